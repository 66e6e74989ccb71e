"""This module emulates an NI multifunction device as NI-DAQmx shows it: tasks, their buffers, and a watchdog.

A task is a set of channels of one kind, together with their timing.
"""

import math
import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from nidaqmx.error_codes import DAQmxErrors as Code

from sim.emulators.assumptions import Assumptions

NAME = "Dev1"
_TIMEBASE_HERTZ = 100e6  # Every sample rate is this divided by a whole number.
_MAX_RATE = 500e3  # samples per second
_MAX_VOLTS = 10
_OUTPUT_COUNT = 2
_CHANNEL_PATTERNS = {
    "ai": r"ai([0-7])",
    "ao": r"ao([01])",
    "do": r"port0/line([0-7])",
    "watchdog": r"port0/line([0-7])",
}

Kind = Literal["ai", "ao", "do", "watchdog"]
"""A task has analogue inputs, analogue outputs or digital outputs, or it is a watchdog."""


class Refused(Exception):
    """The device refuses a call, with this NI status code."""

    def __init__(self, code: Code) -> None:
        super().__init__(code.name.replace("_", " ").capitalize())
        self.code = code


@dataclass
class Task:
    """This is the state of one task. It has no kind until it gets a channel."""

    kind: Kind | None = None
    channels: list[int] = field(default_factory=list)
    rate: float | None = None
    """The rate is in samples per second. A task without one has no clock, and acts on each call at once."""
    buffer_size: int | None = None
    """The buffer holds this many samples. If it is not set for an output, the first write decides it."""
    regenerates: bool = True
    """An output that regenerates repeats its buffer. Any other output fails when its buffer runs out."""
    running: bool = False
    error: Code | None = None
    buffer: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    position: float = 0.0
    """An output has played this many samples. An input's next sample is this far into the next volts that it gets."""
    discarded: int = 0
    """An output has played this many samples that are no longer in its buffer."""
    timeout: float = 0.0
    """A watchdog expires after this many seconds without being fed. It never does if this is negative."""
    safe_states: dict[int, bool] = field(default_factory=dict)
    """A watchdog that expires sets these lines to these levels."""
    seconds_unfed: float = 0.0


