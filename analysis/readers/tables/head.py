"""Answers questions about the head of a table: its first rows, which hold any titles, the header and the first data.

In this module, `row` is an index into the head, and `column` is an index into a row. Both count from 0.
"""

from analysis.readers.tables.headers import parse_count_unit
from analysis.readers.tables.numbers import is_quantity, split_unit
from analysis.readers.tables.source import Row
from analysis.readers.tables.workbooks import MAX_COLUMNS
from analysis.units import find_unit

_NEARBY_ROWS = 7  # The first data is looked for in this many rows below a header.
_NEARBY_FILLED_ROWS = 4  # It must be within this many of those rows, not counting blank ones.
_UNITS_ROW_DISTANCE = 2  # A row of units is at most this many rows below its header.
_AROUND_A_UNIT = " ()[]"


def cell_at(cells: list[str], column: int) -> str:
    """Return a row's cell, or an empty text if the row is too short."""
    return cells[column] if column < len(cells) else ""


def filled_cells(cells: list[str]) -> list[str]:
    """Return the cells that are not blank, without the spaces around them."""
    return [cell.strip() for cell in cells if cell.strip()]


def could_be_header(head: list[Row], row: int) -> bool:
    """Return whether most of a row's cells are text, and the rows just below it have a number or are blank."""
    _, cells = head[row]
    filled = [cell for cell in cells[:MAX_COLUMNS] if cell.strip()]
    text_count = sum(not is_quantity(cell) for cell in filled)
    if text_count <= len(filled) / 2:
        return False
    filled_rows = [below for below in _rows_below(head, row, _NEARBY_ROWS) if any(map(str.strip, below))]
    if not filled_rows:
        return True
    return any(any(map(is_quantity, below[:MAX_COLUMNS])) for below in filled_rows[:_NEARBY_FILLED_ROWS])


def has_data_below(head: list[Row], row: int, column: int, must_be_numeric: bool = False) -> bool:
    """Return whether a column is filled in any row of data below `row`. Without rows of data, it counts as filled."""
    has_data_rows = False
    for _, cells in head[row + 1 :]:
        if not any(map(is_quantity, cells)):
            continue
        has_data_rows = True
        cell = cell_at(cells, column)
        is_filled = is_quantity(cell) if must_be_numeric else bool(cell.strip())
        if is_filled:
            return True
    return not has_data_rows


def unmerged_headers(head: list[Row], row: int) -> list[str]:
    """Return the cells of a header row, with a merged cell repeated for each of its columns.

    Only one case is recognised: the second cell is the last with text, and all the blank ones after it have numbers
    below them. This is how a table with one column of cycles and several curves is often made.
    """
    _, cells = head[row]
    cells = cells[:MAX_COLUMNS]
    filled_columns = [column for column, cell in enumerate(cells) if cell.strip()]
    if max(filled_columns, default=0) != 1:
        return cells
    if not all(has_data_below(head, row, column, must_be_numeric=True) for column in range(2, len(cells))):
        return cells
    return [cells[0]] + [cells[1]] * (len(cells) - 1)


def find_units_row(head: list[Row], header_row: int) -> int | None:
    """Return the index of the row of units below a header, or None if there is none."""
    for row, cells in enumerate(_rows_below(head, header_row, _UNITS_ROW_DISTANCE), header_row + 1):
        texts = [cell.strip(_AROUND_A_UNIT) for cell in cells[:MAX_COLUMNS] if cell.strip()]
        if not texts:
            continue
        if any(map(is_quantity, texts)):
            return None
        has_a_unit = any(find_unit(text) or parse_count_unit(text) for text in texts)
        return row if has_a_unit else None
    return None


def unit_in_units_row(head: list[Row], units_row: int, column: int) -> str:
    _, cells = head[units_row]
    return cell_at(cells, column).strip(_AROUND_A_UNIT)


def unit_below(head: list[Row], header_row: int, column: int) -> str:
    """Return a column's unit from the row of units, or else from a first value such as `0.5 mm`. It may be empty."""
    units_row = find_units_row(head, header_row)
    if units_row is not None:
        return unit_in_units_row(head, units_row, column)
    for cells in _rows_below(head, header_row, _NEARBY_ROWS):
        cell = cell_at(cells, column)
        if is_quantity(cell):
            _, unit_text = split_unit(cell)
            return unit_text
    return ""


def _rows_below(head: list[Row], row: int, count: int) -> list[list[str]]:
    return [cells for _, cells in head[row + 1 : row + 1 + count]]
