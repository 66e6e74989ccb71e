"""A table with one row for each stored cycle as rows of ours."""

from collections.abc import Iterator

import numpy as np

from analysis.cycles.mechanics import ratio
from analysis.cycles.rows import DIRECTIONS, blank_rows
from analysis.gauge_rule import GaugeRule
from analysis.messages import note, warning
from analysis.readers.machines.counting import Counter
from analysis.readers.machines.readings import Readings
from analysis.readers.tables.table import Chunk, Table

MAX_ROWS = 5_000_000
_WILD = 3.0
_UNZEROED = 0.5
"""A curve that starts further from zero than this share of its whole rise is taken as not zeroed."""


def read_rows(table: Table, chunks: Iterator[Chunk], notes: list[str], gauge_rule: GaugeRule) -> np.ndarray:
    data, readings = table.whole(MAX_ROWS, chunks), Readings(table)
    values = readings.of(data)
    notes += readings.close()
    _without_wild_readings(table, values, data.lines)
    _extremes_from_a_range(table, values)
    count = _rows_of_the_test(table, values, data.lines)
    values, lines = {role: column[:count] for role, column in values.items()}, data.lines[:count]
    counter, rows = Counter(table), blank_rows(count)
    rows["cycle"] = counter.follow(values["cycle"], values.get("step"), lines)
    if counter.restarts:
        notes.append(
            note(
                "counter.restarts",
                "The cycle counter starts again {count} times, and was carried on.",
                count=counter.restarts,
            )
        )
    rows["block"] = np.nan_to_num(values.get("step", 0)).clip(-1e9, 1e9)
    for name in ("time", "temperature", "load_target"):
        rows[name] = values.get(name, np.nan)
    _loads(rows, values, notes)
    for direction in DIRECTIONS:
        first, second = (_deformations(values, direction, gauge, notes) for gauge in ("", "_2"))
        for name, column in (second | first).items():
            has_both = name in first and name in second
            rows[f"{direction}_{name}"] = gauge_rule.combine(column, second[name]) if has_both else column
        if "resilient" in first and "resilient" in second:
            rows["horizontal_mismatch"] = ratio(
                first["resilient"] - second["resilient"], first["resilient"] + second["resilient"]
            )
        if second and first.keys() != second.keys():
            table.warn(
                warning(
                    "record.gauges-unlike",
                    "only one of the two {direction} LVDTs gives the {part} part.",
                    direction=direction,
                    part=min(first.keys() ^ second.keys()),
                )
            )
    last = np.append(np.diff(rows["cycle"]) > 0, True)
    if not last.all():
        table.warn(
            warning(
                "counter.repeats",
                "{count} rows repeat a cycle's number; the last of each was kept.",
                count=(~last).sum(),
            ),
            lines[last.argmin()],
        )
    return rows[last]


def _rows_of_the_test(table: Table, values: dict[str, np.ndarray], lines: np.ndarray) -> int:
    """Planned cycles, padding and checksums follow the last reading."""
    measured = [column for role, column in values.items() if role.startswith(("load", *DIRECTIONS))]
    measured = [column for column in measured if column is not values.get("load_target")] or measured
    count = int(np.flatnonzero(np.nan_to_num(measured).any(axis=0)).max(initial=-1)) + 1
    if count in (0, len(lines)):
        return len(lines)
    cycle = values["cycle"]
    longest_step = np.diff(cycle[:count], prepend=0).max()
    if count == len(lines) - 1 and 0 < cycle[-1] - cycle[-2] <= longest_step and not table.layout.beside_others:
        for column in measured:  # the cycle in which it broke, and gave no reading
            column[-1] = np.nan
        return len(lines)
    table.warn(
        warning(
            "record.trailing-rows",
            "the last {count} rows have no reading, or only zeros, so the test is taken to end at cycle {cycle:.0f}.",
            count=len(lines) - count,
            cycle=cycle[count - 1],
        ),
        lines[count],
    )
    return count


