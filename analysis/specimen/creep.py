"""The three stages of a creep curve, and the service-life construction on it.

Cowher and Kennedy (1975), Fig. 32: the secondary line reaches the fracture life at point A, and the curve reaches
that deformation at point B, the service life.
"""

from dataclasses import dataclass, replace

import numpy as np

from analysis.messages import Message, as_message, note, text_of, warning

MIN_POINTS = 12
_MAX_POINTS, _KNOTS = 600, 80  # they place a point to 0.2 % of the test, and a window's end to about 1 %
_MIN_WINDOW = 0.12  # of the test; a shorter stretch would find a dip, and no stage
_CONFIDENCE = 4.0  # standard errors, since the least of thousands of windows is itself that far too low
_STRAIGHTNESS = 0.004  # of the secondary rise: about a line's width on a plot
_LEAST_THIRD_STAGE = 0.01  # of the secondary rise; less could not be told from a bent second stage


class NotApplicable(Exception):
    """The curve does not allow the construction. The text says why.

    Its severity says whether a person should look, or whether the record is simply not of that kind.
    """

    @property
    def reason(self) -> Message:
        return as_message(text_of(self))


@dataclass(frozen=True)
class Curve:
    """A curve thinned to at most a few hundred points, each the mean of `weight` readings."""

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    noise: float
    """The standard deviation of one reading."""
    wander: float
    """That of slow wobbles, from temperature or from mixed loading, which averaging does not remove."""

    def part(self, points: slice | np.ndarray) -> "Curve":
        return replace(self, x=self.x[points], y=self.y[points], weight=self.weight[points])


@dataclass(frozen=True)
class Stages:
    """Secondary creep runs from `start` to `end` along `intercept + slope * x`."""

    start: float
    end: float
    slope: float
    intercept: float
    slope_error: float
    tertiary: bool
    """Whether the curve accelerates after `end`."""
    slowest: float
    """Where the creep rate is least."""
    accelerating_throughout: bool
    """The slowest stretch is the first, and is itself bending upwards: there is no primary stage."""

    def line(self, x: float | np.ndarray) -> np.ndarray:
        return np.asarray(self.intercept + self.slope * x)


def thin(x: np.ndarray, y: np.ndarray, keep_spikes: bool = False) -> Curve:
    """`x` rises. Readings that are missing are passed over."""
    known = np.isfinite(y)
    x, y = np.asarray(x[known], float), np.asarray(y[known], float)
    if len(x) < MIN_POINTS or x[-1] <= x[0]:
        template = "the curve has {points} points, and at least {needed} are needed"
        raise NotApplicable(note("creep.too-few-points", template, points=len(x), needed=MIN_POINTS))
    firsts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _MAX_POINTS, endpoint=False)))
    weight = np.diff(firsts, append=len(x)).astype(float)
    x, y = np.add.reduceat(x, firsts) / weight, np.add.reduceat(y, firsts) / weight
    if len(x) < MIN_POINTS:
        raise NotApplicable(
            warning("creep.crowded-points", "the curve's points crowd into too small a part of the test")
        )
    # Each point against the chord of its neighbours, which a smooth trend hardly disturbs.
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    misfit = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    spread = np.sqrt(1 / weight[1:-1] + (1 - share) ** 2 / weight[:-2] + share**2 / weight[2:])
    noise = 1.4826 * float(np.median(np.abs(misfit / spread)))
    if not keep_spikes:
        y = _without_spikes(y, noise / np.sqrt(weight))
    return Curve(x, y, weight, noise, _wander(x, y, noise / float(np.median(weight)) ** 0.5))


def _wander(x: np.ndarray, y: np.ndarray, noise: float) -> float:
    """From fourth differences over a few per cent of the test, which a creep curve's own shape hardly shows in."""
    if len(x) < 150:
        return 0.0
    rough = np.interp(np.linspace(x[0], x[-1], 121), x, y)
    for _ in range(4):
        rough = rough[4:] - rough[:-4]
    spread = 1.4826 * float(np.median(np.abs(rough))) / 70**0.5
    return max(0.0, spread**2 - 2 * noise**2) ** 0.5


def _without_spikes(y: np.ndarray, noise: np.ndarray) -> np.ndarray:
    middle = y.copy()
    middle[2:-2] = np.median(np.lib.stride_tricks.sliding_window_view(y, 5), axis=1)
    return np.where(np.abs(y - middle) > 6 * noise, middle, y)


