"""The approach of a ramp, as docs/programs.md states it. A step is 0.05 mm, and the floor is 40 N."""

import pytest

from analysis.events import EventKind
from rig.engine.kinds.ramp.guards import RampGuards
from rig.engine.kinds.ramp.schedule import first_schedule
from rig.engine.kinds.ramp.sequencer import RampSequencer
from rig.engine.states import Phase
from tests.safety.bench import Bench, StubMonitor
from tests.safety.made_up import ramp_plan, stroke_station


class StubRampMonitor(StubMonitor):
    guards_type = RampGuards


class RampBench(Bench):
    """The ram crosses `gap` millimetres, and the load is then `contact`. The LVDT shows `gain` of its stroke."""

    monitor_type = StubRampMonitor

    def make_sequencer(self, *arguments):
        return RampSequencer(*arguments, first_schedule)

    def __init__(self, gap=0.0, contact=200.0, program=None, rig=None, **setup):
        self.gap = gap
        self.contact = contact
        super().__init__(program or ramp_plan(), rig or stroke_station(), **setup)

    def readings(self):
        if not self.has_pressure:
            return {"command": self.loader.command, "load": self.weight + self.offset}
        load = self.contact if self.loader.command > self.gap + 1e-6 else 0.0
        return {"command": self.loader.command, "load": load + self.offset, "vertical": self.gain * self.loader.command}

    def strokes(self):
        return [round(order.arguments[0], 6) for order in self.orders("seat")]


def test_a_strip_that_touches_at_the_first_step_needs_no_approach():
    bench = RampBench().reach(Phase.CYCLING)
    assert [(order.time, order.name) for order in bench.loader.orders] == [
        (0, "prepare"),
        (750, "seat"),
        (2650, "start"),
    ]
    assert bench.guards.command_at_zero == 0.05
    assert bench.guards.expect_load
    assert not bench.logged("approach")


def test_the_ram_steps_forward_until_a_load_shows_and_the_lvdts_are_zeroed_there():
    bench = RampBench(gap=0.27).reach(Phase.PRELOADING)
    assert bench.strokes() == [0.05, 0.1, 0.15, 0.2, 0.25, 0.3]
    assert bench.times("seat") == [750, 2250, 3000, 3750, 4500, 5250]
    assert [order.arguments[1] for order in bench.orders("seat")] == pytest.approx([1, 0.25, 0.25, 0.25, 0.25, 0.3])
    assert bench.now == 6250
    assert bench.guards.command_at_zero == pytest.approx(0.3)
    assert bench.reading("vertical") == pytest.approx(0, abs=1e-6)
    assert [event.value for event in bench.logged("approach")] == [pytest.approx(0.3)]
    assert bench.loader.schedule.highest == pytest.approx(5.3)


@pytest.mark.parametrize(("command", "refused"), [(0.099, False), (0.101, True), (-0.099, False), (-0.101, True)])
def test_a_command_of_over_two_steps_keeps_the_hydraulics_off(command, refused):
    bench = RampBench(command=command).run(250)
    assert bool(bench.enabled) != refused
    assert bool(bench.ending) == refused


@pytest.mark.parametrize(("load", "steps"), [(40, 1), (39, 2)])
def test_the_floor_is_the_load_that_shows_contact(load, steps):
    assert len(RampBench(contact=load).run(2500).strokes()) == steps


@pytest.mark.parametrize(("load", "is_fault"), [(799, False), (800, True), (-39, False), (-40, True)])
def test_a_load_of_a_tenth_of_the_limit_or_a_negative_one_before_the_ramp_is_a_fault(load, is_fault):
    bench = RampBench(contact=load).run(2000)
    assert bool(bench.ending) == is_fault
    if is_fault:
        assert "before the ramp" in bench.fault()


@pytest.mark.parametrize(
    ("vertical", "load", "shows_pressure"),
    [(0.024, 100, False), (0.026, 100, True), (-0.026, 100, True), (0, 140, False), (0, 141, True), (0, 59, True)],
)
def test_the_rams_weight_is_no_contact_until_something_shows_the_pressure(vertical, load, shows_pressure):
    bench = RampBench(rig=stroke_station(ram_weight="100 N"), weight=100, pump_is_on=False).run(250)
    bench.forced.update(vertical=vertical, load=load)
    assert (bench.run(2000).phase == Phase.PRELOADING) == shows_pressure


def test_a_move_as_the_pressure_comes_counts_even_if_the_first_step_takes_it_back():
    bench = RampBench(rig=stroke_station(ram_weight="200 N"), weight=200, gain=0).run(750)
    assert bench.reading("load") == 0
    bench.reach(Phase.PRELOADING, within=2250)


def test_a_drift_of_the_lvdt_during_the_soak_does_not_show_the_pressure():
    program = ramp_plan(extra="temperature: {target: 20 degC, band: 1 degC, soak: 2 s}")
    bench = RampBench(program=program, pump_is_on=False).reach(Phase.SOAKING)
    bench.forced["vertical"] = 0.1
    assert bench.run(6000).strokes() == [0.05]


def test_without_pressure_the_ram_is_not_stepped_and_the_test_ends_after_a_minute():
    bench = RampBench(pump_is_on=False).run(60_250)
    assert not bench.ending
    assert "The ram did not move" in bench.run(250).fault()
    assert bench.strokes() == [0.05]


