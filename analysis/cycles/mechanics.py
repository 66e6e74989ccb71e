"""What each cycle says about the material, from Hondros' elastic disc.

With gauges across the whole diameter and a strip D/8 wide, its factors round to the 0.27 and 3.59 of ASTM D4123.
"""

import math
from collections.abc import Mapping

import numpy as np

from analysis import hondros
from analysis.geometry import Geometry

POISSON = 0.35
UNITS = {
    "modulus_total": "MPa",
    "modulus_instant": "MPa",
    "poisson_total": "1",
    "poisson_instant": "1",
    "tensile_strain": "1",
    "dissipated_energy": "mJ",
}


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """NaN where `below` is not positive."""
    return np.divide(above, below, out=np.full(len(below), np.nan), where=below > 0)


def load_range(cycles: Mapping[str, np.ndarray]) -> np.ndarray:
    return np.asarray(cycles["load_peak"] - np.nan_to_num(cycles.get("load_valley", 0.0)))


def modulus(load: np.ndarray, opening: np.ndarray, geometry: Geometry, poisson: float = POISSON) -> np.ndarray:
    """From the cyclic load and the horizontal deformation that it recovers."""
    return ratio(load * ((geometry.factors.a + poisson * geometry.factors.b) / geometry.height), opening)


def per_cycle(
    cycles: Mapping[str, np.ndarray], geometry: Geometry | None, poisson: float = POISSON
) -> dict[str, np.ndarray]:
    """The columns of `UNITS`; NaN where the record lacks what one needs.

    Moduli and strain use the `poisson` given: the measured ratio is only as good as the vertical LVDT's mounting.
    """
    missing = np.full(len(cycles["cycle"]), np.nan)
    columns = dict.fromkeys(UNITS, missing) | {"dissipated_energy": cycles.get("loop_area", missing)}
    a, b, c, d = geometry.factors if geometry else hondros.factors(1, 1 / 8)
    for kind, suffix in (("total", "resilient"), ("instant", "instant")):
        opening, flattening = (cycles.get(f"{direction}_{suffix}", missing) for direction in ("horizontal", "vertical"))
        share = ratio(flattening, opening)
        columns[f"poisson_{kind}"] = ratio(c - share * a, share * b - d)
        if geometry and "load_peak" in cycles:
            columns[f"modulus_{kind}"] = modulus(load_range(cycles), opening, geometry, poisson)
    if geometry:
        opening_factor = a + poisson * b if geometry.gauge_length else 4 / math.pi - 1 + poisson  # EN 12697-24's
        factor = 2 * (1 + 3 * poisson) / (math.pi * opening_factor * geometry.diameter)
        columns["tensile_strain"] = factor * cycles.get("horizontal_resilient", missing)
    return columns
