"""On a closed-loop rig, no wrong load passes in silence, and no specimen is lost to ordinary physics."""

import numpy as np
import pytest

from analysis import analyze
from rig.engine.job import resume_briefing
from rig.engine.states import Phase
from rig.store.reader import Run
from tests.rig.physical import SPECIMEN, physical_station, pulses, resume_physical, run_physical

TWELVE = pulses("{load: 2 kN, cycles: 12}")
SINE = pulses("{load: 3 kN, cycles: 30}", "{shape: sine, frequency: 10 Hz}").replace("50 N", "600 N")
FIRST_PULSE = 5.1  # seconds, about


@pytest.fixture
def run(tmp_path):
    def call(program=TWELVE, each_block=None, **station):
        return run_physical(tmp_path / "r.h5", program, physical_station(**station), each_block=each_block)

    return call


def warned(outcome, text):
    return any(text in warning for warning in outcome.warnings)


def load_warnings(outcome):
    return [warning for warning in outcome.warnings if warning.startswith("After cycle")]


def stop_at(cycle):
    def act(engine, block):
        if engine.monitor.cutter.begun >= cycle:
            engine.request("stop")

    return act


@pytest.mark.parametrize("program", [TWELVE, SINE], ids=["pulses", "sine"])
@pytest.mark.parametrize("machine", ["{bandwidth: 45 Hz}", "{bandwidth: 25 Hz, integral_time: 0 s}"])
def test_a_sound_rig_gives_its_load_without_a_warning(run, program, machine):
    outcome = run(program.replace("cycles: 30", "cycles: 60"), machine=machine)
    cycles = outcome.record.cycles
    assert outcome.record.status == "completed"
    assert not [warning for warning in load_warnings(outcome) if "of the range" not in warning]
    assert outcome.events("scale check")[0].value == pytest.approx(1, abs=0.02)
    assert cycles["load_peak"][3:] == pytest.approx(outcome.true_peaks()[3:], rel=0.01)
    assert cycles["load_raw_peak"] == pytest.approx(outcome.true_peaks(), abs=3)


@pytest.mark.parametrize(
    ("fault", "ratio"),
    [("load_scale: 0.9", 0.9), ("load_scale: 0.94", 0.94), ("load_scale: 1.15", 1.15), ("span: 1.45", 1.45)],
)
def test_a_wrong_scale_is_refused_at_a_low_load(run, fault, ratio):
    outcome = run(faults=f"{{{fault}}}")
    assert (outcome.record.status, outcome.record.count) == ("fault", 0)
    assert float(outcome.record.reason.split("a ratio of ")[1][:5]) == pytest.approx(ratio, abs=0.01)
    assert outcome.true_load.max() < 0.4 * 2000
    assert not any("may have been applied" in line for line in resume_briefing(outcome.run))


def test_a_scale_that_is_wrong_by_less_than_the_limit_passes(run):
    outcome = run(faults="{load_scale: 0.96}")
    assert outcome.record.status == "completed"
    assert not load_warnings(outcome)


def test_a_span_that_the_station_allows_is_compensated_and_named(run):
    outcome = run(faults="{span: 0.93}", limits="scale_error: 10 %", machine="{bandwidth: 45 Hz}")
    assert outcome.true_peaks()[-1] == pytest.approx(2000, rel=0.02)
    assert warned(outcome, "a ratio of 0.93")


@pytest.mark.parametrize("program", [pulses("{load: 2 kN, cycles: 20}"), SINE.replace("30}", "60}")])
def test_a_scale_that_changes_in_the_test_does_not_overload_the_specimen(run, program):
    outcome = run(program, faults=f"{{load_scale: 0.88, start: {FIRST_PULSE + 2} s}}")
    assert outcome.events("load scale")[0].value == pytest.approx(0.88, abs=0.015)
    assert warned(outcome, "compensation is switched off")
    assert outcome.true_peaks()[-1] < 1.02 * outcome.record.cycles["load_target"][-1]


@pytest.mark.parametrize("clip", [1800, 1950])
def test_a_clipped_load_is_named_and_not_compensated(run, clip):
    outcome = run(pulses("{load: 2 kN, cycles: 24}"), faults=f"{{load_clip: {clip} N}}")
    assert outcome.true_peaks()[-1] < 1.05 * 2000
    if clip == 1800 or outcome.true_peaks().max() > 1.05 * 2000:
        assert warned(outcome, "conditioner clips")


def test_a_rare_high_level_that_clips_is_named_and_not_compensated(run):
    blocks = "{repeat: 4, blocks: [{load: 1 kN, cycles: 3}, {load: 3 kN, cycles: 1}]}"
    outcome = run(pulses(blocks), faults="{load_clip: 2600 N}")
    assert warned(outcome, "conditioner clips")
    assert outcome.true_peaks().max() < 1.03 * 3000


