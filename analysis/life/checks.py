"""Statistical checks of S-N lines.

- `lognormality` tests whether the lives scatter as a lognormal distribution does.
- `lack_of_fit` tests whether a straight line is good enough.
- `endurance` finds the stress for a million cycles, with its confidence interval.
- `compare` tests whether two series have the same line.

In each test, a p-value below `SIGNIFICANCE` says that the answer is no.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.life.fit import Fit, NoFit, level_log_likelihood
from analysis.life.scatter import student

SIGNIFICANCE = 0.05
MILLION = 1e6

_FEWEST_IN_A_GROUP = 3  # Two lives always standardise to the same two values.
_LIVES_PER_BIN = 5  # the usual least expected count for a chi-squared test
_FEWEST_BINS = 3
_MOST_BINS = 9
_MOST_TRIALS = 2000
_FEWEST_TRIALS = 40
# All trials together draw about this many random numbers at most, so that a huge table stays quick.
_MOST_DRAWS = 4_000_000

_MOST_LEVELS = 200  # The test has a parameter for each level, so with more it would be slow.
# In the degrees of freedom, a run-out counts as this share of a failure. It was tuned on simulated studies, in
# tests/benchmarks/coverage.py.
_RUNOUT_WEIGHT = 0.5
# If log10 of the stress for a million cycles is beyond ± this, the line is nearly flat, and no stress is given.
_LARGEST_LOG_STRESS = 20


@dataclass(frozen=True)
class Lognormality:
    """The statistics and the p-values of two tests: chi-squared, and Anderson and Darling's.

    Both p-values come from a seeded simulation with the same group sizes. So they allow for each group's mean and
    standard deviation having been estimated.
    """

    name: str
    specimens: int
    bins: int
    chi_squared: float
    chi_squared_p: float
    anderson_darling: float
    anderson_darling_p: float


def lognormality(name: str, groups: Sequence[np.ndarray]) -> Lognormality | None:
    """Test groups of lives together, as Warner and Hulsbos do: each group is first standardised by their Eq. 3."""
    usable = [cycles for cycles in groups if len(cycles) >= _FEWEST_IN_A_GROUP and np.ptp(cycles) > 0]
    count = sum(len(cycles) for cycles in usable)
    bins = min(_MOST_BINS, count // _LIVES_PER_BIN)
    if bins < _FEWEST_BINS:
        return None
    as_one_trial = [np.log10(cycles)[np.newaxis] for cycles in usable]
    (chi_squared,), (anderson_darling,) = _normality_statistics(as_one_trial, bins)

    random = np.random.default_rng(0)
    trials = max(_FEWEST_TRIALS, min(_MOST_TRIALS, _MOST_DRAWS // count))
    simulated_groups = [random.standard_normal((trials, len(cycles))) for cycles in usable]
    simulated_chi_squared, simulated_anderson_darling = _normality_statistics(simulated_groups, bins)
    return Lognormality(
        name=name,
        specimens=count,
        bins=bins,
        chi_squared=float(chi_squared),
        chi_squared_p=_simulated_p(chi_squared, simulated_chi_squared),
        anderson_darling=float(anderson_darling),
        anderson_darling_p=_simulated_p(anderson_darling, simulated_anderson_darling),
    )


def _normality_statistics(groups: Sequence[np.ndarray], bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Return chi-squared and the Anderson-Darling statistic of each trial. Each group has a row for each trial."""
    standardised = []
    for logs in groups:
        standardised.append((logs - logs.mean(axis=1, keepdims=True)) / logs.std(axis=1, ddof=1, keepdims=True))
    # If the lives are lognormal, these probabilities are spread evenly between 0 and 1.
    probabilities = np.sort(special.ndtr(np.hstack(standardised)), axis=1).clip(1e-12, 1 - 1e-12)
    count = probabilities.shape[1]

    bin_numbers = (probabilities * bins).astype(int)
    observed = np.stack([(bin_numbers == number).sum(axis=1) for number in range(bins)], axis=1)
    expected = count / bins
    chi_squared = np.square(observed - expected).sum(axis=1) / expected

    # With the n sorted probabilities p, A² = -n - mean((2i - 1) (ln p[i] + ln(1 - p[n + 1 - i]))), for i from 1 to n.
    weights = 2 * np.arange(count) + 1
    terms = weights * (np.log(probabilities) + np.log1p(-np.flip(probabilities, axis=1)))
    anderson_darling = -count - terms.mean(axis=1)
    return chi_squared, anderson_darling


def _simulated_p(statistic: float, simulated: np.ndarray) -> float:
    """Return the share of the trials that reach a statistic. The real data count as one more trial."""
    return float(1 + np.sum(simulated >= statistic - 1e-9)) / (len(simulated) + 1)


@dataclass(frozen=True)
class LackOfFit:
    method: str
    statistic: float
    p: float


def lack_of_fit(
    fit: Fit, stress: np.ndarray, cycles: np.ndarray, failed: np.ndarray, level: np.ndarray
) -> LackOfFit | None:
    """Test the line against a separate life for each level. It needs three levels, and replicates at one of them.

    Each array has an item for each specimen. `stress` is as measured, and `level` is the setting that it stands for.
    """
    levels, level_index = np.unique(level, return_inverse=True)
    has_replicates = len(stress) > len(levels)
    if not has_replicates or not 3 <= len(levels) <= _MOST_LEVELS:
        return None
    if fit.log_likelihood is None:
        return _f_test(fit, stress, cycles, level_index)
    try:
        best_log_likelihood = level_log_likelihood(level_index, cycles, failed, fit.distribution)
    except NoFit:
        return None
    return _likelihood_ratio_test(2 * (best_log_likelihood - fit.log_likelihood), failed, level_index)


