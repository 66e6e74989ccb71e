"""Collects all the results of one fatigue test, and the warnings about them.

The other modules of this package do the calculations. Functions here that take a list of `warnings` add to it.
"""

from dataclasses import dataclass, replace

import numpy as np

from analysis.cycles import mechanics
from analysis.cycles.rows import stretches, within
from analysis.events import EventKind, Outcome, Status
from analysis.life.lives import Lives
from analysis.life.reference import Reference
from analysis.life_curve import LifeCurve, NoReference
from analysis.messages import Message, Severity, note, warning
from analysis.record import NOTICES, Broken, Record
from analysis.remedies import SecondaryStage
from analysis.specimen.blocks import Block, find_blocks, is_mixed
from analysis.specimen.creep import Curve, NotApplicable
from analysis.specimen.criteria import Criteria, find_criteria, finite_mean, rows_around
from analysis.specimen.gauges import early_rows, gauge_warnings
from analysis.specimen.measured import measured
from analysis.specimen.product_peak import hidden_life_warnings, peak_of_finished_test
from analysis.specimen.quality import Quality, find_quality, quality_warnings
from analysis.specimen.remaining_life import Forecast, forecast_fracture
from analysis.specimen.rests import initial_rows, rest_warnings, rests_before
from analysis.specimen.service_life import (
    GAUGE_CLIPPED,
    Creep,
    ServiceLife,
    analyze_creep,
    has_several_levels,
    last_level_start,
)
from analysis.specimen.settings import Settings
from analysis.specimen.similar import MIN_SIMILAR, comparable_specimens
from analysis.specimen.stored_events import event_message

