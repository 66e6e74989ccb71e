"""Distributions fitted to measurements, and whether they fit."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.messages import error
from analysis.pavement.variables import Family, Variable

FAMILIES: tuple[Family, ...] = ("normal", "lognormal", "weibull")
MIN_VALUES, MAX_VALUES = 5, 100_000
_RESAMPLES = 199
_LARGEST_RESAMPLE = 500  # beyond it, neither statistic's distribution changes with the count
_SHAPES = 1.0, 500.0  # below 1 the likelihood has no maximum


@dataclass(frozen=True)
class Candidate:
    variable: Variable
    aic: float
    kolmogorov: float
    kolmogorov_p: float
    chi_squared: float
    chi_squared_p: float
    bins: int


@dataclass(frozen=True)
class Measured:
    name: str
    kind: str
    values: np.ndarray
    candidates: tuple[Candidate, ...]
    chosen: Candidate
    simulated: bool = False


def _weibull(values: np.ndarray, locations: int) -> Variable:
    """Maximum likelihood over a grid of locations, from zero to just below the least value."""
    least = values.min()
    gaps = np.geomspace(min(least, values.std()) * 1e-3, least, locations)
    logs = np.log(values - least + gaps[:, None])
    top = logs.max(axis=1)
    logs -= top[:, None]
    shape, mean = (1.28 / logs.std(axis=1)).clip(*_SHAPES), logs.mean(axis=1)
    for _ in range(7):
        powers = np.exp(shape[:, None] * logs)
        first, second = ((powers * term).sum(axis=1) / powers.sum(axis=1) for term in (logs, logs * logs))
        step = (first - 1 / shape - mean) / (second - first**2 + shape**-2)
        shape = np.maximum(shape - step, shape / 2).clip(*_SHAPES)
    log_scale = np.log(np.exp(shape[:, None] * logs).mean(axis=1)) / shape
    best = np.argmax(np.log(shape) - top + (shape - 1) * mean - shape * log_scale)
    return Variable.weibull(float(least - gaps[best]), math.exp(log_scale[best] + top[best]), float(shape[best]))


def fit(values: np.ndarray, family: Family, locations: int = 150) -> Variable:
    if family == "weibull":
        return _weibull(values, locations)
    if family == "normal":
        return Variable(family, float(values.mean()), float(values.std(ddof=1)))
    variance = float(np.log(values).var(ddof=1))
    mean = math.exp(np.log(values).mean() + variance / 2)
    return Variable(family, mean, mean * math.sqrt(math.expm1(variance)))


def _statistics(values: np.ndarray, variable: Variable, bins: int) -> tuple[float, float]:
    """Kolmogorov's distance times √n, and chi-squared over equally likely bins."""
    count, shares = len(values), variable.below(np.sort(values))
    distance = np.abs(shares - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    found = np.bincount(np.minimum(shares * bins, bins - 1).astype(int), minlength=bins)
    return float(distance * math.sqrt(count)), float(np.square(found - count / bins).sum() * bins / count)


def assess(values: np.ndarray, family: Family) -> Candidate:
    """The p-values come from samples of the fitted distribution, each fitted anew, so they allow for the fitting."""
    variable, count, random = fit(values, family), len(values), np.random.default_rng(0)
    bins, size = min(20, max(4, count // 5)), min(count, _LARGEST_RESAMPLE)
    seen = _statistics(values, variable, bins)
    samples = variable.draw(_RESAMPLES * size, random).reshape(_RESAMPLES, size)
    chance = np.array([_statistics(sample, fit(sample, family, 30), bins) for sample in samples])
    kolmogorov_p, chi_squared_p = ((1 + (chance >= np.array(seen) - 1e-9).sum(axis=0)) / (1 + _RESAMPLES)).tolist()
    aic = 2 * (3 if family == "weibull" else 2) - 2 * float(variable.law.logpdf(values).sum())
    return Candidate(variable, aic, seen[0] / math.sqrt(count), kolmogorov_p, seen[1], chi_squared_p, bins)


def measured(name: str, kind: str, values: np.ndarray, family: str | None, simulated: bool = False) -> Measured:
    """`values` are above zero. Without a `family`, that of the least AIC is chosen."""
    if len(values) < MIN_VALUES:
        raise InputError(
            error(
                "distribution.too-few-values",
                "a fit needs {needed} values, and there are {count}.",
                needed=MIN_VALUES,
                count=len(values),
            )
        )
    if values.std() < 1e-6 * values.mean():
        raise InputError(
            error(
                "distribution.no-scatter",
                "all its values are alike, so there is nothing to fit. Give that one value instead.",
            )
        )
    if values.max() > 1e4 * values.min():
        raise InputError(
            error(
                "distribution.too-wide",
                "its greatest value is over 10,000 times its least. Check the table for a slip.",
            )
        )
    candidates = tuple(assess(values, one) for one in FAMILIES)
    chosen = candidates[FAMILIES.index(family)] if family in FAMILIES else min(candidates, key=lambda one: one.aic)
    return Measured(name, kind, values, candidates, chosen, simulated)
