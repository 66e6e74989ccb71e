"""Simple-loading lives as a curve for each series."""

import math
from dataclasses import dataclass, replace

import numpy as np

from analysis import units
from analysis.errors import InputError, excerpt
from analysis.life.lives import Lives, grouped
from analysis.life_curve import LifeCurve, NoReference
from analysis.record import Record
from analysis.units import Unit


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

    def curve_for(self, record: Record) -> LifeCurve:
        """In MPa."""
        return self.curve(record.specimen.get("mix") or None, units.unit("MPa"))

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
