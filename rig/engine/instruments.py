"""Wraps a station's devices, so that a slow or dead link never delays the engine's safety checks.

The loader is the device that generates the command signal. The interlock keeps the hydraulics on only for as long as
its watchdog is fed. On a real rig, both are called from threads of their own.
"""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from analysis.events import EventKind
from analysis.messages import Message, error, note, text_of
from drivers.ports import Daq, DeviceError, Interlock, LinkError, Loader

_CHECK_SECONDS = 1.0  # an idle loader is asked this often whether it has failed
_FEED_SECONDS = 0.25  # the least time between two feeds of the watchdog
_CLOSING_SECONDS = 15.0  # the time that the loader's thread gets to finish
_RETRY_SECONDS = 10.0  # a call to the loader is repeated for this long, while its link is down
_RETRY_PAUSE_SECONDS = 0.1


def device_failure(failure: BaseException) -> Message:
    """Return what a driver has raised as a message."""
    return error("device.failed", "{cause}", cause=failure)


class Clock(Protocol):
    """The PC's clock, or a simulator in its place. The steps of a test are timed by counting samples instead."""

    can_wait: bool
    """Whether time stands still while the engine is busy, as it can in a simulator."""

    def monotonic(self) -> float: ...

    def wait_for_person(self, waiting: bool) -> None:
        """Take note whether the test waits for a person. A simulator then slows down to real time."""

    def checkpoint(self) -> dict[str, Any] | None:
        """Return what a simulator needs to restore its specimen when the run is resumed."""


class WallClock:
    can_wait = False

    def monotonic(self) -> float:
        return time.monotonic()

    def wait_for_person(self, waiting: bool) -> None:
        """Do nothing, since this clock always runs in real time."""

    def checkpoint(self) -> None:
        return None


Call = Callable[[Loader], object]


class DirectLoader:
    """Calls a loader that answers at once, such as a simulated one, in the engine's own thread."""

    def __init__(self, loader: Loader) -> None:
        self.loader = loader
        self.failure: Exception | None = None
        self.retried: list[str] = []
        """The errors after which a call was repeated, until they have been logged."""

    def send(self, call: Call) -> None:
        call(self.loader)

    def idle(self) -> bool:
        """Return whether every call has been carried out. Raise what a call or a check has raised."""
        self.loader.check()
        return True

    def stop(self) -> None:
        self.loader.stop()

    def close(self) -> None:
        self.loader.close()


class BackgroundLoader(DirectLoader):
    """Talks to the loader from a thread of its own, so that a slow reply never delays the safety checks."""

    def __init__(self, loader: Loader) -> None:
        super().__init__(loader)
        self._calls: queue.Queue[Call | None] = queue.Queue()
        """The calls that are waiting. A None in the queue only wakes the thread."""
        self._thread = threading.Thread(target=self._work, name="loader", daemon=True)
        self._stop_failure: Exception | None = None
        self._stopping = False

    @property
    def _thread_has_started(self) -> bool:
        return self._thread.ident is not None

    def send(self, call: Call) -> None:
        self._calls.put(call)
        if not self._thread_has_started:
            self._thread.start()

    def idle(self) -> bool:
        # This is read first, so that a call which fails just now is never reported as done.
        is_idle = not self._calls.unfinished_tasks
        if self.failure:
            raise self.failure
        return is_idle

    def stop(self) -> None:
        """Stop the loader, and drop the calls that are waiting. If the stop fails, `close` raises the error."""
        if not self._thread_has_started:
            self.loader.stop()
        self._stopping = True
        self._calls.put(None)

    def close(self) -> None:
        try:
            if self._thread_has_started:
                self.stop()
                self._thread.join(_CLOSING_SECONDS)
            if self._thread.is_alive():
                raise DeviceError("Loader", "it does not answer, and may still be playing.")
            if self._stop_failure:
                raise self._stop_failure
        finally:
            self.loader.close()

    def _work(self) -> None:
        """Carry out calls until one fails or `stop` is called. After a failure, wait for `stop`."""
        while not self._stopping and not self.failure:
            try:
                self._carry_out_next()
            except Exception as failure:
                self.failure = failure
        while not self._stopping:
            self._calls.get()
        self._stop_and_check()

    def _stop_and_check(self) -> None:
        try:
            self.loader.stop()
        except Exception as failure:
            self._stop_failure = failure
        try:
            if not self.failure and not self._stop_failure:
                self.loader.check()  # A failure of the loader may be the reason why the test stopped.
        except Exception as failure:
            self.failure = failure

    def _carry_out_next(self) -> None:
        try:
            call = self._calls.get(timeout=_CHECK_SECONDS)
        except queue.Empty:
            self._retry(lambda loader: loader.check())
            return
        if call and not self._stopping:
            self._retry(call)
        self._calls.task_done()

    def _retry(self, call: Call) -> None:
        """Make the call, and repeat it for a while if the link is down."""
        failing_since = None
        while True:
            try:
                call(self.loader)
                return
            except LinkError as failure:
                if failing_since is None:
                    failing_since = time.monotonic()
                    self.retried.append(text_of(failure))
                if self._stopping or time.monotonic() - failing_since > _RETRY_SECONDS:
                    raise
                time.sleep(_RETRY_PAUSE_SECONDS)


