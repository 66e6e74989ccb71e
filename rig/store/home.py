"""This module finds the folder in which the program keeps its own files for the current user."""

import os
from pathlib import Path

from platformdirs import user_state_path


def home() -> Path:
    """Return the folder for logs, remembered settings and the addresses of running engines. Make it if necessary."""
    folder = Path(os.environ.get("FATIGUE_RIG_HOME") or user_state_path("fatigue-rig", appauthor=False))
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder
