"""The S-N-P line against SciPy's distributions and the textbook formulas of regression."""

import math
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from scipy import optimize, stats

from analysis.errors import InputError
from analysis.life.fit import Fit, NoFit, least_squares, level_log_likelihood, maximum_likelihood

# The example of ASTM E739.
STRAIN = np.array([0.01636, 0.01609, 0.00675, 0.00682, 0.00179, 0.00160, 0.00165, 0.00053, 0.00054])
REVERSALS = np.array([168, 200, 1000, 1180, 4730, 8035, 5254, 28617, 32650])

STRESS = np.repeat([200.0, 300, 450], 4)
CYCLES = np.array([9e5, 2e6, 2e6, 2e6, 1.1e5, 2.6e5, 4.4e5, 9e5, 1.2e4, 3.1e4, 3.9e4, 8e4])
FAILED = CYCLES < 2e6
SCATTER = {"lognormal": stats.norm, "weibull": stats.gumbel_l}  # of the logarithm of life
DISTRIBUTIONS = pytest.mark.parametrize("distribution", SCATTER)


def test_least_squares_gives_the_line_and_limits_of_astm_e739():
    fit = least_squares(STRAIN, REVERSALS)
    assert (fit.intercept, fit.slope, fit.log_sd) == pytest.approx((-0.24474, -1.45144, 0.1058), abs=1e-4)
    assert (*fit.intercept_ci, *fit.slope_ci) == pytest.approx((-0.6435, 0.1540, -1.6055, -1.2974), abs=1e-4)
    assert (fit.specimens, fit.runouts, fit.stress_range) == (9, 0, (0.00053, 0.01636))
    assert fit.corrected_log_sd == fit.log_sd


