"""Fits the samples of each load cycle with a smooth curve plus mains hum, and leaves electrical spikes out.

Peaks and valleys are then read from the curve. Noise inflates the extremes of raw samples. The fit is linear least
squares, so noise scatters what is read from the curve, but does not inflate it.

Times and positions are counted in samples unless a name says otherwise. The entry points are `cycle_models`,
`best_fit` and `refit_with_creep`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

MAINS_HERTZ = (50.0, 60.0)
_DEFAULT_RATE = 1000.0  # This sampling rate, in Hz, is assumed if the true one is not known.

# The choice of a model.
_NEGLIGIBLE_REST = 0.01  # A rest that is shorter than this share of the period counts as none.
_LONG_REST_SECONDS = 0.2  # A long rest lasts at least this long, which covers the load's lag and several waves of hum.
_LONG_REST_SHARE = 0.1  # A long rest also lasts at least this share of the period.
_SHORT_CYCLE_SECONDS = 0.06
"""A shorter cycle is fitted without a trend, and with one mains frequency at a time. The fit could not separate
more."""
_HUM_DRIFT_SECONDS = 0.3  # In a longer cycle the hum may drift, since the mains frequency is never exact.
_SHARP_PULSE_SECONDS = 0.055
"""A shorter pulse has much of its own signal at 50 and 60 Hz. No hum is fitted to it, unless it has a long rest."""
_MIN_RATE_FOR_HUM = 250  # No hum is fitted at a lower sampling rate, in Hz.

# The spline, for a pulse with a long rest.
_KNOTS_PER_PULSE = 10  # With this many knots, a cubic spline follows a haversine within 0.03 %.
_MIN_KNOT_SPACING = 2.5  # Knots are at least this many samples apart, so that there are more samples than terms.
_LAST_KNOT_CLEARANCE = 2.5  # No knot is added once the end of the cycle is within this many knot spacings.
_MAX_LAG_SECONDS = 0.06  # The knots stay close for this long after the pulse, because the load lags its command.

# The harmonics, for a sine or a pulse with a short rest.
_PULSE_HARMONICS = 6  # The highest frequency in the fit is this multiple of the pulse's own frequency.
_SINE_HARMONICS = 3  # This is the same limit for a continuous sine.
_MAX_FREQUENCY = 0.2  # This limit is in waves per sample, so each wave has at least five samples.
_MAINS_CLEARANCE = 0.6  # A harmonic is left out if it is within this share of the test's frequency from the mains.
_TREND_SIGNIFICANCE = 4  # A trend of fewer standard errors than this is dropped from the fit.
_CREEP_NOISE_RATIO = 1.25
"""A given creep is rejected if it raises the residuals by more than this factor. In a cycle of 40 samples, that is an
error of 4 standard errors in the creep."""

# The points at which the fitted curve is given.
_GRID_POINTS_PER_PULSE = 100
_GRID_POINTS_IN_REST = 41  # Few are needed, because the signals change slowly there.
_BLUR_POINTS = 9  # The blurred curve is the mean of this many shifted copies of the curve.
_BLUR_DIVISOR = 6  # The largest shift is the pulse's length divided by this.

# Spikes.
_SPIKE_SECONDS = 0.012  # A spike of three samples lasts this long after the acquisition's filter has spread it.
_SPIKE_SHARE = 0.05  # A spike exceeds this share of the curve's range. A smaller one moves the fit by under 0.5 %.
_SPIKE_F_RATIO = 12.0  # A spike must reach this F ratio. Noise does so less than once in a million cycles.
_OUTLIER_DEVIATIONS = 4.8  # A sample may be a spike if its residual exceeds this multiple of the RMS residual.
_OUTLIER_SHARE = 0.09  # It may also be a spike if it alone gives this share of the sum of squared residuals.
_MAX_SPIKES = 4  # At most this many spikes are removed from one cycle.
_SPIKE_PENALTY = 6.0
"""When two fits are compared, each spike multiplies a fit's noise by this. Otherwise a model with the wrong mains
frequency could win, by removing the hum as spikes."""


@dataclass(frozen=True)
class Shape:
    """The programmed timing of a cycle: the number of samples in its period and in its load pulse."""

    period: float
    pulse: float
    rate: float | None = None
    """The sampling rate in Hz. Without it, hum cannot be separated from the signal."""

    @property
    def rest(self) -> float:
        """The number of samples between two pulses. It is 0 for a continuous sine."""
        rest = self.period - self.pulse
        return rest if rest > _NEGLIGIBLE_REST * self.period else 0.0

    @property
    def is_periodic(self) -> bool:
        """Whether the cycles follow each other without a long rest, as those of a sine do."""
        return self.rest < max(self.samples(_LONG_REST_SECONDS), _LONG_REST_SHARE * self.period)

    def samples(self, seconds: float) -> float:
        """Convert seconds to a number of samples."""
        return seconds * (self.rate or _DEFAULT_RATE)


@dataclass(frozen=True)
class Fit:
    """The fit of one signal over several cycles. Each array has one row or one element for each cycle."""

    curve: np.ndarray
    """The smooth curve, at the points of the model's `grid`."""
    blurred: np.ndarray
    """The same curve, smoothed so far that noise hardly moves the positions of its extremes."""
    creep: np.ndarray
    """The rise of the linear trend over one period, for a periodic model. It is not part of `curve`."""
    noise: np.ndarray
    """The RMS of the residuals."""
    hum: np.ndarray
    """The amplitude of the mains hum, or NaN if hum cannot be separated from the signal."""
    spikes: np.ndarray
    """The number of spikes that were left out."""
    mean: np.ndarray
    """The signal's mean over one period, or NaN if the model is not periodic."""

    @property
    def misfit(self) -> np.ndarray:
        """The noise, with a penalty for each spike. Two fits of the same cycle are compared by this."""
        return np.asarray(self.noise * _SPIKE_PENALTY**self.spikes)

    @classmethod
    def joined(cls, fits: list["Fit"]) -> "Fit":
        """Return one fit with the rows of all these."""
        return cls(**{name: np.concatenate([getattr(fit, name) for fit in fits]) for name in vars(fits[0])})

    def split(self, count: int) -> list["Fit"]:
        """Return this many fits with equal shares of the rows."""
        size = len(self.noise) // count
        parts = [slice(number * size, (number + 1) * size) for number in range(count)]
        return [Fit(*[values[rows] for values in vars(self).values()]) for rows in parts]

    def replace_rows(self, which: np.ndarray, other: "Fit") -> None:
        """Overwrite the rows of the mask `which` with those of another fit."""
        for name, values in vars(self).items():
            values[which] = getattr(other, name)[which]


