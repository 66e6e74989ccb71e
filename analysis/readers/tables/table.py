"""A table in a file: where its header is, which column is what, and its rows as numbers and text."""

import contextlib
import re
from collections import Counter
from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from analysis.errors import InputError, excerpt
from analysis.messages import Message, Severity, as_message, error, note, warning
from analysis.readers.tables import bulk
from analysis.readers.tables.headers import COUNT, Role, plain
from analysis.readers.tables.layout import NONE, Column, Lacks, Layout, find_header, lay_out
from analysis.readers.tables.numbers import (
    MISSING,
    OTHER_MARK,
    is_ambiguous,
    is_number,
    plain_numbers,
    proven_marks,
    split_unit,
    to_number,
)
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.source import HEAD_ROWS, Columns, Progress, Row
from analysis.readers.tables.workbooks import cell_text, tdms_columns
from analysis.readers.vocabulary import Meaning, meaning
from analysis.remedies import TableOption, TableOptionName

_CHUNK_ROWS = 20_000
_LEAST_BULK = 30_000  # characters; less is quicker to read row by row than to hand over
_WORTH_BULK = 1_000_000  # bytes; a smaller file is read before the compiled parser has loaded
_MAX_NOTES = 20
_STATISTIC = Meaning(frozenset({"statistic"}), ())
_NEW_SECTION = re.compile(r"(Data Acquisition|Data Header|Datenerfassung|Cyclic Acquisition)\b|\[[^\]]+\]$")


@dataclass(frozen=True)
class Chunk:
    lines: np.ndarray
    numbers: dict[str, np.ndarray]
    """By role, in the column's own unit; NaN where a cell is empty."""
    texts: dict[str, list[str]]
    """By role; and, if the table keeps everything, the other columns by their positions, as `#0` and so on."""

    @classmethod
    def joined(cls, parts: Sequence["Chunk"]) -> "Chunk":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.lines for part in parts]),
            {role: np.concatenate([part.numbers[role] for part in parts]) for role in parts[0].numbers},
            {role: [text for part in parts for text in part.texts[role]] for role in parts[0].texts},
        )


def _is_summary(cell: str) -> bool:
    """Whether a row that begins so holds a total, a mean or the like."""
    meant = meaning(re.sub(r"\(.*\)", "", cell), "summaries")
    leads = re.sub(r"^(geo\w*|log)\W*", "", cell.casefold()).split(" ")[:4]
    statistic = any(meaning(" ".join(leads[:count]), "summaries") == _STATISTIC for count in range(1, 5))
    return statistic or (meant.known == {"summary"} and not meant.unknown)


