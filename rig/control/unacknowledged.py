"""This module remembers the runs whose ending nobody has seen yet, so that the GUI can show it when it next opens.

Each station has one marker file in the user's folder. It holds the path of the station's latest run, until a person
has acknowledged how that run ended.
"""

import contextlib
import os
from pathlib import Path

from rig.store.home import home
from rig.store.names import short_name


def expect_ending(run: Path, station: str) -> None:
    """Mark a run that is about to start as the station's latest."""
    with contextlib.suppress(OSError):
        marker = home() / f"{short_name(station)}.unseen"
        marker.write_bytes(os.fsencode(run.resolve()))


def _runs_by_marker() -> dict[Path, Path]:
    runs = {}
    for marker in home().glob("*.unseen"):
        with contextlib.suppress(OSError, ValueError):
            runs[marker] = Path(os.fsdecode(marker.read_bytes()))
    return runs


def unacknowledged_runs() -> list[Path]:
    """Return the marked runs that still exist."""
    return sorted({run for run in _runs_by_marker().values() if os.path.isfile(run)})


def acknowledge(run: Path) -> None:
    """Record that a person has seen how this run ended."""
    for marker, marked_run in _runs_by_marker().items():
        if marked_run == run.resolve():
            with contextlib.suppress(OSError):
                marker.unlink()
