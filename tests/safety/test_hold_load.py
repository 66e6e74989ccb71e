"""The correction of a held load. The hold is 2000 N above a preload of 100 N, and a window lasts 0.25 s."""

from types import SimpleNamespace

import pytest

from rig.engine.kinds.mixed.hold_load import HoldLoad, HoldStart, Window
from tests.safety.made_up import plan

LEVEL = 2100.0
FIRST_STEADY_WINDOW = 5  # two windows cover the latency, and three must agree


class Hold:
    """The noise floor is 40 N, so friction is 10 N. The deadband is 0.5 % of the level, and at least 2 N."""

    def __init__(self, level=LEVEL, droop=0.0, scale_error=0.05, compensation="10 %", **start):
        station = SimpleNamespace(droop=droop, scale_error=scale_error, load_noise=40.0)
        usual = {"gain": 1.0, "may_compensate": True, "lead": 0.0, "scale_ratio": 0.96, "scale_offset": 0.0}
        program = plan(f"compensation: {compensation}")
        self.load = HoldLoad(level, program, station, HoldStart(sample=0, command=100.0, **usual | start))
        self.level = level
        self.windows = 0

    def read(self, load, windows=FIRST_STEADY_WINDOW, command=None, seconds=0.25):
        """Return the alarms. Each alarm's sample is the number of its window."""
        alarms = []
        for _ in range(windows):
            self.windows += 1
            alarms += self.load.observe(Window(self.windows, seconds, load, command or self.level))
        return alarms


def codes(alarms):
    return [alarm.message.code for alarm in alarms]


def raised(load=2040, **setup):
    """Return a hold whose command has just been raised by what its load lacked."""
    hold = Hold(**setup)
    assert codes(hold.read(load)) == ["hold.compensated"]
    return hold


def test_the_gain_makes_up_what_the_first_steady_load_lacks():
    hold = Hold()
    (alarm,) = hold.read(2040)
    assert (alarm.sample, alarm.action, alarm.value) == (FIRST_STEADY_WINDOW, "trim", pytest.approx(1.03))
    assert (hold.load.least_gain, hold.load.gain, hold.load.most_gain) == (1, alarm.value, alarm.value)
    assert not hold.load.has_warned


def test_a_load_that_is_too_high_is_lowered():
    hold = Hold(scale_ratio=1.04)
    hold.read(2160)
    assert (hold.load.least_gain, hold.load.proven_gain, hold.load.most_gain) == pytest.approx((0.97, 0.97, 1))


def test_no_window_counts_until_the_latency_is_over():
    assert [alarm.sample for alarm in Hold().read(2040, 8, seconds=0.2)] == [5]


@pytest.mark.parametrize(("spread", "is_steady"), [(10.5, True), (10.6, False)])
def test_only_a_load_that_stays_within_the_deadband_is_corrected(spread, is_steady):
    hold = Hold()
    hold.read(2040, 4)
    alarms = hold.read(2040 + spread, 1)
    assert [alarm.value for alarm in alarms] == ([pytest.approx(1 + 56.5 / 2000)] if is_steady else [])


@pytest.mark.parametrize(
    ("level", "lack", "is_corrected"), [(2100, 10.4, False), (2100, 10.6, True), (200, 1.9, False), (200, 2.1, True)]
)
def test_an_error_within_the_deadband_is_left(level, lack, is_corrected):
    assert bool(Hold(level).read(level - lack)) == is_corrected


@pytest.mark.parametrize(
    ("setup", "load", "corrected"),
    [
        ({"scale_ratio": 0.99}, 2040, 21),
        ({"scale_ratio": 1.0, "scale_offset": -30.0}, 2040, 30),
        ({"scale_ratio": 1.0, "droop": 1e-5}, 2040, 44.1),
        ({"scale_ratio": 1.01}, 2160, -21),
        ({"scale_ratio": 1.0}, 2040, 0),
        ({"scale_ratio": 0.96}, 2160, 0),
        ({"compensation": "2 %"}, 2040, 40),
        ({"compensation": "2 %", "scale_ratio": 1.04}, 2160, -40),
        ({"may_compensate": False}, 2040, 0),
        ({"scale_error": 0.02}, 2040, 0),
    ],
)
def test_no_more_is_corrected_than_the_scale_check_explains_and_the_program_allows(setup, load, corrected):
    hold = Hold(**setup)
    hold.read(load)
    assert hold.load.gain == pytest.approx(1 + corrected / 2000)


