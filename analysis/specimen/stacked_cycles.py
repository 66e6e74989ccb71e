"""The samples of many like cycles, laid over each other, and how far each gauge trails the load in them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.cycles.fitting import MAINS_HERTZ
from analysis.record import Record

_MOST_CYCLES = 45
_FEWEST_CYCLES = 4
_FEWEST_SAMPLES = 20  # in a cycle
_ALIKE = 0.15  # of the peak load; the three sets of DNIT 135 lie within this
_SPIKE = 6.0  # standard deviations from the other cycles
_HUM_BAND_HERTZ = 6.0  # on each side of the mains, and of its third harmonic
_PULSE_BANDWIDTH = 3.5  # times a pulse's own frequency; above this the load has only noise
_CONTACT_NEWTONS = 20.0  # the zero of a load cell is no better than this
_QUIET_SECONDS = 0.1  # whole waves of both 50 and 60 Hz
_UNLOADING_SECONDS = 0.01  # after a pulse, for the delay of a signal conditioner


class Estimate(NamedTuple):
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
    """A row for each cycle, about its own mean. Two gauges are also there, as `horizontal_1` and `_2`."""
    creep: dict[str, float]
    """What each signal gains in a cycle."""
    load_level: float
    """The mean load."""

    @cached_property
    def load(self) -> np.ndarray:
        """The mean cycle without hum, which would otherwise pick out the hum in a gauge."""
        load = self.signals["load"].mean(axis=0)
        spectrum = np.fft.rfft(load)
        kept = clear_of_hum(np.fft.rfftfreq(len(load), self.interval))
        kept[1] = True  # the test's own frequency, even if it is near the mains
        return np.fft.irfft(spectrum * kept, len(load))

    @cached_property
    def pulse_seconds(self) -> float:
        """Twice the time above half the load's range, which for a sine is its period."""
        return float(2 * self._upper_half.sum() * self.interval)

    @cached_property
    def _upper_half(self) -> np.ndarray:
        return np.asarray(self.load > (self.load.max() + np.percentile(self.load, 2)) / 2)

    @cached_property
    def _load_rate(self) -> np.ndarray:
        hertz = np.fft.rfftfreq(len(self.load), self.interval)
        spectrum = np.fft.rfft(self.load) * (hertz < _PULSE_BANDWIDTH / self.pulse_seconds)
        return np.fft.irfft(2j * np.pi * hertz * spectrum, len(self.load))

    @cached_property
    def angular_frequency(self) -> float:
        """Radians a second: the root mean square over the load's spectrum."""
        return float(self._load_rate.std() / self.load.std())

    @property
    def loses_contact(self) -> bool:
        """Whether the load falls so low that the strip may leave the specimen."""
        return self.load_level + float(self.load.min()) < _CONTACT_NEWTONS

    def amplitude(self, name: str) -> Estimate:
        """Return the part of a signal that is in step with the load, for the load's whole range."""
        return _mean(self._in_step(name))

    def lagging(self, name: str) -> Estimate:
        """Return the width of its loop against the load. For a sine, this over the amplitude is the lag's tangent."""
        return _mean(self._projected(name, -self._load_rate / self.angular_frequency))

    def recovery(self, name: str) -> Estimate | None:
        """Return what a gauge still recovers once the load has gone, or None if the cycle has too short a rest.

        It is the height of the start of the rest above a line through the remainder, so a steady drift adds nothing.
        """
        middle = float(np.flatnonzero(self._upper_half).mean())
        start = round(middle + (self.pulse_seconds / 2 + _UNLOADING_SECONDS) / self.interval)
        end = len(self.load) - round(_UNLOADING_SECONDS / self.interval)
        width = max(1, round(_QUIET_SECONDS / self.interval))
        later_width = (end - start - width) // (2 * width) * width
        if later_width < width or self._upper_half[start:].any():
            return None
        edges = start + np.cumsum([0, width, later_width, later_width])
        reach = (width + later_width) / (2 * later_width)

        def height(values: np.ndarray) -> np.ndarray:
            first, second, third = (part.mean(axis=-1) for part in np.split(values, edges, axis=-1)[1:4])
            return np.asarray(first - second - reach * (second - third))

        # A slow servo leaves a tail of load, and whatever merely follows that tail is no recovery.
        tail = height(self.load) / np.ptp(self.load)
        return _mean(height(self.signals[name]) - tail * self._in_step(name))

    def _in_step(self, name: str) -> np.ndarray:
        return self._projected(name, self.load)

    def _projected(self, name: str, shape: np.ndarray) -> np.ndarray:
        drift = self.creep[name] * np.arange(len(shape)) / len(shape)
        return np.asarray((self.signals[name] - drift) @ shape / (shape @ shape) * np.ptp(self.load))


