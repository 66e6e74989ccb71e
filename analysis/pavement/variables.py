"""A quantity that scatters."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import special, stats

Family = Literal["normal", "lognormal", "weibull", "fixed"]
_SCORES = np.linspace(-8, 8, 20_001)


@dataclass(frozen=True)
class Spread:
    """A distribution as values with weights that add up to 1."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of_samples(cls, samples: np.ndarray) -> "Spread":
        counts, edges = np.histogram(samples, 4000)
        sums, filled = np.histogram(samples, edges, weights=samples)[0], counts > 0
        return cls(sums[filled] / counts[filled], counts[filled] / len(samples))

    @property
    def mean(self) -> float:
        return float(self.weights @ self.values)

    @property
    def sd(self) -> float:
        return math.sqrt(self.weights @ np.square(self.values - self.mean))


@dataclass(frozen=True)
class Variable:
    """The mean and the deviation are those of the variable itself, never of its logarithm."""

    family: Family
    mean: float
    sd: float = 0.0
    shape: float | None = None
    """Of a Weibull distribution."""

    @classmethod
    def weibull(cls, location: float, scale: float, shape: float) -> "Variable":
        mean, sd = _weibull_moments(shape)
        return cls("weibull", location + scale * mean, scale * sd, shape)

    @property
    def location_and_scale(self) -> tuple[float, float]:
        mean, sd = _weibull_moments(self.shape or 1.0)
        return self.mean - mean * self.sd / sd, self.sd / sd

    @cached_property
    def law(self) -> Any:
        """SciPy's distribution, for one that has scatter."""
        if self.family == "weibull":
            return stats.weibull_min(self.shape, *self.location_and_scale)
        if self.family == "lognormal":
            variance = math.log1p((self.sd / self.mean) ** 2)
            return stats.lognorm(math.sqrt(variance), scale=self.mean * math.exp(-variance / 2))
        return stats.norm(self.mean, self.sd)

    def times(self, factor: float) -> "Variable":
        return replace(self, mean=self.mean * factor, sd=self.sd * factor)

    def below(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.law.cdf(values) if self.sd else values > self.mean, float)

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        return np.asarray(self.law.rvs(count, random_state=random)) if self.sd else np.full(count, self.mean)

    def spread(self) -> Spread:
        """Points at equal steps of the normal score, which reach far into both tails."""
        if not self.sd:
            return Spread(np.array([self.mean]), np.ones(1))
        tail, weights = special.ndtr(-np.abs(_SCORES)), np.exp(-np.square(_SCORES) / 2)
        return Spread(np.where(_SCORES < 0, self.law.ppf(tail), self.law.isf(tail)), weights / weights.sum())


def _weibull_moments(shape: float) -> tuple[float, float]:
    mean = math.gamma(1 + 1 / shape)
    return mean, math.sqrt(math.gamma(1 + 2 / shape) - mean**2)
