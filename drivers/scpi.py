"""This module talks SCPI, the text protocol of bench instruments, through PyVISA. Every command is confirmed."""

import contextlib
import math
import threading
from concurrent.futures import Future
from typing import Any

from drivers.examination import Transcript
from drivers.ports import DeviceError, LinkError

_REPLY_SECONDS = 2.0
SLOW_SECONDS = 10.0
"""A reset or an upload may take this long. No document gives their real duration."""
_SURELY_BUFFERED_BYTES = 2048  # A write of this size fits in the operating system's buffer, so it does not block.
_MAX_ERRORS = 21  # This is one more than the 20 entries of a Trueform generator's error queue.
_ERRORS_SHOWN = 3
_MAX_REPLY_BYTES = 65536
_LONG_MESSAGE_BYTES = 200  # The transcript shows only the start of a message of this length or more.


def block(payload: bytes) -> bytes:
    """Return the payload as an IEEE 488.2 definite-length block: "#", the count of digits, the length, the bytes."""
    length = str(len(payload))
    return f"#{len(length)}{length}".encode() + payload


def _terminated(line: str | bytes) -> bytes:
    if isinstance(line, bytes):
        return line + b"\n"
    return line.encode() + b"\n"


def _is_no_error(reply: str) -> bool:
    """Return whether a reply to SYST:ERR? says that the error queue is empty."""
    return reply.startswith(("+0,", "0,")) and reply.endswith('"')


class ScpiLink:
    """This is the connection to one instrument. It connects at the first query, and again after a query has failed."""

    def __init__(self, name: str, address: str, library: str) -> None:
        self._name = name
        self._address = address
        self._library = library
        self._resource: Any = None
        self.transcript = Transcript()

    def query(self, *lines: str | bytes, seconds: float = _REPLY_SECONDS) -> str:
        """Send the lines, of which the last is a query, and return the reply. Raise LinkError after `seconds`.

        The lines go in a single write, because TCP would delay a second write until the first was acknowledged.
        """
        message = b"".join(_terminated(line) for line in lines)
        if len(message) < _LONG_MESSAGE_BYTES:
            self.transcript.note(f"> {message!r}")
        else:
            self.transcript.note(f"> {message[:60]!r}... ({len(message)} bytes)")
        try:
            if self._resource is None:
                self._connect()
            self._resource.timeout = 1000 * seconds  # PyVISA counts in milliseconds.
            self._write(message, seconds)
            reply = bytes(self._resource.read_bytes(_MAX_REPLY_BYTES, break_on_termchar=True))
        except Exception as error:  # PyVISA-py also raises the plain Exception class.
            self.close()  # Otherwise a late reply would answer the next query.
            reason = str(error) or "timeout"
            raise LinkError(
                self._name, f"no whole reply to {lines[-1]!r} ({reason}). Check its power and cable."
            ) from None
        self.transcript.note(f"< {reply!r}")
        return reply.decode("ascii", "replace").strip()

    def _write(self, message: bytes, seconds: float) -> None:
        """Write the message, and give up after `seconds`.

        PyVISA-py's own write has no timeout, and waits for ever on an instrument that has stopped reading. A long
        message is therefore written by a thread that can be abandoned.
        """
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
        """Send the commands, empty the instrument's error queue, and raise DeviceError if it held anything.

        With no commands, this only checks the error queue.
        """
        errors: list[str] = []
        reply = self.query(*commands, "SYST:ERR?", seconds=seconds)
        while not _is_no_error(reply) and len(errors) < _MAX_ERRORS:
            errors.append(reply)
            reply = self.query("SYST:ERR?")
        if errors:
            shown = "; ".join(errors[:_ERRORS_SHOWN])
            after = f" after {commands[0][:40]!r}" if commands else ""
            raise DeviceError(self._name, f"it reports {shown}{after}.")

    def expect(self, header: str, wanted: str | float, tolerance: float = 0.0, seconds: float = _REPLY_SECONDS) -> None:
        """Read the setting `header` back, and raise DeviceError unless it is `wanted`.

        Text is compared without its quotes and its case. A number may be off by `tolerance`.
        """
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
        resource = self._resource
        self._resource = None
        if resource is not None:
            with contextlib.suppress(Exception):  # The connection is being given up, so a failure does not matter.
                resource.close()
