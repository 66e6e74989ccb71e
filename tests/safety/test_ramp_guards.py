"""Each guard of a ramp alone. The ram advances by 2 mm/s, so 0.3 mm take 150 samples, and 1 mm takes 500."""

import math

import numpy as np
import pytest

from rig.engine.kinds.ramp.guards import RampGuards
from tests.safety.made_up import FULL_SCALE, ramp_plan, stream, stretch, stroke_station, volts

NEWTONS_PER_MPA = math.pi * (1.89 * 25.4) * (4.01 * 25.4) / 2
LENGTH = 1000
SAMPLES = np.arange(LENGTH)
ADVANCE = 0.002 * SAMPLES


def first_alarm(readings, cuts, program, history, state):
    rig = stroke_station(jump="50 mm")
    guards = RampGuards(program, rig, FULL_SCALE)
    vars(guards).update({"lvdts_seated_at": 0, "pressurised": True, "expect_load": True} | state)
    length = max(np.size(values) for values in readings.values())
    for signals in stream(rig, volts(rig, length, **readings), [cut for cut in cuts if cut < length], history):
        alarms = guards.check(signals)
        if alarms:
            return min(alarms, key=lambda alarm: alarm.sample)
    return None


def expect(kind, sample, readings, program=None, history=400, finely=False, **state):
    """Assert the first alarm, or that there is none. Both must hold wherever the blocks end."""
    ways = [range(97, LENGTH, 97)]
    if sample is not None:
        ways += [(200,), (200, sample, sample + 1)]
    if finely:
        ways.append((200, *range(295, 390)))
    for cuts in ways:
        alarm = first_alarm(readings, cuts, program or ramp_plan(), history, state)
        assert (alarm and (alarm.kind, alarm.sample)) == (sample and (kind, sample))
    return alarm


def step(before, after, at=300, samples=LENGTH, length=500):
    return stretch(after, at, samples, before, length)


def ramp(load):
    return {"command": ADVANCE, "vertical": ADVANCE, "load": load}


def breaks(peak, falls_to, at=300):
    """The load rises to its peak, stays there for 20 samples, and falls. It then sinks slowly, and so is never flat."""
    return ramp(np.interp(SAMPLES, [0, at - 20, at - 1, at, LENGTH], [0, peak, peak, falls_to, 0.999 * falls_to]))


def test_only_the_stations_load_limit_holds():
    expect("load limit", None, {"command": 0, "load": step(0, 8000)})
    expect("load limit", 310, {"command": 0, "load": step(0, 8001)})


@pytest.mark.parametrize("expect_load", [True, False])
@pytest.mark.parametrize(("command", "most"), [(2, 2.7), (0, 0.2), (-2, -1.3)])
def test_the_lvdt_may_lead_the_command_by_the_following_error_and_the_play(command, most, expect_load):
    readings = {"command": command + 1, "load": 2000}
    state = {"command_at_zero": 1, "expect_load": expect_load}
    expect("following error", None, readings | {"vertical": step(command, most - 0.001)}, **state)
    expect("following error", None, readings | {"vertical": step(command, most + 0.001, samples=10)}, **state)
    alarm = expect("following error", 310, readings | {"vertical": step(command, most + 0.001)}, **state)
    assert alarm.value == pytest.approx(most + 0.001)


@pytest.mark.parametrize(("command", "load", "least"), [(2, 0, 1.3), (2, 2000, 1.2), (2, -2000, 1.3), (-2, 0, -2.7)])
def test_the_lvdt_may_trail_the_command_by_the_frames_stretch_too(command, load, least):
    readings = {"command": command, "load": load}
    expect("following error", None, readings | {"vertical": step(command, least + 0.00001)})
    expect("following error", 310, readings | {"vertical": step(command, least - 0.00001)})


def test_before_the_specimen_is_seated_the_ram_may_stand_still():
    expect("following error", None, ramp(0) | {"vertical": 0}, expect_load=False)


