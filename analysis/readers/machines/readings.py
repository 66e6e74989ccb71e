"""Turns the numbers of a record's table into readings: in N, mm and s, with the tare taken off the load.

Data loggers write a *sentinel*, such as -9999 or 32767, when they have no reading. Those values become NaN.
"""

import re
from dataclasses import dataclass

import numpy as np

from analysis.errors import InputError
from analysis.messages import error, note, warning
from analysis.readers.tables.table import Chunk, Table
from analysis.units import parse_quantity

# These are runs of nines or eights, and the limits of integers with 16 and 32 bits.
_SENTINEL = re.compile(r"(9{2,}(\.9+)?|8{3,}(\.8+)?|3276[78]|65535|214748364[78])(\.0)?")
_OVERRANGE = 1e30  # Instruments report an overload as a huge number, such as 9.9e37.
# If a column has no other readings to compare with, a suspect value at or below this still counts as a sentinel.
_CERTAIN_SENTINEL = -999
_ROLES_WITHOUT_SENTINELS = {"cycle", "time", "step", "simulated"}
_TARED_ROLES = ("load", "load_max", "load_min")


@dataclass
class _SentinelTally:
    first_line: int
    first_value: float
    count: int = 0


class ReadingConverter:
    """Converts the chunks of one table, in their order."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._sentinels: dict[str, _SentinelTally] = {}
        self._tare = _parse_tare(table)  # It is None while the first reading of the load is still awaited.

    def convert(self, chunk: Chunk) -> dict[str, np.ndarray]:
        """Return the chunk's readings, by role."""
        numbers = {role: self._without_sentinels(role, chunk) for role in chunk.numbers}
        cleaned = Chunk(chunk.lines, numbers, {})
        readings = {role: self._table.in_base_units(role, cleaned) for role in numbers}
        if self._tare is None:
            loads = readings["load"][np.isfinite(readings["load"])]
            if len(loads):
                self._tare = float(loads[0])
        if self._tare:
            for role in _TARED_ROLES:
                if role in readings:
                    readings[role] = readings[role] - self._tare
        return readings

    def warn_of_sentinels(self) -> None:
        """Add a warning to the table for each column that had sentinels. Call this after the last chunk."""
        for role in sorted(self._sentinels):
            tally = self._sentinels[role]
            message = warning(
                "record.no-reading",
                "{value:g} under {header!q} is treated as a missing reading ({count} in all).",
                value=tally.first_value,
                header=self._table.columns[role].header,
                count=tally.count,
            )
            self._table.warn(message, tally.first_line)

    def notes(self) -> list[str]:
        if not self._tare:
            return []
        return [note("record.tared", "A tare of {tare_n:.5g} N was taken off the load.", tare_n=self._tare)]

    def tare_text(self) -> str:
        """Return the tare as an item for a list of what was used. Without a tare, the text is empty."""
        return f"a tare of {self._tare:.5g} N was taken off the load" if self._tare else ""

    def _without_sentinels(self, role: str, chunk: Chunk) -> np.ndarray:
        values = chunk.numbers[role]
        sentinels = [] if role in _ROLES_WITHOUT_SENTINELS else _find_sentinels(values)
        if not sentinels:
            return values
        is_sentinel = np.isin(values, sentinels)
        if role not in self._sentinels:
            self._sentinels[role] = _SentinelTally(int(chunk.lines[is_sentinel][0]), float(values[is_sentinel][0]))
        self._sentinels[role].count += int(is_sentinel.sum())
        return np.where(is_sentinel, np.nan, values)


def _parse_tare(table: Table) -> float | None:
    """Return the tare from the table's options, in N. It is None if the first reading of the load is the tare."""
    option = table.layout.options.tare
    if option is None:
        return 0.0
    tare = None
    if option != "first":
        try:
            tare = parse_quantity(option, "force").value
        except ValueError as failure:
            template = "the tare must be a force, such as '-0.12 kN', or 'first': {reason}"
            raise InputError(error("tare.unreadable", template, reason=failure)) from None
    if not any(role in table.columns for role in _TARED_ROLES):
        raise table.error(error("tare.no-load", "has no load to tare."))
    if option == "first" and "load" not in table.columns:
        template = "holds only each cycle's extremes, so none of them is a tare. Give a force."
        raise table.error(error("tare.only-extremes", template))
    return tare


def _find_sentinels(values: np.ndarray) -> list[float]:
    """Return the lowest and the highest value, each only if it looks like a sentinel and is far from the others."""
    extremes = (float(np.fmin.reduce(values)), float(np.fmax.reduce(values)))
    suspects = [value for value in extremes if abs(value) > _OVERRANGE or _SENTINEL.fullmatch(repr(abs(value)))]
    if not suspects:
        return []
    others = values[~np.isin(values, suspects) & np.isfinite(values)]
    if not len(others):
        return [value for value in suspects if value <= _CERTAIN_SENTINEL or value > _OVERRANGE]
    margin = np.ptp(others) + np.abs(others).max() / 2
    return [value for value in suspects if not others.min() - margin <= value <= others.max() + margin]
