"""Noise ends no test, danger does, and the ending is judged right."""

from dataclasses import replace

import numpy as np
import pytest

import rig
from analysis import analyze
from analysis.cycles.fracture import judge
from analysis.cycles.rows import blank_rows, columns_of
from rig.engine.states import Phase
from sim.roughness import MISHAPS, Fracture, Roughness, ServoTraits
from tests.rig.rough import NO_HORIZONTAL, drawn_trial, rough_station, trial
from tests.support import SCALE_CHECK, each_block, events, make_station, simulate

TO_FRACTURE, FEW = "{stress: 40 psi, until: fracture}", "{stress: 32 psi, cycles: 30}"
SHORT_PULSE, SINE = "pulse: {duration: 0.1 s}", "pulse: {shape: sine, frequency: 10 Hz}"
FILTERED_STEP = np.array([0.004, 0.055, 0.238, 0.550, 0.834, 0.970, 0.999])


def only(path, blocks, extra="", station=None, **roughness):
    """A spotless rig but for `roughness`."""

    def mount(engine):
        frame = engine.instruments.daq.frame
        frame.mount(frame.specimen.disc, 1, Roughness(**roughness))

    return trial(path, blocks, extra, 1, station or make_station(), mount)


def disturbed(path, blocks, change, extra=""):
    """`change` gets each block's volts, and the numbers of its samples without those of the scale check."""

    def meddle(engine):
        def act(block):
            change(block.volts, block.first - SCALE_CHECK + np.arange(block.volts.shape[1]))

        each_block(engine, act)

    return trial(path, blocks, extra, 1, make_station(), meddle)


def step(samples, at, length=10**9):
    """As the DI-2108's filter passes it."""
    rise, fall = (np.interp(samples - edge, np.arange(7), FILTERED_STEP, 0, 1) for edge in (at, at + length))
    return rise - fall


@pytest.mark.parametrize("seed", range(16))
def test_drawn_specimens(tmp_path, seed):
    assert drawn_trial(tmp_path / "r.h5", seed).grade in ("right", "whole, unbroken")


def test_a_rough_run_does_not_depend_on_its_speed(tmp_path):
    blocks, station = "{stress: 75 psi, until: fracture}", rough_station()
    flat = trial(tmp_path / "flat.h5", blocks, seed=5, station=station).run.record
    ticked = trial(
        tmp_path / "t.h5", blocks, "", 5, station, lambda engine: each_block(engine, lambda _: None)
    ).run.record
    assert all(np.array_equal(flat.cycles[name], ticked.cycles[name], equal_nan=True) for name in flat.cycles)
    assert [event.message for event in flat.events] == [event.message for event in ticked.events]


@pytest.mark.parametrize(
    ("fracture", "extra"),
    [
        (Fracture((0.16, 0.5)), ""),
        (Fracture((0.1, 0.3), release_seconds=0.03), SHORT_PULSE),
        (Fracture(split_seconds=0.0003), ""),
        (Fracture(throws="horizontal"), ""),
        (Fracture(throws="vertical"), SINE),
        (Fracture(springs_back=True), ""),
        (Fracture((0, 0), release_seconds=None, flow=(0.1, 0.17)), ""),
        (Fracture((0, 0), release_seconds=None, flow=(0.5, 1.0)), ""),
        (Fracture((0, 0), release_seconds=None, flow=(0.1, 0.1)), "pulse: {shape: sine, frequency: 30 Hz}"),
        (Fracture(release_seconds=0.03), "limits: [{watch: horizontal, above: 1.2 mm}]"),
    ],
)
@pytest.mark.parametrize("changes", [(), [NO_HORIZONTAL]], ids=["both gauges", "none across"])
def test_every_kind_of_break_is_called_to_the_cycle(tmp_path, fracture, extra, changes):
    extra = extra.replace("horizontal, above: 1.2", "vertical, above: 2.2") if changes else extra
    found = only(tmp_path / "r.h5", TO_FRACTURE, extra, make_station(*changes), fracture=fracture)
    blind = changes and fracture.throws == "vertical"
    assert found.grade == ("broken, unsure" if blind else "right"), found.run.record.reason


