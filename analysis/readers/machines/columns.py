"""Recognises the columns of another machine's record.

A file may hold the curves of several specimens side by side, so that the same headers occur several times. The user
then chooses one curve. A role whose name ends in `_2` belongs to the second of two horizontal gauges.

A *role* is what a column holds, such as the load or the cycle number.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError
from analysis.messages import error
from analysis.readers.tables.head import filled_cells, find_units_row, unit_in_units_row
from analysis.readers.tables.header_search import find_header
from analysis.readers.tables.headers import COUNT, Role, header_meaning
from analysis.readers.tables.layout import ColumnMatch, Header, MatchesByRole, make_layout
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns, possible_sources
from analysis.readers.tables.table import Table
from analysis.remedies import TableOptionName

_PREVIEW_ROWS = 30
_CURVE_NAME_ROWS = 3  # A curve's name is looked for in this many rows above the header.
_DERIVED_COLUMN = re.compile(r"(load|horizontal|vertical)_(noise|hum|instant)_(N|mm)")


def _deformation_roles(part: str = "", is_optional: bool = False) -> tuple[Role, ...]:
    """Return the roles of the three gauges for one part of the deformation, such as `permanent`, or for all of it."""
    suffix = f"_{part}" if part else ""
    allowed = "deformation total mean"
    second_horizontal_rules = (f"horizontal {part} 2|b [{allowed}]",)
    horizontal_rules = (f"horizontal {part} total [{allowed}]", f"horizontal {part} [{allowed} 1 a]")
    # A displacement or a position without a direction is taken for that of the actuator, which is vertical.
    vertical_rules = (f"vertical {part} [{allowed}]", f"rut {part} [{allowed}]", f"deformation {part} [{allowed}]")
    guess_unless = None if part else "horizontal|vertical"
    return (
        Role(f"horizontal{suffix}_2", second_horizontal_rules, ("length",), is_optional),
        Role(f"horizontal{suffix}", horizontal_rules, ("length",), is_optional),
        Role(f"vertical{suffix}", vertical_rules, ("length",), is_optional, guess_unless),
    )


# Earlier roles choose their columns first. `Role.rules` explains the notation.
ROLES = (
    Role(
        "cycle", ("cycle total [count number]", "cycle [count number n]", "count", "n"), (COUNT,), guess_unless="cycle"
    ),
    Role("step", ("step [number]",), (COUNT,), is_optional=True),
    Role("time", ("time total", "time", "t"), ("time",), is_optional=True, guess_unless="time"),
    Role("load_target", ("load target",), ("force",), is_optional=True),
    Role("load_max", ("load max [mean vertical]",), ("force",)),
    Role("load_min", ("load min [mean vertical]",), ("force",)),
    Role("load_amplitude", ("load amplitude",), ("force",), is_optional=True),
    Role("load_range", ("load range",), ("force",), is_optional=True),
    Role("load", ("load [mean total vertical]", "p|f"), ("force",), guess_unless="load(?!_target)"),
    *_deformation_roles("permanent"),
    *_deformation_roles("resilient", is_optional=True),
    *_deformation_roles("max", is_optional=True),
    *_deformation_roles("min"),
    *_deformation_roles(),
    Role(
        "temperature",
        ("temperature specimen", "temperature [mean]"),
        ("temperature",),
        is_optional=True,
        guess_unless="temperature",
    ),
    Role("simulated", ("simulated",), (COUNT,), is_optional=True),
)


@dataclass(frozen=True)
class Preview:
    """The first rows of a record, and what was recognised in them."""

    headers: list[str]
    rows: list[list[str]]
    taken: dict[int, tuple[str, str]]
    """The role and the stated unit of each recognised column, by the column's index."""
    curves: list[str]
    """The names of the curves, if there are several side by side."""
    sheet: str | None


def open_record(path: Path | Columns, options: TableOptions) -> tuple[Table, str | None]:
    """Return a record's table. If the file has several curves, also return the name of the one that was chosen."""
    header = find_header(path, ROLES, _find_missing_role, options)
    names = _curve_names(header)
    curve_index = _chosen_curve_index(header, names)
    matches = _without_derived_columns(header)
    for role, columns in _columns_of_each_curve(header).items():
        matches[role] = [columns[curve_index]]
    layout = make_layout(header, ROLES, _resolve_second_gauges(header, matches), has_other_curves=bool(names))
    curve_name = names[curve_index] if names else None
    return Table(layout), curve_name


def _without_derived_columns(header: Header) -> MatchesByRole:
    """Return the matches without the columns of our own table of cycles that only resemble a signal."""
    matches = {}
    for role, columns in header.matches.items():
        is_derived = all(_DERIVED_COLUMN.fullmatch(header.unmerged_cells[column.position]) for column in columns)
        if not is_derived or columns[0].match.is_assigned:
            matches[role] = columns
    return matches


def curve_names(path: Path, options: TableOptions) -> list[str]:
    """Return the names of the curves that stand side by side in a file. A file with one curve gives an empty list."""
    return _curve_names(find_header(path, ROLES, _find_missing_role, options))


def worksheets(path: Path) -> list[str]:
    """Return the names of a workbook's worksheets. A text file gives an empty list."""
    return [source.sheet for source, _ in possible_sources(path, TableOptions()) if source.sheet]


def is_record(path: Path, options: TableOptions) -> bool:
    """Return whether a file is a record, and not a table of lives. Only a record has a time or a deformation."""
    try:
        header = find_header(path, ROLES, _find_missing_role, options)
    except InputError:
        return False
    named_roles = [role for role, columns in header.matches.items() if not columns[0].match.is_guessed]
    return any(role.startswith(("time", "horizontal", "vertical")) for role in named_roles)


