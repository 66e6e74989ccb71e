"""This driver uses a DATAQ DI-2108, in its CDC (serial port) mode, as the DAQ.

It has been tested only against our emulator.

The unit sends a stream of scans. A scan is one 16-bit word for each entry of the scan list. The stream has no header,
count or checksum, so one lost byte would garble all that follows. The driver therefore ends each scan with the unused
counter input, whose value should not change. A scan is passed on only if the counter's word is in its place, both in
that scan and in the next ones.

The unit's low-pass filter starts empty, and lowers the peak of a quick pulse. The driver drops the first scans, and
corrects the rest for that loss.
"""

import contextlib
import queue
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from drivers.examination import Listen, Observation, Transcript
from drivers.identity import EMULATED_SERIAL, Identity
from drivers.ports import DeviceError, Samples

# These describe the unit and its protocol. Scans per second = _RATE_DIVIDEND / (srate × dec).
_RATE_DIVIDEND = 60_000_000
_MAX_DEC = 512
_MAX_SRATE = 65535
_MIN_SRATE = 3000  # No lower value is confirmed to work with a long scan list.
_INPUT_COUNT = 8
_COUNTER_INPUT = 10  # This scan list entry selects the counter.
_VOLTS_PER_COUNT = 10 / 32768
_OVERFLOW_NOTICE = b"stop 01"
_OLDEST_FIRMWARE = 135  # Versions are in hundredths. DATAQ advises no older one for binary data.
_STUDIED_FIRMWARE = 140  # The correction of the filter was worked out for this version.

# These govern the serial port.
_REPLY_SECONDS = 1.0
_READ_SECONDS = 0.05
_BLOCK_SECONDS = 0.015  # The reader thread sleeps this long between reads.
_MAX_READ_BYTES = 1 << 16
_MAX_REPLY_BYTES = 200
_WINDOWS_BUFFER_BYTES = 1 << 20  # The default of 4096 bytes holds only 0.4 s.
_BACKLOG_BYTES = 2048  # After a read of this size, more may be waiting, so the reader does not sleep.
_TRANSCRIBED_BYTES = 1024  # Only the start of the stream goes into the transcript.

# These govern the checks of the stream.
SILENCE_SECONDS = 0.8  # This is shorter than the engine's own limit, so that the driver can name the cause.
_HELD_BACK_SCANS = 2  # A scan is passed on only after this many good scans have followed it.
_MIN_SYNC_VOLTS = -0.5  # Sync is a logic signal of 0 V or 3.3 V, so it stays between these two.
_MAX_SYNC_VOLTS = 3.9
_BEHIND_SECONDS = 0.25  # The stream is behind if its lag exceeds its smallest lag so far by this much.
_CATCH_UP_SECONDS = 1.0  # A stream that stays behind for longer has lost scans.
_CLOCK_DRIFT = 2e-3  # The unit's clock may lose this many seconds per second against the PC's.

# These govern the correction of the filter.
_FILLING_SCANS = 8  # The filter needs this many scans to fill.
# The filter spreads a step with a variance of 4/3 scans squared. Subtracting this multiple of the signal's second
# difference undoes that.
_SHARPENING = 2 / 3


def _divisors(rate: float) -> tuple[int, int] | None:
    """Return the settings `srate` and `dec` that give exactly `rate` scans per second, or None if there are none.

    The largest possible `dec` is chosen, because it averages the most conversions into each scan.
    """
    for dec in range(_MAX_DEC, 0, -1):
        srate = _RATE_DIVIDEND / (rate * dec)
        is_whole = abs(srate - round(srate)) < 1e-6
        if is_whole and _MIN_SRATE <= srate <= _MAX_SRATE:
            return round(srate), dec
    return None


