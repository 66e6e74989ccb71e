"""Spikes and mains hum in samples whose pulse has no known shape."""

from collections.abc import Callable

import numpy as np

_MAINS = (50.0, 60.0)
_SAMPLE = 20_000
_FEWEST = 50
_LEAST_SPIKE = 0.06  # of the signal's span
_MOST_BLUNTED = 0.15
_BEYOND = 0.75
_AROUND = np.arange(-2, 3)


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    """That of all but a few samples."""
    few = max(2, len(values) // 2000)
    ordered = np.partition(values, [few, len(values) - 1 - few])
    return float(ordered[few]), float(ordered[-1 - few])


def _medians(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    return np.sort(values[np.abs(len(values) - 1 - np.abs(len(values) - 1 - (at[:, None] + _AROUND)))], axis=1)[:, 2]


def _blunted(values: np.ndarray, span: float) -> float:
    """The share of the span that a median of five takes off the usual extremes."""
    sample = values[:_SAMPLE]
    few = max(5, len(sample) // 1000)
    order = np.argpartition(sample, [few, len(sample) - 1 - few])
    lost = (np.median(np.abs(sample[at] - _medians(sample, at))) for at in (order[:few], order[-few:]))
    return float(max(lost)) / span


def remove_spikes(values: np.ndarray, seams: Callable[[], np.ndarray] | None = None) -> int:
    """In place: one or two samples that leave the curve. Where a pulse is that brief too, only those far beyond it."""
    if len(values) < _FEWEST or not np.isfinite(values).all():
        return 0
    jumps = np.abs(np.diff(values))
    if not jumps.max() > _LEAST_SPIKE * np.ptp(values):
        return 0
    low, high = _usual_range(values)
    if not (span := high - low) > 0:
        return 0
    blunted = _blunted(values, span)
    coarse = blunted > _MOST_BLUNTED
    least = span * (_BEYOND if coarse else max(_LEAST_SPIKE, 3 * blunted))
    edges = np.flatnonzero(jumps > least)
    at = np.union1d(edges, edges + 1)
    at = at[at < len(values) - 2]  # the last ones may be the fracture
    at = np.setdiff1d(at, seams()[:, None] + _AROUND[:-1]) if seams and len(at) else at
    medians = _medians(values, at)
    wild = np.abs(values[at] - medians) > least
    if coarse:
        wild &= (values[at] > high + least) | (values[at] < low - least)
    values[at[wild]] = medians[wild]
    return int(wild.sum())


def find_hum(values: np.ndarray, rate: float, whatever_its_size: bool = False) -> tuple[float, float] | None:
    """Its frequency and amplitude, if a line at the mains frequency stands well above those around it."""
    values = values[: int(4 * rate)].astype(float)
    if len(values) < rate / 2 or rate < 130 or not np.isfinite(values).all():
        return None
    window, span = np.hanning(len(values)), np.ptp(values)
    amplitudes = 2 * np.abs(np.fft.rfft((values - values.mean()) * window, 4 * len(values))) / window.sum()
    hertz, width = np.fft.rfftfreq(4 * len(values), 1 / rate), 0.5 + 3 * rate / len(values)
    for mains in _MAINS:
        off = np.abs(hertz - mains)
        line = np.where(off < 0.6, amplitudes, 0).argmax()
        if (
            max(4 * amplitudes[(off > width) & (off < 21)].max(), 0.003 * span)
            < amplitudes[line]
            < (1 if whatever_its_size else 0.4) * span
        ):
            return float(hertz[line]), float(amplitudes[line])
    return None


def remove_hum(values: np.ndarray, time: np.ndarray, hertz: float, rate: float) -> None:
    """In place. Half a second at a time, since the mains drift."""
    count = min(len(values), round(rate / 2))
    if count < 10 * rate / hertz:
        return
    starts = np.append(np.arange(0, len(values) - count, count), len(values) - count)
    at, window = starts[:, None] + np.arange(count), np.hanning(count)
    wave, blocks = np.exp(2j * np.pi * hertz * time[at]), values[at]
    amplitude = 2 * ((blocks - blocks.mean(axis=1, keepdims=True)) * wave.conj()) @ window / window.sum()
    values[at] = blocks - np.nan_to_num((amplitude[:, None] * wave).real)
