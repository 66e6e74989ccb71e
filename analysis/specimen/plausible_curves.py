"""The share of life that a specimen has used, judged by how much its creep has accelerated.

This is the forecast for a specimen without similar specimens that have already broken. Its curve is compared with a
library of random, plausible creep curves, each cut off at every share of its life.

The curve so far is divided into windows. What is compared is the *rate ratio* of each window: the logarithm of its
creep rate over the least rate up to that window. That does not depend on the size of the deformation.

It is not known beforehand how a material fails, so the library has four families:

- plain: three clear stages;
- brittle: tertiary creep only just before fracture;
- gentle: a slow and slight acceleration;
- early: almost no primary stage, and acceleration from the start.

The ranges of their parameters are our own choice, and the thresholds were tuned on closed-form curves.
"""

from functools import cache

import numpy as np

from analysis.specimen.creep import Curve, fit_lines
from analysis.specimen.likelihood import SHARES, median_share, share_interval

# In the library, positions are shares of the life. Deformations are shares of what steady creep adds in a whole life.
# Each pair is the range from which a parameter is drawn.
_PRIMARY_SIZE = (0, 1)
_PRIMARY_TIME_CONSTANT = (0.01, 0.1)  # This is for an exponential primary stage.
_PRIMARY_POWER = (0.15, 0.5)  # This is for a primary stage that is a power law.
_PLAIN_SERVICE_LIFE = (0.55, 0.97)
_BRITTLE_SERVICE_LIFE = (0.95, 0.99)
_EARLY_SERVICE_LIFE = (0.7, 0.97)
_TERTIARY_LEAD = (0.5, 2.5)
"""The tertiary stage begins before the service life, by this multiple of the life that remains after the service
life."""
_EARLIEST_ONSET = 0.2
_TERTIARY_POWER = (1.8, 4)
_TERTIARY_GROWTH = (1, 3)  # An exponential grows by e to this power between the service life and fracture.
_RUNAWAY_ORDER = (0.3, 1.5)  # A *runaway* is a tertiary stage that tends to infinity just after fracture.
_RUNAWAY_POSITION = 1.02
_GENTLE_ONSET = (0, 0.7)
_GENTLE_POWER = (2, 4)
_GENTLE_FINAL_GAIN = (0.25, 3.75)  # The rate has risen by this at fracture. It is drawn evenly in its logarithm.
_EARLY_PARABOLA_SIZE = (0.2, 4)  # It is drawn evenly in its logarithm.
_EARLY_PRIMARY_DIVISOR = 10
_CURVES_PER_FAMILY = 400

# The windows are shares of the test so far. They get shorter towards its end, where the rate changes fastest.
_WINDOW_EDGES = np.array([0.1, 0.25, 0.4, 0.53, 0.65, 0.75, 0.83, 0.9, 0.95, 1.0])
_RATIO_COUNT = len(_WINDOW_EDGES) - 2  # The first window does not count, since its rate ratio is always zero.
_MIN_DISTINCT_EDGES = 6
_FIRST_SHARE = 0.05  # No plausible curve accelerates before this share of its life.

# No real curve is one of the library's, so each rate ratio has these errors beside its own.
_MODEL_ERROR = 0.03
_RELATIVE_MODEL_ERROR = 0.15  # This one is a share of the rate ratio.
_DOF = 30  # These are the degrees of freedom of Student's t, whose tails tolerate one odd window.

_FAMILY_WEIGHTS = np.array([0.8, 0.14, 0.03, 0.03])  # plain, brittle, gentle, early. Most asphalt is plain.
_FAMILY_ALLOWANCE = 2.0  # A family counts fully in the interval if its log likelihood is within this of the best.
_DROP = 1.8
"""The interval holds the shares whose log likelihood is within this of the best. With the theoretical 1.35, the 90 %
interval held too few lives of closed-form curves."""


class _RandomCurves:
    """Draws the families of curves, as their deformation above steady creep.

    The axes of each array are the curve, the share of life at which it is cut off, and the window edge. The order of
    the draws defines the library, so it must not change.
    """

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self.x = SHARES[SHARES >= _FIRST_SHARE, None] * _WINDOW_EDGES

    def with_three_stages(self, service_lives: tuple[float, float]) -> np.ndarray:
        return np.asarray(self._primary_stage() + self._tertiary_stage(service_lives))

    def gentle(self) -> np.ndarray:
        onset = self._draw(*_GENTLE_ONSET)
        power = self._draw(*_GENTLE_POWER)
        primary = self._primary_stage()
        final_gain = self._draw_logarithmic(*_GENTLE_FINAL_GAIN)
        progress = ((self.x - onset) / (1 - onset)).clip(0)
        return np.asarray(primary + final_gain * (1 - onset) / power * progress**power)

    def early(self) -> np.ndarray:
        primary = self._primary_stage() / _EARLY_PRIMARY_DIVISOR
        parabola = self._draw_logarithmic(*_EARLY_PARABOLA_SIZE) * self.x**2
        return np.asarray(primary + parabola + self._tertiary_stage(_EARLY_SERVICE_LIFE))

    def _primary_stage(self) -> np.ndarray:
        size = self._draw(*_PRIMARY_SIZE)
        is_exponential = self._draw(0, 1) < 0.5
        exponential = -np.expm1(-self.x / self._draw(*_PRIMARY_TIME_CONSTANT))
        power_law = self.x ** self._draw(*_PRIMARY_POWER)
        return np.asarray(size * np.where(is_exponential, exponential, power_law))

    def _tertiary_stage(self, service_lives: tuple[float, float]) -> np.ndarray:
        """Draw a power law, an exponential or a runaway, and scale it to give a service life in that range."""
        service_life = self._draw(*service_lives)
        remaining = 1 - service_life
        onset = np.maximum(service_life - remaining * self._draw(*_TERTIARY_LEAD), _EARLIEST_ONSET)
        kind = self._draw(0, 3).astype(int)
        power = self._draw(*_TERTIARY_POWER)
        growth = self._draw(*_TERTIARY_GROWTH) / remaining
        order = self._draw(*_RUNAWAY_ORDER)

        def shape(x: np.ndarray) -> np.ndarray:
            power_law = np.maximum(x - onset, 0) ** power
            exponential = np.expm1(growth * x)
            runaway = x**4 * (_RUNAWAY_POSITION - x) ** -order
            return np.asarray(np.choose(kind, (power_law, exponential, runaway)))

        # At the service life, the tertiary stage has added as much as steady creep adds in the rest of the life.
        return np.asarray(remaining * shape(self.x) / shape(service_life))

    def _draw(self, low: float, high: float) -> np.ndarray:
        return self._random.uniform(low, high, (_CURVES_PER_FAMILY, 1, 1))

    def _draw_logarithmic(self, low: float, high: float) -> np.ndarray:
        return np.asarray(low * (high / low) ** self._draw(0, 1))