@pytest.mark.parametrize("confidence", [0.9, 0.95])
def test_least_squares_has_the_textbook_bounds(confidence):
    fit = least_squares(STRAIN, REVERSALS)
    x = np.log10(STRAIN)
    centre = fit.intercept - 2 * fit.slope
    leverage = 1 / 9 + (-2 - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    of_the_median = stats.t.interval(confidence, 7, centre, fit.log_sd * math.sqrt(leverage))
    of_one_more = stats.t.interval(confidence, 7, centre, fit.log_sd * math.sqrt(1 + leverage))
    assert fit.confidence_bounds(0.01, confidence=confidence) == pytest.approx(of_the_median)
    assert fit.prediction_bounds(0.01, confidence) == pytest.approx(of_one_more)
    # The variance of a standard deviation is σ² / 2ν.
    assert fit.error(0.01, 0.1) == pytest.approx(fit.log_sd * math.sqrt(leverage + stats.norm.ppf(0.1) ** 2 / 14))


def test_two_specimens_give_a_line_and_no_scatter():
    fit = least_squares(np.array([10, 100]), np.array([1e6, 1e2]))
    assert (fit.intercept, fit.slope, fit.log_life(10, 0.1)) == pytest.approx((10, -4, 6))
    assert (fit.log_sd, fit.corrected_log_sd, fit.slope_ci) == (None, None, None)
    assert np.isnan(fit.error(10))
    assert fit.failure_probability(10, np.array([0.999e6, 1.001e6])) == pytest.approx([0, 1])


def test_a_life_is_in_cycles():
    fit = least_squares(np.array([10, 10, 100, 100]), 10.0 ** np.array([6.1, 5.9, 2.1, 1.9]))
    assert type(fit.life(20)) is float
    assert fit.life(np.array([0.5, 20])) == pytest.approx([1e6 * 20**4, 1e6 / 16])
    assert fit.life(10, 0.1) == pytest.approx(10 ** stats.norm.ppf(0.1, 6, math.sqrt(0.04 / 2)))
    with pytest.raises(InputError, match="stress must be above zero"):
        fit.life(np.array([10, 0]))
    with pytest.raises(FrozenInstanceError):
        fit.slope = -3


@pytest.mark.parametrize("probability", [-0.1, 0, 1, 50, math.nan, "0.5"])
def test_a_probability_outside_zero_to_one_is_refused(probability):
    fit = least_squares(STRAIN, REVERSALS)
    for function in (fit.life, fit.log_life, fit.confidence_bounds):
        with pytest.raises(InputError, match="between 0 and 1"):
            function(0.01, probability)


def log_likelihood(centres, scale, distribution, cycles=CYCLES, failed=FAILED):
    z = (np.log10(cycles) - centres) / scale
    scatter = SCATTER[distribution]
    return np.sum(scatter.logpdf(z[failed]) - math.log(scale)) + np.sum(scatter.logsf(z[~failed]))


def derivatives(function, point, step=1e-4):
    """The gradient and the Hessian, by central differences."""
    steps = step * np.eye(len(point))

    def gradient(at):
        return np.array([function(at + shift) - function(at - shift) for shift in steps]) / (2 * step)

    hessian = np.array([gradient(point + shift) - gradient(point - shift) for shift in steps]) / (2 * step)
    return gradient(point), hessian


@DISTRIBUTIONS
def test_maximum_likelihood_stands_at_the_top_of_scipys_likelihood(distribution):
    def likelihood(parameters):
        intercept, slope, scale = parameters
        return log_likelihood(intercept + slope * np.log10(STRESS), scale, distribution)

    fit = maximum_likelihood(STRESS, CYCLES, FAILED, distribution)
    top = np.array([fit.intercept, fit.slope, fit.scale])
    gradient, hessian = derivatives(likelihood, top)
    assert gradient == pytest.approx(0, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(likelihood(top))
    assert np.array(fit.covariance) == pytest.approx(np.linalg.inv(-hessian), rel=2e-3)
    assert fit.log_sd == pytest.approx(SCATTER[distribution].std(scale=fit.scale))
    assert (fit.specimens, fit.runouts, fit.stress_range) == (12, 3, (200, 450))


@DISTRIBUTIONS
def test_the_best_curve_has_a_life_for_each_level(distribution):
    level = np.repeat([0, 1, 2], 4)
    best = optimize.minimize(
        lambda p: -log_likelihood(p[level], math.exp(p[3]), distribution), [6.5, 5.6, 4.6, -1.3], tol=1e-3
    )
    assert level_log_likelihood(level, CYCLES, FAILED, distribution) == pytest.approx(-best.fun, abs=1e-5)
    with_run_outs = (np.append(level, -1), np.append(CYCLES, 2e6), np.append(FAILED, False))
    assert level_log_likelihood(*with_run_outs, distribution) == pytest.approx(-best.fun, abs=1e-5)


@pytest.mark.parametrize("scatter", [1e-4, 0.3, 3])
def test_without_run_outs_the_likeliest_line_is_that_of_least_squares(scatter):
    stress = np.array([10, 10, 100, 100])
    cycles = 10 ** (np.array([8, 8, 4, 4]) + scatter * np.array([1, -1, 1, -1]))
    fit = maximum_likelihood(stress, cycles, cycles > 0)
    assert (fit.intercept, fit.slope, fit.log_sd) == pytest.approx((12, -4, scatter))


COVARIANCE = ((0.5, -0.2, 0.01), (-0.2, 0.1, 0.02), (0.01, 0.02, 0.03))


def made_up_fit(distribution, specimens=12, runouts=0):
    return Fit("maximum likelihood", distribution, 12, -4, 0.3, specimens, (10, 100), COVARIANCE, None, runouts)


@pytest.mark.parametrize(("distribution", "spent"), [("lognormal", 2), ("weibull", 2.25)])
@pytest.mark.parametrize(("runouts", "counted"), [(0, 12), (3, 9 + 3 * 0.5), (6, 6), (8, 4)])
def test_a_small_study_is_corrected_as_the_manual_says(distribution, spent, runouts, counted):
    fit = made_up_fit(distribution, runouts=runouts)
    widening = math.sqrt(counted / (counted - spent))
    assert fit.corrected_log_sd == pytest.approx(0.3 * widening)
    assert fit.slope_ci == pytest.approx(stats.t.interval(0.95, counted - spent, -4, widening * math.sqrt(0.1)))


def test_at_least_one_degree_of_freedom_is_left():
    assert made_up_fit("weibull", specimens=3).freedom == 1


@DISTRIBUTIONS
def test_lives_and_probabilities_follow_the_corrected_scatter_about_the_median(distribution):
    fit = made_up_fit(distribution)
    scatter = SCATTER[distribution]
    median = 8 + 0.3 / scatter.std() * scatter.median()
    scale = fit.corrected_log_sd / scatter.std()
    for probability in (0.1, 0.5, 0.999):
        log_life = median + scale * (scatter.ppf(probability) - scatter.median())
        assert fit.log_life(10, probability) == pytest.approx(log_life)
        assert fit.failure_probability(10, 10**log_life) == pytest.approx(probability)
    assert fit.failure_probability(10, 1e300) == 1


@DISTRIBUTIONS
def test_the_errors_of_lives_follow_from_the_covariance(distribution):
    fit = made_up_fit(distribution)
    variate = SCATTER[distribution].median()
    gradients = np.array([[1, 1, variate], [1, 2, variate]])
    expected = (fit.corrected_log_sd / 0.3) ** 2 * gradients @ COVARIANCE @ gradients.T
    stresses = np.array([10, 100])
    assert fit.log_life_covariance(stresses) == pytest.approx(expected)
    assert fit.error(stresses) == pytest.approx(np.sqrt(np.diag(expected)))
    low, high = fit.confidence_bounds(stresses)
    assert (low + high) / 2 == pytest.approx(fit.log_life(stresses))


def test_a_weibull_line_that_is_known_exactly_predicts_its_own_quantiles():
    fit = replace(made_up_fit("weibull", specimens=10**9), covariance=((0, 0, 0),) * 3)
    expected = stats.gumbel_l.interval(0.95, 8, 0.3 / stats.gumbel_l.std())
    assert fit.prediction_bounds(10) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("stress", "cycles", "failed", "words"),
    [
        ([10, 20], [1e6, 1e6], [False, False], "every specimen ran out"),
        ([10, 10], [100, 200], [True, True], "there is only one stress level"),
        ([10, 20, 20], [1e6, 100, 200], [False, True, True], "failed at only one"),
        ([10, 10, 20, 20], [1000, 1000, 100, 100], [True] * 4, "exactly on one line"),
    ],
)
def test_data_that_give_no_line_are_refused(stress, cycles, failed, words):
    with pytest.raises(NoFit, match=words):
        maximum_likelihood(np.array(stress), np.array(cycles), np.array(failed))


def test_scatter_below_a_millionth_is_none():
    def fit(scatter):
        cycles = 10 ** (np.array([8, 8, 4, 4]) + scatter * np.array([1, -1, 1, -1]))
        return maximum_likelihood(np.array([10, 10, 100, 100]), cycles, cycles > 0)

    assert fit(1.2e-6).log_sd == pytest.approx(1.2e-6, rel=1e-3)
    with pytest.raises(NoFit, match="exactly on one line"):
        fit(0.8e-6)


def test_tied_lives_at_every_level_leave_no_scatter():
    with pytest.raises(NoFit, match="exactly on one line"):
        level_log_likelihood(np.array([0, 0, 1, 1]), np.array([100, 100, 10, 10]), np.ones(4, bool), "lognormal")


def test_without_run_outs_the_search_starts_at_its_answer(monkeypatch):
    """That answer is least squares, with the scatter taken over n. So a single step only confirms it."""
    monkeypatch.setattr("analysis.life.fit._MAX_STEPS", 1)
    failed = np.ones(12, bool)
    slope, intercept = np.polyfit(np.log10(STRESS), np.log10(CYCLES), 1)
    fit = maximum_likelihood(STRESS, CYCLES, failed)
    assert (fit.intercept, fit.slope) == pytest.approx((intercept, slope))
    level_means = np.repeat(np.log10(CYCLES).reshape(3, 4).mean(axis=1), 4)
    scale = np.std(np.log10(CYCLES) - level_means)
    expected = log_likelihood(level_means, scale, "lognormal", failed=failed)
    assert level_log_likelihood(STRESS, CYCLES, failed, "lognormal") == pytest.approx(expected)


def test_least_squares_needs_two_levels():
    with pytest.raises(NoFit, match="only one stress level"):
        least_squares(np.array([10, 10, 10]), np.array([100, 200, 300]))


def test_a_search_that_does_not_converge_gives_no_line(monkeypatch):
    monkeypatch.setattr("analysis.life.fit._MAX_STEPS", 1)
    with pytest.raises(NoFit, match="did not converge"):
        maximum_likelihood(STRESS, CYCLES, FAILED)


@pytest.mark.parametrize(
    ("distribution", "log_lives", "failed"),
    [
        ("lognormal", [2, 5, 5, 5, 1.9, 5, 5, 5], [1, 0, 0, 0, 1, 0, 0, 0]),
        ("weibull", [2, 5, 5, 5, 1.9, 5, 5, 5], [1, 0, 0, 0, 1, 0, 0, 0]),
        ("weibull", [1] + [5] * 19 + [1] + [4] * 19, ([1] + [0] * 19) * 2),
    ],
)
def test_a_few_early_failures_among_run_outs_are_fitted_too(distribution, log_lives, failed):
    """The search starts far from the top, so Newton's full steps overshoot."""
    stress = np.repeat([10, 100], len(failed) // 2)
    failed = np.array(failed, bool)
    cycles = 10.0 ** np.array(log_lives)

    def likelihood(parameters):
        intercept, slope, scale = parameters
        return log_likelihood(intercept + slope * np.log10(stress), scale, distribution, cycles, failed)

    fit = maximum_likelihood(stress, cycles, failed, distribution)
    gradient, _ = derivatives(likelihood, np.array([fit.intercept, fit.slope, fit.scale]))
    assert gradient == pytest.approx(0, abs=1e-5)


def test_a_singular_search_gives_no_line(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "solve", singular)
    with pytest.raises(NoFit, match="undetermined"):
        maximum_likelihood(STRESS, CYCLES, FAILED)
    with pytest.raises(NoFit, match="undetermined"):
        level_log_likelihood(STRESS, CYCLES, FAILED, "lognormal")
