"""What parts the specimens of a table into series: mixes, conditions, and titles between the rows."""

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
from analysis.readers.tables.headers import Role, header_meaning, match, stated_unit
from analysis.readers.tables.layout import unit_below
from analysis.readers.tables.numbers import MISSING, split_unit, to_number
from analysis.readers.tables.outcomes import said
from analysis.readers.tables.table import Chunk, Table
from analysis.remedies import OmitColumn, UseColumn
from analysis.units import parse_quantity

_ROLES = {
    "temperature": Role("temperature", ("temperature [specimen mean]",), ("temperature",), by_unit="temperature"),
    "frequency": Role("frequency", ("frequency [load]",), ("frequency",), by_unit="frequency"),
    "stress_ratio": Role("stress_ratio", ("r [ratio stress load]", "ratio stress|load [min max]")),
}
_NO_CONDITION, _NUMBERING = {"operator", "remark"}, {"number", "specimen", "count", "name"}
_MOST_GROUPS = 12


def _spelt_alike(names: Sequence[str]) -> list[str]:
    """Names that differ only in letter case or spacing are one, under its first spelling."""
    spellings: dict[str, str] = {}
    tidy = (" ".join(unicodedata.normalize("NFKC", name).split()) for name in names)
    return [spellings.setdefault(name.casefold(), name) for name in tidy]


