import h5py
import numpy as np
import pytest

import rig
from analysis import analyze
from rig.engine.states import Phase
from tests.support import LBF, SCALE_CHECK, WITH_CHAMBER, each_block, events, simulate

TWO_LEVELS = "{stress: 16 psi, cycles: 700}, {stress: 32 psi, until: fracture}"
SINE = "pulse: {shape: sine, frequency: 30 Hz}"


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    engines = []
    run = simulate(tmp_path_factory.mktemp("runs") / "two.h5", TWO_LEVELS, meddle=engines.append, hold="10 s")
    return run, engines[0].instruments.daq.frame


def test_a_two_level_test_ends_in_fracture_and_unloaded(broken):
    run, frame = broken
    cycles = run.record.cycles
    assert run.record.status == "fractured"
    assert frame.specimen.broken and not frame.pressure
    assert np.array_equal(cycles["cycle"], np.arange(1, run.record.count + 1))
    assert np.flatnonzero(np.diff(cycles["block"])).tolist() == [699]
    assert cycles["load_peak"][699:701] / LBF == pytest.approx([193.5, 387], rel=0.01)
    assert np.diff(cycles["time"]) == pytest.approx(1)


def test_the_life_is_that_of_the_simulated_specimen_under_the_loads_applied(broken):
    run, frame = broken
    lives = [10 ** (median + slope * frame.specimen.variate) for median, slope in ((3.9086, 0.1311), (2.7563, 0.0811))]
    assert 700 / lives[0] + (run.record.count - 700) / lives[1] == pytest.approx(1, abs=0.01)


def test_the_curve_has_three_stages_and_stiffness_falls(broken):
    result = analyze(broken[0].record)
    resilient = result.record.cycles["horizontal_resilient"]
    assert result.creep.stages.tertiary
    assert resilient[-5] > 2 * resilient[705]
    assert np.all(result.record.cycles["horizontal_instant"][:-1] < 0.97 * resilient[:-1])


def test_creep_under_the_preload_is_recorded_from_zero(broken):
    with h5py.File(broken[0].path) as file:
        vertical, load, cycle = (file[f"preload/{name}"][()] for name in ("vertical", "load", "cycle"))
    assert len(vertical) == 50 and not cycle.any()
    assert abs(vertical[0]) < 1e-4 < 5e-4 < vertical[-1]
    assert load / LBF == pytest.approx(20, rel=0.05)


def test_waveforms_are_kept_where_promised(broken):
    run, count = broken[0], broken[0].record.count
    stored = set(run.stored_cycles.tolist())
    assert len(stored) == len(run.stored_cycles) < 0.5 * count
    assert stored >= {*range(1, 201), *range(count - 199, count + 1), 698, 699, 700, 701, 702, 703, 502, 1000}
    assert all({event.cycle - 1, event.cycle, event.cycle + 1} <= stored for event in events(run, "compensation"))
    pulse = run.waveform(701)
    assert pulse["load"].max() == pytest.approx(run.record.cycles["load_peak"][700], rel=0.003)
    assert pulse["horizontal"][-50:].mean() == pytest.approx(run.record.cycles["horizontal_permanent"][700], abs=1e-5)


def test_the_file_is_plain_hdf5_as_designed(broken):
    with h5py.File(broken[0].path) as file:
        assert (file.attrs["format"], file.attrs["format_version"], file.attrs["status"]) == (
            "fatigue-rig",
            3,
            "fractured",
        )
        assert file.attrs["simulated"] and file.attrs["software_version"]
        assert file["cycles/load_peak"].attrs["unit"] == "N"
        assert {dataset.shape for dataset in file["cycles"].values()} == {(broken[0].record.count,)}
        assert "until: fracture" in file["program"].asstr()[()]
        assert "limits" in file["station"].asstr()[()]
    assert [path.name for path in broken[0].path.parent.iterdir()] == ["two.h5"]


@pytest.mark.parametrize("pulse", ["", SINE, "pulse: {frequency: 2 Hz, duration: 0.1 s}"])
@pytest.mark.parametrize("gain", [0.92, 1.08])
def test_peaks_are_within_one_per_cent_ten_cycles_after_a_change(tmp_path, pulse, gain):
    blocks = "{stress: 8 psi, cycles: 60}, {stress: 64 psi, cycles: 14}, {stress: 16 psi, cycles: 900}"
    cycles = simulate(tmp_path / "r.h5", blocks, pulse, station=[("0.97", str(gain))], seed=2).record.cycles
    error = np.abs(cycles["load_peak"] / cycles["load_target"] - 1)
    assert error[0] > 0.03
    assert np.delete(error, [*range(10), *range(60, 70), *range(74, 84)])[:-1].max() < 0.01


