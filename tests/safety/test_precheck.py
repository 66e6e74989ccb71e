"""A block is calm only if no guard or limit could be about to act on it."""

from dataclasses import replace

import pytest

from analysis.gauge_rule import GaugeRule
from rig.engine.signals import Signals
from rig.engine.watch.precheck import FastPrecheck
from tests.safety.made_up import AT_REST, plan, station, stream, stretch, volts

PROGRAM_LIMITS = (
    "limits: [{watch: load, above: 3000 N}, {watch: load, below: 50 N}, {watch: vertical, above: 2 mm, below: -1 mm},"
    " {watch: horizontal, above: 4 mm, below: -4 mm}, {watch: temperature, above: 30 degC}]"
)


def is_calm(before, now, rig=None, extra="", peak=7500):
    """The last sample that was scanned reads as `before`, and one sample of the new block as `now`."""
    rig = rig or station()
    history = {name: stretch(value, 9, length=10) for name, value in before.items()}
    (scanned,) = stream(rig, volts(rig, 10, **history))
    resting = AT_REST | before
    block = {name: stretch(value, 2, 1, resting.get(name, 0), length=5) for name, value in (before | now).items()}
    return FastPrecheck(plan(extra, f"{{load: {peak} N, cycles: 100}}"), rig, 10.0).is_calm(
        volts(rig, 5, **block), scanned
    )


def test_a_rig_at_rest_is_calm():
    assert is_calm({}, {})


@pytest.mark.parametrize(("load", "calm"), [(1290, True), (1291, False), (710, True), (709, False)])
def test_one_sample_beyond_the_following_error_is_not_calm(load, calm):
    assert is_calm({}, {"command": 1000, "load": load}) == calm


@pytest.mark.parametrize(("load", "calm"), [(2040, True), (2041, False)])
def test_a_load_may_trail_by_a_share_of_the_recent_peak(load, calm):
    assert is_calm({"command": 4000, "load": 4000}, {"command": 1000, "load": load}) == calm


@pytest.mark.parametrize(("age", "calm"), [(80, True), (81, False)])
def test_a_peak_counts_only_while_the_guards_allow_for_it_too(age, calm):
    rig = station()
    (scanned,) = stream(rig, volts(rig, 200, command=stretch(4000, 200 - age, 1, 100, length=200)))
    assert FastPrecheck(plan(), rig, 10.0).is_calm(volts(rig, 5, command=1000, load=2000), scanned) == calm


@pytest.mark.parametrize(
    ("extra", "load", "calm"),
    [
        ("", 7999, True),
        ("", 8000, False),
        (PROGRAM_LIMITS, 2999, True),
        (PROGRAM_LIMITS, 3000, False),
        (PROGRAM_LIMITS, 51, True),
        (PROGRAM_LIMITS, 50, False),
    ],
)
def test_one_sample_at_a_load_limit_is_not_calm(extra, load, calm):
    assert is_calm({}, {"command": load, "load": load}, extra=extra) == calm


@pytest.mark.parametrize(
    ("extra", "channel", "limit"),
    [
        ("", "horizontal", 3),
        ("", "horizontal", -3),
        ("", "vertical", 6),
        ("", "vertical", -6),
        (PROGRAM_LIMITS, "vertical", 2),
        (PROGRAM_LIMITS, "vertical", -1),
        (PROGRAM_LIMITS, "horizontal", 3),  # the program's wider limits do not widen the station's
        (PROGRAM_LIMITS, "horizontal", -3),
        ("limits: [{watch: vertical, above: 2 mm}]", "vertical", -6),
        ("limits: [{watch: vertical, below: -1 mm}]", "vertical", 6),
    ],
)
def test_one_sample_at_a_deformation_limit_is_not_calm(extra, channel, limit):
    before = {channel: 0.99 * limit}
    assert is_calm(before, {channel: 0.999 * limit}, extra=extra)
    assert not is_calm(before, {channel: limit}, extra=extra)


@pytest.mark.parametrize("channel", ["horizontal", "vertical"])
@pytest.mark.parametrize(("move", "calm"), [(0.249, True), (0.25, False), (-0.249, True), (-0.25, False)])
def test_half_a_jump_is_not_calm(channel, move, calm):
    assert is_calm({channel: 1}, {channel: 1 + move}) == calm


def test_a_limit_on_a_gauge_that_the_station_lacks_is_left_out():
    assert is_calm({}, {}, station({"horizontal": None}))
    extra = "limits: [{watch: horizontal, above: 1 mm}, {watch: vertical, above: 2 mm}]"
    assert not is_calm({"vertical": 1.9}, {"vertical": 2}, station({"horizontal": None}), extra)


@pytest.mark.parametrize(("move", "calm"), [(0.249, True), (0.25, False)])
def test_half_a_jump_of_one_of_two_averaged_gauges_is_not_calm(move, calm):
    rig = station({"horizontal_2": "0.5 mm/V"})
    (scanned,) = stream(rig, volts(rig, 10))
    scanned = replace(scanned, gauge_rule=GaugeRule.AVERAGED)
    assert FastPrecheck(plan(), rig, 10.0).is_calm(volts(rig, 5, horizontal=move), scanned) == calm


@pytest.mark.parametrize(("load", "calm"), [(5039, True), (5040, False)])
def test_a_load_that_follows_a_wrong_command_beyond_the_program_is_not_calm(load, calm):
    assert is_calm({}, {"command": load, "load": load}, peak=4000) == calm


@pytest.mark.parametrize("channel", ["load", "horizontal", "vertical", "temperature", "command", "sync"])
def test_one_sample_that_is_no_number_is_not_calm(channel):
    assert not is_calm({}, {channel: float("nan")})


def test_the_zeros_and_the_reseating_count():
    rig = station()
    block = volts(rig, 5, vertical=7)
    (scanned,) = stream(rig, block)
    assert not FastPrecheck(plan(), rig, 10.0).is_calm(block, scanned)
    assert FastPrecheck(plan(), rig, 10.0).is_calm(
        block, replace(scanned, zeros={"vertical": 0.75}, shifts={"vertical": 0.75})
    )


def test_nothing_is_calm_before_the_first_scan_or_in_stroke_control():
    rig = station()
    assert not FastPrecheck(plan(), rig, 10.0).is_calm(volts(rig, 5), Signals.empty(rig, {}, {}))
    assert not is_calm({"load": 0, "command": 0}, {}, station({"command": "1 mm/V"}, control="stroke"))
