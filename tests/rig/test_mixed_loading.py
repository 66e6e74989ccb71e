"""Holds and changes of frequency, run on the simulators and analysed afterwards."""

import csv
import shutil
from dataclasses import replace
from itertools import groupby

import numpy as np
import openpyxl
import pytest

import analysis
import rig
from analysis import analyze
from analysis.cycles.rows import ROW
from rig.control.view import view
from rig.engine.job import Job, ready_engine, resume_briefing
from rig.engine.preflight import preflight
from rig.engine.states import Phase
from rig.station import load_station
from rig.store.reader import Run
from sim.player import Player
from tests.support import SIMPLE, allow_leaps, each_block, events, make_plan, make_station, simulate

QUICK = "pulse: {shape: sine, frequency: 10 Hz}"
SLOW = "pulse: {shape: sine, frequency: 0.5 Hz}"
AROUND_A_HOLD = "{load: 600 N, cycles: 4}, {load: 2000 N, hold: 10 s}, {load: 600 N, cycles: 4}"
PRELOAD = 88.96


def complaints(run):
    return [event.kind for event in run.record.events if event.severity != "note"]


def record_commands(engine, commands, action=lambda block: None):
    """Gather the command in newtons, a number for each millisecond."""
    row = list(engine.station.inputs).index("command")

    def record(block):
        commands.extend((1000 * block.volts[row]).tolist())
        return action(block)

    each_block(engine, record)


def once_in_hold(engine, seconds, action):
    """Return what calls `action` once, when the hold has been at its level for so long."""
    called = []

    def check(block):
        watch = engine.monitor.hold_watch
        if watch and watch.seconds_held > seconds and not called:
            called.append(True)
            action()

    return check


def seconds_above(commands, newtons):
    return np.count_nonzero(np.array(commands) > newtons) / 1000


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    blocks = (
        f"{{load: 600 N, cycles: 30, {QUICK}}}, {{load: 600 N, cycles: 12}}, "
        "{load: 500 N, hold: 60 s}, {rest: 20 s}, {load: 600 N, cycles: 12}"
    )
    return simulate(tmp_path_factory.mktemp("mixed") / "r.h5", blocks, f"reference: {SIMPLE}")


def test_each_row_tells_its_period_and_a_hold_is_no_cycle(mixed):
    cycles = mixed.record.cycles
    assert (mixed.record.status, mixed.record.count, complaints(mixed)) == ("completed", 54, ["warning"])
    assert cycles["period"] == pytest.approx([0.1] * 30 + [1] * 24)
    assert cycles["pulse_duration"] == pytest.approx([0.1] * 30 + [0.4] * 24)
    assert np.delete(np.diff(cycles["time"]), [29, 41]) == pytest.approx([0.1] * 29 + [1] * 22, abs=0.002)
    assert np.flatnonzero(np.isfinite(cycles["hold_before"])).tolist() == [42]
    assert cycles["load_peak"][[29, 41, 53]] == pytest.approx(600, rel=0.01)
    assert not events(mixed, "resume") and not events(mixed, "pause")


def test_the_creep_curve_of_a_hold_is_that_of_the_simulated_solid(mixed):
    (hold,) = rig.open_run(mixed.path).record.holds
    assert (hold.after_cycle, hold.load_target, hold.is_complete) == (42, 500, True)
    assert hold.seconds == pytest.approx(60, abs=0.3)
    since = hold.curve["time"] - hold.start
    assert hold.curve["load"][(since > 3) & (since < 60)] == pytest.approx(500, rel=0.005)
    # The simulator's slow Kelvin element has 15 s, so the creep falls by a factor e from one such time to the next.
    creep = np.diff(np.interp([5, 20, 35], since, hold.curve["vertical"]))
    assert creep[0] / creep[1] == pytest.approx(np.e, rel=0.05)
    # The rest is timed from the end of the return, and includes the change to the next block.
    assert mixed.record.cycles["time"][42] - hold.start == pytest.approx(1 + 60 + 1 + 20, abs=0.3)
    assert since[-1] > 81


