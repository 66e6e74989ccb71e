"""The guards make two exceptions: for a load that is being checked, and for a specimen that yields."""

import pytest

from tests.safety.made_up import plan, station, stretch
from tests.safety.test_guards import PRESSURISED, alarms_by_block, expect
from tests.safety.test_precheck import is_calm


@pytest.mark.parametrize(("load", "sample"), [(1790, None), (1791, 310), (710, None), (709, 339)])
def test_an_allowance_raises_the_following_error_only_upwards(load, sample):
    readings = {"command": 1000, "load": stretch(load, rest=1000)}
    expect("following error", sample, station(), readings, allowance=500, **PRESSURISED)


def test_an_allowance_does_not_raise_a_load_limit():
    expect("load limit", 310, station(), {"load": stretch(5041, rest=100)}, allowance=9000, **PRESSURISED)


def yielding(horizontal=0.1, load=1000):
    """The vertical gauge moves on by more than a jump."""
    return {
        "command": 1000,
        "load": load,
        "vertical": stretch(1.6, rest=1),
        "horizontal": stretch(1 + horizontal, rest=1),
    }


@pytest.mark.parametrize(("horizontal", "sample"), [(0.051, None), (0.049, 310), (-0.1, 310), (0.6, None)])
def test_a_specimen_yields_if_both_gauges_move_on_by_a_tenth_of_a_jump(horizontal, sample):
    expect("jump", sample, station(), yielding(horizontal))


def test_exactly_a_tenth_of_a_jump_is_no_yielding():
    expect("jump", 310, station(jump="0.625 mm"), yielding(0.0625) | {"vertical": stretch(2, rest=1)})


@pytest.mark.parametrize(("load", "sample"), [(1290, None), (1291, 310), (710, None), (709, 310)])
def test_a_specimen_yields_only_while_it_carries_its_load(load, sample):
    expect("jump", sample, station(), yielding(load=load))


def test_a_gauge_that_jumps_back_is_no_yielding():
    expect("jump", 310, station(), yielding() | {"vertical": stretch(0.4, rest=1)})


@pytest.mark.parametrize(("moved_at", "sample"), [(250, None), (150, 310)])
def test_the_other_gauge_must_have_moved_since_the_cycle_before(moved_at, sample):
    readings = yielding() | {"horizontal": stretch(0.1, moved_at)}
    expect("jump", sample, station(), readings, program=plan("pulse: {frequency: 10 Hz, duration: 50 ms}"))


def test_without_the_horizontal_gauge_nothing_shows_yielding():
    expect("jump", 310, station({"horizontal": None}), yielding())
    expect("jump", 310, station(), yielding(), ignored=frozenset({"horizontal"}))


def test_in_stroke_control_nothing_shows_yielding():
    rig = station({"command": "1 mm/V"}, control="stroke")
    (alarms,) = alarms_by_block(rig, yielding() | {"command": 1, "load": 1})
    assert [alarm.kind for alarm in alarms] == ["jump"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("volts", "calm"), [(9.989, True), (9.991, False)])
def test_one_sample_at_the_end_of_an_inputs_range_is_not_calm(volts, calm, sign):
    assert is_calm({}, {"temperature": sign * 8 * volts}) == calm
