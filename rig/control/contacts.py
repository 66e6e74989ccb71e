"""How to reach each of this user's engines: a small file for each, which only this user can read."""

import contextlib
import hashlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from platformdirs import user_state_path

from rig.store.contents import journal_path


@dataclass(frozen=True)
class Contact:
    run: str
    port: int
    token: str


def home() -> Path:
    """This user's own folder for contacts, logs and remembered settings."""
    folder = Path(os.environ.get("FATIGUE_RIG_HOME") or user_state_path("fatigue-rig", appauthor=False))
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def _file(run: Path) -> Path:
    return home() / f"{hashlib.sha256(os.fsencode(os.path.normcase(run.resolve()))).hexdigest()[:24]}.contact"


def publish(contact: Contact) -> None:
    file = _file(Path(contact.run))
    draft = file.with_suffix(".draft")
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as text:
        json.dump(asdict(contact), text)
        text.flush()
        os.fsync(text.fileno())  # after a power cut, this is how the window finds the run
    os.replace(draft, file)


def _read(file: Path) -> Contact | None:
    try:
        return Contact(**json.loads(file.read_text()))
    except (OSError, ValueError, TypeError):
        return None


def find(run: Path) -> Contact | None:
    return _read(_file(run))


def withdraw(run: Path) -> None:
    with contextlib.suppress(OSError):
        _file(run).unlink()


def unfinished_runs() -> list[Path]:
    """This user's runs that are live, or were interrupted and have not been recovered."""
    contacts = (_read(file) for file in home().glob("*.contact"))
    return sorted(Path(contact.run) for contact in contacts if contact and journal_path(Path(contact.run)).exists())
