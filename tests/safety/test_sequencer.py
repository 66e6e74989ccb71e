"""The order of a test's steps, and what must hold before each of them."""

from dataclasses import replace

import pytest

from analysis.events import EventKind
from drivers.ports import Rest, Train
from rig.engine.starting_point import StartingPoint
from rig.engine.states import Alarm, Phase
from tests.safety.bench import ZEROS, Bench, SpyLoader
from tests.safety.made_up import plan, station

CHAMBER = "temperature: {target: 20 degC, band: 2.5 degC, soak: 3 s, outside: pause}"
ONE_CYCLE = "{load: 4000 N, cycles: 1}"
WITH_A_REST = ONE_CYCLE + ", {rest: 10 s}, {load: 2048 N, cycles: 5}"
GAUGE_PROMPT = Alarm(0, "prompt", EventKind.GAUGE_OFF, "")


def cycling(*arguments, **setup):
    bench = Bench(*arguments, **setup)
    bench.sequencer.obey("start")
    return bench.reach(Phase.CYCLING)


def paused(*arguments, **setup):
    bench = cycling(*arguments, **setup).pulse(500)
    bench.sequencer.obey("pause")
    return bench.reach(Phase.PAUSED)


def steps(bench):
    return list(bench.loader.schedule.steps())


def station_with(**settings):
    rig = station(scale_error="5 %")
    return replace(rig, settings=rig.settings.model_copy(update=settings))


def test_the_order_of_an_unattended_start():
    bench = cycling()
    assert [(order.time, order.name) for order in bench.loader.orders] == [
        (0, "prepare"),
        (250, "seat"),
        (2150, "prepare"),  # the scale check, after 0.4 s at the preload
        (2150, "seat"),
        (3650, "prepare"),
        (3650, "seat"),
        (5150, "start"),
    ]
    assert [order.arguments for order in bench.orders("seat")] == [(100, 1), (1075, 1), (100, 1)]
    assert [(event.time, event.kind) for event in bench.events] == [
        (250, "hydraulics"),
        (1750, "zero"),
        (3650, "scale check"),
    ]
    assert bench.enabled == [bench.rig.settings.watchdog.value]
    assert steps(bench) == [Train(4000 / 1024, 100)]


def test_a_station_without_an_interlock_starts_too():
    assert cycling(rig=station_with(interlock=None)).enabled == []


def test_no_step_comes_before_its_sample():
    bench = Bench().run(249)
    assert not bench.enabled
    assert bench.run(1).enabled


def test_a_move_that_skips_a_phase_is_refused():
    with pytest.raises(RuntimeError, match="cannot go from preparing to cycling"):
        Bench().sequencer.move(Phase.CYCLING)


def test_no_step_that_was_due_is_taken_once_the_rig_unloads():
    bench = Bench(attended=True)
    bench.sequencer.obey("preload")
    bench.sequencer.move(Phase.UNLOADING)
    assert not bench.run(1000).enabled
    assert not bench.waits_for_person


def test_the_guards_are_armed_step_by_step():
    bench = Bench()
    assert not bench.guards.pressurised
    bench.reach(Phase.SEATING)
    assert bench.guards.pressurised
    assert bench.guards.lvdts_seated_at == 250
    assert not bench.guards.expect_load
    assert not bench.monitor.program_limits.active
    for phase in (Phase.PRELOADING, Phase.CYCLING):
        bench.reach(phase)
        assert bench.guards.expect_load
        assert bench.guards.allowance == 0
        assert bench.monitor.program_limits.active


@pytest.mark.parametrize(("reading", "resting_load"), [(-30, 0), (30, 30)])
def test_until_it_is_seated_the_load_may_exceed_its_command_by_the_ram_the_tare_and_a_bump(reading, resting_load):
    bench = Bench(plan(CHAMBER), start_from=StartingPoint(zeros=ZEROS), offset=reading)
    assert bench.reach(Phase.SOAKING).guards.allowance == resting_load
    assert bench.reach(Phase.SEATING).guards.allowance == resting_load + 80 + 975


