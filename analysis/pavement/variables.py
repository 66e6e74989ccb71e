"""Random variables, such as the strength or the thickness of a pavement layer."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import special, stats

Family = Literal["normal", "lognormal", "weibull", "fixed"]
_SCORES = np.linspace(-8, 8, 20_001)  # standard normal scores, at which a distribution is made discrete
_HISTOGRAM_BINS = 4000  # the samples of a Monte Carlo simulation are condensed to at most this many values


@dataclass(frozen=True)
class Spread:
    """A discrete distribution: values, with weights that add up to 1."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of_samples(cls, samples: np.ndarray) -> "Spread":
        """Condense samples to a histogram, in which each bin is represented by the mean of its samples."""
        counts, edges = np.histogram(samples, _HISTOGRAM_BINS)
        sums, _ = np.histogram(samples, edges, weights=samples)
        is_filled = counts > 0
        return cls(sums[is_filled] / counts[is_filled], counts[is_filled] / len(samples))

    @property
    def mean(self) -> float:
        return float(self.weights @ self.values)

    @property
    def sd(self) -> float:
        return math.sqrt(self.weights @ np.square(self.values - self.mean))


@dataclass(frozen=True)
class Variable:
    """A random variable. Its mean and standard deviation are those of the variable itself, never of its logarithm."""

    family: Family
    mean: float
    sd: float = 0.0
    shape: float | None = None
    """The shape parameter, which only a Weibull distribution has."""

    @classmethod
    def weibull(cls, location: float, scale: float, shape: float) -> "Variable":
        """Return the variable that has a Weibull distribution with these three parameters."""
        standard_mean, standard_sd = _weibull_moments(shape)
        return cls("weibull", location + scale * standard_mean, scale * standard_sd, shape)

    @property
    def location_and_scale(self) -> tuple[float, float]:
        """The location and the scale parameter of a Weibull distribution."""
        standard_mean, standard_sd = _weibull_moments(self.shape or 1.0)
        location = self.mean - standard_mean * self.sd / standard_sd
        return location, self.sd / standard_sd

    @cached_property
    def law(self) -> Any:
        """The distribution as a SciPy object. It is valid only if the standard deviation is above zero."""
        if self.family == "weibull":
            return stats.weibull_min(self.shape, *self.location_and_scale)
        if self.family == "lognormal":
            log_variance = math.log1p((self.sd / self.mean) ** 2)
            return stats.lognorm(math.sqrt(log_variance), scale=self.mean * math.exp(-log_variance / 2))
        return stats.norm(self.mean, self.sd)

    def times(self, factor: float) -> "Variable":
        """Return this variable multiplied by a constant."""
        return replace(self, mean=self.mean * factor, sd=self.sd * factor)

    def below(self, values: np.ndarray) -> np.ndarray:
        """Return the probability that the variable is less than each of these values."""
        if not self.sd:
            return np.asarray(values > self.mean, float)
        return np.asarray(self.law.cdf(values), float)

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Return random samples of the variable."""
        if not self.sd:
            return np.full(count, self.mean)
        return np.asarray(self.law.rvs(count, random_state=random))

    def spread(self) -> Spread:
        """Return a discrete form, with values at equal steps of the normal score. They reach far into both tails."""
        if not self.sd:
            return Spread(np.array([self.mean]), np.ones(1))
        # Each half is computed from its own tail, since a probability close to 1 would lose its precision.
        tail_probability = special.ndtr(-np.abs(_SCORES))
        values = np.where(_SCORES < 0, self.law.ppf(tail_probability), self.law.isf(tail_probability))
        weights = np.exp(-np.square(_SCORES) / 2)
        return Spread(values, weights / weights.sum())


def _weibull_moments(shape: float) -> tuple[float, float]:
    """Return the mean and the standard deviation of a Weibull distribution with location 0 and scale 1."""
    mean = math.gamma(1 + 1 / shape)
    return mean, math.sqrt(math.gamma(1 + 2 / shape) - mean**2)
