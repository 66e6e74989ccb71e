"""This module watches for what shows only over several cycles.

That is a gauge that slips, a crack, a load range that keeps missing its target, and the program's failure criteria.
Each cycle is one row. The new rows are examined together with the few rows before them.
"""

from collections.abc import Iterator

import numpy as np

from analysis.cycles import breaks
from analysis.cycles.fracture import crack_verdict
from analysis.cycles.rows import DIRECTIONS, Columns, columns_of, stretches, within
from analysis.events import EventKind
from analysis.gauge_rule import gauge_rule
from analysis.messages import Message, warning
from rig.engine.starting_point import StartingPoint, verdict_message
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.failure_criteria import FailureCriteria, RowFinding
from rig.engine.watch.guards import load_floor
from rig.engine.watch.persistence import first_run, first_true
from rig.engine.watch.slips import slips_in
from rig.program.plan import Plan
from rig.station import Station

# These numbers of first and of latest rows are kept, for the judgement of the specimen when the test ends.
_FIRST_ROWS = 50
_LAST_ROWS = 300
_LOOK_BACK_ROWS = 12  # This many earlier rows are examined together with the new ones.
_RANGE_TOLERANCE = 0.1  # The load range may miss by this share of its target.
_RANGE_CYCLES = 10  # A larger miss in this many cycles in a row gives a warning.


class Trends:
    """This class keeps the first and the latest rows, and compares each new row with them."""

    def __init__(self, plan: Plan, station: Station, start: StartingPoint) -> None:
        self._plan = plan
        self._floor = load_floor(plan, station)
        # A horizontal gauge that is to be taken off during the test is not watched.
        directions = ("vertical",) if plan.gauge_off_after else DIRECTIONS
        self._gauges = [name for name in directions if name in station.inputs]
        self._gauge_rule = start.gauge_rule or gauge_rule(station.channels, plan.program.specimen.geometry)
        self._slipped = dict.fromkeys(self._gauges, 0.0) | start.slipped  # This is each gauge's total slip, in mm.
        self._warned_targets: set[float] = set()
        self._failure_criteria: FailureCriteria | None = None
        if plan.program.failure:
            self._failure_criteria = FailureCriteria(plan, station, start, self._gauges, self._gauge_rule)
        self._first_rows = start.rows[:0]
        self._last_rows = start.rows[:0]
        self._remember(start.rows)

    @property
    def rows(self) -> np.ndarray:
        """The first and the latest whole cycles."""
        return np.concatenate([self._first_rows, self._last_rows])

    def _remember(self, rows: np.ndarray) -> None:
        if self._failure_criteria:
            self._failure_criteria.collect_initial_stiffness(rows)
        missing_count = _FIRST_ROWS - len(self._first_rows)
        if missing_count:
            self._first_rows = _joined(self._first_rows, rows[:missing_count])
        later_rows = rows[missing_count:]
        self._last_rows = _joined(self._last_rows[-_LAST_ROWS:], later_rows[-_LAST_ROWS:])

    def check(self, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        """Yield the alarms that become certain in these new whole cycles. They end at the samples `ends`."""
        # This avoids `self.rows` where it can, since joining all the rows is slow.
        kept_rows = self._last_rows if len(self._last_rows) >= _LOOK_BACK_ROWS else self.rows
        earlier_rows = kept_rows[-_LOOK_BACK_ROWS:]
        first_new = len(earlier_rows)
        columns = columns_of(_joined(earlier_rows, rows))
        self._remember(rows)

        findings = list(self._find_slips(columns, first_new))
        findings += _find_cracks(columns)
        findings += self._find_missed_ranges(columns, first_new)
        if self._failure_criteria:
            findings += self._failure_criteria.check(columns, first_new, self._slipped)
        for finding in findings:
            if finding.row >= first_new:
                end = ends[finding.row - first_new]
                yield Alarm(end, finding.action, finding.kind, finding.message, finding.value)

    def _find_slips(self, rows: Columns, first_new: int) -> Iterator[RowFinding]:
        """Yield each new slip, and add it to its gauge's total. The value of its alarm is the cycle of the step."""
        for name in self._gauges:
            for row, size in slips_in(rows, name, self._gauge_rule):
                certain_at = row + breaks.SLIP_DELAY
                if certain_at < first_new:
                    continue
                self._slipped[name] += size
                cycle = int(rows["cycle"][row])
                message = warning(
                    "gauge.slipped",
                    "The {gauge} deformation stepped by {size} in cycle {cycle}, as when its LVDT slips.",
                    gauge=name,
                    size=self._plan.display.show(size, "length", 2),
                    cycle=cycle,
                )
                yield RowFinding(certain_at, AlarmAction.LOG, EventKind(f"{name} slip"), message, cycle)

    def _find_missed_ranges(self, rows: Columns, first_new: int) -> Iterator[RowFinding]:
        """Warn, once for each target load, if the height or the valley of the pulses keeps missing its target."""
        preload = self._plan.preload
        targets = rows["load_target"]
        valleys = rows["load_valley"]
        target_heights = targets - preload
        shares = (rows["load_peak"] - valleys) / target_heights
        has_wrong_height = np.abs(shares - 1) > _RANGE_TOLERANCE
        has_wrong_valley = np.abs(valleys - preload) > self._floor + _RANGE_TOLERANCE * target_heights
        has_missed = has_wrong_height | has_wrong_valley

        row = first_run(has_missed, _RANGE_CYCLES, _RANGE_CYCLES, first_new)
        while row is not None:
            target = float(targets[row])
            if target not in self._warned_targets:
                self._warned_targets.add(target)
                share = float(shares[row])
                message = self._missed_range_message(float(valleys[row]), float(rows["load_peak"][row]), target, share)
                yield RowFinding(row, AlarmAction.LOG, EventKind.LOAD_RANGE, message, share)
            rows_to_next_target = first_true(~np.isin(targets[row:], list(self._warned_targets)))
            if not rows_to_next_target:
                return
            row = first_run(has_missed, _RANGE_CYCLES, _RANGE_CYCLES, row + rows_to_next_target)

    def _missed_range_message(self, valley: float, peak: float, target: float, share: float) -> Message:
        display = self._plan.display
        return warning(
            "load.range-missed",
            "The load runs from {low} to {high} instead of {preload} to {target}, which is {share:.0%} of the range. "
            "Unless another warning explains this, tune the servo, or lower the program's pulse.frequency.",
            low=display.show(valley, "force"),
            high=display.show(peak, "force"),
            preload=display.show(self._plan.preload, "force"),
            target=display.show(target, "force"),
            share=share,
        )


def _find_cracks(rows: Columns) -> Iterator[RowFinding]:
    """Look for cracks in the cycles since the last hold or change of timing."""
    stretch = stretches(rows)[-1]
    crack_rows = stretch.start + breaks.find_cracks(within(rows, stretch))
    for row in crack_rows.tolist():
        cycle = int(rows["cycle"][row])
        message = verdict_message(crack_verdict(cycle))
        yield RowFinding(row + breaks.CRACK_DELAY, AlarmAction.LOG, EventKind.CRACK, message, cycle)


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the same as `np.concatenate`, which is slow for rows that have many fields."""
    return np.frombuffer(first.tobytes() + second.tobytes(), first.dtype)
