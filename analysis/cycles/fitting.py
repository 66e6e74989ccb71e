"""Fitting one cycle's samples as a smooth curve plus mains hum, with spikes left out.

The fit is linear, so noise scatters what is read from the curve but does not inflate it, as it does an extreme.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

MAINS_HERTZ = (50.0, 60.0)
_USUAL_RATE = 1000.0
_KNOTS_IN_A_PULSE = 10  # a cubic spline then meets a haversine within 0.03 %
_LONGEST_LAG = 0.06  # seconds after the pulse in which the knots stay close
_LONG_REST = 0.2  # seconds: room for that lag, and for several waves of hum alone
_SHORT_CYCLE = 0.06  # seconds, in which neither a trend nor a second mains frequency can be told from hum
_PULSE_HARMONICS, _SINE_HARMONICS = 6, 3  # times the pulse's own frequency
_SPIKE_SECONDS = 0.012  # three samples, as an acquisition's filter spreads them
_SPIKE_SHARE = 0.05  # of the curve's range; a smaller spike moves the fit by under 0.5 %
_SPIKE_F = 12.0  # the variance ratio that it must reach, which noise does less than once in a million cycles
_MOST_SPIKES = 4
_SPIKE_PENALTY = 6.0  # on the misfit, or hum of the other frequency would pass for a spike


@dataclass(frozen=True)
class Shape:
    """How many samples a programmed cycle and its pulse take. Without the `rate`, hum cannot be told from signal."""

    period: float
    pulse: float
    rate: float | None = None

    @property
    def rest(self) -> float:
        return self.period - self.pulse if self.period - self.pulse > 0.01 * self.period else 0.0

    def samples(self, seconds: float) -> float:
        return seconds * (self.rate or _USUAL_RATE)


@dataclass(frozen=True)
class Fit:
    """A row for each cycle."""

    curve: np.ndarray
    """At the model's `grid`."""
    blurred: np.ndarray
    """The same, smoothed so far that noise hardly moves its extremes."""
    creep: np.ndarray
    """What a periodic curve gains in a period. It is not part of `curve`."""
    noise: np.ndarray
    """RMS."""
    hum: np.ndarray
    """Amplitude."""
    spikes: np.ndarray


