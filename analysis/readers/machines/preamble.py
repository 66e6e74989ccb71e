"""Reads specimen data from the preamble of a table, which is the lines above its header.

These are lines such as `Specimen ID,007`, `Diameter (mm),101.6`, `Height,48,mm` and `Temperature: 20 °C`. A wrong
dimension gives a wrong stress, so a quantity is accepted only if it has a unit, is unambiguous and is plausible.
"""

import contextlib
import re

from analysis.readers.tables.head import cell_at, filled_cells
from analysis.readers.tables.headers import Role, match_header
from analysis.readers.tables.layout import Layout
from analysis.readers.tables.numbers import is_ambiguous, parse_number
from analysis.units import Quantity, parse_quantity

_ROLES = (
    Role("id", ("specimen [name number identification]", "identification [name]")),
    Role("mix", ("mix [name]",)),
    Role("operator", ("operator [name]",)),
    Role("gauge_length", ("gauge|deformation length [horizontal]",), ("length",)),
    Role("strip_width", ("strip [width load]",), ("length",)),
    Role("diameter", ("diameter [specimen mean]",), ("length",)),
    Role("height", ("height|thickness [specimen mean]", "length specimen|mean"), ("length",)),
    Role("temperature", ("temperature [specimen mean]",), ("temperature",)),
    Role("frequency", ("frequency [load cycle]",), ("frequency",)),
)
_PLAUSIBLE_RANGES = {  # in mm, °C and Hz
    "gauge_length": (10, 500),
    "strip_width": (5, 50),
    "diameter": (10, 500),
    "height": (10, 500),
    "temperature": (-60, 100),
    "frequency": (0.001, 100),
}
_MAX_LABELS_PER_LINE = 30
_LABEL_END = re.compile(r"(?<=\D)[:=：]")  # A colon after a digit belongs to a time of day.


def specimen_sheet(layout: Layout) -> dict[str, str]:
    """Return the specimen data that the preamble states, as text. If an item occurs twice, the first is used."""
    specimen: dict[str, str] = {}
    is_comma_separated = layout.source.delimiter == ","
    for row in layout.preamble:
        cells = _split_labels_from_values(row)
        for position in range(min(len(cells) - 1, _MAX_LABELS_PER_LINE)):
            following_cells = cells[position + 1 :]
            for role in _ROLES:
                is_text = not role.kinds
                if is_text and position > 0:  # The label of a text counts only at the start of a line.
                    continue
                match = match_header(role, cells[position])
                if match is None or not match.is_exact:
                    continue
                if is_text:
                    specimen.setdefault(role.name, following_cells[0])
                    continue
                quantity = _read_quantity(role, match.unit_text, following_cells, is_comma_separated)
                lowest, highest = _PLAUSIBLE_RANGES[role.name]
                if quantity and lowest <= quantity.value <= highest:
                    specimen.setdefault(role.name, str(quantity))
    return specimen


def _split_labels_from_values(row: list[str]) -> list[str]:
    """Return a row's filled cells, with a cell such as `Height: 50 mm` split in two."""
    parts = []
    for cell in filled_cells(row):
        parts += _LABEL_END.split(cell, maxsplit=1)
    return filled_cells(parts)


def _read_quantity(role: Role, label_unit: str | None, cells: list[str], is_comma_separated: bool) -> Quantity | None:
    """Read the cells after a label. The unit may be in the number's own cell, in the next cell, or in the label."""
    cell = cells[0]
    with contextlib.suppress(ValueError):
        return parse_quantity(cell, role.kinds[0])
    next_cell = cell_at(cells, 1)
    unit = role.parse_unit(next_cell.strip("()[] ")) or role.parse_unit(label_unit or "")
    number = _parse_with_either_mark(cell)
    if not unit or not number:
        return None
    if _parse_with_either_mark(next_cell):  # These are several measurements, or a number split at its decimal comma.
        return None
    has_decimal_point = is_comma_separated and "." in cell
    if is_ambiguous(cell) and not has_decimal_point:
        return None
    return Quantity(number, unit)


def _parse_with_either_mark(cell: str) -> float | None:
    return parse_number(cell, ".") or parse_number(cell, ",")
