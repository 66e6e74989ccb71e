"""Reads a table of fatigue lives, which has a row for each specimen.

A row gives a *level* and a number of cycles. The level is usually a stress, and its role is always called `stress`, but
it may also be a strain, a load or a percentage of the strength. A specimen that was loaded in several *blocks* has a
numbered pair of columns for each: `stress_1`, `cycles_1`, `stress_2` and so on.

A *role* is what a column holds. The *measure* says whether the levels are maxima, amplitudes or ranges.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from analysis.errors import excerpt
from analysis.life.lives import Life, Lives, Measure, Outcome
from analysis.messages import error, note, warning
from analysis.readers.tables import not_lives, own_lives
from analysis.readers.tables.grouping import SeriesGrouping
from analysis.readers.tables.head import filled_cells
from analysis.readers.tables.header_search import find_header
from analysis.readers.tables.headers import COUNT, LOG_CYCLES, Role, header_meaning, match_header
from analysis.readers.tables.layout import make_layout
from analysis.readers.tables.numbers import parse_number
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.outcomes import read_outcomes
from analysis.readers.tables.source import Columns
from analysis.readers.tables.table import MAX_MAGNITUDE, Chunk, Table
from analysis.remedies import ByStrain, ColumnUnit, OmitColumn, UseColumn
from analysis.units import Unit

MAX_SPECIMENS = 100_000
MAX_BLOCKS = 9
_SIGNIFICANT_DIGITS = 12  # Rounding to these hides the error that the conversion of units leaves.


class _Block(NamedTuple):
    """The roles of the two columns of one block of loading."""

    stress: str
    cycles: str


_ONLY_BLOCK = _Block("stress", "cycles")
_NUMBERED_BLOCKS = [_Block(f"stress_{number}", f"cycles_{number}") for number in range(1, MAX_BLOCKS + 1)]

_LEVEL_KINDS = ("stress", "percentage", "strain", "force")
_MEASURE_BY_TERM: dict[str, Measure] = {"range": "range", "amplitude": "amplitude", "max": "maximum"}
# The terms that may also stand in the header of a level, and in that of a life. `Role.rules` explains the notation.
_LEVEL_TERMS = "max amplitude range initial horizontal step"
_LIFE_TERMS = "number count failure life cycle load"
_STRAIN_RULE = f"strain [{_LEVEL_TERMS} resilient]"
_LEVEL_RULES = (
    f"stress|s [{_LEVEL_TERMS}]",
    _STRAIN_RULE,
    "amplitude|range",
    f"load [{_LEVEL_TERMS}]",
    "ratio [stress load strength]",
)
_LIFE_RULES = (
    f"cycle failure [{_LIFE_TERMS} total]",
    f"life [{_LIFE_TERMS} total]",
    "n f|failure [cycle]",
    f"cycle [{_LIFE_TERMS} total]",
    "number failure",
    "n",
)
_LEVEL = Role("stress", _LEVEL_RULES, _LEVEL_KINDS, guess_unless="stress")
_LIFE = Role("cycles", _LIFE_RULES, (COUNT,), guess_unless="cycles")


def _numbered_block_roles() -> list[Role]:
    roles = []
    for number, block in enumerate(_NUMBERED_BLOCKS, 1):
        roles.append(Role(block.stress, (f"stress|s {number} [{_LEVEL_TERMS}]",), _LEVEL_KINDS))
        roles.append(Role(block.cycles, (f"cycle|life|n {number} [{_LIFE_TERMS} step]",), (COUNT,)))
    return roles


ROLES = (
    Role("specimen", ("specimen [name number identification]", "name [identification]", "number"), is_optional=True),
    Role("mix", ("mix [name number]", "series [name number]")),
    # A role without rules has a column only if the user names one. Otherwise the unused columns are examined later.
    Role("series", ()),
    Role("outcome", ()),
    Role("count", ()),
    Role("temperature", ()),
    Role("frequency", ()),
    Role("stress_ratio", ()),
    Role("stress_min", ("stress|s min",), _LEVEL_KINDS),
    *_numbered_block_roles(),
    _LEVEL,
    _LIFE,
)


def headers_of(path: Path, options: TableOptions) -> list[str]:
    """Return a table's headers, even if a column that is needed is not recognised among them."""
    return filled_cells(find_header(path, ROLES, _find_missing_role, options, allow_incomplete=True).cells)


