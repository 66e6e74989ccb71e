"""The fast simulator gives the same run, bit for bit, through a real rig's loop and when it is fast-forwarded."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from rig import api
from rig.engine.fast_forward import FastForwardScanner
from rig.engine.job import Job, ready_engine
from rig.engine.scanner import Scanner
from rig.store.reader import Run
from tests.rig.rough import rough_station
from tests.rig.test_methods import program
from tests.support import PROGRAMS, WITH_CHAMBER, make_plan, make_station

TWO_LEVELS = "{stress: 40 psi, cycles: 8}, {rest: 1.5 s}, {stress: 80 psi, until: fracture}"
SINE = "pulse: {shape: sine, frequency: 10 Hz}"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr("sim.simulator.Simulator.keep_pace", lambda simulator, count: None)


def run_at(speed, path, plan, station, seed, prepare=None):
    """Return the run, and what the engine did: each call to the loader or the interlock, with its sample."""
    actions = []
    leaps = []
    with ready_engine(Job(path, plan, station, seed, speed)) as engine:
        simulator = engine.instruments.daq

        def note_calls(device, name, calls):
            method = getattr(device, name)

            def noted(*arguments):
                calls.append((name, simulator.frame.sample))
                return method(*arguments)

            setattr(device, name, noted)

        for name in ("prepare", "seat", "start", "trim", "hold", "stop"):
            note_calls(simulator.loader, name, actions)
        for name in ("enable", "disable"):
            note_calls(simulator.interlock, name, actions)
        note_calls(simulator, "leap", leaps)
        if prepare:
            prepare(engine)
        engine.run()
    assert not engine.ending.problems
    assert bool(leaps) == (speed != 1)
    return Run(path), actions


def stored_bytes(run):
    with h5py.File(run.path) as file:
        groups = ("cycles", "preload", "waveforms")
        return {(group, name): data[:].tobytes() for group in groups for name, data in file[group].items()}


def same_both_ways(folder, plan, station, seed, speed=None, prepare=None):
    """Hold the fast-forwarded run to the one in real time, and return their record."""
    real, real_actions = run_at(1, folder / "real.h5", plan, station, seed, prepare)
    fast, fast_actions = run_at(speed, folder / "fast.h5", plan, station, seed, prepare)
    assert fast_actions == real_actions
    assert [replace(event, date="") for event in fast.record.events] == [
        replace(event, date="") for event in real.record.events
    ]
    real_bytes = stored_bytes(real)
    fast_bytes = stored_bytes(fast)
    assert [name for name in real_bytes if fast_bytes[name] != real_bytes[name]] == []
    assert replace(fast.state, date="") == replace(real.state, date="")
    return real.record


def kinds(record):
    return {event.kind for event in record.events}


@pytest.mark.parametrize(("seed", "extra", "speed"), [(1, "", None), (2, "", 50), (3, SINE, None)])
def test_two_levels_with_compensation(tmp_path, seed, extra, speed):
    record = same_both_ways(tmp_path, make_plan(TWO_LEVELS, extra), make_station(), seed, speed)
    assert record.status == "fractured"
    assert "compensation" in kinds(record)


@pytest.mark.parametrize(("seed", "simulator"), [(1, {}), (2, {}), (3, {"mishap": "lost-pump", "mishap_at": 0.3})])
def test_a_rough_rig(tmp_path, seed, simulator):
    record = same_both_ways(tmp_path, make_plan(TWO_LEVELS), rough_station(**simulator), seed)
    assert record.status == ("fault" if simulator else "fractured")


@pytest.mark.parametrize("seed", [1, 2])
def test_a_limit_that_pauses(tmp_path, seed):
    def resume_when_paused(engine):
        log = engine.logbook.log

        def resuming(kind, *arguments):
            log(kind, *arguments)
            if kind == "pause":
                engine.request("resume")

        engine._sequencer._log = resuming

    plan = make_plan(TWO_LEVELS, "limits: [{watch: horizontal, above: 0.1 mm, action: pause}]")
    record = same_both_ways(tmp_path, plan, make_station(), seed, prepare=resume_when_paused)
    assert {"limit", "pause", "resume", "fracture"} <= kinds(record)


def test_a_soak_and_a_run_out_at_a_rate_whose_blocks_do_not_fit_the_scans(tmp_path):
    plan = make_plan("{stress: 24 psi, until: fracture}", "runout: 12\ntemperature: {target: 25 degC, soak: 5 s}")
    record = same_both_ways(tmp_path, plan, make_station(WITH_CHAMBER, ("1000 Hz", "1130 Hz")), 1)
    assert {"soak", "compensation", "runout"} <= kinds(record)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_ramp(tmp_path, seed):
    plan = api.load_program(PROGRAMS / "strength.yaml")
    assert same_both_ways(tmp_path, plan, api.load_station("sim-stroke"), seed).status == "fractured"


@pytest.mark.parametrize(("seed", "station"), [(1, "sim"), (2, "sim-rough")])
def test_a_load_search(tmp_path, seed, station):
    plan = api.load_program(program(tmp_path, "en-12697-26-c"))
    assert "load found" in kinds(same_both_ways(tmp_path, plan, api.load_station(station), seed))


def test_a_new_watch_that_changes_its_state_in_place_is_taken_back_too(tmp_path):
    monitors = []

    def add_watch(engine):
        monitor = engine.monitor
        monitor.peaks_seen = {"peaks": [], "count": np.zeros(1)}
        scan = monitor.scan

        def watching(block):
            result = scan(block)
            monitor.peaks_seen["peaks"].extend(result.rows["load_peak"].tolist())
            monitor.peaks_seen["count"] += block.volts.shape[1]
            return result

        monitor.scan = watching
        monitors.append(monitor)

    same_both_ways(tmp_path, make_plan("{stress: 40 psi, cycles: 10}"), make_station(), 1, prepare=add_watch)
    real, fast = (monitor.peaks_seen for monitor in monitors)
    assert len(real["peaks"]) == 10
    assert fast == real


@pytest.mark.parametrize(
    ("station", "speed", "scanner"),
    [
        ("sim", 1, Scanner),
        ("sim", 20, Scanner),
        ("sim", 21, FastForwardScanner),
        ("sim", None, FastForwardScanner),
        ("sim-physical", None, Scanner),
    ],
)
def test_only_the_fast_simulator_at_high_speed_leaves_the_real_scanner(tmp_path, station, speed, scanner):
    with ready_engine(Job(tmp_path / "r.h5", make_plan(TWO_LEVELS), api.load_station(station), 1, speed)) as engine:
        engine.request("stop")
        engine.run()
    assert type(engine._scanner) is scanner
