"""This driver uses the analogue inputs of an NI device as the DAQ."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from drivers.examination import Listen, Observation
from drivers.ni.device import FULL_SCALE, NiDevice, NiSettings
from drivers.ports import DeviceError, Samples

_MAX_INPUTS = 256
_BUFFER_SECONDS = 30  # This is far beyond any watchdog timeout, so the samples taken during a stall can be recorded.
_POLL_SECONDS = 0.015
_POLLS_PER_READ = 5  # Together the polls stay within the 0.1 s that a read may take.
_TERMINALS = {"differential": "DIFF", "rse": "RSE", "nrse": "NRSE"}


class NiDaq:
    """This class implements the `Daq` port."""

    class Settings(NiSettings):
        terminals: Literal["differential", "rse", "nrse"] = Field(
            "differential",
            title="Input wiring",
            description="differential: each signal between AI+ and AI−. rse: against AI GND. nrse: against AI SENSE.",
            examples=["differential"],
        )

    full_scale = FULL_SCALE

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._device = NiDevice(settings)
        self.address = self._device.address
        self.transcript = self._device.transcript
        self._task: Any = None
        self._input_count = 0
        self._samples_read = 0
        self._next_poll_at = 0.0

    def open(self) -> str:
        return self._device.open()

    def refusal(self, inputs: Mapping[str, int], rate: float) -> str | None:
        """Refuse only impossible input numbers. Which inputs and rates this device has is known only in `start`."""
        if not all(0 <= number < _MAX_INPUTS for number in inputs.values()):
            return f"an NI device's inputs are numbered from 0 to at most {_MAX_INPUTS - 1}"
        return None

    def start(self, inputs: Mapping[str, int], rate: float) -> None:
        device = self._device
        buffer = round(_BUFFER_SECONDS * rate)
        channels = [device.channel(f"ai{number}") for number in inputs.values()]
        with device.doing(f"starting {', '.join(channels)} at {rate:g} Hz"):
            from nidaqmx.constants import TerminalConfiguration
            from nidaqmx.stream_readers import AnalogMultiChannelReader

            terminals = TerminalConfiguration[_TERMINALS[self._settings.terminals]]
            self._task = device.task("inputs")
            for channel in channels:
                self._task.ai_channels.add_ai_voltage_chan(
                    channel, terminal_config=terminals, min_val=-FULL_SCALE, max_val=FULL_SCALE
                )
            device.set_clock(self._task, rate, buffer)
            self._task.in_stream.input_buf_size = buffer
            self._reader = AnalogMultiChannelReader(self._task.in_stream)
            self._reader.verify_array_shape = False  # The check would ask NI's driver at every read.
            self._task.start()
        self._input_count = len(channels)
        self._samples_read = 0

    def read(self) -> Samples:
        """Read only the samples that have already arrived, because a read that times out loses some samples."""
        with self._device.doing("reading its inputs"):
            count = self._await_samples()
            volts = np.zeros((self._input_count, count))
            if volts.size:
                received = self._reader.read_many_sample(volts, count, timeout=1.0)
                if received != count:
                    raise DeviceError(self._device.name, "it gave fewer samples than it had announced.")
            elif self._task.is_task_done():  # If an error ended the task, this call raises it.
                raise DeviceError(self._device.name, "its acquisition has stopped.")
        self.transcript.note(f"< {count} samples")
        first = self._samples_read
        self._samples_read += count
        return Samples(first, volts.astype(np.float32))

    def _await_samples(self) -> int:
        """Poll until samples are available, and return how many each input has. Return 0 if none come in time."""
        for _ in range(_POLLS_PER_READ):
            time.sleep(max(0.0, self._next_poll_at - time.monotonic()))
            self._next_poll_at = time.monotonic() + _POLL_SECONDS
            available = self._task.in_stream.avail_samp_per_chan
            if available:
                return int(available)
        return 0

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        yield f"Its inputs are read as {self._settings.terminals}, which must be how they are wired.", None

    def close(self) -> None:
        task = self._task
        self._task = None
        self._device.release(task)
        self._device.close()
