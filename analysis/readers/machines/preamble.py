"""What the lines above a record's header say about its specimen."""

import contextlib
import itertools
import re
from collections.abc import Sequence

from analysis.readers.tables.headers import Role, match
from analysis.readers.tables.layout import Layout
from analysis.readers.tables.numbers import is_ambiguous, to_number
from analysis.units import Quantity, parse_quantity

_FACTS = (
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
_MOST_CELLS = 30
_PLAUSIBLE = {"strip_width": (5, 50), "temperature": (-60, 100), "frequency": (0.001, 100)}


def _quantity(role: Role, stated: str | None, cells: Sequence[str], comma_separated: bool) -> Quantity | None:
    """Only with a unit and beyond doubt, since a wrong dimension is a wrong stress."""
    with contextlib.suppress(ValueError):
        return parse_quantity(cells[0], role.kinds[0])
    unit = role.unit("".join(cells[1:2]).strip("()[] ")) or role.unit(stated or "")
    number = to_number(cells[0], ".") or to_number(cells[0], ",")
    several = len(cells) > 1 and (to_number(cells[1], ".") or to_number(cells[1], ","))
    doubtful = several or (is_ambiguous(cells[0]) and not (comma_separated and "." in cells[0]))
    return Quantity(number, unit) if unit and number and not doubtful else None


def specimen_sheet(layout: Layout) -> dict[str, str]:
    sheet: dict[str, str] = {}
    comma_separated = layout.source.delimiter == ","
    for row in layout.preamble:
        cells = [cell.strip() for cell in row if cell.strip()]
        cells = [
            part.strip() for cell in cells for part in re.split("(?<=\\D)[:=：]", cell, maxsplit=1) if part.strip()
        ]
        for at, role in itertools.product(range(min(len(cells) - 1, _MOST_CELLS)), _FACTS):
            if (role.kinds or not at) and (fit := match(role, cells[at])) and fit.sure:
                amount = _quantity(role, fit.unit_text, cells[at + 1 :], comma_separated) if role.kinds else None
                low, high = _PLAUSIBLE.get(role.name, (10, 500))
                if not role.kinds or (amount and low <= amount.value <= high):
                    sheet.setdefault(role.name, str(amount or cells[1]))
    return sheet
