"""Defines what a test method consists of.

A method has two parts. Its *plug-in* is Python code, which computes the values. Its *file* is YAML, and gives the
loading, the settings of the calculation and the checks. A laboratory may copy and edit the file. Each difference from
the installed file is then reported as a *departure*. docs/development.md says how to add a method.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from analysis.messages import Message
from analysis.units import Quantity, find_unit

_LARGEST_WITHOUT_EXPONENT = 1e9


@dataclass(frozen=True)
class ResultQuantity:
    """One of the values that a method gives, and how it is shown."""

    key: str
    """Its name in `method.values` and in JSON. End it in its unit, as in `shear_strength_mpa`."""
    label: str
    unit: str = ""
    digits: int = 4
    """The number of significant figures. With 0, it is shown as a whole number."""
    scale: float = 1.0
    """The value is multiplied by this when it is shown in `unit`, such as 1e6 for a strain in µε."""
    kind: str | None = None
    """With `stress`, `force` or `length`, the GUI's tiles show it in the laboratory's own unit."""

    def shown(self, value: float | None) -> str:
        """Return the value as text, with its unit."""
        if value is None or not math.isfinite(value):
            return "–"
        value *= self.scale
        if not self.digits:
            return f"{value:.0f} {self.unit}".strip()
        rounded = float(f"{value:.{self.digits}g}")
        if 10 ** (self.digits - 1) <= abs(rounded) < _LARGEST_WITHOUT_EXPONENT:
            return f"{rounded:.0f} {self.unit}".strip()
        return f"{value:#.{self.digits}g} {self.unit}".strip()


@dataclass(frozen=True)
class CheckedQuantity:
    """A fact about a test or a set, for which a method's file may give an allowed range."""

    key: str
    """Its name in the file's `checks` or `set_checks`, and in the facts that the method finds."""
    label: str
    kind: str | None = None
    """The kind of its unit, such as `length`, `force`, `time` or `percentage`. A plain number has none."""
    is_difference: bool = False
    """Whether the fact is a difference between two readings, such as a range of temperature.

    It changes only how temperatures are converted: a difference of 9 °F is 5 °C, but a reading of 9 °F is -12.8 °C.
    """


@dataclass(frozen=True)
class MethodSettings:
    """The base of a method's settings. Subclass it as a frozen dataclass, with a `setting` for each field.

    To refuse a combination of values, raise ValueError in `__post_init__`.
    """


def setting(default: str, *, low: str | None = None, high: str | None = None) -> Any:
    """Declare a setting by its default as a file would give it, such as `0.1 kN`, `85 %` or `0.3`.

    The field holds a number in N, mm, s or MPa, which must be whole if the field is an `int`. A file's value must lie
    between `low` and `high`. Without them, it must be within a factor of five of the default, since a value that is
    further off has probably lost its unit or its decimal point.
    """
    number, _, spelling = default.partition(" ")
    unit = find_unit(spelling) if spelling else None
    if spelling and unit is None:
        raise ValueError(f"the default '{default}' has an unknown unit.")
    value = int(number) if number.isdecimal() else float(number)
    if unit:
        value = unit.to_base(float(number))
    return field(default=value, metadata={"unit": unit, "low": low, "high": high})


@dataclass(frozen=True, kw_only=True)
class MethodPlugin:
    """Declares a test method: its YAML file, the class that computes its results, and its values and checks.

    To install a method, name its `MethodPlugin` as an entry point in the group `fatigue_rig.method`.
    """

    file: Path
    """The method's file, with its loading and its tolerances. Its `name` must be that of the entry point."""
    calculation: str
    """The name by which that file, and any copy of it, asks for `result`."""
    result: type
    """The subclass of `SpecimenResult` that finds the values, the formula text and the figures."""
    quantities: tuple[ResultQuantity, ...]
    """The values that the method gives, both for one specimen and for a set of specimens."""
    checks: tuple[CheckedQuantity, ...] = ()
    """The facts for which the file may give an allowed range."""
    settings: type[MethodSettings] = MethodSettings
    """The class that declares the file's `settings`, which are the constants of the calculation."""
    earlier_files: tuple[Path, ...] = ()
    """The editions of `file` that earlier releases had, so that they are not taken for a user's edits."""


