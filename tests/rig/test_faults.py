"""Whatever goes wrong, in whichever state, the actuator ends safe and the run can be read."""

import errno
import gc
import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest

import rig
from analysis.remedies import Recover
from drivers import Samples
from rig import api
from rig.engine.job import Job, ready_engine
from rig.engine.states import TRANSITIONS, Phase
from rig.store import recorder
from rig.store.journal import JournalWriter
from rig.store.reader import Run
from tests.support import (
    SCALE_CHECK,
    WITH_CHAMBER,
    each_block,
    events,
    make_plan,
    make_station,
    simulate,
    wait_for,
    write_program,
)

BLOCKS, CHAMBER = "{load: 900 N, cycles: 40}", "temperature: {target: 25 degC, soak: 1 s}"
PHASES = [phase for phase in Phase if phase != Phase.CLOSED]


def unplugged(engine, block):
    block.volts[1] = np.random.default_rng(block.first).normal(0, 4e-4, block.volts.shape[1])


def stuck(engine, block):
    block.volts[2] = -7


def not_a_number(engine, block):
    block.volts[0, -1] = np.nan


def railed(engine, block):
    block.volts[0] = 10


def stalled(engine, block):
    return Samples(block.first, block.volts[:, :0])


def gap(engine, block):
    return replace(block, first=block.first + 5)


def bug(engine, block):
    raise ZeroDivisionError


def disk_full(engine, block):
    def refuse(batch):
        raise OSError(errno.ENOSPC, "No space left on device")

    engine._recorder._journal.append = refuse
    engine._recorder.add(recorder.Batch(engine.logbook.state))
    wait_for(lambda: engine._recorder._failure)


FAULTS = {
    unplugged: "LVDT jumped",
    stuck: "vertical",
    not_a_number: "no reading",
    railed: "saturated",
    stalled: "no samples came",
    gap: "samples were lost",
    bug: "Internal error",
    disk_full: "No space left",
}


def run_with(path, phase, fault, also=lambda engine: None):
    """Walk through every state, and let `fault` loose from the first block that is read in `phase`."""
    job = Job(path, make_plan(BLOCKS, CHAMBER), make_station(WITH_CHAMBER), 1, None, attended=phase == Phase.READY)
    reached = []

    def act(block):
        if engine.phase == phase and block.first:
            reached.append(phase)
            if phase == Phase.READY and block.first > 1000:
                engine.request("start")
        elif engine.phase == Phase.CYCLING and engine.monitor.cutter.begun == 3 and not reached:
            engine.request("stop" if phase == Phase.UNLOADING else "pause")
        if engine.phase == Phase.PAUSED and block.first % 1000 == 0:  # in a pause, the LVDTs are free to be reseated
            engine.request("resume")
        return fault(engine, block) if reached else None

    with ready_engine(job) as engine:
        each_block(engine, act)
        also(engine)
        ending = engine.run()
    assert reached
    return engine, ending


def command_is_zero(engine):
    return not engine.instruments.loader.loader.render(2000)[0].any()


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_every_fault_in_every_state(tmp_path, fault, phase):
    engine, ending = run_with(tmp_path / "r.h5", phase, fault)
    assert not engine.instruments.daq.frame.pressure
    assert command_is_zero(engine)
    if phase != Phase.UNLOADING:
        assert ending.status == "fault"
        too_early_to_jump = fault is unplugged and phase in (Phase.PREPARING, Phase.READY, Phase.PAUSED)
        assert ("does not move with the load" if too_early_to_jump else FAULTS[fault]) in ending.reason
    if fault is disk_full:
        assert ending.problems[0].remedies == (Recover(str(tmp_path / "r.h5")),)
        assert ending.reason not in ending.problems[0]
        assert rig.recover(tmp_path / "r.h5")
    assert rig.verify(tmp_path / "r.h5") is None
    assert Run(tmp_path / "r.h5").record.status == ("interrupted" if fault is disk_full else ending.status)


@pytest.mark.parametrize("phase", PHASES[:-1])
@pytest.mark.parametrize("step", ["interlock.disable", "loader.stop", "daq.close", "loader.close", "interlock.close"])
def test_a_failing_shutdown_step_skips_no_other(tmp_path, phase, step):
    def break_step(engine):
        def fail():
            raise KeyboardInterrupt

        setattr(getattr(engine.instruments, step.split(".")[0]), step.split(".")[1], fail)

    engine, ending = run_with(tmp_path / "r.h5", phase, lambda engine, _: engine.request("stop"), break_step)
    assert command_is_zero(engine)
    assert not engine.instruments.daq.frame.pressure or step == "interlock.disable"
    assert ending.failed
    interlock_failed = step == "interlock.disable"
    assert events(Run(tmp_path / "r.h5"), "interlock failed" if interlock_failed else "shutdown")
    assert ending.interlock_failed == interlock_failed
    assert api.status(tmp_path / "r.h5")["ending"]["interlock_failed"] == interlock_failed


