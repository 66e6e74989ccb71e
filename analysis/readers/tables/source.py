"""Gives a text file, a worksheet or columns in memory as rows of text cells.

A text file is streamed, so it may be larger than the memory. Its delimiter is not decided here: `possible_sources`
offers every delimiter, and the search for the header picks the one that fits.
"""

import codecs
import contextlib
import csv
import io
import re
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from analysis.errors import InputError, excerpt
from analysis.messages import error
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.workbooks import cell_text, detect_workbook_format, read_sheet_rows
from analysis.readers.text import GUESSED_CODE_PAGE, detect_encoding, first_bytes
from analysis.remedies import TableOption

HEAD_ROWS = 300
"""The *head* of a table is this many rows at its top. The header must be among them."""
MAX_LINE_CHARACTERS = 100_000
SPACES = " "
"""As a delimiter, this stands for any run of spaces and tabs."""

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
# The first block of a text file is short, because often only the head is wanted. The next ones grow.
_FIRST_BLOCK_CHARACTERS = 40_000
_BLOCK_GROWTH = 16
_MAX_BLOCK_CHARACTERS = 4_000_000
_PADDING = "\0\x1a\ufeff"  # a zero byte, the end-of-file mark of DOS, and a byte order mark
_MAX_CACHED_WORKBOOK_BYTES = 3_000_000

Row = tuple[int, list[str]]
"""A row's line number in the file, from 1, and its cells."""
Progress = Callable[[float], None]
"""A function that is called with the fraction of the file that has been read."""


class ColumnMapping(Protocol):
    """A mapping of headers to columns, such as a dict or a DataFrame."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


TableLike = str | PathLike[str] | ColumnMapping


@dataclass(frozen=True)
class Columns:
    """A table that is in memory."""

    headers: list[str]
    columns: list[list[Any]]

    def __str__(self) -> str:
        return "the table"

    def rows(self) -> Iterator[Row]:
        yield 1, self.headers
        for number, values in enumerate(zip(*self.columns, strict=True), 2):
            yield number, [cell_text(value) for value in values]


def as_table(given: TableLike, argument: str) -> Path | Columns:
    """Check and convert a table that was passed to a public function. `argument` is the parameter's name."""
    if isinstance(given, str | PathLike):
        return Path(given)
    if _is_description(given):
        template = "{argument} holds the statistics from describe(), and no measurements. Give the table itself."
        raise InputError(error("table.only-statistics", template, argument=argument))
    headers = []
    columns = []
    try:
        for header, column in [*_index_columns(given), *given.items(), *_unnamed_keys(given)]:
            if isinstance(column, str | Mapping):
                raise TypeError
            headers.append(str(header))
            columns.append(list(column))
    except (AttributeError, TypeError):
        template = "{argument} must be a path, a DataFrame or a mapping of headers to columns, not {given}."
        cause = error("argument.not-a-table", template, argument=argument, given=type(given).__name__)
        raise InputError(cause) from None
    if len({len(column) for column in columns}) > 1:
        lengths = [f"{excerpt(header)} has {len(column)}" for header, column in zip(headers, columns, strict=True)]
        template = "the columns of {argument} differ in length: {lengths}."
        raise InputError(error("table.unequal-columns", template, argument=argument, lengths=", ".join(lengths)))
    return Columns(headers, columns)


def _index_columns(table: Any) -> list[tuple[Any, Any]]:
    """Return the named levels of a DataFrame's index as columns."""
    names = getattr(getattr(table, "index", None), "names", ())
    columns = []
    for level, name in enumerate(names):
        if name is not None and name not in table:
            columns.append((name, table.index.get_level_values(level)))
    return columns


def _unnamed_keys(table: Any) -> list[tuple[Any, Any]]:
    """Return the outer levels of an index that have no name, as columns. `pandas.concat` puts its keys there.

    The innermost level only numbers the rows, unless it has a name.
    """
    names = getattr(getattr(table, "index", None), "names", ())
    columns = []
    for level in range(len(names) - 1):
        if names[level] is None:
            columns.append((f"index level {level}", table.index.get_level_values(level)))
    return columns


