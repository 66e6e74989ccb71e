"""Passes a run's news to its messenger. The engine's thread only puts events on a queue, and waits for nothing here."""

import contextlib
import json
import queue
import subprocess
import threading
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

from analysis import messages
from analysis.events import EventKind, Status
from analysis.record import Event
from rig.control import processes
from rig.control.news import News
from rig.control.view import view
from rig.engine.engine import Engine
from rig.engine.states import BY_THE_OPERATOR, Ending
from rig.notify import recipients
from rig.notify.delivery import Message
from rig.notify.wording import Subject

_LOOK_SECONDS = 1.0
_HAND_OVER_SECONDS = 10.0


class Announcer:
    """For a station that has `notify`. Make it before the engine runs, and close it when that holds no lock."""

    def __init__(self, engine: Engine, run: Path) -> None:
        assert engine.station.settings.notify
        self._engine, self._wanted = engine, engine.station.settings.notify
        plan, simulated = engine.plan, engine.logbook.state.simulated
        specimen = plan.program.specimen.id or run.stem
        self._subject = Subject(engine.station.name, specimen, str(run.absolute()), simulated)
        self._news = News(self._subject, plan.display, plan.can_pause, self._wanted.daily_at, datetime.now())
        self._heard: queue.SimpleQueue[tuple[Event, ...] | Ending | None] = queue.SimpleQueue()
        self._messenger: subprocess.Popen[bytes] | None = None
        self._delivered = threading.Event()
        self._start_messenger()
        obstacle = recipients.obstacle(self._wanted.to)
        if obstacle:
            unsent = messages.warning("notify.cannot-send", "Word cannot be sent: {obstacle}", obstacle=obstacle)
            engine.recorder.notice(EventKind.UNSENT, unsent)
        engine.recorder.on_events = self._heard.put
        self._thread = threading.Thread(target=self._work, name="announcer", daemon=True)
        self._thread.start()

    def conclude(self) -> None:
        """If the engine has no ending by now, the messenger tells of a lost engine."""
        self._heard.put(self._engine.ending)

    def close(self, linger: bool) -> None:
        """Waits until the messenger has the news; with `linger`, as when the PC is going down, until it is sent."""
        self._thread.join(_HAND_OVER_SECONDS)
        if linger:
            self._delivered.wait(_HAND_OVER_SECONDS)

    def _work(self) -> None:
        try:
            while not isinstance(heard := self._next(), Ending | None):
                # An emulator says what it is only when it is opened.
                self._news.subject = replace(self._subject, simulated=self._engine.logbook.state.simulated)
                for message in [message for event in heard for message in self._news.of_event(event)]:
                    self._post(message)
                if self._messenger and self._messenger.poll() is not None:
                    text = "The messenger's process has ended. Word in it may be lost."
                    self._engine.recorder.notice(EventKind.UNSENT, messages.warning("notify.messenger-ended", text))
                    self._hang_up()
                for message in self._news.due(datetime.now(), view(self._engine)):
                    self._post(message)
            cycles = view(self._engine)["cycle"]
            if heard and (cycles or heard.failed or heard.reason != BY_THE_OPERATOR):  # not for a seating given up
                self._post(self._news.of_ending(heard, cycles), heard.status == Status.FRACTURED)
            if heard and self._messenger:
                processes.tell(self._messenger, None)
        finally:
            self._hang_up()

    def _next(self) -> tuple[Event, ...] | Ending | None:
        try:
            return self._heard.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            return ()

    def _post(self, message: Message, fracture: bool = False) -> None:
        if message.kind not in self._wanted.events and not (fracture and "fracture" in self._wanted.events):
            return
        for _ in range(2):
            if self._messenger is None:
                self._start_messenger()
            if self._messenger is None or processes.tell(self._messenger, asdict(message)):
                return
            self._hang_up()

    def _start_messenger(self) -> None:
        try:
            self._messenger = messenger = processes.start_apart("rig.notify.messenger")
        except OSError as problem:
            template = "No word can be sent: the messenger did not start ({reason})."
            unsent = messages.warning("notify.no-messenger", template, reason=problem)
            self._engine.recorder.notice(EventKind.UNSENT, unsent)
            return
        processes.tell(
            messenger, {"to": self._wanted.to, "events": self._wanted.events, "subject": asdict(self._subject)}
        )
        self._delivered.clear()
        threading.Thread(target=self._listen, args=(messenger,), name="receipts", daemon=True).start()

    def _listen(self, messenger: "subprocess.Popen[bytes]") -> None:
        assert messenger.stdout
        with messenger.stdout:
            for line in messenger.stdout:
                with contextlib.suppress(ValueError, TypeError, LookupError):  # a service's own library may print
                    kind, stored = json.loads(line)
                    self._engine.recorder.notice(kind, messages.Message.from_stored(stored))
        self._delivered.set()

    def _hang_up(self) -> None:
        messenger, self._messenger = self._messenger, None
        if messenger and messenger.stdin:
            with contextlib.suppress(OSError):
                messenger.stdin.close()
