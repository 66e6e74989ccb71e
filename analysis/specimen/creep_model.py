"""Least squares for creep of no particular law, with disturbances beside it.

A creep rate falls ever more slowly, and then rises ever faster: it is convex. The usual laws of creep are all sums of
shapes that are so, and no such sum can follow a wiggle.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.specimen.creep import Curve
from analysis.specimen.disturbances import Kind, secondary_rise

_POINTS, _KNOTS = 160, 24
_MISMATCH = 0.0005  # of the secondary rise: how closely so many knots follow a smooth curve
_GROWTHS = np.geomspace(1.5, 150, 10)  # e-foldings in the fitted stretch, from a gentle bend to a few points
_OVER_EARLY = 6.0  # e-foldings: 5 % of such a first stage is left halfway
_POWERS = np.array([2, 3, 4, 7])
_BEND_COST = 1.0  # in chi-square. It only settles ties, for a smooth curve before a kinked one
_USUAL_WAVE = 0.05  # of the secondary rise. Unchecked, a huge wave and a huge bend would cancel to fit any wander
_FAR = 1e3
SURE = 30.0  # the fall in chi-square that the best of some hundred candidates does not get from noise
AS_LIKELY = 5.0  # in chi-square: a little over two standard deviations
_EXPLAINS = 0.4  # of the misfit beyond noise; a candidate fitted to irregular wander seldom takes as much


@dataclass(frozen=True)
class Term:
    """A disturbance whose size is still to be found."""

    kind: Kind
    start: float
    end: float
    columns: np.ndarray
    """By point of the whole curve."""
    waves: float = 0.0
    """Of a slow cycle, in the fitted stretch."""


@dataclass(frozen=True)
class Fit:
    terms: Sequence[Term]
    misfit: float
    """Chi-square."""
    score: float
    """With the cost of its bends and waves."""
    creep: np.ndarray
    residual: np.ndarray
    effects: list[np.ndarray]
    """Of each term, on the whole curve."""
    active: np.ndarray
    """The weighted columns that it uses."""


class Model:
    """The points of a curve from `first` to before `stop`, pooled for speed. `at` runs over them from 0 to 1."""

    def __init__(self, curve: Curve, first: int, stop: int) -> None:
        self.curve, self._rows = curve, slice(first, stop)
        self.share = (curve.x - curve.x[first]) / (curve.x[stop - 1] - curve.x[first])
        self._firsts = np.unique(np.searchsorted(self.share[self._rows], np.arange(_POINTS) / _POINTS))
        self.weight = np.add.reduceat(curve.weight[self._rows], self._firsts)
        self.x, self.y, self.at = self.pooled(np.column_stack([curve.x, curve.y, self.share])).T
        self.rise = secondary_rise(curve)
        self.noise = np.hypot(curve.noise / np.sqrt(self.weight), _MISMATCH * self.rise)
        self.roughness = 1.0
        """By how much wander makes a chi-square overstate the evidence."""
        at = self.at[:, None]
        self._knots = np.quantile(self.at, np.linspace(0, 1, min(_KNOTS, len(at) // 4) + 2)[1:-1])
        self._slowing, self._quickening = -np.exp(-_GROWTHS * at), np.exp(_GROWTHS * (at - 1))
        bends = np.hstack([-(np.maximum(self._knots[::2] - at, 0) ** 2), np.maximum(at - self._knots, 0) ** 2])
        self._shapes = np.hstack([self._slowing, self._quickening, bends])
        self._costs = np.repeat([0, _BEND_COST / self.rise], [2 * len(_GROWTHS), bends.shape[1]])

    def pooled(self, columns: np.ndarray) -> np.ndarray:
        weighted = columns[self._rows] * self.curve.weight[self._rows, None]
        return np.asarray(np.add.reduceat(weighted, self._firsts) / self.weight[:, None])

    def _of(self, *shapes: np.ndarray) -> "Model":
        other = copy.copy(self)
        other._shapes = np.hstack(shapes)
        other._costs = np.zeros(other._shapes.shape[1])
        return other

    def smooth(self) -> "Model":
        """Only laws such as Francken's, whose stages run into each other."""
        return self._of(self._slowing, self._quickening)

    def with_onset(self, onset: float) -> "Model":
        """Only laws whose second stage is straight, until the third begins at a point."""
        return self._of(self._slowing[:, _GROWTHS > _OVER_EARLY], np.maximum(self.at[:, None] - onset, 0) ** _POWERS)

    def with_corners(self, slowest: float) -> "Model":
        """The rate may change in any way, as long as it falls until `slowest` and then rises."""
        side = np.where(self._knots < slowest, -1, 1)
        beyond = np.maximum(side * (self.at[:, None] - self._knots), 0)
        return self._of(side * beyond, side * beyond**2)

    def fit(self, terms: Sequence[Term], y: np.ndarray | None = None) -> Fit:
        """The terms and a straight line may have any sign; the shapes of creep only their own."""
        from scipy.optimize import nnls

        y, widths = self.y if y is None else y, [term.columns.shape[1] for term in terms]
        design = np.hstack([*(self.pooled(term.columns) for term in terms), np.vander(self.at, 2), self._shapes])
        free, weighted = sum(widths) + 2, design / self.noise[:, None]
        restraint = (
            np.repeat([bool(term.waves) for term in terms], widths) * self.roughness**0.5 / (_USUAL_WAVE * self.rise)
        )
        rows = np.column_stack([weighted, y / self.noise]), restraint[:, None] * np.eye(free - 2, design.shape[1] + 1)
        square = np.asarray(np.linalg.qr(np.vstack(rows), mode="r"))
        # One more row, which is far from met, makes least squares charge for the plain sum of the bends.
        charged = np.vstack([square[free:, free:-1], self._costs / (2 * _FAR)])
        shapes = nnls(charged, np.append(square[free:, -1], -_FAR), maxiter=5000)[0]
        rest = square[:free, -1] - square[:free, free:-1] @ shapes
        sizes = np.append(np.linalg.lstsq(square[:free, :free], rest, rcond=1e-9)[0], shapes)
        *of_terms, own = np.split(sizes, np.cumsum(widths, dtype=int))
        residual = y - design @ sizes
        misfit = float(np.sum((residual / self.noise) ** 2))
        return Fit(
            terms=terms,
            misfit=misfit,
            score=misfit + float(self._costs @ shapes + np.sum((restraint * sizes[: free - 2]) ** 2)),
            creep=design[:, free - 2 :] @ own,
            residual=residual,
            effects=[term.columns @ size for term, size in zip(terms, of_terms, strict=True)],
            active=weighted[:, sizes != 0],
        )

    def promise(self, fit: Fit, columns: np.ndarray) -> np.ndarray:
        """About how much each column alone would take from the misfit. They are given at the pooled points."""
        basis, columns = np.linalg.qr(fit.active)[0], columns / self.noise[:, None]
        new = columns - basis @ (basis.T @ columns)
        return np.asarray(((fit.residual / self.noise) @ new) ** 2 / (np.sum(new**2, axis=0) + 1e-12))

    def roughness_of(self, fit: Fit) -> float:
        """The residuals' variance over a stretch, against that of noise alone."""
        scaled = fit.residual / self.noise
        width = max(1, len(scaled) // 20)
        return max(1.0, float(np.mean(np.convolve(scaled, np.ones(width), "valid") ** 2)) / width)


def tuned(fit_at: Callable[..., Fit], start: Sequence[float], steps: Sequence[float]) -> tuple[Fit, np.ndarray]:
    """The best fit near `start`, to a fiftieth of the steps, and where it is."""
    from scipy.optimize import minimize

    best = minimize(
        lambda moves: fit_at(*(start + moves * steps)).score,
        np.zeros(len(start)),
        method="Nelder-Mead",
        options={
            "initial_simplex": np.eye(len(start) + 1, len(start), -1),
            "xatol": 0.02,
            "fatol": np.inf,
            "maxfev": 60,
        },
    )
    return fit_at(*(at := start + best.x * steps)), at


def explains(model: Model, before: Fit, after: Fit) -> bool:
    return before.score - after.score > max(SURE, _EXPLAINS * (before.misfit - len(model.x)))
