"""The *reference* for Miner's rule: the lives of specimens that each had one stress, as a curve for each series.

A specimen must be compared with the series that was tested as it was: of the same mix, at the same minimum stress,
temperature and frequency, and if possible by the same method. `Reference` finds that series.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from analysis import units
from analysis.errors import InputError, excerpt
from analysis.life import suspects
from analysis.life.conditions import CONDITIONS, conditions_of, stress_range_of
from analysis.life.lives import Life, Lives, Measure, grouped, representative, stress_ranges
from analysis.life_curve import LifeCurve, NoReference
from analysis.messages import Message, as_message, error, warning
from analysis.record import Record
from analysis.units import Unit

# Two minimum stresses are equal if they differ by at most this share of the series' lowest tested stress.
_SAME_MINIMUM = 0.01


@dataclass(frozen=True)
class Reference:
    curves: dict[Life, LifeCurve]
    """Each series' curve. Its key is one of its specimens, which shows how the series was tested."""
    unit: Unit
    source: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    measure: Measure | None = None

    @classmethod
    def of(cls, lives: Lives) -> "Reference":
        """Make a curve for each series in which a specimen has failed under a single stress."""
        lives = lives.settled()
        simple = [life for life in lives.valid if len(life.stresses) == 1]
        curves = {}
        warnings = [*lives.warnings, *suspects.unmarked_runouts(simple)]
        for members in grouped(simple, lambda life: lives.series_name(life).casefold()).values():
            if not any(life.outcome == "failed" for life in members):
                continue
            name = lives.series_name(members[0])
            curve = _curve_of(name, members)
            if "stress_min" not in lives.pooled:
                curve = replace(curve, stress_ranges=stress_ranges(members))
            curves[representative(members)] = curve
            warnings += _runout_warnings(curve, members, lives.unit)
        if not curves:
            template = "has no specimen that failed under a single stress, so it cannot be a reference."
            raise InputError(error("reference.no-failures", template), lives.source)
        return cls(curves, lives.unit, lives.source, tuple(warnings), lives.notes, lives.measure)

    def warnings_for(self, series: Collection[str]) -> list[str]:
        """Return the warnings, without those that are only about other series than these."""
        others = {curve.name for curve in self.curves.values()} - set(series)
        return [text for text in self.warnings if not any(place.name in others for place in as_message(text).places)]

    def curve_for(self, record: Record, method: str = "") -> LifeCurve:
        """Return a record's series against the peak stress, in MPa. `method` is the label of its method, if known."""
        mix = record.specimen.get("mix") or None
        specimen = Life("", (), mix=mix, method=method, stress_range=stress_range_of(record), **conditions_of(record))
        if self.measure in ("amplitude", "range") and record.geometry and record.has("load_valley"):
            # The record's own minimum stress turns the reference's amplitudes or ranges into peaks.
            minimum = float(np.nanmedian(record.cycles["load_valley"])) * record.geometry.stress_per_load
            to_range = 2 if self.measure == "amplitude" else 1
            curve = self.curve_like(specimen, units.unit("MPa"))
            peaks = tuple(minimum + to_range * stress for stress in curve.stresses)
            if peaks[0] > 0:
                return replace(curve, stresses=peaks)
        self._require_peaks()
        return self.curve_like(specimen, units.unit("MPa"))

    def curve(self, mix: str | None, unit: Unit, method: str = "") -> LifeCurve:
        """Return a mix's series against the peak stress, in `unit`. `method` is the label of the test's method."""
        self._require_peaks()
        return self.curve_like(Life("", (), mix=mix, method=method), unit)

    def _require_peaks(self) -> None:
        if self.measure in ("amplitude", "range"):
            template = "gives the stress {measure}, and the specimen only its maximum."
            raise NoReference(error("reference.other-measure", template, measure=self.measure), self.source)

    def curve_like(self, life: Life, unit: Unit) -> LifeCurve:
        """Return the series that was tested as `life` was, with its stresses in `unit`.

        A series by the same method comes first. One by another method serves if it is the only one that fits.
        """
        if unit.kind != self.unit.kind:
            template = "is in {unit}, which cannot be compared with {wanted}."
            cause = error("reference.other-unit", template, unit=self.unit.symbol, wanted=unit.symbol)
            raise NoReference(cause, self.source)
        factor = self.unit.factor / unit.factor
        differences = {example: self._differences(life, example, factor) for example in self.curves}
        fitting = [example for example in self.curves if not differences[example]]
        if not fitting:
            fewest = min(differences.values(), key=len)
            raise self._no_series(f"none is for {' and '.join(fewest)}")

        method = life.stated_method
        by_same_method = [example for example in fitting if method and example.stated_method == method]
        lacks_its_method = bool(method) and not by_same_method
        candidates = by_same_method or fitting
        if len(candidates) > 1:
            if lacks_its_method and len({example.method for example in candidates}) > 1:
                raise self._no_series(f"none that fits is by {method}")
            raise self._no_series("the specimen data do not say which applies")

        (example,) = candidates
        curve = self.curves[example]
        return replace(
            curve,
            stresses=tuple(stress * factor for stress in curve.stresses),
            other_method=example.stated_method if lacks_its_method else "",
            chosen_for=life.stress_range,
        )

    def _differences(self, life: Life, example: Life, factor: float) -> list[str]:
        """Return, in words, each way in which a specimen is known to differ from the series of an example.

        `factor` converts the reference's stresses to the unit of the specimen.
        """
        differences = []
        if life.mix and example.mix and life.mix.casefold() != example.mix.casefold():
            differences.append(f"mix {excerpt(life.mix)}")
        if life.stress_min is not None and example.stress_min is not None:
            lowest_level = self.curves[example].stresses[0]
            if abs(example.stress_min - life.stress_min / factor) > _SAME_MINIMUM * lowest_level:
                differences.append(f"minimum stress {life.stress_min:g}")
        for condition in CONDITIONS:
            value = getattr(life, condition.name)
            if condition.differ(value, getattr(example, condition.name)):
                differences.append(condition.text(value))
        return differences

    def _no_series(self, reason: str) -> NoReference:
        names = ", ".join(excerpt(curve.name) for curve in self.curves.values())
        template = "holds the series {series}, and {reason}."
        return NoReference(error("reference.no-matching-series", template, series=names, reason=reason), self.source)


