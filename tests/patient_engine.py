"""The engine's process, for tests in which it cannot share a clock with the emulators.

It waits for emulators that a busy PC keeps waiting. Tests within one process cover the time limits themselves.
"""

import pytest

from rig.control import host

_PATIENCE_SECONDS = 30
_TIME_LIMITS = (
    "drivers.dataq_di2108.SILENCE_SECONDS",
    "drivers.dataq_di2108._BEHIND_SECONDS",
    "drivers.dataq_di2108._REPLY_SECONDS",
    "drivers.labjack_t7._REPLY_SECONDS",
    "drivers.ni.device._REPLY_SECONDS",
    "drivers.ni.loader._LATE_SECONDS",
    "drivers.ni.outputs._OVERDUE_SECONDS",
    "rig.engine.stalls.SILENCE_SECONDS",
)

if __name__ == "__main__":
    patch = pytest.MonkeyPatch()
    for name in _TIME_LIMITS:
        patch.setattr(name, _PATIENCE_SECONDS)
    host.main()
