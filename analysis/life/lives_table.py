"""Rebuilds lives from the rows of `Lives.table`, which a user may have filtered, edited or joined in between.

The general reader of tables has to guess what each header means. Here every column is known, so nothing is lost: the
blocks of a compound test, the conditions and the method all come back. Columns that the user has added are ignored.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, get_args

from analysis.errors import InputError
from analysis.life.lives import Life, Lives, Measure, Outcome, grouped, joined_without_repeats
from analysis.messages import error
from analysis.minimum_stress import StressRange
from analysis.units import find_unit

REQUIRED_COLUMNS = ("series", "stress", "cycles", "outcome", "unit")
_SOURCE = "the table"
_FIRST_LINE = 2  # Messages count the rows as the lines of a file, whose first line holds the headers.


class _Row:
    """One row, whose cells are checked as they are read. The keys of its `metadata` count as further columns."""

    def __init__(self, cells: Mapping[str, Any], line: int) -> None:
        self._cells = cells
        self.line = line
        try:
            metadata = dict(json.loads(self.text("metadata") or "{}"))
        except (ValueError, TypeError):
            raise self.refusal("metadata", "as the table of lives gave it") from None
        own_columns = {column: cells.get(column) for column in ("specimen", *REQUIRED_COLUMNS)}
        self._cells = metadata | own_columns

    def refusal(self, column: str, expected: str) -> InputError:
        template = "{column!q} is {given!q}, but must be {expected}."
        cause = error("cell.wrong-value", template, column=column, given=self._cells.get(column), expected=expected)
        return InputError(cause, _SOURCE, self.line)

    def text(self, column: str) -> str | None:
        """Return a cell as text, or None if it is empty in any of the ways that pandas knows."""
        cell = self._cells.get(column)
        is_nan = isinstance(cell, Real) and math.isnan(cell)
        if cell is None or is_nan or str(cell) in ("", "<NA>"):
            return None
        return str(cell)

    def number(self, column: str) -> float | None:
        text = self.text(column)
        if text is None:
            return None
        try:
            value = float(text)
        except ValueError:
            raise self.refusal(column, "a number") from None
        if not math.isfinite(value):
            raise self.refusal(column, "a number")
        return value

    def positive_number(self, column: str) -> float:
        value = self.number(column)
        if value is None or value <= 0:
            raise self.refusal(column, "above 0")
        return value

    def choice(self, column: str, choices: Sequence[str | None]) -> Any:
        text = self.text(column)
        if text not in choices:
            raise self.refusal(column, f"one of {', '.join(filter(None, choices))}")
        return text


def lives_from_rows(rows: Sequence[Mapping[str, Any]]) -> Lives:
    """Return the lives in these rows, in the unit of the first row. Rows in other units are converted."""
    if not rows:
        raise InputError(error("table.no-rows", "has no rows."), _SOURCE)
    checked_rows = [_Row(cells, line) for line, cells in enumerate(rows, _FIRST_LINE)]
    parts = []
    for (symbol, measure), alike in grouped(checked_rows, _unit_and_measure).items():
        unit = find_unit(symbol)
        if unit is None:
            raise alike[0].refusal("unit", "a unit, such as MPa")
        lives = Lives(tuple(_life(row) for row in alike), unit, _SOURCE, measure=measure)
        series_names = [row.text("series") for row in alike]
        if _pools_different_series(lives, series_names):
            lives = _with_mixes(lives, series_names)
        parts.append(lives)
    return joined_without_repeats(parts)


def _unit_and_measure(row: _Row) -> tuple[str, Measure | None]:
    return row.text("unit") or "", row.choice("measure", (*get_args(Measure), None))


def _life(row: _Row) -> Life:
    name = row.text("specimen") or f"line {row.line}"
    life = Life(
        specimen=name,
        blocks=(),
        outcome=row.choice("outcome", get_args(Outcome)),
        mix=row.text("mix"),
        stress_min=row.number("stress_min"),
        simulated=row.text("simulated") == "True",
        temperature=row.number("temperature"),
        frequency=row.positive_number("frequency") if row.text("frequency") else None,
        stress_ratio=row.number("stress_ratio"),
        method=row.text("method"),
        is_method_assumed=row.text("is_method_assumed") == "True",
        stress_range=_stress_range(row, name),
        run_id=row.text("run_id"),
    )
    if life.outcome == "invalid" and row.text("stress") is None:
        return life
    stress = row.positive_number("stress")
    cycles = row.positive_number("cycles")
    if row.text("blocks") is None:
        return replace(life, blocks=((stress, cycles),))
    life = replace(life, blocks=_blocks(row))
    if not math.isclose(stress, life.blocks[-1][0]):
        raise row.refusal("stress", "the stress of the last block in 'metadata'")
    if math.isclose(cycles, life.cycles_per_pass):
        return life
    return replace(life, total=cycles)


def _blocks(row: _Row) -> tuple[tuple[float, float], ...]:
    expected = "pairs of a stress and its cycles, such as [[16, 2000], [32, 400]]"
    try:
        blocks = tuple((float(stress), float(cycles)) for stress, cycles in json.loads(row.text("blocks") or ""))
    except (ValueError, TypeError):
        raise row.refusal("blocks", expected) from None
    if not blocks or not all(0 < stress < math.inf and 0 < cycles < math.inf for stress, cycles in blocks):
        raise row.refusal("blocks", expected)
    return blocks


def _stress_range(row: _Row, name: str) -> StressRange | None:
    text = row.text("stress_range")
    if text is None:
        return None
    try:
        minimum, peak = json.loads(text)
        return StressRange(name, float(minimum), float(peak))
    except (ValueError, TypeError):
        raise row.refusal("stress_range", "the minimum and the peak stress in MPa, such as [0.01, 0.3]") from None


def _pools_different_series(lives: Lives, series_names: Sequence[str | None]) -> bool:
    """Return whether the column `series` separates specimens that the other columns do not.

    That happens if the user has edited it, or has dropped the column `metadata`.
    """
    settled = lives.settled()
    names_in_series: dict[str, set[str | None]] = {}
    for life, name in zip(settled.specimens, series_names, strict=True):
        names_in_series.setdefault(settled.series_name(life), set()).add(name)
    return any(len(names) > 1 for names in names_in_series.values())


def _with_mixes(lives: Lives, mixes: Sequence[str | None]) -> Lives:
    specimens = tuple(replace(life, mix=mix) for life, mix in zip(lives.specimens, mixes, strict=True))
    return replace(lives, specimens=specimens)
