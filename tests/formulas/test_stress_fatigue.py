"""DNIT 183: a specimen's stress, modulus and strain, and the lines of the standard's Annex F."""

import math

import numpy as np
import pytest

from analysis import analyze
from analysis.methods.stress_fatigue import StressFatigueResult
from analysis.readers.method_file import load_method
from tests.formulas.records import DISC, assess, member, record_of

ANNEX_F = {
    0.075: (412_320, 312_055, 425_363),
    0.15: (85_650, 74_610, 80_930),
    0.20: (25_550, 23_640, 22_950),
    0.30: (5110, 3915, 4945),
    0.40: (1471, 1298, 1375),
}
MIX = {"strength": 1.70, "modulus": 11_580}
SHEET = DISC | {"strength": "1.70 MPa", "modulus": "11580 MPa"}
CYCLES = np.arange(1, 71)
STRESS = 2 * 3050 / (math.pi * 50 * 100)


@pytest.mark.parametrize("level", [{"stress_ratio": 0.2}, {"stress_mpa": 0.34}])
def test_a_row_of_annex_f(level):
    values = StressFatigueResult.derived(level, MIX)
    assert (values["stress_mpa"], values["stress_ratio"]) == pytest.approx((0.34, 0.2))
    assert values["stress_difference_mpa"] == pytest.approx(1.36)
    assert values["initial_strain"] == pytest.approx(29.4e-6, abs=0.05e-6)


@pytest.mark.parametrize("known", [{"stress_ratio": 0.2}, {"initial_strain": 3e-5}, {}])
def test_nothing_is_derived_without_the_strength_and_the_modulus(known):
    values = StressFatigueResult.derived(known, {})
    assert {key: value for key, value in values.items() if value is not None} == known


def test_the_lines_of_annex_f():
    members = [
        member(**StressFatigueResult.derived({"stress_ratio": ratio, "fatigue_life": life}, MIX))
        for ratio, lives in ANNEX_F.items()
        for life in lives
    ]
    summary = StressFatigueResult.summarise(members, load_method("dnit-183"))
    # The standard prints k3, n3 and R². The others follow from its table.
    expected = {"k1": 491.87, "k2": 7.668e-12, "k3": 54_633, "k4": 81.07}
    expected |= {"n1": 3.398, "n2": 3.398, "n3": 3.398, "n4": -3.398}
    expected |= {"r_squared": 0.9751, "strain_r_squared": 0.9751, "log_sd": 0.1471}
    expected |= {"strain_for_a_million": 9.176e-6, "specimens": 15}
    assert summary.values == pytest.approx(expected, rel=4e-4, abs=0)
    assert summary.facts == pytest.approx({"specimens": 15, "r_squared": 0.9751, "levels": 5}, rel=1e-4)


def test_the_scatter_is_that_about_the_stress_line():
    members = [
        member(**StressFatigueResult.derived({"stress_mpa": stress, "fatigue_life": 100 / stress**3}, mix))
        for stress, mix in [(0.1, {"modulus": 5000}), (0.2, {"modulus": 7000}), (0.4, {"modulus": 5000})]
    ]
    values = StressFatigueResult.summarise(members, load_method("dnit-183")).values
    assert (values["r_squared"], values["log_sd"]) == pytest.approx((1, 0), abs=1e-9)
    assert values["strain_r_squared"] < 0.99


def test_a_specimens_own_modulus_is_that_of_its_first_sixty_cycles():
    opening = np.full(70, 0.02)
    opening[[*range(25, 30), *range(40, 45), *range(55, 60)]] = 0.005
    result = assess(record_of(CYCLES, SHEET, "fractured", horizontal_resilient=opening), "dnit-183")
    modulus = 3000 * (0.2692 + 0.9976 * 0.3) / (0.005 * 50)
    assert result.values["fatigue_life"] == 70
    assert result.values["resilient_modulus_mpa"] == pytest.approx(modulus)
    assert result.values["initial_strain"] == pytest.approx(STRESS / modulus)
    assert result.facts["level"] == pytest.approx(STRESS / 1.70)


def test_without_a_gauge_the_mixs_modulus_stands_in():
    result = assess(record_of(CYCLES, SHEET, horizontal_resilient=None), "dnit-183")
    assert result.values["initial_strain"] == pytest.approx(STRESS / 11_580)
    assert "stands in" in result.remarks[0]


@pytest.mark.parametrize(
    ("unread", "vertical", "is_horizontal"), [(2, 0.01 * CYCLES, True), (3, 0.01 * CYCLES, False), (10, None, True)]
)
def test_once_the_gauge_is_off_the_creep_is_the_vertical_one(unread, vertical, is_horizontal):
    is_read = np.where(CYCLES + unread <= 70, 1, np.nan)
    columns = {"horizontal_resilient": 0.005 * is_read, "horizontal_permanent": 0.001 * CYCLES * is_read}
    record = analyze(record_of(CYCLES, vertical_permanent=vertical, **columns), method="dnit-183").record
    assert record.has("horizontal_permanent") == is_horizontal
    assert record.has("horizontal_resilient")


def test_a_stress_gives_no_strain_without_a_modulus():
    assert StressFatigueResult.derived({"stress_mpa": 0.34}, {})["initial_strain"] is None
