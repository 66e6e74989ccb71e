"""The S-N-P line: log N = intercept + slope · log S + scatter, with base-10 logarithms."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from analysis.life.scatter import CONFIDENCE, student
from analysis.messages import error

Distribution = Literal["lognormal", "weibull"]
_SPENT = {"lognormal": 2.0, "weibull": 2.25}  # degrees of freedom, on the line
_MAX_STEPS = 100
_LEAST_SCATTER = 1e-6


class NoFit(Exception):
    """The data cannot give a line. The text says what it lacks."""


@dataclass(frozen=True)
class Fit:
    method: Literal["least squares", "maximum likelihood"]
    distribution: Distribution
    intercept: float
    slope: float
    log_sd: float | None
    """The standard deviation of log N about the line; None if two specimens leave nothing to estimate it from."""
    specimens: int
    stress_range: tuple[float, float]
    covariance: tuple[tuple[float, ...], ...] | None = None
    """Of intercept, slope and the scale of the scatter."""
    log_likelihood: float | None = None
    runouts: int = 0

    @property
    def scale(self) -> float:
        return (self.log_sd or 0.0) / (math.pi / 6**0.5 if self.distribution == "weibull" else 1)

    @property
    def freedom(self) -> float:
        """Of the scatter. A run-out counts for the less, the more there are: a rule found by simulation."""
        ran_out = self.runouts / self.specimens
        return max(1.0, self.specimens - self.runouts * min(1.0, 2 * ran_out) - _SPENT[self.distribution])

    @property
    def widening(self) -> float:
        """Maximum likelihood finds too little scatter in few specimens, by this factor."""
        return 1.0 if self.method == "least squares" else math.sqrt(1 + _SPENT[self.distribution] / self.freedom)

    @property
    def corrected_log_sd(self) -> float | None:
        return self.log_sd and self.log_sd * self.widening

    @property
    def intercept_ci(self) -> tuple[float, float] | None:
        return self._interval(self.intercept, 0)

    @property
    def slope_ci(self) -> tuple[float, float] | None:
        return self._interval(self.slope, 1)

    def _interval(self, value: float, index: int) -> tuple[float, float] | None:
        if not self.covariance:
            return None
        half = student(self.freedom) * self.widening * math.sqrt(abs(self.covariance[index][index]))
        return value - half, value + half

    def _variate(self, probability: float) -> float:
        if self.distribution == "weibull":
            return math.log(-math.log1p(-probability))
        return float(special.ndtri(probability))

    def log_life(self, stress: float | np.ndarray, probability: float = 0.5) -> np.ndarray:
        """Log of the cycles by which that share of specimens has failed."""
        median = self._variate(0.5)
        variate = median + self.widening * (self._variate(probability) - median)
        return np.asarray(self.intercept + self.slope * np.log10(stress) + self.scale * variate)

    def failure_probability(self, stress: float | np.ndarray, cycles: float | np.ndarray) -> np.ndarray:
        scale = max(self.scale * self.widening, _LEAST_SCATTER)
        z = self._variate(0.5) + (np.log10(cycles) - self.log_life(stress)) / scale
        return np.asarray(-np.expm1(-np.exp(np.minimum(z, 50))) if self.distribution == "weibull" else special.ndtr(z))

    def _gradient(self, stress: float | np.ndarray, probability: float) -> np.ndarray:
        x = np.log10(np.asarray(stress, float))
        return np.stack([np.ones_like(x), x, np.full_like(x, self._variate(probability))], axis=-1)

    def error(self, stress: float | np.ndarray, probability: float = 0.5) -> np.ndarray:
        """The standard error of `log_life`."""
        gradient, covariance = self._gradient(stress, probability), np.array(self.covariance or np.full((3, 3), np.nan))
        return np.asarray(self.widening * np.sqrt(np.abs(np.einsum("...i,ij,...j", gradient, covariance, gradient))))

    def log_life_covariance(self, stresses: np.ndarray) -> np.ndarray:
        gradient = self._gradient(stresses, 0.5)
        return np.asarray(self.widening**2 * gradient @ np.array(self.covariance) @ gradient.T)

    def confidence_bounds(
        self, stress: float | np.ndarray, probability: float = 0.5, confidence: float = CONFIDENCE
    ) -> tuple[np.ndarray, np.ndarray]:
        """On `log_life`: Student's, which are exact for least squares."""
        centre, half = (
            self.log_life(stress, probability),
            student(self.freedom, confidence) * self.error(stress, probability),
        )
        return centre - half, centre + half

    def prediction_bounds(
        self, stress: float | np.ndarray, confidence: float = CONFIDENCE
    ) -> tuple[np.ndarray, np.ndarray]:
        """On the log life of one more specimen. Exact for least squares; its analogue for maximum likelihood."""
        widening = student(self.freedom, confidence) / float(special.ndtri((1 + confidence) / 2))
        centre, tail = self.log_life(stress), (1 - confidence) / 2
        doubt = float(special.ndtri(1 - tail)) * self.error(stress)
        low, high = (np.hypot(self.log_life(stress, p) - centre, doubt) * widening for p in (tail, 1 - tail))
        return centre - low, centre + high


def require_slope(stress: np.ndarray, failed: np.ndarray) -> None:
    if not failed.any():
        raise NoFit(
            error("fit.no-failures", "every specimen ran out, so the lives are only known to be longer than the tests")
        )
    if np.ptp(np.log10(stress)) < 1e-6:
        raise NoFit(error("fit.one-level", "there is only one stress level, and a line needs two"))
    if np.ptp(np.log10(stress[failed])) < 1e-6:
        raise NoFit(
            error(
                "fit.failures-at-one-level",
                "specimens failed at only one stress level, and a line needs failures at two",
            )
        )


