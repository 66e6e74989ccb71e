"""How sure a cycle ratio is, given that the reference lives are estimates too.

A reference level's error moves every specimen's ratio together, so no number of compound tests averages it out. It is
carried through by the delta method, with Welch and Satterthwaite's degrees of freedom.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.life.scatter import student
from analysis.life_curve import LifeCurve

Parts = dict[float, float]
"""One specimen's cycle ratio at each stress."""


def _sensitivity(parts: Parts, curve: LifeCurve) -> np.ndarray:
    """The fall in the ratio as the natural logarithm of each reference level's life rises."""
    return sum((ratio * curve.weights(stress) for stress, ratio in parts.items() if ratio), np.zeros(len(curve.counts)))


def _reference_term(gradient: np.ndarray, curve: LifeCurve) -> tuple[float, int]:
    variance = ((curve.log_sd or 0.0) * math.log(10)) ** 2 * float(np.sum(gradient**2 / curve.counts))
    return variance, sum(curve.counts) - len(curve.counts)


def _combined(terms: Sequence[tuple[float, int]]) -> tuple[float, float]:
    """The standard error, and its degrees of freedom."""
    variance = sum(part for part, _ in terms)
    return math.sqrt(variance), variance**2 / max(sum(part**2 / count for part, count in terms), 1e-300)


def expected_ratio(curve: LifeCurve) -> float:
    """The mean ratio if Miner's rule holds: above 1, since lognormal lives are divided by their geometric mean."""
    return math.exp(min(((curve.log_sd or 0.0) * math.log(10)) ** 2 / 2, 100))


def mean_ratio_interval(specimens: Sequence[Parts], curve: LifeCurve) -> tuple[float, float] | None:
    ratios = np.array([sum(parts.values()) for parts in specimens])
    if len(ratios) < 2 or not curve.log_sd or not ratios.mean() > 0:
        return None
    gradient = np.mean([_sensitivity(parts, curve) for parts in specimens], axis=0) / ratios.mean()
    own = float(ratios.var(ddof=1) / len(ratios) / ratios.mean() ** 2), len(ratios) - 1
    error, freedom = _combined([own, _reference_term(gradient, curve)])
    factor = math.exp(min(student(max(freedom, 1)) * error, 100))
    return float(ratios.mean() / factor), float(ratios.mean() * factor)


@dataclass(frozen=True)
class SequenceEffect:
    mix: str
    increasing: float
    decreasing: float
    """Geometric mean cycle ratios."""
    quotient_ci: tuple[float, float]
    """On increasing over decreasing, which is 1 if order does not matter."""
    p: float


def sequence_effect(
    increasing: Sequence[Parts], decreasing: Sequence[Parts], curve: LifeCurve
) -> SequenceEffect | None:
    groups = [[parts for parts in group if sum(parts.values()) > 0] for group in (increasing, decreasing)]
    if min(map(len, groups)) < 2 or not curve.log_sd:
        return None
    logs = [np.log([sum(parts.values()) for parts in group]) for group in groups]
    up, down = (
        np.mean([_sensitivity(parts, curve) / sum(parts.values()) for parts in group], axis=0) for group in groups
    )
    own = [(float(values.var(ddof=1)) / len(values), len(values) - 1) for values in logs]
    error, freedom = _combined([*own, _reference_term(up - down, curve)])
    difference = float(logs[0].mean() - logs[1].mean())
    if not error:
        return None
    half, p = student(freedom) * error, 2 * float(special.stdtr(freedom, -abs(difference) / error))
    low, high = (math.exp(min(difference + side * half, 100)) for side in (-1, 1))
    return SequenceEffect(curve.name, math.exp(logs[0].mean()), math.exp(logs[1].mean()), (low, high), p)
