"""The specimen, and the tensile stress that a load causes at its centre."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from analysis import hondros
from analysis.units import parse_quantity

DEFAULT_STRIP_WIDTH = 12.7
_NEARLY_THE_DIAMETER = 0.97  # a yoke's stated length may fall this short of a core's measured diameter


@dataclass(frozen=True)
class Geometry:
    """In mm."""

    height: float
    diameter: float
    strip_width: float = DEFAULT_STRIP_WIDTH
    gauge_length: float | None = None
    """Of both LVDTs, about the centre. None is the whole diameter."""
    line_load: bool = False
    """Stress is worked out as if the strip had no width, as present-day standards do."""

    @property
    def has_gauges_on_faces(self) -> bool:
        """Whether the gauges span a part of each face, and not the whole diameter."""
        return bool(self.gauge_length and self.gauge_length < _NEARLY_THE_DIAMETER * self.diameter)

    @property
    def factors(self) -> hondros.Factors:
        gauge = min(1.0, (self.gauge_length or self.diameter) / self.diameter)
        return hondros.factors(gauge, self.strip_width / self.diameter)

    @property
    def stress_per_load(self) -> float:
        """MPa per N: Cowher and Kennedy (1975), Eq. 10, or 2 / (π t D)."""
        if self.line_load:
            return 2 / (math.pi * self.height * self.diameter)
        sine = self.strip_width / self.diameter
        return 2 / (math.pi * self.strip_width * self.height) * (math.sin(2 * math.asin(sine)) - sine)


def geometry_of(specimen: Mapping[str, str]) -> Geometry | None:
    """From a specimen sheet; None if it lacks a dimension."""
    keys = [key for key in ("height", "diameter", "strip_width", "gauge_length") if key in specimen]
    sizes = {key: parse_quantity(specimen[key], "length").value for key in keys}
    usable = "height" in sizes and sizes.get("diameter", 0) >= 2 * sizes.get("strip_width", DEFAULT_STRIP_WIDTH)
    return Geometry(**sizes, line_load=specimen.get("stress_formula") == "line") if usable else None