def test_the_hydraulics_stay_off_while_the_loader_is_busy():
    bench = Bench()
    bench.loader.is_idle = False
    assert not bench.run(1000).enabled
    bench.loader.is_idle = True
    assert bench.run(250).enabled


@pytest.mark.parametrize(("command", "refused"), [(140, False), (141, True), (-140, False), (-141, True)])
def test_a_command_beyond_the_preload_and_the_floor_keeps_the_hydraulics_off(command, refused):
    bench = Bench(command=command).run(250)
    assert bool(bench.enabled) != refused
    if refused:
        assert f"reads {command} N before any load" in bench.fault()


def test_an_unattended_test_ends_if_a_sensor_is_not_ready():
    bench = Bench(vertical=10).run(250)
    assert "saturated" in bench.fault()
    assert not bench.enabled
    assert not bench.waits_for_person


def test_an_attended_test_waits_for_the_preload_and_then_for_the_start():
    bench = Bench(attended=True).run(1000)
    assert bench.phase == Phase.READY
    assert bench.waits_for_person
    assert not bench.enabled
    bench.sequencer.obey("preload")
    assert not bench.waits_for_person
    bench.run(5000)
    assert bench.phase == Phase.PRELOADING
    assert bench.waits_for_person
    assert len(bench.orders("seat")) == 1  # hands may be near, so the scale check has not begun
    bench.sequencer.obey("start")
    assert not bench.waits_for_person
    bench.reach(Phase.CYCLING)
    assert len(bench.enabled) == 1


def test_a_preload_that_is_asked_for_at_once_waits_for_a_reading():
    bench = Bench(attended=True).run(249)
    bench.sequencer.obey("preload")
    assert not bench.enabled
    assert bench.run(250).enabled


def test_after_a_refusal_the_operator_must_ask_for_the_start_again():
    bench = Bench(attended=True, vertical=10).run(250)
    bench.sequencer.obey("start")
    assert "saturated" in bench.logged("refused")[0].message
    assert bench.waits_for_person
    bench.forced.clear()
    assert not bench.run(1000).enabled
    bench.sequencer.obey("preload")
    assert bench.run(6000).phase == Phase.PRELOADING


def test_a_refusal_of_an_early_request_is_not_tried_again_unasked():
    bench = Bench(attended=True, vertical=10)
    bench.sequencer.obey("preload")
    bench.run(500).forced.clear()
    assert not bench.run(1000).enabled
    assert len(bench.logged("refused")) == 1


@pytest.mark.parametrize("asked", ["preload", "start", "zero", "resume", "anything else"])
def test_a_request_out_of_its_time_does_nothing(asked):
    for bench in (Bench().reach(Phase.SEATING), cycling()):
        before = (bench.phase, list(bench.events), list(bench.loader.orders))
        bench.sequencer.obey(asked)
        assert (bench.phase, bench.events, bench.loader.orders) == before


def test_the_lvdts_are_zeroed_at_the_preload_and_again_on_request():
    bench = Bench(attended=True, vertical=1).run(250)
    bench.sequencer.obey("preload")
    bench.forced["vertical"] = 1.25
    assert bench.reach(Phase.PRELOADING).reading("vertical") == 0
    assert bench.logged("zero")[0].value == 100
    bench.forced["vertical"] = 1.5
    assert bench.run(250).reading("vertical") == 0.25
    bench.sequencer.obey("zero")
    assert bench.reading("vertical") == 0


def test_a_resumed_run_keeps_its_zeros_and_does_not_hold_the_preload_again():
    bench = Bench(start_from=StartingPoint(cycles=7, zeros=ZEROS), vertical=1).reach(Phase.PRELOADING)
    bench.sequencer.obey("zero")
    assert bench.reading("vertical") == 1
    bench.reach(Phase.CYCLING)
    assert bench.times("seat")[1] == 1751
    assert steps(bench) == [Train(4000 / 1024, 93)]


