"""A method's checks, just inside and just outside each bound, and the figures as they are shown."""

import math
from dataclasses import FrozenInstanceError, replace

import pytest

from analysis.method import AllowedRanges, Range
from analysis.methods.facts import GENERAL_CHECKS
from analysis.methods.findings import Check, Findings, checked
from analysis.readers.method_file import installed_methods, load_method
from analysis.units import parse_quantity


def between(low, high, kind="length", diameter=None):
    bounds = [parse_quantity(text, kind) if text else None for text in (low, high)]
    return Range(*bounds, diameter)


def check(name, ranges, fact, diameter=None):
    (quantity,) = (quantity for quantity in GENERAL_CHECKS if quantity.key == name)
    return checked({name: AllowedRanges(quantity, ranges)}, {name: fact}, diameter)[0]


@pytest.mark.parametrize(
    ("height", "passes"), [(39.95, False), (39.97, True), (55, True), (70.06, True), (70.08, False)]
)
def test_a_bound_allows_a_thousandth_for_rounding(height, passes):
    assert check("height", [between("40 mm", "70 mm")], height).passed is passes


@pytest.mark.parametrize(("degrees", "passes"), [(-20.03, False), (-20.01, True), (-9.995, True), (-9.98, False)])
def test_the_allowance_widens_a_range_below_zero_too(degrees, passes):
    assert check("temperature", [between("-20 degC", "-10 degC", "temperature")], degrees).passed is passes


def test_a_bound_of_zero_is_met_by_zero():
    assert check("soak", [between("0 s", "0 s", "time")], 0).passed


@pytest.mark.parametrize(
    ("low", "high", "verdicts", "wanted"),
    [
        ("40 mm", None, [False, True, True], "40 mm or more"),
        (None, "70 mm", [True, True, False], "up to 70 mm"),
        ("40 mm", "70 mm", [False, True, False], "40 mm to 70 mm"),
    ],
)
def test_either_bound_may_be_open(low, high, verdicts, wanted):
    checks = [check("height", [between(low, high)], height) for height in (10, 50, 90)]
    assert [result.passed for result in checks] == verdicts
    assert checks[0].wanted == wanted


@pytest.mark.parametrize(("heights", "passes"), [((61, 63), True), (95, True), ((62, 95), False), ((62, 64), False)])
def test_all_figures_must_lie_in_the_same_range(heights, passes):
    assert check("height", [between("61 mm", "63 mm"), between("94 mm", "96 mm")], heights).passed is passes


@pytest.mark.parametrize("fact", [None, math.nan, ()])
def test_what_is_not_recorded_neither_passes_nor_fails(fact):
    assert check("height", [between("40 mm", "70 mm")], fact).passed is None


def test_figures_are_given_in_the_unit_of_the_first_range():
    ranges = [between(None, "3 in"), between("94 mm", "96 mm")]
    assert check("height", ranges, (50.8, math.nan, 63.5)).found == "2 to 2.5 in"


def test_a_range_of_temperature_is_a_difference():
    ranges = [between(None, "1.8 degF", "temperature")]
    assert check("temperature_drift", ranges, 0.99).passed
    result = check("temperature_drift", ranges, 1.01)
    assert (result.passed, result.found) == (False, "1.818 °F")
    assert not check("temperature_drift", [between("1.8 degF", None, "temperature")], 0.99).passed


@pytest.mark.parametrize(
    ("diameter", "passes"), [(100, False), (81, False), (119, False), (150, True), (79, True), (None, True)]
)
def test_a_range_for_one_diameter_holds_within_a_fifth_of_it(diameter, passes):
    ranges = [between("35 mm", "65 mm", diameter=100), between("50 mm", "100 mm", diameter=150)]
    assert check("height", ranges, 80, diameter).passed is passes


def test_each_verdict_is_reported_and_only_a_failure_warns():
    method = load_method("astm-d8225")
    checks = (Check("height", False, "", ""), Check("diameter", True, "", ""), Check("temperature", None, "", ""))
    findings = Findings(method, {"ct_index": 130.84}, checks)
    (warning,) = findings.warnings()
    assert "Height" in warning
    values, verdicts = findings.text_tables()
    assert list(values.rows) == [("CT index", "130.8")]
    assert [row[:2] for row in verdicts.rows] == [
        ("Height", "FAILED"),
        ("Diameter", "passed"),
        ("Temperature", "not checkable"),
    ]


