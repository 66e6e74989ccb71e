"""Completes the rows of `Lives.table`, which a user may have filtered, edited, joined or saved in between.

The general reader of tables reads the visible columns, with any that the user has added. This module adds what the
column `metadata` holds: the blocks of a compound test, the mix, the conditions and the method.

A visible cell always wins over the metadata. The metadata repeat the series, the stress and the unit as they were
written, so an edit can be recognised. An edit that could mean two things is refused.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

from analysis.errors import InputError
from analysis.life.conditions import CONDITIONS, POOLABLE
from analysis.life.lives import LEVEL_TOLERANCE, Life, Lives, Measure, grouped, joined_without_repeats, listed
from analysis.messages import error, note
from analysis.minimum_stress import StressRange
from analysis.units import Unit, find_unit

OWN_COLUMNS = ("series", "unit", "metadata")
"""The columns of `Lives.table` that the general reader leaves to this module."""
# Stresses within this share of each other are equal: a user who converts the unit may round to three digits.
_SAME_STRESS = 0.005


@dataclass(frozen=True)
class VisibleRow:
    """What the general reader has found in one row."""

    life: Life
    count: int
    """The number of specimens that the row stands for."""
    line: int
    own_cells: Mapping[str, str]
    """The cells of those `OWN_COLUMNS` that the table has."""
    has_mix: bool
    """Whether the table has a column of mixes. If not, the `mix` of the life only divides the row's series further."""
    minimum_unit: Unit | None
    """The unit of the life's minimum stress, unless it is that of the row."""


class _Row:
    """One row with its metadata, whose values are checked as they are read."""

    def __init__(self, visible: VisibleRow, source: str) -> None:
        self.visible = visible
        self._source = source
        cells = visible.own_cells
        try:
            self.metadata: dict[str, Any] = dict(json.loads(cells.get("metadata") or "{}"))
        except (ValueError, TypeError):
            raise self.refusal("metadata", cells["metadata"], "as the table of lives gave it") from None
        self.series = cells.get("series", "")
        self.unit = self.unit_of(cells["unit"])
        self.measure: Measure | None = self.metadata.get("measure")
        if self.measure not in (*get_args(Measure), None):
            raise self.refusal("measure", self.measure, f"one of {', '.join(get_args(Measure))}")

    @property
    def is_renamed(self) -> bool:
        return bool(self.series) and self.series != self.text("series")

    def refusal(self, column: str, given: object, expected: str) -> InputError:
        template = "{column!q} is {given!q}, but must be {expected}."
        cause = error("cell.wrong-value", template, column=column, given=given, expected=expected)
        return InputError(cause, self._source, self.visible.line)

    def unit_of(self, symbol: str) -> Unit:
        unit = find_unit(symbol)
        if unit is None:
            raise self.refusal("unit", symbol, "a unit, such as MPa")
        return unit

    def text(self, key: str) -> str | None:
        value = self.metadata.get(key)
        return None if value is None else str(value)

    def number(self, key: str) -> float | None:
        value = self.metadata.get(key)
        if value is None:
            return None
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise self.refusal(key, value, "a number")
        if value <= 0 and key in ("frequency", "line_over_strip"):
            raise self.refusal(key, value, "above 0")
        if key == "level_tolerance" and not 0 <= value < 1:
            raise self.refusal(key, value, "between 0 and 1")
        return float(value)


def lives_from_rows(visible_rows: Sequence[VisibleRow], source: str) -> Lives:
    """Return the lives in these rows, in the unit of the first row. Rows in other units are converted."""
    rows = [_Row(visible, source) for visible in visible_rows]
    series_fields = _series_fields(rows)
    parts = []
    for (unit, measure), alike in grouped(rows, lambda row: (row.unit, row.measure)).items():
        specimens = []
        with_other_cycles = []
        for row in alike:
            life = _life(row, series_fields[row])
            specimens += life.counted(row.visible.count)
            if "blocks" in row.metadata and life.blocks and life.blocks[-1][1] != _blocks(row)[-1][1]:
                with_other_cycles.append(life)
        lives = Lives(tuple(specimens), unit, source, measure=measure, tolerance=_level_tolerance(alike))
        if with_other_cycles:
            template = "The cycles of these specimens were edited, so their last block was changed to fit: {specimens}."
            change = note("lives.last-block-changed", template, specimens=listed(with_other_cycles))
            lives = replace(lives, warnings=(change,))
        parts.append(lives)
    return joined_without_repeats(parts)


