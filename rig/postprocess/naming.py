"""Chooses the file name of a new run, and frees that name again if the specimen was never loaded."""

import re
from pathlib import Path

from analysis.events import EventKind, Status
from analysis.record import was_loaded
from rig.store import disk, locks
from rig.store.reader import Run

NOT_TESTED = "not-tested"
"""The subfolder for runs in which the specimen was never loaded."""
_MAX_ID_LENGTH = 60  # A file name takes at most this many characters of the specimen's id.


def free_path(folder: Path, specimen: str) -> Path:
    """Return an unused path for a specimen's run, such as `specimen-17.h5` or `specimen-17-2.h5`.

    A name is also in use if only a file that belongs to a run is left, such as its journal.
    """
    folder.mkdir(parents=True, exist_ok=True)
    safe_id = re.sub(r"[^\w-]+", "_", specimen).strip("_")[:_MAX_ID_LENGTH]
    name = f"specimen-{safe_id}.h5"
    number = 1
    while any(folder.glob(f"{name}*")):
        number += 1
        name = f"specimen-{safe_id}-{number}.h5"
    return folder / name


def remove_if_unloaded(path: Path) -> Path | None:
    """Take a run out of its folder if the specimen was never loaded. Return its path afterwards, or None if it is gone.

    The run is deleted if it was stopped with no event about the hydraulics and no note. Otherwise it moves to the
    subfolder `NOT_TESTED`.
    """
    with locks.own_run(path):
        run = Run(path)
        record = run.record
        if run.unfinished or was_loaded(record.count, record.events) or len(run.stored_cycles) or record.amendments:
            return path
        is_worth_keeping = any(event.kind in (EventKind.HYDRAULICS, EventKind.NOTE) for event in record.events)
        if record.status == Status.STOPPED and not is_worth_keeping:
            disk.remove(path)
            return None
        new_path = free_path(path.parent / NOT_TESTED, record.specimen.get("id", ""))
        disk.replace(path, new_path)
        return new_path