def test_a_load_channel_that_saturates_softly_is_named(run):
    def saturate(engine, block):
        block.volts[0] *= 1 - 0.09 * (block.volts[0] / 2.2) ** 4

    outcome = run(pulses("{load: 2 kN, cycles: 20}"), saturate, material="{life: 1000 %}")
    assert warned(outcome, "scale and range")
    assert outcome.true_peaks()[-1] < 1.03 * 2000


def pause_at(sample):
    def act(engine, block):
        if block.first == sample:
            engine.request("pause")
        if engine.phase == Phase.PAUSED:
            engine.request("resume")

    return act


def test_a_scale_that_changes_in_a_pause_is_refused(run):
    outcome = run(each_block=pause_at(7000), faults="{load_scale: 0.9, start: 7.5 s}")
    assert "a ratio of 0.90" in outcome.record.reason
    assert outcome.record.count <= 5


def test_a_valve_s_dead_band_hides_no_low_reading(run):
    program = pulses("{load: 1 kN, cycles: 12}").replace("50 N", "100 N")
    machine = "{integral_time: 0 s, valve_overlap: 0.08 mm/s}"
    outcome = run(program, machine=machine, faults=f"{{load_scale: 0.93, start: {FIRST_PULSE} s}}")
    assert [event.value for event in outcome.events("load scale")] == [pytest.approx(0.93, abs=0.02)]
    assert outcome.true_peaks()[-1] < 1000


def test_compensation_does_not_turn_a_drift_into_a_load(run):
    faults = f"{{load_drift: -35 N, start: {FIRST_PULSE} s, drift_time: 1 s}}"
    outcome = run(pulses("{load: 500 N, cycles: 24}").replace("50 N", "90 N"), faults=faults)
    assert warned(outcome, "zero has probably drifted")
    assert outcome.true_peaks()[-1] == pytest.approx(500, rel=0.015)


@pytest.mark.parametrize("blow", ["blow: 9 kN, blow_time: 8 ms", "blow: 2 kN, blow_time: 6 ms"])
def test_a_real_blow_trips_in_its_first_cycle(run, blow):
    outcome = run(faults=f"{{{blow}}}")
    assert outcome.record.status == "fault"
    assert outcome.record.count <= 2
    assert outcome.record.cycles["load_raw_peak"][0] == pytest.approx(min(outcome.true_peaks()[0], 10_000), abs=3)


def test_a_specimen_that_a_blow_breaks_gets_no_life(run):
    outcome = run(faults="{blow: 6 kN, blow_time: 6 ms}", material="{life: 2 %}")
    assert (outcome.record.count, outcome.record.outcome) == (1, "unsure")
    assert "a load well above" in outcome.record.reason


def test_a_small_real_blow_is_warned_of(run):
    outcome = run(faults="{blow: 400 N, blow_time: 4 ms}")
    assert outcome.record.status == "completed"
    assert warned(outcome, "real knock")


def test_peaks_that_no_compensation_corrects_are_warned_of(run):
    outcome = run(
        pulses("{load: 2 kN, cycles: 9}", extra="compensation: 0 %"), machine="{bandwidth: 15 Hz, integral_time: 0 s}"
    )
    assert 0.85 < outcome.true_peaks()[-1] / 2000 < 0.95
    assert warned(outcome, "no peak compensation")


def test_the_bump_of_closing_a_gap_ends_no_test(run):
    outcome = run(machine="{gap: 0.3 mm, frame_deflection: 0.006 mm}")
    assert outcome.true_load[:2000].max() > 250
    assert outcome.record.status == "completed"


def test_a_grossly_wrong_span_is_named_at_the_preload(run):
    outcome = run(faults="{span: 2}")
    assert "2.00 times the command" in outcome.record.reason
    assert len(outcome.true_load) < 10_000


def spikes(volts_by_row, every, phase=50):
    def act(engine, block):
        edge = engine.monitor.cutter.last_edge
        if edge is not None:
            samples = block.first + np.arange(block.volts.shape[1])
            is_spike = (samples - edge - phase) % 500 < 3 if every else np.abs(samples - 7300) < 2
            for row, volts in volts_by_row.items():
                block.volts[row] += volts * is_spike

    return act


@pytest.mark.parametrize("volts", [{0: 7.9}, {0: 7.9, 1: 7.9, 2: 7.9}, {0: 7.9, 1: 0.03}], ids=str)
def test_an_electrical_spike_beyond_the_limit_is_only_recorded(run, volts):
    outcome = run(each_block=spikes(volts, every=False))
    assert outcome.record.status == "completed"
    assert outcome.record.cycles["load_raw_peak"].max() > 7900
    assert not load_warnings(outcome)