def test_a_crack_that_still_carries_load_is_no_quiet_run_out(tmp_path):
    crack = Fracture((0.4, 0.4), release_seconds=None, softer=1.8)
    found = only(tmp_path / "r.h5", TO_FRACTURE, "runout: 480", fracture=crack)
    record = found.run.record
    assert (record.status, record.outcome, record.suspected_cycle) == ("runout", "unsure", found.broke_in), (
        record.reason
    )
    assert "may have fractured" in record.reason and "unbroken" not in record.reason


@pytest.mark.parametrize("at", [9_830, 9_950, 10_400])
@pytest.mark.parametrize(
    "sizes", [(0.23, 0.23, 0.23), (0.58, 0.58, 0.58), (-0.6, 2.5, 2.5), (0, 1.2, 1.2), (0, 2.5, 2.5)]
)
def test_an_electrical_step_is_no_fracture(tmp_path, sizes, at):
    def shift(volts, samples):
        volts[:3] += np.array(sizes)[:, None] * step(samples, at)

    assert disturbed(tmp_path / "r.h5", FEW, shift).run.record.outcome != "fractured"


def test_a_specimen_that_settles_goes_on(tmp_path):
    def settle(volts, samples):
        volts[1:3] += np.array([[0.27 / 0.25], [0.27 / 0.5]]) * step(samples, 9_950)
        volts[0] *= 1 - 0.4 * step(samples, 9_950, 20)

    record = disturbed(tmp_path / "r.h5", FEW, settle).run.record
    assert (record.status, record.outcome) == ("completed", "unbroken")


@pytest.mark.parametrize("extra", ["", SINE])
@pytest.mark.parametrize("row", range(5), ids=["load", "horizontal", "vertical", "command", "sync"])
def test_spikes_end_no_test_add_no_cycle_and_are_counted(tmp_path, row, extra):
    def spike(volts, samples):
        for number, at in enumerate(range(3_000, 12_000, 1_130)):
            volts[row] = (volts[row] + (-1) ** number * 9 * step(samples, at, 1 + number % 3)).clip(-10, 10)

    cycles, limit = 100 if extra else 11, "limits: [{watch: horizontal, above: 0.2 mm}]"
    record = disturbed(
        tmp_path / "r.h5", f"{{stress: 16 psi, cycles: {cycles}}}", spike, f"{extra}\n{limit}"
    ).run.record
    assert (record.status, record.count) == ("completed", cycles), record.reason
    assert record.cycles["load_peak"][4:] == pytest.approx(record.cycles["load_target"][4:], rel=0.02)
    assert record.cycles["spikes"].sum() in (range(2, 9) if row == 4 else [8])  # a spike up on a high Sync is none


@pytest.mark.parametrize("extra", ["", SINE])
def test_a_sync_that_is_only_a_blip_still_counts_cycles(tmp_path, extra):
    earlier = [np.zeros(2)]

    def shorten(volts, samples):
        both = np.append(earlier[0], volts[4])
        earlier[0], volts[4] = both[-2:], np.where(both[:-2] > 1, 0, volts[4])

    record = disturbed(tmp_path / "r.h5", "{stress: 16 psi, cycles: 12}", shorten, extra).run.record
    assert (record.status, record.count) == ("completed", 12), record.reason


def test_a_long_glitch_on_sync_adds_no_cycle(tmp_path):
    def glitch(volts, samples):
        volts[4] += 3.3 * (step(samples, 6_500, 30) + step(samples, 8_200, 30))

    record = disturbed(tmp_path / "r.h5", "{stress: 16 psi, cycles: 10}", glitch).run.record
    assert record.status == "completed" and np.diff(record.cycles["time"]) == pytest.approx([1] * 9)


