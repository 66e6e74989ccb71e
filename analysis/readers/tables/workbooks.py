"""Worksheets of xlsx, xls and ods workbooks, and groups of LabVIEW's TDMS files, as rows of cells."""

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
_TDMS_ROWS = 200_000
_MARKS = {b"\xd0\xcf\x11\xe0": "xls", b"PK\x03\x04": "xlsx", b"TDSm": "tdms"}


class StoredNumber(str):
    """A cell that holds a number, so its decimal mark is not in doubt."""


def cell_text(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return StoredNumber(f"{value:.15g}") if math.isfinite(value) else "" if math.isnan(value) else str(value)
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def format_of(head: bytes) -> str | None:
    """From a file's first bytes; None for text."""
    found = _MARKS.get(head[:4])
    return "ods" if found == "xlsx" and b"opendocument.spreadsheet" in head[:200] else found


@contextlib.contextmanager
def _refusing_damage(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as failure:  # the libraries let every kind through from a damaged file, and one of them panics
        raise InputError(
            error(
                "workbook.damaged",
                "is not a readable .{format} file ({failure}): it is damaged, or has a password. Save it again.",
                format=kind,
                failure=type(failure).__name__,
            ),
            path,
        ) from None


def _workbook(path: Path, kind: str) -> Any:
    size = path.stat().st_size
    if kind != "xls":
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            error(
                "workbook.too-large",
                "unpacks to more than {limit_mb} MB. Save it as .csv.",
                limit_mb=MAX_WORKBOOK_BYTES // 10**6,
            ),
            path,
        )
    content = io.BytesIO(path.read_bytes())  # since the libraries otherwise go by the name's ending
    if kind == "xlsx":
        import openpyxl

        with _quietly():
            return openpyxl.load_workbook(content, read_only=True, data_only=True)
    if kind == "xls":
        import xlrd

        return xlrd.open_workbook(file_contents=content.getvalue(), logfile=io.StringIO(), ragged_rows=True)
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(content)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        yield


def _xlsx_values(worksheet: Any) -> Iterator[Sequence[object]]:
    worksheet.reset_dimensions()  # some programs write wrong ones
    rows = worksheet.iter_rows(values_only=True)
    while True:
        with _quietly():
            row = next(rows, None)
        if row is None:
            return
        yield row


def _xls_values(sheet: Any) -> Iterator[Sequence[object]]:
    import xlrd

    shown = {xlrd.XL_CELL_BOOLEAN: bool, xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get}
    for row in sheet.get_rows():
        yield [shown[cell.ctype](cell.value) if cell.ctype in shown else cell.value for cell in row]


def _values(path: Path, kind: str) -> Iterator[tuple[str, Iterator[Sequence[object]]]]:
    if kind == "tdms":
        with _tdms(path) as file:
            yield from ((group.name, _tdms_values(file, group)) for group in file.groups())
        return
    book = _workbook(path, kind)
    if kind == "xlsx":
        yield from ((sheet.title, _xlsx_values(sheet)) for sheet in book.worksheets)
    elif kind == "xls":
        yield from ((sheet.name, _xls_values(sheet)) for sheet in book.sheets())
    else:
        for name in book.sheet_names:
            yield name, iter(book.get_sheet_by_name(name).to_python(skip_empty_area=False))


def sheet_rows(path: Path, kind: str, only: str | None, most: int | None) -> Iterator[tuple[str, int, list[str]]]:
    """Each row, with its sheet and its number: of that sheet `only` or of all, and `most` of each."""
    with _refusing_damage(path, kind):
        for name, rows in _values(path, kind):
            for number, values in enumerate(rows if only in (None, name) else (), 1):
                if most and number > most:
                    break
                yield name, number, [cell_text(value) for value in values[:MAX_COLUMNS]]


@contextlib.contextmanager
def _tdms(path: Path) -> Iterator[Any]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.CRITICAL)
    # A file object, or a stale .tdms_index beside it would be believed.
    with path.open("rb") as raw, TdmsFile.open(raw) as file:
        if file.file_status.incomplete_final_segment:
            raise InputError(
                error(
                    "workbook.cut-short",
                    "is cut short: its last segment is incomplete. Let LabVIEW close or defragment it.",
                ),
                path,
            )
        yield file


def _tdms_step(group: Any) -> float | None:
    """Seconds from sample to sample, if the channels are waveforms that agree and none of them is the time."""
    steps = {channel.properties.get("wf_increment") for channel in group.channels()}
    timed = any(str(channel.properties.get("unit_string")) in ("s", "sec", "ms") for channel in group.channels())
    if len(steps - {None}) > 1:
        raise InputError(
            error(
                "workbook.mixed-rates",
                "the channels of the group '{group}' have different sample rates, and cannot be joined.",
                group=group.name,
            )
        )
    return None if timed or None in steps or not steps else float(steps.pop())


def _tdms_values(file: Any, group: Any) -> Iterator[Sequence[object]]:
    """The properties stand above the header, as a text file's preamble does."""
    yield from (file.properties | group.properties).items()
    units = [channel.properties.get("unit_string") for channel in group.channels()]
    names = [f"{one.name} ({unit})" if unit else one.name for one, unit in zip(group.channels(), units, strict=True)]
    yield [*names, *["time (s)"] * bool(_tdms_step(group))]
    for columns in _tdms_columns(group, 0):
        yield from zip(*columns, strict=True)


def _tdms_columns(group: Any, first: int) -> Iterator[list[np.ndarray]]:
    step, length = _tdms_step(group), max(map(len, group.channels()), default=0)
    for start in range(first, length, _TDMS_ROWS):
        count = min(_TDMS_ROWS, length - start)
        parts = [channel[start : start + count] for channel in group.channels()]
        columns = [
            part if len(part) == count else np.append(part, np.full(count - len(part), np.nan)) for part in parts
        ]
        yield [*columns, *([step * np.arange(start, start + count)] if step else [])]


def tdms_columns(path: Path, name: str, after_row: int) -> Iterator[list[np.ndarray]]:
    """A group's columns in stretches, from the row after that one."""
    with _refusing_damage(path, "tdms"), _tdms(path) as file:
        yield from _tdms_columns(file[name], after_row - len(file.properties | file[name].properties) - 1)
