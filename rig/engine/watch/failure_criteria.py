"""This module ends a test when the specimen meets a failure criterion of its program, even if it has not fractured.

A program can have three criteria:

- The stiffness has fallen to a share of its initial value.
- A permanent deformation has passed a limit.
- The product of the stiffness and the number of cycles has passed its peak, and has fallen by a share.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.cycles import breaks
from analysis.cycles.mechanics import load_range
from analysis.cycles.rows import Columns, columns_of
from analysis.events import EventKind
from analysis.gauge_rule import GaugeRule
from analysis.messages import Message, note
from analysis.specimen.product_peak import ProductPeak
from analysis.specimen.rests import TransientFilter
from rig.engine.starting_point import StartingPoint
from rig.engine.states import AlarmAction
from rig.engine.watch.response import error_per_noise
from rig.engine.watch.slips import slips_in
from rig.program.plan import Plan
from rig.station import Station

_MEDIAN_CYCLES = 5  # The median of this many cycles must meet a criterion, so that one noisy cycle cannot end a test.
_CYCLES_TO_MIDDLE = _MEDIAN_CYCLES // 2
_CLEAR_ERRORS = 4.0  # A fall in stiffness counts only beyond this many standard errors of the gauge.


class RowFinding(NamedTuple):
    """An alarm that is placed by a row, and not yet by a sample."""

    row: int
    """The position of the row at which it became certain."""
    action: AlarmAction
    kind: EventKind
    message: Message
    value: float


class FailureCriteria:
    """This class checks the rows of a test, one for each cycle, against the program's `failure`."""

    def __init__(
        self, plan: Plan, station: Station, start: StartingPoint, gauges: list[str], gauge_rule: GaugeRule
    ) -> None:
        """`gauges` are the directions that are measured throughout the test. The first one gives the stiffness."""
        assert plan.program.failure
        self._failure = plan.program.failure
        self._gauges = gauges
        self._gauge_rule = gauge_rule
        # A person has declared the specimen unbroken up to this cycle.
        self._unbroken_until = start.confirmed_unbroken_until
        self._error_per_noise = error_per_noise(plan, station)
        self._initial_stiffnesses: tuple[float, ...] = ()
        self._initial_error = 0.0  # This is the standard error of the initial resilient deformation, in mm.
        self._initial_transients = TransientFilter(plan.timings[0].period)
        self._product_peak = ProductPeak(TransientFilter(plan.timings[0].period))
        if self._failure.past_peak:
            self._product_peak.observe(columns_of(start.rows))

    def collect_initial_stiffness(self, rows: np.ndarray) -> None:
        """Take the stiffness of the cycles around the program's `from_cycle`, if these new rows have them."""
        missing_count = _MEDIAN_CYCLES - len(self._initial_stiffnesses)
        if not self._failure.stiffness or not missing_count:
            return
        stiffness = breaks.stiffness(columns_of(rows))
        if stiffness is None:
            return
        # The stiffness is higher just after a rest. As a reference, it would make the life too short.
        is_settled = self._initial_transients.settled(rows["cycle"], rows["time"], stiffness)
        is_counted = is_settled & (rows["cycle"] >= self._failure.from_cycle - _CYCLES_TO_MIDDLE)
        if not self._initial_error:
            noises = np.nan_to_num(rows[is_counted][f"{self._gauges[0]}_noise"])
            if len(noises):
                self._initial_error = float(noises[0]) * self._error_per_noise
        self._initial_stiffnesses += tuple(stiffness[is_counted][:missing_count].tolist())

    def check(self, rows: Columns, first_new: int, slipped: Mapping[str, float]) -> Iterator[RowFinding]:
        """Yield a finding wherever a criterion is met.

        The rows before the position `first_new` have been checked before. `slipped` is each gauge's total slip in mm.
        """
        yield from self._check_stiffness(rows)
        yield from self._check_deformations(rows, slipped)
        yield from self._check_product_peak(rows, first_new)

    def _check_stiffness(self, rows: Columns) -> Iterator[RowFinding]:
        share = self._failure.stiffness
        if not share or len(self._initial_stiffnesses) < _MEDIAN_CYCLES:
            return
        stiffness = breaks.stiffness(rows)
        if stiffness is None:
            return
        initial = float(np.median(self._initial_stiffnesses))
        # The gauge's noise alone could make the stiffness seem to fall to this share. It is d / (d + e), where d is the
        # initial deformation (the load range over the stiffness) and e is its largest likely error.
        noise_share = 1 / (1 + _CLEAR_ERRORS * self._initial_error * initial / load_range(rows))
        has_fallen = stiffness < np.minimum(share, noise_share) * initial
        may_fail = rows["cycle"] > max(self._failure.from_cycle, self._unbroken_until)
        criterion = f"its stiffness fell to {share:.0%} of that in cycle {self._failure.from_cycle}"
        if noise_share[-1] < share:
            criterion += f"; in fact to {noise_share[-1]:.0%}, since the gauge is too noisy to show less of a fall"
        yield from _confirmed_failures(rows, has_fallen & may_fail, criterion)

    def _check_deformations(self, rows: Columns, slipped: Mapping[str, float]) -> Iterator[RowFinding]:
        for name in self._gauges:
            limit = getattr(self._failure, name)
            if not limit:
                continue
            permanent = rows[f"{name}_permanent"] - slipped[name]
            for row, size in slips_in(rows, name, self._gauge_rule):
                permanent[:row] += size  # The rows before a slip do not contain it.
            has_passed = (permanent > limit.value) & (rows["cycle"] > self._unbroken_until)
            yield from _confirmed_failures(rows, has_passed, f"its permanent {name} deformation passed {limit}")

    def _check_product_peak(self, rows: Columns, first_new: int) -> Iterator[RowFinding]:
        fall = self._failure.past_peak
        if not fall:
            return
        new_rows = {name: column[first_new:] for name, column in rows.items()}
        fallen_in_cycle = self._product_peak.observe(new_rows, fall)
        if not fallen_in_cycle:
            return
        peak_cycle = self._product_peak.cycle
        message = note(
            "failure.past-peak",
            "The specimen failed in cycle {cycle}: stiffness × cycles peaked, and has fallen by {fall:.0%}.",
            cycle=peak_cycle,
            fall=fall,
        )
        row = int(np.searchsorted(rows["cycle"], fallen_in_cycle))
        yield RowFinding(row, AlarmAction.STOP, EventKind.FAILURE, message, peak_cycle)


def _confirmed_failures(rows: Columns, is_met: np.ndarray, criterion: str) -> Iterator[RowFinding]:
    """Yield a failure wherever most of five cycles in a row meet the criterion. Its value is the middle cycle."""
    if len(is_met) < _MEDIAN_CYCLES:
        return
    counts = sliding_window_view(is_met, _MEDIAN_CYCLES).sum(axis=1)
    for first_row in np.flatnonzero(counts > _MEDIAN_CYCLES / 2).tolist():
        cycle = int(rows["cycle"][first_row + _CYCLES_TO_MIDDLE])
        message = note(
            "failure.criterion-met",
            "The specimen failed in cycle {cycle}: {criterion}.",
            cycle=cycle,
            criterion=criterion,
        )
        last_row = first_row + _MEDIAN_CYCLES - 1
        yield RowFinding(last_row, AlarmAction.STOP, EventKind.FAILURE, message, cycle)
