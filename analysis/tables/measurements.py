"""Reading one column of measured strengths, thicknesses or loads."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.errors import excerpt
from analysis.tables.headers import Role
from analysis.tables.options import TableOptions
from analysis.tables.table import Table
from analysis.units import Unit

MAX_ROWS = 100_000
_ROLES = {
    "strength": Role(
        "strength", r"its|idt|((indirect|splitting) )?(tensile )?strength( its)?|spaltzugfestigkeit", ("stress",)
    ),
    "stress": Role("stress", r"((radial|horizontal|tensile) )*stress", ("stress",)),
    "thickness": Role("thickness", r"(layer )?thickness|(schicht)?dicke", ("length",), "height"),
    "wheel_load": Role("wheel_load", r"(wheel|tyre|tire) (load|weight)s?|radlast", ("force",), "load|weight"),
    "axle_load": Role("axle_load", r"axle (load|weight)s?|achslast", ("force",), "load|weight"),
}
_CLASS = Role("class", r"(rut|rutting)( (class|level|severity|category))?", weak_pattern="class|severity|group")


@dataclass(frozen=True)
class Measurements:
    values: np.ndarray
    """In base units."""
    unit: Unit | None
    classes: list[str]
    warnings: list[str]
    simulated: bool = False


def read_measurements(path: Path, quantity: str, options: TableOptions, classed: bool = False) -> Measurements:
    roles = [_ROLES[quantity], *([_CLASS] if classed else [])]
    table = Table.open(path, roles, lambda found: next((r.name for r in roles if r.name not in found), None), options)
    data = table.whole(MAX_ROWS)
    values, classes = table.in_base_units(quantity, data), data.texts.get("class", [])
    for row in np.flatnonzero(~(values > 0))[:1]:
        header = excerpt(table.columns[quantity].header)
        raise table.error(f"{header} must be above zero. Correct it, or remove the row.", data.lines[row])
    if "" in classes:
        raise table.error("the rutting class is empty.", data.lines[classes.index("")])
    return Measurements(values, table.columns[quantity].unit, classes, table.warnings)
