"""Detects play (backlash) in a gauge.

After each reversal of the load, such a gauge stands still until the specimen has moved by a small distance: the *gap*.

Asphalt at these strains is linear, so its deformation is a sum of springs and Kelvin elements under the measured load.
No such sum stands still while the load moves. The mean cycle is fitted both with and without a gap.
"""

import numpy as np

from analysis.specimen.stacked_cycles import StackedCycles, is_clear_of_hum

_RETARDATION_TIMES = 0.02 * 2.5 ** np.arange(9)
"""These are the time constants of the Kelvin elements, as shares of the pulse's duration. They are close enough
together to fit any linear material."""
_BANDWIDTH = 10.0  # Harmonics above this multiple of the pulse's own frequency are left out.
_MIN_HARMONICS = 5  # With fewer usable harmonics, no play is looked for.
_SAMPLES_PER_PULSE = 100  # The samples are averaged down to about this many. More would only take longer.
_GAP_GUESSES = (0.1, 0.4, 1.2)
"""The fit starts from each of these gaps, as shares of the reading's range. From only one, it may miss the best fit."""
_ITERATIONS = 8
_MIN_IMPROVEMENT = 25.0  # A gap must lower the sum of squares by this multiple of the variance: five standard errors.
_RIDGE = 1e-5
"""The weights get a ridge penalty of this share of the largest harmonic. It keeps the fit well posed, since some
columns are the negatives of others."""


def find_play(stack: StackedCycles, name: str) -> float:
    """Return the gap as a share of the gauge's reading, or 0 if its cycles do not clearly show one.

    The fits are made on the harmonics of the cycle, so that mains hum and high frequencies can be left out.
    """
    step = max(1, int(stack.pulse_seconds / stack.interval / _SAMPLES_PER_PULSE))
    cycles = _block_means(stack.signals[name], step)
    mean_cycle = cycles.mean(axis=0)
    length = len(mean_cycle)
    hertz = np.fft.rfftfreq(length, step * stack.interval)
    used = is_clear_of_hum(hertz) & (hertz > 0) & (hertz <= _BANDWIDTH / stack.pulse_seconds)
    reading_range = np.ptp(np.fft.irfft(np.where(used, np.fft.rfft(mean_cycle), 0), length))
    if used.sum() < _MIN_HARMONICS or not reading_range > 0:
        return 0.0

    terms = _linear_terms(_block_means(stack.load, step), hertz, stack.pulse_seconds)
    measured = _harmonics(mean_cycle / reading_range, used)
    weights, misfit_without_gap = _fit(terms[length:], measured, used)
    misfit, gap = min(_fit_with_gap(terms, weights, guess, measured, used) for guess in _GAP_GUESSES)

    # The median over the harmonics is the noise. The lowest ones also hold real changes from cycle to cycle.
    scatter = _harmonics(cycles.T / reading_range, used).var(axis=1, ddof=1)
    noise_variance = float(np.median(scatter)) / len(cycles)
    residual_variance = misfit / (len(measured) - _MIN_HARMONICS)
    if misfit_without_gap - misfit > _MIN_IMPROVEMENT * max(noise_variance, residual_variance):
        return gap
    return 0.0


def _block_means(samples: np.ndarray, step: int) -> np.ndarray:
    """Return the mean of every `step` samples along the last axis."""
    count = samples.shape[-1] // step
    return np.asarray(samples[..., : count * step].reshape(*samples.shape[:-1], count, step).mean(axis=-1))


def _linear_terms(load: np.ndarray, hertz: np.ndarray, pulse_seconds: float) -> np.ndarray:
    """Return a column for each response that a good gauge may show, over two cycles.

    The fit gives no column a negative weight, so a response that may have either sign is there twice. The first cycle
    only lets a gauge with play reach its steady state.
    """
    spectrum = np.fft.rfft(load / np.ptp(load))
    frequency = 2j * np.pi * hertz * pulse_seconds
    spring = np.fft.irfft(spectrum, len(load))
    kelvin = [np.fft.irfft(spectrum / (1 + frequency * time), len(load)) for time in _RETARDATION_TIMES]
    channel_delay = np.fft.irfft(spectrum * frequency, len(load))
    curvature = spring**2
    periodic = np.column_stack([spring, *kelvin, -spring, channel_delay, -channel_delay, curvature, -curvature])
    creep = np.arange(2 * len(load)) / len(load)
    return np.column_stack([np.vstack([periodic, periodic]), creep, -creep])


def _harmonics(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return the real and then the imaginary parts of the harmonics that are `used`, along the first axis."""
    spectrum = np.fft.rfft(values, axis=0)[used]
    return np.concatenate([spectrum.real, spectrum.imag])


def _fit(columns: np.ndarray, measured: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the weights, none of them negative, and the sum of squares that they leave."""
    from scipy.optimize import nnls

    design = _harmonics(columns, used)
    penalty = _RIDGE * np.abs(measured).max() * np.eye(design.shape[1])
    weights = nnls(np.vstack([design, penalty]), np.append(measured, np.zeros(len(penalty))), maxiter=10_000)[0]
    return weights, float(np.square(design @ weights - measured).sum())


def _fit_with_gap(
    terms: np.ndarray, weights: np.ndarray, gap: float, measured: np.ndarray, used: np.ndarray
) -> tuple[float, float]:
    """Fit a gauge with play, starting from these weights and this gap. Return the least sum of squares, and its gap.

    Once it is known when the gauge was last pushed or pulled, its reading is linear in the weights and the gap. So the
    fit alternates between finding those moments and solving for the weights and the gap.
    """
    weights = weights * (1 + gap)  # The specimen moves further than the reading, by the gap.
    second_cycle = slice(len(terms) // 2, None)
    fits = []
    for _ in range(_ITERATIONS):
        contacts, sides = _last_contacts(terms @ weights, gap)
        columns = np.column_stack([terms[contacts], -sides / 2])[second_cycle]
        solution, misfit = _fit(columns, measured, used)
        weights = solution[:-1]
        gap = float(solution[-1])
        fits.append((misfit, gap))
    return min(fits)


def _last_contacts(deformation: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """For each sample, return when the specimen last moved the gauge, and whether it pushed (1) or pulled (-1)."""
    contacts = []
    sides = []
    contact = 0
    side = -1
    reading = deformation[0] + gap / 2
    for sample, value in enumerate(deformation.tolist()):
        if abs(value - reading) >= gap / 2:
            contact = sample
            side = 1 if value > reading else -1
            reading = value - side * gap / 2
        contacts.append(contact)
        sides.append(side)
    return np.array(contacts), np.array(sides)
