"""Finding a table's header among titles, preambles and worksheets."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from analysis.errors import InputError, excerpt, suggestion
from analysis.messages import Message, as_message, error, joined, warning
from analysis.readers.tables.headers import (
    COUNT,
    GUESS,
    LOOSE,
    STRICT,
    Match,
    Role,
    count_unit,
    header_meaning,
    match,
    plain,
    stated_unit,
)
from analysis.readers.tables.numbers import is_figure, is_number, split_unit
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import HEAD_ROWS, Columns, Row, Source, candidates
from analysis.readers.tables.workbooks import MAX_COLUMNS
from analysis.remedies import ColumnUnit, NameColumn, TableOption, TableOptionName, UseColumn
from analysis.units import Unit, find_unit, usual_symbols

NONE = "-"
"""As a header, says that no column has the role."""
Found = dict[str, list[tuple[int, Match]]]
Lacks = Callable[[Collection[str]], str | None]


@dataclass(frozen=True)
class Column:
    role: str
    index: int
    header: str
    unit: Unit | None
    """None for text."""

    def __str__(self) -> str:
        shown = self.unit and self.unit.symbol != "cycles"
        return f"{excerpt(self.header)} as {self.role}" + (f" ({self.unit.symbol})" if self.unit and shown else "")


@dataclass(frozen=True)
class Layout:
    source: Source
    head: list[Row]
    header_row: int
    first_row: int
    """Rows are counted from 0, and the data starts at this one."""
    columns: dict[str, Column]
    beside_others: bool = False
    doubts: tuple[str, ...] = ()
    other_sheets: tuple[str, ...] = ()
    options: TableOptions = field(default_factory=TableOptions)

    @property
    def preamble(self) -> list[list[str]]:
        return [cells for _, cells in self.head[: self.header_row]]

    @property
    def declared_decimal(self) -> str | None:
        """An MTS 793 file states it in its first line."""
        declared = re.match(r"MTS793(?:\|[^|]*){4}\|([.,])\|", (self.source.delimiter or "").join(self.head[0][1]))
        return declared[1] if declared else None

    @property
    def headers(self) -> list[str]:
        return self.head[self.header_row][1]

    def left_out(self) -> dict[int, str]:
        """The columns without a role that hold anything, by their positions."""
        used, rows = {column.index for column in self.columns.values()}, [row for _, row in self.head[self.first_row :]]
        filled = {index for row in rows for index, cell in enumerate(row[:MAX_COLUMNS]) if cell.strip()}
        unseen = set(range(self.cells)) if len(self.head) == HEAD_ROWS else set()  # they may begin further down
        named = {index: header.strip() for index, header in enumerate(self.headers) if header.strip()}
        return {index: named.get(index, f"#{index + 1}") for index in sorted((filled | unseen & named.keys()) - used)}

    @property
    def cells(self) -> int:
        return len(self.headers)

    @property
    def width(self) -> int:
        """Cells to the right of this are an error. Only a comma can split a number into such cells."""
        if self.source.delimiter not in (",", " "):
            return MAX_COLUMNS
        return self.cells

    def repeats(self, cells: list[str], header_only: bool = False) -> bool:
        """Whether a row is the header or its units again."""
        first = next(iter(self.columns.values())).index
        return any(
            row[first : first + 1] == cells[first : first + 1] and row == cells[: len(row)] and any(row)
            for _, row in self.head[self.header_row : self.header_row + 1 if header_only else self.first_row]
        )


@dataclass(frozen=True)
class _Assignment:
    role: Role
    header: str
    unit_text: str | None
    whole: str


@dataclass(frozen=True)
class Header:
    source: Source
    head: list[Row]
    row: int
    found: Found
    options: TableOptions
    lacks: Lacks
    other_sheets: tuple[str, ...] = ()

    @property
    def cells(self) -> list[str]:
        return _with_merged_headers(self.head, self.row)


def _assignments(given: Sequence[str], roles: Sequence[Role], shared: bool) -> list[_Assignment]:
    known = {role.name: role for role in roles}
    found = []
    for text in given:
        name, equals, rest = (part.strip() for part in text.partition("="))
        if not equals or not rest:
            raise InputError(
                error(
                    "column.malformed",
                    "{option} {text!q} is not of the form ROLE=HEADER or ROLE=HEADER:UNIT.",
                    option=TableOptionName("columns"),
                    text=text,
                )
            )
        name = name.casefold()
        role = known.get(name) or known.get({"cycle": "cycles", "cycles": "cycle"}.get(name, ""))
        if role is None and shared:
            continue
        if role is None:
            raise InputError(
                error(
                    "column.unknown-role",
                    "{option} {text!q}: this table has no such role. {hint}",
                    option=TableOptionName("columns"),
                    text=text,
                    hint=suggestion(name, known),
                )
            )
        header, colon, unit_text = rest.rpartition(":")
        found.append(_Assignment(role, header, unit_text, rest) if colon else _Assignment(role, rest, None, rest))
    return found


def _assigned(assignment: _Assignment, cells: list[str]) -> list[tuple[int, Match]]:
    if assignment.whole == NONE:
        return []
    for header, unit_text in ((assignment.whole, None), (assignment.header, assignment.unit_text)):
        if header.startswith("#") and header[1:].isdigit() and 0 < int(header[1:]) <= len(cells):
            indices = [int(header[1:]) - 1]
        else:
            indices = [index for index, cell in enumerate(cells) if plain(cell) == plain(header)]
        if indices:
            return [
                (i, Match((0, STRICT), unit_text or stated_unit(assignment.role, cells[i]), assigned=True))
                for i in indices
            ]
    return []


def _recognise(head: list[Row], row: int, roles: Sequence[Role], assignments: list[_Assignment]) -> Found:
    cells = _with_merged_headers(head, row)
    found = {assignment.role.name: met for assignment in assignments if (met := _assigned(assignment, cells))}
    found |= {assignment.role.name: [] for assignment in assignments if assignment.whole == NONE}
    taken = {index for matches in found.values() for index, _ in matches}
    named = [i for i, cell in enumerate(cells) if cell.strip() and i not in taken and not is_number(cell)]
    below = {i: unit_below(head, row, i) for i in named}
    fits = {role.name: [(i, fit) for i in named if (fit := match(role, cells[i], below[i]))] for role in roles}
    surely_named = {i for matches in fits.values() for i, fit in matches if fit.sure}
    for guessing, role in itertools.product((False, True), roles):
        if role.name in found or (guessing and any(re.match(role.by_unit or "", name) for name in found)):
            continue
        matches = [
            (i, fit)
            for i, fit in fits[role.name]
            if i not in taken and (fit.sure or i not in surely_named) and (fit.rank[1] == GUESS) == guessing
        ]
        # A column may begin late, but one that is wholly empty is no rival and needs no unit.
        filled = [(i, fit) for i, fit in matches if _filled_below(head, row, i, figures=bool(role.kinds))]
        if matches := filled or [(i, fit) for i, fit in matches if fit.sure and not role.dispensable]:
            best = min(fit.rank for _, fit in matches)
            found[role.name] = [(i, fit) for i, fit in matches if fit.rank == best]
            taken |= {index for index, _ in found[role.name]}
    return {name: matches for name, matches in found.items() if matches}


def _with_merged_headers(head: list[Row], row: int) -> list[str]:
    """Blank headers at the end, above figures, are the last one's: a cell that was merged over several columns."""
    cells = head[row][1][:MAX_COLUMNS]
    last = max((index for index, cell in enumerate(cells) if cell.strip()), default=0)
    merged = all(_filled_below(head, row, index, figures=True) for index in range(last + 1, len(cells)))
    return cells[: last + 1] + [cells[last]] * (len(cells) - last - 1) if merged and last == 1 else cells