def read_lives(path: Path | Columns, options: TableOptions | None = None, by_strain: bool = False) -> Lives:
    """Read a table of lives. With `by_strain`, its column of strains is the level, even if it has stresses too."""
    options = options or TableOptions()
    roles = list(ROLES)
    if by_strain:
        roles[roles.index(_LEVEL)] = replace(_LEVEL, rules=(_STRAIN_RULE, *_LEVEL_RULES))
    header = find_header(path, roles, _find_missing_role, options)
    has_unit_in_each_row = own_lives.has_unit_in_each_row(header)
    matches = own_lives.prepared_matches(header) if has_unit_in_each_row else header.matches
    table = Table(make_layout(header, roles, matches), keep_unused_columns=True)
    data = table.read_all(MAX_SPECIMENS)
    blocks = [block for block in _NUMBERED_BLOCKS if block.stress in table.columns] or [_ONLY_BLOCK]
    unit = cast(Unit, table.columns[blocks[0].stress].unit)
    _convert_units(table, data, unit)
    if blocks == [_ONLY_BLOCK] and not matches["cycles"][0].match.is_assigned:
        not_lives.refuse_record(table, data)
        not_lives.refuse_summary(table, data)
        _warn_of_other_lives(table, data)
    if has_unit_in_each_row:
        own_cells = own_lives.take_own_cells(table, data)
        rows, counts = _read_rows(table, data, blocks)
        lives = own_lives.completed(table, data, header, rows, counts, own_cells)
    else:
        own_lives.check_stated_unit(table, data, unit)
        rows, counts = _read_rows(table, data, blocks)
        specimens = []
        for life, count in zip(rows, counts, strict=True):
            specimens += life.counted(count)
        _warn_of_small_percentages(table, unit, specimens)
        _warn_if_level_is_load(table, unit)
        measure = _read_measure(table, blocks)
        lives = Lives(tuple(specimens), unit, table.name, (table.describe(),), tuple(table.warnings), measure)
    if by_strain and lives.unit.kind not in ("strain", "percentage"):
        template = "has no column of strains, so {option} cannot apply to it."
        raise table.error(error("lives.no-strains", template, option=ByStrain()))
    lives = replace(lives, read_with=options.of_the_cells())
    return options.applied_to(lives).with_method_warning()


def _warn_of_other_lives(table: Table, data: Chunk) -> None:
    """Warn if another column also reads as the life and has other numbers, as beside a predicted life."""
    chosen = table.columns["cycles"]
    for index, header in table.unused_columns.items():
        match = match_header(_LIFE, header)
        # A bare "n" is more often a count of specimens.
        if not match or not match.is_exact or header.strip() == "n":
            continue
        others = np.array([parse_number(cell, ".") for cell in data.unused_column(index)], float)
        if (np.abs(others - data.numbers["cycles"]) >= 1).any():  # An empty cell is NaN, and does not count.
            template = (
                "took {chosen!q} as the life, but {other!q} could be the life too, and has other numbers. If that is "
                "the life, give {advice}."
            )
            advice = table.advice(UseColumn("cycles", header))
            table.warn(warning("column.other-life", template, chosen=chosen.header, other=header, advice=advice))


def _read_rows(table: Table, data: Chunk, blocks: list[_Block]) -> tuple[list[Life], list[int]]:
    """Return the life in each row, and the number of specimens that each row stands for."""
    grouping = SeriesGrouping(table, data, np.nan_to_num(data.numbers[blocks[0].stress]))
    specimen_counts = _read_specimen_counts(table, data)
    total_cycles = np.nansum([data.numbers[block.cycles] for block in blocks], axis=0)
    outcomes = read_outcomes(table, data, total_cycles)
    lives = []
    for row, outcome in enumerate(outcomes):
        if outcome == "failed":
            outcome = grouping.outcomes_from_titles[row] or outcome
        mix = ", ".join(grouping.labels[row]) or None
        conditions: dict[str, Any] = {}
        for name, values in grouping.conditions.items():
            if np.isfinite(values[row]):
                conditions[name] = float(values[row])
        life = _read_life(table, data, row, blocks, outcome, mix)
        lives.append(replace(life, **conditions))
    pooled_columns = grouping.warn_of_unknown_conditions()
    for row, life in enumerate(lives):
        groups = tuple((header, cells[row]) for header, cells in pooled_columns.items())
        if groups:
            lives[row] = replace(life, pooled_groups=groups)
    return lives, specimen_counts


