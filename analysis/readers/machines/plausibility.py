"""Checks an imported record against what a fatigue test on asphalt can do, to catch wrong units and wrong counts.

The thresholds are empirical.
"""

from collections.abc import Iterator

import numpy as np

from analysis.geometry import Geometry
from analysis.messages import Message, warning
from analysis.readers.machines.counting import PulseDetector
from analysis.readers.tables.table import Table
from analysis.remedies import TableOption

_MAX_STRESS_MPA = 10.0  # No asphalt bears a higher tensile stress.
_MIN_FREQUENCY_HZ = 1e-4
_MAX_FREQUENCY_HZ = 200.0
_MIN_FREQUENCY_RATIO = 0.8  # the frequency by the clock, divided by the stated frequency
_MAX_FREQUENCY_RATIO = 1.25
# The lowest load of a cycle may lie below zero by this fraction of the peak load.
_MAX_PULL_FRACTION = 0.05

# A lasting drop of the peak load.
# If the peak stays below this fraction of the earlier peaks, the test has ended.
_LOAD_GONE_FRACTION = 0.1
# If it stays below this fraction of them, the user is warned.
_LOAD_LOW_FRACTION = 0.2
_DROP_ROWS = 3  # The load must drop within this many rows.
_EARLIER_PEAK_ROWS = 7  # The earlier peak load is the median of this many rows.
_MAX_DROPS_TRIED = 100

# A signal that oscillates from row to row.
_MIN_OSCILLATION_ROWS = 20
_MAX_OSCILLATION_ROWS = 2000
_MIN_OSCILLATIONS = 3
_RANGE_EXAGGERATION = 4  # The detector is told a larger range, so that it counts only swings of about a third of it.
# A signal is smooth if the correlation of its successive changes is above this. For noise, it is negative.
_MIN_STEP_CORRELATION = 0.15


def find_last_loaded_cycle(rows: np.ndarray, fraction: float = _LOAD_GONE_FRACTION) -> int | None:
    """Return the last cycle before the peak load drops below this fraction for good, or None if it never does.

    Some machines go on counting after the specimen has broken.
    """
    rows = rows[np.isfinite(rows["load_peak"])]
    peaks = rows["load_peak"]
    highest_from_here = np.maximum.accumulate(peaks[::-1])[::-1]
    # The last row alone is not a lasting drop.
    later = highest_from_here[_DROP_ROWS:-1]
    earlier = highest_from_here[: len(later)]
    drop_rows = np.flatnonzero(later < fraction * earlier) + _DROP_ROWS
    for row in drop_rows[:_MAX_DROPS_TRIED]:
        # The median makes sure that the drop is not just the end of a spike.
        earlier_peak = np.median(peaks[max(0, row - _EARLIER_PEAK_ROWS) : row])
        if highest_from_here[row] < fraction * earlier_peak:
            return int(rows["cycle"][row - 1])
    return None


def oscillates_smoothly(values: np.ndarray) -> bool:
    """Return whether the values look like samples within cycles, and not like one value for each cycle."""
    values = values[np.isfinite(values)][:_MAX_OSCILLATION_ROWS]
    if len(values) < _MIN_OSCILLATION_ROWS or not np.ptp(values) > 0:
        return False
    detector = PulseDetector(_RANGE_EXAGGERATION * np.ptp(values), noise=0)
    if len(detector.find_starts(values)) < _MIN_OSCILLATIONS:
        return False
    steps = np.diff(values) - np.diff(values).mean()
    return bool(steps[1:] @ steps[:-1] > _MIN_STEP_CORRELATION * steps @ steps)


def plausibility_warnings(
    table: Table, rows: np.ndarray, stated_hz: float | None, geometry: Geometry | None
) -> Iterator[Message]:
    """Yield a warning for each thing in the record's table of cycles that is unlikely to be right."""
    yield from _check_frequency(rows, stated_hz)
    yield from _check_load_drop(rows)
    if geometry:  # These checks hold only for an indirect tension test.
        yield from _check_stress(rows, geometry)
        yield from _check_valley(table, rows)


def _check_frequency(rows: np.ndarray, stated_hz: float | None) -> Iterator[Message]:
    periods = np.diff(rows["time"]) / np.diff(rows["cycle"])
    periods = periods[periods > 0]
    if len(periods) < 3:
        return
    measured_hz = 1 / float(np.median(periods))
    if stated_hz and not _MIN_FREQUENCY_RATIO < measured_hz / stated_hz < _MAX_FREQUENCY_RATIO:
        template = (
            "by its clock it has {measured_hz:.3g} cycles a second, but it states {stated_hz:g} Hz. Unless "
            "rests explain that, the count is wrong."
        )
        yield warning("record.frequency-differs", template, measured_hz=measured_hz, stated_hz=stated_hz)
    elif not _MIN_FREQUENCY_HZ < measured_hz < _MAX_FREQUENCY_HZ:
        template = (
            "by its clock it has {measured_hz:.3g} cycles a second, which is not plausible for a fatigue test. Check "
            "the units of time and cycles."
        )
        yield warning("record.frequency-impossible", template, measured_hz=measured_hz)


def _check_load_drop(rows: np.ndarray) -> Iterator[Message]:
    """Warn if the load drops far, but not so far that the test is taken to have ended."""
    cycle = find_last_loaded_cycle(rows, _LOAD_LOW_FRACTION)
    if cycle and not find_last_loaded_cycle(rows):
        template = "after cycle {cycle} it carries under a fifth of its load. If it broke there, its life is {cycle}."
        yield warning("record.load-falls", template, cycle=cycle)


def _check_stress(rows: np.ndarray, geometry: Geometry) -> Iterator[Message]:
    if not np.isfinite(rows["load_peak"]).any():
        return
    stress = np.nanmedian(rows["load_peak"]) * geometry.stress_per_load
    if stress > _MAX_STRESS_MPA:
        template = (
            "its loads make a tensile stress of {stress_mpa:.3g} MPa, which no asphalt can carry. Check their unit."
        )
        yield warning("record.stress-impossible", template, stress_mpa=stress)


def _check_valley(table: Table, rows: np.ndarray) -> Iterator[Message]:
    has_valley = np.isfinite(rows["load_valley"])
    if not has_valley.any():
        return
    valley = np.median(rows["load_valley"][has_valley])
    peak = np.median(rows["load_peak"][has_valley])
    if valley < -_MAX_PULL_FRACTION * peak:
        template = (
            "the load falls to {load_n:.3g} N, but loading strips cannot pull. If the cell was not zeroed, "
            "give its reading without load as {advice}."
        )
        yield warning("record.load-pulls", template, load_n=valley, advice=table.advice(TableOption("tare")))
