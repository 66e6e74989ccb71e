"""Writes tables as CSV files and Excel workbooks.

Numbers are written as numbers, so that a spreadsheet can compute with them. Text that a person typed, such as a
specimen's name, is written so that a spreadsheet never takes it for a formula.
"""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.messages import error
from analysis.record import Record
from analysis.report.holds import hold_columns
from analysis.report.text_table import Computed, TextTable, titled
from analysis.report.wording import for_a_report

# Users' scripts find a column by its header. So an export keeps the released header when a label is reworded.
_RELEASED_HEADERS = {
    "Required": "Due",
    "95 % CI": "95 % limits",
    "Monte Carlo (95 % CI)": "Monte Carlo (95 % limits)",
}
MAX_WORKSHEET_ROWS = 1_048_575
_HEADING_ROWS = 2  # the title and the headers
_MAX_WORKSHEET_NAME = 31  # characters; this is Excel's limit
_MAX_CELL_TEXT = 32_000  # characters; Excel's limit is 32,767
_FORBIDDEN_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_MIN_COLUMN_WIDTH = 14  # characters
_WIDTH_WITHOUT_HEADER = 24  # characters

_FORMULA_STARTS = ("=", "+", "-", "@")
_MAX_WHOLE_NUMBER = 1e15  # A spreadsheet keeps 15 digits.
_BYTE_ORDER_MARK = "\ufeff"
_ROWS_AT_ONCE = 10_000  # Long columns are converted in pieces, to save memory.
# These columns are newer than the column `simulated`. They are written after it, so that it keeps its place.
_AFTER_SIMULATED = ("load_raw_peak_N", "period_s", "pulse_duration_s", "hold_before_s")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?(e[+-]\d+)?")

Cell = str | float | int | None


@dataclass(frozen=True)
class Grid:
    """A table that is ready to be written. Its `rows` may be an iterator, so `length` gives their number."""

    title: str
    headers: Sequence[str]
    rows: Iterable[Sequence[Cell]]
    length: int


def table_grid(table: TextTable) -> Grid:
    """Return a table of text as a grid, with its export columns, and with its numbers as numbers."""
    rows = []
    for index, row in enumerate(table.rows):
        texts = [for_a_report(text) for text in row]
        texts += [column[index] for column in table.export_columns.values()]
        rows.append([_cell_of_text(table, column, text) for column, text in enumerate(texts)])
    headers = [_RELEASED_HEADERS.get(label, label) for label in table.headers]
    return Grid(table.title, [*headers, *table.export_columns], rows, len(rows))


def _cell_of_text(table: TextTable, column: int, text: str) -> Cell:
    is_number_column = bool(table.headers) and column >= table.text_columns
    if is_number_column and text == "–":
        return None
    if is_number_column or isinstance(text, Computed):
        return float(text) if _NUMBER.fullmatch(text) else str(text)
    return text


def measured_grids(title: str, columns: Mapping[str, np.ndarray], record: Record) -> list[Grid]:
    """Return all that was measured on a specimen: these readings, and the curves of any holds."""
    readings = _readings_grid(title, columns, record.simulated)
    hold_curves = hold_columns(record)
    if not hold_curves:
        return [readings]
    holds = _readings_grid("Hold curves", hold_curves, record.simulated)
    return [readings, holds] if readings.length else [holds]


def _readings_grid(title: str, columns: Mapping[str, np.ndarray], simulated: bool) -> Grid:
    """Return a specimen's readings as a grid. Simulated readings get a column that says so."""
    length = len(next(iter(columns.values())))
    ordered = {name: values for name, values in columns.items() if name not in _AFTER_SIMULATED}
    if simulated:
        ordered["simulated"] = np.ones(length, int)
    ordered |= {name: columns[name] for name in _AFTER_SIMULATED if name in columns}
    return Grid(titled(title, simulated), list(ordered), _rows_of(list(ordered.values()), length), length)


def _rows_of(columns: Sequence[np.ndarray], length: int) -> Iterator[Sequence[Cell]]:
    for start in range(0, length, _ROWS_AT_ONCE):
        pieces = [_cells_of_readings(values[start : start + _ROWS_AT_ONCE]) for values in columns]
        yield from zip(*pieces, strict=True)


def _cells_of_readings(values: np.ndarray) -> list[Cell]:
    if values.dtype == np.float32:
        # A single-precision 0.1 would otherwise be written as 0.10000000149.
        values = values.astype(str).astype(float)
    return [value if math.isfinite(value) else None for value in values.tolist()]


def write_csv(path: Path, grids: Sequence[Grid]) -> None:
    """Write the grids to one file. If there are several, each has its title, and an empty line separates them."""
    has_several = len(grids) > 1
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        if has_several:
            file.write(_BYTE_ORDER_MARK)  # Without it, Excel does not read units and names as UTF-8.
        for grid in grids:
            if has_several:
                writer.writerow([_csv_cell(grid.title)])
            if grid.headers:
                writer.writerow(map(_csv_cell, grid.headers))
            writer.writerows(map(_csv_cell, row) for row in grid.rows)
            if grid is not grids[-1]:
                writer.writerow([])


def _csv_cell(cell: Cell) -> Cell:
    """Put an apostrophe before a text that looks like a formula, and write a whole number without `.0`."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _MAX_WHOLE_NUMBER:
        return int(cell)
    return cell


def write_xlsx(path: Path, grids: Sequence[Grid]) -> None:
    """Write a workbook with a worksheet for each grid."""
    import openpyxl

    if any(grid.length > MAX_WORKSHEET_ROWS - _HEADING_ROWS for grid in grids):
        template = "a worksheet holds {limit:,} rows. Export as .csv."
        raise InputError(error("export.too-many-rows", template, limit=MAX_WORKSHEET_ROWS), path)
    with path.open("wb") as file:
        workbook = openpyxl.Workbook(write_only=True)
        for number, grid in enumerate(grids, 1):
            name = re.sub(r"[^\w ,.()-]", "", f"{number} {grid.title}")
            _fill_worksheet(workbook.create_sheet(name[:_MAX_WORKSHEET_NAME]), grid)
        workbook.save(file)


def _fill_worksheet(worksheet: Any, grid: Grid) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    def text_cell(text: str, bold: bool = False) -> object:
        cell = WriteOnlyCell(worksheet, _FORBIDDEN_IN_XML.sub(" ", text)[:_MAX_CELL_TEXT])
        cell.data_type = "s"  # a string, even if it begins with =
        cell.font = Font(bold=bold)
        cell.quotePrefix = True  # It stays a string when someone edits it.
        return cell

    for index, letter in enumerate(ascii_uppercase):
        width = _WIDTH_WITHOUT_HEADER
        if index < len(grid.headers):
            width = max(_MIN_COLUMN_WIDTH, len(grid.headers[index]) + 2)
        worksheet.column_dimensions[letter].width = width
    worksheet.append([text_cell(grid.title, bold=True)])
    if grid.headers:
        worksheet.append([text_cell(header, bold=True) for header in grid.headers])
    for row in grid.rows:
        worksheet.append([text_cell(cell) if isinstance(cell, str) else cell for cell in row])