def _multiply_rows(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return `rows @ matrix` row by row, because one product of matrices rounds differently for each number of rows."""
    return np.asarray(np.matmul(rows[:, None, :], matrix)[:, 0])


def _splines(knots: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the cubic B-splines at these positions, one in each column, by the recursion of Cox and de Boor."""
    knots = np.concatenate([knots[:1].repeat(3), knots, knots[-1:].repeat(3)])
    positions = positions.clip(knots[0], knots[-1] - 1e-9)[:, None]
    values = ((knots[:-1] <= positions) & (positions < knots[1:])).astype(float)
    for degree in (1, 2, 3):
        rise = (positions - knots[:-degree]) / np.maximum(knots[degree:] - knots[:-degree], 1e-9)
        values = rise[:, :-1] * values[:, :-1] + (1 - rise[:, 1:]) * values[:, 1:]
    return values


def _waves(frequencies: list[float], positions: np.ndarray) -> np.ndarray:
    """Return a column with the cosine of each frequency, in waves per sample, and then a column with each sine."""
    angles = 2 * np.pi * positions[:, None] * np.array(frequencies)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _transposed_float32(matrix: np.ndarray) -> np.ndarray:
    return matrix.T.astype(np.float32).copy()


class CycleModel:
    """A linear model for cycles of one length and shape. Its matrices are computed once, and serve every cycle.

    For a pulse with a long rest, the smooth curve is a cubic spline. Otherwise, as for a sine, the model is `periodic`:
    the curve is a sum of harmonics of the period, and a linear trend takes up the creep.

    The model's terms are in this order: the smooth curve, the hum, the drift of the hum, and the trend.
    """

    def __init__(self, length: int, shape: Shape, mains_hertz: tuple[float, ...]) -> None:
        self._shape = shape
        self._length = length
        self.periodic = shape.is_periodic
        self._has_trend = self.periodic and length >= shape.samples(_SHORT_CYCLE_SECONDS)
        self._hum_frequencies = self._separable_frequencies(mains_hertz)

        # The active part of the cycle is the part in which the load moves.
        self._active_length = shape.period if self.periodic else shape.pulse + shape.samples(_MAX_LAG_SECONDS)
        self.step = self._active_length / math.ceil(self._active_length / shape.pulse * _GRID_POINTS_PER_PULSE)
        """The spacing of the `grid` in the active part of the cycle."""
        active_grid = np.arange(round(self._active_length / self.step)) * self.step
        rest_grid = np.linspace(self._active_length, length - 1, 0 if self.periodic else _GRID_POINTS_IN_REST)
        self.grid = np.concatenate([active_grid, rest_grid])
        """The positions in the cycle at which fitted curves are given."""

        positions = np.arange(length, dtype=float)
        smooth = self._smooth_basis(positions)
        hum = _waves(self._hum_frequencies, positions)
        self.trend = (positions - length / 2) / shape.period
        """What a creep of 1 in each period adds to each sample."""
        trend = self.trend[:, None]
        self._smooth_terms = smooth.shape[1]
        self._hum_terms = hum.shape[1]
        columns = [smooth, hum]
        if length > shape.samples(_HUM_DRIFT_SECONDS):
            columns.append(hum * trend)
        if self._has_trend:
            columns.append(trend)
        design = np.hstack(columns)
        solver = np.linalg.pinv(design, 1e-6)
        self._terms_to_samples = _transposed_float32(design)
        self._samples_to_terms = _transposed_float32(solver)
        self._trend_error = float(np.linalg.norm(solver[-1]))
        """The standard error of the trend, for noise with a standard deviation of 1."""
        self._trend_coupling = (solver @ solver[-1] / self._trend_error**2).astype(np.float32)
        """How much each term changes for each unit of trend, when the trend is dropped from the fit."""

        shifts = np.linspace(-1, 1, _BLUR_POINTS) * shape.pulse / _BLUR_DIVISOR
        blurred = np.mean([self._smooth_basis(self.grid + shift) for shift in shifts], axis=0)
        self._terms_to_curves = _transposed_float32(np.vstack([self._smooth_basis(self.grid), blurred]))
        """Gives the curve, followed by the blurred curve, from the smooth terms."""

        self._spike_length = max(1, min(round(shape.samples(_SPIKE_SECONDS)), length // 4))
        self._cached_repair_matrix = lru_cache(maxsize=256)(self._repair_matrix)

    def _separable_frequencies(self, mains_hertz: tuple[float, ...]) -> list[float]:
        """Return the mains frequencies in waves per sample, or none if hum cannot be fitted separately."""
        shape = self._shape
        if not shape.rate or shape.rate < _MIN_RATE_FOR_HUM:
            return []
        if self.periodic and shape.rest and shape.pulse < shape.samples(_SHARP_PULSE_SECONDS):
            return []
        return [hertz / shape.rate for hertz in mains_hertz]

    def _smooth_basis(self, positions: np.ndarray) -> np.ndarray:
        """Return the functions of which the smooth curve is a weighted sum, one in each column."""
        if self.periodic:
            constant = np.ones((len(positions), 1))
            return np.hstack([constant, _waves(self._harmonic_frequencies(), positions)])
        splines = _splines(self._knots(), positions)
        # Joining the first two splines makes the curve flat at its start, where it could otherwise follow a spike.
        splines[:, 1] += splines[:, 0]
        return splines[:, 1:]

    def _knots(self) -> np.ndarray:
        """Return the spline's knots. They are even in the pulse, and spread out in the rest as recovery slows down."""
        spacing = max(self._shape.pulse / _KNOTS_PER_PULSE, _MIN_KNOT_SPACING)
        knots = np.arange(0, self._active_length, spacing).tolist()
        while knots[-1] + _LAST_KNOT_CLEARANCE * spacing < self._length:
            knots.append(knots[-1] + spacing)
            spacing *= 2
        return np.array([*knots, self._length - 1])

    def _harmonic_frequencies(self) -> list[float]:
        """Return the frequencies of a periodic curve, in waves per sample. The fundamental is always among them."""
        shape = self._shape
        highest = shape.period * min(_PULSE_HARMONICS / shape.pulse, _MAX_FREQUENCY) if shape.rest else _SINE_HARMONICS
        sine_limit = min(self._hum_frequencies, default=_MAX_FREQUENCY)  # a sine's harmonics stay below the mains
        frequencies = []
        for number in range(1, round(highest) + 1):
            frequency = number / shape.period
            is_clear_of_hum = all(abs(number - hum * shape.period) > _MAINS_CLEARANCE for hum in self._hum_frequencies)
            is_wanted = shape.rest or frequency < sine_limit
            if number == 1 or (is_clear_of_hum and is_wanted):
                frequencies.append(frequency)
        return frequencies

    def fit(self, windows: np.ndarray) -> Fit:
        """Fit each row of `windows`, which holds the samples of one cycle."""
        # The first sample is subtracted, since single precision would lose a small signal on a large offset.
        level = windows[:, :1]
        samples = (windows - level).astype(np.float32, copy=False)
        count = len(samples)
        grid_size = len(self.grid)
        terms = _multiply_rows(samples, self._samples_to_terms)
        residuals = _multiply_rows(terms, self._terms_to_samples)
        np.subtract(samples, residuals, out=residuals)
        square_sums = np.einsum("ij,ij->i", residuals, residuals)

        # A cheap test, on every tenth point of the curve, picks the few cycles that are searched for spikes.
        largest_residuals = np.maximum(residuals.max(axis=1), -residuals.min(axis=1))
        rough_ranges = np.ptp(terms[:, : self._smooth_terms] @ self._terms_to_curves[:, :grid_size:10], axis=1)
        is_large = largest_residuals > _SPIKE_SHARE * rough_ranges / 2
        may_have_spike = self._is_outlier(largest_residuals, square_sums) & is_large
        spikes = np.zeros(count, int)
        for row in np.flatnonzero(may_have_spike).tolist():
            spikes[row] = self._remove_spikes(samples[row], terms[row], residuals[row])
            square_sums[row] = residuals[row] @ residuals[row]
        noise = np.sqrt(square_sums / max(1, self._degrees_of_freedom))

        mean = terms[:, 0].astype(float) + level[:, 0] if self.periodic else np.full(count, np.nan)
        creep = np.zeros(count, np.float32)
        if self._has_trend:
            # Fitting a trend makes the other terms much less precise, so it is kept only where it is significant.
            is_significant = np.abs(terms[:, -1]) > _TREND_SIGNIFICANCE * self._trend_error * noise
            dropped_trend = np.where(is_significant, 0, terms[:, -1])
            terms -= dropped_trend[:, None] * self._trend_coupling
            creep = terms[:, -1]

        curves = _multiply_rows(terms[:, : self._smooth_terms], self._terms_to_curves) + level
        if self._hum_frequencies:
            hum_terms = terms[:, self._smooth_terms : self._smooth_terms + self._hum_terms]
            hum = np.sqrt(np.square(hum_terms).sum(axis=1))
        else:
            hum = np.full(count, np.nan)
        return Fit(curves[:, :grid_size], curves[:, grid_size:], creep, noise, hum, spikes, mean)

    @property
    def _degrees_of_freedom(self) -> int:
        """The number of samples, less the number of terms."""
        return self._length - len(self._terms_to_samples)

    def _is_outlier(self, residual: np.ndarray, square_sum: np.ndarray) -> np.ndarray:
        """Return whether a residual is large enough, beside the sum of all squared residuals, to be a spike.

        In a short cycle, a spike is itself much of that sum, so the limit is lower there.
        """
        limit = min(_OUTLIER_DEVIATIONS**2, _OUTLIER_SHARE * self._length)
        return np.asarray(residual**2 * self._length > limit * square_sum)

    def _remove_spikes(self, samples: np.ndarray, terms: np.ndarray, residuals: np.ndarray) -> int:
        """Replace each spike of one cycle by what the other samples predict, and return the number of spikes.

        All three arrays are updated in place.
        """
        max_spikes = min(_MAX_SPIKES, max(1, self._length // (4 * self._spike_length)))
        for count in range(max_spikes):
            worst = int(np.abs(residuals).argmax())
            square_sum = float(residuals @ residuals)
            curve_range = np.ptp(terms[: self._smooth_terms] @ self._terms_to_curves)
            is_large = abs(residuals[worst]) > _SPIKE_SHARE * curve_range
            if not (is_large and self._is_outlier(residuals[worst], np.asarray(square_sum))):
                return count

            # The spike is the span whose removal reduces the sum of squares most, if that passes an F test.
            spans = self._spans_around(worst)
            errors = [self._cached_repair_matrix(span.start) @ residuals[span] for span in spans]
            reductions = [float(error @ residuals[span]) for span, error in zip(spans, errors, strict=True)]
            best = int(np.argmax(reductions))
            dof = self._degrees_of_freedom - self._spike_length
            if reductions[best] * dof < _SPIKE_F_RATIO * self._spike_length * (square_sum - reductions[best]):
                return count

            samples[spans[best]] -= errors[best]
            terms[:] = samples @ self._samples_to_terms
            residuals[:] = samples - terms @ self._terms_to_samples
        return max_spikes

    def _spans_around(self, position: int) -> list[slice]:
        """Return the spans of one spike length that are tried for a spike at or near this position."""
        width = self._spike_length
        starts = np.arange(position - width - width // 2, position + width // 2 + 1, max(1, width // 8))
        starts = np.unique(starts.clip(0, self._length - width))
        return [slice(start, start + width) for start in starts]

    def _repair_matrix(self, start: int) -> np.ndarray:
        """Return the matrix that turns a span's residuals into those that a fit without this span would give."""
        span = slice(start, start + self._spike_length)
        leverage = self._samples_to_terms[span].astype(float) @ self._terms_to_samples[:, span]
        return np.linalg.pinv(np.eye(self._spike_length) - leverage, 1e-3).astype(np.float32)


@lru_cache(maxsize=8)
def cycle_models(length: int, shape: Shape) -> tuple[CycleModel, ...]:
    """Return the models to try on cycles of this length. They all have the same grid.

    Usually one model fits both mains frequencies. A short cycle has one model for each frequency.
    """
    if length < shape.samples(_SHORT_CYCLE_SECONDS):
        return tuple(CycleModel(length, shape, (hertz,)) for hertz in MAINS_HERTZ)
    return (CycleModel(length, shape, MAINS_HERTZ),)


def best_fit(models: tuple[CycleModel, ...], windows: np.ndarray) -> Fit:
    """Fit each row of `windows` with every model, and keep for each row the fit with the least noise and spikes."""
    best = models[0].fit(windows)
    for model in models[1:]:
        other = model.fit(windows)
        best.replace_rows(other.misfit < best.misfit, other)
    return best


def refit_with_creep(models: tuple[CycleModel, ...], windows: np.ndarray, first_fit: Fit, creep: np.ndarray) -> Fit:
    """Fit periodic cycles again, with their `creep` known from elsewhere. It is NaN where it is not known.

    One cycle shows its own creep only roughly, and a creep that is left out moves both its peak and its trough. A
    cycle keeps its first fit if its samples contradict the given creep, as they do after a gauge has slipped.
    """
    is_known = np.isfinite(creep)
    creep = np.where(is_known, creep, 0)
    without_creep = windows - creep[:, None] * models[0].trend
    fit = best_fit(models, without_creep.astype(windows.dtype))  # Both fits then round alike.
    fit.creep[:] += creep
    is_confirmed = is_known & (fit.misfit <= _CREEP_NOISE_RATIO * first_fit.misfit)
    if not is_confirmed.all():
        fit.replace_rows(~is_confirmed, first_fit)
    return fit
