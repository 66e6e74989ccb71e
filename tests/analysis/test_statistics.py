import lifelines
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis import miner, read_lives, sn
from analysis.life import checks
from analysis.life.damage_curve import predicted_life
from analysis.life.deacon import deviations
from analysis.life.fit import least_squares, maximum_likelihood
from analysis.life.lives import Life, Lives
from analysis.life.reference import Reference
from analysis.report.data import sn_data
from analysis.units import unit
from tests.benchmarks.coverage import trials
from tests.support import SIMPLE, TWO_LEVEL

PSI = unit("psi")


def lives_of(*rows):
    return Lives(tuple(Life(str(n), ((stress, cycles),), *rest) for n, (stress, cycles, *rest) in enumerate(rows)), PSI)


def censored_sample(seed, count=40):
    random = np.random.default_rng(seed)
    stress = np.resize([200.0, 250, 300, 400], count)
    cycles = 10 ** (18 - 5 * np.log10(stress) + random.normal(0, 0.3, count))
    return stress, np.minimum(cycles, 2e6), cycles < 2e6


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("distribution", "theirs"), [("lognormal", lifelines.LogNormalAFTFitter), ("weibull", lifelines.WeibullAFTFitter)]
)
def test_censored_fits_agree_with_lifelines(seed, distribution, theirs):
    stress, cycles, failed = censored_sample(seed)
    fit, peer = maximum_likelihood(stress, cycles, failed, distribution), theirs()
    peer.fit(
        pd.DataFrame({"x": np.log(stress / 280), "n": cycles, "failed": failed}),
        "n",
        "failed",
        fit_options={"ftol": 1e-13},
    )
    (first, _), (second, _) = peer.params_.index[0], peer.params_.index[-1]
    scale = np.exp(peer.params_[second, "Intercept"] * (1 if distribution == "lognormal" else -1))
    expected = peer.params_[first, "x"], peer.params_[first, "Intercept"] / np.log(10), scale / np.log(10)
    assert (fit.slope, fit.intercept + fit.slope * np.log10(280), fit.scale) == pytest.approx(expected, rel=5e-5)
    assert fit.covariance[1][1] ** 0.5 == pytest.approx(peer.standard_errors_[first, "x"], rel=1e-3)


def test_the_example_of_astm_e739():
    strain = np.array([0.01636, 0.01609, 0.00675, 0.00682, 0.00179, 0.00160, 0.00165, 0.00053, 0.00054])
    cycles = np.array([168, 200, 1000, 1180, 4730, 8035, 5254, 28617, 32650])
    fit, peer = least_squares(strain, cycles), stats.linregress(np.log10(strain), np.log10(cycles))
    assert (fit.intercept, fit.slope, fit.log_sd) == pytest.approx((-0.24474, -1.45144, 0.1058), abs=1e-4)
    assert (*fit.intercept_ci, *fit.slope_ci) == pytest.approx((-0.6435, 0.1540, -1.6055, -1.2974), abs=1e-4)
    assert fit.covariance[1][1] ** 0.5 == pytest.approx(peer.stderr)
    misfit = checks.lack_of_fit(fit, strain, cycles, cycles > 0, np.array([0, 0, 1, 1, 2, 2, 2, 3, 3]))
    assert misfit.statistic == pytest.approx(3.62, abs=0.005) and misfit.p > 0.05
    assert checks.endurance(fit).stress == pytest.approx(10 ** (6.24474 / -1.45144), rel=1e-3)


def test_bounds_cover_as_often_as_they_claim():
    hits = []
    for seed in range(400):
        fit, truth = maximum_likelihood(*censored_sample(seed)), 18 - 5 * np.log10(250)
        (low, high), (least, most), million = (
            fit.confidence_bounds(250),
            fit.prediction_bounds(250),
            checks.endurance(fit),
        )
        covered = stats.norm.cdf(most, truth, 0.3) - stats.norm.cdf(least, truth, 0.3)
        hits.append((low < truth < high, covered, million.low < 10**2.4 < million.high))
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.03)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(10, 100), (10, 200)], "only one stress level"),
        ([(10, 1e6, "runout"), (20, 1e6, "runout")], "every specimen ran out"),
        ([(10, 1e6, "runout"), (20, 100), (20, 200)], "failed at only one"),
        ([(10, 1000), (10, 1000), (20, 100), (20, 100), (5, 2000, "runout")], "exactly on one line"),
        ([(10, 1000)] * 4 + [(20, 100), (20, 120)], "tied"),
    ],
)
def test_each_degenerate_table_has_its_own_explanation(rows, words):
    result = sn(lives_of(*rows))
    assert words in " ".join(result.warnings)
    assert sum(level["failures"] + level["runouts"] for level in sn_data(result)["series"][0]["levels"]) == len(rows)


