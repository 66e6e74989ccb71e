"""The reference fatigue life at any stress, by which Miner's rule divides the cycles that were applied.

At a tested stress level, it is the geometric mean of the lives there. Between two levels, it lies on a straight line
of log life against log stress.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.messages import Message, error, warning
from analysis.minimum_stress import StressRange, reference_warnings

SAME_LEVEL = 0.01
"""A stress within this share of a tested level counts as that level. The rig cannot hold its peaks more exactly."""
_MAX_LOG_LIFE = 100  # a far extrapolation is clipped here, so that the life cannot overflow


class NoReference(InputError):
    """The reference tests give no life for this mix or this stress."""


@dataclass(frozen=True)
class LifeCurve:
    """The results of one series of constant-load tests. Each tuple has one item per level, by rising stress."""

    name: str
    stresses: tuple[float, ...]
    log_lives: tuple[float, ...]
    """The mean decimal logarithm of the lives at each level."""
    counts: tuple[int, ...]
    """The number of lives at each level."""
    log_sd: float | None
    """The standard deviation of log life, pooled within levels. It is None if no level has two failures."""
    lives: tuple[tuple[float, ...], ...] = ()
    """The individual lives at each level."""
    other_method: str = ""
    """The label of these tests' method, if it differs from that of the specimen for which the curve was chosen."""
    stress_ranges: tuple[StressRange, ...] = ()
    """The minimum and the peak stress of each of these tests, if they are runs of this rig."""
    chosen_for: StressRange | None = None
    """The minimum and the peak stress of the specimen for which the curve was chosen, if it is known."""
    simulated: bool = False
    """Whether any of the lives comes from a simulated run."""

    @classmethod
    def stored(cls, data: Mapping[str, Any] | None) -> "LifeCurve | None":
        """Rebuild a curve that was stored as JSON by way of `dataclasses.asdict`."""
        if data is None:
            return None
        return cls(
            name=data["name"],
            stresses=tuple(data["stresses"]),
            log_lives=tuple(data["log_lives"]),
            counts=tuple(data["counts"]),
            log_sd=data["log_sd"],
            lives=tuple(tuple(level) for level in data.get("lives", ())),
            other_method=data.get("other_method", ""),
            stress_ranges=tuple(StressRange(**run) for run in data.get("stress_ranges", ())),
            chosen_for=StressRange(**data["chosen_for"]) if data.get("chosen_for") else None,
            simulated=data.get("simulated", False),
        )

    def simulation_warnings(self, test_is_simulated: bool) -> list[Message]:
        """Return a warning if simulated lives serve as the reference of a real test."""
        if test_is_simulated or not self.simulated:
            return []
        text = (
            "The reference includes simulated lives, and this test is real. Cycle ratios, shares of life and "
            "forecasts from that reference say nothing about the specimen."
        )
        return [warning("reference.simulated", text)]

    def method_warnings(self, method: str) -> list[Message]:
        """Return warnings if these lives are by another method than `method`, or at another minimum stress."""
        warnings = self.minimum_warnings()
        if self.other_method in ("", method):
            return warnings
        template = (
            "The reference lives are by {reference_method}, and are used for a test by {method}. Lives by different "
            "methods may not be comparable, so all that is found from the reference may be wrong."
        )
        other_method = warning("reference.other-method", template, reference_method=self.other_method, method=method)
        return [other_method, *warnings]

    def minimum_warnings(self) -> list[Message]:
        """Return a warning if these lives are at another minimum stress than the specimen's."""
        return reference_warnings(self.chosen_for, self.stress_ranges) if self.chosen_for else []

    def weights(self, stress: float) -> np.ndarray:
        """Return the weight of each level, such that the log life at `stress` is the weighted sum of `log_lives`."""
        log_levels = np.log10(self.stresses)
        log_stress = math.log10(stress)
        weights = np.zeros(len(log_levels))
        nearest = int(np.argmin(np.abs(log_levels - log_stress)))
        if abs(stress / self.stresses[nearest] - 1) <= SAME_LEVEL:
            weights[nearest] = 1
        elif len(log_levels) == 1:
            raise NoReference(
                error(
                    "reference.one-level",
                    "the reference for {series!q} has only one stress level, so it gives no life at other levels.",
                    series=self.name,
                )
            )
        elif self.covers(stress):
            above = int(np.searchsorted(log_levels, log_stress))
            below = above - 1
            weights[above] = (log_stress - log_levels[below]) / (log_levels[above] - log_levels[below])
            weights[below] = 1 - weights[above]
        else:
            # Extrapolate from the end level with the least-squares slope of all levels, because two neighbours alone
            # can slope the wrong way.
            deviations = self.counts * (log_levels - np.average(log_levels, weights=self.counts))
            slope_weights = deviations / (deviations @ log_levels)
            weights = slope_weights * (log_stress - log_levels[nearest])
            weights[nearest] += 1
        return weights

    def life(self, stress: float) -> float:
        """Return the reference life at this stress, in cycles."""
        log_life = self.weights(stress) @ self.log_lives
        return float(10 ** np.clip(log_life, -_MAX_LOG_LIFE, _MAX_LOG_LIFE))

    def covers(self, stress: float) -> bool:
        """Return whether this stress lies within the tested range."""
        return self.stresses[0] * (1 - SAME_LEVEL) <= stress <= self.stresses[-1] * (1 + SAME_LEVEL)
