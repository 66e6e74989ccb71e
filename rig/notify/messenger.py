"""The messenger: a process that delivers the notifications of one test, and retries those that fail.

The engine, which is the process that runs the test, starts it. The messenger keeps running after the engine has ended,
until every notification is delivered or given up. It reads lines of JSON from standard input:

1. The settings: the recipients (`to`), the `events` that they want, and the `subject`, which identifies the test.
2. Any number of notifications.
3. `null`, when the test has ended. If the input ends without it, the engine has crashed, and the messenger sends a
   notification about that.

On standard output it writes one line of JSON for each event that the engine should add to the run's log.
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

# The delay between retries doubles from the first value to the longest.
FIRST_RETRY_SECONDS = 2.0
LONGEST_RETRY_SECONDS = 30 * 60.0
GIVE_UP_SECONDS = 24 * 3600.0  # A notification is given up this long after its first failure.
_SHUTDOWN_SECONDS = 10.0  # After SIGTERM, the messenger continues to send for this long.
_NICENESS = 5  # The engine has priority over the messenger.

Report = Callable[[str, str], object]
"""This function takes the kind and the text of an event for the run's log."""


class Outbox:
    """An outbox delivers to one recipient in its own thread, so that a slow server delays no other recipient."""

    def __init__(self, recipient: str, report: Report) -> None:
        self._recipient = recipient
        self._report = report
        self._incoming: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self._first_failure_times: dict[Message, float] = {}
        self._thread = threading.Thread(target=self._deliver_all, name="outbox", daemon=True)
        self._thread.start()

    def put(self, message: Message) -> None:
        self._incoming.put(message)

    def close(self) -> None:
        """Say that no more notifications will come."""
        self._incoming.put(None)

    def wait_until_empty(self) -> None:
        self._thread.join()

    def _deliver_all(self) -> None:
        pending: list[Message] = []
        retry_seconds = FIRST_RETRY_SECONDS
        is_open = True
        while is_open or pending:
            try:
                new_message = self._incoming.get(timeout=retry_seconds if pending else None)
            except queue.Empty:
                retry_seconds = min(2 * retry_seconds, LONGEST_RETRY_SECONDS)
            else:
                if new_message is None:
                    is_open = False
                    continue
                # A daily "still running" must not arrive after later news, so an unsent one is dropped.
                pending = [message for message in pending if message.kind != "daily"]
                pending.append(new_message)
                retry_seconds = FIRST_RETRY_SECONDS
            pending = [message for message in pending if not self._try_to_deliver(message)]

    def _try_to_deliver(self, message: Message) -> bool:
        """Make one attempt. Return True if the notification was sent or is given up, and False if it needs a retry."""
        recipient_exists = True
        cause: str | None
        try:
            url = recipients.find_url(self._recipient)  # It is read each time, so it can be corrected during a test.
            if url:
                cause = delivery.send(url, message)
            else:
                cause = "there is no such recipient"
                recipient_exists = False
        except (InputError, OSError):
            cause = "the file of recipients cannot be read"
        history.log_attempt(self._recipient, message.title, cause)

        has_failed_before = message in self._first_failure_times
        if cause is None:
            self._first_failure_times.pop(message, None)
            self._report_success(message, has_failed_before)
            return True

        if recipient_exists:
            first_failure_time = self._first_failure_times.setdefault(message, time.monotonic())
            is_given_up = time.monotonic() - first_failure_time > GIVE_UP_SECONDS
        else:
            is_given_up = True
        if is_given_up or not has_failed_before:
            self._report_failure(message, cause, is_given_up)
        return is_given_up

    def _report_success(self, message: Message, is_late: bool) -> None:
        name = self._recipient
        if is_late:
            template = "The notification was sent to '{name}' after all: {title}."
            self._report(EventKind.SENT_LATE, note("notify.sent-late", template, name=name, title=message.title))
        else:
            template = "The notification was sent to '{name}': {title}."
            self._report(EventKind.SENT, note("notify.sent", template, name=name, title=message.title))

    def _report_failure(self, message: Message, cause: str, is_given_up: bool) -> None:
        if is_given_up:
            code = "notify.given-up"
            outlook = "It will not be tried again"
        else:
            code = "notify.unsent"
            outlook = "It will be tried again"
        template = "The notification could not be sent to '{name}' ({title}): {cause}. {outlook}."
        text = warning(code, template, name=self._recipient, title=message.title, cause=cause, outlook=outlook)
        self._report(EventKind.UNSENT, text)


def deliver(lines: Iterable[bytes], report: Report) -> None:
    """Deliver the notifications in the engine's lines. Return when each one is delivered or given up."""
    # If the engine crashes while it writes, its last line is incomplete.
    items = (json.loads(line) for line in lines if line.endswith(b"\n"))
    settings = next(items, None)
    if not settings:
        return
    for name in settings["to"]:
        with contextlib.suppress(Exception):  # The first notification will meet the same problem, and report it.
            delivery.preload_service(recipients.require_url(name))
    outboxes = [Outbox(name, report) for name in settings["to"]]

    def send_to_all(message: Message) -> None:
        for outbox in outboxes:
            outbox.put(message)

    has_ended_normally = False
    for item in items:
        if item is None:
            has_ended_normally = True
            break
        send_to_all(Message(**item))
    if not has_ended_normally and "fault" in settings["events"]:
        send_to_all(Subject(**settings["subject"]).engine_lost())

    for outbox in outboxes:
        outbox.close()
    for outbox in outboxes:
        outbox.wait_until_empty()


def _report_to_engine(kind: str, text: str) -> None:
    line = json.dumps([kind, as_message(text).to_stored()]) + "\n"
    with contextlib.suppress(OSError):  # The engine may have ended.
        os.write(sys.stdout.fileno(), line.encode())


def _exit_after_delay(*signal_arguments: object) -> None:
    """Handle SIGTERM. When the PC shuts down, the engine is stopped too, and that notification must still be sent."""
    threading.Timer(_SHUTDOWN_SECONDS, os._exit, [1]).start()


def main() -> None:
    signal.signal(signal.SIGTERM, _exit_after_delay)
    if sys.platform != "win32":
        os.nice(_NICENESS)
    deliver(sys.stdin.buffer, _report_to_engine)
    os._exit(0)  # A normal exit would wait for any thread of Apprise that still waits for a server.


if __name__ == "__main__":
    main()