@pytest.mark.parametrize(
    ("roughness", "extra"),
    [
        ({"servo": ServoTraits(100, 0.7, 0.035, 0)}, SHORT_PULSE),
        ({"servo": ServoTraits(100, 0.7, 0.021, 0)}, SINE),
        ({"servo": ServoTraits(20, 0.4, 0, 0)}, SHORT_PULSE),
        ({"servo": ServoTraits(40, 0.7, 0, 25)}, ""),
        ({"hum": {"load": 0.04, "horizontal": 0.1, "vertical": 0.1}, "cold": True}, ""),
    ],
)
def test_ordinary_servos_and_hum_end_no_test(tmp_path, roughness, extra):
    record = only(tmp_path / "r.h5", FEW, extra, **roughness).run.record
    assert record.status == "completed", record.reason


def test_hum_neither_biases_a_cold_specimen_nor_makes_compensation_hunt(tmp_path):
    blocks = "{stress: 8 psi, cycles: 3000}"
    quiet = only(tmp_path / "quiet.h5", blocks, SINE, cold=True).run
    hum = only(tmp_path / "hum.h5", blocks, SINE, cold=True, hum={"load": 0.01, "horizontal": 0.005}).run
    resilient = [run.record.cycles["horizontal_resilient"].mean() for run in (quiet, hum)]
    assert resilient[0] < 0.0015 and resilient[1] == pytest.approx(resilient[0], rel=0.01)
    assert len(events(hum, "compensation")) <= 3
    assert analyze(hum.record).quality.deformation_hum_mm == pytest.approx(0.005 * 0.25, rel=0.05)


def test_an_offset_is_tared_and_a_large_one_is_refused(tmp_path):
    peaks = []

    def note_true_peaks(engine):
        frame = engine.instruments.daq.frame
        frame.mount(frame.specimen.disc, 1, Roughness(load_offset=0.06))
        each_block(engine, lambda _: peaks.append(frame.carried.max()))

    run = trial(tmp_path / "r.h5", "{load: 600 N, cycles: 8}", station=make_station(), meddle=note_true_peaks).run
    assert events(run, "tare")[0].value == pytest.approx(60, abs=0.2)
    assert [max(peaks), run.waveform(8)["load"].max()] == pytest.approx([600, 600], rel=0.005)
    refused = only(tmp_path / "s.h5", FEW, load_offset=0.2).run
    assert "fatigue-rig tare" in refused.record.reason and not events(refused, "hydraulics")


def test_a_real_load_with_the_hydraulics_off_is_not_tared(tmp_path):
    def resting_ram(volts, samples):
        volts[0] = np.maximum(volts[0], 0.07 + 1e-4 * (samples % 2))

    run = disturbed(tmp_path / "r.h5", "{load: 600 N, cycles: 3}", resting_ram).run
    assert run.record.status == "completed" and "load" not in run.state.zeros


def test_a_load_range_that_the_frame_cannot_reach_is_never_silent(tmp_path):
    run = only(tmp_path / "r.h5", FEW, "pulse: {shape: sine, frequency: 30 Hz}", servo=ServoTraits(20, 0.5, 0, 0)).run
    result = analyze(run.record)
    assert result.quality.load_range_share < 0.7 and "pulse.frequency" in " ".join(result.warnings)


@pytest.mark.parametrize("extra", ["", SINE])
@pytest.mark.parametrize("mishap", MISHAPS)
def test_every_real_danger_trips_on_the_rough_rig(tmp_path, mishap, extra):
    found = trial(tmp_path / "r.h5", TO_FRACTURE, extra, 2, rough_station(mishap=mishap, mishap_at="10 %"))
    record = found.run.record
    assert record.status == "fault" and record.outcome != "fractured", record.reason
    if mishap != "out-of-travel":
        cycles = 8 if mishap == "stuck-lvdt" else 5 if extra else 2
        assert events(found.run, "fault")[0].time - found.frame.mishap_sample / 1000 < cycles * (0.1 if extra else 1)


