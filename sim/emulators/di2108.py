"""A DATAQ DI-2108 on its CDC serial port."""

import math

import numpy as np

from sim.emulators.readings import Readings

BUFFER_BYTES = 139_264
_STEP_VOLTS = 20 / 4096  # the converter has 12 bits; anything finer comes from averaging
_DITHER_VOLTS = 0.002  # the converter's own noise, which is our assumption
_LINE_ENDS = (b"\r", b"\n", b"\r\n")
_RANGES = {
    "encode": (0, 1),
    "eol": (0, 2),
    "srate": (375, 65535),
    "dec": (1, 512),
    "deca": (1, 40000),
    "ps": (0, 7),
    "endo": (0, 127),
    "dout": (0, 127),
}


def _low_pass(dec: int) -> np.ndarray:
    """Four running means in series, each two output samples long."""
    mean = np.full(2 * dec, 1 / (2 * dec))
    return np.convolve(np.convolve(mean, mean), np.convolve(mean, mean))


class Di2108:
    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self.model, self.firmware = "2108", "8C"
        self._dither = np.random.default_rng(0)
        self.power_up()

    def power_up(self) -> None:
        self._settings = {"encode": 1, "eol": 0, "srate": 60000, "dec": 1, "deca": 1, "ps": 0}
        self._list = [0]
        self._filtered: set[int] = set()
        self._raw = np.zeros((8, 0))
        self.scanning = False
        self._unsent = bytearray()
        self._position = 0.0

    @property
    def _line_end(self) -> bytes:
        return _LINE_ENDS[self._settings["eol"]]

    def receive(self, buffer: bytearray) -> bytes:
        replies = b""
        while b"\r" in buffer:
            line = buffer[: buffer.index(b"\r")].decode("latin-1")
            del buffer[: len(line) + 1]
            try:
                reply = self._execute(line) if line.strip() else None
            except (ValueError, KeyError):
                reply = line if self._readings.echoes_bad_commands else "Command not found"
            if reply is not None and not self.scanning:
                replies += b"\0" * self._readings.nul_in_echo + reply.encode("latin-1") + self._line_end
        return replies

    def _execute(self, line: str) -> str | None:
        name, *words = line.split()
        if name == "filter" and len(words) == 2 and words[0] in ("*", *"01234567") and words[1] in ("0", "1", "2", "3"):
            inputs = set(range(8)) if words[0] == "*" else {int(words[0])}
            self._filtered = self._filtered | inputs if words[1] == "1" else self._filtered - inputs
            return line
        numbers = [int(word) for word in words]
        if name == "stop":
            self.scanning = False
        elif name == "start" and numbers in ([], [0]):
            self.scanning, self._unsent, self._position = True, bytearray(), 0.0
            self._kernel = _low_pass(self._settings["dec"])
            self._raw = np.zeros((8, len(self._kernel) - 1))  # the filter starts empty
        elif name == "info" and len(numbers) == 1:
            return f"{line} " + {0: "DATAQ", 1: self.model, 2: self.firmware, 6: "EMULATED", 9: "60000000"}[numbers[0]]
        elif name == "din":
            return "din 127"
        elif self.scanning:
            return None
        elif name == "slist" and len(numbers) == 2 and 0 <= numbers[0] <= min(len(self._list), 10):
            self._list_entry(*numbers)
        elif name in _RANGES and len(numbers) == 1 and _RANGES[name][0] <= numbers[0] <= _RANGES[name][1]:
            self._settings[name] = numbers[0]
        elif (name, numbers) != ("reset", [1]):
            raise ValueError
        return line

    def _list_entry(self, position: int, word: int) -> None:
        if not (0 <= word <= 10 or word & 0xFF == 9):
            raise ValueError
        if position == 0 and not self._readings.list_is_kept:
            self._list = []
        self._list[position : position + 1] = [word]

    def sample(self, volts: np.ndarray, rate: float) -> bytes:
        """The whole packets that a stretch of its eight inputs, given at `rate`, adds to the stream."""
        if not self.scanning:
            return b""
        levels = self._decimate(self._convert(volts, rate))
        count = levels.shape[1]
        scans = np.empty((count, len(self._list)), "<i2")
        for column, word in zip(scans.T, self._list, strict=True):
            column[:] = (
                np.rint(levels[word] * 3276.8).clip(-32768, 32767) if word < 8 else 0x7F00 if word == 8 else -32768
            )
        if self._settings["encode"]:
            self._unsent += b"".join(",".join(map(str, scan)).encode() + self._line_end for scan in scans.tolist())
        else:
            self._unsent += scans.tobytes()
        packet = 16 << self._settings["ps"]
        whole = bytes(self._unsent[: len(self._unsent) // packet * packet])
        del self._unsent[: len(whole)]
        return whole

    def _convert(self, volts: np.ndarray, rate: float) -> np.ndarray:
        """The converter's own samples, `dec` of them for each scan."""
        stride = rate * self._settings["srate"] * self._settings["deca"] / 60e6
        count = max(0, math.ceil((volts.shape[1] - self._position) / stride - 1e-9))
        picks = (self._position + stride * np.arange(count) + 1e-9).astype(int).clip(max=volts.shape[1] - 1)
        self._position += stride * count - volts.shape[1]
        noisy = volts[:, picks] + self._dither.normal(0, _DITHER_VOLTS, (8, count))
        return np.asarray(np.rint(noisy / _STEP_VOLTS).clip(-2048, 2047) * _STEP_VOLTS)

    def _decimate(self, converted: np.ndarray) -> np.ndarray:
        dec, width = self._settings["dec"], len(self._kernel)
        raw = np.hstack([self._raw, converted])
        count = (raw.shape[1] - width + 1) // dec
        self._raw = raw[:, count * dec :]
        windows = raw[:, dec - 1 + dec * np.arange(count)[:, None] + np.arange(width)]
        filtered = np.isin(np.arange(8), list(self._filtered))[:, None]
        return np.where(filtered, (windows * self._kernel).sum(axis=2), windows[:, :, -1])

    def overflow(self) -> bytes:
        self.scanning = False
        return b"" if self._readings.silent_overflow else b"stop 01"
