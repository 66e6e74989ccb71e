"""The creep stages and the service life of a record.

The service life Ns is the construction in Fig. 32 of Cowher and Kennedy (1975). The line of secondary creep is extended
to the fatigue life Nf, which gives point A. The curve reaches the same deformation at point B, and B's cycle is Ns.

Usually the disturbances are removed from the curve first. The *plain construction* removes nothing. It is there for
a user who wants the paper's construction on the curve as it was measured.

The abscissa, `x`, is the cycle. For a test with several levels of load it is the cumulative cycle ratio, if reference
lives give one. If they do not, only the last level is used.
"""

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
from analysis.specimen.creep import MIN_POINTS, Curve, NotApplicable, thin_curve
from analysis.specimen.disturbances import WAVES, Disturbance, remove_abrupt_disturbances
from analysis.specimen.slow_disturbances import CleanedCurve, remove_slow_disturbances
from analysis.specimen.stages import (
    MIN_STAGE_LENGTH,
    MIN_TERTIARY_RISE,
    PLOT_LINE_WIDTH,
    Stages,
    extend_slowest_line,
    find_point_b,
    find_stages,
)

GAUGE_CLIPPED = "service-life.gauge-clipped"
_SET_BY_HAND = note("creep.set-by-hand", "Set the secondary stage with {setting}", setting=SecondaryStage())
_REFERENCE_HINT = ". With a reference, the levels before it can be used"

_MIN_SHORT_BLOCKS = 10  # This many short blocks in a row act as one steady, mixed loading.
_NEAR_SLOWEST = 0.01  # Creep is nearly at its slowest where its rate is within this share of the least rate.
_TANGENT_LENGTH = 0.03  # A line through a window of this share of the test is nearly a tangent.
_SPARSE_SPACING = 0.025  # Between readings that are further apart than this share of the life, B may be anywhere.
_POINTS_AT_B = 3  # The position of B depends on about this many points of the curve.
_APPROXIMATE_KINDS = (*WAVES, "rest")  # These never have exactly the shape that is fitted to them.
_SHAPE_ERROR = 0.25  # This share of such a disturbance may be left in the curve. It was tuned on simulated curves.


@dataclass(frozen=True)
class ServiceLife:
    """The service life in `cycles`, with its confidence interval from `low` to `high`.

    The interval allows for the choice of the secondary stage, for the scatter and for the spacing of the readings.
    """

    cycles: float
    fraction: float
    """The service life over the fatigue life."""
    secondary_from: float
    secondary_to: float
    low: float
    high: float
    deformation_mm: float
    """The deformation at points A and B."""
    cycle_ratio_fraction: float | None = None
    """The cycle ratio at B over that at fracture, if the abscissa was the cycle ratio."""


@dataclass(frozen=True)
class Creep:
    """The creep curve of a record, with its stages. `secondary_from`, `secondary_to` and `slowest` are cycles."""

    column: str
    """The column of the record that holds the permanent deformation."""
    abscissa: np.ndarray
    """For each row of the record: its cycle, or its cumulative cycle ratio if `by_ratio` is true."""
    by_ratio: bool
    curve: Curve
    """The curve against the abscissa, without the `disturbances`."""
    disturbances: tuple[Disturbance, ...]
    """Their positions are cycles."""
    steady: bool
    """Whether `curve` is the whole test, against cycles."""
    stages: Stages
    """Their positions are on the abscissa."""
    secondary_from: float
    secondary_to: float
    slowest: float
    manual: bool
    """Whether the secondary stage was set by hand."""
    service_life: ServiceLife | None
    no_service_life: Message | None
    """The reason why there is no service life."""
    plain_construction: bool = False
    """Whether `curve` is the measured curve, with nothing removed."""


def creep_column(record: Record) -> str | None:
    """Return the name of the column with the permanent deformation. The horizontal one is preferred."""
    for name in ("horizontal_permanent", "vertical_permanent"):
        if record.has(name):
            return name
    return None


def has_several_levels(blocks: Sequence[Block]) -> bool:
    """Return whether the loading changed. A change of timing, or a hold between two blocks, counts as a change."""
    return len({_loading_of(block) for block in blocks}) > 1