@pytest.mark.parametrize(("delay", "sample"), [(60, None), (61, 360)])
def test_the_lvdt_may_trail_the_command_by_the_lag(delay, sample):
    expect("following error", sample, {"command": step(1, 1.25), "vertical": step(0.7, 1.25, 300 + delay)}, finely=True)
    expect("following error", sample, {"command": step(1.25, 1), "vertical": step(1.7, 1, 300 + delay)}, finely=True)


@pytest.mark.parametrize(("share", "sample"), [(0.499, 310), (0.501, None)])
def test_a_ramp_ends_when_the_load_has_fallen_to_half_its_peak(share, sample):
    alarm = expect("load drop", sample, breaks(6000, share * 6000))
    if alarm:
        assert alarm.value == pytest.approx(share * 6000, abs=1)


@pytest.mark.parametrize(("spike", "sample"), [(10, None), (11, 321)])
def test_a_spike_is_no_peak(spike, sample):
    load = 1000 + SAMPLES
    load[311 - spike : 311] = 6000
    expect("load drop", sample, ramp(load), finely=True)


@pytest.mark.parametrize(("samples", "sample"), [(10, None), (11, 310)])
def test_a_spike_is_no_fall(samples, sample):
    load = 5000 + SAMPLES
    load[300 : 300 + samples] = 0
    expect("load drop", sample, ramp(load))


@pytest.mark.parametrize(("stress", "sample"), [(0.501, 310), (0.499, 810)])
def test_after_a_peak_under_half_a_megapascal_the_ram_goes_on_for_a_millimetre(stress, sample):
    expect("load drop", sample, breaks(stress * NEWTONS_PER_MPA, 500))


@pytest.mark.parametrize(("share", "sample"), [(0.901, 860), (0.899, 810)])
def test_that_millimetre_counts_from_where_the_load_was_last_near_its_peak(share, sample):
    readings = breaks(2000, 500)
    readings["load"][300:350] = share * 2000
    expect("load drop", sample, readings, finely=True)


@pytest.mark.parametrize(("stress", "left", "sample"), [(0.101, 39, 360), (0.101, 41, 810), (0.099, 39, 810)])
def test_the_ram_does_not_go_on_if_the_load_cell_may_be_dead(stress, left, sample):
    expect("load drop", sample, breaks(stress * NEWTONS_PER_MPA, left))


@pytest.mark.parametrize(("load", "sample"), [(39, 535), (41, None)])
def test_a_load_that_never_comes_ends_the_ramp_a_millimetre_after_the_seating_step(load, sample):
    expect("load drop", sample, ramp(load) | {"command": ADVANCE + 0.001})


@pytest.mark.parametrize(("left", "sample"), [(849, 360), (852, None)])
def test_with_down_to_the_load_must_be_surely_under_it(left, sample):
    readings = breaks(6000, left)
    readings["load"][300:] = left
    expect("load drop", sample, readings, ramp_plan(", down_to: 1000 N"))


def test_hum_does_not_take_the_load_under_down_to():
    readings = breaks(6000, 860)
    readings["load"][300:] += 400 * np.sin(2 * np.pi * 50 * SAMPLES[300:] / 1000)
    expect("load drop", None, readings, ramp_plan(", down_to: 1000 N"))


@pytest.mark.parametrize("back", [0, 0.002])
def test_a_load_that_falls_while_the_ram_stands_or_returns_is_no_drop(back):
    stroke = np.where(SAMPLES < 250, ADVANCE, 0.5 - back * (SAMPLES - 250)).clip(0)
    expect("load drop", None, breaks(6000, 0) | {"command": stroke, "vertical": stroke})


@pytest.mark.parametrize(("dip", "sample"), [(0.009, 310), (0.011, 321)])
def test_noise_on_the_command_does_not_hide_that_it_advances(dip, sample):
    command = ADVANCE.copy()
    command[310] = command[309] - dip
    expect("load drop", sample, breaks(6000, 0) | {"command": command})


