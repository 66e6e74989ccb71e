"""Reaching the preload, taring again and checking the scale, as docs/true-load.md states them.

The preload is 100 N, the floor 40 N, and the most that is tared 80 N.
"""

import math

import pytest

from analysis.events import EventKind
from drivers.ports import Train
from rig.engine.scale_check import Rise, check_load
from rig.engine.starting_point import StartingPoint
from rig.engine.states import Phase
from tests.safety.bench import ZEROS, Bench
from tests.safety.made_up import plan, station

RESUMED = StartingPoint(cycles=7, zeros=ZEROS)
LOW_PULSES = "{load: 500 N, cycles: 100}"  # the check's rise is 100 N, so that friction outweighs the share


def seating(*arguments, **setup):
    return Bench(*arguments, **setup).reach(Phase.SEATING)


def drifted_in_a_pause(drift, program=None):
    """Return the bench when it has begun to seat the specimen again."""
    bench = Bench(program).reach(Phase.CYCLING).pulse(500)
    bench.sequencer.obey("pause")
    bench.reach(Phase.PAUSED).sequencer.obey("resume")
    bench.offset = drift
    return bench.reach(Phase.SEATING)


@pytest.mark.parametrize(
    ("preload", "load", "is_seated"),
    [(100, 140, True), (100, 141, False), (100, 60, True), (100, 59, False), (60, 90, True), (60, 91, False)],
)
def test_the_load_must_come_within_the_floor_and_within_half_of_the_preload(preload, load, is_seated):
    bench = seating(plan(preload=preload))
    bench.forced["load"] = load
    assert (bench.run(1500).phase == Phase.PRELOADING) == is_seated


def test_the_load_must_stay_at_the_preload_for_half_a_second():
    bench = seating(pump_is_on=False).run(3000)
    bench.pump_is_on = True
    bench.run(250).pump_is_on = False
    bench.run(250).pump_is_on = True
    assert bench.reach(Phase.PRELOADING).now == 250 + 3500 + 500


def test_a_busy_loader_is_neither_seated_nor_blamed():
    bench = seating()
    bench.loader.is_idle = False
    assert bench.run(3000).phase == Phase.SEATING
    bench.forced["command"] = 0
    assert not bench.run(1000).ending
    bench.loader.is_idle = True
    bench.forced["load"] = 0
    assert not bench.run(500).ending
    assert "instead of the preload" in bench.run(250).fault()


@pytest.mark.parametrize(("command", "is_wrong"), [(140, False), (141, True), (60, False), (59, True)])
def test_a_command_that_is_not_the_preload_is_a_fault(command, is_wrong):
    bench = seating(pump_is_on=False)
    bench.forced["command"] = command
    assert bool(bench.run(2000).ending) == is_wrong


@pytest.mark.parametrize(("load", "start_from", "is_reversed"), [(-65, None, 0), (-66, None, 1), (-66, RESUMED, 0)])
def test_a_negative_load_at_the_first_preload_is_a_reversed_sign(load, start_from, is_reversed):
    bench = seating(start_from=start_from)
    bench.forced["load"] = load
    assert bool(bench.run(1250).ending) == is_reversed
    if is_reversed:
        assert "Reverse the sign" in bench.fault()


def test_a_person_has_a_minute_to_bring_the_pressure_up():
    bench = seating(pump_is_on=False)
    assert not bench.run(60_000).ending
    assert "Is the pressure on, and the specimen in place? For friction" in bench.run(250).fault()


@pytest.mark.parametrize("weight", [0, 50])
def test_a_pressure_that_comes_at_the_last_moment_is_in_time(weight):
    bench = seating(weight=weight, pump_is_on=False).run(60_000)
    bench.pump_is_on = True
    bench.reach(Phase.PRELOADING)


def test_a_load_that_is_held_above_the_preload_is_a_fault_within_seconds():
    bench = seating(gain=2)
    assert not bench.run(5000).ending
    assert "2.00 times the command" in bench.run(250).fault()


