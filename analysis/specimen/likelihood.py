"""The likelihood of each share of life that an unbroken specimen may have used, and estimates from it.

A share of life is the cycles so far divided by the cycles to fracture. Each source of the forecast gives a log
likelihood for every value in `SHARES`, and these are added.

The confidence interval holds each share whose log likelihood is within a *drop* of the best. Such an interval holds
the true life as often just before fracture as halfway there. The quantiles of a posterior distribution would not.
"""

from dataclasses import dataclass

import numpy as np

# The steps are even in the logarithm up to a fifth of the life, and are 1 % from there on.
SHARES = np.concatenate([np.geomspace(1e-5, 0.2, 140, endpoint=False), np.linspace(0.2, 1, 81)])
CONFIDENCE = 0.9
_PRIOR_DOF = 8  # Student's t has wide tails, which suit a reference that is small or not quite the same mix.


@dataclass(frozen=True)
class Prior:
    """What reference lives say of the life: its log10 has this centre and this standard deviation."""

    centre: float
    spread: float

    def log_likelihood(self, lives: np.ndarray) -> np.ndarray:
        deviations = (np.log10(lives) - self.centre) / self.spread
        return np.asarray(-(_PRIOR_DOF + 1) / 2 * np.log1p(deviations**2 / _PRIOR_DOF))


def theoretical_drop(dof: float, probability: float) -> float:
    """Return how far the log likelihood of Student's t is below its maximum at the given quantile."""
    from scipy.special import stdtrit

    return float((dof + 1) / 2 * np.log1p(stdtrit(dof, probability) ** 2 / dof))


def median_share(log_likelihood: np.ndarray) -> float:
    """Return the median of the posterior distribution, with a prior that is uniform in the logarithm of the life."""
    weights = np.exp(log_likelihood - log_likelihood.max()) * np.gradient(np.log(SHARES))
    cumulative = np.cumsum(weights) - weights / 2
    return float(np.interp(weights.sum() / 2, cumulative, SHARES))


def share_interval(log_likelihood: np.ndarray, drop: float | np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest share at which the log likelihood is within `drop` of its maximum."""
    margin = log_likelihood - log_likelihood.max() + drop

    def crossing(outside: int, inside: int) -> float:
        return float(np.interp(0, margin[[outside, inside]], SHARES[[outside, inside]]))

    likely = np.flatnonzero(margin >= 0)
    first = likely[0]
    last = likely[-1]
    return crossing(max(first - 1, 0), first), crossing(min(last + 1, len(SHARES) - 1), last)
