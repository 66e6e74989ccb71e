"""What shows only over several cycles: slips, cracks, a load range that is missed, and a program's failure criteria."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.cycles import breaks
from analysis.cycles.fracture import crack_verdict
from analysis.cycles.mechanics import load_range
from analysis.cycles.rows import DIRECTIONS, Columns, columns_of, stretches, within
from analysis.events import EventKind
from analysis.gauge_rule import gauge_rule
from analysis.messages import Message, note, warning
from analysis.specimen.product_peak import ProductPeak
from analysis.specimen.rests import TransientFilter
from rig.engine.starting_point import StartingPoint, verdict_message
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.guards import load_floor
from rig.engine.watch.persistence import first_run, first_true
from rig.engine.watch.response import error_per_noise
from rig.engine.watch.slips import slips_in
from rig.program.plan import Plan
from rig.station import Station

FIRST_ROWS, LAST_ROWS = 50, 300
_LOOKED_BACK = 12
_RANGE_CYCLES, _RANGE_TOLERANCE = 10, 0.1
_BEYOND_NOISE = 4.0  # standard errors
_CONFIRMING = 5  # cycles whose median must meet a failure criterion

_Finding = tuple[int, AlarmAction, EventKind, Message, float]
"""The row at which it is known, and then the action, kind, message and value of its alarm."""


class Trends:
    """Keeps the first and the latest rows, and compares each new row with them."""

    def __init__(self, plan: Plan, station: Station, start: StartingPoint) -> None:
        earlier, slipped, self._ruled_whole = start.rows, start.slipped, start.ruled_whole
        self._error_per_noise, self._first_error = error_per_noise(plan, station), 0.0
        self._plan, self._floor, self._failure = plan, load_floor(plan, station), plan.program.failure
        self._gauges = [name for name in DIRECTIONS[bool(plan.gauge_off_after) :] if name in station.inputs]
        self._gauge_rule = start.gauge_rule or gauge_rule(station.channels, plan.program.specimen.geometry)
        self._first = self._last = earlier[:0]
        self._first_stiffness: tuple[float, ...] = ()
        self._slipped = dict.fromkeys(self._gauges, 0.0) | slipped
        self._missed_levels: frozenset[float] = frozenset()
        self._early_transients = TransientFilter(plan.timings[0].period)
        self._product = ProductPeak(TransientFilter(plan.timings[0].period))
        if self._failure and self._failure.past_peak:
            self._product.observe(columns_of(earlier))
        self._remember(earlier)

    @property
    def rows(self) -> np.ndarray:
        """The first and the last whole cycles."""
        return np.concatenate([self._first, self._last])

    def _remember(self, rows: np.ndarray) -> None:
        if self._failure and self._failure.stiffness and len(self._first_stiffness) < _CONFIRMING:
            self._take_first_stiffness(rows, self._failure.from_cycle)
        if room := FIRST_ROWS - len(self._first):
            self._first = _joined(self._first, rows[:room])
        self._last = _joined(self._last[-LAST_ROWS:], rows[room:][-LAST_ROWS:])

    def _take_first_stiffness(self, rows: np.ndarray, from_cycle: int) -> None:
        """What a rest has just given back would make the reference too high, and the life too short."""
        stiffness = breaks.stiffness(columns_of(rows))
        if stiffness is None:
            return
        settled = self._early_transients.settled(rows["cycle"], rows["time"], stiffness)
        counted = settled & (rows["cycle"] >= from_cycle - 2)
        self._first_error = self._first_error or self._error(rows[counted])
        self._first_stiffness = (*self._first_stiffness, *stiffness[counted][:_CONFIRMING].tolist())[:_CONFIRMING]

    def _error(self, rows: np.ndarray) -> float:
        """Of the first row's resilient deformation, in mm."""
        return float(np.nan_to_num(rows[f"{self._gauges[0]}_noise"][:1]).sum()) * self._error_per_noise

    def check(self, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        """`rows` are whole cycles, and `ends` their last samples."""
        before = (self._last if len(self._last) >= _LOOKED_BACK else self.rows)[-_LOOKED_BACK:]
        columns, new = columns_of(_joined(before, rows)), len(before)
        self._remember(rows)
        found = [*self._slips(columns, new), *self._cracks(columns), *self._load_range(columns, new)]
        if self._failure:
            found += [*self._stiffness_failure(columns), *self._deformation_failure(columns, new)]
            found += self._past_the_peak(columns, new)
        for at, action, kind, message, value in found:
            if at >= new:
                yield Alarm(ends[at - new], action, kind, message, value)

    def _slips(self, rows: Columns, new: int) -> Iterator[_Finding]:
        """The value of such an event is the cycle of the step."""
        for name in self._gauges:
            for at, size in slips_in(rows, name, self._gauge_rule):
                if at + breaks.SLIP_DELAY >= new:
                    self._slipped = self._slipped | {name: self._slipped[name] + size}
                    cycle, shown = int(rows["cycle"][at]), self._plan.display.show(size, "length", 2)
                    message = warning(
                        "gauge.slipped",
                        "The {gauge} deformation stepped by {size} in cycle {cycle}, as when its LVDT slips.",
                        gauge=name,
                        size=shown,
                        cycle=cycle,
                    )
                    yield at + breaks.SLIP_DELAY, AlarmAction.LOG, EventKind(f"{name} slip"), message, cycle

    def _cracks(self, rows: Columns) -> Iterator[_Finding]:
        stretch = stretches(rows)[-1]
        for at in (stretch.start + breaks.find_cracks(within(rows, stretch))).tolist():
            cycle = int(rows["cycle"][at])
            yield (
                at + breaks.CRACK_DELAY,
                AlarmAction.LOG,
                EventKind.CRACK,
                verdict_message(crack_verdict(cycle)),
                cycle,
            )

    def _load_range(self, rows: Columns, new: int) -> Iterator[_Finding]:
        preload, show = self._plan.preload, self._plan.display.show
        target, peak, valley = (rows[name] for name in ("load_target", "load_peak", "load_valley"))
        short = np.abs((peak - valley) / (target - preload) - 1) > _RANGE_TOLERANCE
        missed = short | (np.abs(valley - preload) > self._floor + _RANGE_TOLERANCE * (target - preload))
        while (at := first_run(missed, _RANGE_CYCLES, _RANGE_CYCLES, new)) is not None:
            if float(target[at]) not in self._missed_levels:
                self._missed_levels |= {float(target[at])}
                low, high, wanted = (show(float(load[at]), "force") for load in (valley, peak, target))
                share = float((peak[at] - valley[at]) / (target[at] - preload))
                message = warning(
                    "load.range-missed",
                    "The load runs from {low} to {high}, where {preload} to {target} is due: {share:.0%} of the "
                    "range. Unless another warning explains this, tune the servo, or lower the program's "
                    "pulse.frequency.",
                    low=low,
                    high=high,
                    preload=show(preload, "force"),
                    target=wanted,
                    share=share,
                )
                yield at, AlarmAction.LOG, EventKind.LOAD_RANGE, message, share
            new = at + (first_true(~np.isin(target[at:], list(self._missed_levels))) or len(target))

    def _stiffness_failure(self, rows: Columns) -> Iterator[_Finding]:
        assert self._failure
        share, stiffness = self._failure.stiffness, breaks.stiffness(rows)
        if share and stiffness is not None and len(self._first_stiffness) == _CONFIRMING:
            first = float(np.median(self._first_stiffness))
            # A fall that the gauge's noise could feign does not count.
            shown = 1 / (1 + _BEYOND_NOISE * self._first_error * first / load_range(rows))
            below = stiffness < np.minimum(share, shown) * first
            what = f"its stiffness fell to {share:.0%} of that in cycle {self._failure.from_cycle}"
            if shown[-1] < share:
                what += f"; in fact to {shown[-1]:.0%}, since the gauge is too noisy to show less of a fall"
            yield from _failure(rows, below & (rows["cycle"] > max(self._failure.from_cycle, self._ruled_whole)), what)

    def _past_the_peak(self, rows: Columns, new: int) -> Iterator[_Finding]:
        assert self._failure
        fall = self._failure.past_peak
        if not fall:
            return
        cycle = self._product.observe({name: column[new:] for name, column in rows.items()}, fall)
        if cycle:
            top = self._product.cycle
            message = note(
                "failure.past-peak",
                "The specimen failed in cycle {cycle}: stiffness × cycles peaked, and has fallen by {fall:.0%}.",
                cycle=top,
                fall=fall,
            )
            yield int(np.searchsorted(rows["cycle"], cycle)), AlarmAction.STOP, EventKind.FAILURE, message, top

    def _deformation_failure(self, rows: Columns, new: int) -> Iterator[_Finding]:
        for name in self._gauges:
            if limit := getattr(self._failure, name):
                permanent = rows[f"{name}_permanent"] - self._slipped[name]
                for at, size in slips_in(rows, name, self._gauge_rule):  # rows before a slip are not off by it
                    permanent[:at] += size
                passed = (permanent > limit.value) & (rows["cycle"] > self._ruled_whole)
                yield from _failure(rows, passed, f"its permanent {name} deformation passed {limit}")


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """As np.concatenate, which is slow with so many fields."""
    return np.frombuffer(first.tobytes() + second.tobytes(), first.dtype)


def _failure(rows: Columns, met: np.ndarray, what: str) -> Iterator[_Finding]:
    """The value of such an alarm is the middle one of the cycles that confirm it."""
    if len(met) >= _CONFIRMING:
        for at in np.flatnonzero(sliding_window_view(met, _CONFIRMING).sum(axis=1) > _CONFIRMING // 2).tolist():
            cycle = int(rows["cycle"][at + _CONFIRMING // 2])
            message = note(
                "failure.criterion-met",
                "The specimen failed in cycle {cycle}: {criterion}.",
                cycle=cycle,
                criterion=what,
            )
            yield at + _CONFIRMING - 1, AlarmAction.STOP, EventKind.FAILURE, message, cycle
