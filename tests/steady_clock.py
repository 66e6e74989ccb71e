"""A clock for real-time tests, which does not count the time for which a busy PC keeps the tests waiting."""

import select
import threading
import time

from sim.emulators.wired_frame import WiredFrame

# An emulated rig looks at the clock every 5 ms, or every 16 ms on Windows. A longer gap means that it got no CPU.
LONGEST_STEP_SECONDS = 0.02
# While an emulated rig lags by more than this, the clock crawls. It never stops, so that every wait still ends.
LONGEST_LAG_SECONDS = 0.05
_CRAWL = 0.02
_POLL_SECONDS = 0.005


class SteadyClock:
    """Follows the PC's clock, but takes one short step at most between two readings, and waits for emulated rigs.

    Emulators, drivers and the engine all use it, so a stall starves no watchdog, empties no buffer and times out no
    reply. A test that wants a stall makes one with the rack's `skip`.
    """

    def __init__(self):
        self._real_monotonic = time.monotonic
        self._real_sleep = time.sleep
        self._real_select = select.select
        self._lock = threading.RLock()
        self._last_reading = time.monotonic()
        self._now = self._last_reading
        self._rig_times = {}  # for each running rig, the time that it has simulated up to

    def install(self, monkeypatch):
        monkeypatch.setattr(time, "monotonic", self.monotonic)
        monkeypatch.setattr(time, "sleep", self.sleep)
        monkeypatch.setattr(select, "select", self.select)  # PyVISA-py and pymodbus wait for replies with it
        serve = WiredFrame.serve
        catch_up = WiredFrame.catch_up

        def followed_serve(rig, until):
            with self._lock:
                self._rig_times[rig] = self.monotonic()
            try:
                serve(rig, until)
            finally:
                with self._lock:
                    del self._rig_times[rig]

        def followed_catch_up(rig):
            began = self.monotonic()
            catch_up(rig)
            with self._lock:
                if rig in self._rig_times:
                    self._rig_times[rig] = began

        monkeypatch.setattr(WiredFrame, "serve", followed_serve)
        monkeypatch.setattr(WiredFrame, "catch_up", followed_catch_up)

    def monotonic(self):
        with self._lock:
            reading = self._real_monotonic()
            step = min(reading - self._last_reading, LONGEST_STEP_SECONDS)
            lag = self._now - min(self._rig_times.values(), default=self._now)
            if lag > LONGEST_LAG_SECONDS:
                step *= _CRAWL
            self._now += step
            self._last_reading = reading
            return self._now

    def sleep(self, seconds):
        deadline = self.monotonic() + seconds
        while True:
            self._real_sleep(self._next_wait(deadline))
            if self.monotonic() >= deadline:
                return

    def select(self, readers, writers, errors, timeout=None):
        if timeout is None or timeout <= 0:
            return self._real_select(readers, writers, errors, timeout)
        deadline = self.monotonic() + timeout
        while True:
            ready = self._real_select(readers, writers, errors, self._next_wait(deadline))
            if any(ready) or self.monotonic() >= deadline:
                return ready

    def _next_wait(self, deadline):
        remaining = max(0.0, deadline - self.monotonic())
        return min(remaining, _POLL_SECONDS)
