"""Holds and cycles in turn, with the real monitor and a spy for a loader. Times are in milliseconds."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from analysis.cycles.rows import blank_rows
from analysis.events import EventKind
from drivers.ports import Samples, Train
from rig.engine.hold_progress import HoldProgress
from rig.engine.kinds import mixed
from rig.engine.kinds.mixed.monitor import MixedMonitor
from rig.engine.kinds.mixed.sequencer import MixedSequencer
from rig.engine.starting_point import StartingPoint
from rig.engine.states import Phase
from tests.safety.bench import ZEROS, Bench, SpyLoader
from tests.safety.made_up import PRELOAD, plan, volts

HOLD = "{load: 2048 N, hold: 2 s, rise: 0.2 s}"
LONG_HOLD = "{load: 2048 N, hold: 6 s, rise: 0.2 s}"
PULSE = "{load: 2048 N, cycles: 1}"
PULSES = "{load: 2048 N, cycles: 4}"
QUICK_PULSES = "{load: 2048 N, cycles: 4, pulse: {frequency: 2 Hz, duration: 0.2 s}}"
AFTER_A_HOLD = {"zeros": ZEROS, "holds": HoldProgress(1, 0.0, 2.0)}


class DwellingSpy(SpyLoader):
    def prepare_dwell(self, dwell):
        self.schedule = dwell
        self.note("prepare_dwell", dwell)


class StreamingSpy(DwellingSpy):
    lead = 0.5

    def trim_levels(self, gain, levels):
        self.note("trim_levels", gain, levels)


class MixedBench(Bench):
    """It acts on a trim and on the end of a part as the engine does, and keeps the other alarms."""

    @property
    def monitor_type(self):
        return MixedMonitor

    def __init__(self, *blocks, extra="", loader_type=DwellingSpy, **setup):
        self.alarms = []
        self.rows = blank_rows(0)
        super().__init__(plan(extra, ", ".join(blocks)), loader_type=loader_type, **setup)

    def make_sequencer(self, *arguments):
        return MixedSequencer(*arguments, mixed.KIND.schedule)

    def scan(self, milliseconds, readings):
        scan = self.monitor.scan(Samples(self.now, volts(self.rig, milliseconds, **readings)))
        self.rows = np.concatenate([self.rows, scan.rows])
        self.alarms += scan.alarms
        for alarm in scan.alarms:
            if alarm.action == "trim":
                self.sequencer.send_trim()
            elif alarm.action == "finish":
                self.sequencer.finish()

    def start(self):
        """Let time pass until the loader is started."""
        starts = len(self.orders("start"))
        while len(self.orders("start")) == starts:
            assert self.now < 60_000 and not self.ending
            self.run(min(250, max(1, self.sequencer.deadline + 1 - self.now)))
        return self

    def hold(self, milliseconds=2000, **readings):
        """Play a hold from the next border of two windows on."""
        self.run(-(self.now - self.window_border) % 200)
        self.scan(milliseconds, {"command": 2048, "load": 2048 * self.gain} | readings)
        return self

    @property
    def window_border(self):
        cutter = self.monitor.cutter
        return self.logged("zero")[0].time if cutter.last_edge is None and self.logged("zero") else 0

    def cycle(self, permanent=0.0, period=1000, resilient=0.125):
        """Play a pulse for each value of `permanent`, all in one scan. The gauges end at that value."""
        time = np.tile(np.arange(period), np.size(permanent))
        shape = np.where(time < 0.4 * period, np.sin(np.pi * time / (0.4 * period)) ** 2, 0)
        load = PRELOAD + (2048 - PRELOAD) * shape
        gauge = np.repeat(permanent, period) + resilient * shape
        sync = np.where(time < 50, 5, 0)
        self.scan(len(time), {"command": load, "load": load, "horizontal": gauge, "vertical": gauge, "sync": sync})
        return self

    def codes(self):
        return [alarm.message.code for alarm in self.alarms if alarm.message]

    def ask(self, request):
        self.sequencer.obey(request)
        return self


def prepared(bench):
    return list(bench.loader.schedule.steps())


def test_a_first_hold_starts_two_windows_after_the_scale_check():
    bench = MixedBench(HOLD).start()
    assert bench.times("start") == [bench.monitor.scale_check[1] + 400]
    assert [(order.arguments[0].level, order.arguments[0].seconds) for order in bench.orders("prepare_dwell")] == [
        (2, 2),
        (2, 2),
    ]
    (event,) = bench.logged("hold")
    assert event.value == 2048
    assert "at 0.2625 MPa" in event.message  # Hondros's stress at the centre, under a strip of 12.7 mm
    assert not bench.orders("trim")
    assert bench.monitor.running_timing.shape == "hold"


def test_the_test_is_complete_after_its_last_hold_and_the_rest_from_its_return():
    bench = MixedBench(HOLD, "{rest: 2 s}").start().hold()
    returned_at = bench.now
    assert bench.run(5000).ending.status == "completed"
    assert bench.now == returned_at + 20 + 2000
    assert bench.monitor.progress == HoldProgress(1, 0, pytest.approx(1.98))
    assert bench.monitor.hold_watch is None


def test_the_next_part_follows_by_itself_without_a_new_scale_check():
    bench = MixedBench(HOLD, QUICK_PULSES).start().hold().start()
    assert prepared(bench) == [Train(2, 4)]
    assert [event.kind for event in bench.events[-2:]] == ["scale check", "hold"]
    assert bench.monitor.running_timing.period == 0.5
    assert not bench.orders("trim")
    bench.cycle([0, 0, 0], period=500)
    assert bench.rows["period"].tolist() == [0.5, 0.5]  # the third is not over
    assert bench.rows["hold_before"][0] == pytest.approx(1.98)
    assert not bench.rows["hold_before"][1] > 0
    assert bench.monitor.progress == HoldProgress(1)
    assert bench.monitor.recent_rows["cycle"].tolist() == [1, 2]


def test_a_hold_after_a_change_of_part_starts_without_delay():
    bench = MixedBench(PULSE, HOLD).start().cycle().reach(Phase.PRELOADING).reach(Phase.CYCLING)
    assert bench.times("start")[1:] == [bench.now]


@pytest.mark.parametrize("following", [HOLD, PULSES])
def test_a_rest_after_a_hold_is_timed_from_its_return(following):
    bench = MixedBench(HOLD, "{rest: 4 s}", following).start().hold()
    returned_at = bench.now
    assert bench.start().now == returned_at + 20 + 4000
    if following == PULSES:
        assert prepared(bench) == [Train(2, 4)]


def test_a_rest_before_a_hold_is_timed_from_the_end_of_the_last_cycle():
    bench = MixedBench(PULSE, "{rest: 4 s}", HOLD).start().cycle()
    ended_at = bench.now
    assert bench.start().now == ended_at + 4000


def test_the_time_between_two_runs_counts_towards_the_rest_after_a_hold():
    bench = MixedBench(HOLD, "{rest: 10 s}", HOLD, start_from=StartingPoint(rested=7, **AFTER_A_HOLD)).start()
    assert bench.times("seat")[1] == 1751  # the preload is not held again
    assert bench.now == bench.monitor.scale_check[1] + 3000


def test_a_run_that_has_had_all_its_holds_gets_no_other():
    bench = MixedBench(HOLD, start_from=StartingPoint(**AFTER_A_HOLD))
    assert bench.run(3000).ending.status == "completed"
    assert [order.name for order in bench.loader.orders] == ["prepare", "seat"]


def test_a_pause_ends_a_hold_and_only_its_remainder_is_played_after_it():
    bench = MixedBench("{rest: 1 s}", LONG_HOLD).start().hold().ask("pause")
    assert bench.times("hold") == [bench.now]
    (event,) = bench.logged("hold return")
    assert (event.value, event.message.values["is_complete"]) == (pytest.approx(1.99), False)
    bench.sequencer.send_trim()
    assert not bench.orders("trim")
    bench.reach(Phase.PAUSED).ask("resume").start()
    assert bench.loader.schedule.seconds == pytest.approx(6 - 1.98)
    assert len(bench.logged("resume")) == 1


def test_the_rest_before_an_interrupted_hold_is_not_repeated():
    start_from = StartingPoint(zeros=ZEROS, holds=HoldProgress(0, 1.0, 1.0))
    bench = MixedBench("{rest: 10 s}", HOLD, start_from=start_from).start()
    assert bench.now == bench.monitor.scale_check[1] + 400


def test_a_pause_in_the_cycles_holds_the_loader():
    bench = MixedBench(PULSES, HOLD).start().cycle().ask("pause").reach(Phase.PAUSED)
    assert len(bench.orders("hold")) == 1


def test_a_pause_within_a_part_is_logged_even_if_it_ends_at_once():
    bench = MixedBench(PULSES, HOLD).start().cycle()
    bench.sequencer.pause(EventKind.TEMPERATURE)
    assert [event.value for event in bench.reach(Phase.SEATING).logged("resume")] == [0]


def test_a_pause_in_the_last_cycle_of_a_part_is_entered_once():
    bench = MixedBench(PULSE, HOLD).start().pulse(500).ask("pause").run(2000)
    assert (bench.phase, len(bench.logged("pause"))) == (Phase.PAUSED, 1)
    assert bench.now == bench.times("start")[0] + 2500
    bench.ask("resume").start()
    assert bench.logged("hold")


def test_the_next_part_waits_for_the_loader():
    bench = MixedBench(HOLD, HOLD).start().hold()
    bench.loader.is_idle = False
    assert bench.run(2000).phase == Phase.PAUSING
    bench.loader.is_idle = True
    assert bench.run(250).phase == Phase.SEATING


def slow_change(waiting, busy=0, rest=()):
    """Return the seconds from the return of one hold to the start of the next, and the rests that were logged."""
    bench = MixedBench(HOLD, *rest, HOLD).start().hold()
    returned_at = bench.now + 20
    bench.reach(Phase.SEATING).run(1000)
    bench.loader.is_idle = False
    bench.run(busy).loader.is_idle = True
    bench.forced["load"] = np.float32(0)
    bench.run(waiting).forced.clear()
    seconds = (bench.start().now - returned_at) / 1000
    return seconds, [event.value for event in bench.logged("resume")]


@pytest.mark.parametrize(
    ("waiting", "busy", "allowed", "is_logged"),
    [
        (1750, 0, 4, False),
        (2250, 0, 4, True),
        (1750, 2000, 6, False),
        (2250, 2000, 6, True),
        (0, 11_500, 14, False),
        (0, 12_250, 14, True),
    ],
)
def test_a_change_that_takes_four_seconds_more_than_the_loader_needs_is_logged_as_a_rest(
    waiting, busy, allowed, is_logged
):
    seconds, logged = slow_change(waiting, busy)
    assert (seconds > allowed) == is_logged and abs(seconds - allowed) < 0.6
    assert logged == ([pytest.approx(seconds)] if is_logged else [])


def test_a_long_pause_in_a_change_is_logged_once_and_followed_by_a_scale_check():
    bench = MixedBench(HOLD, HOLD).start().hold().reach(Phase.SEATING).ask("pause")
    bench.reach(Phase.PAUSED).run(3000).ask("resume").start()
    assert len(bench.logged("resume")) == 1
    assert bench.now == bench.monitor.scale_check[1] + 400


def test_friction_after_a_hold_is_not_taken_for_drift():
    bench = MixedBench(HOLD, HOLD).start().hold()
    bench.offset = 30
    assert len(bench.start().logged("scale check")) == 1


def test_a_resumed_run_tares_a_small_drift():
    bench = MixedBench(HOLD, HOLD, start_from=StartingPoint(**AFTER_A_HOLD), offset=30).start()
    assert [event.value for event in bench.logged(EventKind.RETARE)] == [30]


def compensated(*following, **setup):
    """Return a bench whose frame gives 97 %, after a hold in which that was corrected."""
    bench = MixedBench(LONG_HOLD, *following, gain=0.97, **setup).start().hold()
    (order,) = bench.orders("trim")
    gain = order.arguments[0]
    assert gain == pytest.approx(1 + 0.03 * 2048 / 1948)
    command = PRELOAD + 1948 * gain
    return bench.hold(4000, command=command, load=0.97 * command), gain


def test_a_later_hold_at_the_same_level_begins_with_the_proven_gain():
    bench, gain = compensated(HOLD)
    assert bench.start().loader.orders[-2][1:] == ("trim", (gain,))
    assert len(bench.orders("trim")) == 2


def test_a_new_scale_check_voids_the_gains_of_the_holds():
    bench, _ = compensated(HOLD)
    bench.reach(Phase.SEATING).ask("pause").reach(Phase.PAUSED).ask("resume").start()
    assert len(bench.orders("trim")) == 1


def test_a_missed_level_switches_compensation_off_for_all_later_parts():
    bench = MixedBench(LONG_HOLD, QUICK_PULSES, HOLD).start().hold(2000)
    assert not bench.monitor.compensator.is_switched_off
    bench.hold(4000, load=1800).start()
    assert "hold.level-missed" in bench.codes()
    assert bench.monitor.compensator.is_switched_off


def test_a_resumed_run_whose_compensation_is_off_corrects_no_hold():
    start_from = StartingPoint(zeros=ZEROS, compensation_is_off=True)
    assert not MixedBench(HOLD, gain=0.97, start_from=start_from).start().hold().orders("trim")


def test_each_timing_has_its_own_gain_but_all_are_switched_off_together():
    bench = MixedBench(PULSE, QUICK_PULSES, start_from=StartingPoint(trim=0.95)).start()
    assert bench.orders("trim")[0].arguments == (0.95,)
    bench.cycle().monitor.compensator.switch_off()
    compensator = bench.start().monitor.compensator
    assert (compensator.trim, compensator.lift, compensator.is_switched_off) == (1, 0, True)


def test_the_pulses_after_a_hold_keep_their_gain():
    bench = MixedBench(PULSE, HOLD, PULSE, start_from=StartingPoint(trim=1.05))
    bench.start().cycle().start().run(5).hold(2400).start()
    assert bench.loader.orders[-2][1:] == ("trim", (1.05,))


def test_a_streaming_loader_ends_a_hold_later_by_its_lead():
    bench = MixedBench(LONG_HOLD, loader_type=StreamingSpy).start().hold().ask("pause")
    assert bench.logged("hold return")[0].value == pytest.approx(2.49)


def test_the_movement_in_a_hold_stands_for_the_resilient_deformation():
    bench = MixedBench(HOLD, HOLD).start().hold(1000, horizontal=0.25, vertical=0.375)
    bench.forced.update(horizontal=0.125, vertical=0.125)
    (row,) = bench.hold(1000, horizontal=0.25, vertical=0.25).run(500).monitor.recent_rows
    assert (row["horizontal_resilient"], row["vertical_resilient"]) == (0.25, 0.375)
    (row,) = bench.start().hold(1000, horizontal=0.25, vertical=0.125).monitor.recent_rows
    assert (row["horizontal_resilient"], row["vertical_resilient"]) == (0.125, 0)


@pytest.mark.parametrize(
    ("readings", "code"),
    [
        ({"horizontal": 0, "vertical": 1}, "hold.gauge-stuck"),
        ({"horizontal": 1, "vertical": 8.1}, "gauge.little-travel"),
    ],
)
def test_the_gauges_are_watched_in_a_hold(readings, code):
    assert code in MixedBench(HOLD).start().hold(**readings).codes()


def test_a_hold_needs_no_travel_for_a_pulse():
    assert "gauge.little-travel" not in MixedBench(HOLD).start().hold(horizontal=1, vertical=7.9).codes()


def test_the_gauge_watch_gets_the_two_windows_before_the_hold_and_none_of_its_return(monkeypatch):
    gauge_watch = Mock(return_value=Mock(check=Mock(return_value=[])))
    monkeypatch.setattr("rig.engine.kinds.mixed.monitor.HoldGaugeWatch", gauge_watch)
    bench = MixedBench(HOLD).start().hold()
    number, _, _, before, _ = gauge_watch.call_args.args
    assert (number, len(before["vertical"])) == (1, 400)
    bench.run(1000)
    assert gauge_watch.return_value.check.call_count == 10  # the windows of 2 s


def test_a_movement_between_two_holds_is_no_split():
    bench = MixedBench(HOLD, HOLD).start().hold().reach(Phase.SEATING)
    bench.forced.update(horizontal=1, vertical=1)
    assert "specimen.split" not in bench.start().hold(horizontal=1, vertical=1).codes()


def test_a_gauge_that_is_off_the_specimen_is_not_watched():
    bench = MixedBench(HOLD).start()
    bench.monitor.take_gauge_off()
    bench.hold(1000).hold(400, horizontal=1, vertical=0.25)
    assert "specimen.split" not in bench.codes()
    assert "hold.gauge-stuck" not in bench.hold(1000, vertical=0.25).codes()
    assert bench.monitor.recent_rows["horizontal_resilient"] == 0


def test_a_split_in_a_hold_is_a_fault():
    assert "specimen.split" in MixedBench(HOLD).start().hold(1000).hold(400, horizontal=1, vertical=1).codes()


def fracture(bench):
    """Break the specimen under its load, stop 20 ms later, and return the verdict."""
    opened = {"load": 0, "horizontal": 2, "vertical": 2}
    bench.scan(20, opened | {"command": 2048})
    stopped_at = bench.now
    bench.scan(400, opened | {"command": 0})
    return bench.monitor.judge(stopped_at, None)


def test_a_fracture_is_placed_in_the_hold_or_in_the_cycle_in_which_it_came():
    in_hold = fracture(MixedBench(HOLD, PULSES).start().hold(1000))
    assert (in_hold.outcome, in_hold.when) == ("fractured", "in a hold")
    in_cycle = fracture(MixedBench(HOLD, PULSES).start().hold().start().cycle().cycle())
    assert (in_cycle.outcome, in_cycle.cycle, in_cycle.when) == ("fractured", 2, "")


def test_gauges_that_a_person_may_be_moving_do_not_judge_a_hold():
    bench = MixedBench(HOLD).start().hold(1000)
    bench.monitor.seat_lvdts(False)
    assert fracture(bench).outcome == "unbroken"


def test_a_gauge_that_is_off_the_specimen_does_not_judge_a_hold():
    bench = MixedBench(HOLD).start().hold(1000)
    bench.guards.ignored = frozenset({"horizontal", "vertical"})
    assert fracture(bench).outcome == "unsure"


def softened(cycles, **columns):
    """Return the rows of a specimen that loses 99 % of its stiffness in these cycles."""
    rows = blank_rows(cycles)
    rows["cycle"] = np.arange(1, cycles + 1)
    rows["time"] = rows["cycle"] - cycles - 1.0
    usual = {"period": 1, "pulse_duration": 0.4, "load_peak": 2048, "load_target": 2048, "load_valley": PRELOAD}
    for name, value in (usual | {"horizontal_permanent": 0, "vertical_permanent": 0} | columns).items():
        rows[name] = value
    rows["horizontal_resilient"] = rows["vertical_resilient"] = np.geomspace(0.01, 1, cycles)
    return StartingPoint(cycles=cycles, zeros=ZEROS, rows=rows)


@pytest.mark.parametrize(
    ("hold_before", "outcome"), [(np.nan, "unsure"), ([np.nan] * 17 + [2, np.nan, np.nan], "unbroken")]
)
def test_a_resumed_run_compares_only_the_cycles_since_its_last_hold(hold_before, outcome):
    start_from = replace(softened(20, hold_before=hold_before), holds=HoldProgress(0, 1.0, 1.0))
    bench = MixedBench("{load: 2048 N, cycles: 20}", HOLD, start_from=start_from).run(1000)
    assert bench.monitor.judge(bench.now, None).outcome == outcome


@pytest.mark.parametrize(
    ("following", "outcome"), [(PULSES, "unsure"), (QUICK_PULSES, "unbroken"), (f"{HOLD}, {PULSES}", "unbroken")]
)
def test_cycles_are_compared_only_with_those_of_their_own_stretch(following, outcome):
    bench = MixedBench("{load: 2048 N, cycles: 20}", following, HOLD, start_from=softened(20)).start()
    if HOLD in following:
        bench.hold().start().cycle().run(100)
    assert bench.monitor.judge(bench.now, None).outcome == outcome


@pytest.mark.parametrize(
    ("first_part", "permanent", "settled"),
    [
        (HOLD, [0.5, 0.493, 0.487, 0.3], [0.487, 0.3]),  # 5 % of the resilient deformation is 0.00625 mm
        (HOLD, [0.5, 0.5, 0.5, 0.5], [0.5, 0.5, 0.5]),
        (QUICK_PULSES, [0.5, 0.4, 0.3, 0.2], [0.5, 0.4, 0.3, 0.2]),
    ],
)
def test_the_stiffness_does_not_count_while_the_specimen_recovers_from_a_hold(first_part, permanent, settled):
    bench = MixedBench(first_part, PULSES).start()
    if first_part == HOLD:
        bench.hold()
    else:
        for _ in range(4):
            bench.cycle(period=500)
    compliances = []
    bench.start().monitor.compensator.watch_stiffness = compliances.append
    for deformation in permanent:
        bench.cycle(deformation)
    bench.run(100)
    assert np.array(permanent)[np.isfinite(compliances)].tolist() == settled


def test_each_hold_is_followed_by_its_own_recovery_however_the_cycles_are_scanned():
    bench = MixedBench(PULSE, HOLD, PULSE, HOLD, PULSES).start()
    compliances = []
    bench.monitor.compensator.watch_stiffness = compliances.append
    bench.cycle().start().run(5).hold(2400).start().cycle().start().run(5).hold(2400).start()
    bench.cycle([0.5, 0.4, 0.4]).cycle(0.4).run(100)
    assert np.isfinite(compliances).tolist() == [True, False, False, False, True, True]


def test_the_watches_begin_again_with_each_stretch():
    bench = MixedBench(PULSE, QUICK_PULSES, PULSES).start()
    monitor = bench.monitor
    monitor._onset = Mock(wraps=monitor._onset)
    for period, cycles in [(1000, [1]), (500, [2, 3, 4, 5]), (1000, [6, 7, 8, 9])]:
        if cycles != [1]:
            bench.start()
        bench.cycle(np.zeros(len(cycles)), period).run(100)
        assert monitor._comparable_rows()["cycle"].tolist() == cycles
        assert [cycle for cycle, _ in monitor._edges] == cycles
    assert [call.args for call in monitor._onset.change_loading.mock_calls] == [(0.5,), (1,)]


def test_the_pulses_get_the_scale_check_and_their_trims_too():
    bench = MixedBench(PULSES, HOLD)
    agreement = bench.monitor._agreement = Mock(wraps=bench.monitor._agreement)
    bench.start().sequencer.send_trim()
    agreement.note_scale_check.assert_called_once_with(1, 0)
    assert bench.times("start") == [bench.monitor.scale_check[1]]
    assert bench.times("trim") == [bench.now]


def test_the_offset_of_the_scale_check_is_corrected_in_a_hold():
    bench = MixedBench(HOLD).reach(Phase.SEATING)
    bench.offset = -30
    (order,) = bench.start().hold(load=2048 - 30).orders("trim")
    assert order.arguments == (pytest.approx(1 + 30 / 1948),)


def test_a_sine_of_a_new_frequency_starts_without_a_lift():
    class BalancingSpy(DwellingSpy):
        def balance(self, gain, lift):
            self.note("balance", gain, lift)

    quicker = "{load: 2048 N, cycles: 4, pulse: {shape: sine, frequency: 2 Hz}}"
    extra = "pulse: {shape: sine}\nhold_valley: true"
    bench = MixedBench(PULSE, quicker, extra=extra, loader_type=BalancingSpy).start().cycle().start()
    bench.sequencer.send_trim()
    assert bench.orders("balance")[-1].arguments == (1, 0)


def test_a_resumed_run_knows_the_movement_of_its_last_hold():
    bench = MixedBench(HOLD, HOLD, start_from=StartingPoint(moved_in_hold={"vertical": 0.25}, **AFTER_A_HOLD))
    assert bench.monitor.recent_rows["vertical_resilient"] == 0.25


def test_a_drift_in_a_pause_after_a_change_of_part_is_tared():
    bench = MixedBench(HOLD, PULSES).start().hold().start().ask("pause").reach(Phase.PAUSED)
    bench.offset = 30
    assert bench.ask("resume").start().logged(EventKind.RETARE)


def test_a_slow_loader_in_one_change_does_not_excuse_the_next():
    bench = MixedBench(PULSE, QUICK_PULSES, HOLD).start().cycle().reach(Phase.SEATING)
    bench.loader.is_idle = False
    bench.run(5000).loader.is_idle = True
    bench.start().cycle(np.zeros(4), 500).reach(Phase.SEATING).forced["load"] = 0
    assert not bench.run(3000).logged("resume")
    bench.run(500).forced.clear()
    assert bench.start().logged("resume")