def test_the_curve_of_a_first_hold_begins_after_the_scale_check_and_is_drawn(tmp_path):
    program = tmp_path / "hold.yaml"
    program.write_text("specimen: {height: 50 mm, diameter: 100 mm}\nblocks: [{load: 500 N, hold: 2 s}]", "utf-8")
    result = analysis.analyze(rig.run(program, tmp_path / "hold.h5", seed=1, speed="max"))
    (hold,) = result.record.holds
    assert hold.start - hold.curve["time"][0] < 0.3
    seconds, opening = result.plot().axes[0].lines[0].get_data()
    assert seconds[0] < 0 < 2 < seconds[-1]
    assert opening[0] == 0 < opening.max()


def test_an_export_has_the_curve_and_the_periods(cli, mixed, tmp_path):
    assert cli("export", mixed.path, "--out", tmp_path / "a.xlsx").code == 0
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert "period_s" in [cell.value for cell in book.worksheets[0][2]]
    assert book.worksheets[1].max_row - 2 == len(mixed.record.holds[0].curve["time"])
    creep = simulate(tmp_path / "creep.h5", "{stress: 0.2 MPa, hold: 5 s}")
    assert cli("export", creep.path, "--out", tmp_path / "a.csv").code == 0
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert [float(row["horizontal_mm"]) for row in rows] == pytest.approx(creep.record.holds[0].curve["horizontal"])
    assert "Holds" in cli("analyze", creep.path).out
    assert cli("report", creep.path, mixed.path, "--out", tmp_path / "a.html").code == 0


def test_the_analysis_keeps_the_stretches_apart(mixed):
    result = analyze(mixed.record)
    blocks = [(block.cycles, block.period_s, block.stretch) for block in result.blocks]
    assert blocks == [(30, 0.1, 1), (12, 1, 2), (12, 1, 3)]
    assert {"loading.mixed", "reference.mixed-loading"} <= {message.code for message in result.warnings}
    first_block = replace(mixed.record, cycles={name: values[:30] for name, values in mixed.record.cycles.items()})
    assert result.initial == analyze(replace(first_block, holds=())).initial


def test_recomputing_uses_each_cycle_s_own_period(mixed, tmp_path):
    again = rig.reanalyze(mixed.path, tmp_path / "again.h5").record
    for name in ("load_peak", "horizontal_resilient", "period"):
        assert again.cycles[name] == pytest.approx(mixed.record.cycles[name], rel=1e-3)
    assert again.holds == mixed.record.holds


def test_a_mixed_run_is_not_pooled_with_simple_ones(tmp_path):
    to_fracture = "{stress: 80 psi, until: fracture}"
    simulate(tmp_path / "simple.h5", to_fracture)
    simulate(tmp_path / "quick.h5", f"{{stress: 80 psi, cycles: 5, {QUICK}}}, {to_fracture}")
    simulate(tmp_path / "held.h5", f"{{stress: 20 psi, hold: 2 s}}, {to_fracture}")
    lives = rig.load_lives(tmp_path)
    assert [life.outcome for life in lives.specimens] == ["invalid", "invalid", "failed"]
    assert [message.code for message in lives.warnings] == ["life.mixed-loading"] * 2


def test_leaps_of_the_simulator_do_not_change_the_run(tmp_path):
    blocks = f"{{repeat: 2, blocks: [{{load: 600 N, cycles: 9, {QUICK}}}, {{load: 500 N, hold: 3 s}}]}}"
    leaping = simulate(tmp_path / "a.h5", blocks).record
    stepping = simulate(tmp_path / "b.h5", blocks, meddle=lambda engine: allow_leaps(engine, 0)).record
    assert leaping.holds == stepping.holds and len(leaping.holds) == 2
    for name in ROW.names:
        assert np.array_equal(leaping.cycles[name], stepping.cycles[name], equal_nan=True)


