"""Sorts the rows of a table of lives into series. A series is a set of specimens that share one S-N line.

Three things separate series:

- a column of mixes, or a column that the user names as `series`;
- the test conditions, which are the temperature, the frequency and the stress ratio;
- titles or repeated headers between the rows, where several tables stand one below the other.

A title or an unknown column may also be a mere label of a stress level. To decide which it is, we look at the stresses:
groups of rows that were tested over the same stresses are likely to be different series.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from analysis.errors import excerpt
from analysis.life.conditions import CONDITIONS, STRESS_RATIO, Condition
from analysis.life.levels import settings
from analysis.life.lives import LEVEL_TOLERANCE, Outcome
from analysis.messages import error, note, warning
from analysis.readers.machines.preamble import specimen_sheet
from analysis.readers.tables.head import filled_cells, unit_below
from analysis.readers.tables.headers import Role, header_meaning, match_header, stated_unit
from analysis.readers.tables.numbers import MISSING, parse_number, split_unit
from analysis.readers.tables.outcomes import parse_outcome
from analysis.readers.tables.row_filter import Title
from analysis.readers.tables.table import Chunk, Table
from analysis.remedies import OmitColumn, UseColumn
from analysis.units import parse_quantity

_CONDITION_ROLES = {
    "temperature": Role("temperature", ("temperature [specimen mean]",), ("temperature",), guess_unless="temperature"),
    "frequency": Role("frequency", ("frequency [load]",), ("frequency",), guess_unless="frequency"),
    "stress_ratio": Role("stress_ratio", ("r [ratio stress load]", "ratio stress|load [min max]")),
}
_TERMS_OF_NO_CONDITION = {"operator", "remark", "height", "thickness", "diameter"}
_TERMS_OF_NUMBERING = {"number", "specimen", "count", "name"}
_DATE_OR_EMPTY = re.compile(r"\d+[-./]\d+[-./]\d+|$")
_MAX_GROUPS = 12  # A column with more distinct values holds measurements, and not a few chosen settings.
_REPLICATE = re.compile(r"\b(rep|replica|replicate|repeat|repetition)\b", re.IGNORECASE)
# Settings are few and far apart. A column holds measurements instead if it has at least this many distinct values,
# and the median step between neighbouring values is below this share of the value.
_MIN_SCATTERED_VALUES = 4
_MAX_SCATTER_STEP = 0.035
_MAX_SERIES = 100  # This limits the work for a table in which almost every row differs.
_MAX_LISTED_TITLES = 12
_MAX_STRENGTH_LOG_SPREAD = 0.1  # If stress / ratio varies by less than about 10 %, it is one strength.


class SeriesGrouping:
    """Finds the labels and the test conditions of each row. `stresses` has each row's stress, or 0 if it has none."""

    def __init__(self, table: Table, data: Chunk, stresses: np.ndarray) -> None:
        self._table = table
        self._data = data
        self._stresses = stresses
        self._row_count = len(stresses)
        # Measured stresses scatter a little. A row's level is the nominal value of its stress.
        level_by_stress = settings(stresses[stresses > 0].tolist(), LEVEL_TOLERANCE)
        self._levels = np.array([level_by_stress.get(stress, 0.0) for stress in stresses.tolist()])
        self.labels: list[list[str]] = [[] for _ in range(self._row_count)]
        """For each row, the texts that together name its mix."""
        self.conditions: dict[str, np.ndarray] = {}
        """For each condition that the table states, its value in each row."""
        self.outcomes_from_titles: list[Outcome | None] = [None] * self._row_count
        """For each row, the outcome that a title above it states, such as `Run-outs`."""
        self._read_mixes()
        for condition in CONDITIONS:
            self._read_condition(condition)
        self._read_titles()
        if "series" in data.texts:
            self._add_labels(data.texts["series"])

    def warn_of_unknown_conditions(self) -> dict[str, list[str]]:
        """Warn about each other column that sorts the specimens into a few groups, as a test condition would.

        Return the cells of those columns by their headers, except for any that the user has said to leave out.
        """
        table = self._table
        pooled_columns = {}
        cells_by_header = {header: self._data.unused_column(index) for index, header in table.unused_columns.items()}
        if "specimen" in table.columns:  # Its header may be something like "Specimen type".
            cells_by_header[table.columns["specimen"].header] = self._data.texts["specimen"]
        for header, cells in cells_by_header.items():
            names, group_numbers = np.unique(_unify_spellings(cells), return_inverse=True)
            has_few_groups = 1 < len(names) <= min(_MAX_GROUPS, self._row_count / 2)
            if has_few_groups and _could_be_condition(header, names) and self._groups_share_stresses(group_numbers):
                template = (
                    "{header!q} sorts the specimens into {count} groups, which are pooled. If it is a condition of "
                    "the test, separate them with {advice}."
                )
                advice = table.advice(UseColumn("series", header))
                table.warn(warning("series.groups-pooled", template, header=header, count=len(names), advice=advice))
                if header in table.unused_columns.values() and not self._is_left_out(header):
                    pooled_columns[header] = cells
        return pooled_columns

    def _is_left_out(self, header: str) -> bool:
        """Return whether a column is unused only because the user has said that no column has its role."""
        terms = set(header_meaning(header).terms)
        if terms & {"mix", "series"}:
            terms |= {"mix", "series"}
        if terms & {"r", "ratio"}:
            terms.add("stress_ratio")
        if "min" in terms:
            terms.add("stress_min")
        return self._table.is_omitted("outcome") or any(self._table.is_omitted(term) for term in terms)

    def _add_labels(self, names: Sequence[str]) -> None:
        for labels, name in zip(self.labels, _unify_spellings(names), strict=True):
            if name:
                labels.append(name)

    def _read_mixes(self) -> None:
        if "mix" not in self._data.texts:
            return
        names = self._data.texts["mix"]
        if any(names) and not all(names):
            header = self._table.columns["mix"].header
            cause = error("series.mix-missing", "{header!q} is empty here but not in other rows.", header=header)
            raise self._table.error(cause, self._data.lines[names.index("")])
        self._add_labels(names)

    # Test conditions

    def _read_condition(self, condition: Condition) -> None:
        table = self._table
        role = _CONDITION_ROLES[condition.name]
        assigned_column = table.columns.get(role.name)
        if assigned_column:
            index = assigned_column.index
            header = assigned_column.header
            cells = self._data.texts[role.name]
        else:
            unused_index = self._find_unused_column(role)
            if unused_index is None:
                self._read_condition_from_preamble(condition)
                return
            index = unused_index
            header = table.unused_columns[index]
            cells = self._data.unused_column(index)

        if _look_like_merged_cells(cells):
            cells = _fill_down(cells)
            template = "the empty cells under {header!q} are taken to repeat the one above, as merged cells do."
            table.warn(note("series.merged-cells", template, header=header))
        unit = role.parse_unit(stated_unit(role, header) or self._unit_below(index))
        values = _parse_numbers(cells)
        if values is None:  # The column has words, such as "room".
            self._add_labels(cells)
        elif condition is STRESS_RATIO and not assigned_column and self._is_stress_over_strength(values):
            return
        else:
            if unit:
                values = np.asarray(unit.to_base(values))
            if condition.relative:  # It is compared on a logarithmic scale, so it must be positive.
                values = np.where(values > 0, values, np.nan)
            self.conditions[role.name] = values
        if not assigned_column:
            table.mark_as_used(index, f"{condition.words} ({unit.symbol})" if unit else condition.words)

    def _find_unused_column(self, role: Role) -> int | None:
        """Return the index of the unused column that matches the role best, if any does."""
        if self._table.is_omitted(role.name):
            return None
        ranks = {}
        for index, header in self._table.unused_columns.items():
            match = match_header(role, header, self._unit_below(index))
            if match:
                ranks[index] = match.rank
        return min(ranks, key=lambda index: ranks[index], default=None)

    def _unit_below(self, index: int) -> str:
        layout = self._table.layout
        return unit_below(layout.head, layout.header_row, index) if index < len(layout.headers) else ""

    def _read_condition_from_preamble(self, condition: Condition) -> None:
        text = specimen_sheet(self._table.layout).get(condition.name)
        # With titles between the rows, the lines at the top may hold only for the first part.
        if text and not self._table.titles:
            self.conditions[condition.name] = np.full(self._row_count, parse_quantity(text, condition.name).value)
            self._table.other_inputs.append(f"the {condition.words} above the table")

    def _is_stress_over_strength(self, ratios: np.ndarray) -> bool:
        """Return whether a "stress ratio" only restates the level, and is not R = minimum stress / maximum stress.

        In asphalt testing, the term often means the stress divided by the strength.
        """
        if not ((ratios > 0).all() and np.ptp(ratios) > 0):
            return False
        all_series = self._series_masks()
        strength_spreads = [np.ptp(np.log(self._stresses[rows] / ratios[rows])) for rows in all_series]
        if all(spread < _MAX_STRENGTH_LOG_SPREAD for spread in strength_spreads):
            return True
        distinct_ratios = set(ratios)
        if len(distinct_ratios) > _MAX_GROUPS:
            return False
        # A true R is tested at several levels.
        for rows in all_series:
            if any(self._has_several_levels(rows & (ratios == ratio)) for ratio in distinct_ratios):
                return False
        return True

    # Titles

    def _read_titles(self) -> None:
        """Use the titles between the rows as outcomes or as names of series, if that is what they are."""
        table = self._table
        lines = self._data.lines
        inner_titles = [title for title in table.titles if title.line < lines[-1]]
        names, part_numbers = self._split_at_titles(inner_titles)
        if len(names) < 2:
            return
        self.outcomes_from_titles = [parse_outcome(names[number]) for number in part_numbers]
        if not any(self.outcomes_from_titles):
            has_repeated_header = any(not title.text for title in inner_titles)
            if not self._are_parts_series(names, part_numbers, has_repeated_header):
                return
            names = _distinct_part_names(names)
            self._add_labels([names[number] for number in part_numbers])
            template = "its {count} parts, one below the other, are treated as separate series. {advice} joins them."
            table.warn(warning("series.parts", template, count=len(names), advice=table.advice(OmitColumn("mix"))))
        table.other_inputs.append("the titles " + ", ".join(map(excerpt, names[:_MAX_LISTED_TITLES])))
        table.remove_warnings({title.line for title in inner_titles})  # They said that the titles were left out.

    def _split_at_titles(self, inner_titles: list[Title]) -> tuple[list[str], np.ndarray]:
        """Return the title of each part of the table, which may be empty, and the number of each row's part, from 0."""
        title_by_first_row = {0: ""}
        for cells in map(filled_cells, self._table.layout.preamble):
            if len(cells) == 1:  # The last lone text above the header is the first part's title.
                title_by_first_row[0] = cells[0]
        for line, text in inner_titles:
            first_row = int(np.searchsorted(self._data.lines, line))
            if text or first_row not in title_by_first_row:
                title_by_first_row[first_row] = text
        first_rows = sorted(title_by_first_row)
        part_numbers = np.searchsorted(first_rows, np.arange(self._row_count), "right") - 1
        return [title_by_first_row[row] for row in first_rows], part_numbers

    def _are_parts_series(self, names: list[str], part_numbers: np.ndarray, has_repeated_header: bool) -> bool:
        if len(names) > _MAX_SERIES or self._table.is_omitted("mix"):
            return False
        if not has_repeated_header and not all(names):
            return False
        if self._groups_share_stresses(part_numbers):
            return True
        # Parts at different stresses are series too if each is a whole table, with a title and a header of its own.
        are_whole_tables = has_repeated_header and all(names)
        has_several_levels = any(self._has_several_levels(part_numbers == number) for number in range(len(names)))
        are_already_separate = len(self._series_masks()) >= len(names)
        return are_whole_tables and has_several_levels and not are_already_separate

    # Comparing groups of rows

    def _has_several_levels(self, rows: np.ndarray) -> bool:
        return len(set(self._levels[rows])) > 1

    def _series_masks(self) -> list[np.ndarray]:
        """Return a mask of the rows of each series, by the labels and conditions that are known so far."""
        nominal_columns = []
        for condition in CONDITIONS:
            if condition.name in self.conditions:
                values = self.conditions[condition.name]
                nominal = settings(values[np.isfinite(values)].tolist(), condition.tolerance, condition.relative)
                nominal_columns.append([nominal.get(value) for value in values.tolist()])
        row_keys = [repr(key) for key in zip(self.labels, *nominal_columns, strict=True)]
        series_keys, series_numbers = np.unique(row_keys, return_inverse=True)
        masks = []
        for number in range(min(len(series_keys), _MAX_SERIES)):
            rows = (series_numbers == number) & (self._stresses > 0)
            if rows.any():
                masks.append(rows)
        return masks

    def _groups_share_stresses(self, group_numbers: np.ndarray) -> bool:
        """Return whether, within some series, two groups of rows have equal or overlapping ranges of stress."""
        for rows in self._series_masks():
            ranges = []
            for number in np.unique(group_numbers[rows]):
                levels = self._levels[rows & (group_numbers == number)]
                ranges.append((levels.min(), levels.max()))
            for (low, high), (next_low, next_high) in pairwise(sorted(ranges)):
                are_equal = low == next_low and high == next_high
                do_overlap = next_low < high and next_low < next_high
                if are_equal or do_overlap:
                    return True
        return False