@pytest.mark.parametrize(
    ("key", "value", "text"),
    [
        ("fatigue_life", 412_320.4, "412320 cycles"),
        ("resilient_modulus_mpa", 6613.2, "6610 MPa"),
        ("resilient_modulus_mpa", 100.2, "100 MPa"),
        ("resilient_modulus_mpa", 99.94, "99.9 MPa"),
        ("strength_mpa", 1.7, "1.70 MPa"),
        ("initial_strain", 209.4e-6, "209 µε"),
        ("strain_for_a_million", 9.176e-6, "9.18 µε"),
        ("cov", 0.0954, "9.5 %"),
        ("k2", 7.668e-12, "7.668e-12"),
        ("k2", 1e9, "1.000e+09"),
        ("n3", 3.3977, "3.398"),
        ("ct_index", None, "–"),
        ("ct_index", math.inf, "–"),
    ],
)
def test_a_value_is_shown_in_its_unit(key, value, text):
    declared = [quantity for method in installed_methods()[0] for quantity in method.plugin.quantities]
    assert {quantity.shown(value) for quantity in declared if quantity.key == key} == {text}


def test_departures_and_unconfirmed_figures_are_reported():
    method = replace(load_method("astm-d8225"), name="own", unconfirmed="From memory.")
    findings = Findings(method, departures=("Too slow.",))
    assert list(findings.text_tables()[1].rows) == [("Departure", "noted", "Too slow.", "")]
    assert findings.to_dict().items() >= {"name": "own", "unconfirmed": "From memory."}.items()


def test_an_assumed_fact_gets_no_verdict():
    limits = load_method("astm-d8225").checks
    checks = checked(limits, {"height": 62, "diameter": 150}, unmeasured=["height", "temperature"])
    verdicts = {result.name: (result.passed, result.found) for result in checks}
    assert verdicts["height"] == (None, "62 mm, assumed")
    assert verdicts["diameter"] == (True, "150 mm")
    assert verdicts["temperature"] == (None, "not recorded")


def test_equal_figures_are_given_once():
    assert check("height", [between("40 mm", "70 mm")], (50.001, 50.002)).found == "50 mm"


def test_a_standard_deviation_has_the_unit_of_the_mean_before_it():
    method = load_method("dnit-135")
    findings = Findings(method, {"peak_load_n": 1000.0, "resilient_modulus_mpa": 6000.0, "sd": 500.0, "cov": 0.1})
    assert [findings.shown(key).split()[1] for key in findings.values] == ["N", "MPa", "MPa", "%"]
    assert Findings(method, {"peak_load_n": 1000.0, "sd": 500.0}).shown("sd").endswith(" N")
    assert Findings(method, {"sd": 500.0, "peak_load_n": 1000.0}).shown("sd") == method.quantity("sd").shown(500.0)


def test_the_json_says_which_file_gave_the_result():
    installed = load_method("astm-d8225")
    data = Findings(installed).to_dict()
    assert (data["version"], data["based_on"]) == (installed.version, None)
    assert Findings(replace(installed, based_on="astm-d8225")).to_dict()["based_on"] == "astm-d8225"
    assert Findings(replace(installed, plugin=None)).to_dict()["version"] is None
    assert Findings(replace(installed, text="")).to_dict()["version"] is None


def test_the_values_and_the_checks_are_tables_if_there_are_any():
    method = load_method("astm-d8225")
    findings = Findings(method, {"ct_index": 130.0}, (Check("height", True, "62 mm", "61 mm to 63 mm"),))
    assert findings.tables() == {
        "values": [{"ct_index": 130.0}],
        "checks": [{"name": "height", "passed": True, "found": "62 mm", "wanted": "61 mm to 63 mm"}],
    }
    assert Findings(method).tables() == {}


@pytest.mark.parametrize(
    ("source", "departures", "start"),
    [("X 1", (), "After X 1. "), ("X 1", ("Too slow.",), "This departs, as listed, from X 1. "), ("", (), "A value")],
)
def test_the_checks_claim_to_follow_the_source_only_without_departures(source, departures, start):
    method = replace(load_method("astm-d8225"), source=source)
    values, checks = Findings(method, {}, (Check("height", True, "", ""),), departures).text_tables()
    assert values.title.endswith(", by astm-d8225")
    assert checks.caption.startswith(start)


def test_findings_cannot_be_changed():
    findings = Findings(load_method("astm-d8225"), checks=(Check("height", False, "", ""),))
    assert findings.label == "astm-d8225"
    with pytest.raises(FrozenInstanceError):
        findings.checks = ()
    with pytest.raises(FrozenInstanceError):
        findings.checks[0].passed = True
