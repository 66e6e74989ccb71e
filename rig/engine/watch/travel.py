"""Warns while an LVDT can still be reseated."""

from collections.abc import Iterator

import numpy as np

from analysis.events import EventKind
from analysis.messages import warning
from analysis.units import Display
from rig.engine.signals import Signals
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.persistence import first_true
from rig.station import LVDTS, Station

_LITTLE_LEFT = 0.1  # of its whole range
_LOOKED_AT = np.array([-15, -8, -1])  # the middle one of three samples so far apart is no spike


class TravelWatch:
    """Warns when an LVDT nears the end of its travel."""

    def __init__(self, station: Station, full_scale: float, display: Display) -> None:
        self._station, self._full_scale, self._display = station, full_scale, display
        self.rearm()

    def rearm(self) -> None:
        self._watched = tuple(name for name in LVDTS if name in self._station.inputs)

    def check(self, signals: Signals, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        places = (np.array(ends)[:, None] - signals.first + _LOOKED_AT).clip(0)
        for name in self._watched:
            scale = self._station.channels[name].scale.value
            volts = np.sort(signals.row(name)[places], axis=1)[:, 1]
            left = abs(scale) * self._full_scale - scale * volts - rows[f"{name.removesuffix('_2')}_resilient"]
            if (at := first_true(left < _LITTLE_LEFT * 2 * abs(scale) * self._full_scale)) is not None:
                self._watched = tuple(one for one in self._watched if one != name)
                message = warning(
                    "gauge.little-travel",
                    "The {gauge} LVDT has {left} of travel left. Pause, reseat it and resume: its curve goes on from "
                    "where it was.",
                    gauge=name,
                    left=self._display.show(max(0.0, float(left[at])), "length", 2),
                )
                yield Alarm(ends[at], AlarmAction.LOG, EventKind.TRAVEL, message, float(left[at]))
