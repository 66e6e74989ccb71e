"""The specimen, and the tensile stress that a load causes at its centre."""

import math
from dataclasses import dataclass

DEFAULT_STRIP_WIDTH = 12.7


@dataclass(frozen=True)
class Geometry:
    """In mm."""

    height: float
    diameter: float
    strip_width: float = DEFAULT_STRIP_WIDTH

    @property
    def stress_per_load(self) -> float:
        """MPa per N: Cowher and Kennedy (1975), Eq. 10."""
        sine = self.strip_width / self.diameter
        return 2 / (math.pi * self.strip_width * self.height) * (math.sin(2 * math.asin(sine)) - sine)
