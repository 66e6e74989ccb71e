"""This module emulates a DATAQ DI-2108 data acquisition unit on its serial port.

The unit converts its inputs at a high rate, filters them, and sends one scan for every `dec` conversions. A scan has
one value for each entry of the scan list.
"""

import math

import numpy as np

from sim.emulators.assumptions import Assumptions

BUFFER_BYTES = 139_264  # The unit overflows when more than this waits to be read.
_INPUT_COUNT = 8
_RATE_DIVIDEND = 60_000_000
_STEP_VOLTS = 20 / 4096  # The converter has 12 bits. Anything finer comes from averaging.
_NOISE_VOLTS = 0.002  # This standard deviation of the converter's own noise is our assumption.
_COUNTS_PER_VOLT = 3276.8
_LINE_ENDS = (b"\r", b"\n", b"\r\n")  # The setting `eol` chooses among these.
_LOW_PASS_MODE = "1"
_FILTER_MODES = ("0", "1", "2", "3")
_FILTER_TARGETS = ("*", "0", "1", "2", "3", "4", "5", "6", "7")

# In the scan list, the entries 0 to 7 are the analogue inputs.
_DIGITAL_ENTRY = 8
_RATE_ENTRY = 9  # Its high byte may hold a range code.
_COUNTER_ENTRY = 10
_LAST_POSITION = 10
_ALL_DIGITAL_INPUTS_HIGH = 0x7F00
_COUNT_OF_ZERO = -32768

# Each of these settings takes one number, from the first of its pair to the second.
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
    """Return the weights of the unit's filter: four running means in series, each of which is two scans long."""
    mean = np.full(2 * dec, 1 / (2 * dec))
    two_means = np.convolve(mean, mean)
    return np.convolve(two_means, two_means)


