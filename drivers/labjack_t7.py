"""Interlock: a LabJack T7 over Modbus TCP, whose FIO line holds the enable relay. It has met only our emulator."""

import contextlib
import math
import struct
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, Field

from drivers.examination import Listen, Observation, Transcript
from drivers.ports import DeviceError, LinkError

_TEST, _PRODUCT_ID, _FIRMWARE, _SERIAL = 55100, 60000, 60004, 60028
_FIO, _FIO_STATE = 2000, 2500  # reading _FIO + n would make the line an input, so only _FIO_STATE is ever read
_FIO_DIRECTION = 2600
_ENABLE, _TIMEOUT, _STARTUP_DELAY = 61600, 61604, 61606
_STRICT, _KEY, _CLEAR, _RESET = 61610, 61612, 61614, 61620
_DIO_ENABLE, _DIO_STATE, _DIO_DIRECTION, _DIO_INHIBIT = 61630, 61632, 61634, 61636
_ADVANCED, _DAC0_ENABLE, _DAC1_ENABLE = 61602, 61640, 61650
_ALL_LINES = (1 << 23) - 1
_OUR_KEY = 0x46524947
_REPLY_SECONDS = 1.0


class LabJackT7:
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
        self._settings, self.address = settings, f"{settings.host}:{settings.port}"
        self._name = f"LabJack T7 at {self.address}"
        self._client: Any = None
        self._identified = self._enabled = False
        self._failure: DeviceError | None = None
        self.transcript = Transcript()

    def open(self) -> str:
        from pymodbus.client import ModbusTcpClient

        self._client = ModbusTcpClient(self._settings.host, port=self._settings.port, timeout=_REPLY_SECONDS, retries=0)
        if self._read(_TEST) != 0x00112233 or self._read(_PRODUCT_ID, "f") != 7:
            raise DeviceError(self._name, "what answers there is not a T7.")
        serial = self._read(_SERIAL)
        if self._settings.serial not in (None, serial):
            raise DeviceError(self._name, f"its serial number is {serial}, not {self._settings.serial}.")
        self._identified = True
        self.disable()
        return f"LabJack T7, serial {serial}, firmware {self._read(_FIRMWARE, 'f'):.4f}"

    def enable(self, timeout: float) -> None:
        self._configure(self._watchdog_settings(max(1, math.floor(timeout))))
        self._write(_CLEAR, _OUR_KEY)
        self._write(_FIO + self._settings.line, 1, "H")
        self._enabled = True
        try:
            self.feed()
        except LinkError:
            raise
        except DeviceError:
            self.disable()  # a line that only reads low may still be holding the relay
            raise

    def _watchdog_settings(self, seconds: int) -> dict[int, int]:
        mask = 1 << self._settings.line
        return {
            _ADVANCED: 0,  # otherwise a timeout could restore saved lines, ours high among them
            _DAC0_ENABLE: 0,
            _DAC1_ENABLE: 0,
            _TIMEOUT: seconds,
            _STARTUP_DELAY: seconds,
            _STRICT: 1,  # otherwise any traffic at all would feed it
            _KEY: _OUR_KEY,
            _RESET: 0,
            _DIO_ENABLE: 1,
            _DIO_STATE: 0,
            _DIO_DIRECTION: mask,
            _DIO_INHIBIT: _ALL_LINES & ~mask,
            _ENABLE: 1,
        }

    def _configure(self, wanted: Mapping[int, int]) -> None:
        """The settings may sit in flash, which wears, so they are written only when they differ."""
        if any(self._read(register) != value for register, value in wanted.items()):
            self._write(_ENABLE, 0)
            for register, value in wanted.items():
                self._write(register, value)
            for register, value in wanted.items():
                if (found := self._read(register)) != value:
                    raise DeviceError(self._name, f"its watchdog register {register} reads back {found}, not {value}.")

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        yield f"FIO{self._settings.line} is driven low, and reads low.", not self._line_is_high()
        wanted = self._watchdog_settings(1)
        found = {register: self._read(register) for register in wanted}
        state = f"armed, with a timeout of {found[_TIMEOUT]} s" if found[_ENABLE] else "off"
        yield f"Its watchdog was found {state}.", True
        self._configure(wanted)
        yield "It takes our watchdog settings, with a timeout as short as 1 s. They stay armed, as after a test.", True
        yield "Whether the watchdog drops the hydraulics is for `commission` to show.", None

    def feed(self) -> None:
        if not (self._enabled and self._line_is_high()):
            self._enabled = False
            raise DeviceError(
                self._name,
                "its enable line has dropped: the watchdog ran out, or the line is shorted or too heavily loaded.",
            )
        # After a restart the line is an input, whose pull-up may read high.
        if self._failure and not self._read(_FIO_DIRECTION, "H") >> self._settings.line & 1:
            self._enabled = False
            raise DeviceError(self._name, "it has restarted, and its enable line has dropped.")
        self._write(_CLEAR, _OUR_KEY)
        self._failure = None

    def disable(self) -> None:
        self._enabled = False
        if not self._identified:  # nothing is written to an instrument that may be someone else's
            return
        try:
            self._write(_FIO + self._settings.line, 0, "H")
        except DeviceError:
            self._write(_FIO + self._settings.line, 0, "H")  # on a new connection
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

    def _line_is_high(self) -> bool:
        return bool(self._read(_FIO_STATE, "H") >> self._settings.line & 1)

    def _read(self, register: int, code: str = "I") -> Any:
        count = struct.calcsize(code) // 2
        words = self._request("read_input_registers", register, count=count).registers
        if len(words) != count:
            raise self._lost(f"its reply for register {register} was cut short")
        return struct.unpack(f">{code}", struct.pack(f">{count}H", *words))[0]

    def _write(self, register: int, value: int, code: str = "I") -> None:
        packed = struct.pack(f">{code}", value)
        self._request("write_registers", register, values=list(struct.unpack(f">{len(packed) // 2}H", packed)))

    def _request(self, function: str, register: int, **arguments: Any) -> Any:
        self.transcript.note(f"> {function} {register} {arguments}")
        try:
            reply = getattr(self._client, function)(register, **arguments)
        except Exception as error:  # pymodbus's own, and whatever the socket raises
            raise self._lost(f"no whole reply came ({type(error).__name__})") from None
        self.transcript.note(f"< {reply if reply.isError() else reply.registers}")
        if reply.isError():
            raise DeviceError(self._name, f"it refused register {register}. Is it a T7?")
        return reply

    def _lost(self, cause: str) -> DeviceError:
        with contextlib.suppress(Exception):
            self._client.close()  # a late reply must not answer the next request
        self._failure = LinkError(self._name, f"{cause}. Check its power and cable.")
        return self._failure
