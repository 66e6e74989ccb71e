"""EN 12697-26 Annex C: S = P (ν + 0.27) / (H t), and its correction for the shape of the pulse."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.gauge_rule import GaugeRule
from analysis.methods.pulsed_stiffness import EN_12697_26_C, StiffnessTest, corrected
from tests.formulas.records import DISC, assess, member, method_of, record_of, result_of

CYCLES = np.arange(1, 16)


@pytest.mark.parametrize(("area_factor", "stiffness"), [(0.5, 6948.5), (0.6, 7440), (0.7, 7931.5)])
def test_the_correction_to_a_load_area_factor_of_0_6(area_factor, stiffness):
    assert corrected(7440, area_factor, method_of(EN_12697_26_C).settings) == pytest.approx(stiffness, abs=0.05)


def test_the_last_five_pulses_count_and_those_like_them_are_conditioning():
    peak = 3050 * np.array([0.5, 0.89, 1.11, 0.91, 1.09, 1, 1, 1, 1, 1, 0.98, 0.99, 1, 1.01, 1.02])
    opening = np.where(CYCLES > 10, 0.005, 0.001)
    result = assess(record_of(CYCLES, load_peak=peak, horizontal_resilient=opening), EN_12697_26_C)
    expected = {"stiffness_mpa": 7440, "measured_stiffness_mpa": 7440, "horizontal_mm": 0.005, "peak_load_n": 3000}
    assert result.values == pytest.approx(expected | {"load_area_factor": None, "rise_time_s": None})
    assert result.facts["deformation"] == pytest.approx(0.005 / 100)
    assert result.facts["conditioning"] == 7
    assert result.facts["contact_load"] == 50


def one_haversine():
    time = np.arange(1000) / 1000
    shape = np.sin(np.pi * np.clip((time - 0.2) / 0.248, 0, 1)) ** 2
    waveform = {"time": time, "load": 50 + 3000 * shape, "horizontal": 0.005 * shape}
    return record_of([1], waveforms={1: waveform})


def test_a_haversine_is_corrected():
    result = assess(one_haversine(), EN_12697_26_C)
    assert (result.values["load_area_factor"], result.values["rise_time_s"]) == pytest.approx((0.5, 0.124), abs=0.002)
    assert result.values["measured_stiffness_mpa"] == pytest.approx(7440)
    assert result.values["stiffness_mpa"] == pytest.approx(6948.5, rel=2e-3)
    assert (result.facts["load_area_factor"], result.facts["rise_time"]) == pytest.approx((0.5, 0.124), abs=0.002)


def test_gauges_on_the_faces_are_averaged_and_have_hondros_factors():
    specimen = DISC | {"gauge_length": "50 mm", "strip_width": "12.5 mm"}
    record = record_of(CYCLES, specimen, horizontal_resilient=0.010)
    record = replace(record, gauge_rule=GaugeRule.ADDED)  # as earlier releases stored two gauges
    stiffness = assess(record, EN_12697_26_C).values["stiffness_mpa"]
    assert stiffness == pytest.approx(3000 * (0.2339 + 0.7801 * 0.35) / (0.005 * 50), rel=2e-4)


@pytest.mark.parametrize("lack", [{"specimen": {}}, {"horizontal_resilient": None}, {"horizontal_resilient": 0}])
def test_without_dimensions_or_a_deformation_there_is_no_stiffness(lack):
    result = assess(record_of(CYCLES, **lack), EN_12697_26_C)
    assert result.values["stiffness_mpa"] is None
    assert result.warnings[0].startswith("No stiffness")


@pytest.mark.parametrize(("second", "agrees"), [(3990, False), (4010, True), (5490, True), (5510, False)])
def test_a_second_diameter_counts_from_20_per_cent_below_to_10_above(second, agrees):
    runs = [member("a", stiffness_mpa=5000), member("a", stiffness_mpa=second), member("b", stiffness_mpa=7000)]
    summary = StiffnessTest.summarise([*runs, member("no result")], method_of(EN_12697_26_C))
    means = [(5000 + second) / 2, 7000] if agrees else [7000]
    assert summary.values["stiffness_mpa"] == pytest.approx(np.mean(means))
    assert summary.facts["second_diameters"] == len(summary.remarks) == (0 if agrees else 1)


def test_second_diameters_are_not_checked_if_no_specimen_was_turned():
    runs = [member("a", stiffness_mpa=5000), member("b", stiffness_mpa=7000)]
    assert StiffnessTest.summarise(runs, method_of(EN_12697_26_C)).facts["second_diameters"] is None


def test_each_cycle_has_the_corrected_stiffness():
    assert result_of(one_haversine(), EN_12697_26_C).per_cycle()["modulus_total"] == pytest.approx([6948.5], rel=2e-3)


def test_without_waveforms_each_loaded_cycle_has_the_measured_stiffness():
    peak = np.array([50, 20, 50.25, 3050, 3050, 3050, 3050, 3050])
    result = result_of(record_of(CYCLES[:8], load_peak=peak), EN_12697_26_C)
    assert result.per_cycle()["modulus_total"] == pytest.approx([np.nan, np.nan, 0.62, *[7440] * 5], nan_ok=True)
    assert "not corrected" in result.method.remarks[0]


@pytest.mark.parametrize("lack", [{"specimen": {}}, {"horizontal_resilient": None}])
def test_without_dimensions_or_a_gauge_no_cycle_has_a_stiffness(lack):
    assert np.isnan(result_of(record_of(CYCLES, **lack), EN_12697_26_C).per_cycle()["modulus_total"]).all()


def test_the_formula_says_which_factors_and_which_correction_were_used():
    (standard,) = assess(one_haversine(), EN_12697_26_C).formulas
    assert "P (0.27 + ν)" in standard and "Hondros" not in standard
    assert "S [1 − 0.322 (log S − 1.82) (0.6 − k)]" in standard
    (short_gauge,) = assess(record_of(CYCLES, DISC | {"gauge_length": "50 mm"}), EN_12697_26_C).formulas
    assert "Hondros" in short_gauge and "log S" not in short_gauge


def test_the_formula_of_a_set_states_the_limits_for_a_second_diameter():
    runs = [member("a", stiffness_mpa=5000), member("a", stiffness_mpa=5000)]
    formula = StiffnessTest.summarise(runs, method_of(EN_12697_26_C)).formulas[-1]
    assert "10 % above the first and 20 % below" in formula


def test_a_second_diameter_may_lie_exactly_on_a_limit():
    method = method_of(EN_12697_26_C)
    method = replace(method, settings=replace(method.settings, second_above=0.125, second_below=0.25))
    runs = [member("no result"), *(member("a", stiffness_mpa=stiffness) for stiffness in (4000, 3000, 4500))]
    assert StiffnessTest.summarise(runs, method).values["stiffness_mpa"] == pytest.approx(11_500 / 3)
