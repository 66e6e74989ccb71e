"""Estimates the probability that a pavement layer has failed in fatigue, from a laboratory S-N-P line.

An S-N-P line gives the life N at a stress S, for each probability of failure P.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.errors import InputError
from analysis.life.fit import Fit
from analysis.messages import error
from analysis.pavement.variables import Spread
from analysis.units import Unit

_MAX_LOG_LIFE = 100  # a far extrapolation is clipped here, so that the life cannot overflow


@dataclass(frozen=True)
class Endurance:
    """The fatigue data of a layer's material, and the traffic for which results are wanted."""

    line: Fit
    """The S-N-P line that was fitted to the laboratory's lives."""
    unit: Unit
    """The unit of the line's stresses."""
    shift_factor: float
    """The number of wheel passes on the road that equals one cycle in the laboratory."""
    passes: tuple[float, ...]
    """The numbers of wheel passes at which the probability of failure is reported."""


@dataclass(frozen=True)
class Fatigue:
    """The fatigue life of a layer whose stress varies from one wheel pass to the next."""

    given: Endurance
    equivalent_stress: float
    """The constant stress, in MPa, that does the same damage as the whole distribution of stresses."""
    extrapolated: float
    """The share of the damage that comes from stresses outside those tested."""

    def failure_probability(self, passes: float | np.ndarray) -> np.ndarray:
        """Return the probability that the layer has failed after this many wheel passes."""
        stress = self.given.unit.from_base(self.equivalent_stress)
        return self.given.line.failure_probability(stress, passes / self.given.shift_factor)

    def passes(self, probability: float) -> float:
        """Return the number of wheel passes after which the layer has failed with this probability."""
        stress = self.given.unit.from_base(self.equivalent_stress)
        log_life = float(self.given.line.log_life(stress, probability))
        return float(self.given.shift_factor * 10 ** min(log_life, _MAX_LOG_LIFE))


def fatigue(given: Endurance, stress: Spread) -> Fatigue:
    """Sum the damage of a distribution of stresses, by Eq. 13 of Warner and Hulsbos (1966).

    On a straight log-log line, that sum is a power mean of the stresses, and is the same at every probability.
    """
    is_positive = stress.values > 0
    if not is_positive.any():
        raise InputError(error("pavement.no-stress", "a layer without stress has no fatigue life."))
    stresses = stress.values[is_positive]
    exponent = -given.line.slope
    # Each stress does damage in proportion to weight × stress ** exponent. Logarithms keep that from overflowing.
    log_damages = np.log(stress.weights[is_positive]) + exponent * np.log(stresses)
    equivalent_stress = float(np.exp(special.logsumexp(log_damages) / exponent))
    lowest_tested, highest_tested = (given.unit.to_base(bound) for bound in given.line.stress_range)
    is_untested = (stresses < lowest_tested) | (stresses > highest_tested)
    damage_shares = special.softmax(log_damages)
    return Fatigue(given, equivalent_stress, extrapolated=float(damage_shares[is_untested].sum()))
