"""Daq: a DATAQ DI-2108 in CDC mode. It has met only our emulator.

Its stream has no header, count or checksum, and one lost byte would garble all that follows. So each scan ends with the
unused counter input, which must not change: a scan is passed on only when that word stands in its place, there and in
the scans after it.

Its filter is a low-pass that starts empty. The first scans are dropped, and the droop of a quick pulse is made good.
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

SILENCE_SECONDS = 0.8
_DIVIDEND = 60_000_000
_COUNTER = 10
_OLDEST_FIRMWARE = 135  # hundredths: DATAQ advises no older one for binary data
_STUDIED_FIRMWARE = 140
_BLOCK_SECONDS = 0.015
_MOST_BYTES, _BACKLOG_BYTES, _NOTED_BYTES = 1 << 16, 2048, 1024
_HELD_BACK = 2
_FILLING_SCANS = 8
# The filter spreads a step with a variance of 4/3 of a scan squared; this much curvature, taken off, undoes that.
_SHARPENING = 2 / 3
_SYNC_RANGE = (-0.5, 3.9)
_REPLY_SECONDS, _READ_SECONDS = 1.0, 0.05
_BEHIND_SECONDS, _BEHIND_PATIENCE, _CLOCK_DRIFT = 0.25, 1.0, 2e-3


def _divisors(rate: float) -> tuple[int, int] | None:
    """`srate`, and the `dec` that averages most. The least `srate` for long lists is not confirmed below 3000."""
    for dec in range(512, 0, -1):
        srate = _DIVIDEND / (rate * dec)
        if abs(srate - round(srate)) < 1e-6 and 3000 <= srate <= 65535:
            return round(srate), dec
    return None


class DataqDi2108:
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
        self._settings, self.address = settings, settings.port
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
            if hasattr(self._port, "set_buffer_size"):  # Windows, whose default holds 0.4 s
                self._port.set_buffer_size(rx_size=1 << 20)
            # It may still be streaming for an engine that died, or end its lines as another program asked.
            self._send(b"\rstop\reol 0\r")
            deadline = time.monotonic() + 2 * _REPLY_SECONDS
            while self._port.read(1 << 16) or self._port.read(1) or self._port.read(1):
                if time.monotonic() > deadline:
                    raise DeviceError(self._name, "it keeps sending after 'stop'. Is this the right port?")
        except (OSError, ValueError) as error:
            raise DeviceError(self._name, f"the port cannot be opened ({error}). Is the unit in CDC mode?") from None
        maker, model, firmware, serial_number = (self._command(f"info {number}") for number in (0, 1, 2, 6))
        if (maker, model) != ("DATAQ", "2108"):
            raise DeviceError(self._name, f"it says that it is {f'{maker} {model}'[:40]!r}, not a DATAQ 2108.")
        if self._settings.serial not in (None, serial_number):
            raise DeviceError(self._name, f"its serial number is {serial_number}, not {self._settings.serial}.")
        if (dividend := self._command("info 9")) != str(_DIVIDEND):
            raise DeviceError(self._name, f"its rate dividend is {dividend[:20]!r}, not {_DIVIDEND}.")
        self._check_firmware(firmware)
        text = f"DATAQ DI-2108, serial {serial_number}, firmware {self._firmware / 100:.2f}"
        return Identity(text, emulated=serial_number == EMULATED_SERIAL)

    def _check_firmware(self, hexadecimal: str) -> None:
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
        """What follows the echo."""
        reply, deadline = b"", time.monotonic() + _REPLY_SECONDS
        try:
            self._send(text.encode() + b"\r")
            while not reply.endswith(b"\r") and time.monotonic() < deadline:
                reply += self._port.read_until(b"\r", 200)
        except OSError as error:
            raise DeviceError(self._name, f"the link is lost ({error}).") from None
        self.transcript.note(f"< {reply!r}")
        line = reply.decode("ascii", "replace").replace("\0", "").strip()
        if not reply.endswith(b"\r") or not f"{line} ".startswith(f"{text} "):
            raise DeviceError(self._name, f"it answered {line[:40]!r} to {text!r}. Is this the right instrument?")
        return line[len(text) :].strip()

    def refusal(self, inputs: Mapping[str, int], rate: float) -> str | None:
        if not all(0 <= number < 8 for number in inputs.values()):
            return "the DI-2108's inputs are numbered 0 to 7"
        return None if _divisors(rate) else f"the DI-2108 cannot sample at exactly {rate:g} Hz; 1000 Hz will do"

    def start(self, inputs: Mapping[str, int], rate: float) -> None:
        divisors = _divisors(rate)
        if divisors is None or self.refusal(inputs, rate):
            raise DeviceError(self._name, f"{self.refusal(inputs, rate)}.")
        words = [*inputs.values(), _COUNTER]
        for text in (
            "encode 0",
            "ps 2",
            *(f"slist {position} {word}" for position, word in enumerate(words)),
            *(f"filter {number} 1" for number in inputs.values()),
            f"dec {divisors[1]}",
            "deca 1",
            f"srate {divisors[0]}",
            "reset 1",
        ):
            if extra := self._command(text):
                raise DeviceError(self._name, f"it answered {extra[:40]!r} to {text!r}.")
        self._stream = _Stream(self._name, len(words), list(inputs).index("sync"), rate)
        self._equaliser = _Equaliser(len(inputs), list(inputs).index("sync"))
        self._arrivals: queue.SimpleQueue[bytes | DeviceError] = queue.SimpleQueue()
        self._closing.clear()
        self._reader = threading.Thread(target=self._listen, name="dataq", daemon=True)
        self._reader.start()

    def _listen(self) -> None:
        """In a thread that does nothing else, so that the unit's small buffer is emptied whatever the engine does."""
        try:
            self._port.timeout = 0
            self._send(b"start\r")
            noted = 0
            while not self._closing.is_set():
                self._arrivals.put(arrived := self._port.read(_MOST_BYTES))
                if arrived and noted < _NOTED_BYTES:
                    self.transcript.note(f"< {arrived.hex(' ', -2)}")
                    noted += len(arrived)
                if len(arrived) < _BACKLOG_BYTES:  # packets gather meanwhile, without waking us
                    time.sleep(_BLOCK_SECONDS)
        except Exception as error:  # a vanished port raises several kinds
            self._arrivals.put(DeviceError(self._name, f"the link is lost ({error}). Check its cable."))

    def read(self) -> Samples:
        with contextlib.suppress(queue.Empty):
            self._stream.take(self._arrivals.get(timeout=0.1))
            while True:
                self._stream.take(self._arrivals.get_nowait())
        return self._equaliser.correct(self._stream.samples().volts)

    def close(self) -> None:
        self._closing.set()
        if self._reader:
            self._reader.join(2 * _REPLY_SECONDS)
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(Exception):  # the link may be what failed
                if self._reader:
                    port.write(b"stop\r")
            with contextlib.suppress(Exception):
                port.close()
        self._reader = None


