import math

import pytest
from scipy import integrate

from analysis import Road, equivalent_thickness, pavement_thickness
from analysis.pavement.diffusion import equivalence, vertical_stress

TABLE_1 = {"--cbr": 10, "--cbr-cov": 0.4, "--axles": "1e7", "--axles-cov": 0.15}


def thickness(cli, changes, *more):
    return cli("pavement", "thickness", *(part for pair in (TABLE_1 | changes).items() for part in pair), *more)


@pytest.mark.parametrize(("cov", "expected"), [(0.2, (15.34, 1.229, 17.23, 1.99)), (0.4, (15.85, 2.436, 19.72, 3.23))])
def test_bourdeaus_parametric_study_and_its_reverse(cli, tmp_path, cov, expected):
    found = thickness(cli, {"--cbr-cov": cov, "--reliability": 0.95}, "--json", "--out", tmp_path / "r.html").json
    assert [found[f"{key}_in"] for key in ("mean", "sd", "design", "wearing_course")] == pytest.approx(
        expected, abs=0.007
    )
    check = found["monte_carlo"]
    assert (check["mean_in"], check["sd_in"]) == pytest.approx(expected[:2], rel=0.015)
    reverse = thickness(cli, {"--cbr-cov": cov, "--design": f"{25.4 * found['design_in']} mm"}, "--json").json
    assert reverse["reliability"] == pytest.approx(0.95)


def test_without_scatter_it_is_shook_and_finns_equation(cli, tmp_path):
    result = pavement_thickness(Road(2.9, 0, math.exp(15), axle_kip=30, tandem=True))
    assert result.design_in == pytest.approx(-20.5 + 2.07 * 15 + 0.669 * 30 + 0.0932 * 30)
    assert len(result.warnings) == 1 and "this tandem carries 60 kip" in result.warnings[0]
    assert thickness(cli, {"--cbr-cov": 0, "--axles-cov": 0, "--out": tmp_path / "r.html"}).code == 0


def test_table_2_and_eq_25():
    ratios = [equivalence(subbase) / equivalence(base) for base in (40, 45) for subbase in (25, 30, 35)]
    assert ratios == pytest.approx([0.73, 0.81, 0.90, 0.65, 0.72, 0.80], abs=0.005)
    assert Road(10, 0.4, 1e7, base_friction=43, subbase_friction=30).coefficients == pytest.approx(
        (2, 1, 0.75), abs=0.004
    )


def test_diffusion(cli):
    assert equivalent_thickness([(2, 30), (5, 0), (1, 30)], 0) == pytest.approx(5 + 3 * math.sqrt(3))
    moments = [integrate.quad(lambda x, n=n: x**n * vertical_stress(x, 4, 30), -99, 99)[0] for n in (0, 2)]
    assert moments == pytest.approx([1, 3 * 4**2])
    found = cli(
        "pavement", "diffusion", "--layer", "1 in=30", "--layer", "10 mm=30", "--subgrade-friction", 30, "--json"
    )
    assert found.json["equivalent_mm"] == pytest.approx(35.4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"--reliability": 1}, "between 0 and 1"),
        ({"--cbr-cov": -0.1}, "from 0 to 1"),
        ({"--cbr-cov": 40}, "as a fraction"),
        ({"--cbr": "nan"}, "CBR"),
        ({"--axles": 50}, "too light"),
        ({"--base": "6"}, "no unit"),
        ({"--base-friction": 90}, "friction angle"),
        ({"--design": "19 in", "--reliability": 0.9}, "either"),
    ],
)
def test_refusals(cli, change, cause):
    reply = thickness(cli, change)
    assert reply.code == 2 and cause in reply.err
