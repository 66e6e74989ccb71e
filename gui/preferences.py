"""Stores what the GUI remembers between launches, in one JSON file.

Errors are ignored, because losing this file costs the user only some typing.
"""

import contextlib
import json
from typing import Any

from rig import api

_FILE_NAME = "window.json"


def load() -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):
        data = json.loads((api.home() / _FILE_NAME).read_bytes())
        if isinstance(data, dict):
            return data
    return {}


def save(preferences: dict[str, Any]) -> None:
    with contextlib.suppress(OSError):
        # Renaming a complete file means that a crash cannot leave half a file.
        temporary = api.home() / "window.draft"
        temporary.write_text(json.dumps(preferences, indent=1))
        temporary.replace(api.home() / _FILE_NAME)