@pytest.mark.parametrize(("load", "is_fault"), [(50, False), (160, False), (240, False), (241, True)])
def test_a_load_that_is_low_or_is_only_the_rams_weight_is_waited_for(load, is_fault):
    bench = seating(rig=station(ram_weight="200 N"), weight=200)
    bench.forced["load"] = load
    assert bool(bench.run(5250).ending) == is_fault


def test_an_offset_is_tared_and_logged():
    bench = Bench(offset=60).reach(Phase.PRELOADING)
    assert bench.reading("load") == 100
    assert [event.value for event in bench.logged("tare")] == [60]


@pytest.mark.parametrize(("load", "was_real"), [(61, True), (60, False), (139, True), (140, False)])
def test_the_tare_is_cancelled_if_the_preload_reads_right_only_without_it(load, was_real):
    tare = 80 if load < 100 else -80
    bench = seating(weight=tare)
    bench.forced["load"] = 0  # as the pressure lifts the ram
    bench.run(500).forced["load"] = load
    assert not bench.run(1000).logged("tare")
    assert bool(bench.run(250).logged("tare")) == was_real
    assert (bench.run(500).phase == Phase.PRELOADING) == was_real


def test_a_tare_is_not_cancelled_while_nothing_shows_that_the_pressure_is_on():
    bench = seating(weight=80)
    bench.forced["load"] = 80
    assert not bench.run(60_000).logged("tare")
    assert bench.run(500).logged("tare")


@pytest.mark.parametrize("drift", [80, -50])
def test_a_drift_is_tared_after_two_seconds_and_kept_once_the_scale_has_been_checked_again(drift):
    bench = drifted_in_a_pause(drift)
    assert bench.run(2750).reading("load") == 100 + drift
    assert bench.run(250).reading("load") == 100
    assert bench.run(250).phase == Phase.SEATING
    assert bench.run(250).phase == Phase.PRELOADING
    assert not bench.logged("retare")
    bench.reach(Phase.CYCLING)
    assert len(bench.logged("scale check")) == 2
    assert [event.value for event in bench.logged("retare")] == [drift]


@pytest.mark.parametrize(("drift", "is_tared"), [(19, False), (19.5, True), (-19, False), (-19.5, True)])
def test_a_drift_is_tared_from_80_percent_of_what_gives_a_warning(drift, is_tared):
    assert bool(drifted_in_a_pause(drift).reach(Phase.CYCLING).logged("retare")) == is_tared


@pytest.mark.parametrize(("drift", "checks"), [(0, 1), (30, 2)])
def test_after_a_pause_without_a_person_the_scale_is_checked_again_only_for_a_drift(drift, checks):
    program = plan("temperature: {target: 20 degC, band: 1 degC, soak: 1 s, outside: pause}")
    bench = Bench(program).reach(Phase.CYCLING).pulse(500)
    bench.sequencer.pause(EventKind.TEMPERATURE)
    bench.reach(Phase.PAUSED).offset = drift
    assert len(bench.reach(Phase.CYCLING).logged("scale check")) == checks


def test_a_second_drift_is_given_two_seconds_of_its_own():
    bench = drifted_in_a_pause(80).run(3000)
    bench.offset = 30
    assert bench.run(1750).reading("load") == 50
    assert bench.run(250).reading("load") == 100


def test_a_drift_beyond_the_stations_tare_is_a_fault():
    assert "limits.tare" in drifted_in_a_pause(81).run(6000).fault()


def test_a_load_that_may_only_lack_pressure_is_tared_after_a_minute_and_the_tare_is_undone_if_the_check_fails():
    bench = seating(start_from=RESUMED, weight=30, pump_is_on=False)
    assert bench.run(60_000).reading("load") == 30
    assert bench.run(250).reading("load") == 100
    bench.forced["load"] = -20  # the minute begins anew
    assert not bench.run(1000).ending
    bench.forced.clear()
    assert "Is the pressure on" in bench.run(10_000).fault()
    assert bench.reading("load") == 30
    assert not bench.orders("start")


