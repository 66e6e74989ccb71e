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
    """A row for each cycle, about its own mean. With two gauges, `horizontal` is `horizontal_1` plus `_2`."""
    creep: dict[str, float]
    """What each signal gains in a cycle."""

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

    def amplitude(self, name: str) -> Estimate:
        """Return the part of a signal that is in step with the load, for the load's whole range."""
        return _mean(self._in_step(name))

    def lagging(self, name: str) -> Estimate:
        """Return the part that is a quarter of a wave behind. Over the amplitude, it is the tangent of the lag."""
        spectrum = np.fft.rfft(self.load)
        delayed_load = np.fft.irfft(-1j * spectrum, len(self.load))
        return _mean(self._projected(name, delayed_load))

    def recovery(self, name: str, steady_creep: bool = False) -> Estimate | None:
        """Return what a gauge still recovers once the load has gone, or None if the cycle has too short a rest.

        What a gauge gains in a cycle is taken to come with the pulse, or with `steady_creep` evenly, as a drift does.
        """
        middle = float(np.flatnonzero(self._upper_half).mean())
        start = round(middle + (self.pulse_seconds / 2 + _UNLOADING_SECONDS) / self.interval)
        width = max(1, round(_QUIET_SECONDS / self.interval))
        end = len(self.load) - round(_UNLOADING_SECONDS / self.interval)
        late_width = max(width, (end - start) // (2 * width) * width)
        if end - start < 2 * width or self._upper_half[start:].any():
            return None

        def fall(values: np.ndarray) -> np.ndarray:
            early = values[..., start : start + width].mean(axis=-1)
            return np.asarray(early - values[..., end - late_width : end].mean(axis=-1))

        # A slow servo leaves a tail of load, and whatever merely follows that tail is no recovery.
        tail = fall(self.load) / np.ptp(self.load)
        readings = self._without_creep(name) if steady_creep else self.signals[name]
        return _mean(fall(readings) - tail * self._in_step(name))

    def _in_step(self, name: str) -> np.ndarray:
        return self._projected(name, self.load)

    def _projected(self, name: str, shape: np.ndarray) -> np.ndarray:
        return np.asarray(self._without_creep(name) @ shape / (shape @ shape) * np.ptp(self.load))

    def _without_creep(self, name: str) -> np.ndarray:
        return np.asarray(self.signals[name] - self.creep[name] * np.arange(len(self.load)) / len(self.load))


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
        signals["horizontal"] = signals["horizontal_1"] + signals["horizontal_2"]
        creep["horizontal_1"] = creep["horizontal"]
        creep["horizontal"] += creep["horizontal_2"]
    return StackedCycles(interval, signals, creep)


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