def _curve_of(name: str, series: list[Life]) -> LifeCurve:
    """Return the curve through the failures of one series."""
    failed = [life for life in series if life.outcome == "failed"]
    by_level = grouped(failed, lambda life: life.stresses[0])
    stresses = tuple(sorted(by_level))
    levels = [np.log10([life.cycles for life in by_level[stress]]) for stress in stresses]
    freedom = len(failed) - len(levels)
    pooled_log_sd = None
    if freedom > 0:
        sum_of_squares = sum(len(log_lives) * log_lives.var() for log_lives in levels)
        pooled_log_sd = math.sqrt(sum_of_squares / freedom)
    return LifeCurve(
        name=name,
        stresses=stresses,
        log_lives=tuple(float(log_lives.mean()) for log_lives in levels),
        counts=tuple(len(log_lives) for log_lives in levels),
        log_sd=pooled_log_sd,
        lives=tuple(tuple((10**log_lives).tolist()) for log_lives in levels),
        simulated=any(life.simulated for life in failed),
    )


def _runout_warnings(curve: LifeCurve, series: list[Life], unit: Unit) -> list[Message]:
    """Return a warning if any of the curve's levels has run-outs beside its failures."""
    runout_levels = {life.stresses[0] for life in series if life.outcome == "runout"}
    affected = [f"{stress:g}" for stress in curve.stresses if stress in runout_levels]
    if not affected:
        return []
    template = "the reference life at {stresses} {unit} leaves out run-outs, so it is too low."
    message = warning("reference.runouts-left-out", template, stresses=", ".join(affected), unit=unit.symbol)
    return [message.at(curve.name)]
