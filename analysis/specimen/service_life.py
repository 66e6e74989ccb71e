"""Creep stages and service life of a record, on the right abscissa for its loading."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.events import Status
from analysis.messages import Message, note, warning
from analysis.record import Record
from analysis.remedies import SecondaryStage
from analysis.specimen.blocks import Block
from analysis.specimen.creep import (
    MIN_POINTS,
    Curve,
    NotApplicable,
    Stages,
    find_stages,
    point_b,
    slowest_reaches,
    thin,
)
from analysis.specimen.disturbances import WAVES, Disturbance, without_jolts
from analysis.specimen.slow_disturbances import Separated, separate

_SHORT_BLOCK = 0.12
_STAGE_LENGTHS = (0.12, 0.03)  # of the test: the shortest stage, and nearly a tangent
_SPARSE = 0.025  # of the life; between readings that far apart, B may be anywhere
_PENCIL = 0.004  # of the secondary rise: about a line's width on a plot
_MODELLED, _MISJUDGED = (*WAVES, "rest"), 0.25  # none of these has just the shape that is fitted
GAUGE_CLIPPED = "service-life.gauge-clipped"
_BY_HAND = note("creep.set-by-hand", "Set the secondary stage with {setting}", setting=SecondaryStage())


@dataclass(frozen=True)
class ServiceLife:
    cycles: float
    fraction: float
    """Of the fatigue life."""
    secondary_from: float
    secondary_to: float
    low: float
    high: float
    """What the choice of the secondary stage, the scatter about it and the spacing of the readings allow."""
    deformation_mm: float
    """At points A and B."""
    cycle_ratio_fraction: float | None = None
    """Of the cumulative cycle ratio at fracture, where that was the abscissa."""


@dataclass(frozen=True)
class Creep:
    column: str
    abscissa: np.ndarray
    """For every row: its cycle, or its cumulative cycle ratio if `by_ratio`."""
    by_ratio: bool
    curve: Curve
    """Without what is not creep."""
    disturbances: tuple[Disturbance, ...]
    """In cycles."""
    steady: bool
    """Whether `curve` is the whole test, against cycles."""
    stages: Stages
    """Along the abscissa."""
    secondary_from: float
    secondary_to: float
    slowest: float
    """These three are cycles."""
    manual: bool
    service_life: ServiceLife | None
    no_service_life: Message | None
    plain_construction: bool = False
    """Whether `curve` is the measured curve, with nothing removed."""


def creep_column(record: Record) -> str | None:
    return next((name for name in ("horizontal_permanent", "vertical_permanent") if record.has(name)), None)


def has_several_levels(blocks: Sequence[Block]) -> bool:
    """A change of timing, or a hold between two blocks, counts as a change of level."""
    return len({_loading_of(block) for block in blocks}) > 1


def _loading_of(block: Block) -> tuple[float, int]:
    return block.target_mpa or block.number, block.stretch


def _creep_alone(record: Record, column: str, x: np.ndarray, rows: slice) -> Separated:
    """Those rows' deformation along `x`, without what is not creep."""
    curve, jolts = without_jolts(thin(x[rows], record.cycles[column][rows]), record.failed)
    degrees = None
    if record.has("temperature"):
        with contextlib.suppress(NotApplicable):
            chamber = thin(x[rows], record.cycles["temperature"][rows])
            degrees = np.interp(curve.x, chamber.x, chamber.y)
    return separate(curve, jolts, degrees)


