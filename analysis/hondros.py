"""Hondros' (1959) elastic disc between two strips, integrated over gauges that cross its centre."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np


class Factors(NamedTuple):
    """The horizontal gauge opens by P (a + b ν) / (E t), and the vertical one closes by P (c + d ν) / (E t)."""

    a: float
    b: float
    c: float
    d: float


@lru_cache(maxsize=64)
def factors(gauge: float, strip: float) -> Factors:
    """The gauge's length and the strip's width are shares of the diameter."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    squared, angle = np.square(gauge * (nodes + 1) / 2), math.asin(strip)
    weights = weights * gauge / (math.pi * strip)

    def terms(side: int) -> tuple[float, float]:
        spread = (1 - squared) * math.sin(2 * angle) / (1 + 2 * side * squared * math.cos(2 * angle) + squared**2)
        turn = np.arctan((1 - side * squared) / (1 + side * squared) * math.tan(angle))
        return float(weights @ (spread - turn)), float(weights @ (spread + turn))

    (a, b), (d, c) = terms(1), terms(-1)
    return Factors(a, b, c, d)
