"""This module turns a schedule or a dwell into samples for the two outputs of an NI device.

The samples come in pieces. A piece is an array in volts, with one row for the command and one for Sync. Pieces are made
only when they are needed, so a schedule may be of any length.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from drivers.ni.device import FULL_SCALE
from drivers.ports import Dwell, Schedule, Train

RATE = 2000.0  # samples per second
SYNC_VOLTS = 3.3
PIECE = 200  # A rest, a ramp or a dwell is made this many samples at a time.
_STOPPING_SECONDS = 0.02  # This much time is allowed for stopping a task.
_MAX_STOPPING_SHARE = 0.15  # A stop is requested no more than this share of a period early.
_CYCLES_KEPT = 1000  # This is more cycles than any output buffer holds.


@dataclass(frozen=True)
class Correction:
    """A correction changes the command, so that the measured load comes closer to its target."""

    gain: float = 1.0
    """The height of each pulse is multiplied by this."""
    levels: Mapping[float, float] = field(default_factory=dict)
    """This maps a peak to a gain that replaces `gain` for that peak."""
    lift: float = 0.0
    """The whole wave is moved by this many volts."""


def without_sync(command: np.ndarray) -> np.ndarray:
    """Return a piece that has this command, and in which Sync stays low."""
    return np.stack([command, np.zeros(len(command))])


class Waveform:
    """A waveform makes the pieces of a schedule. It can be played once."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        steps = schedule.steps()
        # Finding the first step can take long when a test resumes late in a random block, so it is done before playing.
        first_step = list(islice(steps, 1))
        self._steps = chain(first_step, steps)
        self.correction = Correction()
        """Any thread may replace this. It applies to the cycles that are not yet made."""
        self._cycle_starts: deque[int] = deque(maxlen=_CYCLES_KEPT)

    @property
    def longest_piece(self) -> int:
        """No piece has more samples than this."""
        if self.schedule.ramp:
            return PIECE
        return max(PIECE, math.ceil(self.schedule.period * RATE))

    def pieces(self) -> Iterator[np.ndarray]:
        """Yield the pieces in their order.

        Each piece ends at the preload, so an output that runs out of samples rests there. The exception is a ramp,
        whose cycle is split into several pieces.
        """
        period_samples = self.schedule.period * RATE
        samples_made = 0
        phase = 0.0  # The next cycle's first sample comes this fraction of a sample after the cycle's true start.
        for step in self._steps:
            if not isinstance(step, Train):
                count = round(step.seconds * RATE)
                for first in range(0, count, PIECE):
                    length = min(PIECE, count - first)
                    yield without_sync(np.full(length, self.schedule.preload))
                samples_made += count
                continue
            cycles_made = 0
            while step.cycles is None or cycles_made != step.cycles:
                count = math.ceil(period_samples - phase - 1e-9)  # The small term absorbs rounding errors.
                self._cycle_starts.append(samples_made)
                for first in range(0, count, self.longest_piece):
                    end = min(count, first + self.longest_piece)
                    yield self._cycle_piece(step.peak, phase + np.arange(first, end))
                cycles_made += 1
                samples_made += count
                # A period need not be a whole number of samples. What is left over goes into the next cycle.
                phase = max(0.0, phase + count - period_samples)

    def _cycle_piece(self, peak: float, phases: np.ndarray) -> np.ndarray:
        """Return the corrected piece at `phases` samples into a cycle. Sync is high for the first half of the pulse."""
        schedule = self.schedule
        correction = self.correction  # It is read once, because another thread may replace it.
        # The levels are worked out as if the command were positive, and the sign is put back at the end.
        sign = math.copysign(1, schedule.highest)
        preload = sign * schedule.preload
        height = sign * (peak - schedule.preload)
        valley = max(0.0, preload + sign * correction.lift)
        gain = max(0.0, correction.levels.get(peak, correction.gain))
        top = min(valley + gain * height, preload + schedule.max_trim * height, FULL_SCALE)
        swing = max(0.0, top - valley)
        command = sign * (min(valley, top) + swing * schedule.shape(phases, RATE))
        sync = np.where(phases < schedule.pulse * RATE / 2, SYNC_VOLTS, 0.0)
        return np.stack([command, sync])

    def next_stop(self, sample: int) -> int:
        """Return the first sample, from `sample` on, at which the stream can be stopped without cutting a pulse."""
        period_samples = self.schedule.period * RATE
        stopping_samples = _STOPPING_SECONDS * RATE
        # Stopping takes time. If a cycle has too short a rest, the stop is requested just before the cycle ends.
        latest_stop = period_samples - min(stopping_samples, _MAX_STOPPING_SHARE * period_samples)
        stop_offset = round(min(self.schedule.pulse * RATE, latest_stop))
        for start in self._cycle_starts.copy():  # Another thread may add a cycle meanwhile.
            if start + stop_offset >= sample:
                can_stop_before_pulse = start - sample > stopping_samples
                return sample if can_stop_before_pulse else start + stop_offset
        return sample


class DwellWaveform:
    """This waveform makes a steady load one piece at a time, so that the load can be trimmed or ended early.

    Any thread may replace `correction`, or set `must_return` to end the dwell. Both apply to the pieces that are not
    yet made.
    """

    longest_piece = PIECE

    def __init__(self, dwell: Dwell) -> None:
        self.schedule = dwell
        self.correction = Correction()
        self.must_return = False

    def pieces(self) -> Iterator[np.ndarray]:
        dwell = self.schedule
        end = dwell.duration
        samples_made = 0
        while samples_made / RATE < end:
            if self.must_return:
                end = min(end, dwell.earliest_end(samples_made / RATE))
            gain = min(max(self.correction.gain, 0.0), dwell.max_trim)
            elapsed = np.arange(samples_made, samples_made + PIECE) / RATE
            command = dwell.preload + gain * (dwell.level - dwell.preload) * dwell.shape(elapsed, end)
            yield without_sync(command.clip(-FULL_SCALE, FULL_SCALE))
            samples_made += PIECE
