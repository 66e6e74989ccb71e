"""Reads the worksheets of xlsx, xls and ods workbooks as rows of text cells.

A TDMS file from LabVIEW is treated as a workbook too: each group is a worksheet, and each channel is a column.
"""

import contextlib
import io
import logging
import math
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.messages import error

MAX_WORKBOOK_BYTES = 500_000_000
MAX_COLUMNS = 1000
_TDMS_CHUNK_ROWS = 200_000
_FORMAT_BY_SIGNATURE = {b"\xd0\xcf\x11\xe0": "xls", b"PK\x03\x04": "xlsx", b"TDSm": "tdms"}

_ValueRows = Iterator[Sequence[object]]


class StoredNumber(str):
    """The text of a cell that was stored as a number. Its decimal mark is always a point."""


def cell_text(value: object) -> str:
    """Return the value of a worksheet's or a DataFrame's cell as text. A missing value gives an empty text."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if math.isfinite(value):
            return StoredNumber(f"{value:.15g}")
        return "" if math.isnan(value) else str(value)
    if value is None or str(value) in ("<NA>", "NaT"):  # The last two are missing values in pandas.
        return ""
    return str(value)


def detect_workbook_format(first_bytes: bytes) -> str | None:
    """Return `xlsx`, `xls`, `ods` or `tdms`, or None if the file is not a workbook."""
    file_format = _FORMAT_BY_SIGNATURE.get(first_bytes[:4])
    if file_format == "xlsx" and b"opendocument.spreadsheet" in first_bytes[:200]:  # Both are zip archives.
        return "ods"
    return file_format


def read_sheet_rows(
    path: Path, file_format: str, only_sheet: str | None = None, max_rows: int | None = None
) -> Iterator[tuple[str, int, list[str]]]:
    """Yield the worksheet's name, the row's number and the cells of each row. `max_rows` applies to each worksheet."""
    with _report_damage(path, file_format):
        for name, rows in _worksheets(path, file_format):
            if only_sheet is not None and name != only_sheet:
                continue
            for number, values in enumerate(rows, 1):
                if max_rows and number > max_rows:
                    break
                yield name, number, [cell_text(value) for value in values[:MAX_COLUMNS]]


def read_tdms_columns(path: Path, group_name: str, skipped_rows: int) -> Iterator[list[np.ndarray]]:
    """Yield a group's columns as arrays, chunk by chunk. The rows to skip are counted as in `read_sheet_rows`."""
    with _report_damage(path, "tdms"), _open_tdms(path) as file:
        group = file[group_name]
        # `_tdms_rows` gives a row for each property, and one header row.
        rows_above_samples = len(file.properties | group.properties) + 1
        yield from _tdms_chunks(group, skipped_rows - rows_above_samples)


@contextlib.contextmanager
def _report_damage(path: Path, file_format: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, GeneratorExit):
        raise
    # For a damaged file, the libraries raise errors of every kind. A panic in Rust code is not even an Exception.
    except BaseException as failure:
        template = "is not a readable .{format} file ({failure}): it is damaged, or has a password. Save it again."
        cause = error("workbook.damaged", template, format=file_format, failure=type(failure).__name__)
        raise InputError(cause, path) from None


def _worksheets(path: Path, file_format: str) -> Iterator[tuple[str, _ValueRows]]:
    """Yield the name and the rows of each worksheet. A library is imported only when it is needed."""
    if file_format == "tdms":
        with _open_tdms(path) as file:
            for group in file.groups():
                yield group.name, _tdms_rows(file, group)
        return
    _check_size(path, file_format)
    content = io.BytesIO(path.read_bytes())  # Given a path, the libraries would take the format from its suffix.
    if file_format == "xlsx":
        import openpyxl

        with _ignore_warnings():
            xlsx_book = openpyxl.load_workbook(content, read_only=True, data_only=True)
        for sheet in xlsx_book.worksheets:
            yield sheet.title, _xlsx_rows(sheet)
    elif file_format == "xls":
        import xlrd

        xls_book = xlrd.open_workbook(file_contents=content.getvalue(), logfile=io.StringIO(), ragged_rows=True)
        for sheet in xls_book.sheets():
            yield sheet.name, _xls_rows(sheet)
    else:
        from python_calamine import CalamineWorkbook

        ods_book = CalamineWorkbook.from_filelike(content)
        for name in ods_book.sheet_names:
            yield name, iter(ods_book.get_sheet_by_name(name).to_python(skip_empty_area=False))


