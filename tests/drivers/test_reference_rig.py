import subprocess
from dataclasses import replace

import numpy as np
import psutil
import pytest
from scipy.signal import find_peaks

import rig
from analysis import InputError, analyze, read_lives
from analysis.record import NOTICES
from rig.control import client
from rig.engine.preflight import preflight
from rig.engine.states import Phase
from rig.station import parse_station
from rig.store.reader import Run
from sim.emulators.assumptions import Assumptions
from sim.emulators.rack import Rack
from sim.physical.traits import Material, Physics
from sim.roughness import draw_roughness
from tests.drivers.emulated import FAST, LONG_WATCHDOG_MS, STEP_MS, run_on, write_patient_station
from tests.support import COMMAND, SIMPLE, events, make_plan, wait_for, write_program

NAMES = {"loader": "Keysight", "daq": "DI-2108", "interlock": "LabJack"}
ENDLESS = "{load: 600 N, until: fracture}"

pytestmark = pytest.mark.usefixtures("steady_clock")


@pytest.mark.parametrize("assumptions", [Assumptions(), Assumptions.opposite()], ids=["assumed", "opposite"])
def test_the_cycles_recorded_per_level_are_those_received(tmp_path, assumptions):
    def pause(engine):
        engine.request("pause")
        wait_for(lambda: engine.phase == Phase.PAUSED)
        engine.request("resume")

    with Rack(seed=1, assumptions=assumptions, two_lvdts=True).running() as rack:
        blocks, pulse = (
            "{stress: 30 psi, cycles: 20}, {stress: 80 psi, until: fracture}",
            "pulse: {frequency: 4 Hz, duration: 0.1 s}",
        )
        run = run_on(rack, tmp_path / "r.h5", blocks, pulse, meanwhile=pause)
        felt = np.array(rack.tally.peaks)
        assert not rack.frame.pressure and not rack.generator.switches["OUTP"]
    cycles = run.record.cycles
    assert (run.record.status, run.record.simulated) == ("fractured", True)
    assert np.bincount(cycles["block"]).tolist() == [0, 20, len(felt) - 20], felt.round().tolist()
    # A trim may arrive during the pulse that follows its event, whose two flanks then differ by that trim.
    trims = [event.cycle + later for event in events(run, "compensation") for later in (0, 1)]
    tolerance = np.where(np.isin(cycles["cycle"], trims), 0.02, 0.003)
    assert (np.abs(cycles["load_peak"] / felt - 1) < tolerance)[:-1].all() and (tolerance < 0.01).mean() > 0.6
    assert cycles["load_peak"][10:20] == pytest.approx(cycles["load_target"][10:20], rel=0.01)
    assert np.nanmedian(cycles["horizontal_mismatch"]) == pytest.approx(0.04, abs=0.01)
    assert len(events(run, "pause")) == 1


def test_a_sine_at_30_hz_with_a_rest(rack, tmp_path):
    blocks = "{load: 600 N, cycles: 45}, {rest: 1 s}, {load: 900 N, cycles: 31}"
    record = run_on(rack, tmp_path / "r.h5", blocks, "pulse: {shape: sine, frequency: 30 Hz}").record
    assert (record.status, record.count, len(rack.tally.peaks)) == ("completed", 76, 76)
    assert record.cycles["load_peak"][[44, 75]] == pytest.approx([600, 900], rel=0.01)


def test_killing_the_engine_drops_the_hydraulics_and_the_run_resumes(cli, rack, patient_engine, tmp_path):
    station = write_patient_station(tmp_path / "station.yaml", rack.station_text())
    program, path = write_program(tmp_path, "{load: 600 N, cycles: 30}", FAST), tmp_path / "r.h5"
    assert cli("run", program, "--out", path, "--station", station, "--detach").code == 0
    wait_for(lambda: client.status(path)["cycle"] > 10)
    engine = psutil.Process(client.status(path)["engine_pid"])
    with rack.lock:
        engine.kill()
        assert rack.frame.pressure
        rack.skip((LONG_WATCHDOG_MS + STEP_MS) / 1000)
        assert not rack.frame.pressure
    wait_for(lambda: client.status(path)["engine_pid"] is None)
    assert not rack.frame.pressure and rack.generator.switches["OUTP"]
    recorded, felt, writes = Run(path).record.count, len(rack.tally.peaks), rack.t7.flash_writes
    assert cli("resume", path, "--yes").code == 0
    assert Run(path).record.count == 30
    assert felt - recorded <= events(Run(path), "doubt")[0].value
    assert rack.t7.flash_writes == writes