def test_a_load_that_falls_after_it_has_settled_is_not_raised():
    hold = Hold()
    assert not hold.read(LEVEL) + hold.read(2040, 20)


@pytest.mark.parametrize(("start_gain", "load", "gain"), [(1.03, 2120, 1.02), (1.03, 2200, 1.0), (0.98, 2120, 0.98)])
def test_later_a_gain_only_comes_down_and_not_below_one(start_gain, load, gain):
    hold = Hold(gain=start_gain, scale_ratio=0.96)
    hold.read(LEVEL, command=2160)
    hold.read(load, 3, command=max(load, 2160))
    assert hold.load.gain == pytest.approx(gain)


def test_a_raised_gain_is_passed_on_only_once_the_load_has_followed():
    hold = raised(lead=0.5)
    assert not hold.read(LEVEL, 6, command=2160)  # four windows cover the lead and the latency
    assert hold.load.proven_gain == 1
    assert not hold.read(LEVEL, 1, command=2160)
    assert hold.load.proven_gain == pytest.approx(1.03)


def test_the_windows_before_a_correction_do_not_count_after_it():
    hold = raised()
    assert not hold.read(2040, 4, command=2160)
    assert hold.read(2040, 1, command=2160)


@pytest.mark.parametrize(("command_rise", "has_obeyed"), [(29, False), (31, True)])
def test_a_raise_is_judged_when_the_command_shows_half_of_it(command_rise, has_obeyed):
    hold = raised(gain=1.01)
    assert not hold.read(2040 + command_rise, command=LEVEL + command_rise)
    assert hold.load.proven_gain == pytest.approx(1.04 if has_obeyed else 1.01)


@pytest.mark.parametrize(
    ("lack", "load_rise", "has_followed"), [(60, 30, True), (60, 29.5, False), (16, 6, True), (16, 5.5, False)]
)
def test_a_raise_is_taken_back_if_the_load_misses_half_of_it_and_more_than_friction(lack, load_rise, has_followed):
    hold = raised(LEVEL - lack)
    alarms = hold.read(LEVEL - lack + load_rise, command=LEVEL + lack)
    assert codes(alarms) == ([] if has_followed else ["hold.correction-not-followed"])
    assert hold.load.has_warned != has_followed
    assert (hold.load.gain > 1) == has_followed


@pytest.mark.parametrize(
    ("setup", "load", "command", "is_missed"),
    [
        ({}, 1996, 1996, False),
        ({}, 1994, 1994, True),
        ({}, 2204, 2204, False),
        ({}, 2206, 2206, True),
        ({"scale_error": 0.02}, 2060, LEVEL, False),
        ({"scale_error": 0.02}, 2058, LEVEL, True),
        ({"scale_error": 0.02, "droop": 1e-5}, 2016, LEVEL, False),
        ({"scale_error": 0.02, "droop": 1e-5}, 2014, LEVEL, True),
        ({"scale_error": 0.02, "scale_offset": -30.0}, 2030, LEVEL, False),
        ({"scale_error": 0.02, "scale_offset": -30.0}, 2028, LEVEL, True),
        ({"scale_error": 0.02, "scale_offset": 30.0}, 2060, LEVEL, False),
        ({"scale_error": 0.001}, 2090, LEVEL, False),
        ({"scale_error": 0.001}, 2089.5, LEVEL, True),
        ({}, 0, LEVEL, True),
    ],
)
def test_a_load_is_missed_if_it_is_off_its_level_or_off_its_command(setup, load, command, is_missed):
    alarms = Hold(may_compensate=False, **setup).read(load, 12, command)
    assert codes(alarms) == (["hold.level-missed"] if is_missed else [])


@pytest.mark.parametrize(("lead", "windows"), [(0.0, 12), (0.5, 14)])
def test_a_miss_is_reported_once_after_three_unbroken_seconds(lead, windows):
    hold = Hold(lead=lead)
    assert not hold.read(1890, windows - 1) + hold.read(LEVEL, 1)
    (alarm,) = hold.read(1890, 40)
    assert (alarm.sample, alarm.value) == (2 * windows, pytest.approx(0.9))


@pytest.mark.parametrize(("gain", "action", "gain_after"), [(1.03, "trim", 1), (1.0, "log", 1), (0.97, "log", 0.97)])
def test_a_miss_takes_back_only_a_gain_above_one(gain, action, gain_after):
    hold = Hold(gain=gain)
    assert [alarm.action for alarm in hold.read(1890, 12)] == [action]
    assert hold.load.gain == gain_after
