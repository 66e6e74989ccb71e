"""The runs whose ending nobody has acknowledged yet: of each station, its latest."""

import contextlib
import os
from pathlib import Path

from rig.store.home import home
from rig.store.names import short_name


def expect_ending(run: Path, station: str) -> None:
    with contextlib.suppress(OSError):
        (home() / f"{short_name(station)}.unseen").write_bytes(os.fsencode(run.resolve()))


def _markers() -> dict[Path, Path]:
    found = {}
    for marker in home().glob("*.unseen"):
        with contextlib.suppress(OSError, ValueError):
            found[marker] = Path(os.fsdecode(marker.read_bytes()))
    return found


def unacknowledged_runs() -> list[Path]:
    return sorted({run for run in _markers().values() if os.path.isfile(run)})


def acknowledge(run: Path) -> None:
    for marker in (marker for marker, named in _markers().items() if named == run.resolve()):
        with contextlib.suppress(OSError):
            marker.unlink()