def test_a_slip_is_named_and_gives_no_modulus(tmp_path):
    run = only(tmp_path / "r.h5", FEW, slips=((0.03, "horizontal", 0.4),)).run
    (slip,), result = events(run, "horizontal slip"), analyze(run.record)
    assert run.record.status == "completed" and "0.016 in" in slip.message and slip.message in result.warnings[0]
    assert np.nanmax(np.abs(np.diff(np.log(result.per_cycle()["modulus_total"][5:])))) < 0.05


def test_a_stuck_gauges_rows_are_no_measurements(tmp_path):
    found = trial(tmp_path / "r.h5", TO_FRACTURE, seed=2, station=rough_station(mishap="stuck-lvdt", mishap_at="10 %"))
    cycles = analyze(found.run.record).record.cycles
    stuck = cycles["time"] + 1 > found.frame.mishap_sample / 1000
    assert stuck.sum() >= 5 and np.isnan(cycles["horizontal_resilient"][stuck]).all()


def test_an_lvdt_that_ran_out_is_reseated_before_a_resume(tmp_path):
    whole = trial(tmp_path / "whole.h5", TO_FRACTURE, seed=2).run
    run = trial(tmp_path / "r.h5", TO_FRACTURE, seed=2, station=rough_station(mishap="out-of-travel")).run
    assert "saturated" in run.record.reason and events(run, "travel")[0].cycle < run.record.count - 10
    run = rig.resume(run.path, speed="max")
    assert len(events(run, "reseat")) == 1 and run.record.life == pytest.approx(whole.record.life, abs=3)
    lives = [analyze(one.record).service_life.cycles for one in (whole, run)]
    assert lives[1] == pytest.approx(lives[0], rel=0.02)
    late = run.record.life - 10
    assert np.median(run.waveform(late)["horizontal"][-100:]) == pytest.approx(
        run.record.cycles["horizontal_permanent"][late - 1], abs=0.002
    )


def test_an_lvdt_is_reseated_in_a_pause(tmp_path):
    def reseat(engine):
        frame, paused = engine.instruments.daq.frame, []

        def act(block):
            if block.first == 15_000:
                engine.request("pause")
            if engine.phase == Phase.PAUSED:
                paused.append(block.first)
                seat = {10: 12.0, 60: -9.5}.get(len(paused))
                frame.seats = frame.seats | ({"horizontal": seat} if seat else {})
                if len(paused) in (30, 90):
                    engine.request("resume")

        each_block(engine, act)

    still, moved = simulate(tmp_path / "a.h5", FEW), simulate(tmp_path / "b.h5", FEW, meddle=reseat)
    assert len(events(moved, "refused")) == 1 and events(moved, "reseat")[0].value == pytest.approx(-0.875, abs=0.005)
    permanent = [run.record.cycles["horizontal_permanent"] for run in (still, moved)]
    assert permanent[1] == pytest.approx(permanent[0], abs=0.002)


@pytest.mark.parametrize("criterion", ["stiffness: 60 %", "horizontal: 0.25 mm", "vertical: 0.5 mm"])
def test_a_program_ends_as_a_failure_on_its_own_criterion(tmp_path, criterion):
    record = trial(tmp_path / "r.h5", TO_FRACTURE, f"failure: {{{criterion}}}", 1, make_station()).run.record
    rows, name = record.cycles, criterion.partition(":")[0]
    stiffness = (rows["load_peak"] - rows["load_valley"]) / rows["horizontal_resilient"]
    met = (
        stiffness < 0.6 * stiffness[49]
        if name == "stiffness"
        else rows[f"{name}_permanent"] > float(criterion.split()[1])
    )
    assert record.status == "failed" and analyze(record).fatigue_life == pytest.approx(met.argmax() + 1, abs=1)
    assert rig.load_lives(tmp_path).specimens[0].outcome == "failed"


