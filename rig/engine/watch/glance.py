"""A glance at each small block, so that calm ones can be gathered and scanned together.

A scan costs about the same for any small block, and a danger must be seen within one.
"""

import numpy as np

from rig.engine.signals import Signals
from rig.engine.watch.guards import SATURATED, highest_load, load_floor
from rig.program.plan import Plan
from rig.station import LVDTS, Station

_LVDT_MOVE = 0.5  # of the jump that trips


class Glance:
    def __init__(self, plan: Plan, station: Station, full_scale: float) -> None:
        self._rail = SATURATED * full_scale
        limits = station.settings.limits
        self._station, self._jump, self._floor = station, limits.jump.value, load_floor(plan, station)
        self._tolerance = limits.following_error.value
        tops = {"horizontal": limits.horizontal, "vertical": limits.stroke}
        self._bands = {name: [-top.value, top.value] for name, top in tops.items() if top and name in station.inputs}
        most_load = min(limits.load.value, highest_load(plan, station))
        self._bands["load"] = [-most_load, most_load]
        for limit in (one for one in plan.program.limits if one.watch in self._bands):
            band = self._bands[limit.watch]
            band[0] = max(band[0], limit.below.value) if limit.below else band[0]
            band[1] = min(band[1], limit.above.value) if limit.above else band[1]
        self._in_load_control = station.settings.control == "load"

    def is_calm(self, volts: np.ndarray, scanned: Signals) -> bool:
        """Whether no guard or limit could be about to act on these volts, which follow the `scanned` signals."""
        if not self._in_load_control or not scanned.end or not np.abs(volts).max() < self._rail:
            return False
        measures = scanned.with_volts(volts).measures
        for name, (low, high) in self._bands.items():
            values = measures[name].tolist()  # so few are quicker without NumPy
            if name in LVDTS:
                last = float(scanned.measures[name][-1])
                move = _LVDT_MOVE * self._jump * scanned.gauge_rule.weight_of(name)
                low, high = max(low, last - move), min(high, last + move)
            if not low < min(values) <= max(values) < high:
                return False
        pairs = zip(measures["load"].tolist(), measures["command"].tolist(), strict=True)
        return all(abs(load - command) <= self._tolerance * command + self._floor for load, command in pairs)