@pytest.mark.parametrize(
    ("blocks", "load"),
    [
        ("{load: 4100 N, cycles: 5}", 1100),
        ("{load: 4100 N, cycles: 5}, {load: 2200 N, cycles: 5}", 1100),
        ("{load: 4100 N, cycles: 5}, {load: 2000 N, cycles: 5}", 1050),
    ],
)
def test_the_check_rises_by_a_quarter_of_the_highest_pulse_but_at_most_half_of_the_lowest(blocks, load):
    assert check_load(plan(blocks=blocks)) == load


def test_the_check_stays_under_the_first_load_of_a_search():
    program = plan("find: {deformation: 0.005 mm, least: 60 kPa, most: 650 kPa}", "{of_level: 100 %, cycles: 5}")
    assert check_load(program) == pytest.approx((100 + program.search.least) / 2)


def test_the_guards_make_room_for_the_check_and_for_no_longer():
    bench = Bench().run(2200)
    assert bench.guards.allowance == 975
    assert not bench.guards.expect_load
    assert not bench.monitor.program_limits.active
    assert bench.monitor.scale_check == (2150, math.inf)
    assert list(bench.loader.schedule.steps()) == [Train(4000 / 1024, 1)]
    assert bench.reach(Phase.CYCLING).monitor.scale_check == (2150, 5150)


@pytest.mark.parametrize(("gain", "passes"), [(1.049, True), (1.051, False), (0.951, True), (0.949, False)])
def test_no_pulse_is_applied_if_the_scale_is_over_5_percent_off(gain, passes):
    bench = Bench(gain=gain).run(7000)
    assert bool(bench.orders("start")) == passes
    if not passes:
        assert f"a ratio of {gain}. Check the scales" in bench.fault()
        assert bench.now == 2150 + 750 + 3000
        assert [event.value for event in bench.logged(EventKind.SCALE_REFUSED)] == [pytest.approx(gain)]


def test_a_slow_load_has_three_seconds_to_agree():
    bench = Bench(gain=0.9).run(5650)
    bench.gain = 1
    bench.reach(Phase.CYCLING)


@pytest.mark.parametrize(("short_by", "passes"), [(10, True), (10.5, False)])
def test_a_quarter_of_the_floor_is_taken_for_friction_without_a_warning(short_by, passes):
    bench = Bench(plan(blocks=LOW_PULSES)).run(2200)
    bench.offset = -short_by
    assert bool(bench.run(4000).orders("start")) == passes
    assert not bench.logged(EventKind.LOAD_SCALE)


@pytest.mark.parametrize(("short_by", "passes"), [(40, True), (40.5, False)])
def test_after_a_pause_the_whole_floor_is_taken_for_friction(short_by, passes):
    bench = drifted_in_a_pause(60, plan(blocks=LOW_PULSES)).reach(Phase.PRELOADING).run(100)
    bench.offset -= short_by
    assert (bench.run(4000).phase == Phase.CYCLING) == passes


@pytest.mark.parametrize(("left_above", "friction"), [(10, 30), (0, 10), (-10, 10)])
@pytest.mark.parametrize(("excess", "passes"), [(0, True), (0.5, False)])
def test_after_a_pause_what_friction_left_above_the_preload_counts_twice(left_above, friction, excess, passes):
    bench = drifted_in_a_pause(left_above, plan(blocks=LOW_PULSES)).reach(Phase.PRELOADING).run(100)
    bench.offset -= friction + excess
    assert (bench.run(4000).phase == Phase.CYCLING) == passes
    assert not bench.logged(EventKind.LOAD_SCALE)


def test_a_load_above_the_first_preload_is_no_friction():
    bench = seating(plan(blocks=LOW_PULSES))
    bench.offset = 15
    bench.run(1950).offset = 0
    assert "scale failed" in bench.run(4000).fault()


def test_the_monitor_is_told_the_line_that_the_check_showed():
    bench = seating(gain=0.96)
    bench.offset = 8
    assert bench.reach(Phase.CYCLING).monitor.checked_line == pytest.approx((0.96, 8), abs=0.001)


