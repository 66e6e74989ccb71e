"""The peak load and the indirect tensile strength, from a load curve that rises to failure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from analysis.cycles.peak import RampCurve, read_ramp
from analysis.cycles.split import judge_split
from analysis.events import EventKind, Outcome, Status
from analysis.geometry import Geometry
from analysis.messages import Message, as_message, warning
from analysis.record import OPEN_ENDED, Record

UNSURE_ZERO = EventKind.UNSURE_ZERO
"""The kind of event whose value is the most by which a ramp's loads may be wrong, in N."""
_NOTABLE_EARLY_PEAK = 0.1  # An early peak below this share of the peak load has not harmed the specimen.
_NOTABLE_OFFSET = 0.01  # A zero error gets a warning if it exceeds this share of the peak load.
_EITHER_CAUSE = (
    "Either the specimen split at the earlier peak and its halves were then crushed, or a stone gave way there and "
    "it split at the later one. No horizontal gauge shows which, so look at the curve and the specimen."
)


@dataclass(frozen=True)
class Strength:
    """The peak of a strength test, and the indirect tensile strength that follows from it."""

    peak_load_n: float
    """The load at the peak, in N. It is given even if the test has no valid strength."""
    vertical_mm: float | None
    """The vertical deformation at the peak, in mm, or None if it was not recorded."""
    strength_mpa: float | None
    """The strength in MPa. It is None without the specimen's dimensions, without a true peak, or without a split."""


def tensile_stress(load: float, disc: Geometry) -> float:
    """Return 2 P / (π t D), the tensile stress at the centre of a disc under a line load."""
    return 2 * load / (math.pi * disc.height * disc.diameter)


def find_peak_load(record: Record) -> tuple[float | None, list[Message]]:
    """Return the peak load in N, if the curve has a true peak, and the warnings about it.

    Unlike a strength, the peak load does not require the specimen to have split.
    """
    if not record.curve:
        return None, [warning("peak.no-curve", "No result: no ramp was recorded.")]
    ramp = read_ramp(record.curve_samples())
    refusal = _why_no_peak(record, ramp, "result")
    if refusal:
        return None, [refusal]
    warnings = list(_peak_warnings(record, ramp, "result"))
    if record.status in OPEN_ENDED and record.status != Status.FAULT:
        template = "The test was {status} after the load had fallen. Check that the specimen had failed by then."
        warnings.append(warning("peak.ended-early", template, status=record.status))
    return ramp.peak_load, warnings


def find_strength(record: Record, warnings: list[str]) -> Strength | None:
    """Return the peak and the strength, and add any warnings about them to the list."""
    if not record.curve:
        warnings.append(warning("peak.no-curve", "No strength: no ramp was recorded."))
        return None
    ramp = read_ramp(record.curve_samples())
    refusal = _why_no_peak(record, ramp, "strength") or _why_no_split(record, ramp)
    strength = None
    if refusal:
        warnings.append(refusal)
    elif record.geometry is None:
        warnings.append(warning("strength.no-dimensions", "No strength: it needs the specimen's height and diameter."))
    else:
        strength = tensile_stress(ramp.peak_load, record.geometry)
        warnings.extend(_peak_warnings(record, ramp, "strength"))
        if ramp.may_be_a_stone(strength):
            template = "The peak is so low that it may be a stone that gave way. Check that the specimen has split."
            warnings.append(warning("strength.may-be-a-stone", template))
    vertical = None if ramp.stroke is None else float(ramp.stroke[ramp.peak])
    return Strength(ramp.peak_load, vertical, strength)


def _reason_for_ending(record: Record) -> str:
    """Return why a run was stopped or had a fault, with a space before it so that it can follow a sentence."""
    if record.status in (Status.FAULT, Status.STOPPED):
        return as_message(record.reason).prefixed(" ")
    return ""


def _why_no_peak(record: Record, ramp: RampCurve, result: str) -> Message | None:
    """Return why the highest load is not the specimen's peak. `result` names what cannot then be given."""
    if ramp.clipped:
        template = (
            "No {result}: the load signal is clipped. It stays flat at {load} while the ram advances, so the true peak "
            "is higher. Check the range of the load cell and of its conditioner."
        )
        return warning("peak.clipped", template, result=result, load=record.display.show(ramp.peak_load, "force"))
    if not ramp.passed:
        template = (
            "No {result}: the test ended before the load had fallen by a tenth with the ram still advancing.{ending}"
        )
        return warning("peak.not-passed", template, result=result, ending=_reason_for_ending(record))
    return None


def _why_no_split(record: Record, ramp: RampCurve) -> Message | None:
    """Return why the specimen cannot be taken to have split at its peak."""
    if record.status == Status.FRACTURED:
        return None
    if record.status == Status.UNBROKEN:
        return warning("strength.amended-unbroken", "No strength: the run was amended to unbroken.")
    if record.outcome == Outcome.UNSURE:
        template = (
            "No strength: the gauges do not show that the specimen split. "
            "If it has, amend the run to fractured.{ending}"
        )
        return warning("strength.split-unsure", template, ending=_reason_for_ending(record))
    if judge_split(record.curve_samples(), ramp).outcome != Outcome.FRACTURED:
        template = "No strength: the load fell, but the gauges do not show that the specimen split.{ending}"
        return warning("strength.no-split", template, ending=_reason_for_ending(record))
    return None


def _peak_warnings(record: Record, ramp: RampCurve, result: str) -> Iterator[Message]:
    """Warn of what makes the peak uncertain. `result` names what is calculated from it."""

    def describe(position: int) -> str:
        load = record.display.show(float(ramp.load[position]), "force")
        if ramp.stroke is None:
            return load
        return f"{load} at {record.display.show(float(ramp.stroke[position]), 'length', 3)}"

    peak = describe(ramp.peak)
    if ramp.second_peak is not None:
        if ramp.opened_at_peak:
            cause = "The horizontal gauge shows that the specimen had split, so that load crushed the halves."
        elif ramp.crushed:
            cause = _EITHER_CAUSE
        else:
            cause = "That happens when the halves are crushed."
        template = (
            "The load rose again to a second peak of {other}. {cause} The {result} is that of the first peak, {peak}."
        )
        yield warning(
            "peak.second-peak", template, other=describe(ramp.second_peak), cause=cause, result=result, peak=peak
        )
    if ramp.early_peak is not None and ramp.load[ramp.early_peak] > _NOTABLE_EARLY_PEAK * ramp.peak_load:
        cause = _EITHER_CAUSE
        if ramp.whole_at_early_peak:
            cause = "The horizontal gauge shows no split there, so a stone may have given way."
        template = (
            "The load dipped after an early peak of {other}. {cause} The {result} is that of the later peak, {peak}."
        )
        yield warning(
            "peak.early-peak", template, other=describe(ramp.early_peak), cause=cause, result=result, peak=peak
        )
    if abs(ramp.offset) > _NOTABLE_OFFSET * ramp.peak_load:
        template = "The load read {offset} while the ram approached. If that is a zero error, it is in the peak too."
        yield warning("peak.zero-offset", template, offset=record.display.show(ramp.offset, "force"))
    for event in record.events:
        if event.kind != UNSURE_ZERO:
            continue
        zero_error = event.value or 0.0
        if zero_error > _NOTABLE_OFFSET * ramp.peak_load:
            template = "{cause} That is {share:.1%} of the peak. Start with the strip just clear of the specimen."
            yield warning("peak.zero-unsure", template, cause=event.message, share=zero_error / ramp.peak_load)
    if record.status == Status.FAULT:
        yield warning("run.fault", "The run ended in a fault after the peak. {reason}", reason=record.reason)
