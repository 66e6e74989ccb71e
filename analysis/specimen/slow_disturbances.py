"""Disturbances of a creep curve that only a fit to the whole curve can show.

These are waves, the effect of a recorded temperature, plateaus, small steps, and the recovery after a rest. Results
call a wave a "slow cycle" and a plateau a "flat spell".

The method is matching pursuit. The curve is fitted with `CreepModel`, which can follow creep but no disturbance. Then
one disturbance of each kind is tried, and the one that improves the fit most is added. That is repeated until none
improves it clearly.

The *secondary rise* is what steady creep adds over the whole test. *Wander* is slow scatter of the readings.

Where a threshold has no reason beside it, it was tuned on simulated curves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.specimen import waves
from analysis.specimen.creep import Curve
from analysis.specimen.creep_model import PROMISING_FALL, SIGNIFICANT_FALL, CreepFit, CreepModel, Term, refine
from analysis.specimen.disturbances import MIN_SIZE, WAVES, Disturbance, secondary_rise

_MIN_POINTS = 24  # The model needs this many points. It also corrects at most one known step for every this many.
_MAX_ADDED = 4  # The matching pursuit adds at most this many disturbances.
_MAX_GAP = 0.3  # With a gap of this share of the fitted range, no disturbance is added. It would only be a guess.
_STEEP_RATE = 6.0
"""The ends of the curve are not fitted where they exceed this multiple of the secondary rate. They say nothing of the
secondary stage, and are hard to fit."""
_STEEP_WINDOWS = 60  # A window for that rate is this fraction of the curve: 1/60.
_RECOVERY_TIMES = (0.005, 0.015, 0.04)  # The recovery after a rest has these time constants, as shares of the test.

_PLATEAU_ENDS = 60  # About this many positions are tried for each end of a plateau.
_MIN_PLATEAU_SPACINGS = 2.5  # A plateau is longer than this many spacings of the points. Anything shorter is a step.
_MAX_PLATEAU_LENGTH = 0.25  # A plateau is shorter than this share of the test.
_MAX_PLATEAU_RATE = 0.25  # Its rate is below this share of the secondary rate.
_MAX_PLATEAU_SIZE = 0.5  # The creep that it hides is below this share of the secondary rise.

_POOR_MISFIT = 2  # Above this chi-square for each point, a model with corners is tried. Noise alone gives 1.
_CORNER_SLOWEST = (0.25, 0.4, 0.55, 0.7)  # That model tries its least rate at these shares of the fitted range.
_CORNER_MISFIT = 0.25  # It is used only if its misfit is below this share of the general model's misfit.

_REFITS = 16  # This many resampled fits give a standard deviation to about 20 %.
_FITTED_CURVE_POINTS = 200


@dataclass(frozen=True)
class CleanedCurve:
    curve: Curve
    """The curve without the disturbances. Its `wander` is what the model left unexplained."""
    disturbances: list[Disturbance]
    fitted: Sequence[Curve] = ()
    """The model's smooth creep: the best fit first, and then others that are as good. Empty if no model was fitted."""
    refits: Sequence[Curve] = ()
    """The best fit again, for each of several resampled sets of readings. Their spread is its uncertainty."""

    @property
    def clipping(self) -> Disturbance | None:
        return next((disturbance for disturbance in self.disturbances if disturbance.kind == "clipping"), None)


