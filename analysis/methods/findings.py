"""What a method gives: its values, and each of its checks as passed, failed or not checkable."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from analysis.messages import Message, joined, warning
from analysis.method import Bounds, Method, Range
from analysis.report.result import Table, with_plain_strings
from analysis.report.text_table import Computed, TextTable
from analysis.units import Quantity, figure

Values = dict[str, float | None]
"""A method's values by their keys, in N, mm, s and MPa unless the key names another unit."""
Facts = dict[str, float | tuple[float, ...] | None]
"""What a method's checks look at, by their keys and in N, mm, s and MPa. All of several figures must pass."""

_ROUNDING = 1e-3  # of a bound: a sample rate of 39.99 Hz is no failure
_SAME_DIAMETER = 0.2  # of a range's diameter: this tells discs of 100 mm from those of 150 mm
_VERDICTS = {True: "passed", False: "FAILED", None: "not checkable"}
_DECISION_RULE = "A figure passes if it lies within its range, with no allowance for its uncertainty."


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None
    """This is None if the record cannot show it."""
    found: str
    wanted: str


@dataclass(frozen=True)
class Findings:
    method: Method
    values: Values = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    departures: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    formulas: tuple[str, ...] = ()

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
        """Return the values and the checks. A test that named no method has neither."""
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
            text_tables.append(TextTable("Checks", ("Check", "Result", "Found", "Due"), rows, caption, 4))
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
    all_bounds: Mapping[str, Bounds], facts: Facts, diameter: float | None = None, unmeasured: Collection[str] = ()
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
    if not diameter:
        return ranges
    fitting = [
        allowed for allowed in ranges if allowed.diameter and abs(diameter / allowed.diameter - 1) < _SAME_DIAMETER
    ]
    return fitting or ranges


def _check(bounds: Bounds, fact: float | tuple[float, ...] | None, diameter: float | None) -> Check:
    quantity = bounds.quantity
    ranges = _ranges_for(bounds.ranges, diameter)
    wanted = " or ".join(str(allowed) for allowed in ranges)
    readings = fact if isinstance(fact, tuple) else (fact,)
    known = [reading for reading in readings if reading is not None and math.isfinite(reading)]
    if not known:
        return Check(quantity.key, None, "not recorded", wanted)

    def limit(bound: Quantity, side: int) -> float:
        value = bound.span if quantity.is_difference else bound.value
        return value + side * _ROUNDING * abs(value)

    def holds(allowed: Range) -> bool:
        if allowed.low and min(known) < limit(allowed.low, -1):
            return False
        return not allowed.high or bool(max(known) <= limit(allowed.high, 1))

    unit = next(bound.unit for bound in (ranges[0].low, ranges[0].high) if bound)
    numbers = [reading / unit.factor if quantity.is_difference else unit.from_base(reading) for reading in known]
    rounded = [float(f"{number:.4g}") for number in numbers]
    text = " to ".join(dict.fromkeys(map(figure, rounded)))
    return Check(quantity.key, any(holds(allowed) for allowed in ranges), f"{text} {unit.symbol}".strip(), wanted)