def _each(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Row by row, since one product of matrices rounds differently for each number of rows."""
    return np.asarray(np.matmul(rows[:, None, :], matrix)[:, 0])


def _splines(knots: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Cubic B-splines, a column each, by the recursion of Cox and de Boor."""
    knots = np.concatenate([knots[:1].repeat(3), knots, knots[-1:].repeat(3)])
    at = at.clip(knots[0], knots[-1] - 1e-9)[:, None]
    values = ((knots[:-1] <= at) & (at < knots[1:])).astype(float)
    for degree in (1, 2, 3):
        rise = (at - knots[:-degree]) / np.maximum(knots[degree:] - knots[:-degree], 1e-9)
        values = rise[:, :-1] * values[:, :-1] + (1 - rise[:, 1:]) * values[:, 1:]
    return values


def _waves(cycles_per_sample: list[float], at: np.ndarray) -> np.ndarray:
    angles = 2 * np.pi * at[:, None] * np.array(cycles_per_sample)
    return np.hstack([np.cos(angles), np.sin(angles)])


class CycleModel:
    """A spline for a pulse with a long rest; otherwise, as for a sine, harmonics of the period and a trend."""

    def __init__(self, length: int, shape: Shape, mains: tuple[float, ...]) -> None:
        self._shape, self._length = shape, length
        self.periodic = shape.rest < max(shape.samples(_LONG_REST), 0.1 * shape.period)
        self._mains = self._separable(mains)
        self._busy = shape.period if self.periodic else shape.pulse + shape.samples(_LONGEST_LAG)
        self.step = self._busy / math.ceil(self._busy / shape.pulse * 100)
        """Of the `grid`, as far as the load moves."""
        later = np.linspace(self._busy, length - 1, 0 if self.periodic else 41)
        self.grid = np.concatenate([np.arange(round(self._busy / self.step)) * self.step, later])
        at = np.arange(length, dtype=float)
        smooth, hum = self._smooth(at), _waves(self._mains, at)
        self._smooth_terms, self._hum_terms = smooth.shape[1], hum.shape[1]
        ramp = (at[:, None] - length / 2) / shape.period
        others = [hum * ramp] if length > shape.samples(0.3) else []  # the mains is never exactly on its frequency
        self._trend = self.periodic and length >= shape.samples(_SHORT_CYCLE)
        design = np.hstack([smooth, hum, *others, *[ramp] * self._trend])
        solver = np.linalg.pinv(design, 1e-6)
        self._design, self._solver = design.T.astype(np.float32).copy(), solver.T.astype(np.float32).copy()
        self._trend_error = float(np.linalg.norm(solver[-1]))
        self._trend_leak = (solver @ solver[-1] / self._trend_error**2).astype(np.float32)
        offsets = np.linspace(-1, 1, 9) * shape.pulse / 6
        blurred = np.mean([self._smooth(self.grid + offset) for offset in offsets], axis=0)
        self._reader = np.vstack([self._smooth(self.grid), blurred]).T.astype(np.float32).copy()
        self._gap = max(1, min(round(shape.samples(_SPIKE_SECONDS)), length // 4))
        self._repair_at = lru_cache(maxsize=256)(self._repair)

    def _separable(self, mains: tuple[float, ...]) -> list[float]:
        """Without a long rest, a pulse under 55 ms has too much at 50 and 60 Hz itself."""
        shape = self._shape
        sharp = self.periodic and shape.rest and shape.pulse < shape.samples(0.055)
        return [] if sharp or not shape.rate or shape.rate < 250 else [hertz / shape.rate for hertz in mains]

    def _smooth(self, at: np.ndarray) -> np.ndarray:
        shape = self._shape
        if not self.periodic:
            knots = np.arange(0, self._busy, spacing := max(shape.pulse / _KNOTS_IN_A_PULSE, 2.5)).tolist()
            while knots[-1] + 2.5 * spacing < self._length:  # recovery slows down, so the knots spread out
                knots.append(knots[-1] + spacing)
                spacing *= 2
            splines = _splines(np.array([*knots, self._length - 1]), at)
            splines[:, 1] += splines[:, 0]  # level at the start, where the curve could otherwise follow a spike
            return splines[:, 1:]
        most = shape.period * min(_PULSE_HARMONICS / shape.pulse, 0.2) if shape.rest else _SINE_HARMONICS
        harmonics = [
            number / shape.period
            for number in range(1, round(most) + 1)
            if number == 1
            or (
                all(abs(number - mains * shape.period) > 0.6 for mains in self._mains)
                and (shape.rest or number / shape.period < min(self._mains, default=0.2))
            )
        ]
        return np.hstack([np.ones((len(at), 1)), _waves(harmonics, at)])

    def fit(self, windows: np.ndarray) -> Fit:
        level = windows[:, :1]  # taken off first, since single precision would lose a small signal on a large level
        samples = (windows - level).astype(np.float32, copy=False)
        terms = _each(samples, self._solver)
        misfit = _each(terms, self._design)
        np.subtract(samples, misfit, out=misfit)
        squares, spikes = np.einsum("ij,ij->i", misfit, misfit), np.zeros(len(samples), int)
        worst = np.maximum(misfit.max(axis=1), -misfit.min(axis=1))
        span = np.ptp(terms[:, : self._smooth_terms] @ self._reader[:, : len(self.grid) : 10], axis=1)
        for row in np.flatnonzero(self._stands_out(worst, squares) & (worst > _SPIKE_SHARE * span / 2)).tolist():
            spikes[row] = self._leave_out_spikes(samples[row], terms[row], misfit[row])
            squares[row] = misfit[row] @ misfit[row]
        noise, creep = np.sqrt(squares / max(1, self._length - len(self._design))), np.zeros(len(samples), np.float32)
        if self._trend:  # it costs much precision, so it stays only where it is clearly there
            clear = np.abs(terms[:, -1]) > 4 * self._trend_error * noise
            terms -= np.where(clear, 0, terms[:, -1])[:, None] * self._trend_leak
            creep = terms[:, -1]
        curves = _each(terms[:, : self._smooth_terms], self._reader) + level
        hum = terms[:, self._smooth_terms :][:, : self._hum_terms]
        amplitude = np.sqrt(np.square(hum).sum(axis=1)) if self._mains else np.full(len(samples), np.nan)
        return Fit(curves[:, : len(self.grid)], curves[:, len(self.grid) :], creep, noise, amplitude, spikes)

    def _stands_out(self, worst: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """A cheap first look. In a short cycle, a spike is much of the misfit that it is held against."""
        return np.asarray(worst**2 * self._length > min(4.8**2, 0.09 * self._length) * squares)

    def _leave_out_spikes(self, samples: np.ndarray, terms: np.ndarray, misfit: np.ndarray) -> int:
        """Replace each by what the other samples say, in all three arrays, and count them."""
        most = min(_MOST_SPIKES, max(1, self._length // (4 * self._gap)))
        for count in range(most):
            at, squares = int(np.abs(misfit).argmax()), float(misfit @ misfit)
            span = np.ptp(terms[: self._smooth_terms] @ self._reader)
            if not (abs(misfit[at]) > _SPIKE_SHARE * span and self._stands_out(misfit[at], np.asarray(squares))):
                return count
            firsts = np.arange(at - self._gap - self._gap // 2, at + self._gap // 2 + 1, max(1, self._gap // 8))
            gaps = [slice(first, first + self._gap) for first in np.unique(firsts.clip(0, self._length - self._gap))]
            errors = [self._repair_at(gap.start) @ misfit[gap] for gap in gaps]
            gains = [float(error @ misfit[gap]) for gap, error in zip(gaps, errors, strict=True)]
            best = int(np.argmax(gains))
            freedom = self._length - len(self._design) - self._gap
            if gains[best] * freedom < _SPIKE_F * self._gap * (squares - gains[best]):
                return count
            samples[gaps[best]] -= errors[best]
            terms[:] = samples @ self._solver
            misfit[:] = samples - terms @ self._design
        return most

    def _repair(self, first: int) -> np.ndarray:
        """From the misfit in a gap to its samples' errors, as a fit without them would find these."""
        gap = slice(first, first + self._gap)
        leverage = self._solver[gap].astype(float) @ self._design[:, gap]
        return np.linalg.pinv(np.eye(self._gap) - leverage, 1e-3).astype(np.float32)


@lru_cache(maxsize=8)
def cycle_models(length: int, shape: Shape) -> tuple[CycleModel, ...]:
    """One that takes either mains frequency, or for a short cycle one for each. They share their grid."""
    if length < shape.samples(_SHORT_CYCLE):
        return tuple(CycleModel(length, shape, (hertz,)) for hertz in MAINS_HERTZ)
    return (CycleModel(length, shape, MAINS_HERTZ),)


def best_fit(models: tuple[CycleModel, ...], windows: np.ndarray) -> Fit:
    best, *rivals = (model.fit(windows) for model in models)
    for rival in rivals:
        better = rival.noise * _SPIKE_PENALTY**rival.spikes < best.noise * _SPIKE_PENALTY**best.spikes
        for name, values in vars(best).items():
            values[better] = getattr(rival, name)[better]
    return best