def _find_missing_role(roles: Collection[str]) -> str | None:
    """Return a role that is still needed. If any numbered block is there, it and all before it must be complete."""
    needed_blocks = [_ONLY_BLOCK]
    for count, block in enumerate(_NUMBERED_BLOCKS, 1):
        if block.stress in roles or block.cycles in roles:
            needed_blocks = _NUMBERED_BLOCKS[:count]
    for block in needed_blocks:
        for role in block:
            if role not in roles:
                return role
    return None


def _convert_units(table: Table, data: Chunk, level_unit: Unit) -> None:
    """Convert the lives to cycles and the levels to `level_unit`, in place. Clipping only prevents an overflow."""
    for role, column in table.columns.items():
        if column.unit is None:
            continue
        if column.unit.kind not in (COUNT, level_unit.kind):
            cause = error(
                "lives.mixed-units",
                "{header!q} is in {unit}, but others are in {others}.",
                header=column.header,
                unit=column.unit.symbol,
                others=level_unit.symbol,
            )
            raise table.error(cause)
        if column.unit == LOG_CYCLES:
            data.numbers[role] = 10 ** data.numbers[role].clip(-100, 100)
            continue
        factor = column.unit.factor
        if column.unit.kind != COUNT:
            factor /= level_unit.factor
        data.numbers[role] = data.numbers[role].clip(-1e100, 1e100) * factor


def _read_measure(table: Table, blocks: list[_Block]) -> Measure | None:
    """Return whether the headers give the level as a range, an amplitude or a maximum, or None if they do not say."""
    headers = [table.columns[block.stress].header for block in blocks]
    measures: set[Measure] = set()
    for header in headers:
        for term, measure in _MEASURE_BY_TERM.items():
            if term in header_meaning(header).terms:
                measures.add(measure)
                break
    if len(measures) > 1:
        template = "{headers} mix amplitude, range and maximum. Use the same measure for all."
        raise table.error(error("lives.mixed-measures", template, headers=" and ".join(map(excerpt, headers))))
    return measures.pop() if measures else None


def _warn_of_small_percentages(table: Table, unit: Unit, specimens: list[Life]) -> None:
    """Warn if the levels may be 100 times too small. A workbook stores a cell that shows 40 % as 0.4."""
    if "stress" not in table.columns or unit.symbol != "%" or not table.layout.source.workbook_format:
        return
    highest = max((max(life.stresses, default=0.0) for life in specimens), default=0.0)
    if highest <= 1:
        template = "its levels are read as {highest:g} % at most. If its cells only show as percentages, give {advice}."
        advice = table.advice(ColumnUnit("stress", table.columns["stress"].header, "ratio"))
        table.warn(warning("lives.small-percentages", template, highest=highest, advice=advice))


def _warn_if_level_is_load(table: Table, unit: Unit) -> None:
    """Point out unused columns in a unit of stress. A load is a poor level, because specimens differ in size."""
    if unit.kind != "force":
        return
    stress_by_unit_alone = replace(_LEVEL, rules=())
    for header in table.unused_columns.values():
        if match_header(stress_by_unit_alone, header):
            template = "the level is a load. If {header!q} is the stress, give {advice}."
            advice = table.advice(UseColumn("stress", header))
            table.warn(warning("lives.level-is-load", template, header=header, advice=advice))


