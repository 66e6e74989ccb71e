"""Single pulses from a record's stored samples, and the shape of their load."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.cycles.filters import noise_of
from analysis.cycles.interference import find_hum, remove_hum, remove_spikes
from analysis.cycles.rows import DIRECTIONS
from analysis.record import Record

_NOISY = 0.005  # of the signal's range
_LEAD = 0.25  # of a period: what is kept of the cycle before


@dataclass(frozen=True)
class Pulse:
    time: np.ndarray
    """In seconds from the middle of the load's pulse. It begins in the cycle before, where that is stored."""
    signals: dict[str, np.ndarray]
    duration: float
    """Twice the time above half the load's range, as it is for a haversine."""

    @property
    def interval(self) -> float:
        return float(self.time[1] - self.time[0])

    def is_noisy(self, name: str) -> bool:
        values = self.signals[name]
        return bool(noise_of(values, 2) > _NOISY * np.ptp(values))

    def smooth(self, name: str) -> np.ndarray:
        """A clean signal is left as it is."""
        from scipy.signal import savgol_filter

        width = 2 * round(0.22 * self.duration / self.interval) + 1
        values = self.signals[name]
        return np.asarray(savgol_filter(values, width, 2)) if width >= 5 and self.is_noisy(name) else values


def stored_pulses(record: Record, cycles: Iterable[int]) -> dict[int, Pulse]:
    """Those of `cycles` that have samples with times, without spikes and hum."""
    wanted = [cycle for cycle in cycles if cycle in record.waveforms]
    needed = {near for cycle in wanted for near in (cycle - 1, cycle) if near in record.waveforms}
    windows = {cycle: record.samples(cycle) for cycle in needed}
    found = {cycle: _pulse(windows[cycle], windows.get(cycle - 1)) for cycle in wanted}
    return {cycle: pulse for cycle, pulse in found.items() if pulse}


def _pulse(own: dict[str, np.ndarray], before: dict[str, np.ndarray] | None) -> Pulse | None:
    if "load" not in own or len(own["time"]) < 8 or not (interval := own["time"][1] - own["time"][0]) > 0:
        return None
    adjoins = before and len(before["time"]) and abs(own["time"][0] - before["time"][-1]) < 2.5 * interval
    parts = [before, own] if before and adjoins else [own]
    signals = {name: np.concatenate([part[name] for part in parts]).astype(float) for name in own}
    signals = {name: signals[name] for name in ("load", *DIRECTIONS) if np.isfinite(signals.get(name, np.nan)).all()}
    if "load" not in signals:
        return None
    time = interval * np.arange(len(signals["load"]))
    for values in signals.values():
        if hum := find_hum(values, 1 / interval, whatever_its_size=True):
            remove_hum(values, time, hum[0], 1 / interval)
        remove_spikes(values)
    start = len(time) - len(own["time"])
    load = _without_stray_peaks(signals["load"][start:])
    weight = np.maximum(load - (load.max() + np.percentile(load, 2)) / 2, 0)
    if not weight.any():
        return None
    kept = slice(max(0, start - round(_LEAD * len(load))), None)
    middle = float(np.average(time[start:], weights=weight))
    duration = _duration(load, weight) * interval
    return Pulse(time[kept] - middle, {name: values[kept] for name, values in signals.items()}, duration)


def _without_stray_peaks(load: np.ndarray) -> np.ndarray:
    """Return one cycle's load, capped away from its pulse. A wide spike there would count as part of the pulse."""
    edges = np.flatnonzero(np.diff(load > load.mean(), prepend=False, append=False))
    if not len(edges):
        return load
    # The pulse is the longest stretch above the mean.
    first, stop = max(edges.reshape(-1, 2).tolist(), key=lambda stretch: stretch[1] - stretch[0])
    near = slice(max(0, 2 * first - stop), 2 * stop - first)
    capped = np.minimum(load, load.mean())
    capped[near] = load[near]
    return capped


def _duration(load: np.ndarray, above_half: np.ndarray) -> float:
    """In samples, between the two crossings of half the range."""
    inside, half = np.flatnonzero(above_half), load.max() - above_half.max()
    first, last = int(inside[0]), int(inside[-1])
    early = (load[first] - half) / (load[first] - load[first - 1]) if first else 0.0
    late = (load[last] - half) / (load[last] - load[last + 1]) if last + 1 < len(load) else 0.0
    return float(2 * (last - first + early + late))


def shape_error(pulse: Pulse) -> float:
    """The RMS of what a haversine of its duration leaves of the load, as a share of its height."""
    inside = np.abs(pulse.time) <= pulse.duration / 2
    basis = np.column_stack([np.ones(inside.sum()), np.cos(np.pi * pulse.time[inside] / pulse.duration) ** 2])
    terms = np.linalg.lstsq(basis, pulse.signals["load"][inside], rcond=None)[0]
    return float(np.std(pulse.signals["load"][inside] - basis @ terms) / abs(terms[1]))


def rise(pulses: Sequence[Pulse]) -> tuple[float, float]:
    """The time from the start of the load to its peak, and the load area factor, of the pulses' mean.

    The start is lost in any noise, so it is that of a power of a sine that is fitted to the rise.
    """
    from scipy.optimize import least_squares

    duration = float(np.median([pulse.duration for pulse in pulses]))
    time = np.linspace(-1.3 * duration, duration / 2, 1801)
    load = np.mean([np.interp(time, pulse.time, pulse.signals["load"]) for pulse in pulses], axis=0)
    load = (load - np.median(load[:100])) / (load.max() - np.median(load[:100]))
    crest = load > 0.97
    peak = float(np.average(time[crest], weights=load[crest] - 0.97))
    time, load = time[time <= peak], load[time <= peak]

    def misfit(shape: np.ndarray) -> np.ndarray:
        seconds, power = shape
        return np.asarray(np.sin(np.pi / 2 * np.clip(1 + (time - peak) / seconds, 0, 1)) ** power - load)

    bounds = [duration / 10, 0.3], [1.3 * duration, 5]
    seconds = float(least_squares(misfit, [duration / 2, 1.5], bounds=bounds, x_scale=[duration, 1]).x[0])
    return seconds, float(load[time >= peak - seconds].mean())
