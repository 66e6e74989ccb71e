"""Simple-loading lives as a curve for each series."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analysis import units
from analysis.errors import InputError, excerpt
from analysis.life import suspects
from analysis.life.conditions import CONDITIONS, conditions_of, stress_range_of
from analysis.life.lives import Life, Lives, Measure, grouped, stress_ranges
from analysis.life_curve import LifeCurve, NoReference
from analysis.messages import error, warning
from analysis.record import Record
from analysis.units import Unit


@dataclass(frozen=True)
class Reference:
    curves: dict[Life, LifeCurve]
    """By a specimen of the series, which states its method if any of them does."""
    unit: Unit
    source: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    measure: Measure | None = None

    @classmethod
    def of(cls, lives: Lives) -> "Reference":
        lives = lives.settled()
        simple = [life for life in lives.specimens if len(life.stresses) == 1 and life.outcome != "invalid"]
        curves, warnings = {}, [*lives.warnings, *suspects.unmarked_runouts(simple)]
        for members in grouped(simple, lambda life: lives.series_name(life).casefold()).values():
            name = lives.series_name(members[0])
            levels = grouped((life for life in members if life.outcome == "failed"), lambda life: life.stresses[0])
            logs = [np.log10([life.cycles for life in levels[stress]]) for stress in sorted(levels)]
            freedom = sum(len(level) - 1 for level in logs)
            pooled = math.sqrt(sum(len(level) * level.var() for level in logs) / freedom) if freedom else None
            if logs:
                means = tuple(float(level.mean()) for level in logs)
                example = next((life for life in members if life.stated_method), members[0])
                curves[example] = LifeCurve(
                    name,
                    tuple(sorted(levels)),
                    means,
                    tuple(map(len, logs)),
                    pooled,
                    tuple(tuple((10**level).tolist()) for level in logs),
                    stress_ranges=() if "stress_min" in lives.pooled else stress_ranges(members),
                )
            if censored := sorted({life.stresses[0] for life in members if life.outcome == "runout"} & set(levels)):
                shown = ", ".join(f"{stress:g}" for stress in censored)
                warnings.append(
                    warning(
                        "reference.runouts-left-out",
                        "the reference life at {stresses} {unit} leaves out run-outs, so it is too low.",
                        stresses=shown,
                        unit=lives.unit.symbol,
                    ).at(name)
                )
        if not curves:
            raise InputError(
                error(
                    "reference.no-failures", "has no specimen that failed under a single stress, so it is no reference."
                ),
                lives.source,
            )
        return cls(curves, lives.unit, lives.source, tuple(warnings), lives.notes, lives.measure)

    def curve_for(self, record: Record, method: str = "") -> LifeCurve:
        """Return a record's series against the peak stress, in MPa. `method` is the label of its method, if known."""
        like = Life("", (), mix=record.specimen.get("mix") or None, method=method, **conditions_of(record))
        like = replace(like, stress_range=stress_range_of(record))
        if self.measure in ("amplitude", "range") and record.geometry and record.has("load_valley"):
            minimum = float(np.nanmedian(record.cycles["load_valley"])) * record.geometry.stress_per_load
            curve, factor = self.curve_like(like, units.unit("MPa")), 2 if self.measure == "amplitude" else 1
            if minimum + factor * curve.stresses[0] > 0:
                return replace(curve, stresses=tuple(minimum + factor * stress for stress in curve.stresses))
        return self._for_peaks().curve_like(like, units.unit("MPa"))

    def curve(self, mix: str | None, unit: Unit, method: str = "") -> LifeCurve:
        """Return a mix's series against the peak stress, in `unit`. `method` is the label of the test's method."""
        return self._for_peaks().curve_like(Life("", (), mix=mix, method=method), unit)

    def _for_peaks(self) -> "Reference":
        if self.measure in ("amplitude", "range"):
            raise NoReference(
                error(
                    "reference.other-measure",
                    "gives the stress {measure}, and the specimen only its maximum.",
                    measure=self.measure,
                ),
                self.source,
            )
        return self

    def curve_like(self, life: Life, unit: Unit) -> LifeCurve:
        """Return the series that was tested as `life` was, with its stresses in `unit`.

        A series by the same method comes first. One by another method serves if it is the only one that fits.
        """
        if unit.kind != self.unit.kind:
            raise NoReference(
                error(
                    "reference.other-unit",
                    "is in {unit}, which cannot be compared with {wanted}.",
                    unit=self.unit.symbol,
                    wanted=unit.symbol,
                ),
                self.source,
            )
        factor = self.unit.factor / unit.factor

        def differences(own: Life, curve: LifeCurve) -> Iterator[str]:
            if life.mix and own.mix and life.mix.casefold() != own.mix.casefold():
                yield f"mix {excerpt(life.mix)}"
            apart = (
                0
                if None in (life.stress_min, own.stress_min)
                else (own.stress_min or 0) - (life.stress_min or 0) / factor
            )
            if abs(apart) > 0.01 * curve.stresses[0]:
                yield f"minimum stress {life.stress_min:g}"
            for condition in CONDITIONS:
                if condition.differ(getattr(life, condition.name), getattr(own, condition.name)):
                    yield condition.text(getattr(life, condition.name))

        misfits = {own: list(differences(own, curve)) for own, curve in self.curves.items()}
        fitting = [own for own in self.curves if not misfits[own]]
        method = life.stated_method
        by_its_method = [own for own in fitting if method and own.stated_method == method]
        fitting = by_its_method or fitting
        if len(fitting) != 1:
            names = ", ".join(excerpt(curve.name) for curve in self.curves.values())
            if not fitting:
                fewest = min(misfits.values(), key=len)
                cause = f"none is for {' and '.join(fewest)}"
            elif method and not by_its_method and len({own.method for own in fitting}) > 1:
                cause = f"none that fits is by {method}"
            else:
                cause = "the specimen does not say which is its own"
            raise NoReference(
                error(
                    "reference.no-matching-series",
                    "holds the series {series}, and {reason}.",
                    series=names,
                    reason=cause,
                ),
                self.source,
            )
        (example,) = fitting
        curve = self.curves[example]
        other_method = example.stated_method if method and not by_its_method else ""
        stresses = tuple(stress * factor for stress in curve.stresses)
        return replace(curve, stresses=stresses, other_method=other_method, chosen_for=life.stress_range)