def _read_specimen_counts(table: Table, data: Chunk) -> list[int]:
    """Return how many specimens each row stands for. Without a column of counts, that is one."""
    if "count" in table.columns:
        counts = _parse_counts(data.texts["count"])
        if counts is None:
            template = "{header!q} must hold whole numbers, which add up to at most {limit:,}."
            header = table.columns["count"].header
            raise table.error(error("lives.bad-count", template, header=header, limit=MAX_SPECIMENS))
        return counts
    if not table.is_omitted("count"):
        for index, header in table.unused_columns.items():
            terms = header_meaning(header).terms
            if "count" not in terms or not terms <= {"count", "specimen", "number", "n"}:
                continue
            counts = _parse_counts(data.unused_column(index))
            if counts is not None and not _are_serial_numbers(counts):
                table.mark_as_used(index, "the count of specimens")
                _note_counts(table, header, counts)
                return counts
    return [1] * len(data.lines)


def _note_counts(table: Table, header: str, counts: list[int]) -> None:
    if set(counts) == {1}:
        return
    template = (
        "{header!q} is read as the number of specimens that each row stands for, which makes {specimens} in all. "
        "If each row is one specimen, give {advice}."
    )
    advice = table.advice(OmitColumn("count"))
    table.warn(note("lives.rows-counted", template, header=header, specimens=sum(counts), advice=advice))


def _parse_counts(cells: list[str]) -> list[int] | None:
    """Return the cells as whole numbers, with 1 for an empty cell, or None if they cannot be counts of specimens."""
    counts = []
    for cell in cells:
        number = parse_number(cell.replace(",", "."), ".") if cell else 1.0
        if number is None or number < 0 or not number.is_integer():
            return None
        counts.append(int(number))
    return counts if sum(counts) <= MAX_SPECIMENS else None


def _are_serial_numbers(numbers: list[int]) -> bool:
    """Return whether at least half of the numbers are one more than the number before."""
    return len(numbers) > 1 and bool(np.mean(np.diff(numbers) == 1) >= 0.5)


def _read_life(table: Table, data: Chunk, row: int, blocks: list[_Block], outcome: Outcome, mix: str | None) -> Life:
    def is_filled(role: str) -> bool:
        return role in data.numbers and not math.isnan(data.numbers[role][row])

    name = f"line {data.lines[row]}"
    if "specimen" in data.texts and data.texts["specimen"][row]:
        name = data.texts["specimen"][row]
    first_block = blocks[0]
    if outcome == "invalid" and not (is_filled(first_block.stress) and is_filled(first_block.cycles)):
        return Life(name, (), outcome, mix)

    loading = []
    for block in blocks:
        if block == first_block or is_filled(block.stress) or is_filled(block.cycles):
            stress = _read_positive(table, data, row, block.stress)
            cycles = _read_positive(table, data, row, block.cycles)
            loading.append((stress, cycles))
    # Beside numbered blocks, a plain column of cycles is the whole life, in which the blocks may have been repeated.
    total_cycles = None
    if first_block != _ONLY_BLOCK and is_filled("cycles"):
        stated_total = _read_positive(table, data, row, "cycles")
        sum_of_blocks = sum(cycles for _, cycles in loading)
        if abs(stated_total - sum_of_blocks) > 1:
            total_cycles = stated_total
    minimum_stress = float(data.numbers["stress_min"][row]) if is_filled("stress_min") else None
    return Life(name, tuple(loading), outcome, mix, minimum_stress, total_cycles)


def _read_positive(table: Table, data: Chunk, row: int, role: str) -> float:
    """Return a level or a number of cycles, which must be there and above zero."""
    value = float(data.numbers[role][row])
    header = table.columns[role].header
    line = data.lines[row]
    if math.isnan(value):
        template = "{header!q} is empty. Fill it in, or remove the row."
        raise table.error(error("cell.empty", template, header=header), line)
    if not 1 / MAX_MAGNITUDE < value < MAX_MAGNITUDE:
        template = "{header!q} is {value:g}, but must be above 0 and below 1e15."
        raise table.error(error("cell.out-of-range", template, header=header, value=value), line)
    if role.startswith("cycles") and value < 1:
        template = "{header!q} is {value:g}, which is less than one cycle."
        raise table.error(error("lives.below-one-cycle", template, header=header, value=value), line)
    return float(f"{value:.{_SIGNIFICANT_DIGITS}g}")
