"""Ramps on a rig with an elastic frame, noise, hum and spikes. Each true peak is that of the specimen's given curve."""

import math
from dataclasses import replace

import numpy as np
import pytest

from analysis import analyze
from tests.rig.physical import physical_station, run_physical
from tests.rig.ramp_rig import NOISY, STATION, Bench, hump, run_ramp, snap, through
from tests.support import events

USUAL = hump(11_000, 2)
COLD = hump(35_000, 0.8)
MPA_PER_NEWTON = 2 / (math.pi * 63.5 * 101.6)
with_and_without_gauge = pytest.mark.parametrize("horizontal", [False, True], ids=["bare", "gauge"])


def stone(load, trough):
    return through((0, 0), (0.15, load), (0.3, trough), (2.3, 11_000), (7, 0))


SOUND = {
    "soft toe": ({"curve": hump(14_000, 3.5, toe=2)}, 14_000),
    "small gap": ({"curve": USUAL, "gap": 0.2}, 11_000),
    "wide gap and soft toe": ({"curve": hump(14_000, 3.5, toe=2), "gap": 1.0}, 14_000),
    "soft frame": ({"curve": COLD, "frame_stiffness": 40_000}, 35_000),
    "stiff specimen in a soft frame": ({"curve": snap(35_000, 0.2), "frame_stiffness": 40_000}, 35_000),
    "proud stone": ({"curve": stone(400, 150)}, 11_000),
    "stone that crumbles": ({"curve": stone(400, 0)}, 11_000),
    "snap": ({"curve": snap(30_000, 0.8)}, 30_000),
    "snap in a stiff frame": ({"curve": snap(10_000, 0.8, left=1500), "frame_stiffness": 300_000}, 10_000),
    "resting ram": ({"curve": USUAL, "ram_weight": 300}, 11_000),
    "ram that sinks onto the halves": ({"curve": snap(30_000, 0.8, left=400), "ram_weight": 300}, 30_000),
}


@with_and_without_gauge
@pytest.mark.parametrize("case", SOUND)
def test_an_ordinary_ramp_gives_its_strength_without_a_warning(tmp_path, case, horizontal):
    traits, peak = SOUND[case]
    run, _ = run_ramp(tmp_path / "r.h5", Bench(**traits), horizontal=horizontal)
    result = analyze(run.record)
    assert (run.record.status, result.warnings) == ("fractured", ()), run.record.reason
    assert result.strength.strength_mpa == pytest.approx(peak * MPA_PER_NEWTON, rel=0.003)
    assert run.record.cycles["load_peak"][0] == pytest.approx(result.strength.peak_load_n, rel=0.001)


def test_spikes_are_no_peaks_at_a_high_sample_rate(tmp_path):
    station = f"{STATION}sample_rate: 5 kHz\n"
    run, _ = run_ramp(tmp_path / "r.h5", Bench(USUAL), noise=replace(NOISY, spikes_per_minute=600), station=station)
    result = analyze(run.record)
    assert run.record.curve["load"].max() > 13_000
    assert (result.strength.peak_load_n, result.warnings) == (pytest.approx(11_000, rel=0.003), ())


@pytest.mark.parametrize(
    ("curve", "peak", "warning"),
    [
        (stone(3000, 1000), 11_000, "after an early peak"),
        (through((0, 0), (2, 10_000), (3, 6000), (5, 13_000), (8, 0)), 10_000, "second peak of 130"),
        (through((0, 0), (2, 10_000), (3, 6000), (9, 60_000)), 10_000, "second peak of 480"),
    ],
    ids=["large stone", "crushed halves", "crushed to the load limit"],
)
def test_of_two_peaks_the_split_is_given_and_the_other_named(tmp_path, curve, peak, warning):
    run, bench = run_ramp(tmp_path / "r.h5", Bench(curve))
    result = analyze(run.record)
    assert run.record.status == "fractured" and bench.highest_load < 48_500
    assert result.strength.strength_mpa == pytest.approx(peak * MPA_PER_NEWTON, rel=0.003)
    assert len(result.warnings) == 1 and warning in result.warnings[0]


