"""Single pulses from a record's stored samples, and the shape of their load."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.cycles.filters import noise_of
from analysis.cycles.interference import find_hum, remove_hum, remove_spikes
from analysis.cycles.rows import DIRECTIONS
from analysis.record import Record

_MAX_CLEAN_NOISE = 0.005  # A signal is smoothed if its noise exceeds this share of its range.
_SMOOTHING_HALF_WIDTH = 0.22  # A parabola follows a haversine within this share of its duration from its peak.
_MIN_SMOOTHING_SAMPLES = 5  # A parabola through fewer samples smooths nothing.
_MIN_SAMPLES = 8  # A cycle with fewer samples gives no pulse.
_MAX_JOIN_INTERVALS = 2.5  # Two cycles are joined only if fewer than this many sample intervals lie between them.
_KEPT_BEFORE = 0.25  # This share of a period is kept from the cycle before.
_BASE_PERCENTILE = 2  # This percentile of the load is the load between pulses. It ignores a few low outliers.

# These are for the rise of the mean pulse.
_RISE_START = 1.3  # The mean pulse starts this many pulse durations before its middle.
_RISE_POINTS = 1801
_BASE_POINTS = 100  # This many points at the start give the load before the pulse.
_CREST = 0.97  # The time of the peak is the centroid of the load above this share of the pulse's height.
_SINE_POWER_GUESS = 1.5  # A half sine has the power 1, and a haversine has the power 2.
_MIN_SINE_POWER = 0.3
_MAX_SINE_POWER = 5


@dataclass(frozen=True)
class Pulse:
    """The samples of one cycle: its load, and the deformations that were recorded."""

    time: np.ndarray
    """In seconds from the middle of the load pulse. It begins in the cycle before, if that is stored."""
    signals: dict[str, np.ndarray]
    duration: float
    """Twice the time for which the load is above half its range. For a haversine, that is its whole duration."""

    @property
    def interval(self) -> float:
        """The seconds from one sample to the next."""
        return float(self.time[1] - self.time[0])

    def is_noisy(self, name: str) -> bool:
        values = self.signals[name]
        return bool(noise_of(values, 2) > _MAX_CLEAN_NOISE * np.ptp(values))

    def smooth(self, name: str) -> np.ndarray:
        """Return a noisy signal after a Savitzky-Golay filter, and a clean signal as it is."""
        from scipy.signal import savgol_filter

        values = self.signals[name]
        width = 2 * round(_SMOOTHING_HALF_WIDTH * self.duration / self.interval) + 1
        if width >= _MIN_SMOOTHING_SAMPLES and self.is_noisy(name):
            return np.asarray(savgol_filter(values, width, 2))
        return values


def stored_pulses(record: Record, cycles: Iterable[int]) -> dict[int, Pulse]:
    """Return the pulse of each of these cycles that has usable samples. Spikes and mains hum are removed."""
    wanted = [cycle for cycle in cycles if cycle in record.waveforms]
    previous = [cycle - 1 for cycle in wanted if cycle - 1 in record.waveforms]
    samples = {cycle: record.samples(cycle) for cycle in {*wanted, *previous}}
    pulses = {}
    for cycle in wanted:
        pulse = _make_pulse(samples[cycle], samples.get(cycle - 1))
        if pulse:
            pulses[cycle] = pulse
    return pulses


def _make_pulse(samples: dict[str, np.ndarray], previous: dict[str, np.ndarray] | None) -> Pulse | None:
    """Return the pulse in a cycle's samples, or None if there is none. `previous` is the cycle before it."""
    if "load" not in samples or len(samples["time"]) < _MIN_SAMPLES:
        return None
    interval = samples["time"][1] - samples["time"][0]
    if not interval > 0:
        return None
    parts = [samples]
    if previous and len(previous["time"]):
        time_between = abs(samples["time"][0] - previous["time"][-1])
        if time_between < _MAX_JOIN_INTERVALS * interval:
            parts = [previous, samples]
    signals = _join_signals(parts)
    if "load" not in signals:
        return None

    time = interval * np.arange(len(signals["load"]))
    for values in signals.values():
        hum = find_hum(values, 1 / interval, whatever_its_size=True)
        if hum:
            remove_hum(values, time, hum[0], 1 / interval)
        remove_spikes(values)

    cycle_start = len(time) - len(samples["time"])
    load = _without_stray_peaks(signals["load"][cycle_start:])
    half_height = (load.max() + np.percentile(load, _BASE_PERCENTILE)) / 2
    above_half = np.maximum(load - half_height, 0)
    if not above_half.any():
        return None
    middle = float(np.average(time[cycle_start:], weights=above_half))
    first = max(0, cycle_start - round(_KEPT_BEFORE * len(load)))
    return Pulse(
        time=time[first:] - middle,
        signals={name: values[first:] for name, values in signals.items()},
        duration=_duration_in_samples(load, above_half) * interval,
    )


