"""The three stages of a creep curve, and point B of the service-life construction.

Creep slows down in the primary stage, is steady in the secondary stage, and speeds up in the tertiary stage. The
secondary stage is found by fitting lines to many windows of the curve and taking the slowest.

The service life is found as in Fig. 32 of Cowher and Kennedy (1975). Extend the line of the secondary stage to the
cycle of fracture. That end of the line is *point A*: the deformation that steady creep alone would have given. The
measured curve reaches the same deformation earlier, at *point B*. The cycle of B is the service life.

A curve has two kinds of scatter. *Noise* is independent from one reading to the next. *Wander* is slow, as from a
change of temperature, so averaging does not reduce it.

Several thresholds are shares of the secondary rise. That is what the secondary line gains over the whole test.
"""

from dataclasses import dataclass

import numpy as np

from analysis.messages import warning
from analysis.specimen.creep import Curve, NotApplicable, fit_lines

MIN_STAGE_LENGTH = 0.12  # A stage lasts at least this share of the test. A shorter one is only a dip in the rate.
PLOT_LINE_WIDTH = 0.004  # On a plot, a difference below this share of the secondary rise could not be seen.
MIN_TERTIARY_RISE = 0.01
"""A tertiary stage ends above the secondary line by more than this share of the secondary rise. Less may be a slightly
bent secondary stage."""
_WINDOW_ENDS = 80  # This many possible ends locate a window to about 1 % of the test.
_MIN_WINDOW_POINTS = 4
_MIN_GIVEN_POINTS = 3  # A secondary stage that is set by hand needs this many points.
_SELECTION_ERRORS = 4.0
"""This many standard errors are added to each slope before the least is chosen. By chance alone, the least of thousands
of slopes is this much too low."""
_MIN_SPEED_UP = 0.05  # A window is straight if its rate rises by less than this share from one half to the other.
_SMOOTHING_POINTS = 5
_INTERPOLATION_POINTS = 65  # This many points are interpolated between the two points of the curve that enclose B.


@dataclass(frozen=True)
class Stages:
    """The secondary stage runs from `start` to `end`, along the line `intercept + slope * x`."""

    start: float
    end: float
    slope: float
    intercept: float
    slope_error: float
    tertiary: bool
    """Whether the curve accelerates after `end`."""
    slowest: float
    """The position at which the creep rate is least."""
    accelerating_throughout: bool
    """Whether the slowest window is the first one, and already bends upwards. There is then no primary stage."""

    def line(self, x: float | np.ndarray) -> np.ndarray:
        """Return the deformation on the secondary line at `x`."""
        return np.asarray(self.intercept + self.slope * x)


@dataclass(frozen=True)
class _Line:
    """A line that was fitted to the points `first` to `last` of a curve."""

    first: int
    last: int
    slope: float
    intercept: float
    slope_error: float


def find_stages(curve: Curve, secondary: tuple[float, float] | None = None) -> Stages:
    """Find the stages of a curve. `secondary` is a range of x that sets the secondary stage by hand.

    Raises NotApplicable if the curve does not rise in that stage.
    """
    x = curve.x
    if secondary:
        line = _slowest_line(curve, *_given_window(curve, secondary))
    else:
        line = _slowest_line(curve, *_candidate_windows(curve))
    if line.slope <= 0 or line.slope < 2 * line.slope_error:
        where = "the range that was given" if secondary else _describe_window(curve, line)
        template = "the deformation does not rise beyond its scatter in {where}"
        raise NotApplicable(warning("creep.no-rise", template, where=where))

    slowest = float(x[line.first] + x[line.last]) / 2
    has_tertiary = _ends_above_line(curve, line, slowest)
    if secondary:
        start, end = secondary
    else:
        first, last = _points_on_line(curve, line)
        last = min(last, len(x) - 2)  # A tertiary stage has at least the last point.
        start = float(x[first])
        end = float(x[last] if has_tertiary else x[-1])
    return Stages(
        start=start,
        end=end,
        slope=line.slope,
        intercept=line.intercept,
        slope_error=line.slope_error,
        tertiary=has_tertiary,
        slowest=slowest,
        accelerating_throughout=line.first == 0 and _bends_upwards(curve, line.last),
    )


