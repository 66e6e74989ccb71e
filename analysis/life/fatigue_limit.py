"""The S-N-P model of Warner and Hulsbos (1966), whose equation numbers are used here.

Unlike a straight S-N line, it has a *fatigue limit*, at or below which a stress does no damage. The mean and the
scatter of log life depend on the *stress interval* R, which is the stress less that limit.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.errors import InputError
from analysis.life.fit import NoFit, check_probability
from analysis.messages import error

MIN_REPLICATES = 3
_FEWEST_LEVELS = 3  # The mean has three coefficients.


@dataclass(frozen=True)
class FatigueLimit:
    """The fatigue limit at some minimum stresses. Between and beyond them, it follows a straight line (Eq. 5)."""

    minimums: tuple[float, ...]
    limits: tuple[float, ...]

    @classmethod
    def of(cls, given: Mapping[float, float] | None) -> "FatigueLimit | None":
        """Check a user's limits, which are given by their minimum stresses."""
        if not given:
            return None
        for minimum, limit in given.items():
            if not (math.isfinite(minimum) and minimum <= limit < math.inf):
                template = "the fatigue limit {limit:g} cannot be below its minimum stress, {minimum:g}."
                raise InputError(error("fatigue-limit.below-minimum", template, limit=limit, minimum=minimum))
        minimums = tuple(sorted(given))
        return cls(minimums, tuple(given[minimum] for minimum in minimums))

    def at(self, minimum: float | None) -> float:
        """Return the limit at a minimum stress. If only one limit was given, it holds at all of them."""
        if len(self.limits) == 1:
            return self.limits[0]
        if minimum is None:
            template = "the fatigue limit depends on the minimum stress, and the table has no such column."
            raise InputError(error("fatigue-limit.no-minimum", template))
        upper = int(np.clip(np.searchsorted(self.minimums, minimum), 1, len(self.limits) - 1))
        lower = upper - 1
        rise = self.limits[upper] - self.limits[lower]
        run = self.minimums[upper] - self.minimums[lower]
        return self.limits[lower] + rise * (minimum - self.minimums[lower]) / run

    def covers(self, minimum: float | None) -> bool:
        return minimum is None or self.minimums[0] <= minimum <= self.minimums[-1]


@dataclass(frozen=True)
class LimitModel:
    """The mean of log N is c1 / R + c2 + c3 R (Eq. 4), and its standard deviation is d0 + d1 R (Eq. 6)."""

    limit: FatigueLimit
    mean: tuple[float, float, float]
    """The coefficients c1, c2 and c3."""
    deviation: tuple[float, float]
    """The coefficients d0 and d1."""
    specimens: int
    interval_range: tuple[float, float]
    """The least and the greatest R that it was fitted to."""

    def log_life(self, stress: float, minimum: float | None, probability: float = 0.5) -> float:
        """Return log10 of the cycles by which that share of specimens has failed. It is infinite up to the limit."""
        check_probability(probability)
        interval = stress - self.limit.at(minimum)
        if interval <= 0:
            return math.inf
        d0, d1 = self.deviation
        log_sd = max(0.0, d0 + d1 * interval)
        log_mean = np.dot(self.mean, (1 / interval, 1, interval))
        return float(log_mean + log_sd * special.ndtri(probability))

    def covers(self, stress: float, minimum: float | None) -> bool:
        """Return whether the life at this stress is known without extrapolating."""
        interval = stress - self.limit.at(minimum)
        least, greatest = self.interval_range
        return self.limit.covers(minimum) and (interval <= 0 or least <= interval <= greatest)


def fit_limit_model(levels: Sequence[tuple[float | None, float, np.ndarray]], limit: FatigueLimit) -> LimitModel:
    """Fit the model by least squares. Each level is given as its minimum stress, its stress and its lives.

    As in the paper, only the levels that are above the limit and have replicates are used.
    """
    level_intervals = []
    level_log_lives = []
    for minimum, stress, cycles in levels:
        if len(cycles) < MIN_REPLICATES:
            continue
        interval = stress - limit.at(minimum)
        if interval > 0:
            level_intervals.append(interval)
            level_log_lives.append(np.log10(cycles))
    if len({round(interval, 9) for interval in level_intervals}) < _FEWEST_LEVELS:
        template = "it needs three levels above the fatigue limit, each with {failures} failures or more"
        raise NoFit(error("fit.too-few-levels", template, failures=MIN_REPLICATES))
    # The mean is fitted to the specimens, and the standard deviation to the levels.
    intervals = np.repeat(level_intervals, [len(log_lives) for log_lives in level_log_lives])
    design = np.column_stack([1 / intervals, np.ones(len(intervals)), intervals])
    c1, c2, c3 = np.linalg.lstsq(design, np.concatenate(level_log_lives), rcond=None)[0].tolist()
    d1, d0 = np.polyfit(level_intervals, [log_lives.std(ddof=1) for log_lives in level_log_lives], 1).tolist()
    return LimitModel(limit, (c1, c2, c3), (d0, d1), len(intervals), (float(intervals.min()), float(intervals.max())))


def spectrum_life(log_life: Callable[[float], float], spectrum: Mapping[float, float]) -> float:
    """Return the life under a mixture of stresses, by Miner's rule on the lives at one probability (Eq. 13).

    `log_life` gives log10 of the life at a stress. `spectrum` gives each stress's share of the cycles, or their count.
    """
    damage = sum(share * 10 ** min(-log_life(stress), 100) for stress, share in spectrum.items())
    return sum(spectrum.values()) / damage if damage else math.inf
