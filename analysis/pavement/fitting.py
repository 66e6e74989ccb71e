"""Fits normal, lognormal and Weibull distributions to measurements, and tests how well each one fits."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.messages import error
from analysis.pavement.variables import Family, Variable

FAMILIES: tuple[Family, ...] = ("normal", "lognormal", "weibull")
MIN_VALUES = 5
MAX_VALUES = 100_000
_MIN_SCATTER = 1e-6  # Values count as all equal if their standard deviation is below this share of their mean.
_MAX_RANGE = 1e4  # If the greatest value exceeds this multiple of the least, there is probably a typing error.

# The tests of fit.
_RESAMPLES = 199  # with the measured sample they make 200, so p-values come in steps of 0.005
_LARGEST_RESAMPLE = 500  # Beyond this many values, the distribution of neither statistic changes with their number.
_VALUES_PER_BIN = 5  # the usual least expected count in a chi-squared test
_MIN_BINS = 4
_MAX_BINS = 20

# The Weibull fit.
_MIN_SHAPE = 1.0  # below 1 the likelihood has no maximum
_MAX_SHAPE = 500.0
_LOCATIONS = 150  # the number of location parameters that are tried
_RESAMPLE_LOCATIONS = 30  # fewer are tried for each of the many resamples
_CLOSEST_LOCATION = 1e-3
"""The location stays below the least value by at least this share of the standard deviation, or of the least value if
that is smaller."""
_SHAPE_TIMES_LOG_SD = 1.28  # This is π / √6: the shape times the standard deviation of a Weibull variable's logarithm.
_NEWTON_STEPS = 7


@dataclass(frozen=True)
class Candidate:
    """One fitted distribution, with Akaike's information criterion (AIC) and two tests of fit.

    The tests are the Kolmogorov-Smirnov test and the chi-squared test. Each has its statistic and its p-value.
    """

    variable: Variable
    aic: float
    kolmogorov: float
    kolmogorov_p: float
    chi_squared: float
    chi_squared_p: float
    bins: int
    """The number of bins in the chi-squared test."""


@dataclass(frozen=True)
class Measured:
    """The measurements of one quantity, with a fit of each family and the fit that was chosen."""

    name: str
    kind: str
    """The kind of the quantity's unit, such as "stress"."""
    values: np.ndarray
    candidates: tuple[Candidate, ...]
    chosen: Candidate
    simulated: bool = False


def _fit_weibull(values: np.ndarray, location_count: int) -> Variable:
    """Fit a three-parameter Weibull distribution by maximum likelihood.

    Locations from zero to just below the least value are tried at once. Each has one row or element in the arrays.
    """
    least = values.min()
    gaps = np.geomspace(min(least, values.std()) * _CLOSEST_LOCATION, least, location_count)  # least value - location
    logs = np.log(values - least + gaps[:, None])
    max_log = logs.max(axis=1)
    logs -= max_log[:, None]  # so that their powers cannot overflow
    mean_log = logs.mean(axis=1)

    # Newton's method solves the likelihood equation for the shape.
    shape = (_SHAPE_TIMES_LOG_SD / logs.std(axis=1)).clip(_MIN_SHAPE, _MAX_SHAPE)
    for _ in range(_NEWTON_STEPS):
        powers = np.exp(shape[:, None] * logs)
        first_moment = (powers * logs).sum(axis=1) / powers.sum(axis=1)
        second_moment = (powers * (logs * logs)).sum(axis=1) / powers.sum(axis=1)
        step = (first_moment - 1 / shape - mean_log) / (second_moment - first_moment**2 + shape**-2)
        shape = np.maximum(shape - step, shape / 2).clip(_MIN_SHAPE, _MAX_SHAPE)

    log_scale = np.log(np.exp(shape[:, None] * logs).mean(axis=1)) / shape
    log_likelihood = np.log(shape) - max_log + (shape - 1) * mean_log - shape * log_scale
    best = np.argmax(log_likelihood)
    return Variable.weibull(
        location=float(least - gaps[best]), scale=math.exp(log_scale[best] + max_log[best]), shape=float(shape[best])
    )


