"""Finding, from below, the load that gives a deformation."""

import numpy as np

from rig.engine.states import Alarm
from rig.engine.watch.response import error_per_noise
from rig.program.loading import totals
from rig.program.plan import LOAD_FOUND, LOAD_SEARCH, Plan
from rig.station import Station

_MOST_GROWTH = 2.0  # of the pulse's height, in one step
_NEAR = 0.6  # of the target: from here the last step is taken on trust
_CLEAR = 3.0  # standard errors
_BLIND_GROWTH = 3.0  # times the first height: the most that is tried without seeing the gauge move


class LoadSearch:
    """Attributes are replaced and never changed in place, so a shallow copy is a snapshot."""

    def __init__(self, plan: Plan, station: Station) -> None:
        self._error_per_noise = error_per_noise(plan, station)
        self._gauges = 2 if "horizontal_2" in station.inputs and plan.program.specimen.gauge_length else 1
        self._seen: tuple[tuple[float, float], ...] = ()
        self._decided_for: int | None = None

    def observe(self, plan: Plan, row: np.void, moved: float, end: int) -> Alarm | None:
        """`moved` is the horizontal gauges' response, which for a dead one is about nothing."""
        index, search = plan.searching, plan.search
        if index is None or search is None or index == self._decided_for:
            return None
        self._seen = (*self._seen[-1:], (moved, float(row["load_peak"] - row["load_valley"])))
        if row["cycle"] < totals(plan.nodes[: index + 1]).cycles:
            return None
        self._decided_for, (moved, carried) = index, np.mean(self._seen, axis=0).tolist()
        height, lowest = float(row["load_target"]) - plan.preload, search.least - plan.preload
        error = float(row["horizontal_noise"]) * self._error_per_noise / len(self._seen) ** 0.5
        if not moved > _CLEAR * error + 1e-6 and height > _BLIND_GROWTH * lowest:
            cause = "The horizontal LVDT does not move with the load, so the search for a load has stopped. Check it."
            return Alarm(end, "fault", "search", cause, moved)
        # Noise must not make the specimen look stiffer than it is.
        needed = carried * search.deformation * self._gauges / max(moved + error, 1e-9)
        peak = plan.preload + max(lowest, min(needed, _MOST_GROWTH * height))
        found, peak = height >= _NEAR * needed or height + plan.preload >= search.most * 0.999, min(peak, search.most)
        shown = plan.display.show
        message = f"{shown(height + plan.preload, 'force')} gave {shown(moved / self._gauges, 'length', 2)}. "
        message += f"The load {'for the test is' if found else 'goes up to'} {shown(peak, 'force')}"
        message += ", the most that the program allows." if peak == search.most else "."
        return Alarm(end, "replan", LOAD_FOUND if found else LOAD_SEARCH, message, peak)
