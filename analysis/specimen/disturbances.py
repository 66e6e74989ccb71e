"""What is abrupt in a creep curve and is not creep: clipping, steps, a ramp-in and gaps."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analysis.cycles.filters import running_median
from analysis.specimen.creep import MIN_POINTS, Curve, window_fits

Kind = Literal["ramp-in", "step", "rest", "flat spell", "slow cycle", "temperature", "clipping", "gap"]
WAVES = ("slow cycle", "temperature")

_SURE = 5.0  # standard deviations, which noise does not reach at any of 600 points
LEAST_SIZE = 0.005  # of the secondary rise; less moves the service life by less than its interval
_MOST_STEPS = 12  # more of one size are the curve's texture, as from a coarse converter
_LAST_CRACKS = 0.03  # of a broken specimen's test; a jump upwards there is the specimen's own
_LONGEST_RAMP_IN = 0.3  # of the record so far
_GAP = 0.1  # of the test: almost room for a secondary stage


@dataclass(frozen=True)
class Disturbance:
    kind: Kind
    start: float
    end: float
    size_mm: float | None = None
    """What a step, a rest or a spell added to the readings; half the swing of a cycle; the reading when clipped."""


def secondary_rise(curve: Curve) -> float:
    """Roughly what steady creep adds over the whole test, from the middle of it."""
    x = curve.x
    gains = np.diff(np.interp(x[0] + np.linspace(0.15, 0.75, 7) * np.ptp(x), x, curve.y))
    return max(10 * float(np.median(np.abs(gains))), 1e-3 * float(np.ptp(curve.y)), 1e-12)


def without_jolts(curve: Curve, broken: bool = False) -> tuple[Curve, list[Disturbance]]:
    """The curve between any ramp-in and any clipping, with its steps closed."""
    found = _gaps(curve)
    if (clipped := _clipped_from(curve)) is not None:
        found.append(Disturbance("clipping", float(curve.x[clipped]), float(curve.x[-1]), float(curve.y[-1])))
        curve, broken = curve.part(slice(clipped)), False
    curve, steps = _without_steps(curve, broken)
    if first := _ramp_in_end(curve):
        found.append(Disturbance("ramp-in", float(curve.x[0]), float(curve.x[first])))
        curve = curve.part(slice(first, None))
    return curve, found + [step for step in steps if step.end > curve.x[0]]


def _gaps(curve: Curve) -> list[Disturbance]:
    spacing = np.diff(curve.x)
    long = np.flatnonzero((spacing > _GAP * spacing.sum()) & (spacing > 4 * running_median(spacing, 5)))
    return [Disturbance("gap", float(curve.x[at]), float(curve.x[at + 1])) for at in long]


def _clipped_from(curve: Curve) -> int | None:
    """The first point of a level end that the curve meets at a corner."""
    x, y = curve.x, curve.y
    band = 4 * curve.noise / float(np.median(curve.weight)) ** 0.5 + 1e-6 * np.ptp(y)
    off = np.flatnonzero(np.abs(y - np.median(y[-3:])) > band)
    if not len(off) or not MIN_POINTS <= (first := int(off[-1]) + 1) <= len(x) - 3:
        return None
    before = max(0, first - max(4, (len(x) - first) // 4))
    rate = (y[first - 1] - y[before]) / (x[first - 1] - x[before])
    level = abs(window_fits(curve, np.array([first]), np.array([len(x) - 1]))[0][0]) < 0.1 * rate
    return first if level and rate * (x[-1] - x[first]) > 6 * band else None


def _without_steps(curve: Curve, broken: bool) -> tuple[Curve, list[Disturbance]]:
    x, spacing, gains = curve.x, np.diff(curve.x), np.diff(curve.y)
    usual = running_median(gains / spacing, 7) * spacing
    excess = gains - usual
    noise = curve.noise * np.sqrt(1 / curve.weight[1:] + 1 / curve.weight[:-1])
    noise = np.maximum(noise, 1.4826 * running_median(np.abs(excess), 15))
    noise *= np.maximum(1, spacing / running_median(spacing, 7))  # the usual rate is less sure across a gap
    texture = np.sort(np.abs(excess))[-_MOST_STEPS] if len(gains) > 4 * _MOST_STEPS else 0.0
    least = max(LEAST_SIZE * secondary_rise(curve), 1.5 * texture)
    jumps = np.abs(excess) > np.maximum(_SURE * noise + np.abs(usual), least)
    jumps[:3] &= excess[:3] < -2 * np.abs(usual[:3])  # primary creep starts as steeply as any step
    if broken:
        jumps &= (excess < 0) | (x[1:] < x[-1] - _LAST_CRACKS * np.ptp(x))
    steps, kept = [], np.ones(len(x), bool)
    at = np.flatnonzero(jumps)
    for group in np.split(at, np.flatnonzero(np.diff(at) > 2) + 1) if len(at) else ():
        first, last = int(group[0]), int(group[-1])
        if curve.weight[first] > 1:  # a step within a point's own readings leaves that point halfway
            first -= bool(first and excess[first - 1] / excess[first] > 0.05)
            last += bool(last + 1 < len(gains) and excess[last + 1] / excess[last] > 0.05)
        jumps[first : last + 1], kept[first + 1 : last + 1] = True, False
        if abs(size := float(excess[first : last + 1].sum())) > least:
            steps.append(Disturbance("step", float(x[first]), float(x[last + 1]), size))
    closed = replace(curve, y=curve.y - np.append(0, np.cumsum(excess * jumps)))
    return closed.part(kept) if kept.sum() >= MIN_POINTS else closed, steps


def _ramp_in_end(curve: Curve) -> int:
    """Creep starts at its fastest. A start at under half the rate that soon follows is the load's coming up."""
    x = curve.x
    early = min(int(np.searchsorted(x, x[0] + _LONGEST_RAMP_IN * np.ptp(x))), len(x) - MIN_POINTS)
    width = max(2, len(x) // 30)
    if early < 2:
        return 0
    starts = np.arange(len(x) - width)
    rates, _, errors = window_fits(replace(curve, wander=0.0), starts, starts + width)
    fastest = int(np.argmax((rates - 2 * errors)[:early]))
    sure = rates[fastest] - 3 * errors[fastest]
    ends = np.arange(2, width + 1)
    openings, _, opening_errors = window_fits(replace(curve, wander=0.0), 0 * ends, ends)
    slow = ends[openings + 3 * opening_errors < sure / 2]
    if sure <= 0 or not len(slow):
        return 0
    if (rates + 3 * errors)[fastest:].min() < sure:
        return max(fastest, min(int(slow[-1]), early))
    # It never slows down again, so only a start that does not creep at all can be told from early tertiary creep.
    stalled = np.flatnonzero(curve.y[:early] <= curve.y[0] + 2 * curve.noise)
    return int(stalled[-1]) if (openings < opening_errors).any() else 0