@pytest.mark.parametrize(("gain", "kind"), [(0.96, "scale check"), (0.95, EventKind.LOAD_SCALE)])
def test_a_disagreement_that_the_station_allows_is_still_a_warning(gain, kind):
    bench = Bench(rig=station(scale_error="20 %"), gain=gain).reach(Phase.CYCLING)
    assert bench.events[-1].kind == kind
    assert bench.events[-1].value == pytest.approx(gain)


def test_a_pause_during_the_check_comes_before_the_first_pulse():
    bench = Bench().run(3000)
    bench.sequencer.obey("pause")
    assert not bench.reach(Phase.PAUSED).orders("start")
    assert bench.reading("load") == 100


@pytest.mark.parametrize(
    ("load", "command", "ratio", "advice"),
    [
        (199, 1000, "0.199", "Is the pressure on"),
        (200, 1000, "0.200", "Check the scales"),
        (1, 0.5, "2.000", "Check the scales"),
        (500, 0, "0.000", "Is the pressure on"),
        (-500, -0.5, "0.000", "Is the pressure on"),
    ],
)
def test_a_refusal_tells_no_response_from_a_wrong_scale(load, command, ratio, advice):
    assert f"a ratio of {ratio}. {advice}" in Rise(load, command).refusal(plan().display)


@pytest.mark.parametrize(("gain", "passes"), [(0.96, True), (0.949, False), (0.9, False)])
@pytest.mark.parametrize("gain_before", [0.96, 1])
def test_friction_and_a_small_error_of_scale_add_up_but_hide_no_large_one(gain_before, gain, passes):
    friction = 10
    bench = Bench(gain=gain_before)
    bench.offset = -friction
    bench.reach(Phase.CYCLING).pulse(500).sequencer.obey("pause")
    bench.reach(Phase.PAUSED).sequencer.obey("resume")
    bench.gain = gain
    bench.offset = friction
    bench.reach(Phase.PRELOADING).run(100).offset = -friction
    assert (bench.run(6000).phase == Phase.CYCLING) == passes
    if gain == gain_before:
        assert not bench.logged(EventKind.LOAD_SCALE)


class StickyBench(Bench):
    """Its ram has 4 N of friction, so the load stays that far behind whichever way it goes."""

    load = 0.0

    def readings(self):
        driven = self.gain * self.loader.command if self.has_pressure else 0.0
        self.load = min(max(self.load, driven - 4), driven + 4)
        return {"command": self.loader.command, "load": self.load + self.offset}


def drifted_while_running(drift, gain=0.98, cause=EventKind.LOAD_SEARCH):
    """Return the bench as it seats the specimen again. The preload is 50 N, and the check rises by 237.5 N."""
    program = plan(preload=50, blocks="{load: 1000 N, cycles: 100}")
    bench = StickyBench(program, gain=0.98).reach(Phase.CYCLING).pulse(500)
    bench.offset = drift
    bench.gain = gain
    bench.load = 1000.0  # the ram comes down from a pulse
    bench.sequencer.pause(cause)
    if cause == "operator":
        bench.reach(Phase.PAUSED).sequencer.obey("resume")
    return bench.reach(Phase.SEATING)


def test_a_drift_that_looks_like_no_pressure_is_tared_at_once_if_the_test_has_not_waited():
    bench = drifted_while_running(-35).reach(Phase.CYCLING, within=7000)
    assert [event.value for event in bench.logged("retare")] == [pytest.approx(-35 + 4 - 1, abs=0.01)]


def test_after_a_persons_pause_such_a_drift_still_waits_for_the_pressure():
    assert drifted_while_running(-35, cause="operator").run(59_000).phase == Phase.SEATING


def test_a_pressure_that_fails_between_two_parts_is_not_kept_as_a_tare():
    bench = drifted_while_running(0)
    bench.pump_is_on = False
    assert "so the loading did not go on" in bench.run(10_000).fault()
    assert "Is the pressure on" in bench.fault()
    assert not bench.logged("retare")
    assert bench.reading("load") == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize("drift", [-35, 35])
