"""EN 12697-24 Annex F: the stiffness and the life under a sine."""

import math

import numpy as np
import pytest

from analysis.methods.sine_fatigue import EN_12697_24_F, poisson_at
from tests.formulas.records import DISC, assess, codes_of, method_of, record_of, result_of

CYCLES = np.arange(95, 106)


def poisson_by_hand(fahrenheit):
    return 0.15 + 0.35 / (1 + math.exp(3.1849 - 0.04233 * fahrenheit))


@pytest.mark.parametrize(("celsius", "fahrenheit"), [(-40, -40), (0, 32), (20, 68)])
def test_poissons_ratio_follows_the_temperature(celsius, fahrenheit):
    assert poisson_at(celsius, method_of(EN_12697_24_F).settings) == pytest.approx(poisson_by_hand(fahrenheit))


@pytest.mark.parametrize(("specimen", "fahrenheit"), [({"temperature": "0 degC"}, 32), ({}, 68)])
def test_the_stiffness_under_a_sine(specimen, fahrenheit):
    result = assess(record_of(CYCLES, DISC | specimen), EN_12697_24_F)
    assert result.values["stiffness_mpa"] == pytest.approx(3000 * (0.274 + poisson_by_hand(fahrenheit)) / (50 * 0.005))
    assert any("that of 20 °C" in warning for warning in result.warnings) == (not specimen)


def test_a_short_gauge_has_hondros_factors_under_a_sine():
    specimen = DISC | {"gauge_length": "50 mm", "strip_width": "12.5 mm", "temperature": "20 degC"}
    stiffness = assess(record_of(CYCLES, specimen), EN_12697_24_F).values["stiffness_mpa"]
    assert stiffness == pytest.approx(3000 * (0.2339 + 0.7801 * poisson_by_hand(68)) / (50 * 0.005), rel=2e-4)


@pytest.mark.parametrize("lack", [{"specimen": {}}, {"horizontal_resilient": None}])
def test_without_dimensions_or_a_gauge_there_is_no_stiffness(lack):
    assert assess(record_of(CYCLES, **lack), EN_12697_24_F).values["stiffness_mpa"] is None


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
    result = assess(
        record_of(cycles, DISC | {"temperature": "20 degC"}, status, horizontal_resilient=opening), EN_12697_24_F
    )
    assert result.values["fatigue_life"] == life
    assert [warning[:11] for warning in result.warnings] == warnings


@pytest.mark.parametrize(("usual", "fahrenheit"), [(10, 50), (0, 32), (None, 68)])
def test_the_methods_usual_temperature_stands_in_for_a_reading(usual, fahrenheit):
    result = assess(record_of(CYCLES), EN_12697_24_F, temperature=usual)
    assert result.values["poisson"] == pytest.approx(poisson_by_hand(fahrenheit))


def test_an_absurd_temperature_does_not_overflow():
    assert poisson_at(-1e6, method_of(EN_12697_24_F).settings) == pytest.approx(0.15)


def test_a_given_poissons_ratio_needs_no_temperature():
    result = result_of(record_of(CYCLES), EN_12697_24_F, poisson=0.4)
    assert result.method.values["stiffness_mpa"] == pytest.approx(3000 * (0.274 + 0.4) / (50 * 0.005))
    assert "poisson.temperature-assumed" not in codes_of(result.messages)
    assert result.poisson_formula() == "ν = 0.4."


def test_the_formulas_say_how_the_life_and_the_stiffness_were_found():
    whole = result_of(record_of(CYCLES), EN_12697_24_F)
    assert "stiffness × cycles peaks" in whole.life_formula()
    assert "(0.274 + ν)" in whole.stiffness_formula()
    broken = result_of(record_of(CYCLES, DISC | {"gauge_length": "50 mm"}, "fractured"), EN_12697_24_F)
    assert "that of fracture" in broken.life_formula()
    assert "Hondros" in broken.stiffness_formula()
