"""The clock that keeps real-time tests independent of the PC's load."""

import time
from types import SimpleNamespace

import pytest

from sim.emulators.rack import Rack
from tests.steady_clock import LONGEST_LAG_SECONDS, LONGEST_STEP_SECONDS, SteadyClock
from tests.support import wait_for


def test_a_stall_counts_as_one_step(monkeypatch):
    readings = iter([0, 0.005, 60, 60.005])
    with monkeypatch.context() as patch:
        patch.setattr("tests.steady_clock.time", SimpleNamespace(monotonic=readings.__next__, sleep=None))
        clock = SteadyClock()
    times = [clock.monotonic() for _ in range(3)]
    assert times == pytest.approx([0.005, 0.005 + LONGEST_STEP_SECONDS, 0.01 + LONGEST_STEP_SECONDS])


def test_it_waits_for_a_rig_that_is_held_up(steady_clock):
    with Rack().running() as rack:
        wait_for(lambda: rack.frame.sample)
        with rack.lock:
            held_at = time.monotonic()
            real_deadline = time.perf_counter() + 0.3
            while time.perf_counter() < real_deadline:
                now = time.monotonic()
    assert now - held_at < LONGEST_LAG_SECONDS + 2 * LONGEST_STEP_SECONDS
