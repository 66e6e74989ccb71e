"""The peak of one long load curve."""

from collections.abc import Mapping

import numpy as np

from analysis.cycles.filters import running_median

_PAST_THE_PEAK = 0.9
_DENSE = 200
_QUIET = 0.001  # of the range: so small a ripple is left alone
_WIDEST = 21  # samples: at 1 kHz, two filtered spikes or one wave of hum


def without_spikes(load: np.ndarray) -> np.ndarray:
    """A running median, over 1 % of the curve at most. Not for a sparse curve, whose peak may be one reading."""
    if len(load) < _DENSE:
        return load
    narrow, wide = running_median(load, 3), running_median(load, max(3, min(_WIDEST, len(load) // 100)))
    return np.where(np.abs(narrow - wide) > _QUIET * np.ptp(wide), wide, narrow)


def passes_its_peak(curve: Mapping[str, np.ndarray]) -> bool:
    """The load fell while the ram still advanced. A fall as the ram withdraws is only unloading."""
    load = without_spikes(curve["load"])
    peak, end = int(load.argmax()), int(curve["vertical"].argmax()) if "vertical" in curve else len(load) - 1
    return 0 < peak < end and bool(load[peak : end + 1].min() < _PAST_THE_PEAK * load[peak])
