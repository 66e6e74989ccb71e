"""Everything that the record of a fatigue test says about its specimen."""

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
from analysis.specimen.creep import NotApplicable
from analysis.specimen.criteria import Criteria, Settings, around, find_criteria, finite_mean
from analysis.specimen.gauges import early_rows, gauge_warnings
from analysis.specimen.measured import measured
from analysis.specimen.product_peak import hidden_life_warnings, peak_of_finished_test
from analysis.specimen.quality import Quality, find_quality, quality_warnings
from analysis.specimen.remaining_life import Forecast, forecast
from analysis.specimen.rests import initial_rows, rest_warnings, rests_before
from analysis.specimen.service_life import (
    GAUGE_CLIPPED,
    Creep,
    ServiceLife,
    analyze_creep,
    has_several_levels,
    last_level_start,
)
from analysis.specimen.similar import FEWEST, comparable
from analysis.specimen.stored_events import event_message

_MOST_NOTICES = 10
_WIDE_INTERVAL = 0.05  # of the life: wider than the differences that a study looks for
_AFTER_A_REST = (
    "Asphalt recovers in a rest, so its life may be longer than without one. The cycles in which it lost that "
    "stiffness again are left out of the stiffness criteria."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Fatigue:
    record: Record
    """With only what counts as a measurement."""
    fatigue_life: int | None
    cycles_after: int
    """Applied after the specimen's end. They are not in `record`."""
    blocks: tuple[Block, ...]
    block_of_row: np.ndarray
    block_ratios: tuple[float, ...] | None
    cycle_ratio: float | None
    cumulative_ratio: np.ndarray | None
    creep: Creep | None
    service_life: ServiceLife | None
    reviewed: Creep | None
    """With the secondary stage that a reviewer has set, beside the automatic one."""
    forecast: Forecast | None
    criteria: Criteria
    quality: Quality
    initial: dict[str, float | None]
    """The quantities of `mechanics.per_cycle`, early in the test."""
    settings: Settings
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Damage:
    curve: LifeCurve | None
    of_blocks: tuple[float, ...] | None = None
    cumulative: np.ndarray | None = None


def find_fatigue(
    whole: Record,
    reference: Lives | None,
    secondary: tuple[float, float] | None,
    settings: Settings,
    similar: tuple[Broken, ...] | None = None,
    method: str = "",
) -> Fatigue:
    """Return all that a record says. `method` is the label of its method, if that is known."""
    record = measured(whole)
    quality, (blocks, block_of_row) = find_quality(record), find_blocks(record)
    # A life at the peak of stiffness × cycles is found from the cycles after it too.
    judged = measured(replace(whole, end_cycle=None)) if whole.status == Status.FAILED else record
    warnings = [*record.warnings, *_course_warnings(record, judged), *quality_warnings(record, quality)]
    warnings += gauge_warnings(record, early_rows(_first_stretch(record)))
    damage = _damage(record, blocks, block_of_row, reference, method, warnings)
    warnings += _mixed_warnings(record, damage)
    # The cycle ratio joins the creep of several levels, but not that of several frequencies or of holds.
    ratio = None if is_mixed(record) else damage.cumulative
    cycled = replace(record, status=Status.COMPLETED) if record.broke_in_hold else record
    creep = _creep(cycled, blocks, ratio, secondary, settings, warnings)
    reviewed = _reviewed(cycled, blocks, ratio, settings, warnings)
    cleaned = creep
    if settings.plain_construction:  # The forecast and the flow number still use the cleaned curve.
        cleaned = _creep(cycled, blocks, ratio, secondary, replace(settings, plain_construction=False), warnings=[])
    ahead, steady = None, cleaned.curve if cleaned and cleaned.steady else None
    if blocks and not record.failed:
        alike = _alike(record, blocks, similar, warnings)
        level, since = level_of(blocks[-1]), last_level_start(blocks)
        ahead = forecast(record, ratio, damage.curve, level, since, alike, steady)
    three_stages = steady if cleaned and cleaned.stages.tertiary else None
    is_one_stretch = len(stretches(judged.cycles)) == 1
    criteria = find_criteria(record, three_stages, settings) if is_one_stretch else Criteria()
    if is_one_stretch and judged.count > record.count:
        peak = peak_of_finished_test(judged.cycles) or criteria.stiffness_cycles_peak
        criteria = replace(criteria, stiffness_cycles_peak=peak)
        warnings += hidden_life_warnings(judged.cycles, record.count)
    initial = initial_values(record, settings)
    if initial["modulus_total"]:
        warnings += _initial_rows(record, settings)[1]
    if criteria.half_stiffness and rests_before(record, settings.stiffness_cycle):
        template = "Half stiffness may come too early: a rest raised its reference, in cycle {cycle}."
        warnings.append(warning("rest.raised-reference", template, cycle=settings.stiffness_cycle))
    return Fatigue(
        record=record,
        fatigue_life=None if record.broke_in_hold else record.life,
        cycles_after=whole.count - record.count,
        blocks=tuple(blocks),
        block_of_row=block_of_row,
        block_ratios=damage.of_blocks,
        cycle_ratio=sum(damage.of_blocks) if damage.of_blocks else None,
        cumulative_ratio=damage.cumulative,
        creep=creep,
        service_life=creep.service_life if creep else None,
        reviewed=reviewed,
        forecast=ahead,
        criteria=criteria,
        quality=quality,
        initial=initial,
        settings=settings,
        warnings=(*warnings, *record.review_warnings),
    )


def _first_stretch(record: Record) -> Record:
    """Return the record up to its first change of timing, or to the first hold between two cycles."""
    return replace(record, cycles=within(record.cycles, stretches(record.cycles)[0]))


def _mixed_warnings(record: Record, damage: _Damage) -> list[Message]:
    """Say what holds and changes of timing mean for the results."""
    messages = []
    if len(stretches(record.cycles)) > 1:
        template = (
            "The pulse changed, or a hold came, after cycle {cycle}. That changes the stiffness, so the initial values "
            "are from before then, and no life is found from the stiffness."
        )
        messages.append(note("loading.mixed", template, cycle=_first_stretch(record).count))
    if is_mixed(record) and damage.of_blocks:
        template = "The cycle ratio counts cycles alone. It allows for neither holds nor a change of frequency."
        messages.append(warning("reference.mixed-loading", template))
    if record.broke_in_hold:
        messages.append(warning("hold.fractured", "The specimen fractured in a hold, so it has no fatigue life."))
    return messages


def _alike(
    record: Record, blocks: list[Block], given: tuple[Broken, ...] | None, warnings: list[str]
) -> tuple[Broken, ...]:
    """Only specimens that a person has named are worth a warning if they cannot be used."""
    alike, why_not = comparable(record, record.similar if given is None else given), None
    if has_several_levels(blocks):
        why_not = "this one has had more than one level of load"
    elif len(alike) < FEWEST:
        why_not = f"it needs {FEWEST} others of this mix and direction of deformation, and has {len(alike)}"
    if why_not and given is not None:
        template = "The forecast does not use the similar specimens: {reason}."
        warnings.append(warning("forecast.similar-unused", template, reason=why_not))
    return () if why_not else alike


def _damage(
    record: Record,
    blocks: list[Block],
    block_of_row: np.ndarray,
    reference: Lives | None,
    method: str,
    warnings: list[str],
) -> _Damage:
    curve = record.reference
    try:
        if reference and blocks:
            known = Reference.of(reference)
            curve = known.curve_for(record, method)
            warnings += known.warnings
        if not (curve and blocks):
            return _Damage(curve)
        warnings += curve.method_warnings(method)
        lives = _reference_lives(blocks, curve, record, warnings)
    except NoReference as reason:
        warnings.append(warning("reference.no-cycle-ratio", "No cycle ratio: {reason}", reason=reason))
        return _Damage(curve)
    of_blocks = tuple(block.cycles / life for block, life in zip(blocks, lives.tolist(), strict=True))
    return _Damage(curve, of_blocks, np.cumsum(np.diff(record.cycles["cycle"], prepend=0) / lives[block_of_row]))


def _creep(
    record: Record,
    blocks: list[Block],
    ratio: np.ndarray | None,
    secondary: tuple[float, float] | None,
    settings: Settings,
    warnings: list[str],
) -> Creep | None:
    # Only a fracture should show all three stages of creep. Otherwise it is no surprise that one is missing.
    is_expected = record.status == Status.FRACTURED or secondary is not None
    try:
        creep = analyze_creep(record, blocks, ratio, secondary, settings.plain_construction)
    except NotApplicable as refusal:
        warnings.append(_missing("No creep stages and no service life: {reason}.", refusal.reason, is_expected))
        return None
    life = creep.service_life
    if creep.no_service_life:
        warnings.append(_missing("No service life: {reason}.", creep.no_service_life, is_expected))
    elif life and life.high - life.low > _WIDE_INTERVAL * record.count:
        template = "The readings are sparse, noisy or disturbed: the service life lies between {low} and {high} cycles."
        warnings.append(warning("service-life.wide-interval", template, low=life.low, high=life.high))
    if life and creep.stages.accelerating_throughout and not creep.manual:
        template = (
            "The creep speeds up from the start, so the service life rests on its slowest stretch and on no true "
            "secondary stage. Another can be set with {setting}."
        )
        warnings.append(warning("service-life.no-secondary-stage", template, setting=SecondaryStage()))
    return creep


def _missing(template: str, reason: Message, is_expected: bool) -> Message:
    """Say why a result is missing. That is only a note, unless it was expected or a gauge is to blame."""
    is_serious = reason.severity is Severity.WARNING and (is_expected or reason.code == GAUGE_CLIPPED)
    make = warning if is_serious else note
    return make(reason.code, template, reason=reason)


def _reviewed(
    record: Record, blocks: list[Block], ratio: np.ndarray | None, settings: Settings, warnings: list[str]
) -> Creep | None:
    """Return the creep with the secondary stage that a reviewer has set, if there is one."""
    if not record.secondary:
        return None
    reviewed = None
    try:
        reviewed = analyze_creep(record, blocks, ratio, record.secondary, settings.plain_construction)
        reason = reviewed.no_service_life
    except NotApplicable as refusal:
        reason = refusal.reason
    if reason:
        template = "No service life from the secondary stage that was set by hand: {reason}."
        warnings.append(_missing(template, reason, is_expected=True))
    return reviewed


def _course_warnings(record: Record, judged: Record) -> list[Message]:
    """Return the warnings about what happened in the test: its events, its rests and an unsure ending."""
    events = [
        event for event in record.events if event.kind in NOTICES and (event.kind != EventKind.CRACK or record.failed)
    ]
    warnings = [event_message(event, "After cycle {cycle}: {text}") for event in events[:_MOST_NOTICES]]
    if len(events) > _MOST_NOTICES:
        template = "The events hold {count} more such notices."
        warnings.append(warning("event.more", template, count=len(events) - _MOST_NOTICES))
    warnings += rest_warnings(judged, _AFTER_A_REST)
    if record.outcome == Outcome.UNSURE:
        template = (
            "The specimen may have fractured in cycle {cycle}, so it has no life yet. Look at it, "
            "and amend the run to fractured or unbroken."
        )
        warnings.append(warning("outcome.unsure", template, cycle=record.suspected_cycle))
    return warnings


def _initial_rows(record: Record, settings: Settings) -> tuple[np.ndarray, list[str]]:
    record = _first_stretch(record)
    positions = np.arange(len(record.cycles["cycle"]))
    return initial_rows(record, positions[around(record, settings.initial_cycle)])


def initial_values(record: Record, settings: Settings) -> dict[str, float | None]:
    rows = _initial_rows(record, settings)[0]
    early = {name: column[rows] for name, column in record.cycles.items()}
    return {
        name: finite_mean(values)
        for name, values in mechanics.per_cycle(early, record.geometry, settings.poisson).items()
    }


def level_of(block: Block) -> float | None:
    """The programmed stress, as the report takes it, unless the rig missed it by more than 1 %."""
    target, achieved = block.target_mpa, block.stress_mpa
    if target and achieved and abs(achieved / target - 1) > 0.01 and block.cycles > 20:
        return achieved
    return target or achieved


def _reference_lives(blocks: list[Block], curve: LifeCurve, record: Record, warnings: list[str]) -> np.ndarray:
    levels = [level_of(block) or 0.0 for block in blocks]
    if not all(levels):
        cause = "the record does not give the stress, which needs the load and the specimen's dimensions."
        raise NoReference(warning("reference.no-stress", cause))
    if outside := sorted({level for level in levels if not curve.covers(level)}):
        shown = ", ".join(record.display.show(level, "stress") for level in outside[:5])
        template = "The reference life at {stresses} is extrapolated beyond the tested levels."
        warnings.append(warning("reference.extrapolated", template, stresses=shown))
    lives = {level: curve.life(level) for level in set(levels)}
    return np.array([lives[level] for level in levels])