def test_a_gauge_that_was_reseated_between_two_runs_is_carried_on_before_it_is_guarded():
    bench = Bench(start_from=StartingPoint(cycles=7, zeros=ZEROS, deformations={"vertical": 1.0}), vertical=-7)
    assert bench.reach(Phase.SEATING).reading("vertical") == 1
    assert [event.value for event in bench.reach(Phase.PRELOADING).logged("reseat")] == [-8]


@pytest.mark.parametrize(("temperature", "soaks"), [(22, True), (22.01, False), (18, True), (17.99, False)])
def test_no_load_is_applied_until_the_temperature_has_been_within_80_percent_of_its_band(temperature, soaks):
    bench = Bench(plan(CHAMBER), temperature=temperature).run(4000)
    assert bench.times("seat") == ([3250] if soaks else [])
    assert [event.value for event in bench.logged("soak")] == ([temperature] if soaks else [])


def test_the_soak_begins_again_when_the_temperature_leaves():
    bench = Bench(plan(CHAMBER)).run(2000)
    bench.forced["temperature"] = 25
    bench.run(250)
    bench.forced.clear()
    assert bench.reach(Phase.SEATING).now == 6250  # the first look that is over 3 s after the last bad one


def test_a_pause_for_the_temperature_ends_after_a_new_soak_and_not_on_request():
    bench = cycling(plan(CHAMBER)).pulse(500)
    bench.forced["temperature"] = 25
    bench.sequencer.pause(EventKind.TEMPERATURE)
    bench.reach(Phase.PAUSED).sequencer.obey("resume")
    bench.run(4000)
    assert bench.sequencer.pause_causes == {EventKind.TEMPERATURE}
    assert not bench.waits_for_person
    assert bench.guards.lvdts_seated_at is not None
    bench.forced.clear()
    back_at = bench.now
    assert bench.reach(Phase.SEATING).now - back_at == 3250


def test_the_first_pulse_is_awaited_once_the_loader_has_been_started():
    assert not cycling().pulse().sync_alarms
    assert "No Sync pulse" in cycling().run(5100).sync_alarms[0].message


def test_no_pulse_is_awaited_in_a_pause_and_none_is_allowed():
    bench = paused().run(1000)
    assert not bench.sync_alarms
    bench.forced["sync"] = 5
    bench.run(100).forced["command"] = 4000
    assert "does not have" in bench.run(300).sync_alarms[0].message


@pytest.mark.parametrize(
    ("pulse", "asked_at", "held_at"),
    [
        ("frequency: 1 Hz, duration: 0.4 s", 100, 400),
        ("frequency: 1 Hz, duration: 0.4 s", 399, 400),
        ("frequency: 1 Hz, duration: 0.4 s", 400, 400),
        ("frequency: 1 Hz, duration: 0.4 s", 899, 899),
        ("frequency: 1 Hz, duration: 0.4 s", 901, 1400),  # the order might arrive within the next pulse
        ("frequency: 1 Hz, duration: 0.89 s", 950, 1890),
        ("frequency: 1 Hz, duration: 0.91 s", 950, 950),
        ("frequency: 5 Hz, duration: 0.05 s", 100, 100),
        ("frequency: 5 Hz, duration: 0.1 s", 150, 150),
        ("frequency: 1 Hz, shape: sine", 100, 900),
        ("frequency: 1 Hz, shape: sine", 950, 950),
        ("frequency: 8 Hz, shape: sine", 30, 100),
        ("frequency: 10 Hz, shape: sine", 30, 30),
    ],
)
def test_the_loader_is_told_to_hold_between_two_pulses(pulse, asked_at, held_at):
    bench = cycling(plan(f"pulse: {{{pulse}}}"))
    edge = bench.now
    bench.pulse(asked_at).sequencer.obey("pause")
    assert bench.phase == Phase.PAUSING
    assert bench.run(2000).times("hold") == [edge + held_at]


