"""Finds a disc that has split and whose halves go on carrying the load."""

from collections.abc import Iterator

import numpy as np

from analysis.cycles.rows import DIRECTIONS
from rig.engine.states import Alarm
from rig.station import Station

SPLIT = "split"
_VERTICAL_SHARE = 0.2  # of the jump. The ram may need several cycles to follow the halves all the way
_SUDDEN = 3.0  # times the growth in the cycle before, which tertiary creep does not gain


class SplitWatch:
    """A break late in a pulse can be over before a guard of the samples trips. Its opening stays, on both gauges.

    Attributes are replaced and never changed in place, so a shallow copy is a snapshot.
    """

    def __init__(self, station: Station) -> None:
        self._jump = station.settings.limits.jump.value
        self._earlier = np.full((len(DIRECTIONS), 2), np.nan)
        """Each gauge's permanent deformation in the two latest cycles."""

    def check(self, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        levels = np.hstack([self._earlier, [rows[f"{name}_permanent"] for name in DIRECTIONS]])
        self._earlier = levels[:, -2:]
        horizontal, vertical = np.diff(levels)
        has_split = horizontal[1:] > np.maximum(self._jump, _SUDDEN * horizontal[:-1])
        has_split &= vertical[1:] > _VERTICAL_SHARE * self._jump
        for row in np.flatnonzero(has_split).tolist():
            message = "Both LVDTs moved on in one cycle, by more than the station's limits.jump. Look at the specimen."
            yield Alarm(ends[row], "fault", SPLIT, message, float(rows["cycle"][row]))
