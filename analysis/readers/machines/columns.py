"""The columns of a record, as test machines name them, and curves that stand side by side."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError
from analysis.readers.tables.headers import COUNT, Role
from analysis.readers.tables.layout import Header, find_header, lay_out, units_row_of
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns
from analysis.readers.tables.table import Table

_CHANNEL = r"(ch|channel|kanal) \d+|axial|machine|actuator|ram|measured|applied"
_MAX, _MIN = r"max|maximum|peak|upper|obere?", r"min|minimum|valley|trough|lower|seating|contact|untere?"
_PERMANENT, _RESILIENT = r"permanent|perm|plastic|residual|bleibende?", r"resilient|recoverable|recovered|elastic"
_LOAD = r"load|loading|force|kraft|last|charge|carga|fuerza|forza"
_MOVE = r"deformation|deform|def|displacement|disp|deflection|lvdt|verformung|weg"
_HORIZONTAL = r"horizontal|horiz|horz|hor|horizontale|lateral|diametral|opening"
_VERTICAL = r"vertical|vert|vertikal|vertikale"
_TRAVEL = rf"{_MOVE}|position|stroke|lld|rut|depth|creep|déplacement|desplazamiento|kolbenweg"
_CYCLES = r"cycles?|zyklus|zyklen|lastwechsel|ciclos?|pulses?|pass|passes|count"
_FILLERS = rf"{_CHANNEL}|{_MOVE}|total|average|avg|mean|cumulative|accumulated|value|vertical"


def _words(*needed: str, also: str = _FILLERS) -> str:
    """Each of `needed` in any order, and nothing else but `also`."""
    anything = "|".join([*needed, also])
    return "".join(rf"(?=.*\b({word})\b)" for word in needed) + rf"({anything})( ({anything}))*"


def _deformations(suffix: str, *qualifier: str, dispensable: bool = False) -> tuple[Role, Role]:
    """A lone displacement or position is taken for the ram's, and so as vertical."""
    return (
        Role(
            f"horizontal{suffix}",
            _words(_HORIZONTAL, *qualifier),
            ("length",),
            _words(_HORIZONTAL, "1|a", *qualifier),
            dispensable,
        ),
        Role(f"vertical{suffix}", _words(_VERTICAL, *qualifier), ("length",), _words(_TRAVEL, *qualifier), dispensable),
    )


ROLES = (
    Role(
        "cycle",
        r"total cycles|gesamtzyklen|cycles totaux|ciclos totales",
        (COUNT,),
        "n|"
        + _words(_CYCLES, also=rf"{_CHANNEL}|n|no|nr|number|of|load|elapsed|abgelaufene|verstrichene|integer|segment"),
    ),
    Role("step", r"step|schritt|block|étape|paso|stage|sequence", (COUNT,), dispensable=True),
    Role(
        "time",
        r"total time|gesamtzeit|running time|laufzeit|temps total|tiempo total",
        ("time",),
        r"((elapsed|test|machine) )?time|zeit|temps|tiempo|t",
        dispensable=True,
    ),
    Role("load_target", r"load target", ("force",), dispensable=True),
    Role("load_max", _words(_LOAD, _MAX), ("force",)),
    Role("load_min", _words(_LOAD, _MIN), ("force",)),
    Role("load", _words(_LOAD, also=f"{_FILLERS}|cell"), ("force",), "p|f"),
    *_deformations("_permanent", _PERMANENT),
    *_deformations("_resilient", _RESILIENT, dispensable=True),
    *_deformations("_max", _MAX, dispensable=True),
    *_deformations("_min", _MIN),
    Role("horizontal_2", _words(_HORIZONTAL, "2|b"), ("length",)),
    *_deformations(""),
    Role(
        "temperature",
        _words("temperature|temp|temperatur", also="specimen|core"),
        ("temperature",),
        r".*\btemp(eratur|erature)?\b.*",
        True,
    ),
    Role("simulated", "simulated", (COUNT,), dispensable=True),
)


def _measured(found: Collection[str]) -> list[str]:
    return [role for role in found if role.startswith(("load", "horizontal", "vertical"))]


def _lacks(found: Collection[str]) -> str | None:
    if "cycle" not in found and not ("load" in found and len(found) > 1):
        return "load" if "time" in found else "cycle"
    return None if _measured(found) else "horizontal"


def _curve_names(header: Header) -> list[str]:
    """Empty unless every column stands several times in turn. The names come from the rows above."""
    counts = {len(matches) for matches in header.found.values()}
    order = [
        role for _, role in sorted((index, role) for role, matches in header.found.items() for index, _ in matches)
    ]
    if len(counts) > 1 or counts == {1} or order != order[: len(header.found)] * min(counts):
        return []
    names = []
    for number in range(min(counts)):
        first = min(matches[number][0] for matches in header.found.values())
        above = [
            [cell.strip() for cell in cells[: first + 1] if cell.strip()] for _, cells in header.head[: header.row][-3:]
        ]
        names.append(", ".join(cells[-1] for cells in above if cells) or f"curve {number + 1}")
    return names


def curve_names(path: Path, options: TableOptions) -> list[str]:
    return _curve_names(find_header(path, ROLES, _lacks, options))


def is_record(path: Path, options: TableOptions) -> bool:
    """Rather than a table of lives, which has no deformation and no time."""
    try:
        found = find_header(path, ROLES, _lacks, options).found
    except InputError:
        return False
    return "time" in found or any(not role.startswith("load") for role in _measured(found))


@dataclass(frozen=True)
class Preview:
    headers: list[str]
    rows: list[list[str]]
    taken: dict[int, tuple[str, str]]
    """By column: its role, and the unit that the file states."""
    curves: list[str]


def preview(path: Path, options: TableOptions) -> Preview:
    """The first rows and what is recognised in them, even where that is not yet enough to read the file."""
    header = find_header(path, ROLES, _lacks, options, insist=False)
    curves, units_row = _curve_names(header), units_row_of(header)
    units = header.head[units_row][1] if units_row else []
    picks = {
        role: matches[min((options.curve or 1), len(curves)) - 1 :][:1] if curves else matches
        for role, matches in header.found.items()
    }
    taken = {
        index: (role, fit.unit_text or "".join(units[index : index + 1]).strip(" ()[]"))
        for role, matches in picks.items()
        for index, fit in matches
        if len(matches) == 1
    }
    return Preview(
        header.head[header.row][1], [cells for _, cells in header.head[header.row + 1 :][:30]], taken, curves
    )


def open_record(path: Path | Columns, options: TableOptions) -> tuple[Table, str | None]:
    """The table, and its name if it is one of several curves."""
    header = find_header(path, ROLES, _lacks, options)
    names = _curve_names(header)
    if not 1 <= (options.curve or (0 if names else 1)) <= max(1, len(names)):
        listed = "; ".join(f"{number}: {name}" for number, name in enumerate(names, 1))
        cause = (
            f"holds {len(names)} curves side by side. Choose with --curve: {listed}."
            if names
            else "holds only one curve."
        )
        raise InputError(cause, header.source.name)
    index = (options.curve or 1) - 1
    found = {role: [matches[index]] for role, matches in header.found.items()} if names else header.found
    return Table(lay_out(header, ROLES, found, bool(names))), names[index] if names else None
