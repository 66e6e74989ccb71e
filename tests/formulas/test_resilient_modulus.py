"""DNIT 135's moduli, by its printed formulas and on a solid whose creep is known in closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest

from analysis.gauge_rule import GaugeRule
from analysis.methods.resilient_modulus import DNIT_135, ResilientModulusTest
from tests.formulas.records import DISC, assess, member, method_of, record_of, result_of

YOKE = 0.2692 + 0.9976 * 0.3
CYCLES = np.arange(1, 96)


def test_the_last_five_cycles_of_the_last_three_sets_count():
    peak = np.full(95, 9000.0)
    peak[60:65] = 1050
    peak[75:80] = 1150
    peak[90:95] = [1430, 1440, 1450, 1460, 1470]
    result = assess(record_of(CYCLES, DISC | {"strength": "2 MPa"}, load_peak=peak), DNIT_135)
    mean_load = (1000 + 1100 + 1400) / 3
    assert result.values["resilient_modulus_mpa"] == pytest.approx(mean_load * YOKE / (0.005 * 50))
    assert result.values["peak_load_n"] == pytest.approx(mean_load + 50)
    assert result.values["contact_load_n"] == 50
    assert result.values["gauge_length_mm"] == 100
    assert result.facts["set_scatter"] == pytest.approx(1400 / mean_load - 1)
    assert result.facts["conditioning"] == 50
    assert result.facts["level"] == pytest.approx([2 * load / (math.pi * 50 * 100) / 2 for load in (1050, 1450)])
    assert [remark[:23] for remark in result.remarks] == ["Without whole waveforms"]


@pytest.mark.parametrize(
    ("count", "sets"), [(1, [[1]]), (15, [range(11, 16)]), (16, [[1], range(12, 17)]), (18, [[1, 2, 3], range(14, 19)])]
)
def test_a_short_test_counts_the_sets_that_it_has(count, sets):
    cycles = CYCLES[:count]
    result = assess(record_of(cycles, DISC | {"strength": "2 MPa"}, load_peak=50 + 100 * cycles), DNIT_135)
    mean = np.concatenate(sets).mean()
    assert result.values["resilient_modulus_mpa"] == pytest.approx(100 * mean * YOKE / (0.005 * 50))
    assert result.facts["conditioning"] == 0
    assert len(result.facts["level"]) == len(sets)
    scatter = pytest.approx(1 - np.mean(sets[0]) / mean) if len(sets) > 1 else None
    assert result.facts["set_scatter"] == scatter


@pytest.mark.parametrize(
    ("gauge_length", "factor", "precision"),
    [
        (120, YOKE, 1e-9),
        (97.1, YOKE, 1e-9),
        (51.4, 0.23 + 0.78 * 0.3, 1e-9),
        (25, 0.14 + 0.45 * 0.3, 1e-9),
        (100 / 3, 0.1816 + 0.5778 * 0.3, 2e-4),  # Hondros' own, since the standard prints none
    ],
)
def test_each_gauge_length_has_its_factor(gauge_length, factor, precision):
    specimen = DISC | {"gauge_length": f"{gauge_length} mm", "strip_width": "12.5 mm"}
    result = assess(record_of(CYCLES, specimen), DNIT_135)
    assert result.values["resilient_modulus_mpa"] == pytest.approx(3000 * factor / (0.005 * 50), rel=precision)
    assert result.values["gauge_length_mm"] == pytest.approx(gauge_length)
    assert ("yoke only" in result.remarks[-1]) == (gauge_length < 97)


def test_two_gauges_on_the_faces_are_averaged():
    record = record_of(CYCLES, DISC | {"gauge_length": "50 mm"}, horizontal_resilient=0.010)
    record = replace(record, gauge_rule=GaugeRule.ADDED)  # as earlier releases stored two gauges
    modulus = assess(record, DNIT_135).values["resilient_modulus_mpa"]
    assert modulus == pytest.approx(3000 * (0.23 + 0.78 * 0.3) / (0.005 * 50))


def test_a_cycle_that_did_not_open_is_left_out():
    opening = np.full(95, 0.005)
    opening[-2:] = [0, -0.005]
    modulus = assess(record_of(CYCLES, horizontal_resilient=opening), DNIT_135).values["resilient_modulus_mpa"]
    assert modulus == pytest.approx(3000 * YOKE / (0.005 * 50))


@pytest.mark.parametrize("lack", [{"specimen": {}}, {"horizontal_resilient": None}])
def test_without_dimensions_or_a_gauge_there_is_no_modulus(lack):
    result = assess(record_of(CYCLES, **lack), DNIT_135)
    assert result.values["resilient_modulus_mpa"] is None
    assert result.warnings[0].startswith("No modulus")


def creep_response():
    """1000 N as a haversine, on a compliance of 1/8000 + (1 - exp(-t / 0.08)) / 10000 + t / 20000 per MPa."""
    time = np.arange(20_000) / 20_000
    load = 1000 * np.where(time < 0.1, np.sin(np.pi * time / 0.1) ** 2, 0)
    compliance = 1 / 8000 - np.expm1(-time / 0.08) / 10_000 + time / 20_000
    response = np.convolve(np.diff(load[:2001], prepend=0), compliance)[: len(time)]
    return time[::100], load[::100], response[::100] / 50


TIME, LOAD, RESPONSE = creep_response()
MODULI = np.array([6621, 8053, 6510])  # MR, MI and MT of that solid under a yoke, at 200 samples a second


def creeping(gauge_length, horizontal, vertical):
    waveform = {"time": TIME, "load": 50 + LOAD, "horizontal": horizontal * RESPONSE, "vertical": vertical * RESPONSE}
    specimen = DISC | {"gauge_length": f"{gauge_length} mm"}
    return assess(record_of([1], specimen, waveforms={1: waveform}, load_peak=1050), DNIT_135)


def moduli_of(result):
    return [result.values[f"{kind}_modulus_mpa"] for kind in ("resilient", "instantaneous", "total")]


@pytest.mark.parametrize("gauge_length", [100, 97.1])
def test_the_three_moduli_under_a_yoke(gauge_length):
    result = creeping(gauge_length, YOKE, 3.59)
    assert moduli_of(result) == pytest.approx(MODULI, rel=3e-4)
    assert (result.values["poisson"], result.values["measured_poisson"]) == (0.3, None)
    assert result.remarks == ()


@pytest.mark.parametrize(("poisson", "used"), [(0.09, 0.3), (0.11, 0.11), (0.49, 0.49), (0.51, 0.3)])
@pytest.mark.parametrize(("gauge_length", "factors"), [(50, (0.23, 0.78, 1.07, 0.31)), (25, (0.14, 0.45, 0.49, 0.16))])
def test_poissons_ratio_is_measured_on_the_faces_and_used_if_possible(gauge_length, factors, poisson, used):
    a, b, c, d = factors
    result = creeping(gauge_length, a + b * poisson, c + d * poisson)
    assert (result.values["measured_poisson"], result.values["poisson"]) == pytest.approx((poisson, used))
    solid = MODULI * [1, YOKE / 0.57, YOKE / 0.57]  # under a yoke, MI and MT have the factor 0.27 + ν
    assert moduli_of(result) == pytest.approx(solid * (a + b * used) / (a + b * poisson), rel=3e-4)
    assert any("not possible" in remark for remark in result.remarks) == (used != poisson)


def test_a_set_has_the_mean_of_its_specimens():
    members = [member(resilient_modulus_mpa=modulus) for modulus in (5000, 6000, 7000)]
    values = ResilientModulusTest.summarise(members, method_of(DNIT_135)).values
    assert (values["resilient_modulus_mpa"], values["sd"]) == pytest.approx((6000, 1000))


def test_a_noisy_gauge_is_smoothed_with_a_remark():
    noise = np.random.default_rng(1).normal(0, 0.01 * RESPONSE.max(), len(TIME))
    waveform = {"time": TIME, "load": 50 + LOAD, "horizontal": YOKE * (RESPONSE + noise)}
    result = assess(record_of([1], waveforms={1: waveform}, load_peak=1050), DNIT_135)
    assert result.values["resilient_modulus_mpa"] == pytest.approx(MODULI[0], rel=0.03)
    assert "noisy" in result.remarks[0]


@pytest.mark.parametrize("spike", [2000, 9000])
def test_a_wide_spike_of_the_load_between_pulses_changes_no_modulus(spike):
    load = 50 + LOAD
    load[100:103] += spike
    waveform = {"time": TIME, "load": load, "horizontal": (0.27 + 0.3) * RESPONSE}
    result = assess(record_of([1], DISC, waveforms={1: waveform}, load_peak=1050), DNIT_135)
    assert moduli_of(result) == pytest.approx(MODULI, rel=0.005)


def on_the_faces(poisson, vertical=True):
    """A record of the creeping solid with this Poisson's ratio, measured over half of the diameter."""
    waveform = {"time": TIME, "load": 50 + LOAD, "horizontal": (0.23 + 0.78 * poisson) * RESPONSE}
    if vertical:
        waveform["vertical"] = (1.07 + 0.31 * poisson) * RESPONSE
    return record_of([1], DISC | {"gauge_length": "50 mm"}, waveforms={1: waveform}, load_peak=1050)