class Table:
    def __init__(self, layout: Layout, keep_everything: bool = False) -> None:
        decimal = layout.options.decimal
        self.advice = layout.options.advice
        if decimal not in (None, ".", ",", "point", "comma"):
            raise InputError(
                error(
                    "options.unknown-decimal",
                    "{option} takes 'point' or 'comma', not {given!q}.",
                    option=TableOptionName("decimal"),
                    given=decimal,
                )
            )
        self.layout = layout
        self.name = layout.source.name
        self.columns = layout.columns
        self.warnings: list[Message] = []
        self.exceeded: set[int] = set()
        """The lines whose life is written as '>1000000'."""
        self._stated_mark = {"point": ".", "comma": ","}.get(decimal or "", decimal) or layout.declared_decimal
        self._marks: dict[str, str] = {}
        self._numeric = [column for column in self.columns.values() if column.unit]
        self.left_out = layout.left_out()
        """The columns that nothing has used, by their positions."""
        self.used: list[str] = []
        """What else has been used, in words."""
        self.titles: list[tuple[int, str]] = []
        """The lines of single words or repeated headers between the rows; a header's text is empty."""
        self.rows_read = 0
        self._kept = {f"#{index}": index for index in self.left_out if keep_everything}
        self._kept |= {column.role: column.index for column in self.columns.values() if not column.unit}
        self._unshown: Counter[Severity] = Counter()
        self._after_blank = False
        self._skipped: tuple[int, str] | None = None
        self._skipped_numbers = False
        for doubt in layout.doubts:
            self.warn(doubt)
        if layout.source.guessed_encoding:
            self.warn(
                note(
                    "file.encoding-guessed",
                    "not UTF-8, so read as Windows-1252. If names look wrong, give {advice}.",
                    advice=self.advice(TableOption("encoding")),
                )
            )

    @classmethod
    def open(
        cls,
        path: Path | Columns,
        roles: Sequence[Role],
        lacks: Lacks,
        options: TableOptions,
        keep_everything: bool = False,
    ) -> "Table":
        """`lacks` names a role that is still needed beside those found, or None if they suffice."""
        header = find_header(path, roles, lacks, options)
        return cls(lay_out(header, roles, header.found), keep_everything)

    def describe(self) -> Message:
        """What was taken for what, and what was left out."""
        columns = ", ".join([*map(str, self.columns.values()), *self.used])
        parts = ["1 row" if self.rows_read == 1 else f"{self.rows_read} rows"]
        if lines := sum(any(map(str.strip, cells)) for cells in self.layout.preamble):
            parts[-1] += f", below {lines} line{'s' * (lines > 1)} of heading"
        others = "the other curves' columns" if self.layout.beside_others else None
        for what, names in (("columns", [*self.left_out.values()]), ("sheets", self.layout.other_sheets)):
            if names:
                listed = f"the {what} {', '.join(map(excerpt, names))}"
                parts.append(f"left out {others if others and what == 'columns' and len(names) > 12 else listed}")
        return note("table.read", "took {columns}; {extent}.", columns=columns, extent="; ".join(parts)).at(self.name)

    def declined(self, role: str) -> bool:
        """Whether a person has said that no column has it."""
        return f"{role}={NONE}" in (text.casefold().replace(" ", "") for text in self.layout.options.columns)

    def use(self, index: int, what: str) -> None:
        self.used.append(f"{excerpt(self.left_out.pop(index))} as {what}")

    def drop(self, role: str) -> None:
        """A column that is not what its header says."""
        column = self.columns.pop(role)
        self.left_out[column.index], self._numeric = column.header, [one for one in self._numeric if one != column]

    def unwarn(self, lines: Collection[int]) -> None:
        """Take back the messages about these lines."""
        self.warnings = [message for message in self.warnings if message.places[0].line not in lines]

    def warn(self, text: str, line: int | None = None) -> None:
        """Add a warning or a note about the table. Past the first few about single lines, they are only counted."""
        message = as_message(text)
        if line is None or len(self.warnings) < _MAX_NOTES:
            self.warnings.append(message.at(self.name, line and int(line)))
            return
        self._unshown[message.severity] += 1
        make = warning if self._unshown[Severity.WARNING] else note
        count = make("table.more-lines", "further lines with such warnings: {count}.", count=self._unshown.total())
        self.warnings = [earlier for earlier in self.warnings if earlier.code != count.code]
        self.warnings.append(count.at(self.name))

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, self.name, line and int(line))

    def chunks(self, progress: Progress | None = None) -> Iterator[Chunk]:
        source, long = self.layout.source, not self._kept and len(self.layout.head) == HEAD_ROWS
        if long and source.workbook == "tdms":
            parts = self._tdms_chunks()
        elif long and source.delimiter and source.path.stat().st_size > _WORTH_BULK:
            parts = self._text_chunks(progress)
        else:
            parts = self._row_chunks(progress)
        with contextlib.closing(parts):
            for part in (part for part in parts if len(part.lines)):
                self.rows_read += len(part.lines)
                yield part
        self._end_section(True)

    def _row_chunks(self, progress: Progress | None) -> Generator[Chunk, None, None]:
        with contextlib.closing(self.layout.source.rows(progress)) as rows:
            body = islice(rows, self.layout.first_row, None)
            yield self._irregular(list(islice(body, _CHUNK_ROWS)))  # judged whole, since it settles the decimal marks
            while batch := list(islice(body, _CHUNK_ROWS)):
                yield Chunk.joined(list(self._parts(batch)))

    def _text_chunks(self, progress: Progress | None) -> Generator[Chunk, None, None]:
        """The head is read with care, and joined to the next stretch so that the first chunk is a fair sample."""
        source, last_header, parts = self.layout.source, self.layout.head[self.layout.first_row - 1][0], list[Chunk]()
        with contextlib.closing(source.blocks(progress)) as blocks:
            for first, block in blocks:
                if first <= self.layout.head[-1][0]:
                    parts.append(self._irregular([row for row in source.rows_of(first, block) if row[0] > last_header]))
                else:
                    yield Chunk.joined([*parts, *self._bulk_parts(first, block)])
                    parts = []
        yield from parts

    def _bulk_parts(self, first: int, block: str) -> Iterator[Chunk]:
        source = self.layout.source
        usual = "." if source.delimiter == "," else self._stated_mark
        marks = {column.index: self._marks.get(column.role, usual) for column in self._numeric}
        columns = None if self._skipped else bulk.parse_block(block, str(source.delimiter), marks, self.layout.width)
        middle = block.find("\n", len(block) // 2) + 1
        if columns is not None and (chunk := self._sound(first, columns)):
            yield chunk
        elif len(block) < _LEAST_BULK or middle == len(block) or block.count('"', 0, middle) % 2:
            yield from self._parts(list(source.rows_of(first, block)))
        else:
            yield from self._bulk_parts(first, block[:middle])
            yield from self._bulk_parts(first + block.count("\n", 0, middle), block[middle:])

    def _tdms_chunks(self) -> Generator[Chunk, None, None]:
        source, line = self.layout.source, self.layout.first_row + 1
        for columns in tdms_columns(source.path, str(source.sheet), self.layout.first_row):
            wanted = [columns[column.index] for column in self._numeric]
            numeric = all(values.dtype.kind in "fiu" for values in wanted)
            chunk = self._sound(line, [values.astype(float) for values in wanted]) if numeric else None
            rows = ([cell_text(value) for value in row] for row in zip(*columns, strict=True))
            yield chunk or self._irregular(list(enumerate(rows, line)))
            line += len(columns[0])

    def _sound(self, first: int, columns: list[np.ndarray]) -> Chunk | None:
        """Lines in a row, unless one is empty or holds an infinity: those need a word."""
        if not all(np.isfinite(values).all() for values in columns) and (
            np.isinf(columns).any() or np.isnan(columns).all(axis=0).any()
        ):
            return None
        self._after_blank, roles = False, [column.role for column in self._numeric]
        return Chunk(np.arange(first, first + len(columns[0])), dict(zip(roles, columns, strict=True)), {})

    def in_base_units(self, role: str, chunk: Chunk) -> np.ndarray:
        column, values = self.columns[role], chunk.numbers[role]
        if (huge := np.flatnonzero((values > 1e15) | (values < -1e15))).size:
            raise self.error(
                error(
                    "cell.out-of-range",
                    "{value:g} under {header!q} is too large.",
                    value=values[huge[0]],
                    header=column.header,
                ),
                chunk.lines[huge[0]],
            )
        return (
            np.asarray(column.unit.to_base(values))
            if column.unit and (column.unit.factor, column.unit.zero) != (1, 0)
            else values
        )

    def whole(self, max_rows: int, chunks: Iterator[Chunk] | None = None) -> Chunk:
        parts, count = [], 0
        for part in chunks or self.chunks():
            parts.append(part)
            count += len(part.lines)
            if count > max_rows:
                raise self.error(
                    error(
                        "table.too-many-rows",
                        "has more than {limit:,} rows, the limit for such a table.",
                        limit=max_rows,
                    )
                )
        if not parts:
            raise self.error(error("table.no-rows", "has a header but no rows of numbers."))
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
        for column in self._numeric:
            self._strip_units(column, rows)
        rows = [row for row in rows if self._is_data(*row)]
        numbers = {column.role: self._numbers(column, rows) for column in self._numeric}
        return Chunk(np.array([line for line, _ in rows], dtype=int), numbers, self._texts(rows))

    def _strip_units(self, column: Column, rows: list[Row]) -> None:
        """A cell may repeat its column's unit, and no other."""
        role = Role(column.role, (), (column.unit.kind,) if column.unit else ())
        for line, cells in rows:
            number, spelling = split_unit(cells[column.index])
            if any(map(str.isalpha, spelling.replace("%", "p"))) and (unit := role.unit(spelling)):
                if unit != column.unit and column.unit:
                    raise self.error(
                        error(
                            "cell.other-unit",
                            "{cell!q} under {header!q} is in another unit than its column, which is in {unit}.",
                            cell=cells[column.index],
                            header=column.header,
                            unit=column.unit.symbol,
                        ),
                        line,
                    )
                cells[column.index] = number

    def _texts(self, rows: list[Row]) -> dict[str, list[str]]:
        return {key: ["".join(cells[at : at + 1]).strip() for _, cells in rows] for key, at in self._kept.items()}

    def _is_data(self, line: int, cells: list[str]) -> bool:
        filled = [cell.strip() for cell in cells if cell.strip()]
        after_blank, self._after_blank = self._after_blank, not filled
        if not filled:
            return False
        if self.layout.repeats(cells):
            if self.layout.repeats(cells, header_only=True):
                self._end_section(False)
                self.titles.append((line, ""))
            return False
        if self._skipped:
            self._skipped_numbers |= all(map(is_number, filled))
            return False
        mine = [cells[column.index] for column in self._numeric]
        words = [cell for cell in mine if plain(cell) not in MISSING and not is_number(cell)]
        numbers = sum(is_number(cell) for cell in mine)
        summary = not is_number(filled[0]) and _is_summary(filled[0])
        if summary or filled[0].startswith("# ") or (len(filled) == 1 and not numbers and filled[0][0] != "["):
            self.titles += [] if summary or filled[0].startswith("#") else [(line, filled[0])]
            self.warn(
                note("table.row-not-data", "left out, as it is not a row of data: {row!q}.", row=" ".join(filled)), line
            )
            self._after_blank = after_blank
            return False
        wordy = any(not re.search(r"\d", word) for word in words)
        if _NEW_SECTION.match(filled[0]) or (after_blank and (wordy or not (numbers or self.layout.beside_others))):
            self._skipped, self._skipped_numbers = (line, " ".join(filled)), False
            return False
        if not numbers and not words and not self.layout.beside_others:
            self.warn(
                warning("table.row-without-numbers", "left out, as it has no numbers: {row!q}.", row=" ".join(filled)),
                line,
            )
        if any(cell.strip() for cell in cells[self.layout.width :]):
            raise self.error(
                error(
                    "table.too-many-cells",
                    "has more cells than the header. If its numbers hold commas, save the file with semicolons or "
                    "tabs.",
                ),
                line,
            )
        return bool(numbers or words)

    def _end_section(self, at_the_end: bool) -> None:
        """Lines that only lead up to the same header again, as between a machine's data blocks, are no loss."""
        if self._skipped and (at_the_end or self._skipped_numbers):
            self.warn(
                warning(
                    "table.section-not-read",
                    "another section starts here, and was not read: {title!q}.",
                    title=self._skipped[1],
                ),
                self._skipped[0],
            )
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
                    error(
                        "cell.other-decimal-mark",
                        "{cell!q} under {header!q} does not use '{mark}' as its decimal mark, as the rest of the "
                        "column does.",
                        cell=cell,
                        header=column.header,
                        mark=mark,
                    ),
                    line,
                )
            elif plain(cell) not in MISSING:
                raise self.error(
                    error(
                        "cell.not-a-number",
                        "{cell!q} under {header!q} is not a number.",
                        cell=cell,
                        header=column.header,
                    ),
                    line,
                )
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
            self.warn(
                warning(
                    "cell.thousands-assumed",
                    "read {cell!q} as {number}, since cycles are whole numbers.",
                    cell=cell,
                    number=cell.replace(seen, ""),
                ),
                line,
            )
            return OTHER_MARK[seen]
        raise self.error(
            error(
                "cell.ambiguous-decimal-mark",
                "{cell!q} under {header!q} could be {with_point:g} or {with_comma:g}. Say which with {point} or "
                "{comma}.",
                cell=cell,
                header=column.header,
                with_point=to_number(cell, "."),
                with_comma=to_number(cell, ","),
                point=self.advice(TableOption("decimal", "point")),
                comma=self.advice(TableOption("decimal", "comma")),
            ),
            line,
        )