def remove_slow_disturbances(
    curve: Curve, abrupt: Sequence[Disturbance], temperatures: np.ndarray | None = None
) -> CleanedCurve:
    """Return the curve without any disturbances. `temperatures` has the temperature at each of its points.

    The `abrupt` disturbances have been removed already. The size of each step among them came from only two points,
    so it is corrected here.
    """
    first, stop = _range_to_fit(curve)
    if stop - first < _MIN_POINTS:
        return CleanedCurve(curve, list(abrupt))
    model = CreepModel(curve, first, stop)

    known_steps = _steps_to_correct(model, abrupt)
    step_terms = [_step_term(model, step.start, step.end, recovers=(step.size_mm or 0) < 0) for step in known_steps]
    fit = model.fit(step_terms)
    if temperatures is not None and np.ptp(temperatures) > 0:
        with_temperature = model.fit([*step_terms, _temperature_term(curve, temperatures)])
        if model.is_clearly_better(with_temperature, fit):
            fit = with_temperature
    fit = _matching_pursuit(model, fit)
    fit = _prune(model, fit, step_terms)
    if fit.misfit > _POOR_MISFIT * len(model.x):
        model, fit = _try_corners(model, fit)

    wave = waves.wave_of(fit)
    if wave:
        alternatives = [waves.refit_with_wave(model, fit, wave.wave_count)]
        alternatives += waves.fits_with_other_periods(model, fit, wave)
        counts = [alternative.terms[-1].wave_count for alternative in alternatives]
        model, fit = waves.prefer_simple_creep(model, fit, counts)
    else:
        alternatives = waves.fits_with_one_long_wave(model, fit)

    variance_beyond_noise = float(np.mean(fit.residual**2 - curve.noise**2 / model.weight))
    unchanged = [disturbance for disturbance in abrupt if disturbance not in known_steps]
    return CleanedCurve(
        curve=replace(curve, y=curve.y - sum(fit.effects), wander=max(0.0, variance_beyond_noise) ** 0.5),
        disturbances=unchanged + _fitted_disturbances(model, fit, known_steps),
        fitted=[_fitted_curve(model, candidate) for candidate in (fit, *alternatives)],
        refits=[_fitted_curve(model, refit) for refit in _resampled_fits(model, fit)],
    )


