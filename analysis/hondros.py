"""The deformation of an elastic disc that is loaded between two strips, after Hondros (1959).

His stresses along the two axes are integrated over gauges that cross the centre of the disc.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

_QUADRATURE_POINTS = 200  # The Gauss-Legendre rule has this many points along half of a gauge.


class Factors(NamedTuple):
    """The horizontal gauge opens by P (a + b ν) / (E t), and the vertical one closes by P (c + d ν) / (E t).

    P is the load, ν is Poisson's ratio, E is the modulus, and t is the height of the specimen.
    """

    a: float
    b: float
    c: float
    d: float


@lru_cache(maxsize=64)
def factors(gauge: float, strip: float) -> Factors:
    """Return the factors for a gauge length and a strip width, both given as shares of the diameter."""
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    radius_squared = np.square(gauge * (nodes + 1) / 2)  # The disc's own radius is 1.
    half_angle = math.asin(strip)  # half of the angle that a strip covers, seen from the centre
    weights = weights * gauge / (math.pi * strip)

    def integrals(sign: int) -> tuple[float, float]:
        """Integrate the horizontal tension and the vertical compression along one axis.

        `sign` is 1 for the horizontal axis, and -1 for the vertical axis.
        """
        denominator = 1 + 2 * sign * radius_squared * math.cos(2 * half_angle) + radius_squared**2
        sine_term = (1 - radius_squared) * math.sin(2 * half_angle) / denominator
        arctan_term = np.arctan((1 - sign * radius_squared) / (1 + sign * radius_squared) * math.tan(half_angle))
        tension = float(weights @ (sine_term - arctan_term))
        compression = float(weights @ (sine_term + arctan_term))
        return tension, compression

    a, b = integrals(1)
    d, c = integrals(-1)
    return Factors(a, b, c, d)
