"""The engine through NI's own package, against our emulator of a device."""

import numpy as np
import psutil
import pytest

from rig.control import client
from rig.engine.states import Phase
from sim.emulators.assumptions import Assumptions
from sim.emulators.ni_rack import NiRack
from tests.drivers.emulated import FAST, LONG_WATCHDOG_MS, STEP_MS, run_on, write_patient_station
from tests.support import events, make_plan, wait_for, write_program

ENDLESS = "{load: 600 N, until: fracture}"
PRELOAD = make_plan(ENDLESS).preload
SHORT_BUFFER = ("loader: {", "loader: {buffer: 1, ")

pytestmark = pytest.mark.usefixtures("steady_clock")


@pytest.fixture(autouse=True)
def quick_seating(monkeypatch):
    monkeypatch.setattr("rig.engine.sequencer.RAMP_SECONDS", 0.2)


def watch_load(rack):
    """Gathers the specimen's true load from now on, a number for each millisecond."""
    loads, feel = [], rack.tally.feel
    rack.tally.feel = lambda load: (loads.extend(load.tolist()), feel(load))
    return loads


def test_a_random_block_is_compensated_by_level_and_pauses_without_a_dip(ni_rack, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.frame._DROOP_PER_NEWTON", 6e-5)  # the higher level falls 5 % further short
    blocks = "{random: [{load: 400 N, share: 0.5}, {load: 1200 N, share: 0.5}], seed: 3, cycles: 38}"
    around_the_pause = []

    def pause(engine):
        wait_for(lambda: engine.ending or engine.monitor.cutter.begun > 12)
        loads = watch_load(ni_rack)
        engine.request("pause")
        wait_for(lambda: engine.ending or engine.phase == Phase.PAUSED)
        engine.request("resume")
        wait_for(lambda: engine.ending or engine.phase == Phase.CYCLING)
        around_the_pause.extend(loads)

    trusted_cell = ("limits: {", "limits: {scale_error: 15 %, ")
    run = run_on(ni_rack, tmp_path / "r.h5", blocks, station=[SHORT_BUFFER, trusted_cell], meanwhile=pause)
    cycles, felt = run.record.cycles, np.array(ni_rack.tally.peaks)
    assert (run.record.status, run.record.simulated, len(events(run, "pause"))) == ("completed", True, 1)
    planned = [step.peak for step in make_plan(blocks).steps() for _ in range(step.cycles)]
    assert cycles["load_target"].tolist() == planned
    assert len(around_the_pause) > 600 and min(around_the_pause) > 0.9 * PRELOAD
    assert np.ptp(felt[:8] / planned[:8]) > 0.04  # which no one gain could mend
    assert felt[-10:] == pytest.approx(planned[-10:], rel=0.01)
    assert set(np.rint(1000 * np.diff(cycles["time"]))[:12]) == {100}
    assert not ni_rack.frame.pressure and not ni_rack.card.outputs.any() and not ni_rack.card.tasks


def test_an_output_that_runs_dry_rests_at_the_preload_and_ends_the_test(tmp_path):
    during_the_stall = []

    def stall(_):
        with rack.lock:
            loads = watch_load(rack)
            rack.skip(3)
            during_the_stall.extend(loads)

    with NiRack(assumptions=Assumptions.opposite()).running() as rack:
        station = [SHORT_BUFFER, ("watchdog: 2 s", "watchdog: 10 s")]
        record = run_on(
            rack, tmp_path / "r.h5", ENDLESS, "pulse: {shape: sine, frequency: 10 Hz}", station, stall
        ).record
    assert during_the_stall[-1500:] == pytest.approx([PRELOAD] * 1500, rel=0.05)
    assert record.status == "fault" and "ran dry" in record.reason and record.resumable
    assert record.count == len(rack.tally.peaks)
    assert not rack.frame.pressure and not rack.card.outputs.any()


def test_an_engine_killed_at_a_peak_leaves_it_no_longer_than_the_watchdog(cli, ni_rack, patient_engine, tmp_path):
    station = write_patient_station(tmp_path / "station.yaml", ni_rack.station_text())
    program, path = write_program(tmp_path, ENDLESS, FAST, hold="0 s"), tmp_path / "r.h5"
    assert cli("run", program, "--out", path, "--station", station, "--detach").code == 0
    engine = psutil.Process(client.status(path)["engine_pid"])
    try:
        wait_for(lambda: ni_rack.tally.peaks)
    finally:
        with ni_rack.lock:
            engine.kill()
            ni_rack.catch_up()
            wait_for(lambda: [ni_rack.skip(0.013), ni_rack.card.outputs[0] > 0.5][-1])
            ni_rack.card.abort_tasks()  # the worst that NI's driver could do with the stream of a dead program
            loads = watch_load(ni_rack)
            ni_rack.skip(LONG_WATCHDOG_MS / 1000 + 0.2)
    assert loads[50] > 450 and ni_rack.card.outputs[0] > 0.5
    assert max(loads[LONG_WATCHDOG_MS + STEP_MS : LONG_WATCHDOG_MS + 200]) < 5