def test_every_state_can_unload():
    assert all(Phase.UNLOADING in TRANSITIONS[phase] for phase in PHASES[:-1])


@pytest.mark.parametrize("lose", ["pressure", "ground"])
def test_a_failed_rig_is_not_taken_for_a_fracture(tmp_path, lose):
    def fail(engine):
        def act(block):
            if block.first > 9_000 and lose == "pressure":
                engine.instruments.daq.frame.traits = replace(engine.instruments.daq.frame.traits, gain=0)
            elif block.first > 9_000:
                block.volts[:3] = 0

        each_block(engine, act)

    assert simulate(tmp_path / "r.h5", BLOCKS, meddle=fail).record.status == "fault"


def test_an_lvdt_may_be_set_freely_but_must_be_in_range_for_the_preload(tmp_path):
    def fiddle(engine):
        def act(block):
            if block.first < 2000:
                block.volts[2] = 10 if block.first > 500 else 4
            if block.first in (1000, 3000):
                engine.request("start")

        each_block(engine, act)

    run = simulate(tmp_path / "r.h5", "{load: 900 N, cycles: 2}", meddle=fiddle, attended=True)
    assert run.record.status == "completed"
    assert events(run, "refused")[0].time < 2 < events(run, "hydraulics")[0].time


def test_single_noisy_samples_end_no_test(tmp_path):
    def spike(engine):
        def act(block):
            block.volts[[0, 3], 5] += [1.5, 0.5] if block.first - SCALE_CHECK in (5000, 7200) else 0

        each_block(engine, act)

    chamber = "temperature: {target: 25 degC, outside: stop}"
    assert (
        simulate(tmp_path / "r.h5", "{load: 900 N, cycles: 8}", chamber, [WITH_CHAMBER], meddle=spike).record.status
        == "completed"
    )


def test_a_closing_rest_is_served_after_a_stop(tmp_path):
    def stop(engine):
        each_block(engine, lambda block: engine.request("stop") if block.first > 20_000 else None)

    path = simulate(tmp_path / "r.h5", "{load: 900 N, cycles: 2}, {rest: 100 s}", meddle=stop).path
    assert events(rig.resume(path, speed="max"), "completed")[0].time == pytest.approx(109, abs=3)


def test_a_stalled_disk_delays_no_guard(tmp_path, monkeypatch):
    released, stalling, unloaded_while_stalled = threading.Event(), threading.Event(), []

    def stall(self):
        if threading.current_thread().name == "recorder":
            stalling.set()
            released.wait(60)

    def trip(engine):
        def act(block):
            if engine.phase == Phase.UNLOADING:
                unloaded_while_stalled.append(not engine.instruments.daq.frame.pressure and not released.is_set())
                released.set()
            elif block.first > 9_000 + SCALE_CHECK and stalling.wait(60):
                railed(engine, block)

        each_block(engine, act)

    monkeypatch.setattr(JournalWriter, "sync", stall)
    record = simulate(tmp_path / "r.h5", BLOCKS, meddle=trip).record
    assert unloaded_while_stalled[0]
    assert (record.status, record.count) == ("fault", 7)


def test_twenty_rounds_leave_nothing_behind(tmp_path):
    program, process = write_program(tmp_path, "{load: 900 N, cycles: 12}"), psutil.Process()

    def round_(number):
        path = tmp_path / f"{number}.h5"
        limit = "limits: [{watch: horizontal, above: 0.001 mm, action: stop}]"
        assert simulate(path, "{load: 900 N, cycles: 12}", limit).record.status == "stopped"
        assert rig.resume(path, speed="max").record.count == 12
        peaks = rig.run(program, tmp_path / f"whole-{number}.h5", seed=1, speed="max").record.cycles["load_peak"]
        gc.collect()
        handles = process.num_handles() if psutil.WINDOWS else process.num_fds()
        return threading.active_count(), handles, peaks.tolist()

    first = round_(0)
    gc.freeze()  # so that each collection looks only at what the rounds have made
    try:
        assert all(round_(number) == first for number in range(1, 20))
    finally:
        gc.unfreeze()