def test_a_spike_in_every_cycle_that_the_gauges_deny_is_warned_of(run):
    outcome = run(each_block=spikes({0: 2}, every=True))
    assert outcome.record.status == "completed"
    assert warned(outcome, "the LVDTs do not show it")


def test_hum_that_the_ram_follows_is_warned_of(run):
    outcome = run(SINE, faults=f"{{command_hum: 300 N, start: {FIRST_PULSE} s}}")
    assert warned(outcome, "mains hum")


def test_lift_off_is_warned_of(run):
    outcome = run(machine="{integral_time: 40 ms, valve_overlap: 0.05 mm/s}")
    assert np.count_nonzero(outcome.true_load[-1500:-500] == 0) > 2 * 20
    assert warned(outcome, "lifts off")


@pytest.mark.parametrize("drift", [30, -30, 55])
def test_drift_is_warned_of_and_tared_again_on_a_resume(run, drift):
    faults = f"{{load_drift: {drift} N, start: {FIRST_PULSE} s, drift_time: 3 s}}"
    first = run(pulses("{load: 2 kN, cycles: 24}"), stop_at(14), faults=faults)
    assert warned(first, "zero has probably drifted") or first.record.status == "fault"
    outcome = resume_physical(first.run.path)
    assert outcome.record.status == "completed"
    assert outcome.events("retare")[0].value == pytest.approx(drift, abs=2)
    assert outcome.record.cycles["load_valley"][-1] == pytest.approx(50, abs=3)
    assert outcome.run.waveform(24)["load"][-50:].mean() == pytest.approx(50, abs=3)
    assert warned(outcome, "tared again")


@pytest.mark.parametrize("preload", ["50 N", "90 N"])
def test_drift_is_tared_again_after_a_pause(run, preload):
    faults = f"{{load_drift: 30 N, start: {FIRST_PULSE} s, drift_time: 1 s}}"
    outcome = run(TWELVE.replace("50 N", preload), pause_at(9000), faults=faults)
    assert outcome.record.status == "completed"
    assert outcome.events("retare")[0].value == pytest.approx(30, abs=2)


def test_a_ram_that_does_not_move_is_not_tared_as_drift(run):
    def no_pressure(engine, block):
        block.volts[0] = 0.02 if block.first < 1000 else 0.09

    path = run(each_block=stop_at(3)).run.path
    outcome = resume_physical(path, no_pressure)
    assert "Is the pressure on" in outcome.record.reason
    assert not outcome.events("retare")
    assert not (outcome.run.state.shifts or {}).get("load")


@pytest.mark.parametrize("material", ["{bedding: 0.3 mm}", "{life: 6 %}"])
def test_creep_is_no_dead_gauge(run, material):
    outcome = run(pulses("{load: 2 kN, cycles: 15}"), material=material)
    assert outcome.record.status == "completed", outcome.record.reason


def test_a_soft_specimen_that_loses_contact_in_its_first_cycle_has_not_broken(run):
    def lose_the_load(engine, block):
        edge = engine.monitor.cutter.last_edge
        if edge is not None and block.first > edge + 400:
            block.volts[0] = -0.9

    program = pulses("{load: 7 kN, cycles: 5}", "{frequency: 1 Hz, duration: 0.4 s}").replace("20 degC", "40 degC")
    outcome = run(program, lose_the_load, material="{life: 1000000 %}", machine="{ram_weight: 0 N}")
    assert outcome.run.waveform(1)["vertical"].max() > 0.5
    assert (outcome.record.status, outcome.record.count) == ("fault", 1)
    assert outcome.record.outcome != "fractured"


def test_a_long_lift_off_ends_no_test(run):
    program = pulses("{load: 3.5 kN, cycles: 8}", "{frequency: 1 Hz, duration: 0.4 s}").replace("50 N", "70 N")
    machine = "{bandwidth: 10 Hz, integral_time: 50 ms, valve_overlap: 0.05 mm/s}"
    outcome = run(program.replace("20 degC", "35 degC"), machine=machine, material="{life: 100000 %}")
    assert np.count_nonzero(outcome.true_load[-2500:-1500] == 0) > 50
    assert outcome.record.status == "completed", outcome.record.reason


def test_two_gauges_that_lose_their_supply_are_no_fracture(run):
    def lose_the_supply(engine, block):
        if block.first > 8000:
            block.volts[1:3] = np.random.default_rng(block.first).normal(0, 4e-4, block.volts[1:3].shape)

    record = run(each_block=lose_the_supply).record
    assert record.status == "fault"
    assert record.outcome != "fractured"


