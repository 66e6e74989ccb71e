"""The forecast of when an unbroken specimen will fracture, in cycles and in time.

It has two steps:

1. Estimate the share of its life that the specimen has used. `series_model` does that if similar specimens have
   already broken, and `plausible_curves` does it otherwise.
2. Convert the rest of the life into cycles and seconds, under the loading that the program still has to apply.

The *damage* measures how far the test has come. With reference lives it is Miner's cycle ratio, so that levels of load
can be added. Without them it is simply the number of cycles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.life_curve import LifeCurve, NoReference
from analysis.record import Broken, Record, Stage
from analysis.specimen import plausible_curves
from analysis.specimen.creep import Curve, NotApplicable, thin_curve
from analysis.specimen.disturbances import remove_abrupt_disturbances
from analysis.specimen.likelihood import SHARES, Prior, median_share, share_interval
from analysis.specimen.series_model import ValidationScore, compare_with_series
from analysis.specimen.service_life import creep_column
from analysis.specimen.tertiary import accelerates, is_tertiary

_TYPICAL_LOG_SD = 0.25  # This standard deviation of log10 life is used for a reference that shows no scatter.
_SEQUENCE_LOG_SD = 0.1  # In Cowher and Kennedy's two-level tests, Miner's rule misses log10 life by about this.
_STEP_DOWN = 1.05  # The load has been lowered if an earlier peak exceeds this multiple of the present one.


@dataclass(frozen=True)
class Forecast:
    """The expected cycle of fracture, with its 90 % confidence interval from `low` to `high`."""

    cycles: int
    low: int
    high: int
    seconds: tuple[float, float, float] | None
    """The testing time that remains until `cycles`, `low` and `high`."""
    tertiary: bool
    """Whether tertiary creep has begun."""
    rests_on: tuple[str, ...] = ()
    """What it is based on: any of `similar specimens`, `stress`, `reference lives` and `acceleration`."""
    similar: int = 0
    """The number of similar specimens that were used."""
    left_out: tuple[ValidationScore, ...] = ()
    """How well each similar specimen was forecast from the others."""


@dataclass(frozen=True)
class _UsedShare:
    """The share that has been used of the life under the present loading."""

    expected: float
    interval: tuple[float, float]
    based_on: tuple[str, ...]
    scores: tuple[ValidationScore, ...] = ()


def forecast_fracture(
    record: Record,
    cycle_ratio: np.ndarray | None,
    reference: LifeCurve | None,
    last_stress: float | None,
    steady_from: int,
    similar: tuple[Broken, ...],
    cleaned_curve: Curve | None,
) -> Forecast | None:
    """Return the forecast for an unbroken specimen, or None if there is nothing to base it on.

    - `cycle_ratio` is the cumulative cycle ratio of each row.
    - `steady_from` is the first cycle of the present loading.
    - `similar` are broken specimens to compare it with. It must have had one level of load so far.
    - `cleaned_curve` is its creep without any disturbances, if it has had one loading so far.
    """
    cycle = record.cycles["cycle"]
    if record.failed or len(cycle) < 2:
        return None
    stages = _remaining_stages(record)
    if not stages:
        stages = [Stage({last_stress or 0.0: 1.0}, None, _seconds_per_cycle(record))]

    damage = cycle.astype(float)
    damage_per_cycle = [1.0] * len(stages)
    prior = None
    if cycle_ratio is not None and reference:
        ratio_per_cycle = _ratio_per_cycle(stages, reference)
        if ratio_per_cycle:
            damage = cycle_ratio
            damage_per_cycle = ratio_per_cycle
            has_several_levels = steady_from > 1 or len(stages) > 1 or len(stages[0].shares) > 1
            prior = _miner_prior(reference, has_several_levels)
    if prior is None and len(stages) > 1:
        return None  # Without a reference, nothing says what another level of load will do.

    first_row = int(np.searchsorted(cycle, steady_from))
    recovering = _has_stepped_down(record, first_row)
    curve = _present_curve(record, damage, first_row, recovering)
    damage_now = float(damage[-1])
    damage_before = float(damage[first_row - 1]) if first_row else 0.0
    present_damage = damage_now - damage_before

    used: _UsedShare | None
    if curve and similar:
        if prior:  # The similar specimens need it as a life in cycles.
            prior = replace(prior, centre=math.log10(record.count / damage_now))
        used = _from_similar_specimens(curve, record.count, last_stress, similar, prior)
    else:
        best_curve = cleaned_curve if curve and cleaned_curve else curve
        used = _from_plausible_curves(best_curve, damage_before + present_damage / SHARES, prior)
    if used is None:
        return None

    def fracture_at(share: float) -> tuple[int, float]:
        cycles, seconds = _time_to_add(present_damage * (1 / share - 1), stages, damage_per_cycle)
        return record.count + max(1, round(cycles)), seconds

    expected_cycle, expected_seconds = fracture_at(used.expected)
    earliest_cycle, earliest_seconds = fracture_at(max(*used.interval, used.expected))
    latest_cycle, latest_seconds = fracture_at(min(*used.interval, used.expected))
    return Forecast(
        cycles=expected_cycle,
        low=earliest_cycle,
        high=latest_cycle,
        seconds=(expected_seconds, earliest_seconds, latest_seconds) if expected_seconds > 0 else None,
        tertiary=curve is not None and is_tertiary(curve, recovering),
        rests_on=used.based_on,
        similar=len(similar) if used.scores else 0,
        left_out=used.scores,
    )


def _remaining_stages(record: Record) -> list[Stage]:
    """Return what is left of the program's loading. The last stage is taken to go on until fracture."""
    stages = []
    cycles_done = float(record.count)
    for stage in record.loading:
        if stage.cycles is None or stage is record.loading[-1]:
            stages.append(replace(stage, cycles=None))
        elif stage.cycles > cycles_done:
            stages.append(replace(stage, cycles=stage.cycles - cycles_done))
        cycles_done = max(0.0, cycles_done - (stage.cycles or math.inf))
    return stages