def _loading_of(block: Block) -> tuple[float, int]:
    """Return a key that is equal for blocks with the same loading. Without a target, every block counts as new."""
    return block.target_mpa or block.number, block.stretch


def last_level_start(blocks: Sequence[Block]) -> int:
    """Return the first cycle of the final, steady loading. Many short blocks, or a random block, count as steady."""
    by_number: dict[int, list[Block]] = {}  # A random block has an entry for each of its levels.
    for block in blocks:
        by_number.setdefault(block.number, []).append(block)
    cycles = []
    loadings = []
    for entries in by_number.values():
        cycles.append(sum(entry.cycles for entry in entries))
        loadings.append({_loading_of(entry) for entry in entries})

    first_short = len(cycles)
    while first_short > 0 and cycles[first_short - 1] <= MIN_STAGE_LENGTH * sum(cycles):
        first_short -= 1
    if len(cycles) - first_short >= _MIN_SHORT_BLOCKS:
        return 1 + sum(cycles[:first_short])

    first_alike = len(cycles) - 1
    while first_alike > 0 and loadings[first_alike - 1] == loadings[-1]:
        first_alike -= 1
    return 1 + sum(cycles[:first_alike])


def analyze_creep(
    record: Record,
    blocks: Sequence[Block],
    cycle_ratio: np.ndarray | None,
    secondary: tuple[float, float] | None,
    plain_construction: bool = False,
) -> Creep:
    """Find the creep stages and, if possible, the service life. Raises NotApplicable if there are no stages.

    `cycle_ratio` is the cumulative cycle ratio of each row. `secondary` is a range of cycles that sets the secondary
    stage by hand.
    """
    column = creep_column(record)
    if not record.count:
        raise NotApplicable(note("creep.no-cycles", "the test has no cycles"))
    if column is None:
        raise NotApplicable(note("creep.no-deformation", "the record has no permanent deformation"))
    cycle = record.cycles["cycle"].astype(float)
    deformation = record.cycles[column]
    manual = bool(secondary)

    x = cycle
    by_ratio = False
    if cycle_ratio is not None and has_several_levels(blocks):
        x = cycle_ratio
        by_ratio = True

    def to_cycles(position: float) -> float:
        return float(np.interp(position, x, cycle)) if by_ratio else position

    steady_from = last_level_start(blocks)
    rows = _rows_to_use(record, first_cycle=None if by_ratio or manual else steady_from)
    if plain_construction:
        cleaned = CleanedCurve(thin_curve(x[rows], deformation[rows], keep_spikes=True), disturbances=[])
    else:
        cleaned = _clean_curve(record, column, x, rows)

    if secondary:
        start, end = secondary
        given_range = (float(np.interp(start, cycle, x)), float(np.interp(end, cycle, x)))
        stages = _find_stages_or_advise(cleaned.curve, given_range, last_level_only=False)
    else:
        stages = _find_stages_or_advise(cleaned.curve, None, last_level_only=rows.start > 0)
        start = to_cycles(stages.start)
        end = to_cycles(stages.end)

    service_life = None
    no_service_life = None
    if record.failed:
        fracture = float(x[-1])
        curve, stages = _add_fracture_point(cleaned, stages, fracture, float(deformation[-1] - deformation[-2]))
        point_a = float(stages.line(fracture))
        point_b = find_point_b(curve, stages, point_a) if stages.tertiary else None
        if point_b is None:
            no_service_life = _why_no_point_b(cleaned, stages, to_cycles)
        else:
            low, high = _point_b_interval(curve, stages, _point_a_interval(cleaned, stages, fracture, manual), fracture)
            cycles = round(to_cycles(point_b))
            service_life = ServiceLife(
                cycles=cycles,
                fraction=cycles / record.count,
                secondary_from=round(start),
                secondary_to=round(end),
                low=round(to_cycles(low)),
                high=round(to_cycles(high)),
                deformation_mm=point_a,
                cycle_ratio_fraction=point_b / fracture if by_ratio else None,
            )
    else:
        cause = "the construction needs the fracture life, and the record does not end in fracture"
        no_service_life = note("service-life.no-fracture", cause)

    slowest = stages.slowest if manual else _slowest_point(cleaned, stages)
    return Creep(
        column=column,
        abscissa=x,
        by_ratio=by_ratio,
        curve=cleaned.curve,
        disturbances=_in_cycles(cleaned.disturbances, to_cycles),
        steady=not by_ratio and steady_from == 1,
        stages=stages,
        secondary_from=round(start),
        secondary_to=round(end),
        slowest=round(to_cycles(slowest)),
        manual=manual,
        service_life=service_life,
        no_service_life=no_service_life,
        plain_construction=plain_construction,
    )