def _extremes_from_a_range(table: Table, values: dict[str, np.ndarray]) -> None:
    """Where a table gives the load's amplitude or range, its plain load is the mean."""
    if not values.keys() & {"load_amplitude", "load_range"} or {"load_max", "load_min"} <= values.keys():
        return
    span = np.abs(values["load_range"] if "load_range" in values else 2 * values["load_amplitude"])
    known = next((role for role in ("load_max", "load_min", "load") if role in values), None)
    if known is None:
        table.warn(
            warning(
                "record.valley-unknown",
                "gives only how far the load swings, so its valley is taken as zero. The peak stress may be higher.",
            )
        )
    low = np.abs(values[known]) - span * {"load_max": 1, "load_min": 0, "load": 0.5}[known] if known else 0 * span
    values |= {"load_min": low, "load_max": low + span}


def _without_wild_readings(table: Table, values: dict[str, np.ndarray], lines: np.ndarray) -> None:
    """A load or a recovery that is several times all but one or two of the others."""
    for role in (role for role in table.columns if role.startswith("load") or "resilient" in role):
        size = np.nan_to_num(np.abs(values[role]))
        wild = size > _WILD * np.sort(size)[-3] if np.count_nonzero(size) > 10 else np.zeros(len(size), bool)
        wild[-3:] &= "resilient" not in role  # a specimen that breaks may do so
        for row in np.flatnonzero(wild):
            table.warn(
                warning(
                    "record.wild-reading",
                    "the reading under {header!q} is far from all others, and is left out.",
                    header=table.columns[role].header,
                ),
                lines[row],
            )
        values[role] = np.where(wild, np.nan, values[role])
        steps = np.diff(values["cycle"])
        if wild[-1] and steps[-1] > _WILD * steps[:-1].max():  # a checksum, and no cycle
            for column in (column for name, column in values.items() if name != "cycle"):
                column[-1] = np.nan


def _loads(rows: np.ndarray, values: dict[str, np.ndarray], notes: list[str]) -> None:
    given = np.array(
        [values[role] for role in ("load_max", "load_min") if role in values]
        or [values.get("load", np.full(len(rows), np.nan))]
    )
    if np.nansum(np.sign(given.sum(axis=0))) < 0:
        given = -given
        notes.append(note("record.sign-reversed", "The sign of load was reversed."))
    only_the_valley = "load_min" in values and "load_max" not in values and np.nanmedian(values["load_min"]) >= 0
    if only_the_valley:
        rows["load_peak"], rows["load_valley"] = values.get("load", np.nan), given[0]
        return
    rows["load_peak"] = given.max(axis=0)
    rows["load_valley"] = given.min(axis=0) if len(given) > 1 else np.nan


def _deformations(values: dict[str, np.ndarray], direction: str, gauge: str, notes: list[str]) -> dict[str, np.ndarray]:
    """Of one LVDT: `permanent` and `resilient`, as far as they are known."""

    def column(suffix: str) -> np.ndarray | None:
        return values.get(direction + suffix + gauge)

    extremes = np.array([found for suffix in ("_min", "_max") if (found := column(suffix)) is not None])
    direct = column("_permanent") if column("_permanent") is not None else None if len(extremes) else column("")
    recovered, parts = column("_resilient"), {}
    if recovered is not None or len(extremes) == 2:
        parts["resilient"] = np.abs(extremes[1] - extremes[0] if recovered is None else recovered)
    trend = direct if direct is not None else extremes.mean(axis=0) if len(extremes) else np.zeros(0)
    known = trend[np.isfinite(trend)]
    if not len(known):
        return parts
    fifth = max(1, len(known) // 5)
    sign = -1 if np.median(known[-fifth:]) < np.median(known[:fifth]) else 1
    permanent = sign * direct if direct is not None else (sign * extremes).min(axis=0)
    start = float(permanent[np.isfinite(permanent)][0])
    if sign < 0:
        notes.append(
            note(
                "record.sign-reversed", "The sign of {direction}{gauge} was reversed.", direction=direction, gauge=gauge
            )
        )
    if abs(start) > _UNZEROED * np.ptp(known[:-1] if len(known) > 2 else known) > 0:
        permanent = permanent - start
        notes.append(
            note(
                "record.zeroed-at-first-row",
                "The {direction}{gauge} deformation counts from its first row, {start_mm:.4g} mm.",
                direction=direction,
                gauge=gauge,
                start_mm=start,
            )
        )
    return parts | {"permanent": permanent}