def cut(link):
    link.cut = True


def reply_cut_short(link):
    link.spoil = lambda data: data[:-1]


def late_reply(link):
    link.delay = 2.5


def long_silence(link):
    link.delay = 10


def reboot(link):
    link.reboot()


def reset(link):
    link.hang_up()


@pytest.mark.parametrize("fault", [reply_cut_short, late_reply, reset], ids=lambda fault: fault.__name__)
def test_a_late_reply_or_a_reset_is_retried_and_logged(rack, tmp_path, fault):
    def strike(_):
        with rack.lock:
            fault(rack.links["loader"])
            fault(rack.links["interlock"])

    run = run_on(rack, tmp_path / "r.h5", "{load: 600 N, cycles: 45}", meanwhile=strike)
    assert (run.record.status, len(rack.tally.peaks)) == ("completed", 45), run.record.reason
    assert sorted(event.message[:7] for event in events(run, "retry")) == ["Keysigh", "LabJack"]


@pytest.mark.parametrize(
    ("port", "fault"),
    [*((port, fault) for port in NAMES for fault in (cut, reboot)), ("daq", reply_cut_short), ("daq", long_silence)],
)
def test_a_failing_link_ends_safe_and_is_named(rack, tmp_path, monkeypatch, port, fault):
    monkeypatch.setattr("rig.engine.instruments._RETRY_SECONDS", 1)
    # The driver counts silence in reads, which a busy PC slows down. The engine's own limit would then come first.
    monkeypatch.setattr("rig.engine.stalls.SILENCE_SECONDS", 30)

    def strike(_):
        with rack.lock:
            fault(rack.links[port])

    record = run_on(rack, tmp_path / "r.h5", ENDLESS, meanwhile=strike).record
    assert record.status == "fault"
    assert NAMES[port] in record.reason
    wait_for(lambda: not rack.frame.pressure, 5)
    assert not rack.generator.switches["OUTP"] or (port, fault) == ("loader", cut)
    assert rig.verify(tmp_path / "r.h5") is None
    assert record.count > 5
    peaks = analyze(record).record.cycles["load_peak"][
        3 : len(rack.tally.peaks)
    ]  # the third is trimmed while it is under way
    whole = np.flatnonzero(np.isfinite(peaks))
    assert fault is reboot or peaks[whole] == pytest.approx(np.array(rack.tally.peaks)[3 + whole], rel=0.01)


@pytest.mark.parametrize("port", NAMES)
@pytest.mark.parametrize("how", ["other model", "other kind", "nothing there"])
def test_a_wrong_instrument_is_named_before_any_load(rack, tmp_path, port, how):
    changes = []
    with Rack().running() as other:
        if how == "other model":
            instrument, name, value = {
                "loader": (rack.generator, "identity", "Rigol Technologies,DG1022Z,1,1"),
                "daq": (rack.daq, "model", "1100"),
                "interlock": (rack.t7, "product_id", 4.0),
            }[port]
            setattr(instrument, name, value)
        else:
            changes = [
                (str(rack.links[port].port), str(other.links["loader" if port != "loader" else "interlock"].port))
            ]
        if how != "nothing there":
            record = run_on(rack, tmp_path / "r.h5", ENDLESS, station=changes).record
    if how == "nothing there":
        record = run_on(rack, tmp_path / "r.h5", ENDLESS, station=changes).record
    assert (record.status, record.count, rack.dropped_at, rack.frame.pressure) == ("fault", 0, None, False)
    assert NAMES[port] in record.reason


@pytest.mark.parametrize(
    ("attribute", "value", "words"),
    [("ignored", {"OUTP:LOAD"}, "OUTP:LOAD reads back"), ("largest_volts", 0.5, "out of range")],
)
def test_doubling_and_clipping_are_caught_before_any_load(rack, tmp_path, attribute, value, words):
    setattr(rack.generator, attribute, value)
    assert words in run_on(rack, tmp_path / "r.h5", ENDLESS).record.reason
    assert (rack.dropped_at, rack.frame.pressure) == (None, False)


def test_the_watchdog_is_not_fed_by_samples_that_fail_a_guard(rack, tmp_path):
    def overload_with_a_stuck_relay_command(engine):
        engine.instruments.interlock.disable = engine.instruments.interlock.close = lambda: None
        rack.forced[0] = 9.0

    assert (
        "load reached"
        in run_on(rack, tmp_path / "r.h5", ENDLESS, meanwhile=overload_with_a_stuck_relay_command).record.reason
    )
    wait_for(lambda: not rack.frame.pressure, 5)


