"""Lives to divide by: each tested level's geometric mean, and a log-log line between levels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.messages import error

SAME_LEVEL = 0.01
"""A stress within this share of a tested level is that level: the rig holds peaks no closer."""


class NoReference(InputError):
    """The reference says nothing about this mix or stress."""


@dataclass(frozen=True)
class LifeCurve:
    """One series' levels, in rising order of stress."""

    name: str
    stresses: tuple[float, ...]
    log_lives: tuple[float, ...]
    counts: tuple[int, ...]
    log_sd: float | None
    """Pooled within levels; None if no level has two failures."""
    lives: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def stored(cls, data: Mapping[str, Any] | None) -> "LifeCurve | None":
        """From what `dataclasses.asdict` and JSON made of one."""
        if data is None:
            return None
        stresses, log_lives, counts = (tuple(data[key]) for key in ("stresses", "log_lives", "counts"))
        return cls(data["name"], stresses, log_lives, counts, data["log_sd"], tuple(map(tuple, data.get("lives", ()))))

    def weights(self, stress: float) -> np.ndarray:
        """What each level's log life contributes to the log life at `stress`."""
        levels, x = np.log10(self.stresses), math.log10(stress)
        weights = np.zeros(len(levels))
        nearest = int(np.argmin(np.abs(levels - x)))
        if abs(stress / self.stresses[nearest] - 1) <= SAME_LEVEL:
            weights[nearest] = 1
        elif len(levels) == 1:
            raise NoReference(
                error(
                    "reference.one-level",
                    "the reference for {series!q} has one level, and says nothing of others.",
                    series=self.name,
                )
            )
        elif self.covers(stress):
            above = int(np.searchsorted(levels, x))
            weights[above] = (x - levels[above - 1]) / (levels[above] - levels[above - 1])
            weights[above - 1] = 1 - weights[above]
        else:  # onward from the end level, at the slope of all levels: two neighbours alone can slope the wrong way
            lever = self.counts * (levels - np.average(levels, weights=self.counts))
            weights = lever / (lever @ levels) * (x - levels[nearest])
            weights[nearest] += 1
        return weights

    def life(self, stress: float) -> float:
        return float(10 ** np.clip(self.weights(stress) @ self.log_lives, -100, 100))

    def covers(self, stress: float) -> bool:
        return self.stresses[0] * (1 - SAME_LEVEL) <= stress <= self.stresses[-1] * (1 + SAME_LEVEL)
