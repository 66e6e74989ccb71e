"""Interlock: a digital line of an NI device holds the enable relay, and the device's watchdog drops it."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from drivers.examination import Listen, Observation
from drivers.ni.device import EXPIRED, NiDevice, NiError, NiSettings, spelt
from drivers.ports import DeviceError

_OPENING_SECONDS, _TRIAL_SECONDS = 10.0, 0.3
_ABANDON = "import sys; from drivers.ni.interlock import abandon_watchdog; abandon_watchdog(sys.argv[1])"


class NiInterlock:
    class Settings(NiSettings):
        line: Annotated[str, spelt(r"port\d/line\d{1,2}", "port0/line0")] = Field(
            "port0/line0",
            title="Relay line",
            description="The digital line that holds the enable relay: port0/line0 for the terminal P0.0.",
            examples=["port0/line0"],
        )

    def __init__(self, settings: Settings) -> None:
        self._settings, self._device = settings, NiDevice(settings)
        self.address, self.transcript = self._device.address, self._device.transcript
        self._channel = self._device.channel(settings.line)
        self._line: Any = None
        self._watchdog: Any = None
        self._enabled = self._may_be_high = False
        self._failure: DeviceError | None = None

    def open(self) -> str:
        identity, self._failure = self._device.open(), None
        try:
            self._take_over()
        except NiError as error:
            if error.code not in EXPIRED:
                raise
            # A reset is the one way that NI documents for clearing what an earlier program left expired.
            self._release()
            with self._device.doing("resetting it"):
                self._device.reset()
            self._take_over()
        return identity

    def _take_over(self) -> None:
        """The line goes low before any earlier watchdog is touched."""
        self._take_line()
        self.disable()
        self._arm(_OPENING_SECONDS)
        self._write(False)
        self._disarm()

    def _take_line(self) -> None:
        with self._device.doing(f"taking {self._channel}"):
            self._line = self._device.task("enable")
            self._line.do_channels.add_do_chan(self._channel)

    def enable(self, timeout: float) -> None:
        self.disable()
        self._arm(timeout)
        self._may_be_high = True
        self._write(True)
        self._enabled = True
        self.feed()

    def _arm(self, timeout: float) -> None:
        self._disarm()
        with self._device.doing(f"arming its watchdog for {timeout:g} s"):
            from nidaqmx.constants import Level
            from nidaqmx.types import DOExpirationState

            watchdog = self._watchdog = self._device.watchdog(timeout)
            watchdog.cfg_watchdog_do_expir_states([DOExpirationState(self._channel, Level.LOW)])
            watchdog.start()
            watchdog.clear_expiration()
            if watchdog.expired:
                raise NiError.of(self._device.name, EXPIRED[0])
            if abs((found := watchdog.timeout) - timeout) > 0.01:
                raise DeviceError(self._device.name, f"its watchdog reads back {found:g} s, not {timeout:g} s.")

    def _disarm(self) -> None:
        watchdog, self._watchdog = self._watchdog, None
        if watchdog is not None:
            with contextlib.suppress(DeviceError), self._device.doing("clearing its watchdog"):
                watchdog.clear_expiration()
                self._write(False)  # in case the line goes back to what was last written
            self._device.release(watchdog)

    def feed(self) -> None:
        was_enabled, self._enabled = self._enabled, False
        try:
            with self._device.doing("feeding its watchdog"):
                if not was_enabled or self._watchdog.expired:
                    raise NiError.of(self._device.name, EXPIRED[0])
                if not self._is_high():
                    raise DeviceError(
                        self._device.name, "its enable line reads low: it is shorted or too heavily loaded."
                    )
                self._watchdog.reset_timer()
        except NiError as error:
            self._failure = self._failure if error.code in EXPIRED else error
            raise
        self._enabled = True

    def disable(self) -> None:
        self._enabled = False
        if self._line is None:
            return
        try:
            self._write(False)
            with self._device.doing("reading its enable line"):
                if self._is_high():
                    raise DeviceError(self._device.name, "its enable line stays high. Press the emergency stop.")
        except NiError as error:
            if error.code not in EXPIRED:  # then the watchdog has dropped it, and holds it
                raise
        self._may_be_high = False

    def _write(self, high: bool) -> None:
        with self._device.doing(f"setting its enable line {'high' if high else 'low'}"):
            from nidaqmx.stream_writers import DigitalSingleChannelWriter

            DigitalSingleChannelWriter(self._line.out_stream).write_one_sample_one_line(high)

    def _is_high(self) -> bool:
        from nidaqmx.stream_readers import DigitalSingleChannelReader

        return bool(DigitalSingleChannelReader(self._line.in_stream).read_one_sample_one_line())

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def close(self) -> None:
        try:
            if self._may_be_high:
                self.disable()
        finally:
            if not self._may_be_high:  # otherwise the watchdog stays armed, to do what we could not
                self._release()
            self._device.close()

    def _release(self) -> None:
        self._disarm()
        line, self._line = self._line, None
        self._device.release(line)

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        """The line stays low throughout."""
        yield f"It has a watchdog, and {self._settings.line} is driven low and reads low.", True
        self._arm(_TRIAL_SECONDS)
        time.sleep(2 * _TRIAL_SECONDS)
        with self._device.doing("asking whether its watchdog has run out"):
            expired = bool(self._watchdog.expired)
        yield f"Unfed, its watchdog {'ran' if expired else 'did NOT run'} out.", expired
        self._release()
        try:
            yield self._outlives_its_program()
        finally:
            self._release()
            self.open()
        yield "What a dead program left behind can be cleared.", True

    def _outlives_its_program(self) -> Observation:
        by_hand = "Before any test, kill the engine during a run on a dummy specimen, and see that the relay opens."
        self.transcript.note("> arming its watchdog in another process, which then dies")
        command = [sys.executable, "-P", "-c", _ABANDON, self._settings.model_dump_json()]
        died = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
        if died.returncode:
            self.transcript.note(f"< {died.stderr.splitlines()[-1:]}")
            return f"A second process could not arm its watchdog. {by_hand}", None
        time.sleep(2 * _TRIAL_SECONDS)
        try:
            self._take_line()
            self._write(False)
        except NiError as error:
            if error.code not in EXPIRED:
                raise
            return "Its watchdog also runs out after the program that armed it has died.", True
        return f"It gave no sign that its watchdog outlives a program that dies. {by_hand}", False


def abandon_watchdog(settings: str) -> None:
    """Arm it over a low line, and end this process as a crash would."""
    interlock = NiInterlock(NiInterlock.Settings.model_validate_json(settings))
    interlock.open()
    interlock._arm(_TRIAL_SECONDS)
    os._exit(0)