def test_a_gap_changes_neither_the_ct_index_nor_the_ram_s_speed(tmp_path):
    touching, _ = run_ramp(tmp_path / "touching.h5", Bench(hump(14_000, 3)), "astm-d8225")
    apart, _ = run_ramp(tmp_path / "apart.h5", Bench(hump(14_000, 3), 40_000, gap=0.8), "astm-d8225")
    result = analyze(apart.record)
    assert result.warnings == () and events(apart, "approach")[0].value == pytest.approx(0.85)
    expected = analyze(touching.record).method.values["ct_index"]
    assert result.method.values["ct_index"] == pytest.approx(expected, rel=0.01)


def test_the_travel_counts_from_contact(tmp_path):
    run, _ = run_ramp(tmp_path / "r.h5", Bench(USUAL, gap=0.8), extra="blocks: [{ramp: 50 mm/min, travel: 3.5 mm}]")
    assert np.ptp(np.sort(run.record.curve["command"])[[5, -5]]) == pytest.approx(3.5, abs=0.03)
    assert run.record.status == "completed" and analyze(run.record).strength.strength_mpa


def test_a_specimen_that_keeps_some_load_to_the_end_has_fractured(tmp_path):
    def curve(mm):
        return np.maximum(hump(14_000, 3)(mm), np.where(mm > 3, 200, 0))

    run, _ = run_ramp(tmp_path / "r.h5", Bench(curve), "astm-d8225")
    result = analyze(run.record)
    assert run.record.status == "fractured" and result.method.values["ct_index"]
    assert len(result.warnings) == 1 and "Least load after the peak" in result.warnings[0]


@pytest.mark.parametrize(("limit", "has_peaked"), [("4 mm", True), ("1 mm", False)])
def test_a_program_s_limit_gives_a_strength_only_after_the_peak(tmp_path, limit, has_peaked):
    limits = f"limits: [{{watch: vertical, above: {limit}, action: stop}}]"
    run, _ = run_ramp(tmp_path / "r.h5", Bench(USUAL, ram_weight=300), extra=limits)
    result = analyze(run.record)
    assert run.record.status == "stopped"
    if has_peaked:
        assert result.strength.strength_mpa == pytest.approx(11_000 * MPA_PER_NEWTON, rel=0.003)
    else:
        assert result.strength.strength_mpa is None and "above 1 mm" in result.warnings[0]


@pytest.mark.parametrize("curve", [hump(26_000, 1.5), hump(32_000, 1.5), hump(60_000, 1.5), snap(30_000, 0.8)])
def test_a_clipped_load_signal_stops_the_ramp_and_gives_no_strength(tmp_path, curve):
    run, bench = run_ramp(tmp_path / "r.h5", Bench(curve, clip=25_000))
    result = analyze(run.record)
    assert run.record.status == "fault" and "clipped" in run.record.reason and bench.highest_load < 40_000
    assert result.strength.strength_mpa is None and "signal is clipped" in result.warnings[0]


@with_and_without_gauge
@pytest.mark.parametrize(
    ("fault", "faulty_from", "most_load", "advice"),
    [
        ("load control", -1, 1200, "stroke control"),
        ("dead pump", 1.2, 9000, "hydraulics"),
        ("stalled ram", 1.2, 9000, "hydraulics"),
        ("runaway", 0.5, 9000, "hydraulics"),
        ("dead LVDT", -1, 3200, "LVDT"),
        ("dead LVDT", 0.8, 9000, "LVDT"),
        ("dead load cell", -1, 3600, "load cell"),
        ("dead load cell", 1.5, 10_300, "load cell"),
    ],
)
def test_a_failing_rig_is_stopped_and_gives_no_strength(tmp_path, fault, faulty_from, most_load, advice, horizontal):
    bench = Bench(USUAL, fault=fault, faulty_from=faulty_from)
    run, bench = run_ramp(tmp_path / "r.h5", bench, horizontal=horizontal)
    result = analyze(run.record)
    assert run.record.status == "fault" and advice in run.record.reason
    assert bench.highest_load < most_load
    assert result.strength is None or result.strength.strength_mpa is None


