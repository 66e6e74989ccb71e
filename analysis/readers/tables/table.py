"""Reads the rows below a table's header as numbers and text, in chunks, and collects the warnings about the table.

A record can have millions of rows, so there are three ways to read them. All give the same result.

- *In bulk*: a block of a large text file goes to a compiled parser, and a TDMS file gives its arrays directly.
- *By column*: rows that hold only bare numbers are converted a column at a time.
- *By cell*: this is slow, but handles units in cells, thousands separators, and rows that are not data.

If a quicker way fails, the rows are halved and tried again. So only the rows near an odd line are read slowly.

A *role* is what a column holds, such as the load. The *head* of a table is its first rows.
"""

import contextlib
from collections import Counter
from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from analysis.errors import InputError, excerpt
from analysis.messages import Message, Severity, as_message, error, note, warning
from analysis.readers.tables import bulk
from analysis.readers.tables.decimal_marks import DecimalMarks
from analysis.readers.tables.head import cell_at, filled_cells
from analysis.readers.tables.header_search import find_header
from analysis.readers.tables.headers import Role
from analysis.readers.tables.layout import NONE, Column, Layout, MissingRoleFinder, make_layout
from analysis.readers.tables.numbers import LOWER_BOUND_SIGNS, parse_bare_numbers, split_unit
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.row_filter import RowFilter, Title
from analysis.readers.tables.source import Columns, Progress, Row
from analysis.readers.tables.workbooks import cell_text, read_tdms_columns
from analysis.remedies import TableOption

MAX_MAGNITUDE = 1e15  # No measurement is this large, in any unit.

_CHUNK_ROWS = 20_000
_MIN_BULK_FILE_BYTES = 1_000_000  # A smaller file is read in less time than the compiled parser takes to load.
_MIN_HALVED_BLOCK_CHARACTERS = 30_000  # A shorter block is quicker to read in Python than to try again in bulk.
_MAX_UNHALVED_ROWS = 16
_MAX_LISTED_WARNINGS = 20
_MAX_LISTED_CURVE_COLUMNS = 12


@dataclass(frozen=True)
class Chunk:
    """Some rows of data, as columns."""

    lines: np.ndarray
    """The line number of each row."""
    numbers: dict[str, np.ndarray]
    """The numeric columns by role, each in its own unit. An empty cell is NaN."""
    texts: dict[str, list[str]]
    """The text columns by role. If the table keeps its unused columns, see `unused_column` for those."""

    def unused_column(self, index: int) -> list[str]:
        return self.texts[_unused_key(index)]

    @classmethod
    def concatenate(cls, chunks: Sequence["Chunk"]) -> "Chunk":
        if len(chunks) == 1:
            return chunks[0]
        lines = np.concatenate([chunk.lines for chunk in chunks])
        numbers = {role: np.concatenate([chunk.numbers[role] for chunk in chunks]) for role in chunks[0].numbers}
        texts: dict[str, list[str]] = {role: [] for role in chunks[0].texts}
        for chunk in chunks:
            for role in texts:
                texts[role] += chunk.texts[role]
        return cls(lines, numbers, texts)


def _unused_key(index: int) -> str:
    return f"#{index}"


