"""This module emulates a LabJack T7 on Modbus TCP: its identity, its eight FIO lines and its watchdog."""

import struct

from sim.emulators.assumptions import Assumptions

# These are register addresses, from LabJack's register map.
_FIO0 = 2000  # Line n is at _FIO0 + n.
_FIO_STATE = 2500
_FIO_DIRECTION = 2600
_LAST_ERROR = 55000
_TEST = 55100
_PRODUCT_ID = 60000
_FIRMWARE_VERSION = 60004
_SERIAL_NUMBER = 60028
_WATCHDOG_ENABLE = 61600
_WATCHDOG_ADVANCED = 61602
_WATCHDOG_TIMEOUT = 61604
_WATCHDOG_STARTUP_DELAY = 61606
_WATCHDOG_STRICT_ENABLE = 61610
_WATCHDOG_STRICT_KEY = 61612
_WATCHDOG_STRICT_CLEAR = 61614
_WATCHDOG_RESET_ENABLE = 61620
_WATCHDOG_DIO_ENABLE = 61630
_WATCHDOG_DIO_STATE = 61632
_WATCHDOG_DIO_DIRECTION = 61634
_WATCHDOG_DIO_INHIBIT = 61636
_WATCHDOG_DAC0_ENABLE = 61640
_WATCHDOG_DAC1_ENABLE = 61650
_WATCHDOG_SETTINGS = (
    _WATCHDOG_ENABLE,
    _WATCHDOG_ADVANCED,
    _WATCHDOG_TIMEOUT,
    _WATCHDOG_STARTUP_DELAY,
    _WATCHDOG_STRICT_ENABLE,
    _WATCHDOG_STRICT_KEY,
    _WATCHDOG_RESET_ENABLE,
    _WATCHDOG_DIO_ENABLE,
    _WATCHDOG_DIO_STATE,
    _WATCHDOG_DIO_DIRECTION,
    _WATCHDOG_DIO_INHIBIT,
    _WATCHDOG_DAC0_ENABLE,
    _WATCHDOG_DAC1_ENABLE,
)
_DIGITAL_REGISTERS_END = 3000  # The registers below this address, and _LAST_ERROR, have one word. The rest have two.
_FIO_COUNT = 8
_FIO_MASK = 0xFF

# These are Modbus function codes.
_READ_HOLDING_REGISTERS = 3
_READ_INPUT_REGISTERS = 4
_WRITE_REGISTERS = 16
_EXCEPTION_FLAG = 0x80  # A refusal has this bit set in its function code.
_MAX_WORDS = 123  # One request may carry this many.

# These are Modbus exception codes.
_ILLEGAL_FUNCTION = 1
_ILLEGAL_ADDRESS = 2
_ILLEGAL_VALUE = 3