def test_a_gauge_that_locks_is_still_found(run):
    outcome = run(pulses("{load: 2 kN, cycles: 30}"), faults=f"{{gauge_scale: 0, start: {FIRST_PULSE + 2} s}}")
    assert "horizontal LVDT does not move" in outcome.record.reason


@pytest.mark.parametrize("weight", [0, 120, 400])
def test_the_ram_s_weight_does_not_hide_a_fracture(run, weight):
    outcome = run(
        pulses("{load: 2 kN, until: fracture}"), machine=f"{{ram_weight: {weight} N}}", material="{life: 6 %}"
    )
    assert outcome.true_load[-1] == pytest.approx(weight, abs=10)
    assert outcome.record.status == "fractured", outcome.record.reason
    broke_in = np.searchsorted(outcome.record.cycles["time"], outcome.broke_at)
    assert analyze(outcome.record).fatigue_life == pytest.approx(broke_in, abs=1)


@pytest.mark.parametrize(
    ("machine", "offset"), [("{ram_weight: 200 N, gap: 0 mm}", 0), ("{ram_weight: 200 N, gap: 0 mm}", 60), ("{}", 60)]
)
def test_a_resting_ram_is_told_from_an_offset(run, machine, offset):
    faults = f"{{load_drift: {offset} N, drift_time: 1 ms}}"
    outcome = run(machine=machine, faults=faults, limits="ram_weight: 280 N")
    assert outcome.record.status == "completed", outcome.record.reason
    assert outcome.record.cycles["load_peak"][-1] == pytest.approx(outcome.true_peaks()[-1], abs=10)


def test_a_light_ram_that_was_tared_is_found_out_at_the_preload(run):
    outcome = run(machine="{ram_weight: 60 N, gap: 0 mm}")
    assert "was a real load" in outcome.events("tare")[0].message
    assert outcome.events("zero")[0].time < 5


def test_an_offset_stays_tared_while_the_pressure_is_late(run):
    def late_pump(engine, block):
        if block.first < 4000:
            block.volts[0] = np.random.default_rng(block.first).normal(0.06, 0.001, block.volts.shape[1])

    outcome = run(each_block=late_pump, faults="{load_drift: 60 N, drift_time: 1 ms}")
    assert outcome.record.status == "completed", outcome.record.reason
    assert outcome.events("tare")[0].value == pytest.approx(60, abs=2)


def test_halves_that_are_crushed_without_a_deep_dip_have_split(tmp_path):
    program = f"{SPECIMEN}\npreload_hold: 0.2 s\nblocks: [{{ramp: 50 mm/min, travel: 7 mm}}]"
    station = physical_station(stroke=True, material="{crushing: 200 %, toe: 0.7}")
    outcome = run_physical(tmp_path / "r.h5", program, station)
    assert outcome.record.outcome == "fractured"
    assert analyze(outcome.record).strength.peak_load_n == pytest.approx(outcome.frame.specimen.peak_load, rel=0.01)


def test_recovery_in_a_rest_is_no_reseating(run, monkeypatch):
    program = pulses("{load: 2 kN, cycles: 24}", "{frequency: 2 Hz, duration: 0.4 s}").replace("20 degC", "35 degC")
    first = run(program, stop_at(20), material="{life: 10000 %}")
    monkeypatch.setattr("sim.physical.frame.FatigueDisc.restore", rested_for_a_day(first.frame.specimen))
    outcome = resume_physical(first.run.path)
    vertical = outcome.record.cycles["vertical_permanent"]
    assert vertical[first.record.count - 2] - vertical[first.record.count] > 0.15
    assert not outcome.events("reseat")


def rested_for_a_day(specimen):
    restore = type(specimen).restore
    return lambda self, checkpoint, seconds: restore(self, checkpoint, 86_400)


def test_a_prompt_is_given_again_after_a_crash(tmp_path):
    def crash_in_the_pause(engine, block):
        if engine.phase == Phase.PREPARING:
            engine._sequencer._is_unattended_simulation = False
        if engine.phase == Phase.PAUSED:
            engine.request("stop")

    def confirm(engine, block):
        if engine.phase == Phase.READY:
            engine.request("start")
        if engine.phase == Phase.PAUSED and not pauses:
            pauses.append((engine.monitor.cutter.begun, engine.pause_causes))
            engine.request("resume")

    pauses = []
    program = pulses("{load: 1 kN, cycles: 3}, {remove_gauge: horizontal}, {load: 1 kN, cycles: 3}")
    path = run_physical(tmp_path / "r.h5", program, each_block=crash_in_the_pause).run.path
    assert any("Take the horizontal gauge off" in line for line in resume_briefing(Run(path)))
    assert resume_physical(path, confirm, attended=True).record.count == 6
    assert pauses == [(3, {"gauge off"})]
