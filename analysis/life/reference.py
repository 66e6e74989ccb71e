"""Simple-loading lives to divide by: each tested level's geometric mean, and a log-log line between levels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.errors import InputError, excerpt
from analysis.life.lives import Lives, grouped
from analysis.units import Unit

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
            raise NoReference(f"the reference for {excerpt(self.name)} has one level, and says nothing of others.")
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


@dataclass(frozen=True)
class Reference:
    curves: dict[tuple[str | None, float | None], LifeCurve]
    """By mix, in lower case, and minimum stress."""
    unit: Unit
    source: str
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, lives: Lives) -> "Reference":
        simple = [life for life in lives.specimens if len(life.stresses) == 1 and life.outcome != "invalid"]
        curves, warnings = {}, list(lives.warnings)
        for key, members in grouped(simple, lambda life: (life.mix and life.mix.casefold(), life.stress_min)).items():
            name = lives.series_name(members[0])
            levels = grouped((life for life in members if life.outcome == "failed"), lambda life: life.stresses[0])
            logs = [np.log10([life.cycles for life in levels[stress]]) for stress in sorted(levels)]
            freedom = sum(len(level) - 1 for level in logs)
            pooled = math.sqrt(sum(len(level) * level.var() for level in logs) / freedom) if freedom else None
            if logs:
                means = tuple(float(level.mean()) for level in logs)
                curves[key] = LifeCurve(
                    name,
                    tuple(sorted(levels)),
                    means,
                    tuple(map(len, logs)),
                    pooled,
                    tuple(tuple((10**level).tolist()) for level in logs),
                )
            if censored := sorted({life.stresses[0] for life in members if life.outcome == "runout"} & set(levels)):
                shown = ", ".join(f"{stress:g}" for stress in censored)
                warnings.append(
                    f"{name}: the reference life at {shown} {lives.unit.symbol} leaves out run-outs, so it is too low."
                )
        if not curves:
            raise InputError("has no specimen that failed under a single stress, so it is no reference.", lives.source)
        return cls(curves, lives.unit, lives.source, tuple(warnings))

    def curve(self, mix: str | None, unit: Unit, stress_min: float | None = None) -> LifeCurve:
        """The series for a specimen, with its stresses in `unit`."""
        if unit.kind != self.unit.kind:
            raise NoReference(f"is in {self.unit.symbol}, which cannot be compared with {unit.symbol}.", self.source)
        factor = self.unit.factor / unit.factor
        fitting = [
            curve
            for (own_mix, own_min), curve in self.curves.items()
            if (mix is None or own_mix in (None, mix.casefold()))
            and (stress_min is None or own_min is None or math.isclose(own_min * factor, stress_min, rel_tol=1e-3))
        ]
        if len(fitting) != 1:
            names = ", ".join(excerpt(curve.name) for curve in self.curves.values())
            parts = (
                mix and f"mix {excerpt(mix)}",
                stress_min is not None and f"minimum stress {stress_min:g}",
            )
            wanted = " and ".join(part for part in parts if part)
            cause = "the specimen does not say which is its own" if fitting else f"none is for {wanted}"
            raise NoReference(f"holds the series {names}, and {cause}.", self.source)
        return replace(fitting[0], stresses=tuple(stress * factor for stress in fitting[0].stresses))