def test_a_slip_is_no_failure_by_deformation(tmp_path):
    slip = ((0.03, "horizontal", 0.3),)
    assert only(tmp_path / "r.h5", FEW, "failure: {horizontal: 0.25 mm}", slips=slip).run.record.status == "completed"


@pytest.mark.parametrize("swing", [0, 0.005])
def test_a_step_or_a_swing_ends_no_block_that_waits_for_tertiary_creep(tmp_path, swing):
    def wander(engine):
        read = engine.instruments.daq._generate

        def generate(count):
            block = read(count)
            block.volts[1] += swing / 0.25 * np.sin(2 * np.pi * 2.5 * (block.first + np.arange(count)) / 608_000)
            return block

        frame, engine.instruments.daq._generate = engine.instruments.daq.frame, generate
        frame.mount(frame.specimen.disc, 1, replace(Roughness(), slips=((0.24, "horizontal", 0.005 - swing),)))

    run = trial(tmp_path / "r.h5", "{stress: 32 psi, until: tertiary}", "", 1, make_station(), wander).run
    assert 0.6 * 608 < run.record.count < 0.85 * 608


SPECTRUM = "{{random: [{}], seed: 1, until: fracture}}"
WIDE = SPECTRUM.format("{stress: 8 psi, share: 0.4}, {stress: 32 psi, share: 0.3}, {stress: 48 psi, share: 0.3}")


@pytest.mark.parametrize(("seed", "fracture", "grade"), [(1, "ductile", "right"), (3, "crack", "broken, unsure")])
def test_light_pulses_between_heavy_ones_hide_no_break(tmp_path, seed, fracture, grade):
    assert trial(tmp_path / "r.h5", WIDE, "runout: 1500", seed, rough_station(fracture=fracture)).grade == grade


def test_creep_between_the_first_and_the_last_rows_is_no_crack():
    rows = blank_rows(20)
    rows["cycle"], rows["load_peak"], rows["load_valley"] = np.r_[1:11, 6001:6011], 1000, 100
    rows["horizontal_permanent"], rows["horizontal_resilient"] = (
        np.repeat([0.01, 0.4], 10),
        np.repeat([0.004, 0.008], 10),
    )
    assert judge(columns_of(rows), None).outcome == "unbroken"
    rows["cycle"] = np.arange(1, 21)
    assert judge(columns_of(rows), None).cycle == 11


def test_a_faint_gauge_neither_trips_nor_feigns_a_fall_in_stiffness(tmp_path):
    cold, criterion = rough_station(cold="true"), "failure: {stiffness: 70 %, from_cycle: 20}"
    assert trial(tmp_path / "a.h5", "{stress: 5 psi, cycles: 80}", criterion, 1, cold).run.record.status == "completed"
    fast = trial(tmp_path / "b.h5", "{stress: 10 psi, cycles: 1000}", "pulse: {shape: sine, frequency: 30 Hz}", 3, cold)
    assert fast.run.record.status == "completed"


def test_resuming_keeps_a_doubt_and_does_not_revive_what_was_ruled_out(tmp_path):
    def stop_after_the_crack(engine):
        specimen = engine.instruments.daq.frame.specimen
        each_block(engine, lambda block: engine.request("stop") if (specimen.broken_for or 0) > 6000 else None)

    station = rough_station(fracture="crack")
    cracked = trial(tmp_path / "a.h5", TO_FRACTURE, "runout: 400", 1, station, stop_after_the_crack).run
    again = rig.resume(cracked.path, speed="max").record
    assert again.count > cracked.record.count and again.suspected_cycle == cracked.record.suspected_cycle > 0
    flowed = trial(tmp_path / "b.h5", TO_FRACTURE, "", 3, rough_station(fracture="ductile")).run
    rig.amend(flowed.path, outcome="unbroken", reason="It is whole", who="Lab")
    assert flowed.record.failed and not rig.resume(flowed.path, speed="max").record.failed
