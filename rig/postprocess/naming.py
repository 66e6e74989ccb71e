"""A new run's file name, and freeing it again after a seating that was given up."""

import itertools
import re
from pathlib import Path

from analysis.events import EventKind, Status
from analysis.record import was_loaded
from rig.store import disk, locks
from rig.store.reader import Run

NOT_TESTED = "not-tested"


def free_path(folder: Path, specimen: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    stem = re.sub(r"[^\w-]+", "_", specimen).strip("_")[:60]
    stems = (f"specimen-{stem}{f'-{number}' if number > 1 else ''}" for number in itertools.count(1))
    return next(folder / f"{stem}.h5" for stem in stems if not any(folder.glob(f"{stem}.h5*")))


def clear_away(path: Path) -> Path | None:
    """Where a run is afterwards. An unloaded one moves out of the study's way, and goes if it holds nothing."""
    with locks.own_run(path):
        run = Run(path)
        record = run.record
        if run.unfinished or was_loaded(record.count, record.events) or len(run.stored_cycles) or record.amendments:
            return path
        if record.status == Status.STOPPED and not any(
            event.kind in (EventKind.HYDRAULICS, EventKind.NOTE) for event in record.events
        ):
            disk.remove(path)
            return None
        disk.replace(path, aside := free_path(path.parent / NOT_TESTED, record.specimen.get("id", "")))
        return aside