def _rows_to_use(record: Record, first_cycle: int | None) -> slice:
    """Return the rows that show creep, from `first_cycle` on if it is given."""
    cycle = record.cycles["cycle"]
    first = 0 if first_cycle is None else int(np.searchsorted(cycle, first_cycle))
    if first > 0 and len(cycle) - first <= MIN_POINTS:
        template = "the last level is too short to show a secondary stage{hint}"
        raise NotApplicable(note("creep.last-level-too-short", template, hint=_REFERENCE_HINT))
    if record.status in (Status.COMPLETED, Status.RUNOUT, Status.FAILED):
        return slice(first, None)
    return slice(first, -1)  # The last cycle has the jump at fracture, or was cut short.


def _clean_curve(record: Record, column: str, x: np.ndarray, rows: slice) -> CleanedCurve:
    """Return the deformation in these rows against `x`, without its disturbances."""
    curve, abrupt = remove_abrupt_disturbances(thin_curve(x[rows], record.cycles[column][rows]), record.failed)
    temperatures = None
    if record.has("temperature"):
        with contextlib.suppress(NotApplicable):
            chamber = thin_curve(x[rows], record.cycles["temperature"][rows])
            temperatures = np.interp(curve.x, chamber.x, chamber.y)
    return remove_slow_disturbances(curve, abrupt, temperatures)


def _find_stages_or_advise(curve: Curve, secondary: tuple[float, float] | None, last_level_only: bool) -> Stages:
    """Find the stages. If there are none, raise NotApplicable with what the user can try."""
    hint = _REFERENCE_HINT if last_level_only else ""
    try:
        stages = find_stages(curve, secondary)
    except NotApplicable as refusal:
        reason = refusal.reason
        template = "{reason}. {advice}{hint}"
        raise NotApplicable(warning(reason.code, template, reason=reason, advice=_SET_BY_HAND, hint=hint)) from None
    if last_level_only and stages.accelerating_throughout:
        template = "the last level has no secondary stage: it speeds up from the start{hint}. {advice}"
        raise NotApplicable(note("creep.no-secondary-stage", template, hint=hint, advice=_SET_BY_HAND))
    return stages


def _in_cycles(disturbances: Sequence[Disturbance], to_cycles: Callable[[float], float]) -> tuple[Disturbance, ...]:
    """Return the disturbances in order, with their positions as cycles."""
    converted = []
    for disturbance in sorted(disturbances, key=lambda disturbance: disturbance.start):
        start = round(to_cycles(disturbance.start))
        end = round(to_cycles(disturbance.end))
        converted.append(replace(disturbance, start=start, end=end))
    return tuple(converted)


def _slowest_point(cleaned: CleanedCurve, stages: Stages) -> float:
    """Return the middle of the range in which the fitted creep is nearly at its slowest."""
    if not cleaned.fitted:
        return stages.slowest
    best = cleaned.fitted[0]
    rates = np.gradient(best.y)
    is_slowest = rates <= rates.min() + _NEAR_SLOWEST * abs(rates.min())
    return float(np.clip(best.x[is_slowest].mean(), stages.start, stages.end))


def _add_fracture_point(
    cleaned: CleanedCurve, stages: Stages, fracture: float, last_gain: float
) -> tuple[Curve, Stages]:
    """Add the reading at fracture to the curve, if it is the only one that shows the tertiary stage.

    That reading may be a jump, so it is usually left out. But the readings before it may be too sparse to reach
    point A. `last_gain` is its deformation minus that of the reading before it.
    """
    curve = cleaned.curve
    ends_with_gap = fracture - curve.x[-1] > _SPARSE_SPACING * fracture
    if not ends_with_gap or cleaned.clipping:
        return curve, stages
    line_error = stages.slope_error * (fracture - stages.slowest)
    above_point_a = float(stages.line(fracture)) + 3 * math.hypot(curve.noise, curve.wander, line_error)
    at_fracture = curve.y[-1] + last_gain
    min_rise = MIN_TERTIARY_RISE * stages.slope * fracture
    if not curve.y[-1] < above_point_a < at_fracture - min_rise:
        return curve, stages
    longer = replace(
        curve, x=np.append(curve.x, fracture), y=np.append(curve.y, at_fracture), weight=np.append(curve.weight, 1)
    )
    return longer, replace(stages, tertiary=True)


