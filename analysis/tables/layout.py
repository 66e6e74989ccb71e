"""Finding a table's header among titles, preambles and worksheets."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError, excerpt, suggestion
from analysis.tables.headers import COUNT, Match, Role, count_unit, match, plain, stated_unit
from analysis.tables.numbers import is_number
from analysis.tables.source import HEAD_ROWS, MAX_COLUMNS, Row, Source, candidates
from analysis.units import Unit, find_unit, usual_symbols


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

    def repeats(self, cells: list[str]) -> bool:
        """Whether a row is the header or its units again."""
        first = next(iter(self.columns.values())).index
        return any(
            row[first : first + 1] == cells[first : first + 1] and row == cells[: len(row)] and any(row)
            for _, row in self.head[self.header_row : self.first_row]
        )


@dataclass(frozen=True)
class _Assignment:
    role: Role
    header: str
    unit_text: str | None
    whole: str


@dataclass(frozen=True)
class _Candidate:
    source: Source
    head: list[Row]
    row: int
    found: dict[str, list[tuple[int, Match]]]


def _assignments(given: Sequence[str], roles: Sequence[Role]) -> list[_Assignment]:
    known = {role.name: role for role in roles}
    found = []
    for text in given:
        name, equals, rest = (part.strip() for part in text.partition("="))
        if not equals or not rest:
            raise InputError(f"--column {excerpt(text)} is not of the form ROLE=HEADER or ROLE=HEADER:UNIT.")
        name = name.casefold()
        role = known.get(name) or known.get({"cycle": "cycles", "cycles": "cycle"}.get(name, ""))
        if role is None:
            raise InputError(f"--column {excerpt(text)}: this table has no such role. {suggestion(name, known)}")
        header, colon, unit_text = rest.rpartition(":")
        found.append(_Assignment(role, header, unit_text, rest) if colon else _Assignment(role, rest, None, rest))
    return found


def _assigned(assignment: _Assignment, cells: list[str]) -> list[tuple[int, Match]]:
    for header, unit_text in ((assignment.whole, None), (assignment.header, assignment.unit_text)):
        if header.startswith("#") and header[1:].isdigit() and 0 < int(header[1:]) <= len(cells):
            indices = [int(header[1:]) - 1]
        else:
            indices = [index for index, cell in enumerate(cells) if plain(cell) == plain(header)]
        if indices:
            return [(i, Match(True, unit_text or stated_unit(assignment.role, cells[i]))) for i in indices]
    return []


def _recognise(
    cells: list[str], roles: Sequence[Role], assignments: list[_Assignment]
) -> dict[str, list[tuple[int, Match]]]:
    found = {assignment.role.name: _assigned(assignment, cells) for assignment in assignments}
    taken = {index for matches in found.values() for index, _ in matches}
    named = [(i, cell) for i, cell in enumerate(cells) if cell.strip() and i not in taken and not is_number(cell)]
    for role in roles:
        if role.name not in found:
            matches = [(i, fit) for i, cell in named if i not in taken and (fit := match(role, cell))]
            found[role.name] = [(i, fit) for i, fit in matches if fit.strong] or matches
            taken |= {index for index, _ in found[role.name]}
    return {name: matches for name, matches in found.items() if matches}


def _is_header(head: list[Row], row: int) -> bool:
    """Text, with numbers soon below it."""
    filled = [cell for cell in head[row][1] if cell.strip()]
    below = [cells for _, cells in head[row + 1 : row + 8] if any(cell.strip() for cell in cells)][:4]
    mostly_text = sum(not is_number(cell) for cell in filled) > len(filled) / 2
    return mostly_text and (not below or any(is_number(cell) for cells in below for cell in cells))


def find_layout(
    path: Path,
    roles: Sequence[Role],
    lacks: Callable[[Collection[str]], str | None],
    given: Sequence[str],
    encoding: str | None,
    sheet: str | None,
) -> Layout:
    chosen = find_header(path, roles, lacks, given, encoding, sheet)
    for name, matches in chosen.found.items():
        if len(matches) > 1:
            line, headers = chosen.head[chosen.row]
            names = " and ".join(excerpt(headers[index]) for index, _ in matches[:4])
            distinct = len({plain(headers[index]) for index, _ in matches}) > 1
            example = headers[matches[0][0]].strip() if distinct else f"#{matches[0][0] + 1}"
            raise InputError(
                f'{names} could each be the {name}. Choose with --column "{name}={example}".',
                chosen.source.name,
                line,
            )
    return lay_out(chosen, roles, {name: matches[0] for name, matches in chosen.found.items()})


def find_header(
    path: Path,
    roles: Sequence[Role],
    lacks: Callable[[Collection[str]], str | None],
    given: Sequence[str],
    encoding: str | None,
    sheet: str | None,
) -> _Candidate:
    assignments = _assignments(given, roles)

    def missing(candidate: _Candidate) -> str | None:
        unmet = [a for a in assignments if a.role.name not in candidate.found]
        if unmet:
            return f"has no column {excerpt(unmet[0].whole)}, which --column names"
        role = lacks(candidate.found)
        return role and f"has no column that reads as {role}. Name it with --column {role}=HEADER[:UNIT]"

    def merit(candidate: _Candidate) -> tuple[bool, int, int]:
        cells = [cell for cell in candidate.head[candidate.row][1] if cell.strip()]
        complete = missing(candidate) is None
        return (
            complete,
            len(candidate.found),
            0 if complete or candidate.source.delimiter == " " else len(cells),
        )

    everything = [
        _Candidate(source, head, row, _recognise(head[row][1][:MAX_COLUMNS], roles, assignments))
        for source, head in candidates(path, encoding, sheet)
        for row in range(len(head))
        if _is_header(head, row)
    ]
    if not everything:
        raise InputError(f"has no header with numbers below it in its first {HEAD_ROWS} rows.", path)
    sheets = list(dict.fromkeys(c.source.sheet for c in everything if missing(c) is None))
    if len(sheets) > 1:
        names = ", ".join(excerpt(name or "") for name in sheets)
        raise InputError(f"the sheets {names} each hold such a table. Choose with --sheet.", path)
    best = max(everything, key=merit)
    if problem := missing(best):
        line, cells = best.head[best.row]
        names = ", ".join(excerpt(cell.strip(), 40) for cell in cells[:20] if cell.strip())
        raise InputError(f"{problem}. The headers are {names}.", best.source.name, line)
    return best


def _units_row(candidate: _Candidate) -> int | None:
    for row in range(candidate.row + 1, min(candidate.row + 3, len(candidate.head))):
        cells = [cell.strip(" ()[]") for cell in candidate.head[row][1] if cell.strip()]
        if cells:
            known = any(find_unit(cell) or count_unit(cell) for cell in cells)
            return row if known and not any(is_number(cell) for cell in cells) else None
    return None


def lay_out(candidate: _Candidate, roles: Sequence[Role], picks: dict[str, tuple[int, Match]]) -> Layout:
    line, headers = candidate.head[candidate.row]
    units_row = _units_row(candidate)
    below = [] if units_row is None else candidate.head[units_row][1]
    columns = {}
    for role in (role for role in roles if role.name in picks):
        index, fit = picks[role.name]
        header = headers[index].strip()
        spelling = fit.unit_text or "".join(below[index : index + 1]).strip(" ()[]")
        unit = role.unit(spelling) if role.kinds else None
        if role.kinds and unit is None:
            example = "cycles" if COUNT in role.kinds else usual_symbols(role.kinds[0])[0]
            cause = f"is in {excerpt(spelling)}, which is no unit of {role.kinds[0]}" if spelling else "has no unit"
            raise InputError(
                f'the column {excerpt(header)} {cause}. Give one, as in --column "{role.name}={header}:{example}".',
                candidate.source.name,
                line,
            )
        columns[role.name] = Column(role.name, index, header, unit)
    return Layout(candidate.source, candidate.head, candidate.row, (units_row or candidate.row) + 1, columns)
