"""As a program, the process that delivers one engine's messages, and outlives it until they are delivered.

It reads lines of JSON: its orders, then messages, then null. If they end without the null, the engine has died, and it
says so. It answers with a line for each thing that the run's log should have.
"""

import contextlib
import json
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable

from analysis.errors import InputError
from analysis.events import EventKind
from analysis.messages import as_message, note, warning
from rig.notify import delivery, history, recipients
from rig.notify.delivery import Message
from rig.notify.wording import Subject

FIRST_WAIT, LONGEST_WAIT, GIVE_UP_AFTER = 2.0, 1800.0, 86400.0
_SHUTDOWN_SECONDS = 10.0

Report = Callable[[str, str], object]
"""Takes an event's kind and its text."""


class Outbox:
    """One recipient's, so that a dead server holds up nobody else's messages."""

    def __init__(self, name: str, report: Report) -> None:
        self._name, self._report = name, report
        self._arriving: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self._failing_since: dict[Message, float] = {}
        self.thread = threading.Thread(target=self._work, name="outbox", daemon=True)
        self.thread.start()

    def put(self, message: Message | None) -> None:
        """None says that no more will come."""
        self._arriving.put(message)

    def _work(self) -> None:
        waiting: list[Message] = []
        wait, more_to_come = FIRST_WAIT, True
        while more_to_come or waiting:
            try:
                message = self._arriving.get(timeout=wait if waiting else None)
            except queue.Empty:
                wait = min(2 * wait, LONGEST_WAIT)
            else:
                if message is None:
                    more_to_come = False
                    continue
                # "Still running" must not arrive after later news.
                waiting, wait = [*(one for one in waiting if one.kind != "daily"), message], FIRST_WAIT
            waiting = [one for one in waiting if not self._settled(one)]

    def _settled(self, message: Message) -> bool:
        """The URL is read for each attempt, so that it can be mended while the test runs."""
        name, removed = self._name, False
        try:
            url = recipients.find_url(name)
            cause, removed = (delivery.send(url, message), False) if url else ("there is no such recipient", True)
        except (InputError, OSError):
            cause = "the file of recipients cannot be read"
        history.note_attempt(name, message.title, cause)
        if cause is None:
            late = self._failing_since.pop(message, None) is not None
            if late:
                template = "Word was sent to '{name}' after all: {title}."
                self._report(EventKind.SENT_LATE, note("notify.sent-late", template, name=name, title=message.title))
            else:
                template = "Word was sent to '{name}': {title}."
                self._report(EventKind.SENT, note("notify.sent", template, name=name, title=message.title))
            return True
        first = message not in self._failing_since
        last = removed or time.monotonic() - self._failing_since.setdefault(message, time.monotonic()) > GIVE_UP_AFTER
        if first or last:
            outlook = "It is given up" if last else "It will be tried again"
            code = "notify.given-up" if last else "notify.unsent"
            template = "Word could not be sent to '{name}' ({title}): {cause}. {outlook}."
            unsent = warning(code, template, name=name, title=message.title, cause=cause, outlook=outlook)
            self._report(EventKind.UNSENT, unsent)
        return last


def deliver(lines: Iterable[bytes], report: Report) -> None:
    """Returns when every message is delivered or given up."""
    whole = (json.loads(line) for line in lines if line.endswith(b"\n"))
    if not (orders := next(whole, None)):
        return
    for name in orders["to"]:
        with contextlib.suppress(Exception):  # whatever it is, the first message will report it
            delivery.warm_up(recipients.require_url(name))
    outboxes = [Outbox(name, report) for name in orders["to"]]

    def post(message: Message | None) -> None:
        for outbox in outboxes:
            outbox.put(message)

    for fields in whole:
        if fields is None:
            break
        post(Message(**fields))
    else:
        if "fault" in orders["events"]:
            post(Subject(**orders["subject"]).engine_lost())
    post(None)
    for outbox in outboxes:
        outbox.thread.join()


def _answer(kind: str, text: str) -> None:
    with contextlib.suppress(OSError):  # the engine has gone
        os.write(sys.stdout.fileno(), json.dumps([kind, as_message(text).to_stored()]).encode() + b"\n")


def main() -> None:
    # At a shutdown the engine is told to stop at the same moment, and word of that has yet to come.
    signal.signal(signal.SIGTERM, lambda *_: threading.Timer(_SHUTDOWN_SECONDS, os._exit, [1]).start())
    if sys.platform != "win32":
        os.nice(5)
    deliver(sys.stdin.buffer, _answer)
    os._exit(0)  # Python would wait for any of Apprise's threads that a server still holds


if __name__ == "__main__":
    main()
