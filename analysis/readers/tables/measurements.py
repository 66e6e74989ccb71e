"""Reads one column of measured strengths, stresses, thicknesses or traffic loads, for the design of a pavement."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.errors import excerpt
from analysis.messages import error, note
from analysis.readers.tables.headers import COUNT, Role, comparable
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.outcomes import parse_outcome
from analysis.readers.tables.table import Chunk, Table
from analysis.units import Unit

MAX_ROWS = 100_000
_MAX_LISTED_CHOICES = 20

_QUANTITY_ROLES = {
    "strength": Role("strength", ("strength [conditioning]",), ("stress",)),
    "stress": Role("stress", ("stress [horizontal]",), ("stress",)),
    "thickness": Role("thickness", ("thickness [layer]", "height"), ("length",)),
    "wheel_load": Role("wheel_load", ("wheel load", "load"), ("force",)),
    "axle_load": Role("axle_load", ("axle load", "load"), ("force",)),
}
_RUTTING_CLASS = Role("class", ("rut [class]", "class|series"))
_LOAD_COUNT = Role("count", ("count|frequency|axle|cycle [number]",), (COUNT,))
_LAYER = Role("layer", ("layer",))
_MIX = Role("mix", ("mix [name]",))
_STATUS = Role("status", ("outcome",))


@dataclass(frozen=True)
class Measurements:
    values: np.ndarray
    """The values in MPa, mm or N."""
    unit: Unit | None
    """The unit that the table has."""
    classes: list[str]
    """The rutting class of each value, if those were asked for."""
    warnings: list[str]
    simulated: bool = False
    note: str = ""
    """A sentence that says how the table was read."""


def read_measurements(
    path: Path, quantity: str, options: TableOptions, classed: bool = False, mix: str = "", layer: str = ""
) -> Measurements:
    """Read the column of a `quantity`: `strength`, `stress`, `thickness`, `wheel_load` or `axle_load`.

    With `classed`, each row must also have a rutting class. If the table has several mixes or layers, `mix` and `layer`
    choose the rows. A table of loads may have a column that says how often each load occurred.
    """
    required_roles = [_QUANTITY_ROLES[quantity]]
    if classed:
        required_roles.append(_RUTTING_CLASS)
    other_roles = [_STATUS, _LOAD_COUNT] if quantity.endswith("load") else [_STATUS, _LAYER, _MIX]

    def find_missing_role(roles: Collection[str]) -> str | None:
        return next((role.name for role in required_roles if role.name not in roles), None)

    table = Table.open(path, required_roles + other_roles, find_missing_role, options)
    data = table.read_all(MAX_ROWS)
    if mix and "mix" not in data.texts:
        raise table.error(error("measurements.no-mixes", "has no column of mixes, from which 'mix' could choose."))
    rows = _valid_rows(table, data)
    rows = _select_rows(table, data, rows, "layer", layer)
    rows = _select_rows(table, data, rows, "mix", mix)

    column = table.columns[quantity]
    values = table.in_base_units(quantity, data)[rows]
    lines = data.lines[rows]
    is_positive = values > 0
    if not is_positive.all():
        template = "{header!q} must be above zero. Correct it, or remove the row."
        raise table.error(error("cell.out-of-range", template, header=column.header), lines[~is_positive][0])
    classes = [data.texts["class"][row] for row in rows] if classed else []
    if "" in classes:
        raise table.error(error("measurements.no-class", "the rutting class is empty."), lines[classes.index("")])
    if "count" in data.numbers:
        values = _repeat_by_counts(table, values, table.in_base_units("count", data)[rows], lines)
    return Measurements(values, column.unit, classes, list(table.warnings), note=table.describe())


def _valid_rows(table: Table, data: Chunk) -> list[int]:
    """Return the indices of the rows that are not marked as invalid."""
    statuses = data.texts.get("status", [""] * len(data.lines))
    rows = []
    for row, status in enumerate(statuses):
        if parse_outcome(status) == "invalid":
            message = note("measurements.invalid-row", "left out, as its status is {status!q}.", status=status)
            table.warn(message, data.lines[row])
        else:
            rows.append(row)
    return rows


def _select_rows(table: Table, data: Chunk, rows: list[int], role: str, wanted: str) -> list[int]:
    """Return those of the rows that have the wanted mix or layer. If the table has only one, no choice is needed."""
    name_by_row = {}
    if role in data.texts:
        name_by_row = {row: comparable(data.texts[role][row]) for row in rows}
    names = list(dict.fromkeys(name_by_row.values()))
    if comparable(wanted) in names and "" not in names:
        return [row for row in rows if name_by_row[row] == comparable(wanted)]
    is_wanted_mix_missing = role == "mix" and bool(wanted)
    if len(names) <= 1 and not is_wanted_mix_missing:
        return rows
    if "" in names:
        raise table.error(error("measurements.unnamed-rows", "some rows have no {role}. Fill it in.", role=role))
    choices = ", ".join(map(excerpt, names[:_MAX_LISTED_CHOICES]))
    template = "set '{role}' to one of {choices}."
    raise table.error(error("measurements.choice-needed", template, role=role, choices=choices))


def _repeat_by_counts(table: Table, values: np.ndarray, counts: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Repeat each value as often as it was counted. Large counts are scaled down to about `MAX_ROWS` in all."""
    is_valid = (counts >= 0) & (counts % 1 == 0)
    if not is_valid.all():
        cause = error("measurements.bad-count", "a count must be a whole number, from zero up.")
        raise table.error(cause, lines[~is_valid][0])
    template = "its loads are counted in classes, which the checks of fit take for exact values, and so tend to reject."
    table.warn(note("measurements.counted-in-classes", template))
    scale = min(1, MAX_ROWS / max(counts.sum(), 1))
    return np.repeat(values, np.rint(counts * scale).astype(int))