def test_a_gain_is_never_carried_to_another_frequency(tmp_path):
    blocks = f"{{repeat: 2, blocks: [{{load: 900 N, cycles: 40, {QUICK}}}, {{load: 900 N, cycles: 3, {SLOW}}}]}}"
    run = simulate(tmp_path / "r.h5", blocks, station=[("lag: 2 ms", "lag: 10 ms")])
    peaks = run.record.cycles["load_peak"]
    assert events(run, "compensation")[0].value > 1.1
    assert peaks.max() < 1.02 * 900
    assert peaks[[39, 46]] == pytest.approx(900, rel=0.02)


def test_a_soft_specimen_raises_no_false_alarm(tmp_path):
    blocks = (
        f"{{load: 500 N, cycles: 60, {QUICK}}}, {{load: 500 N, cycles: 6, pulse: {{shape: sine, frequency: 0.2 Hz}}}}, "
        f"{{load: 900 N, hold: 20 s}}, {{load: 300 N, cycles: 80, {QUICK}}}"
    )
    plan = make_plan(blocks, "temperature: {target: 35 degC}")
    with ready_engine(Job(tmp_path / "r.h5", plan, load_station("sim-physical"), 1, None)) as engine:
        engine.run()
    run = Run(tmp_path / "r.h5")
    resilient = run.record.cycles["horizontal_resilient"]
    assert resilient[65] > 3 * resilient[55]  # far more than a crack or a failure needs
    assert (run.record.status, run.record.outcome, complaints(run)) == ("completed", "unbroken", [])
    assert not events(run, "compensation frozen") and not events(run, "tertiary")
    assert analyze(run.record).criteria.half_stiffness is None


def test_friction_between_two_parts_is_not_tared_as_a_drift(tmp_path):
    plan = make_plan("{load: 200 N, cycles: 3}, {load: 600 N, hold: 1 s}, {load: 600 N, cycles: 3}")
    with ready_engine(Job(tmp_path / "r.h5", plan, load_station("sim-rough"), 1, None)) as engine:
        engine.run()
    run = Run(tmp_path / "r.h5")
    assert run.record.holds[0].curve["load"][0] > PRELOAD + 7.5  # so much would be tared after an operator's pause
    assert (run.record.status, events(run, "retare")) == ("completed", [])


def test_a_run_out_ends_an_endless_mixture(tmp_path):
    blocks = f"{{repeat: until fracture, blocks: [{{load: 600 N, cycles: 5, {QUICK}}}, {{load: 500 N, hold: 2 s}}]}}"
    record = simulate(tmp_path / "r.h5", blocks, "runout: 12").record
    assert (record.status, record.count, [hold.after_cycle for hold in record.holds]) == ("runout", 12, [5, 10])


def test_a_hold_follows_a_search_and_a_block_that_ends_at_tertiary_creep(tmp_path):
    search = "find: {deformation: 0.01 mm, least: 300 N, most: 3000 N}"
    run = simulate(tmp_path / "a.h5", "{of_level: 50 %, hold: 2 s}", search)
    assert [hold.load_target for hold in run.record.holds] == [pytest.approx(events(run, "load found")[0].value / 2)]
    run = simulate(tmp_path / "b.h5", "{stress: 40 psi, until: tertiary}, {load: 300 N, hold: 2 s}")
    assert run.record.status == "completed"
    assert [hold.after_cycle for hold in run.record.holds] == [events(run, "block end")[0].cycle]


@pytest.mark.parametrize("seconds", [4, 9.8])
def test_a_pause_returns_evenly_and_the_hold_then_gets_its_remainder(tmp_path, seconds):
    commands = []

    def meddle(engine):
        pause = once_in_hold(engine, seconds, lambda: engine.request("pause"))

        def act(block):
            pause(block)
            if engine.phase == Phase.PAUSED:
                engine.request("resume")

        record_commands(engine, commands, act)

    run = simulate(tmp_path / "r.h5", AROUND_A_HOLD, "compensation: 0 %", meddle=meddle)
    assert (run.record.status, run.record.count, len(events(run, "pause"))) == ("completed", 8, 1)
    assert [hold.is_complete for hold in run.record.holds] == ([False, True] if seconds < 9 else [True])
    assert seconds_above(commands, 1995) == pytest.approx(10, abs=0.3)
    during = slice(round(1000 * run.record.holds[0].start), round(1000 * run.record.holds[-1].end))
    assert np.abs(np.diff(commands[during])).max() < 1.3 * (2000 - PRELOAD) / 1000


