"""This module starts one of our modules as a process that outlives this one, and sends lines to it."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from rig.store import disk
from rig.store.home import home


def error_log() -> Path:
    """Return the file to which such processes write their errors."""
    return home() / "engine.log"


def start_detached(module: str, *arguments: str) -> "subprocess.Popen[bytes]":
    """Start a module as a detached process. Its standard input and output are unbuffered pipes."""
    # -P keeps the current folder off the path, where someone's own analysis.py would hide ours.
    command = [sys.executable, "-P", "-m", module, *arguments]
    # On a busy PC, a pool of threads for small matrices would delay the safety checks.
    environment = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", **os.environ}
    with error_log().open("ab") as errors:

        def start(**options: Any) -> "subprocess.Popen[bytes]":
            pipe = subprocess.PIPE
            return subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=errors, bufsize=0, env=environment, **options
            )

        if sys.platform == "win32":
            flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
            # Windows groups processes in jobs, and an editor or an SSH server may end its whole job when it closes.
            try:
                process = start(creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
            except PermissionError:  # That job lets no process leave.
                process = start(creationflags=flags)
        else:
            process = start(start_new_session=True)
    # Without this wait, the process would stay in the system's list after it has ended.
    threading.Thread(target=process.wait, name="reaper", daemon=True).start()
    return process


def send_line(process: "subprocess.Popen[bytes]", data: Any) -> bool:
    """Send a line of JSON to a process. Return False if the process has ended."""
    pipe: Any = process.stdin
    try:
        disk.write_all(pipe, json.dumps(data).encode() + b"\n")
    except OSError:  # Windows does not raise BrokenPipeError here, but a general error.
        return False
    return True