def fit(values: np.ndarray, family: Family, locations: int = _LOCATIONS) -> Variable:
    """Fit a distribution of this family. For a Weibull distribution, `locations` location parameters are tried."""
    if family == "weibull":
        return _fit_weibull(values, locations)
    if family == "normal":
        return Variable(family, float(values.mean()), float(values.std(ddof=1)))
    log_variance = float(np.log(values).var(ddof=1))
    mean = math.exp(np.log(values).mean() + log_variance / 2)
    return Variable(family, mean, mean * math.sqrt(math.expm1(log_variance)))


def _statistics(values: np.ndarray, variable: Variable, bins: int) -> tuple[float, float]:
    """Return the Kolmogorov-Smirnov distance times √n, and chi-squared over equally likely bins."""
    count = len(values)
    probabilities = variable.below(np.sort(values))
    distance = np.abs(probabilities - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    bin_numbers = np.minimum(probabilities * bins, bins - 1).astype(int)
    bin_counts = np.bincount(bin_numbers, minlength=bins)
    chi_squared = np.square(bin_counts - count / bins).sum() * bins / count
    return float(distance * math.sqrt(count)), float(chi_squared)


def assess(values: np.ndarray, family: Family) -> Candidate:
    """Fit a distribution of this family, and test the fit.

    The p-values come from a parametric bootstrap: samples are drawn from the fitted distribution, and each is fitted
    again. So they allow for the parameters having been estimated from the same values.
    """
    variable = fit(values, family)
    count = len(values)
    bins = min(_MAX_BINS, max(_MIN_BINS, count // _VALUES_PER_BIN))
    scaled_distance, chi_squared = _statistics(values, variable, bins)

    size = min(count, _LARGEST_RESAMPLE)
    resamples = variable.draw(_RESAMPLES * size, np.random.default_rng(0)).reshape(_RESAMPLES, size)
    resampled = np.array([_statistics(sample, fit(sample, family, _RESAMPLE_LOCATIONS), bins) for sample in resamples])

    parameter_count = 3 if family == "weibull" else 2
    log_likelihood = float(variable.law.logpdf(values).sum())
    return Candidate(
        variable,
        aic=2 * parameter_count - 2 * log_likelihood,
        kolmogorov=scaled_distance / math.sqrt(count),
        kolmogorov_p=_p_value(scaled_distance, resampled[:, 0]),
        chi_squared=chi_squared,
        chi_squared_p=_p_value(chi_squared, resampled[:, 1]),
        bins=bins,
    )


def _p_value(observed: float, resampled: np.ndarray) -> float:
    """Return the share of all samples, the observed one included, whose statistic is at least the observed one."""
    at_least_as_large = int(np.count_nonzero(resampled >= observed - 1e-9))  # a tie counts, despite rounding
    return (1 + at_least_as_large) / (1 + len(resampled))


def measured(name: str, kind: str, values: np.ndarray, family: str | None, simulated: bool = False) -> Measured:
    """Fit every family to values that are all above zero. Choose `family`, or without it the fit with the least AIC."""
    if len(values) < MIN_VALUES:
        raise InputError(
            error(
                "distribution.too-few-values",
                "a fit needs {needed} values, and there are {count}.",
                needed=MIN_VALUES,
                count=len(values),
            )
        )
    if values.std() < _MIN_SCATTER * values.mean():
        raise InputError(
            error(
                "distribution.no-scatter",
                "all its values are equal, so there is nothing to fit. Give that one value instead.",
            )
        )
    if values.max() > _MAX_RANGE * values.min():
        raise InputError(
            error(
                "distribution.too-wide",
                "its greatest value is over 10,000 times its least. Check the table for a typing error.",
            )
        )
    candidates = tuple(assess(values, candidate_family) for candidate_family in FAMILIES)
    if family in FAMILIES:
        chosen = candidates[FAMILIES.index(family)]
    else:
        chosen = min(candidates, key=lambda candidate: candidate.aic)
    return Measured(name, kind, values, candidates, chosen, simulated)
