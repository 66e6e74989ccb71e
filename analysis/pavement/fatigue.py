"""From a laboratory S-N-P line to the probability that a layer has failed in fatigue."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.errors import InputError
from analysis.life.fit import Fit
from analysis.messages import error
from analysis.pavement.variables import Spread
from analysis.units import Unit


@dataclass(frozen=True)
class Endurance:
    line: Fit
    unit: Unit
    """Of the line's stresses."""
    shift_factor: float
    """Passes on the road for each cycle in the laboratory."""
    passes: tuple[float, ...]


@dataclass(frozen=True)
class Fatigue:
    given: Endurance
    equivalent_stress: float
    """In MPa: the one stress that does the damage of the whole distribution."""
    extrapolated: float
    """The share of the damage that comes from stresses outside those tested."""

    def failure_probability(self, passes: float | np.ndarray) -> np.ndarray:
        stress = self.given.unit.from_base(self.equivalent_stress)
        return self.given.line.failure_probability(stress, passes / self.given.shift_factor)

    def passes(self, probability: float) -> float:
        log_life = float(self.given.line.log_life(self.given.unit.from_base(self.equivalent_stress), probability))
        return float(self.given.shift_factor * 10 ** min(log_life, 100))


def fatigue(given: Endurance, stress: Spread) -> Fatigue:
    """Warner and Hulsbos's Eq. 13. On a log-log line its sum is a power mean, alike at every probability."""
    acting, power = stress.values > 0, -given.line.slope
    if not acting.any():
        raise InputError(error("pavement.no-stress", "a layer without stress has no fatigue life."))
    values = stress.values[acting]
    terms = np.log(stress.weights[acting]) + power * np.log(values)
    low, high = (given.unit.to_base(bound) for bound in given.line.stress_range)
    outside = special.softmax(terms)[(values < low) | (values > high)].sum()
    return Fatigue(given, float(np.exp(special.logsumexp(terms) / power)), float(outside))
