"""A SCPI conversation through PyVISA in which every command is confirmed."""

import contextlib
import math
import threading
from concurrent.futures import Future
from typing import Any

from drivers.examination import Transcript
from drivers.ports import DeviceError, LinkError

_REPLY_SECONDS = 2.0
SLOW_SECONDS = 10.0
"""For a reset or an upload, whose time no document gives."""
_SURELY_BUFFERED_BYTES = 2048
_MAX_ERRORS = 21
_MAX_REPLY_BYTES = 65536


def block(payload: bytes) -> bytes:
    """IEEE 488.2's definite-length form."""
    length = str(len(payload))
    return f"#{len(length)}{length}".encode() + payload


class ScpiLink:
    def __init__(self, name: str, address: str, library: str) -> None:
        self._name, self._address, self._library = name, address, library
        self._resource: Any = None
        self.transcript = Transcript()

    def query(self, *lines: str | bytes, seconds: float = _REPLY_SECONDS) -> str:
        """Send the lines, of which the last is a query, in one write: two would wait on each other in TCP."""
        message = b"".join((line if isinstance(line, bytes) else line.encode()) + b"\n" for line in lines)
        self.transcript.note(
            f"> {message!r}" if len(message) < 200 else f"> {message[:60]!r}... ({len(message)} bytes)"
        )
        try:
            if self._resource is None:
                self._connect()
            self._resource.timeout = 1000 * seconds
            self._write(message, seconds)
            reply = bytes(self._resource.read_bytes(_MAX_REPLY_BYTES, break_on_termchar=True))
        except Exception as error:  # PyVISA-py raises plain Exception too
            self.close()  # a late reply would otherwise answer the next query
            raise LinkError(
                self._name, f"no whole reply to {lines[-1]!r} ({str(error) or 'timeout'}). Check its power and cable."
            ) from None
        self.transcript.note(f"< {reply!r}")
        return reply.decode("ascii", "replace").strip()

    def _write(self, message: bytes, seconds: float) -> None:
        """PyVISA-py's own write has no timeout, and waits for ever on an instrument that has stopped reading."""
        resource = self._resource
        if len(message) <= _SURELY_BUFFERED_BYTES:
            resource.write_raw(message)
            return
        written: Future[int] = Future()

        def write() -> None:
            try:
                written.set_result(resource.write_raw(message))
            except Exception as error:
                written.set_exception(error)

        threading.Thread(target=write, name="upload", daemon=True).start()
        written.result(seconds)

    def _connect(self) -> None:
        import pyvisa

        self._resource = pyvisa.ResourceManager(self._library).open_resource(
            self._address, open_timeout=round(1000 * _REPLY_SECONDS), read_termination="\n", write_termination="\n"
        )

    def send(self, *commands: str | bytes, seconds: float = _REPLY_SECONDS) -> None:
        """Raises if the error queue holds anything afterwards, having drained it."""
        errors: list[str] = []
        reply = self.query(*commands, "SYST:ERR?", seconds=seconds)
        while not (reply.startswith(("+0,", "0,")) and reply.endswith('"')) and len(errors) < _MAX_ERRORS:
            errors.append(reply)
            reply = self.query("SYST:ERR?")
        if errors:
            after = f" after {commands[0][:40]!r}" if commands else ""
            raise DeviceError(self._name, f"it reports {'; '.join(errors[:3])}{after}.")

    def expect(self, header: str, wanted: str | float, tolerance: float = 0.0, seconds: float = _REPLY_SECONDS) -> None:
        reply = self.query(f"{header}?", seconds=seconds)
        if isinstance(wanted, str):
            agrees = reply.strip('"').upper() == wanted.upper()
        else:
            try:
                agrees = math.isclose(float(reply), wanted, rel_tol=1e-7, abs_tol=tolerance)
            except ValueError:
                agrees = False
        if not agrees:
            raise DeviceError(self._name, f"{header} reads back {reply[:40]!r}, and should be {wanted}.")

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with contextlib.suppress(Exception):  # it is being given up
                resource.close()
