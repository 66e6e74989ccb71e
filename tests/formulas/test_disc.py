"""The elastic disc: its stress, Hondros' factors, and the moduli and strain of each cycle."""

import math
from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from analysis import hondros
from analysis.cycles import mechanics
from analysis.gauge_rule import gauge_rule
from analysis.geometry import Geometry, geometry_of


@pytest.mark.parametrize(
    ("gauge", "strip", "expected"),
    [
        (1 / 4, 1 / 8, (0.1444, 0.4508, 0.4886, 0.1558)),  # DNIT 135 prints these first three rows to two decimals
        (1 / 2, 1 / 8, (0.2339, 0.7801, 1.0695, 0.3074)),
        (1, 1 / 8, (0.2699, 1.0000, 3.5879, -0.0627)),
        (1, 12.7 / 150, (0.2717, 1.0000, 4.0663, -0.0424)),
    ],
)
def test_hondros_factors(gauge, strip, expected):
    assert hondros.factors(gauge, strip) == pytest.approx(expected, abs=6e-5)


def test_a_narrow_strip_gives_the_factors_of_a_line_load():
    factors = hondros.factors(1, 1e-4)
    assert (factors.a, factors.b) == pytest.approx((4 / math.pi - 1, 1))


def test_the_stress_under_a_strip_is_cowher_and_kennedys():
    # For a strip of D/8, their Eq. 10 is (16 / π t D) (√63 / 32 - 1/8).
    expected = 16 / (math.pi * 50 * 101.6) * (math.sqrt(63) / 32 - 1 / 8)
    assert Geometry(50, 101.6).stress_per_load == pytest.approx(expected, rel=1e-9)


def test_the_stress_under_a_line_load_is_that_of_dnit_183_annex_f():
    load = 679.9 * 9.80665
    assert load * Geometry(62.4, 100, line_load=True).stress_per_load == pytest.approx(0.4 * 1.70, rel=5e-4)


@pytest.mark.parametrize(
    ("gauge_length", "a"), [(None, 0.2699), (101.6, 0.2699), (120, 0.2699), (50.8, 0.2339), (25.4, 0.1444)]
)
def test_a_gauge_measures_no_more_than_the_diameter(gauge_length, a):
    assert Geometry(50, 101.6, gauge_length=gauge_length).factors.a == pytest.approx(a, abs=6e-5)


def test_a_specimen_specimen_gives_the_geometry():
    specimen = {"height": "2 in", "diameter": "150 mm", "strip_width": "19 mm", "gauge_length": "38 mm"}
    assert geometry_of(specimen) == Geometry(50.8, 150, 19, 38, line_load=False)
    assert not geometry_of(specimen | {"stress_formula": "strip"}).line_load
    assert geometry_of(specimen | {"stress_formula": "line"}).line_load


@pytest.mark.parametrize(
    ("specimen", "is_usable"),
    [
        ({"height": "50 mm"}, False),
        ({"height": "50 mm", "strip_width": "0.1 mm"}, False),
        ({"diameter": "100 mm"}, False),
        ({"height": "50 mm", "diameter": "25.4 mm"}, True),
        ({"height": "50 mm", "diameter": "25.3 mm"}, False),
        ({"height": "50 mm", "diameter": "100 mm", "strip_width": "51 mm"}, False),
    ],
)
def test_a_geometry_needs_both_dimensions_and_a_strip_of_half_the_diameter_at_most(specimen, is_usable):
    assert (geometry_of(specimen) is not None) == is_usable


def one_cycle(**columns):
    return {"cycle": np.array([1])} | {name: np.array([value], float) for name, value in columns.items()}


