"""Creep stages and service life of a record, on the right abscissa for its loading."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.record import Record
from analysis.specimen.blocks import Block
from analysis.specimen.creep import MIN_POINTS, Curve, NotApplicable, Stages, find_stages, point_b, thin

_SHORT_BLOCK = 0.12


@dataclass(frozen=True)
class ServiceLife:
    cycles: float
    fraction: float
    """Of the fatigue life."""
    secondary_from: float
    secondary_to: float
    low: float
    high: float
    """What an error of two standard deviations in the secondary line, and the spacing of the readings, allow."""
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
    no_service_life: str | None


def creep_column(record: Record) -> str | None:
    return next((name for name in ("horizontal_permanent", "vertical_permanent") if record.has(name)), None)


def analyze_creep(
    record: Record, blocks: Sequence[Block], ratio: np.ndarray | None, secondary: tuple[float, float] | None
) -> Creep:
    """Raises NotApplicable if not even the stages can be told."""
    column = creep_column(record)
    if column is None:
        raise NotApplicable("the record has no permanent deformation")
    cycle, deformation = record.cycles["cycle"].astype(float), record.cycles[column]
    first_cycle = last_level_start(blocks)
    by_ratio = ratio is not None and len({block.target_mpa or block.number for block in blocks}) > 1
    x = ratio if by_ratio and ratio is not None else cycle
    first = 0 if by_ratio or secondary else int(np.searchsorted(cycle, first_cycle))
    whole = record.status in ("completed", "runout", "failed")  # otherwise the last cycle is a jump, or was cut short
    used = slice(first, None if whole else -1)

    def to_cycles(position: float) -> float:
        return float(np.interp(position, x, cycle)) if by_ratio else position

    hint = ". With a reference, the levels before it can be used" if first else ""
    if first and len(cycle) - first <= MIN_POINTS:
        raise NotApplicable(f"the last level is too short to show a secondary stage{hint}")
    curve = thin(x[used], deformation[used])
    given = secondary and (float(np.interp(secondary[0], cycle, x)), float(np.interp(secondary[1], cycle, x)))
    stages = find_stages(curve, given)
    if not secondary and stages.accelerating_throughout:
        what = "the last level" if first else "the record"
        raise NotApplicable(f"{what} has no secondary stage: its creep speeds up from the start{hint}")
    start, end = secondary or (to_cycles(stages.start), to_cycles(stages.end))
    service_life, why_not = None, None
    try:
        if not record.failed:
            raise NotApplicable("the construction needs the fracture life, and the record does not end in fracture")
        level = float(stages.line(x[-1]))
        fracture = float(x[-1]), float(deformation[-1])
        b = point_b(curve, stages, level, fracture)
        low, high = _bounds(curve, stages, fracture, b)
        cycles = round(to_cycles(b))
        service_life = ServiceLife(
            cycles=cycles,
            fraction=cycles / record.count,
            secondary_from=round(start),
            secondary_to=round(end),
            low=round(to_cycles(low)),
            high=round(to_cycles(high)),
            deformation_mm=level,
            cycle_ratio_fraction=b / fracture[0] if by_ratio else None,
        )
    except NotApplicable as reason:
        why_not = str(reason)
    slowest = to_cycles(stages.slowest)
    return Creep(
        column=column,
        abscissa=x,
        by_ratio=by_ratio,
        curve=curve,
        steady=not by_ratio and first_cycle == 1,
        stages=stages,
        secondary_from=round(start),
        secondary_to=round(end),
        slowest=round(slowest),
        manual=bool(secondary),
        service_life=service_life,
        no_service_life=why_not,
    )


def last_level_start(blocks: Sequence[Block]) -> int:
    """The first cycle of the final, steady loading. Many short blocks, or a random one, count as steady."""
    levels: dict[int, list[Block]] = {}
    for block in blocks:
        levels.setdefault(block.number, []).append(block)
    sizes = [sum(block.cycles for block in members) for members in levels.values()]
    kinds = [{block.target_mpa or block.number for block in members} for members in levels.values()]
    position = len(sizes) - 1
    while position > 0 and kinds[position - 1] == kinds[-1]:
        position -= 1
    short = len(sizes)
    while short > 0 and sizes[short - 1] <= _SHORT_BLOCK * sum(sizes):
        short -= 1
    return 1 + sum(sizes[: short if len(sizes) - short >= 10 else position])


def _bounds(curve: Curve, stages: Stages, fracture: tuple[float, float], b: float) -> tuple[float, float]:
    level = float(stages.line(fracture[0]))
    doubt = 2 * math.hypot(
        stages.slope_error * (fracture[0] - stages.slowest), curve.noise / curve.weight[-1] ** 0.5, curve.wander
    )
    x, rising = np.append(curve.x, fracture[0]), np.maximum.accumulate(np.append(curve.y, np.inf))
    below, above = np.searchsorted(rising, [level - doubt, level + doubt])
    return min(b, float(x[max(below - 1, 0)])), max(b, float(x[min(above, len(x) - 1)]))
