"""Quantities as people type them. Inside, everything is in N, mm, s, MPa, g and degrees Celsius.

The vocabulary is closed on purpose: a general unit parser reads `1,5` as 15 and `20 lb` as a mass.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

from analysis.errors import InputError
from analysis.messages import Severity, as_message, error, text_of

_POUND_FORCE = 0.45359237 * 9.80665
_INCH = 25.4
_PSI = _POUND_FORCE / _INCH**2


@dataclass(frozen=True)
class Unit:
    symbol: str
    kind: str
    factor: float
    zero: float = 0.0

    def to_base(self, number: Any) -> Any:
        return (number - self.zero) * self.factor

    def from_base(self, value: Any) -> Any:
        return value / self.factor + self.zero


# kind: {spellings, the first being the symbol: size in base units}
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
_QUOTIENTS = {"speed": ("length", "time")} | {
    f"{kind} per volt": (kind, "voltage") for kind in ("force", "length", "temperature")
}


_LOOKALIKES = str.maketrans({"º": "°", "˚": "°", "ɛ": "ε", "ϵ": "ε"})


def _key(spelling: str) -> str:
    return re.sub(r"[\s^]", "", spelling).replace("²", "2").translate(_LOOKALIKES).casefold()


_UNITS = {
    _key(spelling): Unit(spellings.split()[0], kind, factor, 32 if spellings.startswith("°F") else 0)
    for kind, members in _VOCABULARY.items()
    for spellings, factor in members.items()
    for spelling in spellings.split()
}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)


def find_unit(spelling: str) -> Unit | None:
    """The unit with that spelling, in any letter case."""
    key = _key(spelling)
    if key in _UNITS:
        return _UNITS[key]
    above, below = (_UNITS.get(part) for part in key.partition("/")[::2])
    for kind, parts in _QUOTIENTS.items():
        if above and below and (above.kind, below.kind) == parts:
            return Unit(f"{above.symbol}/{below.symbol}", kind, above.factor / below.factor)
    return None


def unit(symbol: str) -> Unit:
    found = find_unit(symbol)
    if found is None:
        raise ValueError(error("unit.unknown", "unknown unit {text!q}", text=symbol))
    return found


def usual_symbols(kind: str) -> list[str]:
    if kind in _QUOTIENTS:
        above, below = _QUOTIENTS[kind]
        return [f"{symbol}/{usual_symbols(below)[0]}" for symbol in usual_symbols(above)]
    return [spellings.split()[0] for spellings in _VOCABULARY[kind]][:4]


@dataclass(frozen=True)
class Quantity:
    """A number with the unit that it was given in."""

    number: float
    unit: Unit

    @property
    def value(self) -> float:
        """In base units."""
        return float(self.unit.to_base(self.number))

    @property
    def span(self) -> float:
        """In base units, as a difference: 9 °F is a span of 5 °C."""
        return self.number * self.unit.factor

    def __str__(self) -> str:
        return f"{self.number:.10g} {self.unit.symbol}"


def parse_quantity(text: str, *kinds: str) -> Quantity:
    """Read `16 psi`. Raises ValueError with the cause if it is not a quantity of one of `kinds`."""
    text = text.strip().replace("−", "-")
    symbols = [symbol for kind in kinds for symbol in usual_symbols(kind)]
    wanted, choices = " or ".join(kinds), ", ".join(symbols)
    if re.search(r"\d\s*,\s*\d", text):
        raise ValueError(
            error(
                "number.comma",
                "{text!q} has a comma in its number. Write decimals with a point, and no thousands separator.",
                text=text,
            )
        )
    match = _QUANTITY.fullmatch(text)
    if not match or not math.isfinite(float(match[1])):
        raise ValueError(
            error(
                "quantity.unreadable",
                "{text!q} is not a number with a unit, such as '10 {example}'.",
                text=text,
                example=symbols[0],
            )
        )
    if not match[2]:
        raise ValueError(
            error(
                "quantity.no-unit",
                "{text!q} has no unit. Add a unit of {kind}: {units}.",
                text=text,
                kind=wanted,
                units=choices,
            )
        )
    found = find_unit(match[2])
    if found is None:
        raise ValueError(
            error(
                "unit.unknown",
                "{text!q} is not a known unit. Use a unit of {kind}: {units}.",
                text=match[2],
                kind=wanted,
                units=choices,
            )
        )
    if found.kind not in kinds:
        raise ValueError(
            error(
                "quantity.wrong-kind",
                "{text!q} has a unit of {given}. Use a unit of {kind}: {units}.",
                text=text,
                given=found.kind,
                kind=wanted,
                units=choices,
            )
        )
    return Quantity(float(match[1]), found)


def figure(number: float, digits: int = 4) -> str:
    """A number to about `digits` significant figures, without an exponent where people would not write one."""
    if not math.isfinite(number):
        return "–"
    return f"{number:.0f}" if 10**digits <= abs(number) < 1e12 else f"{number:.{digits}g}"


@dataclass(frozen=True)
class Display:
    """The units in which results are shown."""

    stress: str = "MPa"
    force: str = "N"
    length: str = "mm"
    temperature: str = "°C"

    @classmethod
    def like(cls, used: Unit) -> "Display":
        """The family of `used`, with `used` itself for its own kind."""
        family = vars(US if used.symbol.partition("/")[0] in _US_SYMBOLS else SI)
        return cls(**{kind: used.symbol if kind == used.kind else symbol for kind, symbol in family.items()})

    def unit(self, kind: str) -> Unit:
        return unit(getattr(self, kind))

    def show(self, value: float, kind: str, digits: int = 4) -> str:
        shown = self.unit(kind)
        return f"{figure(shown.from_base(value), digits)} {shown.symbol}"


SI = Display()
US = Display("psi", "lbf", "in", "°F")


def modulus_unit(display: Display) -> Unit:
    return unit("ksi" if display.stress in _US_SYMBOLS else "MPa")


def show_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    minutes = round(seconds / 60)
    if minutes < 120:
        return f"{minutes} min"
    if minutes < 48 * 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{figure(seconds / 86400, 3)} days"


def read_quantity(text: str, kind: str, name: str = "") -> Quantity:
    """As `parse_quantity`, for what a person has typed under that `name`."""
    try:
        return parse_quantity(text, kind)
    except ValueError as failure:
        cause = as_message(text_of(failure), Severity.ERROR)
        raise InputError(cause.at(name) if name else cause) from None
