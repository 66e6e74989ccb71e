"""Finds a disc that has split and whose halves go on carrying the load."""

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

_VERTICAL_SHARE = 0.2  # of the jump. The ram may need several cycles to follow the halves all the way
_LET_GO_SECONDS = 0.004  # longer than a spike
_SUDDEN = 3.0  # times the growth in the cycle before, which tertiary creep does not gain


class SplitWatch:
    """A break late in a pulse can be over before a guard of the samples trips. Its opening stays, on both gauges."""

    def __init__(self, station: Station) -> None:
        self._jump = station.settings.limits.jump.value
        self._earlier = np.full((len(DIRECTIONS), 2), np.nan)
        """Each gauge's permanent deformation in the two latest cycles."""

    def check(self, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        levels = np.hstack([self._earlier, [rows[f"{name}_permanent"] for name in DIRECTIONS]])
        self._earlier = levels[:, -2:]
        for row in np.flatnonzero(has_split(levels, self._jump)).tolist():
            yield split_alarm(ends[row], int(rows["cycle"][row]))


def has_split(levels: np.ndarray, jump: float) -> np.ndarray:
    """Return where both gauges stepped on. `levels` has a row for each gauge; its first two columns get no answer."""
    horizontal, vertical = np.diff(levels)
    has_opened = horizontal[1:] > np.maximum(jump, _SUDDEN * horizontal[:-1])
    return np.asarray(has_opened & (vertical[1:] > _VERTICAL_SHARE * jump))


def split_alarm(sample: int, cycle: int) -> Alarm:
    message = error(
        "specimen.split",
        "Both LVDTs moved on at once, by more than the station's {limit}. Look at the specimen.",
        limit=StationLimit("jump"),
    )
    return Alarm(sample, AlarmAction.FAULT, EventKind.SPLIT, message, float(cycle))


def split_verdict(signals: Signals, trip: Alarm, period: int, how_fast: str = "in one cycle") -> Verdict:
    """A disc that splits lets go of its load for a moment. Two gauges that fail together do not touch the load."""
    cycle = int(trip.value or 0)
    end = trip.sample - signals.first
    window = slice(max(0, end - period), end)
    load = signals.values["load"][window]
    command = signals.values["command"][window]
    # Once the load has been half-way up, a servo's lag keeps it above half of the command.
    risen = int(np.argmax(load > command.max() / 2))
    was_let_go = np.count_nonzero(load[risen:] < command[risen:] / 2 - signals.station.load_noise)
    if was_let_go >= _LET_GO_SECONDS * signals.station.rate:
        return Verdict("fractured", cycle, f"it opened wide {how_fast}, and the ram followed it")
    return Verdict("unsure", cycle, "both gauges stepped on, but it went on carrying its load")