class BackgroundInterlock:
    """Feeds the watchdog from another thread, so that a dead link never delays the safety checks.

    It feeds only when the engine asks for it. So the hydraulics drop if the engine hangs.
    """

    def __init__(self, interlock: Interlock) -> None:
        self._interlock = interlock
        self.open = interlock.open
        self.check = interlock.check
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None
        self._last_request = -math.inf
        self._last_feed = -math.inf
        self._is_enabled = False
        self._link_is_down = False
        self._timeout = 0.0
        self.retried: list[str] = []
        """The errors after which a feed was repeated, until they have been logged."""

    def enable(self, timeout: float) -> None:
        self._interlock.enable(timeout)
        self._is_enabled = True
        self._timeout = timeout
        self._last_feed = time.monotonic()

    def feed(self) -> None:
        """Start a feed, unless one is under way or was started just now. Raise the error of an earlier feed."""
        if self._failure:
            raise self._failure
        if time.monotonic() - self._last_request < _FEED_SECONDS:
            return
        if self._thread and self._thread.is_alive():
            return
        self._last_request = time.monotonic()
        self._thread = threading.Thread(target=self._feed_now, name="watchdog", daemon=True)
        self._thread.start()

    def _feed_now(self) -> None:
        with self._lock:
            try:
                if self._is_enabled:
                    self._interlock.feed()
                    self._last_feed = time.monotonic()
                    self._link_is_down = False
            except LinkError as failure:
                self._note_link_error(failure)
            except Exception as failure:
                self._failure = failure

    def _note_link_error(self, failure: LinkError) -> None:
        """The engine will ask for another feed, so this is a failure only once the watchdog has run out."""
        if not self._link_is_down:
            self.retried.append(text_of(failure))
        self._link_is_down = True
        if time.monotonic() - self._last_feed > self._timeout:
            self._failure = failure

    def disable(self) -> None:
        self._is_enabled = False
        with self._lock:
            self._interlock.disable()

    def close(self) -> None:
        self._is_enabled = False
        with self._lock:
            self._interlock.close()


@dataclass(frozen=True)
class Instruments:
    loader: DirectLoader
    daq: Daq
    interlock: Interlock | None
    clock: Clock

    def retries(self) -> Iterator[tuple[EventKind, str]]:
        """Yield the kind and the message of an event for each call that has been repeated. Each comes only once."""
        for retried in (self.loader.retried, getattr(self.interlock, "retried", [])):
            while retried:
                yield EventKind.RETRY, note("device.retry", "{cause} Trying again.", cause=retried.pop(0))

    def failures(self) -> list[str]:
        """Return the failures that the loader and the interlock report now."""
        failures: list[str] = []
        if self.loader.failure:
            failures.append(device_failure(self.loader.failure))
        try:
            if self.interlock:
                self.interlock.check()
        except DeviceError as failure:
            failures.append(device_failure(failure))
        return failures
