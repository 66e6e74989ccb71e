"""This module reconstructs the holds of a run. A hold keeps a constant load for some time, as in a creep test.

A hold has no row of its own in the file. The run's events say when it began, reached its level and ended. Its creep
curve is in the mean readings that the run records whenever no pulse is on.
"""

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

_MEAN_SECONDS = 0.2  # Each mean reading covers this time.
LEAST_REMAINDER = 0.5
"""A hold with less than this many seconds left counts as complete. The mean readings give no finer time."""
_ENDINGS = (EventKind.STOPPED, EventKind.FAULT, EventKind.FRACTURE)


def holds_in(events: Sequence[Event], end_time: float) -> tuple[Hold, ...]:
    """Return the holds that these events describe, without their curves. The record ends at `end_time`.

    An interrupted hold and its continuation have the same number.
    """
    holds: list[Hold] = []
    number = 1
    last_start = 0  # This is the position of the event with which the last hold began.
    for position, event in enumerate(events):
        if event.kind == EventKind.HOLD:
            last_start = position
            holds.append(Hold(number, event.cycle, event.value or 0.0, event.time))
        elif event.kind == EventKind.HOLD_REACHED and holds:
            holds[-1] = replace(holds[-1], reached=event.time)
        elif event.kind in (EventKind.HOLD_END, EventKind.HOLD_INTERRUPTED) and holds:
            is_complete = event.kind == EventKind.HOLD_END
            holds[-1] = replace(holds[-1], seconds=event.value or 0.0, end=event.time, is_complete=is_complete)
            if is_complete:
                number += 1
    if holds and holds[-1].end is None:
        holds[-1] = _with_time_at_level(holds[-1], events[last_start:], end_time)
    return tuple(holds)


def _with_time_at_level(hold: Hold, events: Sequence[Event], end_time: float) -> Hold:
    """Work out how long a hold without an end event was at its level. `events` are those since it began."""
    if hold.reached is None:
        return hold
    latest: dict[str, Event] = {event.kind: event for event in events}
    stop_times = [latest[kind].time for kind in _ENDINGS if kind in latest]
    seconds = max(0.0, min([end_time, *stop_times]) - hold.reached)
    timing = as_message(latest[EventKind.HOLD_REACHED].message).values
    planned = timing.get("planned_seconds", math.inf)  # Earlier files do not have it.
    is_complete = False
    returning = latest.get(EventKind.HOLD_RETURN)
    if returning:
        seconds = min(seconds, returning.value or 0.0)
        is_complete = bool(as_message(returning.message).values.get("is_complete"))
    elif seconds < planned + timing.get("unseen_return_seconds", 0.0):
        # The load may have begun to return on time, too shortly before the end for that to be logged.
        seconds = min(seconds, planned)
    # A specimen that broke just before the end has not carried the whole hold.
    tolerance = 0.0 if EventKind.FRACTURE in latest else LEAST_REMAINDER
    return replace(hold, seconds=seconds, is_complete=is_complete or seconds >= planned - tolerance)


def holds_with_curves(events: Sequence[Event], end_time: float, means: Mapping[str, np.ndarray]) -> tuple[Hold, ...]:
    """Return the holds with their creep curves, which are cut from the run's mean readings.

    A curve goes from just before the load rises until the next load, so it includes the recovery.
    """
    if len(means["time"]):
        # The means end when the load is taken off, but the run's clock goes on a little longer.
        end_time = min(end_time, float(means["time"][-1]) + _MEAN_SECONDS)
    holds = holds_in(events, end_time)
    next_starts = [*(hold.start for hold in holds[1:]), math.inf]
    completed = []
    for hold, next_start in zip(holds, next_starts, strict=True):
        first, stop = np.searchsorted(means["time"], [hold.start, next_start])
        first = max(0, first - 1)  # The curve begins with the last reading before the load rises.
        stop = min(stop, np.searchsorted(means["cycle"], hold.after_cycle, "right"))
        curve = {name: values[first:stop] for name, values in means.items() if name != "cycle"}
        completed.append(replace(hold, curve=curve))
    return tuple(completed)


def read_means(path: Path) -> dict[str, np.ndarray]:
    """Return a run's mean readings by column. They come from its journal while there is one."""
    with contextlib.suppress(FileNotFoundError):
        batches = JournalReader(journal_path(path)).batches()
        table = np.frombuffer(b"".join(batch.holds.tobytes() for batch in batches), HOLD)
        return {name: table[name].copy() for name in HOLD_UNITS}
    with h5py.File(path, "r", locking=False) as file:
        columns = {name: file["preload"][name][()] for name in HOLD_UNITS}
    length = min(map(len, columns.values()))  # The lengths differ only in a file that was never closed.
    return {name: values[:length] for name, values in columns.items()}
