"""What the horizontal gauge says of a dip in a ramp's load. A disc that splits opens faster from then on."""

from collections.abc import Mapping

import numpy as np

_STEADY_RISE = 0.2, 0.7  # of a peak: the disc has bedded in, and has not begun to crack
_NEAR_THE_PEAK = 0.95  # of a peak: the jump of a snap comes after this
_FASTER = 2.0  # times the earlier opening for each mm of stroke; a whole disc does not change so much
_LEAST_OPENING = 0.02  # mm: less may be noise, or play in the gauge


def horizontal_opening(curve: Mapping[str, np.ndarray]) -> np.ndarray | None:
    if "horizontal" not in curve:
        return None
    return np.asarray(curve["horizontal"], float)


def split_at(load: np.ndarray, stroke: np.ndarray, opening: np.ndarray, peak: int) -> bool | None:
    """Return whether the disc split at a peak that the load later exceeds, or None if the gauge does not show it.

    A still gauge may be a dead one. So it speaks against a split only if it shows the split later.
    """

    def first_above(share: float) -> int:
        return int(np.argmax(load > share * load[peak]))

    def rate(first: int, last: int) -> float:
        advance = stroke[last] - stroke[first]
        return max(0.0, float((opening[last] - opening[first]) / advance)) if advance > 0 else 0.0

    def outruns(first: int, last: int, earlier_rate: float) -> bool:
        explained = _FASTER * earlier_rate * max(0.0, stroke[last] - stroke[first])
        return bool(opening[last] - opening[first] > explained + _LEAST_OPENING)

    start = first_above(_NEAR_THE_PEAK)
    regained = first_above(1.0)
    highest = int(load.argmax())
    end = len(load) - 1
    whole_rate = rate(first_above(_STEADY_RISE[0]), first_above(_STEADY_RISE[1]))
    dip_rate = max(whole_rate, rate(start, regained))
    if outruns(highest, end, dip_rate):
        # Halves that are crushed may fly apart faster still, so two speed-ups decide nothing.
        return None if outruns(start, regained, whole_rate) else False
    return True if outruns(start, regained, whole_rate) else None
