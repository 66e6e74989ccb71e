"""This module sends the notifications about a running test, such as an e-mail when the specimen fractures.

The engine's thread only puts its events on a queue, and never waits for anything here. A second thread asks `News`
which of them need a notification, and passes each notification to the messenger. The messenger is a separate process
(`rig.notify.messenger`), so that a slow network cannot disturb the test, and so that it can report an engine that dies.
"""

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

_POLL_SECONDS = 1.0  # Without events, the clock and the messenger are still checked this often.
_HAND_OVER_SECONDS = 10.0  # At the end, the engine's process waits for the messenger no longer than this.
_HAND_OVER_TRIES = 2  # A messenger that has died is replaced once for each notification.


class Announcer:
    """This class sends one engine's notifications. The engine's station must have a `notify` section.

    Make it before the engine runs. Call `conclude` when the engine has ended, and `close` when its locks are free.
    """

    def __init__(self, engine: Engine, run: Path) -> None:
        assert engine.station.settings.notify
        self._engine = engine
        self._settings = engine.station.settings.notify
        plan = engine.plan
        specimen = plan.program.specimen.id or run.stem
        self._subject = Subject(engine.station.name, specimen, str(run.absolute()), engine.logbook.state.simulated)
        self._news = News(self._subject, plan.display, plan.can_pause, self._settings.daily_at, datetime.now())
        self._queue: queue.SimpleQueue[tuple[Event, ...] | Ending | None] = queue.SimpleQueue()
        """It carries events, and at last the ending. None stands for an engine that stopped without an ending."""
        self._messenger: subprocess.Popen[bytes] | None = None
        self._messenger_has_finished = threading.Event()
        self._start_messenger()
        obstacle = recipients.find_obstacle(self._settings.to)
        if obstacle:
            unsent = messages.warning(
                "notify.cannot-send", "Notifications cannot be sent: {obstacle}", obstacle=obstacle
            )
            engine.recorder.notice(EventKind.UNSENT, unsent)
        engine.recorder.on_events = self._queue.put
        self._thread = threading.Thread(target=self._work, name="announcer", daemon=True)
        self._thread.start()

    def conclude(self) -> None:
        """Announce how the test ended. If the engine has no ending, the messenger reports that it was lost."""
        self._queue.put(self._engine.ending)

    def close(self, linger: bool) -> None:
        """Wait until the messenger has all notifications. With `linger`, as at a shutdown, wait until they are sent."""
        self._thread.join(_HAND_OVER_SECONDS)
        if linger:
            self._messenger_has_finished.wait(_HAND_OVER_SECONDS)

    def _work(self) -> None:
        try:
            item = self._next_in_queue()
            while isinstance(item, tuple):
                self._announce_events(item)
                item = self._next_in_queue()
            if item:
                self._announce_ending(item)
        finally:
            self._disconnect()

    def _next_in_queue(self) -> tuple[Event, ...] | Ending | None:
        try:
            return self._queue.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return ()

    def _announce_events(self, events: tuple[Event, ...]) -> None:
        """Send the notifications for these events, and those whose time has come."""
        # An emulated instrument says that it is one only when it is opened.
        self._news.subject = replace(self._subject, simulated=self._engine.logbook.state.simulated)
        for event in events:
            for message in self._news.of_event(event):
                self._send(message)
        if self._messenger and self._messenger.poll() is not None:
            text = "The process that sends notifications has ended. Notifications that were waiting may be lost."
            self._engine.recorder.notice(EventKind.UNSENT, messages.warning("notify.messenger-ended", text))
            self._disconnect()
        for message in self._news.scheduled(datetime.now(), view(self._engine)):
            self._send(message)

    def _announce_ending(self, ending: Ending) -> None:
        cycles = view(self._engine)["cycle"]
        was_cancelled_before_loading = not cycles and not ending.failed and ending.reason == BY_THE_OPERATOR
        if not was_cancelled_before_loading:
            self._send(self._news.of_ending(ending, cycles), is_fracture=ending.status == Status.FRACTURED)
        if self._messenger:
            processes.send_line(self._messenger, None)  # This tells it that the engine has ended properly.

    def _send(self, message: Message, is_fracture: bool = False) -> None:
        """Pass a notification to the messenger, if the station asks for its kind."""
        wanted_kinds = self._settings.events
        is_wanted = message.kind in wanted_kinds or (is_fracture and "fracture" in wanted_kinds)
        if not is_wanted:
            return
        for _ in range(_HAND_OVER_TRIES):
            if self._messenger is None:
                self._start_messenger()
            if self._messenger is None or processes.send_line(self._messenger, asdict(message)):
                return
            self._disconnect()

    def _start_messenger(self) -> None:
        try:
            messenger = processes.start_detached("rig.notify.messenger")
        except OSError as problem:
            template = "Notifications cannot be sent: their process did not start ({reason})."
            unsent = messages.warning("notify.no-messenger", template, reason=problem)
            self._engine.recorder.notice(EventKind.UNSENT, unsent)
            return
        self._messenger = messenger
        setup = {"to": self._settings.to, "events": self._settings.events, "subject": asdict(self._subject)}
        processes.send_line(messenger, setup)
        self._messenger_has_finished.clear()
        threading.Thread(target=self._log_receipts, args=(messenger,), name="receipts", daemon=True).start()

    def _log_receipts(self, messenger: "subprocess.Popen[bytes]") -> None:
        """Put the messenger's reports on its deliveries into the run's events, until it ends."""
        assert messenger.stdout
        with messenger.stdout:
            for line in messenger.stdout:
                with contextlib.suppress(ValueError, TypeError, LookupError):  # A library may print other lines.
                    kind, stored = json.loads(line)
                    self._engine.recorder.notice(kind, messages.Message.from_stored(stored))
        self._messenger_has_finished.set()

    def _disconnect(self) -> None:
        messenger = self._messenger
        self._messenger = None
        if messenger and messenger.stdin:
            with contextlib.suppress(OSError):
                messenger.stdin.close()