def _as_tuples(matrix: np.ndarray) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(row) for row in matrix.tolist())


def least_squares(stress: np.ndarray, cycles: np.ndarray) -> Fit:
    """Life is the dependent variable, and every specimen failed."""
    require_slope(stress, np.ones(len(stress), bool))
    x, y = np.log10(stress), np.log10(cycles)
    count, spread = len(x), float(np.square(x - x.mean()).sum())
    slope = float((x - x.mean()) @ y / spread)
    intercept = float(y.mean() - slope * x.mean())
    span = float(stress.min()), float(stress.max())
    if count == 2:
        return Fit("least squares", "lognormal", intercept, slope, None, count, span)
    variance = float(np.square(y - intercept - slope * x).sum()) / (count - 2)
    covariance = np.zeros((3, 3))
    covariance[:2, :2] = np.array([[np.square(x).mean(), -x.mean()], [-x.mean(), 1]]) * variance / spread
    covariance[2, 2] = variance / (2 * (count - 2))
    return Fit("least squares", "lognormal", intercept, slope, variance**0.5, count, span, _as_tuples(covariance))


def _terms(z: np.ndarray, failed: np.ndarray, distribution: Distribution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each specimen's log likelihood, with its first and second derivative in `z`."""
    if distribution == "weibull":
        hazard = np.exp(np.minimum(z, 200))
        return failed * z - hazard, failed - hazard, -hazard
    density, survival = -0.5 * (z * z + math.log(2 * math.pi)), special.log_ndtr(-z)
    hazard = math.sqrt(2 / math.pi) / special.erfcx(z / 2**0.5)
    return (
        np.where(failed, density, survival),
        np.where(failed, -z, -hazard),
        np.where(failed, -1, hazard * (z - hazard)),
    )


def _maximise(
    design: np.ndarray, failed: np.ndarray, distribution: Distribution, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Newton's method on z = design · p, with p's last entry 1 / scale: the likelihood is concave in p."""
    failures = int(failed.sum())

    def evaluate(p: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        value, first, second = _terms(design @ p, failed, distribution)
        gradient, hessian = design.T @ first, (design.T * second) @ design
        gradient[-1] += failures / p[-1]
        hessian[-1, -1] -= failures / p[-1] ** 2
        return float(value.sum()) + failures * math.log(p[-1]), gradient, hessian

    p = start
    value, gradient, hessian = evaluate(p)
    for _ in range(_MAX_STEPS):
        step = -np.linalg.solve(hessian, gradient)
        if abs(gradient @ step) < 1e-13:
            return p, np.linalg.inv(-hessian), value
        for fraction in 0.5 ** np.arange(40):
            trial = p + fraction * step
            if trial[-1] > 0 and (result := evaluate(trial))[0] >= value - 1e-9:
                p, (value, gradient, hessian) = trial, result
                break
        if p[-1] > 1 / _LEAST_SCATTER:
            raise NoFit(
                error(
                    "fit.no-scatter",
                    "the failures lie exactly on one line, as tied lives do, so their scatter cannot be estimated",
                )
            )
    raise NoFit(
        error("fit.no-convergence", "the maximum-likelihood fit did not converge in {steps} steps", steps=_MAX_STEPS)
    )


def level_log_likelihood(
    level: np.ndarray, cycles: np.ndarray, failed: np.ndarray, distribution: Distribution
) -> float:
    """The most that any curve could reach: each level has a life of its own. One that only ran out fits perfectly."""
    kept = np.isin(level, level[failed])
    _, level = np.unique(level[kept], return_inverse=True)
    logs = np.log10(cycles[kept])
    centred = logs - (np.bincount(level, logs) / np.bincount(level))[level]
    design = np.column_stack([-np.eye(level.max() + 1)[level], centred])
    start = np.append(np.zeros(level.max() + 1), 1 / max(float(centred.std()), 0.05))
    try:
        return _maximise(design, failed[kept], distribution, start)[2]
    except np.linalg.LinAlgError:
        raise NoFit(error("fit.scatter-undetermined", "the levels leave the scatter undetermined")) from None


def maximum_likelihood(
    stress: np.ndarray, cycles: np.ndarray, failed: np.ndarray, distribution: Distribution = "lognormal"
) -> Fit:
    """Run-outs count as lives that are at least as long as their tests."""
    require_slope(stress, failed)
    x, y = np.log10(stress), np.log10(cycles)
    design = np.column_stack([-np.ones(len(x)), x.mean() - x, y - y.mean()])
    guess = float(design[:, 1] @ design[:, 2] / -(design[:, 1] @ design[:, 1]))
    precision = 1 / max(float(np.std(y - guess * x)), 0.05)
    try:
        p, covariance, value = _maximise(design, failed, distribution, np.array([0, guess, 1]) * precision)
    except np.linalg.LinAlgError:
        raise NoFit(
            error(
                "fit.line-undetermined",
                "the maximum-likelihood fit did not converge: the data leave the line undetermined",
            )
        ) from None
    scale = 1 / p[2]
    slope, offset = p[1] * scale, (p[0] - p[1] * x.mean()) * scale
    jacobian = scale * np.array([[1, -x.mean(), -offset], [0, 1, -slope], [0, 0, -scale]])
    return Fit(
        "maximum likelihood",
        distribution,
        float(y.mean() + offset),
        float(slope),
        float(scale * (math.pi / 6**0.5 if distribution == "weibull" else 1)),
        len(x),
        (float(stress.min()), float(stress.max())),
        _as_tuples(jacobian @ covariance @ jacobian.T),
        value,
        int(np.count_nonzero(~failed)),
    )