def stalls(share, speed=0.002):
    """The LVDT starts ahead and the load is high, so that the stroke's own guard stays out of it."""
    samples = SAMPLES[:500]
    return {"command": 0.1 + speed * samples, "vertical": 0.32 + share * speed * samples, "load": 7000 + samples}


@pytest.mark.parametrize(("share", "sample"), [(0.037, 360), (0.038, None)])
def test_the_lvdt_must_show_a_twentieth_of_the_commands_advance(share, sample):
    """The LVDT is given the lag as well, so it has 201 ms to show what was commanded in 150 ms."""
    alarm = expect("following error", sample, stalls(share))
    if alarm:
        assert "stood still" in alarm.message


@pytest.mark.parametrize(("advance", "sample"), [(0.271, 360), (0.269, None)])
def test_a_stall_is_judged_over_nearly_three_tenths_of_a_millimetre(advance, sample):
    expect("following error", sample, stalls(0, advance / 150))


def test_a_ram_that_has_turned_back_has_not_stalled():
    readings = stalls(0)
    readings["command"][330:] = 0.3
    expect("following error", None, readings)


def clips(level, at=400):
    return ramp(level * np.minimum(SAMPLES / at, 1))


@pytest.mark.parametrize(("stress", "sample"), [(0.101, 540), (0.099, None)])
def test_a_flat_load_while_the_ram_advances_is_clipped(stress, sample):
    alarm = expect("clipped", sample, clips(stress * NEWTONS_PER_MPA))
    if alarm:
        assert alarm.value == pytest.approx(stress * NEWTONS_PER_MPA)


def test_a_rounded_peak_is_not_clipped():
    expect("clipped", None, ramp(5000 * np.sin(np.pi * SAMPLES / 1300)), history=LENGTH)


@pytest.mark.parametrize(("share", "sample"), [(0.101, 540), (0.099, None)])
def test_a_flat_load_is_not_clipped_if_the_ram_has_all_but_stopped(share, sample):
    vertical = 0.19 + np.where(SAMPLES < 400, ADVANCE, 0.8 + share * (ADVANCE - 0.8))
    readings = {name: values[:700] for name, values in (clips(5000) | {"vertical": vertical}).items()}
    expect("clipped", sample, readings)


@pytest.mark.parametrize(("noise", "first", "last"), [(30, 1200, 1350), (100, 1400, 1650)])
def test_a_noisy_load_is_found_clipped_by_a_longer_look(noise, first, last):
    samples = np.arange(1800)
    load = 5 * np.minimum(samples, 1000) + noise * np.random.default_rng(1).normal(size=len(samples))
    readings = {"command": 0.002 * samples, "vertical": 0.002 * samples, "load": load + 500}
    alarm = first_alarm(readings, (), ramp_plan(), LENGTH, {})
    assert alarm.kind == "clipped"
    assert first < alarm.sample < last


def test_a_coarse_load_that_rises_slowly_is_found_clipped_by_the_longest_look():
    samples = np.arange(1800)
    load = 500 + 50 * (np.minimum(samples, 1000) // 13)
    readings = {"command": 0.002 * samples, "vertical": 0.002 * samples, "load": load}
    assert first_alarm(readings, (), ramp_plan(), LENGTH, {}).kind == "clipped"


@pytest.mark.parametrize(("share", "middle"), [(0.03, 348), (-0.03, 347)])
def test_a_reading_is_the_median_over_the_last_twentieth_of_a_millimetre(share, middle):
    alarm = first_alarm(stalls(share), [200], ramp_plan(), 400, {})
    assert alarm.sample == 360  # so the median is that of the samples from 335 to 360
    assert alarm.value == pytest.approx(0.32 + share * 0.002 * middle, abs=1e-5)
