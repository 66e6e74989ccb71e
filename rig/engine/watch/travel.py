"""This module warns that an LVDT is near the end of its travel, while there is still time to reseat it."""

from collections.abc import Iterator

import numpy as np

from analysis.events import EventKind
from analysis.messages import warning
from analysis.units import Display
from rig.engine.signals import Signals
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.persistence import first_true
from rig.station import LVDTS, Station

_WARNING_SHARE = 0.1  # The warning comes when this share of the whole range is left.
# These samples, counted from the end of a cycle, give the level at rest. A spike cannot reach two of them.
_SAMPLE_OFFSETS = np.array([-15, -8, -1])


class TravelWatch:
    """This class warns once for each LVDT, until `rearm` is called."""

    def __init__(self, station: Station, full_scale: float, display: Display) -> None:
        """`full_scale` is the range of the inputs, in volts."""
        self._station = station
        self._full_scale = full_scale
        self._display = display
        self.rearm()

    def rearm(self) -> None:
        self._watched = tuple(name for name in LVDTS if name in self._station.inputs)

    def check(self, signals: Signals, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        """Check the travel that is left at the peak of each of these cycles. They end at the samples `ends`."""
        positions = (np.array(ends)[:, None] - signals.first + _SAMPLE_OFFSETS).clip(0)
        for name in self._watched:
            scale = self._station.channels[name].scale.value
            half_range = abs(scale) * self._full_scale
            median_volts = np.sort(signals.row(name)[positions], axis=1)[:, 1]
            direction = name.removesuffix("_2")
            travel_left = half_range - scale * median_volts - rows[f"{direction}_resilient"]
            # The whole range is twice the full scale, since the input reads both signs.
            index = first_true(travel_left < _WARNING_SHARE * 2 * abs(scale) * self._full_scale)
            if index is None:
                continue
            self._watched = tuple(other for other in self._watched if other != name)
            left = float(travel_left[index])
            message = warning(
                "gauge.little-travel",
                "The {gauge} LVDT has {left} of travel left. Pause, reseat it and resume: its curve goes on from "
                "where it was.",
                gauge=name,
                left=self._display.show(max(0.0, left), "length", 2),
            )
            yield Alarm(ends[index], AlarmAction.LOG, EventKind.TRAVEL, message, left)
