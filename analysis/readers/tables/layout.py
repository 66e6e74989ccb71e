"""The layout of a table: where its data starts, and which column holds what, in which unit.

`header_search` finds a `Header`, in which several columns may still match one role. `make_layout` chooses one column
and one unit for each role. Where it cannot, it tells the user which option would decide.

A *role* is what a column holds, such as the stress. The *head* of a table is its first rows.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from analysis.errors import InputError, excerpt
from analysis.messages import Message, as_message, error, joined, warning
from analysis.readers.tables.head import find_units_row, unit_below, unmerged_headers
from analysis.readers.tables.headers import COUNT, Certainty, Match, Role, comparable, header_meaning
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import HEAD_ROWS, SPACES, Row, Source
from analysis.readers.tables.workbooks import MAX_COLUMNS
from analysis.remedies import ColumnUnit, UseColumn
from analysis.units import Unit, usual_symbols

NONE = "-"
"""In the option `ROLE=HEADER`, this header says that no column has the role."""

_MAX_LISTED_RIVALS = 4
_MTS_FIRST_LINE = re.compile(r"MTS793(?:\|[^|]*){4}\|([.,])\|")  # The sixth field is the decimal mark.


class ColumnMatch(NamedTuple):
    """A column whose header matches a role."""

    position: int
    """The column's index, from 0."""
    match: Match


MatchesByRole = dict[str, list[ColumnMatch]]
MissingRoleFinder = Callable[[Collection[str]], str | None]
"""A function that is given the roles that have a column. It returns a role that is still needed, or None."""


@dataclass(frozen=True)
class Header:
    """A row that may be a table's header, with the columns that match each role best."""

    source: Source
    head: list[Row]
    """The first rows of the source."""
    row: int
    """The header's index in the head."""
    matches: MatchesByRole
    options: TableOptions
    find_missing_role: MissingRoleFinder
    other_sheets: tuple[str, ...] = ()

    @property
    def line(self) -> int:
        return self.head[self.row][0]

    @property
    def cells(self) -> list[str]:
        return self.head[self.row][1]

    @property
    def unmerged_cells(self) -> list[str]:
        """The cells, with a merged cell repeated for each of its columns."""
        return unmerged_headers(self.head, self.row)


@dataclass(frozen=True)
class Column:
    """A column that is read."""

    role: str
    index: int
    header: str
    unit: Unit | None
    """A column of text has no unit."""

    def __str__(self) -> str:
        text = f"{excerpt(self.header)} as {self.role}"
        if self.unit and self.unit.symbol != "cycles":
            text += f" ({self.unit.symbol})"
        return text


@dataclass(frozen=True)
class Layout:
    source: Source
    head: list[Row]
    """The first rows of the source. `header_row` and `first_data_row` are indices into it."""
    header_row: int
    first_data_row: int
    columns: dict[str, Column]
    """The columns to read, by role."""
    has_other_curves: bool
    """Whether these columns are one of several curves that stand side by side."""
    warnings: tuple[str, ...]
    other_sheets: tuple[str, ...]
    options: TableOptions

    @property
    def preamble(self) -> list[list[str]]:
        """The rows above the header."""
        return [cells for _, cells in self.head[: self.header_row]]

    @property
    def headers(self) -> list[str]:
        return self.head[self.header_row][1]

    @property
    def is_long(self) -> bool:
        """Whether the table may go on below its head."""
        return len(self.head) == HEAD_ROWS

    @property
    def declared_decimal_mark(self) -> str | None:
        """The decimal mark that an MTS 793 file states in its first line. Other files have None."""
        _, first_cells = self.head[0]
        declaration = _MTS_FIRST_LINE.match((self.source.delimiter or "").join(first_cells))
        return declaration[1] if declaration else None

    @property
    def max_cells(self) -> int:
        """The number of cells that a row may fill.

        A comma or a space can also stand inside a number. With these delimiters, a row that is longer than the header
        may hold a number that was split in two.
        """
        if self.source.delimiter in (",", SPACES):
            return len(self.headers)
        return MAX_COLUMNS

    def find_unused_columns(self) -> dict[int, str]:
        """Return the headers of the columns that hold something but have no role, by index."""
        names = {index: header.strip() for index, header in enumerate(self.headers) if header.strip()}
        filled: set[int] = set()
        for _, cells in self.head[self.first_data_row :]:
            filled.update(index for index, cell in enumerate(cells[:MAX_COLUMNS]) if cell.strip())
        if self.is_long:  # A column with a header may begin further down.
            filled.update(names)
        used = {column.index for column in self.columns.values()}
        return {index: names.get(index, f"#{index + 1}") for index in sorted(filled - used)}

    def repeats_header(self, cells: list[str]) -> bool:
        return self._repeats(self.headers, cells)

    def repeats_header_or_units(self, cells: list[str]) -> bool:
        return any(self._repeats(original, cells) for _, original in self.head[self.header_row : self.first_data_row])

    def _repeats(self, original: list[str], cells: list[str]) -> bool:
        """Return whether a row begins with all the cells of `original`."""
        if original != cells[: len(original)] or not any(original):
            return False
        # A short row of units is not repeated by a row that goes on with data.
        first_role_index = next(iter(self.columns.values())).index
        return first_role_index < len(original) or first_role_index >= len(cells)


