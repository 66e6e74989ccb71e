"""Statistics of lives that were loaded alike (Cowher and Kennedy 1975, Tables 12 to 19)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.life.lives import Life

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Scatter:
    """Of the failures alone. A figure that needs more of them than there are is None."""

    failures: int
    runouts: int
    mean: float | None = None
    geometric_mean: float | None = None
    log_mean: float | None = None
    sd: float | None = None
    log_sd: float | None = None
    log_mean_ci: tuple[float, float] | None = None
    probability_slope: float | None = None
    """Of log life on the reduced normal variate."""


def reduced_variates(count: int) -> np.ndarray:
    """Normal variates at the plotting positions m / (n + 1)."""
    return np.asarray(special.ndtri(np.arange(1, count + 1) / (count + 1)))


def student(freedom: float, confidence: float = CONFIDENCE) -> float:
    return float(special.stdtrit(freedom, (1 + confidence) / 2))


def failed_cycles(lives: Sequence[Life]) -> np.ndarray:
    return np.sort([life.cycles for life in lives if life.outcome == "failed"])


def scatter(lives: Sequence[Life]) -> Scatter:
    cycles = failed_cycles(lives)
    count, runouts = len(cycles), sum(life.outcome == "runout" for life in lives)
    if count == 0:
        return Scatter(0, runouts)
    logs = np.log10(cycles)
    log_mean = float(logs.mean())
    centre = count, runouts, float(cycles.mean()), 10**log_mean, log_mean
    if count == 1:
        return Scatter(*centre)
    log_sd = float(logs.std(ddof=1))
    half = student(count - 1) * log_sd / count**0.5
    variates = reduced_variates(count)
    slope = float(variates @ logs / (variates @ variates))
    return Scatter(*centre, float(cycles.std(ddof=1)), log_sd, (log_mean - half, log_mean + half), slope)