@pytest.mark.parametrize("ending", ["crash", "stop"])
def test_a_run_that_ends_in_a_hold_goes_on_with_its_remainder(tmp_path, ending):
    def crash(engine):
        while engine.recorder.delay:
            pass
        shutil.copy(tmp_path / "stop.h5.journal", tmp_path / "crash.h5.journal")
        engine.request("stop")

    def meddle(engine):
        each_block(engine, once_in_hold(engine, 4, lambda: crash(engine)))

    simulate(tmp_path / "stop.h5", AROUND_A_HOLD.replace("2000", "5000"), meddle=meddle)
    path = tmp_path / f"{ending}.h5"
    assert Run(path).record.outcome == "unbroken"
    assert Run(path).record.holds[0].curve["load"][-1] == pytest.approx(5000, rel=0.01)
    assert "held for" in resume_briefing(Run(path))[-1]
    commands = []
    with ready_engine(Job(path, speed=None)) as engine:
        record_commands(engine, commands)
        engine.run()
    run = Run(path)
    assert (run.record.status, run.record.count) == ("completed", 8)
    assert [(hold.number, hold.is_complete) for hold in run.record.holds] == [(1, False), (1, True)]
    assert seconds_above(commands, 4990) == pytest.approx(10 - 4.1, abs=0.5)
    assert run.record.cycles["hold_before"][4] == pytest.approx(10, abs=0.3)
    assert complaints(run) == (
        ["interrupted", "hold interrupted", "doubt"] if ending == "crash" else ["hold interrupted"]
    )


@pytest.mark.parametrize(("cycles", "holds"), [(20, 0), (23, 0), (23, 1), (23, 2)])
def test_a_run_that_is_stopped_between_two_parts_leaves_none_out_and_repeats_none(tmp_path, cycles, holds):
    def meddle(engine):
        def stop(block):
            monitor = engine.monitor
            if engine.phase == Phase.SEATING and (monitor.cutter.begun, monitor.progress.done) == (cycles, holds):
                engine.request("stop")

        each_block(engine, stop)

    blocks = (
        f"{{load: 900 N, cycles: 20, {QUICK}}}, {{load: 900 N, cycles: 3}}, "
        "{load: 400 N, hold: 1 s}, {load: 500 N, hold: 1 s}, {load: 900 N, cycles: 2}"
    )
    path = tmp_path / "r.h5"
    stopped = simulate(path, blocks, station=[("lag: 2 ms", "lag: 10 ms")], meddle=meddle).record
    assert (stopped.status, stopped.outcome, stopped.count) == ("stopped", "unbroken", cycles)
    record = rig.resume(path, speed="max").record
    assert (record.status, [hold.load_target for hold in record.holds]) == ("completed", [400, 500])
    assert record.cycles["period"] == pytest.approx([0.1] * 20 + [1] * 5)
    assert record.cycles["load_peak"].max() < 1.02 * 900


@pytest.mark.parametrize("before", ["", "{load: 600 N, cycles: 4}, "])
def test_a_fracture_in_a_hold_is_found_and_gives_no_fatigue_life(tmp_path, before):
    blocks = f"{before}{{repeat: until fracture, blocks: [{{load: 7000 N, hold: 1 s}}]}}"
    record = simulate(tmp_path / "r.h5", blocks).record
    result = analyze(record)
    assert (record.status, result.fatigue_life) == ("fractured", None) and "hold" in record.reason
    assert "hold.fractured" in [message.code for message in result.warnings] and result.text_tables()


