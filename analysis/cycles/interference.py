"""Finds and removes electrical spikes and mains hum in a signal whose pulse shape is not known.

Such signals come from other machines' files. If the shape is known, `analysis.cycles.fitting` does this work.
"""

from collections.abc import Callable

import numpy as np

from analysis.cycles.fitting import MAINS_HERTZ

# Spikes. A signal's span is the range of all but a few of its samples.
_MIN_SAMPLES = 50  # A shorter signal is not changed.
_MEDIAN_OFFSETS = np.arange(-2, 3)  # A median of five samples removes a spike of one or two.
_MIN_SPIKE = 0.06  # A spike differs from its local median by more than this share of the span.
_RANGE_TRIM = 2000  # One sample in this many, at either end of the range, is left out of the span.
_CLIPPING_SAMPLES = 20_000  # The *clipping* is what the median takes off true peaks. This many samples show it.
_PEAK_TRIM = 1000  # One sample in this many, at either end of the range, counts as a true peak.
_CLIPPING_MARGIN = 3  # A spike must exceed this multiple of the clipping.
_MAX_CLIPPING = 0.15  # If the clipping exceeds this share of the span, the pulse is as brief as a spike.
_BRIEF_PULSE_SPIKE = 0.75  # A spike must then lie outside the usual range by this share of the span.

# Hum. Its *line* is its narrow peak in the spectrum.
_SPECTRUM_SECONDS = 4  # The spectrum is taken of this much of the signal.
_MIN_RATE = 130  # This least sampling rate, in Hz, is a little over twice the higher mains frequency.
_ZERO_PADDING = 4  # The signal is padded to this multiple of its length, for finer frequency steps.
_MAINS_TOLERANCE_HERTZ = 0.6  # The line must be this near to the nominal frequency.
_LINE_WIDTH_HERTZ = 0.5  # The line is taken to reach this far to either side, plus the window's leakage.
_LEAKAGE_BINS = 3  # That leakage is this many frequency steps of the unpadded spectrum.
_BACKGROUND_HERTZ = 21  # The background is the rest of the spectrum within this distance of the line.
_MIN_PROMINENCE = 4  # The line must exceed this multiple of the highest amplitude in the background.
_MIN_HUM = 0.003  # Hum below this share of the signal's range is ignored.
_MAX_HUM = 0.4  # A line above this share of the signal's range does not count as hum.
_MIN_WAVES = 10  # Hum is not removed from a signal with fewer waves of it.


