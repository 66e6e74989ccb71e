"""Why the load fell after a ramp's peak. The specimen may have split, or the pump or the load cell may have failed."""

from collections.abc import Mapping

import numpy as np

from analysis.cycles.fracture import UNBROKEN, Verdict
from analysis.cycles.opening import horizontal_opening
from analysis.cycles.peak import SOFTEST_FRAME, RampCurve

WHEN = "during the ramp"
_FALLING = 0.95, 0.5  # of the peak
_LEAST_MOVEMENT = 0.05  # mm
_LEAST_SPRING = 0.01  # mm: what 5 kN stretch a very stiff frame
_MOST_LAG = 0.25  # of the commanded advance
_LOOK_SECONDS = 0.05  # on either side of the fall: long enough to show where a gauge stood, and its noise
_FEWEST_SAMPLES = 5


def judge_split(curve: Mapping[str, np.ndarray], ramp: RampCurve) -> Verdict:
    """`curve` holds only the gauges that can be trusted."""
    if not ramp.passed or _ram_fell_behind(ramp):
        return UNBROKEN
    if ramp.clipped:
        return Verdict("unsure", 1, "the load fell, but its signal was clipped at the top", WHEN)
    if ramp.opened_at_peak:
        return Verdict("fractured", 1, "it opened as its load fell, and then the halves were crushed", WHEN)
    if ramp.crushed:
        return Verdict("fractured", 1, "its load fell, and then rose to a higher peak", WHEN)
    if _softened(ramp):
        return Verdict("fractured", 1, "its load fell as the ram advanced", WHEN)
    if _sprang(horizontal_opening(curve), ramp, _LEAST_MOVEMENT):
        return Verdict("fractured", 1, "it opened, and let go of its load", WHEN)
    if _sprang(_lead(curve), ramp, _LEAST_SPRING, most=2 * ramp.peak_load / SOFTEST_FRAME):
        return Verdict("fractured", 1, "it snapped, and the frame sprang forward as the load fell", WHEN)
    if ramp.second_peak is not None:
        return Verdict("fractured", 1, "its load fell, and then rose to a second peak", WHEN)
    if "horizontal" in curve:
        return UNBROKEN
    return Verdict("unsure", 1, "the load fell at once, and no gauge moved with it, as when a load cell fails", WHEN)


def _lead(curve: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """By how much the vertical LVDT is ahead of the command."""
    return curve["vertical"] - curve["command"] if "vertical" in curve and "command" in curve else None


def _ram_fell_behind(ramp: RampCurve) -> bool:
    """A ram that loses its pressure lets the load relax. Under a failing specimen it keeps up, or gains."""
    if ramp.command is None or ramp.stroke is None:
        return False
    commanded = ramp.command[ramp.valley] - ramp.command[ramp.peak]
    moved = ramp.stroke[ramp.valley] - ramp.stroke[ramp.peak]
    return bool(commanded - moved > _MOST_LAG * commanded + _LEAST_SPRING)


def _softened(ramp: RampCurve) -> bool:
    """The load fell over a long advance of the ram, which a failed load cell does not imitate."""
    if ramp.stroke is None:
        return False
    shares = ramp.load[ramp.peak : ramp.valley + 1] / ramp.peak_load
    falling = ramp.peak + np.flatnonzero((shares < _FALLING[0]) & (shares > _FALLING[1]))
    if len(falling) < 2:
        return False
    kept_falling = ramp.load[falling[0]] - ramp.load[falling[-1]] > (1 - _FALLING[0]) / 2 * ramp.peak_load
    return bool(kept_falling and ramp.stroke[falling[-1]] - ramp.stroke[falling[0]] > _LEAST_MOVEMENT)


def _steepest_fall(ramp: RampCurve) -> int:
    """Return the first position after the load's sharpest drop, which may come well after a rounded peak."""
    load = ramp.load[ramp.peak : ramp.valley + 1]
    width = min(_FEWEST_SAMPLES, len(load) - 1)
    start = int(np.argmax(load[:-width] - load[width:]))
    steps = np.diff(load[start : start + width + 1])
    return ramp.peak + start + int(steps.argmin()) + 1


def _sprang(gauge: np.ndarray | None, ramp: RampCurve, least: float, most: float = np.inf) -> bool:
    """Whether the gauge moved on with the fall of the load, by more than its noise and than its earlier pace."""
    if gauge is None or ramp.time is None:
        return False
    count = max(_FEWEST_SAMPLES, int(np.searchsorted(ramp.time, _LOOK_SECONDS)))
    fall = _steepest_fall(ramp)
    before = gauge[max(0, fall - count) : fall]
    after = gauge[fall : min(fall + count, len(ramp.load))]
    after = after[len(after) // 3 :]  # the first of them may still be on their way
    level = np.median(before)
    scatter = np.median(np.abs(before - level))
    return bool(least + 4 * scatter < np.median(after) - level < most)
