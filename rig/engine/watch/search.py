"""Finding, from below, the load that gives a deformation."""

from collections.abc import Iterator

import numpy as np

from analysis.events import EventKind
from analysis.messages import error, note, warning
from analysis.specimen.stacked_cycles import Estimate
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.response import error_per_noise
from rig.program.loading import totals
from rig.program.plan import Plan
from rig.station import Station

_MOST_GROWTH = 2.0  # of the pulse's height, in one step
_NEAR = 0.6  # of the target: from here the last step is taken on trust
_CLEAR = 3.0  # standard errors
_BLIND_GROWTH = 3.0  # times the first height: the most that is tried without seeing the gauge move
_LEAST_DELAYED = 0.05  # of the recovered deformation comes after the pulse; asphalt has three times this at 4 °C
_LEAST_SHARED = 0.5  # of the vertical gauge's delayed share, which a frame's spring can only make smaller
_NO_RECOVERY = "The horizontal LVDT follows the load at once, without the delayed recovery of asphalt"


class LoadSearch:
    """Chooses each next load of a search from the deformation under the last one."""

    def __init__(self, plan: Plan, station: Station) -> None:
        self._error_per_noise = error_per_noise(plan, station)
        self._responses: tuple[float, ...] = ()
        self._rows: tuple[np.void, ...] = ()
        self._decided_for: int | None = None

    def observe(self, plan: Plan, row: np.void, moved: float, end: int) -> Iterator[Alarm]:
        """`moved` is how far the specimen opened with the load. A dead gauge gives about nothing."""
        index = plan.searching
        if index is None or index == self._decided_for:
            return
        self._responses = (*self._responses, moved)
        self._rows = (*self._rows, row.copy())
        if row["cycle"] >= totals(plan.nodes[: index + 1]).cycles:
            self._decided_for = index
            yield from self._decide(plan, np.array(self._rows), end)

    def _decide(self, plan: Plan, rows: np.ndarray, end: int) -> Iterator[Alarm]:
        """Take the next step, from the last two pulses of this one."""
        search = plan.search
        assert search
        last = rows[-2:]
        moved = float(np.mean(self._responses[-2:]))
        carried = float(np.mean(last["load_peak"] - last["load_valley"]))
        uncertainty = float(last["horizontal_noise"][-1]) * self._error_per_noise / len(last) ** 0.5
        height = float(last["load_target"][-1]) - plan.preload
        lowest = search.least - plan.preload
        if not moved > _CLEAR * uncertainty + 1e-6 and height > _BLIND_GROWTH * lowest:
            cause = error(
                "search.gauge-still",
                "The horizontal LVDT does not move with the load, so the search for a load has stopped. Check it.",
            )
            yield Alarm(end, AlarmAction.FAULT, EventKind.SEARCH, cause, moved)
            return
        delayed = self._delayed_share(rows, "horizontal")
        # Only the vertical gauge can show that the specimen does recover. A frozen one, or a dummy, does not.
        vertical = self._delayed_share(rows, "vertical")
        if delayed.most < _LEAST_DELAYED and delayed.most < _LEAST_SHARED * vertical.least:
            cause = error(
                "search.gauge-locked",
                "{symptom} that the vertical one shows. It is probably locked, and reads only cross-talk from the "
                "load, so the search for a load has stopped. Check that it moves freely.",
                symptom=_NO_RECOVERY,
            )
            yield Alarm(end, AlarmAction.FAULT, EventKind.SEARCH, cause, moved)
            return
        # Noise must not make the specimen look stiffer than it is.
        needed = carried * search.deformation / max(moved + uncertainty, 1e-9)
        peak = min(plan.preload + max(lowest, min(needed, _MOST_GROWTH * height)), search.most)
        is_last = height >= _NEAR * needed or height + plan.preload >= search.most * 0.999
        if is_last and delayed.value < _LEAST_DELAYED:
            message = warning(
                "search.no-recovery",
                "{symptom}. Unless the specimen is frozen, the gauge is probably locked, and the load wrong.",
                symptom=_NO_RECOVERY,
            )
            yield Alarm(end, AlarmAction.LOG, EventKind.UNCERTAINTY, message)
        shown = plan.display.show
        template = "{load} gave {deformation}. "
        template += "The load for the test is {next_load}" if is_last else "The load goes up to {next_load}"
        template += ", the most that the program allows." if peak == search.most else "."
        message = note(
            "search.found" if is_last else "search.step",
            template,
            load=shown(height + plan.preload, "force"),
            deformation=shown(moved, "length", 2),
            next_load=shown(peak, "force"),
        )
        yield Alarm(end, AlarmAction.REPLAN, EventKind.LOAD_FOUND if is_last else EventKind.LOAD_SEARCH, message, peak)

    def _delayed_share(self, rows: np.ndarray, direction: str) -> Estimate:
        """Return the share of a gauge's recovery that comes after the pulse: NaN for a sine, or without the gauge."""
        recovered = rows[f"{direction}_resilient"].astype(float)
        delayed = recovered - rows[f"{direction}_instant"]
        squares = max(float(recovered @ recovered), 1e-18)
        uncertainty = float(rows[f"{direction}_noise"].mean()) * self._error_per_noise / squares**0.5
        return Estimate(float(delayed @ recovered) / squares, uncertainty)
