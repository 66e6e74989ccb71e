"""Starting one of our modules as a process that outlives this one, and writing to it."""

import contextlib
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
    return home() / "engine.log"


def start_apart(module: str, *arguments: str) -> "subprocess.Popen[bytes]":
    """Its standard input and output are unbuffered pipes, and its errors go to the log."""
    # -P keeps the current folder off the path, where someone's own analysis.py would hide ours.
    command = [sys.executable, "-P", "-m", module, *arguments]
    # On a busy PC, a pool of threads for small matrices would hold up the guards.
    alone = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1") | dict(os.environ)
    with error_log().open("ab") as errors:

        def start(**apart: Any) -> "subprocess.Popen[bytes]":
            pipe = subprocess.PIPE
            return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, bufsize=0, env=alone, **apart)

        if sys.platform == "win32":
            flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
            try:  # an editor or an SSH server may end its whole job when it closes
                process = start(creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
            except PermissionError:  # that job lets nobody leave
                process = start(creationflags=flags)
        else:
            process = start(start_new_session=True)
    threading.Thread(target=process.wait, name="reaper", daemon=True).start()
    return process


def tell(process: "subprocess.Popen[bytes]", what: Any) -> bool:
    """Write a line of JSON. False if the process has gone, for which Windows gives EINVAL and not EPIPE."""
    pipe: Any = process.stdin
    with contextlib.suppress(OSError):
        disk.write_all(pipe, json.dumps(what).encode() + b"\n")
        return True
    return False
