"""Reading one column of measured strengths, thicknesses or loads."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.errors import excerpt
from analysis.messages import error, note
from analysis.readers.tables.headers import COUNT, Role, plain
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.outcomes import said
from analysis.readers.tables.table import Chunk, Table
from analysis.units import Unit

MAX_ROWS = 100_000
_ROLES = {
    "strength": Role("strength", ("strength [conditioning]",), ("stress",)),
    "stress": Role("stress", ("stress [horizontal]",), ("stress",)),
    "thickness": Role("thickness", ("thickness [layer]", "height"), ("length",)),
    "wheel_load": Role("wheel_load", ("wheel load", "load"), ("force",)),
    "axle_load": Role("axle_load", ("axle load", "load"), ("force",)),
}
_CLASS = Role("class", ("rut [class]", "class|series"))
_COUNT = Role("count", ("count|frequency|axle|cycle [number]",), (COUNT,))
_GROUPS = (Role("layer", ("layer",)), Role("mix", ("mix [name]",)))
_STATUS = Role("status", ("outcome",))


@dataclass(frozen=True)
class Measurements:
    values: np.ndarray
    """In base units."""
    unit: Unit | None
    classes: list[str]
    warnings: list[str]
    simulated: bool = False
    note: str = ""


def read_measurements(
    path: Path, quantity: str, options: TableOptions, classed: bool = False, mix: str = "", layer: str = ""
) -> Measurements:
    """`mix` and `layer` choose rows, where the table has several."""
    needed, is_load = [_ROLES[quantity], *([_CLASS] if classed else [])], quantity.endswith("load")
    roles = [*needed, _STATUS, *([_COUNT] if is_load else _GROUPS)]
    table = Table.open(path, roles, lambda found: next((r.name for r in needed if r.name not in found), None), options)
    data = table.whole(MAX_ROWS)
    if mix and "mix" not in data.texts:
        raise table.error(error("measurements.no-mixes", "has no column of mixes, from which 'mix' could choose."))
    kept = _valid(table, data)
    kept = _chosen(table, data, "mix", mix, _chosen(table, data, "layer", layer, kept))
    values, lines = table.in_base_units(quantity, data)[kept], data.lines[kept]
    classes = [data.texts["class"][row] for row in kept] if classed else []
    for row in np.flatnonzero(~(values > 0))[:1]:
        header = table.columns[quantity].header
        raise table.error(
            error("cell.out-of-range", "{header!q} must be above zero. Correct it, or remove the row.", header=header),
            lines[row],
        )
    if "" in classes:
        raise table.error(error("measurements.no-class", "the rutting class is empty."), lines[classes.index("")])
    if "count" in data.numbers:
        values = _counted(table, values, table.in_base_units("count", data)[kept], lines)
    return Measurements(values, table.columns[quantity].unit, classes, [*table.warnings], note=table.describe())


def _valid(table: Table, data: Chunk) -> list[int]:
    words = data.texts.get("status", [""] * len(data.lines))
    invalid = {row for row, word in enumerate(words) if said(word) == "invalid"}
    for row in sorted(invalid):
        table.warn(
            note("measurements.invalid-row", "left out, as its status is {status!q}.", status=words[row]),
            int(data.lines[row]),
        )
    return [row for row in range(len(words)) if row not in invalid]


def _chosen(table: Table, data: Chunk, role: str, wanted: str, rows: list[int]) -> list[int]:
    names = {row: plain(data.texts[role][row]) for row in rows} if role in data.texts else {}
    present = list(dict.fromkeys(names.values()))
    if plain(wanted) in present and "" not in present:
        return [row for row in rows if names[row] == plain(wanted)]
    if len(present) > 1 or (role == "mix" and wanted):
        if "" in present:
            raise table.error(error("measurements.unnamed-rows", "some rows have no {role}. Fill it in.", role=role))
        choices = ", ".join(map(excerpt, present[:20]))
        raise table.error(
            error("measurements.choice-needed", "set '{role}' to one of {choices}.", role=role, choices=choices)
        )
    return rows


def _counted(table: Table, values: np.ndarray, counts: np.ndarray, lines: np.ndarray) -> np.ndarray:
    for row in np.flatnonzero(~(counts >= 0) | (counts % 1 != 0))[:1]:
        raise table.error(error("measurements.bad-count", "a count must be a whole number, from zero up."), lines[row])
    table.warn(
        note(
            "measurements.counted-in-classes",
            "its loads are counted in classes, which the checks of fit take for exact values, and so tend to reject.",
        )
    )
    return np.repeat(values, np.rint(counts * min(1, MAX_ROWS / max(counts.sum(), 1))).astype(int))
