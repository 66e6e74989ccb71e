"""The indirect tensile strength, from a load curve that rises to failure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.cycles.filters import running_median
from analysis.record import Record

_PAST_THE_PEAK = 0.9
_DENSE = 200
_QUIET = 0.001  # of the range: so small a ripple is left alone
_WIDEST = 21  # samples: at 1 kHz, two filtered spikes or one wave of hum


@dataclass(frozen=True)
class Strength:
    peak_load_n: float
    vertical_mm: float | None
    """At the peak."""
    strength_mpa: float | None
    """None without the specimen's dimensions, or without a true peak."""


def without_spikes(load: np.ndarray) -> np.ndarray:
    """A running median, over 1 % of the curve at most. Not for a sparse curve, whose peak may be one reading."""
    if len(load) < _DENSE:
        return load
    narrow, wide = running_median(load, 3), running_median(load, max(3, min(_WIDEST, len(load) // 100)))
    return np.where(np.abs(narrow - wide) > _QUIET * np.ptp(wide), wide, narrow)


def passes_its_peak(curve: Mapping[str, np.ndarray]) -> bool:
    """The load fell while the ram still advanced. A fall as the ram withdraws is only unloading."""
    load = without_spikes(curve["load"])
    peak, end = int(load.argmax()), int(curve["vertical"].argmax()) if "vertical" in curve else len(load) - 1
    return 0 < peak < end and bool(load[peak : end + 1].min() < _PAST_THE_PEAK * load[peak])


def find_strength(record: Record, warnings: list[str]) -> Strength | None:
    """2 P / (π t D), as in ASTM D6931."""
    curve, shape = record.curve, record.geometry
    if not curve:
        warnings.append("No strength: no ramp was recorded.")
        return None
    load = without_spikes(curve["load"])
    peak, strength = float(load.max()), None
    if record.status not in ("fractured", "completed", "interrupted") or not passes_its_peak(curve):
        warnings.append("No strength: the test ended before the load had clearly passed its peak.")
    elif shape is None:
        warnings.append("No strength: it needs the specimen's height and diameter.")
    else:
        strength = 2 * peak / (math.pi * shape.height * shape.diameter)
    return Strength(peak, float(curve["vertical"][load.argmax()]) if "vertical" in curve else None, strength)
