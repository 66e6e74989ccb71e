"""A table's numbers as readings: in base units, tared, and without the figures that loggers write for 'no reading'."""

import re

import numpy as np

from analysis.errors import InputError
from analysis.messages import error, note, warning
from analysis.readers.tables.table import Chunk, Table
from analysis.units import parse_quantity

_SENTINEL = re.compile(r"(9{2,}(\.9+)?|8{3,}(\.8+)?|3276[78]|65535|214748364[78])(\.0)?")
_OVERRANGE = 1e30
_COUNTED = ("cycle", "time", "step", "simulated")
_LOADS = ("load", "load_max", "load_min")


def _sentinels(values: np.ndarray) -> np.ndarray | None:
    """Where the largest or the least value is such a figure, far from all the others."""
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    suspects = [one for one in (low, high) if abs(one) > _OVERRANGE or _SENTINEL.fullmatch(repr(abs(one)))]
    if not suspects:
        return None
    others = values[~np.isin(values, suspects) & np.isfinite(values)]
    if not len(others):
        return np.isin(values, [one for one in suspects if one <= -999 or one > _OVERRANGE])
    reach = np.ptp(others) + np.abs(others).max() / 2
    return np.isin(values, [one for one in suspects if not others.min() - reach <= one <= others.max() + reach])


class Readings:
    def __init__(self, table: Table) -> None:
        self._table, self._missing = table, dict[str, tuple[int, int, float]]()
        given = table.layout.options.tare
        try:
            self._tare = 0.0 if given is None else None if given == "first" else parse_quantity(given, "force").value
        except ValueError as failure:
            raise InputError(
                error(
                    "tare.unreadable",
                    "the tare must be a force, such as '-0.12 kN', or 'first': {reason}",
                    reason=failure,
                )
            ) from None
        if given and not table.columns.keys() & set(_LOADS):
            raise table.error(error("tare.no-load", "has no load to tare."))
        if given == "first" and "load" not in table.columns:
            raise table.error(
                error(
                    "tare.only-extremes", "holds only each cycle's extremes, so none of them is a tare. Give a force."
                )
            )

    def of(self, chunk: Chunk) -> dict[str, np.ndarray]:
        numbers = dict(chunk.numbers)
        for role in numbers.keys() - set(_COUNTED):
            if (missing := _sentinels(numbers[role])) is not None and missing.any():
                first = (0, int(chunk.lines[missing][0]), float(numbers[role][missing][0]))
                count, line, figure = self._missing.get(role, first)
                self._missing[role] = count + int(missing.sum()), line, figure
                numbers[role] = np.where(missing, np.nan, numbers[role])
        values = {role: self._table.in_base_units(role, Chunk(chunk.lines, numbers, {})) for role in numbers}
        if self._tare is None and np.isfinite(values["load"]).any():
            self._tare = float(values["load"][np.isfinite(values["load"])][0])
        return values | {role: values[role] - self._tare for role in _LOADS if self._tare and role in values}

    def close(self) -> list[str]:
        """Warns of what was missing, and gives the notes."""
        for role, (count, line, figure) in sorted(self._missing.items()):
            header = self._table.columns[role].header
            self._table.warn(
                warning(
                    "record.no-reading",
                    "{value:g} under {header!q} is taken for no reading ({count} in all).",
                    value=figure,
                    header=header,
                    count=count,
                ),
                line,
            )
        if not self._tare:
            return []
        return [note("record.tared", "A tare of {tare_n:.5g} N was taken off the load.", tare_n=self._tare)]

    def tare_text(self) -> str:
        """Return the tare as an item in a list of what was used, or nothing if there is none."""
        return f"a tare of {self._tare:.5g} N was taken off the load" if self._tare else ""
