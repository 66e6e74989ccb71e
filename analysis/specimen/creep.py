"""A creep curve in the form that the other modules work on, and straight lines fitted to parts of it.

A creep curve is the permanent deformation of a specimen against its cycles. A test may have millions of readings, so
`thin_curve` averages them into a few hundred points. It also measures two kinds of scatter:

- Noise is independent from one reading to the next, so averaging reduces it.
- Wander is slow, for example from temperature or from mixed loading, so averaging does not reduce it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.cycles.filters import MAD_TO_DEVIATION
from analysis.messages import Message, as_message, note, text_of, warning

MIN_POINTS = 12  # A curve with fewer points is not analysed.
_MAX_POINTS = 600  # This many points locate a cycle to within 0.2 % of the test.
_SPIKE_DEVIATIONS = 6  # A spike is more than this many standard deviations from the median of five points.
_MIN_POINTS_FOR_WANDER = 150  # The curve must be finer than the grid on which the wander is measured.
_WANDER_GRID_POINTS = 121
_WANDER_LAG = 4  # Differences are taken over this many steps of that grid, which is about 3 % of the test.
_FOURTH_DIFFERENCE_VARIANCE = 70  # A fourth difference has 1² + 4² + 6² + 4² + 1² times the variance of one point.


class NotApplicable(Exception):
    """A calculation does not apply to this record. The exception's message says why.

    The message is a warning if a person should look at the record. It is a note if the record is simply of another
    kind.
    """

    @property
    def reason(self) -> Message:
        return as_message(text_of(self))


@dataclass(frozen=True)
class Curve:
    """A curve of at most a few hundred points. Each point is the mean of `weight` readings."""

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    noise: float
    """The standard deviation of one reading."""
    wander: float
    """The standard deviation of the slow scatter, which averaging does not reduce."""

    def part(self, points: slice | np.ndarray) -> "Curve":
        """Return the curve with only these points."""
        return replace(self, x=self.x[points], y=self.y[points], weight=self.weight[points])


def thin_curve(x: np.ndarray, y: np.ndarray, keep_spikes: bool = False) -> Curve:
    """Average the readings in equal intervals of `x`, which must rise. Readings that are NaN are skipped.

    Raises NotApplicable if that leaves too few points.
    """
    is_known = np.isfinite(y)
    x = np.asarray(x[is_known], float)
    y = np.asarray(y[is_known], float)
    if len(x) < MIN_POINTS or x[-1] <= x[0]:
        template = "the curve has {points} points, and at least {needed} are needed"
        raise NotApplicable(note("creep.too-few-points", template, points=len(x), needed=MIN_POINTS))

    interval_starts = np.linspace(x[0], x[-1], _MAX_POINTS, endpoint=False)
    first_readings = np.unique(np.searchsorted(x, interval_starts))
    weight = np.diff(first_readings, append=len(x)).astype(float)
    x = np.add.reduceat(x, first_readings) / weight
    y = np.add.reduceat(y, first_readings) / weight
    if len(x) < MIN_POINTS:
        raise NotApplicable(
            warning("creep.crowded-points", "the curve's points crowd into too small a part of the test")
        )

    noise = _reading_noise(x, y, weight)
    if not keep_spikes:
        y = _remove_spikes(y, noise / np.sqrt(weight))
    point_noise = noise / float(np.median(weight)) ** 0.5
    return Curve(x, y, weight, noise, _wander(x, y, point_noise))


def _reading_noise(x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> float:
    """Estimate the standard deviation of one reading.

    Each point is compared with the straight line between its two neighbours. A smooth trend hardly changes that
    difference.
    """
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    difference = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    deviation_per_noise = np.sqrt(1 / weight[1:-1] + (1 - share) ** 2 / weight[:-2] + share**2 / weight[2:])
    return MAD_TO_DEVIATION * float(np.median(np.abs(difference / deviation_per_noise)))


def _wander(x: np.ndarray, y: np.ndarray, point_noise: float) -> float:
    """Estimate the wander from fourth differences, in which the smooth shape of creep almost cancels."""
    if len(x) < _MIN_POINTS_FOR_WANDER:
        return 0.0
    differences = np.interp(np.linspace(x[0], x[-1], _WANDER_GRID_POINTS), x, y)
    for _ in range(4):
        differences = differences[_WANDER_LAG:] - differences[:-_WANDER_LAG]
    scatter = MAD_TO_DEVIATION * float(np.median(np.abs(differences))) / _FOURTH_DIFFERENCE_VARIANCE**0.5
    # Only scatter that is clearly more than the noise counts as wander.
    return max(0.0, scatter**2 - 2 * point_noise**2) ** 0.5


def _remove_spikes(y: np.ndarray, point_noise: np.ndarray) -> np.ndarray:
    """Replace each outlier with the median of the five points around it."""
    median = y.copy()
    median[2:-2] = np.median(np.lib.stride_tricks.sliding_window_view(y, 5), axis=1)
    is_spike = np.abs(y - median) > _SPIKE_DEVIATIONS * point_noise
    return np.where(is_spike, median, y)


class LineFits(NamedTuple):
    """Straight lines, one for each window of a curve. On a creep curve, a slope is a creep rate."""

    slopes: np.ndarray
    intercepts: np.ndarray
    errors: np.ndarray
    """The standard errors of the slopes, from both noise and wander."""


def fit_lines(curve: Curve, first: np.ndarray, last: np.ndarray) -> LineFits:
    """Fit a line by weighted least squares to each window. Window i has the points `first[i]` to `last[i]`."""
    x = curve.x - curve.x.mean()
    y = curve.y - curve.y[0]
    w = curve.weight
    # With running sums, the sum over any window is a single subtraction.
    running_sums = np.cumsum(np.pad([w, w * x, w * y, w * x * x, w * x * y], ((0, 0), (1, 0))), axis=1)
    count, sum_x, sum_y, sum_xx, sum_xy = running_sums[:, last + 1] - running_sums[:, first]
    spread = sum_xx - sum_x * sum_x / count
    slopes = (sum_xy - sum_x * sum_y / count) / spread
    intercepts = curve.y[0] + sum_y / count - slopes * (sum_x / count + curve.x.mean())
    error_from_noise = curve.noise / np.sqrt(spread)
    error_from_wander = 2 * curve.wander / (x[last] - x[first])
    return LineFits(slopes, intercepts, np.hypot(error_from_noise, error_from_wander))