def test_the_loader_is_told_to_hold_at_once_during_a_rest():
    bench = cycling(plan(blocks=WITH_A_REST)).pulse(1200)
    bench.sequencer.obey("pause")
    assert bench.times("hold") == [bench.now]
    assert bench.reach(Phase.PAUSED).now == bench.times("hold")[0] + 250


def test_the_test_is_paused_only_when_the_cycle_is_over_and_the_loader_has_obeyed():
    bench = paused()
    assert bench.now == bench.times("start")[0] + 1250
    assert "after cycle 1." in bench.logged("pause")[0].message
    bench = cycling().pulse(500)
    bench.loader.is_idle = False
    bench.sequencer.obey("pause")
    assert bench.run(3000).phase == Phase.PAUSING
    assert not bench.sync_alarms
    bench.loader.is_idle = True
    assert bench.run(250).phase == Phase.PAUSED


def test_a_loader_that_does_not_hold_within_three_periods_and_ten_seconds_is_a_fault():
    bench = cycling(plan("pulse: {frequency: 0.5 Hz}")).pulse(500)
    bench.loader.is_idle = False
    bench.sequencer.obey("pause")
    assert not bench.run(16_000).ending
    assert "went on pulsing" in bench.run(250).fault()


def test_a_pause_that_is_asked_for_early_comes_before_the_first_pulse():
    bench = Bench().run(500)
    bench.sequencer.obey("pause")
    bench.reach(Phase.PAUSED)
    assert not bench.orders("start")


def test_a_pause_lasts_until_the_operator_resumes_and_the_specimen_is_then_seated_again():
    bench = paused().run(2000)
    assert bench.phase == Phase.PAUSED
    assert bench.waits_for_person
    assert bench.guards.lvdts_seated_at is None
    bench.sequencer.obey("resume")
    assert not bench.waits_for_person
    bench.reach(Phase.SEATING)
    assert bench.guards.lvdts_seated_at == bench.now
    assert not bench.guards.expect_load
    assert not bench.monitor.program_limits.active
    assert [event.value for event in bench.logged("resume")] == [2.25]
    assert steps(bench) == [Train(4000 / 1024, 99)]
    bench.reach(Phase.CYCLING)
    assert len(bench.logged("zero")) == 1
    assert len(bench.logged("scale check")) == 2


def test_a_gauge_that_was_reseated_in_a_pause_is_carried_on_before_it_is_guarded():
    bench = paused()
    bench.forced["vertical"] = -2
    bench.run(500).sequencer.obey("resume")
    assert bench.reach(Phase.SEATING).reading("vertical") == 0


def test_a_saturated_lvdt_keeps_the_test_paused_until_the_operator_resumes_again():
    bench = paused()
    bench.forced["vertical"] = -10
    assert not bench.run(500).logged("refused")
    bench.sequencer.obey("resume")
    assert "vertical LVDT is saturated" in bench.run(250).logged("refused")[0].message
    bench.forced.clear()
    assert bench.run(1000).phase == Phase.PAUSED
    bench.sequencer.obey("resume")
    bench.reach(Phase.SEATING)


def test_a_specimen_that_collapses_in_a_pause_ends_the_test():
    bench = paused()
    bench.forced.update(horizontal=0.6, vertical=0.6)
    assert "Every LVDT has moved while" in bench.run(250).fault()
    assert bench.guards.lvdts_seated_at is not None  # so that the specimen is judged by them


