"""This user's own folder."""

import os
from pathlib import Path

from platformdirs import user_state_path


def home() -> Path:
    """For contacts, logs and remembered settings."""
    folder = Path(os.environ.get("FATIGUE_RIG_HOME") or user_state_path("fatigue-rig", appauthor=False))
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder
