"""The simulator's function generator, which turns a loading schedule into samples of the command and of Sync.

Sync is a logic signal that is high during the first half of each pulse, and so marks the start of each cycle. Levels
are in volts. Times are counted in samples, and may be fractional, unless a name says otherwise.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drivers.ports import DeviceError, Dwell, Rest, Schedule, Train
from sim.frame import FULL_SCALE

NAME = "Simulated loader"
_SAMPLE_TOLERANCE = 1e-6  # This many samples keep a rounding error from moving a cycle's boundary by a whole sample.
_CYCLE_TOLERANCE = 1e-9  # This many cycles keep a rounding error from changing a count of cycles.


class _PreloadRamp(NamedTuple):
    """A linear change of the preload. After its last sample, the preload stays at its last volts."""

    samples: tuple[float, float]
    volts: tuple[float, float]

    @property
    def final_volts(self) -> float:
        return self.volts[1]


_NO_PRELOAD = _PreloadRamp(samples=(0.0, 1.0), volts=(0.0, 0.0))


def _shape_and_sync(schedule: Schedule, phase: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the pulse's shape, from 0 to 1, and the state of Sync, at `phase` samples into a cycle."""
    sync = phase < schedule.pulse * rate / 2
    return schedule.shape(phase, rate), sync


@lru_cache(maxsize=4)
def _one_period(schedule: Schedule, period: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
    return _shape_and_sync(schedule, np.arange(period), rate)


def _beyond_full_scale(volts: float) -> str | None:
    """Return the reason why this command cannot be given, or None if it can."""
    if abs(volts) > FULL_SCALE:
        return f"the highest load needs a command of {volts:.3g} V, and the limit is {FULL_SCALE:g} V"
    return None


class Player:
    """The simulated `drivers.ports.Loader`, where its commands are described. The simulator calls `render`.

    It plays either a `Schedule`, whose steps are trains of pulses and rests, or a `Dwell`, which is one steady load.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._sample = 0
        self._schedule: Schedule | Dwell | None = None
        self._dwell_start: int | None = None
        self._dwell_seconds = 0.0
        self._later_steps: Iterator[Train | Rest] = iter(())
        self._step: Train | Rest | None = None
        self._step_start = 0.0
        self._step_end = 0.0
        self._preload = _NO_PRELOAD
        self._gain = 1.0
        """The factor on the height of each peak above the preload."""
        self._lift = 0.0
        """The volts that are added to the whole wave during a train of pulses."""

    def open(self) -> str:
        return NAME

    def refusal(self, schedule: Schedule) -> str | None:
        return _beyond_full_scale(schedule.highest)

    def dwell_refusal(self, dwell: Dwell) -> str | None:
        return _beyond_full_scale(dwell.level)

    def prepare(self, schedule: Schedule) -> None:
        self._accept(schedule, self.refusal(schedule))

    def prepare_dwell(self, dwell: Dwell) -> None:
        self._accept(dwell, self.dwell_refusal(dwell))

    def _accept(self, schedule: Schedule | Dwell, refusal: str | None) -> None:
        """Make this the schedule that `start` plays, unless there is a reason to refuse it."""
        if refusal:
            raise DeviceError(NAME, refusal)
        self._schedule = schedule
        self._step = None
        self._dwell_start = None
        self._gain = 1.0
        self._lift = 0.0

    def seat(self, seconds: float) -> None:
        """Ramp from the present level to the schedule's preload."""
        present_volts = float(np.interp(self._sample, self._preload.samples, self._preload.volts))
        last_sample = self._sample + max(1.0, seconds * self._rate)
        self._preload = _PreloadRamp((self._sample, last_sample), (present_volts, self._prepared.preload))

    def start(self) -> None:
        prepared = self._prepared
        if isinstance(prepared, Dwell):
            self._dwell_start = self._sample
            self._dwell_seconds = prepared.duration
        else:
            self._later_steps = prepared.steps()
            self._step_end = float(self._sample)
            self._start_next_step()

    def trim(self, gain: float) -> None:
        self._gain = min(gain, self._prepared.max_trim)

    def balance(self, gain: float, lift: float) -> None:
        self.trim(gain)
        self._lift = max(lift, -self._prepared.preload)

    def hold(self) -> None:
        """Return to the preload: from a steady load as soon as possible, and from pulses at the end of this cycle."""
        if isinstance(self._schedule, Dwell) and self._dwell_start is not None:
            elapsed_seconds = (self._sample - self._dwell_start) / self._rate
            self._dwell_seconds = min(self._dwell_seconds, self._schedule.earliest_end(elapsed_seconds))
        self._later_steps = iter(())
        if isinstance(self._step, Train):
            # The last sample that was played is `_sample - 1`. The cycle in which it lies is the last to be played.
            cycles_begun = math.floor((self._sample - 1 - self._step_start) / self._period + _CYCLE_TOLERANCE) + 1
            self._step_end = min(self._step_end, self._step_start + cycles_begun * self._period)

    def stop(self) -> None:
        """Set the command to zero at once."""
        self._step = None
        self._preload = _NO_PRELOAD
        self._dwell_start = None

    def check(self) -> None:
        """Do nothing, because a simulated loader cannot fail."""

    def close(self) -> None:
        self.stop()

    def render(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the next `count` samples of the command and of Sync."""
        first = self._sample
        self._sample += count
        end = self._sample
        preload = self._preload
        if first >= preload.samples[1]:
            command = np.full(count, preload.final_volts)
        else:
            command = np.interp(np.arange(first, end), preload.samples, preload.volts)
        sync = np.zeros(count, bool)

        if isinstance(self._schedule, Dwell) and self._dwell_start is not None:
            elapsed_seconds = (np.arange(first, end) - self._dwell_start) / self._rate
            height = (self._schedule.level - self._schedule.preload) * self._gain
            command += height * self._schedule.shape(elapsed_seconds, self._dwell_seconds)

        # A block may span several steps. Each pass renders the part that lies in one of them.
        position = first
        while self._step is not None and position < end:
            stop = math.ceil(min(self._step_end - _SAMPLE_TOLERANCE, end))
            if isinstance(self._step, Train) and stop > position:
                part = slice(position - first, stop - first)
                shape, sync[part] = self._pulses(position, stop)
                height = (self._step.peak - preload.final_volts) * self._gain
                command[part] += height * shape
                if self._lift:
                    command[part] += self._lift
            position = max(position, stop)
            if position < end:
                self._start_next_step()
        return command, sync

    @property
    def _prepared(self) -> Schedule | Dwell:
        if self._schedule is None:
            raise DeviceError(NAME, "it has no schedule")
        return self._schedule

    @property
    def _cyclic_schedule(self) -> Schedule:
        assert isinstance(self._schedule, Schedule)
        return self._schedule

    @property
    def _period(self) -> float:
        """The number of samples in a cycle. It is rounded so that a whole number is exactly whole."""
        return round(self._cyclic_schedule.period * self._rate, 9)

    def _start_next_step(self) -> None:
        self._step = next(self._later_steps, None)
        self._step_start = self._step_end
        if isinstance(self._step, Train):
            self._step_end += math.inf if self._step.cycles is None else self._step.cycles * self._period
        elif self._step is not None:
            self._step_end += round(self._step.seconds * self._rate)

    def _pulses(self, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the shape of the pulses and the state of Sync, for these samples of the current train."""
        period = self._period
        schedule = self._cyclic_schedule
        if not (period.is_integer() and self._step_start.is_integer()):
            phases = (np.arange(first, stop) - self._step_start + _SAMPLE_TOLERANCE) % period
            return _shape_and_sync(schedule, phases, self._rate)
        # Every cycle has the same samples, so it is quicker to repeat one cached period.
        shape, sync = _one_period(schedule, int(period), self._rate)
        first_phase = int((first - self._step_start) % period)
        part = slice(first_phase, first_phase + stop - first)
        repeats = math.ceil(part.stop / period)
        return np.tile(shape, repeats)[part], np.tile(sync, repeats)[part]
