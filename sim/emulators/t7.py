"""A LabJack T7 on Modbus TCP: its identity, its FIO lines and its watchdog."""

import struct

from sim.emulators.readings import Readings

_ENABLE, _TIMEOUT, _STRICT, _KEY, _CLEAR, _RESET = 61600, 61604, 61610, 61612, 61614, 61620
_DIO_ENABLE, _DIO_STATE, _DIO_DIRECTION, _DIO_INHIBIT = 61630, 61632, 61634, 61636
_ADVANCED, _STARTUP_DELAY, _DAC0_ENABLE, _DAC1_ENABLE = 61602, 61606, 61640, 61650
_WATCHDOG = (
    *(_ENABLE, _ADVANCED, _TIMEOUT, _STARTUP_DELAY, _STRICT, _KEY, _RESET),
    *(_DIO_ENABLE, _DIO_STATE, _DIO_DIRECTION, _DIO_INHIBIT, _DAC0_ENABLE, _DAC1_ENABLE),
)
_FIO, _FIO_STATE, _FIO_DIRECTION, _LAST_ERROR = 2000, 2500, 2600, 55000
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3


class _Refused(Exception):
    pass


class T7:
    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self.product_id = 7.0
        self.flash = dict.fromkeys(_WATCHDOG, 0)
        self.flash_writes = 0
        self.saved_high = 0
        """Lines that an earlier user saved as high outputs, which the advanced register can restore at a timeout."""
        self.overloaded = 0
        """Lines whose load holds the terminal below a logic high."""
        self.power_up()

    def power_up(self) -> None:
        self._outputs = self._levels = 0
        self._hungry_for = 0.0

    def drives_high(self, line: int) -> bool:
        """A line that is an input holds no relay."""
        return bool((self._outputs & self._levels) >> line & 1)

    def pass_time(self, seconds: float) -> None:
        flash = self.flash
        self._hungry_for += seconds
        if flash[_ENABLE] and self._hungry_for >= max(1, flash[_TIMEOUT]):
            self._hungry_for = 0.0  # it does not latch
            if flash[_DIO_ENABLE]:
                kept = flash[_DIO_INHIBIT]
                self._outputs = self._outputs & kept | flash[_DIO_DIRECTION] & ~kept
                self._levels = self._levels & kept | flash[_DIO_STATE] & ~kept
            if flash[_ADVANCED] & 1:
                self._outputs = self._levels = self.saved_high
            if flash[_RESET]:
                self.power_up()

    def receive(self, buffer: bytearray) -> bytes:
        replies = b""
        while len(buffer) >= 8 and len(buffer) >= (size := 6 + max(2, int.from_bytes(buffer[4:6]))):
            frame = bytes(buffer[:size])
            del buffer[:size]
            if frame[2:4] != b"\0\0":
                continue
            if not self.flash[_STRICT]:
                self._hungry_for = 0.0
            try:
                answer = frame[7:8] + self._execute(frame[7], frame[8:])
            except _Refused as refusal:
                answer = bytes([frame[7] | 0x80, refusal.args[0]])
            replies += frame[:4] + (len(answer) + 1).to_bytes(2) + frame[6:7] + answer
        return replies

    def _execute(self, function: int, data: bytes) -> bytes:
        if function not in (3, 4, 16) or (function == 3 and self._readings.no_function_3):
            raise _Refused(_ILLEGAL_FUNCTION)
        if len(data) < 4:
            raise _Refused(_ILLEGAL_VALUE)
        address, count = struct.unpack_from(">HH", data)
        if not 1 <= count <= 123 or (function == 16 and len(data) != 5 + 2 * count):
            raise _Refused(_ILLEGAL_VALUE)
        done, read = 0, b""
        while done < count:
            words = 1 if address + done < 3000 or address + done == _LAST_ERROR else 2
            if done + words > count:
                raise _Refused(_ILLEGAL_ADDRESS)
            if function == 16:
                self._write(address + done, int.from_bytes(data[5 + 2 * done :][: 2 * words]))
            else:
                read += self._read(address + done).to_bytes(2 * words)
            done += words
        return data[:4] if function == 16 else bytes([len(read)]) + read

    def _state(self) -> int:
        """Of the terminals, not of what was written."""
        pulled_up = ~self._outputs & 0xFF if self._readings.inputs_read_high else 0
        return (self._outputs & self._levels | pulled_up) & ~self.overloaded

    def _read(self, address: int) -> int:
        if _FIO <= address < _FIO + 8:
            self._outputs &= ~(1 << address - _FIO)  # reading a line makes it an input
            return self._state() >> address - _FIO & 1
        floats = {60000: self.product_id, 60004: 1.0299}
        known = {55100: 0x00112233, 60028: 470000000, _LAST_ERROR: 0, _FIO_STATE: self._state() & 0xFF, **self.flash}
        known[_FIO_DIRECTION] = self._outputs & 0xFF
        known |= {register: int.from_bytes(struct.pack(">f", value)) for register, value in floats.items()}
        if address not in known:
            raise _Refused(_ILLEGAL_ADDRESS)
        return known[address]

    def _write(self, address: int, value: int) -> None:
        if _FIO <= address < _FIO + 8:
            mask = 1 << address - _FIO
            self._outputs |= mask
            self._levels = self._levels | mask if value else self._levels & ~mask
        elif address == _CLEAR:
            self._hungry_for = 0.0 if value == self.flash[_KEY] else self._hungry_for
        elif address not in self.flash:
            raise _Refused(_ILLEGAL_ADDRESS)
        elif self.flash[_ENABLE] and address != _ENABLE:
            raise _Refused(_ILLEGAL_VALUE)
        else:
            self.flash[address], self._hungry_for = value, 0.0
            self.flash_writes += 1