class DataqDi2108:
    """This class implements the `Daq` port."""

    class Settings(BaseModel):
        port: str = Field(
            title="Serial port",
            description="As the Device Manager shows it, such as COM4. The unit's light must blink yellow.",
            examples=["COM4"],
        )
        serial: str | None = Field(
            None,
            title="Serial number",
            description="If given, such as 5F3A21C0, any other unit is refused.",
            examples=["5F3A21C0"],
        )

    full_scale = 10.0

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.address = settings.port
        self._name = f"DATAQ DI-2108 on {settings.port}"
        self._port: Any = None
        self._reader: threading.Thread | None = None
        self._closing = threading.Event()
        self._firmware = 0
        self.transcript = Transcript()

    def open(self) -> str:
        import serial

        try:
            self._port = serial.serial_for_url(
                self._settings.port, timeout=_READ_SECONDS, write_timeout=1, exclusive=True
            )
            if hasattr(self._port, "set_buffer_size"):  # Only Windows has it.
                self._port.set_buffer_size(rx_size=_WINDOWS_BUFFER_BYTES)
            self._stop_and_drain()
        except (OSError, ValueError) as error:
            raise DeviceError(self._name, f"the port cannot be opened ({error}). Is the unit in CDC mode?") from None
        maker = self._command("info 0")
        model = self._command("info 1")
        firmware = self._command("info 2")
        serial_number = self._command("info 6")
        if maker != "DATAQ" or model != "2108":
            product = f"{maker} {model}"
            raise DeviceError(self._name, f"it says that it is {product[:40]!r}, not a DATAQ 2108.")
        if self._settings.serial not in (None, serial_number):
            raise DeviceError(self._name, f"its serial number is {serial_number}, not {self._settings.serial}.")
        dividend = self._command("info 9")
        if dividend != str(_RATE_DIVIDEND):
            raise DeviceError(self._name, f"its rate dividend is {dividend[:20]!r}, not {_RATE_DIVIDEND}.")
        self._check_firmware(firmware)
        text = f"DATAQ DI-2108, serial {serial_number}, firmware {self._firmware / 100:.2f}"
        return Identity(text, emulated=serial_number == EMULATED_SERIAL)

    def _stop_and_drain(self) -> None:
        """Stop the unit, and discard what it sends until three reads in a row bring nothing.

        It may still be streaming for an engine that died, or be ending its lines as another program asked.
        """
        self._send(b"\rstop\reol 0\r")
        deadline = time.monotonic() + 2 * _REPLY_SECONDS
        while self._port.read(_MAX_READ_BYTES) or self._port.read(1) or self._port.read(1):
            if time.monotonic() > deadline:
                raise DeviceError(self._name, "it keeps sending after 'stop'. Is this the right port?")

    def _check_firmware(self, hexadecimal: str) -> None:
        """Store the firmware's version, and raise DeviceError if it is unreadable or too old."""
        try:
            self._firmware = int(hexadecimal, 16)
        except ValueError:
            raise DeviceError(self._name, f"it gives {hexadecimal[:20]!r} as its firmware's version.") from None
        if self._firmware < _OLDEST_FIRMWARE:
            raise DeviceError(
                self._name,
                f"its firmware is {self._firmware / 100:.2f}, and DATAQ advises {_OLDEST_FIRMWARE / 100:.2f} or later "
                "for binary data. Update it.",
            )

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        """Report whether the correction of the filter is known to suit this firmware."""
        if self._firmware == _STUDIED_FIRMWARE:
            yield "Its firmware is the one whose filter the driver corrects.", True
        else:
            yield (
                f"The driver corrects the filter of firmware {_STUDIED_FIRMWARE / 100:.2f}; this one may differ.",
                None,
            )

    def _send(self, message: bytes) -> None:
        self.transcript.note(f"> {message!r}")
        self._port.write(message)

    def _command(self, text: str) -> str:
        """Send a command, check that the unit echoes it, and return whatever follows the echo."""
        reply = b""
        deadline = time.monotonic() + _REPLY_SECONDS
        try:
            self._send(text.encode() + b"\r")
            while not reply.endswith(b"\r") and time.monotonic() < deadline:
                reply += self._port.read_until(b"\r", _MAX_REPLY_BYTES)
        except OSError as error:
            raise DeviceError(self._name, f"the link is lost ({error}).") from None
        self.transcript.note(f"< {reply!r}")
        line = reply.decode("ascii", "replace").replace("\0", "").strip()  # An echo may carry a stray NUL.
        is_echo = line == text or line.startswith(f"{text} ")
        if not reply.endswith(b"\r") or not is_echo:
            raise DeviceError(self._name, f"it answered {line[:40]!r} to {text!r}. Is this the right instrument?")
        return line[len(text) :].strip()

    def refusal(self, inputs: Mapping[str, int], rate: float) -> str | None:
        if not all(0 <= number < _INPUT_COUNT for number in inputs.values()):
            return "the DI-2108's inputs are numbered 0 to 7"
        if _divisors(rate) is None:
            return f"the DI-2108 cannot sample at exactly {rate:g} Hz; use 1000 Hz"
        return None

    def start(self, inputs: Mapping[str, int], rate: float) -> None:
        divisors = _divisors(rate)
        refusal = self.refusal(inputs, rate)
        if divisors is None or refusal:
            raise DeviceError(self._name, f"{refusal}.")
        srate, dec = divisors
        scan_list = [*inputs.values(), _COUNTER_INPUT]
        self._configure("encode 0")  # Send binary data.
        self._configure("ps 2")  # Send packets of 64 bytes. Larger ones would add delay.
        for position, entry in enumerate(scan_list):
            self._configure(f"slist {position} {entry}")
        for number in inputs.values():
            self._configure(f"filter {number} 1")  # Use the low-pass filter.
        self._configure(f"dec {dec}")
        self._configure("deca 1")  # DATAQ's own examples send this.
        self._configure(f"srate {srate}")
        self._configure("reset 1")  # Zero the counter.

        sync_index = list(inputs).index("sync")
        self._stream = _Stream(self._name, len(scan_list), sync_index, rate)
        self._equaliser = _Equaliser(len(inputs), sync_index)
        self._arrivals: queue.SimpleQueue[bytes | DeviceError] = queue.SimpleQueue()
        self._closing.clear()
        self._reader = threading.Thread(target=self._read_port, name="dataq", daemon=True)
        self._reader.start()

    def _configure(self, text: str) -> None:
        """Send a command that must be answered with its echo and nothing more."""
        extra = self._command(text)
        if extra:
            raise DeviceError(self._name, f"it answered {extra[:40]!r} to {text!r}.")

    def _read_port(self) -> None:
        """Start the stream, and queue the result of every read, even an empty one, until the driver is closed.

        This runs in a thread that does nothing else, so the unit's small buffer is emptied whatever the engine does.
        """
        try:
            self._port.timeout = 0
            self._send(b"start\r")
            transcribed_bytes = 0
            while not self._closing.is_set():
                arrived = self._port.read(_MAX_READ_BYTES)
                self._arrivals.put(arrived)
                if arrived and transcribed_bytes < _TRANSCRIBED_BYTES:
                    self.transcript.note(f"< {arrived.hex(' ', -2)}")
                    transcribed_bytes += len(arrived)
                if len(arrived) < _BACKLOG_BYTES:
                    time.sleep(_BLOCK_SECONDS)  # Packets gather meanwhile, without waking this thread.
        except Exception as error:  # A port that has vanished raises several kinds of error.
            self._arrivals.put(DeviceError(self._name, f"the link is lost ({error}). Check its cable."))

    def read(self) -> Samples:
        # Wait for the first arrival, and then take all the others that are queued.
        with contextlib.suppress(queue.Empty):
            self._stream.take(self._arrivals.get(timeout=0.1))
            while True:
                self._stream.take(self._arrivals.get_nowait())
        return self._equaliser.correct(self._stream.samples().volts)

    def close(self) -> None:
        self._closing.set()
        if self._reader:
            self._reader.join(2 * _REPLY_SECONDS)
        port = self._port
        self._port = None
        if port is not None:
            with contextlib.suppress(Exception):  # The link may be what failed.
                if self._reader:
                    port.write(b"stop\r")
            with contextlib.suppress(Exception):
                port.close()
        self._reader = None


