"""A station's devices, ready for the engine."""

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

_CHECK_SECONDS = 1.0
_FEED_SECONDS = 0.25
_CLOSING_SECONDS = 15.0
_RETRY_SECONDS, _RETRY_PAUSE = 10.0, 0.1


def device_failure(failure: BaseException) -> Message:
    """Return what a driver has raised as a message."""
    return error("device.failed", "{cause}", cause=failure)


class Clock(Protocol):
    """The engine counts time in samples. This is for the rest, and for what a simulator needs to know."""

    can_wait: bool
    """Time stands still while the engine is busy."""

    def monotonic(self) -> float: ...

    def wait_for_person(self, waiting: bool) -> None: ...

    def checkpoint(self) -> dict[str, Any] | None:
        """What a simulator needs to bring back the same specimen."""


class WallClock:
    can_wait = False

    def monotonic(self) -> float:
        return time.monotonic()

    def wait_for_person(self, waiting: bool) -> None:
        """Real time goes at a person's pace anyway."""

    def checkpoint(self) -> None:
        return None


Call = Callable[[Loader], object]


class DirectLoader:
    """For a loader that answers at once."""

    def __init__(self, loader: Loader) -> None:
        self.loader = loader
        self.failure: Exception | None = None
        self.retried: list[str] = []

    def send(self, call: Call) -> None:
        call(self.loader)

    def idle(self) -> bool:
        """Whether every call has been carried out. Raises what a call or a check has raised."""
        self.loader.check()
        return True

    def stop(self) -> None:
        self.loader.stop()

    def close(self) -> None:
        self.loader.close()


class BackgroundLoader(DirectLoader):
    """Talks to the loader from a thread of its own, so that a slow reply never holds up the guards."""

    def __init__(self, loader: Loader) -> None:
        super().__init__(loader)
        self._calls: queue.Queue[Call | None] = queue.Queue()
        self._thread = threading.Thread(target=self._work, name="loader", daemon=True)
        self._stop_failure: Exception | None = None
        self._stopping = False

    def send(self, call: Call) -> None:
        self._calls.put(call)
        if self._thread.ident is None:
            self._thread.start()

    def idle(self) -> bool:
        done = not self._calls.unfinished_tasks
        if self.failure:
            raise self.failure
        return done

    def stop(self) -> None:
        """Overtakes the calls that are waiting. `close` says whether it worked."""
        if self._thread.ident is None:
            self.loader.stop()
        self._stopping = True
        self._calls.put(None)

    def close(self) -> None:
        try:
            if self._thread.ident is not None:
                self.stop()
                self._thread.join(_CLOSING_SECONDS)
            if self._thread.is_alive():
                raise DeviceError("Loader", "it does not answer, and may still be playing.")
            if self._stop_failure:
                raise self._stop_failure
        finally:
            self.loader.close()

    def _work(self) -> None:
        while not self._stopping and not self.failure:
            try:
                self._carry_out_next()
            except Exception as failure:
                self.failure = failure
        while not self._stopping:
            self._calls.get()
        try:
            self.loader.stop()
        except Exception as failure:
            self._stop_failure = failure
        try:
            if not self.failure and not self._stop_failure:
                self.loader.check()  # a guard may have tripped because the loader had failed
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
                time.sleep(_RETRY_PAUSE)


class BackgroundInterlock:
    """Feeds from a thread of its own, once for each request, so that a dead link never holds up the guards."""

    def __init__(self, interlock: Interlock) -> None:
        self._interlock, self._turn = interlock, threading.Lock()
        self.open, self.check = interlock.open, interlock.check
        self._feeding: threading.Thread | None = None
        self._failure: Exception | None = None
        self._asked = self._fed = -math.inf
        self._enabled = self._in_doubt = False
        self._timeout = 0.0
        self.retried: list[str] = []

    def enable(self, timeout: float) -> None:
        self._interlock.enable(timeout)
        self._enabled, self._timeout, self._fed = True, timeout, time.monotonic()

    def feed(self) -> None:
        if self._failure:
            raise self._failure
        if time.monotonic() - self._asked >= _FEED_SECONDS and not (self._feeding and self._feeding.is_alive()):
            self._asked, self._feeding = (
                time.monotonic(),
                threading.Thread(target=self._feed_now, name="watchdog", daemon=True),
            )
            self._feeding.start()

    def _feed_now(self) -> None:
        with self._turn:
            try:
                if self._enabled:
                    self._interlock.feed()
                    self._fed, self._in_doubt = time.monotonic(), False
            except LinkError as failure:  # the next good samples ask again, for as long as the watchdog has not acted
                self.retried += [] if self._in_doubt else [text_of(failure)]
                self._in_doubt = True
                if time.monotonic() - self._fed > self._timeout:
                    self._failure = failure
            except Exception as failure:
                self._failure = failure

    def disable(self) -> None:
        self._enabled = False
        with self._turn:
            self._interlock.disable()

    def close(self) -> None:
        self._enabled = False
        with self._turn:
            self._interlock.close()


@dataclass(frozen=True)
class Instruments:
    loader: DirectLoader
    daq: Daq
    interlock: Interlock | None
    clock: Clock

    def retries(self) -> Iterator[tuple[EventKind, str]]:
        """Events to log, each a kind and a message, for the calls that have had to be made again since last asked."""
        for retried in (self.loader.retried, getattr(self.interlock, "retried", [])):
            while retried:
                yield EventKind.RETRY, note("device.retry", "{cause} Trying again.", cause=retried.pop(0))

    def failures(self) -> list[str]:
        """Return what the loader and the interlock now say is wrong with them."""
        failures: list[str] = []
        if self.loader.failure:
            failures.append(device_failure(self.loader.failure))
        try:
            if self.interlock:
                self.interlock.check()
        except DeviceError as failure:
            failures.append(device_failure(failure))
        return failures
