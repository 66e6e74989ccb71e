"""The mean and the scatter of lives that were loaded alike (Cowher and Kennedy 1975, Tables 12 to 19)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.life.lives import Life

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Scatter:
    """The statistics of the specimens that failed. A value that needs more failures than there are is None.

    Lives are in cycles, and logarithms are to base 10.
    """

    failures: int
    runouts: int
    mean: float | None = None
    geometric_mean: float | None = None
    log_mean: float | None = None
    sd: float | None = None
    log_sd: float | None = None
    log_mean_ci: tuple[float, float] | None = None
    """The 95 % confidence interval of `log_mean`."""
    probability_slope: float | None = None
    """The slope of log life on normal probability paper. It is another estimate of `log_sd`."""


def reduced_variates(count: int) -> np.ndarray:
    """Return the standard normal variate of each of n sorted lives. The m-th has the probability m / (n + 1)."""
    return np.asarray(special.ndtri(np.arange(1, count + 1) / (count + 1)))


def student(freedom: float, confidence: float = CONFIDENCE) -> float:
    """Return Student's t for a two-sided confidence interval, with these degrees of freedom."""
    return float(special.stdtrit(freedom, (1 + confidence) / 2))


def failed_cycles(lives: Sequence[Life]) -> np.ndarray:
    """Return the lives of the specimens that failed, from the shortest to the longest."""
    return np.sort([life.cycles for life in lives if life.outcome == "failed"])


def scatter(lives: Sequence[Life]) -> Scatter:
    cycles = failed_cycles(lives)
    failures = len(cycles)
    runouts = sum(life.outcome == "runout" for life in lives)
    if failures == 0:
        return Scatter(failures, runouts)
    log_lives = np.log10(cycles)
    mean = float(cycles.mean())
    log_mean = float(log_lives.mean())
    if failures == 1:
        return Scatter(failures, runouts, mean=mean, geometric_mean=10**log_mean, log_mean=log_mean)
    log_sd = float(log_lives.std(ddof=1))
    half_width = student(failures - 1) * log_sd / failures**0.5
    variates = reduced_variates(failures)
    return Scatter(
        failures,
        runouts,
        mean=mean,
        geometric_mean=10**log_mean,
        log_mean=log_mean,
        sd=float(cycles.std(ddof=1)),
        log_sd=log_sd,
        log_mean_ci=(log_mean - half_width, log_mean + half_width),
        probability_slope=float(variates @ log_lives / (variates @ variates)),
    )
