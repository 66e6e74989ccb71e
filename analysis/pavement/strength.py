"""Computes the probability that a pavement layer's tensile strength is less than its stress, after Lee, Kim and Yun.

`reliability` is the entry point. It finds each probability twice: by numerical integration, and as a check by counting
failures in Monte Carlo trials. ITS is the indirect tensile strength. Values are in N, mm and MPa.
A layer's *critical strength* is the mean ITS that it would need for the target reliability.
"""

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

ITS_DIVISOR = 1.15  # the ITS divided by the tensile strength, unless a layer states its own ratio
TRIALS = 1_000_000
MAX_TRIALS = 10_000_000
_NARROW_STRENGTH = 20
"""If the stress has this many times the scatter of the strength, the integral is taken over the strength."""
# The range in which a critical strength is sought, in natural logarithms.
_SEARCH_BELOW = 5  # It starts this far below the mean stress.
_SEARCH_ABOVE = 8  # It ends this far above the greater of the mean stress and the mean strength.

# The limits at which a warning is given.
_SIGNIFICANCE = 0.05  # a fitted distribution is rejected at this p-value
_FEW_VALUES = 20  # fewer measurements say little about the tail of a distribution
_NEGATIVE_STRENGTH_SHARE = 0.25  # Strengths below zero give more than this share of the failure probability.
_NEGLIGIBLE_PROBABILITY = 1e-9  # That warning is not given if a strength below zero is less probable than this.
_EXTRAPOLATED_SHARE = 0.1  # Stresses outside the tested range give more than this share of the fatigue damage.


@dataclass(frozen=True)
class Layer:
    """One layer of a pavement, with optional data for the comparison of rutting classes and for fatigue."""

    name: str
    strength: Variable
    """The indirect tensile strength, as measured."""
    stress: Variable | None = None
    """The tensile stress. Without it, the stress is computed from the wheels, at the bottom of this layer."""
    thickness: Variable | None = None
    divisor: float = ITS_DIVISOR
    rutting: Rutting | None = None
    endurance: Endurance | None = None

    @property
    def tensile_strength(self) -> Variable:
        return self.strength.times(1 / self.divisor)


@dataclass(frozen=True)
class Pavement:
    """The input of the analysis: the layers from the top down, and the wheels that load them."""

    layers: tuple[Layer, ...]
    wheels: Wheels | None = None
    reliability: float = 0.99
    """The target reliability, for which the critical strengths are found."""
    name: str = ""
    display: Display = SI
    fits: tuple[Measured, ...] = ()
    """The distributions that were fitted to tables of measurements."""
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """The notes that say which column of each table was used for which quantity."""


@dataclass(frozen=True)
class Estimate:
    """A failure probability from Monte Carlo trials, with its 95 % confidence interval by Clopper and Pearson."""

    failure_probability: float
    low: float
    high: float
    trials: int

    @classmethod
    def of(cls, failed: np.ndarray) -> "Estimate":
        """Return the estimate from an array that says of each trial whether it failed."""
        interval = stats.binomtest(int(failed.sum()), len(failed)).proportion_ci()
        return cls(float(failed.mean()), float(interval.low), float(interval.high), len(failed))


def harr_trials(probability: float, variables: int = 2, failure: float = 0.05) -> int:
    """Return the number of Monte Carlo trials that Harr's rule asks for, with this many random variables.

    `failure` is both the absolute error that is allowed in the probability, and the risk of exceeding that error.
    """
    normal_score = special.ndtri(1 - failure / 2)
    trials_per_variable = probability * (1 - probability) * (normal_score / failure) ** 2
    return max(1, round(trials_per_variable**variables))


@dataclass(frozen=True)
class LayerResult:
    """The reliability of one layer. `target` is the reliability for which its critical strength is found."""

    layer: Layer
    stress: Spread
    monte_carlo: Estimate
    target: float
    fatigue: Fatigue | None

    @property
    def method(self) -> str:
        """The name of the method that gives `failure_probability`.

        A computed stress is known only by its trials, over which the strength is then integrated.
        """
        return "integration" if self.layer.stress else "conditional Monte Carlo"

    @cached_property
    def failure_probability(self) -> float:
        return self.with_mean(self.layer.strength.mean)

    def with_mean(self, mean: float, constant_cv: bool = True) -> float:
        """Return the failure probability that the layer would have with this mean ITS.

        With `constant_cv`, the ITS keeps its coefficient of variation. Otherwise it keeps its standard deviation.
        """
        measured_its = self.layer.strength
        its = measured_its.times(mean / measured_its.mean) if constant_cv else replace(measured_its, mean=mean)
        strength = its.times(1 / self.layer.divisor)
        stress = self.layer.stress
        if stress and stress.sd and strength.sd < stress.sd / _NARROW_STRENGTH:
            # The strength's distribution is too sharp a step for the stress's points, so its own points are used.
            points = strength.spread()
            return float(points.weights @ stress.law.sf(points.values))
        return float(self.stress.weights @ strength.below(self.stress.values))

    @cached_property
    def _critical_strengths(self) -> dict[bool, float | None]:
        return {constant_cv: self._find_critical(constant_cv) for constant_cv in (True, False)}

    def critical_strength(self, constant_cv: bool) -> float | None:
        """Return the mean ITS that gives the target reliability, or None if none does."""
        return self._critical_strengths[constant_cv]

    def _find_critical(self, constant_cv: bool) -> float | None:
        def excess_probability(log_mean: float) -> float:
            return self.with_mean(math.exp(log_mean), constant_cv) - (1 - self.target)

        log_stress = math.log(max(self.stress.mean, 1e-9))
        low = log_stress - _SEARCH_BELOW
        high = max(log_stress, math.log(self.layer.strength.mean)) + _SEARCH_ABOVE
        if not excess_probability(high) < 0 < excess_probability(low):
            return None
        return math.exp(optimize.brentq(excess_probability, low, high, xtol=1e-6))

    @property
    def reliability_index(self) -> float | None:
        """The mean of strength minus stress, divided by its standard deviation. It is None without scatter."""
        strength = self.layer.tensile_strength
        deviation = math.hypot(strength.sd, self.stress.sd)
        return (strength.mean - self.stress.mean) / deviation if deviation > 1e-12 else None

    @property
    def normal_approximation(self) -> float | None:
        """The failure probability if strength and stress were both normally distributed."""
        return None if self.reliability_index is None else float(special.ndtr(-self.reliability_index))


