"""When an unbroken specimen will fracture, from its creep curve so far and from reference lives.

The curve's acceleration is compared with that of many plausible three-stage curves, each cut off at every share of its
life. Shares that look alike are weighted by the reference, if there is one. A curve that is not accelerating only says
that the end is not near.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from analysis.specimen.creep import Curve, window_fits

CONFIDENCE = 0.9
_EDGES = np.array([0.1, 0.25, 0.4, 0.53, 0.65, 0.75, 0.83, 0.9, 0.95, 1.0])
_SHARES = np.concatenate([np.geomspace(1e-5, 0.2, 140, endpoint=False), np.linspace(0.2, 0.995, 80)])
_SHAPES = 900
_MISMATCH, _RELATIVE_MISMATCH = 0.03, 0.15  # in the logarithm of the rate: no real curve is one of ours
# The misfit is scored by Student's t, whose tails forgive one odd window. The first window's ratio is always nothing.
_FREEDOM, _RATIOS = 30, len(_EDGES) - 2
_ONSET_RATE = 1.25  # a gain that a change of a degree or so in the chamber does not give


def _rate_ratios(rates: np.ndarray) -> np.ndarray:
    """Log of each window's creep rate over the least so far; 0 throughout the first two stages."""
    return np.asarray(np.log(rates / np.minimum.accumulate(rates, axis=-1)))


@cache
def _library() -> np.ndarray:
    """By shape, share of life and window. Service lives run from 55 to 97 %, under three kinds of third stage."""
    random = np.random.default_rng(0)

    def draw(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, (_SHAPES, 1, 1))

    x, service, kind = _SHARES[:, None] * _EDGES, draw(0.55, 0.97), draw(0, 3).astype(int)
    onset = np.maximum(service - (1 - service) * draw(0.5, 2.5), 0.2)
    power, growth, order = draw(1.8, 4), draw(1, 3) / (1 - service), draw(0.3, 1.5)

    def third_stage(at: np.ndarray) -> np.ndarray:
        kinds = np.maximum(at - onset, 0) ** power, np.expm1(growth * at), at**4 * (1.02 - at) ** -order
        return np.asarray(np.choose(kind, kinds))

    first_stage = draw(0, 1) * np.where(draw(0, 1) < 0.5, -np.expm1(-x / draw(0.01, 0.1)), x ** draw(0.15, 0.5))
    curves = first_stage + x + (1 - service) * third_stage(x) / third_stage(service)
    return _rate_ratios(np.diff(curves) / np.diff(x)).astype(np.float32)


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
    least = np.maximum(least, 1e-300)
    rates = np.maximum(rates, least)
    return np.log(rates / least), np.hypot(errors / rates, np.minimum.accumulate(errors / least))


def is_tertiary(curve: Curve, recovering: bool = False) -> bool:
    """Whether the last eighth surely creeps a quarter faster than an earlier stretch.

    While a specimen is `recovering` from a higher load its creep also gains speed, but ever more slowly. So then the
    first quarter does not count, and the gain itself must be growing.
    """
    x = curve.x
    edges = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], 9)).clip(max=len(x) - 1))
    if len(edges) < 9:
        return False
    rates, _, errors = window_fits(curve, np.append(edges[:-3], edges[-2]), np.append(edges[2:-1], edges[-1]))
    least = float((rates + 2 * errors)[2 if recovering else 0 : -1].min())
    if recovering:
        quarters, _, doubts = window_fits(curve, edges[2:-1:2], edges[4::2])
        if np.diff(quarters, 2)[0] < 4 * np.linalg.norm(doubts * (1, 2, 1)):
            return False
    return least > 0 and bool(rates[-1] - 4 * errors[-1] > _ONSET_RATE * least)


@dataclass(frozen=True)
class Prior:
    """The reference's view: log10 of the position of fracture is about `centre`, give or take `spread`."""

    centre: float
    spread: float


def fracture_position(
    curve: Curve | None, now: float, start: float, prior: Prior | None
) -> tuple[float, float, float] | None:
    """Low, middle and high, along an abscissa that stands at `now`. The curve's loading began at `start`."""
    measured = _measured(curve) if curve else None
    if prior is None and not (curve and measured and is_tertiary(curve)):
        return None
    ends = start + (now - start) / _SHARES
    weights = -np.gradient(np.log(ends))
    if prior:  # Student's t on 8 degrees, since a reference is seldom large or quite the same mix
        weights *= (1 + ((np.log10(ends) - prior.centre) / prior.spread) ** 2 / 8) ** -4.5
    if measured:
        ratios, errors = measured
        spread = np.sqrt(errors**2 + _MISMATCH**2 + (_RELATIVE_MISMATCH * ratios) ** 2).astype(np.float32)
        misfit = np.square((_library() - ratios.astype(np.float32)) / spread).sum(axis=-1)
        weights *= ((1 + misfit / _FREEDOM) ** -((_FREEDOM + _RATIOS) / 2)).mean(axis=0, dtype=float)
    total = np.cumsum(weights[::-1])
    if not total[-1] > 0:
        return None
    tail = (1 - CONFIDENCE) / 2
    logs = np.interp([tail, 0.5, 1 - tail], (total - weights[::-1] / 2) / total[-1], np.log(ends[::-1]))
    low, middle, high = (math.exp(value) for value in logs)
    return low, middle, high
