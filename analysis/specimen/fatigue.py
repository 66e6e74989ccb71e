"""Everything that one record says about its specimen."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.cycles import mechanics
from analysis.errors import InputError
from analysis.life.lives import Lives
from analysis.life.reference import Reference
from analysis.life_curve import LifeCurve, NoReference
from analysis.record import NOTICES, Record
from analysis.specimen.blocks import Block, find_blocks
from analysis.specimen.creep import NotApplicable
from analysis.specimen.criteria import Criteria, Settings, around, find_criteria, finite_mean
from analysis.specimen.measured import measured
from analysis.specimen.quality import Quality, find_quality, quality_warnings
from analysis.specimen.remaining_life import Forecast, forecast
from analysis.specimen.service_life import Creep, ServiceLife, analyze_creep, last_level_start
from analysis.specimen.strength import Strength, find_strength
from analysis.units import unit

_MOST_NOTICES = 10


@dataclass(frozen=True)
class SpecimenResult:
    record: Record
    fatigue_life: int | None
    blocks: tuple[Block, ...]
    block_ratios: tuple[float, ...] | None
    cycle_ratio: float | None
    cumulative_ratio: np.ndarray | None
    block_of_row: np.ndarray
    creep: Creep | None
    reviewed: Creep | None
    """With the secondary stage that a reviewer has set, beside the automatic one."""
    forecast: Forecast | None
    criteria: Criteria
    quality: Quality
    initial: dict[str, float | None]
    """The quantities of `per_cycle`, early in the test."""
    settings: Settings
    warnings: tuple[str, ...]
    strength: Strength | None = None
    cycles_after: int = 0
    """Applied after the specimen's end. They are not in `record`."""

    def per_cycle(self) -> dict[str, np.ndarray]:
        """Resilient moduli, Poisson's ratios, tensile strain and dissipated energy, for every row."""
        return mechanics.per_cycle(self.record.cycles, self.record.geometry, self.settings.poisson)

    @property
    def service_life(self) -> ServiceLife | None:
        return self.creep.service_life if self.creep else None


def analyze(
    record: Record,
    *,
    reference: Lives | None = None,
    secondary: tuple[float, float] | None = None,
    settings: Settings | None = None,
) -> SpecimenResult:
    """Life, blocks, cycle ratios against `reference`, creep stages and service life.

    Without `reference`, that of the run's own program is used, if it had one.
    `secondary` is a range of cycles that overrides the automatic choice of the secondary stage.
    """
    warnings, settings = list(record.warnings), settings or Settings()
    if not (0 <= settings.poisson <= 0.5 and settings.initial_cycle >= 1 and settings.stiffness_cycle >= 1):
        raise InputError("Poisson's ratio must be from 0 to 0.5, and the initial cycles 1 or more.")
    if record.ramp is not None:
        return _strength_result(record, settings, warnings)
    applied, record = record.count, measured(record)
    quality = find_quality(record)
    warnings += [*_doubts(record), *quality_warnings(record, quality)]
    blocks, block_of_row = find_blocks(record)
    block_ratios, cumulative, curve = None, None, record.reference
    if (reference or curve) and blocks:
        try:
            curve = (
                Reference.of(reference).curve(record.specimen.get("mix") or None, unit("MPa")) if reference else curve
            )
            assert curve
            lives = _reference_lives(blocks, curve, record, warnings)
            block_ratios = tuple(block.cycles / life for block, life in zip(blocks, lives.tolist(), strict=True))
            cumulative = np.cumsum(np.diff(record.cycles["cycle"], prepend=0) / lives[block_of_row])
        except NoReference as reason:
            warnings.append(f"No cycle ratio: {reason}")
    creep = None
    try:
        creep = analyze_creep(record, blocks, cumulative, secondary)
        if creep.no_service_life:
            warnings.append(f"No service life: {creep.no_service_life}.")
        elif (life := creep.service_life) and life.high - life.low > 0.05 * record.count:
            warnings.append(
                f"The readings are sparse or noisy: the service life lies between {life.low} and {life.high} cycles."
            )
    except NotApplicable as reason:
        warnings.append(f"No creep stages and no service life: {reason}.")
    reviewed = None
    try:
        reviewed = analyze_creep(record, blocks, cumulative, record.secondary) if record.secondary else None
        if reviewed and reviewed.no_service_life:
            raise NotApplicable(reviewed.no_service_life)
    except NotApplicable as reason:
        warnings.append(f"No service life from the secondary stage that was set by hand: {reason}.")
    if record.invalid:
        warnings.append(f"Marked invalid: {record.invalid}")
    return SpecimenResult(
        record,
        record.life,
        tuple(blocks),
        block_ratios,
        sum(block_ratios) if block_ratios else None,
        cumulative,
        block_of_row,
        creep,
        reviewed,
        forecast(record, cumulative, curve, level_of(blocks[-1]), last_level_start(blocks)) if blocks else None,
        find_criteria(record, creep.curve if creep and creep.steady and creep.stages.tertiary else None, settings),
        quality,
        initial_values(record, settings),
        settings,
        tuple(warnings),
        cycles_after=applied - record.count,
    )


def _doubts(record: Record) -> list[str]:
    events = [event for event in record.events if event.kind in NOTICES and (event.kind != "crack" or record.failed)]
    doubts = [f"After cycle {event.cycle}: {event.message}" for event in events[:_MOST_NOTICES]]
    doubts += [f"The events hold {len(events) - _MOST_NOTICES} more such notices."] * (len(events) > _MOST_NOTICES)
    if record.outcome == "unsure":
        doubts.append(
            f"The specimen may have fractured in cycle {record.suspected_cycle}, so it has no life yet. Look at it, "
            "and amend the run to fractured or unbroken."
        )
    return doubts


def _strength_result(record: Record, settings: Settings, warnings: list[str]) -> SpecimenResult:
    strength = find_strength(record, warnings)
    warnings += [f"Marked invalid: {record.invalid}"] if record.invalid else []
    absent: dict[str, Any] = dict.fromkeys(
        ("fatigue_life", "block_ratios", "cycle_ratio", "cumulative_ratio", "creep", "reviewed", "forecast")
    )
    return SpecimenResult(
        record,
        blocks=(),
        block_of_row=np.zeros(record.count, int),
        criteria=find_criteria(record, None, settings),
        quality=find_quality(record),
        initial=initial_values(record, settings),
        settings=settings,
        warnings=tuple(warnings),
        strength=strength,
        **absent,
    )


def initial_values(record: Record, settings: Settings) -> dict[str, float | None]:
    rows = around(record, settings.initial_cycle)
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
        raise NoReference("the record does not give the stress, which needs the load and the specimen's dimensions.")
    if outside := sorted({level for level in levels if not curve.covers(level)}):
        shown = ", ".join(record.display.show(level, "stress") for level in outside[:5])
        warnings.append(f"The reference life at {shown} is extrapolated beyond the tested levels.")
    lives = {level: curve.life(level) for level in set(levels)}
    return np.array([lives[level] for level in levels])
