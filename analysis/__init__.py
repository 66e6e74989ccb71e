"""Fatigue analysis: functions from arrays and tables to frozen results.

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "InputError": "errors",
    "Road": "pavement.thickness",
    "Settings": "specimen.criteria",
    "TableOptions": "tables.options",
    "analyze": "specimen.result",
    "equivalent_thickness": "pavement.diffusion",
    "miner": "life.miner",
    "pavement_thickness": "pavement.thickness",
    "read_lives": "tables.lives",
    "sn": "life.sn",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'analysis' has no attribute '{name}'")
    return getattr(import_module(f"analysis.{_HOMES[name]}"), name)
