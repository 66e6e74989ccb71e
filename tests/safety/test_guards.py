"""Each guard alone, at its threshold and just beyond it. The thresholds are those that docs/running.md states."""

import numpy as np
import pytest

from rig.engine.watch.guards import Guards, load_floor
from tests.safety.made_up import (
    FULL_SCALE,
    HISTORY,
    LENGTH,
    PRELOAD,
    plan,
    station,
    stream,
    stretch,
    volts,
    ways_to_cut,
)

HIGH_PROGRAM = "{load: 7500 N, cycles: 100}"  # it allows 9415 N, so only the station's 8000 N can trip
WIDE = {"load": "20 kN", "horizontal": "50 mm", "stroke": "50 mm", "jump": "50 mm"}
PRESSURISED = {"pressurised": True, "expect_load": True}


def make_guards(rig, program=None, full_scale=FULL_SCALE, **state):
    guards = Guards(program or plan(), rig, full_scale)
    vars(guards).update({"lvdts_seated_at": 0} | state)
    return guards


def alarms_by_block(rig, readings, cuts=(), history=HISTORY, **setup):
    guards = make_guards(rig, **setup)
    seated_at = guards.lvdts_seated_at
    blocks = []
    for signals in stream(rig, volts(rig, **readings), cuts, history):
        if seated_at is not None:
            guards.lvdts_seated_at = seated_at if seated_at < signals.end else None
        with np.errstate(invalid="ignore"):
            blocks.append(guards.check(signals))
    return blocks


def expect(kind, sample, rig, readings, **setup):
    """Assert that this guard and no other trips, first at `sample`; or, if that is None, that none does."""
    for cuts in ways_to_cut(sample):
        alarms = [alarm for block in alarms_by_block(rig, readings, cuts, **setup) for alarm in block]
        if sample is None:
            assert alarms == []
        else:
            assert {(alarm.action, alarm.kind) for alarm in alarms} == {("fault", kind)}
            assert alarms[0].sample == sample
    return alarms[0] if alarms else None


@pytest.mark.parametrize(("preload", "noise", "floor"), [(100, None, 40), (100, "70 N", 70), (500, "70 N", 100)])
def test_the_floor_is_the_noise_or_a_fifth_of_the_preload(preload, noise, floor):
    assert load_floor(plan(preload=preload), station(load_noise=noise)) == floor


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("channel", "limit", "step", "blocks", "kind", "named"),
    [
        ("load", 8000, 1, HIGH_PROGRAM, "load limit", "limits.load"),
        ("load", 4000 * 1.25 + 40, 0.5, "{load: 4000 N, cycles: 100}", "load limit", "this program"),
        ("horizontal", 3, 0.001, HIGH_PROGRAM, "deformation limit", "limits.horizontal"),
        ("vertical", 6, 0.001, HIGH_PROGRAM, "stroke limit", "limits.stroke"),
    ],
)
def test_each_limit_of_the_frame(channel, limit, step, blocks, kind, named, sign):
    rig = station(jump="50 mm")
    program = plan(blocks=blocks)
    beyond = sign * (limit + step)
    at_the_limit = stretch(sign * limit)
    at_the_limit[100] = beyond  # a spike, which must not make the rest count
    expect(kind, None, rig, {channel: at_the_limit}, program=program)
    expect(kind, None, rig, {channel: stretch(beyond, samples=10)}, program=program)
    alarm = expect(kind, 310, rig, {channel: stretch(beyond, samples=11)}, program=program)
    assert alarm.value == pytest.approx(beyond)
    assert named in alarm.message
    assert (" N" in alarm.message) == (channel == "load")


def test_a_spike_on_the_load_does_not_hide_another_limit():
    readings = {"load": stretch(9000, 305, 1), "vertical": stretch(6.001)}
    expect("stroke limit", 310, station(jump="50 mm"), readings)


def test_the_highest_level_sets_the_programs_limit():
    program = plan(blocks="{load: 2000 N, cycles: 5}, {load: 4000 N, cycles: 5}, {load: 1000 N, cycles: 5}")
    expect("load limit", None, station(), {"load": stretch(5040)}, program=program)
    expect("load limit", 310, station(), {"load": stretch(5041)}, program=program)