class _Equaliser:
    """Flattens the filter's response: to 0.1 % up to 30 Hz at 1000 scans a second, where it droops by 2.4 %."""

    def __init__(self, rows: int, sync: int) -> None:
        self._weights = np.where(np.arange(rows) == sync, 0, _SHARPENING).astype(np.float32)[:, None]
        self._kept = np.zeros((rows, 0), np.float32)
        self._to_drop, self._count = _FILLING_SCANS, 0

    def correct(self, volts: np.ndarray) -> Samples:
        both = np.concatenate([self._kept, volts[:, self._to_drop :]], axis=1)
        self._to_drop, self._kept = max(0, self._to_drop - volts.shape[1]), both[:, -2:]
        middle = both[:, 1:-1]
        first, self._count = self._count, self._count + middle.shape[1]
        return Samples(first, middle - self._weights * (both[:, :-2] + both[:, 2:] - 2 * middle))


class _Stream:
    """Bytes in, sound scans out. After the first doubt, it gives what came before and then only raises."""

    def __init__(self, name: str, words: int, sync: int, rate: float) -> None:
        self._name, self._words, self._sync, self._rate = name, words, sync, rate
        self._bytes = bytearray()
        self._count = 0
        self._counter: int | None = None
        self._failure: DeviceError | None = None
        self._empty_reads = 0
        self._checked = self._on_time = time.monotonic()
        self._least_lag: float | None = None

    def take(self, arrival: bytes | DeviceError) -> None:
        if isinstance(arrival, DeviceError):
            self._failure = self._failure or arrival
        elif not self._failure:
            self._bytes += arrival
            # Counted in reads and not by the clock, which also runs while the whole PC stands still.
            self._empty_reads = 0 if arrival else self._empty_reads + 1

    def samples(self) -> Samples:
        size = 2 * self._words
        scans = np.frombuffer(bytes(self._bytes), "<i2", len(self._bytes) // size * self._words).reshape(
            -1, self._words
        )
        sound = self._sound(scans)
        count = max(0, sound - _HELD_BACK)
        if sound < len(scans):
            self._fail(
                "bytes were lost, and the stream is out of step. Check its cable, and leave its counter input unwired."
            )
        elif self._empty_reads * _BLOCK_SECONDS >= SILENCE_SECONDS:
            self._fail(f"it has sent nothing for {SILENCE_SECONDS} s. Check its cable.")
        if count == 0 and self._failure:
            raise self._failure
        first, self._count = self._count, self._count + count
        if count:
            self._counter = int(scans[count - 1, -1])
            self._check_pace()
        del self._bytes[: count * size]
        return Samples(first, np.multiply(scans[:count, :-1].T, 10 / 32768, dtype=np.float32, order="C"))

    def _sound(self, scans: np.ndarray) -> int:
        if not len(scans):
            return 0
        counter, sync = scans[:, -1].astype(int), scans[:, self._sync] * (10 / 32768)
        step = counter - np.concatenate([counter[:1] if self._counter is None else [self._counter], counter[:-1]])
        good = (step >= 0) & (step <= 1)  # noise may add a count
        odd = (sync < _SYNC_RANGE[0]) | (sync > _SYNC_RANGE[1])
        if odd.any():  # a spike, unless an input at its rail may be standing in for the counter
            odd &= (np.abs(scans[:, :-1] - counter[:, None]) <= 1).any(axis=1)
            good[:-2] &= ~(odd[:-2] & odd[1:-1] & odd[2:])
        return len(good) if good.all() else int(good.argmin())

    def _fail(self, cause: str) -> None:
        if b"stop 01" in self._bytes:
            cause = "its buffer overflowed, because the PC did not read it in time."
        self._failure = self._failure or DeviceError(self._name, cause)

    def _check_pace(self) -> None:
        """Whole scans that go missing leave the stream in step, but behind the clock for good."""
        now = time.monotonic()
        lag = now - self._count / self._rate
        allowed = lag if self._least_lag is None else self._least_lag + _CLOCK_DRIFT * (now - self._checked)
        self._least_lag = min(lag, allowed)
        # After the whole PC has stood still, the backlog gets its time to clear.
        if lag - self._least_lag < _BEHIND_SECONDS or now - self._checked > _BEHIND_SECONDS:
            self._on_time = now
        elif now - self._on_time > _BEHIND_PATIENCE:
            self._fail("fewer samples come than its rate promises: some were lost.")
        self._checked = now
