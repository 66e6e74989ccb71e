"""EN 12697-24: the initial strain and the line of Annex E, and the stiffness and life of Annex F."""

import math

import numpy as np
import pytest

from analysis.methods.sine_fatigue import poisson_at
from analysis.methods.strain_fatigue import StrainFatigueResult
from analysis.readers.method_file import load_method
from tests.formulas.records import DISC, assess, member, record_of

ANNEX_E = "en-12697-24-e"
ANNEX_F = "en-12697-24-f"
CYCLES = np.arange(95, 106)
STRAIN_PER_MM = 209.4e-6 / 0.010  # (2 H / D) (1 + 3ν) / (4 + πν - π), for ν = 0.35 and D = 100 mm


def test_the_initial_strain_is_the_mean_of_cycles_98_to_102():
    opening = np.array([1, 1, 1, 0.004, 0.007, 0.008, 0.009, 0.022, 1, 1, 1])
    result = assess(record_of(CYCLES, horizontal_resilient=opening), ANNEX_E)
    assert result.values["initial_strain"] == result.facts["initial_strain"] == pytest.approx(209.4e-6, rel=3e-4)
    assert (result.remarks, result.warnings) == ((), ())


@pytest.mark.parametrize(("cycles", "nearest"), [([10, 90, 109, 1000], 109), ([10, 91, 110, 1000], 91)])
def test_a_sparse_table_gives_the_cycle_nearest_to_100(cycles, nearest):
    result = assess(record_of(cycles, horizontal_resilient=1e-4 * np.array(cycles)), ANNEX_E)
    assert result.values["initial_strain"] == pytest.approx(1e-4 * nearest * STRAIN_PER_MM, rel=3e-4)
    assert f"cycle {nearest}," in result.remarks[0]


def test_without_a_gauge_there_is_no_strain():
    result = assess(record_of(CYCLES, horizontal_resilient=None), ANNEX_E)
    assert result.values["initial_strain"] is None
    assert result.warnings[0].startswith("No initial strain")


def summary_of(*microstrains):
    """Lives on the line N = 10^14 ε^-4, with ε in microstrain."""
    members = [member(initial_strain=strain / 1e6, fatigue_life=1e14 / strain**4) for strain in microstrains]
    return StrainFatigueResult.summarise(members, load_method(ANNEX_E))


@pytest.mark.parametrize(
    ("microstrains", "is_extrapolated"), [((50, 90, 200), False), ((110, 200, 400), True), ((40, 60, 90), True)]
)
def test_the_line_and_its_strain_for_a_million_cycles(microstrains, is_extrapolated):
    summary = summary_of(*microstrains)
    expected = {"strain_for_a_million": 100e-6, "strain_exponent": -4, "strain_coefficient": 1e14}
    assert summary.values == pytest.approx(expected | {"r_squared": 1, "log_sd": 0, "specimens": 3})
    assert len(summary.remarks) == is_extrapolated


def test_one_level_gives_no_line():
    summary = summary_of(200, 200)
    assert (summary.values["strain_coefficient"], summary.remarks) == (None, ())


def poisson_by_hand(fahrenheit):
    return 0.15 + 0.35 / (1 + math.exp(3.1849 - 0.04233 * fahrenheit))


@pytest.mark.parametrize(("celsius", "fahrenheit"), [(-40, -40), (0, 32), (20, 68)])
def test_poissons_ratio_follows_the_temperature(celsius, fahrenheit):
    assert poisson_at(celsius, load_method(ANNEX_F).settings) == pytest.approx(poisson_by_hand(fahrenheit))


@pytest.mark.parametrize(("sheet", "fahrenheit"), [({"temperature": "0 degC"}, 32), ({}, 68)])
def test_the_stiffness_under_a_sine(sheet, fahrenheit):
    result = assess(record_of(CYCLES, DISC | sheet), ANNEX_F)
    assert result.values["stiffness_mpa"] == pytest.approx(3000 * (0.274 + poisson_by_hand(fahrenheit)) / (50 * 0.005))
    assert any("that of 20 °C" in warning for warning in result.warnings) == (not sheet)


def test_a_short_gauge_has_hondros_factors_under_a_sine():
    sheet = DISC | {"gauge_length": "50 mm", "strip_width": "12.5 mm", "temperature": "20 degC"}
    stiffness = assess(record_of(CYCLES, sheet), ANNEX_F).values["stiffness_mpa"]
    assert stiffness == pytest.approx(3000 * (0.2339 + 0.7801 * poisson_by_hand(68)) / (50 * 0.005), rel=2e-4)


@pytest.mark.parametrize("lack", [{"sheet": {}}, {"horizontal_resilient": None}])
def test_without_dimensions_or_a_gauge_there_is_no_stiffness(lack):
    assert assess(record_of(CYCLES, **lack), ANNEX_F).values["stiffness_mpa"] is None


@pytest.mark.parametrize(
    ("last", "status", "life", "warnings"),
    [
        (5750, "stopped", 5000, []),  # stiffness × cycles has fallen by 2.25 %
        (5750, "fractured", 5000, []),
        (5750, "failed", 5750, []),  # the run has applied its own criterion
        (5500, "stopped", None, ["No life yet"]),  # it has fallen by 1 %
        (5500, "running", None, []),
        (5500, "fractured", 5500, ["It broke be"]),
    ],
)
def test_a_stiffness_that_falls_in_a_line_has_its_life_half_way_to_zero(last, status, life, warnings):
    cycles = np.array([100, 1000, 2000, 3000, 4000, 5000, last])
    opening = 0.005 / (1 - cycles / 10_000)
    result = assess(record_of(cycles, DISC | {"temperature": "20 degC"}, status, horizontal_resilient=opening), ANNEX_F)
    assert result.values["fatigue_life"] == life
    assert [warning[:11] for warning in result.warnings] == warnings


@pytest.mark.parametrize(("usual", "fahrenheit"), [(10, 50), (0, 32), (None, 68)])
def test_the_methods_usual_temperature_stands_in_for_a_reading(usual, fahrenheit):
    result = assess(record_of(CYCLES), ANNEX_F, temperature=usual)
    assert result.values["poisson"] == pytest.approx(poisson_by_hand(fahrenheit))