def _seconds_per_cycle(record: Record) -> float:
    """Return the mean period in the second half of the record, or NaN if the record has no times."""
    if not record.has("time"):
        return math.nan
    time = record.cycles["time"]
    cycle = record.cycles["cycle"]
    middle = len(cycle) // 2 - 1
    return float(time[-1] - time[middle]) / float(cycle[-1] - cycle[middle])


def _ratio_per_cycle(stages: Sequence[Stage], reference: LifeCurve) -> list[float] | None:
    """Return the cycle ratio that one cycle of each stage adds, or None if the reference lacks a life for it."""
    ratios = []
    try:
        for stage in stages:
            ratios.append(sum(share / reference.life(stress) for stress, share in stage.shares.items()))
    except NoReference:
        return None
    return ratios


def _miner_prior(reference: LifeCurve, has_several_levels: bool) -> Prior:
    """Return the distribution of the cycle ratio at fracture. By Miner's rule, its centre is 1."""
    log_sd = reference.log_sd or _TYPICAL_LOG_SD
    spread = log_sd * math.sqrt(1 + 1 / min(reference.counts))
    if has_several_levels:
        spread = math.hypot(spread, _SEQUENCE_LOG_SD)
    return Prior(centre=0.0, spread=spread)


def _has_stepped_down(record: Record, first_row: int) -> bool:
    """Return whether the load was higher before this row than after it."""
    if first_row == 0 or not record.has("load_peak"):
        return False
    peaks = np.nan_to_num(record.cycles["load_peak"])
    return bool(peaks[:first_row].max() > _STEP_DOWN * np.median(peaks[first_row:]))


def _present_curve(record: Record, damage: np.ndarray, first_row: int, recovering: bool) -> Curve | None:
    """Return the creep under the present loading, or None if it says nothing about the life."""
    column = creep_column(record)
    if column is None:
        return None
    rows = slice(first_row, -1)  # The last cycle may have been cut short.
    try:
        curve, disturbances = remove_abrupt_disturbances(thin_curve(damage[rows], record.cycles[column][rows]))
    except NotApplicable:
        return None
    if any(disturbance.kind == "clipping" for disturbance in disturbances):
        return None
    if recovering and not accelerates(curve, recovering=True):
        return None
    return curve


def _from_similar_specimens(
    curve: Curve, cycles: int, stress: float | None, similar: tuple[Broken, ...], prior: Prior | None
) -> _UsedShare:
    comparison = compare_with_series(curve, cycles, stress, similar, prior)
    based_on = ["similar specimens"]
    if comparison.uses_stress:
        based_on.append("stress")
    elif prior:
        based_on.append("reference lives")
    return _UsedShare(
        expected=median_share(comparison.log_likelihood),
        interval=share_interval(comparison.log_likelihood, comparison.drop),
        based_on=tuple(based_on),
        scores=comparison.scores,
    )


def _from_plausible_curves(curve: Curve | None, final_damage: np.ndarray, prior: Prior | None) -> _UsedShare | None:
    """Estimate the share from the acceleration and the reference. `final_damage` is what each of `SHARES` implies.

    A curve that does not accelerate is not enough alone, since a brittle specimen breaks without warning.
    """
    is_accelerating = curve is not None and accelerates(curve)
    likelihoods = plausible_curves.family_likelihoods(curve) if curve else None
    if prior is None and (not is_accelerating or likelihoods is None):
        return None
    based_on = []
    from_reference: np.ndarray | float = 0.0
    if prior:
        based_on.append("reference lives")
        from_reference = prior.log_likelihood(final_damage)
    if is_accelerating:
        based_on.append("acceleration")
    expected, interval = plausible_curves.estimate_share(likelihoods, from_reference)
    return _UsedShare(expected, interval, tuple(based_on))


def _time_to_add(damage: float, stages: Sequence[Stage], damage_per_cycle: Sequence[float]) -> tuple[float, float]:
    """Return the cycles and the seconds in which the stages add this much damage."""
    cycles = 0.0
    seconds = 0.0
    for stage, per_cycle in zip(stages, damage_per_cycle, strict=True):
        stage_cycles = min(damage / per_cycle, stage.cycles or math.inf)
        cycles += stage_cycles
        seconds += stage_cycles * stage.seconds
        damage = max(0.0, damage - stage_cycles * per_cycle)
    return cycles, seconds