def _unify_spellings(names: Sequence[str]) -> list[str]:
    """Give names that differ only in letter case or spacing the spelling of the first of them."""
    first_spellings: dict[str, str] = {}
    unified = []
    for name in names:
        spelling = " ".join(unicodedata.normalize("NFKC", name).split())
        unified.append(first_spellings.setdefault(spelling.casefold(), spelling))
    return unified


def _distinct_part_names(titles: list[str]) -> list[str]:
    """Replace an empty or repeated title by the number of its part."""
    names = []
    for number, title in enumerate(titles, 1):
        is_usable = title and titles.count(title) == 1
        names.append(title if is_usable else f"part {number}")
    return names


def _could_be_condition(header: str, values: np.ndarray) -> bool:
    """Return False for a column of dates, operators, remarks, dimensions, measurements or specimen numbers."""
    meaning = header_meaning(header)
    if meaning.terms & _TERMS_OF_NO_CONDITION or all(_DATE_OR_EMPTY.match(value) for value in values):
        return False
    if _REPLICATE.search(header) or _are_scattered_measurements(values):
        return False
    names_a_number = meaning.terms <= _TERMS_OF_NUMBERING and not meaning.unknown_words
    return not (names_a_number and all(value.isdigit() for value in values))


def _are_scattered_measurements(values: np.ndarray) -> bool:
    """Return whether these distinct cells are numbers that lie close together, as measured air voids do."""
    numbers = [parse_number(value.replace(",", "."), ".") for value in values]
    ordered = np.sort([number for number in numbers if number])
    if len(ordered) < max(len(values), _MIN_SCATTERED_VALUES):
        return False
    steps = np.diff(ordered) / np.abs(ordered[1:])
    return bool(np.median(steps) < _MAX_SCATTER_STEP)


def _look_like_merged_cells(cells: list[str]) -> bool:
    """Return whether the first cell is filled, and no two filled cells follow each other."""
    if len(cells) < 3 or not cells[0]:
        return False
    return not any(cell and next_cell for cell, next_cell in pairwise(cells))


def _fill_down(cells: list[str]) -> list[str]:
    filled = [cells[0]]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def _parse_numbers(cells: list[str]) -> np.ndarray | None:
    """Return a condition's values, with NaN for a missing one, or None if any cell is text."""
    values = []
    for cell in cells:
        number_text, _ = split_unit(cell)
        number = parse_number(number_text.replace(",", "."), ".")
        if number is None and cell.casefold() not in MISSING:
            return None
        values.append(np.nan if number is None else number)
    return np.array(values)
