"""Live readings, with as many decimals as keep them still."""

from analysis.units import Display

SENSORS = {
    "load": ("Load", "force"),
    "horizontal": ("Horizontal LVDT", "length"),
    "horizontal_2": ("Second horizontal LVDT", "length"),
    "vertical": ("Vertical LVDT", "length"),
    "temperature": ("Temperature", "temperature"),
}
_DECIMALS = {"in": 5, "mm": 4, "kN": 3, "kip": 3}


def reading_text(sensor: str, value: float | None, display: Display) -> str:
    shown = display.unit(SENSORS[sensor][1])
    return "–" if value is None else f"{shown.from_base(value):z.{_DECIMALS.get(shown.symbol, 1)}f} {shown.symbol}"