@pytest.mark.parametrize(("swings", "sample"), [(26, None), (27, 404)])
def test_an_oscillation_beyond_a_limit_trips_when_it_fills_a_quarter_of_110_ms(swings, sample):
    load = stretch(0)
    load[300 : 300 + 4 * swings : 4] = 5041
    expect("load limit", sample, station(), {"load": load})


@pytest.mark.parametrize(("second", "sample"), [(1.5, None), (1.501, 310)])
def test_two_horizontal_lvdts_are_added_for_the_limit(second, sample):
    rig = station({"horizontal_2": "0.5 mm/V"}, jump="50 mm")
    expect("deformation limit", sample, rig, {"horizontal": 1.5, "horizontal_2": stretch(second)})


@pytest.mark.parametrize("horizontal_limit", [None, "3 mm"])
def test_the_stroke_is_guarded_on_a_station_without_a_horizontal_lvdt(horizontal_limit):
    rig = station({"horizontal": None}, horizontal=horizontal_limit, jump="50 mm")
    expect("stroke limit", 310, rig, {"vertical": stretch(6.001)})


@pytest.mark.parametrize(
    ("load", "samples", "sample"),
    [
        # At a command of 1000 N the margin is 25 % and the floor: 290 N.
        (1290, 200, None),
        (1291, 10, None),
        (1291, 11, 310),
        (710, 200, None),
        (709, 39, None),
        (709, 40, 339),
        # Below 35 % of the command the load is lost, which is not given the time of a sag.
        (350, 39, None),
        (349, 10, None),
        (349, 11, 310),
    ],
)
def test_the_following_error_on_both_sides(load, samples, sample):
    readings = {"command": 1000, "load": stretch(load, samples=samples, rest=1000)}
    readings["load"][790] = 2000  # a spike, which must not make the rest count
    alarm = expect("following error", sample, station(), readings, **PRESSURISED)
    if alarm:
        assert alarm.value == load


@pytest.mark.parametrize(("load", "sample"), [(1200, None), (1201, 310), (800, None), (799, 339)])
def test_the_following_error_takes_the_stations_settings(load, sample):
    rig = station(following_error="12.5 %", load_noise="75 N")
    expect("following error", sample, rig, {"command": 1000, "load": stretch(load, rest=1000)}, **PRESSURISED)


@pytest.mark.parametrize(("before", "after"), [(PRELOAD, 2000), (2000, PRELOAD)])
@pytest.mark.parametrize(("delay", "sample"), [(60, None), (61, 360)])
def test_the_load_may_trail_its_command_by_the_lag_and_a_spike(before, after, delay, sample):
    readings = {"command": stretch(after, rest=before), "load": stretch(after, 300 + delay, rest=before)}
    expect("following error", sample, station(), readings, **PRESSURISED)


@pytest.mark.parametrize(
    ("load", "start", "sample"),
    [(640, 400, None), (641, 400, 410), (640, 758, None), (640, 759, 769)],
)
def test_the_preload_may_be_off_by_a_share_of_the_last_pulse_for_600_ms_and_the_lag(load, start, sample):
    command = stretch(2000, 10, 100, rest=PRELOAD)
    ringing = command.copy()
    ringing[start : start + 11] = load
    expect("following error", sample, station(), {"command": command, "load": ringing}, history=LENGTH, **PRESSURISED)


@pytest.mark.parametrize(("rest", "start", "sample"), [(120, 498, None), (120, 499, 509), (119, 499, None)])
def test_a_higher_load_may_ring_for_150_ms_and_the_lag(rest, start, sample):
    command = stretch(2000, 200, 100, rest=rest)
    ringing = command.copy()
    ringing[start : start + 11] = 640
    expect("following error", sample, station(), {"command": command, "load": ringing}, **PRESSURISED)


def test_ringing_is_allowed_for_in_all_the_samples_that_are_looked_back_on():
    command = stretch(2000, 200, 100, rest=PRELOAD)
    load = command.copy()
    load[400:499] = 640  # ringing, which the pulse allows
    load[580] = 640  # a spike, for which the guard looks back
    for cut in (480, 499, 580):
        assert not any(alarms_by_block(station(), {"command": command, "load": load}, [cut], 500, **PRESSURISED))


