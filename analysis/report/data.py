"""Results as plain data, for JSON. docs/commands.md lists the keys, and they do not change."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from analysis.life.fit import Fit
from analysis.life.miner import MinerResult
from analysis.life.sn import Group, Series, SnResult
from analysis.message_lists import with_messages
from analysis.messages import as_message

_STORED_AS_TEXT = "event.import"
"""The code of a note in a run that one of the first two releases imported. They stored only its text."""


def plain(value: Any) -> Any:
    """`value` with nothing in it that JSON lacks; NaN and infinity become None.

    Wherever it has `warnings`, the same are added as `messages`.
    """
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if isinstance(value, dict):
        return with_messages({key: plain(item) for key, item in value.items()})
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def without_names(notes: Sequence[str]) -> list[str]:
    """Return the notes without the name of their file, so that a table gives the same data wherever it lies."""
    return [_without_name(text) for text in notes]


def _without_name(text: str) -> str:
    message = as_message(text)
    if message.code == "table.read":
        return f"Took {message.values['columns']}; {message.values['extent']}."
    if message.code == _STORED_AS_TEXT:
        return re.sub(r"^.*?: took (?=['\"])", "Took ", text)
    return text


def _group_data(group: Group, result: SnResult) -> dict[str, Any]:
    return vars(group.statistics) | {"lives": [group.life(probability) for probability in result.probabilities]}


def _line_data(fit: Fit, stress: float, probabilities: tuple[float, ...]) -> dict[str, Any]:
    return {
        "log_lives": [float(fit.log_life(stress, probability)) for probability in probabilities],
        "log_median_ci": [float(bound) for bound in fit.confidence_bounds(stress)],
        "log_prediction": [float(bound) for bound in fit.prediction_bounds(stress)],
    }


def _series_data(series: Series, result: SnResult) -> dict[str, Any]:
    keys: tuple[str, ...] = ("method", "distribution", "intercept", "slope", "log_sd", "corrected_log_sd", "scale")
    fit, keys = series.fit, (*keys, "intercept_ci", "slope_ci")
    return {
        "name": series.name,
        "conditions": series.conditions,
        "fit": fit and {key: getattr(fit, key) for key in keys},
        "lack_of_fit": series.lack_of_fit,
        "million_cycles": series.endurance,
        "levels": [
            {
                "stress": level.stresses[0],
                **_group_data(level, result),
                "line": fit and _line_data(fit, level.stresses[0], result.probabilities),
            }
            for level in series.levels
        ],
        "sequences": [
            {
                "stresses": group.stresses,
                **_group_data(group, result),
                "share_at_larger_stress": group.share_at_larger_stress,
            }
            for group in series.sequences
        ],
        "spectrum_lives": result.spectrum_lives.get(series.name),
    }


def sn_data(result: SnResult) -> dict[str, Any]:
    keys = (
        "simulated",
        "measure",
        "probabilities",
        "limit_model",
        "lognormality",
        "comparisons",
        "invalid",
        "warnings",
    )
    series = [_series_data(series, result) for series in result.series]
    own = {"stress_unit": result.unit.symbol, "series": series, "notes": without_names(result.notes)}
    return plain(own | {key: getattr(result, key) for key in keys})


def miner_data(result: MinerResult) -> dict[str, Any]:
    keys: tuple[str, ...] = ("mix", "stresses", "life", "predicted_life", "deviation_pct", "cycle_ratio")
    keys += ("cycle_ratio_ci", "expected_ratio", "rejects_miner")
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
            "mean_ratio": result.mean_ratio,
            "ratio_sd": result.ratio_sd,
            "sequence_effects": result.sequence_effects,
            "techniques": result.techniques,
            "rules": result.rules,
            "invalid": result.invalid,
            "warnings": result.warnings,
            "notes": without_names(result.notes),
        }
    )
