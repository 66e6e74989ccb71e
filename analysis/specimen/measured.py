"""A record with only what counts as a measurement of the specimen."""

from dataclasses import replace

import numpy as np

from analysis.cycles.rows import RESPONSE
from analysis.events import EventKind, Status
from analysis.record import Record

_ASTRAY = 0.005  # of the target: a pulse that loses its pressure just after the peak is fitted too high or too low
_SPOILT_COLUMNS: dict[str, tuple[str, ...]] = {
    EventKind.HORIZONTAL_SLIP: ("horizontal_resilient", "horizontal_instant"),
    EventKind.VERTICAL_SLIP: ("vertical_resilient", "vertical_instant"),
    EventKind.HORIZONTAL_LOST: ("horizontal_resilient", "horizontal_instant", "horizontal_permanent"),
    EventKind.VERTICAL_LOST: ("vertical_resilient", "vertical_instant", "vertical_permanent"),
}


def measured(record: Record) -> Record:
    """Without the cycles after its end, and with NaN for cycles that were cut short or whose gauge had failed."""
    cycles = dict(record.cycles)
    if record.end_cycle and record.end_cycle < record.count:
        cycles = _up_to(cycles, record.end_cycle)
    cycle = cycles["cycle"]
    cut = np.flatnonzero(cycles.get("cut_short", ()))
    if record.status == Status.FRACTURED and record.has("waveform_error"):  # on our own rig, a row is one cycle
        cut = np.append(cut, len(cycle) - 1)
    if record.status == Status.FAULT and record.has("load_noise"):
        cut = np.append(cut, _misshapen_at_the_end(cycles))
    spoilt = {name: [cut] for name in (*RESPONSE, "load_peak", "load_valley") if len(cut)}
    for event in record.events:
        if event.kind not in _SPOILT_COLUMNS or event.value is None:
            continue
        if event.kind in (EventKind.HORIZONTAL_LOST, EventKind.VERTICAL_LOST):
            span = [event.cycle - event.value, event.cycle + 1]
        else:
            span = [event.value - 1, event.value + 2]
        for name in (*_SPOILT_COLUMNS[event.kind], "loop_area"):
            spoilt.setdefault(name, []).append(np.arange(*np.searchsorted(cycle, span)))
    for name in spoilt.keys() & cycles.keys():
        cycles[name] = cycles[name].copy()
        cycles[name][np.concatenate(spoilt[name])] = np.nan
    return replace(record, cycles=cycles)


def _misshapen_at_the_end(cycles: dict[str, np.ndarray]) -> np.ndarray:
    """The load may have gone during a cycle before the one in which a guard noticed."""
    misfit, peak = cycles["load_noise"], cycles["load_peak"]
    first, reached = max(0, len(misfit) - 4), np.nan_to_num(peak[-12:] / cycles["load_target"][-12:])
    astray = np.abs(reached[-4:] - np.median(reached)) > _ASTRAY
    usual = np.median(np.nan_to_num(misfit[-50:]))
    return first + np.flatnonzero(astray | (misfit[first:] > 5 * usual + 0.01 * peak[first:]))


def _up_to(cycles: dict[str, np.ndarray], end: int) -> dict[str, np.ndarray]:
    """Where that cycle has no row of its own, the next one stands in for it, without its readings."""
    last = int(np.searchsorted(cycles["cycle"], end))
    cycles = {name: values[: last + 1].copy() for name, values in cycles.items()}
    if cycles["cycle"][-1] != end:
        cycles["cycle"][-1], cycles["cut_short"] = end, cycles.get("cut_short", np.zeros(last + 1, "u1"))
        cycles["cut_short"][-1] = 1
    return cycles
