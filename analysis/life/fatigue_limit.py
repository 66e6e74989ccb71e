"""Warner and Hulsbos (1966): a fatigue limit, scatter that depends on stress, and life under a spectrum."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.errors import InputError
from analysis.life.fit import NoFit
from analysis.messages import error

MIN_REPLICATES = 3


@dataclass(frozen=True)
class FatigueLimit:
    """No damage is done at or below it. It is linear in the minimum stress (their Eq. 5)."""

    minimums: tuple[float, ...]
    limits: tuple[float, ...]

    @classmethod
    def of(cls, given: Mapping[float, float] | None) -> "FatigueLimit | None":
        if not given:
            return None
        for minimum, limit in given.items():
            if not (math.isfinite(minimum) and minimum <= limit < math.inf):
                raise InputError(
                    error(
                        "fatigue-limit.below-minimum",
                        "the fatigue limit {limit:g} cannot be below its minimum stress, {minimum:g}.",
                        limit=limit,
                        minimum=minimum,
                    )
                )
        return cls(tuple(sorted(given)), tuple(given[minimum] for minimum in sorted(given)))

    def at(self, minimum: float | None) -> float:
        if len(self.limits) == 1:
            return self.limits[0]
        if minimum is None:
            raise InputError(
                error(
                    "fatigue-limit.no-minimum",
                    "the fatigue limit depends on the minimum stress, and the table has no such column.",
                )
            )
        upper = int(np.clip(np.searchsorted(self.minimums, minimum), 1, len(self.limits) - 1))
        (x0, x1), (y0, y1) = self.minimums[upper - 1 : upper + 1], self.limits[upper - 1 : upper + 1]
        return y0 + (y1 - y0) * (minimum - x0) / (x1 - x0)

    def covers(self, minimum: float | None) -> bool:
        return minimum is None or self.minimums[0] <= minimum <= self.minimums[-1]


@dataclass(frozen=True)
class LimitModel:
    """With R = stress - limit: mean log N = c1 / R + c2 + c3 R (Eq. 4), and its deviation is d0 + d1 R (Eq. 6)."""

    limit: FatigueLimit
    mean: tuple[float, float, float]
    deviation: tuple[float, float]
    specimens: int
    interval_range: tuple[float, float]
    """Of R, in the data."""

    def log_life(self, stress: float, minimum: float | None, probability: float = 0.5) -> float:
        """Infinite at or below the limit."""
        interval = stress - self.limit.at(minimum)
        if interval <= 0:
            return math.inf
        spread = max(0.0, self.deviation[0] + self.deviation[1] * interval)
        return float(np.dot(self.mean, (1 / interval, 1, interval)) + spread * special.ndtri(probability))

    def covers(self, stress: float, minimum: float | None) -> bool:
        interval = stress - self.limit.at(minimum)
        return self.limit.covers(minimum) and (
            interval <= 0 or self.interval_range[0] <= interval <= self.interval_range[1]
        )


def fit_limit_model(levels: Sequence[tuple[float | None, float, np.ndarray]], limit: FatigueLimit) -> LimitModel:
    """`levels` are minimum stress, stress and lives. As in the paper, only replicated levels above the limit count."""
    used = [
        (stress - limit.at(minimum), np.log10(cycles))
        for minimum, stress, cycles in levels
        if len(cycles) >= MIN_REPLICATES
    ]
    used = [(interval, logs) for interval, logs in used if interval > 0]
    if len({round(interval, 9) for interval, _ in used}) < 3:
        raise NoFit(
            error(
                "fit.too-few-levels",
                "it needs three levels above the fatigue limit, each with {failures} failures or more",
                failures=MIN_REPLICATES,
            )
        )
    intervals = np.concatenate([np.full(len(logs), interval) for interval, logs in used])
    design = np.column_stack([1 / intervals, np.ones(len(intervals)), intervals])
    c1, c2, c3 = np.linalg.lstsq(design, np.concatenate([logs for _, logs in used]), rcond=None)[0].tolist()
    d1, d0 = np.polyfit([interval for interval, _ in used], [logs.std(ddof=1) for _, logs in used], 1).tolist()
    return LimitModel(limit, (c1, c2, c3), (d0, d1), len(intervals), (float(intervals.min()), float(intervals.max())))


def spectrum_life(log_life: Callable[[float], float], spectrum: Mapping[float, float]) -> float:
    """Their Eq. 13: Miner's rule on the lives at one probability. `spectrum` gives each stress's share or count."""
    damage = sum(share * 10 ** min(-log_life(stress), 100) for stress, share in spectrum.items())
    return sum(spectrum.values()) / damage if damage else math.inf
