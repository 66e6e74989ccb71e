"""Starting a process of ours that outlives this one."""

import os
import subprocess
import sys
import threading
from typing import Any

from rig.store.home import home


def start_apart(module: str, *arguments: str) -> subprocess.Popen:
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    with (home() / "engine.log").open("ab") as errors:
        command = [sys.executable, "-P", "-m", module, *arguments]
        alone = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1") | dict(os.environ)
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, bufsize=0, env=alone, **apart
        )
    threading.Thread(target=process.wait, name="reaper", daemon=True).start()
    return process
