"""The log of what was sent to whom, and what failed. It outlasts the run, whose last message it also has."""

import contextlib
import os
from pathlib import Path

from analysis.messages import warning
from rig.store.contents import now
from rig.store.home import home

_FAILED = "FAILED"
_TAIL_BYTES = 1_000_000


def _file() -> Path:
    return home() / "messages.log"


def note(name: str, outcome: str, *details: str) -> None:
    with contextlib.suppress(OSError), _file().open("ab", buffering=0) as log:
        log.write(("\t".join([now(), name, outcome, *details]) + "\n").encode(errors="replace"))


def note_attempt(name: str, title: str, cause: str | None) -> None:
    note(name, *((_FAILED, title, cause) if cause else ("sent", title)))


def last_failure(name: str) -> str | None:
    """A sentence, if the latest attempt to reach that recipient failed."""
    try:
        with _file().open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
            lines = log.read().decode(errors="replace").splitlines()
    except OSError:
        return None
    for line in reversed(lines):
        match line.split("\t"):
            case [date, whom, outcome, *details] if whom.casefold() == name.casefold():
                if outcome != _FAILED or len(details) != 2:
                    return None
                (title, cause), when = details, date[:16].replace("T", " ")
                return warning(
                    "notify.last-failed",
                    "The last message to '{name}' ({title}) failed at {time}: {reason}.",
                    name=name,
                    title=title,
                    time=when,
                    reason=cause,
                )
    return None