def _range_to_fit(curve: Curve) -> tuple[int, int]:
    """Return the first point after the curve's steep start, and the first point of its steep end."""
    x = curve.x
    y = curve.y
    width = max(1, len(x) // _STEEP_WINDOWS)
    rates = (y[width:] - y[:-width]) / (x[width:] - x[:-width])
    not_steep = np.flatnonzero(rates < _STEEP_RATE * secondary_rise(curve) / np.ptp(x))
    if not len(not_steep):
        return 0, 0
    return int(not_steep[0]) + 1, int(not_steep[-1]) + 1


def _steps_to_correct(model: CreepModel, abrupt: Sequence[Disturbance]) -> list[Disturbance]:
    """Return the known steps that have a few fitted points on each side, and no more than the points allow."""
    steps = [disturbance for disturbance in abrupt if disturbance.kind == "step"]
    inner_steps = [step for step in steps if model.x[2] < step.end < model.x[-3]]
    return inner_steps[: len(model.x) // _MIN_POINTS]


def _step_term(model: CreepModel, start: float, end: float, recovers: bool) -> Term:
    """Return a step between two positions. If it `recovers`, it has decaying parts too, as a rest has."""
    since_step = (model.curve.x - end)[:, None] / np.ptp(model.curve.x)
    time_constants = [np.inf]  # This part is permanent.
    if recovers:
        time_constants += _RECOVERY_TIMES
    decays = np.exp(-np.maximum(since_step, 0) / np.array(time_constants))
    return Term("rest" if recovers else "step", start, end, np.where(since_step >= 0, decays, 0.0))


def _temperature_term(curve: Curve, temperatures: np.ndarray) -> Term:
    """Return the two effects of warmth: it expands the gauge at once, and it speeds up the creep while it lasts."""
    durations = np.gradient(curve.x) / np.ptp(curve.x)
    above_mean = temperatures - np.average(temperatures, weights=durations)
    columns = np.column_stack([above_mean, np.cumsum(above_mean * durations)])
    return Term("temperature", float(curve.x[0]), float(curve.x[-1]), columns)


def _matching_pursuit(model: CreepModel, fit: CreepFit) -> CreepFit:
    """Add the disturbance that improves the fit most, as long as one clearly does. This sets `model.roughness`."""
    has_long_gap = np.diff(model.u).max() >= _MAX_GAP
    if has_long_gap:
        return fit
    for _ in range(_MAX_ADDED):
        model.roughness = model.roughness_of(fit)
        fit = model.fit(fit.terms)
        if fit.score < SIGNIFICANT_FALL:
            break
        trials = [try_kind(model, fit) for try_kind in (waves.try_wave, _try_step, _try_plateau, _try_detailed_wave)]
        candidates = [trial for trial in trials if trial is not None]
        best = min(candidates, key=lambda candidate: candidate.score, default=fit)
        if not model.is_clearly_better(best, fit):
            break
        fit = best

    # The terms that were added after a wave may have changed its best period.
    if waves.wave_of(fit):
        refined = waves.refine_wave(model, fit)
        if waves.is_plausible_wave(model, refined):
            return refined
    return fit


def _try_detailed_wave(model: CreepModel, fit: CreepFit) -> CreepFit | None:
    """Return the fit with all components in its wave, or None if that gives nothing new or plausible."""
    wave = waves.wave_of(fit)
    if wave is None or waves.components_of(wave) == waves.MAX_COMPONENTS:
        return None
    detailed = waves.refine_wave(model, fit, waves.MAX_COMPONENTS)
    return detailed if waves.is_plausible_wave(model, detailed) else None


def _try_step(model: CreepModel, fit: CreepFit) -> CreepFit | None:
    """Return the fit with the best step added. This finds a step that is too small to detect from two points alone.

    Return None unless more than half of the fitted step shows between those two points.
    """
    x = model.curve.x
    y = model.curve.y - sum(fit.effects)
    inner_points = np.flatnonzero((x > model.x[3]) & (x < model.x[-4]))
    unit_steps = model.pool(x[:, None] >= x[inner_points])
    after = int(inner_points[model.estimate_falls(fit, unit_steps).argmax()])
    before = after - 1

    creep_before, creep_after = np.interp([x[before], x[after]], model.x, fit.creep)
    jump = y[after] - y[before] - (creep_after - creep_before)
    with_step = model.fit([*fit.terms, _step_term(model, float(x[before]), float(x[after]), recovers=jump < 0)])
    size = with_step.effects[-1][after]
    return with_step if jump * size > size**2 / 2 else None


def _try_plateau(model: CreepModel, fit: CreepFit) -> CreepFit | None:
    """Return the fit with the best plateau added, or None if there is none.

    In a plateau the readings almost stand still, or fall, and after it the creep goes on. Its term is a ramp that
    cancels the creep.
    """
    x = model.curve.x
    y = model.curve.y - sum(fit.effects)
    min_length = _MIN_PLATEAU_SPACINGS * float(np.median(np.diff(model.x)))

    def fit_with_plateau(start: float, end: float) -> CreepFit:
        end = float(np.clip(max(end, start + min_length), x[0], x[-1]))
        start = float(np.clip(start, x[0], x[-2]))
        ramp = ((x - start) / (end - start)).clip(0, 1)
        return model.fit([*fit.terms, Term("flat spell", start, end, ramp[:, None])])

    stride = max(1, len(model.x) // _PLATEAU_ENDS)
    positions = model.x[2:-4:stride]  # Some creep must remain on both sides.
    starts, ends = (grid.ravel() for grid in np.meshgrid(positions, positions))
    steady_gains = model.rise * (ends - starts) / np.ptp(x)
    measured_gains = np.interp(ends, x, y) - np.interp(starts, x, y)
    has_right_length = (ends - starts > min_length) & (steady_gains < _MAX_PLATEAU_LENGTH * model.rise)
    is_candidate = has_right_length & (measured_gains < _MAX_PLATEAU_RATE * steady_gains)
    if not is_candidate.any():
        return None
    starts = starts[is_candidate]
    ends = ends[is_candidate]

    ramps = ((model.x[:, None] - starts) / (ends - starts)).clip(0, 1)
    best = model.estimate_falls(fit, ramps).argmax()
    if not fit_with_plateau(starts[best], ends[best]).score < fit.score - PROMISING_FALL:
        return None
    with_plateau, _ = refine(fit_with_plateau, [starts[best], ends[best]], [min_length, min_length])
    lost_creep = -with_plateau.effects[-1][-1]
    return with_plateau if 0 < lost_creep < _MAX_PLATEAU_SIZE * model.rise else None


def _prune(model: CreepModel, fit: CreepFit, known: Sequence[Term]) -> CreepFit:
    """Drop the recoveries, and the added terms, that the other terms have made unnecessary."""
    for term in fit.terms:
        other_terms = [other for other in fit.terms if other is not term]
        if term.kind == "rest":
            simpler = model.fit([*other_terms, _step_term(model, term.start, term.end, recovers=False)])
        elif any(term is known_term for known_term in known):
            continue
        else:
            simpler = model.fit(other_terms)
        if not fit.score < simpler.score - PROMISING_FALL * model.roughness:
            fit = simpler
    return fit


def _try_corners(model: CreepModel, fit: CreepFit) -> tuple[CreepModel, CreepFit]:
    """Return a model whose stages meet at corners, if that fits much better without waves and plateaus.

    The rate of such a curve is not convex, so the general model would take its corners for disturbances.
    """
    terms = [term for term in fit.terms if term.kind in ("step", "rest", "temperature")]
    corner_models = [model.with_corners(slowest) for slowest in _CORNER_SLOWEST]
    corner_fits = [corner_model.fit(terms) for corner_model in corner_models]
    best = int(np.argmin([corner_fit.misfit for corner_fit in corner_fits]))
    if corner_fits[best].misfit < _CORNER_MISFIT * fit.misfit:
        return corner_models[best], corner_fits[best]
    return model, fit


def _resampled_fits(model: CreepModel, fit: CreepFit) -> list[CreepFit]:
    """Fit again to readings that could equally well have been measured.

    This is a bootstrap. The residuals are shifted along the curve, and every second time their sign is changed.
    Shuffling them instead would destroy their wander.
    """
    scaled_residuals = fit.residual / model.noise
    refits = []
    for index in range(_REFITS):
        shift = (index + 1) * len(scaled_residuals) // (_REFITS + 1)
        sign = (-1) ** index
        residuals = sign * np.roll(scaled_residuals, shift) * model.noise
        refits.append(model.fit(fit.terms, model.y - fit.residual + residuals))
    return refits


def _fitted_disturbances(model: CreepModel, fit: CreepFit, known_steps: Sequence[Disturbance]) -> list[Disturbance]:
    """Return a disturbance for each term of the fit that is large enough to report."""
    disturbances = []
    for term, effect in zip(fit.terms, fit.effects, strict=True):
        kind = term.kind
        if kind in WAVES:
            size = np.ptp(effect) / 2
        elif kind in ("step", "rest"):
            # The term of a known step holds only the correction to its size.
            removed_earlier = sum(step.size_mm or 0 for step in known_steps if step.end == term.end)
            size = effect[np.searchsorted(model.curve.x, term.end)] + removed_earlier
            left_at_the_end = effect[-1] + removed_earlier
            mostly_recovers = size < 0 and left_at_the_end > size / 2
            kind = "rest" if mostly_recovers else "step"
        else:
            size = effect[-1]
        if abs(size) > MIN_SIZE * model.rise / 2:
            disturbances.append(Disturbance(kind, term.start, term.end, float(size)))
    return disturbances


def _fitted_curve(model: CreepModel, fit: CreepFit) -> Curve:
    """Return the fitted creep at even steps, since its slowest part may lie in a gap of the readings."""
    from scipy.interpolate import CubicSpline

    x = np.linspace(model.x[0], model.x[-1], _FITTED_CURVE_POINTS)
    return Curve(x, CubicSpline(model.x, fit.creep)(x), weight=np.ones(len(x)), noise=0.0, wander=0.0)
