"""Finds a periodic wave of unknown period in a creep curve, such as one from the daily change of temperature.

Results call this disturbance a "slow cycle". Its frequency is given as a *count*: the number of its periods in the
fitted range of the model. A fit has one wave at most.

With a low count, a wave looks much like the bend of the creep itself. Most of this module deals with that. Its
thresholds were tuned on simulated curves.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from analysis.specimen.creep_model import (
    EQUALLY_GOOD,
    PROMISING_FALL,
    SIGNIFICANT_FALL,
    CreepFit,
    CreepModel,
    Term,
    refine,
)

MAX_COMPONENTS = 3  # See `_wave_term`.

_MIN_COUNT = 1.4  # A wave with fewer periods looks like the bend of the creep, so it is not removed.
_LOW_COUNTS = np.arange(_MIN_COUNT, 6.0, 0.2)  # Each gets a full fit. Higher counts get a quick estimate first.
_HIGH_COUNT_STEP = 0.25
_MIN_POINTS_PER_PERIOD = 4
_MIN_LONG_COUNT = 0.6  # A wave that is longer still is only a bend.
_LONG_COUNTS = (_MIN_LONG_COUNT, 0.9, 1.2)
_AT_THE_LIMIT = 0.02  # A count this near to its lower limit would have gone lower if it could.
_MAX_ROUGHNESS_AT_THE_LIMIT = 4.0  # Such a wave is rejected if its residuals exceed twice the noise: 4 in variance.
_RATE_WINDOWS = 8  # A window for the least creep rate is this fraction of the curve: 1/8.
_MIN_RATE_WITHOUT_WAVE = 0.9  # Removing a wave must leave more than this share of the least creep rate.
_ALTERNATIVE_STEP = 0.04  # Other counts are tried in steps of this size.
_MAX_ALTERNATIVE_STEPS = 19

# Onsets of tertiary creep from which a search starts, as shares of the fitted range.
_FINE_ONSETS = np.arange(0.35, 1, 0.07)
_COARSE_ONSETS = np.arange(0.35, 1, 0.1)
# The first moves of a search.
_COUNT_MOVE = 0.1
_FINE_ONSET_MOVE = 0.04
_COARSE_ONSET_MOVE = 0.05


def _wave_term(model: CreepModel, count: float, components: int = 1) -> Term:
    """Return a wave with up to three components, each of which has a cosine column and a sine column.

    The first is a pure sine. The second is its harmonic, since the temperature of a day is not a pure sine. The third
    lets the amplitude change through the test.
    """
    x = model.curve.x
    sine = np.exp(2j * np.pi * count * model.curve_u)
    harmonic = sine**2 / 3
    growing = sine * (model.curve_u - 0.5)
    complex_columns = np.column_stack([sine, harmonic, growing][:components])
    columns = complex_columns.view(float)  # Each complex column becomes its real and its imaginary part.
    return Term("slow cycle", float(x[0]), float(x[-1]), columns, count)


def wave_of(fit: CreepFit) -> Term | None:
    """Return the wave of a fit, if it has one."""
    return next((term for term in fit.terms if term.wave_count > 0), None)


def components_of(wave: Term) -> int:
    return int(wave.columns.shape[1] // 2)


def refit_with_wave(model: CreepModel, fit: CreepFit, count: float, components: int | None = None) -> CreepFit:
    """Fit again, with a wave of this count in place of any earlier one. The wave becomes the last term."""
    old_wave = wave_of(fit)
    if components is None:
        components = components_of(old_wave) if old_wave else 1
    other_terms = [term for term in fit.terms if term is not old_wave]
    return model.fit([*other_terms, _wave_term(model, max(count, _MIN_COUNT), components)])


def refine_wave(model: CreepModel, fit: CreepFit, components: int | None = None) -> CreepFit:
    """Return the fit with the best count near that of its wave. A fit without a wave is returned as it is."""
    wave = wave_of(fit)
    if wave is None:
        return fit
    refined, _ = refine(lambda count: refit_with_wave(model, fit, count, components), [wave.wave_count], [_COUNT_MOVE])
    return refined


def is_plausible_wave(model: CreepModel, fit: CreepFit) -> bool:
    """Return whether the fit's last term, a wave, can be real.

    A real wave makes the creep both faster and slower. So removing it must not make the least creep rate much lower.
    """
    width = max(2, len(model.x) // _RATE_WINDOWS)

    def least_rate(y: np.ndarray) -> float:
        return float(((y[width:] - y[:-width]) / (model.x[width:] - model.x[:-width])).min())

    wave = model.pool(fit.effects[-1][:, None])[:, 0]
    return least_rate(fit.creep) > max(0, _MIN_RATE_WITHOUT_WAVE * least_rate(fit.creep + wave))


def try_wave(model: CreepModel, fit: CreepFit) -> CreepFit | None:
    """Return the fit with the best wave added. Return None if it has one already, or if no wave is plausible."""
    if wave_of(fit):
        return None
    trials = [refit_with_wave(model, fit, count) for count in (*_LOW_COUNTS, _best_high_count(model, fit))]
    best = min(trials, key=lambda trial: trial.score)
    if not best.score < fit.score - PROMISING_FALL:
        return None

    best = refine_wave(model, best)
    for components in range(2, MAX_COMPONENTS + 1):
        detailed = refine_wave(model, best, components)
        if model.is_clearly_better(detailed, best):
            best = detailed

    # A wave that fits badly, and would be longer if it could, is the bend of the creep itself.
    is_at_the_limit = best.terms[-1].wave_count < _MIN_COUNT + _AT_THE_LIMIT
    if is_at_the_limit and model.roughness_of(best) > _MAX_ROUGHNESS_AT_THE_LIMIT:
        return None
    return best if is_plausible_wave(model, best) else None


def _best_high_count(model: CreepModel, fit: CreepFit) -> float:
    """Return the count above `_LOW_COUNTS` at which a sine would lower the misfit most."""
    lowest = _LOW_COUNTS[-1]
    highest = max(len(model.x) / _MIN_POINTS_PER_PERIOD, lowest + 1)
    counts = np.arange(lowest, highest, _HIGH_COUNT_STEP)
    angles = 2 * np.pi * model.u[:, None] * counts
    falls = model.estimate_falls(fit, np.sin(angles)) + model.estimate_falls(fit, np.cos(angles))
    return float(counts[np.argmax(falls)])


def prefer_simple_creep(model: CreepModel, fit: CreepFit, counts: Sequence[float]) -> tuple[CreepModel, CreepFit]:
    """Fit the wave again with two simple laws of creep. Return the better one if it fits as well as the general model.

    The general model is so flexible that its bends can take the place of a part of the wave. `counts` are those from
    which the search starts.
    """

    def fit_with_onset(count: float, onset: float) -> CreepFit:
        return refit_with_wave(model.with_onset(onset), fit, count)

    def cost(candidate: CreepFit) -> float:
        return float(candidate.score + EQUALLY_GOOD * candidate.used_columns.shape[1])

    start = min(product(set(counts), _FINE_ONSETS), key=lambda pair: fit_with_onset(*pair).score)
    simple_fit, (_, onset) = refine(fit_with_onset, start, [-_COUNT_MOVE, _FINE_ONSET_MOVE])
    simple_model = model.with_onset(onset)

    smooth_model = model.without_bends()
    smooth_fit = refine_wave(smooth_model, fit)
    if cost(smooth_fit) < cost(simple_fit):
        simple_model = smooth_model
        simple_fit = smooth_fit

    if simple_fit.misfit < fit.misfit + SIGNIFICANT_FALL and is_plausible_wave(simple_model, simple_fit):
        return simple_model, simple_fit
    return model, fit


def fits_with_other_periods(model: CreepModel, fit: CreepFit, wave: Term) -> list[CreepFit]:
    """Return the fits with the longest and with the shortest period that are as good as this fit."""
    max_misfit = fit.misfit + EQUALLY_GOOD * model.roughness
    extremes = []
    for step in (-_ALTERNATIVE_STEP, _ALTERNATIVE_STEP):
        extreme = fit
        for steps in range(1, _MAX_ALTERNATIVE_STEPS + 1):
            trial = refit_with_wave(model, fit, wave.wave_count + steps * step)
            if trial.misfit > max_misfit or not is_plausible_wave(model, trial):
                break
            extreme = trial
        extremes.append(extreme)
    return extremes


def fits_with_one_long_wave(model: CreepModel, fit: CreepFit) -> list[CreepFit]:
    """Return other fits for a curve in which no wave was found, but which may hold about one period of a wave.

    Such a wave looks like creep of an unusual law, so it is not removed. These fits only widen the confidence interval.
    There are none if a simple law fits without a wave, or if none fits with a wave.
    """

    def without_wave(onset: float) -> CreepFit:
        return model.with_onset(onset).fit(fit.terms)

    def with_wave(onset: float, count: float) -> CreepFit:
        return model.with_onset(onset).fit([*fit.terms, _wave_term(model, max(count, _MIN_LONG_COUNT))])

    if model.without_bends().fit(fit.terms).misfit < fit.misfit + EQUALLY_GOOD:
        return []
    max_misfit = fit.misfit + SIGNIFICANT_FALL * model.roughness
    onset = min(_COARSE_ONSETS, key=lambda onset: without_wave(onset).score)
    simple_fit, _ = refine(without_wave, [onset], [_COARSE_ONSET_MOVE])
    if simple_fit.misfit < max_misfit:
        return []

    start = min(product(_COARSE_ONSETS, _LONG_COUNTS), key=lambda pair: with_wave(*pair).score)
    wavy_fit, _ = refine(with_wave, start, [_COARSE_ONSET_MOVE, _COUNT_MOVE])
    is_at_the_limit = wavy_fit.terms[-1].wave_count < _MIN_LONG_COUNT + _AT_THE_LIMIT
    if wavy_fit.misfit > max_misfit or is_at_the_limit or not is_plausible_wave(model, wavy_fit):
        return []
    # The wave stays in the curve, so at point B it may have raised or lowered the readings by its amplitude.
    wave = wavy_fit.effects[-1]
    return [replace(wavy_fit, creep=wavy_fit.creep + shift) for shift in (wave.min(), wave.max())]
