"""Decides why the load fell after the peak of a strength test (a ramp).

The specimen may have split, or the pump or the load cell may have failed. A split needs evidence besides the fall.
"""

from collections.abc import Mapping

import numpy as np

from analysis.cycles.fracture import UNBROKEN, Verdict
from analysis.cycles.opening import horizontal_opening
from analysis.cycles.peak import SOFTEST_FRAME, RampCurve

WHEN = "during the ramp"
_FALL_START = 0.95  # A gradual fall of the load is measured from this share of the peak.
_FALL_END = 0.5  # It is measured down to this share.
_MIN_MOVEMENT = 0.05  # A smaller movement of the ram or of the horizontal gauge, in mm, is not evidence of a split.
_MIN_SPRING = 0.01  # A frame springs back by at least this, in mm. A load of 5 kN stretches a very stiff one this far.
_MAX_RAM_LAG = 0.25  # A ram that falls behind by more than this share of the commanded advance has lost its pressure.
_WINDOW_SECONDS = 0.05  # A gauge is read for this long on either side of the fall, to find its value and its noise.
_MIN_WINDOW_SAMPLES = 5  # That window has at least this many samples, even in a slowly sampled record.
_NOISE_MARGIN = 4  # A jump must exceed its least size by this multiple of the gauge's median absolute deviation.


def judge_split(curve: Mapping[str, np.ndarray], ramp: RampCurve) -> Verdict:
    """Decide whether the specimen split. `curve` must hold only the gauges that can be trusted."""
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
    if _jumped_with_fall(horizontal_opening(curve), ramp, _MIN_MOVEMENT):
        return Verdict("fractured", 1, "the deformation jumped and the load dropped", WHEN)
    max_spring = 2 * ramp.peak_load / SOFTEST_FRAME
    if _jumped_with_fall(_lead_over_command(curve), ramp, _MIN_SPRING, max_spring):
        return Verdict("fractured", 1, "it snapped, and the frame sprang forward as the load fell", WHEN)
    if ramp.second_peak is not None:
        return Verdict("fractured", 1, "its load fell, and then rose to a second peak", WHEN)
    if "horizontal" in curve:
        return UNBROKEN
    return Verdict("unsure", 1, "the load fell suddenly, and no gauge moved with it, as when a load cell fails", WHEN)


def _lead_over_command(curve: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """Return how far the vertical LVDT is ahead of the stroke command, or None if either is missing."""
    if "vertical" in curve and "command" in curve:
        return curve["vertical"] - curve["command"]
    return None


def _ram_fell_behind(ramp: RampCurve) -> bool:
    """Return whether the ram fell behind its command while the load fell.

    A ram that loses its pressure lets the load relax. Under a failing specimen it keeps up, or gains.
    """
    if ramp.command is None or ramp.stroke is None:
        return False
    commanded = ramp.command[ramp.valley] - ramp.command[ramp.peak]
    moved = ramp.stroke[ramp.valley] - ramp.stroke[ramp.peak]
    return bool(commanded - moved > _MAX_RAM_LAG * commanded + _MIN_SPRING)


def _softened(ramp: RampCurve) -> bool:
    """Return whether the load fell over a long advance of the ram, which a failed load cell does not imitate."""
    if ramp.stroke is None:
        return False
    shares = ramp.load[ramp.peak : ramp.valley + 1] / ramp.peak_load
    falling = ramp.peak + np.flatnonzero((shares < _FALL_START) & (shares > _FALL_END))
    if len(falling) < 2:
        return False
    load_drop = ramp.load[falling[0]] - ramp.load[falling[-1]]
    advance = ramp.stroke[falling[-1]] - ramp.stroke[falling[0]]
    kept_falling = load_drop > (1 - _FALL_START) / 2 * ramp.peak_load
    return bool(kept_falling and advance > _MIN_MOVEMENT)


def _steepest_fall(ramp: RampCurve) -> int:
    """Return the first index after the load's sharpest drop, which may come well after a rounded peak."""
    load = ramp.load[ramp.peak : ramp.valley + 1]
    width = min(_MIN_WINDOW_SAMPLES, len(load) - 1)
    start = int(np.argmax(load[:-width] - load[width:]))
    steps = np.diff(load[start : start + width + 1])
    return ramp.peak + start + int(steps.argmin()) + 1


def _jumped_with_fall(gauge: np.ndarray | None, ramp: RampCurve, min_jump: float, max_jump: float = np.inf) -> bool:
    """Return whether the gauge jumped as the load fell, by more than its own scatter before the fall explains."""
    if gauge is None or ramp.time is None:
        return False
    count = max(_MIN_WINDOW_SAMPLES, int(np.searchsorted(ramp.time, _WINDOW_SECONDS)))
    fall = _steepest_fall(ramp)
    before = gauge[max(0, fall - count) : fall]
    after = gauge[fall : min(fall + count, len(ramp.load))]
    after = after[len(after) // 3 :]  # the gauge may still be moving in the first samples
    level = np.median(before)
    scatter = np.median(np.abs(before - level))
    jump = np.median(after) - level
    return bool(min_jump + _NOISE_MARGIN * scatter < jump < max_jump)