class Table:
    """A table whose layout is known. Its rows can be read once, with `chunks` or `read_all`."""

    def __init__(self, layout: Layout, keep_unused_columns: bool = False) -> None:
        self.layout = layout
        self.name = layout.source.name
        self.columns = layout.columns
        self.advice = layout.options.advice
        self.warnings: list[Message] = []
        self.unused_columns = layout.find_unused_columns()
        """The headers of the columns that nothing has used so far, by index."""
        self.other_inputs: list[str] = []
        """What was used besides the `columns`, in words for `describe`."""
        self.lower_bound_lines: set[int] = set()
        """The lines whose life is written as a lower bound, such as `>1000000`."""
        self._row_count = 0
        self._unlisted_warnings: Counter[Severity] = Counter()
        self._decimal_marks = DecimalMarks(layout, self.warn)
        self._row_filter = RowFilter(layout, self.warn)
        self._numeric_columns = [column for column in self.columns.values() if column.unit]
        self._text_indices: dict[str, int] = {}
        if keep_unused_columns:
            self._text_indices = {_unused_key(index): index for index in self.unused_columns}
        self._text_indices |= {column.role: column.index for column in self.columns.values() if not column.unit}

        for message in layout.warnings:
            self.warn(message)
        if layout.source.is_encoding_guessed:
            template = "not UTF-8, so read as Windows-1252. If names look wrong, give {advice}."
            self.warn(note("file.encoding-guessed", template, advice=self.advice(TableOption("encoding"))))

    @classmethod
    def open(
        cls,
        path: Path | Columns,
        roles: Sequence[Role],
        find_missing_role: MissingRoleFinder,
        options: TableOptions,
        keep_unused_columns: bool = False,
    ) -> "Table":
        header = find_header(path, roles, find_missing_role, options)
        return cls(make_layout(header, roles, header.matches), keep_unused_columns)

    # What was read

    @property
    def titles(self) -> list[Title]:
        """The titles between the rows that have been read. A repeated header is a title without text."""
        return self._row_filter.titles

    def is_omitted(self, role: str) -> bool:
        """Return whether the user has said that no column has this role."""
        assignments = [text.casefold().replace(" ", "") for text in self.layout.options.columns]
        return f"{role}={NONE}" in assignments

    def mark_as_used(self, index: int, purpose: str) -> None:
        """Record that one of the unused columns was used after all."""
        header = self.unused_columns.pop(index)
        self.other_inputs.append(f"{excerpt(header)} as {purpose}")

    def keep_column(self, index: int) -> None:
        """Read one of the unused columns too, as text. Call this before any rows are read."""
        self._text_indices[_unused_key(index)] = index

    def drop_column(self, role: str) -> None:
        """Stop reading a column that does not hold what its header says."""
        dropped = self.columns.pop(role)
        self.unused_columns[dropped.index] = dropped.header
        self._numeric_columns = [column for column in self._numeric_columns if column != dropped]

    def describe(self) -> Message:
        """Return a note that says which column was taken for what, and what was left out."""
        rows = "1 row" if self._row_count == 1 else f"{self._row_count} rows"
        heading_lines = sum(1 for cells in self.layout.preamble if filled_cells(cells))
        if heading_lines == 1:
            rows += ", below 1 line of heading"
        elif heading_lines > 1:
            rows += f", below {heading_lines} lines of heading"
        extent = [rows]
        if self.layout.has_other_curves and len(self.unused_columns) > _MAX_LISTED_CURVE_COLUMNS:
            extent.append("left out the other curves' columns")
        elif self.unused_columns:
            extent.append("left out the columns " + ", ".join(map(excerpt, self.unused_columns.values())))
        if self.layout.other_sheets:
            extent.append("left out the sheets " + ", ".join(map(excerpt, self.layout.other_sheets)))
        inputs = [str(column) for column in self.columns.values()] + self.other_inputs
        message = note("table.read", "took {columns}; {extent}.", columns=", ".join(inputs), extent="; ".join(extent))
        return message.at(self.name)

    # Warnings and errors

    def warn(self, text: str, line: int | None = None) -> None:
        """Add a warning or a note. Once there are many, those about single lines are only counted."""
        message = as_message(text)
        if line is None:
            self.warnings.append(message.at(self.name))
        elif len(self.warnings) < _MAX_LISTED_WARNINGS:
            self.warnings.append(message.at(self.name, int(line)))
        else:
            self._count_unlisted(message)

    def _count_unlisted(self, message: Message) -> None:
        self._unlisted_warnings[message.severity] += 1
        make_message = warning if self._unlisted_warnings[Severity.WARNING] else note
        template = "further lines with such warnings: {count}."
        summary = make_message("table.more-lines", template, count=self._unlisted_warnings.total())
        self.warnings = [earlier for earlier in self.warnings if earlier.code != summary.code]
        self.warnings.append(summary.at(self.name))

    def remove_warnings(self, lines: Collection[int]) -> None:
        self.warnings = [message for message in self.warnings if message.places[0].line not in lines]

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, self.name, None if line is None else int(line))

    def no_rows_error(self) -> InputError:
        return self.error(error("table.no-rows", "has a header but no rows of numbers."))

    # Reading

    def chunks(self, progress: Progress | None = None) -> Iterator[Chunk]:
        """Yield all rows of data, in chunks that are not empty."""
        source = self.layout.source
        suits_bulk = self.layout.is_long and not self._text_indices
        if suits_bulk and source.workbook_format == "tdms":
            chunks = self._tdms_chunks()
        elif suits_bulk and source.delimiter and source.path.stat().st_size > _MIN_BULK_FILE_BYTES:
            chunks = self._large_text_chunks(progress)
        else:
            chunks = self._row_chunks(progress)
        with contextlib.closing(chunks):
            for chunk in chunks:
                if len(chunk.lines):
                    self._row_count += len(chunk.lines)
                    yield chunk
        self._row_filter.finish()

    def read_all(self, max_rows: int, chunks: Iterator[Chunk] | None = None) -> Chunk:
        """Return all rows of data as one chunk. A caller that has already begun to read passes its `chunks`."""
        collected = []
        row_count = 0
        for chunk in chunks or self.chunks():
            collected.append(chunk)
            row_count += len(chunk.lines)
            if row_count > max_rows:
                template = "has more than {limit:,} rows, the limit for such a table."
                raise self.error(error("table.too-many-rows", template, limit=max_rows))
        if not collected:
            raise self.no_rows_error()
        return Chunk.concatenate(collected)

    def in_base_units(self, role: str, chunk: Chunk) -> np.ndarray:
        """Return a column of the chunk in N, mm, MPa, s, °C or cycles."""
        column = self.columns[role]
        values = chunk.numbers[role]
        too_large = np.flatnonzero((values > MAX_MAGNITUDE) | (values < -MAX_MAGNITUDE))
        if too_large.size:
            row = too_large[0]
            template = "{value:g} under {header!q} is too large."
            cause = error("cell.out-of-range", template, value=values[row], header=column.header)
            raise self.error(cause, chunk.lines[row])
        if column.unit is None or (column.unit.factor == 1 and column.unit.zero == 0):
            return values
        return np.asarray(column.unit.to_base(values))

    def _row_chunks(self, progress: Progress | None) -> Generator[Chunk, None, None]:
        with contextlib.closing(self.layout.source.rows(progress)) as all_rows:
            data_rows = islice(all_rows, self.layout.first_data_row, None)
            # The first rows are read by cell and in one piece, because they decide the decimal marks.
            yield self._read_by_cell(list(islice(data_rows, _CHUNK_ROWS)))
            while True:
                rows = list(islice(data_rows, _CHUNK_ROWS))
                if not rows:
                    return
                yield Chunk.concatenate(list(self._read_rows(rows)))

    def _large_text_chunks(self, progress: Progress | None) -> Generator[Chunk, None, None]:
        """Read the blocks that hold the head by cell, and the others in bulk.

        The head is yielded together with the next block, because callers judge the whole record by its first chunk.
        """
        source = self.layout.source
        last_header_line, _ = self.layout.head[self.layout.first_data_row - 1]
        last_head_line, _ = self.layout.head[-1]
        pending: list[Chunk] = []
        with contextlib.closing(source.blocks(progress)) as blocks:
            for first_line, block in blocks:
                if first_line <= last_head_line:
                    rows = source.split_block(first_line, block)
                    data_rows = [(line, cells) for line, cells in rows if line > last_header_line]
                    pending.append(self._read_by_cell(data_rows))
                else:
                    pending.extend(self._read_block(first_line, block))
                    yield Chunk.concatenate(pending)
                    pending = []
        yield from pending

    def _tdms_chunks(self) -> Generator[Chunk, None, None]:
        source = self.layout.source
        first_line = self.layout.first_data_row + 1
        for columns in read_tdms_columns(source.path, str(source.sheet), self.layout.first_data_row):
            wanted = [columns[column.index] for column in self._numeric_columns]
            chunk = None
            if all(values.dtype.kind in "fiu" for values in wanted):  # floats, integers or unsigned integers
                chunk = self._chunk_from_arrays(first_line, [values.astype(float) for values in wanted])
            if chunk is None:
                rows = [list(map(cell_text, values)) for values in zip(*columns, strict=True)]
                chunk = self._read_by_cell(list(enumerate(rows, first_line)))
            yield chunk
            first_line += len(columns[0])

    def _read_block(self, first_line: int, block: str) -> Iterator[Chunk]:
        chunk = self._read_in_bulk(first_line, block)
        if chunk:
            yield chunk
            return
        middle = block.find("\n", len(block) // 2) + 1
        is_worth_halving = len(block) >= _MIN_HALVED_BLOCK_CHARACTERS and middle < len(block)
        is_middle_in_quotes = block.count('"', 0, middle) % 2 == 1
        if is_worth_halving and not is_middle_in_quotes:
            yield from self._read_block(first_line, block[:middle])
            yield from self._read_block(first_line + block.count("\n", 0, middle), block[middle:])
        else:
            yield from self._read_rows(list(self.layout.source.split_block(first_line, block)))

    def _read_rows(self, rows: list[Row]) -> Iterator[Chunk]:
        chunk = self._read_by_column(rows)
        if chunk:
            yield chunk
        elif len(rows) <= _MAX_UNHALVED_ROWS:
            yield self._read_by_cell(rows)
        else:
            middle = len(rows) // 2
            yield from self._read_rows(rows[:middle])
            yield from self._read_rows(rows[middle:])

    def _read_in_bulk(self, first_line: int, block: str) -> Chunk | None:
        if self._row_filter.is_skipping_section:
            return None
        delimiter = str(self.layout.source.delimiter)
        default_mark = "." if delimiter == "," else self._decimal_marks.stated
        known_marks = self._decimal_marks.by_role
        marks = {column.index: known_marks.get(column.role, default_mark) for column in self._numeric_columns}
        arrays = bulk.parse_block(block, delimiter, marks, self.layout.max_cells)
        if arrays is None:
            return None
        return self._chunk_from_arrays(first_line, arrays)

    def _chunk_from_arrays(self, first_line: int, arrays: list[np.ndarray]) -> Chunk | None:
        """Return a chunk of consecutive lines, or None if an empty row or an infinite value needs a message."""
        is_all_finite = all(np.isfinite(values).all() for values in arrays)
        if not is_all_finite and (np.isinf(arrays).any() or _has_empty_row(arrays)):
            return None
        self._row_filter.register_data_rows()
        numbers = {column.role: values for column, values in zip(self._numeric_columns, arrays, strict=True)}
        return Chunk(np.arange(first_line, first_line + len(arrays[0])), numbers, {})

    def _read_by_column(self, rows: list[Row]) -> Chunk | None:
        """Return the rows as a chunk, or None unless they are equally long and hold bare numbers."""
        lengths = {len(cells) for _, cells in rows}
        if self._row_filter.is_skipping_section or len(lengths) > 1:
            return None
        length = lengths.pop()
        if any(column.index >= length for column in self.columns.values()):
            return None
        max_cells = self.layout.max_cells
        if length > max_cells and any(any(cells[max_cells:]) for _, cells in rows):
            return None
        numbers = {}
        for column in self._numeric_columns:
            column_cells = [cells[column.index] for _, cells in rows]
            values = parse_bare_numbers(column_cells, self._decimal_marks.by_role.get(column.role))
            if values is None:
                return None
            numbers[column.role] = values
        if _has_empty_row(list(numbers.values())):
            return None
        self._row_filter.register_data_rows()
        return Chunk(np.array([line for line, _ in rows]), numbers, self._text_columns(rows))

    def _read_by_cell(self, rows: list[Row]) -> Chunk:
        # The rows are copied and padded, since their cells are changed in place below.
        length = len(self.layout.headers)
        rows = [(line, cells + [""] * (length - len(cells))) for line, cells in rows]
        if "cycles" in self.columns:
            self._strip_lower_bound_signs(self.columns["cycles"], rows)
        for column in self._numeric_columns:
            self._strip_units(column, rows)
        rows = [(line, cells) for line, cells in rows if self._row_filter.is_data(line, cells, self._numeric_columns)]
        numbers = {column.role: self._decimal_marks.parse_column(column, rows) for column in self._numeric_columns}
        return Chunk(np.array([line for line, _ in rows], dtype=int), numbers, self._text_columns(rows))

    def _strip_lower_bound_signs(self, column: Column, rows: list[Row]) -> None:
        for line, cells in rows:
            cell = cells[column.index].strip()
            if cell.startswith((">", "≥")):
                cells[column.index] = cell.lstrip(LOWER_BOUND_SIGNS)
                self.lower_bound_lines.add(line)

    def _strip_units(self, column: Column, rows: list[Row]) -> None:
        """Remove the unit from cells such as `0.5 mm`. It must be the unit of the column."""
        assert column.unit
        role = Role(column.role, rules=(), kinds=(column.unit.kind,))
        for line, cells in rows:
            number, spelling = split_unit(cells[column.index])
            could_be_unit = "%" in spelling or any(map(str.isalpha, spelling))
            unit = role.parse_unit(spelling) if could_be_unit else None
            if unit is None:
                continue
            if unit != column.unit:
                cause = error(
                    "cell.other-unit",
                    "{cell!q} under {header!q} is in another unit than its column, which is in {unit}.",
                    cell=cells[column.index],
                    header=column.header,
                    unit=column.unit.symbol,
                )
                raise self.error(cause, line)
            cells[column.index] = number

    def _text_columns(self, rows: list[Row]) -> dict[str, list[str]]:
        texts = {}
        for key, index in self._text_indices.items():
            texts[key] = [cell_at(cells, index).strip() for _, cells in rows]
        return texts


def _has_empty_row(columns: list[np.ndarray]) -> bool:
    return bool(np.isnan(columns).all(axis=0).any())
