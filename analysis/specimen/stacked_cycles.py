"""Lays the samples of many similar cycles over each other, to measure how each gauge follows the load.

One cycle is too noisy to show a small lag or a small recovery. The mean of the stack shows them, and the scatter
between its cycles gives their standard errors. `gauges` uses these to find a faulty gauge.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analysis.cycles.filters import MAD_TO_DEVIATION
from analysis.cycles.fitting import MAINS_HERTZ
from analysis.record import Record

_MAX_CYCLES = 45
_MIN_CYCLES = 4
_MIN_SAMPLES = 20  # Cycles with fewer samples are not stacked.
_MAX_LENGTH_EXCESS = 1.02  # A cycle with more than this multiple of the usual number of samples includes a pause.
_SAME_LOAD = 0.15
"""Cycles are similar if their peak loads differ by less than this share. The three sets of cycles in DNIT 135 do. A
sample may also differ from the other cycles by this share of the range without being a spike."""
_SPIKE_DEVIATIONS = 6.0  # A spike differs from the other cycles by this many standard deviations more than that.
_BASE_PERCENTILE = 2  # This percentile of the load is the load between pulses. It ignores a few low outliers.
_HUM_BAND_HERTZ = 6.0  # Frequencies this near to the mains frequency, or to its third harmonic, count as hum.
_PULSE_BANDWIDTH = 3.5  # Above this multiple of a pulse's own frequency, the load has only noise.
_CONTACT_NEWTONS = 20.0  # Below this load the strip may have lifted off, since a load cell's zero is this uncertain.
_QUIET_SECONDS = 0.1  # The recovery is read in windows of this length. Hum of both 50 and 60 Hz cancels in their mean.
_UNLOADING_SECONDS = 0.01  # This much is left out at each end of a rest, for the delay of a signal conditioner.


class Estimate(NamedTuple):
    """A mean over the cycles. `least` and `most` are three standard errors below and above it."""

    value: float
    error: float
    """The standard error."""

    @property
    def least(self) -> float:
        return self.value - 3 * self.error

    @property
    def most(self) -> float:
        return self.value + 3 * self.error


@dataclass(frozen=True)
class StackedCycles:
    interval: float
    """Seconds from sample to sample."""
    signals: dict[str, np.ndarray]
    """Each signal has a row for each cycle, from which that cycle's mean is subtracted.

    With two horizontal gauges, `horizontal` is their combination, and they are `horizontal_1` and `horizontal_2`.
    """
    creep: dict[str, float]
    """What each signal gains in a cycle."""
    load_level: float
    """The mean load."""

    @cached_property
    def load(self) -> np.ndarray:
        """The load of the mean cycle, without mains hum. Hum in the load would correlate with the hum in a gauge."""
        load = self.signals["load"].mean(axis=0)
        spectrum = np.fft.rfft(load)
        kept = is_clear_of_hum(np.fft.rfftfreq(len(load), self.interval))
        kept[1] = True  # The test's own frequency is kept, even if it is near that of the mains.
        return np.fft.irfft(spectrum * kept, len(load))

    @cached_property
    def pulse_seconds(self) -> float:
        """Twice the time above half the load's range, which for a sine is its period."""
        return float(2 * self._is_above_half.sum() * self.interval)

    @cached_property
    def _is_above_half(self) -> np.ndarray:
        return np.asarray(self.load > (self.load.max() + np.percentile(self.load, _BASE_PERCENTILE)) / 2)

    @cached_property
    def _load_rate(self) -> np.ndarray:
        """The derivative of the load with time, without the frequencies that hold only noise."""
        hertz = np.fft.rfftfreq(len(self.load), self.interval)
        spectrum = np.where(hertz < _PULSE_BANDWIDTH / self.pulse_seconds, np.fft.rfft(self.load), 0)
        return np.fft.irfft(2j * np.pi * hertz * spectrum, len(self.load))

    @cached_property
    def angular_frequency(self) -> float:
        """The root mean square frequency of the load's spectrum, in radians a second."""
        return float(self._load_rate.std() / self.load.std())

    @property
    def loses_contact(self) -> bool:
        """Whether the load falls so low that the strip may leave the specimen."""
        return self.load_level + float(self.load.min()) < _CONTACT_NEWTONS

    def amplitude(self, name: str) -> Estimate:
        """Return the part of a signal that is in step with the load, for the load's whole range."""
        return _estimate_mean(self._in_step(name))

    def lagging(self, name: str) -> Estimate:
        """Return the width of a signal's hysteresis loop. For a sine, it is the amplitude times tan(phase lag)."""
        return _estimate_mean(self._component_along(name, -self._load_rate / self.angular_frequency))

    def recovery(self, name: str) -> Estimate | None:
        """Return what a gauge still recovers once the load has gone, or None if the cycle has too short a rest.

        The rest is cut into three windows. The recovery is the height of the first above the line through the other
        two, so a steady drift adds nothing.
        """
        middle = float(np.flatnonzero(self._is_above_half).mean())
        start = round(middle + (self.pulse_seconds / 2 + _UNLOADING_SECONDS) / self.interval)
        end = len(self.load) - round(_UNLOADING_SECONDS / self.interval)
        width = max(1, round(_QUIET_SECONDS / self.interval))
        later_width = (end - start - width) // (2 * width) * width
        if later_width < width or self._is_above_half[start:].any():
            return None
        edges = start + np.cumsum([0, width, later_width, later_width])
        extrapolation = (width + later_width) / (2 * later_width)

        def height(values: np.ndarray) -> np.ndarray:
            first, second, third = (values[..., begin:stop].mean(axis=-1) for begin, stop in pairwise(edges))
            return np.asarray(first - second - extrapolation * (second - third))

        # With a slow servo, some load remains after the pulse. The gauge's elastic response to it is subtracted.
        tail = height(self.load) / np.ptp(self.load)
        return _estimate_mean(height(self.signals[name]) - tail * self._in_step(name))

    def _in_step(self, name: str) -> np.ndarray:
        return self._component_along(name, self.load)

    def _component_along(self, name: str, shape: np.ndarray) -> np.ndarray:
        """Return for each cycle the least-squares size of `shape` in a signal, scaled to the load's range."""
        drift = self.creep[name] * np.arange(len(shape)) / len(shape)
        return np.asarray((self.signals[name] - drift) @ shape / (shape @ shape) * np.ptp(self.load))


