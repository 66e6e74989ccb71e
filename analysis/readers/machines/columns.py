"""The columns of a record, as test machines name them, and curves that stand side by side."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError
from analysis.messages import error
from analysis.readers.tables.headers import COUNT, GUESS, Role, header_meaning
from analysis.readers.tables.layout import Found, Header, find_header, lay_out, units_row_of
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns, candidates
from analysis.readers.tables.table import Table
from analysis.remedies import TableOptionName

_ANY = "deformation total mean"


def _deformations(suffix: str, part: str = "", dispensable: bool = False) -> tuple[Role, ...]:
    """A lone displacement or position is taken for the ram's, and so as vertical."""
    guessed = None if suffix else "horizontal|vertical"
    vertical = (f"vertical {part} [{_ANY}]", f"rut {part} [{_ANY}]", f"deformation {part} [{_ANY}]")
    return (
        Role(f"horizontal{suffix}_2", (f"horizontal {part} 2|b [{_ANY}]",), ("length",), dispensable),
        Role(
            f"horizontal{suffix}",
            (f"horizontal {part} total [{_ANY}]", f"horizontal {part} [{_ANY} 1 a]"),
            ("length",),
            dispensable,
        ),
        Role(f"vertical{suffix}", vertical, ("length",), dispensable, guessed),
    )


ROLES = (
    Role("cycle", ("cycle total [count number]", "cycle [count number n]", "count", "n"), (COUNT,), by_unit="cycle"),
    Role("step", ("step [number]",), (COUNT,), dispensable=True),
    Role("time", ("time total", "time", "t"), ("time",), dispensable=True, by_unit="time"),
    Role("load_target", ("load target",), ("force",), dispensable=True),
    Role("load_max", ("load max [mean vertical]",), ("force",)),
    Role("load_min", ("load min [mean vertical]",), ("force",)),
    Role("load_amplitude", ("load amplitude",), ("force",), dispensable=True),
    Role("load_range", ("load range",), ("force",), dispensable=True),
    Role("load", ("load [mean total vertical]", "p|f"), ("force",), by_unit="load(?!_target)"),
    *_deformations("_permanent", "permanent"),
    *_deformations("_resilient", "resilient", dispensable=True),
    *_deformations("_max", "max", dispensable=True),
    *_deformations("_min", "min"),
    *_deformations(""),
    Role("temperature", ("temperature specimen", "temperature [mean]"), ("temperature",), True, "temperature"),
    Role("simulated", ("simulated",), (COUNT,), dispensable=True),
)


def _measured(found: Collection[str]) -> list[str]:
    return [role for role in found if role.startswith(("load", "horizontal", "vertical"))]


def _lacks(found: Collection[str]) -> str | None:
    if "cycle" not in found and not ("load" in found and len(found) > 1):
        return "load" if "time" in found else "cycle"
    return None if _measured(found) else "horizontal"


def _repeated(header: Header) -> Found:
    """The roles that stand once for each of several curves, in turn. The curves may share their cycles and time."""
    found = {role: matches for role, matches in header.found.items() if len(matches) > 1}
    counts, cells = {len(matches) for matches in found.values()}, header.cells
    order = [role for _, role in sorted((index, role) for role, matches in found.items() for index, _ in matches)]
    if len(counts) != 1 or order != order[: len(found)] * min(counts) or set(_measured(header.found)) - found.keys():
        return {}
    # Beside a shared column, a position and a displacement are two things, and no two curves.
    alike = all(len({re.sub(r"\d|\b[A-Z]\b", "", cells[i]) for i, _ in each}) == 1 for each in found.values())
    return found if len(found) == len(header.found) or (alike and _measured(found)) else {}


def _curve_names(header: Header) -> list[str]:
    """From the rows above, or else from the headers, where those differ."""
    names = []
    for matches in zip(*_repeated(header).values(), strict=True):
        first = min(index for index, _ in matches)
        above = [
            [cell.strip() for cell in cells[: first + 1] if cell.strip()] for _, cells in header.head[: header.row][-3:]
        ]
        names.append((", ".join(cells[-1] for cells in above if cells), header.cells[first].strip()))
    told_apart = (list(each) for each in zip(*names, strict=True) if all(each) and len(set(each)) > 1)
    return next(told_apart, [f"curve {number}" for number, _ in enumerate(names, 1)])


def curve_names(path: Path, options: TableOptions) -> list[str]:
    return _curve_names(find_header(path, ROLES, _lacks, options))


def is_record(path: Path, options: TableOptions) -> bool:
    """Rather than a table of lives, which has no deformation and no time."""
    try:
        every = find_header(path, ROLES, _lacks, options).found
    except InputError:
        return False
    found = [role for role, matches in every.items() if matches[0][1].rank[1] != GUESS]
    return "time" in found or any(not role.startswith("load") for role in _measured(found))


@dataclass(frozen=True)
class Preview:
    headers: list[str]
    rows: list[list[str]]
    taken: dict[int, tuple[str, str]]
    """By column: its role, and the unit that the file states."""
    curves: list[str]
    sheet: str | None


def worksheets(path: Path) -> list[str]:
    return [source.sheet for source, _ in candidates(path, TableOptions()) if source.sheet]


def preview(path: Path, options: TableOptions) -> Preview:
    """The first rows and what is recognised in them, even where that is not yet enough to read the file."""
    header = find_header(path, ROLES, _lacks, options, insist=False)
    curves, units_row = _curve_names(header), units_row_of(header.head, header.row)
    units = header.head[units_row][1] if units_row else []
    picks = {
        role: matches[min((options.curve or 1), len(curves)) - 1 :][:1] if curves and len(matches) > 1 else matches
        for role, matches in header.found.items()
    }
    taken = {
        index: (role, fit.unit_text or "".join(units[index : index + 1]).strip(" ()[]"))
        for role, matches in picks.items()
        for index, fit in matches
        if len(matches) == 1
    }
    rows = [cells for _, cells in header.head[header.row + 1 :][:30]]
    return Preview(header.head[header.row][1], rows, taken, curves, header.source.sheet)


def open_record(path: Path | Columns, options: TableOptions) -> tuple[Table, str | None]:
    """The table, and its name if it is one of several curves."""
    header = find_header(path, ROLES, _lacks, options)
    names = _curve_names(header)
    if not 1 <= (options.curve or (0 if names else 1)) <= max(1, len(names)):
        listed = "; ".join(f"{number}: {name}" for number, name in enumerate(names, 1))
        cause = (
            error(
                "record.several-curves",
                "holds {count} curves side by side. Choose with {option}: {curves}.",
                count=len(names),
                option=TableOptionName("curve"),
                curves=listed,
            )
            if names
            else error("record.one-curve", "holds only one curve.")
        )
        raise InputError(cause, header.source.name)
    index = (options.curve or 1) - 1
    found = header.found | {role: [matches[index]] for role, matches in _repeated(header).items()}
    for role in [role for role in found if f"{role}_2" in found]:
        meant = header_meaning(header.cells[found[role][0][0]]).known
        if "total" in meant and not meant & {"1", "a"}:  # the file has added them itself
            del found[f"{role}_2"]
    lone = [role for role in found if role.endswith("_2") and role.removesuffix("_2") not in found]
    found = {role.removesuffix("_2") if role in lone else role: matches for role, matches in found.items()}
    return Table(lay_out(header, ROLES, found, bool(names))), names[index] if names else None
