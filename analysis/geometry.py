"""The dimensions of a specimen, and the tensile stress that a load causes at its centre."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from analysis import hondros
from analysis.units import parse_quantity

DEFAULT_STRIP_WIDTH = 12.7  # mm, which is half an inch
_NEARLY_THE_DIAMETER = 0.97
"""A gauge length of at least this share of the diameter counts as the whole diameter. The stated length of a gauge's
frame may be a little less than the measured diameter of a core."""


@dataclass(frozen=True)
class Geometry:
    """The dimensions of a disc-shaped specimen, its loading strips and its gauges, in mm."""

    height: float
    diameter: float
    strip_width: float = DEFAULT_STRIP_WIDTH
    gauge_length: float | None = None
    """The length over which both LVDTs measure, centred on the disc. None means the whole diameter."""
    line_load: bool = False
    """Whether the stress is computed as if the strip had no width, as present-day standards do."""

    @property
    def has_gauges_on_faces(self) -> bool:
        """Whether the gauges span a part of each face, and not the whole diameter."""
        return bool(self.gauge_length and self.gauge_length < _NEARLY_THE_DIAMETER * self.diameter)

    @property
    def factors(self) -> hondros.Factors:
        """The factors that relate this specimen's elastic deformations to its load."""
        gauge_length = self.gauge_length or self.diameter
        gauge_share = min(1.0, gauge_length / self.diameter)
        return hondros.factors(gauge_share, self.strip_width / self.diameter)

    @property
    def stress_per_load(self) -> float:
        """The tensile stress at the centre for each unit of load, in MPa/N.

        It is Eq. 10 of Cowher and Kennedy (1975), or for a line load 2 / (π × height × diameter).
        """
        if self.line_load:
            return 2 / (math.pi * self.height * self.diameter)
        sine = self.strip_width / self.diameter  # This is the sine of half of the angle that a strip covers
        return 2 / (math.pi * self.strip_width * self.height) * (math.sin(2 * math.asin(sine)) - sine)


def geometry_of(specimen: Mapping[str, str]) -> Geometry | None:
    """Return the geometry that a specimen's data give, such as `{"height": "50 mm", "diameter": "100 mm"}`.

    The result is None if the height or the diameter is missing, or if the strip is wider than half of the diameter.
    """
    keys = [key for key in ("height", "diameter", "strip_width", "gauge_length") if key in specimen]
    sizes = {key: parse_quantity(specimen[key], "length").value for key in keys}
    strip_fits = sizes.get("diameter", 0) >= 2 * sizes.get("strip_width", DEFAULT_STRIP_WIDTH)
    if "height" not in sizes or not strip_fits:
        return None
    return Geometry(**sizes, line_load=specimen.get("stress_formula") == "line")
