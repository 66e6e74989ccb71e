"""An NI multifunction device as NI-DAQmx shows it: tasks, their buffers, and a watchdog for the digital lines."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from nidaqmx.error_codes import DAQmxErrors as Code

from sim.emulators.readings import Readings

NAME = "Dev1"
_TIMEBASE = 100e6
_CHANNELS = {"ai": r"ai([0-7])", "ao": r"ao([01])", "do": r"port0/line([0-7])", "watchdog": r"port0/line([0-7])"}

Kind = Literal["ai", "ao", "do", "watchdog"]


class Refused(Exception):
    def __init__(self, code: Code) -> None:
        super().__init__(code.name.replace("_", " ").capitalize())
        self.code = code


@dataclass
class Task:
    kind: Kind | None = None
    channels: list[int] = field(default_factory=list)
    rate: float | None = None
    """None is on demand."""
    size: int | None = None
    """Of its buffer. That of an output is the length of its first write, unless it is set."""
    regenerates: bool = True
    running: bool = False
    error: Code | None = None
    buffer: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    position: float = 0.0
    """In samples since its start: its own for an output, and the frame's past its last one for an input."""
    dropped: int = 0
    """The samples that an output has played and no longer holds."""
    timeout: float = 0.0
    safe_states: dict[int, bool] = field(default_factory=dict)
    hungry_for: float = 0.0


class NiCard:
    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self.product, self.has_watchdog = "USB-6341", True
        self.tasks: dict[str, Task] = {}
        self.outputs = np.zeros(2)
        self.lines: dict[int, bool] = {}
        """Those that are driven."""
        self.expired_by: Task | None = None

    def running(self, kind: Kind) -> Task | None:
        return next((task for task in self.tasks.values() if task.kind == kind and task.running), None)

    def abort_tasks(self) -> None:
        """As NI-DAQmx may when a program dies. The outputs keep their values, and the watchdog runs on."""
        self.tasks = {name: task for name, task in self.tasks.items() if task.kind == "watchdog"}

    def reset(self) -> None:
        for task in self.tasks.values():
            task.error, task.running = Code.RUNTIME_ABORTED_ROUTING if task.running else None, False
        self.outputs, self.lines, self.expired_by = np.zeros(2), {}, None

    def number(self, kind: Kind, channel: str) -> int:
        device, _, name = channel.partition("/")
        if device.casefold() != NAME.casefold():
            raise Refused(Code.INVALID_DEVICE_ID)
        if not (found := re.fullmatch(_CHANNELS[kind], name)):
            raise Refused(Code.PHYSICAL_CHAN_DOES_NOT_EXIST)
        return int(found[1])

    def add_channel(self, task: Task, kind: Kind, channel: str) -> None:
        task.kind, task.channels = kind, [*task.channels, self.number(kind, channel)]
        task.buffer = np.zeros((len(task.channels), 0))

    def set_rate(self, task: Task, rate: float) -> None:
        if not 0 < rate <= 500e3:
            raise Refused(Code.INVALID_ATTRIBUTE_VALUE)
        task.rate = _TIMEBASE / round(_TIMEBASE / rate)

    def start(self, task: Task) -> None:
        if task.running:
            raise Refused(Code.CAN_NOT_PERFORM_OP_WHILE_TASK_RUNNING)
        if task.kind and self.running(task.kind):
            raise Refused(Code.PAL_RESOURCE_RESERVED)
        if task.kind == "ao" and task.rate and task.buffer.shape[1] < 2:
            raise Refused(Code.OUTPUT_BUFFER_EMPTY)
        task.running, task.error, task.hungry_for = True, None, 0.0

    def raise_error(self, task: Task, only_counting: bool = False) -> None:
        if task.error and not (only_counting and self._readings.counts_hide_errors):
            raise Refused(task.error)

    def write(self, task: Task, volts: np.ndarray) -> None:
        self.raise_error(task)
        if not np.abs(volts).max() <= 10:
            raise Refused(Code.INVALID_AO_DATA_WRITE)
        if task.rate is None:
            if self.running("ao") not in (None, task):
                raise Refused(Code.PAL_RESOURCE_RESERVED)
            self.outputs[task.channels] = volts[:, -1]
            return
        task.size = task.size or volts.shape[1]
        if task.buffer.shape[1] + volts.shape[1] > task.size:
            raise Refused(Code.SAMPLES_CAN_NOT_YET_BE_WRITTEN)
        task.buffer = np.hstack([task.buffer, volts])

    def render(self, count: int, rate: float) -> np.ndarray:
        """The volts of both outputs, at `rate`."""
        volts, task = np.repeat(self.outputs[:, None], count, axis=1), self.running("ao")
        if task is None or task.rate is None or task.error:
            return volts
        stride, held = task.rate / rate, task.buffer.shape[1]
        picks = (task.position + stride * np.arange(count)).astype(int) - task.dropped
        task.position += stride * count
        volts[task.channels] = task.buffer.take(picks, axis=1, mode="wrap" if task.regenerates else "clip")
        self.outputs = volts[:, -1].copy()
        if not task.regenerates:
            if (played := int(task.position) - task.dropped) >= held:
                task.error, task.position = Code.GEN_STOPPED_TO_PREVENT_REGEN_OF_OLD_SAMPLES, task.dropped + held
                self.outputs[task.channels] = task.buffer[:, -1]
            else:
                task.buffer, task.dropped = task.buffer[:, played:], task.dropped + played
        return volts

    def sample(self, volts: np.ndarray, rate: float) -> None:
        task = self.running("ai")
        if task is None or task.rate is None or task.error:
            return
        stride = rate / task.rate
        count = max(0, math.ceil((volts.shape[1] - task.position) / stride - 1e-9))
        picks = (task.position + stride * np.arange(count) + 1e-9).astype(int)
        task.position += stride * count - volts.shape[1]
        task.buffer = np.hstack([task.buffer, volts[task.channels].take(picks, axis=1, mode="clip")])
        if task.buffer.shape[1] > (task.size or 0):
            task.error, task.buffer = Code.SAMPLES_NO_LONGER_AVAILABLE, task.buffer[:, : task.size]

    def read(self, task: Task, count: int) -> np.ndarray:
        """Unlike the real one, it does not wait."""
        self.raise_error(task)
        if count > task.buffer.shape[1]:
            raise Refused(Code.SAMPLES_NOT_YET_AVAILABLE)
        volts, task.buffer = task.buffer[:, :count], task.buffer[:, count:]
        return volts

    def write_line(self, task: Task, high: bool) -> None:
        if self.expired_by:
            raise Refused(Code.WRITE_FAILED_BECAUSE_WATCHDOG_EXPIRED)
        self.lines |= dict.fromkeys(task.channels, high)

    def pass_time(self, seconds: float) -> None:
        if (task := self.running("watchdog")) and not self.expired_by:
            task.hungry_for += seconds
            if task.hungry_for >= task.timeout >= 0:
                self.expired_by = task
                self.lines |= task.safe_states

    def feed(self, task: Task) -> None:
        self.raise_error(task)
        if self.expired_by:
            raise Refused(Code.CANT_RESET_EXPIRED_WATCHDOG)
        task.hungry_for = 0.0

    def clear_expiry(self, task: Task) -> None:
        if self.expired_by is task or not self._readings.expiry_needs_reset:
            self.expired_by, task.hungry_for = None, 0.0