def _why_no_point_b(cleaned: CleanedCurve, stages: Stages, to_cycles: Callable[[float], float]) -> Message:
    if cleaned.clipping:
        template = "the gauge is clipped from cycle {cycle:.0f}, before the curve reached point A's level"
        return warning(GAUGE_CLIPPED, template, cycle=to_cycles(cleaned.clipping.start))
    if stages.tertiary:
        template = "the readings end before the curve rises through point A's level. {advice}, if it is misplaced"
        return warning("service-life.readings-end", template, advice=_SET_BY_HAND)
    template = "the specimen broke without tertiary creep, so there is no point B. {advice}, if it is misplaced"
    return warning("service-life.no-tertiary-creep", template, advice=_SET_BY_HAND)


def _point_a_interval(cleaned: CleanedCurve, stages: Stages, fracture: float, manual: bool) -> tuple[float, float]:
    """Return the least and the greatest deformation that point A could have.

    The range covers the other secondary lines that could equally well have been drawn. It is then widened by two
    standard deviations, and by the width of a drawn line.
    """
    curve = cleaned.curve
    test_length = np.ptp(curve.x)
    stage_length = MIN_STAGE_LENGTH * test_length
    tangent_length = _TANGENT_LENGTH * test_length

    candidates = [float(stages.line(fracture))]
    line_error = stages.slope_error * (fracture - stages.slowest)
    if cleaned.fitted and not manual:
        for fitted in cleaned.fitted:
            candidates.append(extend_slowest_line(fitted, stage_length, fracture))
            candidates.append(extend_slowest_line(fitted, tangent_length, fracture))
        line_error = float(np.std([extend_slowest_line(refit, stage_length, fracture) for refit in cleaned.refits]))
    if stages.accelerating_throughout and not manual:
        # The slowest tangent is then at the very start, which the fitted curves leave out.
        candidates.append(extend_slowest_line(curve, tangent_length, fracture))

    shape_errors = []
    step_count = 0
    for disturbance in cleaned.disturbances:
        if disturbance.kind in _APPROXIMATE_KINDS and disturbance.size_mm is not None:
            shape_errors.append(_SHAPE_ERROR * disturbance.size_mm)
        elif disturbance.kind == "step":
            step_count += 1
    # The size of each step is known to about the noise of one point.
    curve_error = curve.noise * math.sqrt((1 / _POINTS_AT_B + step_count) / np.median(curve.weight))
    margin = 2 * math.hypot(line_error, curve_error, curve.wander, *shape_errors)
    margin += PLOT_LINE_WIDTH * stages.slope * test_length
    return min(candidates) - margin, max(candidates) + margin


def _point_b_interval(
    curve: Curve, stages: Stages, point_a_interval: tuple[float, float], fracture: float
) -> tuple[float, float]:
    """Return the positions at which the curve reaches the two ends of point A's interval.

    Each is moved outwards by a quarter of the spacing of the points, or to the next point if they are sparse.
    """
    x = np.append(curve.x, fracture)

    def points_around(position: float) -> tuple[float, float]:
        after = int(np.searchsorted(x, position).clip(1, len(x) - 1))
        return float(x[after - 1]), float(x[after])

    low = find_point_b(curve, stages, point_a_interval[0]) or stages.start
    before, after = points_around(low)
    if after - before > _SPARSE_SPACING * fracture:
        low = before
    else:
        low -= (after - before) / 4

    high = find_point_b(curve, stages, point_a_interval[1]) or fracture
    before, after = points_around(high)
    if after - before > _SPARSE_SPACING * fracture:
        high = after
    else:
        high += (after - before) / 4
    return low, min(fracture, high)