def _check_size(path: Path, file_format: str) -> None:
    if file_format == "xls":
        size = path.stat().st_size
    else:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > MAX_WORKBOOK_BYTES:
        template = "unpacks to more than {limit_mb} MB. Save it as .csv."
        raise InputError(error("workbook.too-large", template, limit_mb=MAX_WORKBOOK_BYTES // 10**6), path)


@contextlib.contextmanager
def _ignore_warnings() -> Iterator[None]:
    """Silence openpyxl, which warns about styles and extensions that we do not read."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _xlsx_rows(sheet: Any) -> _ValueRows:
    sheet.reset_dimensions()  # Some programs store a wrong size of the worksheet.
    rows = sheet.iter_rows(values_only=True)
    while True:
        with _ignore_warnings():
            row = next(rows, None)
        if row is None:
            return
        yield row


def _xls_rows(sheet: Any) -> _ValueRows:
    import xlrd

    def value_of(cell: Any) -> object:
        # xlrd gives booleans and error codes as numbers, which would be taken for data.
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value)
        return cell.value

    for row in sheet.get_rows():
        yield [value_of(cell) for cell in row]


@contextlib.contextmanager
def _open_tdms(path: Path) -> Iterator[Any]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.CRITICAL)
    # Given a path, the library would trust a .tdms_index file beside it, which may be out of date.
    with path.open("rb") as raw, TdmsFile.open(raw) as file:
        if file.file_status.incomplete_final_segment:
            template = "is cut short: its last segment is incomplete. Let LabVIEW close or defragment it."
            raise InputError(error("workbook.cut-short", template), path)
        yield file


def _tdms_rows(file: Any, group: Any) -> _ValueRows:
    """Yield a row for each property, then a header row, then the samples, as a text export would have them."""
    yield from (file.properties | group.properties).items()
    headers = []
    for channel in group.channels():
        unit = channel.properties.get("unit_string")
        headers.append(f"{channel.name} ({unit})" if unit else channel.name)
    if _tdms_sample_interval(group):
        headers.append("time (s)")
    yield headers
    for columns in _tdms_chunks(group, 0):
        yield from zip(*columns, strict=True)


def _tdms_chunks(group: Any, first_sample: int) -> Iterator[list[np.ndarray]]:
    """Yield the channels in chunks. Short channels are filled with NaN, and a time column is added if possible."""
    interval = _tdms_sample_interval(group)
    length = max(map(len, group.channels()), default=0)
    for start in range(first_sample, length, _TDMS_CHUNK_ROWS):
        count = min(_TDMS_CHUNK_ROWS, length - start)
        columns = []
        for channel in group.channels():
            values = channel[start : start + count]
            if len(values) != count:
                values = np.append(values, np.full(count - len(values), np.nan))
            columns.append(values)
        if interval:
            columns.append(interval * np.arange(start, start + count))
        yield columns


def _tdms_sample_interval(group: Any) -> float | None:
    """Return the seconds between samples. It is None if a channel does not state them, or if one holds the time."""
    intervals = {channel.properties.get("wf_increment") for channel in group.channels()}
    if len(intervals - {None}) > 1:
        template = "the channels of the group '{group}' have different sample rates, and cannot be joined."
        raise InputError(error("workbook.mixed-rates", template, group=group.name))
    units = {str(channel.properties.get("unit_string")) for channel in group.channels()}
    has_time_channel = bool(units & {"s", "sec", "ms"})
    if has_time_channel or None in intervals or not intervals:
        return None
    return float(intervals.pop())
