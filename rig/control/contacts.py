"""How to reach each of this user's engines: a small file for each, which only this user can read."""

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
    port: int
    token: str
    run_id: str = ""


def _file(run: Path) -> Path:
    return home() / f"{short_name(run)}.contact"


class Notice:
    """An engine's contact, published for as long as it lives."""

    def __init__(self, contact: Contact) -> None:
        self.contact, self._file = contact, _file(Path(contact.run))
        self._held = self._publish()

    def _publish(self) -> int | None:
        self._file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Synced, because after a power cut this is how the window finds the run.
        disk.write_privately(self._file, json.dumps(asdict(self.contact)))
        if disk.OPEN_FILES_STAY:  # it could not be withdrawn
            return None
        locks.hold(held := os.open(self._file, os.O_RDONLY))
        return held

    def keep_up(self) -> None:
        """Publish it again if someone has removed it."""
        if not (self._file.exists() if self._held is None else disk.is_at(self._held, self._file)):
            with contextlib.suppress(OSError):
                self.close()
                self._held = self._publish()

    def withdraw(self) -> None:
        disk.discard(self._file)

    def close(self) -> None:
        held, self._held = self._held, None
        if held is not None:
            os.close(held)


def _read(file: Path) -> Contact | None:
    try:
        return Contact(**json.loads(file.read_text()))
    except (OSError, ValueError, TypeError):
        return None


def find(run: Path) -> Contact | None:
    """That of the live engine of a run, under the name that it has now or began with.

    A dead engine's is not given, since its port may be someone else's by now.
    """
    if not locks.is_owned(run):
        return _read(_file(run)) if locks.is_held(_file(run)) else None
    with contextlib.suppress(OSError, InputError):
        run_id = JournalReader(journal_path(run)).header.run_id
        for file in home().glob("*.contact"):
            if locks.is_held(file) and (contact := _read(file)) and contact.run_id == run_id:
                return contact
    return _read(_file(run))


def forget(run: Path) -> None:
    """That of an engine that has died."""
    with contextlib.suppress(OSError):
        if not (locks.is_held(_file(run)) or locks.is_owned(run)):
            disk.discard(_file(run))


def unfinished_runs() -> list[Path]:
    """This user's runs that are live, or were interrupted and have not been recovered."""
    contacts = (_read(file) for file in home().glob("*.contact"))
    return sorted(Path(contact.run) for contact in contacts if contact and journal_path(Path(contact.run)).exists())