_MAX_EVENT_WARNINGS = 10
_MAX_NAMED_STRESSES = 5  # One warning names at most this many stresses.
_WIDE_INTERVAL = 0.05
"""The service life gets a warning if its confidence interval is wider than this share of the life. That is more than
the differences that a study looks for."""
_STRESS_TOLERANCE = 0.01  # A block has missed its target stress if it is off by more than this share.
_SHORT_BLOCK_CYCLES = 20  # A block of up to this many cycles counts at its target, as its load is still settling.
_AFTER_A_REST = (
    "Asphalt recovers in a rest, so its life may be longer than without one. The cycles in which it lost that "
    "stiffness again are left out of the stiffness criteria."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Fatigue:
    """The results of one fatigue test. Lives are in cycles."""

    record: Record
    """The record with only its true measurements."""
    fatigue_life: int | None
    cycles_after: int
    """The number of cycles that were applied after the specimen had failed. They are not in `record`."""
    blocks: tuple[Block, ...]
    block_of_row: np.ndarray
    """For each row of the record, the index of its block."""
    block_ratios: tuple[float, ...] | None
    """Miner's cycle ratio n / N of each block. The cycle ratios need reference lives."""
    cycle_ratio: float | None
    """The sum of `block_ratios`."""
    cumulative_ratio: np.ndarray | None
    """For each row of the record, the cycle ratio so far."""
    creep: Creep | None
    service_life: ServiceLife | None
    reviewed: Creep | None
    """The creep again, with the secondary stage that a reviewer has set."""
    forecast: Forecast | None
    criteria: Criteria
    quality: Quality
    initial: dict[str, float | None]
    """The quantities of `mechanics.per_cycle`, early in the test."""
    settings: Settings
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _CycleRatios:
    """Miner's cycle ratios, and the reference S-N curve that gives them."""

    life_curve: LifeCurve | None
    of_blocks: tuple[float, ...] | None = None
    cumulative: np.ndarray | None = None


def find_fatigue(
    full_record: Record,
    reference: Lives | None,
    secondary: tuple[float, float] | None,
    settings: Settings,
    similar: tuple[Broken, ...] | None = None,
    method: str = "",
) -> Fatigue:
    """Return the results of a record. `method` is the label of its test method, if that is known."""
    record = measured(full_record)
    # A life at the peak of stiffness × cycles can only be found from the cycles after it too.
    with_later_cycles = record
    if full_record.status == Status.FAILED:
        with_later_cycles = measured(replace(full_record, end_cycle=None))
    quality = find_quality(record)
    blocks, block_of_row = find_blocks(record)

    warnings = [*record.warnings, *_event_warnings(record, with_later_cycles), *quality_warnings(record, quality)]
    warnings += gauge_warnings(record, early_rows(_first_stretch(record)))
    ratios = _cycle_ratios(record, blocks, block_of_row, reference, method, warnings)
    warnings += _mixed_loading_warnings(record, ratios)

    # The cycle ratio can join the creep of several levels, but not that of several frequencies or of holds.
    ratio = None if is_mixed(record) else ratios.cumulative
    # A fracture in a hold is not the end of the cycles' creep curve.
    creep_record = replace(record, status=Status.COMPLETED) if record.broke_in_hold else record
    creep = _find_creep(creep_record, blocks, ratio, secondary, settings.plain_construction, warnings)
    reviewed = _find_reviewed_creep(creep_record, blocks, ratio, settings.plain_construction, warnings)

    # The forecast and the flow number always use the cleaned curve.
    cleaned = creep
    if settings.plain_construction:
        cleaned = _find_creep(creep_record, blocks, ratio, secondary, plain_construction=False, warnings=[])
    steady_curve = cleaned.curve if cleaned and cleaned.steady else None
    three_stage_curve = steady_curve if cleaned and cleaned.stages.tertiary else None

    forecast = None
    if blocks and not record.failed:
        forecast = forecast_fracture(
            record,
            cycle_ratio=ratio,
            reference=ratios.life_curve,
            last_stress=stress_of_block(blocks[-1]),
            steady_from=last_level_start(blocks),
            similar=_similar_specimens(record, blocks, similar, warnings),
            cleaned_curve=steady_curve,
        )

    criteria = _find_criteria(record, with_later_cycles, three_stage_curve, settings, warnings)
    initial = initial_values(record, settings)
    if initial["modulus_total"]:
        _, messages = _initial_rows(record, settings)
        warnings += messages
    if criteria.half_stiffness and rests_before(record, settings.stiffness_cycle):
        template = "Half stiffness may come too early: a rest raised its reference, in cycle {cycle}."
        warnings.append(warning("rest.raised-reference", template, cycle=settings.stiffness_cycle))
    return Fatigue(
        record=record,
        fatigue_life=None if record.broke_in_hold else record.life,
        cycles_after=full_record.count - record.count,
        blocks=tuple(blocks),
        block_of_row=block_of_row,
        block_ratios=ratios.of_blocks,
        cycle_ratio=sum(ratios.of_blocks) if ratios.of_blocks else None,
        cumulative_ratio=ratios.cumulative,
        creep=creep,
        service_life=creep.service_life if creep else None,
        reviewed=reviewed,
        forecast=forecast,
        criteria=criteria,
        quality=quality,
        initial=initial,
        settings=settings,
        warnings=(*warnings, *record.review_warnings),
    )


def _find_criteria(
    record: Record, with_later_cycles: Record, creep_curve: Curve | None, settings: Settings, warnings: list[str]
) -> Criteria:
    """Return the life by each criterion. There is none if a hold or a change of timing has changed the stiffness."""
    if len(stretches(with_later_cycles.cycles)) != 1:
        return Criteria()
    criteria = find_criteria(record, creep_curve, settings)
    if with_later_cycles.count > record.count:
        peak = peak_of_finished_test(with_later_cycles.cycles) or criteria.stiffness_cycles_peak
        criteria = replace(criteria, stiffness_cycles_peak=peak)
        warnings += hidden_life_warnings(with_later_cycles.cycles, record.count)
    return criteria


def _first_stretch(record: Record) -> Record:
    """Return the record up to its first change of timing, or to the first hold between two cycles."""
    return replace(record, cycles=within(record.cycles, stretches(record.cycles)[0]))


def _mixed_loading_warnings(record: Record, ratios: _CycleRatios) -> list[Message]:
    """Say what holds and changes of timing mean for the results."""
    messages = []
    if len(stretches(record.cycles)) > 1:
        template = (
            "The pulse changed, or a hold came, after cycle {cycle}. That changes the stiffness, so the initial values "
            "are from before then, and no life is found from the stiffness."
        )
        messages.append(note("loading.mixed", template, cycle=_first_stretch(record).count))
    if is_mixed(record) and ratios.of_blocks:
        template = "The cycle ratio counts cycles alone. It allows for neither holds nor a change of frequency."
        messages.append(warning("reference.mixed-loading", template))
    if record.broke_in_hold:
        messages.append(warning("hold.fractured", "The specimen fractured in a hold, so it has no fatigue life."))
    return messages


def _similar_specimens(
    record: Record, blocks: list[Block], given: tuple[Broken, ...] | None, warnings: list[str]
) -> tuple[Broken, ...]:
    """Return the specimens that the forecast can learn from: of those `given`, or else of those stored with the run.

    If they cannot be used, there is a warning only if a person has given them.
    """
    similar = comparable_specimens(record, record.similar if given is None else given)
    if has_several_levels(blocks):
        reason = "this one has had more than one level of load"
    elif len(similar) < MIN_SIMILAR:
        reason = f"it needs {MIN_SIMILAR} others of this mix and direction of deformation, and has {len(similar)}"
    else:
        return similar
    if given is not None:
        template = "The forecast does not use the similar specimens: {reason}."
        warnings.append(warning("forecast.similar-unused", template, reason=reason))
    return ()


def _cycle_ratios(
    record: Record,
    blocks: list[Block],
    block_of_row: np.ndarray,
    reference_lives: Lives | None,
    method: str,
    warnings: list[str],
) -> _CycleRatios:
    """Return Miner's cycle ratios, from the reference lives if they are given, or else from the run's own reference."""
    curve = record.reference
    try:
        if reference_lives and blocks:
            reference = Reference.of(reference_lives)
            curve = reference.curve_for(record, method)
            warnings += reference.warnings
        if not (curve and blocks):
            return _CycleRatios(curve)
        warnings += curve.method_warnings(method)
        warnings += curve.simulation_warnings(record.simulated)
        lives = _life_at_each_block(blocks, curve, record, warnings)
    except NoReference as reason:
        warnings.append(warning("reference.no-cycle-ratio", "No cycle ratio: {reason}", reason=reason))
        return _CycleRatios(curve)
    of_blocks = tuple(block.cycles / life for block, life in zip(blocks, lives.tolist(), strict=True))
    cycles_of_row = np.diff(record.cycles["cycle"], prepend=0)
    return _CycleRatios(curve, of_blocks, cumulative=np.cumsum(cycles_of_row / lives[block_of_row]))


def _life_at_each_block(blocks: list[Block], curve: LifeCurve, record: Record, warnings: list[str]) -> np.ndarray:
    """Return the reference life at the stress of each block."""
    levels = [stress_of_block(block) or 0.0 for block in blocks]
    if not all(levels):
        cause = "the record does not give the stress, which needs the load and the specimen's dimensions."
        raise NoReference(warning("reference.no-stress", cause))
    lives = {level: curve.life(level) for level in set(levels)}
    untested = sorted({level for level in levels if not curve.covers(level)})
    if untested:
        shown = ", ".join(record.display.show(level, "stress") for level in untested[:_MAX_NAMED_STRESSES])
        template = "The reference life at {stresses} is extrapolated beyond the tested levels."
        warnings.append(warning("reference.extrapolated", template, stresses=shown))
    return np.array([lives[level] for level in levels])


def _find_creep(
    record: Record,
    blocks: list[Block],
    ratio: np.ndarray | None,
    secondary: tuple[float, float] | None,
    plain_construction: bool,
    warnings: list[str],
) -> Creep | None:
    # Only a fracture should show all three stages of creep. Otherwise it is no surprise that one is missing.
    is_expected = record.status == Status.FRACTURED or secondary is not None
    try:
        creep = analyze_creep(record, blocks, ratio, secondary, plain_construction)
    except NotApplicable as refusal:
        warnings.append(_why_missing("No creep stages and no service life: {reason}.", refusal.reason, is_expected))
        return None
    life = creep.service_life
    if creep.no_service_life:
        warnings.append(_why_missing("No service life: {reason}.", creep.no_service_life, is_expected))
    elif life and life.high - life.low > _WIDE_INTERVAL * record.count:
        template = "The readings are sparse, noisy or disturbed: the service life lies between {low} and {high} cycles."
        warnings.append(warning("service-life.wide-interval", template, low=life.low, high=life.high))
    if life and creep.stages.accelerating_throughout and not creep.manual:
        template = (
            "The creep speeds up from the start, so the service life is based on its slowest part, and not on a true "
            "secondary stage. Another can be set with {setting}."
        )
        warnings.append(warning("service-life.no-secondary-stage", template, setting=SecondaryStage()))
    return creep


def _why_missing(template: str, reason: Message, is_expected: bool) -> Message:
    """Say why a result is missing. That is only a note, unless it was expected or a gauge is to blame."""
    is_serious = reason.severity is Severity.WARNING and (is_expected or reason.code == GAUGE_CLIPPED)
    make_message = warning if is_serious else note
    return make_message(reason.code, template, reason=reason)


def _find_reviewed_creep(
    record: Record, blocks: list[Block], ratio: np.ndarray | None, plain_construction: bool, warnings: list[str]
) -> Creep | None:
    """Return the creep with the secondary stage that a reviewer has set, if there is one."""
    if not record.secondary:
        return None
    reviewed = None
    try:
        reviewed = analyze_creep(record, blocks, ratio, record.secondary, plain_construction)
        reason = reviewed.no_service_life
    except NotApplicable as refusal:
        reason = refusal.reason
    if reason:
        template = "No service life from the secondary stage that was set by hand: {reason}."
        warnings.append(_why_missing(template, reason, is_expected=True))
    return reviewed


def _event_warnings(record: Record, with_later_cycles: Record) -> list[Message]:
    """Return the warnings about what happened in the test: its events, its rests and a possible fracture."""
    events = [event for event in record.events if event.kind in NOTICES]
    if not record.failed:
        events = [event for event in events if event.kind != EventKind.CRACK]
    warnings = [event_message(event, "After cycle {cycle}: {text}") for event in events[:_MAX_EVENT_WARNINGS]]
    if len(events) > _MAX_EVENT_WARNINGS:
        template = "The events hold {count} more such notices."
        warnings.append(warning("event.more", template, count=len(events) - _MAX_EVENT_WARNINGS))
    warnings += rest_warnings(with_later_cycles, _AFTER_A_REST)
    if record.outcome == Outcome.UNSURE:
        template = (
            "The specimen may have fractured in cycle {cycle}, so it has no life yet. Look at it, "
            "and amend the run to fractured or unbroken."
        )
        warnings.append(warning("outcome.unsure", template, cycle=record.suspected_cycle))
    return warnings


def _initial_rows(record: Record, settings: Settings) -> tuple[np.ndarray, list[str]]:
    """Return the rows that give the initial values, and any messages about them."""
    record = _first_stretch(record)
    all_rows = np.arange(len(record.cycles["cycle"]))
    return initial_rows(record, all_rows[rows_around(record, settings.initial_cycle)])


def initial_values(record: Record, settings: Settings) -> dict[str, float | None]:
    """Return the mean of each quantity of `mechanics.per_cycle` near the initial cycle."""
    rows, _ = _initial_rows(record, settings)
    early = {name: column[rows] for name, column in record.cycles.items()}
    quantities = mechanics.per_cycle(early, record.geometry, settings.poisson)
    return {name: finite_mean(values) for name, values in quantities.items()}


def stress_of_block(block: Block) -> float | None:
    """Return the stress at which a block counts: its target, or the achieved stress if the rig missed the target."""
    target = block.target_mpa
    achieved = block.stress_mpa
    if target and achieved and abs(achieved / target - 1) > _STRESS_TOLERANCE and block.cycles > _SHORT_BLOCK_CYCLES:
        return achieved
    return target or achieved
