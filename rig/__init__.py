"""Running fatigue tests, and opening what they recorded.

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "amend": "amending",
    "analyze_many": "study",
    "pavement_strength": "pavement.reader",
    "reanalyze": "reanalysis",
    "import_record": "importing",
    "load_lives": "study",
    "load_record": "study",
    "open_run": "api",
    "recover": "store.recovery",
    "resume": "api",
    "run": "api",
    "verify": "store.recovery",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rig' has no attribute '{name}'")
    return getattr(import_module(f"rig.{_HOMES[name]}"), name)
