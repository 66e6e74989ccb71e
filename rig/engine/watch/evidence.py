"""This module collects the evidence from the last moments of a test, from which a fracture is judged.

When a guard (a safety check on the samples) stops a test, the specimen may have broken, or a sensor may have failed.
`analysis.cycles.fracture` decides which. `last_moments` gives it the samples, and `lost_gauges` says which LVDTs it
must not believe.

A spike length is the number of samples that is just longer than any electrical spike at this station.
"""

import numpy as np

from analysis.cycles.filters import running_median
from analysis.cycles.fracture import LastMoments
from analysis.cycles.rows import DIRECTIONS
from rig.engine.signals import Signals
from rig.engine.watch.guards import SATURATED
from rig.engine.watch.persistence import Persistence
from rig.station import LVDTS

AFTERMATH_SECONDS = 0.3  # The engine records for this long after it has stopped the rig.
_SETTLED_SECONDS = 0.05  # In this last part of that time, everything is taken to be at rest.
_CARRIED_SHARE = 0.6  # A cycle has carried its load if its peak reached this share of the target.

_BEFORE_STOP_SECONDS = 0.2  # A gauge's failure is looked for from this long before the stop.
_FINAL_LEVEL_SPIKES = 4  # A gauge's final level is its median over this many spike lengths.
_SAME_VOLTS = 0.03  # Two readings that differ by less are taken as equal.
_UNPLUGGED_STEP_VOLTS = 0.5  # The reading of a gauge that is unplugged steps by more than this.
_UNPLUGGED_STEP_SPIKES = 3  # That step is over within this many spike lengths.
_THROWN_STEP_VOLTS = 5.0  # A step to the end of the range is a gauge's fault if it exceeds this in one spike length.


def last_moments(
    signals: Signals, rows: np.ndarray, edges: list[tuple[int, int]], stopped_at: int, load_noise: float
) -> LastMoments | None:
    """Return the samples since the start of the last cycle that carried its load, or None before the first cycle.

    `rows` are the latest whole cycles. `edges` has the number and the first sample of each of the latest cycles.
    `stopped_at` is the sample at which the rig was stopped.
    """
    rate = signals.station.rate
    spike = Persistence.of(signals.station).samples
    edges = [(cycle, start) for cycle, start in edges if start <= stopped_at]
    if not edges or stopped_at - signals.first < 2 * spike:
        return None

    carried_rows = rows[rows["load_peak"] > _CARRIED_SHARE * rows["load_target"]][-2:]
    first_sample = min(_start_of_last(carried_rows, edges), stopped_at - 2 * spike)
    first = max(0, first_sample - signals.first)
    count = signals.volts.shape[1] - first

    cycles, starts = np.array(edges).T
    sample_numbers = signals.first + first + np.arange(count)
    edge_of_each_sample = (np.searchsorted(starts, sample_numbers, "right") - 1).clip(0)

    # The last cycle that carried its load may already be breaking, so the lag is that of the cycle before it.
    expected_load = _expected_load(signals, carried_rows[:1], spike)
    has_aftermath = signals.end - stopped_at >= AFTERMATH_SECONDS * rate
    return LastMoments(
        signals={name: signals.measures[name][first:] for name in ("load", *DIRECTIONS) if name in signals.measures},
        expected_load=expected_load[first:],
        cycle=cycles[edge_of_each_sample],
        stopped=min(stopped_at - signals.first - first, count - 1),
        settled=count - round(_SETTLED_SECONDS * rate) if has_aftermath else None,
        spike=spike,
        load_noise=load_noise,
        pressure_is_off=has_aftermath,
        ram_weight=signals.station.settings.limits.ram_weight.value,
    )


def _start_of_last(rows: np.ndarray, edges: list[tuple[int, int]]) -> int:
    """Return the first sample of the last row's cycle. If that is not known, return that of the oldest edge."""
    if len(rows):
        for cycle, start in edges:
            if cycle >= rows["cycle"][-1]:
                return start
    _, oldest_start = edges[0]
    return oldest_start


def _expected_load(signals: Signals, intact_rows: np.ndarray, spike: int) -> np.ndarray:
    """Return the load that an intact specimen would carry: the command, delayed by the lag of the first given row."""
    command = running_median(signals.values["command"], spike)
    lag_seconds = float(np.nan_to_num(intact_rows["lag"][0])) if len(intact_rows) else 0.0
    lag = round(max(0.0, lag_seconds) * signals.station.rate)
    delayed = np.concatenate([command[:1].repeat(lag), command])
    return delayed[: len(command)]


def lost_gauges(signals: Signals, stopped_at: int, full_scale: float) -> set[str]:
    """Return the directions, horizontal or vertical, in which an LVDT failed at the stop.

    A failed LVDT gives no number, or it goes at once to the end of its range, to 0 V or to the volts of another LVDT.
    """
    spike = Persistence.of(signals.station).samples
    first = max(0, stopped_at - signals.first - round(_BEFORE_STOP_SECONDS * signals.station.rate))
    names = [name for name in LVDTS if name in signals.values]
    smooth_volts = {name: running_median(signals.row(name)[first:], spike) for name in names}
    final_volts = {name: float(np.median(smooth_volts[name][-_FINAL_LEVEL_SPIKES * spike :])) for name in names}

    lost = set()
    for name in names:
        volts = smooth_volts[name]
        final = final_volts[name]
        arrival = int(np.argmax(np.abs(volts - final) < _SAME_VOLTS))  # Here it first reads its final level.

        volts_before_step = volts[max(0, arrival - _UNPLUGGED_STEP_SPIKES * spike)]
        has_stepped = abs(final - volts_before_step) > _UNPLUGGED_STEP_VOLTS
        open_input_levels = [0.0, *(final_volts[other] for other in names if other != name)]
        is_unplugged = has_stepped and any(abs(final - level) < _SAME_VOLTS for level in open_input_levels)

        volts_one_spike_before = volts[max(0, arrival - spike)]
        came_at_once = arrival == 0 or abs(final - volts_one_spike_before) > _THROWN_STEP_VOLTS
        is_thrown_to_end = came_at_once and abs(final) >= SATURATED * full_scale

        if not np.isfinite(final) or is_unplugged or is_thrown_to_end:
            lost.add(name.removesuffix("_2"))
    return lost
