"""Daq: the analogue inputs of an NI device."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from drivers.examination import Listen, Observation
from drivers.ni.device import FULL_SCALE, NiDevice, NiSettings
from drivers.ports import DeviceError, Samples

_MOST_INPUTS = 256
_BUFFER_SECONDS = 30  # far beyond any watchdog, so that the samples of a stall are still there to be recorded
_BLOCK_SECONDS, _LOOKS = 0.015, 5
_TERMINALS = {"differential": "DIFF", "rse": "RSE", "nrse": "NRSE"}


class NiDaq:
    class Settings(NiSettings):
        terminals: Literal["differential", "rse", "nrse"] = Field(
            "differential",
            title="Input wiring",
            description="differential: each signal between AI+ and AI−. rse: against AI GND. nrse: against AI SENSE.",
            examples=["differential"],
        )

    full_scale = FULL_SCALE

    def __init__(self, settings: Settings) -> None:
        self._settings, self._device = settings, NiDevice(settings)
        self.address, self.transcript = self._device.address, self._device.transcript
        self._task: Any = None
        self._rows = self._count = 0
        self._next_look = 0.0

    def open(self) -> str:
        return self._device.open()

    def refusal(self, inputs: Mapping[str, int], rate: float) -> str | None:
        """How many inputs this device has, and which rates, only `start` can tell."""
        if not all(0 <= number < _MOST_INPUTS for number in inputs.values()):
            return f"an NI device's inputs are numbered from 0 to at most {_MOST_INPUTS - 1}"
        return None

    def start(self, inputs: Mapping[str, int], rate: float) -> None:
        device, buffer = self._device, round(_BUFFER_SECONDS * rate)
        channels = [device.channel(f"ai{number}") for number in inputs.values()]
        with device.doing(f"starting {', '.join(channels)} at {rate:g} Hz"):
            from nidaqmx.constants import TerminalConfiguration
            from nidaqmx.stream_readers import AnalogMultiChannelReader

            self._task, terminals = device.task("inputs"), TerminalConfiguration[_TERMINALS[self._settings.terminals]]
            for channel in channels:
                self._task.ai_channels.add_ai_voltage_chan(
                    channel, terminal_config=terminals, min_val=-FULL_SCALE, max_val=FULL_SCALE
                )
            device.set_clock(self._task, rate, buffer)
            self._task.in_stream.input_buf_size = buffer
            self._reader = AnalogMultiChannelReader(self._task.in_stream)
            self._reader.verify_array_shape = False  # it would ask the driver at every read
            self._task.start()
        self._rows, self._count = len(channels), 0

    def read(self) -> Samples:
        """Only what has arrived is asked for, since a read that times out takes some samples with it."""
        with self._device.doing("reading its inputs"):
            volts = np.zeros((self._rows, self._await_samples()))
            if volts.size:
                if self._reader.read_many_sample(volts, volts.shape[1], timeout=1.0) != volts.shape[1]:
                    raise DeviceError(self._device.name, "it gave fewer samples than it had announced.")
            elif self._task.is_task_done():  # which raises the error that ended it, if one did
                raise DeviceError(self._device.name, "its acquisition has stopped.")
        self.transcript.note(f"< {volts.shape[1]} samples")
        first, self._count = self._count, self._count + volts.shape[1]
        return Samples(first, volts.astype(np.float32))

    def _await_samples(self) -> int:
        for _ in range(_LOOKS):
            time.sleep(max(0.0, self._next_look - time.monotonic()))
            self._next_look = time.monotonic() + _BLOCK_SECONDS
            if count := self._task.in_stream.avail_samp_per_chan:
                return int(count)
        return 0

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        yield f"Its inputs are read as {self._settings.terminals}, which must be how they are wired.", None

    def close(self) -> None:
        task, self._task = self._task, None
        self._device.release(task)
        self._device.close()
