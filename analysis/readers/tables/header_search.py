"""Finds a table's header row among titles, other lines and worksheets.

Every row near the top that could be a header is a candidate, with every delimiter and in every worksheet. The columns
of each candidate are matched to the wanted roles. The candidate that matches best is the header, and so it also decides
the delimiter or the worksheet.

A *role* is what a column holds, such as the stress. The *head* of a table is its first rows.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from analysis.errors import InputError, excerpt, suggestion
from analysis.messages import Message, error
from analysis.readers.tables.head import could_be_header, filled_cells, has_data_below, unit_below, unmerged_headers
from analysis.readers.tables.headers import Certainty, Match, Role, comparable, match_header, stated_unit
from analysis.readers.tables.layout import NONE, ColumnMatch, Header, MatchesByRole, MissingRoleFinder
from analysis.readers.tables.numbers import is_number
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import HEAD_ROWS, SPACES, Columns, Row, possible_sources
from analysis.remedies import NameColumn, TableOption, TableOptionName

# A record has the role `cycle`, and a table of lives has `cycles`. Users may write either.
_ROLE_ALIASES = {"cycle": "cycles", "cycles": "cycle"}
_MAX_LISTED_HEADERS = 20
_LISTED_HEADER_CHARACTERS = 40


@dataclass(frozen=True)
class _Assignment:
    """The user's choice of a column for a role, from the option `ROLE=HEADER` or `ROLE=HEADER:UNIT`."""

    role: Role
    target: str
    """The text after the equals sign."""

    @property
    def omits_role(self) -> bool:
        return self.target == NONE

    def find_columns(self, headers: list[str]) -> list[ColumnMatch]:
        # A header may itself contain a colon, so the whole target is tried first.
        indices = _find_named_columns(self.target, headers)
        unit_text = ""
        if not indices and ":" in self.target:
            name, _, unit_text = self.target.rpartition(":")
            indices = _find_named_columns(name, headers)
        columns = []
        for index in indices:
            match = Match(0, Certainty.EXACT, unit_text or stated_unit(self.role, headers[index]), is_assigned=True)
            columns.append(ColumnMatch(index, match))
        return columns


class _Score(NamedTuple):
    """How likely a candidate is to be the header. Scores are compared field by field, and higher is better."""

    is_complete: bool
    has_true_delimiter: bool
    """Spaces are the last choice as a delimiter, because they also stand inside headers."""
    role_points: int
    """Each role with a column gives one point, and another if its match is exact."""
    name_points: int
    """Each such column gives one point if its header is not blank, and another if the header names the role.

    A column that the user chose by its number is in every row that is wide enough. With these points, the header scores
    higher than a title.
    """
    cells_if_incomplete: int
    """Among incomplete candidates, the widest gives the most helpful error."""


def find_header(
    path: Path | Columns,
    roles: Sequence[Role],
    find_missing_role: MissingRoleFinder,
    options: TableOptions,
    allow_incomplete: bool = False,
) -> Header:
    """Return the most likely header. Unless `allow_incomplete` is set, it must have all the columns that are needed."""
    assignments = _parse_assignments(options, roles)
    sources = possible_sources(path, options)
    candidates = []
    for source, head in sources:
        for row in range(len(head)):
            if could_be_header(head, row):
                matches = _match_columns(head, row, roles, assignments)
                candidates.append(Header(source, head, row, matches, options, find_missing_role))
    if not candidates:
        cause = error(
            "table.no-header", "has no header with numbers below it in its first {rows} rows.", rows=HEAD_ROWS
        )
        raise InputError(cause, str(path))

    complete = [candidate for candidate in candidates if _missing_column_error(candidate, assignments) is None]
    if len({candidate.source.sheet for candidate in complete}) > 1:
        candidates = _choose_worksheet(complete, path, options)
    best = max(candidates, key=lambda candidate: _score(candidate, roles, assignments))

    problem = _missing_column_error(best, assignments)
    if problem and not allow_incomplete:
        headers = filled_cells(best.cells[:_MAX_LISTED_HEADERS])
        listed = ", ".join(excerpt(header, _LISTED_HEADER_CHARACTERS) for header in headers)
        template = "{problem}. The headers are {headers}."
        cause = error(problem.code, template, problem=problem, headers=listed, **problem.values)
        raise InputError(cause, best.source.name, best.line)

    other_sheets = []
    for source, head in sources:
        if source.sheet and source.sheet != best.source.sheet and any(filled_cells(cells) for _, cells in head):
            other_sheets.append(source.sheet)
    return replace(best, other_sheets=tuple(other_sheets))


def _parse_assignments(options: TableOptions, roles: Sequence[Role]) -> list[_Assignment]:
    roles_by_name = {role.name: role for role in roles}
    option = TableOptionName("columns")
    assignments = []
    for text in options.columns:
        name, _, target = text.partition("=")
        name = name.strip().casefold()
        target = target.strip()
        if not target:
            template = "{option} {text!q} is not of the form ROLE=HEADER or ROLE=HEADER:UNIT."
            raise InputError(error("column.malformed", template, option=option, text=text))
        role = roles_by_name.get(name) or roles_by_name.get(_ROLE_ALIASES.get(name, ""))
        if role:
            assignments.append(_Assignment(role, target))
        elif not options.shared:
            template = "{option} {text!q}: this table has no such role. {hint}"
            hint = suggestion(name, roles_by_name)
            raise InputError(error("column.unknown-role", template, option=option, text=text, hint=hint))
    return assignments


