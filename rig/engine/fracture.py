"""Telling a broken specimen from a broken rig, by the signals alone.

Either trips a guard, and the rig is made safe before anyone asks which it was.
"""

import numpy as np

from rig.engine.signals import Signals
from rig.engine.states import Alarm

AFTERMATH_SECONDS = 0.3
_SYMPTOMS = {"following error", "deformation limit", "stroke limit", "saturated", "jump", "peak"}
_LEAST_OPENING = 0.05  # mm
_TIMES_ELASTIC = 2.0


def lookback(period: float) -> float:
    return max(period, 0.25)


def is_fracture(signals: Signals, trip: Alarm, period: float) -> bool:
    """The specimen both opened and flattened, far beyond its pulses just before, and stayed so with the load off.

    A failed pump leaves both LVDTs where they were, a loose sensor moves only one, and a lost ground moves both
    within a single sample.
    """
    at, span = trip.sample - signals.first, round(lookback(period) * signals.station.rate)
    if trip.kind not in _SYMPTOMS or at <= span:
        return False
    for name in ("horizontal", "vertical"):
        before, since = (
            signals.measures[name][max(0, at - 2 * span) : at - span],
            signals.measures[name][at - span :],
        )
        opening = float(np.median(since[-10:]) - before.max())
        if not opening > max(_LEAST_OPENING, min(_TIMES_ELASTIC * np.ptp(before), 0.5)):
            return False
        if not np.diff(since).max() < 0.8 * opening:
            return False
    return True