@pytest.mark.parametrize("gain", [0.9, 0.945, 0.96, 0.98, 1.04, 1.055, 1.1])
def test_after_a_new_tare_friction_is_allowed_for_but_no_wrong_scale_passes_in_silence(drift, gain):
    bench = drifted_while_running(drift, gain).run(12_000, until=Phase.CYCLING)
    is_silent = bench.phase == Phase.CYCLING and not bench.logged(EventKind.LOAD_SCALE)
    assert is_silent == (abs(gain - 1) < 0.05)


def test_a_ram_that_came_from_below_in_a_pause_hides_no_wrong_scale_behind_a_new_tare():
    bench = drifted_while_running(-20, gain=0.93, cause="operator")
    bench.load = 0.0
    assert bench.reach(Phase.CYCLING, within=70_000).logged(EventKind.LOAD_SCALE)


def test_the_check_after_the_one_with_a_new_tare_still_allows_for_friction():
    bench = drifted_while_running(-35, gain=0.96).reach(Phase.CYCLING).pulse(500)
    bench.sequencer.obey("pause")
    bench.reach(Phase.PAUSED).sequencer.obey("resume")
    assert len(bench.reach(Phase.CYCLING).logged("scale check")) == 3


@pytest.mark.parametrize(("bump_at", "bump", "is_tared"), [(2500, 20, True), (2500, 20.5, False), (2400, 100, True)])
def test_a_drift_is_tared_only_if_the_load_has_been_steady_for_half_a_second(bump_at, bump, is_tared):
    bench = drifted_in_a_pause(50).run(bump_at)
    bench.offset = 50 + bump
    bench.run(100).offset = 50
    assert bench.run(2900 - bump_at).reading("load") == (100 if is_tared else 150)


def test_a_load_that_never_settles_gets_two_seconds_more_than_a_minute():
    bench = seating(pump_is_on=False)
    while not bench.ending and bench.now < 70_000:
        bench.weight = 30 - bench.weight
        bench.run(250)
    assert bench.now == 250 + 62_250


@pytest.mark.parametrize(("movement", "shows_pressure"), [(40, False), (41, True)])
def test_a_load_that_moves_by_more_than_the_floor_shows_that_the_pressure_is_on(movement, shows_pressure):
    bench = seating(weight=80)
    bench.forced["load"] = 80 + movement
    bench.run(500).forced["load"] = 80
    assert bool(bench.run(2000).logged("tare")) == shows_pressure


@pytest.mark.parametrize(("short_by", "passes"), [(25, True), (25.5, False)])
def test_the_reversal_that_was_measured_is_allowed_beside_the_usual_friction(short_by, passes):
    bench = seating(plan(blocks=LOW_PULSES))
    bench.offset = -15
    bench.reach(Phase.CYCLING).pulse(500).sequencer.obey("pause")
    bench.reach(Phase.PAUSED).sequencer.obey("resume")
    bench.offset = 0
    bench.reach(Phase.PRELOADING).run(100).offset = -short_by
    assert (bench.run(4000).phase == Phase.CYCLING) == passes
    if passes:  # from below, the load would have gone from 85 to 175 N
        assert bench.monitor.checked_line == pytest.approx((0.9, -5))


def test_a_preload_that_reads_low_after_a_pause_is_no_reversal():
    bench = drifted_in_a_pause(-10, plan(blocks=LOW_PULSES)).reach(Phase.PRELOADING).run(100)
    bench.offset += 10.5
    assert "scale failed" in bench.run(4000).fault()


@pytest.mark.parametrize(("error", "is_warned_of"), [(10, False), (-10, False), (10.5, True), (-10.5, True)])
def test_after_a_new_tare_only_a_quarter_of_the_floor_passes_without_a_warning(error, is_warned_of):
    bench = drifted_in_a_pause(60, plan(blocks=LOW_PULSES)).reach(Phase.PRELOADING).run(100)
    bench.offset += error
    assert bool(bench.reach(Phase.CYCLING).logged(EventKind.LOAD_SCALE)) == is_warned_of
