"""What a curve's acceleration says of its share of life, when no specimen like it has broken yet.

It is compared with that of many plausible curves, each cut off at every share of its life. Nothing tells beforehand
whether a material warns early, late or hardly at all, so each of those families has its own say.
"""

from functools import cache

import numpy as np

from analysis.specimen.creep import Curve, window_fits
from analysis.specimen.forecast import SHARES, likely_shares, median_share

_EDGES = np.array([0.1, 0.25, 0.4, 0.53, 0.65, 0.75, 0.83, 0.9, 0.95, 1.0])
_SHAPES = 400
_FIRST_SHARE = 0.05  # before it, no plausible curve accelerates
_MISMATCH, _RELATIVE_MISMATCH = 0.03, 0.15  # in the logarithm of the rate: no real curve is one of ours
# The misfit is scored by Student's t, whose tails forgive one odd window. The first window's ratio is always nothing.
_FREEDOM, _RATIOS = 30, len(_EDGES) - 2
_FAMILY_SHARES = np.array([0.8, 0.14, 0.03, 0.03])  # for the expected life alone: most asphalt has three plain stages
_FORGIVEN = 2.0  # in log likelihood: a family that fits no worse than that has a whole say in the interval
_DROP = 1.8  # in log likelihood. Theory's 1.35 held too seldom on closed forms, of which none is quite one of ours


@cache
def _library() -> np.ndarray:
    """By family, shape, share of life and window: the log of the creep rate over the least so far."""
    random = np.random.default_rng(0)
    x = SHARES[SHARES >= _FIRST_SHARE, None] * _EDGES

    def draw(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, (_SHAPES, 1, 1))

    def first_stage() -> np.ndarray:
        return draw(0, 1) * np.where(draw(0, 1) < 0.5, -np.expm1(-x / draw(0.01, 0.1)), x ** draw(0.15, 0.5))

    def third_stage(service: np.ndarray) -> np.ndarray:
        """Of three kinds, each with that service life."""
        onset, kind = np.maximum(service - (1 - service) * draw(0.5, 2.5), 0.2), draw(0, 3).astype(int)
        power, growth, order = draw(1.8, 4), draw(1, 3) / (1 - service), draw(0.3, 1.5)
        whole, at_service = (
            np.choose(kind, (np.maximum(at - onset, 0) ** power, np.expm1(growth * at), at**4 * (1.02 - at) ** -order))
            for at in (x, service)
        )
        return np.asarray((1 - service) * whole / at_service)

    plain = first_stage() + third_stage(draw(0.55, 0.97))
    brittle = first_stage() + third_stage(draw(0.95, 0.99))
    onset, power = draw(0, 0.7), draw(2, 4)
    gentle = (
        first_stage() + 0.25 * 15 ** draw(0, 1) * (1 - onset) / power * ((x - onset) / (1 - onset)).clip(0) ** power
    )
    early = first_stage() / 10 + 0.2 * 20 ** draw(0, 1) * x**2 + third_stage(draw(0.7, 0.97))
    rates = 1 + np.diff([plain, brittle, gentle, early]) / np.diff(x)
    return np.log(rates / np.minimum.accumulate(rates, axis=-1)).astype(np.float32)


def _measured(curve: Curve) -> tuple[np.ndarray, np.ndarray] | None:
    """Rate ratios and their standard errors; None if the curve is too sparse or too flat to have any."""
    x = curve.x
    edges = np.searchsorted(x, x[0] + _EDGES * (x[-1] - x[0])).clip(max=len(x) - 1)
    first = np.minimum(edges[:-1], edges[1:] - 1)
    if first[0] < 0 or len(np.unique(edges)) < 6:
        return None
    rates, _, errors = window_fits(curve, first, edges[1:])
    least = np.minimum.accumulate(rates + errors)  # the least of noisy rates would be too low
    if least[-1] <= 0 or rates[-1] <= 0:
        return None
    rates = np.maximum(rates, least)
    return np.log(rates / least), np.hypot(errors / rates, np.minimum.accumulate(errors / least))


def likelihoods(curve: Curve) -> np.ndarray | None:
    """By family, and by each of `SHARES`."""
    if (measured := _measured(curve)) is None:
        return None
    ratios, errors = measured
    spread = np.sqrt(errors**2 + _MISMATCH**2 + (_RELATIVE_MISMATCH * ratios) ** 2).astype(np.float32)
    misfit = np.square((_library() - ratios.astype(np.float32)) / spread).sum(axis=-1, dtype=float)
    found = ((1 + misfit / _FREEDOM) ** -((_FREEDOM + _RATIOS) / 2)).mean(axis=1)
    unbent = (1 + np.sum((ratios / spread) ** 2) / _FREEDOM) ** -((_FREEDOM + _RATIOS) / 2)
    return np.pad(found, ((0, 0), (len(SHARES) - found.shape[1], 0)), constant_values=unbent)


def shares_of_life(families: np.ndarray | None, of_lives: np.ndarray | float) -> tuple[float, tuple[float, float]]:
    """The expected share and its bounds. `of_lives` is the log likelihood from reference lives."""
    families = np.ones((len(_FAMILY_SHARES), len(SHARES))) if families is None else families + 1e-300
    each = np.log(families) + of_lives
    best = each.max(axis=1, keepdims=True)
    any_family = (each + np.minimum(best.max() - best, _FORGIVEN)).max(axis=0)
    return median_share(np.log(_FAMILY_SHARES @ families) + of_lives), likely_shares(any_family, _DROP)