def _candidate_windows(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and the last point of each window that is long enough to be the secondary stage."""
    x = curve.x
    ends = np.searchsorted(x, np.linspace(x[0], x[-1], _WINDOW_ENDS))
    ends = np.unique(ends.clip(max=len(x) - 1))
    first, last = (grid.ravel() for grid in np.meshgrid(ends, ends))
    is_long = x[last] - x[first] >= MIN_STAGE_LENGTH * (x[-1] - x[0])
    has_enough_points = last - first + 1 >= _MIN_WINDOW_POINTS
    is_candidate = is_long & has_enough_points
    return first[is_candidate], last[is_candidate]


def _given_window(curve: Curve, secondary: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and the last point in a range of x, each as an array of one."""
    inside = np.flatnonzero((curve.x >= secondary[0]) & (curve.x <= secondary[1]))
    if len(inside) < _MIN_GIVEN_POINTS:
        cause = "the secondary range that was given holds fewer than 3 points of the curve"
        raise NotApplicable(warning("creep.range-too-short", cause))
    return inside[:1], inside[-1:]


def _slowest_line(curve: Curve, first: np.ndarray, last: np.ndarray) -> _Line:
    """Return the line of the window whose slope has the lowest upper confidence limit.

    A short window has a noisy slope, and a long one includes the faster stages. The upper limit penalises both.
    """
    slopes, intercepts, errors = fit_lines(curve, first, last)
    best = int(np.argmin(slopes + _SELECTION_ERRORS * errors))
    return _Line(int(first[best]), int(last[best]), float(slopes[best]), float(intercepts[best]), float(errors[best]))


def _describe_window(curve: Curve, line: _Line) -> str:
    start, end = 100 * curve.x[[line.first, line.last]] / curve.x[-1]
    return f"its slowest stretch, from {start:.0f} to {end:.0f} % of the curve"


def _height_above(curve: Curve, line: _Line) -> np.ndarray:
    return np.asarray(curve.y - line.intercept - line.slope * curve.x)


def _points_on_line(curve: Curve, line: _Line) -> tuple[int, int]:
    """Return the first and the last point at which the curve lies on the line, within its scatter."""
    window = np.ones(_SMOOTHING_POINTS)
    readings = np.convolve(curve.weight, window, "same")
    height = np.convolve(_height_above(curve, line) * curve.weight, window, "same") / readings
    scatter = np.hypot(curve.noise / np.sqrt(readings), curve.wander)
    tolerance = 2 * scatter + PLOT_LINE_WIDTH * line.slope * np.ptp(curve.x)
    # The primary stage lies below the line, and the tertiary stage above it.
    first = np.flatnonzero(height >= -tolerance).min(initial=line.first)
    last = np.flatnonzero(height <= tolerance).max(initial=line.last)
    return int(first), int(last)


def _ends_above_line(curve: Curve, line: _Line, slowest: float) -> bool:
    """Return whether the curve ends clearly above the line.

    The last point is tested alone, since a brittle specimen may show no more. The last five are tested together,
    since their mean has less noise.
    """
    height = _height_above(curve, line)
    min_rise = MIN_TERTIARY_RISE * line.slope * np.ptp(curve.x)
    min_height = min_rise + 3 * line.slope_error * (curve.x[-1] - slowest)
    for count in (1, 5):
        weights = curve.weight[-count:]
        scatter = np.hypot(curve.noise / weights.sum() ** 0.5, curve.wander)
        if np.average(height[-count:], weights=weights) > min_height + 3 * scatter:
            return True
    return False


def _bends_upwards(curve: Curve, last: int) -> bool:
    """Return whether, up to the point `last`, the second half of the curve is clearly steeper than the first."""
    middle = last // 2
    halves = fit_lines(curve, np.array([0, middle]), np.array([middle, last]))
    earlier, later = halves.slopes
    return bool(later - earlier > _MIN_SPEED_UP * later + 3 * np.hypot(*halves.errors))


def extend_slowest_line(curve: Curve, length: float, position: float) -> float:
    """Fit a line to the slowest window of the given length, and return its deformation at `position`.

    This gives another point A that could equally well have been drawn. It is used only for the confidence interval of
    the service life. The service life itself comes from `find_stages`.
    """
    x = curve.x
    window_count = min(len(x) - 2, int(np.searchsorted(x, x[-1] - length)))
    first = np.arange(max(1, window_count))
    last = np.searchsorted(x, x[first] + length).clip(first + 1, len(x) - 1)
    line = _slowest_line(curve, first, last)
    return line.intercept + line.slope * position


def find_point_b(curve: Curve, stages: Stages, deformation: float) -> float | None:
    """Return the position at which the curve rises through that deformation, or None if it does not."""
    from scipy.interpolate import PchipInterpolator
    from scipy.optimize import isotonic_regression

    x = curve.x
    # Noise can cross the deformation many times. The nearest curve that never falls crosses it once.
    y = isotonic_regression(curve.y, weights=curve.weight).x
    if not y[0] < deformation <= y[-1]:
        return None
    after = int(np.searchsorted(y, deformation))
    fine_x = np.linspace(x[after - 1], x[after], _INTERPOLATION_POINTS)
    # The height above the line grows much like a power law, so its cube root is nearly straight and interpolates well.
    height = np.maximum(y - stages.line(x), 0)
    fine_height = PchipInterpolator(x, np.cbrt(height))(fine_x) ** 3
    fine_y = np.maximum.accumulate(stages.line(fine_x) + fine_height)
    return float(np.interp(deformation, fine_y, fine_x))
