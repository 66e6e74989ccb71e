"""EN 12697-26 Annex C: S = P (ν + 0.27) / (H t), and its correction for the shape of the pulse."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.gauge_rule import GaugeRule
from analysis.methods.pulsed_stiffness import StiffnessTest, corrected
from analysis.readers.method_file import load_method
from tests.formulas.records import DISC, assess, member, record_of

METHOD = load_method("en-12697-26-c")
CYCLES = np.arange(1, 16)


@pytest.mark.parametrize(("area_factor", "stiffness"), [(0.5, 6948.5), (0.6, 7440), (0.7, 7931.5)])
def test_the_correction_to_a_load_area_factor_of_0_6(area_factor, stiffness):
    assert corrected(7440, area_factor, METHOD.settings) == pytest.approx(stiffness, abs=0.05)


def test_the_last_five_pulses_count_and_those_like_them_are_conditioning():
    peak = 3050 * np.array([0.5, 0.89, 1.11, 0.91, 1.09, 1, 1, 1, 1, 1, 0.98, 0.99, 1, 1.01, 1.02])
    opening = np.where(CYCLES > 10, 0.005, 0.001)
    result = assess(record_of(CYCLES, load_peak=peak, horizontal_resilient=opening), METHOD.name)
    expected = {"stiffness_mpa": 7440, "measured_stiffness_mpa": 7440, "horizontal_mm": 0.005, "peak_load_n": 3000}
    assert result.values == pytest.approx(expected | {"load_area_factor": None, "rise_time_s": None})
    assert result.facts["deformation"] == pytest.approx(0.005 / 100)
    assert result.facts["conditioning"] == 7
    assert result.facts["contact_load"] == 50


def test_a_haversine_is_corrected():
    time = np.arange(1000) / 1000
    shape = np.sin(np.pi * np.clip((time - 0.2) / 0.248, 0, 1)) ** 2
    waveform = {"time": time, "load": 50 + 3000 * shape, "horizontal": 0.005 * shape}
    result = assess(record_of([1], waveforms={1: waveform}), METHOD.name)
    assert result.values["measured_stiffness_mpa"] == pytest.approx(7440)
    assert result.values["stiffness_mpa"] == pytest.approx(6948.5, rel=2e-3)
    assert (result.facts["load_area_factor"], result.facts["rise_time"]) == pytest.approx((0.5, 0.124), abs=0.002)


def test_gauges_on_the_faces_are_averaged_and_have_hondros_factors():
    sheet = DISC | {"gauge_length": "50 mm", "strip_width": "12.5 mm"}
    record = record_of(CYCLES, sheet, horizontal_resilient=0.010)
    record = replace(record, gauge_rule=GaugeRule.ADDED)  # as earlier releases stored two gauges
    stiffness = assess(record, METHOD.name).values["stiffness_mpa"]
    assert stiffness == pytest.approx(3000 * (0.2339 + 0.7801 * 0.35) / (0.005 * 50), rel=2e-4)


@pytest.mark.parametrize("lack", [{"sheet": {}}, {"horizontal_resilient": None}, {"horizontal_resilient": 0}])
def test_without_dimensions_or_a_deformation_there_is_no_stiffness(lack):
    result = assess(record_of(CYCLES, **lack), METHOD.name)
    assert result.values["stiffness_mpa"] is None
    assert result.warnings[0].startswith("No stiffness")


@pytest.mark.parametrize(("second", "agrees"), [(3990, False), (4010, True), (5490, True), (5510, False)])
def test_a_second_diameter_counts_from_20_per_cent_below_to_10_above(second, agrees):
    runs = [member("a", stiffness_mpa=5000), member("a", stiffness_mpa=second), member("b", stiffness_mpa=7000)]
    summary = StiffnessTest.summarise([*runs, member("no result")], METHOD)
    means = [(5000 + second) / 2, 7000] if agrees else [7000]
    assert summary.values["stiffness_mpa"] == pytest.approx(np.mean(means))
    assert summary.facts["second_diameters"] == len(summary.remarks) == (0 if agrees else 1)


def test_second_diameters_are_not_checked_if_no_specimen_was_turned():
    runs = [member("a", stiffness_mpa=5000), member("b", stiffness_mpa=7000)]
    assert StiffnessTest.summarise(runs, METHOD).facts["second_diameters"] is None
