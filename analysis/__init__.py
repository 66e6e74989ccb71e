"""Fatigue analysis: functions from tables and records to frozen results.

Start with `read_lives`, `sn`, `miner` and `analyze`. Runs are opened by the package `rig`.
"""

import lazy_loader

# The public names are those of __init__.pyi. Each is imported when it is first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