def _find_named_columns(name: str, headers: list[str]) -> list[int]:
    """Return the indices of the columns with this header, or of the column with a number such as `#3`."""
    if name.startswith("#") and name[1:].isdigit():
        number = int(name[1:])
        if 1 <= number <= len(headers):
            return [number - 1]
    return [index for index, header in enumerate(headers) if comparable(header) == comparable(name)]


def _match_columns(head: list[Row], row: int, roles: Sequence[Role], assignments: list[_Assignment]) -> MatchesByRole:
    """Give the columns to the roles: first as the user chose, then by their names, and last by their units alone."""
    headers = unmerged_headers(head, row)
    chosen = _assigned_columns(headers, assignments)
    used: set[int] = set()
    for columns in chosen.values():
        used.update(index for index, _ in columns)

    possible: MatchesByRole = {role.name: [] for role in roles}
    exactly_named = set()
    for index, header in enumerate(headers):
        if index in used or not header.strip() or is_number(header):
            continue
        unit_text = unit_below(head, row, index)
        for role in roles:
            match = match_header(role, header, unit_text)
            if match is None:
                continue
            possible[role.name].append(ColumnMatch(index, match))
            if match.is_exact:
                exactly_named.add(index)

    for is_guessing in (False, True):
        for role in roles:
            if role.name in chosen:
                continue
            if is_guessing and not _may_guess(role, chosen):
                continue
            available = []
            for index, match in possible[role.name]:
                belongs_to_another_role = index in used or (index in exactly_named and not match.is_exact)
                if match.is_guessed == is_guessing and not belongs_to_another_role:
                    available.append(ColumnMatch(index, match))
            best = _best_columns(head, row, role, available)
            if best:
                chosen[role.name] = best
                used.update(index for index, _ in best)
    return {name: columns for name, columns in chosen.items() if columns}


def _assigned_columns(headers: list[str], assignments: list[_Assignment]) -> MatchesByRole:
    """Return the columns that the user chose. A role that the user omitted gets an empty list."""
    chosen = {}
    for assignment in assignments:
        if assignment.omits_role:
            continue
        columns = assignment.find_columns(headers)
        if columns:
            chosen[assignment.role.name] = columns
    for assignment in assignments:
        if assignment.omits_role:
            chosen[assignment.role.name] = []
    return chosen


def _may_guess(role: Role, chosen: MatchesByRole) -> bool:
    if not role.guess_unless:
        return False
    return not any(re.match(role.guess_unless, name) for name in chosen)


def _best_columns(head: list[Row], row: int, role: Role, columns: list[ColumnMatch]) -> list[ColumnMatch]:
    """Return the columns that share the best match. Empty columns count only if a required role has no others."""
    is_numeric = bool(role.kinds)
    usable = [column for column in columns if has_data_below(head, row, column.position, is_numeric)]
    if not usable and not role.is_optional:  # The column's data may begin below the head.
        usable = [column for column in columns if column.match.is_exact]
    if not usable:
        return []
    best_rank = min(column.match.rank for column in usable)
    return [column for column in usable if column.match.rank == best_rank]


def _missing_column_error(candidate: Header, assignments: list[_Assignment]) -> Message | None:
    """Return an error about the first column that is needed and is not there, or None if all are there."""
    if not candidate.options.shared:
        for assignment in assignments:
            if not assignment.omits_role and not assignment.find_columns(candidate.cells):
                template = "has no column {header!q}, which was asked for"
                return error("column.not-found", template, header=assignment.target)
    role = candidate.find_missing_role(candidate.matches)
    if not role:
        return None
    template = "has no column that reads as {role}. Name it with {advice}"
    return error("column.missing", template, role=role, advice=candidate.options.advice(NameColumn(role)))


def _choose_worksheet(complete: list[Header], path: Path | Columns, options: TableOptions) -> list[Header]:
    """Return the candidates of the only worksheet with cycle numbers. The others then hold single load curves."""
    with_cycles = [candidate for candidate in complete if "cycle" in candidate.matches]
    if len({candidate.source.sheet for candidate in with_cycles}) == 1:
        return with_cycles
    sheets = dict.fromkeys(candidate.source.sheet or "" for candidate in complete)
    cause = error(
        "table.several-sheets",
        "the sheets {sheets} each hold such a table. Choose with {advice}.",
        sheets=", ".join(map(excerpt, sheets)),
        advice=options.advice(TableOption("sheet")),
    )
    raise InputError(cause, str(path))


def _score(candidate: Header, roles: Sequence[Role], assignments: list[_Assignment]) -> _Score:
    is_complete = _missing_column_error(candidate, assignments) is None
    is_split_on_spaces = candidate.source.delimiter == SPACES
    role_points = 0
    name_points = 0
    for role in roles:
        if role.name not in candidate.matches:
            continue
        index, match = candidate.matches[role.name][0]
        role_points += 2 if match.is_exact else 1
        header = candidate.cells[index]
        if header.strip():
            name_points += 1
        if match_header(role, header):
            name_points += 1
        # Spaces may have split a header into more cells than the rows below it have.
        if is_split_on_spaces and not has_data_below(candidate.head, candidate.row, index):
            is_complete = False
    cell_count = len(filled_cells(candidate.cells))
    return _Score(
        is_complete=is_complete,
        has_true_delimiter=not is_split_on_spaces and cell_count > 1,
        role_points=role_points,
        name_points=name_points,
        cells_if_incomplete=0 if is_complete else cell_count,
    )
