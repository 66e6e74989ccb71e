"""Tables as CSV and xlsx. Figures are numbers there, and people's text never becomes a formula."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.messages import error
from analysis.record import Record
from analysis.report.holds import hold_columns
from analysis.report.text_table import Computed, TextTable, titled
from analysis.report.wording import for_a_report

MAX_WORKSHEET_ROWS = 1_048_575
# These came after the column `simulated` was released, and follow it so that it keeps its place.
_AFTER_SIMULATED = ("load_raw_peak_N", "period_s", "pulse_duration_s", "hold_before_s")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?(e[+-]\d+)?")
Cell = str | float | int | None


@dataclass(frozen=True)
class Grid:
    title: str
    headers: Sequence[str]
    rows: Iterable[Sequence[Cell]]
    length: int


def table_grid(sheet: TextTable) -> Grid:
    def cell(index: int, text: str) -> Cell:
        is_column_of_figures = bool(sheet.headers) and index >= sheet.text_columns
        if is_column_of_figures and text == "–":
            return None
        if is_column_of_figures or isinstance(text, Computed):
            return float(text) if _NUMBER.fullmatch(text) else str(text)
        return text

    rows = []
    for number, row in enumerate(sheet.rows):
        texts = [*map(for_a_report, row), *(column[number] for column in sheet.export_columns.values())]
        rows.append([cell(index, text) for index, text in enumerate(texts)])
    return Grid(sheet.title, [*sheet.headers, *sheet.export_columns], rows, len(rows))


def columns_grid(title: str, columns: Mapping[str, np.ndarray]) -> Grid:
    length = len(next(iter(columns.values())))

    def cells(values: np.ndarray) -> list[Cell]:
        # A single-precision 0.1 would otherwise be written as 0.10000000149.
        exact = values.astype(str).astype(float) if values.dtype == np.float32 else values
        return [value if math.isfinite(value) else None for value in exact.tolist()]

    def rows() -> Iterator[Sequence[Cell]]:
        for start in range(0, length, 10_000):
            yield from zip(*(cells(values[start : start + 10_000]) for values in columns.values()), strict=True)

    return Grid(title, list(columns), rows(), length)


def readings_grid(title: str, columns: Mapping[str, np.ndarray], simulated: bool) -> Grid:
    """A specimen's readings. Those of a simulated one have a column that says so."""
    ordered = {name: values for name, values in columns.items() if name not in _AFTER_SIMULATED}
    if simulated:
        ordered["simulated"] = np.ones(len(next(iter(columns.values()))), int)
    ordered |= {name: columns[name] for name in _AFTER_SIMULATED if name in columns}
    return columns_grid(titled(title, simulated), ordered)


def measured_grids(title: str, columns: Mapping[str, np.ndarray], record: Record) -> list[Grid]:
    """Return all that was measured on a specimen: these readings, and the curves of any holds."""
    readings = readings_grid(title, columns, record.simulated)
    of_holds = hold_columns(record)
    if not of_holds:
        return [readings]
    holds = readings_grid("Hold curves", of_holds, record.simulated)
    return [readings, holds] if readings.length else [holds]


def _csv_cell(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def write_csv(path: Path, grids: Sequence[Grid]) -> None:
    """Several tables follow one another, each under its title."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        if len(grids) > 1:
            file.write("\ufeff")  # which Excel needs, to show units and names as they are
        for grid in grids:
            if len(grids) > 1:
                writer.writerow([_csv_cell(grid.title)])
            if grid.headers:
                writer.writerow(map(_csv_cell, grid.headers))
            writer.writerows(map(_csv_cell, row) for row in grid.rows)
            if grid is not grids[-1]:
                writer.writerow([])


def write_xlsx(path: Path, grids: Sequence[Grid]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    if any(grid.length > MAX_WORKSHEET_ROWS - 2 for grid in grids):
        raise InputError(
            error(
                "export.too-many-rows", "a worksheet holds {limit:,} rows. Export as .csv.", limit=MAX_WORKSHEET_ROWS
            ),
            path,
        )
    with path.open("wb") as file:
        book = openpyxl.Workbook(write_only=True)

        def text(sheet: object, value: str, bold: bool = False) -> object:
            cell = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", " ", value)[:32_000])
            cell.data_type, cell.font, cell.quotePrefix = "s", Font(bold=bold), True
            return cell

        for number, grid in enumerate(grids, 1):
            sheet = book.create_sheet(re.sub(r"[^\w ,.()-]", "", f"{number} {grid.title}")[:31])
            for index, letter in enumerate("ABCDEFGHIJKLMNOPQRSTUVWXYZ"):
                sheet.column_dimensions[letter].width = (
                    max(14, len(grid.headers[index]) + 2) if index < len(grid.headers) else 24
                )
            sheet.append([text(sheet, grid.title, bold=True)])
            if grid.headers:
                sheet.append([text(sheet, header, bold=True) for header in grid.headers])
            for row in grid.rows:
                sheet.append([text(sheet, cell) if isinstance(cell, str) else cell for cell in row])
        book.save(file)