def test_a_ram_that_rests_on_the_specimen_is_taken_as_seated_after_a_minute():
    bench = RampBench(rig=stroke_station(ram_weight="100 N"), weight=100, pump_is_on=False)
    assert bench.reach(Phase.PRELOADING, within=70_000).now == 60_750


def test_no_step_is_taken_while_the_loader_is_busy():
    bench = RampBench(gap=1).run(1000)
    bench.loader.is_idle = False
    assert len(bench.run(3000).strokes()) == 1
    bench.loader.is_idle = True
    assert bench.run(500).times("seat")[1:] == [4500]


def test_a_tare_that_was_the_rams_weight_is_taken_again_once_the_ram_has_lifted():
    bench = RampBench(weight=60, offset=10).reach(Phase.PRELOADING)
    assert bench.reading("load") == 200


def test_such_a_tare_is_cancelled_if_the_pressure_comes_late():
    bench = RampBench(gap=0.07, weight=60, pump_is_on=False).run(3000)
    bench.pump_is_on = True
    assert bench.reach(Phase.PRELOADING).reading("load") == 200


@pytest.mark.parametrize(("load", "is_cancelled"), [(20, False), (19, True), (-39, True), (-40, False)])
def test_a_tare_is_cancelled_only_if_it_alone_makes_the_load_negative(load, is_cancelled):
    bench = RampBench(offset=60).run(250)
    bench.forced["load"] = load
    assert bool(bench.run(500).logged("tare")) == is_cancelled


@pytest.mark.parametrize(("opening", "is_fault"), [(0.0099, False), (0.0101, True), (-0.1, False)])
def test_a_specimen_that_opens_without_a_load_stops_the_approach(opening, is_fault):
    bench = RampBench(gap=1).run(250)
    bench.forced["horizontal"] = 0.5
    bench.run(2000).forced["horizontal"] += opening
    assert bool(bench.run(750).ending) == is_fault
    if is_fault:
        assert "opened by" in bench.fault()


@pytest.mark.parametrize(("gain", "last_stroke"), [(0.871, 0.3), (0.869, 0.25)])
def test_a_frame_that_stretches_without_a_load_stops_the_approach(gain, last_stroke):
    """After 0.2 mm the ram may be short by 0.02 mm and 3 %, which is 13 %."""
    bench = RampBench(gap=1, gain=gain, rig=stroke_station({"horizontal": None})).run(10_000)
    assert "commanded, but no load shows" in bench.fault()
    assert bench.strokes()[-1] == last_stroke


@pytest.mark.parametrize(("limit", "last_stroke"), [("9 mm", 1.2), ("4.75 mm", 0.15), ("4.74 mm", 0.1)])
def test_the_approach_ends_after_its_greatest_length_or_where_a_tenth_of_the_travel_is_lost(limit, last_stroke):
    bench = RampBench(gap=2, rig=stroke_station(stroke=limit)).run(40_000)
    assert "No load showed" in bench.fault()
    assert bench.strokes()[-1] == last_stroke


def test_the_approach_ends_where_the_loader_could_no_longer_give_the_ramp():
    bench = RampBench(gap=2)
    bench.loader.most_volts = 5.17
    assert "too little range for the ramp: too many volts" in bench.run(10_000).fault()
    assert bench.strokes()[-1] == 0.15


def test_a_pause_before_the_ramp_keeps_the_first_zero_and_begins_the_approach_anew():
    bench = RampBench(gap=0.07).reach(Phase.PRELOADING)
    bench.sequencer.pause("operator")
    bench.reach(Phase.PAUSED).sequencer.obey("resume")
    bench.gap = 0.12
    assert not bench.reach(Phase.SEATING).guards.expect_load
    bench.reach(Phase.CYCLING)
    assert bench.strokes()[-1] == 0.15
    assert bench.guards.command_at_zero == pytest.approx(0.1)


def test_a_ramp_that_has_begun_cannot_be_paused_and_is_complete_at_its_end():
    bench = RampBench().reach(Phase.CYCLING).pulse(100)
    bench.sequencer.obey("pause")
    assert bench.phase == Phase.CYCLING
    assert bench.logged("refused")
    bench.sequencer.finish()
    assert bench.run(1).ending.status == "completed"
    assert "whole travel" in bench.ending.reason


def unsure_zeros(bench):
    return [event.value for event in bench.reach(Phase.PRELOADING).logged(EventKind.UNSURE_ZERO)]


@pytest.mark.parametrize(("offset", "logged"), [(10, []), (11, [11])])
def test_a_tare_of_over_a_quarter_of_the_floor_is_unsure_if_the_ram_was_never_free(offset, logged):
    assert unsure_zeros(RampBench(offset=offset)) == logged


@pytest.mark.parametrize(("load_in_the_air", "logged"), [(9.5, []), (-9.5, []), (10, [30]), (-10, [30])])
def test_the_ram_is_free_if_its_load_is_within_a_quarter_of_the_floor(load_in_the_air, logged):
    bench = RampBench(gap=0.07, offset=30).run(250)
    bench.offset += load_in_the_air
    assert unsure_zeros(bench) == logged


@pytest.mark.parametrize(("later_load", "weight"), [(400, 200), (150, 100)])
def test_what_was_taken_as_the_rams_weight_is_unsure_up_to_the_least_load(later_load, weight):
    bench = RampBench(rig=stroke_station(ram_weight="200 N"), load=250).run(250)  # so 50 N are tared
    bench.forced["load"] = later_load
    assert unsure_zeros(bench) == [weight]
