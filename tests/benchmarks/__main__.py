"""`python -m tests.benchmarks [GROUP...]` measures the figures in docs/validation.md, and exits with 1 on a miss."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

GROUPS = (
    "speed",
    "recording",
    "study",
    "coverage",
    "parsing",
    "importing",
    "service_life",
    "forecast",
    "memory",
    "window",
    "realtime",
    "ni",
    "trips",
    "rough",
    "physical",
    "crashes",
)


def main():
    wanted = sys.argv[1:] or GROUPS
    if unknown := set(wanted) - set(GROUPS):
        sys.exit(f"Unknown: {', '.join(unknown)}. The groups are {', '.join(GROUPS)}.")
    missed = False
    print("| Measure | Result | Target | |\n|---|---|---|---|")
    for group in wanted:
        with tempfile.TemporaryDirectory() as folder:
            os.environ |= {"FATIGUE_RIG_HOME": str(Path(folder, "home")), "WAKEPY_FAKE_SUCCESS": "1"}
            for figure in importlib.import_module(f"tests.benchmarks.{group}").measure(Path(folder)):
                print(figure, flush=True)
                missed |= figure.met is False
    sys.exit(missed)


if __name__ == "__main__":
    main()