@pytest.mark.parametrize(
    ("traits", "reason"),
    [({"gap": 3}, "within 1.2 mm of approach"), ({"fault": "stalled ram", "faulty_from": 0}, "Is the pressure on")],
)
def test_a_ram_that_never_touches_starts_no_ramp(tmp_path, traits, reason):
    run, bench = run_ramp(tmp_path / "r.h5", Bench(USUAL, **traits))
    assert run.record.status == "fault" and reason in run.record.reason
    assert bench.highest_load == 0 and not run.record.curve


@pytest.mark.parametrize(
    ("curve", "frame_stiffness"),
    [(snap(30_000, 0.8), 1e9), (through((0, 0), (0.15, 2000), (0.3, 0), (2, 0), (4, 11_000)), 100_000)],
    ids=["snap that no gauge shows", "stone that leaves a gap"],
)
def test_a_fall_that_may_be_no_split_needs_a_person(tmp_path, curve, frame_stiffness):
    run, _ = run_ramp(tmp_path / "r.h5", Bench(curve, frame_stiffness))
    result = analyze(run.record)
    assert run.record.outcome == "unsure" and result.strength.strength_mpa is None
    assert "amend the run" in result.warnings[0]


@pytest.mark.parametrize(
    "traits",
    [
        {"material": "{brittle: true, early_dip: 400 N}", "machine": "{gap: 0.3 mm, frame_deflection: 0.025 mm}"},
        {"material": "{toe: 2.5}", "machine": "{gap: 0 mm, ram_weight: 200 N}"},
    ],
)
def test_on_the_closed_loop_simulator(tmp_path, traits):
    program = "method: astm-d6931\nspecimen: {height: 63.5 mm, diameter: 101.6 mm}\npreload_hold: 0.4 s"
    outcome = run_physical(tmp_path / "r.h5", program, physical_station(stroke=True, **traits))
    assert (outcome.record.status, outcome.warnings) == ("fractured", ())
    assert analyze(outcome.record).strength.peak_load_n == pytest.approx(outcome.frame.specimen.peak_load, rel=0.003)


def late_snap(mm):
    """The load eases by 6 % over 1 mm, and then falls away."""
    return np.where(mm < 3, through((0, 0), (2, 12_000), (3, 11_280))(mm), 240)


@with_and_without_gauge
def test_a_snap_after_a_rounded_peak_is_a_fracture(tmp_path, horizontal):
    run, _ = run_ramp(tmp_path / "r.h5", Bench(late_snap, 40_000), horizontal=horizontal)
    result = analyze(run.record)
    assert (run.record.status, result.warnings) == ("fractured", ()), run.record.reason
    assert result.strength.strength_mpa == pytest.approx(12_000 * MPA_PER_NEWTON, rel=0.003)


def test_a_snap_has_no_ct_index(tmp_path):
    run, _ = run_ramp(tmp_path / "r.h5", Bench(snap(20_000, 2), 25_000), "astm-d8225")
    values = analyze(run.record).method.values
    assert values["strength_mpa"] and values["ct_index"] is None


def test_the_reason_claims_no_cause_for_a_dip_that_no_gauge_explains(tmp_path):
    run, _ = run_ramp(tmp_path / "r.h5", Bench(through((0, 0), (2, 10_000), (2.01, 6000), (5, 13_000), (8, 0))))
    assert run.record.reason.endswith("its load fell, and then rose to a higher peak.")


class OffsetBench(Bench):
    """Its load cell reads 200 N too much."""

    def respond(self, command):
        load, opening, vertical = super().respond(command)
        return load + 200, opening, vertical


@pytest.mark.parametrize(
    ("peak", "gap", "weight", "doubt"),
    [(4000, 0, 0, "too low"), (4000, 0, 250, "too high"), (4000, 0.3, 0, None), (30_000, 0, 0, None)],
    ids=["tared", "taken as weight", "free ram", "small share"],
)
def test_a_zero_that_no_free_ram_confirmed_is_warned_of(tmp_path, peak, gap, weight, doubt):
    station = STATION.replace("limits: {", f"limits: {{ram_weight: {weight} N, ")
    run, _ = run_ramp(tmp_path / "r.h5", OffsetBench(hump(peak, 2, toe=1), gap=gap), station=station)
    warnings = analyze(run.record).warnings
    assert [doubt in warning for warning in warnings] == ([True] if doubt else [])
