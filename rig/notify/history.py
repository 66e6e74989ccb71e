"""The user's log of notifications: what was sent to whom, and what failed.

A run's last notification is sent after its file is closed, so only this log can record it. Each line has these fields,
separated by tabs: the time, the recipient, the outcome, the notification's title, and the cause of a failure.
"""

import contextlib
import os
from pathlib import Path

from analysis.messages import warning
from rig.store.contents import now
from rig.store.home import home

_FAILED = "FAILED"
_TAIL_BYTES = 1_000_000  # The log grows without limit, so only its end is read.


def _log_path() -> Path:
    return home() / "messages.log"


def _append(*fields: str) -> None:
    """Add a line to the log. A log that cannot be written must not stop a notification."""
    line = "\t".join([now(), *fields]) + "\n"
    with contextlib.suppress(OSError), _log_path().open("ab", buffering=0) as log:
        log.write(line.encode(errors="replace"))


def log_new_url(name: str) -> None:
    """Record that a recipient was saved. Failures with its earlier URL are then no longer reported."""
    _append(name, "saved")


def log_attempt(name: str, title: str, failure_cause: str | None) -> None:
    if failure_cause:
        _append(name, _FAILED, title, failure_cause)
    else:
        _append(name, "sent", title)


def _read_recent_lines() -> list[str]:
    try:
        with _log_path().open("rb") as log:
            size = log.seek(0, os.SEEK_END)
            log.seek(max(0, size - _TAIL_BYTES))
            return log.read().decode(errors="replace").splitlines()
    except OSError:
        return []


def last_failure(name: str) -> str | None:
    """Return a warning if the latest notification to this recipient failed."""
    for line in reversed(_read_recent_lines()):
        fields = line.split("\t")
        if len(fields) < 3:
            continue
        timestamp, recipient, outcome, *details = fields
        if recipient.casefold() != name.casefold():
            continue
        if outcome != _FAILED or len(details) != 2:
            return None
        title, cause = details
        time_to_the_minute = timestamp[: len("YYYY-MM-DDThh:mm")].replace("T", " ")
        template = "The last notification to '{name}' ({title}) failed at {time}: {reason}."
        return warning("notify.last-failed", template, name=name, title=title, time=time_to_the_minute, reason=cause)
    return None
