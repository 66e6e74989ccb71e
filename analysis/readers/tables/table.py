"""A table in a file: where its header is, which column is what, and its rows as numbers and text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from analysis.errors import InputError, excerpt
from analysis.readers.tables.headers import COUNT, Role, plain
from analysis.readers.tables.layout import Column, Lacks, Layout, find_header, lay_out
from analysis.readers.tables.numbers import (
    MISSING,
    OTHER_MARK,
    is_ambiguous,
    is_number,
    plain_numbers,
    proven_marks,
    to_number,
)
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import Columns, Progress, Row

_CHUNK_ROWS = 20_000
_MAX_NOTES = 20
_MTS_BLOCK = re.compile(r"(Data Acquisition|Data Header|Datenerfassung|Cyclic Acquisition)\b")
_SUMMARY = re.compile(
    r"(totals?|sum|summe|median|min|max|minimum|maximum|range|count|variance|sd|std|c\.?o?\.?v)\W*(\(.*\))?"
    r"|((geo\w*|log)\W*)?(mean|average|avg|mittelwert|st(an)?\.?d(ard)?\.? ?dev\w*|coeff\w*\.? of var\w*)\b.*",
    re.I,
)


@dataclass(frozen=True)
class Chunk:
    lines: np.ndarray
    numbers: dict[str, np.ndarray]
    """By role, in the column's own unit; NaN where a cell is empty."""
    texts: dict[str, list[str]]

    @classmethod
    def joined(cls, parts: Sequence["Chunk"]) -> "Chunk":
        return cls(
            np.concatenate([part.lines for part in parts]),
            {role: np.concatenate([part.numbers[role] for part in parts]) for role in parts[0].numbers},
            {role: [text for part in parts for text in part.texts[role]] for role in parts[0].texts},
        )


