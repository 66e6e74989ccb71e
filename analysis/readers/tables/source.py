"""Rows of text cells from a delimited file or a worksheet, streamed."""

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
from analysis.readers.tables.workbooks import cell_text, format_of, sheet_rows
from analysis.readers.text import GUESSED_CODE_PAGE, detect_encoding, first_bytes
from analysis.remedies import TableOption

HEAD_ROWS = 300
MAX_LINE_CHARACTERS = 100_000
_FIRST_CHARACTERS, _BLOCK_CHARACTERS = 40_000, 4_000_000
_PADDING = "\0\x1a\ufeff"
_REMEMBERED_BYTES = 3_000_000
SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", SPACES)

Row = tuple[int, list[str]]
Rows = Generator[Row, None, None]
Progress = Callable[[float], None]


class Keyed(Protocol):
    """A mapping of headers to columns, such as a DataFrame."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


TableLike = str | PathLike[str] | Keyed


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
    if isinstance(given, str | PathLike):
        return Path(given)
    try:
        pairs = [(header, column) for header, column in given.items()]
        if any(isinstance(column, str | Mapping) for _, column in pairs):
            raise TypeError
        table = Columns([str(header) for header, _ in pairs], [list(column) for _, column in pairs])
    except (AttributeError, TypeError):
        cause = error(
            "argument.not-a-table",
            "{argument} must be a path, a DataFrame or a mapping of headers to columns, not {given}.",
            argument=argument,
            given=type(given).__name__,
        )
        raise InputError(cause) from None
    if len({len(column) for column in table.columns}) > 1:
        lengths = ", ".join(
            f"{excerpt(name)} has {len(one)}" for name, one in zip(table.headers, table.columns, strict=True)
        )
        raise InputError(
            error(
                "table.unequal-columns",
                "the columns of {argument} differ in length: {lengths}.",
                argument=argument,
                lengths=lengths,
            )
        )
    return table


@dataclass(frozen=True)
class Source:
    """One way to see a file as rows: a delimiter, or a worksheet."""

    path: Path
    delimiter: str | None = None
    encoding: str = "utf-8"
    sheet: str | None = None
    guessed_encoding: bool = False
    workbook: str = ""
    """Its format, if it has a `sheet`."""
    memory: Columns | None = None
    options: TableOptions = field(default_factory=TableOptions, compare=False)

    @property
    def name(self) -> str:
        return f"{self.path}, sheet '{self.sheet}'" if self.sheet else str(self.path)

    def rows(self, progress: Progress | None = None) -> Rows:
        if self.memory:
            yield from self.memory.rows()
        elif self.sheet is not None:
            rows = ((number, cells) for _, number, cells in sheet_rows(self.path, self.workbook, self.sheet, None))
            small = self.path.stat().st_size < _REMEMBERED_BYTES and self.workbook != "tdms"
            yield from _remembered(self.path, self.sheet, lambda: list(rows)) if small else rows
        else:
            yield from self._text_rows(progress)

    def blocks(self, progress: Progress | None = None) -> Generator[tuple[int, str], None, None]:
        """A text file in stretches of whole lines, each with the number of its first. The first stretches are short."""
        size, number, wanted = max(1, self.path.stat().st_size), 1, _FIRST_CHARACTERS
        with self.path.open("rb") as raw, io.TextIOWrapper(raw, self.encoding) as text:
            try:
                while block := text.read(wanted):
                    block += self._rest_of_row(text, block, number)
                    yield number, block
                    number, wanted = number + block.count("\n"), min(16 * wanted, _BLOCK_CHARACTERS)
                    if progress:
                        progress(raw.tell() / size)
            except UnicodeError:
                cause = error(
                    "file.wrong-encoding",
                    "is not {encoding} text. Name its encoding, as in {advice}.",
                    encoding=self.encoding,
                    advice=self.options.advice(TableOption("encoding", "cp1250")),
                )
                raise InputError(cause, self.path) from None

    def _rest_of_row(self, text: io.TextIOWrapper, block: str, number: int) -> str:
        """To the end of the line, and of a quoted cell that goes on over several."""
        rest = text.readline(MAX_LINE_CHARACTERS)
        if len(rest) + len(block) - block.rfind("\n") > MAX_LINE_CHARACTERS:
            raise InputError(
                error("table.line-too-long", "is longer than {limit:,} characters.", limit=MAX_LINE_CHARACTERS),
                self.path,
                number + block.count("\n"),
            )
        quotes = block.count('"') + rest.count('"') if '"' in block or '"' in rest else 0
        while quotes % 2 and len(rest) < MAX_LINE_CHARACTERS and (line := text.readline(MAX_LINE_CHARACTERS)):
            rest, quotes = rest + line, quotes + line.count('"')
        return rest if (rest or block).endswith("\n") else f"{rest}\n"

    def rows_of(self, first: int, block: str) -> Iterator[Row]:
        lines = (f"{line.strip(_PADDING)}\n" for line in block.split("\n")[:-1])
        if self.delimiter == SPACES:
            yield from enumerate(map(_split_on_spaces, lines), first)
            return
        reader, number = csv.reader(lines, delimiter=self.delimiter or ",", skipinitialspace=True), first
        try:
            for cells in reader:
                yield number, cells
                number = first + reader.line_num
        except csv.Error:
            raise InputError(
                error("table.open-quote", "a quotation mark opens here and is never closed."), self.path, number
            ) from None

    def _text_rows(self, progress: Progress | None) -> Rows:
        with contextlib.closing(self.blocks(progress)) as blocks:
            for first, block in blocks:
                yield from self.rows_of(first, block)


def _split_on_spaces(line: str) -> list[str]:
    """Split at blanks, but keep `Load (kN)` and quoted text whole."""
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: ?[(\[][^)\]]*[)\]])?', line)]


def candidates(path: Path | Columns, options: TableOptions) -> list[tuple[Source, list[Row]]]:
    """Every way in which the file might be laid out, each with its first rows."""
    if isinstance(path, Columns):
        return [(Source(Path(str(path)), memory=path), list(islice(path.rows(), HEAD_ROWS)))]
    head, encoding, sheet = first_bytes(path), options.encoding, options.sheet
    if not head:
        raise InputError(error("file.empty", "is empty."), path)
    if kind := format_of(head):
        heads = _remembered(path, None, lambda: _sheet_heads(path, kind))
        named = [one for one in heads if sheet is None or (one[0].sheet or "").casefold() == sheet.casefold()]
        if not named and not options.shared:
            names = ", ".join(excerpt(source.sheet or "") for source, _ in heads)
            raise InputError(
                error(
                    "table.no-such-sheet",
                    "has no sheet {sheet!q}. Its sheets are {sheets}.",
                    sheet=sheet or "",
                    sheets=names,
                ),
                path,
            )
        return named or heads
    chosen = _known_encoding(encoding) if encoding else detect_encoding(path)
    found, errors = [], []
    for delimiter in _DELIMITERS:
        source = Source(
            path, delimiter, chosen, guessed_encoding=not encoding and chosen == GUESSED_CODE_PAGE, options=options
        )
        rows = source.rows()
        try:
            found.append((source, list(islice(rows, HEAD_ROWS))))
        except InputError as failure:
            errors.append(failure)
        finally:
            rows.close()
    if not found:
        raise errors[0]
    return found


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise InputError(
            error(
                "options.unknown-encoding",
                "{encoding!q} is not a known encoding. Try utf-8, cp1250 or cp1252.",
                encoding=name,
            )
        ) from None


_memory: dict[tuple, Any] = {}
_memory_lock = threading.Lock()


def _remembered(path: Path, part: str | None, read: Callable[[], Any]) -> Any:
    """Of the latest workbook only. It is slow to read, and is asked for once for each curve in it."""
    with _memory_lock:
        stat = path.stat()
        version = path.resolve(), stat.st_mtime_ns, stat.st_size
        if any(known != version for known, _ in _memory):
            _memory.clear()
        if (version, part) not in _memory:
            _memory[version, part] = read()
        return _memory[version, part]


def _sheet_heads(path: Path, kind: str) -> list[tuple[Source, list[Row]]]:
    heads: dict[str, list[Row]] = {}
    for sheet, number, cells in sheet_rows(path, kind, None, HEAD_ROWS):
        heads.setdefault(sheet, []).append((number, cells))
    return [(Source(path, sheet=sheet, workbook=kind), rows) for sheet, rows in heads.items()]