def make_layout(
    header: Header, roles: Sequence[Role], matches: MatchesByRole, has_other_curves: bool = False
) -> Layout:
    """Choose the column and the unit of each role in `matches`.

    A column that is ambiguous or has no unit is an error if it is needed or certain. Otherwise it is skipped.
    """
    columns = {}
    errors: list[Message] = []
    reasons_to_skip: list[Message] = []
    warnings: list[Message] = []
    for role in roles:
        if role.name not in matches:
            continue
        match = matches[role.name][0].match
        column_or_error = _make_column(header, role, matches[role.name])
        if isinstance(column_or_error, Column):
            columns[role.name] = column_or_error
            warnings += _uncertainty_warnings(column_or_error, role, match, header.options)
        elif match.is_assigned or (match.is_exact and not role.is_optional):
            errors.append(column_or_error)
        else:
            reasons_to_skip.append(column_or_error)
    if not errors and reasons_to_skip and header.find_missing_role(columns):
        errors = reasons_to_skip
    if errors:
        causes = as_message(joined("; ", errors))
        cause = error(causes.code, "{causes}.", causes=causes, **causes.values)
        raise InputError(cause, header.source.name, header.line)
    for reason in reasons_to_skip:
        warnings.append(warning("column.not-read", "not read: {reason}.", reason=reason))
    last_header_row = find_units_row(header.head, header.row) or header.row
    return Layout(
        source=header.source,
        head=header.head,
        header_row=header.row,
        first_data_row=last_header_row + 1,
        columns=columns,
        has_other_curves=has_other_curves,
        warnings=tuple(warnings),
        other_sheets=header.other_sheets,
        options=header.options,
    )


def _make_column(header: Header, role: Role, matches: list[ColumnMatch]) -> Column | Message:
    """Return the role's column, or the error that says why it cannot be read."""
    if len(matches) > 1:
        return _ambiguity_error(header, role, matches)
    index, match = matches[0]
    title = _title_of(header, index)
    if not role.kinds:
        return Column(role.name, index, title, None)
    spelling_below = unit_below(header.head, header.row, index)
    spelling = match.unit_text or spelling_below
    is_dimensionless = not spelling.strip("-1")  # The unit is left out, or written as - or 1.
    if is_dimensionless and "percentage" in role.kinds and "ratio" in header_meaning(title).terms:
        spelling = "ratio"
    unit = role.parse_unit(spelling)
    if unit is None and spelling_below:
        unit = role.parse_unit(spelling_below)
    if unit is None:
        return _unit_error(role, title, spelling, header.options)
    return Column(role.name, index, title, unit)


def _title_of(header: Header, index: int) -> str:
    return header.cells[index].strip() or f"#{index + 1}"


def _ambiguity_error(header: Header, role: Role, matches: list[ColumnMatch]) -> Message:
    titles = [_title_of(header, index) for index, _ in matches]
    are_titles_distinct = len(set(map(comparable, titles))) == len(titles)
    example = titles[0] if are_titles_distinct else f"#{matches[0].position + 1}"
    return error(
        "column.ambiguous",
        "{headers} could each be the {role}. Choose with {advice}",
        headers=" and ".join(map(excerpt, titles[:_MAX_LISTED_RIVALS])),
        role=role.name,
        advice=header.options.advice(UseColumn(role.name, example)),
    )


def _unit_error(role: Role, title: str, spelling: str, options: TableOptions) -> Message:
    if COUNT in role.kinds:
        examples = "cycles, kilocycles or 1e6"
    else:
        symbols = list(usual_symbols(role.kinds[0])[:3])
        for kind in role.kinds[1:]:
            symbols += usual_symbols(kind)[:2]
        examples = ", ".join(symbols)
    return error(
        "column.no-unit",
        "the column {header!q} {cause}. Give one ({units}) with {advice}",
        header=title,
        cause=f"is in {excerpt(spelling)}, which is not a unit of {role.kinds[0]}" if spelling else "has no unit",
        units=examples,
        advice=options.advice(ColumnUnit(role.name, title)),
    )


def _uncertainty_warnings(column: Column, role: Role, match: Match, options: TableOptions) -> list[Message]:
    """Return a warning if the column may have been taken for the wrong thing, or at the wrong scale."""
    # Many quantities are in MPa or mm. A guess from another unit, such as seconds, is safe.
    if match.is_guessed and role.kinds[0] in ("stress", "length"):
        template = "took {column} by its unit alone. If that is wrong, give {advice}."
        return [warning("column.guessed", template, column=column, advice=options.advice(UseColumn(role.name)))]
    if match.certainty == Certainty.PARTIAL and role.name.startswith("cycles"):
        unknown_words = header_meaning(column.header).unknown_words
        if unknown_words:
            template = "took {column}, though {word!q} is not understood. If it is a scale, give {advice}."
            advice = options.advice(ColumnUnit(role.name, column.header))
            return [warning("column.unknown-word", template, column=column, word=unknown_words[0], advice=advice)]
    return []
