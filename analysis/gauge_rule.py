"""Combines the readings of two horizontal gauges into the specimen's horizontal deformation.

A *channel* is the signal of one sensor. The two horizontal gauges are the channels `horizontal` and `horizontal_2`.
In a table from another machine, each column has a *role*: a name for what it holds, such as `horizontal_max_2`.
"""

from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import TypeVar

import numpy as np

from analysis.geometry import Geometry

SECOND_GAUGE = "horizontal_2"
COMBINED_COLUMNS = (
    "horizontal",
    "horizontal_permanent",
    "horizontal_resilient",
    "horizontal_instant",
    "horizontal_noise",
    "horizontal_hum",
    "loop_area",
)
"""The columns of rows and curves that are proportional to the horizontal deformation."""
_Readings = TypeVar("_Readings", float, np.ndarray)


class GaugeRule(StrEnum):
    """How the horizontal deformation follows from the horizontal gauges."""

    SINGLE = "single"
    ADDED = "added"
    """Two gauges face each other across the diameter, and each sees its own side move."""
    AVERAGED = "averaged"
    """Two gauges are on opposite faces, and each sees the whole gauge length open."""

    @property
    def weight(self) -> float:
        """The share of each gauge's reading that goes into the deformation."""
        return 0.5 if self is GaugeRule.AVERAGED else 1.0

    def weight_of(self, channel: str) -> float:
        """Return the share of any channel's reading that goes into the quantity that it measures."""
        return self.weight if channel.startswith("horizontal") else 1.0

    def combine(self, first: _Readings, second: _Readings) -> _Readings:
        """Return the deformation for these readings of the two gauges."""
        if self is GaugeRule.SINGLE:
            raise ValueError("Two horizontal gauges need a rule by which they are combined.")
        return self.weight * (first + second)

    def measures(self, channels: Mapping[str, _Readings]) -> dict[str, _Readings]:
        """Return the channels, with the two horizontal gauges replaced by their combination, named `horizontal`."""
        measures = dict(channels)
        if SECOND_GAUGE in measures:
            measures["horizontal"] = self.combine(measures["horizontal"], measures.pop(SECOND_GAUGE))
        return measures

    def recombined_columns(
        self, columns: Mapping[str, np.ndarray], made_by: "GaugeRule", except_for: Collection[str] = ()
    ) -> dict[str, np.ndarray]:
        """Return columns that another rule made, as this rule would have made them."""
        recombined = dict(columns)
        if made_by.weight != self.weight:
            for name in COMBINED_COLUMNS:
                if name in columns and name not in except_for:
                    recombined[name] = columns[name] * (self.weight / made_by.weight)
        return recombined

    def recombined_rows(self, rows: np.ndarray, made_by: "GaugeRule", except_for: Collection[str] = ()) -> np.ndarray:
        """Do what `recombined_columns` does, for rows in a structured array."""
        if made_by.weight == self.weight:
            return rows
        rows = rows.copy()
        columns = {name: rows[name] for name in rows.dtype.names or ()}
        for name, values in self.recombined_columns(columns, made_by, except_for).items():
            rows[name] = values
        return rows


def rule_for_two_gauges(geometry: Geometry | None) -> GaugeRule:
    """Return the rule for two gauges on this specimen. Without dimensions, they are taken to face each other."""
    return GaugeRule.AVERAGED if geometry and geometry.has_gauges_on_faces else GaugeRule.ADDED


def has_two_gauges(channels: Collection[str]) -> bool:
    """Return whether these names include a second horizontal gauge. They may be channels or roles."""
    return any(name.startswith("horizontal") and name.endswith("_2") for name in channels)


def gauge_rule(channels: Collection[str], geometry: Geometry | None) -> GaugeRule:
    """Return the rule for these channels on this specimen."""
    return rule_for_two_gauges(geometry) if has_two_gauges(channels) else GaugeRule.SINGLE


def single_gauge_columns(roles: Collection[str]) -> frozenset[str]:
    """Return the columns that only one of two gauges gives, in a table of cycles whose columns have these roles.

    Such a column is not a combination of two readings, so it must not be rescaled when the rule changes.
    """

    def columns_of_gauge(gauge: str) -> set[str]:
        """Return the columns that follow from the roles of one gauge. `gauge` is the suffix of those roles."""
        parts = {
            part for part in ("", "_permanent", "_resilient", "_min", "_max") if f"horizontal{part}{gauge}" in roles
        }
        columns = set()
        if parts - {"_resilient"}:
            columns.add("horizontal_permanent")
        if "_resilient" in parts or parts >= {"_min", "_max"}:
            columns.add("horizontal_resilient")
        return columns

    if not has_two_gauges(roles):
        return frozenset()
    return frozenset(columns_of_gauge("") ^ columns_of_gauge("_2"))