def _is_description(table: Any) -> bool:
    """Return whether the rows of a DataFrame are those that its `describe` gives."""
    index: Any = getattr(table, "index", None)
    if not hasattr(index, "names"):
        return False
    return {"count", "mean", "std"} <= set(index.get_level_values(-1))


@dataclass(frozen=True)
class Source:
    """One way to read a table's rows: a text file with one delimiter, one worksheet, or columns in memory."""

    path: Path
    delimiter: str | None = None
    encoding: str = "utf-8"
    is_encoding_guessed: bool = False
    sheet: str | None = None
    workbook_format: str = ""
    in_memory: Columns | None = None
    options: TableOptions = field(default_factory=TableOptions, compare=False)

    @property
    def name(self) -> str:
        return f"{self.path}, sheet '{self.sheet}'" if self.sheet else str(self.path)

    def rows(self, progress: Progress | None = None) -> Generator[Row, None, None]:
        if self.in_memory:
            yield from self.in_memory.rows()
        elif self.sheet is not None:
            yield from self._worksheet_rows()
        else:
            with contextlib.closing(self.blocks(progress)) as blocks:
                for first_line, block in blocks:
                    yield from self.split_block(first_line, block)

    def blocks(self, progress: Progress | None = None) -> Generator[tuple[int, str], None, None]:
        """Yield a text file in blocks of whole rows, each after the number of its first line."""
        file_size = max(1, self.path.stat().st_size)
        first_line = 1
        block_size = _FIRST_BLOCK_CHARACTERS
        with self.path.open("rb") as raw, io.TextIOWrapper(raw, self.encoding) as file:
            try:
                while True:
                    block = file.read(block_size)
                    if not block:
                        return
                    block += self._read_rest_of_row(file, block, first_line)
                    yield first_line, block
                    first_line += block.count("\n")
                    block_size = min(_BLOCK_GROWTH * block_size, _MAX_BLOCK_CHARACTERS)
                    if progress:
                        progress(raw.tell() / file_size)
            except UnicodeError:
                template = "is not {encoding} text. Name its encoding, as in {advice}."
                advice = self.options.advice(TableOption("encoding", "cp1250"))
                cause = error("file.wrong-encoding", template, encoding=self.encoding, advice=advice)
                raise InputError(cause, self.path) from None

    def split_block(self, first_line: int, block: str) -> Iterator[Row]:
        """Yield the rows of one of the `blocks`."""
        lines = (f"{line.strip(_PADDING)}\n" for line in block.split("\n")[:-1])
        if self.delimiter == SPACES:
            yield from enumerate(map(_split_on_spaces, lines), first_line)
            return
        reader = csv.reader(lines, delimiter=self.delimiter or ",", skipinitialspace=True)
        line_number = first_line
        try:
            for cells in reader:
                yield line_number, cells
                line_number = first_line + reader.line_num
        except csv.Error:
            cause = error("table.open-quote", "a quotation mark opens here and is never closed.")
            raise InputError(cause, self.path, line_number) from None

    def _worksheet_rows(self) -> Iterable[Row]:
        named_rows = read_sheet_rows(self.path, self.workbook_format, only_sheet=self.sheet)
        rows = ((number, cells) for _, number, cells in named_rows)
        if self.path.stat().st_size < _MAX_CACHED_WORKBOOK_BYTES and self.workbook_format != "tdms":
            cached_rows: list[Row] = _read_cached(self.path, self.sheet, lambda: list(rows))
            return cached_rows
        return rows

    def _read_rest_of_row(self, file: io.TextIOWrapper, block: str, first_line: int) -> str:
        """Read on to the end of the block's last row. A row has several lines if a quoted cell has line breaks."""
        rest = file.readline(MAX_LINE_CHARACTERS)
        last_line_length = len(block) - block.rfind("\n") + len(rest)
        if last_line_length > MAX_LINE_CHARACTERS:
            cause = error("table.line-too-long", "is longer than {limit:,} characters.", limit=MAX_LINE_CHARACTERS)
            raise InputError(cause, self.path, first_line + block.count("\n"))
        quote_count = rest.count('"')
        if '"' in block:  # Searching is much quicker than counting, and most blocks have no quotes.
            quote_count += block.count('"')
        while quote_count % 2 == 1 and len(rest) < MAX_LINE_CHARACTERS:
            line = file.readline(MAX_LINE_CHARACTERS)
            if not line:
                break
            rest += line
            quote_count += line.count('"')
        ending = rest or block
        return rest if ending.endswith("\n") else f"{rest}\n"


