"""This driver uses a LabJack T7, over Modbus TCP, as the interlock. It has been tested only against our emulator.

One of the T7's digital lines (FIO0 to FIO7) holds the relay that enables the hydraulics. The T7's own watchdog sets
that line low if the PC stops feeding it.
"""

import contextlib
import math
import struct
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, Field

from drivers.examination import Listen, Observation, Transcript
from drivers.ports import DeviceError, LinkError

# These are Modbus register addresses, from LabJack's register map.
_TEST = 55100
_PRODUCT_ID = 60000
_FIRMWARE_VERSION = 60004
_SERIAL_NUMBER = 60028
_FIO0 = 2000  # Line n is at _FIO0 + n. Reading that would make the line an input, so only _FIO_STATE is ever read.
_FIO_STATE = 2500  # Bit n is the level of line n.
_FIO_DIRECTION = 2600  # Bit n is set if line n is an output.
_WATCHDOG_ENABLE = 61600
_WATCHDOG_ADVANCED = 61602
_WATCHDOG_TIMEOUT = 61604  # It takes whole seconds.
_WATCHDOG_STARTUP_DELAY = 61606
_WATCHDOG_STRICT_ENABLE = 61610
_WATCHDOG_STRICT_KEY = 61612
_WATCHDOG_STRICT_CLEAR = 61614  # Writing the key here feeds the watchdog.
_WATCHDOG_RESET_ENABLE = 61620
_WATCHDOG_DIO_ENABLE = 61630
_WATCHDOG_DIO_STATE = 61632
_WATCHDOG_DIO_DIRECTION = 61634
_WATCHDOG_DIO_INHIBIT = 61636  # A timeout leaves alone the lines whose bits are set.
_WATCHDOG_DAC0_ENABLE = 61640
_WATCHDOG_DAC1_ENABLE = 61650

# These are the registers' data types, as `struct` spells them.
_UINT16 = "H"
_UINT32 = "I"
_FLOAT32 = "f"

_TEST_PATTERN = 0x00112233  # The test register always holds this, which also proves the order of the words.
_T7_PRODUCT_ID = 7
_ALL_LINES = (1 << 23) - 1  # This mask has a bit for each digital line.
_OUR_KEY = 0x46524947  # This is "FRIG" in ASCII.
_REPLY_SECONDS = 1.0


