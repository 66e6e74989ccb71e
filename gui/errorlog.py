"""The GUI's error log. When the GUI is started from a shortcut, it has no terminal in which errors could appear."""

import contextlib
import faulthandler
import io
import sys
import tempfile
from datetime import datetime
from pathlib import Path
from typing import TextIO

from analysis.version import software_version
from rig import api

_FILE_NAME = "window.log"
_ROTATE_ABOVE_BYTES = 1_000_000  # A larger log is renamed at the next launch, and a new one is started.
# Logging stops after this many characters, so that a repeated error cannot fill the disk that a run needs.
_MAX_CHARACTERS_PER_LAUNCH = 10_000_000


def log_file() -> Path:
    """Create the log file if needed, and return its path. If our own folder is not writable, use a temporary file."""
    with contextlib.suppress(OSError):
        path = api.home() / _FILE_NAME
        path.touch()
        return path
    path = Path(tempfile.gettempdir(), f"fatigue-rig-{_FILE_NAME}")
    with contextlib.suppress(OSError):
        path.touch()
    return path


class _LoggedStderr(io.TextIOBase):
    """Replaces standard error. It writes to the log, with a heading for each minute, and to the terminal if any."""

    def __init__(self, log: TextIO, terminal: TextIO | None) -> None:
        self._log = log
        self._terminal = terminal
        self._last_minute = ""
        self._characters_left = _MAX_CHARACTERS_PER_LAUNCH
        self._version = software_version()

    def write(self, text: str) -> int:
        with contextlib.suppress(OSError, ValueError):
            if self._characters_left > 0:
                self._write_to_log(text)
        with contextlib.suppress(OSError, ValueError):
            if self._terminal:
                self._terminal.write(text)
                self._terminal.flush()
        return len(text)

    def _write_to_log(self, text: str) -> None:
        minute = f"{datetime.now():%Y-%m-%d %H:%M}"
        if minute != self._last_minute:
            self._last_minute = minute
            self._log.write(f"\n--- {minute}, fatigue-rig {self._version} on {sys.platform}\n")
        self._characters_left -= self._log.write(text)
        self._log.flush()


def start_logging() -> None:
    """Copy standard error to the log from now on, for all threads. The log also gets the stack trace of a crash."""
    path = log_file()
    with contextlib.suppress(OSError):  # Windows cannot rename the file while another GUI has it open.
        if path.stat().st_size > _ROTATE_ABOVE_BYTES:
            path.replace(path.with_suffix(".old.log"))
    with contextlib.suppress(OSError):
        log = path.open("a", encoding="utf-8", errors="backslashreplace")
        sys.stderr = _LoggedStderr(log, sys.stderr)
        faulthandler.enable(log)


def report_without_qt(text: str) -> None:
    """Report why the GUI cannot run, in the log and the terminal. On Windows without a terminal, show a message box."""
    print(f"Error: {text}\nThe log is {log_file()}", file=sys.stderr)
    if sys.platform == "win32" and sys.__stderr__ is None:
        import ctypes

        error_icon = 0x10
        ctypes.windll.user32.MessageBoxW(None, f"{text}\n\nThe details are in {log_file()}", "fatigue-rig", error_icon)