class Di2108:
    """The unit takes commands through `receive`. While it is scanning, `sample` turns volts into its stream."""

    def __init__(self, assumptions: Assumptions) -> None:
        self._assumptions = assumptions
        self.model = "2108"
        self.firmware = "8C"  # This is version 1.40, in hundredths and in hexadecimal.
        self._random = np.random.default_rng(0)
        self.power_up()

    def power_up(self) -> None:
        self._settings = {"encode": 1, "eol": 0, "srate": 60000, "dec": 1, "deca": 1, "ps": 0}
        self._scan_list = [0]
        self._filtered_inputs: set[int] = set()
        self._conversions = np.zeros((_INPUT_COUNT, 0))  # The filter still needs these.
        self.scanning = False
        self._unsent = bytearray()
        self._position = 0.0  # The next conversion falls this many samples into the next volts that are given.

    @property
    def _line_end(self) -> bytes:
        return _LINE_ENDS[self._settings["eol"]]

    def receive(self, buffer: bytearray) -> bytes:
        """Take the complete commands out of `buffer`, carry them out, and return the replies.

        The unit does not reply while it is scanning.
        """
        replies = b""
        while b"\r" in buffer:
            line = buffer[: buffer.index(b"\r")].decode("latin-1")
            del buffer[: len(line) + 1]
            if not line.strip():
                continue
            try:
                reply = self._execute(line)
            except (ValueError, KeyError):
                reply = line if self._assumptions.echoes_bad_commands else "Command not found"
            if reply is not None and not self.scanning:
                if self._assumptions.nul_in_echo:
                    replies += b"\0"
                replies += reply.encode("latin-1") + self._line_end
        return replies

    def _execute(self, line: str) -> str | None:
        """Carry out a command, and return its reply, which is usually its echo.

        Raise ValueError or KeyError for a command that the unit does not know.
        """
        name, *words = line.split()
        if name == "filter" and len(words) == 2 and words[0] in _FILTER_TARGETS and words[1] in _FILTER_MODES:
            self._set_filter(*words)
            return line
        numbers = [int(word) for word in words]
        if name == "stop":
            self.scanning = False
        elif name == "start" and numbers in ([], [0]):
            self._start_scanning()
        elif name == "info" and len(numbers) == 1:
            answers = {0: "DATAQ", 1: self.model, 2: self.firmware, 6: "EMULATED", 9: str(_RATE_DIVIDEND)}
            return f"{line} {answers[numbers[0]]}"
        elif name == "din":
            return "din 127"
        elif self.scanning:
            return None  # The remaining commands are ignored during a scan.
        elif name == "slist" and len(numbers) == 2:
            self._set_scan_entry(*numbers)
        elif name in _RANGES and len(numbers) == 1:
            lowest, highest = _RANGES[name]
            if not lowest <= numbers[0] <= highest:
                raise ValueError
            self._settings[name] = numbers[0]
        elif name == "reset" and numbers == [1]:
            pass  # This zeroes the counter, which never counts here.
        else:
            raise ValueError
        return line

    def _set_filter(self, target: str, mode: str) -> None:
        """Set the filter of one input, or of all for "*". Any mode but the low-pass gives the last conversion."""
        inputs = set(range(_INPUT_COUNT)) if target == "*" else {int(target)}
        if mode == _LOW_PASS_MODE:
            self._filtered_inputs |= inputs
        else:
            self._filtered_inputs -= inputs

    def _start_scanning(self) -> None:
        self.scanning = True
        self._unsent = bytearray()
        self._position = 0.0
        self._filter_weights = _low_pass(self._settings["dec"])
        self._conversions = np.zeros((_INPUT_COUNT, len(self._filter_weights) - 1))  # The filter starts empty.

    def _set_scan_entry(self, position: int, entry: int) -> None:
        """Replace an entry of the scan list, or add one at its end."""
        if not 0 <= position <= min(len(self._scan_list), _LAST_POSITION):
            raise ValueError
        if not (0 <= entry <= _COUNTER_ENTRY or (entry & 0xFF) == _RATE_ENTRY):
            raise ValueError
        if position == 0 and not self._assumptions.list_is_kept:
            self._scan_list = []
        self._scan_list[position : position + 1] = [entry]

    def sample(self, volts: np.ndarray, rate: float) -> bytes:
        """Return the complete packets that these volts add to the stream.

        `volts` has a row for each of the eight inputs, at `rate` samples per second.
        """
        if not self.scanning:
            return b""
        levels = self._decimate(self._convert(volts, rate))
        scans = np.empty((levels.shape[1], len(self._scan_list)), "<i2")
        for position, entry in enumerate(self._scan_list):
            if entry < _INPUT_COUNT:
                scans[:, position] = np.rint(levels[entry] * _COUNTS_PER_VOLT).clip(-32768, 32767)
            elif entry == _DIGITAL_ENTRY:
                scans[:, position] = _ALL_DIGITAL_INPUTS_HIGH
            else:
                scans[:, position] = _COUNT_OF_ZERO

        sends_text = self._settings["encode"] == 1
        if sends_text:
            for scan in scans.tolist():
                self._unsent += ",".join(map(str, scan)).encode() + self._line_end
        else:
            self._unsent += scans.tobytes()

        packet_bytes = 16 << self._settings["ps"]
        packet_count = len(self._unsent) // packet_bytes
        packets = bytes(self._unsent[: packet_count * packet_bytes])
        del self._unsent[: len(packets)]
        return packets

    def _convert(self, volts: np.ndarray, rate: float) -> np.ndarray:
        """Return the converter's own readings of these volts, with its noise and its steps."""
        # The conversions are `stride` samples of `volts` apart. The terms of 1e-9 absorb rounding errors.
        stride = rate * self._settings["srate"] * self._settings["deca"] / _RATE_DIVIDEND
        count = max(0, math.ceil((volts.shape[1] - self._position) / stride - 1e-9))
        indices = (self._position + stride * np.arange(count) + 1e-9).astype(int).clip(max=volts.shape[1] - 1)
        self._position += stride * count - volts.shape[1]
        noisy = volts[:, indices] + self._random.normal(0, _NOISE_VOLTS, (_INPUT_COUNT, count))
        return np.asarray(np.rint(noisy / _STEP_VOLTS).clip(-2048, 2047) * _STEP_VOLTS)

    def _decimate(self, new_conversions: np.ndarray) -> np.ndarray:
        """Return one value of each input for every `dec` conversions: the filter's output, or the last conversion."""
        dec = self._settings["dec"]
        width = len(self._filter_weights)
        conversions = np.hstack([self._conversions, new_conversions])
        scan_count = (conversions.shape[1] - width + 1) // dec
        self._conversions = conversions[:, scan_count * dec :]
        window_starts = dec - 1 + dec * np.arange(scan_count)
        windows = conversions[:, window_starts[:, None] + np.arange(width)]  # The axes are input, scan and weight.
        filtered = (windows * self._filter_weights).sum(axis=2)
        is_filtered = np.isin(np.arange(_INPUT_COUNT), list(self._filtered_inputs))
        return np.where(is_filtered[:, None], filtered, windows[:, :, -1])

    def overflow(self) -> bytes:
        """Stop scanning, as the unit does when its buffer is full, and return the last bytes that it sends."""
        self.scanning = False
        return b"" if self._assumptions.silent_overflow else b"stop 01"
