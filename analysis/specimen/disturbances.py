"""Abrupt disturbances of a creep curve, which a few neighbouring points are enough to show.

A disturbance is a feature of the readings that is not creep. This module finds four kinds:

- A gap is a long part of the test without readings.
- Clipping is a flat end of the curve, where the gauge has reached the end of its range.
- A step is a jump between readings, where the gauge slipped or was zeroed again.
- A ramp-in is a slow start, while the load was still coming up.

A *gain* is the change in deformation from one point to the next. The *secondary rise* is what steady creep adds over
the whole test.

`slow_disturbances` finds the other kinds. Where a threshold has no reason beside it, it was tuned on simulated curves.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analysis.cycles.filters import MAD_TO_DEVIATION, running_median
from analysis.specimen.creep import MIN_POINTS, Curve, fit_lines

Kind = Literal["ramp-in", "step", "rest", "flat spell", "slow cycle", "temperature", "clipping", "gap"]
"""Results store these words. A "flat spell" is a plateau, and a "slow cycle" is a periodic wave."""
WAVES = ("slow cycle", "temperature")
"""The kinds that run through the whole test."""

MIN_SIZE = 0.005
"""A disturbance counts from this share of the secondary rise. A smaller one moves the service life by less than its
confidence interval."""

_RISE_MARKS = np.linspace(0.15, 0.75, 7)  # Creep is usually steady between these shares of the test, a tenth apart.
_MIN_RISE = 1e-3  # The secondary rise is at least this share of the curve's range, so that no threshold is zero.

_MIN_GAP = 0.1  # A gap is longer than this share of the test. A secondary stage could almost hide in it.
_MIN_GAP_SPACINGS = 4  # It also exceeds this multiple of the spacing nearby, since that spacing may grow steadily.

_CLIPPED_BAND_DEVIATIONS = 4  # A flat end stays in a *band*: this many standard deviations from the last reading.
_ROUNDING = 1e-6  # This share of the curve's range is added to the band, so that a curve without noise has one too.
_MIN_CLIPPED_POINTS = 3
_MIN_APPROACH_POINTS = 4  # The rate before the flat end is measured over at least this many points.
_MAX_CLIPPED_RATE = 0.1  # The rate in the flat end is below this share of the rate before it.
_MIN_CLIPPED_BANDS = 6  # At its earlier rate, the curve would have risen by this many bands.

_STEP_DEVIATIONS = 5.0  # A step exceeds this many standard deviations. Noise does so at none of 600 points.
_RATE_POINTS = 7  # A running median of this many points gives the local creep rate.
_SCATTER_POINTS = 15  # A running median of this many points gives the local scatter.
_MAX_STEPS = 12  # If this many jumps reach one size, that size is the resolution of the gauge or of its converter.
_MIN_STEP_RESOLUTIONS = 1.5  # A step must exceed this multiple of that resolution.
_STEEP_START_GAINS = 3  # In this many gains at the start, primary creep is as steep as any step.
_FINAL_CRACKING = 0.03  # In this last share of a broken specimen's test, a jump upwards is a crack, and not a step.
_MAX_JUMP_DISTANCE = 2  # Jumps that are at most this many points apart are one step.
_MIN_PARTIAL_JUMP = 0.05  # A gain beside a jump belongs to the step if it exceeds this share of that jump.

_MAX_RAMP_IN = 0.3  # A ramp-in ends within this share of the record so far.
_RAMP_IN_WINDOWS = 30  # A window for the rate is this fraction of the curve: 1/30.


@dataclass(frozen=True)
class Disturbance:
    kind: Kind
    start: float
    end: float
    size_mm: float | None = None
    """What a step, a rest or a plateau added to the readings; the amplitude of a wave; or the clipped reading."""


def secondary_rise(curve: Curve) -> float:
    """Estimate what steady creep adds over the whole test. It is the scale for the sizes of disturbances."""
    x = curve.x
    gains_per_tenth = np.diff(np.interp(x[0] + _RISE_MARKS * np.ptp(x), x, curve.y))
    rise = 10 * float(np.median(np.abs(gains_per_tenth)))
    return max(rise, _MIN_RISE * float(np.ptp(curve.y)), 1e-12)


def remove_abrupt_disturbances(curve: Curve, broken: bool = False) -> tuple[Curve, list[Disturbance]]:
    """Return the curve without its abrupt disturbances, and a list of them.

    A ramp-in and a clipped end are cut off, and steps are subtracted. A gap is only listed. `broken` says that the
    curve ends in fracture.
    """
    disturbances = _find_gaps(curve)

    first_clipped = _first_clipped_point(curve)
    if first_clipped is not None:
        start = float(curve.x[first_clipped])
        disturbances.append(Disturbance("clipping", start, float(curve.x[-1]), float(curve.y[-1])))
        curve = curve.part(slice(first_clipped))
        broken = False  # What is left of the curve ends before the fracture.

    curve, steps = _remove_steps(curve, broken)

    ramp_in_end = _ramp_in_end(curve)
    if ramp_in_end > 0:
        disturbances.append(Disturbance("ramp-in", float(curve.x[0]), float(curve.x[ramp_in_end])))
        curve = curve.part(slice(ramp_in_end, None))

    disturbances += [step for step in steps if step.end > curve.x[0]]
    return curve, disturbances


def _find_gaps(curve: Curve) -> list[Disturbance]:
    spacing = np.diff(curve.x)
    is_long = spacing > _MIN_GAP * spacing.sum()
    is_unusual = spacing > _MIN_GAP_SPACINGS * running_median(spacing, 5)
    points_before = np.flatnonzero(is_long & is_unusual)
    return [Disturbance("gap", float(curve.x[point]), float(curve.x[point + 1])) for point in points_before]


def _first_clipped_point(curve: Curve) -> int | None:
    """Return the first point of a flat end that the curve meets at a corner, or None if it has no such end."""
    x = curve.x
    y = curve.y
    band = _CLIPPED_BAND_DEVIATIONS * curve.noise / float(np.median(curve.weight)) ** 0.5 + _ROUNDING * np.ptp(y)
    final_reading = np.median(y[-_MIN_CLIPPED_POINTS:])
    outside_band = np.flatnonzero(np.abs(y - final_reading) > band)
    if not len(outside_band):
        return None
    first = int(outside_band[-1]) + 1
    level_points = len(x) - first
    if first < MIN_POINTS or level_points < _MIN_CLIPPED_POINTS:
        return None

    approach = max(0, first - max(_MIN_APPROACH_POINTS, level_points // 4))
    rate_before = (y[first - 1] - y[approach]) / (x[first - 1] - x[approach])
    rate_after = fit_lines(curve, np.array([first]), np.array([len(x) - 1])).slopes[0]
    is_level = abs(rate_after) < _MAX_CLIPPED_RATE * rate_before
    would_have_risen = rate_before * (x[-1] - x[first]) > _MIN_CLIPPED_BANDS * band
    return first if is_level and would_have_risen else None


def _remove_steps(curve: Curve, broken: bool) -> tuple[Curve, list[Disturbance]]:
    """Subtract each step from the readings after it. Return the new curve and the steps.

    Gain i is the change in deformation from point i to point i + 1. Its excess is what the local creep rate does not
    explain.
    """
    x = curve.x
    spacing = np.diff(x)
    gains = np.diff(curve.y)
    creep_gains = running_median(gains / spacing, _RATE_POINTS) * spacing
    excess = gains - creep_gains
    min_step = _min_step(curve, excess)

    threshold = np.maximum(_STEP_DEVIATIONS * _gain_noise(curve, excess) + np.abs(creep_gains), min_step)
    is_jump = np.abs(excess) > threshold
    start = slice(_STEEP_START_GAINS)
    is_jump[start] &= excess[start] < -2 * np.abs(creep_gains[start])  # Only a clear fall counts there.
    if broken:
        is_before_cracking = x[1:] < x[-1] - _FINAL_CRACKING * np.ptp(x)
        is_jump &= (excess < 0) | is_before_cracking

    steps = []
    is_kept = np.ones(len(x), bool)
    for first, last in _group_jumps(curve, is_jump, excess):
        is_jump[first : last + 1] = True
        is_kept[first + 1 : last + 1] = False  # These points lie inside the step.
        size = float(excess[first : last + 1].sum())
        if abs(size) > min_step:
            steps.append(Disturbance("step", float(x[first]), float(x[last + 1]), size))

    offsets = np.append(0, np.cumsum(np.where(is_jump, excess, 0)))
    corrected = replace(curve, y=curve.y - offsets)
    if is_kept.sum() >= MIN_POINTS:
        corrected = corrected.part(is_kept)
    return corrected, steps


def _gain_noise(curve: Curve, excess: np.ndarray) -> np.ndarray:
    """Return the standard deviation of each gain's excess."""
    spacing = np.diff(curve.x)
    from_readings = curve.noise * np.sqrt(1 / curve.weight[1:] + 1 / curve.weight[:-1])
    local_scatter = MAD_TO_DEVIATION * running_median(np.abs(excess), _SCATTER_POINTS)
    # Across a gap, the local creep rate is less certain.
    gap_factor = np.maximum(1, spacing / running_median(spacing, _RATE_POINTS))
    return np.asarray(np.maximum(from_readings, local_scatter) * gap_factor)


