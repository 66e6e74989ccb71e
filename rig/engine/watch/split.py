"""This module finds a specimen that has split, but whose two halves go on carrying the load.

A break late in a pulse can be over before any safety check stops the rig. What remains is a sudden step in the
permanent deformation, in both directions. The horizontal step must exceed the station's limit for a jump.
"""

from collections.abc import Iterator

import numpy as np

from analysis.cycles.fracture import Verdict
from analysis.cycles.rows import DIRECTIONS
from analysis.events import EventKind
from analysis.messages import error
from analysis.remedies import StationLimit
from rig.engine.signals import Signals
from rig.engine.states import Alarm, AlarmAction
from rig.station import Station

# The vertical step needs only this share of the jump limit, since the ram may take several cycles to follow the halves.
_VERTICAL_SHARE = 0.2
# The step must exceed this multiple of the growth in the cycle before. Tertiary creep does not speed up so quickly.
_SUDDEN_GROWTH = 3.0
_LOAD_DROP_SECONDS = 0.004  # A drop of the load counts if it lasts this long, which a spike does not.


class SplitWatch:
    """This class looks for that step in each new cycle."""

    def __init__(self, station: Station) -> None:
        self._jump = station.settings.limits.jump.value
        self._earlier_levels = np.full((len(DIRECTIONS), 2), np.nan)
        """Each gauge's permanent deformation in the two latest cycles."""

    def check(self, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        new_levels = [rows[f"{name}_permanent"] for name in DIRECTIONS]
        levels = np.hstack([self._earlier_levels, new_levels])
        self._earlier_levels = levels[:, -2:]
        for index in np.flatnonzero(has_split(levels, self._jump)).tolist():
            yield split_alarm(ends[index], int(rows["cycle"][index]))


def has_split(levels: np.ndarray, jump: float) -> np.ndarray:
    """Return, for each column of `levels` after the first two, whether both deformations stepped up in it.

    `levels` has a row of horizontal and a row of vertical permanent deformations, in mm.
    """
    horizontal_growth, vertical_growth = np.diff(levels)
    growth_before = horizontal_growth[:-1]
    has_opened = horizontal_growth[1:] > np.maximum(jump, _SUDDEN_GROWTH * growth_before)
    ram_has_followed = vertical_growth[1:] > _VERTICAL_SHARE * jump
    return np.asarray(has_opened & ram_has_followed)


def split_alarm(sample: int, cycle: int) -> Alarm:
    message = error(
        "specimen.split",
        "Both LVDTs jumped together, by more than the station's {limit}. Look at the specimen.",
        limit=StationLimit("jump"),
    )
    return Alarm(sample, AlarmAction.FAULT, EventKind.SPLIT, message, float(cycle))


def split_verdict(signals: Signals, trip: Alarm, period: int, how_fast: str = "in one cycle") -> Verdict:
    """Judge whether the specimen fractured, from the load in the `period` samples before the alarm `trip`.

    When a specimen splits, its load drops for a moment. Two gauges that fail together do not change the load.
    """
    cycle = int(trip.value or 0)
    end = trip.sample - signals.first
    window = slice(max(0, end - period), end)
    load = signals.values["load"][window]
    command = signals.values["command"][window]
    # Once the load has been half-way up, a servo's lag keeps it above half of the command.
    half_way_up = int(np.argmax(load > command.max() / 2))
    has_dropped = load[half_way_up:] < command[half_way_up:] / 2 - signals.station.load_noise
    if np.count_nonzero(has_dropped) >= _LOAD_DROP_SECONDS * signals.station.rate:
        return Verdict("fractured", cycle, f"it opened wide {how_fast}, and the ram followed it")
    return Verdict("unsure", cycle, "both gauges jumped, but it still carried its load")