class LabJackT7:
    """This class implements the `Interlock` port."""

    class Settings(BaseModel):
        host: str = Field(
            title="Network address",
            description="The T7's IP address or name, such as 192.168.1.207. LabJack's Kipling program shows it.",
            examples=["192.168.1.207"],
        )
        port: int = Field(
            502,
            ge=1,
            le=65535,
            title="Modbus port",
            description="502 on every T7, unless a router changes it.",
            examples=[502],
        )
        line: int = Field(
            0,
            ge=0,
            le=7,
            title="Relay line",
            description="The FIO terminal that holds the enable relay: 0 for FIO0.",
            examples=[0],
        )
        serial: int | None = Field(
            None,
            title="Serial number",
            description="If given, such as 470012345, any other T7 is refused.",
            examples=[470012345],
        )

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.address = f"{settings.host}:{settings.port}"
        self._name = f"LabJack T7 at {self.address}"
        self._client: Any = None
        self._identified = False
        self._enabled = False
        self._failure: DeviceError | None = None
        """This is the latest failure of the link. A successful feed clears it."""
        self.transcript = Transcript()

    def open(self) -> str:
        from pymodbus.client import ModbusTcpClient

        self._client = ModbusTcpClient(self._settings.host, port=self._settings.port, timeout=_REPLY_SECONDS, retries=0)
        if self._read(_TEST) != _TEST_PATTERN or self._read(_PRODUCT_ID, _FLOAT32) != _T7_PRODUCT_ID:
            raise DeviceError(self._name, "what answers there is not a T7.")
        serial = self._read(_SERIAL_NUMBER)
        if self._settings.serial not in (None, serial):
            raise DeviceError(self._name, f"its serial number is {serial}, not {self._settings.serial}.")
        self._identified = True
        self.disable()
        firmware = self._read(_FIRMWARE_VERSION, _FLOAT32)
        return f"LabJack T7, serial {serial}, firmware {firmware:.4f}"

    def enable(self, timeout: float) -> None:
        """Arm the watchdog, and only then set the line high. The timeout is rounded down, to no less than 1 s."""
        whole_seconds = max(1, math.floor(timeout))
        self._configure(self._watchdog_settings(whole_seconds))
        self._write(_WATCHDOG_STRICT_CLEAR, _OUR_KEY)
        self._set_line(1)
        self._enabled = True
        try:
            self.feed()
        except LinkError:
            raise
        except DeviceError:
            self.disable()  # A line that reads low may still be holding the relay.
            raise

    def _watchdog_settings(self, seconds: int) -> dict[int, int]:
        """Return the register values with which a timeout drives our line low and does nothing else.

        They are in the order of writing: the watchdog must be enabled last.
        """
        our_line = 1 << self._settings.line
        return {
            _WATCHDOG_ADVANCED: 0,  # Otherwise a timeout could restore saved line states, which may set ours high.
            _WATCHDOG_DAC0_ENABLE: 0,
            _WATCHDOG_DAC1_ENABLE: 0,
            _WATCHDOG_TIMEOUT: seconds,
            _WATCHDOG_STARTUP_DELAY: seconds,
            _WATCHDOG_STRICT_ENABLE: 1,  # Otherwise any traffic at all would feed the watchdog.
            _WATCHDOG_STRICT_KEY: _OUR_KEY,
            _WATCHDOG_RESET_ENABLE: 0,
            _WATCHDOG_DIO_ENABLE: 1,
            _WATCHDOG_DIO_STATE: 0,
            _WATCHDOG_DIO_DIRECTION: our_line,
            _WATCHDOG_DIO_INHIBIT: _ALL_LINES & ~our_line,
            _WATCHDOG_ENABLE: 1,
        }

    def _configure(self, wanted: Mapping[int, int]) -> None:
        """Write the watchdog's settings and read them back.

        They may be kept in flash memory, which wears out, so nothing is written if they are already right.
        """
        if all(self._read(register) == value for register, value in wanted.items()):
            return
        self._write(_WATCHDOG_ENABLE, 0)  # The watchdog must be off while its settings change.
        for register, value in wanted.items():
            self._write(register, value)
        for register, value in wanted.items():
            actual = self._read(register)
            if actual != value:
                raise DeviceError(self._name, f"its watchdog register {register} reads back {actual}, not {value}.")

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        """Check that the line is low, and that the T7 accepts our watchdog settings."""
        yield f"FIO{self._settings.line} is driven low, and reads low.", not self._line_is_high()
        wanted = self._watchdog_settings(1)
        present = {register: self._read(register) for register in wanted}
        state = f"armed, with a timeout of {present[_WATCHDOG_TIMEOUT]} s" if present[_WATCHDOG_ENABLE] else "off"
        yield f"Its watchdog was found {state}.", True
        self._configure(wanted)
        yield (
            "It accepts the watchdog settings, with a timeout as short as 1 s. They stay armed, as after a test.",
            True,
        )
        yield "`commission` tests whether the watchdog switches the hydraulics off.", None

    def feed(self) -> None:
        if not (self._enabled and self._line_is_high()):
            self._enabled = False
            raise DeviceError(
                self._name,
                "its enable line has dropped: the watchdog ran out, or the line is shorted or too heavily loaded.",
            )
        # A link failure may have been a restart. After a restart the line is an input, whose pull-up may read high.
        if self._failure and not self._line_is_output():
            self._enabled = False
            raise DeviceError(self._name, "it has restarted, and its enable line has dropped.")
        self._write(_WATCHDOG_STRICT_CLEAR, _OUR_KEY)
        self._failure = None

    def disable(self) -> None:
        self._enabled = False
        if not self._identified:  # Nothing is written to an instrument that may be someone else's.
            return
        try:
            self._set_line(0)
        except DeviceError:
            self._set_line(0)  # If the link failed, this second attempt uses a new connection.
        if self._line_is_high():
            raise DeviceError(self._name, "its enable line stays high. Press the emergency stop.")

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def close(self) -> None:
        try:
            if self._enabled:
                self.disable()
        finally:
            self._identified = False
            if self._client:
                self._client.close()

    def _set_line(self, level: int) -> None:
        """Make the relay's line an output, and drive it high (1) or low (0)."""
        self._write(_FIO0 + self._settings.line, level, _UINT16)

    def _line_is_high(self) -> bool:
        return self._read_line_bit(_FIO_STATE)

    def _line_is_output(self) -> bool:
        return self._read_line_bit(_FIO_DIRECTION)

    def _read_line_bit(self, register: int) -> bool:
        """Return the relay line's bit of a register that has a bit for each FIO line."""
        bits = self._read(register, _UINT16)
        return bool((bits >> self._settings.line) & 1)

    def _read(self, register: int, data_type: str = _UINT32) -> Any:
        """Return a register's value. Modbus carries it in 16-bit words, with the high word first."""
        word_count = struct.calcsize(data_type) // 2
        words = self._request("read_input_registers", register, count=word_count).registers
        if len(words) != word_count:
            raise self._drop_link(f"its reply for register {register} was cut short")
        packed = struct.pack(f">{word_count}H", *words)
        return struct.unpack(f">{data_type}", packed)[0]

    def _write(self, register: int, value: int, data_type: str = _UINT32) -> None:
        packed = struct.pack(f">{data_type}", value)
        word_count = len(packed) // 2
        words = struct.unpack(f">{word_count}H", packed)
        self._request("write_registers", register, values=list(words))

    def _request(self, function: str, register: int, **arguments: Any) -> Any:
        """Call the pymodbus client's method of this name, record the exchange, and return the reply."""
        self.transcript.note(f"> {function} {register} {arguments}")
        try:
            reply = getattr(self._client, function)(register, **arguments)
        except Exception as error:  # This covers pymodbus's own errors, and whatever the socket raises.
            raise self._drop_link(f"no whole reply came ({type(error).__name__})") from None
        if reply.isError():
            self.transcript.note(f"< {reply}")
            raise DeviceError(self._name, f"it refused register {register}. Is it a T7?")
        self.transcript.note(f"< {reply.registers}")
        return reply

    def _drop_link(self, cause: str) -> DeviceError:
        """Close the connection, remember the failure, and return the error for the caller to raise."""
        with contextlib.suppress(Exception):
            self._client.close()  # A late reply must not answer the next request.
        self._failure = LinkError(self._name, f"{cause}. Check its power and cable.")
        return self._failure
