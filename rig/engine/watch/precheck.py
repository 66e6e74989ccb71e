"""A quick check of each small block, so that calm blocks can be gathered and scanned together.

The samples arrive in small blocks. A scan runs all the safety checks (the guards), and costs about as much for one
block as for several. But a danger must be seen within one block. So a block waits only if it is calm, which means that
no guard or limit could act on it.
"""

import numpy as np

from rig.engine.signals import Signals
from rig.engine.watch.guards import SATURATED, highest_load, load_floor
from rig.program.plan import Plan
from rig.station import LVDTS, Station

_LVDT_MOVE = 0.5  # In a calm block, an LVDT moves by less than this share of the station's limit for a jump.
# The command's recent peak is taken over this time. Even with the 60 ms between scans, that is shorter than the time
# for which the guards allow ringing.
_LOOK_BACK_SECONDS = 0.08


class FastPrecheck:
    """Says whether a block can wait for its scan. It raises no alarm itself."""

    def __init__(self, plan: Plan, station: Station, full_scale: float) -> None:
        self._look_back = round(_LOOK_BACK_SECONDS * station.rate)
        limits = station.settings.limits
        self._rail = SATURATED * full_scale
        self._jump = limits.jump.value
        self._floor = load_floor(plan, station)
        self._tolerance = limits.following_error.value
        self._bands = _calm_bands(plan, station)
        self._in_load_control = station.settings.control == "load"

    def is_calm(self, volts: np.ndarray, scanned: Signals) -> bool:
        """Return whether no guard or limit could be about to act on these volts, which follow the `scanned` signals."""
        if not self._in_load_control or not scanned.end:
            return False
        if not np.abs(volts).max() < self._rail:  # a reading that is no number fails this too
            return False
        measures = scanned.with_volts(volts).measures
        for name, (low, high) in self._bands.items():
            values = measures[name].tolist()  # so few are quicker without NumPy
            if name in LVDTS:
                last = float(scanned.measures[name][-1])
                move = _LVDT_MOVE * self._jump * scanned.gauge_rule.weight_of(name)
                low = max(low, last - move)
                high = min(high, last + move)
            if not low < min(values) <= max(values) < high:
                return False
        # As in the guards, the load may differ from its command by a share of the command's recent peak.
        recent_peak = scanned.values["command"][-self._look_back :].max()
        margin = self._tolerance * np.maximum(measures["command"], recent_peak) + self._floor
        return bool((np.abs(measures["load"] - measures["command"]) <= margin).all())


def _calm_bands(plan: Plan, station: Station) -> dict[str, tuple[float, float]]:
    """Return, for the load and each deformation, the range that is inside all the station's and program's limits."""
    limits = station.settings.limits
    bands = {}
    for name, highest in (("horizontal", limits.horizontal), ("vertical", limits.stroke)):
        if highest and name in station.inputs:
            bands[name] = (-highest.value, highest.value)
    most_load = min(limits.load.value, highest_load(plan, station))
    bands["load"] = (-most_load, most_load)
    for limit in plan.program.limits:
        if limit.watch not in bands:
            continue
        low, high = bands[limit.watch]
        if limit.below:
            low = max(low, limit.below.value)
        if limit.above:
            high = min(high, limit.above.value)
        bands[limit.watch] = (low, high)
    return bands