def analyze_creep(
    record: Record,
    blocks: Sequence[Block],
    ratio: np.ndarray | None,
    secondary: tuple[float, float] | None,
    plain_construction: bool = False,
) -> Creep:
    """Raises NotApplicable if not even the stages can be told."""
    column = creep_column(record)
    if not record.count:
        raise NotApplicable(note("creep.no-cycles", "the test has no cycles"))
    if column is None:
        raise NotApplicable(note("creep.no-deformation", "the record has no permanent deformation"))
    cycle, deformation = record.cycles["cycle"].astype(float), record.cycles[column]
    first_cycle = last_level_start(blocks)
    by_ratio = ratio is not None and has_several_levels(blocks)
    x = ratio if by_ratio and ratio is not None else cycle
    first = 0 if by_ratio or secondary else int(np.searchsorted(cycle, first_cycle))
    whole = record.status in (
        Status.COMPLETED,
        Status.RUNOUT,
        Status.FAILED,
    )  # otherwise the last cycle is a jump, or was cut short
    used = slice(first, None if whole else -1)

    def to_cycles(position: float) -> float:
        return float(np.interp(position, x, cycle)) if by_ratio else position

    hint = ". With a reference, the levels before it can be used" if first else ""
    if first and len(cycle) - first <= MIN_POINTS:
        template = "the last level is too short to show a secondary stage{hint}"
        raise NotApplicable(note("creep.last-level-too-short", template, hint=hint))
    if plain_construction:
        alone = Separated(thin(x[used], deformation[used], keep_spikes=True), disturbances=[])
    else:
        alone = _creep_alone(record, column, x, used)
    given = secondary and (float(np.interp(secondary[0], cycle, x)), float(np.interp(secondary[1], cycle, x)))
    try:
        stages = find_stages(alone.curve, given)
    except NotApplicable as refusal:
        reason = refusal.reason
        template = "{reason}. {advice}{hint}"
        raise NotApplicable(warning(reason.code, template, reason=reason, advice=_BY_HAND, hint=hint)) from None
    if first and not secondary and stages.accelerating_throughout:
        template = "the last level has no secondary stage: it speeds up from the start{hint}. {advice}"
        raise NotApplicable(note("creep.no-secondary-stage", template, hint=hint, advice=_BY_HAND))
    start, end = secondary or (to_cycles(stages.start), to_cycles(stages.end))
    service_life, why_not = None, None
    try:
        if not record.failed:
            cause = "the construction needs the fracture life, and the record does not end in fracture"
            raise NotApplicable(note("service-life.no-fracture", cause))
        fracture = float(x[-1])
        curve, stages = _up_to_fracture(alone, stages, fracture, float(np.diff(deformation[-2:])[0]))
        level = float(stages.line(fracture))
        b = point_b(curve, stages, level) if stages.tertiary else None
        if b is None:
            raise NotApplicable(_why_no_b(alone, stages, to_cycles))
        low, high = _bounds(curve, stages, _levels(alone, stages, fracture, bool(secondary)), fracture)
        cycles = round(to_cycles(b))
        service_life = ServiceLife(
            cycles=cycles,
            fraction=cycles / record.count,
            secondary_from=round(start),
            secondary_to=round(end),
            low=round(to_cycles(low)),
            high=round(to_cycles(high)),
            deformation_mm=level,
            cycle_ratio_fraction=b / fracture if by_ratio else None,
        )
    except NotApplicable as refusal:
        why_not = refusal.reason
    slowest = to_cycles(stages.slowest if secondary else _slowest_point(alone, stages))
    return Creep(
        column=column,
        abscissa=x,
        by_ratio=by_ratio,
        curve=alone.curve,
        disturbances=tuple(
            replace(one, start=round(to_cycles(one.start)), end=round(to_cycles(one.end)))
            for one in sorted(alone.disturbances, key=lambda one: one.start)
        ),
        steady=not by_ratio and first_cycle == 1,
        stages=stages,
        secondary_from=round(start),
        secondary_to=round(end),
        slowest=round(slowest),
        manual=bool(secondary),
        service_life=service_life,
        no_service_life=why_not,
        plain_construction=plain_construction,
    )


def last_level_start(blocks: Sequence[Block]) -> int:
    """The first cycle of the final, steady loading. Many short blocks, or a random one, count as steady."""
    levels: dict[int, list[Block]] = {}
    for block in blocks:
        levels.setdefault(block.number, []).append(block)
    sizes = [sum(block.cycles for block in members) for members in levels.values()]
    kinds = [{_loading_of(block) for block in members} for members in levels.values()]
    position = len(sizes) - 1
    while position > 0 and kinds[position - 1] == kinds[-1]:
        position -= 1
    short = len(sizes)
    while short > 0 and sizes[short - 1] <= _SHORT_BLOCK * sum(sizes):
        short -= 1
    return 1 + sum(sizes[: short if len(sizes) - short >= 10 else position])


