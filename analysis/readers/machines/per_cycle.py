"""Converts another machine's table of cycles, which has one row for each stored cycle, to our own rows.

Machines differ in what they store. The load may be given as its extremes, or as an amplitude and a mean. A deformation
may be given as its permanent and resilient parts, or as its extremes. Either sign may mean compression. In our rows,
the load is positive and the permanent deformation grows from about zero. The thresholds are empirical.
"""

from collections.abc import Iterator

import numpy as np

from analysis.cycles.mechanics import ratio
from analysis.cycles.rows import DIRECTIONS, blank_rows
from analysis.gauge_rule import GaugeRule
from analysis.messages import note, warning
from analysis.readers.machines.counting import CycleCounter
from analysis.readers.machines.readings import ReadingConverter
from analysis.readers.tables.table import Chunk, Table

MAX_ROWS = 5_000_000
MAX_STEP_NUMBER = 1e9  # A larger number of a program step would not fit into the column `block`.

# A reading is an outlier if it is more than this many times the third largest reading of its column.
_OUTLIER_FACTOR = 3.0
_MIN_READINGS_FOR_OUTLIERS = 11
# In this many rows at the end, a large resilient deformation may be the fracture, and is kept.
_FRACTURE_ROWS = 3
# A deformation was not zeroed if its first value is further from zero than this fraction of its whole growth.
_UNZEROED_FRACTION = 0.5

_Readings = dict[str, np.ndarray]


def read_rows(table: Table, chunks: Iterator[Chunk], gauge_rule: GaugeRule) -> tuple[np.ndarray, list[str]]:
    """Return our rows for the table's chunks, and notes on what was changed. Warnings are added to the table."""
    data = table.read_all(MAX_ROWS, chunks)
    converter = ReadingConverter(table)
    readings = converter.convert(data)
    converter.warn_of_sentinels()
    notes = converter.notes()
    _remove_outliers(table, readings, data.lines)
    _derive_load_extremes(table, readings)
    row_count = _count_test_rows(table, readings, data.lines)
    readings = {role: values[:row_count] for role, values in readings.items()}
    lines = data.lines[:row_count]

    rows = blank_rows(row_count)
    counter = CycleCounter(table)
    rows["cycle"] = counter.cycle_numbers(readings["cycle"], readings.get("step"), lines)
    counter.report_restarts()
    if counter.may_be_out_of_order:
        template = "the last cycle number is below the first. If the rows are out of order, the life is too long."
        table.warn(warning("counter.ends-below-start", template))
    rows["block"] = np.nan_to_num(readings.get("step", 0)).clip(-MAX_STEP_NUMBER, MAX_STEP_NUMBER)
    for name in ("time", "temperature", "load_target"):
        rows[name] = readings.get(name, np.nan)
    _fill_loads(rows, readings, notes)
    for direction in DIRECTIONS:
        first_gauge = _deformation_parts(readings, direction, "", notes)
        second_gauge = _deformation_parts(readings, direction, "_2", notes)
        _fill_deformations(rows, direction, first_gauge, second_gauge, gauge_rule)
        unmatched_parts = first_gauge.keys() ^ second_gauge.keys()
        if second_gauge and unmatched_parts:
            template = "only one of the two {direction} LVDTs gives the {part} part."
            table.warn(warning("record.gauges-unlike", template, direction=direction, part=min(unmatched_parts)))
    return _without_repeated_cycles(table, rows, lines), notes


