import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import configs
import rig
from analysis.life.fatigue_limit import spectrum_life
from analysis.pavement import fitting
from analysis.pavement.boussinesq import Wheels, radial_stress
from analysis.pavement.strength import harr_trials
from analysis.pavement.variables import Variable
from tests.support import LBF, PSI, SIMPLE

EXAMPLES = configs.FOLDER / "pavements"
LAYER = "layers:\n  - name: top\n    strength: {}\n    stress: {}\n"
STRONG = "{distribution: normal, mean: 60 psi, sd: 10 psi}"


def road(folder, text):
    (folder / "road.yaml").write_text(text)
    return folder / "road.yaml"


def test_the_case_of_lee_kim_and_yun(cli):
    found = cli("pavement", "strength", EXAMPLES / "lee-kim-yun.yaml", "--json").json
    expected = [(0.02140, 0.0499, 61.4, 58.1), (0.00087, 0.0416, 45.6, 57.1), (0.00095, 0.00095, 19.2, 73.4)]
    for layer, (exact, normal, *critical) in zip(found["layers"], expected, strict=True):
        assert layer["failure_probability"] == pytest.approx(exact, abs=5e-6)
        assert layer["normal_approximation"] == pytest.approx(normal, rel=3e-3)
        assert [its / PSI for its in layer["critical_its_mpa"].values()] == pytest.approx(critical, abs=0.05)
        assert layer["monte_carlo"]["low"] < layer["failure_probability"] < layer["monte_carlo"]["high"]
    assert found["failure_probability"] == pytest.approx(1 - 0.97860 * 0.99913 * 0.99905, abs=1e-5)
    assert harr_trials(0.021) == 998


@pytest.mark.parametrize("sd", [0, 0.01, 0.6, 10])
def test_integration_against_two_normals(tmp_path, sd):
    strength = f"{{distribution: normal, mean: 60 psi, sd: {sd} psi}}"
    text = "strength_divisor: 1\n" + LAYER.format(strength, "{distribution: normal, mean: 20 psi, sd: 8 psi}")
    (layer,) = rig.pavement_strength(road(tmp_path, text), trials=100).layers
    assert layer.failure_probability == pytest.approx(special.ndtr(-40 / math.hypot(sd, 8)), rel=1e-5)


def test_on_the_axis_at_the_papers_mean_load_and_depths():
    wheels = Wheels(Variable.weibull(0, 2784.7 * LBF, 26.9), 127, None, 0.35)
    stress = wheels.load.mean * wheels.stress_per_load(25.4 * np.cumsum([1.29, 1.47, 5.52])) / PSI
    assert stress == pytest.approx([18.1, 8.8, 0.28], abs=0.05)


@pytest.mark.parametrize(("depth", "offset"), [(0.3, 0.5), (0.5, 1), (0.6, 1.35), (1.6, 2.7)])
def test_off_the_axis_against_the_integral_of_point_loads(depth, offset):
    def point(angle, radius):
        x, y = offset - radius * math.cos(angle), radius * math.sin(angle)
        far = math.hypot(x, y, depth)
        bulge = (x * x - y * y) / (far * (x * x + y * y) * (far + depth)) + y * y * depth / (far**3 * (x * x + y * y))
        return radius * (3 * x * x * depth / far**5 - 0.3 * bulge) / math.pi

    expected = integrate.dblquad(point, 0, 1, 0, math.pi, epsabs=1e-6)[0]
    assert radial_stress(np.array(depth), offset, 0.35) == pytest.approx(expected, abs=2e-5)


def test_dual_wheels_take_the_worse_point_and_an_axle_has_four(tmp_path):
    layers = "layers: [{name: a, strength: 1 MPa, thickness: 8 in}]\n"
    result = rig.pavement_strength(
        road(tmp_path, layers + "traffic: {axle_load: 40 kN, dual_spacing: 12 in}"), trials=100
    )
    under, midway = (sum(radial_stress(np.array(1.6), r, 0.35) for r in pair) for pair in ((0, 2.4), (1.2, 1.2)))
    assert result.layers[0].stress.mean == pytest.approx(max(under, midway) * 10_000 / (math.pi * 127**2), rel=1e-4)


def test_computed_stresses_agree_with_their_own_count_and_repeat():
    first, again = (rig.pavement_strength(EXAMPLES / "dual-wheels.yaml", trials=200_000, seed=3) for _ in range(2))
    assert first.monte_carlo == again.monte_carlo
    assert first.monte_carlo.low < first.failure_probability < first.monte_carlo.high


def test_the_weibull_fit_is_as_likely_as_scipys():
    values = stats.weibull_min(2.4, 5, 17).rvs(300, random_state=1)
    ours, theirs = fitting.fit(values, "weibull").law, stats.weibull_min(*stats.weibull_min.fit(values, 2, loc=4))
    assert ours.logpdf(values).sum() == pytest.approx(theirs.logpdf(values).sum(), abs=0.01)