@dataclass(frozen=True)
class Range:
    """The range within which a check passes. One of its ends may be open."""

    low: Quantity | None
    high: Quantity | None
    diameter: float | None = None
    """If this is given, the range is only for discs of about this diameter, in mm."""

    def __str__(self) -> str:
        if self.low and self.high:
            text = f"{self.low} to {self.high}"
        elif self.low:
            text = f"{self.low} or more"
        else:
            text = f"up to {self.high}"
        return " ".join(text.split())


@dataclass(frozen=True)
class AllowedRanges:
    """What a method's file asks of one fact: it must lie in one of the ranges."""

    quantity: CheckedQuantity
    ranges: tuple[Range, ...]


SettingsType = TypeVar("SettingsType", bound=MethodSettings)


@dataclass(frozen=True)
class Method:
    """A method's file as it was read, with the plug-in that serves it."""

    name: str
    calculation: str
    title: str = ""
    source: str = ""
    unconfirmed: str = ""
    """What has not been confirmed against the method's source. It is shown with the method's results."""
    text: str = field(default="", repr=False)
    """The text of the file, which a run keeps. It is empty if the test named no method."""
    example: Mapping[str, str] = field(default_factory=dict)
    temperature: float | None = None
    """The usual test temperature, in °C. It is never reported as if it had been measured."""
    levels: tuple[Quantity, ...] = ()
    program: Mapping[str, Any] = field(default_factory=dict)
    own_choice: tuple[str, ...] = ()
    """The keys of the program that the user may set freely. A change to one of them is not a departure."""
    settings: MethodSettings = field(default_factory=MethodSettings)
    checks: Mapping[str, AllowedRanges] = field(default_factory=dict)
    set_checks: Mapping[str, AllowedRanges] = field(default_factory=dict)
    plugin: MethodPlugin | None = field(default=None, repr=False)
    unavailable: Message | None = None
    """Why a stored run's method has no plug-in here."""
    version: str = ""
    """A digest of the file's parsed content. Comments, wording, order and the spelling of units do not change it."""
    based_on: str = ""
    """The installed method of which this is a copy, if it is not that method itself."""
    departures: tuple[Message, ...] = ()
    """Each setting, check or part of the loading in which it differs from that method."""
    is_earlier_edition: bool = False
    """Whether it is the installed method's file as another release had it."""

    @property
    def has_file(self) -> bool:
        return bool(self.text)

    @property
    def is_as_installed(self) -> bool:
        """Whether it is, or once was, a plug-in's own file."""
        return self.has_file and self.plugin is not None and not self.based_on

    @property
    def identity(self) -> tuple[str, str]:
        """The name and the version. Results are pooled only if both are the same."""
        return self.name, self.version

    @property
    def label(self) -> str:
        """The name to show. Only the installed method itself has its bare name."""
        if self.departures:
            original = "" if self.based_on == self.name else f" from {self.based_on}"
            return f"{self.name} (edited{original}, version {self.version})"
        if self.based_on:
            return f"{self.name} (a copy of {self.based_on}, version {self.version})"
        if self.is_earlier_edition:
            return f"{self.name} (earlier edition {self.version})"
        return self.name

    def settings_as(self, settings_type: type[SettingsType]) -> SettingsType:
        """Return the settings with the type that the plug-in declares for them."""
        if not isinstance(self.settings, settings_type):
            raise TypeError(f"{self.name} has no settings of the type {settings_type.__name__}")
        return self.settings

    def takes(self, key: str) -> bool:
        """Return whether the method has a use for one of the optional keys, such as `specimen.gauge_length`."""
        return self.plugin is not None and key in self.plugin.result.optional_keys  # type: ignore[attr-defined]

    def quantity(self, key: str) -> ResultQuantity:
        """Return the declaration of one of the method's values. An undeclared one is shown by its key."""
        for quantity in self.plugin.quantities if self.plugin else ():
            if quantity.key == key:
                return quantity
        return ResultQuantity(key, key)
