"""How far through its life an unbroken specimen is, and so when it will fracture.

Each share of life gets a likelihood, from the creep curve so far and from the lives of other specimens. The interval
holds every share that is not much less likely than the best. Unlike a posterior's quantiles, that covers as often
just before fracture as halfway there.
"""

from dataclasses import dataclass

import numpy as np

SHARES = np.concatenate([np.geomspace(1e-5, 0.2, 140, endpoint=False), np.linspace(0.2, 1, 81)])
CONFIDENCE = 0.9


def nominal_drop(freedom: float, probability: float) -> float:
    """How far the log likelihood of Student's t has fallen at that quantile."""
    from scipy.special import stdtrit

    return float((freedom + 1) / 2 * np.log1p(stdtrit(freedom, probability) ** 2 / freedom))


@dataclass(frozen=True)
class Prior:
    """The reference's view: log10 of the position of fracture is about `centre`, give or take `spread`."""

    centre: float
    spread: float

    def log_likelihood(self, ends: np.ndarray) -> np.ndarray:
        """Student's t on 8 degrees, since a reference is seldom large or quite the same mix."""
        return np.asarray(-4.5 * np.log1p(((np.log10(ends) - self.centre) / self.spread) ** 2 / 8))


def median_share(log_likelihood: np.ndarray, shares: np.ndarray = SHARES) -> float:
    """Of the posterior, when every factor of life is as likely beforehand."""
    weights = np.exp(log_likelihood - log_likelihood.max()) * np.gradient(np.log(shares))
    return float(np.interp(weights.sum() / 2, np.cumsum(weights) - weights / 2, shares))


def likely_shares(
    log_likelihood: np.ndarray, drop: float | np.ndarray, shares: np.ndarray = SHARES
) -> tuple[float, float]:
    """The least and the most at which the likelihood is within `drop` of its best."""
    margin = log_likelihood - log_likelihood.max() + drop
    first, last = np.flatnonzero(margin >= 0)[[0, -1]]
    before, after = [max(first - 1, 0), first], [min(last + 1, len(shares) - 1), last]
    return float(np.interp(0, margin[before], shares[before])), float(np.interp(0, margin[after], shares[after]))
