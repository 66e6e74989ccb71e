"""This driver uses an NI device as the interlock.

One digital line holds the relay that enables the hydraulics. The device's own watchdog sets that line low if the PC
stops feeding it. A watchdog that has run out, or expired, also blocks writes to the line until it is cleared.
"""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field

from drivers.examination import Listen, Observation
from drivers.ni.device import EXPIRED, NiDevice, NiError, NiSettings, matching
from drivers.ports import DeviceError

_OPENING_SECONDS = 10.0  # The watchdog is armed briefly during `open`, with this timeout so that it does not run out.
_TRIAL_SECONDS = 0.3  # The self-test waits for the watchdog to run out, so it uses this short timeout.
_TIMEOUT_TOLERANCE_SECONDS = 0.01
_ABANDON_SCRIPT = "import sys; from drivers.ni.interlock import abandon_watchdog; abandon_watchdog(sys.argv[1])"


class NiInterlock:
    """This class implements the `Interlock` port."""

    class Settings(NiSettings):
        line: Annotated[str, matching(r"port\d/line\d{1,2}", "port0/line0")] = Field(
            "port0/line0",
            title="Relay line",
            description="The digital line that holds the enable relay: port0/line0 for the terminal P0.0.",
            examples=["port0/line0"],
        )

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._device = NiDevice(settings)
        self.address = self._device.address
        self.transcript = self._device.transcript
        self._channel = self._device.channel(settings.line)
        self._line_task: Any = None
        self._watchdog: Any = None
        self._enabled = False
        self._may_be_high = False  # This is true from just before the line is set high until it is known to be low.
        self._failure: DeviceError | None = None

    def open(self) -> str:
        identity = self._device.open()
        self._failure = None
        try:
            self._take_over()
        except NiError as error:
            if error.code not in EXPIRED:
                raise
            # An earlier program left an expired watchdog. A reset is the only way that NI documents to clear it.
            self._release()
            with self._device.doing("resetting it"):
                self._device.reset()
            self._take_over()
        return identity

    def _take_over(self) -> None:
        """Take the line and the watchdog from any earlier program, and leave the line low and the watchdog off.

        The line goes low before an earlier watchdog is touched.
        """
        self._take_line()
        self.disable()
        self._arm(_OPENING_SECONDS)
        self._set_line(high=False)
        self._disarm()

    def _take_line(self) -> None:
        with self._device.doing(f"taking {self._channel}"):
            self._line_task = self._device.task("enable")
            self._line_task.do_channels.add_do_chan(self._channel)

    def enable(self, timeout: float) -> None:
        """Arm the watchdog while the line is low, and only then set the line high."""
        self.disable()
        self._arm(timeout)
        self._may_be_high = True
        self._set_line(high=True)
        self._enabled = True
        self.feed()

    def _arm(self, timeout: float) -> None:
        """Start a new watchdog that sets the line low after `timeout` seconds, and verify its state and timeout."""
        self._disarm()
        with self._device.doing(f"arming its watchdog for {timeout:g} s"):
            from nidaqmx.constants import Level
            from nidaqmx.types import DOExpirationState

            watchdog = self._device.watchdog(timeout)
            self._watchdog = watchdog
            watchdog.cfg_watchdog_do_expir_states([DOExpirationState(self._channel, Level.LOW)])
            watchdog.start()
            watchdog.clear_expiration()
            if watchdog.expired:
                raise NiError.of(self._device.name, EXPIRED[0])
            actual = watchdog.timeout
            if abs(actual - timeout) > _TIMEOUT_TOLERANCE_SECONDS:
                raise DeviceError(self._device.name, f"its watchdog reads back {actual:g} s, not {timeout:g} s.")

    def _disarm(self) -> None:
        """Clear and close the watchdog, if there is one."""
        watchdog = self._watchdog
        self._watchdog = None
        if watchdog is not None:
            with contextlib.suppress(DeviceError), self._device.doing("clearing its watchdog"):
                watchdog.clear_expiration()
                self._set_line(high=False)  # Clearing might return the line to the level that was last written.
            self._device.release(watchdog)

    def feed(self) -> None:
        was_enabled = self._enabled
        self._enabled = False  # It stays false if any step below fails.
        try:
            with self._device.doing("feeding its watchdog"):
                if not was_enabled or self._watchdog.expired:
                    raise NiError.of(self._device.name, EXPIRED[0])
                if not self._line_is_high():
                    raise DeviceError(
                        self._device.name, "its enable line reads low: it is shorted or too heavily loaded."
                    )
                self._watchdog.reset_timer()
        except NiError as error:
            if error.code not in EXPIRED:  # An expired watchdog does not mean that the link has failed.
                self._failure = error
            raise
        self._enabled = True

    def disable(self) -> None:
        self._enabled = False
        if self._line_task is None:
            return
        try:
            self._set_line(high=False)
            with self._device.doing("reading its enable line"):
                if self._line_is_high():
                    raise DeviceError(self._device.name, "its enable line stays high. Press the emergency stop.")
        except NiError as error:
            if error.code not in EXPIRED:  # An expired watchdog has already set the line low, and keeps it so.
                raise
        self._may_be_high = False

    def _set_line(self, high: bool) -> None:
        with self._device.doing(f"setting its enable line {'high' if high else 'low'}"):
            from nidaqmx.stream_writers import DigitalSingleChannelWriter

            DigitalSingleChannelWriter(self._line_task.out_stream).write_one_sample_one_line(high)

    def _line_is_high(self) -> bool:
        from nidaqmx.stream_readers import DigitalSingleChannelReader

        return bool(DigitalSingleChannelReader(self._line_task.in_stream).read_one_sample_one_line())

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def close(self) -> None:
        try:
            if self._may_be_high:
                self.disable()
        finally:
            if not self._may_be_high:  # Otherwise the watchdog stays armed, to drop the line that we could not.
                self._release()
            self._device.close()

    def _release(self) -> None:
        """Close the tasks of the watchdog and of the line."""
        self._disarm()
        task = self._line_task
        self._line_task = None
        self._device.release(task)

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        """Check that the watchdog runs out, also after its program has died. The line stays low throughout."""
        yield f"It has a watchdog, and {self._settings.line} is driven low and reads low.", True
        self._arm(_TRIAL_SECONDS)
        time.sleep(2 * _TRIAL_SECONDS)
        with self._device.doing("asking whether its watchdog has run out"):
            expired = bool(self._watchdog.expired)
        if expired:
            yield "Unfed, its watchdog ran out.", True
        else:
            yield "Unfed, its watchdog did NOT run out.", False
        self._release()
        try:
            yield self._outlives_its_program()
        finally:
            self._release()
            self.open()
        yield "What a dead program left behind can be cleared.", True

    def _outlives_its_program(self) -> Observation:
        """Let another process arm the watchdog and die, and report whether the watchdog then runs out.

        The evidence is that the device refuses a write to the line.
        """
        by_hand = "Before any test, kill the engine during a run on a dummy specimen, and see that the relay opens."
        self.transcript.note("> arming its watchdog in another process, which then dies")
        command = [sys.executable, "-P", "-c", _ABANDON_SCRIPT, self._settings.model_dump_json()]
        process = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=60)
        if process.returncode:
            self.transcript.note(f"< {process.stderr.splitlines()[-1:]}")
            return f"A second process could not arm its watchdog. {by_hand}", None
        time.sleep(2 * _TRIAL_SECONDS)
        try:
            self._take_line()
            self._set_line(high=False)
        except NiError as error:
            if error.code not in EXPIRED:
                raise
            return "Its watchdog also runs out after the program that armed it has died.", True
        return f"It gave no sign that its watchdog outlives a program that dies. {by_hand}", False


def abandon_watchdog(settings: str) -> None:
    """Arm the watchdog while the line is low, and end this process as a crash would. `settings` is JSON."""
    interlock = NiInterlock(NiInterlock.Settings.model_validate_json(settings))
    interlock.open()
    interlock._arm(_TRIAL_SECONDS)
    os._exit(0)
