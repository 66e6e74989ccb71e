"""Finding a wave of unknown period in a creep curve, as a day's warmth leaves it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from analysis.specimen.creep_model import AS_LIKELY, SURE, Fit, Model, Term, explains, tuned

_COUNTS = np.arange(1.4, 6.0, 0.2)  # in the fitted stretch. Fewer cannot be told from the creep's own bend
_SINGLE = (0.6, 0.9, 1.2)  # such fewer waves; one that would rather be longer still is only a bend
_ROUGH = 4.0  # a wave that would rather be longer, and leaves twice the noise, is the creep's own bend
_SLOWER = 0.9  # a wave whose quick half falls on the least rate can hide so much of it


def _wave(model: Model, waves: float, pairs: int = 1) -> Term:
    """A day is no pure sine, nor are all days alike: the second pair is a harmonic, and the third a changing swing."""
    x, turn = model.curve.x, np.exp(2j * np.pi * waves * model.share)
    columns = np.column_stack([turn, turn**2 / 3, turn * (model.share - 0.5)][:pairs])
    return Term("slow cycle", float(x[0]), float(x[-1]), columns.view(float), waves)


def wave_of(fit: Fit) -> Term | None:
    return next((term for term in fit.terms if term.waves), None)


def with_period(model: Model, fit: Fit, waves: float, pairs: int | None = None) -> Fit:
    wave = wave_of(fit)
    pairs = pairs or (wave.columns.shape[1] // 2 if wave else 1)
    return model.fit([*(term for term in fit.terms if term is not wave), _wave(model, max(waves, _COUNTS[0]), pairs)])


def retuned(model: Model, fit: Fit, pairs: int | None = None) -> Fit:
    wave = wave_of(fit)
    return tuned(partial(with_period, model, fit, pairs=pairs), [wave.waves], [0.1])[0] if wave else fit


def levels_out(model: Model, fit: Fit) -> bool:
    """Taking a true wave out leaves no stretch much slower than the slowest that was measured."""
    reach, wavy = max(2, len(model.x) // 8), fit.creep + model.pooled(fit.effects[-1][:, None])[:, 0]
    without, within = (
        ((y[reach:] - y[:-reach]) / (model.x[reach:] - model.x[:-reach])).min() for y in (fit.creep, wavy)
    )
    return bool(without > max(0, _SLOWER * within))


def with_wave(model: Model, fit: Fit) -> Iterator[Fit]:
    if wave_of(fit):
        return
    quick = np.arange(_COUNTS[-1], max(len(model.x) / 4, _COUNTS[-1] + 1), 0.25)
    angle = 2 * np.pi * model.at[:, None] * quick
    likeliest = quick[np.argmax(model.promise(fit, np.sin(angle)) + model.promise(fit, np.cos(angle)))]
    best = min((with_period(model, fit, waves) for waves in (*_COUNTS, likeliest)), key=lambda one: one.score)
    if best.score < fit.score - SURE / 2:
        found = retuned(model, best)
        for pairs in (2, 3):
            richer = retuned(model, found, pairs)
            found = richer if explains(model, found, richer) else found
        is_a_bend = found.terms[-1].waves < _COUNTS[0] + 0.02 and model.roughness_of(found) > _ROUGH
        if levels_out(model, found) and not is_a_bend:
            yield found


def plainest(model: Model, fit: Fit, periods: Sequence[float]) -> tuple[Model, Fit]:
    """A few waves can be traded against the creep's bends. Where a plain law of creep fits as well, it decides."""

    def from_onset(waves: float, onset: float) -> Fit:
        return with_period(model.with_onset(onset), fit, waves)

    start = min(product(set(periods), np.arange(0.35, 1, 0.07)), key=lambda pair: from_onset(*pair).score)
    kinked, (_, onset) = tuned(from_onset, start, [-0.1, 0.04])
    plain = (model.with_onset(onset), kinked), (model.smooth(), retuned(model.smooth(), fit))
    best = min(plain, key=lambda pair: pair[1].score + AS_LIKELY * pair[1].active.shape[1])
    as_good = best[1].misfit < fit.misfit + SURE and levels_out(*best)
    return best if as_good else (model, fit)


def other_periods(model: Model, fit: Fit, wave: Term) -> Iterator[Fit]:
    """The longest and the shortest period that fit as well."""
    for step in (-0.04, 0.04):
        last = fit
        for count in range(1, 20):
            other = with_period(model, fit, wave.waves + count * step)
            if other.misfit > fit.misfit + AS_LIKELY * model.roughness or not levels_out(model, other):
                break
            last = other
        yield last


def as_one_wave(model: Model, fit: Fit) -> list[Fit]:
    """A single wave looks like creep of an odd law. It is a rival reading if no plain law fits without it."""

    def from_onset(onset: float, *waves: float) -> Fit:
        return model.with_onset(onset).fit([*fit.terms, *(_wave(model, max(one, _SINGLE[0])) for one in waves)])

    as_good, onsets = fit.misfit + SURE * model.roughness, np.arange(0.35, 1, 0.1)
    if model.smooth().fit(fit.terms).misfit < fit.misfit + AS_LIKELY:
        return []
    onset = min(onsets, key=lambda onset: from_onset(onset).score)
    if tuned(from_onset, [onset], [0.05])[0].misfit < as_good:
        return []
    start = min(product(onsets, _SINGLE), key=lambda pair: from_onset(*pair).score)
    found = tuned(from_onset, start, [0.05, 0.1])[0]
    if found.misfit > as_good or found.terms[-1].waves < _SINGLE[0] + 0.02 or not levels_out(model, found):
        return []
    # It stays in the curve, which it may raise or lower at B.
    return [replace(found, creep=found.creep + shift) for shift in (found.effects[-1].min(), found.effects[-1].max())]
