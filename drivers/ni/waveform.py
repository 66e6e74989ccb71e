"""A schedule as samples of command and Sync, made one cycle at a time, so that it may be of any length."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from drivers.ni.device import FULL_SCALE
from drivers.ports import Dwell, Schedule, Train

RATE = 2000.0
SYNC_VOLTS = 3.3
PIECE = 200  # samples of a rest or a ramp at a time
_STOPPING_SECONDS = 0.02  # allowed for stopping a task
_CYCLES_KEPT = 1000  # more than any buffer holds


@dataclass(frozen=True)
class Correction:
    gain: float = 1.0
    levels: Mapping[float, float] = field(default_factory=dict)
    """Gains that replace `gain` for these peaks."""
    lift: float = 0.0


def without_sync(command: np.ndarray) -> np.ndarray:
    return np.stack([command, np.zeros(len(command))])


class Waveform:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule, steps = schedule, schedule.steps()
        self._steps = chain(list(islice(steps, 1)), steps)  # finding the first can take long, late in a random block
        self.correction = Correction()
        """Replace it, from any thread. It holds for the cycles that are not yet made."""
        self._starts: deque[int] = deque(maxlen=_CYCLES_KEPT)

    @property
    def longest_piece(self) -> int:
        return PIECE if self.schedule.ramp else max(PIECE, math.ceil(self.schedule.period * RATE))

    def pieces(self) -> Iterator[np.ndarray]:
        """Each ends at the preload, so that an output that runs dry rests there. Only a ramp comes in parts."""
        period, made, phase = self.schedule.period * RATE, 0, 0.0
        for step in self._steps:
            if not isinstance(step, Train):
                count = round(step.seconds * RATE)
                for first in range(0, count, PIECE):
                    yield without_sync(np.full(min(PIECE, count - first), self.schedule.preload))
                made += count
                continue
            done = 0
            while done != step.cycles:
                count = math.ceil(period - phase - 1e-9)
                self._starts.append(made)
                for first in range(0, count, self.longest_piece):
                    yield self._cycle(step.peak, phase + np.arange(first, min(count, first + self.longest_piece)))
                # A period need not be whole samples: what is left over goes into the next.
                done, made, phase = done + 1, made + count, max(0.0, phase + count - period)

    def _cycle(self, peak: float, phases: np.ndarray) -> np.ndarray:
        schedule, correction = self.schedule, self.correction
        sign = math.copysign(1, schedule.highest)
        preload, height = sign * schedule.preload, sign * (peak - schedule.preload)
        valley = max(0.0, preload + sign * correction.lift)
        gain = max(0.0, correction.levels.get(peak, correction.gain))
        top = min(valley + gain * height, preload + schedule.max_trim * height, FULL_SCALE)
        command = sign * (min(valley, top) + max(0.0, top - valley) * schedule.shape(phases, RATE))
        return np.stack([command, SYNC_VOLTS * (phases < schedule.pulse * RATE / 2)])

    def next_stop(self, sample: int) -> int:
        """The first sample, from this one on, at which stopping would cut no pulse."""
        period, needed = self.schedule.period * RATE, _STOPPING_SECONDS * RATE
        unloaded = round(min(self.schedule.pulse * RATE, period - min(needed, 0.15 * period)))
        for start in self._starts.copy():
            if start + unloaded >= sample:
                return sample if start - sample > needed else start + unloaded
        return sample


class DwellWaveform:
    """A steady load, made a piece at a time, so that it can be trimmed or ended early."""

    longest_piece = PIECE

    def __init__(self, dwell: Dwell) -> None:
        self.schedule = dwell
        self.correction = Correction()
        self.must_return = False
        """Set this or replace the correction, from any thread. Both hold for the pieces that are not yet made."""

    def pieces(self) -> Iterator[np.ndarray]:
        dwell = self.schedule
        end = dwell.duration
        made = 0
        while made / RATE < end:
            if self.must_return:
                end = min(end, dwell.earliest_end(made / RATE))
            gain = min(max(self.correction.gain, 0.0), dwell.max_trim)
            shape = dwell.shape(np.arange(made, made + PIECE) / RATE, end)
            command = dwell.preload + gain * (dwell.level - dwell.preload) * shape
            yield without_sync(command.clip(-FULL_SCALE, FULL_SCALE))
            made += PIECE
