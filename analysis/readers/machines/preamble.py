"""What the lines above a record's header say about its specimen."""

import contextlib
from collections.abc import Sequence

from analysis.readers.tables.headers import Role, match
from analysis.readers.tables.numbers import is_ambiguous, to_number
from analysis.units import Quantity, parse_quantity

_PREFIX = r"((specimen|sample|average|avg|mean) )*"
_FACTS = (
    Role("id", r"(specimen|sample)( (id|name|no|number|identification))?|identification|probenbezeichnung"),
    Role("mix", r"mix(ture)?( (id|name|type))?"),
    Role("operator", r"operator|prüfer"),
    Role("diameter", rf"{_PREFIX}diameter|durchmesser", ("length",)),
    Role("height", rf"{_PREFIX}(height|thickness)|(specimen|sample|average) length|höhe|dicke", ("length",)),
)


def _length(role: Role, stated: str | None, cells: Sequence[str], comma_separated: bool) -> Quantity | None:
    """Only with a unit and beyond doubt, since a wrong dimension is a wrong stress."""
    with contextlib.suppress(ValueError):
        return parse_quantity(cells[0], "length")
    unit = role.unit(stated or "".join(cells[1:2]))
    number = to_number(cells[0], ".") or to_number(cells[0], ",")
    several = len(cells) > 1 and (to_number(cells[1], ".") or to_number(cells[1], ","))
    doubtful = several or (is_ambiguous(cells[0]) and not (comma_separated and "." in cells[0]))
    return Quantity(number, unit) if unit and number and not doubtful else None


def specimen_sheet(preamble: Sequence[Sequence[str]], comma_separated: bool) -> dict[str, str]:
    sheet: dict[str, str] = {}
    for row in preamble:
        cells = [cell.strip() for cell in row if cell.strip()]
        cells = [part.strip() for part in cells[0].split(":", 1)] if len(cells) == 1 else cells
        for role in _FACTS if len(cells) > 1 else ():
            if fit := match(role, cells[0].rstrip(": ")):
                length = _length(role, fit.unit_text, cells[1:], comma_separated) if role.kinds else None
                if not role.kinds or (length and 10 <= length.value <= 500):
                    sheet.setdefault(role.name, str(length or cells[1]))
    return sheet
