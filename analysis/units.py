"""Reads and shows quantities with units, such as `16 psi`.

The program computes in base units: N, mm, s, MPa, g and degrees Celsius.

Only the units that are listed here are accepted, because a general parser reads `1,5` as 15 and `20 lb` as a mass.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

from analysis.errors import InputError
from analysis.messages import Severity, as_message, error, text_of

_POUND_FORCE = 0.45359237 * 9.80665  # N
_INCH = 25.4  # mm
_PSI = _POUND_FORCE / _INCH**2  # MPa
_FAHRENHEIT_AT_ZERO_CELSIUS = 32
_USUAL_SYMBOL_COUNT = 4  # A message suggests this many units of a kind.


@dataclass(frozen=True)
class Unit:
    """A unit of measurement. It converts numbers or arrays to and from the base unit of its kind."""

    symbol: str
    kind: str
    """What the unit measures, such as "force" or "length"."""
    factor: float
    """The size of the unit, in base units."""
    zero: float = 0.0
    """The number in this unit that equals zero in the base unit. Only °F needs it."""

    def to_base(self, number: Any) -> Any:
        return (number - self.zero) * self.factor

    def from_base(self, value: Any) -> Any:
        return value / self.factor + self.zero


# For each kind, this gives the spellings of each unit and its size in base units. The first spelling is the symbol.
_VOCABULARY: dict[str, dict[str, float]] = {
    "force": {
        "N newton newtons": 1,
        "kN 千牛": 1e3,
        "daN": 10,
        "lbf lb lbs pound pounds": _POUND_FORCE,
        "kip kips": 1e3 * _POUND_FORCE,
        "kgf": 9.80665,
    },
    "length": {
        "mm 毫米": 1,
        'in inch inches "': _INCH,
        "cm": 10,
        "m": 1e3,
        "µm um micron microns": 1e-3,
        "mil": 0.0254,
    },
    "stress": {
        "MPa N/mm2 兆帕": 1,
        "psi": _PSI,
        "kPa kN/m2": 1e-3,
        "ksi": 1e3 * _PSI,
        "Pa": 1e-6,
        "GPa": 1e3,
        "kgf/cm2 kg/cm2": 0.0980665,
    },
    "time": {
        "s sec secs second seconds sek seg 秒": 1,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "ms msec": 1e-3,
        "d day days": 86400,
    },
    "frequency": {"Hz": 1, "kHz": 1e3},
    "mass": {"g gram grams": 1, "kg": 1e3},
    "voltage": {"V volt volts": 1, "mV": 1e-3},
    "percentage": {"% pct percent": 0.01, "ratio": 1},
    "strain": {
        "µε microstrain microstrains ue µe µstrain ustrain µm/m um/m µdef 10-6 x10-6 ×10-6 1e-6 微应变": 1e-6,
        "strain mm/mm m/m in/in": 1,
    },
    "temperature": {"°C degC C celsius oC ℃": 1, "°F degF F fahrenheit": 5 / 9},
    "angle": {"deg ° degree degrees": 1},
}
_US_SYMBOLS = {"lbf", "kip", "in", "mil", "psi", "ksi", "°F"}
# The kinds that are one unit divided by another, with the kinds of the numerator and of the denominator.
_QUOTIENTS = {
    "speed": ("length", "time"),
    "force per volt": ("force", "voltage"),
    "length per volt": ("length", "voltage"),
    "temperature per volt": ("temperature", "voltage"),
}
_LOOKALIKES = str.maketrans({"º": "°", "˚": "°", "ɛ": "ε", "ϵ": "ε"})


def _normalised(spelling: str) -> str:
    """Return a spelling without the differences that do not matter: spaces, case, and characters that look alike."""
    compact = re.sub(r"[\s^]", "", spelling).replace("²", "2")
    return compact.translate(_LOOKALIKES).casefold()


def _units_by_spelling() -> dict[str, Unit]:
    units = {}
    for kind, sizes in _VOCABULARY.items():
        for spellings, factor in sizes.items():
            symbol = spellings.split()[0]
            zero = _FAHRENHEIT_AT_ZERO_CELSIUS if symbol == "°F" else 0
            for spelling in spellings.split():
                units[_normalised(spelling)] = Unit(symbol, kind, factor, zero)
    return units


_UNITS = _units_by_spelling()
_QUANTITY = re.compile(r"(?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(?P<unit>.*)", re.DOTALL)


def find_unit(spelling: str) -> Unit | None:
    """Return the unit with this spelling, in any letter case, or None. It may be a quotient, such as `mm/min`."""
    key = _normalised(spelling)
    if key in _UNITS:
        return _UNITS[key]
    numerator_key, _, denominator_key = key.partition("/")
    numerator = _UNITS.get(numerator_key)
    denominator = _UNITS.get(denominator_key)
    if numerator is None or denominator is None:
        return None
    for kind, part_kinds in _QUOTIENTS.items():
        if (numerator.kind, denominator.kind) == part_kinds:
            return Unit(f"{numerator.symbol}/{denominator.symbol}", kind, numerator.factor / denominator.factor)
    return None


def unit(symbol: str) -> Unit:
    """Return the unit with this spelling. Raise ValueError if there is none."""
    known_unit = find_unit(symbol)
    if known_unit is None:
        raise ValueError(error("unit.unknown", "unknown unit {text!q}", text=symbol))
    return known_unit


def usual_symbols(kind: str) -> list[str]:
    """Return the symbols of the most common units of this kind."""
    if kind in _QUOTIENTS:
        numerator_kind, denominator_kind = _QUOTIENTS[kind]
        denominator = usual_symbols(denominator_kind)[0]
        return [f"{numerator}/{denominator}" for numerator in usual_symbols(numerator_kind)]
    symbols = [spellings.split()[0] for spellings in _VOCABULARY[kind]]
    return symbols[:_USUAL_SYMBOL_COUNT]


@dataclass(frozen=True)
class Quantity:
    """A number with the unit that it was given in."""

    number: float
    unit: Unit

    @property
    def value(self) -> float:
        """The quantity in base units."""
        return float(self.unit.to_base(self.number))

    @property
    def span(self) -> float:
        """The quantity in base units, taken as a difference: 9 °F is a span of 5 °C."""
        return self.number * self.unit.factor

    def __str__(self) -> str:
        return f"{self.number:.10g} {self.unit.symbol}"


def parse_quantity(text: str, *kinds: str) -> Quantity:
    """Read a text such as `16 psi`. Raise ValueError with the cause if it is not a quantity of one of `kinds`."""
    text = text.strip().replace("−", "-")
    symbols = [symbol for kind in kinds for symbol in usual_symbols(kind)]
    wanted = " or ".join(kinds)
    choices = ", ".join(symbols)
    if re.search(r"\d\s*,\s*\d", text):
        raise ValueError(
            error(
                "number.comma",
                "{text!q} has a comma in its number. Write decimals with a point, and no thousands separator.",
                text=text,
            )
        )
    match = _QUANTITY.fullmatch(text)
    if not match or not math.isfinite(float(match["number"])):
        raise ValueError(
            error(
                "quantity.unreadable",
                "{text!q} is not a number with a unit, such as '10 {example}'.",
                text=text,
                example=symbols[0],
            )
        )
    if not match["unit"]:
        raise ValueError(
            error(
                "quantity.no-unit",
                "{text!q} has no unit. Add a unit of {kind}: {units}.",
                text=text,
                kind=wanted,
                units=choices,
            )
        )
    given_unit = find_unit(match["unit"])
    if given_unit is None:
        raise ValueError(
            error(
                "unit.unknown",
                "{text!q} is not a known unit. Use a unit of {kind}: {units}.",
                text=match["unit"],
                kind=wanted,
                units=choices,
            )
        )
    if given_unit.kind not in kinds:
        raise ValueError(
            error(
                "quantity.wrong-kind",
                "{text!q} has a unit of {given}. Use a unit of {kind}: {units}.",
                text=text,
                given=given_unit.kind,
                kind=wanted,
                units=choices,
            )
        )
    return Quantity(float(match["number"]), given_unit)


def figure(number: float, digits: int = 4) -> str:
    """Format a number to about `digits` significant figures, without an exponent where people would not write one."""
    if not math.isfinite(number):
        return "–"
    text = f"{number:.{digits}g}"
    # The rounded number decides, as 9999.8 rounds up to five digits.
    if 10**digits <= abs(float(text)) < 1e12:
        return f"{number:.0f}"
    return text


@dataclass(frozen=True)
class Display:
    """The units in which results are shown."""

    stress: str = "MPa"
    force: str = "N"
    length: str = "mm"
    temperature: str = "°C"

    @classmethod
    def like(cls, used: Unit) -> "Display":
        """Return the system of units, US or SI, to which `used` belongs, with `used` itself for its own kind."""
        numerator_symbol = used.symbol.partition("/")[0]
        system = US if numerator_symbol in _US_SYMBOLS else SI
        symbols = dict(vars(system))
        if used.kind in symbols:
            symbols[used.kind] = used.symbol
        return cls(**symbols)

    def unit(self, kind: str) -> Unit:
        return unit(getattr(self, kind))

    def show(self, value: float, kind: str, digits: int = 4) -> str:
        """Format a value that is in base units, with the symbol of the unit in which it is shown."""
        shown = self.unit(kind)
        return f"{figure(shown.from_base(value), digits)} {shown.symbol}"


SI = Display()
US = Display("psi", "lbf", "in", "°F")


def modulus_unit(display: Display) -> Unit:
    """Return the unit in which a modulus is shown."""
    return unit("ksi" if display.stress in _US_SYMBOLS else "MPa")


def show_duration(seconds: float) -> str:
    """Format a duration in seconds, minutes, hours or days, as suits its length."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    minutes = round(seconds / 60)
    if minutes < 120:
        return f"{minutes} min"
    if minutes < 48 * 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{figure(seconds / 86400, 3)} days"


def read_quantity(text: str, kind: str, name: str = "") -> Quantity:
    """Read a quantity that a user typed. Raise InputError, which names the setting `name`, if it is not valid."""
    try:
        return parse_quantity(text, kind)
    except ValueError as failure:
        cause = as_message(text_of(failure), Severity.ERROR)
        raise InputError(cause.at(name) if name else cause) from None