def _is_header(head: list[Row], row: int) -> bool:
    """Text, with numbers soon below it."""
    filled = [cell for cell in head[row][1][:MAX_COLUMNS] if cell.strip()]
    if sum(not is_figure(cell) for cell in filled) <= len(filled) / 2:
        return False
    below = [cells for _, cells in head[row + 1 : row + 8] if any(cell.strip() for cell in cells)][:4]
    return not below or any(is_figure(cell) for cells in below for cell in cells[:MAX_COLUMNS])


def _filled_below(head: list[Row], row: int, index: int, figures: bool = False) -> bool:
    below = ("".join(cells[index : index + 1]) for _, cells in head[row + 1 :] if any(map(is_figure, cells)))
    first, holds = next(below, None), is_figure if figures else str.strip
    return first is None or any(map(holds, itertools.chain([first], below)))


def find_header(
    path: Path | Columns, roles: Sequence[Role], lacks: Lacks, options: TableOptions, insist: bool = True
) -> Header:
    """Without `insist`, the likeliest header even if it lacks something."""
    assignments = _assignments(options.columns, roles, options.shared)

    def missing(candidate: Header) -> Message | None:
        unmet = [a for a in assignments if a.whole != NONE and not _assigned(a, candidate.head[candidate.row][1])]
        if unmet and not options.shared:
            return error("column.not-found", "has no column {header!q}, which was asked for", header=unmet[0].whole)
        role = lacks(candidate.found)
        if not role:
            return None
        return error(
            "column.missing",
            "has no column that reads as {role}. Name it with {advice}",
            role=role,
            advice=options.advice(NameColumn(role)),
        )

    def merit(candidate: Header) -> tuple[bool, bool, int, int, int]:
        """Blanks are the last resort as a delimiter, since they also stand within headers."""
        cells = [cell for cell in candidate.head[candidate.row][1] if cell.strip()]
        complete, delimited = missing(candidate) is None, candidate.source.delimiter != " " and len(cells) > 1
        if candidate.source.delimiter == " ":  # blanks may split a header, and none of the rows below it
            complete &= all(
                _filled_below(candidate.head, candidate.row, found[0][0]) for found in candidate.found.values()
            )
        # A column that is named by its number is in every row that is wide enough, titles included.
        taken = [
            (role, candidate.head[candidate.row][1][index])
            for role in roles
            for index, _ in candidate.found.get(role.name, ())[:1]
        ]
        named = sum(bool(cell.strip()) + bool(match(role, cell)) for role, cell in taken)
        sure = sum(found[0][1].sure for found in candidate.found.values())
        return complete, delimited, sure + len(candidate.found), named, 0 if complete else len(cells)

    ways = candidates(path, options)
    everything = [
        Header(source, head, row, _recognise(head, row, roles, assignments), options, lacks)
        for source, head in ways
        for row in range(len(head))
        if _is_header(head, row)
    ]
    if not everything:
        raise InputError(
            error("table.no-header", "has no header with numbers below it in its first {rows} rows.", rows=HEAD_ROWS),
            str(path),
        )
    sheets = list(dict.fromkeys(c.source.sheet for c in everything if missing(c) is None))
    counted = [c for c in everything if missing(c) is None and "cycle" in c.found]
    if len(sheets) > 1 and len({c.source.sheet for c in counted}) == 1:  # the others are single load curves
        everything = counted
    elif len(sheets) > 1:
        names = ", ".join(excerpt(name or "") for name in sheets)
        raise InputError(
            error(
                "table.several-sheets",
                "the sheets {sheets} each hold such a table. Choose with {advice}.",
                sheets=names,
                advice=options.advice(TableOption("sheet")),
            ),
            str(path),
        )
    best = max(everything, key=merit)
    if insist and (problem := missing(best)):
        line, cells = best.head[best.row]
        names = ", ".join(excerpt(cell.strip(), 40) for cell in cells[:20] if cell.strip())
        cause = error(
            problem.code, "{problem}. The headers are {headers}.", problem=problem, headers=names, **problem.values
        )
        raise InputError(cause, best.source.name, line)
    filled = (source.sheet for source, head in ways if any(cell.strip() for _, cells in head for cell in cells))
    return replace(best, other_sheets=tuple(sheet for sheet in filled if sheet and sheet != best.source.sheet))


