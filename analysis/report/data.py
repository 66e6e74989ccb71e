"""Results as plain data, for JSON. docs/commands.md lists the keys, and they do not change."""

import math
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from analysis.life.miner import MinerResult
from analysis.life.sn import Series, SnResult
from analysis.specimen.result import SpecimenResult


def plain(value: Any) -> Any:
    """`value` with nothing in it that JSON lacks; NaN and infinity become None."""
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def specimen_data(result: SpecimenResult) -> dict[str, Any]:
    record, creep = result.record, result.creep
    ratios = result.block_ratios or [None] * len(result.blocks)
    return plain(
        {
            "file": record.file,
            "specimen": record.specimen.get("id"),
            "status": record.status,
            "simulated": record.simulated,
            "cycles": record.count,
            "fatigue_life": result.fatigue_life,
            "cycle_ratio": result.cycle_ratio,
            "blocks": [
                vars(block) | {"cycle_ratio": ratio} for block, ratio in zip(result.blocks, ratios, strict=True)
            ],
            "stages": creep
            and {
                "secondary_from": creep.secondary_from,
                "secondary_to": creep.secondary_to,
                "slowest": creep.slowest,
                "tertiary": creep.stages.tertiary,
                "manual": creep.manual,
            },
            "service_life": result.service_life,
            "reviewed_service_life": result.reviewed and result.reviewed.service_life,
            "invalid": record.invalid,
            "forecast": None,
            "warnings": result.warnings,
        }
    )


def _series_data(series: Series) -> dict[str, Any]:
    keys = ("method", "distribution", "intercept", "slope", "log_sd")
    return {
        "name": series.name,
        "fit": series.fit and {key: getattr(series.fit, key) for key in keys},
        "levels": [{"stress": level.stresses[0], **vars(level.statistics)} for level in series.levels],
        "sequences": [{"stresses": group.stresses, **vars(group.statistics)} for group in series.sequences],
    }


def sn_data(result: SnResult) -> dict[str, Any]:
    return plain(
        {
            "stress_unit": result.unit.symbol,
            "simulated": result.simulated,
            "series": [_series_data(series) for series in result.series],
            "invalid": result.invalid,
            "warnings": result.warnings,
        }
    )


def miner_data(result: MinerResult) -> dict[str, Any]:
    keys = ("mix", "stresses", "life", "predicted_life", "deviation_pct", "cycle_ratio")
    return plain(
        {
            "stress_unit": result.unit.symbol,
            "simulated": result.simulated,
            "specimens": [
                {
                    "specimen": damage.life.specimen,
                    "outcome": damage.life.outcome,
                    "life": damage.life.cycles,
                    "cycle_ratio": damage.cycle_ratio,
                    "predicted_life": damage.predicted_life,
                }
                for damage in result.specimens
            ],
            "sequences": [
                {key: getattr(sequence, key) for key in keys} | vars(sequence.statistics)
                for sequence in result.sequences
            ],
            "invalid": result.invalid,
            "warnings": result.warnings,
        }
    )
