"""A test method's settings and tolerances, as its file gives them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from analysis.units import Quantity

CHECKS = {
    "diameter": ("Diameter", "length"),
    "height": ("Height", "length"),
    "temperature": ("Temperature", "temperature"),
    "temperature_drift": ("Range of temperature", "temperature"),
    "soak": ("Soak", "time"),
    "speed": ("Speed of the ram", "speed"),
    "sample_rate": ("Sample rate", "frequency"),
    "final_load": ("Least load after the peak", "force"),
    "frequency": ("Frequency", "frequency"),
    "period": ("Period", "time"),
    "pulse_duration": ("Duration of the pulse", "time"),
    "pulse_shape": ("Pulse shape, RMS off a haversine", "percentage"),
    "rise_time": ("Rise time", "time"),
    "load_area_factor": ("Load area factor", None),
    "contact_load": ("Contact load", "force"),
    "level": ("Stress, of the strength", "percentage"),
    "peak_error": ("Error of the peak", "percentage"),
    "valley_error": ("Error of the valley", "percentage"),
    "deformation": ("Deformation, of the diameter", "percentage"),
    "initial_strain": ("Initial strain", "strain"),
    "conditioning": ("Conditioning pulses", None),
    "set_scatter": ("Furthest set from the mean", "percentage"),
    "specimens": ("Specimens", None),
    "levels": ("Levels", None),
    "deviation": ("Furthest specimen from the mean", "percentage"),
    "r_squared": ("R² of the line", None),
    "second_diameters": ("Second diameters too far from the first", None),
}
"""What a method may bound: its words, and its kind of unit."""


@dataclass(frozen=True)
class Range:
    low: Quantity | None
    high: Quantity | None
    diameter: float | None = None
    """It is only for discs of about so many mm."""


@dataclass(frozen=True)
class Method:
    name: str
    calculation: str
    """The module of `analysis.methods` that gives its values."""
    title: str = ""
    source: str = ""
    unconfirmed: str = ""
    """Said wherever its figures are shown."""
    text: str = field(default="", repr=False)
    """The file, which a run keeps."""
    example: Mapping[str, str] = field(default_factory=dict)
    temperature: float | None = None
    """The usual one, in °C. It is never taken for a measurement."""
    levels: tuple[Quantity, ...] = ()
    program: Mapping[str, Any] = field(default_factory=dict)
    own_choice: tuple[str, ...] = ()
    """The program's keys that are the user's to set, and so are no departures."""
    settings: Mapping[str, float] = field(default_factory=dict)
    checks: Mapping[str, tuple[Range, ...]] = field(default_factory=dict)
    set_checks: Mapping[str, tuple[Range, ...]] = field(default_factory=dict)

    @property
    def is_one_curve(self) -> bool:
        return any("ramp" in block for block in self.program.get("blocks", ()))