def remove_spikes(values: np.ndarray, seams: Callable[[], np.ndarray] | None = None) -> int:
    """Replace spikes of one or two samples by the local median, in place, and return the number of samples replaced.

    If the pulse is itself that brief, only samples far outside the usual range are replaced. `seams` returns the
    indices of the samples that follow a gap in the logging. A jump is natural there, so they are left alone.
    """
    if len(values) < _MIN_SAMPLES or not np.isfinite(values).all():
        return 0
    jumps = np.abs(np.diff(values))
    if not jumps.max() > _MIN_SPIKE * np.ptp(values):
        return 0
    low, high = _usual_range(values)
    span = high - low
    if not span > 0:
        return 0

    clipping = _peak_clipping(values) / span
    pulse_is_brief = clipping > _MAX_CLIPPING
    threshold_share = _BRIEF_PULSE_SPIKE if pulse_is_brief else max(_MIN_SPIKE, _CLIPPING_MARGIN * clipping)
    threshold = span * threshold_share
    before_jumps = np.flatnonzero(jumps > threshold)
    candidates = np.union1d(before_jumps, before_jumps + 1)
    candidates = candidates[candidates < len(values) - 2]  # the last samples may show the fracture
    if seams and len(candidates):
        near_seams = seams()[:, None] + _MEDIAN_OFFSETS[:-1]
        candidates = np.setdiff1d(candidates, near_seams)

    medians = _local_medians(values, candidates)
    is_spike = np.abs(values[candidates] - medians) > threshold
    if pulse_is_brief:
        is_spike &= (values[candidates] > high + threshold) | (values[candidates] < low - threshold)
    values[candidates[is_spike]] = medians[is_spike]
    return int(is_spike.sum())


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    """Return the lowest and the highest value, apart from a few extreme samples that may be spikes."""
    trimmed = max(2, len(values) // _RANGE_TRIM)
    ordered = np.partition(values, [trimmed, len(values) - 1 - trimmed])
    return float(ordered[trimmed]), float(ordered[-1 - trimmed])


def _local_medians(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Return the median of the five samples around each index. The signal is mirrored at its ends."""
    last = len(values) - 1
    neighbours = indices[:, None] + _MEDIAN_OFFSETS
    mirrored = np.abs(last - np.abs(last - neighbours))
    return np.sort(values[mirrored], axis=1)[:, len(_MEDIAN_OFFSETS) // 2]


def _peak_clipping(values: np.ndarray) -> float:
    """Return how much the local median typically takes off the signal's peaks or valleys, whichever is more."""
    part = values[:_CLIPPING_SAMPLES]
    count = max(5, len(part) // _PEAK_TRIM)
    order = np.argpartition(part, [count, len(part) - 1 - count])
    valleys = order[:count]
    peaks = order[-count:]
    losses = [np.median(np.abs(part[indices] - _local_medians(part, indices))) for indices in (valleys, peaks)]
    return float(max(losses))


def find_hum(values: np.ndarray, rate: float, whatever_its_size: bool = False) -> tuple[float, float] | None:
    """Return the frequency and the amplitude of mains hum, if its line stands well above the spectrum around it.

    `rate` is the sampling rate in Hz. With `whatever_its_size`, hum is accepted even if it is most of the signal.
    """
    values = values[: int(_SPECTRUM_SECONDS * rate)].astype(float)
    if len(values) < rate / 2 or rate < _MIN_RATE or not np.isfinite(values).all():
        return None
    signal_range = np.ptp(values)
    max_amplitude = signal_range if whatever_its_size else _MAX_HUM * signal_range
    window = np.hanning(len(values))
    padded_length = _ZERO_PADDING * len(values)
    spectrum = np.fft.rfft((values - values.mean()) * window, padded_length)
    amplitudes = 2 * np.abs(spectrum) / window.sum()
    frequencies = np.fft.rfftfreq(padded_length, 1 / rate)
    line_width = _LINE_WIDTH_HERTZ + _LEAKAGE_BINS * rate / len(values)
    for mains in MAINS_HERTZ:
        distance = np.abs(frequencies - mains)
        line = np.where(distance < _MAINS_TOLERANCE_HERTZ, amplitudes, 0).argmax()
        background = amplitudes[(distance > line_width) & (distance < _BACKGROUND_HERTZ)].max()
        min_amplitude = max(_MIN_PROMINENCE * background, _MIN_HUM * signal_range)
        if min_amplitude < amplitudes[line] < max_amplitude:
            return float(frequencies[line]), float(amplitudes[line])
    return None


def remove_hum(values: np.ndarray, time: np.ndarray, hertz: float, rate: float) -> None:
    """Subtract hum of this frequency, in place. It is fitted to half a second at a time, because the mains drifts."""
    block_length = min(len(values), round(rate / 2))
    if block_length < _MIN_WAVES * rate / hertz:
        return
    last_start = len(values) - block_length  # the last block may overlap the one before it
    starts = np.append(np.arange(0, last_start, block_length), last_start)
    indices = starts[:, None] + np.arange(block_length)
    blocks = values[indices]
    centred = blocks - blocks.mean(axis=1, keepdims=True)
    window = np.hanning(block_length)
    wave = np.exp(2j * np.pi * hertz * time[indices])
    complex_amplitudes = 2 * (centred * wave.conj()) @ window / window.sum()
    hum = (complex_amplitudes[:, None] * wave).real
    values[indices] = blocks - np.nan_to_num(hum)