def test_a_fit_that_does_not_converge_is_said_so(monkeypatch):
    monkeypatch.setattr("analysis.life.fit._MAX_STEPS", 1)
    result = sn(lives_of((10, 900), (10, 1200), (20, 100), (20, 150), (5, 5000, "runout")))
    assert result.series[0].fit is None and "did not converge" in result.warnings[0]


def test_anderson_darling_agrees_with_scipy():
    logs = np.random.default_rng(1).normal(3, 0.2, 30)
    assert checks.lognormality("", [10**logs]).anderson_darling == pytest.approx(
        stats.anderson(logs, method="interpolate").statistic
    )


def test_figure_25_and_the_report_s_conclusions():
    result = sn(read_lives(SIMPLE))
    assert np.log10(result.series[0].levels[0].life(0.1)) == pytest.approx(5.3315 - 1.2816 * 0.1176, abs=2e-4)
    assert all(series.lack_of_fit.p < 0.001 for series in result.series)  # "decidedly nonlinear"
    assert result.comparisons[0].p > 0.05  # "aggregate type had a small effect"


def test_two_mixes_differ_only_when_they_do():
    def p(seed, factor):
        fits = [
            least_squares(stress, cycles * scale)
            for n, scale in enumerate((1, factor))
            for stress, cycles in [sample(2 * seed + n)]
        ]
        return checks.compare("a", fits[0], "b", fits[1]).p

    def sample(seed):
        stress = np.resize([10.0, 20, 40], 12)
        return stress, 1e8 * stress**-4 * np.random.default_rng(seed).lognormal(0, 0.3 + 0.3 * (seed % 2), 12)

    assert 0.02 < np.mean([p(seed, 1) < 0.05 for seed in range(400)]) < 0.08
    assert np.mean([p(seed, 3) < 0.05 for seed in range(50)]) > 0.9


def test_cycle_ratio_intervals_allow_for_the_reference():
    """Specimens that obey Miner's rule exactly, against a small reference."""
    random, median, found = np.random.default_rng(0), {16: 8000, 32: 500}, []
    for _ in range(400):
        reference = lives_of(
            *((stress, life * random.lognormal(0, 0.3)) for stress, life in median.items() for _ in range(4))
        )
        tests = [
            Life("t", ((first, 0.2 * median[first]), (second, (random.lognormal(0, 0.3) - 0.2) * median[second])))
            for first, second in [(16, 32), (32, 16)] * 10
        ]
        rule = miner(Lives(tuple(tests), PSI), reference)
        (low, high), ratios = (
            rule.sequences[0].cycle_ratio_ci,
            [damage.cycle_ratio for damage in rule.sequences[0].specimens],
        )
        naive = stats.ttest_1samp(ratios, np.exp(0.045)).pvalue > 0.05
        found.append((low < np.exp(0.045) < high, rule.sequence_effects[0].p > 0.05, naive))
    covered, no_effect, naive = np.mean(found, axis=0)
    assert (covered, no_effect) == pytest.approx((0.95, 0.95), abs=0.03) and naive < 0.88


def test_the_damage_curve_rule():
    curve = Reference.of(lives_of((16, 8000), (32, 500))).curve(None, PSI)
    lives = predicted_life(Life("t", ((32, 125), (16, 1))), curve, np.array([0, 0.4]))
    assert lives == pytest.approx([125 + 6000, 125 + 8000 * (1 - 0.25 ** (1 / 16) ** 0.4)])
    rules = miner(read_lives(TWO_LEVEL), read_lives(SIMPLE)).rules
    assert rules.specimens == 120 and rules.damage_curve_error < rules.miner_error


def test_deacon_s_predictors_by_hand():
    curve = Reference.of(lives_of((10, 1000), (10, 4000), (20, 100), (20, 400))).curve(None, PSI)
    found = deviations([Life("t", ((10, 300), (20, 100)))], curve)
    predicted = {
        1: (0.75 / 8.5e6 + 0.25 / 85_000) ** -0.5,
        2: (0.75 / 2500**2 + 0.25 / 250**2) ** -0.5,
        3: 1 / (0.75 / 2500 + 0.25 / 250),
        4: 250 / (0.75 * 0.1 + 0.25),
        9: 1 / (0.75 * 0.000625 + 0.25 * 0.00625),
    }
    assert found == pytest.approx({number: life / 400 - 1 for number, life in predicted.items()})


def test_bounds_cover_and_lack_of_fit_is_rare_in_a_small_study_with_run_outs():
    slope, median, misfit, _ = trials([200, 260, 340, 450], 8, 0.2, "lognormal", -0.3, 1000)
    assert 0.93 < slope < 0.97 and 0.93 < median < 0.97 and 0.025 < misfit < 0.075