def _slowest_point(alone: Separated, stages: Stages) -> float:
    """The middle of where the smooth creep is within a per cent of its least rate."""
    if not alone.readings:
        return stages.slowest
    smooth = alone.readings[0]
    rates = np.gradient(smooth.y)
    return float(np.clip(smooth.x[rates <= rates.min() + 0.01 * abs(rates.min())].mean(), stages.start, stages.end))


def _clipping(alone: Separated) -> Disturbance | None:
    return next((one for one in alone.disturbances if one.kind == "clipping"), None)


def _up_to_fracture(alone: Separated, stages: Stages, fracture: float, last_gain: float) -> tuple[Curve, Stages]:
    """The reading at fracture may be a jump, so it counts only if it is all that shows a third stage after a gap."""
    curve = alone.curve
    level, last = float(stages.line(fracture)), curve.y[-1] + last_gain
    sparse = fracture - curve.x[-1] > _SPARSE * fracture and not _clipping(alone)
    uncertainty = 3 * math.hypot(curve.noise, curve.wander, stages.slope_error * (fracture - stages.slowest))
    if not (sparse and curve.y[-1] < level + uncertainty < last - 0.01 * stages.slope * fracture):
        return curve, stages
    longer = replace(
        curve, x=np.append(curve.x, fracture), y=np.append(curve.y, last), weight=np.append(curve.weight, 1)
    )
    return longer, replace(stages, tertiary=True)


def _why_no_b(alone: Separated, stages: Stages, to_cycles: Callable[[float], float]) -> Message:
    clipping = _clipping(alone)
    if clipping:
        template = "the gauge is clipped from cycle {cycle:.0f}, before the curve reached point A's level"
        return warning(GAUGE_CLIPPED, template, cycle=to_cycles(clipping.start))
    if stages.tertiary:
        template = "the readings end before the curve rises through point A's level. {advice}, if it is misplaced"
        return warning("service-life.readings-end", template, advice=_BY_HAND)
    template = "the specimen broke without tertiary creep, so there is no point B. {advice}, if it is misplaced"
    return warning("service-life.no-tertiary-creep", template, advice=_BY_HAND)


def _levels(alone: Separated, stages: Stages, fracture: float, manual: bool) -> tuple[float, float]:
    """The least and the most that the curve must reach, by every line that could as well have been drawn."""
    curve, level = alone.curve, float(stages.line(fracture))
    of_line, levels = stages.slope_error * (fracture - stages.slowest), [level]
    if alone.readings and not manual:
        lengths = np.ptp(curve.x) * np.array(_STAGE_LENGTHS)
        levels += [slowest_reaches(smooth, length, fracture) for smooth in alone.readings for length in lengths]
        of_line = float(np.std([slowest_reaches(smooth, lengths[0], fracture) for smooth in alone.refits]))
    if stages.accelerating_throughout and not manual:  # its tangent is at the very start
        levels.append(slowest_reaches(curve, _STAGE_LENGTHS[-1] * np.ptp(curve.x), fracture))
    taken_out = [one.size_mm or 0.0 for one in alone.disturbances if one.kind in _MODELLED]
    steps = sum(one.kind == "step" for one in alone.disturbances)  # each is closed to about a point's noise
    of_curve = curve.noise * math.sqrt((1 / 3 + steps) / np.median(curve.weight))
    uncertainty = 2 * math.hypot(of_line, of_curve, curve.wander, *(_MISJUDGED * size for size in taken_out))
    uncertainty += _PENCIL * stages.slope * np.ptp(curve.x)
    return min(levels) - uncertainty, max(levels) + uncertainty


def _bounds(curve: Curve, stages: Stages, levels: tuple[float, float], fracture: float) -> tuple[float, float]:
    low, high = point_b(curve, stages, levels[0]) or stages.start, point_b(curve, stages, levels[1]) or fracture
    x = np.append(curve.x, fracture)

    def widened(b: float, side: int) -> float:
        after = int(np.searchsorted(x, b).clip(1, len(x) - 1))
        spacing = x[after] - x[after - 1]
        return float(x[after - (side < 0)] if spacing > _SPARSE * fracture else b + side * spacing / 4)

    return widened(low, -1), min(fracture, widened(high, 1))
