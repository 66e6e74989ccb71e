"""Lee, Kim and Yun: the probability that a layer's tensile strength is less than its stress. In N, mm and MPa."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special, stats

from analysis.errors import InputError
from analysis.messages import error, warning
from analysis.pavement.boussinesq import Wheels
from analysis.pavement.fatigue import Endurance, Fatigue, fatigue
from analysis.pavement.fitting import Measured
from analysis.pavement.rutting import Rutting
from analysis.pavement.variables import Spread, Variable
from analysis.units import SI, Display

ITS_DIVISOR = 1.15
TRIALS, MAX_TRIALS = 1_000_000, 10_000_000


@dataclass(frozen=True)
class Layer:
    name: str
    strength: Variable
    """The indirect tensile strength, as measured."""
    stress: Variable | None = None
    """Without it, the stress is computed from the wheels and the thicknesses down to here."""
    thickness: Variable | None = None
    divisor: float = ITS_DIVISOR
    rutting: Rutting | None = None
    endurance: Endurance | None = None

    @property
    def tensile_strength(self) -> Variable:
        return self.strength.times(1 / self.divisor)


@dataclass(frozen=True)
class Pavement:
    layers: tuple[Layer, ...]
    wheels: Wheels | None = None
    reliability: float = 0.99
    """The target for the critical strengths."""
    name: str = ""
    display: Display = SI
    fits: tuple[Measured, ...] = ()
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """Which column of each table was taken for what."""


@dataclass(frozen=True)
class Estimate:
    """With Clopper and Pearson's 95 % interval."""

    failure_probability: float
    low: float
    high: float
    trials: int

    @classmethod
    def of(cls, failed: np.ndarray) -> "Estimate":
        interval = stats.binomtest(int(failed.sum()), len(failed)).proportion_ci()
        return cls(float(failed.mean()), float(interval.low), float(interval.high), len(failed))


def harr_trials(probability: float, variables: int = 2, failure: float = 0.05) -> int:
    return max(
        1, round((probability * (1 - probability) * (special.ndtri(1 - failure / 2) / failure) ** 2) ** variables)
    )


@dataclass(frozen=True)
class LayerResult:
    layer: Layer
    stress: Spread
    monte_carlo: Estimate
    target: float
    fatigue: Fatigue | None

    @property
    def method(self) -> str:
        """A computed stress is known only by its trials, over which the strength is then integrated."""
        return "integration" if self.layer.stress else "conditional Monte Carlo"

    @cached_property
    def failure_probability(self) -> float:
        return self.with_mean(self.layer.strength.mean)

    def with_mean(self, mean: float, constant_cv: bool = True) -> float:
        """The failure probability if the mean ITS were another."""
        given, stress = self.layer.strength, self.layer.stress
        moved = given.times(mean / given.mean) if constant_cv else replace(given, mean=mean)
        strength = moved.times(1 / self.layer.divisor)
        if stress and stress.sd and strength.sd < stress.sd / 20:  # too sharp a step for the stress's points
            points = strength.spread()
            return float(points.weights @ stress.law.sf(points.values))
        return float(self.stress.weights @ strength.below(self.stress.values))

    @cached_property
    def _critical_strengths(self) -> dict[bool, float | None]:
        return {constant_cv: self._find_critical(constant_cv) for constant_cv in (True, False)}

    def critical_strength(self, constant_cv: bool) -> float | None:
        """The mean ITS that gives the target reliability; None if none does."""
        return self._critical_strengths[constant_cv]

    def _find_critical(self, constant_cv: bool) -> float | None:
        def excess(log_mean: float) -> float:
            return self.with_mean(math.exp(log_mean), constant_cv) - (1 - self.target)

        centre = math.log(max(self.stress.mean, 1e-9))
        low, high = centre - 5, max(centre, math.log(self.layer.strength.mean)) + 8
        return math.exp(optimize.brentq(excess, low, high, xtol=1e-6)) if excess(high) < 0 < excess(low) else None

    @property
    def reliability_index(self) -> float | None:
        strength = self.layer.tensile_strength
        deviation = math.hypot(strength.sd, self.stress.sd)
        return (strength.mean - self.stress.mean) / deviation if deviation > 1e-12 else None

    @property
    def normal_approximation(self) -> float | None:
        return None if self.reliability_index is None else float(special.ndtr(-self.reliability_index))


