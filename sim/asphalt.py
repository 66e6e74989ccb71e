"""A present-day dense asphalt concrete. Every figure is our assumption, of the order that laboratories report."""

import math
from dataclasses import dataclass

import numpy as np

_MILLION_STRAIN, _SLOPE = 24e-6, -3.5
_SCATTER = 0.1  # of log life
_CENTRE_STRAIN = 2.05  # over stress / modulus, for Poisson's ratio 0.35
_GAUGES = (0.25, 1 / 3, 0.5, 1.0), (0.302, 0.384, 0.507, 0.62), (0.543, 0.739, 1.177, 3.59)
"""The share of the diameter, and the horizontal and vertical deformation × modulus × height / load over it."""


def gauge_factors(share: float) -> tuple[float, float]:
    return float(np.interp(share, _GAUGES[0], _GAUGES[1])), float(np.interp(share, _GAUGES[0], _GAUGES[2]))


@dataclass(frozen=True)
class Asphalt:
    degrees: float
    wet: bool = False

    @property
    def modulus(self) -> float:
        """In MPa, at once and undamaged."""
        return min(7500 * math.exp(-0.06 * (self.degrees - 25)), 28_000)

    @property
    def strength(self) -> float:
        return min(math.exp(-0.045 * (self.degrees - 25)), 2.8) * (0.82 if self.wet else 1)

    def life(self, variate: float, stress_mpa: np.ndarray) -> np.ndarray:
        strain = _CENTRE_STRAIN * np.maximum(stress_mpa, 1e-6) / (0.8 * self.modulus)
        return np.asarray(1e6 * (strain / _MILLION_STRAIN) ** _SLOPE * 10 ** (_SCATTER * variate))
