"""This module searches for the load that gives a target horizontal deformation, as a stiffness test (ITSM) requires.

The search begins at a low load and rises in steps of a few pulses, so that the specimen is never overloaded. After each
step, the next load is scaled from the measured deformation. A gauge that reads too little would drive the load up, so
the search stops with a fault if the gauge seems dead or locked.
"""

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

_COUNTED_PULSES = 2  # The last pulses of a step give its deformation.
_LARGEST_GROWTH = 2.0  # One step multiplies the pulse's height by this at most.
_NEAR_TARGET = 0.6  # Once a step has reached this share of the needed height, the next load is the final one.
_AT_HIGHEST_LOAD = 0.999  # This share of the highest load counts as that load, since rows are rounded.
_CLEAR_ERRORS = 3.0  # A gauge has moved if it shows more than this many standard errors.
_SMALLEST_MOVEMENT_MM = 1e-6  # This is added to that threshold, for a gauge without noise.
_LARGEST_BLIND_GROWTH = 3.0  # Beyond this multiple of the lowest height, the gauge must be seen to move.
# The delayed share is the part of the recovered deformation that comes after the pulse has ended.
_SMALLEST_DELAYED_SHARE = 0.05  # A gauge with a smaller share may be locked. Asphalt has three times this even at 4 °C.
# The horizontal gauge is locked if its delayed share is also below this fraction of the vertical gauge's. The frame's
# elasticity can only make the vertical share smaller.
_SMALLEST_SHARE_OF_VERTICAL = 0.5
_NO_RECOVERY = "The horizontal LVDT follows the load at once, without the delayed recovery of asphalt"


class LoadSearch:
    """This class chooses each next load of a search from the deformation under the last one."""

    def __init__(self, plan: Plan, station: Station) -> None:
        self._error_per_noise = error_per_noise(plan, station)
        self._responses: tuple[float, ...] = ()
        self._rows: tuple[np.void, ...] = ()
        self._finished_step: int | None = None

    def observe(self, plan: Plan, row: np.void, moved: float, end: int) -> Iterator[Alarm]:
        """Take in the next cycle. At the end of a step, yield the next load as an alarm with the action REPLAN.

        `moved` is how far the specimen opened with the load, in mm. A dead gauge gives about zero.
        """
        step = plan.searching
        if step is None or step == self._finished_step:
            return
        self._responses = (*self._responses, moved)
        self._rows = (*self._rows, row.copy())
        last_cycle_of_step = totals(plan.nodes[: step + 1]).cycles
        if row["cycle"] >= last_cycle_of_step:
            self._finished_step = step
            yield from self._choose_next_load(plan, np.array(self._rows), end)

    def _choose_next_load(self, plan: Plan, rows: np.ndarray, end: int) -> Iterator[Alarm]:
        """`rows` are all the cycles of the search so far. A height is a load above the preload."""
        search = plan.search
        assert search
        counted = rows[-_COUNTED_PULSES:]
        deformation = float(np.mean(self._responses[-_COUNTED_PULSES:]))
        standard_error = float(counted["horizontal_noise"][-1]) * self._error_per_noise / len(counted) ** 0.5
        measured_height = float(np.mean(counted["load_peak"] - counted["load_valley"]))
        height = float(counted["load_target"][-1]) - plan.preload
        lowest_height = search.least - plan.preload

        has_moved = deformation > _CLEAR_ERRORS * standard_error + _SMALLEST_MOVEMENT_MM
        if not has_moved and height > _LARGEST_BLIND_GROWTH * lowest_height:
            message = error(
                "search.gauge-still",
                "The horizontal LVDT does not move with the load, so the search for a load has stopped. Check it.",
            )
            yield Alarm(end, AlarmAction.FAULT, EventKind.SEARCH, message, deformation)
            return

        # A frozen specimen or a dummy has no delayed recovery. So the horizontal gauge counts as locked only if the
        # vertical gauge shows that this specimen does recover with a delay.
        horizontal = self._delayed_share(rows, "horizontal")
        vertical = self._delayed_share(rows, "vertical")
        if horizontal.most < _SMALLEST_DELAYED_SHARE and horizontal.most < _SMALLEST_SHARE_OF_VERTICAL * vertical.least:
            message = error(
                "search.gauge-locked",
                "{symptom} that the vertical one shows. It is probably locked, and reads only cross-talk from the "
                "load, so the search for a load has stopped. Check that it moves freely.",
                symptom=_NO_RECOVERY,
            )
            yield Alarm(end, AlarmAction.FAULT, EventKind.SEARCH, message, deformation)
            return

        # Noise must not make the specimen look stiffer than it is. The least value avoids a division by zero.
        largest_deformation = max(deformation + standard_error, 1e-9)
        needed_height = measured_height * search.deformation / largest_deformation
        next_height = max(lowest_height, min(needed_height, _LARGEST_GROWTH * height))
        next_peak = min(plan.preload + next_height, search.most)
        peak = height + plan.preload
        is_final = height >= _NEAR_TARGET * needed_height or peak >= search.most * _AT_HIGHEST_LOAD
        if is_final and horizontal.value < _SMALLEST_DELAYED_SHARE:
            message = warning(
                "search.no-recovery",
                "{symptom}. Unless the specimen is frozen, the gauge is probably locked, and the load wrong.",
                symptom=_NO_RECOVERY,
            )
            yield Alarm(end, AlarmAction.LOG, EventKind.UNCERTAINTY, message)

        template = "{load} gave {deformation}. "
        template += "The load for the test is {next_load}" if is_final else "The load goes up to {next_load}"
        template += ", the most that the program allows." if next_peak == search.most else "."
        message = note(
            "search.found" if is_final else "search.step",
            template,
            load=plan.display.show(peak, "force"),
            deformation=plan.display.show(deformation, "length", 2),
            next_load=plan.display.show(next_peak, "force"),
        )
        kind = EventKind.LOAD_FOUND if is_final else EventKind.LOAD_SEARCH
        yield Alarm(end, AlarmAction.REPLAN, kind, message, next_peak)

    def _delayed_share(self, rows: np.ndarray, direction: str) -> Estimate:
        """Return the share of a gauge's recovery that comes after the pulse, by least squares over all the rows.

        It is NaN for a sine, and without that gauge.
        """
        recovered = rows[f"{direction}_resilient"].astype(float)
        delayed = recovered - rows[f"{direction}_instant"]
        sum_of_squares = max(float(recovered @ recovered), 1e-18)  # The least value avoids a division by zero.
        standard_error = float(rows[f"{direction}_noise"].mean()) * self._error_per_noise / sum_of_squares**0.5
        return Estimate(float(delayed @ recovered) / sum_of_squares, standard_error)