def test_the_guard_looks_back_far_enough_for_a_pulse_that_is_still_settling():
    command = stretch(2000, 0, 10, rest=PRELOAD)
    load = command.copy()
    load[690:705] = 640  # within 600 ms and the lag of 100 ms after the pulse
    readings = {"command": command, "load": load}
    assert not any(alarms_by_block(station(lag="100 ms"), readings, [690], LENGTH, **PRESSURISED))


def test_the_low_end_of_a_long_pulse_does_not_shrink_the_margin_for_settling():
    command = stretch(2000, 0, 10, rest=PRELOAD)
    command[10:300] = 200
    load = command.copy()
    load[400:415] = 640
    assert not any(alarms_by_block(station(), {"command": command, "load": load}, [400], LENGTH, **PRESSURISED))


@pytest.mark.parametrize(("command", "load"), [(0, 41), (1000, -1000), (1000, 1291)])
def test_a_following_error_that_fills_whole_blocks_late_in_a_test(command, load):
    readings = {"command": command, "load": stretch(load, 700, rest=command)}
    expect("following error", 710, station(), readings, history=500, **PRESSURISED)
    assert alarms_by_block(station(), readings, [700], **PRESSURISED)[1]


@pytest.mark.parametrize(
    ("state", "load", "sample"),
    [
        ({}, 2000, None),
        ({"pressurised": True}, 0, None),
        ({"pressurised": True}, 2000, 310),
    ],
)
def test_too_much_load_trips_under_pressure_and_too_little_once_it_is_expected(state, load, sample):
    expect("following error", sample, station(), {"command": 1000, "load": stretch(load, rest=1000)}, **state)


def test_a_load_near_zero_is_not_lost_if_the_command_is_within_the_floor():
    load = stretch(0)
    load[790] = 2000
    expect("following error", None, station(), {"command": 50, "load": load}, **PRESSURISED)


