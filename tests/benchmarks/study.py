import json
import os
import subprocess
import time

import configs
from tests.benchmarks.figures import Figure
from tests.support import COMMAND, command


def measure(folder):
    study, start = folder / "study", time.perf_counter()
    command("campaign", "plan", configs.FOLDER / "campaigns" / "cowher-kennedy-1975.yaml", "--out", study, check=True)
    subprocess.run([*COMMAND, "campaign", "run", study], check=True, capture_output=True)
    minutes = (time.perf_counter() - start) / 60
    specimens = json.loads(command("campaign", "status", study, "--json").stdout)["specimens"]
    assert [one["state"] for one in specimens] == ["done"] * 192
    name = f"The report's 192 specimens, from plan to report, on {os.cpu_count()} cores"
    yield Figure(name, f"{minutes:.1f} min", "15 min", minutes < 15)
