"""Starting an engine in its own process, and talking to one."""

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

_PATIENCE = 10.0


class EngineLost(Exception):
    """The engine's process ended, or never started, without a word."""


def _replies(run: Path, command: str, **fields: Any) -> Iterator[View]:
    """Nothing at all if no engine of this user's answers for the run."""
    contact = contacts.find(run)
    if contact is None:
        return
    with (
        contextlib.suppress(OSError, ValueError),
        socket.create_connection(("127.0.0.1", contact.port), _PATIENCE) as link,
    ):
        link.sendall(json.dumps({"token": contact.token, "command": command, **fields}).encode() + b"\n")
        with link.makefile("rb") as lines:
            for line in lines:
                yield decode(line)


def ask(run: Path, command: str, text: str = "") -> View | None:
    """Send a request; the engine's view of things, or None if none answers."""
    return next(iter(list(_replies(run, command, text=text[:4000]))), None)


def status(run: str | Path) -> View:
    """The status, the cycle and the engine's process id, from the engine or else from the file."""
    run = Path(run)
    return ask(run, "status") or _stored_view(run)


def _stored_view(run: Path) -> View:
    from rig.store.reader import Run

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
    """Views until the run is over; the last has an `ending`, even if the engine died."""
    while True:
        for shown in _replies(run, "follow", detailed=detailed):
            yield shown
            if shown["ending"]:
                return
        if not (locks.is_owned(run) and journal_path(run).exists()):
            shown = _stored_view(run)
            yield shown
            if shown["ending"]:
                return
        elif contacts.find(run) is None:
            cause = "is being recorded by another user or another PC, and can be followed only there."
            raise InputError(error("run.recorded-elsewhere", cause), run)
        time.sleep(0.2)


def launch(job: "Job", cancelled: Callable[[], bool] = lambda: False, detailed: bool = False) -> Iterator[View]:
    """Start an engine that outlives this process, and follow it. Raises InputError if it refuses the job."""
    try:
        engine = processes.start_apart("rig.control.host")
    except OSError as problem:
        template = "the engine cannot be started: {reason}. FATIGUE_RIG_HOME can name a writable folder."
        raise InputError(error("engine.cannot-start", template, reason=problem)) from None
    assert engine.stdin and engine.stdout
    with engine.stdin, engine.stdout:
        processes.tell(engine, job.to_json())
        reply = json.loads(engine.stdout.readline() or "{}")
        if "refused" in reply:
            raise InputError(Message.from_stored(reply["refused"]))
        if "ready" in reply:
            views = follow(job.path, detailed)
            first = next(views)  # attached before the start, so that not even the shortest run's ending is missed
            if cancelled() or processes.tell(engine, "go"):
                return _chained(first, views, job.path)
    template = "The engine ended before it started the test. See {log}."
    raise EngineLost(error("engine.ended-before-start", template, log=processes.error_log()))


def _chained(first: View, rest: Iterator[View], run: Path) -> Iterator[View]:
    yield first
    yield from rest
    deadline = time.monotonic() + _PATIENCE
    while locks.is_owned(run) and time.monotonic() < deadline:
        time.sleep(0.02)
