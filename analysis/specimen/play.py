"""Play (backlash) in a gauge: after each reversal it stands still until the specimen has taken up the gap.

Asphalt at these strains is linear, so its deformation is a sum of springs and Kelvin elements under the measured load.
No such sum stands still while the load moves. The mean cycle is fitted both with and without a gap.
"""

import numpy as np

from analysis.specimen.stacked_cycles import StackedCycles, clear_of_hum

_RETARDATION_TIMES = 0.02 * 2.5 ** np.arange(9)  # of the pulse's duration; so close that they stand for any spectrum
_BANDWIDTH = 10.0  # times the pulse's own frequency
_FEWEST_HARMONICS = 5
_SAMPLES_IN_A_PULSE = 100  # more would only take time
_FIRST_GUESSES = (0.1, 0.4, 1.2)  # of the reading's range; from one alone, the fit may stop short
_ITERATIONS = 8
_VARIANCE_RATIO = 25.0  # by which a gap must improve the fit: five standard errors


def find_play(stack: StackedCycles, name: str) -> float:
    """Return the gap as a share of the gauge's reading, or 0 if its cycles do not clearly show one."""
    step = max(1, int(stack.pulse_seconds / stack.interval / _SAMPLES_IN_A_PULSE))
    readings = _block_means(stack.signals[name], step)
    hertz = np.fft.rfftfreq(readings.shape[1], step * stack.interval)
    used = clear_of_hum(hertz) & (hertz > 0) & (hertz <= _BANDWIDTH / stack.pulse_seconds)
    reading = readings.mean(axis=0)
    span = np.ptp(np.fft.irfft(np.fft.rfft(reading) * used, len(reading)))
    if used.sum() < _FEWEST_HARMONICS or not span > 0:
        return 0.0
    terms = _linear_terms(_block_means(stack.load, step), hertz, stack.pulse_seconds)
    measured = _harmonics(reading / span, used)
    weights, linear_misfit = _fit(terms[len(reading) :], measured, used)
    misfit, gap = min(_fit_with_gap(terms, weights, guess, measured, used) for guess in _FIRST_GUESSES)
    # The median over the harmonics is the noise. The lowest ones also hold real changes from cycle to cycle.
    scatter = _harmonics(readings.T / span, used).var(axis=1, ddof=1)
    variance = max(float(np.median(scatter)) / len(readings), misfit / (len(measured) - _FEWEST_HARMONICS))
    return gap if linear_misfit - misfit > _VARIANCE_RATIO * variance else 0.0


def _block_means(samples: np.ndarray, step: int) -> np.ndarray:
    count = samples.shape[-1] // step
    return np.asarray(samples[..., : count * step].reshape(*samples.shape[:-1], count, step).mean(axis=-1))


def _linear_terms(load: np.ndarray, hertz: np.ndarray, pulse_seconds: float) -> np.ndarray:
    """Return a column for each response that a sound gauge may show, over two cycles. No weight is negative."""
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
    spectrum = np.fft.rfft(values, axis=0)[used]
    return np.concatenate([spectrum.real, spectrum.imag])


def _fit(columns: np.ndarray, measured: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the weights, none of them negative, and the sum of squares that they leave."""
    from scipy.optimize import nnls

    design = _harmonics(columns, used)
    # A slight penalty keeps the problem well posed, since some columns are the negatives of others.
    penalty = 1e-5 * np.abs(measured).max() * np.eye(design.shape[1])
    weights = nnls(np.vstack([design, penalty]), np.append(measured, np.zeros(len(penalty))), maxiter=10_000)[0]
    return weights, float(np.square(design @ weights - measured).sum())


def _fit_with_gap(
    terms: np.ndarray, weights: np.ndarray, gap: float, measured: np.ndarray, used: np.ndarray
) -> tuple[float, float]:
    """Return the least sum of squares, and its gap.

    Once it is known when the gauge was last pushed or pulled, its reading is linear in the weights and the gap.
    """
    weights = weights * (1 + gap)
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