def is_clear_of_hum(hertz: np.ndarray) -> np.ndarray:
    """Return which of these frequencies are not near a mains frequency or its third harmonic."""
    hum_hertz = np.outer(MAINS_HERTZ, [1, 3]).ravel()
    return np.asarray(np.abs(hertz[:, None] - hum_hertz).min(axis=1) > _HUM_BAND_HERTZ)


def _estimate_mean(values: np.ndarray) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def stack_cycles(record: Record, rows: np.ndarray) -> StackedCycles | None:
    """Stack the last of these rows that have samples and the same load. Return None if there are too few."""
    cycles = _similar_cycles(record, rows)
    if len(cycles) < _MIN_CYCLES or "load" not in record.waveforms[cycles[0]]:
        return None
    lengths = np.array([len(record.waveforms[cycle]["time"]) for cycle in cycles])
    min_length = round(float(np.median(lengths))) - 1
    is_whole = (lengths >= min_length) & (lengths <= _MAX_LENGTH_EXCESS * min_length + 2)
    whole_cycles = np.array(cycles)[is_whole].tolist()
    is_consecutive = np.diff(whole_cycles) == 1
    if len(whole_cycles) < _MIN_CYCLES or min_length < _MIN_SAMPLES or not is_consecutive.any():
        return None

    waveforms = [record.waveforms[cycle] for cycle in whole_cycles]
    length = lengths[is_whole].min()
    signals = {}
    creep = {}
    for name in waveforms[0].keys() & {"load", "horizontal", "horizontal_2", "vertical"}:
        samples = np.array([waveform[name][:length] for waveform in waveforms], float)
        if np.isfinite(samples).all():
            signals[name] = _without_spikes(samples)
            levels = (samples - signals[name]).mean(axis=1)
            creep[name] = float(np.median(np.diff(levels)[is_consecutive]))
    interval = float(waveforms[0]["time"][1] - waveforms[0]["time"][0])
    if not (signals.keys() >= {"load", "horizontal"} and interval > 0 and np.ptp(signals["load"]) > 0):
        return None

    if "horizontal_2" in signals:
        signals["horizontal_1"] = signals["horizontal"]
        signals["horizontal"] = record.gauge_rule.combine(signals["horizontal_1"], signals["horizontal_2"])
        creep["horizontal_1"] = creep["horizontal"]
        creep["horizontal"] = record.gauge_rule.combine(creep["horizontal_1"], creep["horizontal_2"])
    load_level = float(np.median([waveform["load"].mean() for waveform in waveforms]))
    return StackedCycles(interval, signals, creep, load_level)


def _similar_cycles(record: Record, rows: np.ndarray) -> list[int]:
    """Return the last cycles among these rows that have samples, and about the same load as the last row.

    The cycle before each must have that load too, since a gauge is still recovering from it.
    """
    if not len(rows) or not record.has("load_peak"):
        return []
    peaks = record.cycles["load_peak"]
    level = peaks[rows[-1]]
    is_similar = np.abs(peaks[rows] - level) < _SAME_LOAD * level
    follows_similar = np.abs(peaks[np.maximum(rows - 1, 0)] - level) < _SAME_LOAD * level
    cycles = record.cycles["cycle"][rows[is_similar & follows_similar]].tolist()
    return [cycle for cycle in cycles if cycle in record.waveforms][-_MAX_CYCLES:]


def _without_spikes(samples: np.ndarray) -> np.ndarray:
    """Subtract each cycle's mean, and replace each sample that is far from the other cycles with their median."""
    samples = samples - samples.mean(axis=1, keepdims=True)
    usual = np.median(samples, axis=0)
    samples -= np.median(samples - usual, axis=1, keepdims=True)
    deviations = np.abs(samples - usual)
    allowed = _SPIKE_DEVIATIONS * MAD_TO_DEVIATION * np.median(deviations) + _SAME_LOAD * np.ptp(usual)
    samples = np.where(deviations > allowed, usual, samples)
    return np.asarray(samples - samples.mean(axis=1, keepdims=True))