@pytest.mark.parametrize(
    ("driver", "attended", "waits"), [("sim", False, False), ("sim", True, True), ("ni", False, True)]
)
def test_only_an_unattended_simulator_does_not_wait_for_the_gauge_to_be_taken_off(driver, attended, waits):
    rig = station_with(loader=station().settings.loader.model_copy(update={"driver": driver}))
    bench = cycling(rig=rig, attended=attended).pulse(500)
    bench.sequencer.pause_for(GAUGE_PROMPT)
    assert "horizontal" in bench.guards.ignored
    assert (bench.run(1000).phase == Phase.PAUSED) == waits
    assert bench.sequencer.pause_causes == ({EventKind.GAUGE_OFF} if waits else set())


def test_a_prompt_that_was_open_when_the_run_ended_is_given_again():
    bench = Bench(attended=True, start_from=StartingPoint(cycles=7, zeros=ZEROS, prompt_is_open=True))
    bench.sequencer.obey("start")
    bench.reach(Phase.PAUSED)
    assert bench.logged(EventKind.GAUGE_OFF)
    assert not bench.orders("start")


@pytest.mark.parametrize(("kind", "cycles"), [(EventKind.LOAD_SEARCH, 3), (EventKind.LOAD_FOUND, 5)])
def test_a_search_goes_on_by_itself_at_its_next_load(kind, cycles):
    program = plan("find: {deformation: 0.005 mm, least: 60 kPa, most: 650 kPa}", "{of_level: 100 %, cycles: 5}")
    bench = cycling(program).pulse(500)
    bench.sequencer.pause_for(Alarm(0, "replan", kind, "", 2048.0))
    bench.sequencer.obey("resume")
    assert bench.sequencer.pause_causes == {EventKind.LOAD_SEARCH}
    bench.reach(Phase.SEATING)
    assert steps(bench)[1] == Train(2.0, cycles)
    assert bench.monitor.blocks.step(2).peak == 2048
    assert not bench.guards.ignored
    assert not bench.logged("pause")
    assert not bench.logged("resume")
    bench.sequencer.obey("pause")
    bench.reach(Phase.PAUSED).sequencer.obey("resume")
    assert bench.reach(Phase.SEATING).logged("resume")
    assert steps(bench)[1] == Train(2.0, cycles)


@pytest.mark.parametrize("following", [", {load: 2048 N, cycles: 5}", ""])
def test_a_block_ends_at_the_onset_of_tertiary_creep(following):
    bench = cycling(plan(blocks="{load: 4000 N, until: tertiary}" + following)).pulse(500)
    bench.sequencer.pause(EventKind.BLOCK_END)
    bench.run(1000)
    assert "after cycle 1." in bench.logged(EventKind.BLOCK_END)[0].message
    if following:
        assert steps(bench) == [Train(2.0, 5)]
        assert bench.monitor.blocks.step(2).peak == 2048
        assert bench.logged("resume")
    else:
        assert bench.ending.status == "completed"


def test_an_onset_in_the_last_cycle_before_the_runout_changes_nothing():
    bench = cycling(plan("runout: 1", "{load: 4000 N, until: tertiary}")).pulse(500)
    bench.sequencer.pause(EventKind.BLOCK_END)
    assert bench.run(1000).ending.status == "runout"
    assert not bench.logged(EventKind.BLOCK_END)


def test_time_in_a_pause_counts_towards_a_rest():
    bench = paused(plan(blocks=WITH_A_REST)).run(2500)
    bench.sequencer.obey("resume")
    assert steps(bench.reach(Phase.SEATING)) == [Rest(10 - 3), Train(2.0, 5)]


def test_time_between_two_runs_counts_towards_a_rest_but_not_towards_an_opening_one():
    assert steps(Bench(plan(blocks=WITH_A_REST), start_from=StartingPoint(cycles=1, rested=4)))[0] == Rest(6)
    assert steps(Bench(plan(blocks="{rest: 10 s}, " + ONE_CYCLE), start_from=StartingPoint(rested=4)))[0] == Rest(10)


