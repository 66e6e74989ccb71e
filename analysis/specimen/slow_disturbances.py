"""What only the whole curve shows not to be creep: cycles of temperature, flat spells, small steps and recoveries.

Whatever the shapes of creep cannot follow is offered to each kind of disturbance in turn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.specimen.creep import Curve
from analysis.specimen.creep_model import SURE, Fit, Model, Term, explains, tuned
from analysis.specimen.disturbances import LEAST_SIZE, WAVES, Disturbance, secondary_rise
from analysis.specimen.slow_cycles import (
    as_one_wave,
    levels_out,
    other_periods,
    plainest,
    retuned,
    wave_of,
    with_period,
    with_wave,
)

_FEWEST_POINTS, _MOST_FOUND, _REFITS = 24, 4, 16
_STEEP = 6.0  # times the secondary rate; steeper ends say nothing of the secondary stage, and are hard to follow
_RECOVERIES = (0.005, 0.015, 0.04)  # time constants, as shares of the test
_BLIND = 0.3  # of the fitted stretch; across a gap so long, a disturbance is only a guess


@dataclass(frozen=True)
class Separated:
    curve: Curve
    """Without the disturbances. Its `wander` is what is left unexplained."""
    disturbances: list[Disturbance]
    readings: Sequence[Curve] = ()
    """Smooth creep through its middle: the best reading, and others that fit as well. Empty if it is too short."""
    refits: Sequence[Curve] = ()
    """The best one again, from points that might as well have been measured."""


def _step(model: Model, start: float, end: float, recovers: bool) -> Term:
    since = (model.curve.x - end)[:, None] / np.ptp(model.curve.x)
    columns = (since >= 0) * np.exp(-np.maximum(since, 0) / np.array([np.inf, *_RECOVERIES[: 3 * recovers]]))
    return Term("rest" if recovers else "step", start, end, columns)


def _with_step(model: Model, fit: Fit) -> Iterator[Fit]:
    """One that is too small to be sure of from two readings, though it shows between them."""
    x, y = model.curve.x, model.curve.y - sum(fit.effects)
    inner = np.flatnonzero((x > model.x[3]) & (x < model.x[-4]))
    at = int(inner[model.promise(fit, model.pooled(x[:, None] >= x[inner])).argmax()])
    sudden = y[at] - y[at - 1] - np.diff(np.interp(x[at - 1 : at + 1], model.x, fit.creep))[0]
    found = model.fit([*fit.terms, _step(model, float(x[at - 1]), float(x[at]), sudden < 0)])
    if sudden * (size := found.effects[-1][at]) > size**2 / 2:
        yield found


def _with_spell(model: Model, fit: Fit) -> Iterator[Fit]:
    """A stretch in which the readings all but stand, or fall. Creep resumes after it."""
    x, y = model.curve.x, model.curve.y - sum(fit.effects)

    def between(start: float, end: float) -> Fit:
        start, end = np.clip([start, max(end, start + shortest)], x[0], [x[-2], x[-1]]).tolist()
        return model.fit(
            [*fit.terms, Term("flat spell", start, end, ((x - start) / (end - start)).clip(0, 1)[:, None])]
        )

    marks, shortest = model.x[2 : -4 : max(1, len(model.x) // 60)], 2.5 * float(np.median(np.diff(model.x)))
    starts, ends = (grid.ravel() for grid in np.meshgrid(marks, marks))
    due = model.rise * (ends - starts) / np.ptp(x)
    flat = (
        (ends - starts > shortest)
        & (due < model.rise / 4)
        & (np.interp(ends, x, y) - np.interp(starts, x, y) < due / 4)
    )
    if flat.any():
        starts, ends = starts[flat], ends[flat]
        best = model.promise(fit, ((model.x[:, None] - starts) / (ends - starts)).clip(0, 1)).argmax()
        if between(starts[best], ends[best]).score < fit.score - SURE / 2:
            found = tuned(between, [starts[best], ends[best]], [shortest] * 2)[0]
            yield from [found] if -model.rise / 2 < found.effects[-1][-1] < 0 else []


def _temperature(curve: Curve, degrees: np.ndarray) -> Term:
    """Warmth swells the gauge at once, and makes the specimen creep faster while it lasts."""
    spans = np.gradient(curve.x) / np.ptp(curve.x)
    warmer = degrees - np.average(degrees, weights=spans)
    columns = np.column_stack([warmer, np.cumsum(warmer * spans)])
    return Term("temperature", float(curve.x[0]), float(curve.x[-1]), columns)


def _pursue(model: Model, fit: Fit) -> Fit:
    """Adds the disturbance that explains most, for as long as one explains enough."""
    for _ in range(_MOST_FOUND if np.diff(model.at).max() < _BLIND else 0):
        model.roughness = model.roughness_of(fit)
        fit = model.fit(fit.terms)
        if fit.score < SURE:
            break
        found = [one for search in (with_wave, _with_step, _with_spell) for one in search(model, fit)]
        if (wave := wave_of(fit)) and wave.columns.shape[1] < 6:
            found += [richer] if levels_out(model, richer := retuned(model, fit, 3)) else []
        best = min(found, key=lambda one: one.score, default=fit)
        if not explains(model, fit, best):
            break
        fit = best
    closer = retuned(model, fit)
    return closer if wave_of(fit) and levels_out(model, closer) else fit


def _pruned(model: Model, fit: Fit, known: Sequence[Term]) -> Fit:
    """Without the recoveries and the terms that the others have made needless."""
    for term in fit.terms:
        plain = [_step(model, term.start, term.end, False)] if term.kind == "rest" else []
        if plain or not any(term is one for one in known):
            simpler = model.fit([*(one for one in fit.terms if one is not term), *plain])
            fit = fit if fit.score < simpler.score - SURE / 2 * model.roughness else simpler
    return fit


def _or_with_corners(model: Model, fit: Fit) -> tuple[Model, Fit]:
    """A curve whose stages meet at corners has no convex rate, and is not disturbed for all that."""
    steps = [term for term in fit.terms if term.kind in ("step", "rest", "temperature")]
    cornered = (model.with_corners(slowest) for slowest in (0.25, 0.4, 0.55, 0.7))
    best = min(((one, one.fit(steps)) for one in cornered), key=lambda pair: pair[1].misfit)
    return best if best[1].misfit < fit.misfit / 4 else (model, fit)


def _refits(model: Model, fit: Fit) -> Iterator[Fit]:
    """With the residuals moved along and turned over, which keeps their wander."""
    scaled = fit.residual / model.noise
    for turn in range(_REFITS):
        moved = (-1) ** turn * np.roll(scaled, (turn + 1) * len(scaled) // (_REFITS + 1)) * model.noise
        yield model.fit(fit.terms, model.y - fit.residual + moved)


def _middle(curve: Curve) -> tuple[int, int]:
    """The points from the first to the last stretch that is not steep."""
    x, y = curve.x, curve.y
    reach = max(1, len(x) // 60)
    gentle = (y[reach:] - y[:-reach]) / (x[reach:] - x[:-reach]) < _STEEP * secondary_rise(curve) / np.ptp(x)
    points = np.flatnonzero(gentle)
    return (int(points[0]) + 1, int(points[-1]) + 1) if len(points) else (0, 0)


def _named(model: Model, fit: Fit, closed: Sequence[Disturbance]) -> Iterator[Disturbance]:
    for term, effect in zip(fit.terms, fit.effects, strict=True):
        kind, size = term.kind, np.ptp(effect) / 2 if term.kind in WAVES else effect[-1]
        if kind in ("step", "rest"):
            effect = effect + sum(one.size_mm or 0 for one in closed if one.end == term.end)
            size = effect[np.searchsorted(model.curve.x, term.end)]
            kind = "rest" if effect[-1] > size / 2 > size else "step"  # most of the drop comes back
        if abs(size) > LEAST_SIZE * model.rise / 2:
            yield Disturbance(kind, term.start, term.end, float(size))


def _smooth_curve(model: Model, fit: Fit) -> Curve:
    """At even steps, since the slowest stretch may lie in a gap."""
    from scipy.interpolate import CubicSpline

    x = np.linspace(model.x[0], model.x[-1], 200)
    return Curve(x, CubicSpline(model.x, fit.creep)(x), np.ones(len(x)), 0.0, 0.0)


def separate(curve: Curve, jolts: Sequence[Disturbance], degrees: np.ndarray | None = None) -> Separated:
    """`jolts` are already out of the curve, though steps only roughly. `degrees` is each point's temperature."""
    first, stop = _middle(curve)
    if stop - first < _FEWEST_POINTS:
        return Separated(curve, list(jolts))
    model = Model(curve, first, stop)
    closed = [one for one in jolts if one.kind == "step" and model.x[2] < one.end < model.x[-3]]
    closed = closed[: len(model.x) // _FEWEST_POINTS]
    steps = [_step(model, one.start, one.end, (one.size_mm or 0) < 0) for one in closed]
    fit = model.fit(steps)
    if degrees is not None and np.ptp(degrees) > 0:
        warmed = model.fit([*steps, _temperature(curve, degrees)])
        fit = warmed if explains(model, fit, warmed) else fit
    fit, rivals = _pruned(model, _pursue(model, fit), steps), []
    if fit.misfit > 2 * len(model.x):
        model, fit = _or_with_corners(model, fit)
    if wave := wave_of(fit):
        rivals = [with_period(model, fit, wave.waves), *other_periods(model, fit, wave)]
        model, fit = plainest(model, fit, [one.terms[-1].waves for one in rivals])
    else:
        rivals = as_one_wave(model, fit)
    wander = max(0.0, float(np.mean(fit.residual**2 - curve.noise**2 / model.weight))) ** 0.5
    return Separated(
        curve=replace(curve, y=curve.y - sum(fit.effects), wander=wander),
        disturbances=[*(one for one in jolts if one not in closed), *_named(model, fit, closed)],
        readings=[_smooth_curve(model, one) for one in (fit, *rivals)],
        refits=[_smooth_curve(model, one) for one in _refits(model, fit)],
    )