@pytest.mark.parametrize("reading", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("channel", ["load", "horizontal", "vertical", "temperature", "command", "sync"])
def test_one_sample_that_is_no_number_trips_even_before_the_lvdts_are_seated(channel, reading):
    alarm = expect("missing", 300, station(), {channel: stretch(reading, samples=1)}, lvdts_seated_at=None)
    assert channel in alarm.message


def test_a_channel_without_a_reading_is_not_judged_by_its_limit_too():
    load = stretch(5041)
    load[400] = np.nan
    (alarms,) = alarms_by_block(station(), {"load": load})
    assert [alarm.kind for alarm in alarms] == ["missing"]


def test_the_very_first_sample_is_guarded():
    (alarms,) = alarms_by_block(station(), {"load": stretch(np.nan, 0, 1)})
    assert [(alarm.kind, alarm.sample) for alarm in alarms] == [("missing", 0)]


@pytest.mark.parametrize(
    ("channel", "scale", "sign"),
    [("load", 1024, 1), ("load", 1024, -1), ("horizontal", 0.5, 1), ("vertical", 1, -1), ("command", 1024, 1)],
)
@pytest.mark.parametrize(("level", "samples", "sample"), [(9.989, 200, None), (9.991, 10, None), (9.991, 11, 310)])
def test_an_input_is_saturated_within_a_thousandth_of_its_range(channel, scale, sign, level, samples, sample):
    readings = {channel: stretch(sign * level * scale, samples=samples)}
    program = plan(blocks="{load: 9000 N, cycles: 100}")
    alarm = expect("saturated", sample, station(**WIDE), readings, program=program)
    if alarm:
        assert alarm.value == pytest.approx(sign * level)
        assert ("Reseat" in alarm.message) == (channel in ("horizontal", "vertical"))


def test_an_input_exactly_at_the_threshold_is_saturated():
    rig = station(**WIDE)
    full_scale = 8 / 0.999
    expect("saturated", 310, rig, {"vertical": stretch(8)}, full_scale=full_scale)
    (signals,) = stream(rig, volts(rig, vertical=8))
    assert make_guards(rig, full_scale=full_scale).saturated_lvdts(signals) == ["vertical"]


@pytest.mark.parametrize(
    ("readings", "ignored", "names"),
    [
        ({"horizontal": 4.99, "vertical": -9.98}, (), []),
        ({"horizontal": 5, "vertical": -10}, (), ["horizontal", "vertical"]),
        ({"horizontal": 5, "vertical": -10}, ("horizontal",), ["vertical"]),
        ({"load": 10240}, (), []),
        # The median of the last 33 samples decides.
        ({"vertical": stretch(10, LENGTH - 16)}, (), []),
        ({"vertical": stretch(10, LENGTH - 17)}, (), ["vertical"]),
        ({"vertical": stretch(10, 0, LENGTH - 16)}, (), ["vertical"]),
    ],
)
def test_which_lvdts_are_saturated_now(readings, ignored, names):
    (signals,) = stream(station(), volts(station(), **readings))
    assert make_guards(station(), ignored=frozenset(ignored)).saturated_lvdts(signals) == names


@pytest.mark.parametrize(("channel", "scale"), [("horizontal", 0.5), ("horizontal_2", -0.5), ("vertical", 4)])
@pytest.mark.parametrize(
    ("size", "samples", "sample"),
    [(0.5, LENGTH, None), (0.501, LENGTH, 310), (-0.501, LENGTH, 310), (0.501, 10, None), (0.501, 11, 310)],
)
def test_an_lvdt_jumps_if_it_moves_too_far_and_stays(channel, scale, size, samples, sample):
    readings = {channel: stretch(1 + size, samples=samples, rest=1)}
    alarm = expect("jump", sample, station({channel: f"{scale} mm/V"}), readings)
    if alarm:
        assert alarm.value == pytest.approx(0.501)


@pytest.mark.parametrize(("per_sample", "sample"), [(1 / 16, None), (1.01 / 16, 318)])
def test_a_move_is_a_jump_only_if_it_takes_8_ms_or_less(per_sample, sample):
    vertical = 1 + per_sample * np.clip(np.arange(LENGTH) - 300, 0, 40)
    expect("jump", sample, station(), {"vertical": vertical})


@pytest.mark.parametrize(("stays_at", "sample"), [(0.5, None), (0.501, 310)])
def test_a_spike_on_a_smaller_step_is_no_jump(stays_at, sample):
    vertical = stretch(stays_at)
    vertical[300] = 2
    vertical[0] = -1  # so that the comparison with the cycle before decides nothing
    (alarms,) = alarms_by_block(station(), {"vertical": vertical}, lvdts_seated_at=100)
    assert [alarm.sample for alarm in alarms] == ([sample] if sample else [])


@pytest.mark.parametrize(("growth", "sample"), [(0, None), (0.5, None), (0.501, 410)])
def test_a_quick_move_that_the_cycle_before_had_too_is_no_jump(growth, sample):
    program = plan("pulse: {frequency: 10 Hz, duration: 50 ms}")
    vertical = quick_pulses()
    vertical[400:411] += growth
    expect("jump", sample, station(), {"vertical": vertical}, program=program, lvdts_seated_at=200)


def quick_pulses():
    """Return a vertical LVDT that moves by 1 mm, at once, ten times a second."""
    return np.where(np.arange(LENGTH) % 100 < 50, 2.0, 1.0)


def test_the_cycle_before_is_found_by_the_first_period_and_then_by_the_one_that_is_set():
    fast = "{load: 4000 N, cycles: 5, pulse: {frequency: 10 Hz, duration: 50 ms}}"
    slow = "{load: 4000 N, cycles: 5, pulse: {frequency: 4 Hz, duration: 50 ms}}"
    guards = make_guards(station(), plan(blocks=f"{fast}, {slow}"), lvdts_seated_at=400)
    (signals,) = stream(station(), volts(station(), vertical=quick_pulses()))
    assert guards.check(signals) == []
    guards.set_period(0.25)
    assert [alarm.kind for alarm in guards.check(signals)] == ["jump"]


def test_in_the_first_cycle_a_jump_is_measured_from_the_first_sample():
    vertical = stretch(1)
    vertical[1] = 1  # a spike
    expect("jump", 310, station(), {"vertical": vertical}, history=LENGTH)


def test_at_the_lowest_sample_rate_a_jump_takes_one_sample():
    program = plan("pulse: {frequency: 0.1 Hz}")
    expect("jump", 301, station(rate=100), {"vertical": stretch(0.501)}, program=program)
    expect("jump", None, station(rate=100), {"vertical": stretch(0.4) + stretch(0.4, 301)}, program=program)


@pytest.mark.parametrize(("size", "sample"), [(5, None), (5.01, 310)])
def test_a_jump_takes_the_stations_limit(size, sample):
    expect("jump", sample, station({"vertical": "2 mm/V"}, jump="5 mm"), {"vertical": stretch(size)})


@pytest.mark.parametrize(
    ("kind", "limits", "reading"),
    [("jump", {}, 1), ("deformation limit", {"jump": "50 mm"}, 3.5), ("saturated", WIDE, 5)],
)
def test_an_lvdt_is_guarded_only_while_it_is_seated_and_on_the_specimen(kind, limits, reading):
    rig = station(**limits)
    readings = {"horizontal": stretch(reading, samples=11)}
    expect(kind, 310, rig, readings, lvdts_seated_at=300)
    expect(kind, None, rig, readings, lvdts_seated_at=None)
    expect(kind, None, rig, readings, ignored=frozenset({"horizontal"}))
    assert alarms_by_block(rig, readings, [305], lvdts_seated_at=323) == [[], []]


@pytest.mark.parametrize(("seated_at", "samples"), [(322, [310]), (323, [])])
def test_the_guards_look_back_two_spikes_from_the_seating(seated_at, samples):
    readings = {"vertical": stretch(7, samples=11)}
    _, alarms = alarms_by_block(station(jump="50 mm"), readings, [305], lvdts_seated_at=seated_at)
    assert [alarm.sample for alarm in alarms] == samples


def test_the_load_is_guarded_before_the_lvdts_are_seated():
    expect("load limit", 310, station(), {"load": stretch(5041)}, lvdts_seated_at=None)


@pytest.mark.parametrize(
    ("limits", "readings", "state"),
    [
        ({}, {"load": stretch(5041, samples=11)}, {}),
        ({}, {"vertical": stretch(1, samples=11)}, {}),
        (WIDE, {"vertical": stretch(10, samples=11)}, {}),
        ({}, {"load": stretch(2000, samples=11, rest=PRELOAD) + stretch(2000, 340, 1)}, PRESSURISED),
    ],
)
def test_an_excursion_that_is_over_is_not_reported_again(limits, readings, state):
    blocks = alarms_by_block(station(**limits), readings, [200, 311], **state)
    assert [len(alarms) for alarms in blocks] == [0, 1, 0]


def lively_but(channel, readings):
    noise = 0.001 * (np.arange(LENGTH) % 2)
    return {"load": PRELOAD + noise, "horizontal": noise, "vertical": noise} | {channel: readings}


@pytest.mark.parametrize("channel", ["load", "horizontal", "vertical"])
@pytest.mark.parametrize(("flat", "samples"), [("801 ms", []), ("800 ms", [799]), ("0 s", [])])
def test_a_sensor_that_never_changes(channel, flat, samples):
    for cuts in ways_to_cut(None):
        blocks = alarms_by_block(station(flat=flat), lively_but(channel, 1.0), cuts)
        alarms = [alarm for block in blocks for alarm in block]
        assert [(alarm.kind, alarm.sample) for alarm in alarms] == [("flat", sample) for sample in samples]
        assert all(channel in alarm.message for alarm in alarms)


def test_one_change_starts_the_flat_time_again():
    readings = lively_but("load", stretch(101, 350, 1, rest=100))
    assert not any(alarms_by_block(station(flat="400 ms"), readings, range(50, LENGTH, 50)))


@pytest.mark.parametrize(("flat", "samples"), [("300 ms", [799]), ("301 ms", [])])
def test_the_flat_time_counts_from_the_first_block_that_looks_back_on_no_change(flat, samples):
    readings = lively_but("load", stretch(101, 350, 1, rest=100))
    blocks = alarms_by_block(station(flat=flat), readings, [200, 500])
    assert [alarm.sample for alarms in blocks for alarm in alarms] == samples


def test_the_shortest_flat_time_still_counts():
    (alarms,) = alarms_by_block(station(flat="1 ms"), lively_but("load", 1.0))
    assert [alarm.kind for alarm in alarms] == ["flat"]


def test_new_guards_leave_the_lvdts_and_the_following_error_alone():
    guards = Guards(plan(), station(), FULL_SCALE)
    (signals,) = stream(station(), volts(station(), load=2000, vertical=stretch(7)))
    assert guards.check(signals) == []
