"""What the window remembers between launches. Losing it costs only some typing."""

import contextlib
import json
from typing import Any

from rig import api


def load() -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):
        data = json.loads((api.home() / "window.json").read_bytes())
        if isinstance(data, dict):
            return data
    return {}


def save(preferences: dict[str, Any]) -> None:
    with contextlib.suppress(OSError):
        (draft := api.home() / "window.draft").write_text(json.dumps(preferences, indent=1))
        draft.replace(api.home() / "window.json")