def test_without_a_vertical_gauge_poissons_ratio_is_not_measured():
    values = assess(on_the_faces(0.2, vertical=False), DNIT_135).values
    assert (values["measured_poisson"], values["poisson"]) == (None, 0.3)


@pytest.mark.parametrize(
    ("true", "given", "used", "departs_from"),
    [(0.2, None, 0.2, None), (0.2, 0.3, 0.3, 0.2), (0.6, 0.3, 0.3, None), (0.6, 0.4, 0.4, 0.3)],
)
def test_a_given_poissons_ratio_is_used_and_departs_from_the_methods(true, given, used, departs_from):
    user_settings = {"poisson": given} if given else {}
    findings = result_of(on_the_faces(true), DNIT_135, **user_settings).method
    assert findings.values["poisson"] == pytest.approx(used)
    usual = [departure.values["usual"] for departure in findings.departures]
    assert usual == pytest.approx([departs_from] if departs_from else [])


def test_each_cycle_has_the_methods_moduli_with_the_measured_poissons_ratio():
    columns = result_of(on_the_faces(0.2), DNIT_135).per_cycle()
    solid = MODULI * [1, YOKE / 0.57, YOKE / 0.57]
    assert [columns["modulus_total"][0], columns["modulus_instant"][0]] == pytest.approx(solid[:2], rel=3e-4)