def test_a_limit_acts_in_a_hold(tmp_path):
    limit = "limits: [{watch: vertical, above: 0.12 mm}]"
    record = simulate(tmp_path / "r.h5", "{load: 2000 N, hold: 1 h}", limit).record
    assert (record.status, record.outcome) == ("stopped", "unbroken")
    assert record.holds[0].curve["vertical"].max() == pytest.approx(0.12, abs=0.003)


@pytest.mark.parametrize(("factor", "words"), [(0.0, "The load was"), (1.4, "The load")])
def test_a_load_that_leaves_its_command_in_a_hold_stops_the_rig(tmp_path, factor, words):
    def meddle(engine):
        frame = engine.instruments.daq.frame

        def fail():
            frame.traits = replace(frame.traits, gain=factor)

        each_block(engine, once_in_hold(engine, 2, fail))

    record = simulate(tmp_path / "r.h5", "{load: 2000 N, hold: 1 h}", meddle=meddle).record
    assert (record.status, record.outcome) == ("fault", "unbroken") and words in record.reason
    assert record.holds[0].seconds < 3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"level": 1.2}, "in a hold at"),
        ({"level": 0.8}, "in a hold at"),
        ({"level": 0.09}, "in a hold at"),
        ({"seconds": 8}, "should be over"),
        ({"seconds": 4}, "instead of"),
    ],
)
def test_a_loader_that_plays_another_hold_stops_the_rig(tmp_path, monkeypatch, change, words):
    prepare = Player.prepare_dwell
    monkeypatch.setattr(Player, "prepare_dwell", lambda player, dwell: prepare(player, replace(dwell, **change)))
    record = simulate(tmp_path / "r.h5", "{load: 1000 N, hold: 5 s}").record
    assert (record.status, record.outcome) == ("fault", "unbroken") and words in record.reason


def test_a_load_channel_that_reads_low_is_reported_and_does_not_raise_the_hold(tmp_path):
    commands = []

    def meddle(engine):
        def clip(block):
            np.minimum(block.volts[0], 1.75, out=block.volts[0])

        record_commands(engine, commands, clip)

    run = simulate(tmp_path / "r.h5", "{load: 2000 N, hold: 6 s}", meddle=meddle)
    assert max(commands) == pytest.approx(2000, abs=1)
    assert complaints(run) == ["load peak"]


@pytest.mark.parametrize("extra", ["", "runout: 13"])
def test_the_estimated_duration_is_that_of_the_run(tmp_path, extra):
    faster = "pulse: {frequency: 2 Hz}"
    blocks = (
        "{load: 600 N, cycles: 3}, "
        f"{{repeat: 4, blocks: [{{load: 600 N, cycles: 4, {faster}}}, {{load: 500 N, hold: 2 s}}]}}, {{rest: 1 s}}, "
        f"{{load: 600 N, cycles: 3}}, {{rest: 5 s}}, {{load: 600 N, cycles: 2, {faster}}}"
    )
    times = simulate(tmp_path / "r.h5", blocks, extra).record.cycles["time"]
    estimate = preflight(make_plan(blocks, extra), make_station())
    # A run-out within a repeat counts its last pass pro rata, with that share of its hold and its pauses.
    assert estimate.seconds == pytest.approx(times[-1] + 0.5 - times[0], abs=3 if extra else 0.5)


def test_the_view_describes_the_running_segment(tmp_path):
    shown = []

    def look(engine):
        each_block(engine, lambda block: shown.append((view(engine)["activity"], view(engine)["segment"])))

    simulate(tmp_path / "r.h5", "{load: 600 N, cycles: 2}, {load: 500 N, hold: 2 s}", meddle=look)
    assert ("seating", None) in shown
    assert [pair for pair, _ in groupby(shown) if pair[1]] == [
        ("cycling", "haversine at 1 Hz, loaded for 0.4 s"),
        ("holding", "hold for 2 s"),
    ]
