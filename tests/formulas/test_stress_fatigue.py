"""DNIT 183: a specimen's stress, modulus and strain, and the lines of the standard's Annex F."""

import math
from dataclasses import replace

import numpy as np
import pytest

from analysis import analyze, read_lives
from analysis.events import EventKind
from analysis.methods.stress_fatigue import DNIT_183, StressFatigueResult
from analysis.record import Event
from tests.formulas.records import DISC, assess, codes_of, member, method_of, record_of, result_of

ANNEX_F = {
    0.075: (412_320, 312_055, 425_363),
    0.15: (85_650, 74_610, 80_930),
    0.20: (25_550, 23_640, 22_950),
    0.30: (5110, 3915, 4945),
    0.40: (1471, 1298, 1375),
}
MIX = {"strength": 1.70, "modulus": 11_580}
SPECIMEN = DISC | {"strength": "1.70 MPa", "modulus": "11580 MPa"}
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
    summary = StressFatigueResult.summarise(members, method_of(DNIT_183))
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
    values = StressFatigueResult.summarise(members, method_of(DNIT_183)).values
    assert (values["r_squared"], values["log_sd"]) == pytest.approx((1, 0), abs=1e-9)
    assert values["strain_r_squared"] < 0.99


def test_a_specimens_own_modulus_is_that_of_its_first_sixty_cycles():
    opening = np.full(70, 0.02)
    opening[[*range(25, 30), *range(40, 45), *range(55, 60)]] = 0.005
    result = assess(record_of(CYCLES, SPECIMEN, "fractured", horizontal_resilient=opening), DNIT_183)
    modulus = 3000 * (0.2692 + 0.9976 * 0.3) / (0.005 * 50)
    assert result.values["fatigue_life"] == 70
    assert result.values["resilient_modulus_mpa"] == pytest.approx(modulus)
    assert result.values["initial_strain"] == pytest.approx(STRESS / modulus)
    assert result.facts["level"] == pytest.approx(STRESS / 1.70)


def test_without_a_gauge_the_mixs_modulus_stands_in():
    result = assess(record_of(CYCLES, SPECIMEN, horizontal_resilient=None), DNIT_183)
    assert result.values["initial_strain"] == pytest.approx(STRESS / 11_580)
    assert "is used instead" in result.remarks[0]


@pytest.mark.parametrize(
    ("unread", "vertical", "is_horizontal"), [(2, 0.01 * CYCLES, True), (3, 0.01 * CYCLES, False), (10, None, True)]
)
def test_once_the_gauge_is_off_the_creep_is_the_vertical_one(unread, vertical, is_horizontal):
    is_read = np.where(CYCLES + unread <= 70, 1, np.nan)
    columns = {"horizontal_resilient": 0.005 * is_read, "horizontal_permanent": 0.001 * CYCLES * is_read}
    record = analyze(record_of(CYCLES, vertical_permanent=vertical, **columns), method=method_of(DNIT_183)).record
    assert record.has("horizontal_permanent") == is_horizontal
    assert record.has("horizontal_resilient")


def test_a_stress_gives_no_strain_without_a_modulus():
    assert StressFatigueResult.derived({"stress_mpa": 0.34}, {})["initial_strain"] is None


MODULUS = 3000 * (0.2692 + 0.9976 * 0.3) / (0.005 * 50)


def test_the_initial_values_and_each_cycle_have_the_methods_modulus_and_strain():
    result = result_of(record_of(CYCLES), DNIT_183)
    columns = result.per_cycle()
    for name, expected in (("modulus_total", MODULUS), ("tensile_strain", STRESS / MODULUS)):
        assert result.initial[name] == pytest.approx(expected)
        assert columns[name] == pytest.approx(np.full(70, expected))


def test_the_initial_modulus_is_kept_when_the_gauge_is_taken_off():
    is_read = np.where(CYCLES <= 62, 1, np.nan)
    columns = {"horizontal_resilient": 0.005 * is_read, "horizontal_permanent": 0.001 * CYCLES * is_read}
    record = record_of(CYCLES, vertical_permanent=0.005 * CYCLES, **columns)
    assert analyze(record, method=method_of(DNIT_183)).initial["modulus_total"] == pytest.approx(MODULUS)


@pytest.mark.parametrize("lack", [{"specimen": {}}, {"horizontal_resilient": None}, {"load_peak": None}])
def test_without_dimensions_a_gauge_or_a_load_no_cycle_has_a_strain(lack):
    assert np.isnan(result_of(record_of(CYCLES, **lack), DNIT_183).per_cycle()["tensile_strain"]).all()


@pytest.mark.parametrize(("specimen", "codes"), [(SPECIMEN, ["modulus.stated-unused"]), (DISC, [])])
def test_a_stated_modulus_that_is_not_used_is_remarked(specimen, codes):
    remarks = assess(record_of(CYCLES, specimen), DNIT_183).remarks
    assert [remark.code for remark in remarks if hasattr(remark, "code")] == codes


@pytest.mark.parametrize(("specimen", "is_stated"), [(SPECIMEN, True), (DISC, False)])
def test_the_formula_says_when_the_modulus_is_the_mixs(specimen, is_stated):
    result = assess(record_of(CYCLES, specimen, horizontal_resilient=None), DNIT_183)
    assert ("MR is that of the mix, as given." in result.formulas) == is_stated
    assert result.facts["contact_load"] == 50


@pytest.mark.parametrize(("cycle", "codes"), [(59, ["modulus.rested"]), (60, [])])
def test_a_rest_before_the_modulus_is_measured_is_warned_of(cycle, codes):
    record = replace(record_of(CYCLES), events=(Event(100.0, cycle, EventKind.RESUME, "Resumed.", 600.0),))
    assert codes_of(assess(record, DNIT_183).warnings) == codes


@pytest.mark.parametrize(
    ("header", "factor", "codes"),
    [
        ("stress range (kPa)", 0.001 / 4, ["lives.stress-difference"]),
        ("stress (kPa)", 0.001, []),
        ("strain range (microstrain)", 1e-6, []),
    ],
)
def test_a_tables_stress_range_is_the_stress_difference(header, factor, codes):
    found, messages = StressFatigueResult.table_levels(read_lives({header: [200, 400], "cycles": [8000, 500]}))
    assert (found, codes_of(messages)) == (pytest.approx(factor), codes)


def test_a_table_of_lives_can_give_a_set():
    assert result_of(record_of(CYCLES), DNIT_183).has_sets


def test_without_a_load_no_cycle_has_a_modulus():
    assert np.isnan(result_of(record_of(CYCLES, load_peak=None), DNIT_183).per_cycle()["modulus_total"]).all()


def test_the_measured_pulses_are_checked_and_only_their_resilient_modulus_is_described():
    time = np.arange(200) / 200
    shape = np.sin(np.pi * np.clip(time / 0.1, 0, 1)) ** 2
    recovery = np.where(time > 0.05, 0.001 * np.exp(-time / 0.2), 0)
    waveform = {"time": time, "load": 50 + 3000 * shape, "horizontal": 0.005 * shape + recovery}
    result = assess(record_of([1], waveforms={1: waveform}), DNIT_183)
    assert result.facts["sample_rate"] == pytest.approx(200)
    (formula,) = (formula for formula in result.formulas if "fits to each recovery" in formula)
    assert "MI and MT" not in formula