def units_row_of(head: list[Row], header_row: int) -> int | None:
    for row in range(header_row + 1, min(header_row + 3, len(head))):
        cells = [cell.strip(" ()[]") for cell in head[row][1][:MAX_COLUMNS] if cell.strip()]
        if cells:
            return row if not any(map(is_figure, cells)) and any(map(_is_unit, cells)) else None
    return None


def _is_unit(cell: str) -> bool:
    return bool(find_unit(cell) or count_unit(cell))


def unit_below(head: list[Row], header_row: int, index: int) -> str:
    """From the row of units, or else from the column's own first cell."""
    if (row := units_row_of(head, header_row)) is not None:
        return "".join(head[row][1][index : index + 1]).strip(" ()[]")
    cells = ("".join(cells[index : index + 1]) for _, cells in head[header_row + 1 : header_row + 8])
    return split_unit(next(filter(is_figure, cells), ""))[1]


def _column(header: Header, role: Role, matches: list[tuple[int, Match]]) -> Column | Message:
    """Or why there is none."""
    cells, (index, fit) = header.head[header.row][1], matches[0]
    title, below = cells[index].strip() or f"#{index + 1}", unit_below(header.head, header.row, index)
    spelling = fit.unit_text or below
    if not spelling.strip("-1") and "percentage" in role.kinds and "ratio" in header_meaning(title).known:
        spelling = "ratio"
    if len(matches) > 1:
        rivals = [cells[other].strip() or f"#{other + 1}" for other, _ in matches]
        example = title if len(set(map(plain, rivals))) == len(rivals) else f"#{index + 1}"
        names = " and ".join(map(excerpt, rivals[:4]))
        return error(
            "column.ambiguous",
            "{headers} could each be the {role}. Choose with {advice}",
            headers=names,
            role=role.name,
            advice=header.options.advice(UseColumn(role.name, example)),
        )
    if role.kinds and role.unit(spelling) is None and not (below and role.unit(below)):
        usual = [
            symbol
            for kind in role.kinds
            if kind != COUNT
            for symbol in usual_symbols(kind)[: 3 if kind == role.kinds[0] else 2]
        ]
        choices = "cycles, kilocycles or 1e6" if COUNT in role.kinds else ", ".join(usual)
        cause = f"is in {excerpt(spelling)}, which is no unit of {role.kinds[0]}" if spelling else "has no unit"
        option = header.options.advice(ColumnUnit(role.name, title))
        return error(
            "column.no-unit",
            "the column {header!q} {cause}. Give one ({units}) with {advice}",
            header=title,
            cause=cause,
            units=choices,
            advice=option,
        )
    return Column(role.name, index, title, (role.unit(spelling) or role.unit(below)) if role.kinds else None)