def _min_step(curve: Curve, excess: np.ndarray) -> float:
    """Return the size that a step must exceed, however little noise there is."""
    resolution = 0.0
    if len(excess) > 4 * _MAX_STEPS:
        resolution = np.sort(np.abs(excess))[-_MAX_STEPS]
    return max(MIN_SIZE * secondary_rise(curve), _MIN_STEP_RESOLUTIONS * resolution)


def _group_jumps(curve: Curve, is_jump: np.ndarray, excess: np.ndarray) -> list[tuple[int, int]]:
    """Join neighbouring jumps into steps, and return the first and the last gain of each step."""
    jumps = np.flatnonzero(is_jump)
    if not len(jumps):
        return []
    group_starts = np.flatnonzero(np.diff(jumps) > _MAX_JUMP_DISTANCE) + 1
    groups = []
    for group in np.split(jumps, group_starts):
        first = int(group[0])
        last = int(group[-1])
        # A step among the readings of one point leaves that point halfway, so a part of it is in the next gain.
        if curve.weight[first] > 1:
            if first > 0 and excess[first - 1] / excess[first] > _MIN_PARTIAL_JUMP:
                first -= 1
            if last + 1 < len(excess) and excess[last + 1] / excess[last] > _MIN_PARTIAL_JUMP:
                last += 1
        groups.append((first, last))
    return groups


