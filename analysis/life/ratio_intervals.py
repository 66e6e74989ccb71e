"""Confidence intervals of cycle ratios, which allow for the reference lives being estimates too.

A cycle ratio, Σ n/N, divides by the reference life N at each level. An error in one of those lives moves the ratios of
all specimens together, so no number of compound tests averages it out. That error is carried through to the ratio by
its first derivative (the delta method). The degrees of freedom are combined as by Welch and Satterthwaite.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from analysis.life.scatter import student
from analysis.life_curve import LifeCurve

Parts = dict[float, float]
"""One specimen's cycle ratio at each stress. Their sum is its whole cycle ratio."""
_LARGEST_EXPONENT = 100  # so that absurd scatter cannot overflow


@dataclass(frozen=True)
class SequenceEffect:
    """Compares two-level tests in which the stress rose with those in which it fell."""

    mix: str
    increasing: float
    """The geometric mean cycle ratio of the tests that began at the lower stress."""
    decreasing: float
    """The same for the tests that began at the higher stress."""
    quotient_ci: tuple[float, float]
    """The 95 % confidence interval of increasing / decreasing. That quotient is 1 if the order does not matter."""
    p: float
    """The p-value of the test that the order does not matter."""


class _Variance(NamedTuple):
    """One source's contribution to the variance of the natural logarithm of a ratio."""

    value: float
    freedom: int


def expected_ratio(curve: LifeCurve) -> float:
    """Return the mean cycle ratio that is expected if Miner's rule holds.

    It is above 1, because lognormal lives are divided by their geometric mean, which is below their arithmetic mean.
    """
    return _exp(_ln_sd(curve) ** 2 / 2)


def mean_ratio_interval(specimens: Sequence[Parts], curve: LifeCurve) -> tuple[float, float] | None:
    """Return the 95 % confidence interval of the mean cycle ratio, or None if the scatter is unknown."""
    ratios = np.array([_ratio(parts) for parts in specimens])
    if len(ratios) < 2 or not curve.log_sd or not ratios.mean() > 0:
        return None
    mean = ratios.mean()
    of_specimens = _Variance(float(ratios.var(ddof=1) / len(ratios) / mean**2), len(ratios) - 1)
    sensitivity = np.mean([_sensitivity(parts, curve) for parts in specimens], axis=0) / mean
    standard_error, freedom = _combined([of_specimens, _reference_variance(sensitivity, curve)])
    factor = _exp(student(max(freedom, 1)) * standard_error)
    return float(mean / factor), float(mean * factor)


def sequence_effect(
    increasing: Sequence[Parts], decreasing: Sequence[Parts], curve: LifeCurve
) -> SequenceEffect | None:
    """Compare the two orders of loading by Welch's t test on the logarithms of their cycle ratios."""
    increasing = [parts for parts in increasing if _ratio(parts) > 0]
    decreasing = [parts for parts in decreasing if _ratio(parts) > 0]
    if len(increasing) < 2 or len(decreasing) < 2 or not curve.log_sd:
        return None
    logs_up = np.log([_ratio(parts) for parts in increasing])
    logs_down = np.log([_ratio(parts) for parts in decreasing])
    sensitivity = _sensitivity_of_mean_log(increasing, curve) - _sensitivity_of_mean_log(decreasing, curve)
    variances = [_variance_of_mean(logs_up), _variance_of_mean(logs_down), _reference_variance(sensitivity, curve)]
    standard_error, freedom = _combined(variances)
    if standard_error == 0:
        return None
    difference = float(logs_up.mean() - logs_down.mean())
    half_width = student(freedom) * standard_error
    return SequenceEffect(
        mix=curve.name,
        increasing=math.exp(logs_up.mean()),
        decreasing=math.exp(logs_down.mean()),
        quotient_ci=(_exp(difference - half_width), _exp(difference + half_width)),
        p=2 * float(special.stdtr(freedom, -abs(difference) / standard_error)),
    )


def _ratio(parts: Parts) -> float:
    return sum(parts.values())


def _exp(exponent: float) -> float:
    return math.exp(min(exponent, _LARGEST_EXPONENT))


def _ln_sd(curve: LifeCurve) -> float:
    """Return the standard deviation of the natural logarithm of the reference lives."""
    log_sd = curve.log_sd or 0.0
    return log_sd * math.log(10)


def _sensitivity(parts: Parts, curve: LifeCurve) -> np.ndarray:
    """Return, for each reference level, how much the ratio falls as the natural logarithm of its life rises by 1."""
    sensitivity = np.zeros(len(curve.counts))
    for stress, ratio in parts.items():
        if ratio:
            sensitivity += ratio * curve.weights(stress)
    return sensitivity


def _sensitivity_of_mean_log(specimens: Sequence[Parts], curve: LifeCurve) -> np.ndarray:
    return np.asarray(np.mean([_sensitivity(parts, curve) / _ratio(parts) for parts in specimens], axis=0))


def _variance_of_mean(values: np.ndarray) -> _Variance:
    return _Variance(float(values.var(ddof=1)) / len(values), len(values) - 1)


def _reference_variance(sensitivity: np.ndarray, curve: LifeCurve) -> _Variance:
    value = _ln_sd(curve) ** 2 * float(np.sum(sensitivity**2 / curve.counts))
    return _Variance(value, sum(curve.counts) - len(curve.counts))


def _combined(variances: Sequence[_Variance]) -> tuple[float, float]:
    """Return the standard error from all the sources, and its Welch-Satterthwaite degrees of freedom."""
    total = sum(variance.value for variance in variances)
    weighted_squares = sum(variance.value**2 / variance.freedom for variance in variances)
    return math.sqrt(total), total**2 / max(weighted_squares, 1e-300)
