"""The names of the sensors, and the text for their live readings."""

from typing import NamedTuple

from analysis.units import Display
from gui.parts.tiles import NO_VALUE


class Sensor(NamedTuple):
    title: str
    kind: str
    """The kind of quantity that it measures."""


SENSORS = {
    "load": Sensor("Load", "force"),
    "horizontal": Sensor("Horizontal LVDT", "length"),
    "horizontal_2": Sensor("Second horizontal LVDT", "length"),
    "vertical": Sensor("Vertical LVDT", "length"),
    "temperature": Sensor("Temperature", "temperature"),
}
_DECIMALS_BY_UNIT = {"in": 5, "mm": 4, "kN": 3, "kip": 3}
_DEFAULT_DECIMALS = 1


def reading_text(sensor: str, value: float | None, display: Display) -> str:
    """Format a reading with its unit. The number of decimals is fixed, so that the text keeps a steady width."""
    if value is None:
        return NO_VALUE
    unit = display.unit(SENSORS[sensor].kind)
    decimals = _DECIMALS_BY_UNIT.get(unit.symbol, _DEFAULT_DECIMALS)
    return f"{unit.from_base(value):z.{decimals}f} {unit.symbol}"
