"""The interlock's feeding thread, with a clock that the test sets and threads that run when the test says so."""

from types import SimpleNamespace
from unittest.mock import Mock, call

import pytest

from drivers.ports import DeviceError, LinkError
from rig.engine import instruments
from rig.engine.instruments import BackgroundInterlock


class Bench:
    def __init__(self, monkeypatch):
        self.now = 100.0
        self.waiting = []
        self.device = Mock(spec=["open", "enable", "feed", "disable", "check", "close"])
        self.interlock = BackgroundInterlock(self.device)
        monkeypatch.setattr(instruments, "time", SimpleNamespace(monotonic=lambda: self.now))
        monkeypatch.setattr(instruments, "threading", SimpleNamespace(Thread=self.thread))

    def thread(self, target, name, daemon):
        assert daemon, "a feed that hangs must not keep the process alive"
        return SimpleNamespace(start=lambda: self.waiting.append(target), is_alive=lambda: target in self.waiting)

    def run_threads(self):
        while self.waiting:
            self.waiting.pop()()

    def feed_after(self, seconds):
        self.now += seconds
        self.interlock.feed()
        self.run_threads()


@pytest.fixture
def bench(monkeypatch):
    bench = Bench(monkeypatch)
    bench.interlock.enable(2.0)
    return bench


def test_it_feeds_only_when_asked_and_at_most_four_times_a_second(bench):
    assert bench.device.mock_calls == [call.enable(2.0)]
    assert bench.waiting == []
    for seconds, feeds in [(0, 1), (0.125, 1), (0.125, 2), (0.24, 2), (10, 3)]:
        bench.feed_after(seconds)
        assert bench.device.feed.call_count == feeds


def test_opening_and_checking_go_straight_to_the_device(bench):
    bench.interlock.open()
    bench.interlock.check()
    assert bench.device.mock_calls[1:] == [call.open(), call.check()]


def test_a_feed_that_hangs_holds_nobody_up_and_gets_no_second_thread(bench):
    bench.interlock.feed()
    bench.now += 1
    bench.interlock.feed()
    assert len(bench.waiting) == 1
    assert not bench.device.feed.called


def test_it_does_not_feed_before_it_is_enabled(monkeypatch):
    bench = Bench(monkeypatch)
    bench.feed_after(1)
    assert bench.device.mock_calls == []


@pytest.mark.parametrize("ending", ["disable", "close"])
def test_a_feed_that_is_overtaken_by_the_end_does_nothing(bench, ending):
    bench.interlock.feed()
    getattr(bench.interlock, ending)()
    bench.run_threads()
    assert [name for name, _, _ in bench.device.mock_calls] == ["enable", ending]


def test_a_dropped_line_is_raised_by_the_next_request(bench):
    bench.device.feed.side_effect = DeviceError("Interlock", "it has dropped.")
    bench.feed_after(0)
    with pytest.raises(DeviceError, match="dropped"):
        bench.interlock.feed()


def test_a_lost_link_is_tried_again_until_the_watchdog_must_have_acted(bench):
    bench.device.feed.side_effect = LinkError("Interlock", "no reply.")
    for seconds in (1, 1, 0.25):
        bench.feed_after(seconds)
    assert bench.interlock.retried == ["Interlock: no reply."]
    with pytest.raises(LinkError):
        bench.interlock.feed()


def test_a_good_feed_starts_that_time_again(bench):
    lost = LinkError("Interlock", "no reply.")
    bench.device.feed.side_effect = [lost, None, lost, None]
    for seconds in (1, 0.5, 2, 0.25):
        bench.feed_after(seconds)
    assert bench.device.feed.call_count == 4
    assert len(bench.interlock.retried) == 2