def _remove_outliers(table: Table, readings: _Readings, lines: np.ndarray) -> None:
    """Replace by NaN any load or resilient deformation that is several times larger than almost all the others."""
    for role, column in table.columns.items():
        is_resilient = "resilient" in role
        if not role.startswith("load") and not is_resilient:
            continue
        sizes = np.nan_to_num(np.abs(readings[role]))
        if np.count_nonzero(sizes) < _MIN_READINGS_FOR_OUTLIERS:
            continue
        third_largest = np.sort(sizes)[-3]
        is_outlier = sizes > _OUTLIER_FACTOR * third_largest
        if is_resilient:
            is_outlier[-_FRACTURE_ROWS:] = False
        for line in lines[is_outlier]:
            template = "the reading under {header!q} is far from all others, and is left out."
            table.warn(warning("record.wild-reading", template, header=column.header), line)
        readings[role] = np.where(is_outlier, np.nan, readings[role])

        # If the last row's cycle number is far off too, that row is a checksum and not a cycle.
        cycle_steps = np.diff(readings["cycle"])
        if is_outlier[-1] and cycle_steps[-1] > _OUTLIER_FACTOR * cycle_steps[:-1].max():
            for other_role, values in readings.items():
                if other_role != "cycle":
                    values[-1] = np.nan


def _derive_load_extremes(table: Table, readings: _Readings) -> None:
    """Add `load_min` and `load_max` to the readings, if the table gives an amplitude or a range in their place."""
    if "load_max" in readings and "load_min" in readings:
        return
    if "load_range" in readings:
        load_range = np.abs(readings["load_range"])
    elif "load_amplitude" in readings:
        load_range = np.abs(2 * readings["load_amplitude"])
    else:
        return
    if "load_max" in readings:
        valley = np.abs(readings["load_max"]) - load_range
    elif "load_min" in readings:
        valley = np.abs(readings["load_min"])
    elif "load" in readings:  # Beside an amplitude or a range, a plain load is the mean.
        valley = np.abs(readings["load"]) - load_range / 2
    else:
        template = "gives only how far the load swings, so its valley is taken as zero. The peak stress may be higher."
        table.warn(warning("record.valley-unknown", template))
        valley = np.zeros(len(load_range))
    readings["load_min"] = np.where(np.isnan(load_range), np.nan, valley)
    readings["load_max"] = valley + load_range


def _count_test_rows(table: Table, readings: _Readings, lines: np.ndarray) -> int:
    """Return the number of rows that belong to the test.

    Rows without a reading may follow them: cycles that were planned but never run, padding with zeros, or a checksum.
    """
    roles = [role for role in readings if role.startswith(("load", *DIRECTIONS))]
    if roles != ["load_target"]:
        roles = [role for role in roles if role != "load_target"]
    measured = [readings[role] for role in roles]
    rows_with_reading = np.flatnonzero(np.nan_to_num(measured).any(axis=0))
    if not len(rows_with_reading):
        return len(lines)
    row_count = int(rows_with_reading[-1]) + 1
    trailing_count = len(lines) - row_count
    if trailing_count == 0:
        return row_count

    cycles = readings["cycle"]
    longest_step = np.diff(cycles[:row_count], prepend=0).max()
    is_next_cycle = 0 < cycles[-1] - cycles[-2] <= longest_step
    if trailing_count == 1 and is_next_cycle and not table.layout.has_other_curves:
        # This is the cycle in which the specimen broke. It counts, though it gave no reading.
        for values in measured:
            values[-1] = np.nan
        return len(lines)
    template = "the last {count} rows have no reading, or only zeros, so the test is taken to end at cycle {cycle:.0f}."
    message = warning("record.trailing-rows", template, count=trailing_count, cycle=cycles[row_count - 1])
    table.warn(message, lines[row_count])
    return row_count


def _fill_loads(rows: np.ndarray, readings: _Readings, notes: list[str]) -> None:
    """Set the rows' `load_peak` and `load_valley`."""
    columns = [readings[role] for role in ("load_max", "load_min") if role in readings]
    if not columns:
        columns = [readings.get("load", np.full(len(rows), np.nan))]
    loads = np.array(columns)
    is_mostly_negative = np.nansum(np.sign(loads.sum(axis=0))) < 0
    if is_mostly_negative:
        loads = -loads
        notes.append(note("record.sign-reversed", "The sign of load was reversed."))
    # If compression is negative, a lone minimum is the peak. Otherwise it is the valley.
    has_only_minimum = "load_min" in readings and "load_max" not in readings
    if has_only_minimum and np.nanmedian(readings["load_min"]) >= 0:
        rows["load_peak"] = readings.get("load", np.nan)
        rows["load_valley"] = loads[0]
    else:
        rows["load_peak"] = loads.max(axis=0)
        rows["load_valley"] = loads.min(axis=0) if len(loads) > 1 else np.nan