class Table:
    def __init__(self, layout: Layout) -> None:
        decimal, self.spell = layout.options.decimal, layout.options.spell
        if decimal not in (None, ".", ",", "point", "comma"):
            raise InputError(f"--decimal takes 'point' or 'comma', not {excerpt(str(decimal))}.")
        self.layout = layout
        self.name = layout.source.name
        self.columns = layout.columns
        self.warnings: list[str] = []
        self.exceeded: set[int] = set()
        """The lines whose life is written as '>1000000'."""
        self._stated_mark = {"point": ".", "comma": ","}.get(decimal or "", decimal) or layout.declared_decimal
        self._marks: dict[str, str] = {}
        self._numeric = [column for column in self.columns.values() if column.unit]
        self._after_blank = False
        self._skipped: tuple[int, str] | None = None
        self._skipped_numbers = False
        if layout.source.guessed_encoding:
            self.warn(
                f"not UTF-8, so read as Windows-1252. If names look wrong, give {self.spell('encoding', 'NAME')}."
            )

    @classmethod
    def open(cls, path: Path | Columns, roles: Sequence[Role], lacks: Lacks, options: TableOptions) -> "Table":
        """`lacks` names a role that is still needed beside those found, or None if they suffice."""
        header = find_header(path, roles, lacks, options)
        return cls(lay_out(header, roles, header.found))

    def describe(self) -> str:
        return "; ".join([f"{self.name}: took " + ", ".join(map(str, self.columns.values())), *self.layout.notes])

    def warn(self, text: str, line: int | None = None) -> None:
        if len(self.warnings) < _MAX_NOTES:
            self.warnings.append(str(InputError(text, self.name, line)))
        elif len(self.warnings) == _MAX_NOTES:
            self.warnings.append(f"{self.name}: further warnings of this kind are not shown.")

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, self.name, line and int(line))

    def chunks(self, progress: Progress | None = None) -> Iterator[Chunk]:
        rows = self.layout.source.rows(progress)
        try:
            body = islice(rows, self.layout.first_row, None)
            first = True
            while batch := list(islice(body, _CHUNK_ROWS)):
                # The first batch is judged whole, since it settles the decimal marks.
                parts = [
                    part for part in ([self._irregular(batch)] if first else self._parts(batch)) if len(part.lines)
                ]
                first = False
                if parts:
                    yield Chunk.joined(parts)
            self._end_section(True)
        finally:
            rows.close()

    def in_base_units(self, role: str, chunk: Chunk) -> np.ndarray:
        column, values = self.columns[role], chunk.numbers[role]
        if (huge := np.flatnonzero(np.abs(values) > 1e15)).size:
            raise self.error(f"{values[huge[0]]:g} under {excerpt(column.header)} is too large.", chunk.lines[huge[0]])
        return np.asarray(column.unit.to_base(values) if column.unit else values)

    def whole(self, max_rows: int, chunks: Iterator[Chunk] | None = None) -> Chunk:
        parts, count = [], 0
        for part in chunks or self.chunks():
            parts.append(part)
            count += len(part.lines)
            if count > max_rows:
                raise self.error(f"has more than {max_rows:,} rows, the limit for such a table.")
        if not parts:
            raise self.error("has a header but no rows of numbers.")
        return Chunk.joined(parts)

    def _parts(self, batch: list[Row]) -> Iterator[Chunk]:
        if chunk := self._regular(batch):
            yield chunk
        elif len(batch) <= 16:
            yield self._irregular(batch)
        else:
            yield from self._parts(batch[: len(batch) // 2])
            yield from self._parts(batch[len(batch) // 2 :])

    def _regular(self, batch: list[Row]) -> Chunk | None:
        """The fast path, for rows that are all alike and hold bare numbers."""
        widths = {len(cells) for _, cells in batch}
        needed = max(column.index for column in self.columns.values())
        if self._skipped or len(widths) > 1 or min(widths) <= needed:
            return None
        if min(widths) > self.layout.width and any(any(cells[self.layout.width :]) for _, cells in batch):
            return None
        numbers = {}
        for column in self._numeric:
            values = plain_numbers([cells[column.index] for _, cells in batch], self._marks.get(column.role))
            if values is None:
                return None
            numbers[column.role] = values
        if np.isnan(list(numbers.values())).all(axis=0).any():
            return None
        self._after_blank = False
        return Chunk(np.array([line for line, _ in batch]), numbers, self._texts(batch))

    def _irregular(self, batch: list[Row]) -> Chunk:
        width = self.layout.cells
        rows = [(line, cells + [""] * (width - len(cells))) for line, cells in batch]
        for line, cells in rows if "cycles" in self.columns else ():
            if (cell := cells[index := self.columns["cycles"].index].strip()).startswith((">", "≥")):
                cells[index] = cell.lstrip(">≥= ")
                self.exceeded.add(line)
        rows = [row for row in rows if self._is_data(*row)]
        numbers = {column.role: self._numbers(column, rows) for column in self._numeric}
        return Chunk(np.array([line for line, _ in rows], dtype=int), numbers, self._texts(rows))

    def _texts(self, rows: list[Row]) -> dict[str, list[str]]:
        wanted = [column for column in self.columns.values() if not column.unit]
        return {column.role: [cells[column.index].strip() for _, cells in rows] for column in wanted}

    def _is_data(self, line: int, cells: list[str]) -> bool:
        filled = [cell.strip() for cell in cells if cell.strip()]
        after_blank, self._after_blank = self._after_blank, not filled
        if not filled:
            return False
        if self.layout.repeats(cells):
            if self.layout.repeats(cells, header_only=True):
                self._end_section(False)
            return False
        if self._skipped:
            self._skipped_numbers |= all(map(is_number, filled))
            return False
        mine = [cells[column.index] for column in self._numeric]
        words = [cell for cell in mine if plain(cell) not in MISSING and not is_number(cell)]
        numbers = sum(is_number(cell) for cell in mine)
        if _SUMMARY.fullmatch(filled[0]) or filled[0].startswith("# ") or (len(filled) == 1 and not numbers):
            self.warn(f"left out, as it is not a row of data: {excerpt(' '.join(filled))}.", line)
            self._after_blank = after_blank
            return False
        wordy = any(not re.search(r"\d", word) for word in words)
        if _MTS_BLOCK.match(filled[0]) or (after_blank and (wordy or not (numbers or self.layout.beside_others))):
            self._skipped, self._skipped_numbers = (line, " ".join(filled)), False
            return False
        if not numbers and not words and not self.layout.beside_others:
            self.warn(f"left out, as it has no numbers: {excerpt(' '.join(filled))}.", line)
        if any(cell.strip() for cell in cells[self.layout.width :]):
            raise self.error(
                "has more cells than the header. If its numbers hold commas, save the file with semicolons or tabs.",
                line,
            )
        return bool(numbers or words)

    def _end_section(self, at_the_end: bool) -> None:
        """Lines that only lead up to the same header again, as between a machine's data blocks, are no loss."""
        if self._skipped and (at_the_end or self._skipped_numbers):
            self.warn(f"another section starts here, and was not read: {excerpt(self._skipped[1])}.", self._skipped[0])
        self._skipped = None

    def _numbers(self, column: Column, rows: list[Row]) -> np.ndarray:
        values = np.full(len(rows), np.nan)
        mark = self._marks.get(column.role) or self._decide_mark(column, rows)
        for position, (line, cells) in enumerate(rows):
            cell = cells[column.index]
            value = to_number(cell, mark)
            if value is not None:
                values[position] = value
            elif is_number(cell):
                raise self.error(
                    f"{excerpt(cell)} under {excerpt(column.header)} does not use '{mark}' as its decimal mark, "
                    "as the rest of the column does.",
                    line,
                )
            elif plain(cell) not in MISSING:
                raise self.error(f"{excerpt(cell)} under {excerpt(column.header)} is not a number.", line)
        return values

    def _decide_mark(self, column: Column, rows: list[Row]) -> str:
        mark = self._stated_mark or self._evident_mark(column, rows)
        if mark:
            self._marks[column.role] = mark
        return mark or "."

    def _evident_mark(self, column: Column, rows: list[Row]) -> str | None:
        cells = [row[column.index] for _, row in rows]
        if own := proven_marks(cells):
            return max(sorted(own), key=lambda mark: sum(to_number(cell, mark) is not None for cell in cells))
        skipped = {other.index for other in self.columns.values() if not other.unit}
        others = proven_marks(c for _, row in rows[:500] for i, c in enumerate(row) if i not in skipped)
        others = others or set(self._marks.values())
        doubtful = next(((line, row[column.index]) for line, row in rows if is_ambiguous(row[column.index])), None)
        if doubtful is None:
            return None
        line, cell = doubtful
        seen = "," if "," in cell else "."
        counted = column.unit is not None and column.unit.kind == COUNT and column.unit.factor == 1
        if len(others) == 1:
            return others.pop()
        if self.layout.source.delimiter == "," and (seen == "." or counted):
            return "."
        bare = [cell.strip() for cell in cells if cell.strip().isdigit()]
        if counted and bare and max(map(len, bare)) <= 3:
            self.warn(f"read {excerpt(cell)} as {cell.replace(seen, '')}, since cycles are whole numbers.", line)
            return OTHER_MARK[seen]
        raise self.error(
            f"{excerpt(cell)} under {excerpt(column.header)} could be {to_number(cell, '.'):g} or "
            f"{to_number(cell, ','):g}. Say which with "
            f"{self.spell('decimal', 'point')} or {self.spell('decimal', 'comma')}.",
            line,
        )
