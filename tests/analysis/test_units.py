import pint
import pytest

from analysis.geometry import Geometry
from analysis.units import Display, parse_quantity, unit
from tests.support import LBF, PSI

REGISTRY = pint.UnitRegistry()


@pytest.mark.parametrize(
    ("text", "kind", "theirs", "base"),
    [
        ("20 lb", "force", "20 lbf", "N"),
        ("18 kip", "force", "18 kip", "N"),
        ("3 kgf", "force", "3 kgf", "N"),
        ("1.5kN", "force", "1.5 kN", "N"),
        ("16 PSI", "stress", "16 psi", "MPa"),
        ("2 ksi", "stress", "2 ksi", "MPa"),
        ("250 kPa", "stress", "250 kPa", "MPa"),
        ("3 N/mm²", "stress", "3 N/mm**2", "MPa"),
        ("4.01 in", "length", "4.01 inch", "mm"),
        ("7 μm", "length", "7 um", "mm"),
        ("5 mil", "length", "5 thou", "mm"),
        ("10 min", "time", "10 min", "s"),
        ("2 in/min", "speed", "2 inch/min", "mm/s"),
        ("100 lbf/V", "force per volt", "100 lbf/V", "N/V"),
    ],
)
def test_conversions_agree_with_pint(text, kind, theirs, base):
    assert parse_quantity(text, kind).value == pytest.approx(REGISTRY(theirs).to(base).magnitude, rel=1e-12)


def test_fahrenheit_is_a_temperature_or_a_span():
    assert parse_quantity("77 °F", "temperature").value == pytest.approx(25)
    assert parse_quantity("9 degF", "temperature").span == pytest.approx(5)


def test_results_keep_the_unit_that_was_used():
    assert Display.like(unit("kPa")).show(0.25, "stress") == "250 kPa"
    assert Display.like(unit("psi")).show(25.4, "length") == "1 in"


def test_equation_10():
    disc = Geometry(1.89 * 25.4, 4.010 * 25.4)
    assert 40 * PSI / disc.stress_per_load / LBF == pytest.approx(483.7, abs=0.05)
