"""EN 12697-24 Annex E: the initial strain, and the fatigue line."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.methods.strain_fatigue import EN_12697_24_E, StrainFatigueResult
from tests.formulas.records import DISC, assess, codes_of, member, method_of, record_of, result_of

CYCLES = np.arange(95, 106)
STRAIN_PER_MM = 209.4e-6 / 0.010  # (2 H / D) (1 + 3ν) / (4 + πν - π), for ν = 0.35 and D = 100 mm


def test_the_initial_strain_is_the_mean_of_cycles_98_to_102():
    opening = np.array([1, 1, 1, 0.004, 0.007, 0.008, 0.009, 0.022, 1, 1, 1])
    result = assess(record_of(CYCLES, horizontal_resilient=opening), EN_12697_24_E)
    assert result.values["initial_strain"] == result.facts["initial_strain"] == pytest.approx(209.4e-6, rel=3e-4)
    assert (result.remarks, result.warnings) == ((), ())


@pytest.mark.parametrize(("cycles", "nearest"), [([10, 90, 109, 1000], 109), ([10, 91, 110, 1000], 91)])
def test_a_sparse_table_gives_the_cycle_nearest_to_100(cycles, nearest):
    result = assess(record_of(cycles, horizontal_resilient=1e-4 * np.array(cycles)), EN_12697_24_E)
    assert result.values["initial_strain"] == pytest.approx(1e-4 * nearest * STRAIN_PER_MM, rel=3e-4)
    assert f"cycle {nearest}," in result.remarks[0]


def test_without_a_gauge_there_is_no_strain():
    result = assess(record_of(CYCLES, horizontal_resilient=None), EN_12697_24_E)
    assert result.values["initial_strain"] is None
    assert result.warnings[0].startswith("No initial strain")


def summary_of(*microstrains):
    """Lives on the line N = 10^14 ε^-4, with ε in microstrain."""
    members = [member(initial_strain=strain / 1e6, fatigue_life=1e14 / strain**4) for strain in microstrains]
    return StrainFatigueResult.summarise(members, method_of(EN_12697_24_E))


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


def test_the_initial_cycles_may_be_one_cycle_but_must_not_be_reversed():
    settings = method_of(EN_12697_24_E).settings
    assert replace(settings, initial_from=102).middle == 102
    with pytest.raises(ValueError, match="must rise"):
        replace(settings, initial_from=103)


@pytest.mark.parametrize(("given", "first", "last"), [(50, 48, 52), (2, 1, 4)])
def test_a_given_initial_cycle_moves_the_initial_cycles(given, first, last):
    cycles = np.arange(0, 110)
    result = result_of(record_of(cycles, horizontal_resilient=1e-4 * cycles), EN_12697_24_E, initial_cycle=given)
    expected = 1e-4 * (first + last) / 2 * STRAIN_PER_MM
    assert result.method.values["initial_strain"] == pytest.approx(expected, rel=3e-4)
    assert any(f"the means of cycles {first} to {last}." in formula for formula in result.formulas)
    assert result.initial_values_table().title.endswith(f"cycle {(first + last) // 2}")


@pytest.mark.parametrize(
    ("last", "status", "cause"),
    [
        (103, "fractured", None),
        (102, "fractured", "the specimen's life ended in cycle 102"),
        (98, "stopped", None),
        (97, "stopped", "the test ended in cycle 97"),
        (1, "stopped", "the test ended in cycle 1"),
        (97, "running", None),
    ],
)
def test_a_test_that_ends_too_soon_for_the_initial_cycles_is_warned_of(last, status, cause):
    result = assess(record_of(np.arange(1, last + 1), status=status), EN_12697_24_E)
    assert [warning.values["cause"] for warning in result.warnings] == ([cause] if cause else [])


def test_the_warning_says_which_cycle_was_used_instead():
    (warning,) = assess(record_of([1, 2, 50], status="stopped"), EN_12697_24_E).warnings
    assert warning.endswith("They are those of cycle 50.")


@pytest.mark.parametrize(
    ("lack", "code"),
    [
        ({"horizontal_resilient": np.array([0.005, 0.005, np.nan])}, "strain.initial-cycles-too-late"),
        ({"horizontal_resilient": None}, "strain.not-measured"),
        ({"specimen": {}}, "strain.not-measured"),
    ],
)
def test_a_short_test_without_a_strain_gives_the_right_cause(lack, code):
    result = assess(record_of([1, 2, 50], status="stopped", **lack), EN_12697_24_E)
    assert (codes_of(result.warnings), result.remarks) == ([code], ())
    assert result.warnings[0].startswith("No initial strain")
    assert any("No cycle gave an initial strain." in formula for formula in result.formulas)


def test_a_record_without_cycles_has_no_strain():
    result = result_of(record_of([]), EN_12697_24_E)
    assert codes_of(result.assess(result.method.method).warnings) == ["strain.not-measured"]
    assert result.initial_values_table().title.endswith("cycle 0")


def pulse_of(seconds):
    time = np.arange(500) / 1000
    shape = np.sin(np.pi * np.clip(time / seconds, 0, 1)) ** 2
    return {"time": time, "load": 50 + 3000 * shape, "horizontal": 0.005 * shape}


@pytest.mark.parametrize(
    ("life", "user_settings", "stored", "is_checked"),
    [
        (101, {}, 100, True),
        (100, {}, 100, False),
        (120, {"initial_cycle": 110}, 110, True),
        (120, {"initial_cycle": 110}, 100, False),
        (120, {"initial_cycle": 200}, 102, True),
        (120, {"initial_cycle": 200}, 103, False),
        (102, {"initial_cycle": 200}, 102, False),
    ],
)
def test_the_checked_pulses_are_initial_ones_before_the_fracture(life, user_settings, stored, is_checked):
    record = record_of(np.arange(1, life + 1), status="fractured", waveforms={stored: pulse_of(0.1)})
    result = result_of(record, EN_12697_24_E, **user_settings)
    assert ("pulse_duration" in result.assess(result.method.method).facts) == is_checked


@pytest.mark.parametrize(("gauge", "factor"), [({}, "4/π − 1 + ν"), ({"gauge_length": "50 mm"}, "a + b ν")])
def test_the_formula_has_the_factor_of_the_gauge_length(gauge, factor):
    formulas = assess(record_of(CYCLES, DISC | gauge), EN_12697_24_E).formulas
    assert any(f"(π D ({factor}))" in formula for formula in formulas)


def test_specimens_form_sets():
    assert result_of(record_of(CYCLES), EN_12697_24_E).has_sets


def test_a_single_row_gives_the_initial_strain():
    strain = assess(record_of([500]), EN_12697_24_E).values["initial_strain"]
    assert strain == pytest.approx(0.005 * STRAIN_PER_MM, rel=3e-4)


def test_the_coefficient_of_an_absurdly_steep_line_is_capped():
    points = [(100e-6, 1e8), (110e-6, 1e4), (120e-6, 10)]
    members = [member(initial_strain=strain, fatigue_life=life) for strain, life in points]
    summary = StrainFatigueResult.summarise(members, method_of(EN_12697_24_E))
    assert summary.values["strain_coefficient"] == pytest.approx(1e99)
