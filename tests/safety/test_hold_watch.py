"""The command of a hold, against its program. Times are in milliseconds, and the hold is begun at 1000."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from drivers.ports import Dwell
from rig.engine.kinds.mixed.dwell import check_holds, dwell_of
from rig.engine.kinds.mixed.hold_load import HoldStart, Window
from rig.engine.kinds.mixed.hold_watch import HoldWatch
from tests.safety.made_up import plan, station

BLOCKS = "{load: 2148 N, hold: 10 s, rise: 2 s}"
START = 1000
STATION = SimpleNamespace(rate=1000, droop=0.0, scale_error=0.05, load_noise=40.0)


def window(end, share=0.0, milliseconds=200):
    """`share` is of the hold's height of 2048 N. The read-back is 4 N high."""
    command = 104 + 2048 * share
    return Window(end, milliseconds / 1000, command - 4, command)


def new_watch(gain=1.0, lead=0.0):
    program = plan(blocks=BLOCKS)
    start = HoldStart(START, 104.0, gain, False, lead, 1.0, 0.0)
    return HoldWatch(program.next_load(0, 0), program, STATION, start)


def see(watch, end, share, milliseconds=200):
    """Show one window, and return the code of each alarm, or the action of one that has no message."""
    alarms = watch.observe(window(end, share, milliseconds))
    return [alarm.message.code if alarm.message else alarm.action for alarm in alarms]


def at_level(until, **setup):
    """The command comes near the level in the window from 2900 to 3100, so the rise is over at 3000."""
    watch = new_watch(**setup)
    assert see(watch, 3100, setup.get("gain", 1)) == ["hold.reached"]
    if until > 3100:
        assert not see(watch, until, setup.get("gain", 1), until - 3100)
    return watch


def test_a_whole_hold_gives_its_events_in_order():
    watch = new_watch()
    dwell = Dwell(0, 1, 2, 10, 1)
    alarms = []
    for end in range(START + 100, 17_000, 100):
        alarms += watch.observe(window(end, float(dwell.shape((end - 50 - START) / 1000, 14)), 100))
    assert [(alarm.sample, alarm.action, alarm.kind) for alarm in alarms] == [
        (3000, "log", "hold reached"),
        (13_300, "log", "hold return"),
        (15_200, "log", "hold end"),
        (15_200, "finish", "hold end"),
    ]
    assert [alarm.value for alarm in alarms[:3]] == pytest.approx([100 + 2048 * 0.975, 10, 10])
    assert alarms[0].message.values == {"planned_seconds": 10, "unseen_return_seconds": pytest.approx(0.8)}
    assert (watch.unloaded_at, watch.is_over, watch.is_complete) == (15_000, True, True)


@pytest.mark.parametrize(("end", "is_seen"), [(START, False), (START + 1, True)])
def test_windows_before_the_start_are_ignored(end, is_seen):
    assert bool(see(new_watch(), end, 2)) == is_seen
    assert new_watch().is_loading(window(end)) == is_seen


@pytest.mark.parametrize(
    ("gain", "share", "seen"),
    [
        (1, 0.949, []),
        (1, 0.951, ["hold.reached"]),
        (1, 1.099, ["hold.reached"]),
        (1, 1.101, ["hold.wrong-command"]),
        (1.1, 1.04, []),
        (1.1, 1.05, ["hold.reached"]),
        (1.1, 1.2, ["hold.reached"]),
        (1.1, 1.22, ["hold.wrong-command"]),
    ],
)
def test_the_level_is_from_95_to_110_percent_of_the_scaled_height(gain, share, seen):
    assert see(new_watch(gain), 3100, share) == seen


def test_the_level_is_logged_only_when_the_rest_of_the_rise_is_over():
    watch = new_watch()
    assert not see(watch, 2910, 0.96, 10) + see(watch, 2999, 0.99, 89)
    assert watch.seconds_held == 0
    assert see(watch, 3000, 1, 1) == ["hold.reached"]


@pytest.mark.parametrize(("gain", "share", "returns"), [(1, 0.901, 0), (1, 0.899, 1), (1.1, 1, 0), (1.1, 0.98, 1)])
def test_the_return_begins_below_90_percent_and_is_logged_once(gain, share, returns):
    watch = at_level(3100, gain=gain)
    assert see(watch, 3300, share) + see(watch, 3500, share) == ["hold.returning"] * returns
    assert watch.is_loading(window(3700)) != returns


@pytest.mark.parametrize(("share", "unloaded_at"), [(0.099, 1200), (0.101, 2200)])
def test_the_command_is_back_a_tenth_of_the_rise_after_it_was_last_above_a_tenth(share, unloaded_at):
    watch = new_watch()
    see(watch, 2000, share)
    assert watch.unloaded_at == unloaded_at