class _Equaliser:
    """The equaliser undoes the droop of the unit's low-pass filter, in every row except that of Sync.

    At 1000 scans per second, the filter loses 2.4 % at 30 Hz. The corrected response is flat to 0.1 % up to there.
    """

    def __init__(self, rows: int, sync: int) -> None:
        self._weights = np.full((rows, 1), _SHARPENING, np.float32)
        self._weights[sync] = 0
        self._last_scans = np.zeros((rows, 0), np.float32)
        self._scans_to_drop = _FILLING_SCANS
        self._scans_returned = 0

    def correct(self, volts: np.ndarray) -> Samples:
        """Return the corrected scans. Each needs both its neighbours, so the newest comes with the next call."""
        scans = np.concatenate([self._last_scans, volts[:, self._scans_to_drop :]], axis=1)
        self._scans_to_drop = max(0, self._scans_to_drop - volts.shape[1])
        self._last_scans = scans[:, -2:]
        middle = scans[:, 1:-1]
        second_difference = scans[:, :-2] + scans[:, 2:] - 2 * middle
        first = self._scans_returned
        self._scans_returned += middle.shape[1]
        return Samples(first, middle - self._weights * second_difference)


class _Stream:
    """The stream turns the unit's bytes into checked scans.

    After a failure it still returns the good scans that came before, and from then on it raises the failure.
    """

    def __init__(self, name: str, words_per_scan: int, sync_index: int, rate: float) -> None:
        self._name = name
        self._words_per_scan = words_per_scan
        self._sync_index = sync_index
        self._rate = rate
        self._bytes = bytearray()
        self._scans_returned = 0
        self._last_counter: int | None = None
        self._failure: DeviceError | None = None
        self._empty_reads = 0
        self._last_checked_at = time.monotonic()
        self._last_on_time_at = self._last_checked_at
        self._least_lag: float | None = None

    def take(self, arrival: bytes | DeviceError) -> None:
        """Accept the result of one read of the port. Whatever comes after a failure is ignored."""
        if self._failure:
            return
        if isinstance(arrival, DeviceError):
            self._failure = arrival
        elif arrival:
            self._bytes += arrival
            self._empty_reads = 0
        else:
            # Silence is counted in reads, because the clock also runs while the whole PC is stalled.
            self._empty_reads += 1

    def samples(self) -> Samples:
        """Return the scans that have passed the checks since the last call, in volts and without the counter."""
        bytes_per_scan = 2 * self._words_per_scan
        whole_scans = len(self._bytes) // bytes_per_scan
        words = np.frombuffer(bytes(self._bytes), "<i2", whole_scans * self._words_per_scan)
        scans = words.reshape(-1, self._words_per_scan)
        aligned_count = self._count_aligned(scans)
        if aligned_count < len(scans):
            self._fail(
                "bytes were lost, and the stream is out of step. Check its cable, and leave its counter input unwired."
            )
        elif self._empty_reads * _BLOCK_SECONDS >= SILENCE_SECONDS:
            self._fail(f"it has sent nothing for {SILENCE_SECONDS} s. Check its cable.")

        count = max(0, aligned_count - _HELD_BACK_SCANS)
        if count == 0 and self._failure:
            raise self._failure
        first = self._scans_returned
        self._scans_returned += count
        if count:
            self._last_counter = int(scans[count - 1, -1])
            self._check_pace()
        del self._bytes[: count * bytes_per_scan]
        volts = np.multiply(scans[:count, :-1].T, _VOLTS_PER_COUNT, dtype=np.float32, order="C")
        return Samples(first, volts)

    def _count_aligned(self, scans: np.ndarray) -> int:
        """Return how many scans come before the first one whose words seem to be out of place."""
        if len(scans) == 0:
            return 0
        counter = scans[:, -1].astype(int)
        counter_before = counter[0] if self._last_counter is None else self._last_counter
        counter_step = np.diff(counter, prepend=counter_before)
        is_aligned = (counter_step >= 0) & (counter_step <= 1)  # Noise may add a count.

        # A saturated input is as steady as the counter, and could be taken for it after a shift. So three scans in a
        # row also fail if Sync is out of range and some input reads the same as the counter. Otherwise, a Sync that is
        # out of range is only a spike.
        sync_volts = scans[:, self._sync_index] * _VOLTS_PER_COUNT
        sync_is_out_of_range = (sync_volts < _MIN_SYNC_VOLTS) | (sync_volts > _MAX_SYNC_VOLTS)
        if sync_is_out_of_range.any():
            input_matches_counter = (np.abs(scans[:, :-1] - counter[:, None]) <= 1).any(axis=1)
            is_suspect = sync_is_out_of_range & input_matches_counter
            starts_three_suspects = is_suspect[:-2] & is_suspect[1:-1] & is_suspect[2:]
            is_aligned[:-2] &= ~starts_three_suspects

        if is_aligned.all():
            return len(scans)
        return int(is_aligned.argmin())

    def _fail(self, cause: str) -> None:
        """Record the failure, unless there already is one. The unit's own notice of an overflow replaces `cause`."""
        if _OVERFLOW_NOTICE in self._bytes:
            cause = "its buffer overflowed, because the PC did not read it in time."
        if not self._failure:
            self._failure = DeviceError(self._name, cause)

    def _check_pace(self) -> None:
        """Record a failure if the stream stays behind the PC's clock.

        Whole scans that go missing leave the words in their places, so only this check can notice them.
        """
        now = time.monotonic()
        seconds_since_check = now - self._last_checked_at
        lag = now - self._scans_returned / self._rate  # It has an arbitrary offset, so only its changes matter.
        if self._least_lag is None:
            self._least_lag = lag
        else:
            self._least_lag = min(lag, self._least_lag + _CLOCK_DRIFT * seconds_since_check)

        is_on_time = lag - self._least_lag < _BEHIND_SECONDS
        pc_was_stalled = seconds_since_check > _BEHIND_SECONDS  # The backlog of a stall gets its time to clear.
        if is_on_time or pc_was_stalled:
            self._last_on_time_at = now
        elif now - self._last_on_time_at > _CATCH_UP_SECONDS:
            self._fail("fewer samples come than its rate promises: some were lost.")
        self._last_checked_at = now
