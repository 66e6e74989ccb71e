"""A run's holds, from its events and from the means that it records between cycles."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from analysis.events import EventKind
from analysis.record import Event, Hold
from rig.store.contents import HOLD, HOLD_UNITS, journal_path
from rig.store.journal import JournalReader


def holds_in(events: Sequence[Event], end_time: float) -> tuple[Hold, ...]:
    """Return the holds that these events tell of, without their curves. The record ends at `end_time`."""
    holds: list[Hold] = []
    number = 1
    for event in events:
        if event.kind == EventKind.HOLD:
            holds.append(Hold(number, event.cycle, event.value or 0.0, event.time))
        elif event.kind == EventKind.HOLD_REACHED and holds:
            holds[-1] = replace(holds[-1], reached=event.time, seconds=max(0.0, end_time - event.time))
        elif event.kind in (EventKind.HOLD_END, EventKind.HOLD_INTERRUPTED) and holds:
            is_complete = event.kind == EventKind.HOLD_END
            holds[-1] = replace(holds[-1], seconds=event.value or 0.0, end=event.time, is_complete=is_complete)
            if is_complete:
                number += 1
    return tuple(holds)


def with_curves(holds: Sequence[Hold], means: Mapping[str, np.ndarray]) -> tuple[Hold, ...]:
    """Give each hold the means from just before its rise until the next load, so that its recovery is included."""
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