def _f_test(fit: Fit, stress: np.ndarray, cycles: np.ndarray, level_index: np.ndarray) -> LackOfFit | None:
    """Compare the levels' distances from the line with the scatter within the levels, as in ASTM E739."""
    sizes = np.bincount(level_index)
    log_lives = np.log10(cycles)
    mean_log_stresses = np.bincount(level_index, np.log10(stress)) / sizes
    mean_log_lives = np.bincount(level_index, log_lives) / sizes
    freedom_between = len(sizes) - 2
    freedom_within = len(log_lives) - len(sizes)
    variance_within = float(np.square(log_lives - mean_log_lives[level_index]).sum()) / freedom_within
    if variance_within < 1e-20:
        return None
    distances = fit.intercept + fit.slope * mean_log_stresses - mean_log_lives
    f = float(sizes @ np.square(distances)) / freedom_between / variance_within
    return LackOfFit("F test", f, float(special.fdtrc(freedom_between, freedom_within, f)))


def _likelihood_ratio_test(statistic: float, failed: np.ndarray, level_index: np.ndarray) -> LackOfFit:
    """Turn twice the gain in log likelihood into a p-value.

    The usual chi-squared distribution holds only for many specimens. So the statistic is turned into an F instead.
    For lognormal lives without run-outs, that gives the F test exactly.
    """
    level_has_failures = np.bincount(level_index, failed) > 0
    # A level with only run-outs has no life to estimate, so its specimens are left out of `count`.
    levels_with_failures = level_has_failures.sum()
    levels_without = (~level_has_failures).sum()
    weights = np.where(failed, 1, _RUNOUT_WEIGHT)
    count = float(np.sum(weights[level_has_failures[level_index]]))
    freedom_between = levels_with_failures - 2 + _RUNOUT_WEIGHT * levels_without
    freedom_within = count - levels_with_failures
    # For least squares, statistic = count · ln(1 + F · freedom_between / freedom_within). This is solved for F.
    exponent = min(max(statistic, 0) / count, 100)  # A larger one could overflow.
    f = math.expm1(exponent) * freedom_within / freedom_between
    return LackOfFit("likelihood ratio", statistic, float(special.fdtrc(freedom_between, freedom_within, f)))


@dataclass(frozen=True)
class Endurance:
    """The stress, or the strain, whose median life is a million cycles."""

    stress: float
    low: float | None
    high: float | None
    """`low` and `high` are its 95 % confidence interval. An end is None if it is not within a factor of 100."""
    extrapolated: bool


def endurance(fit: Fit) -> Endurance | None:
    if not fit.slope < 0:
        return None
    log_million = math.log10(MILLION)
    log_stress = (log_million - float(fit.log_life(1.0))) / fit.slope
    if abs(log_stress) > _LARGEST_LOG_STRESS:
        return None
    stress = 10**log_stress
    lowest_tested, highest_tested = fit.stress_range
    extrapolated = not lowest_tested <= stress <= highest_tested
    if not fit.covariance:
        return Endurance(stress, None, None, extrapolated)
    # Go outwards from the stress, until the confidence interval of the life no longer holds a million.
    factors = np.logspace(0, 2, 4001)
    lower_stresses = stress / factors
    higher_stresses = stress * factors
    shortest_log_lives, _ = fit.confidence_bounds(lower_stresses)
    _, longest_log_lives = fit.confidence_bounds(higher_stresses)
    low = _first_where(lower_stresses, shortest_log_lives > log_million)
    high = _first_where(higher_stresses, longest_log_lives <= log_million)
    return Endurance(stress, low, high, extrapolated)


def _first_where(values: np.ndarray, condition: np.ndarray) -> float | None:
    return float(values[condition.argmax()]) if condition.any() else None


@dataclass(frozen=True)
class Comparison:
    """Compares the median lines of two series. Their scatter need not be the same."""

    first: str
    second: str
    p: float
    """The p-value of Wald's test that the two lines are one."""
    stress: float
    """The geometric middle of the range of stresses that both series cover."""
    life_ratio: float
    """The life of the first series over that of the second, at that stress."""
    life_ratio_ci: tuple[float, float]
    """The 95 % confidence interval of that ratio."""


def compare(first_name: str, first: Fit, second_name: str, second: Fit) -> Comparison | None:
    """Return None if the scatter of a series is unknown, or if the two have no stresses in common."""
    lowest = max(first.stress_range[0], second.stress_range[0])
    highest = min(first.stress_range[1], second.stress_range[1])
    if not first.covariance or not second.covariance or lowest > highest:
        return None
    stress = math.sqrt(lowest * highest)
    # Two straight lines are one if they agree at two stresses. Any second stress gives the same test.
    two_stresses = np.array([stress, 2 * stress])
    differences = first.log_life(two_stresses) - second.log_life(two_stresses)
    covariance = first.log_life_covariance(two_stresses) + second.log_life_covariance(two_stresses)
    if not np.linalg.det(covariance) > 1e-30:
        return None
    variance = covariance[0, 0]
    # These are Welch and Satterthwaite's degrees of freedom.
    freedom = variance**2 / sum((float(fit.error(stress)) ** 2) ** 2 / fit.freedom for fit in (first, second))
    f = differences @ np.linalg.solve(covariance, differences) / 2
    half_width = student(freedom) * math.sqrt(variance)
    log_ratios = differences[0] + np.array([0, -half_width, half_width])
    ratio, low, high = (10 ** np.clip(log_ratios, -99, 99)).tolist()
    return Comparison(first_name, second_name, float(special.fdtrc(2, freedom, f)), stress, ratio, (low, high))