class _Refused(Exception):
    """The T7 answers the request with this Modbus exception code."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


def _float_bits(value: float) -> int:
    """Return the bits of a 32-bit float, as an integer."""
    return int.from_bytes(struct.pack(">f", value))


def _take_frame(buffer: bytearray) -> bytes | None:
    """Remove the first Modbus TCP frame from `buffer`, and return it. Return None if it is not yet complete.

    A frame begins with a transaction number, a protocol number and the length of the rest, of two bytes each. Then come
    the unit number and the function code, of one byte each, and the data.
    """
    length = int.from_bytes(buffer[4:6])
    size = 6 + max(2, length)
    if len(buffer) < size:
        return None
    frame = bytes(buffer[:size])
    del buffer[:size]
    return frame


class T7:
    """The T7 takes Modbus bytes through `receive`, and its watchdog's timer advances through `pass_time`.

    A set of lines is an integer in which bit n stands for line n. A test can change the public attributes to imitate a
    faulty or previously used unit.
    """

    def __init__(self, assumptions: Assumptions) -> None:
        self._assumptions = assumptions
        self.product_id = 7.0
        self.flash = dict.fromkeys(_WATCHDOG_SETTINGS, 0)
        """These are the watchdog's settings, by address. They survive a restart."""
        self.flash_writes = 0
        self.saved_high = 0
        """An earlier user saved these lines as high outputs. The advanced register can restore them at a timeout."""
        self.overloaded = 0
        """The load on these lines holds their terminals below a logic high."""
        self.power_up()

    def power_up(self) -> None:
        self._output_lines = 0
        self._high_lines = 0
        self._seconds_unfed = 0.0

    def drives_high(self, line: int) -> bool:
        """Return whether the line is an output and is set high. An input cannot hold a relay."""
        driven_high = self._output_lines & self._high_lines
        return bool((driven_high >> line) & 1)

    def pass_time(self, seconds: float) -> None:
        """Advance the watchdog's timer, and carry out its actions if it runs out."""
        flash = self.flash
        self._seconds_unfed += seconds
        has_run_out = self._seconds_unfed >= max(1, flash[_WATCHDOG_TIMEOUT])
        if not (flash[_WATCHDOG_ENABLE] and has_run_out):
            return
        self._seconds_unfed = 0.0  # The watchdog does not latch. It starts timing again.
        if flash[_WATCHDOG_DIO_ENABLE]:
            untouched = flash[_WATCHDOG_DIO_INHIBIT]
            self._output_lines = (self._output_lines & untouched) | (flash[_WATCHDOG_DIO_DIRECTION] & ~untouched)
            self._high_lines = (self._high_lines & untouched) | (flash[_WATCHDOG_DIO_STATE] & ~untouched)
        if flash[_WATCHDOG_ADVANCED] & 1:
            self._output_lines = self.saved_high
            self._high_lines = self.saved_high
        if flash[_WATCHDOG_RESET_ENABLE]:
            self.power_up()

    def receive(self, buffer: bytearray) -> bytes:
        """Take the complete requests out of `buffer`, carry them out, and return the replies."""
        replies = b""
        while True:
            frame = _take_frame(buffer)
            if frame is None:
                return replies
            replies += self._answer(frame)

    def _answer(self, frame: bytes) -> bytes:
        """Carry out one request, and return the reply's frame. A frame of another protocol gets no reply."""
        transaction = frame[0:2]
        protocol = frame[2:4]
        unit = frame[6:7]
        function = frame[7]
        if protocol != b"\0\0":
            return b""
        if not self.flash[_WATCHDOG_STRICT_ENABLE]:  # Outside strict mode, any request feeds the watchdog.
            self._seconds_unfed = 0.0
        try:
            answer = bytes([function]) + self._execute(function, frame[8:])
        except _Refused as refusal:
            answer = bytes([function | _EXCEPTION_FLAG, refusal.code])
        length = len(unit) + len(answer)
        return transaction + protocol + length.to_bytes(2) + unit + answer

    def _execute(self, function: int, data: bytes) -> bytes:
        """Read or write a run of registers, and return the reply's data.

        `data` begins with the first address and the count of 16-bit words. A write then has a count of bytes, and the
        values.
        """
        if function not in (_READ_HOLDING_REGISTERS, _READ_INPUT_REGISTERS, _WRITE_REGISTERS):
            raise _Refused(_ILLEGAL_FUNCTION)
        if function == _READ_HOLDING_REGISTERS and self._assumptions.no_function_3:
            raise _Refused(_ILLEGAL_FUNCTION)
        if len(data) < 4:
            raise _Refused(_ILLEGAL_VALUE)
        first_address, word_count = struct.unpack_from(">HH", data)
        is_write = function == _WRITE_REGISTERS
        values = data[5:]
        if not 1 <= word_count <= _MAX_WORDS or (is_write and len(values) != 2 * word_count):
            raise _Refused(_ILLEGAL_VALUE)

        words_done = 0
        bytes_read = b""
        while words_done < word_count:
            address = first_address + words_done
            words = 1 if address < _DIGITAL_REGISTERS_END or address == _LAST_ERROR else 2
            if words_done + words > word_count:
                raise _Refused(_ILLEGAL_ADDRESS)
            if is_write:
                value = values[2 * words_done : 2 * (words_done + words)]
                self._write(address, int.from_bytes(value))
            else:
                bytes_read += self._read(address).to_bytes(2 * words)
            words_done += words
        if is_write:
            return data[:4]
        return bytes([len(bytes_read)]) + bytes_read

    def _high_terminals(self) -> int:
        """Return the lines whose terminals are high, which may differ from those that were set high."""
        high = self._output_lines & self._high_lines
        if self._assumptions.inputs_read_high:
            high |= ~self._output_lines & _FIO_MASK
        return high & ~self.overloaded

    def _read(self, address: int) -> int:
        if _FIO0 <= address < _FIO0 + _FIO_COUNT:
            line = address - _FIO0
            self._output_lines &= ~(1 << line)  # Reading a line makes it an input.
            return (self._high_terminals() >> line) & 1
        registers = {
            _FIO_STATE: self._high_terminals() & _FIO_MASK,
            _FIO_DIRECTION: self._output_lines & _FIO_MASK,
            _LAST_ERROR: 0,
            _TEST: 0x00112233,
            _PRODUCT_ID: _float_bits(self.product_id),
            _FIRMWARE_VERSION: _float_bits(1.0299),
            _SERIAL_NUMBER: 470000000,
            **self.flash,
        }
        if address not in registers:
            raise _Refused(_ILLEGAL_ADDRESS)
        return registers[address]

    def _write(self, address: int, value: int) -> None:
        if _FIO0 <= address < _FIO0 + _FIO_COUNT:
            mask = 1 << (address - _FIO0)
            self._output_lines |= mask  # Writing a line makes it an output.
            if value:
                self._high_lines |= mask
            else:
                self._high_lines &= ~mask
        elif address == _WATCHDOG_STRICT_CLEAR:
            if value == self.flash[_WATCHDOG_STRICT_KEY]:
                self._seconds_unfed = 0.0
        elif address not in self.flash:
            raise _Refused(_ILLEGAL_ADDRESS)
        elif self.flash[_WATCHDOG_ENABLE] and address != _WATCHDOG_ENABLE:
            raise _Refused(_ILLEGAL_VALUE)  # The watchdog must be off while its settings change.
        else:
            self.flash[address] = value
            self._seconds_unfed = 0.0
            self.flash_writes += 1
