"""Finding a table's header among titles, preambles and worksheets."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from analysis.errors import InputError, excerpt, suggestion
from analysis.readers.tables.headers import COUNT, Match, Role, count_unit, match, plain, stated_unit
from analysis.readers.tables.numbers import is_number
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import HEAD_ROWS, MAX_COLUMNS, Columns, Row, Source, candidates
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
        shown = self.unit and (self.unit.kind != COUNT or self.unit.factor != 1)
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
    notes: tuple[str, ...] = ()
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


def _assignments(given: Sequence[str], roles: Sequence[Role], shared: bool) -> list[_Assignment]:
    known = {role.name: role for role in roles}
    found = []
    for text in given:
        name, equals, rest = (part.strip() for part in text.partition("="))
        if not equals or not rest:
            raise InputError(f"--column {excerpt(text)} is not of the form ROLE=HEADER or ROLE=HEADER:UNIT.")
        name = name.casefold()
        role = known.get(name) or known.get({"cycle": "cycles", "cycles": "cycle"}.get(name, ""))
        if role is None and shared:
            continue
        if role is None:
            raise InputError(f"--column {excerpt(text)}: this table has no such role. {suggestion(name, known)}")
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
                (i, Match(True, unit_text or stated_unit(assignment.role, cells[i]), assigned=True)) for i in indices
            ]
    return []


def _recognise(head: list[Row], row: int, roles: Sequence[Role], assignments: list[_Assignment]) -> Found:
    cells = head[row][1][:MAX_COLUMNS]
    found = {assignment.role.name: met for assignment in assignments if (met := _assigned(assignment, cells))}
    found |= {assignment.role.name: [] for assignment in assignments if assignment.whole == NONE}
    taken = {index for matches in found.values() for index, _ in matches}
    named = [(i, cell) for i, cell in enumerate(cells) if cell.strip() and i not in taken and not is_number(cell)]
    for role in roles:
        if role.name not in found:
            matches = [(i, fit) for i, cell in named if i not in taken and (fit := match(role, cell))]
            # A column may begin late, but one that is wholly empty is no rival and needs no unit.
            filled = [(i, fit) for i, fit in matches if _filled_below(head, row, i)]
            matches = filled or ([] if role.dispensable else matches)
            found[role.name] = [(i, fit) for i, fit in matches if fit.strong] or matches
            taken |= {index for index, _ in found[role.name]}
    return {name: matches for name, matches in found.items() if matches}


def _is_header(head: list[Row], row: int) -> bool:
    """Text, with numbers soon below it."""
    filled = [cell for cell in head[row][1] if cell.strip()]
    below = [cells for _, cells in head[row + 1 : row + 8] if any(cell.strip() for cell in cells)][:4]
    mostly_text = sum(not is_number(cell) for cell in filled) > len(filled) / 2
    return mostly_text and (not below or any(is_number(cell) for cells in below for cell in cells))


def _filled_below(head: list[Row], row: int, index: int) -> bool:
    below = [cells[index : index + 1] for _, cells in head[row + 1 :] if any(map(is_number, cells))]
    return not below or any(cell and cell[0].strip() for cell in below)


def find_header(
    path: Path | Columns, roles: Sequence[Role], lacks: Lacks, options: TableOptions, insist: bool = True
) -> Header:
    """Without `insist`, the likeliest header even if it lacks something."""
    assignments = _assignments(options.columns, roles, options.shared)

    def missing(candidate: Header) -> str | None:
        unmet = [a for a in assignments if a.whole != NONE and not _assigned(a, candidate.head[candidate.row][1])]
        if unmet and not options.shared:
            return f"has no column {excerpt(unmet[0].whole)}, which was asked for"
        role = lacks(candidate.found)
        return (
            role
            and f"has no column that reads as {role}. Name it with {options.spell('column', f'{role}=HEADER[:UNIT]')}"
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
        return complete, delimited, len(candidate.found), named, 0 if complete else len(cells)

    everything = [
        Header(source, head, row, _recognise(head, row, roles, assignments), options)
        for source, head in candidates(path, options)
        for row in range(len(head))
        if _is_header(head, row)
    ]
    if not everything:
        raise InputError(f"has no header with numbers below it in its first {HEAD_ROWS} rows.", str(path))
    sheets = list(dict.fromkeys(c.source.sheet for c in everything if missing(c) is None))
    if len(sheets) > 1:
        names = ", ".join(excerpt(name or "") for name in sheets)
        raise InputError(
            f"the sheets {names} each hold such a table. Choose with {options.spell('sheet', 'NAME')}.", str(path)
        )
    best = max(everything, key=merit)
    if insist and (problem := missing(best)):
        line, cells = best.head[best.row]
        names = ", ".join(excerpt(cell.strip(), 40) for cell in cells[:20] if cell.strip())
        raise InputError(f"{problem}. The headers are {names}.", best.source.name, line)
    return best


def units_row_of(candidate: Header) -> int | None:
    for row in range(candidate.row + 1, min(candidate.row + 3, len(candidate.head))):
        cells = [cell.strip(" ()[]") for cell in candidate.head[row][1] if cell.strip()]
        if cells:
            known = any(find_unit(cell) or count_unit(cell) for cell in cells)
            return row if known and not any(is_number(cell) for cell in cells) else None
    return None


def lay_out(header: Header, roles: Sequence[Role], found: Found, beside_others: bool = False) -> Layout:
    line, cells = header.head[header.row]
    units_row, spell = units_row_of(header), header.options.spell
    below = [] if units_row is None else header.head[units_row][1]
    columns, problems, notes = {}, list[str](), list[str]()
    for role in (role for role in roles if role.name in found):
        index, fit = found[role.name][0]
        title = cells[index].strip()
        spelling = fit.unit_text or "".join(below[index : index + 1]).strip(" ()[]")
        unit, problem = role.unit(spelling) if role.kinds else None, None
        if len(found[role.name]) > 1:
            rivals = [cells[other].strip() for other, _ in found[role.name]]
            example = title if len(set(map(plain, rivals))) > 1 else f"#{index + 1}"
            names = " and ".join(map(excerpt, rivals[:4]))
            problem = f"{names} could each be the {role.name}. Choose with {spell('column', f'{role.name}={example}')}"
        elif role.kinds and unit is None:
            choices = "cycles" if COUNT in role.kinds else " or ".join(usual_symbols(role.kinds[0])[:3])
            cause = f"is in {excerpt(spelling)}, which is no unit of {role.kinds[0]}" if spelling else "has no unit"
            problem = f"the column {excerpt(title)} {cause}. Give one ({choices}) with " + spell(
                "column", f"{role.name}={title}:UNIT"
            )
        if problem:
            (notes if role.dispensable and not fit.assigned else problems).append(problem)
        else:
            columns[role.name] = Column(role.name, index, title, unit)
    if problems:
        raise InputError("; ".join(problems) + ".", header.source.name, line)
    first_row, notes = (units_row or header.row) + 1, [f"not read: {note}" for note in notes]
    return Layout(
        header.source, header.head, header.row, first_row, columns, beside_others, tuple(notes), header.options
    )
