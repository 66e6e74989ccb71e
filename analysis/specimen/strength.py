"""The indirect tensile strength, from a load curve that rises to failure."""

import math
from dataclasses import dataclass

from analysis.cycles.peak import passes_its_peak, without_spikes
from analysis.record import Record


@dataclass(frozen=True)
class Strength:
    peak_load_n: float
    vertical_mm: float | None
    """At the peak."""
    strength_mpa: float | None
    """None without the specimen's dimensions, or without a true peak."""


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
