"""The forecast of a record, in cycles and in time, under the loading that is still to come."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.life_curve import LifeCurve, NoReference
from analysis.record import Broken, Record, Stage
from analysis.specimen import plausible_curves
from analysis.specimen.creep import Curve, NotApplicable, thin
from analysis.specimen.disturbances import without_jolts
from analysis.specimen.forecast import SHARES, Prior, likely_shares, median_share
from analysis.specimen.service_life import creep_column
from analysis.specimen.similar import Check, compare
from analysis.specimen.tertiary import accelerates, is_tertiary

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
    rests_on: tuple[str, ...] = ()
    """Any of `similar specimens`, `stress`, `reference lives` and `acceleration`."""
    similar: int = 0
    """How many such specimens."""
    left_out: tuple[Check, ...] = ()


@dataclass(frozen=True)
class _Shares:
    """Of the life under the present loading, that may have been used up."""

    middle: float
    bounds: tuple[float, float]
    rests_on: tuple[str, ...]
    checks: tuple[Check, ...] = ()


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


def _from_similar(
    curve: Curve, cycles: int, stress: float | None, similar: tuple[Broken, ...], prior: Prior | None
) -> _Shares:
    found = compare(curve, cycles, stress, similar, prior)
    return _Shares(
        middle=median_share(found.log_likelihood),
        bounds=likely_shares(found.log_likelihood, found.drop),
        rests_on=("similar specimens", *(["stress"] if found.by_stress else ["reference lives"] if prior else [])),
        checks=found.checks,
    )


def _from_plausible_curves(curve: Curve | None, ends: np.ndarray, prior: Prior | None) -> _Shares | None:
    """A curve that does not accelerate rules out no date, for a brittle specimen gives no warning."""
    gaining = curve is not None and accelerates(curve)
    families = plausible_curves.likelihoods(curve) if curve else None
    if prior is None and not (gaining and families is not None):
        return None
    middle, bounds = plausible_curves.shares_of_life(families, prior.log_likelihood(ends) if prior else 0.0)
    return _Shares(
        middle=middle,
        bounds=bounds,
        rests_on=(*["reference lives"] * bool(prior), *["acceleration"] * gaining),
    )


def forecast(
    record: Record,
    ratio: np.ndarray | None,
    reference: LifeCurve | None,
    last_stress: float | None,
    steady_from: int,
    similar: tuple[Broken, ...],
    undisturbed: Curve | None,
) -> Forecast | None:
    """`ratio` is the cumulative cycle ratio of each row; `steady_from` the first cycle of the present loading.

    `similar` are specimens to compare it with, if it has had one level of load so far. `undisturbed` is its
    creep without slow cycles too, if it has had one loading.
    """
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
    curve, rows, recovering = None, slice(first, -1), bool(first) and _stepped_down(record, first)
    with contextlib.suppress(NotApplicable):
        curve, jolts = without_jolts(thin(x[rows], record.cycles[column][rows])) if column else (None, [])
        curve = None if any(one.kind == "clipping" for one in jolts) else curve
    if curve and recovering and not accelerates(curve, recovering=True):
        curve = None
    now, start = float(x[-1]), float(x[first - 1]) if first else 0.0
    if curve and similar:
        in_cycles = prior and replace(prior, centre=math.log10(record.count / now))
        shares: _Shares | None = _from_similar(curve, record.count, last_stress, similar, in_cycles)
    else:
        shares = _from_plausible_curves(curve and (undisturbed or curve), start + (now - start) / SHARES, prior)
    if shares is None:
        return None
    found = shares.middle, max(*shares.bounds, shares.middle), min(*shares.bounds, shares.middle)
    middle, low, high = (_ahead(stages, rates, (now - start) * (1 / share - 1)) for share in found)
    return Forecast(
        cycles=record.count + max(1, round(middle[0])),
        low=record.count + max(1, round(low[0])),
        high=record.count + max(1, round(high[0])),
        seconds=(middle[1], low[1], high[1]) if middle[1] > 0 else None,
        tertiary=bool(curve and is_tertiary(curve, recovering)),
        rests_on=shares.rests_on,
        similar=len(similar) if shares.checks else 0,
        left_out=shares.checks,
    )
