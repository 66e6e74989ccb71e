"""Does the S-N model fit, and do two series differ?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.life.fit import Fit, NoFit, level_log_likelihood
from analysis.life.scatter import student

SIGNIFICANCE = 0.05
MILLION = 1e6
_RUNOUT_WEIGHT = 0.5  # of a failure, in degrees of freedom: see the benchmark of coverage
_TRIALS = 2000
_MAX_DRAWS = 4_000_000


@dataclass(frozen=True)
class Lognormality:
    """Both p-values come from seeded simulation with the same group sizes, so they allow for the fitted parameters."""

    name: str
    specimens: int
    bins: int
    chi_squared: float
    chi_squared_p: float
    anderson_darling: float
    anderson_darling_p: float


def _statistics(groups: Sequence[np.ndarray], bins: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row of the groups."""
    z = [(logs - logs.mean(axis=1, keepdims=True)) / logs.std(axis=1, ddof=1, keepdims=True) for logs in groups]
    shares = np.sort(special.ndtr(np.hstack(z)), axis=1).clip(1e-12, 1 - 1e-12)
    count = shares.shape[1]
    observed = np.stack([((shares * bins).astype(int) == number).sum(axis=1) for number in range(bins)], axis=1)
    weights = 2 * np.arange(count) + 1
    darling = -count - (weights * (np.log(shares) + np.log1p(-shares[:, ::-1]))).mean(axis=1)
    return np.square(observed - count / bins).sum(axis=1) / (count / bins), darling


def lognormality(name: str, groups: Sequence[np.ndarray]) -> Lognormality | None:
    """Warner and Hulsbos's check: each group of lives is standardised (their Eq. 3), and all are counted together."""
    logs = [np.log10(cycles)[None] for cycles in groups if len(cycles) >= 3 and np.ptp(cycles) > 0]
    count = sum(group.size for group in logs)
    bins = min(9, count // 5)
    if bins < 3:
        return None
    random, trials = np.random.default_rng(0), max(40, min(_TRIALS, _MAX_DRAWS // count))
    found, simulated = (
        _statistics(logs, bins),
        _statistics([random.standard_normal((trials, g.size)) for g in logs], bins),
    )
    chi, darling = (
        (float(ours[0]), float(1 + np.sum(theirs >= ours[0] - 1e-9)) / (trials + 1))
        for ours, theirs in zip(found, simulated, strict=True)
    )
    return Lognormality(name, count, bins, *chi, *darling)


@dataclass(frozen=True)
class LackOfFit:
    method: str
    statistic: float
    p: float


def lack_of_fit(
    fit: Fit, stress: np.ndarray, cycles: np.ndarray, failed: np.ndarray, level: np.ndarray
) -> LackOfFit | None:
    """The line against a free life at each `level`: ASTM E739's F test, or with run-outs a likelihood ratio."""
    _, level, sizes = np.unique(level, return_inverse=True, return_counts=True)
    if len(sizes) < 3 or len(stress) == len(sizes) or len(sizes) > 200:
        return None
    if fit.log_likelihood is not None:
        try:
            ratio = 2 * (level_log_likelihood(level, cycles, failed, fit.distribution) - fit.log_likelihood)
        except NoFit:
            return None
        # Without run-outs this is the F test exactly; chi-squared would hold only for many specimens.
        broke = np.bincount(level, failed) > 0
        count = float(np.sum(np.where(failed, 1, _RUNOUT_WEIGHT)[broke[level]]))
        between, within = broke.sum() - 2 + _RUNOUT_WEIGHT * (~broke).sum(), count - broke.sum()
        statistic = math.expm1(min(max(ratio, 0) / count, 100)) * within / between
        return LackOfFit("likelihood ratio", ratio, float(special.fdtrc(between, within, statistic)))
    logs = np.log10(cycles)
    x, y = (np.bincount(level, values) / sizes for values in (np.log10(stress), logs))
    within = float(np.square(logs - y[level]).sum()) / (len(logs) - len(sizes))
    if within < 1e-20:
        return None
    statistic = float(sizes @ np.square(fit.intercept + fit.slope * x - y)) / (len(sizes) - 2) / within
    return LackOfFit("F test", statistic, float(special.fdtrc(len(sizes) - 2, len(logs) - len(sizes), statistic)))


@dataclass(frozen=True)
class Endurance:
    """The stress, or strain, whose median life is a million cycles."""

    stress: float
    low: float | None
    high: float | None
    """Where the line's 95 % bounds reach a million; None if they do not within a factor of 100."""
    extrapolated: bool


def endurance(fit: Fit) -> Endurance | None:
    exponent = (math.log10(MILLION) - float(fit.log_life(1.0))) / fit.slope if fit.slope < 0 else math.inf
    if abs(exponent) > 20:
        return None
    stress, steps = 10**exponent, np.logspace(0, 2, 4001)
    bounds = []
    for side, trial in enumerate((stress / steps, stress * steps)):
        crossed = (fit.confidence_bounds(trial)[side] > 6) == (side == 0)
        bounds.append(float(trial[crossed.argmax()]) if fit.covariance and crossed.any() else None)
    return Endurance(stress, bounds[0], bounds[1], not fit.stress_range[0] <= stress <= fit.stress_range[1])


@dataclass(frozen=True)
class Comparison:
    """Each series keeps its own scatter."""

    first: str
    second: str
    p: float
    """Wald's test that the two median lines are one."""
    stress: float
    """The middle of the range that both cover."""
    life_ratio: float
    life_ratio_ci: tuple[float, float]


def compare(first: str, one: Fit, second: str, other: Fit) -> Comparison | None:
    low, high = max(one.stress_range[0], other.stress_range[0]), min(one.stress_range[1], other.stress_range[1])
    if not (one.covariance and other.covariance and low <= high):
        return None
    stress = math.sqrt(low * high)
    both = np.array([stress, 2 * stress])
    difference = one.log_life(both) - other.log_life(both)
    covariance = one.log_life_covariance(both) + other.log_life_covariance(both)
    if not np.linalg.det(covariance) > 1e-30:
        return None
    parts = [(float(fit.error(stress)) ** 2, fit.freedom) for fit in (one, other)]
    freedom = covariance[0, 0] ** 2 / sum(variance**2 / count for variance, count in parts)
    p = float(special.fdtrc(2, freedom, difference @ np.linalg.solve(covariance, difference) / 2))
    half = student(freedom) * math.sqrt(covariance[0, 0])
    centre, least, most = (10 ** np.clip(difference[0] + np.array([0, -half, half]), -99, 99)).tolist()
    return Comparison(first, second, p, stress, centre, (least, most))
