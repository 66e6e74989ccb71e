"""Rows of text cells from a delimited file or a worksheet, streamed."""

import codecs
import csv
import io
import math
import re
import threading
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from analysis.errors import InputError, excerpt
from analysis.readers.tables.options import TableOptions, as_flag
from analysis.readers.text import GUESSED_CODE_PAGE, detect_encoding, first_bytes

HEAD_ROWS = 300
MAX_LINE_CHARACTERS = 100_000
MAX_WORKBOOK_BYTES = 500_000_000
MAX_COLUMNS = 1000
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
            yield number, [_cell_text(value) for value in values]


def as_table(given: TableLike, argument: str) -> Path | Columns:
    if isinstance(given, str | PathLike):
        return Path(given)
    try:
        pairs = [(header, column) for header, column in given.items()]
        if any(isinstance(column, str | Mapping) for _, column in pairs):
            raise TypeError
        table = Columns([str(header) for header, _ in pairs], [list(column) for _, column in pairs])
    except (AttributeError, TypeError):
        cause = (
            f"{argument} must be a path, a DataFrame or a mapping of headers to columns, not {type(given).__name__}."
        )
        raise InputError(cause) from None
    if len({len(column) for column in table.columns}) > 1:
        lengths = ", ".join(
            f"{excerpt(name)} has {len(one)}" for name, one in zip(table.headers, table.columns, strict=True)
        )
        raise InputError(f"the columns of {argument} differ in length: {lengths}.")
    return table


@dataclass(frozen=True)
class Source:
    """One way to see a file as rows: a delimiter, or a worksheet."""

    path: Path
    delimiter: str | None = None
    encoding: str = "utf-8"
    sheet: str | None = None
    guessed_encoding: bool = False
    memory: Columns | None = None
    spell: Callable[[str, str], str] = as_flag

    @property
    def name(self) -> str:
        return f"{self.path}, sheet '{self.sheet}'" if self.sheet else str(self.path)

    def rows(self, progress: Progress | None = None) -> Rows:
        if self.memory:
            yield from self.memory.rows()
        elif self.sheet is not None:
            rows = _sheet_rows(self.path, self.sheet)
            small = self.path.stat().st_size < _REMEMBERED_BYTES
            yield from _remembered(self.path, self.sheet, lambda: list(rows)) if small else rows
        else:
            yield from self._text_rows(progress)

    def _text_rows(self, progress: Progress | None) -> Rows:
        with self.path.open("rb") as raw, io.TextIOWrapper(raw, self.encoding, newline="") as text:
            lines = self._lines(text, raw, progress)
            if self.delimiter == SPACES:
                for number, line in enumerate(lines, 1):
                    yield number, _split_on_spaces(line)
                return
            reader = csv.reader(lines, delimiter=self.delimiter or ",", skipinitialspace=True)
            number = 1
            try:
                for cells in reader:
                    yield number, cells
                    number = reader.line_num + 1
            except csv.Error:
                raise InputError("a quotation mark opens here and is never closed.", self.path, number) from None

    def _lines(self, text: io.TextIOWrapper, raw: io.BufferedReader, progress: Progress | None) -> Iterator[str]:
        size = max(1, self.path.stat().st_size)
        number = 0
        try:
            while line := text.readline(MAX_LINE_CHARACTERS):
                number += 1
                if len(line) >= MAX_LINE_CHARACTERS:
                    raise InputError(f"is longer than {MAX_LINE_CHARACTERS:,} characters.", self.path, number)
                if progress and number % 50_000 == 0:
                    progress(raw.tell() / size)
                yield line.strip("\0\x1a\ufeff")
        except UnicodeError:
            raise InputError(
                f"is not {self.encoding} text. Name its encoding, as in {self.spell('encoding', 'cp1250')}.", self.path
            ) from None


def _split_on_spaces(line: str) -> list[str]:
    """Split at blanks, but keep `Load (kN)` and quoted text whole."""
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: ?[(\[][^)\]]*[)\]])?', line)]


def candidates(path: Path | Columns, options: TableOptions) -> list[tuple[Source, list[Row]]]:
    """Every way in which the file might be laid out, each with its first rows."""
    if isinstance(path, Columns):
        return [(Source(Path(str(path)), memory=path), list(islice(path.rows(), HEAD_ROWS)))]
    head, encoding, sheet = first_bytes(path), options.encoding, options.sheet
    if not head:
        raise InputError("is empty.", path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected Excel file. Save it as .xlsx or .csv.", path)
    if head.startswith(b"PK\x03\x04"):
        heads = _remembered(path, None, lambda: _sheet_heads(path))
        named = [one for one in heads if sheet is None or (one[0].sheet or "").casefold() == sheet.casefold()]
        if not named and not options.shared:
            names = ", ".join(excerpt(source.sheet or "") for source, _ in heads)
            raise InputError(f"has no sheet {excerpt(sheet or '')}. Its sheets are {names}.", path)
        return named or heads
    chosen = _known_encoding(encoding) if encoding else detect_encoding(path)
    found, errors = [], []
    for delimiter in _DELIMITERS:
        source = Source(
            path, delimiter, chosen, guessed_encoding=not encoding and chosen == GUESSED_CODE_PAGE, spell=options.spell
        )
        rows = source.rows()
        try:
            found.append((source, list(islice(rows, HEAD_ROWS))))
        except InputError as error:
            errors.append(error)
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
        raise InputError(f"{excerpt(name)} is not a known encoding. Try utf-8, cp1250 or cp1252.") from None


def _open_workbook(path: Path) -> Any:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(f"unpacks to more than {MAX_WORKBOOK_BYTES // 10**6} MB. Save it as .csv.", path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        # A file object, because openpyxl otherwise goes by the name's ending.
        return openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)


def _cells(worksheet: Any) -> Iterable[Row]:
    worksheet.reset_dimensions()  # some programs write wrong ones
    for number, values in enumerate(worksheet.iter_rows(values_only=True), 1):
        yield number, [_cell_text(value) for value in values[:MAX_COLUMNS]]


class StoredNumber(str):
    """A worksheet cell that holds a number, so its decimal mark is not in doubt."""


def _cell_text(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return StoredNumber(f"{value:.15g}") if math.isfinite(value) else "" if math.isnan(value) else str(value)
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def _damaged(path: Path, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    return InputError(f"is not a readable .xlsx workbook ({type(error).__name__}). Save it again.", path)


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


def _sheet_heads(path: Path) -> list[tuple[Source, list[Row]]]:
    try:
        sheets = _open_workbook(path).worksheets
        return [(Source(path, sheet=sheet.title), list(islice(_cells(sheet), HEAD_ROWS))) for sheet in sheets]
    except Exception as error:  # openpyxl lets every kind through from a damaged file
        raise _damaged(path, error) from None


def _sheet_rows(path: Path, title: str) -> Iterator[Row]:
    try:
        yield from _cells(_open_workbook(path)[title])
    except Exception as error:
        raise _damaged(path, error) from None