def test_a_dead_link_to_the_interlock_blinds_no_guard(rack, tmp_path):
    def cut_then_overload(engine):
        rack.links["interlock"].cut, count = True, engine.monitor.cutter.begun
        wait_for(lambda: engine.monitor.cutter.begun > count + 3)
        rack.forced[0] = 9.0

    assert "load reached" in run_on(rack, tmp_path / "r.h5", ENDLESS, meanwhile=cut_then_overload).record.reason


def test_a_program_too_large_for_the_sequencer_is_refused_with_a_way_out(rack):
    station = parse_station(rack.station_text(), "emulated")
    blocks = "{repeat: until fracture, blocks: [{load: 500 N, cycles: 100}, {load: 900 N, cycles: 20}]}"
    with pytest.raises(InputError, match="'runout' to 30600"):
        preflight(make_plan(blocks), station)
    assert preflight(make_plan(blocks, "runout: 30600"), station).cycles == 30600
    assert preflight(make_plan("{load: 500 N, cycles: 18000000}", "pulse: {shape: sine, frequency: 30 Hz}"), station)


def test_the_emulate_command(cli, patient_engine, tmp_path):
    station = tmp_path / "station.yaml"
    with subprocess.Popen([*COMMAND, "emulate", "--write-station", station]) as emulator:
        try:
            wait_for(station.exists)
            program = write_program(tmp_path, "{load: 600 N, cycles: 4}", FAST)
            patient = write_patient_station(tmp_path / "patient.yaml", station.read_text())
            assert cli("run", program, "--out", tmp_path / "r.h5", "--station", patient).code == 0
        finally:
            emulator.terminate()
    assert (Run(tmp_path / "r.h5").record.count, Run(tmp_path / "r.h5").record.simulated) == (4, True)
    assert cli("emulate", "--write-station", program).code == 2


def test_another_package_s_drivers_for_the_first_ports_still_run_a_test(rack, tmp_path, their_drivers):
    run = run_on(rack, tmp_path / "r.h5", "{load: 600 N, cycles: 8}", station=their_drivers)
    assert (run.record.status, len(rack.tally.peaks)) == ("completed", 8), run.record.reason
    assert all("Theirs on" in event.message for event in events(run, "device"))
    assert events(run, "compensation")[0].message.startswith("Pulses are scaled")
    with pytest.raises(InputError, match=r"line 7: unknown key 'hots'. Did you mean 'host'"):
        run_on(rack, tmp_path / "s.h5", ENDLESS, station=[("host:", "hots:")])


def test_two_levels_to_fracture_on_the_rough_rig_give_a_service_life(tmp_path):
    blocks = "{stress: 40 psi, cycles: 15}, {stress: 55 psi, until: fracture}"
    with Rack(seed=1, roughness=lambda seed: replace(draw_roughness(seed), spikes_per_minute=60)).running() as rack:
        run = run_on(rack, tmp_path / "r.h5", blocks, "pulse: {frequency: 5 Hz, duration: 0.1 s}")
    result = analyze(run.record, reference=read_lives(SIMPLE))
    assert run.record.status == "fractured", run.record.reason
    assert 0.7 < result.service_life.fraction < 0.9 and result.quality.spikes > 5


def test_two_levels_to_fracture_on_the_physical_frame(tmp_path):
    blocks = "{stress: 40 psi, cycles: 20}, {stress: 48 psi, until: fracture}"
    with Rack(seed=1, physics=Physics(material=Material(life=0.4))).running() as rack:
        loads = []
        rack.tally.feel = loads.append
        run = run_on(rack, tmp_path / "r.h5", blocks, "pulse: {frequency: 4 Hz, duration: 0.125 s}")
    true_load = np.concatenate(loads)
    true_peaks = true_load[find_peaks(true_load, height=1500, distance=200)[0]]
    result = analyze(run.record, reference=read_lives(SIMPLE))
    assert run.record.status == "fractured", run.record.reason
    assert result.fatigue_life == pytest.approx(len(true_peaks), abs=1)
    assert run.record.cycles["load_peak"][25:45] == pytest.approx(true_peaks[25:45], rel=0.02)
    # The frame's specimen has 40 % of the life in the reference, and the scatter of that mix.
    assert 0.25 < result.cycle_ratio < 0.65
    assert 0.7 < result.service_life.fraction < 0.9
    assert not [event for event in run.record.events if event.kind in NOTICES]
