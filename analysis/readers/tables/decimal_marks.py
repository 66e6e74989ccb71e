"""Decides whether each column of a table has a decimal point or a decimal comma, and converts its cells.

The cell `1,250` may mean 1.25 or 1250. These things decide, in this order:

1. The mark that the user or the file states.
2. A cell of the same column that is a number with only one of the marks, such as `0,5`.
3. Such cells in the other columns.
4. The delimiter: a comma-separated file has decimal points.

Cycles are whole numbers. So among cycles such as `850`, the cell `1,250` is read as 1250, with a warning,
even if rules 3 and 4 say otherwise.
If nothing decides, the user is asked.
"""

from collections.abc import Callable

import numpy as np

from analysis.errors import InputError
from analysis.messages import error, warning
from analysis.readers.tables.headers import COUNT, comparable
from analysis.readers.tables.layout import Column, Layout
from analysis.readers.tables.numbers import MISSING, OTHER_MARK, is_ambiguous, is_number, parse_number, proven_marks
from analysis.readers.tables.source import Row
from analysis.remedies import TableOption, TableOptionName

_MARKS_BY_OPTION = {".": ".", ",": ",", "point": ".", "comma": ","}
_ROWS_SEARCHED_IN_OTHER_COLUMNS = 500


class DecimalMarks:
    """Converts the numeric columns of one table, and remembers the mark of each."""

    def __init__(self, layout: Layout, warn: Callable[[str, int], None]) -> None:
        self._layout = layout
        self._warn = warn
        option = layout.options.decimal
        if option not in (None, *_MARKS_BY_OPTION):
            template = "{option} takes 'point' or 'comma', not {given!q}."
            raise InputError(
                error("options.unknown-decimal", template, option=TableOptionName("decimal"), given=option)
            )
        self.stated = _MARKS_BY_OPTION[option] if option else layout.declared_decimal_mark
        """The mark that the user or the file states, if any."""
        self.by_role: dict[str, str] = {}
        """The marks that have been decided. A column that has had only whole numbers so far may have none."""

    def parse_column(self, column: Column, rows: list[Row]) -> np.ndarray:
        """Return a column's numbers in these rows, with NaN for a missing value."""
        mark = self.by_role.get(column.role) or self.stated or self._infer_mark(column, rows)
        if mark:
            self.by_role[column.role] = mark
        else:
            mark = "."  # Both marks give the same numbers in these rows.
        values = np.full(len(rows), np.nan)
        for position, (line, cells) in enumerate(rows):
            cell = cells[column.index]
            value = parse_number(cell, mark)
            if value is not None:
                values[position] = value
            elif is_number(cell):
                template = (
                    "{cell!q} under {header!q} does not use '{mark}' as its decimal mark, as the rest of the "
                    "column does."
                )
                cause = error("cell.other-decimal-mark", template, cell=cell, header=column.header, mark=mark)
                raise InputError(cause, self._layout.source.name, line)
            elif comparable(cell) not in MISSING:
                template = "{cell!q} under {header!q} is not a number."
                cause = error("cell.not-a-number", template, cell=cell, header=column.header)
                raise InputError(cause, self._layout.source.name, line)
        return values

    def _infer_mark(self, column: Column, rows: list[Row]) -> str | None:
        """Return the column's decimal mark, or None if it makes no difference in these rows."""
        cells = [row_cells[column.index] for _, row_cells in rows]
        own_marks = proven_marks(cells)
        if own_marks:
            # If both marks are proven, the majority wins, and the other cells are reported as errors.
            return max(sorted(own_marks), key=lambda mark: _count_numbers(cells, mark))
        for (line, _), cell in zip(rows, cells, strict=True):
            if is_ambiguous(cell):
                return self._resolve_ambiguous_cell(column, rows, line, cell)
        return None

    def _resolve_ambiguous_cell(self, column: Column, rows: list[Row], line: int, cell: str) -> str:
        separator = "," if "," in cell else "."
        counts_cycles = column.unit is not None and column.unit.kind == COUNT and column.unit.factor == 1
        separates_thousands = counts_cycles and _has_only_short_integers(column, rows)
        mark = self._mark_of_table(rows, separator, counts_cycles)
        if mark and not (mark == separator and separates_thousands):
            return mark
        if separates_thousands:
            template = "read {cell!q} as {number}, since cycles are whole numbers."
            self._warn(warning("cell.thousands-assumed", template, cell=cell, number=cell.replace(separator, "")), line)
            return OTHER_MARK[separator]
        options = self._layout.options
        cause = error(
            "cell.ambiguous-decimal-mark",
            "{cell!q} under {header!q} could be {with_point:g} or {with_comma:g}. Say which with {point} or {comma}.",
            cell=cell,
            header=column.header,
            with_point=parse_number(cell, "."),
            with_comma=parse_number(cell, ","),
            point=options.advice(TableOption("decimal", "point")),
            comma=options.advice(TableOption("decimal", "comma")),
        )
        raise InputError(cause, self._layout.source.name, line)

    def _mark_of_table(self, rows: list[Row], separator: str, counts_cycles: bool) -> str | None:
        """Return the mark that the other columns or the delimiter point to, if they do."""
        other_marks = self._marks_of_all_columns(rows)
        if len(other_marks) == 1:
            return other_marks.pop()
        if self._layout.source.delimiter == "," and (separator == "." or counts_cycles):
            return "."
        return None

    def _marks_of_all_columns(self, rows: list[Row]) -> set[str]:
        # A specimen's name, such as 1.2, says nothing about the decimal mark.
        text_indices = {column.index for column in self._layout.columns.values() if not column.unit}
        cells = []
        for _, row_cells in rows[:_ROWS_SEARCHED_IN_OTHER_COLUMNS]:
            cells += [cell for index, cell in enumerate(row_cells) if index not in text_indices]
        return proven_marks(cells) or set(self.by_role.values())


def _count_numbers(cells: list[str], mark: str) -> int:
    return sum(parse_number(cell, mark) is not None for cell in cells)


def _has_only_short_integers(column: Column, rows: list[Row]) -> bool:
    """Return whether the column has cells of digits alone, and all are too short for a thousands separator."""
    cells = [row_cells[column.index].strip() for _, row_cells in rows]
    lengths = [len(cell) for cell in cells if cell.isdigit()]
    return bool(lengths) and max(lengths) <= 3
