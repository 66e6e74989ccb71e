"""A run's holds, from its events and from the means that it records between cycles."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from analysis.events import EventKind
from analysis.messages import as_message
from analysis.record import Event, Hold
from rig.store.contents import HOLD, HOLD_UNITS, journal_path
from rig.store.journal import JournalReader

LEAST_REMAINDER = 0.5  # seconds: the time at the level is measured in windows of 0.2 s, so it is known no better
_WINDOW_SECONDS = 0.2
_ENDINGS = (EventKind.STOPPED, EventKind.FAULT, EventKind.FRACTURE)


def holds_in(events: Sequence[Event], end_time: float) -> tuple[Hold, ...]:
    """Return the holds that these events tell of, without their curves. The record ends at `end_time`."""
    holds: list[Hold] = []
    number = 1
    last_begun = 0
    for position, event in enumerate(events):
        if event.kind == EventKind.HOLD:
            last_begun = position
            holds.append(Hold(number, event.cycle, event.value or 0.0, event.time))
        elif event.kind == EventKind.HOLD_REACHED and holds:
            holds[-1] = replace(holds[-1], reached=event.time)
        elif event.kind in (EventKind.HOLD_END, EventKind.HOLD_INTERRUPTED) and holds:
            is_complete = event.kind == EventKind.HOLD_END
            holds[-1] = replace(holds[-1], seconds=event.value or 0.0, end=event.time, is_complete=is_complete)
            if is_complete:
                number += 1
    if holds and holds[-1].end is None:
        holds[-1] = _timed(holds[-1], events[last_begun:], end_time)
    return tuple(holds)


def _timed(hold: Hold, events: Sequence[Event], end_time: float) -> Hold:
    """Give the hold in which the record ends its time at the level. `events` are those since it began."""
    if hold.reached is None:
        return hold
    latest: dict[str, Event] = {event.kind: event for event in events}
    stop_times = [latest[kind].time for kind in _ENDINGS if kind in latest]
    seconds = max(0.0, min([end_time, *stop_times]) - hold.reached)
    timing = as_message(latest[EventKind.HOLD_REACHED].message).values
    planned = timing.get("planned_seconds", math.inf)  # earlier files do not have it
    is_complete = False
    returning = latest.get(EventKind.HOLD_RETURN)
    if returning:
        seconds = min(seconds, returning.value or 0.0)
        is_complete = bool(as_message(returning.message).values.get("is_complete"))
    elif seconds < planned + timing.get("unseen_return_seconds", 0.0):
        seconds = min(seconds, planned)
    # A specimen that broke just before the end has not borne the whole hold.
    tolerance = 0.0 if EventKind.FRACTURE in latest else LEAST_REMAINDER
    return replace(hold, seconds=seconds, is_complete=is_complete or seconds >= planned - tolerance)


def holds_with_curves(events: Sequence[Event], end_time: float, means: Mapping[str, np.ndarray]) -> tuple[Hold, ...]:
    """Give each hold the means from just before its rise until the next load, so that its recovery is included."""
    if len(means["time"]):  # they end when the load is taken off, and the run's clock goes on a little longer
        end_time = min(end_time, float(means["time"][-1]) + _WINDOW_SECONDS)
    holds = holds_in(events, end_time)
    next_starts = [*(hold.start for hold in holds[1:]), math.inf]
    completed = []
    for hold, next_start in zip(holds, next_starts, strict=True):
        first, stop = np.searchsorted(means["time"], [hold.start, next_start])
        first = max(0, first - 1)
        stop = min(stop, np.searchsorted(means["cycle"], hold.after_cycle, "right"))
        curve = {name: values[first:stop] for name, values in means.items() if name != "cycle"}
        completed.append(replace(hold, curve=curve))
    return tuple(completed)


def read_means(path: Path) -> dict[str, np.ndarray]:
    """Return the columns of a run's `/preload`, from its journal while there is one."""
    with contextlib.suppress(FileNotFoundError):
        batches = JournalReader(journal_path(path)).batches()
        table = np.frombuffer(b"".join(batch.holds.tobytes() for batch in batches), HOLD)
        return {name: table[name].copy() for name in HOLD_UNITS}
    with h5py.File(path, "r", locking=False) as file:
        columns = {name: file["preload"][name][()] for name in HOLD_UNITS}
    length = min(map(len, columns.values()))  # they differ only in a file that was never closed
    return {name: values[:length] for name, values in columns.items()}
