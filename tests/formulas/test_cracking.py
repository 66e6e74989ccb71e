"""ASTM D8225's CT index, on curves whose area and slope are known by hand."""

from dataclasses import asdict

import numpy as np
import pytest

from analysis.cycles.peak import read_ramp
from analysis.geometry import Geometry
from analysis.readers.method_file import load_method
from analysis.specimen.cracking import cracking_values
from analysis.specimen.creep import NotApplicable

SETTINGS = asdict(load_method("astm-d8225").settings)
# Up to 10 kN in 2 mm, then down in a line to nothing at 10 mm. The first reading under 0.1 kN is the last one.
STROKE = np.linspace(0, 10, 51)
TRIANGLE = np.interp(STROKE, [0, 2, 10], [0, 10_000, 0])


def values_of(stroke, load, height=62):
    ramp = read_ramp({"vertical": np.array(stroke), "load": np.array(load)})
    return cracking_values(ramp, Geometry(height, 150), **SETTINGS)


@pytest.mark.parametrize("height", [38, 62, 95])
def test_a_triangle(height):
    energy = 50 / (0.150 * height / 1000)
    expected = {
        "work_j": 50,
        "fracture_energy_j_m2": energy,
        "l75_mm": 4,
        "m75_kn_mm": 1.25,
        "ct_index": (height / 62) * (4 / 150) * energy / 1.25,
    }
    assert values_of(STROKE, TRIANGLE, height) == pytest.approx(expected)


def test_the_slope_is_the_regression_of_the_readings_from_85_to_65_per_cent():
    stroke = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
    load = [0, 6000, 10_000, 9000, 8400, 8000, 7000, 6600, 3000, 0]
    values = values_of(stroke, load)
    assert values["m75_kn_mm"] == pytest.approx((1.5 * 1.8 + 0.5 * 1.0) / 5)
    assert values["l75_mm"] == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("falling", "slope"),
    [
        ([9500, 8000, 7000, 4000], 1.0),
        ([9500, 8000, 4000, 3000], 2.75),
        ([9500, 9000, 6000, 5000], 3.0),
        ([9500, 8000, 7999.5, 4000], 0.0005),
    ],
    ids=["two readings", "one reading", "no reading", "almost flat"],
)
def test_a_slope_needs_two_readings_in_that_range_or_else_their_neighbours(falling, slope):
    load = [0, 6000, 10_000, *falling, 2000, 0]
    assert values_of(np.arange(len(load)), load)["m75_kn_mm"] == pytest.approx(slope)


@pytest.mark.parametrize(
    ("tail", "work"),
    [([], 44), ([100, 90, 80, 70], 44 + 1.55 + 0.095)],
    ids=["it ends early", "it goes on"],
)
def test_the_work_ends_at_the_first_reading_under_the_stop_load(tail, work):
    load = [0, 6000, 10_000, 8000, 7000, 6500, 5000, 3000, *tail]
    assert values_of(np.arange(len(load)), load)["work_j"] == pytest.approx(work)


def test_the_rams_way_to_the_specimen_and_back_is_left_out():
    stroke = np.concatenate([[0, 0.2, 0.4], 0.6 + STROKE[:41], [8.4, 8.2, 8.0]])
    load = np.concatenate([[0, 0, 0], TRIANGLE[:41], [2000, 1500, 1000]])
    values = values_of(stroke, load)
    assert values["l75_mm"] == pytest.approx(4)
    assert values["work_j"] == pytest.approx(50 - 2.5)


@pytest.mark.parametrize(("second_load", "l75"), [(49, 4), (50, 4.2)])
def test_contact_begins_at_half_a_per_cent_of_the_peak(second_load, l75):
    stroke = np.concatenate([[0], 0.2 + STROKE])
    load = np.concatenate([[0, second_load], TRIANGLE[1:]])
    assert values_of(stroke, load)["l75_mm"] == pytest.approx(l75)


@pytest.mark.parametrize(
    ("stroke", "load", "words"),
    [
        (STROKE[:13], TRIANGLE[:13], "never fell to 65%"),
        (STROKE[:24], TRIANGLE[:24], "never fell to 65%"),
        ([0, 1, 2, 3, 3, 3, 4], [0, 6000, 10_000, 8000, 7500, 7000, 0], "no slope"),
        ([0, 1, 2, 3, 4, 5, 6, 7], [0, 6000, 10_000, 8000, 8000.5, 8001, 4000, 0], "no slope"),
    ],
)
def test_a_curve_without_a_falling_slope_has_no_index(stroke, load, words):
    with pytest.raises(NotApplicable, match=words):
        values_of(stroke, load)


def test_a_record_without_displacement_has_no_index():
    with pytest.raises(NotApplicable, match="no displacement"):
        cracking_values(read_ramp({"load": TRIANGLE}), Geometry(62, 150), **SETTINGS)


def test_a_record_that_begins_at_contact_keeps_its_own_zero():
    assert values_of(STROKE + 0.1, TRIANGLE)["l75_mm"] == pytest.approx(4.1)


def test_crushing_the_halves_is_no_work_of_fracture():
    stroke = np.concatenate([STROKE[:41], [9, 10, 11]])
    load = np.concatenate([TRIANGLE[:41], [6000, 12_000, 15_000]])
    assert values_of(stroke, load)["work_j"] == pytest.approx(50 - 2.5)


def test_a_load_that_falls_in_steps_has_no_slope():
    with pytest.raises(NotApplicable, match="no slope"):
        values_of(range(9), 1000.0 * np.array([0, 6, 10, 8, 8, 8, 8, 4, 0]))