def _deformation_parts(readings: _Readings, direction: str, gauge: str, notes: list[str]) -> _Readings:
    """Return the `resilient` and the `permanent` deformation of one gauge, as far as the table gives them.

    `gauge` is the suffix of its columns' roles: empty for the first gauge, and `_2` for the second.
    """
    extreme_roles = (f"{direction}_min{gauge}", f"{direction}_max{gauge}")
    extremes = [readings[role] for role in extreme_roles if role in readings]
    parts = {}
    if f"{direction}_resilient{gauge}" in readings:
        parts["resilient"] = np.abs(readings[f"{direction}_resilient{gauge}"])
    elif len(extremes) == 2:
        parts["resilient"] = np.abs(extremes[1] - extremes[0])

    if f"{direction}_permanent{gauge}" in readings:
        columns = np.array([readings[f"{direction}_permanent{gauge}"]])
    elif extremes:
        columns = np.array(extremes)
    elif f"{direction}{gauge}" in readings:
        columns = np.array([readings[f"{direction}{gauge}"]])
    else:
        return parts
    trend = columns.mean(axis=0)
    trend = trend[np.isfinite(trend)]
    if not len(trend):
        return parts

    fifth = max(1, len(trend) // 5)
    is_falling = np.median(trend[-fifth:]) < np.median(trend[:fifth])
    sign = -1 if is_falling else 1
    if is_falling:
        template = "The sign of {direction}{gauge} was reversed."
        notes.append(note("record.sign-reversed", template, direction=direction, gauge=gauge))
    permanent = (sign * columns).min(axis=0)  # Of two extremes, the smaller is what remains between the pulses.

    start = float(permanent[np.isfinite(permanent)][0])
    growth = np.ptp(trend[:-1] if len(trend) > 2 else trend)  # The last row may show the jump at fracture.
    if growth > 0 and abs(start) > _UNZEROED_FRACTION * growth:
        permanent = permanent - start
        template = "The {direction}{gauge} deformation counts from its first row, {start_mm:.4g} mm."
        notes.append(note("record.zeroed-at-first-row", template, direction=direction, gauge=gauge, start_mm=start))
    parts["permanent"] = permanent
    return parts


def _fill_deformations(
    rows: np.ndarray, direction: str, first_gauge: _Readings, second_gauge: _Readings, gauge_rule: GaugeRule
) -> None:
    for part in ("resilient", "permanent"):
        if part in first_gauge and part in second_gauge:
            rows[f"{direction}_{part}"] = gauge_rule.combine(first_gauge[part], second_gauge[part])
        elif part in first_gauge:
            rows[f"{direction}_{part}"] = first_gauge[part]
        elif part in second_gauge:
            rows[f"{direction}_{part}"] = second_gauge[part]
    if "resilient" in first_gauge and "resilient" in second_gauge:
        difference = first_gauge["resilient"] - second_gauge["resilient"]
        total = first_gauge["resilient"] + second_gauge["resilient"]
        rows["horizontal_mismatch"] = ratio(difference, total)


def _without_repeated_cycles(table: Table, rows: np.ndarray, lines: np.ndarray) -> np.ndarray:
    is_last_of_its_cycle = np.append(np.diff(rows["cycle"]) > 0, True)
    repeated_lines = lines[~is_last_of_its_cycle]
    if len(repeated_lines):
        template = "{count} rows repeat a cycle's number; the last of each was kept."
        table.warn(warning("counter.repeats", template, count=len(repeated_lines)), repeated_lines[0])
    return np.asarray(rows[is_last_of_its_cycle])