@dataclass(frozen=True)
class StrengthResult:
    """The reliability of each layer, and of the pavement as a whole."""

    pavement: Pavement
    layers: tuple[LayerResult, ...]
    failure_probability: float
    """The probability that at least one layer fails.

    Stresses that were given count as independent. Computed stresses share their wheel load and their depths.
    """
    monte_carlo: Estimate
    seed: int
    warnings: tuple[str, ...]


def _stresses(pavement: Pavement, trials: int, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield each layer's stress in every trial, from the top down. A negative load or thickness is taken as zero."""
    wheels = pavement.wheels
    load = np.maximum(wheels.load.draw(trials, random), 0) if wheels else np.zeros(trials)
    depth = np.zeros(trials)
    for layer in pavement.layers:
        if layer.thickness:
            depth = depth + np.maximum(layer.thickness.draw(trials, random), 0)
        if layer.stress:
            yield layer.stress.draw(trials, random)
        else:
            assert wheels
            yield load * wheels.stress_per_load(depth)


def reliability(pavement: Pavement, trials: int = TRIALS, seed: int = 0) -> StrengthResult:
    """Compute the failure probability of each layer and of the whole pavement. The same seed gives the same result."""
    if not 100 <= trials <= MAX_TRIALS or seed < 0:
        raise InputError(
            error(
                "pavement.bad-trials",
                "the trials must be from 100 to {limit:,}, and the seed 0 or more.",
                limit=MAX_TRIALS,
            )
        )
    random = np.random.default_rng(seed)
    results = []
    any_layer_failed = np.zeros(trials, bool)
    survival_probability = np.ones(trials)  # of all layers, given each trial's computed stresses
    for layer, stresses in zip(pavement.layers, _stresses(pavement, trials, random), strict=True):
        strength = layer.tensile_strength
        failed = strength.draw(trials, random) < stresses
        spread = layer.stress.spread() if layer.stress else Spread.of_samples(stresses)
        layer_fatigue = fatigue(layer.endurance, spread) if layer.endurance else None
        result = LayerResult(layer, spread, Estimate.of(failed), pavement.reliability, layer_fatigue)
        results.append(result)
        any_layer_failed |= failed
        if layer.stress:
            survival_probability *= 1 - result.failure_probability
        else:
            survival_probability *= 1 - strength.below(stresses)
    return StrengthResult(
        pavement,
        layers=tuple(results),
        failure_probability=float(1 - survival_probability.mean()),
        monte_carlo=Estimate.of(any_layer_failed),
        seed=seed,
        warnings=(*pavement.warnings, *_warnings(pavement, results)),
    )


def _warnings(pavement: Pavement, results: list[LayerResult]) -> Iterator[str]:
    """Yield a warning for each poorly supported distribution, and for each result that rests on an extrapolation."""
    for measured in pavement.fits:
        if min(measured.chosen.kolmogorov_p, measured.chosen.chi_squared_p) <= _SIGNIFICANCE:
            yield warning(
                "distribution.rejected",
                "The {family} distribution is rejected at 5 % for the {quantity}.",
                family=measured.chosen.variable.family,
                quantity=measured.name,
            )
        if len(measured.values) < _FEW_VALUES:
            yield warning(
                "distribution.few-values",
                "The {quantity} has only {count} values, which say little about its tail.",
                quantity=measured.name,
                count=len(measured.values),
            )
    for result in results:
        name = result.layer.name
        negative_probability = float(result.layer.strength.below(np.zeros(1))[0])
        if negative_probability > max(_NEGLIGIBLE_PROBABILITY, _NEGATIVE_STRENGTH_SHARE * result.failure_probability):
            share = negative_probability / result.failure_probability
            yield warning(
                "pavement.negative-strengths",
                "In {layer}, {share:.0%} of the failure probability comes from strengths below zero.",
                layer=name,
                share=share,
            )
        if result.fatigue and result.fatigue.extrapolated > _EXTRAPOLATED_SHARE:
            yield warning(
                "pavement.fatigue-extrapolated",
                "In {layer}, {share:.0%} of the fatigue damage is from untested stresses.",
                layer=name,
                share=result.fatigue.extrapolated,
            )