def preview(path: Path, options: TableOptions) -> Preview:
    """Return a preview, even if the columns that were recognised are not enough to read the file."""
    header = find_header(path, ROLES, _find_missing_role, options, allow_incomplete=True)
    curves = _curve_names(header)
    units_row = find_units_row(header.head, header.row)
    recognised = {}
    for role, columns in header.matches.items():
        if curves and len(columns) > 1:
            curve_index = min(options.curve or 1, len(curves)) - 1
            columns = columns[curve_index:][:1]
        if len(columns) != 1:
            continue
        index, match = columns[0]
        unit_text = match.unit_text or ""
        if not unit_text and units_row is not None:
            unit_text = unit_in_units_row(header.head, units_row, index)
        recognised[index] = (role, unit_text)
    first_row = header.row + 1
    rows = [cells for _, cells in header.head[first_row : first_row + _PREVIEW_ROWS]]
    return Preview(header.cells, rows, recognised, curves, header.source.sheet)


def names_first_gauge(header: str) -> bool:
    """Return whether a header says that its gauge is the first of two, as `Horizontal 1` and `LVDT left` do."""
    return bool(header_meaning(header).terms & {"1", "a"})


def names_total_of_gauges(header: str) -> bool:
    """Return whether a header says that the file has already combined its two gauges in this column."""
    return "total" in header_meaning(header).terms and not names_first_gauge(header)


def _measured_roles(roles: Collection[str]) -> set[str]:
    return {role for role in roles if role.startswith(("load", "horizontal", "vertical"))}


def _find_missing_role(roles: Collection[str]) -> str | None:
    can_count_load_pulses = "load" in roles and len(roles) > 1
    if "cycle" not in roles and not can_count_load_pulses:
        return "load" if "time" in roles else "cycle"
    return None if _measured_roles(roles) else "horizontal"


def _resolve_second_gauges(header: Header, matches: MatchesByRole) -> MatchesByRole:
    """Leave out a second gauge that a total already includes. A second gauge without a first becomes the first."""
    resolved = {}
    for role, columns in matches.items():
        first_gauge = role.removesuffix("_2")
        if role == first_gauge or first_gauge not in matches:
            resolved[first_gauge] = columns
            continue
        first_gauge_header = header.unmerged_cells[matches[first_gauge][0].position]
        if not names_total_of_gauges(first_gauge_header):
            resolved[role] = columns
    return resolved


def _chosen_curve_index(header: Header, names: list[str]) -> int:
    number = header.options.curve
    if not names:
        if number and number != 1:
            raise InputError(error("record.one-curve", "holds only one curve."), header.source.name)
        return 0
    if not number or not 1 <= number <= len(names):
        cause = error(
            "record.several-curves",
            "holds {count} curves side by side. Choose with {option}: {curves}.",
            count=len(names),
            option=TableOptionName("curve"),
            curves="; ".join(f"{position}: {name}" for position, name in enumerate(names, 1)),
        )
        raise InputError(cause, header.source.name)
    return number - 1


def _columns_of_each_curve(header: Header) -> MatchesByRole:
    """Return the roles that have a column in each of several curves. With only one curve, the result is empty.

    Every load and deformation must be repeated, equally often and in the same order. The curves may share other
    columns, such as the cycle and the time.
    """
    repeated = {role: columns for role, columns in header.matches.items() if len(columns) > 1}
    column_counts = {len(columns) for columns in repeated.values()}
    if len(column_counts) != 1 or not _measured_roles(header.matches) <= repeated.keys():
        return {}
    curve_count = column_counts.pop()
    role_by_index: dict[int, str] = {}
    for role, columns in repeated.items():
        role_by_index |= {column.position: role for column in columns}
    roles_in_order = [role_by_index[index] for index in sorted(role_by_index)]
    roles_of_first_curve = roles_in_order[: len(repeated)]
    if roles_in_order != roles_of_first_curve * curve_count:
        return {}
    has_shared_columns = len(repeated) < len(header.matches)
    if not has_shared_columns:
        return repeated
    # Beside a shared column, a "Position" and a "Displacement" are two signals of one curve.
    if _measured_roles(repeated) and all(_have_same_header(header, columns) for columns in repeated.values()):
        return repeated
    return {}


def _have_same_header(header: Header, columns: list[ColumnMatch]) -> bool:
    """Return whether the columns' headers differ at most in digits and single capital letters."""
    cells = header.unmerged_cells
    return len({re.sub(r"\d|\b[A-Z]\b", "", cells[column.position]) for column in columns}) == 1


def _curve_names(header: Header) -> list[str]:
    """Name the curves by the titles above them, or else by their headers, or else by their numbers."""
    titles = []
    first_headers = []
    for curve_columns in zip(*_columns_of_each_curve(header).values(), strict=True):
        first_index = min(column.position for column in curve_columns)
        titles.append(_title_above(header, first_index))
        first_headers.append(header.unmerged_cells[first_index].strip())
    for names in (titles, first_headers):
        if all(names) and len(set(names)) > 1:
            return names
    return [f"curve {number}" for number in range(1, len(titles) + 1)]


def _title_above(header: Header, index: int) -> str:
    """Return the text above a column. A title that spans several columns stands in the leftmost of them."""
    parts = []
    for _, cells in header.head[max(0, header.row - _CURVE_NAME_ROWS) : header.row]:
        texts_up_to_column = filled_cells(cells[: index + 1])
        if texts_up_to_column:
            parts.append(texts_up_to_column[-1])
    return ", ".join(parts)