def test_compensation_is_bounded_and_freezes_as_the_specimen_fails(tmp_path, broken):
    run = simulate(tmp_path / "r.h5", "{stress: 16 psi, cycles: 40}", "compensation: 5 %", station=[("0.97", "0.85")])
    assert [event.value for event in events(run, "compensation limit")] == [1.05]
    assert run.record.cycles["load_peak"][-1] < 0.91 * run.record.cycles["load_target"][-1]
    (frozen,) = events(broken[0], "compensation frozen")
    assert events(broken[0], "compensation")[-1].cycle < frozen.cycle < broken[0].record.count


@pytest.mark.parametrize("pulse", ["", SINE])
def test_real_time_blocks_and_flat_out_give_the_same_file(tmp_path, pulse):
    blocks = (
        "{stress: 40 psi, cycles: 12}, {rest: 1.5 s}, "
        "{random: [{stress: 70 psi, share: 0.5}, {stress: 80 psi, share: 0.5}], until: fracture}"
    )
    extra = f"{pulse}\nlimits: [{{watch: horizontal, above: 0.2 mm, action: log}}]"
    flat = simulate(tmp_path / "flat.h5", blocks, extra)
    paced = simulate(tmp_path / "paced.h5", blocks, extra, speed=50)
    ticked = simulate(tmp_path / "ticked.h5", blocks, extra, meddle=lambda engine: each_block(engine, lambda _: None))
    assert flat.record.status == "fractured"
    for other in (paced, ticked):
        with h5py.File(flat.path) as first, h5py.File(other.path) as second:
            for group in ("cycles", "preload", "waveforms"):
                for name in first[group]:
                    assert np.array_equal(first[group][name], second[group][name], equal_nan=True), (group, name)
        assert [(e.time, e.cycle, e.message) for e in flat.record.events] == [
            (e.time, e.cycle, e.message) for e in other.record.events
        ]


def test_rests_repeats_and_runout(tmp_path):
    blocks = "{repeat: until fracture, blocks: [{load: 500 N, cycles: 3}, {rest: 30 s}, {load: 900 N, cycles: 2}]}"
    record = simulate(tmp_path / "r.h5", blocks, "runout: 9\nwaveforms: all").record
    assert record.status == "runout"
    assert record.cycles["block"].tolist() == [1, 1, 1, 2, 2, 3, 3, 3, 4]
    assert np.diff(record.cycles["time"]) == pytest.approx([1, 1, 31, 1, 1, 1, 1, 31])
    assert [block.cycles for block in analyze(record).blocks] == [3, 2, 3, 1]


def test_a_closing_rest_is_waited_for_and_the_specimen_recovers_in_it(tmp_path):
    run = simulate(tmp_path / "r.h5", "{stress: 32 psi, cycles: 30}, {rest: 1 min}")
    with h5py.File(run.path) as file:
        resting = file["preload/horizontal"][()][file["preload/cycle"][()] == 30]
    assert run.record.status == "completed"
    assert len(resting) >= 299 and resting[-1] < resting[0] - 5e-4


@pytest.mark.parametrize("seed", range(6))
def test_fracture_is_counted_to_the_cycle_at_30_hz(tmp_path, seed):
    damages = []

    def note_damage(engine):
        each_block(
            engine, lambda block: damages.append((block.first + 20, engine.instruments.daq.frame.specimen.damage))
        )

    record = simulate(
        tmp_path / "r.h5", "{stress: 60 psi, until: fracture}", SINE, seed=seed, meddle=note_damage
    ).record
    broke_by = next(sample for sample, damage in damages if damage >= 1) / 1000
    assert record.status == "fractured"
    assert 0 < broke_by - record.cycles["time"][-1] < 0.5 / 30 + 0.025


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("horizontal: 3 mm", "horizontal: 0.1 mm"), "deformation reached"),
        (("stroke: 6 mm", "stroke: 0.2 mm"), "stroke reached"),
        (("0.97", "1.6"), "load"),
        (("0.97", "0.5"), "instead of reaching the preload"),
        (("command: {input: 3, scale: 1000", "command: {input: 3, scale: 500"), "load"),
        (("scale: 0.25 mm/V", "scale: -0.25 mm/V"), "does not move with the load"),
        (("horizontal: {input: 1", "horizontal: {input: 7"), "does not move with the load"),
        (("sync: {input: 4", "sync: {input: 7"), "No Sync pulse"),
    ],
)
def test_a_tripped_guard_is_a_fault_and_never_a_fracture(tmp_path, change, words):
    engines = []
    record = simulate(
        tmp_path / "r.h5", "{stress: 32 psi, until: fracture}", station=[change], meddle=engines.append
    ).record
    assert record.status == "fault"
    assert words in record.reason
    assert not engines[0].instruments.daq.frame.pressure


