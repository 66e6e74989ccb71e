"""Holds what a test method gives for a specimen or for a set: its values, and the verdicts of its checks.

A *check* is a tolerance in the method's file, such as a range for the height. It is applied to a *fact*, which is a
figure that the record shows. A check passes, fails, or is not checkable. A *departure* is a known difference between
the method and what was done, such as an edited setting.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from analysis.messages import Message, joined, warning
from analysis.method import AllowedRanges, Method, Range
from analysis.report.result import Table, with_plain_strings
from analysis.report.text_table import Computed, TextTable
from analysis.units import figure

Values = dict[str, float | None]
"""A method's values by their keys, in N, mm, s and MPa unless the key names another unit."""
Facts = dict[str, float | tuple[float, ...] | None]
"""The figures for a method's checks, by their keys and in N, mm, s and MPa. Of a tuple, every figure must pass."""

_ROUNDING = 1e-3  # A fact may miss its limit by this share, so that a sample rate of 39.99 Hz passes for 40 Hz.
_SAME_DIAMETER = 0.2  # A range applies to discs within this share of its diameter, which separates 100 from 150 mm.
_VERDICTS = {True: "passed", False: "FAILED", None: "not checkable"}
_DECISION_RULE = "A value passes if it lies within its range, with no allowance for its uncertainty."


@dataclass(frozen=True)
class Check:
    """The verdict on one of a method's checks. `found` is the fact as text, and `wanted` is the required range."""

    name: str
    passed: bool | None
    """This is None if the record cannot show it."""
    found: str
    wanted: str


@dataclass(frozen=True)
class Findings:
    """A method's values and checks, with the texts that explain them."""

    method: Method
    """The method by which the values were found."""
    values: Values = field(default_factory=dict)
    """The method's values by their keys, such as `strength_mpa`. A value that could not be found is None."""
    checks: tuple[Check, ...] = ()
    """The verdict on each tolerance in the method's file."""
    departures: tuple[str, ...] = ()
    """Each known difference between the method and what was done, such as an edited setting."""
    remarks: tuple[str, ...] = ()
    """Sentences about this result, which are shown with its values."""
    formulas: tuple[str, ...] = ()
    """Paragraphs that say how the values are calculated, for the Methods section of a report."""

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def label(self) -> str:
        """The method's name, which also says so if its file was edited."""
        return self.method.label

    def label_of(self, key: str) -> str:
        return self.method.quantity(key).label

    def shown(self, key: str) -> str:
        """Return one of the values as text, with its unit."""
        quantity = self.method.quantity(key)
        keys = list(self.values)
        if key == "sd" and key in keys[1:]:
            # A standard deviation has the unit of the mean that it follows.
            mean = self.method.quantity(keys[keys.index(key) - 1])
            quantity = replace(quantity, unit=mean.unit, scale=mean.scale)
        return quantity.shown(self.values.get(key))

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "values": self.values,
            "checks": self.checks,
            "departures": self.departures,
            "remarks": self.remarks,
            "unconfirmed": self.method.unconfirmed or None,
            "version": self.method.version if self.method.plugin and self.method.has_file else None,
            "edited": bool(self.method.departures),
            "based_on": self.method.based_on or None,
        }

    def tables(self) -> dict[str, Table]:
        tables: dict[str, Table] = {}
        if self.values:
            tables["values"] = [dict(self.values)]
        if self.checks:
            tables["checks"] = [asdict(check) for check in self.checks]
        return dict(with_plain_strings(tables))

    def warnings(self) -> Iterator[Message]:
        for check in self.checks:
            if check.passed is False:
                yield warning(
                    "method.check-failed",
                    "{method}: a check failed. {check}: {value}, where {required} is required.",
                    method=self.label,
                    check=self._check_label(check),
                    value=check.found,
                    required=check.wanted,
                )

    def text_tables(self) -> list[TextTable]:
        """Return a table of the values and one of the checks. A test that named no method has neither."""
        method = self.method
        if not method.has_file:
            return []
        values = [(self.label_of(key), Computed(self.shown(key))) for key in self.values]
        remarks = joined(" ", filter(None, [*self.remarks, method.unconfirmed]))
        text_tables = [TextTable(f"{method.title}, by {self.label}", (), values, remarks)]
        rows: list[tuple[str, ...]] = [
            (self._check_label(check), _VERDICTS[check.passed], Computed(check.found), check.wanted)
            for check in self.checks
        ]
        rows += [("Departure", "noted", departure, "") for departure in self.departures]
        if rows:
            caption = f"{self._source()} {_DECISION_RULE}".strip()
            headers = ("Check", "Result", "Found", "Required")
            text_tables.append(TextTable("Checks", headers, rows, caption, text_columns=len(headers)))
        return text_tables

    def _source(self) -> str:
        if not self.method.source:
            return ""
        if self.departures:
            return f"This departs, as listed, from {self.method.source}."
        return f"After {self.method.source}."

    def _check_label(self, check: Check) -> str:
        return {**self.method.set_checks, **self.method.checks}[check.name].quantity.label