def _level_tolerance(rows: Sequence[_Row]) -> float:
    """Return the first tolerance that the rows state, or else the default."""
    for row in rows:
        tolerance = row.number("level_tolerance")
        if tolerance is not None:
            return tolerance
    return LEVEL_TOLERANCE


def _series_fields(rows: Sequence[_Row]) -> dict[_Row, dict[str, Any]]:
    """Return, for each row, the fields of its life that decide its series.

    A row that the user has moved to another series takes the fields of that series. A new series keeps only what all
    of its rows have in common, so that nothing hidden divides it.
    """
    fields = {row: _hidden_fields(row) for row in rows}
    for name, members in grouped(rows, lambda row: row.series).items():
        unchanged = [row for row in members if not row.is_renamed]
        example = (unchanged or members)[0]
        if not unchanged:
            in_one_unit = [_in_unit(fields[row], row.unit, example.unit) for row in members]
            fields[example] = _fields_of_new_series(name, in_one_unit)
        for row in members:
            if row.is_renamed:
                fields[row] = _in_unit(fields[example], example.unit, row.unit)
    return fields


def _hidden_fields(row: _Row) -> dict[str, Any]:
    fields: dict[str, Any] = {condition.name: row.number(condition.name) for condition in CONDITIONS}
    minimum = row.number("stress_min")
    if minimum is not None:
        minimum = _rounded(minimum * _hidden_stress_factor(row))
    return fields | {"mix": row.text("mix"), "method": row.text("method"), "stress_min": minimum}


def _in_unit(fields: dict[str, Any], old_unit: Unit, new_unit: Unit) -> dict[str, Any]:
    if fields["stress_min"] is None:
        return fields
    return fields | {"stress_min": _rounded(fields["stress_min"] * old_unit.factor / new_unit.factor)}


def _rounded(stress: float) -> float:
    """Hide the error that the conversion of units leaves."""
    return float(f"{stress:.12g}")


