"""This module drives the two analogue outputs of an NI device that carry the command and Sync.

The outputs either stay at fixed voltages or play a stream of samples. An NI output keeps its last value whatever
happens to its task, so every stream is followed by a write of the voltage at which the command is to rest.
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

_MAX_POLL_SECONDS = 0.1  # The feeder thread fills the queue at least this often.
_POLLS_PER_LEAD = 5  # It also fills the queue at least this many times while one full queue plays.
_OVERDUE_SECONDS = 0.25  # `check` reports a stalled feeder this long after the queue should have run out.
_STOPPING_SECONDS = 5.0  # The feeder thread gets this long to end a stream.


class Outputs:
    """The outputs have two NI tasks: a static one that writes fixed voltages, and one for each stream.

    While a stream plays, a feeder thread keeps `lead` seconds of samples queued in the device. Positions in a stream
    are counted in samples from its start.
    """

    def __init__(self, device: NiDevice, numbers: Sequence[int], lead: float) -> None:
        self._device = device
        self._lead_samples = round(lead * RATE)
        self._channels = [device.channel(f"ao{number}") for number in numbers]
        self._static_task: Any = None
        self._stream_task: Any = None
        self._stream_lock = threading.Lock()  # It keeps the stream's task from being closed while it is queried.
        self._feeder: threading.Thread | None = None
        self._wake_feeder = threading.Event()
        self._failure: DeviceError | None = None
        self._samples_queued = 0
        self._runs_dry_at = math.inf  # At this time on the PC's clock, the queued samples will be used up.
        self._requested_end = math.inf  # The stream was told to stop at this position.
        self._natural_end = math.inf  # The pieces end at this position, which is known once all are queued.
        self.resting = 0.0
        """The command has this many volts when no stream plays."""

    @property
    def is_open(self) -> bool:
        return self._static_task is not None

    @property
    def _end(self) -> float:
        return min(self._requested_end, self._natural_end)

    @property
    def _all_queued(self) -> bool:
        return math.isfinite(self._natural_end)

    def open(self) -> None:
        """Take both outputs, and set them to zero."""
        self._failure = None
        with self._device.doing(f"taking {' and '.join(self._channels)}"):
            self._device.task("stream").close()  # The stream of an engine that died may still hold the outputs.
            self._static_task = self._device.task("outputs")
            self._add_channels(self._static_task)
        self.set(0.0)

    def _add_channels(self, task: Any) -> None:
        for channel in self._channels:
            task.ao_channels.add_ao_voltage_chan(channel, min_val=-FULL_SCALE, max_val=FULL_SCALE)

    def set(self, command: float, sync: float = 0.0) -> None:
        """Stop any stream at once, and set the outputs to these voltages."""
        self.resting = command
        self.end_at(0)
        if not self.wait(_STOPPING_SECONDS):
            raise DeviceError(self._device.name, "its output cannot be stopped. Press the emergency stop.")
        self.resting = command  # The feeder may have come to rest at another voltage meanwhile.
        self._write_static(command, sync)

    def _write_static(self, command: float, sync: float = 0.0) -> None:
        with self._device.doing(f"setting the command to {command:.4f} V and Sync to {sync:g} V"):
            from nidaqmx.stream_writers import AnalogMultiChannelWriter

            writer = AnalogMultiChannelWriter(self._static_task.out_stream)
            writer.write_one_sample(np.array([command, sync], float))

    def play(self, pieces: Iterator[np.ndarray], longest: int, then: float) -> None:
        """Start streaming the pieces, none of which has more than `longest` samples, and return without waiting.

        Afterwards the command rests at `then` volts, or at zero if the stream fails.
        """
        self.check()
        self.set(self.resting)
        self._pieces = pieces
        self.resting = then
        self._samples_queued = 0
        self._requested_end = math.inf
        self._natural_end = math.inf
        try:
            self._start_stream(buffer=2 * (self._lead_samples + longest))
        except BaseException:
            self._come_to_rest(0.0)
            raise
        self._feeder = threading.Thread(target=self._feed, name="ni output", daemon=True)
        self._feeder.start()

    def _start_stream(self, buffer: int) -> None:
        """Create the stream's task with a buffer of this many samples, queue the first samples, and start it."""
        with self._device.doing(f"starting a stream at {RATE:g} Hz"):
            from nidaqmx.constants import RegenerationMode
            from nidaqmx.stream_writers import AnalogMultiChannelWriter

            task = self._device.task("stream")
            self._stream_task = task
            self._add_channels(task)
            self._device.set_clock(task, RATE, buffer)
            # Otherwise the device would repeat old pulses when it ran out of samples.
            task.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
            task.out_stream.output_buf_size = buffer
            self._writer = AnalogMultiChannelWriter(task.out_stream, auto_start=False)
            self._writer.verify_array_shape = False  # The check would ask NI's driver at every write.
            self._top_up(0)
            task.start()
        self._runs_dry_at = time.monotonic() + self._samples_queued / RATE

    def played(self) -> int | None:
        """Return how many samples of the stream have left the device, or None if no stream plays."""
        with self._stream_lock, self._device.doing("asking how far the stream has come"):
            if self._stream_task is None:
                return None
            return int(self._stream_task.out_stream.total_samp_per_chan_generated)

    def end_at(self, sample: int) -> None:
        """Tell the feeder to end the stream once this many samples have been played. This does not wait."""
        self._requested_end = min(self._requested_end, sample)
        self._wake_feeder.set()

    def wait(self, seconds: float) -> bool:
        """Wait up to `seconds` for the stream to end, and return whether the outputs are at rest."""
        if self._feeder is None:
            return True
        self._feeder.join(seconds)
        return not self._feeder.is_alive()

    def check(self) -> None:
        """Raise DeviceError if the stream has failed, or if the feeder has stalled.

        This asks nothing of the device, so it also works while a call into NI's driver hangs.
        """
        if self._failure:
            raise self._failure
        if self._all_queued or self.wait(0):
            return
        if time.monotonic() > self._runs_dry_at + _OVERDUE_SECONDS:
            raise DeviceError(self._device.name, "its output ran dry, because the PC or NI's driver stood still.")

    def close(self) -> None:
        """Set the command to zero unless it already rests there, and release the outputs."""
        try:
            if self.is_open and (self.resting != 0 or not self.wait(0)):
                self.set(0.0)
        finally:
            task = self._static_task
            self._static_task = None
            self._device.release(task)

    def _feed(self) -> None:
        """Keep the queue filled until the stream ends or fails, and then bring the outputs to rest.

        This is the feeder thread. It leaves any failure for `check` to raise.
        """
        try:
            while True:
                played = self._played_without_a_gap()
                if played >= self._end:
                    break
                self._top_up(played)
                self._runs_dry_at = time.monotonic() + (self._samples_queued - played) / RATE
                poll_seconds = min(_MAX_POLL_SECONDS, self._lead_samples / RATE / _POLLS_PER_LEAD)
                seconds_to_end = max(0, self._end - played) / RATE
                self._wake_feeder.wait(min(poll_seconds, seconds_to_end))
                self._wake_feeder.clear()
        except DeviceError as error:
            ran_dry = isinstance(error, NiError) and error.code in RAN_DRY
            if not (ran_dry and self._all_queued):  # Running dry after the last piece loses nothing.
                self._failure = error
        except Exception as error:
            self._failure = DeviceError(self._device.name, f"its stream could not be made: {error!r}.")
        self._come_to_rest(0.0 if self._failure else self.resting)

    def _played_without_a_gap(self) -> int:
        """Return how many samples have been played. Raise NiError if the queue has run dry."""
        played = self.played() or 0
        if played >= self._samples_queued:
            raise NiError.of(self._device.name, RAN_DRY[0])
        return played

    def _top_up(self, played: int) -> None:
        """Queue pieces until they reach one lead beyond `played`. After the last piece, queue the resting voltage.

        The device's own buffer could take seconds more, but every correction would then wait behind them.
        """
        new_pieces = []
        queued = self._samples_queued
        natural_end = self._natural_end
        while queued < played + self._lead_samples:
            piece = next(self._pieces, None)
            if piece is None:
                piece = without_sync(np.full(PIECE, self.resting))
                natural_end = min(natural_end, queued)
            new_pieces.append(piece)
            queued += piece.shape[1]
        if new_pieces:
            with self._device.doing(f"queueing samples up to {queued}, of which {played} have been played"):
                self._writer.write_many_sample(np.hstack(new_pieces), timeout=1.0)
            self._samples_queued = queued
            self._natural_end = natural_end

    def _come_to_rest(self, command: float) -> None:
        """Close the stream's task and write a fixed command. A failure is kept for `check`, unless one came earlier."""
        with self._stream_lock:
            task = self._stream_task
            self._stream_task = None
            self.resting = command
            self._device.release(task)
        try:
            self._write_static(command)
        except DeviceError as error:
            if not self._failure:
                self._failure = error