def elastic_cycle(factors):
    """A cyclic load of 1000 N on 50 mm. In all, E is 4000 MPa and ν 0.35; at once, they are 5000 MPa and 0.2."""
    a, b, c, d = factors
    return one_cycle(
        load_peak=1050,
        load_valley=50,
        loop_area=2.5,
        horizontal_resilient=1000 * (a + 0.35 * b) / (4000 * 50),
        vertical_resilient=1000 * (c + 0.35 * d) / (4000 * 50),
        horizontal_instant=1000 * (a + 0.2 * b) / (5000 * 50),
        vertical_instant=1000 * (c + 0.2 * d) / (5000 * 50),
    )


YOKE = (0.2699, 1.0000, 3.5879, -0.0627)
HALF_GAUGE = (0.2339, 0.7801, 1.0695, 0.3074)


@pytest.mark.parametrize(("gauge_length", "factors"), [(None, YOKE), (50.8, HALF_GAUGE)])
def test_an_elastic_disc_gives_back_its_moduli_and_ratios(gauge_length, factors):
    disc = Geometry(50, 101.6, gauge_length=gauge_length)
    columns = mechanics.per_cycle(elastic_cycle(factors), disc)
    assert columns["modulus_total"] == pytest.approx([4000], rel=2e-4)
    assert columns["poisson_total"] == pytest.approx([0.35], abs=2e-4)
    assert columns["poisson_instant"] == pytest.approx([0.2], abs=2e-4)
    assert columns["dissipated_energy"] == pytest.approx([2.5])
    assert mechanics.per_cycle(elastic_cycle(factors), disc, 0.2)["modulus_instant"] == pytest.approx([5000], rel=2e-4)


def test_without_dimensions_only_poissons_ratio_is_known():
    columns = mechanics.per_cycle(elastic_cycle(YOKE), None)
    assert columns["poisson_total"] == pytest.approx([0.35], abs=2e-4)
    assert np.isnan([columns["modulus_total"], columns["tensile_strain"]]).all()


def test_the_strain_across_the_diameter_is_that_of_en_12697_24():
    columns = mechanics.per_cycle(one_cycle(horizontal_resilient=0.010), Geometry(40, 100))
    assert columns["tensile_strain"] == pytest.approx([209.4e-6], rel=3e-4)
    assert np.isnan(columns["modulus_total"]).all()


def test_the_strain_from_a_short_gauge_is_hookes_at_the_centre():
    columns = mechanics.per_cycle(elastic_cycle(HALF_GAUGE), Geometry(50, 101.6, gauge_length=50.8))
    tension = 2 * 1000 / (math.pi * 50 * 101.6)
    compression = 3 * tension
    assert columns["tensile_strain"] == pytest.approx([(tension + 0.35 * compression) / 4000], rel=2e-4)


@pytest.mark.parametrize(
    ("gauge_length", "readings", "deformation"),
    [(96.9, [3, 5], 4), (97, [3, 5], 8), (None, [3, 5], 8), (50, [3], 3)],
    ids=["two faces", "a yoke", "no gauge length", "one face"],
)
def test_two_gauges_are_averaged_only_on_the_faces(gauge_length, readings, deformation):
    channels = dict(zip(["horizontal", "horizontal_2"], readings, strict=False))
    rule = gauge_rule(channels, Geometry(50, 100, gauge_length=gauge_length))
    assert rule.measures(channels) == {"horizontal": deformation}


def test_a_load_without_a_valley_starts_from_zero():
    assert mechanics.load_range(one_cycle(load_peak=1000)) == [1000]
    assert mechanics.load_range(one_cycle(load_peak=1000, load_valley=math.nan)) == [1000]


def test_a_deformation_that_is_not_positive_gives_no_modulus():
    moduli = mechanics.modulus(np.full(3, 1000.0), np.array([0.002, 0, -0.002]), Geometry(50, 101.6))
    assert moduli == pytest.approx([6199, math.nan, math.nan], rel=1e-4, nan_ok=True)


def test_a_geometry_cannot_be_changed():
    with pytest.raises(FrozenInstanceError):
        Geometry(50, 100).height = 60