def _fields_of_new_series(name: str, of_rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return what the rows have in common. The mix is the part of the name that does not repeat any of that."""
    fields: dict[str, Any] = {}
    for key in POOLABLE:
        values = {of_row[key] for of_row in of_rows}
        fields[key] = values.pop() if len(values) == 1 else None
    repeated = ["all", fields["method"]]
    for condition in CONDITIONS:
        text = condition.text(fields[condition.name])
        if text in name.split(", "):
            repeated.append(text)
        elif condition.pattern.format("") in name:  # The name states another value.
            fields[condition.name] = None
    parts = [part for part in name.split(", ") if part not in repeated]
    if fields["stress_min"] is not None:
        parts = [part for part in parts if not part.startswith(f"minimum {fields['stress_min']:g} ")]
    return fields | {"mix": ", ".join(parts) or None}


def _hidden_stress_factor(row: _Row) -> float:
    """Return the factor that brings the stresses in the metadata to the row's unit."""
    written_unit = row.unit_of(row.text("unit") or row.unit.symbol)
    written_stress = row.number("stress")
    if written_unit == row.unit or not written_stress or not row.visible.life.blocks:
        return 1.0
    stress = row.visible.life.stresses[-1]
    if math.isclose(stress, written_stress):  # Only the unit was corrected.
        return 1.0
    if math.isclose(stress * row.unit.factor, written_stress * written_unit.factor, rel_tol=_SAME_STRESS):
        return written_unit.factor / row.unit.factor
    expected = f"{written_stress:g} {written_unit.symbol} in the new unit, since 'metadata' holds further stresses"
    raise row.refusal("stress", stress, expected)


def _life(row: _Row, series_fields: Mapping[str, Any]) -> Life:
    visible = row.visible.life
    fields = dict(series_fields)
    for condition in CONDITIONS:
        if getattr(visible, condition.name) is not None:
            fields[condition.name] = getattr(visible, condition.name)
    if visible.stress_min is not None:
        minimum_unit = row.visible.minimum_unit or row.unit
        fields["stress_min"] = _rounded(visible.stress_min * minimum_unit.factor / row.unit.factor)
    if visible.mix:
        fields["mix"] = _mix(row, fields["mix"], visible.mix)
    life = replace(
        visible,
        simulated=row.metadata.get("simulated") is True,
        is_method_assumed=row.metadata.get("is_method_assumed") is True,
        stress_range=_stress_range(row),
        run_id=row.text("run_id"),
        number_in_row=int(row.number("number_in_row") or 0),
        stress_formula=row.text("stress_formula"),
        line_over_strip=row.number("line_over_strip"),
        **fields,
    )
    if not life.blocks:
        return life
    if "blocks" in row.metadata:
        life = _with_blocks(life, row)
    is_peak = row.measure in ("maximum", None)
    if is_peak and life.stress_min is not None and life.stress_min > max(life.stresses):
        expected = f"above the minimum stress, which is {life.stress_min:g} {row.unit.symbol}"
        raise row.refusal("stress", max(life.stresses), expected)
    return life


def _mix(row: _Row, of_series: str | None, of_added_columns: str) -> str:
    """Return the mix of a row to which the user has added a mix, or another label that divides the series."""
    is_replaced = row.visible.has_mix and not row.is_renamed
    if is_replaced or not of_series:
        return of_added_columns
    return ", ".join(dict.fromkeys([*of_series.split(", "), *of_added_columns.split(", ")]))


def _with_blocks(life: Life, row: _Row) -> Life:
    """Return a life with the blocks of its metadata. The visible cycles decide where the loading ended."""
    factor = _hidden_stress_factor(row)
    blocks = [(_rounded(stress * factor), cycles) for stress, cycles in _blocks(row)]
    last_stress, last_cycles = blocks[-1]
    tolerance = 1e-9 if factor == 1 else _SAME_STRESS
    if not math.isclose(life.stresses[-1], last_stress, rel_tol=tolerance):
        raise row.refusal("stress", life.stresses[-1], "the stress of the last block in 'metadata'")
    cycles_per_pass = sum(cycles for _, cycles in blocks)
    if math.isclose(life.cycles, cycles_per_pass):
        return replace(life, blocks=tuple(blocks))
    if row.metadata.get("blocks_repeat"):
        return replace(life, blocks=tuple(blocks), total=life.cycles)
    before_last_block = cycles_per_pass - last_cycles
    if life.cycles <= before_last_block:
        raise row.refusal("cycles", life.cycles, f"above the {before_last_block:g} cycles before the last block")
    blocks[-1] = (last_stress, life.cycles - before_last_block)
    return replace(life, blocks=tuple(blocks))


def _blocks(row: _Row) -> list[tuple[float, float]]:
    given = row.metadata["blocks"]
    expected = "pairs of a stress and its cycles, such as [[16, 2000], [32, 400]]"
    try:
        blocks = [(float(stress), float(cycles)) for stress, cycles in given]
    except (ValueError, TypeError):
        raise row.refusal("blocks", given, expected) from None
    if not blocks or not all(0 < stress < math.inf and 0 < cycles < math.inf for stress, cycles in blocks):
        raise row.refusal("blocks", given, expected)
    return blocks


def _stress_range(row: _Row) -> StressRange | None:
    given = row.metadata.get("stress_range")
    if given is None:
        return None
    try:
        minimum, peak = given
        return StressRange(row.visible.life.specimen, float(minimum), float(peak))
    except (ValueError, TypeError):
        expected = "the minimum and the peak stress in MPa, such as [0.01, 0.3]"
        raise row.refusal("stress_range", given, expected) from None
