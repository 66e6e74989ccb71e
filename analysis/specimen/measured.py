"""Removes from a record the readings that are not true measurements of the specimen."""

from dataclasses import replace

import numpy as np

from analysis.cycles.rows import RESPONSE
from analysis.events import EventKind, Status
from analysis.record import Event, Record

_COLUMNS_SPOILT_BY: dict[str, tuple[str, ...]] = {
    EventKind.HORIZONTAL_SLIP: ("horizontal_resilient", "horizontal_instant"),
    EventKind.VERTICAL_SLIP: ("vertical_resilient", "vertical_instant"),
    EventKind.HORIZONTAL_LOST: ("horizontal_resilient", "horizontal_instant", "horizontal_permanent"),
    EventKind.VERTICAL_LOST: ("vertical_resilient", "vertical_instant", "vertical_permanent"),
}

# These find the pulses that a fault has distorted.
_SUSPECT_ROWS = 4  # This many of the last rows are checked, since a fault may be noticed some cycles after it began.
_USUAL_PEAK_ROWS = 12
_USUAL_NOISE_ROWS = 50
_MAX_PEAK_ERROR = 0.005
"""A peak is unusual if it is off by more than this share of the target. The fit gives a wrong peak for a pulse that
loses its pressure just after the peak."""
_MAX_NOISE_FACTOR = 5  # A shape is unusual if the load's noise exceeds this multiple of the usual noise.
_NOISE_ALLOWANCE = 0.01  # This share of the peak is added to that limit, for a load that has almost no noise.


def measured(record: Record) -> Record:
    """Return the record without the cycles after the specimen's end, and with NaN in place of false readings.

    A reading is false if its cycle was cut short, or if its gauge had slipped or failed.
    """
    cycles = dict(record.cycles)
    if record.end_cycle and record.end_cycle < record.count:
        cycles = _up_to(cycles, record.end_cycle)

    false_rows: dict[str, list[np.ndarray]] = {}
    incomplete = _incomplete_rows(record, cycles)
    if len(incomplete):
        for name in (*RESPONSE, "load_peak", "load_valley"):
            false_rows[name] = [incomplete]
    for event in record.events:
        if event.kind in _COLUMNS_SPOILT_BY:
            rows = _rows_of_gauge_fault(event, cycles["cycle"])
            for name in (*_COLUMNS_SPOILT_BY[event.kind], "loop_area"):
                false_rows.setdefault(name, []).append(rows)

    for name in false_rows.keys() & cycles.keys():
        cycles[name] = cycles[name].copy()
        cycles[name][np.concatenate(false_rows[name])] = np.nan
    return replace(record, cycles=cycles)


def _up_to(cycles: dict[str, np.ndarray], end: int) -> dict[str, np.ndarray]:
    """Return the rows up to the cycle `end`. If it has no row, the next row gets its number, marked as cut short."""
    count = int(np.searchsorted(cycles["cycle"], end)) + 1
    cycles = {name: values[:count].copy() for name, values in cycles.items()}
    if cycles["cycle"][-1] != end:
        cycles["cycle"][-1] = end
        cycles.setdefault("cut_short", np.zeros(count, "u1"))
        cycles["cut_short"][-1] = 1
    return cycles


def _incomplete_rows(record: Record, cycles: dict[str, np.ndarray]) -> np.ndarray:
    """Return the rows whose pulse was not applied in full."""
    rows = np.flatnonzero(cycles.get("cut_short", ()))
    # Only our own runs have a waveform error. In them, the last row is the cycle of the fracture itself.
    if record.status == Status.FRACTURED and record.has("waveform_error"):
        rows = np.append(rows, len(cycles["cycle"]) - 1)
    if record.status == Status.FAULT and record.has("load_noise"):
        rows = np.append(rows, _rows_distorted_by_fault(cycles))
    return rows


def _rows_distorted_by_fault(cycles: dict[str, np.ndarray]) -> np.ndarray:
    """Return those of the last rows whose load has an unusual peak or shape."""
    noise = cycles["load_noise"]
    peak = cycles["load_peak"]
    first = max(0, len(peak) - _SUSPECT_ROWS)

    share_of_target = np.nan_to_num(peak[-_USUAL_PEAK_ROWS:] / cycles["load_target"][-_USUAL_PEAK_ROWS:])
    has_odd_peak = np.abs(share_of_target[-_SUSPECT_ROWS:] - np.median(share_of_target)) > _MAX_PEAK_ERROR

    usual_noise = np.median(np.nan_to_num(noise[-_USUAL_NOISE_ROWS:]))
    has_odd_shape = noise[first:] > _MAX_NOISE_FACTOR * usual_noise + _NOISE_ALLOWANCE * peak[first:]
    return first + np.flatnonzero(has_odd_peak | has_odd_shape)


def _rows_of_gauge_fault(event: Event, cycle: np.ndarray) -> np.ndarray:
    """Return the rows that a lost gauge or a slip has spoilt."""
    if event.value is None:
        return np.zeros(0, int)
    if event.kind in (EventKind.HORIZONTAL_LOST, EventKind.VERTICAL_LOST):
        # The value is the number of cycles for which the gauge had been lost.
        first = event.cycle - event.value
        last = float(event.cycle)
    else:
        # The value is the cycle of the slip.
        first = event.value - 1
        last = event.value + 1
    return np.arange(np.searchsorted(cycle, first), np.searchsorted(cycle, last + 1))