def _join_signals(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join the samples of consecutive cycles. A signal with any missing sample is left out."""
    signals = {}
    for name in ("load", *DIRECTIONS):
        if name in parts[-1]:
            values = np.concatenate([part[name] for part in parts]).astype(float)
            if np.isfinite(values).all():
                signals[name] = values
    return signals


def _without_stray_peaks(load: np.ndarray) -> np.ndarray:
    """Return one cycle's load, capped away from its pulse. A wide spike there would count as part of the pulse."""
    crossings = np.flatnonzero(np.diff(load > load.mean(), prepend=False, append=False))
    if not len(crossings):
        return load
    # The pulse is the longest time above the mean.
    rises = crossings[0::2]
    falls = crossings[1::2]
    longest = int(np.argmax(falls - rises))
    length = falls[longest] - rises[longest]
    near_pulse = slice(max(0, rises[longest] - length), falls[longest] + length)
    capped = np.minimum(load, load.mean())
    capped[near_pulse] = load[near_pulse]
    return capped


def _duration_in_samples(load: np.ndarray, above_half: np.ndarray) -> float:
    """Return twice the distance between the load's two crossings of half its range, which are interpolated."""
    half_height = load.max() - above_half.max()
    samples_above = np.flatnonzero(above_half)
    first = int(samples_above[0])
    last = int(samples_above[-1])
    before_first = 0.0
    if first > 0:
        before_first = (load[first] - half_height) / (load[first] - load[first - 1])
    after_last = 0.0
    if last + 1 < len(load):
        after_last = (load[last] - half_height) / (load[last] - load[last + 1])
    return float(2 * (last - first + before_first + after_last))


def shape_error(pulse: Pulse) -> float:
    """Return the RMS difference between the load and a haversine of the same duration, as a share of its height."""
    is_inside = np.abs(pulse.time) <= pulse.duration / 2
    load = pulse.signals["load"][is_inside]
    haversine = np.cos(np.pi * pulse.time[is_inside] / pulse.duration) ** 2
    design = np.column_stack([np.ones(len(load)), haversine])
    base_and_height = np.linalg.lstsq(design, load, rcond=None)[0]
    return float(np.std(load - design @ base_and_height) / abs(base_and_height[1]))


def rise(pulses: Sequence[Pulse]) -> tuple[float, float]:
    """Return the rise time in seconds and the load area factor of the mean of these pulses.

    The rise time runs from the start of the load to its peak. The load area factor is the mean load in that time, over
    the peak load. Any noise hides the start, so it is taken from a power of a sine that is fitted to the rise.
    """
    from scipy.optimize import least_squares

    duration = float(np.median([pulse.duration for pulse in pulses]))
    time = np.linspace(-_RISE_START * duration, duration / 2, _RISE_POINTS)
    load = np.mean([np.interp(time, pulse.time, pulse.signals["load"]) for pulse in pulses], axis=0)
    base = np.median(load[:_BASE_POINTS])
    load = (load - base) / (load.max() - base)
    is_crest = load > _CREST
    peak_time = float(np.average(time[is_crest], weights=load[is_crest] - _CREST))
    is_rising = time <= peak_time
    time = time[is_rising]
    load = load[is_rising]

    def residuals(parameters: np.ndarray) -> np.ndarray:
        rise_time, power = parameters
        progress = np.clip(1 + (time - peak_time) / rise_time, 0, 1)
        return np.asarray(np.sin(np.pi / 2 * progress) ** power - load)

    guess = [duration / 2, _SINE_POWER_GUESS]
    lowest = [duration / 10, _MIN_SINE_POWER]
    highest = [_RISE_START * duration, _MAX_SINE_POWER]
    rise_time = float(least_squares(residuals, guess, bounds=(lowest, highest), x_scale=[duration, 1]).x[0])
    area_factor = float(load[time >= peak_time - rise_time].mean())
    return rise_time, area_factor
