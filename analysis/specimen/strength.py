"""The indirect tensile strength, from a load curve that rises to failure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from analysis.cycles.peak import RampCurve, read_ramp
from analysis.cycles.split import judge_split
from analysis.geometry import Geometry
from analysis.record import Record

UNSURE_ZERO = "unsure zero"
"""The kind of event whose value is the most by which a ramp's loads may be wrong, in N."""
_NOTABLE_EARLY_PEAK = 0.1  # of the peak: a stone that gives way under less has not harmed the specimen
_NOTABLE_OFFSET = 0.01  # of the peak
_EITHER_CAUSE = (
    "Either the specimen split at the earlier peak and its halves were then crushed, or a stone gave way there and "
    "it split at the later one. No horizontal gauge shows which, so look at the curve and the specimen."
)


@dataclass(frozen=True)
class Strength:
    peak_load_n: float
    vertical_mm: float | None
    """At the peak."""
    strength_mpa: float | None
    """None without the specimen's dimensions, or without a true peak."""


def tensile_stress(load: float, disc: Geometry) -> float:
    """2 P / (π t D), as in ASTM D6931."""
    return 2 * load / (math.pi * disc.height * disc.diameter)


def find_strength(record: Record, warnings: list[str]) -> Strength | None:
    if not record.curve:
        warnings.append("No strength: no ramp was recorded.")
        return None
    ramp = read_ramp(record.curve)
    obstacle = _obstacle(record, ramp)
    strength = None
    if obstacle:
        warnings.append(f"No strength: {obstacle}")
    elif record.geometry is None:
        warnings.append("No strength: it needs the specimen's height and diameter.")
    else:
        strength = tensile_stress(ramp.peak_load, record.geometry)
        warnings.extend(_warnings(record, ramp, strength))
    vertical = None if ramp.stroke is None else float(ramp.stroke[ramp.peak])
    return Strength(ramp.peak_load, vertical, strength)


def _obstacle(record: Record, ramp: RampCurve) -> str | None:
    """Why the peak is not the specimen's strength."""
    ending = f" {record.reason}" if record.status in ("fault", "stopped") else ""
    if ramp.clipped:
        return (
            f"the load signal is clipped. It stays flat at {record.display.show(ramp.peak_load, 'force')} while the "
            "ram advances, so the true peak is higher. Check the range of the load cell and of its conditioner."
        )
    if not ramp.passed:
        return f"the test ended before the load had fallen by a tenth with the ram still advancing.{ending}"
    if record.status == "fractured":
        return None
    if record.status == "unbroken":
        return "the run was amended to unbroken."
    if record.outcome == "unsure":
        return f"the gauges do not show that the specimen split. If it has, amend the run to fractured.{ending}"
    if judge_split(record.curve or {}, ramp).outcome != "fractured":
        return f"the load fell, but the gauges do not show that the specimen split.{ending}"
    return None


def _warnings(record: Record, ramp: RampCurve, strength: float) -> Iterator[str]:
    def point(position: int) -> str:
        load = record.display.show(float(ramp.load[position]), "force")
        if ramp.stroke is None:
            return load
        return f"{load} at {record.display.show(float(ramp.stroke[position]), 'length', 3)}"

    if ramp.second_peak is not None:
        cause = _EITHER_CAUSE if ramp.crushed else "That happens when the halves are crushed."
        if ramp.opened_at_peak:
            cause = "The horizontal gauge shows that the specimen had split, so that load crushed the halves."
        yield (
            f"The load rose again to a second peak of {point(ramp.second_peak)}. {cause} "
            f"The strength is that of the first peak, {point(ramp.peak)}."
        )
    if ramp.early_peak is not None and ramp.load[ramp.early_peak] > _NOTABLE_EARLY_PEAK * ramp.peak_load:
        cause = _EITHER_CAUSE
        if ramp.whole_at_early_peak:
            cause = "The horizontal gauge shows no split there, so a stone may have given way."
        yield (
            f"The load dipped after an early peak of {point(ramp.early_peak)}. {cause} "
            f"The strength is that of the later peak, {point(ramp.peak)}."
        )
    if abs(ramp.offset) > _NOTABLE_OFFSET * ramp.peak_load:
        offset = record.display.show(ramp.offset, "force")
        yield f"The load read {offset} while the ram approached. If that is a zero error, it is in the peak too."
    for event in record.events:
        if event.kind == UNSURE_ZERO and (event.value or 0.0) > _NOTABLE_OFFSET * ramp.peak_load:
            share = (event.value or 0.0) / ramp.peak_load
            yield f"{event.message} That is {share:.1%} of the peak. Start with the strip just clear of the specimen."
    if ramp.may_be_a_stone(strength):
        yield "The peak is so low that it may be a stone that gave way. Check that the specimen has split."
    if record.status == "fault":
        yield f"The run ended in a fault after the peak. {record.reason}"
