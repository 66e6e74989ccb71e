"""The simulator's Loader: turns a schedule into command and Sync samples."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from drivers.ports import DeviceError, Dwell, Rest, Schedule, Train
from sim.frame import FULL_SCALE

NAME = "Simulated loader"


def _cycle(schedule: Schedule, phase: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    return schedule.shape(phase, rate), phase < schedule.pulse * rate / 2


@lru_cache(maxsize=4)
def _one_period(schedule: Schedule, period: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
    return _cycle(schedule, np.arange(period), rate)


def _beyond_full_scale(volts: float) -> str | None:
    if abs(volts) > FULL_SCALE:
        return f"the highest load needs a command of {volts:.3g} V, and the limit is {FULL_SCALE:g} V"
    return None


class Player:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._sample = 0
        self._schedule: Schedule | Dwell | None = None
        self._dwell_from: int | None = None
        self._dwell_end = 0.0
        self._steps: Iterator[Train | Rest] = iter(())
        self._step: Train | Rest | None = None
        self._begin = self._end = 0.0
        self._ramp = (0.0, 1.0, 0.0, 0.0)  # first and last sample, first and last volts
        self._gain, self._lift = 1.0, 0.0

    def open(self) -> str:
        return NAME

    def refusal(self, schedule: Schedule) -> str | None:
        return _beyond_full_scale(schedule.highest)

    def dwell_refusal(self, dwell: Dwell) -> str | None:
        return _beyond_full_scale(dwell.level)

    def prepare(self, schedule: Schedule) -> None:
        self._take(schedule, self.refusal(schedule))

    def prepare_dwell(self, dwell: Dwell) -> None:
        self._take(dwell, self.dwell_refusal(dwell))

    def _take(self, schedule: Schedule | Dwell, refusal: str | None) -> None:
        if refusal:
            raise DeviceError(NAME, refusal)
        self._schedule = schedule
        self._step = None
        self._dwell_from = None
        self._gain = 1.0
        self._lift = 0.0

    def seat(self, seconds: float) -> None:
        now = float(np.interp(self._sample, self._ramp[:2], self._ramp[2:]))
        self._ramp = (
            self._sample,
            self._sample + max(1.0, seconds * self._rate),
            now,
            self._prepared.preload,
        )

    def start(self) -> None:
        prepared = self._prepared
        if isinstance(prepared, Dwell):
            self._dwell_from = self._sample
            self._dwell_end = prepared.duration
        else:
            self._steps = prepared.steps()
            self._end = float(self._sample)
            self._advance()

    def trim(self, gain: float) -> None:
        self._gain = min(gain, self._prepared.max_trim)

    def balance(self, gain: float, lift: float) -> None:
        self.trim(gain)
        self._lift = max(lift, -self._prepared.preload)

    def hold(self) -> None:
        if isinstance(self._schedule, Dwell) and self._dwell_from is not None:
            elapsed = (self._sample - self._dwell_from) / self._rate
            self._dwell_end = min(self._dwell_end, self._schedule.earliest_end(elapsed))
        self._steps = iter(())
        if isinstance(self._step, Train):
            begun = math.floor((self._sample - 1 - self._begin) / self._period + 1e-9) + 1
            self._end = min(self._end, self._begin + begun * self._period)

    def stop(self) -> None:
        self._step, self._ramp = None, (0.0, 1.0, 0.0, 0.0)
        self._dwell_from = None

    def check(self) -> None:
        """Nothing can have gone wrong with it."""

    def close(self) -> None:
        self.stop()

    def render(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        first, self._sample = self._sample, self._sample + count
        if first >= self._ramp[1]:
            command = np.full(count, self._ramp[3])
        else:
            command = np.interp(np.arange(first, self._sample), self._ramp[:2], self._ramp[2:])
        sync = np.zeros(count, bool)
        if isinstance(self._schedule, Dwell) and self._dwell_from is not None:
            elapsed = (np.arange(first, self._sample) - self._dwell_from) / self._rate
            height = (self._schedule.level - self._schedule.preload) * self._gain
            command += height * self._schedule.shape(elapsed, self._dwell_end)
        position = first
        while self._step is not None and position < self._sample:
            stop = math.ceil(min(self._end - 1e-6, self._sample))
            if isinstance(self._step, Train) and stop > position:
                shape, sync[position - first : stop - first] = self._pulses(position, stop)
                command[position - first : stop - first] += (self._step.peak - self._ramp[3]) * self._gain * shape
                if self._lift:
                    command[position - first : stop - first] += self._lift
            position = max(position, stop)
            if position < self._sample:
                self._advance()
        return command, sync

    @property
    def _prepared(self) -> Schedule | Dwell:
        if self._schedule is None:
            raise DeviceError(NAME, "it has no schedule")
        return self._schedule

    @property
    def _cyclic(self) -> Schedule:
        assert isinstance(self._schedule, Schedule)
        return self._schedule

    @property
    def _period(self) -> float:
        return round(self._cyclic.period * self._rate, 9)

    def _advance(self) -> None:
        self._step, self._begin = next(self._steps, None), self._end
        if isinstance(self._step, Train):
            self._end += math.inf if self._step.cycles is None else self._step.cycles * self._period
        elif self._step is not None:
            self._end += round(self._step.seconds * self._rate)

    def _pulses(self, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        period, schedule = self._period, self._cyclic
        if not (period.is_integer() and self._begin.is_integer()):
            return _cycle(schedule, (np.arange(first, stop) - self._begin + 1e-6) % period, self._rate)
        phase = int((first - self._begin) % period)
        shape, sync = (
            np.tile(values, -(-(phase + stop - first) // int(period)))
            for values in _one_period(schedule, int(period), self._rate)
        )
        return shape[phase : phase + stop - first], sync[phase : phase + stop - first]
