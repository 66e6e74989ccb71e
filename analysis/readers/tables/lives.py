"""Reading a table of lives: a row for each specimen."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from analysis.errors import excerpt
from analysis.life.lives import Life, Lives, Measure, Outcome
from analysis.messages import error, warning
from analysis.readers.tables.headers import COUNT, LOG_CYCLES, Role, header_meaning, match
from analysis.readers.tables.layout import find_header
from analysis.readers.tables.numbers import to_number
from analysis.readers.tables.options import TableOptions
from analysis.readers.tables.outcomes import read_outcomes
from analysis.readers.tables.series import SeriesOfRows
from analysis.readers.tables.source import Columns
from analysis.readers.tables.table import Chunk, Table
from analysis.remedies import ByStrain, ColumnUnit, UseColumn
from analysis.units import Unit

MAX_SPECIMENS = 100_000
MAX_BLOCKS = 9
_MAX_NUMBER = 1e15

_LEVEL_KINDS = ("stress", "percentage", "strain", "force")
_OF_A_LEVEL = "max amplitude range initial horizontal step"
_OF_A_LIFE = "number count failure life cycle load"
_MEASURES: dict[str, Measure] = {"range": "range", "amplitude": "amplitude", "max": "maximum"}
_STRAIN = f"strain [{_OF_A_LEVEL} resilient]"
_LEVEL = Role(
    "stress",
    (f"stress|s [{_OF_A_LEVEL}]", _STRAIN, "amplitude|range", f"load [{_OF_A_LEVEL}]", "ratio [stress load strength]"),
    _LEVEL_KINDS,
    by_unit="stress",
)
# Those without rules are found by their cells, unless a person names them.
ROLES = (
    Role("specimen", ("specimen [name number identification]", "name [identification]", "number"), dispensable=True),
    Role("mix", ("mix [name number]", "series [name number]")),
    *(Role(name, ()) for name in ("series", "outcome", "count", "temperature", "frequency", "stress_ratio")),
    Role("stress_min", ("stress|s min",), _LEVEL_KINDS),
    *(
        role
        for number in range(1, MAX_BLOCKS + 1)
        for role in (
            Role(f"stress_{number}", (f"stress|s {number} [{_OF_A_LEVEL}]",), _LEVEL_KINDS),
            Role(f"cycles_{number}", (f"cycle|life|n {number} [{_OF_A_LIFE} step]",), (COUNT,)),
        )
    ),
    _LEVEL,
    Role(
        "cycles",
        (
            f"cycle failure [{_OF_A_LIFE} total]",
            f"life [{_OF_A_LIFE} total]",
            "n f|failure [cycle]",
            f"cycle [{_OF_A_LIFE} total]",
            "number failure",
            "n",
        ),
        (COUNT,),
        by_unit="cycles",
    ),
)


def _lacks(found: Collection[str]) -> str | None:
    numbers = [n for n in range(1, MAX_BLOCKS + 1) if f"stress_{n}" in found or f"cycles_{n}" in found]
    needed = [f"{name}_{n}" for n in range(1, max(numbers, default=0) + 1) for name in ("stress", "cycles")]
    return next((role for role in needed or ["stress", "cycles"] if role not in found), None)


def headers_of(path: Path, options: TableOptions) -> list[str]:
    """Even where they are not yet enough to read the file."""
    header = find_header(path, ROLES, _lacks, options, insist=False)
    return [cell.strip() for cell in header.head[header.row][1] if cell.strip()]


def read_lives(path: Path | Columns, options: TableOptions | None = None, by_strain: bool = False) -> Lives:
    """Read a table with a stress and a life, or numbered pairs of them, for each specimen."""
    options = options or TableOptions()
    roles = [replace(one, rules=(_STRAIN, *one.rules)) if by_strain and one is _LEVEL else one for one in ROLES]
    table = Table.open(path, roles, _lacks, options, keep_everything=True)
    data = table.whole(MAX_SPECIMENS)
    suffixes = [f"_{n}" for n in range(1, MAX_BLOCKS + 1) if f"stress_{n}" in table.columns] or [""]
    unit = _in_one_unit(table, data, f"stress{suffixes[0]}")
    if by_strain and unit.kind not in ("strain", "percentage"):
        raise table.error(
            error("lives.no-strains", "has no column of strains, so {option} cannot apply to it.", option=ByStrain())
        )
    lengths = np.nansum([data.numbers[f"cycles{suffix}"] for suffix in suffixes], axis=0)
    series = SeriesOfRows(table, data, np.nan_to_num(data.numbers[f"stress{suffixes[0]}"]))
    series.part_by(data.texts.get("series", [""] * len(lengths)))
    counts, outcomes = _counts(table, data), read_outcomes(table, data, lengths)
    specimens: list[Life] = []
    for row, count in enumerate(counts):
        outcome = series.headed[row] or "failed" if outcomes[row] == "failed" else outcomes[row]
        known = {name: float(values[row]) for name, values in series.conditions.items() if np.isfinite(values[row])}
        life = _life(table, data, row, suffixes, outcome, ", ".join(series.labels[row]) or None)
        specimens += [replace(life, **known)] * count  # type: ignore[arg-type]
    series.doubt_other_columns()
    _doubt_the_level(table, unit, max((stress for life in specimens for stress in life.stresses), default=0.0))
    measure = _measure(table, suffixes)
    return options.applied_to(
        Lives(tuple(specimens), unit, table.name, (table.describe(),), tuple(table.warnings), measure)
    )


def _in_one_unit(table: Table, data: Chunk, first_level: str) -> Unit:
    unit = cast(Unit, table.columns[first_level].unit)
    for role, column in table.columns.items():
        if column.unit and column.unit.kind not in (COUNT, unit.kind):
            raise table.error(
                error(
                    "lives.mixed-units",
                    "{header!q} is in {unit}, but others are in {others}.",
                    header=column.header,
                    unit=column.unit.symbol,
                    others=unit.symbol,
                )
            )
        if column.unit == LOG_CYCLES:
            data.numbers[role] = 10 ** data.numbers[role].clip(-100, 100)
        elif column.unit:
            factor = column.unit.factor / (1 if column.unit.kind == COUNT else unit.factor)
            data.numbers[role] = data.numbers[role].clip(-1e100, 1e100) * factor
    return unit


def _measure(table: Table, suffixes: list[str]) -> Measure | None:
    headers = [table.columns[f"stress{suffix}"].header for suffix in suffixes]
    meant = [header_meaning(header).known for header in headers]
    found = {next((name for word, name in _MEASURES.items() if word in known), None) for known in meant} - {None}
    if len(found) > 1:
        raise table.error(
            error(
                "lives.mixed-measures",
                "{headers} mix amplitude, range and maximum. Give them alike.",
                headers=" and ".join(map(excerpt, headers)),
            )
        )
    return found.pop() if found else None


def _doubt_the_level(table: Table, unit: Unit, highest: float) -> None:
    """A workbook stores 40 % as 0.4; and a load is a poor level, since specimens differ in size."""
    stress, column = replace(_LEVEL, rules=()), table.columns.get("stress")
    if column and unit.symbol == "%" and table.layout.source.workbook and highest <= 1:
        option = table.advice(ColumnUnit("stress", column.header, "ratio"))
        table.warn(
            warning(
                "lives.small-percentages",
                "its levels are read as {highest:g} % at most. If its cells only show as percentages, give {advice}.",
                highest=highest,
                advice=option,
            )
        )
    for header in (one for one in table.left_out.values() if unit.kind == "force" and match(stress, one)):
        option = table.advice(UseColumn("stress", header))
        table.warn(
            warning(
                "lives.level-is-load",
                "the level is a load. If {header!q} is the stress, give {advice}.",
                header=header,
                advice=option,
            )
        )


def _counts(table: Table, data: Chunk) -> list[int]:
    """How many specimens each row stands for."""

    def whole_numbers(cells: list[str]) -> np.ndarray | None:
        values = np.array([to_number(cell.replace(",", ".") or "1", ".") for cell in cells], float)
        return (
            values.astype(int) if ((values >= 0) & (values % 1 == 0)).all() and values.sum() <= MAX_SPECIMENS else None
        )

    if "count" in table.columns:
        if (counts := whole_numbers(data.texts["count"])) is None:
            header = table.columns["count"].header
            raise table.error(
                error(
                    "lives.bad-count",
                    "{header!q} must hold whole numbers, which add up to at most {limit:,}.",
                    header=header,
                    limit=MAX_SPECIMENS,
                )
            )
        return list(counts.tolist())
    for index, header in table.left_out.items() if not table.declined("count") else ():
        meant, counts = header_meaning(header), whole_numbers(data.texts[f"#{index}"])
        if "count" in meant.known and meant.known <= {"count", "specimen", "number", "n"} and counts is not None:
            runs_on = np.mean(np.diff(counts) == 1) >= 0.5 if len(counts) > 1 else False  # it numbers the specimens
            if not runs_on:
                table.use(index, "the count of specimens")
                return list(counts.tolist())
    return [1] * len(data.lines)


def _life(table: Table, data: Chunk, row: int, suffixes: list[str], outcome: Outcome, mix: str | None) -> Life:
    def positive(role: str) -> float:
        value, header = float(data.numbers[role][row]), table.columns[role].header
        if math.isnan(value):
            raise table.error(
                error("cell.empty", "{header!q} is empty. Fill it in, or remove the row.", header=header),
                data.lines[row],
            )
        if not 1 / _MAX_NUMBER < value < _MAX_NUMBER:
            raise table.error(
                error(
                    "cell.out-of-range",
                    "{header!q} is {value:g}, but must be above 0 and below 1e15.",
                    header=header,
                    value=value,
                ),
                data.lines[row],
            )
        if role.startswith("cycles") and value < 1:
            raise table.error(
                error(
                    "lives.below-one-cycle",
                    "{header!q} is {value:g}, which is less than one cycle.",
                    header=header,
                    value=value,
                ),
                data.lines[row],
            )
        return float(f"{value:.12g}")

    def given(role: str) -> bool:
        return role in data.numbers and not math.isnan(data.numbers[role][row])

    used = [s for s in suffixes if s == suffixes[0] or given(f"stress{s}") or given(f"cycles{s}")]
    name = data.texts["specimen"][row] if "specimen" in data.texts else ""
    name = name or f"line {data.lines[row]}"
    if outcome == "invalid" and not (given(f"stress{used[0]}") and given(f"cycles{used[0]}")):
        return Life(name, (), outcome, mix)
    blocks = tuple((positive(f"stress{s}"), positive(f"cycles{s}")) for s in used)
    total = positive("cycles") if suffixes != [""] and given("cycles") else None
    if total is not None and abs(total - sum(cycles for _, cycles in blocks)) <= 1:  # their sum: they do not repeat
        total = None
    minimum = float(data.numbers["stress_min"][row]) if given("stress_min") else None
    return Life(name, blocks, outcome, mix, minimum, total)
