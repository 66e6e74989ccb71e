"""What the wires pick up between the sensors and the acquisition: hum, spikes, drift and noise."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from sim.roughness import Roughness

_EPOCH_SECONDS = 10
_THIRD_HARMONIC = 0.2
_DAY_SECONDS = 86_400
_DRIFT_STEP = 200  # samples; it is so slow that steps will do


@lru_cache(maxsize=32)
def _spikes_of_epoch(seed: int, epoch: int, per_minute: float) -> tuple[tuple[float, float, float, float], ...]:
    """Each with its time, its length, a share that picks its input, and its volts."""
    random = np.random.default_rng([seed, 3, epoch])
    return tuple(
        (
            (epoch + random.random()) * _EPOCH_SECONDS,
            float(random.choice([0.001, 0.001, 0.002, 0.003])),
            random.random(),
            float(random.choice([-1, 1])) * 0.1 * 80 ** random.random(),
        )
        for _ in range(random.poisson(per_minute * _EPOCH_SECONDS / 60))
    )


def _spikes(roughness: Roughness, seed: int, rate: float, first: int, end: int) -> Iterator[tuple[slice, float, float]]:
    samples = _EPOCH_SECONDS * rate
    for epoch in range(max(0, int(first / samples - 0.01)), int(end / samples) + 1):
        for time, seconds, pick, volts in _spikes_of_epoch(seed, epoch, roughness.spikes_per_minute):
            start = int(time * rate)
            stop = start + max(1, round(seconds * rate))
            if start < end and stop > first:
                yield slice(max(0, start - first), stop - first), pick, volts


def interfere(
    volts: np.ndarray, names: Sequence[str], roughness: Roughness, seed: int, rate: float, first: int
) -> None:
    """Add to `volts`, a row for each of `names`. It depends on the samples' numbers, and not on how they are cut."""
    count = volts.shape[1]
    turns = np.arange(first, first + count) * (roughness.mains_hertz / rate)
    wave = np.sin((2 * np.pi * (turns - np.floor(turns))).astype(np.float32))
    wave += _THIRD_HARMONIC * wave * (3 - 4 * wave * wave)
    step, skipped = divmod(first, _DRIFT_STEP)
    days = np.arange(step, step + (skipped + count) // _DRIFT_STEP + 1) * (_DRIFT_STEP / rate / _DAY_SECONDS)
    swing = np.repeat(np.sin(2 * np.pi * days).astype(np.float32), _DRIFT_STEP)[skipped : skipped + count]
    for row, name in zip(volts, names, strict=True):
        row += roughness.hum.get(name, 0.0) * wave
        if name in roughness.drift:
            row += roughness.drift[name] * swing
        if name == "load":
            row += roughness.load_offset
    for span, pick, height in _spikes(roughness, seed, rate, first, first + count):
        volts[int(pick * len(names)), span] += height