def lay_out(header: Header, roles: Sequence[Role], found: Found, beside_others: bool = False) -> Layout:
    columns, problems, passed_over, doubts = dict[str, Column](), list[str](), list[str](), list[str]()
    for role in (role for role in roles if role.name in found):
        column, fit = _column(header, role, found[role.name]), found[role.name][0][1]
        if isinstance(column, str):
            (passed_over if (role.dispensable or not fit.sure) and not fit.assigned else problems).append(column)
            continue
        columns[role.name] = column
        if fit.rank[1] == GUESS and role.kinds[0] in ("stress", "length"):  # which many quantities share
            option = header.options.advice(UseColumn(role.name))
            doubts.append(
                warning(
                    "column.guessed",
                    "took {column} by its unit alone. If that is wrong, give {advice}.",
                    column=column,
                    advice=option,
                )
            )
        strange = (
            header_meaning(column.header).unknown if role.name.startswith("cycles") and fit.rank[1] == LOOSE else ()
        )
        if strange:
            option = header.options.advice(ColumnUnit(role.name, column.header))
            doubts.append(
                warning(
                    "column.unknown-word",
                    "took {column}, though {word!q} is not understood. If it is a scale, give {advice}.",
                    column=column,
                    word=strange[0],
                    advice=option,
                )
            )
    if problems or (passed_over and header.lacks(columns)):
        causes = as_message(joined("; ", problems or passed_over))
        cause = error(causes.code, "{causes}.", causes=causes, **causes.values)
        raise InputError(cause, header.source.name, header.head[header.row][0])
    for problem in passed_over:
        doubts.append(warning("column.not-read", "not read: {reason}.", reason=problem))
    return Layout(
        source=header.source,
        head=header.head,
        header_row=header.row,
        first_row=(units_row_of(header.head, header.row) or header.row) + 1,
        columns=columns,
        beside_others=beside_others,
        doubts=tuple(doubts),
        other_sheets=header.other_sheets,
        options=header.options,
    )