def test_without_waveforms_each_cycle_has_only_the_resilient_modulus():
    columns = result_of(
        record_of([1, 2, 3], horizontal_resilient=np.array([0.005, np.nan, 0.01])), DNIT_135
    ).per_cycle()
    expected = 3000 * YOKE / (50 * np.array([0.005, np.nan, 0.01]))
    assert columns["modulus_total"] == pytest.approx(expected, nan_ok=True)
    assert np.isnan(columns["modulus_instant"]).all()


@pytest.mark.parametrize("lack", [{"specimen": {}}, {"horizontal_resilient": None}])
def test_without_dimensions_or_a_gauge_no_cycle_has_a_modulus(lack):
    assert np.isnan(result_of(record_of(CYCLES, **lack), DNIT_135).per_cycle()["modulus_total"]).all()


def test_the_formula_says_how_the_deformation_was_found():
    (fitted,) = creeping(100, YOKE, 3.59).formulas
    assert "P (0.2692 + 0.9976 ν)" in fitted and "fits to each recovery" in fitted
    assert "MI and MT are P (0.27 + 1 ν)" in fitted
    (recovered,) = assess(record_of(CYCLES[:18]), DNIT_135).formulas
    assert "by the end of the cycle" in recovered and "MI and MT" not in recovered
    assert "last 5 cycles of each of 2 sets" in recovered


def test_the_pulses_are_checked():
    facts = creeping(100, YOKE, 3.59).facts
    assert (facts["sample_rate"], facts["pulse_duration"]) == pytest.approx((200, 0.1), rel=0.05)
