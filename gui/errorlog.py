"""The window's log of errors. Started from a shortcut it has no terminal, and they would go nowhere."""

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

_NAME = "window.log"
_MOST_BYTES = 1_000_000


def log_file() -> Path:
    """It exists, if anywhere can be written to."""
    with contextlib.suppress(OSError):
        (path := api.home() / _NAME).touch()
        return path
    path = Path(tempfile.gettempdir(), f"fatigue-rig-{_NAME}")
    with contextlib.suppress(OSError):
        path.touch()
    return path


class _Copier(io.TextIOBase):
    """Stands in for standard error. Each burst of errors gets its date in the log."""

    def __init__(self, log: TextIO, terminal: TextIO | None) -> None:
        self._log, self._terminal = log, terminal
        self._stamp, self._room = "", 10 * _MOST_BYTES  # an error on every redraw must not fill the run's disk
        self._version = software_version()

    def write(self, text: str) -> int:
        with contextlib.suppress(OSError, ValueError):
            if self._room > 0:
                if (stamp := f"{datetime.now():%Y-%m-%d %H:%M}") != self._stamp:
                    self._stamp = stamp
                    self._log.write(f"\n--- {stamp}, fatigue-rig {self._version} on {sys.platform}\n")
                self._room -= self._log.write(text)
                self._log.flush()
        with contextlib.suppress(OSError, ValueError):
            if self._terminal:
                self._terminal.write(text)
                self._terminal.flush()
        return len(text)


def start_logging() -> None:
    """From now on the log gets whatever goes to standard error, from any thread, and the stack of a hard crash."""
    path = log_file()
    with contextlib.suppress(OSError):  # Windows refuses while another window has it open
        if path.stat().st_size > _MOST_BYTES:
            path.replace(path.with_suffix(".old.log"))
    with contextlib.suppress(OSError):
        log = path.open("a", encoding="utf-8", errors="backslashreplace")
        sys.stderr = _Copier(log, sys.stderr)
        faulthandler.enable(log)


def tell_without_qt(text: str) -> None:
    """Why there is no window: in the log, and in the terminal or else in a box of Windows' own."""
    print(f"Error: {text}\nThe log is {log_file()}", file=sys.stderr)
    if sys.platform == "win32" and sys.__stderr__ is None:
        import ctypes

        error_icon = 0x10
        ctypes.windll.user32.MessageBoxW(None, f"{text}\n\nThe details are in {log_file()}", "fatigue-rig", error_icon)