def test_limits_log_pause_and_stop(tmp_path):
    limits = (
        "limits: [{watch: horizontal, above: 0.05 mm, action: log}, "
        "{watch: horizontal, above: 0.08 mm, action: pause}, {watch: vertical, above: 0.3 mm}]"
    )

    def resume_when_paused(engine):
        each_block(engine, lambda _: engine.request("resume") if engine.phase == Phase.PAUSED else None)

    run = simulate(tmp_path / "r.h5", "{stress: 40 psi, until: fracture}", limits, meddle=resume_when_paused)
    logged, paused, stopped = events(run, "limit")
    peak = run.record.cycles["horizontal_permanent"] + run.record.cycles["horizontal_resilient"]
    assert 0.05 < logged.value < 0.052  # it had to stay beyond for longer than a spike
    assert abs(logged.cycle - (np.argmax(peak > 0.05) + 1)) <= 1
    assert [event.cycle for event in events(run, "pause")] == [paused.cycle]
    assert (run.record.status, run.record.count) == ("stopped", stopped.cycle)
    assert rig.resume(run.path, speed="max").record.status == "fractured"


@pytest.mark.parametrize("pulse", ["", SINE])
@pytest.mark.parametrize("after", [0.1, 0.5, 0.97])
def test_a_pause_cuts_no_pulse_short_and_loses_no_cycle(tmp_path, pulse, after):
    held = []

    def pause_once(engine):
        def act(block):
            if block.first == round((4 + after) * 50) * 20 + SCALE_CHECK:
                engine.request("pause")
            if engine.phase == Phase.PAUSED:
                held.append(engine.monitor.signals.mean("load", 0.02))
                if len(held) == 100:
                    engine.request("resume")

        each_block(engine, act)

    count = 100 if pulse else 5
    run = simulate(
        tmp_path / "r.h5", f"{{load: 800 N, cycles: {count}}}, {{load: 1600 N, cycles: 3}}", pulse, meddle=pause_once
    )
    assert run.record.status == "completed"
    assert run.record.cycles["load_peak"] == pytest.approx([800] * count + [1600] * 3, rel=0.07)
    assert np.array(held) / LBF == pytest.approx(20, rel=0.06)
    assert events(run, "resume")[0].value == pytest.approx(2, abs=0.3)


def test_no_load_until_the_temperature_has_soaked(tmp_path):
    station = [WITH_CHAMBER, ("sequence_effect: 0", "chamber_start: 20 degC")]
    chamber = "temperature: {target: 77 degF, band: 0.5 degC, soak: 2 min}"
    run = simulate(tmp_path / "r.h5", "{load: 500 N, cycles: 3}", chamber, station=station)
    in_band = 120 * np.log(5 / 0.4)  # the simulated chamber closes on its setpoint with a time constant of 120 s
    assert events(run, "soak")[0].time == pytest.approx(in_band + 120, abs=3)
    assert events(run, "zero")[0].time > in_band + 120
    assert run.record.cycles["temperature"] == pytest.approx(24.85, abs=0.05)


def test_a_test_pauses_outside_its_band_and_goes_on_after_a_new_soak(tmp_path):
    def open_the_door(engine):
        row = list(engine.station.inputs).index("temperature")

        def warm(block):
            block.volts[row] += 0.3 * (12_000 <= block.first < 20_000)

        each_block(engine, warm)

    chamber = "temperature: {target: 25 degC, soak: 5 s}"
    run = simulate(
        tmp_path / "r.h5", "{load: 500 N, cycles: 12}", chamber, station=[WITH_CHAMBER], meddle=open_the_door
    )
    (left,) = events(run, "temperature")
    assert left.value == pytest.approx(28, abs=0.1)
    assert events(run, "resume")[0].time == pytest.approx(25.3, abs=0.5)
    assert (run.record.status, run.record.count) == ("completed", 12)
    assert not np.any((run.record.cycles["time"] > 13) & (run.record.cycles["time"] < 25))
