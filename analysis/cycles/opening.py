"""Uses the horizontal gauge to decide whether a dip in the load of a strength test was the split of the specimen.

A disc that has split opens faster, for each mm of the ram's stroke, than it did before.
"""

from collections.abc import Mapping

import numpy as np

# These three loads are shares of the peak before the dip.
_STEADY_RISE_START = 0.2  # The rate of the intact disc is measured from this load on, when the strips are seated.
_STEADY_RISE_END = 0.7  # It is measured up to this load, at which the disc has not begun to crack.
_NEAR_THE_PEAK = 0.95  # The dip is measured from this load on, so that it includes the jump of a sudden split.

_FASTER = 2.0  # A split disc opens at more than this multiple of its earlier rate. An intact one does not.
_LEAST_OPENING = 0.02  # An extra opening of less than this, in mm, may be noise or play in the gauge.


def horizontal_opening(curve: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """Return the horizontal deformation in mm, or None if the curve has none."""
    if "horizontal" not in curve:
        return None
    return np.asarray(curve["horizontal"], float)


def split_at(load: np.ndarray, stroke: np.ndarray, opening: np.ndarray, peak: int) -> bool | None:
    """Return whether the disc split at a peak that the load later exceeds, or None if the gauge does not show it.

    A gauge that does not move may be dead. So it counts against a split only if it shows the split later.
    """

    def first_above(share: float) -> int:
        """Return the index of the first load above this share of the peak."""
        return int(np.argmax(load > share * load[peak]))

    def opening_rate(first: int, last: int) -> float:
        """Return the opening for each mm of stroke between two samples."""
        advance = stroke[last] - stroke[first]
        if advance > 0:
            return max(0.0, float((opening[last] - opening[first]) / advance))
        return 0.0

    def speeds_up(first: int, last: int, earlier_rate: float) -> bool:
        """Return whether the disc opens much faster between two samples than at the earlier rate."""
        explained = _FASTER * earlier_rate * max(0.0, stroke[last] - stroke[first])
        return bool(opening[last] - opening[first] > explained + _LEAST_OPENING)

    dip_start = first_above(_NEAR_THE_PEAK)
    dip_end = first_above(1.0)
    intact_rate = opening_rate(first_above(_STEADY_RISE_START), first_above(_STEADY_RISE_END))
    dip_rate = max(intact_rate, opening_rate(dip_start, dip_end))
    speeds_up_in_dip = speeds_up(dip_start, dip_end, intact_rate)
    speeds_up_after_highest_load = speeds_up(int(load.argmax()), len(load) - 1, dip_rate)
    if speeds_up_in_dip == speeds_up_after_highest_load:
        # If it speeds up at both places, either may be the split: crushed halves also move apart faster.
        return None
    return speeds_up_in_dip
