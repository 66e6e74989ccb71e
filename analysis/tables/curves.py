"""Reading a creep curve: a row for each stored cycle."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.record import Record
from analysis.tables.headers import COUNT, Role
from analysis.tables.table import Table, TableOptions
from analysis.units import SI, Display

MAX_ROWS = 5_000_000
_DEFORMATION = r"( (permanent|deformation|displacement))*"
ROLES = (
    Role("cycle", r"cycles?( (no|number|count))?", (COUNT,), "n"),
    Role("horizontal", rf"(permanent )?horizontal{_DEFORMATION}", ("length",)),
    Role("vertical", rf"(permanent )?vertical{_DEFORMATION}", ("length",)),
)


def _lacks(found: Collection[str]) -> str | None:
    return "cycle" if "cycle" not in found else None if len(found) > 1 else "horizontal"


def is_record(path: Path, options: TableOptions) -> bool:
    try:
        return bool(Table.open(path, ROLES, _lacks, options))
    except InputError:
        return False


def read_curve(path: Path, options: TableOptions, fractured: bool) -> Record:
    table = Table.open(path, ROLES, _lacks, options)
    data = table.whole(MAX_ROWS)
    values = {role: column.unit.to_base(data.numbers[role]) for role, column in table.columns.items() if column.unit}
    cycle = values.pop("cycle")
    if (wrong := np.flatnonzero(~(np.diff(cycle, prepend=-1) > 0) | (cycle % 1 != 0))).size:
        raise table.error("cycle numbers must be whole, and must rise from row to row.", data.lines[wrong[0]])
    length = table.columns[next(iter(values))].unit
    return Record(
        str(path),
        "fractured" if fractured else "stopped",
        {"cycle": cycle.astype(np.int64)} | {f"{role}_permanent": column for role, column in values.items()},
        display=Display.like(length) if length else SI,
        notes=(table.describe(),),
        warnings=tuple(table.warnings),
    )
