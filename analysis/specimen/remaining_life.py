"""The forecast of a record, in cycles and in time, under the loading that is still to come."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.life_curve import LifeCurve, NoReference
from analysis.record import Record, Stage
from analysis.specimen.creep import NotApplicable, thin
from analysis.specimen.forecast import Prior, fracture_position, is_tertiary
from analysis.specimen.service_life import creep_column

_USUAL_LOG_SD = 0.25
_SEQUENCE_LOG_SD = 0.1  # about what Miner's rule misses by in Cowher and Kennedy's two-level tests


@dataclass(frozen=True)
class Forecast:
    """`low` to `high` is a 90 % interval."""

    cycles: int
    low: int
    high: int
    seconds: tuple[float, float, float] | None
    """Of testing still to come until `cycles`, `low` and `high`."""
    tertiary: bool


def _remaining(record: Record) -> list[Stage]:
    """The last stage goes on for ever."""
    stages, done = [], float(record.count)
    for stage in record.loading:
        last = stage is record.loading[-1]
        if stage.cycles is None or stage.cycles > done or last:
            stages.append(replace(stage, cycles=None if stage.cycles is None or last else stage.cycles - done))
        done = max(0.0, done - (stage.cycles or math.inf))
    return stages


def _ahead(stages: Sequence[Stage], rates: Sequence[float], distance: float) -> tuple[float, float]:
    """Cycles and seconds in which the abscissa advances by `distance`, at each stage's rate for a cycle."""
    cycles = seconds = 0.0
    for stage, rate in zip(stages, rates, strict=True):
        count = min(distance / rate, stage.cycles or math.inf)
        cycles, seconds, distance = cycles + count, seconds + count * stage.seconds, max(0.0, distance - count * rate)
    return cycles, seconds


def _stepped_down(record: Record, row: int) -> bool:
    peaks = np.nan_to_num(record.cycles["load_peak"]) if record.has("load_peak") else None
    return peaks is not None and bool(peaks[:row].max() > 1.05 * np.median(peaks[row:]))


def forecast(
    record: Record, ratio: np.ndarray | None, reference: LifeCurve | None, last_stress: float | None, steady_from: int
) -> Forecast | None:
    """`ratio` is the cumulative cycle ratio of each row; `steady_from` the first cycle of the present loading."""
    cycle, column = record.cycles["cycle"], creep_column(record)
    if record.failed or len(cycle) < 2:
        return None
    time = record.cycles["time"] if record.has("time") else np.full(len(cycle), np.nan)
    pace = float(time[-1] - time[len(time) // 2 - 1]) / float(cycle[-1] - cycle[len(time) // 2 - 1])
    stages, prior = _remaining(record) or [Stage({last_stress or 0.0: 1.0}, None, pace)], None
    x, first, rates = cycle.astype(float), int(np.searchsorted(cycle, steady_from)), [1.0] * len(stages)
    if ratio is not None and reference:
        with contextlib.suppress(NoReference):
            rates = [sum(share / reference.life(stress) for stress, share in stage.shares.items()) for stage in stages]
            spread = (reference.log_sd or _USUAL_LOG_SD) * math.sqrt(1 + 1 / min(reference.counts))
            mixed = steady_from > 1 or len(stages) > 1 or len(stages[0].shares) > 1
            x, prior = ratio, Prior(0.0, math.hypot(spread, _SEQUENCE_LOG_SD * mixed))
    if prior is None and len(stages) > 1:
        return None  # without a reference, nothing says what another level will do
    curve = None
    with contextlib.suppress(NotApplicable):
        curve = thin(x[first:-1], record.cycles[column][first:-1]) if column else None
    if curve and first and _stepped_down(record, first) and not is_tertiary(curve, recovering=True):
        curve = None
    found = fracture_position(curve, float(x[-1]), float(x[first - 1]) if first else 0.0, prior)
    if found is None:
        return None
    low, middle, high = (_ahead(stages, rates, position - float(x[-1])) for position in found)
    seconds = (middle[1], low[1], high[1]) if middle[1] > 0 else None
    counts = (record.count + max(1, round(ahead[0])) for ahead in (middle, low, high))
    return Forecast(next(counts), next(counts), next(counts), seconds, bool(curve and is_tertiary(curve)))