@cache
def _library() -> np.ndarray:
    """Return the rate ratios of the plausible curves, by family, curve, share of life and window."""
    curves = _RandomCurves()
    plain = curves.with_three_stages(_PLAIN_SERVICE_LIFE)
    brittle = curves.with_three_stages(_BRITTLE_SERVICE_LIFE)
    gentle = curves.gentle()
    early = curves.early()
    rates = 1 + np.diff([plain, brittle, gentle, early]) / np.diff(curves.x)
    least_so_far = np.minimum.accumulate(rates, axis=-1)
    return np.log(rates / least_so_far).astype(np.float32)


def _rate_ratios(curve: Curve) -> tuple[np.ndarray, np.ndarray] | None:
    """Return a measured curve's rate ratios and their standard errors, or None if it is too sparse or too flat."""
    x = curve.x
    edges = np.searchsorted(x, x[0] + _WINDOW_EDGES * (x[-1] - x[0])).clip(max=len(x) - 1)
    last = edges[1:]
    first = np.minimum(edges[:-1], last - 1)
    if first[0] < 0 or len(np.unique(edges)) < _MIN_DISTINCT_EDGES:
        return None
    rates, _, errors = fit_lines(curve, first, last)
    least_so_far = np.minimum.accumulate(rates + errors)  # Without the errors, the least of noisy rates is too low.
    if least_so_far[-1] <= 0 or rates[-1] <= 0:
        return None
    rates = np.maximum(rates, least_so_far)
    ratio_errors = np.hypot(errors / rates, np.minimum.accumulate(errors / least_so_far))
    return np.log(rates / least_so_far), ratio_errors


def _likelihood_of(misfit: np.ndarray) -> np.ndarray:
    """Return the likelihood of a chi-square by the multivariate t distribution, apart from a constant factor."""
    return np.asarray((1 + misfit / _DOF) ** -((_DOF + _RATIO_COUNT) / 2))


def family_likelihoods(curve: Curve) -> np.ndarray | None:
    """Return the likelihood of a curve, by family and by each of `SHARES`. Return None if it has no rate ratios."""
    measured = _rate_ratios(curve)
    if measured is None:
        return None
    ratios, errors = measured
    spread = np.sqrt(errors**2 + _MODEL_ERROR**2 + (_RELATIVE_MODEL_ERROR * ratios) ** 2).astype(np.float32)
    misfits = np.square((_library() - ratios.astype(np.float32)) / spread).sum(axis=-1, dtype=float)
    likelihoods = _likelihood_of(misfits).mean(axis=1)
    # Before the library's first share, every rate ratio is zero.
    without_acceleration = _likelihood_of(np.sum((ratios / spread) ** 2))
    earlier_shares = len(SHARES) - likelihoods.shape[1]
    return np.pad(likelihoods, ((0, 0), (earlier_shares, 0)), constant_values=without_acceleration)


def estimate_share(
    likelihoods: np.ndarray | None, reference_log_likelihood: np.ndarray | float
) -> tuple[float, tuple[float, float]]:
    """Return the expected share of life and its confidence interval.

    `likelihoods` comes from `family_likelihoods`. The expected share weights the families by how common they are. The
    interval does not: it holds every share that is likely in any family that fits.
    """
    if likelihoods is None:
        likelihoods = np.ones((len(_FAMILY_WEIGHTS), len(SHARES)))
    likelihoods = likelihoods + 1e-300  # The logarithm must stay finite.
    expected = median_share(np.log(_FAMILY_WEIGHTS @ likelihoods) + reference_log_likelihood)

    by_family = np.log(likelihoods) + reference_log_likelihood
    family_best = by_family.max(axis=1, keepdims=True)
    allowance = np.minimum(family_best.max() - family_best, _FAMILY_ALLOWANCE)
    in_any_family = (by_family + allowance).max(axis=0)
    return expected, share_interval(in_any_family, _DROP)
