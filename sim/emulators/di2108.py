"""A DATAQ DI-2108 on its CDC serial port."""

import math

import numpy as np

from sim.emulators.readings import Readings

BUFFER_BYTES = 2048 + 4096  # the unit's own, about 1024 samples, and the PC's serial buffer
_RANGES = {
    "encode": (0, 1),
    "srate": (375, 65535),
    "dec": (1, 512),
    "deca": (1, 40000),
    "ps": (0, 7),
    "endo": (0, 127),
    "dout": (0, 127),
}


class Di2108:
    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self.model = "2108"
        self.power_up()

    def power_up(self) -> None:
        self._settings = {"encode": 1, "srate": 60000, "dec": 1, "deca": 1, "ps": 0}
        self._list = [0]
        self.scanning = False
        self._unsent = bytearray()
        self._position = 0.0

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
                replies += b"\0" * self._readings.nul_in_echo + reply.encode("latin-1") + b"\r"
        return replies

    def _execute(self, line: str) -> str | None:
        name, *words = line.split()
        if name == "filter" and len(words) == 2 and words[0] in ("*", *"01234567") and words[1] in ("0", "1", "2", "3"):
            return line
        numbers = [int(word) for word in words]
        if name == "stop":
            self.scanning = False
        elif name == "start" and numbers in ([], [0]):
            self.scanning, self._unsent, self._position = True, bytearray(), 0.0
        elif name == "info" and len(numbers) == 1:
            return f"{line} " + {0: "DATAQ", 1: self.model, 2: "8C", 6: "EMULATED", 9: "60000000"}[numbers[0]]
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
        stride = rate * self._settings["srate"] * self._settings["dec"] * self._settings["deca"] / 60e6
        count = max(0, math.ceil((volts.shape[1] - self._position) / stride))
        picks = (self._position + stride * np.arange(count)).astype(int).clip(max=volts.shape[1] - 1)
        self._position += stride * count - volts.shape[1]
        scans = np.empty((count, len(self._list)), "<i2")
        for column, word in zip(scans.T, self._list, strict=True):
            column[:] = (
                np.rint(volts[word, picks] * 3276.8).clip(-32768, 32767)
                if word < 8
                else 0x7F00
                if word == 8
                else -32768
            )
        if self._settings["encode"]:
            self._unsent += "".join(",".join(map(str, scan)) + "\r" for scan in scans.tolist()).encode()
        else:
            self._unsent += scans.tobytes()
        packet = 16 << self._settings["ps"]
        whole = bytes(self._unsent[: len(self._unsent) // packet * packet])
        del self._unsent[: len(whole)]
        return whole

    def overflow(self) -> bytes:
        self.scanning = False
        return b"" if self._readings.silent_overflow else b"stop 01"