def test_the_checks_allow_for_fitted_parameters():
    values = stats.lognorm(0.35, scale=50).rvs(60, random_state=4)
    ours, theirs = fitting.assess(values, "normal"), stats.goodness_of_fit(stats.norm, values, statistic="ks", rng=0)
    assert (ours.kolmogorov, ours.kolmogorov_p) == (
        pytest.approx(theirs.statistic),
        pytest.approx(theirs.pvalue, abs=0.06),
    )
    assert ours.kolmogorov_p < stats.kstest(values, ours.variable.law.cdf).pvalue / 2
    skewed = fitting.measured("its", "stress", stats.lognorm(0.6, scale=50).rvs(2000, random_state=0), None)
    assert skewed.chosen.variable.family == "lognormal" and skewed.chosen.chi_squared_p > 0.05
    assert skewed.candidates[0].chi_squared_p == skewed.candidates[0].kolmogorov_p == 0.005


def test_a_table_of_cores_and_their_rutting(cli, tmp_path):
    """The example of the NIST/SEMATECH e-Handbook, 7.4.3.3, whose F is 9.59."""
    groups = {"none": "6,9 5,4 5,8 4,6 4,0", "$low$": "8,3 6,8 7,8 9,2 6,5", "high": "8,0 10,5 8,1 6,9 9,3"}
    rows = [f"{name};{value}" for name, values in groups.items() for value in values.split()]
    (tmp_path / "cores.csv").write_text("\n".join(["Rutting;ITS [MPa]", *rows]), "utf-16")
    path = road(tmp_path, LAYER.format("{data: cores.csv}", "3 MPa") + "    rutting: cores.csv")
    found = cli("pavement", "strength", path, "--json", "--trials", 100, "--out", tmp_path / "r.html").json
    assert found["layers"][0]["rutting"]["f"] == pytest.approx(9.59, abs=0.005)
    assert len(found["fits"][0]["candidates"]) == 3 and (tmp_path / "r.html").read_text("utf-8").count("<img") == 4


def test_fatigue_is_eq_13_over_the_stress_distribution(tmp_path):
    text = LAYER.format(STRONG, "{distribution: lognormal, mean: 16 psi, sd: 4 psi}")
    text += f"    fatigue: {{data: '{SIMPLE}', mix: gravel, shift_factor: 20}}"
    worn = rig.pavement_strength(road(tmp_path, text), trials=100).layers[0].fatigue
    moment = 16**4.0312 * (1 + 1 / 16) ** (4.0312 * 3.0312 / 2)
    assert worn.passes(0.5) == pytest.approx(20 * 10**8.8419 / moment, rel=1e-3)
    law = Variable("lognormal", 16, 4).law
    spectrum = {stress: law.pdf(stress) for stress in np.arange(1, 120, 0.1)}
    life = spectrum_life(lambda stress: float(worn.given.line.log_life(stress, 0.05)), spectrum)
    assert worn.failure_probability(20 * life) == pytest.approx(0.05, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LAYER.format(STRONG.replace("sd: 10", "sd: -10"), "9 psi"), "line 3: 'sd' cannot be negative"),
        (LAYER.format(STRONG, "9 mm"), "line 4: 9 mm is not in a unit of stress"),
        (LAYER.format(STRONG, "9"), "has no unit"),
        (LAYER.format(STRONG, "{distribution: weibull, scale: 9 psi}"), "line 4: 'shape' is missing"),
        (LAYER.format(STRONG, "{distribution: weibull, mean: 9 psi}"), "'mean' does not belong"),
        (LAYER.format("{data: none.csv}", "9 psi"), "line 3: strength:"),
        ("reliability: 1\n" + LAYER.format(STRONG, "9 psi"), "line 1: no strength gives a reliability of 1"),
        (f"layers: [{{name: a, strength: {STRONG}}}]", "give this layer a 'stress'"),
        (LAYER.format(STRONG, "9 psi") + f"    fatigue: {{data: '{SIMPLE}'}}", "'shift_factor' is missing"),
        (
            LAYER.format(STRONG, "9 psi") + f"    fatigue: {{data: '{SIMPLE}', shift_factor: 1}}",
            "'gravel', 'limestone'",
        ),
    ],
)
def test_refusals(cli, tmp_path, text, cause):
    reply = cli("pavement", "strength", road(tmp_path, text))
    assert reply.code == 2 and "road.yaml" in reply.err and cause in reply.err


def test_rows_are_chosen_by_layer_and_status_and_loads_are_counted(cli, tmp_path):
    rows = [f"{layer},{base + 10 * n},ok" for layer, base in (("Top", 600), ("Base", 1200)) for n in range(5)]
    (tmp_path / "c.csv").write_text("\n".join(["Layer,ITS (kPa),Status", *rows, "Top,110,invalid"]))
    (tmp_path / "w.csv").write_text("Axle load (kN),Count\n20,50\n40,30\n80,20\n")
    text = "traffic: {axle_load: {data: w.csv, distribution: normal}}\nlayers:\n"
    text += "  - {name: top, thickness: 5 cm, strength: {data: c.csv, distribution: normal}}"
    found = rig.pavement_strength(road(tmp_path, text), trials=100).pavement
    assert (found.layers[0].strength.mean, found.wheels.load.mean) == pytest.approx((0.62, 38_000 / 2))
    assert "'top', 'base'" in cli("pavement", "strength", road(tmp_path, text.replace("top", "surface"))).err
    (tmp_path / "c.csv").write_text("Core,ITS dry (kPa),ITS wet (kPa)\n1,700,500\n")
    assert "'ITS wet (kPa)'" in cli("pavement", "strength", road(tmp_path, text)).err
