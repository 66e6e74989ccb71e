"""Turns results into plain data for JSON. The keys are public, so they do not change: see docs/commands.md."""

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
    """Return the value with only the types that JSON has. NaN and infinity become None.

    Each dictionary that has the key `warnings` gains the key `messages`, which has the same warnings as data.
    """
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if isinstance(value, dict):
        return with_messages({key: plain(item) for key, item in value.items()})
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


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
    lives = [group.life(probability) for probability in result.probabilities]
    return vars(group.statistics) | {"lives": lives}


def _fit_data(fit: Fit) -> dict[str, Any]:
    return {
        "method": fit.method,
        "distribution": fit.distribution,
        "intercept": fit.intercept,
        "slope": fit.slope,
        "log_sd": fit.log_sd,
        "corrected_log_sd": fit.corrected_log_sd,
        "scale": fit.scale,
        "intercept_ci": fit.intercept_ci,
        "slope_ci": fit.slope_ci,
    }


def _line_data(fit: Fit, stress: float, probabilities: tuple[float, ...]) -> dict[str, Any]:
    """Return what the S-N line gives at one stress."""
    return {
        "log_lives": [float(fit.log_life(stress, probability)) for probability in probabilities],
        "log_median_ci": [float(end) for end in fit.confidence_bounds(stress)],
        "log_prediction": [float(end) for end in fit.prediction_bounds(stress)],
    }


def _level_data(level: Group, fit: Fit | None, result: SnResult) -> dict[str, Any]:
    stress = level.stresses[0]
    line = _line_data(fit, stress, result.probabilities) if fit else None
    return {"stress": stress, **_group_data(level, result), "line": line}


def _sequence_data(sequence: Group, result: SnResult) -> dict[str, Any]:
    return {
        "stresses": sequence.stresses,
        **_group_data(sequence, result),
        "share_at_larger_stress": sequence.share_at_larger_stress,
    }


def _series_data(series: Series, result: SnResult) -> dict[str, Any]:
    return {
        "name": series.name,
        "conditions": series.conditions,
        "fit": _fit_data(series.fit) if series.fit else None,
        "lack_of_fit": series.lack_of_fit,
        "million_cycles": series.endurance,
        "levels": [_level_data(level, series.fit, result) for level in series.levels],
        "sequences": [_sequence_data(sequence, result) for sequence in series.sequences],
        "spectrum_lives": result.spectrum_lives.get(series.name),
    }


def sn_data(result: SnResult) -> dict[str, Any]:
    """Return the JSON data of the command `sn`."""
    data = {
        "stress_unit": result.unit.symbol,
        "series": [_series_data(series, result) for series in result.series],
        "notes": without_names(result.notes),
        "simulated": result.simulated,
        "measure": result.measure,
        "probabilities": result.probabilities,
        "limit_model": result.limit_model,
        "lognormality": result.lognormality,
        "comparisons": result.comparisons,
        "invalid": result.invalid,
        "warnings": result.warnings,
    }
    return plain(data)


def miner_data(result: MinerResult) -> dict[str, Any]:
    """Return the JSON data of the command `miner`."""
    specimens = [
        {
            "specimen": damage.life.specimen,
            "outcome": damage.life.outcome,
            "life": damage.life.cycles,
            "cycle_ratio": damage.cycle_ratio,
            "predicted_life": damage.predicted_life,
        }
        for damage in result.specimens
    ]
    sequences = [
        {
            "mix": sequence.mix,
            "stresses": sequence.stresses,
            "life": sequence.life,
            "predicted_life": sequence.predicted_life,
            "deviation_pct": sequence.deviation_pct,
            "cycle_ratio": sequence.cycle_ratio,
            "cycle_ratio_ci": sequence.cycle_ratio_ci,
            "expected_ratio": sequence.expected_ratio,
            "rejects_miner": sequence.rejects_miner,
            **vars(sequence.statistics),
        }
        for sequence in result.sequences
    ]
    data = {
        "stress_unit": result.unit.symbol,
        "simulated": result.simulated,
        "specimens": specimens,
        "sequences": sequences,
        "mean_ratio": result.mean_ratio,
        "ratio_sd": result.ratio_sd,
        "sequence_effects": result.sequence_effects,
        "techniques": result.techniques,
        "rules": result.rules,
        "invalid": result.invalid,
        "warnings": result.warnings,
        "notes": without_names(result.notes),
    }
    return plain(data)