def _ramp_in_end(curve: Curve) -> int:
    """Return the first point after the ramp-in, or 0 if there is no ramp-in.

    Creep is fastest at its start. So if the curve starts at less than half the rate that soon follows, the load was
    still coming up.
    """
    x = curve.x
    latest_end = min(int(np.searchsorted(x, x[0] + _MAX_RAMP_IN * np.ptp(x))), len(x) - MIN_POINTS)
    if latest_end < 2:
        return 0
    without_wander = replace(curve, wander=0.0)
    width = max(2, len(x) // _RAMP_IN_WINDOWS)

    window_starts = np.arange(len(x) - width)
    rates, _, errors = fit_lines(without_wander, window_starts, window_starts + width)
    fastest = int(np.argmax((rates - 2 * errors)[:latest_end]))
    fast_rate = rates[fastest] - 3 * errors[fastest]

    # These windows all begin at the first point.
    window_ends = np.arange(2, width + 1)
    start_rates, _, start_errors = fit_lines(without_wander, np.zeros_like(window_ends), window_ends)
    slow_window_ends = window_ends[start_rates + 3 * start_errors < fast_rate / 2]
    if fast_rate <= 0 or not len(slow_window_ends):
        return 0

    slows_down_later = (rates + 3 * errors)[fastest:].min() < fast_rate
    if slows_down_later:
        return max(fastest, min(int(slow_window_ends[-1]), latest_end))

    # This may be early tertiary creep, so only a start without any creep counts as a ramp-in.
    if not (start_rates < start_errors).any():
        return 0
    unmoved = np.flatnonzero(curve.y[:latest_end] <= curve.y[0] + 2 * curve.noise)
    return int(unmoved[-1])
