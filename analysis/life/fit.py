"""Fits the S-N-P line: log N = intercept + slope · log S + scatter.

N is the life, S is the stress, and P is the probability of failure. Logarithms are to base 10. Life is the dependent
variable, as in ASTM E739. The scatter of log N is the same at every stress. It is normal if lives are lognormal, and
follows the smallest-extreme-value distribution if they are Weibull. The *scale* is the width parameter of that
distribution, and a *variate* is a distance from the line in units of the scale.

Least squares is exact if lives are lognormal and every specimen failed. Maximum likelihood also takes run-outs, which
are specimens that were still unbroken at the end of the test, and Weibull lives.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from analysis.errors import InputError
from analysis.life.scatter import CONFIDENCE, student
from analysis.messages import error

Distribution = Literal["lognormal", "weibull"]
# Fitting the line uses up this many degrees of freedom. The value for Weibull lives was found by simulation.
_FREEDOM_SPENT = {"lognormal": 2.0, "weibull": 2.25}
_WEIBULL_SD = math.pi / 6**0.5  # the standard deviation of log life, in units of the scale
# A smaller scatter of log life counts as no scatter at all.
_LEAST_SCATTER = 1e-6
# Stresses whose logarithms differ by less than this count as one stress.
_LEAST_SPREAD = 1e-6
_CERTAIN_VARIATE = 50  # Failure is certain long before this, and a much larger variate would overflow.
_LARGEST_VARIATE = 200  # A trial step can go further than this, and would overflow.

_MAX_STEPS = 100
_MAX_HALVINGS = 40
# The search ends when one more step would gain less than about this much log likelihood.
_CONVERGED = 1e-13
_ROUNDING = 1e-9  # A step may lose this much log likelihood, which is only rounding.
# The search starts with at least this scale, in log life. Equal lives would otherwise start it at zero.
_LEAST_FIRST_SCALE = 0.05


class NoFit(Exception):
    """The data cannot give a line. The text says what it lacks."""


def check_probability(probability: float) -> None:
    if not (isinstance(probability, Real | np.ndarray) and 0 < probability < 1):
        raise InputError(error("sn.bad-probability", "a probability must lie between 0 and 1, such as 0.05."))


@dataclass(frozen=True)
class Fit:
    """A fitted S-N-P line. Stresses are in the unit of the lives that it was fitted to, and lives are in cycles."""

    method: Literal["least squares", "maximum likelihood"]
    """How the line was fitted. Run-outs and Weibull scatter need maximum likelihood."""
    distribution: Distribution
    """The scatter of life that was assumed: `lognormal` or `weibull`."""
    intercept: float
    """The constant of the line log10 N = intercept + slope · log10 S."""
    slope: float
    """The slope of that line. It is negative if a higher stress gives a shorter life."""
    log_sd: float | None
    """The standard deviation of log N about the line. It is None for two specimens, which show no scatter."""
    specimens: int
    """The number of specimens in the fit, with the run-outs."""
    stress_range: tuple[float, float]
    """The lowest and the highest stress that were tested."""
    covariance: tuple[tuple[float, ...], ...] | None = None
    """The covariance matrix of the intercept, the slope and the scale."""
    log_likelihood: float | None = None
    """The logarithm of the likelihood at its maximum, for a fit by maximum likelihood."""
    runouts: int = 0
    """The number of those specimens that did not fail."""

    @property
    def scale(self) -> float:
        """The width parameter of the distribution of log N. For lognormal lives, it equals `log_sd`."""
        log_sd = self.log_sd or 0.0
        return log_sd / _WEIBULL_SD if self.distribution == "weibull" else log_sd

    @property
    def freedom(self) -> float:
        """The degrees of freedom of the scatter.

        With r run-outs among n specimens, each run-out counts as 1 − 2r/n of a failure, and never as less than nothing.
        That rule was found by simulation.
        """
        runout_share = self.runouts / self.specimens
        counted = self.specimens - self.runouts * min(1.0, 2 * runout_share)
        return max(1.0, counted - _FREEDOM_SPENT[self.distribution])

    @property
    def widening(self) -> float:
        """The factor that corrects the scatter. Maximum likelihood finds too little of it in a few specimens."""
        if self.method == "least squares":
            return 1.0
        return math.sqrt(1 + _FREEDOM_SPENT[self.distribution] / self.freedom)

    @property
    def corrected_log_sd(self) -> float | None:
        if self.log_sd is None:
            return None
        return self.log_sd * self.widening

    @property
    def intercept_ci(self) -> tuple[float, float] | None:
        """The 95 % confidence interval of the intercept."""
        return self._interval(self.intercept, 0)

    @property
    def slope_ci(self) -> tuple[float, float] | None:
        """The 95 % confidence interval of the slope."""
        return self._interval(self.slope, 1)

    def _interval(self, value: float, index: int) -> tuple[float, float] | None:
        if not self.covariance:
            return None
        half_width = student(self.freedom) * self.widening * math.sqrt(abs(self.covariance[index][index]))
        return value - half_width, value + half_width

    def _variate(self, probability: float) -> float:
        check_probability(probability)
        if self.distribution == "weibull":
            return math.log(-math.log1p(-probability))
        return float(special.ndtri(probability))

    def life(self, stress: float | np.ndarray, probability: float = 0.5) -> float | np.ndarray:
        """Return the cycles by which a share of the specimens has failed.

        Args:
            stress: One stress or an array of them, in the unit of the lives that the line was fitted to.
            probability: The share that has failed, between 0 and 1. The default gives the median life.

        >>> from analysis import sn
        >>> fit = sn({"stress (kPa)": [100, 100, 1000, 1000], "cycles": [5e5, 2e6, 50, 200]}).series[0].fit
        >>> round(fit.life(200))
        62500
        """
        if not np.all(np.asarray(stress) > 0):
            raise InputError(error("sn.bad-stress", "a stress must be above zero."))
        cycles = 10 ** self.log_life(stress, probability)
        return float(cycles) if np.ndim(cycles) == 0 else cycles

    def log_life(self, stress: float | np.ndarray, probability: float = 0.5) -> np.ndarray:
        """Return the logarithm of `life`."""
        median = self._variate(0.5)
        variate = median + self.widening * (self._variate(probability) - median)
        return np.asarray(self.intercept + self.slope * np.log10(stress) + self.scale * variate)

    def failure_probability(self, stress: float | np.ndarray, cycles: float | np.ndarray) -> np.ndarray:
        """Return the probability that a specimen at this stress has failed by these cycles."""
        scale = max(self.scale * self.widening, _LEAST_SCATTER)
        variate = self._variate(0.5) + (np.log10(cycles) - self.log_life(stress)) / scale
        if self.distribution == "weibull":
            return np.asarray(-np.expm1(-np.exp(np.minimum(variate, _CERTAIN_VARIATE))))
        return np.asarray(special.ndtr(variate))

    def _gradient(self, stress: float | np.ndarray, probability: float) -> np.ndarray:
        """Return the derivatives of log life by the intercept, the slope and the scale, for each stress."""
        log_stress = np.log10(np.asarray(stress, float))
        variate = np.full_like(log_stress, self._variate(probability))
        return np.stack([np.ones_like(log_stress), log_stress, variate], axis=-1)

    def error(self, stress: float | np.ndarray, probability: float = 0.5) -> np.ndarray:
        """Return the standard error of `log_life`. It is NaN if the scatter is unknown."""
        gradient = self._gradient(stress, probability)
        covariance = np.array(self.covariance or np.full((3, 3), np.nan))
        variance = np.einsum("...i,ij,...j", gradient, covariance, gradient)
        return np.asarray(self.widening * np.sqrt(np.abs(variance)))

    def log_life_covariance(self, stresses: np.ndarray) -> np.ndarray:
        """Return the covariance matrix of the median log lives at these stresses."""
        gradient = self._gradient(stresses, 0.5)
        return np.asarray(self.widening**2 * gradient @ np.array(self.covariance) @ gradient.T)

    def confidence_bounds(
        self, stress: float | np.ndarray, probability: float = 0.5, confidence: float = CONFIDENCE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the confidence interval of `log_life`. It uses Student's t, which is exact for least squares."""
        centre = self.log_life(stress, probability)
        half_width = student(self.freedom, confidence) * self.error(stress, probability)
        return centre - half_width, centre + half_width

    def prediction_bounds(
        self, stress: float | np.ndarray, confidence: float = CONFIDENCE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the prediction interval for the log life of one more specimen.

        It combines the scatter of specimens with the uncertainty of the line. It is exact for least squares, and the
        same formula is used for maximum likelihood.
        """
        tail = (1 - confidence) / 2
        centre = self.log_life(stress)
        scatter_below = self.log_life(stress, tail) - centre
        scatter_above = self.log_life(stress, 1 - tail) - centre
        line_uncertainty = float(special.ndtri(1 - tail)) * self.error(stress)
        t_over_normal = student(self.freedom, confidence) / float(special.ndtri((1 + confidence) / 2))
        low = centre - np.hypot(scatter_below, line_uncertainty) * t_over_normal
        high = centre + np.hypot(scatter_above, line_uncertainty) * t_over_normal
        return low, high


def require_slope(stress: np.ndarray, failed: np.ndarray) -> None:
    """Raise NoFit unless specimens have failed at two or more stresses."""
    if not failed.any():
        template = "every specimen ran out, so the lives are only known to be longer than the tests"
        raise NoFit(error("fit.no-failures", template))
    if _is_one_level(stress):
        raise NoFit(error("fit.one-level", "there is only one stress level, and a line needs two"))
    if _is_one_level(stress[failed]):
        template = "specimens failed at only one stress level, and a line needs failures at two"
        raise NoFit(error("fit.failures-at-one-level", template))


def _is_one_level(stress: np.ndarray) -> bool:
    return bool(np.ptp(np.log10(stress)) < _LEAST_SPREAD)


def _as_tuples(matrix: np.ndarray) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(row) for row in matrix.tolist())


def least_squares(stress: np.ndarray, cycles: np.ndarray) -> Fit:
    """Fit the line to specimens that all failed, by the regression of y = log N on x = log S."""
    count = len(stress)
    require_slope(stress, np.ones(count, bool))
    x = np.log10(stress)
    y = np.log10(cycles)
    sum_of_squares = float(np.square(x - x.mean()).sum())
    slope = float((x - x.mean()) @ y / sum_of_squares)
    intercept = float(y.mean() - slope * x.mean())
    tested = (float(stress.min()), float(stress.max()))
    if count == 2:
        return Fit("least squares", "lognormal", intercept, slope, None, count, tested)
    variance = float(np.square(y - intercept - slope * x).sum()) / (count - 2)
    covariance = np.zeros((3, 3))
    # The usual covariance of a regression's intercept and slope comes first, then the variance of its scatter.
    covariance[:2, :2] = np.array([[np.square(x).mean(), -x.mean()], [-x.mean(), 1]]) * variance / sum_of_squares
    covariance[2, 2] = variance / (2 * (count - 2))
    return Fit("least squares", "lognormal", intercept, slope, variance**0.5, count, tested, _as_tuples(covariance))


class _Likelihood(NamedTuple):
    """The log likelihood at some parameters, with its first and second derivatives by them."""

    parameters: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray


def _specimen_terms(
    z: np.ndarray, failed: np.ndarray, distribution: Distribution
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each specimen's log likelihood, and its first and second derivative by the variate `z`.

    The likelihood of a failure is the density at its life. That of a run-out is the probability of a longer life.
    """
    if distribution == "weibull":
        hazard = np.exp(np.minimum(z, _LARGEST_VARIATE))
        return np.where(failed, z - hazard, -hazard), np.where(failed, 1 - hazard, -hazard), -hazard
    log_density = -0.5 * (z * z + math.log(2 * math.pi))
    log_survival = special.log_ndtr(-z)
    # The hazard is the density divided by the probability of survival. This form stays accurate for a large z.
    hazard = math.sqrt(2 / math.pi) / special.erfcx(z / 2**0.5)
    return (
        np.where(failed, log_density, log_survival),
        np.where(failed, -z, -hazard),
        np.where(failed, -1, hazard * (z - hazard)),
    )


def _maximise(design: np.ndarray, failed: np.ndarray, distribution: Distribution, start: np.ndarray) -> _Likelihood:
    """Find the likeliest parameters by Newton's method.

    The variates of the specimens are `design @ parameters`. The last parameter is the *precision*, 1 / scale. In this
    form the log likelihood is concave, so it has one maximum, and the start only changes how soon that is found.
    """
    failures = int(failed.sum())

    def likelihood_at(parameters: np.ndarray) -> _Likelihood:
        precision = parameters[-1]
        terms, first_derivatives, second_derivatives = _specimen_terms(design @ parameters, failed, distribution)
        # Each failure's density has the precision as a factor too.
        value = float(terms.sum()) + failures * math.log(precision)
        gradient = design.T @ first_derivatives
        gradient[-1] += failures / precision
        hessian = (design.T * second_derivatives) @ design
        hessian[-1, -1] -= failures / precision**2
        return _Likelihood(parameters, value, gradient, hessian)

    def after_step(current: _Likelihood, step: np.ndarray) -> _Likelihood:
        """Take the step, or else half of it and so on, until the precision is above 0 and the fit is no worse."""
        for fraction in 0.5 ** np.arange(_MAX_HALVINGS):
            parameters = current.parameters + fraction * step
            if parameters[-1] <= 0:
                continue
            trial = likelihood_at(parameters)
            if trial.value >= current.value - _ROUNDING:
                return trial
        return current

    best = likelihood_at(start)
    for _ in range(_MAX_STEPS):
        step = -np.linalg.solve(best.hessian, best.gradient)
        if abs(best.gradient @ step) < _CONVERGED:
            return best
        best = after_step(best, step)
        if best.parameters[-1] > 1 / _LEAST_SCATTER:
            template = "the failures lie exactly on one line, as tied lives do, so their scatter cannot be estimated"
            raise NoFit(error("fit.no-scatter", template))
    template = "the maximum-likelihood fit did not converge in {steps} steps"
    raise NoFit(error("fit.no-convergence", template, steps=_MAX_STEPS))


def _first_precision(residuals: np.ndarray) -> float:
    return 1 / max(float(residuals.std()), _LEAST_FIRST_SCALE)


def level_log_likelihood(
    level: np.ndarray, cycles: np.ndarray, failed: np.ndarray, distribution: Distribution
) -> float:
    """Return the highest log likelihood that any curve could reach: that of a separate life for each level.

    A level that has only run-outs is fitted perfectly by an endless life, so it adds nothing.
    """
    has_failures = np.isin(level, level[failed])
    levels, level_index = np.unique(level[has_failures], return_inverse=True)
    log_lives = np.log10(cycles[has_failures])
    level_means = np.bincount(level_index, log_lives) / np.bincount(level_index)
    residuals = log_lives - level_means[level_index]
    is_at_level = np.eye(len(levels))[level_index]
    design = np.column_stack([-is_at_level, residuals])
    start = np.append(np.zeros(len(levels)), _first_precision(residuals))
    try:
        return _maximise(design, failed[has_failures], distribution, start).value
    except np.linalg.LinAlgError:
        raise NoFit(error("fit.scatter-undetermined", "the levels leave the scatter undetermined")) from None


def maximum_likelihood(
    stress: np.ndarray, cycles: np.ndarray, failed: np.ndarray, distribution: Distribution = "lognormal"
) -> Fit:
    """Fit the line of y = log N on x = log S. A run-out counts as a life that is at least as long as its test."""
    require_slope(stress, failed)
    x = np.log10(stress)
    y = np.log10(cycles)
    # The parameters are the line's height above the mean of the points, its slope, and 1, each divided by the scale.
    design = np.column_stack([-np.ones(len(x)), x.mean() - x, y - y.mean()])
    # The search starts from least squares, with run-outs taken for failures.
    first_slope = float(design[:, 1] @ design[:, 2] / -(design[:, 1] @ design[:, 1]))
    start = np.array([0, first_slope, 1]) * _first_precision(y - first_slope * x)
    try:
        best = _maximise(design, failed, distribution, start)
        covariance = np.linalg.inv(-best.hessian)
    except np.linalg.LinAlgError:
        template = "the maximum-likelihood fit did not converge: the data leave the line undetermined"
        raise NoFit(error("fit.line-undetermined", template)) from None
    scaled_height, scaled_slope, precision = best.parameters
    scale = 1 / precision
    slope = scaled_slope * scale
    offset = (scaled_height - scaled_slope * x.mean()) * scale  # the intercept, less the mean of y
    # These derivatives carry the covariance over to the intercept, the slope and the scale.
    jacobian = scale * np.array([[1, -x.mean(), -offset], [0, 1, -slope], [0, 0, -scale]])
    return Fit(
        method="maximum likelihood",
        distribution=distribution,
        intercept=float(y.mean() + offset),
        slope=float(slope),
        log_sd=float(scale * _WEIBULL_SD if distribution == "weibull" else scale),
        specimens=len(x),
        stress_range=(float(stress.min()), float(stress.max())),
        covariance=_as_tuples(jacobian @ covariance @ jacobian.T),
        log_likelihood=best.value,
        runouts=int(np.count_nonzero(~failed)),
    )
