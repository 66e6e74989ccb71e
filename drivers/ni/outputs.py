"""Two analogue outputs of an NI device, command and Sync, which either stand still or play a stream.

An NI output keeps its last value whatever happens to its task. So a stream ends with a write of where it shall rest.
"""

import math
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drivers.ni.device import FULL_SCALE, RAN_DRY, NiDevice, NiError
from drivers.ni.waveform import PIECE, RATE, without_sync
from drivers.ports import DeviceError

_LOOK_SECONDS = 0.1
_OVERDUE_SECONDS, _STOPPING_SECONDS = 0.25, 5.0


class Outputs:
    def __init__(self, device: NiDevice, numbers: Sequence[int], lead: float) -> None:
        self._device, self._lead = device, round(lead * RATE)
        self._channels = [device.channel(f"ao{number}") for number in numbers]
        self._still: Any = None
        self._stream: Any = None
        self._feeder: threading.Thread | None = None
        self._wake, self._turn = threading.Event(), threading.Lock()
        self._failure: DeviceError | None = None
        self._written, self._dry_at = 0, math.inf
        self._ordered_end = self._own_end = math.inf
        """Samples: where it was told to stop, and where its pieces end, once they are all queued."""
        self.resting = 0.0
        """The command's volts when nothing plays."""

    @property
    def is_open(self) -> bool:
        return self._still is not None

    @property
    def _end(self) -> float:
        return min(self._ordered_end, self._own_end)

    @property
    def _all_queued(self) -> bool:
        return math.isfinite(self._own_end)

    def open(self) -> None:
        self._failure = None
        with self._device.doing(f"taking {' and '.join(self._channels)}"):
            self._device.task("stream").close()  # that of an engine that died may still hold them
            self._still = self._device.task("outputs")
            self._add_channels(self._still)
        self.set(0.0)

    def _add_channels(self, task: Any) -> None:
        for channel in self._channels:
            task.ao_channels.add_ao_voltage_chan(channel, min_val=-FULL_SCALE, max_val=FULL_SCALE)

    def set(self, command: float, sync: float = 0.0) -> None:
        """At once, whatever was playing."""
        self.resting = command
        self.end_at(0)
        if not self.wait(_STOPPING_SECONDS):
            raise DeviceError(self._device.name, "its output cannot be stopped. Press the emergency stop.")
        self.resting = command  # the stream may have come to rest elsewhere meanwhile
        self._write_still(command, sync)

    def _write_still(self, command: float, sync: float = 0.0) -> None:
        with self._device.doing(f"setting the command to {command:.4f} V and Sync to {sync:g} V"):
            from nidaqmx.stream_writers import AnalogMultiChannelWriter

            AnalogMultiChannelWriter(self._still.out_stream).write_one_sample(np.array([command, sync], float))

    def play(self, pieces: Iterator[np.ndarray], longest: int, then: float) -> None:
        """Returns once it has begun. Afterwards the command rests at `then`; or at zero, if the stream fails."""
        self.check()
        self.set(self.resting)
        self._pieces, self.resting = pieces, then
        self._written, self._ordered_end, self._own_end = 0, math.inf, math.inf
        try:
            self._start(buffer=2 * (self._lead + longest))
        except BaseException:
            self._come_to_rest(0.0)
            raise
        self._feeder = threading.Thread(target=self._feed, name="ni output", daemon=True)
        self._feeder.start()

    def _start(self, buffer: int) -> None:
        with self._device.doing(f"starting a stream at {RATE:g} Hz"):
            from nidaqmx.constants import RegenerationMode
            from nidaqmx.stream_writers import AnalogMultiChannelWriter

            task = self._stream = self._device.task("stream")
            self._add_channels(task)
            self._device.set_clock(task, RATE, buffer)
            # Otherwise it would repeat old pulses when it ran dry.
            task.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
            task.out_stream.output_buf_size = buffer
            self._writer = AnalogMultiChannelWriter(task.out_stream, auto_start=False)
            self._writer.verify_array_shape = False  # it would ask the driver at every write
            self._top_up(0)
            task.start()
        self._dry_at = time.monotonic() + self._written / RATE

    def played(self) -> int | None:
        """The samples that have left the device; None if nothing plays."""
        with self._turn, self._device.doing("asking how far the stream has come"):
            return None if self._stream is None else int(self._stream.out_stream.total_samp_per_chan_generated)

    def end_at(self, sample: int) -> None:
        self._ordered_end = min(self._ordered_end, sample)
        self._wake.set()

    def wait(self, seconds: float) -> bool:
        """Whether the output has come to rest by then."""
        if self._feeder:
            self._feeder.join(seconds)
        return not (self._feeder and self._feeder.is_alive())

    def check(self) -> None:
        """It asks nothing of the device, so it also answers when a call into NI's driver never returns."""
        if self._failure:
            raise self._failure
        if not (self._all_queued or self.wait(0)) and time.monotonic() > self._dry_at + _OVERDUE_SECONDS:
            raise DeviceError(self._device.name, "its output ran dry, because the PC or NI's driver stood still.")

    def close(self) -> None:
        try:
            if self.is_open and (self.resting or not self.wait(0)):
                self.set(0.0)
        finally:
            still, self._still = self._still, None
            self._device.release(still)

    def _feed(self) -> None:
        try:
            while (played := self._played_without_a_gap()) < self._end:
                self._top_up(played)
                self._dry_at = time.monotonic() + (self._written - played) / RATE
                self._wake.wait(min(_LOOK_SECONDS, self._lead / RATE / 5, max(0, self._end - played) / RATE))
                self._wake.clear()
        except DeviceError as error:
            if not (isinstance(error, NiError) and error.code in RAN_DRY and self._all_queued):
                self._failure = error
        except Exception as error:
            self._failure = DeviceError(self._device.name, f"its stream could not be made: {error!r}.")
        self._come_to_rest(0.0 if self._failure else self.resting)

    def _played_without_a_gap(self) -> int:
        if (played := self.played() or 0) >= self._written:
            raise NiError.of(self._device.name, RAN_DRY[0])
        return played

    def _top_up(self, played: int) -> None:
        """The device's own buffer would take seconds more, and every correction would wait behind them."""
        fresh, written, end = [], self._written, self._own_end
        while written < played + self._lead:
            if (piece := next(self._pieces, None)) is None:
                piece, end = without_sync(np.full(PIECE, self.resting)), min(end, written)
            fresh.append(piece)
            written += piece.shape[1]
        if fresh:
            with self._device.doing(f"queueing samples up to {written}, of which {played} have been played"):
                self._writer.write_many_sample(np.hstack(fresh), timeout=1.0)
            self._written, self._own_end = written, end

    def _come_to_rest(self, command: float) -> None:
        with self._turn:
            stream, self._stream, self.resting = self._stream, None, command
            self._device.release(stream)
        try:
            self._write_still(command)
        except DeviceError as error:
            self._failure = self._failure or error
