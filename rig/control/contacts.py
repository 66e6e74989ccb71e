"""A contact file tells a client how to reach the engine of a run: its port, and the token that it requires.

Each engine writes one into the user's own folder, where other users cannot read it. An engine that ends properly
removes its file. So the file of a dead engine also shows that its run needs attention.
"""

import contextlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from analysis.errors import InputError
from rig.store import disk, locks
from rig.store.contents import journal_path
from rig.store.home import home
from rig.store.journal import JournalReader
from rig.store.names import short_name


@dataclass(frozen=True)
class Contact:
    run: str
    """The path that the run had when the engine started."""
    port: int
    token: str
    run_id: str = ""


def _contact_path(run: Path) -> Path:
    return home() / f"{short_name(run)}.contact"


class ContactFile:
    """An engine keeps this while it lives. It holds a lock on the file, by which a client knows that it is alive."""

    def __init__(self, contact: Contact) -> None:
        self.contact = contact
        self._path = _contact_path(Path(contact.run))
        self._descriptor = self._publish()

    def _publish(self) -> int | None:
        """Write and lock the file, and return its descriptor. On Windows it is not kept open, and None is returned."""
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # This write is synced, because after a power cut the GUI finds the run by this file.
        disk.write_privately(self._path, json.dumps(asdict(self.contact)))
        if disk.OPEN_FILES_STAY:  # An open file could not be removed.
            return None
        descriptor = os.open(self._path, os.O_RDONLY)
        locks.hold(descriptor)
        return descriptor

    def restore_if_missing(self) -> None:
        """Write the file again if someone has removed it."""
        is_in_place = self._path.exists() if self._descriptor is None else disk.is_at(self._descriptor, self._path)
        if not is_in_place:
            with contextlib.suppress(OSError):
                self.close()
                self._descriptor = self._publish()

    def remove(self) -> None:
        disk.discard(self._path)

    def close(self) -> None:
        """Give up the lock. The file stays."""
        descriptor = self._descriptor
        self._descriptor = None
        if descriptor is not None:
            os.close(descriptor)


def _read(file: Path) -> Contact | None:
    try:
        return Contact(**json.loads(file.read_text()))
    except (OSError, ValueError, TypeError):
        return None


def find(run: Path) -> Contact | None:
    """Return the contact of a run's live engine. `run` may be its present path, or the one before it was moved.

    The contact of a dead engine is not returned, since another program may have its port by now.
    """
    path = _contact_path(run)
    if not locks.is_owned(run):
        # The run may have been moved away from here while its engine lives on.
        return _read(path) if locks.is_held(path) else None
    with contextlib.suppress(OSError, InputError):
        # The run may have been moved to here, so its id is a safer guide than its path.
        run_id = JournalReader(journal_path(run)).header.run_id
        for file in home().glob("*.contact"):
            contact = _read(file) if locks.is_held(file) else None
            if contact and contact.run_id == run_id:
                return contact
    return _read(path)


def forget(run: Path) -> None:
    """Remove the contact file of a run whose engine has died."""
    with contextlib.suppress(OSError):
        path = _contact_path(run)
        if not (locks.is_held(path) or locks.is_owned(run)):
            disk.discard(path)


def unfinished_runs() -> list[Path]:
    """Return this user's runs that are live, or that were interrupted and have not been recovered."""
    contacts = [_read(file) for file in home().glob("*.contact")]
    runs = [Path(contact.run) for contact in contacts if contact]
    return sorted(run for run in runs if journal_path(run).exists())