def test_a_command_that_does_not_rise_within_five_seconds_more_than_its_rise_is_a_fault():
    watch = new_watch()
    assert not see(watch, 8000, 0.5)
    (alarm,) = watch.observe(window(8001, 0.5))
    assert (alarm.action, alarm.message.code, alarm.value) == ("fault", "hold.wrong-command", 1128)


def test_a_command_that_stays_up_too_long_is_a_fault():
    watch = at_level(13_000)
    deadline = 3100 + 100 + 10_200 + 2000 + 1000
    assert not see(watch, deadline, 1)
    assert see(watch, deadline + 1, 1) == ["hold.too-long"]


@pytest.mark.parametrize(("held", "seen"), [(9190, ["hold.too-short"]), (9210, ["hold.ended", "finish"])])
def test_a_hold_may_be_short_by_half_a_second_and_the_error_of_the_loaders_clock(held, seen):
    watch = at_level(3100 + held)
    assert watch.seconds_held == pytest.approx(held / 1000)
    assert see(watch, 3100 + held + 399, 0) == ["hold.returning"]
    assert see(watch, 3100 + held + 400, 0) == seen


def test_the_return_from_a_raised_gain_stays_longer_near_the_level():
    watch = at_level(5100, gain=0.8)
    watch.load.gain = 0.95
    assert watch.seconds_held == pytest.approx(2.2 - 2 * (0.05 + 0.2))  # 95 % of 0.8 is 80 % of 0.95


@pytest.mark.parametrize(("held", "event"), [(9490, "hold.interrupted"), (9510, "hold.ended")])
def test_a_hold_that_is_ended_early_is_complete_if_under_half_a_second_is_left(held, event):
    watch = at_level(3100 + held)
    watch.end_early(3100 + held)
    assert not watch.is_loading(window(3200 + held))
    assert see(watch, 3100 + held + 1000, 0) == [event, "finish"]
    assert not see(watch, 30_000, 2)


@pytest.mark.parametrize(("sample", "seconds"), [(2000, 0), (5000, 2.5), (14_000, 10)])
def test_an_early_end_counts_the_loaders_lead_as_time_at_the_level(sample, seconds):
    assert at_level(3100, lead=0.5).end_early(sample) == seconds


def test_a_rise_that_is_ended_early_is_over_after_the_lead_the_latency_and_a_short_return():
    watch = new_watch(lead=0.5)
    assert watch.end_early(1500) == 0
    assert not see(watch, 2600, 0)
    assert see(watch, 2601, 0) == ["hold.interrupted", "finish"]


@pytest.mark.parametrize("share", [0.5, 1])
def test_a_loader_that_does_not_return_when_told_is_a_fault(share):
    watch = new_watch()
    watch.end_early(1500)
    assert "hold.too-long" not in see(watch, 3100, share) + see(watch, 8900, share)
    assert see(watch, 8901, share) == ["hold.too-long"]


def test_the_gauges_are_watched_from_the_rise_until_the_planned_end_of_the_level():
    assert new_watch().is_loading(window(20_000))
    assert not new_watch().is_past_rise(window(20_000))
    watch = at_level(3100)
    assert [watch.is_past_rise(window(end)) for end in (3199, 3200, 3201)] == [False, True, True]
    assert [watch.is_loading(window(end)) for end in (12_999, 13_000)] == [True, False]


@pytest.mark.parametrize(
    ("end", "is_ending", "is_checked"), [(12_499, False, True), (12_500, False, False), (6500, True, False)]
)
def test_the_load_is_checked_until_half_a_second_before_the_return(end, is_ending, is_checked):
    watch = at_level(3100)
    if is_ending:
        watch.end_early(6000)
    low_load = replace(window(end, 1, 3000), load=1500)
    assert bool(list(watch.observe(low_load))) == is_checked


def test_a_dwell_is_in_volts():
    program = plan("compensation: 25 %", BLOCKS)
    assert dwell_of(program.next_load(0, 0), program, station()) == Dwell(100 / 1024, 2148 / 1024, 2, 10, 1.25)


class WeakLoader:
    def dwell_refusal(self, dwell):
        return "too many volts" if dwell.level > 2 else None

    def prepare_dwell(self, dwell):
        raise AssertionError("a check must not touch the instrument")


def test_every_hold_and_nothing_else_must_suit_the_loader():
    pulses = "{load: 4000 N, cycles: 2}"
    check_holds(plan(blocks=pulses + ", {load: 2048 N, hold: 1 s}"), station(), WeakLoader())
    with pytest.raises(ValueError, match="too many volts"):
        check_holds(plan(blocks=f"{pulses}, {BLOCKS}"), station(), WeakLoader())
    with pytest.raises(ValueError, match="no steady load"):
        check_holds(plan(blocks=BLOCKS), station(), object())