class NiCard:
    """The device has eight analogue inputs, two analogue outputs and eight digital lines.

    The rig calls `render`, `sample` and `pass_time` as time passes. The other methods serve a driver's calls, and raise
    `Refused` where NI-DAQmx would give an error.
    """

    def __init__(self, assumptions: Assumptions) -> None:
        self._assumptions = assumptions
        self.product = "USB-6341"
        self.has_watchdog = True
        self.tasks: dict[str, Task] = {}
        self.outputs = np.zeros(_OUTPUT_COUNT)
        """These are the present volts of the analogue outputs."""
        self.lines: dict[int, bool] = {}
        """This has the level of each digital line that is driven."""
        self.expired_by: Task | None = None
        """This watchdog has expired. The lines cannot be written until that is cleared."""

    def running(self, kind: Kind) -> Task | None:
        """Return the running task of this kind, if there is one."""
        for task in self.tasks.values():
            if task.kind == kind and task.running:
                return task
        return None

    def abort_tasks(self) -> None:
        """End the tasks as NI-DAQmx may when a program dies. The outputs keep their values, and a watchdog runs on."""
        self.tasks = {name: task for name, task in self.tasks.items() if task.kind == "watchdog"}

    def reset(self) -> None:
        """Stop every running task with an error, zero the outputs, release the lines, and clear any expiry."""
        for task in self.tasks.values():
            task.error = Code.RUNTIME_ABORTED_ROUTING if task.running else None
            task.running = False
        self.outputs = np.zeros(_OUTPUT_COUNT)
        self.lines = {}
        self.expired_by = None

    def channel_number(self, kind: Kind, channel: str) -> int:
        """Return the number in a channel's name, such as 3 for "Dev1/ai3"."""
        device, _, name = channel.partition("/")
        if device.casefold() != NAME.casefold():
            raise Refused(Code.INVALID_DEVICE_ID)
        match = re.fullmatch(_CHANNEL_PATTERNS[kind], name)
        if not match:
            raise Refused(Code.PHYSICAL_CHAN_DOES_NOT_EXIST)
        return int(match[1])

    def add_channel(self, task: Task, kind: Kind, channel: str) -> None:
        number = self.channel_number(kind, channel)
        task.kind = kind
        task.channels.append(number)
        task.buffer = np.zeros((len(task.channels), 0))

    def set_rate(self, task: Task, rate: float) -> None:
        """Give the task the nearest rate that the timebase can make."""
        if not 0 < rate <= _MAX_RATE:
            raise Refused(Code.INVALID_ATTRIBUTE_VALUE)
        task.rate = _TIMEBASE_HERTZ / round(_TIMEBASE_HERTZ / rate)

    def start(self, task: Task) -> None:
        if task.running:
            raise Refused(Code.CAN_NOT_PERFORM_OP_WHILE_TASK_RUNNING)
        if task.kind and self.running(task.kind):
            raise Refused(Code.PAL_RESOURCE_RESERVED)
        if task.kind == "ao" and task.rate and task.buffer.shape[1] < 2:
            raise Refused(Code.OUTPUT_BUFFER_EMPTY)
        task.running = True
        task.error = None
        task.seconds_unfed = 0.0

    def raise_error(self, task: Task, only_counting: bool = False) -> None:
        """Raise the error that ended the task, if any. A call that only asks for a count may be spared it."""
        is_hidden = only_counting and self._assumptions.counts_hide_errors
        if task.error and not is_hidden:
            raise Refused(task.error)

    def write(self, task: Task, volts: np.ndarray) -> None:
        """Add samples to an output task's buffer. If the task has no clock, set the outputs at once."""
        self.raise_error(task)
        if not np.abs(volts).max() <= _MAX_VOLTS:  # Written this way, the test also refuses NaN.
            raise Refused(Code.INVALID_AO_DATA_WRITE)
        if task.rate is None:
            if self.running("ao") not in (None, task):
                raise Refused(Code.PAL_RESOURCE_RESERVED)
            self.outputs[task.channels] = volts[:, -1]
            return
        if not task.buffer_size:
            task.buffer_size = volts.shape[1]
        if task.buffer.shape[1] + volts.shape[1] > task.buffer_size:
            raise Refused(Code.SAMPLES_CAN_NOT_YET_BE_WRITTEN)
        task.buffer = np.hstack([task.buffer, volts])

    def render(self, count: int, rate: float) -> np.ndarray:
        """Return the next `count` samples of both outputs in volts, at `rate` samples per second."""
        volts = np.repeat(self.outputs[:, None], count, axis=1)
        task = self.running("ao")
        if task is None or task.rate is None or task.error:
            return volts
        stride = task.rate / rate
        indices = (task.position + stride * np.arange(count)).astype(int) - task.discarded
        task.position += stride * count
        volts[task.channels] = task.buffer.take(indices, axis=1, mode="wrap" if task.regenerates else "clip")
        self.outputs = volts[:, -1].copy()
        if not task.regenerates:
            self._discard_played(task)
        return volts

    def _discard_played(self, task: Task) -> None:
        """Remove the played samples from an output's buffer. If none would remain, the task fails at its last one."""
        buffered = task.buffer.shape[1]
        played = int(task.position) - task.discarded
        if played >= buffered:
            task.error = Code.GEN_STOPPED_TO_PREVENT_REGEN_OF_OLD_SAMPLES
            task.position = task.discarded + buffered
            self.outputs[task.channels] = task.buffer[:, -1]
        else:
            task.buffer = task.buffer[:, played:]
            task.discarded += played

    def sample(self, volts: np.ndarray, rate: float) -> None:
        """Let the running input task sample these volts, which have a row for each input, at `rate` per second."""
        task = self.running("ai")
        if task is None or task.rate is None or task.error:
            return
        # The task's samples are `stride` samples of `volts` apart. The terms of 1e-9 absorb rounding errors.
        stride = rate / task.rate
        count = max(0, math.ceil((volts.shape[1] - task.position) / stride - 1e-9))
        indices = (task.position + stride * np.arange(count) + 1e-9).astype(int)
        task.position += stride * count - volts.shape[1]
        new_samples = volts[task.channels].take(indices, axis=1, mode="clip")
        task.buffer = np.hstack([task.buffer, new_samples])
        if task.buffer.shape[1] > (task.buffer_size or 0):
            task.error = Code.SAMPLES_NO_LONGER_AVAILABLE
            task.buffer = task.buffer[:, : task.buffer_size]

    def read(self, task: Task, count: int) -> np.ndarray:
        """Remove and return an input task's oldest samples. Unlike a real device, this does not wait for them."""
        self.raise_error(task)
        if count > task.buffer.shape[1]:
            raise Refused(Code.SAMPLES_NOT_YET_AVAILABLE)
        volts = task.buffer[:, :count]
        task.buffer = task.buffer[:, count:]
        return volts

    def write_line(self, task: Task, high: bool) -> None:
        if self.expired_by:
            raise Refused(Code.WRITE_FAILED_BECAUSE_WATCHDOG_EXPIRED)
        for line in task.channels:
            self.lines[line] = high

    def pass_time(self, seconds: float) -> None:
        """Advance the watchdog's timer, and set the lines to their safe states if it expires."""
        task = self.running("watchdog")
        if task is None or self.expired_by:
            return
        task.seconds_unfed += seconds
        if task.timeout >= 0 and task.seconds_unfed >= task.timeout:
            self.expired_by = task
            self.lines |= task.safe_states

    def feed(self, task: Task) -> None:
        """Restart a watchdog's timer."""
        self.raise_error(task)
        if self.expired_by:
            raise Refused(Code.CANT_RESET_EXPIRED_WATCHDOG)
        task.seconds_unfed = 0.0

    def clear_expiry(self, task: Task) -> None:
        """Clear an expiry, so that the lines can be written again. Another watchdog's expiry may need a reset."""
        if self.expired_by is task or not self._assumptions.expiry_needs_reset:
            self.expired_by = None
            task.seconds_unfed = 0.0