def clear_of_hum(hertz: np.ndarray) -> np.ndarray:
    lines = np.outer(MAINS_HERTZ, [1, 3]).ravel()
    return np.asarray(np.abs(hertz[:, None] - lines).min(axis=1) > _HUM_BAND_HERTZ)


def _mean(values: np.ndarray) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def stack_cycles(record: Record, rows: np.ndarray) -> StackedCycles | None:
    """Stack the last of these rows that have samples and one load. Return None if there are too few."""
    cycles = _like_cycles(record, rows)
    windows = [record.waveforms[cycle] for cycle in cycles]
    if len(windows) < _FEWEST_CYCLES or "load" not in windows[0]:
        return None
    length = round(float(np.median([len(window["time"]) for window in windows]))) - 1
    whole = [length <= len(window["time"]) <= 1.02 * length + 2 for window in windows]
    windows = [window for window, is_whole in zip(windows, whole, strict=True) if is_whole]
    consecutive = np.diff(np.array(cycles)[whole]) == 1
    if len(windows) < _FEWEST_CYCLES or length < _FEWEST_SAMPLES or not consecutive.any():
        return None
    length = min(len(window["time"]) for window in windows)
    signals = {}
    creep = {}
    for name in windows[0].keys() & {"load", "horizontal", "horizontal_2", "vertical"}:
        samples = np.array([window[name][:length] for window in windows], float)
        if np.isfinite(samples).all():
            signals[name] = _without_spikes(samples)
            levels = (samples - signals[name]).mean(axis=1)
            creep[name] = float(np.median(np.diff(levels)[consecutive]))
    interval = float(windows[0]["time"][1] - windows[0]["time"][0])
    if not (signals.keys() >= {"load", "horizontal"} and interval > 0 and np.ptp(signals["load"]) > 0):
        return None
    if "horizontal_2" in signals:
        signals["horizontal_1"] = signals["horizontal"]
        signals["horizontal"] = record.gauge_rule.combine(signals["horizontal_1"], signals["horizontal_2"])
        creep["horizontal_1"] = creep["horizontal"]
        creep["horizontal"] = record.gauge_rule.combine(creep["horizontal_1"], creep["horizontal_2"])
    load_level = float(np.median([window["load"].mean() for window in windows]))
    return StackedCycles(interval, signals, creep, load_level)


def _like_cycles(record: Record, rows: np.ndarray) -> list[int]:
    """The cycle before each must be alike too, since a gauge is still recovering from it."""
    if not len(rows) or not record.has("load_peak"):
        return []
    peaks = record.cycles["load_peak"]
    level = peaks[rows[-1]]
    alike = np.abs(peaks[rows] - level) < _ALIKE * level
    after_alike = np.abs(peaks[np.maximum(rows - 1, 0)] - level) < _ALIKE * level
    cycles = record.cycles["cycle"][rows[alike & after_alike]].tolist()
    return [cycle for cycle in cycles if cycle in record.waveforms][-_MOST_CYCLES:]


def _without_spikes(samples: np.ndarray) -> np.ndarray:
    """Return each cycle about its own mean, with what no other cycle shows replaced by their median."""
    samples = samples - samples.mean(axis=1, keepdims=True)
    usual = np.median(samples, axis=0)
    samples -= np.median(samples - usual, axis=1, keepdims=True)
    deviations = np.abs(samples - usual)
    allowed = _SPIKE * 1.4826 * np.median(deviations) + _ALIKE * np.ptp(usual)
    samples = np.where(deviations > allowed, usual, samples)
    return np.asarray(samples - samples.mean(axis=1, keepdims=True))
