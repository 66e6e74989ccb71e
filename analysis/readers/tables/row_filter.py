"""Separates the rows of data from the other rows below a table's header.

The other rows are blank lines, comments, titles, summaries such as a mean, and repeats of the header. A file may also
go on with another *section*, such as a second table with other columns. A section is skipped until the header is
repeated. Machines such as those of MTS repeat the header for each block of data.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from analysis.errors import InputError
from analysis.messages import error, note, warning
from analysis.readers.tables.head import filled_cells
from analysis.readers.tables.headers import comparable
from analysis.readers.tables.layout import Column, Layout
from analysis.readers.tables.numbers import MISSING, is_number
from analysis.readers.vocabulary import interpret

_SECTION_START = re.compile(r"(Data Acquisition|Data Header|Datenerfassung|Cyclic Acquisition)\b|\[[^\]]+\]$")
_MAX_STATISTIC_WORDS = 4


class Title(NamedTuple):
    line: int
    text: str


class RowFilter:
    """Is given the rows in their order, and warns about those that it leaves out."""

    def __init__(self, layout: Layout, warn: Callable[[str, int], None]) -> None:
        self._layout = layout
        self._warn = warn
        self.titles: list[Title] = []
        """The titles between the rows of data. A repeated header is listed as a title without text."""
        self._follows_blank_line = False
        self._skipped_section: Title | None = None
        self._skipped_section_has_numbers = False

    @property
    def is_skipping_section(self) -> bool:
        return self._skipped_section is not None

    def register_data_rows(self) -> None:
        """Take note that rows of data were read without `is_data`."""
        self._follows_blank_line = False

    def is_data(self, line: int, cells: list[str], numeric_columns: list[Column]) -> bool:
        filled = filled_cells(cells)
        followed_blank_line = self._follows_blank_line
        self._follows_blank_line = not filled
        if not filled:
            return False
        if self._layout.repeats_header_or_units(cells):
            if self._layout.repeats_header(cells):
                self._resume_after_section()
                self.titles.append(Title(line, ""))
            return False
        if self._skipped_section:
            if all(map(is_number, filled)):
                self._skipped_section_has_numbers = True
            return False

        numeric_cells = [cells[column.index] for column in numeric_columns]
        has_numbers = any(map(is_number, numeric_cells))
        texts = [cell for cell in numeric_cells if not is_number(cell) and comparable(cell) not in MISSING]
        if self._leave_out_annotation(line, filled, has_numbers):
            self._follows_blank_line = followed_blank_line
            return False

        # Beside other curves, a row without numbers only means that this curve has ended.
        lacks_numbers = not has_numbers and not self._layout.has_other_curves
        has_words = any(not re.search(r"\d", text) for text in texts)
        if _SECTION_START.match(filled[0]) or (followed_blank_line and (has_words or lacks_numbers)):
            self._skipped_section = Title(line, " ".join(filled))
            self._skipped_section_has_numbers = False
            return False
        if lacks_numbers and not texts:
            template = "left out, as it has no numbers: {row!q}."
            self._warn(warning("table.row-without-numbers", template, row=" ".join(filled)), line)
        if filled_cells(cells[self._layout.max_cells :]):
            template = (
                "has more cells than the header. If its numbers hold commas, save the file with semicolons or tabs."
            )
            raise InputError(error("table.too-many-cells", template), self._layout.source.name, line)
        # A row with text in place of a number counts as data, so that the text is reported as an error.
        return has_numbers or bool(texts)

    def finish(self) -> None:
        """Warn if the file ends in a section that was skipped."""
        self._warn_of_skipped_section()
        self._skipped_section = None

    def _resume_after_section(self) -> None:
        # Lines of text between two blocks of data are no loss, and need no warning.
        if self._skipped_section_has_numbers:
            self._warn_of_skipped_section()
        self._skipped_section = None

    def _warn_of_skipped_section(self) -> None:
        if self._skipped_section:
            line, title = self._skipped_section
            template = "another section starts here, and was not read: {title!q}."
            self._warn(warning("table.section-not-read", template, title=title), line)

    def _leave_out_annotation(self, line: int, filled: list[str], has_numbers: bool) -> bool:
        """Return whether the row is a summary, a comment or a title. If it is, add a note that it is left out."""
        first_cell = filled[0]
        is_summary = not is_number(first_cell) and _is_summary_label(first_cell)
        is_comment = first_cell.startswith("# ")
        is_lone_text = len(filled) == 1 and not has_numbers and not first_cell.startswith("[")
        if not (is_summary or is_comment or is_lone_text):
            return False
        if not is_summary and not first_cell.startswith("#"):
            self.titles.append(Title(line, first_cell))
        template = "left out, as it is not a row of data: {row!q}."
        self._warn(note("table.row-not-data", template, row=" ".join(filled)), line)
        return True


def _is_summary_label(cell: str) -> bool:
    """Return whether a row's first cell is a label such as `Total`, `CV (%)` or `Geometric mean at 150 kPa`."""
    without_brackets = re.sub(r"\(.*\)", "", cell)
    if _means_only(without_brackets, "summary"):
        return True
    words = re.sub(r"^(geo\w*|log)\W*", "", cell.casefold()).split(" ")
    beginnings = [" ".join(words[:count]) for count in range(1, _MAX_STATISTIC_WORDS + 1)]
    return any(_means_only(beginning, "statistic") for beginning in beginnings)


def _means_only(text: str, term: str) -> bool:
    meaning = interpret(text, "summaries")
    return meaning.terms == {term} and not meaning.unknown_words