@pytest.mark.parametrize(("closing", "rest"), [("", 1), (", {rest: 2 s}", 2000)])
def test_the_test_is_complete_after_its_closing_rest(closing, rest):
    bench = cycling(plan(blocks=ONE_CYCLE + closing)).pulse()
    finished_at = bench.now
    bench.sequencer.finish()
    assert bench.run(3000).ending.status == "completed"
    assert bench.now == finished_at + rest


def test_a_pause_in_the_last_cycle_does_not_hold_up_the_end():
    bench = cycling(plan(blocks=ONE_CYCLE)).pulse(500)
    bench.sequencer.obey("pause")
    bench.run(510).sequencer.finish()
    assert bench.run(1).ending.status == "completed"


def test_a_pause_in_the_last_cycle_does_not_skip_the_closing_rest():
    bench = cycling(plan(blocks=ONE_CYCLE + ", {rest: 3 s}")).pulse(500)
    bench.sequencer.obey("pause")
    bench.run(510).sequencer.finish()
    bench.reach(Phase.PAUSED).sequencer.obey("resume")
    assert bench.reach(Phase.CYCLING).run(4000).ending.status == "completed"
    assert len(bench.orders("start")) == 1


@pytest.mark.parametrize("cycles", [100, 101])
def test_a_run_that_has_had_all_its_cycles_gets_no_load_but_the_preload(cycles):
    bench = Bench(start_from=StartingPoint(cycles=cycles, zeros=ZEROS)).run(3000)
    assert bench.ending.status == "completed"
    assert [order.name for order in bench.loader.orders] == ["prepare", "seat"]


class StreamingSpy(SpyLoader):
    lead = 0.0

    def trim_levels(self, gain, levels):
        self.note("trim_levels", gain, levels)

    def balance(self, gain, lift):
        self.note("balance", gain, lift)


@pytest.mark.parametrize(
    ("loader_type", "extra", "order"),
    [
        (SpyLoader, "", ("trim", (1.1,))),
        (StreamingSpy, "", ("trim_levels", (1.1, {}))),
        (StreamingSpy, "pulse: {shape: sine}\nhold_valley: true", ("balance", (1.1, 0.0625))),
    ],
)
def test_an_earlier_compensation_is_sent_before_the_pulses_start(loader_type, extra, order):
    bench = cycling(plan(extra), start_from=StartingPoint(trim=1.1, lift=64), loader_type=loader_type)
    assert bench.loader.orders[-2][1:] == order


def test_the_gain_of_each_level_is_sent_by_its_peak_in_volts():
    bench = Bench(loader_type=StreamingSpy)
    for _ in range(2):
        bench.monitor.compensator.observe(0, 1000, 1, target=2048, peak=1948, valley=100, compliance=1)
    bench.sequencer.send_trim()
    assert bench.orders("trim_levels")[0].arguments[1] == {2.0: pytest.approx(1948 / 1848)}


@pytest.mark.parametrize(("soak", "seated_at"), [("0 s", 1250), ("0.999 s", 1250), ("1 s", 2250)])
def test_the_soak_counts_from_the_sample_after_the_last_bad_reading(soak, seated_at):
    bench = Bench(plan(CHAMBER.replace("3 s", soak)), temperature=25).run(250)
    bench.forced.clear()
    assert bench.reach(Phase.SEATING).now == seated_at


def test_without_a_chamber_no_soak_is_waited_for():
    bench = cycling().pulse(500)
    bench.sequencer.pause(EventKind.TEMPERATURE)
    bench.reach(Phase.SEATING, within=1000)


@pytest.mark.parametrize(("holds", "applied"), [(0, "1 cycle"), (1, "1 cycle and 1 hold"), (2, "1 cycle and 2 holds")])
def test_a_complete_test_says_what_was_applied(holds, applied):
    bench = cycling(plan(blocks=ONE_CYCLE)).pulse()
    bench.monitor.blocks.holds_done = holds
    bench.sequencer.finish()
    assert bench.run(1).ending.reason.values["applied"] == applied
