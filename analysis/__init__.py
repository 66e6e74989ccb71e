"""Fatigue analysis: functions that take runs and tables, and give results.

Start with `analyze` for one specimen, and with `sn` and `miner` for many. The package `rig` runs the tests.
"""

import lazy_loader

from analysis.shadowing import naming_shadows as _naming_shadows

# The public names are those of __init__.pyi. Each is imported when it is first used.
_public_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    with _naming_shadows():
        return _public_name(name)
