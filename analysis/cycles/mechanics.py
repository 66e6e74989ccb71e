"""Computes the resilient modulus, Poisson's ratio, strain and energy of each cycle, from Hondros' elastic disc.

With gauges across the whole diameter and a strip D/8 wide, the factors round to the 0.27 and 3.59 of ASTM D4123.
"""

import math
from collections.abc import Mapping

import numpy as np

from analysis import hondros
from analysis.geometry import Geometry

POISSON = 0.35
"""The Poisson's ratio that is assumed unless another is given."""
UNITS = {
    "modulus_total": "MPa",
    "modulus_instant": "MPa",
    "poisson_total": "1",
    "poisson_instant": "1",
    "tensile_strain": "1",
    "dissipated_energy": "mJ",
}


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide two arrays. The result is NaN where the denominator is not positive."""
    return np.divide(numerator, denominator, out=np.full(len(denominator), np.nan), where=denominator > 0)


def load_range(cycles: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the cyclic load, which is the peak less the valley. An unknown valley counts as zero."""
    if "load_valley" not in cycles:
        return np.array(cycles["load_peak"])
    valley = cycles["load_valley"]
    return np.asarray(cycles["load_peak"] - np.where(np.isnan(valley), 0, valley))


def modulus(load: np.ndarray, opening: np.ndarray, geometry: Geometry, poisson: float = POISSON) -> np.ndarray:
    """Return the resilient modulus in MPa, from the cyclic load in N and the recovered horizontal opening in mm."""
    factors = geometry.factors
    return ratio(load * ((factors.a + poisson * factors.b) / geometry.height), opening)


def per_cycle(
    cycles: Mapping[str, np.ndarray], geometry: Geometry | None, poisson: float = POISSON
) -> dict[str, np.ndarray]:
    """Return the columns that `UNITS` names. A column is NaN if the record lacks what it needs.

    Moduli and strain use the `poisson` given: the measured ratio is only as good as the vertical LVDT's mounting.
    """
    missing = np.full(len(cycles["cycle"]), np.nan)
    columns = dict.fromkeys(UNITS, missing)
    columns["dissipated_energy"] = cycles.get("loop_area", missing)
    a, b, c, d = geometry.factors if geometry else hondros.factors(gauge=1, strip=1 / 8)
    for kind, suffix in (("total", "resilient"), ("instant", "instant")):
        opening = cycles.get(f"horizontal_{suffix}", missing)
        flattening = cycles.get(f"vertical_{suffix}", missing)
        # The ratio of the two deformations is (c + d ν) / (a + b ν), which is solved for ν.
        deformation_ratio = ratio(flattening, opening)
        columns[f"poisson_{kind}"] = ratio(c - deformation_ratio * a, deformation_ratio * b - d)
        if geometry and "load_peak" in cycles:
            columns[f"modulus_{kind}"] = modulus(load_range(cycles), opening, geometry, poisson)
    if geometry:
        # Without a gauge length, the opening is that of the whole diameter, as EN 12697-24 gives it.
        opening_factor = a + poisson * b if geometry.gauge_length else 4 / math.pi - 1 + poisson
        # The strain at the centre is 2 P (1 + 3 ν) / (π t D E), and the opening is P × opening_factor / (E t).
        strain_per_mm = 2 * (1 + 3 * poisson) / (math.pi * opening_factor * geometry.diameter)
        columns["tensile_strain"] = strain_per_mm * cycles.get("horizontal_resilient", missing)
    return columns
