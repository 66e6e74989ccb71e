"""Adds to simulated signals what the wires pick up: mains hum, spikes, a daily drift and the load's offset.

All of it depends only on the seed and on the numbers of the samples, and not on how they are cut into blocks.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sim.roughness import Roughness

_THIRD_HARMONIC = 0.2  # The hum's third harmonic has this share of its amplitude.
_DAY_SECONDS = 86_400
_DRIFT_STEP = 200  # The drift is slow, so it is updated only once in this many samples.

# Time is divided into epochs of this length. Each has its own seed, so its spikes can be drawn alone.
_EPOCH_SECONDS = 10
_EPOCH_OVERLAP = 0.01  # A spike of the epoch before may reach into this first share of an epoch.
_SPIKE_SECONDS = (0.001, 0.001, 0.002, 0.003)  # a spike's length is one of these
_MIN_SPIKE_VOLTS = 0.1
_SPIKE_VOLTS_RATIO = 80  # The largest spike is this many times the smallest. Heights are uniform on a log scale.


class _Spike(NamedTuple):
    time: float
    """The start of the spike, in seconds."""
    seconds: float
    input_position: float
    """A number from 0 to 1 that chooses the input, however many inputs there are."""
    volts: float


@lru_cache(maxsize=32)
def _spikes_of_epoch(seed: int, epoch: int, per_minute: float) -> tuple[_Spike, ...]:
    random = np.random.default_rng([seed, 3, epoch])
    spikes = []
    for _ in range(random.poisson(per_minute * _EPOCH_SECONDS / 60)):
        time = (epoch + random.random()) * _EPOCH_SECONDS
        seconds = float(random.choice(_SPIKE_SECONDS))
        input_position = random.random()
        sign = float(random.choice([-1, 1]))
        volts = sign * _MIN_SPIKE_VOLTS * _SPIKE_VOLTS_RATIO ** random.random()
        spikes.append(_Spike(time, seconds, input_position, volts))
    return tuple(spikes)


def _spikes_in_block(per_minute: float, seed: int, rate: float, first: int, end: int) -> Iterator[tuple[slice, _Spike]]:
    """For each spike in the samples from `first` to `end`, yield the part of that block that it covers, and itself."""
    epoch_samples = _EPOCH_SECONDS * rate
    first_epoch = max(0, int(first / epoch_samples - _EPOCH_OVERLAP))
    last_epoch = int(end / epoch_samples)
    for epoch in range(first_epoch, last_epoch + 1):
        for spike in _spikes_of_epoch(seed, epoch, per_minute):
            start = int(spike.time * rate)
            stop = start + max(1, round(spike.seconds * rate))
            if start < end and stop > first:
                yield slice(max(0, start - first), stop - first), spike


def _hum_wave(hertz: float, rate: float, first: int, count: int) -> np.ndarray:
    """Return a sine of amplitude 1, with its third harmonic."""
    periods = np.arange(first, first + count) * (hertz / rate)
    phase = 2 * np.pi * (periods - np.floor(periods))
    wave: np.ndarray = np.sin(phase.astype(np.float32))
    wave += _THIRD_HARMONIC * wave * (3 - 4 * wave * wave)  # sin 3x = sin x (3 - 4 sin² x)
    return wave


def _daily_wave(rate: float, first: int, count: int) -> np.ndarray:
    """Return a stepped sine with an amplitude of 1 and a period of one day."""
    first_step, offset = divmod(first, _DRIFT_STEP)
    step_count = (offset + count) // _DRIFT_STEP + 1
    days = np.arange(first_step, first_step + step_count) * (_DRIFT_STEP / rate / _DAY_SECONDS)
    levels = np.sin(2 * np.pi * days).astype(np.float32)
    return np.repeat(levels, _DRIFT_STEP)[offset : offset + count]


def interfere(
    volts: np.ndarray, names: Sequence[str], roughness: Roughness, seed: int, rate: float, first: int
) -> None:
    """Add the interference to `volts` in place. It has a row for each of `names`, and starts at sample `first`."""
    count = volts.shape[1]
    hum = _hum_wave(roughness.mains_hertz, rate, first, count)
    drift = _daily_wave(rate, first, count)
    for row, name in zip(volts, names, strict=True):
        row += roughness.hum.get(name, 0.0) * hum
        if name in roughness.drift:
            row += roughness.drift[name] * drift
        if name == "load":
            row += roughness.load_offset
    for span, spike in _spikes_in_block(roughness.spikes_per_minute, seed, rate, first, first + count):
        volts[int(spike.input_position * len(names)), span] += spike.volts