class SeriesOfRows:
    """`levels` has each row's stress. A row's `labels` make its mix's name."""

    def __init__(self, table: Table, data: Chunk, levels: np.ndarray) -> None:
        self._table, self._data, self._stress = table, data, levels
        setting = settings(levels[levels > 0].tolist(), LEVEL_TOLERANCE)
        self._levels = np.array([setting.get(one, 0.0) for one in levels.tolist()])
        self.labels: list[list[str]] = [[] for _ in levels]
        self.conditions: dict[str, np.ndarray] = {}
        self.headed: list[Outcome | None] = [None] * len(levels)
        """By a title such as 'Run-outs'."""
        self._read_mixes()
        for condition in CONDITIONS:
            self._read_condition(condition)
        self._read_titles()

    def _label(self, names: Sequence[str]) -> None:
        for labels, name in zip(self.labels, _spelt_alike(names), strict=True):
            labels += [name] * bool(name)

    def _read_mixes(self) -> None:
        names = self._data.texts.get("mix", [""] * len(self.labels))
        if any(names) and not all(names):
            cause = error(
                "series.mix-missing",
                "{header!q} is empty here but not in other rows.",
                header=self._table.columns["mix"].header,
            )
            raise self._table.error(cause, self._data.lines[names.index("")])
        self._label(names)

    def _read_condition(self, condition: Condition) -> None:
        table, role, layout = self._table, _ROLES[condition.name], self._table.layout
        below = {index: unit_below(layout.head, layout.header_row, index) for index in range(layout.cells)}
        fits = {i: fit for i, name in table.left_out.items() if (fit := match(role, name, below.get(i, "")))}
        if given := table.columns.get(role.name):
            index, header, cells = given.index, given.header, self._data.texts[role.name]
        elif fits and not table.declined(role.name):
            index = min(fits, key=lambda one: fits[one].rank)
            header, cells = table.left_out[index], self._data.texts[f"#{index}"]
        else:
            above = specimen_sheet(layout).get(role.name)
            if above and not table.titles:
                self.conditions[role.name] = np.full(len(self.labels), parse_quantity(above, role.name).value)
                table.used.append(f"the {condition.words} above the table")
            return
        if cells[0] and len(cells) > 2 and not all(cells) and not any(map(all, pairwise(cells))):
            cells = [cells[row] for row in np.maximum.accumulate([row * bool(cell) for row, cell in enumerate(cells)])]
            table.warn(
                note(
                    "series.merged-cells",
                    "the empty cells under {header!q} are taken to repeat the one above, as merged cells do.",
                    header=header,
                )
            )
        unit = role.unit(stated_unit(role, header) or below.get(index, ""))
        numbers = [to_number(split_unit(cell)[0].replace(",", "."), ".") for cell in cells]
        values = np.array([np.nan if number is None else number for number in numbers])
        if any(number is None and cell.casefold() not in MISSING for number, cell in zip(numbers, cells, strict=True)):
            self._label(cells)  # such as 'room'
        elif condition is STRESS_RATIO and not given and self._restates_the_level(values):
            return
        else:
            values = np.asarray(unit.to_base(values)) if unit else values
            self.conditions[role.name] = np.where(values > 0, values, np.nan) if condition.relative else values
        if not given:
            table.use(index, condition.words + (f" ({unit.symbol})" if unit else ""))

    def _restates_the_level(self, ratios: np.ndarray) -> bool:
        """In asphalt, a stress ratio is often the stress over the strength."""
        of_one_ratio = (
            len(set(self._levels[rows & (ratios == one)])) for rows in self._series() for one in set(ratios)
        )
        return bool((ratios > 0).all() and np.ptp(ratios) > 0) and (
            all(np.ptp(np.log(self._stress[rows] / ratios[rows])) < 0.1 for rows in self._series())
            or (len(set(ratios)) <= _MOST_GROUPS and max(of_one_ratio) <= 1)
        )

    def _series(self) -> list[np.ndarray]:
        """The rows of each so far."""
        columns = []
        for condition in (one for one in CONDITIONS if one.name in self.conditions):
            values = self.conditions[condition.name]
            setting = settings(values[np.isfinite(values)].tolist(), condition.tolerance, condition.relative)
            columns.append([setting.get(one) for one in values.tolist()])
        keys = [repr(key) for key in zip(self.labels, *columns, strict=True)]
        numbers = np.unique(keys, return_inverse=True)[1]
        found = ((numbers == number) & (self._stress > 0) for number in range(min(numbers.max() + 1, 100)))
        return [rows for rows in found if rows.any()]

    def _crosses_levels(self, groups: np.ndarray) -> bool:
        """Whether, within a series, two groups are tested over the same stresses."""
        for rows in self._series():
            spans = sorted(
                (self._levels[own].min(), self._levels[own].max())
                for own in (rows & (groups == group) for group in np.unique(groups[rows]))
            )
            pairs = pairwise(spans)
            if any((low < high and low < top) or (low, top) == (bottom, high) for (bottom, high), (low, top) in pairs):
                return True
        return False

    def _read_titles(self) -> None:
        table, lines = self._table, self._data.lines
        above = [[cell.strip() for cell in row if cell.strip()] for row in table.layout.preamble]
        titles = {0: next((cells[0] for cells in above[::-1] if len(cells) == 1), "")}
        between = [(int(np.searchsorted(lines, line)), line, title) for line, title in table.titles if line < lines[-1]]
        for row, _, title in between:
            titles[row] = title or titles.get(row, "")
        part = np.searchsorted(sorted(titles), np.arange(len(lines)), "right") - 1
        names = [titles[row] for row in sorted(titles)]
        self.headed = [said(names[number]) if len(names) > 1 else None for number in part]
        repeated, used = any(not title for *_, title in between), any(self.headed)
        if not used and 1 < len(names) <= 100 and not table.declined("mix") and (repeated or all(names)):
            several = any(len(set(self._levels[part == number])) > 1 for number in range(len(names)))
            by_mix = len(self._series()) >= len(names)
            if used := self._crosses_levels(part) or (repeated and all(names) and several and not by_mix):
                names = [name if name and names.count(name) == 1 else f"part {n}" for n, name in enumerate(names, 1)]
                self._label([names[number] for number in part])
                advice = table.advice(OmitColumn("mix"))
                table.warn(
                    warning(
                        "series.parts",
                        "its {count} parts, one below the other, are taken for series. {advice} joins them.",
                        count=len(names),
                        advice=advice,
                    )
                )
        if used:
            table.used.append(f"the titles {', '.join(map(excerpt, names[:12]))}")
            table.unwarn({line for _, line, _ in between})

    def doubt_other_columns(self) -> None:
        """A column that sorts the specimens into a few groups may be a condition that we do not know."""
        table = self._table
        others = {header: self._data.texts[f"#{index}"] for index, header in table.left_out.items()}
        others |= (
            {table.columns["specimen"].header: self._data.texts["specimen"]} if "specimen" in table.columns else {}
        )
        for header, cells in others.items():
            names, groups = np.unique(_spelt_alike(cells), return_inverse=True)
            meant = header_meaning(header)
            numbering = meant.known <= _NUMBERING and not meant.unknown and all(name.isdigit() for name in names)
            few = 1 < len(names) <= min(_MOST_GROUPS, len(groups) / 2)
            dated = all(re.match(r"\d+[-./]\d+[-./]\d+|$", name) for name in names)
            if few and not dated and not (numbering or meant.known & _NO_CONDITION) and self._crosses_levels(groups):
                table.warn(
                    warning(
                        "series.groups-pooled",
                        "{header!q} sorts the specimens into {count} groups, which are pooled. If it is a condition of "
                        "the test, part them with {advice}.",
                        header=header,
                        count=len(names),
                        advice=table.advice(UseColumn("series", header)),
                    )
                )

    def part_by(self, names: Sequence[str]) -> None:
        self._label(names)
