"""The properties of a simulated present-day dense asphalt concrete.

Every figure is our assumption, of the order that laboratories report.
"""

import math
from dataclasses import dataclass

import numpy as np

_REFERENCE_CELSIUS = 25  # the modulus and the strength below are those at this temperature
_REFERENCE_MODULUS = 7500  # MPa
_MODULUS_DECAY = 0.06  # The modulus falls exponentially with temperature, at this rate per °C.
_MAX_MODULUS = 28_000  # MPa, however cold the specimen is
_STRENGTH_DECAY = 0.045  # The strength is 1 MPa at the reference temperature, and falls at this rate per °C.
_MAX_STRENGTH = 2.8  # MPa, however cold the specimen is
_WET_STRENGTH = 0.82  # A wet specimen has this share of the dry strength.

_STRAIN_AT_MILLION_CYCLES = 24e-6
_FATIGUE_SLOPE = -3.5  # This is the slope of log life against log strain.
_LOG_LIFE_DEVIATION = 0.1  # the standard deviation of the decimal logarithm of life
_CENTRE_STRAIN = 2.05  # The strain at the centre is this × stress / modulus. It is 1 + 3 × a Poisson's ratio of 0.35.
_FATIGUE_MODULUS = 0.8  # The strain that decides the life is computed with this share of the instantaneous modulus.

# Each factor is deformation × modulus × height / load, for gauges whose lengths are these shares of the diameter.
_GAUGE_SHARES = (0.25, 1 / 3, 0.5, 1.0)
_HORIZONTAL_FACTORS = (0.302, 0.384, 0.507, 0.62)
_VERTICAL_FACTORS = (0.543, 0.739, 1.177, 3.59)


def gauge_factors(share: float) -> tuple[float, float]:
    """Return the horizontal and the vertical deformation factor for gauges over this share of the diameter."""
    horizontal = float(np.interp(share, _GAUGE_SHARES, _HORIZONTAL_FACTORS))
    vertical = float(np.interp(share, _GAUGE_SHARES, _VERTICAL_FACTORS))
    return horizontal, vertical


@dataclass(frozen=True)
class Asphalt:
    """The asphalt at a temperature in degrees Celsius, either dry or conditioned in water."""

    degrees: float
    wet: bool = False

    @property
    def modulus(self) -> float:
        """The instantaneous modulus of the undamaged material, in MPa."""
        modulus = _REFERENCE_MODULUS * math.exp(-_MODULUS_DECAY * (self.degrees - _REFERENCE_CELSIUS))
        return min(modulus, _MAX_MODULUS)

    @property
    def strength(self) -> float:
        """The indirect tensile strength, in MPa."""
        dry_strength = min(math.exp(-_STRENGTH_DECAY * (self.degrees - _REFERENCE_CELSIUS)), _MAX_STRENGTH)
        return dry_strength * _WET_STRENGTH if self.wet else dry_strength

    def life(self, variate: float, stress_mpa: np.ndarray) -> np.ndarray:
        """Return the cycles to fracture of a specimen that lasts `variate` standard deviations above the median."""
        strain = _CENTRE_STRAIN * np.maximum(stress_mpa, 1e-6) / (_FATIGUE_MODULUS * self.modulus)
        median_life = 1e6 * (strain / _STRAIN_AT_MILLION_CYCLES) ** _FATIGUE_SLOPE
        return np.asarray(median_life * 10 ** (_LOG_LIFE_DEVIATION * variate))