@dataclass(frozen=True)
class StrengthResult:
    pavement: Pavement
    layers: tuple[LayerResult, ...]
    failure_probability: float
    """Of any layer. Given stresses count as independent; computed ones share their load and their depths."""
    monte_carlo: Estimate
    seed: int
    warnings: tuple[str, ...]


def _stresses(pavement: Pavement, trials: int, random: np.random.Generator) -> Iterator[np.ndarray]:
    wheels, depth = pavement.wheels, np.zeros(trials)
    load = np.maximum(wheels.load.draw(trials, random), 0) if wheels else depth
    for layer in pavement.layers:
        depth = depth + (np.maximum(layer.thickness.draw(trials, random), 0) if layer.thickness else 0)
        if layer.stress:
            yield layer.stress.draw(trials, random)
        else:
            assert wheels
            yield load * wheels.stress_per_load(depth)


def reliability(pavement: Pavement, trials: int = TRIALS, seed: int = 0) -> StrengthResult:
    if not 100 <= trials <= MAX_TRIALS or seed < 0:
        raise InputError(
            error(
                "pavement.bad-trials",
                "the trials must be from 100 to {limit:,}, and the seed 0 or more.",
                limit=MAX_TRIALS,
            )
        )
    random, results = np.random.default_rng(seed), []
    any_failed, surviving = np.zeros(trials, bool), np.ones(trials)
    for layer, stress in zip(pavement.layers, _stresses(pavement, trials, random), strict=True):
        strength = layer.tensile_strength
        failed, spread = strength.draw(trials, random) < stress, layer.stress and layer.stress.spread()
        spread = spread or Spread.of_samples(stress)
        worn = fatigue(layer.endurance, spread) if layer.endurance else None
        results.append(LayerResult(layer, spread, Estimate.of(failed), pavement.reliability, worn))
        any_failed |= failed
        surviving *= 1 - (results[-1].failure_probability if layer.stress else strength.below(stress))
    warnings = (*pavement.warnings, *_warnings(pavement, results))
    return StrengthResult(
        pavement, tuple(results), float(1 - surviving.mean()), Estimate.of(any_failed), seed, warnings
    )


def _warnings(pavement: Pavement, results: list[LayerResult]) -> Iterator[str]:
    for one in pavement.fits:
        if min(one.chosen.kolmogorov_p, one.chosen.chi_squared_p) <= 0.05:
            yield warning(
                "distribution.rejected",
                "The {family} distribution is rejected at 5 % for the {quantity}.",
                family=one.chosen.variable.family,
                quantity=one.name,
            )
        if len(one.values) < 20:
            yield warning(
                "distribution.few-values",
                "The {quantity} has only {count} values, which say little about its tail.",
                quantity=one.name,
                count=len(one.values),
            )
    for result in results:
        name, negative = result.layer.name, float(result.layer.strength.below(np.zeros(1))[0])
        if negative > max(1e-9, result.failure_probability / 4):
            share = negative / result.failure_probability
            yield warning(
                "pavement.negative-strengths",
                "In {layer}, {share:.0%} of the failure probability comes from strengths below zero.",
                layer=name,
                share=share,
            )
        if result.fatigue and result.fatigue.extrapolated > 0.1:
            yield warning(
                "pavement.fatigue-extrapolated",
                "In {layer}, {share:.0%} of the fatigue damage is from untested stresses.",
                layer=name,
                share=result.fatigue.extrapolated,
            )
