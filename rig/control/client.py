"""A client uses these functions to start an engine in its own process, and to talk to a running one.

An engine is addressed by the path of its run file. It answers with a `View`, which is the present state of its test.
When no engine answers, `status` and `follow` make the view from the run file instead.
"""

import contextlib
import json
import socket
import time
from collections.abc import Callable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.errors import InputError
from analysis.events import EventKind, Status
from analysis.messages import Message, error
from rig.control import contacts, processes
from rig.control.protocol import EndingView, View, decode, earlier_interlock_failed
from rig.store import locks
from rig.store.contents import ENGINE_GONE, journal_path

if TYPE_CHECKING:
    from analysis.record import Record
    from rig.engine.job import Job

_TIMEOUT_SECONDS = 10.0  # An engine gets this time to answer, and to free its run after the end.
_RECONNECT_SECONDS = 0.2
_POLL_SECONDS = 0.02
_MAX_TEXT_CHARACTERS = 4000  # A longer text is cut, so that the request fits the server's limit.


class EngineLost(Exception):
    """The engine's process ended, or never started, without saying why."""


def _replies(run: Path, command: str, **fields: Any) -> Iterator[View]:
    """Send a request, and yield the views that come back. There are none if no engine of this user has the run."""
    contact = contacts.find(run)
    if contact is None:
        return
    with (
        contextlib.suppress(OSError, ValueError),
        socket.create_connection(("127.0.0.1", contact.port), _TIMEOUT_SECONDS) as connection,
    ):
        request = {"token": contact.token, "command": command, **fields}
        connection.sendall(json.dumps(request).encode() + b"\n")
        with connection.makefile("rb") as lines:
            for line in lines:
                yield decode(line)


def ask(run: Path, command: str, text: str = "") -> View | None:
    """Send a request, such as "pause". Return the engine's view of the test, or None if no engine answers."""
    views = list(_replies(run, command, text=text[:_MAX_TEXT_CHARACTERS]))
    return views[0] if views else None


def status(run: str | Path) -> View:
    """Return a test's status, its cycle and the engine's process id, from the engine or else from the file."""
    run = Path(run)
    return ask(run, "status") or _stored_view(run)


def _stored_view(run: Path) -> View:
    from rig.store.reader import Run  # This import is slow, and a live engine's client does not need it.

    stored = Run(run)
    record = stored.record
    is_running = record.status == Status.RUNNING
    return View(
        status=record.status,
        phase="unknown" if is_running else "closed",
        cycle=record.count,
        engine_pid=stored.state.pid if is_running else None,
        simulated=record.simulated,
        ending=None if is_running else _stored_ending(record),
    )


def _stored_ending(record: "Record") -> EndingView:
    # Each engine begins by logging its devices, so what follows the last of those events is the last engine's.
    latest = list(takewhile(lambda event: event.kind != EventKind.DEVICE, reversed(record.events)))
    shutdown_problems = [event.message for event in latest if event.kind == EventKind.SHUTDOWN]
    interlock_failed = any(event.kind == EventKind.INTERLOCK_FAILED for event in latest)
    return EndingView(
        status=record.status,
        reason=record.reason or ENGINE_GONE,
        problems=list(record.warnings),
        interlock_failed=interlock_failed or earlier_interlock_failed(shutdown_problems),
        outcome=record.outcome,
    )


def follow(run: Path, detailed: bool = False) -> Iterator[View]:
    """Yield views until the test is over. The last one has an `ending`, even if the engine died.

    With `detailed`, the views also have the live readings and the latest pulse.
    """
    while True:
        for view in _replies(run, "follow", detailed=detailed):
            yield view
            if view["ending"]:
                return
        is_being_recorded = locks.is_owned(run) and journal_path(run).exists()
        if not is_being_recorded:
            view = _stored_view(run)
            yield view
            if view["ending"]:
                return
        elif contacts.find(run) is None:
            cause = "is being recorded by another user or another PC, and can be followed only there."
            raise InputError(error("run.recorded-elsewhere", cause), run)
        time.sleep(_RECONNECT_SECONDS)


def launch(job: "Job", cancelled: Callable[[], bool] = lambda: False, detailed: bool = False) -> Iterator[View]:
    """Start an engine that outlives this process, and follow it. Raise InputError if it refuses the job.

    The engine reads the job, answers "ready" or "refused", and then waits for "go". If `cancelled` returns true, no
    "go" is sent, and the engine stops before it applies any load.
    """
    try:
        engine = processes.start_detached("rig.control.host")
    except OSError as problem:
        template = "the engine cannot be started: {reason}. FATIGUE_RIG_HOME can name a writable folder."
        raise InputError(error("engine.cannot-start", template, reason=problem)) from None
    assert engine.stdin and engine.stdout
    with engine.stdin, engine.stdout:
        processes.send_line(engine, job.to_json())
        reply = json.loads(engine.stdout.readline() or "{}")
        if "refused" in reply:
            raise InputError(Message.from_stored(reply["refused"]))
        if "ready" in reply:
            views = follow(job.path, detailed)
            # Connect before the start, so that not even the shortest test's ending is missed.
            first_view = next(views)
            if cancelled() or processes.send_line(engine, "go"):
                return _until_run_is_free(first_view, views, job.path)
    template = "The engine ended before it started the test. See {log}."
    raise EngineLost(error("engine.ended-before-start", template, log=processes.error_log()))


def _until_run_is_free(first_view: View, later_views: Iterator[View], run: Path) -> Iterator[View]:
    """Yield all the views, and then wait until the engine has given up its lock on the run."""
    yield first_view
    yield from later_views
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while locks.is_owned(run) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