def checked(
    all_bounds: Mapping[str, AllowedRanges],
    facts: Facts,
    diameter: float | None = None,
    unmeasured: Collection[str] = (),
) -> tuple[Check, ...]:
    """Return the verdict on each of a method's checks. The `unmeasured` facts rest on an assumption, and get none."""
    checks = []
    for name, bounds in all_bounds.items():
        check = _check(bounds, facts.get(name), diameter)
        if name in unmeasured and check.passed is not None:
            check = replace(check, passed=None, found=f"{check.found}, assumed")
        checks.append(check)
    return tuple(checks)


def _ranges_for(ranges: Sequence[Range], diameter: float | None) -> Sequence[Range]:
    """Return the ranges that are meant for discs of this diameter. If there are none, return all ranges."""
    if not diameter:
        return ranges
    fitting = [
        allowed for allowed in ranges if allowed.diameter and abs(diameter / allowed.diameter - 1) < _SAME_DIAMETER
    ]
    return fitting or ranges


def _is_within(readings: Sequence[float], allowed: Range, is_difference: bool) -> bool:
    """Return whether all readings lie in the range, which is widened a little to allow for rounding."""
    if allowed.low:
        low = allowed.low.span if is_difference else allowed.low.value
        if min(readings) < low - _ROUNDING * abs(low):
            return False
    if allowed.high:
        high = allowed.high.span if is_difference else allowed.high.value
        if max(readings) > high + _ROUNDING * abs(high):
            return False
    return True


def _readings_text(readings: Sequence[float], allowed: Range, is_difference: bool) -> str:
    """Return the readings as text, in the unit of the range."""
    unit = next(limit.unit for limit in (allowed.low, allowed.high) if limit)
    texts = []
    for reading in readings:
        number = reading / unit.factor if is_difference else unit.from_base(reading)
        text = figure(float(f"{number:.4g}"))
        if text not in texts:
            texts.append(text)
    return f"{' to '.join(texts)} {unit.symbol}".strip()


def _check(bounds: AllowedRanges, fact: float | tuple[float, ...] | None, diameter: float | None) -> Check:
    quantity = bounds.quantity
    ranges = _ranges_for(bounds.ranges, diameter)
    required = " or ".join(str(allowed) for allowed in ranges)
    figures = fact if isinstance(fact, tuple) else (fact,)
    readings = [reading for reading in figures if reading is not None and math.isfinite(reading)]
    if not readings:
        return Check(quantity.key, None, "not recorded", required)
    passed = any(_is_within(readings, allowed, quantity.is_difference) for allowed in ranges)
    return Check(quantity.key, passed, _readings_text(readings, ranges[0], quantity.is_difference), required)
