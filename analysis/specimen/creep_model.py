"""A least-squares model of a creep curve together with its disturbances.

The model assumes no particular law of creep. It assumes only that the creep rate is convex: the rate falls ever more
slowly, and then rises ever faster. The readings are fitted as the sum of three parts:

1. A straight line.
2. Shapes of creep, each of which has a convex rate. Their sizes may not be negative, so their sum has a convex rate
   too. Such a sum can follow all the usual laws of creep, but it cannot follow a wave or a step.
3. Terms, one for each disturbance. Their sizes may have either sign.

The misfit of a fit is its chi-square. Its score is the misfit plus two penalties, for bends and for large waves.
A *fall* is how much a candidate term lowers the misfit or the score. The *secondary rise* is what steady creep adds
over the whole test. *Wander* is slow scatter, which averaging does not reduce.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.specimen.creep import Curve
from analysis.specimen.disturbances import Kind, secondary_rise

SIGNIFICANT_FALL = 30.0  # Noise alone does not give this fall, even for the best of some hundred candidates.
PROMISING_FALL = SIGNIFICANT_FALL / 2  # A candidate with this much may become significant when it is refined.
EQUALLY_GOOD = 5.0  # Fits whose misfits differ by less are equally good. It is a little over two standard deviations.
_MIN_EXPLAINED = 0.4
"""A candidate must explain this share of the misfit beyond noise. One that only fits irregular wander seldom does."""

_MAX_POINTS = 160  # The curve is pooled into this many points, for speed.
_MAX_KNOTS = 24  # A knot is a position at which a bend may begin.
_POINTS_PER_KNOT = 4
_MODEL_ERROR = 0.0005  # With that many knots, the model follows a smooth curve within this share of the secondary rise.
_EXPONENTS = np.geomspace(1.5, 150, 10)  # These are the k of exp(k u), from a gentle bend to a very sharp one.
_MIN_SHORT_PRIMARY_EXPONENT = 6.0  # With this k, only 5 % of the primary stage is left halfway through the test.
_TERTIARY_POWERS = np.array([2, 3, 4, 7])
_BEND_PENALTY = 1.0  # This small penalty, in chi-square, only decides ties in favour of the smoother curve.
_TYPICAL_WAVE = 0.05
"""A wave's size is penalised in units of this share of the secondary rise. Without a penalty, a huge wave and a huge
bend would cancel each other."""
_PENALTY_OFFSET = 1e3  # See `_solve`. Any large number will do.
_ROUGHNESS_WINDOWS = 20  # A window for the roughness is this fraction of the curve: 1/20.

_SEARCH_TOLERANCE = 0.02  # `refine` stops when its moves are smaller than this share of its first moves.
_MAX_SEARCH_FITS = 60


@dataclass(frozen=True)
class Term:
    """A disturbance whose shape is known, and whose size is to be fitted."""

    kind: Kind
    start: float
    end: float
    columns: np.ndarray
    """Its basis functions, with a row for each point of the whole curve. Each column gets its own size."""
    wave_count: float = 0.0
    """For a periodic wave, the number of its periods in the fitted range. It is zero for the other kinds."""


@dataclass(frozen=True)
class CreepFit:
    terms: Sequence[Term]
    misfit: float
    """Chi-square."""
    score: float
    """The misfit plus the penalties. Lower is better."""
    creep: np.ndarray
    """The fitted creep without the terms, at the pooled points."""
    residual: np.ndarray
    """At the pooled points."""
    effects: list[np.ndarray]
    """What each term adds to the readings, at the points of the whole curve."""
    used_columns: np.ndarray
    """The weighted columns whose size is not zero."""


class CreepModel:
    """The model for the points `first` to `stop - 1` of a curve. These are the fitted range.

    `x`, `y`, `u`, `weight` and `noise` have a value for each pooled point. `u` is the position in the fitted range,
    from 0 to 1. `curve_u` is the same for each point of the whole curve.
    """

    def __init__(self, curve: Curve, first: int, stop: int) -> None:
        self.curve = curve
        self.curve_u = (curve.x - curve.x[first]) / (curve.x[stop - 1] - curve.x[first])
        self._range = slice(first, stop)
        self._pool_starts = np.unique(np.searchsorted(self.curve_u[self._range], np.arange(_MAX_POINTS) / _MAX_POINTS))
        self.weight = np.add.reduceat(curve.weight[self._range], self._pool_starts)
        self.x, self.y, self.u = self.pool(np.column_stack([curve.x, curve.y, self.curve_u])).T
        self.rise = secondary_rise(curve)
        self.noise = np.hypot(curve.noise / np.sqrt(self.weight), _MODEL_ERROR * self.rise)
        self.roughness = 1.0
        """The factor by which wander makes a fall in chi-square look more significant than it is."""

        u = self.u[:, None]
        knot_count = min(_MAX_KNOTS, len(u) // _POINTS_PER_KNOT)
        self._knots = np.quantile(self.u, np.linspace(0, 1, knot_count + 2)[1:-1])
        self._primary_shapes = -np.exp(-_EXPONENTS * u)
        self._tertiary_shapes = np.exp(_EXPONENTS * (u - 1))
        # A bend is half a parabola. It slows the creep up to its knot, or speeds it up after its knot.
        slowing_bends = -(np.maximum(self._knots[::2] - u, 0) ** 2)
        speeding_bends = np.maximum(u - self._knots, 0) ** 2
        bends = np.hstack([slowing_bends, speeding_bends])
        self._shapes = np.hstack([self._primary_shapes, self._tertiary_shapes, bends])
        no_penalties = np.zeros(2 * len(_EXPONENTS))
        self._shape_penalties = np.append(no_penalties, np.full(bends.shape[1], _BEND_PENALTY / self.rise))

    def pool(self, columns: np.ndarray) -> np.ndarray:
        """Average columns from the points of the whole curve into the pooled points."""
        weighted = columns[self._range] * self.curve.weight[self._range, None]
        return np.asarray(np.add.reduceat(weighted, self._pool_starts) / self.weight[:, None])

    def without_bends(self) -> "CreepModel":
        """Return a model with only exponentials, for laws such as Francken's, whose stages run into each other."""
        return self._with_shapes(self._primary_shapes, self._tertiary_shapes)

    def with_onset(self, onset: float) -> "CreepModel":
        """Return a model whose secondary stage is straight, until the tertiary stage begins at u = `onset`."""
        short_primary = self._primary_shapes[:, _EXPONENTS > _MIN_SHORT_PRIMARY_EXPONENT]
        tertiary = np.maximum(self.u[:, None] - onset, 0) ** _TERTIARY_POWERS
        return self._with_shapes(short_primary, tertiary)

    def with_corners(self, slowest: float) -> "CreepModel":
        """Return a model whose rate may fall in any way until u = `slowest`, and then rise in any way."""
        side = np.where(self._knots < slowest, -1, 1)
        beyond_knot = np.maximum(side * (self.u[:, None] - self._knots), 0)
        return self._with_shapes(side * beyond_knot, side * beyond_knot**2)

    def _with_shapes(self, *shapes: np.ndarray) -> "CreepModel":
        model = copy.copy(self)
        model._shapes = np.hstack(shapes)
        model._shape_penalties = np.zeros(model._shapes.shape[1])
        return model

    def fit(self, terms: Sequence[Term], y: np.ndarray | None = None) -> CreepFit:
        """Fit the creep and these terms to the pooled points, or to other values `y` at the same points."""
        if y is None:
            y = self.y
        term_columns = [self.pool(term.columns) for term in terms]
        line_columns = np.vander(self.u, 2)
        design = np.hstack([*term_columns, line_columns, self._shapes])
        weighted_design = design / self.noise[:, None]

        widths = [term.columns.shape[1] for term in terms]
        term_width = sum(widths)
        is_wave_column = np.repeat([term.wave_count > 0 for term in terms], widths)
        wave_penalties = np.where(is_wave_column, self.roughness**0.5 / (_TYPICAL_WAVE * self.rise), 0.0)

        sizes, shape_sizes = self._solve(weighted_design, y / self.noise, wave_penalties)
        *term_sizes, creep_sizes = np.split(sizes, np.cumsum(widths, dtype=int))
        residual = y - design @ sizes
        misfit = float(np.sum((residual / self.noise) ** 2))
        penalty = self._shape_penalties @ shape_sizes + np.sum((wave_penalties * sizes[:term_width]) ** 2)
        return CreepFit(
            terms=terms,
            misfit=misfit,
            score=misfit + float(penalty),
            creep=design[:, term_width:] @ creep_sizes,
            residual=residual,
            effects=[term.columns @ size for term, size in zip(terms, term_sizes, strict=True)],
            used_columns=weighted_design[:, sizes != 0],
        )

    def _solve(self, design: np.ndarray, y: np.ndarray, wave_penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the best sizes of all columns, and again those of the shapes alone.

        The columns of the terms and of the line come first, and are free to have either sign. A QR decomposition
        separates them from the shapes, which are then found by non-negative least squares.
        """
        from scipy.optimize import nnls

        free = design.shape[1] - self._shapes.shape[1]
        data_rows = np.column_stack([design, y])
        ridge_rows = wave_penalties[:, None] * np.eye(len(wave_penalties), data_rows.shape[1])
        triangle = np.asarray(np.linalg.qr(np.vstack([data_rows, ridge_rows]), mode="r"))
        matrix = triangle[:, :-1]
        target = triangle[:, -1]

        # Least squares has no linear penalty p. But for a large K, the row (p / 2K + K)² adds p and a constant.
        shape_matrix = np.vstack([matrix[free:, free:], self._shape_penalties / (2 * _PENALTY_OFFSET)])
        shape_target = np.append(target[free:], -_PENALTY_OFFSET)
        shape_sizes = nnls(shape_matrix, shape_target, maxiter=5000)[0]

        remainder = target[:free] - matrix[:free, free:] @ shape_sizes
        free_sizes = np.linalg.lstsq(matrix[:free, :free], remainder, rcond=1e-9)[0]
        return np.append(free_sizes, shape_sizes), shape_sizes

    def estimate_falls(self, fit: CreepFit, columns: np.ndarray) -> np.ndarray:
        """Estimate how far the misfit would fall if each column alone were added. They are given at the pooled points.

        This is much faster than a new fit for each column.
        """
        basis = np.linalg.qr(fit.used_columns)[0]
        weighted = columns / self.noise[:, None]
        new_parts = weighted - basis @ (basis.T @ weighted)
        return np.asarray(((fit.residual / self.noise) @ new_parts) ** 2 / (np.sum(new_parts**2, axis=0) + 1e-12))

    def roughness_of(self, fit: CreepFit) -> float:
        """Return the variance of the residuals' running sums, over the variance that noise alone would give."""
        scaled = fit.residual / self.noise
        width = max(1, len(scaled) // _ROUGHNESS_WINDOWS)
        running_sums = np.convolve(scaled, np.ones(width), "valid")
        return max(1.0, float(np.mean(running_sums**2)) / width)

    def is_clearly_better(self, new: CreepFit, old: CreepFit) -> bool:
        """Return whether the new fit lowers the score significantly, and explains much of what the old one left."""
        misfit_beyond_noise = old.misfit - len(self.x)
        return old.score - new.score > max(SIGNIFICANT_FALL, _MIN_EXPLAINED * misfit_beyond_noise)


def refine(
    fit_with: Callable[..., CreepFit], start: Sequence[float], steps: Sequence[float]
) -> tuple[CreepFit, np.ndarray]:
    """Search near `start` for the arguments of `fit_with` that give the lowest score. Return that fit and them.

    `steps` are the first moves of the search, one for each argument.
    """
    from scipy.optimize import minimize

    def score_after(moves: np.ndarray) -> float:
        return fit_with(*(start + moves * steps)).score

    no_moves = np.zeros(len(start))
    options = {
        "initial_simplex": np.vstack([no_moves, np.eye(len(start))]),
        "xatol": _SEARCH_TOLERANCE,
        "fatol": np.inf,
        "maxfev": _MAX_SEARCH_FITS,
    }
    best_moves = minimize(score_after, no_moves, method="Nelder-Mead", options=options).x
    arguments = start + best_moves * steps
    return fit_with(*arguments), arguments