def _split_on_spaces(line: str) -> list[str]:
    """Split a line at its spaces, but keep quoted text and headers such as `Load (kN)` whole."""
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: ?[(\[][^)\]]*[)\]])?', line)]


def possible_sources(path: Path | Columns, options: TableOptions) -> list[tuple[Source, list[Row]]]:
    """Return each way to read the table, with the head that it gives: one for each delimiter or worksheet."""
    if isinstance(path, Columns):
        source = Source(Path(str(path)), in_memory=path)
        return [(source, list(islice(path.rows(), HEAD_ROWS)))]
    start = first_bytes(path)
    if not start:
        raise InputError(error("file.empty", "is empty."), path)
    workbook_format = detect_workbook_format(start)
    if workbook_format:
        return _worksheet_sources(path, workbook_format, options)
    return _text_sources(path, options)


def _worksheet_sources(path: Path, workbook_format: str, options: TableOptions) -> list[tuple[Source, list[Row]]]:
    heads: dict[str, list[Row]] = _read_cached(path, None, lambda: _read_heads(path, workbook_format))
    names = list(heads)
    if options.sheet is not None:
        names = [name for name in heads if name.casefold() == options.sheet.casefold()]
    if not names and not options.shared:
        template = "has no sheet {sheet!q}. Its sheets are {sheets}."
        cause = error("table.no-such-sheet", template, sheet=options.sheet or "", sheets=", ".join(map(excerpt, heads)))
        raise InputError(cause, path)
    if not names:
        names = list(heads)
    return [(Source(path, sheet=name, workbook_format=workbook_format), heads[name]) for name in names]


def _read_heads(path: Path, workbook_format: str) -> dict[str, list[Row]]:
    heads: dict[str, list[Row]] = {}
    for sheet, number, cells in read_sheet_rows(path, workbook_format, max_rows=HEAD_ROWS):
        heads.setdefault(sheet, []).append((number, cells))
    return heads


def _text_sources(path: Path, options: TableOptions) -> list[tuple[Source, list[Row]]]:
    encoding = _look_up_encoding(options.encoding) if options.encoding else detect_encoding(path)
    is_guessed = not options.encoding and encoding == GUESSED_CODE_PAGE
    sources = []
    failures = []
    for delimiter in _DELIMITERS:
        source = Source(path, delimiter, encoding, is_encoding_guessed=is_guessed, options=options)
        try:
            with contextlib.closing(source.rows()) as rows:
                sources.append((source, list(islice(rows, HEAD_ROWS))))
        except InputError as failure:
            failures.append(failure)
    if not sources:
        raise failures[0]
    return sources


def _look_up_encoding(name: str) -> str:
    try:
        "".encode(name)  # This refuses the codecs that are not for text, such as "zip".
        return codecs.lookup(name).name
    except LookupError:
        template = "{encoding!q} is not a known encoding. Try utf-8, cp1250 or cp1252."
        raise InputError(error("options.unknown-encoding", template, encoding=name)) from None


_workbook_cache: dict[tuple, Any] = {}
_workbook_cache_lock = threading.Lock()


def _read_cached(path: Path, sheet: str | None, read: Callable[[], Any]) -> Any:
    """Return the result of `read` for a worksheet, or for the whole workbook if `sheet` is None.

    A workbook is slow to read, and it is opened once for each curve in it. Only the latest workbook is kept.
    """
    with _workbook_cache_lock:
        stat = path.stat()
        version = (path.resolve(), stat.st_mtime_ns, stat.st_size)
        if any(cached_version != version for cached_version, _ in _workbook_cache):
            _workbook_cache.clear()
        if (version, sheet) not in _workbook_cache:
            _workbook_cache[version, sheet] = read()
        return _workbook_cache[version, sheet]