def window_fits(curve: Curve, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Slope, intercept and the slope's standard error over each window of points `first` to `last`."""
    x, y, w = curve.x - curve.x.mean(), curve.y - curve.y[0], curve.weight
    sums = np.cumsum(np.pad([w, w * x, w * y, w * x * x, w * x * y], ((0, 0), (1, 0))), axis=1)
    count, sx, sy, sxx, sxy = sums[:, last + 1] - sums[:, first]
    spread = sxx - sx * sx / count
    slope = (sxy - sx * sy / count) / spread
    intercept = curve.y[0] + sy / count - slope * (sx / count + curve.x.mean())
    return slope, intercept, np.hypot(curve.noise / np.sqrt(spread), 2 * curve.wander / (x[last] - x[first]))


@dataclass(frozen=True)
class _Line:
    """Fitted to the points `first` to `last`."""

    first: int
    last: int
    slope: float
    intercept: float
    error: float


def find_stages(curve: Curve, secondary: tuple[float, float] | None = None) -> Stages:
    """The secondary stage is the stretch whose creep rate is surely the least, or the range given."""
    x = curve.x
    line = _slowest_line(curve, *(_windows(curve) if secondary is None else _given_window(curve, secondary)))
    if line.slope <= 0 or line.slope < 2 * line.error:
        where = "the range that was given" if secondary else f"its slowest stretch, {_shares(curve, line)} of the curve"
        template = "the deformation does not rise beyond its scatter in {where}"
        raise NotApplicable(warning("creep.no-rise", template, where=where))
    slowest = float(x[line.first] + x[line.last]) / 2
    noise = np.hypot(curve.noise / np.sqrt(np.convolve(curve.weight, np.ones(5), "same")), curve.wander)
    first, last = (line.first, line.last) if secondary else _straight_stretch(curve, line, noise)
    tertiary = _ends_above(curve, line, slowest)
    start, end = secondary or (float(x[first]), float(x[min(last, len(x) - 2) if tertiary else -1]))
    return Stages(
        start=start,
        end=end,
        slope=line.slope,
        intercept=line.intercept,
        slope_error=line.error,
        tertiary=tertiary,
        slowest=slowest,
        accelerating_throughout=line.first == 0 and _bends_upwards(curve, line.last),
    )


def _shares(curve: Curve, line: _Line) -> str:
    start, end = 100 * curve.x[[line.first, line.last]] / curve.x[-1]
    return f"from {start:.0f} to {end:.0f} %"


def _slowest_line(curve: Curve, first: np.ndarray, last: np.ndarray) -> _Line:
    slopes, intercepts, errors = window_fits(curve, first, last)
    # A short window has a noisy slope and a long one takes in the faster stages: the upper bound weighs both.
    best = int(np.argmin(slopes + _CONFIDENCE * errors))
    return _Line(int(first[best]), int(last[best]), float(slopes[best]), float(intercepts[best]), float(errors[best]))


def slowest_reaches(smooth: Curve, length: float, position: float) -> float:
    """Where the line through the slowest stretch of that length stands at `position`."""
    x = smooth.x
    first = np.arange(max(1, min(len(x) - 2, int(np.searchsorted(x, x[-1] - length)))))
    line = _slowest_line(smooth, first, np.searchsorted(x, x[first] + length).clip(first + 1, len(x) - 1))
    return line.intercept + line.slope * position


def _straight_stretch(curve: Curve, line: _Line, noise: np.ndarray) -> tuple[int, int]:
    """The first and the last point at which the curve still lies on the line."""
    departure = _running_mean(curve.y - line.intercept - line.slope * curve.x, curve.weight)
    tolerance = 2 * noise + _STRAIGHTNESS * line.slope * np.ptp(curve.x)
    first = int(np.flatnonzero(np.append(departure >= -tolerance, True))[0])
    last = int(np.flatnonzero(np.append(True, departure <= tolerance))[-1]) - 1
    return min(line.first, first), max(line.last, last)


def _ends_above(curve: Curve, line: _Line, slowest: float) -> bool:
    """By its last point, which may be all that a brittle specimen shows, or by its last few together."""
    excess = curve.y - line.intercept - line.slope * curve.x
    least = _LEAST_THIRD_STAGE * line.slope * np.ptp(curve.x) + 3 * line.error * (curve.x[-1] - slowest)
    return any(
        np.average(excess[-count:], weights=curve.weight[-count:])
        > least + 3 * np.hypot(curve.noise / curve.weight[-count:].sum() ** 0.5, curve.wander)
        for count in (1, 5)
    )


def _bends_upwards(curve: Curve, last: int) -> bool:
    slopes, _, errors = window_fits(curve, np.array([0, last // 2]), np.array([last // 2, last]))
    return bool(slopes[1] - slopes[0] > 0.05 * slopes[1] + 3 * np.hypot(*errors))


def _windows(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    x = curve.x
    knots = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _KNOTS)).clip(max=len(x) - 1))
    first, last = (grid.ravel() for grid in np.meshgrid(knots, knots))
    wide = (x[last] - x[first] >= _MIN_WINDOW * (x[-1] - x[0])) & (last - first >= 3)
    return first[wide], last[wide]


def _given_window(curve: Curve, secondary: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    inside = np.flatnonzero((curve.x >= secondary[0]) & (curve.x <= secondary[1]))
    if len(inside) < 3:
        cause = "the secondary range that was given holds fewer than 3 points of the curve"
        raise NotApplicable(warning("creep.range-too-short", cause))
    return inside[:1], inside[-1:]


def _running_mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.asarray(np.convolve(values * weight, np.ones(5), "same") / np.convolve(weight, np.ones(5), "same"))


def point_b(curve: Curve, stages: Stages, level: float) -> float | None:
    """Where the curve rises through `level` for good, if it does."""
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import isotonic_regression

    x, y = curve.x, isotonic_regression(curve.y, weights=curve.weight).x
    if not y[0] < level <= y[-1]:
        return None
    after = int(np.searchsorted(y, level))
    fine = np.linspace(x[after - 1], x[after], 65)
    # Growth above the line is close to a power law, which its cube root makes nearly straight.
    excess = PchipInterpolator(x, np.cbrt(np.maximum(y - stages.line(x), 0)))(fine) ** 3
    return float(np.interp(level, np.maximum.accumulate(stages.line(fine) + excess), fine))
