"""Rests in a cyclic test, and the transient that follows each.

Part of the stiffness that asphalt loses under load is reversible (self-heating and thixotropy). It returns in a rest,
and is lost again in the cycles after it. That second fall is the *transient*. It is not damage, and must not be read
as a failure. A cycle that is not in a transient is called *settled*.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from analysis.cycles.breaks import LEAST_REST_SECONDS
from analysis.cycles.rows import Columns
from analysis.events import EventKind
from analysis.messages import Message, note, warning
from analysis.record import Event, Record
from analysis.units import show_duration

_REFERENCE_ROWS = 9  # The median of this many rows is the stiffness before a rest.
_MIN_TRANSIENT_CYCLES = 10  # The mean of fewer cycles after a rest is mostly noise.
_RETURN_MARGIN = 1.5
"""A transient lasts this multiple of the cycles that the mean stiffness takes to return. Under 2 % of an exponential is
then left."""
_MAX_TRANSIENT = 1 / 3
"""A transient lasts at most this share of the cycles so far. A slower one cannot make stiffness × cycles fall."""
_MAX_BETWEEN_RESTS = 0.8
"""With regular rests, a transient lasts at most this share of the cycles between them. The later cycles count as
settled, since such a test has no better ones."""
_REGULAR_RESTS = 6  # Rests are regular if this many in a row each begin before the previous transient is over.
_NEGLIGIBLE_SHARE = 0.2
"""A rest within this first share of the cycles before an initial value is ignored. Also, the initial value may be taken
earlier by this share. That changes the stiffness by only a few percent."""
_MAX_NAMED_RESTS = 5  # One warning names at most this many rests.


@dataclass
class TransientFilter:
    """Says which cycles are settled, which means that they are not in the transient after a rest.

    The reference is the stiffness just before the rest. The transient lasts until the mean stiffness since the rest has
    come down to the reference, and half as long again. Each cycle is judged from the earlier ones alone, so a running
    test and its later analysis agree.
    """

    period: float
    """Seconds for one cycle, or NaN if that is unknown."""
    has_rested: bool = False
    _last_cycle: float = math.nan
    _last_time: float = math.nan
    _last_settled_cycle: float = 0.0
    _last_settled_values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    _last_values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    _unsettled_rests: int = 0
    """The number of consecutive rests that came before the transient of the previous rest was over."""
    _rest_cycle: float = 0.0
    """The cycle after which the latest rest began."""
    _shortest_transient: float = 0.0
    """The least that the transient lasts, as shown by earlier ones that a rest cut short."""
    _has_returned: bool = False
    """Whether the mean stiffness since the rest has come down to the reference."""
    _cycles_between_rests: float = math.inf
    _transient_cycles: float = 0.0
    """How long the transient lasts, as far as that is known yet."""
    _reference: float = math.nan
    _excess: float = 0.0
    """The sum of the stiffness above the reference, since the rest."""

    def settled(self, cycles: np.ndarray, times: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
        """Return a mask of the rows that have a stiffness and are in no transient."""
        mask = np.zeros(len(cycles), bool)
        known = np.flatnonzero(np.isfinite(stiffness))
        if not len(known):
            return mask
        loaded_seconds = np.diff(cycles[known], prepend=self._last_cycle) * self.period
        rests = _find_rests(np.diff(times[known], prepend=self._last_time), loaded_seconds)
        for number, rows in enumerate(np.split(known, rests)):
            if number > 0:  # Every part but the first follows a rest.
                self._begin_transient()
            if len(rows):
                mask[rows] = self._judge_rows(cycles[rows], stiffness[rows])
        self._last_time = float(times[known[-1]])
        return mask

    def _begin_transient(self) -> None:
        """Note a rest after the latest cycle, and set the reference and the limits of its transient."""
        had_settled = self._last_settled_cycle > self._rest_cycle
        self._unsettled_rests = 0 if had_settled else self._unsettled_rests + 1
        long_unsettled = self._last_cycle > (1 + _MAX_TRANSIENT) * self._last_settled_cycle
        never_settles = long_unsettled and self._unsettled_rests >= _REGULAR_RESTS
        cycles_since_rest = self._last_cycle - self._rest_cycle
        if had_settled or never_settles:
            self._cycles_between_rests = cycles_since_rest
        if had_settled:
            self._shortest_transient = 0.0
        elif self._has_returned:
            self._shortest_transient = self._transient_cycles
        else:
            self._shortest_transient = max(self._shortest_transient, cycles_since_rest)
        self._has_returned = False
        self.has_rested = True
        self._rest_cycle = self._last_cycle
        self._transient_cycles = min(_MAX_TRANSIENT * self._rest_cycle, _MAX_BETWEEN_RESTS * self._cycles_between_rests)
        # Damage goes on during a transient, so the last settled stiffness may be out of date, and too high.
        self._reference = float(min(np.median(self._last_settled_values), np.median(self._last_values)))
        self._excess = 0.0

    def _judge_rows(self, cycles: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
        """Take rows that have no rest between them, and return which of them are settled."""
        age = cycles - self._rest_cycle
        settled = np.ones(len(cycles), bool)
        if self.has_rested and age[0] < self._transient_cycles:
            excess = self._excess + np.cumsum(stiffness - self._reference, dtype=float)
            self._excess = float(excess[-1])
            returned = age[(excess <= 0) & (age >= _MIN_TRANSIENT_CYCLES)]
            if len(returned):
                self._has_returned = True
                needed = max(self._shortest_transient, _RETURN_MARGIN * float(returned[0]))
                self._transient_cycles = min(self._transient_cycles, needed)
            # A transient only adds stiffness, so a specimen that is this much softer is really failing.
            failing = stiffness < self._reference / (1 + _MAX_TRANSIENT)
            settled = (age >= self._transient_cycles) | failing
        if settled.any():
            self._last_settled_cycle = float(cycles[settled][-1])
            self._last_settled_values = np.append(self._last_settled_values, stiffness[settled])[-_REFERENCE_ROWS:]
        self._last_values = np.append(self._last_values, stiffness)[-_REFERENCE_ROWS:]
        self._last_cycle = float(cycles[-1])
        return settled


def _find_rests(seconds: np.ndarray, loaded_seconds: np.ndarray) -> np.ndarray:
    """Return the indices of the intervals between rows that took clearly longer than their cycles needed."""
    return np.flatnonzero(seconds - loaded_seconds > np.maximum(LEAST_REST_SECONDS, loaded_seconds / 2))


def times_of(rows: Columns) -> np.ndarray:
    """Return the time of each row, or NaN for each if the rows have no times."""
    return rows["time"] if "time" in rows else np.full(len(rows["cycle"]), np.nan)


def period_of(rows: Columns) -> float:
    """Return the usual seconds for one cycle, or NaN if the rows do not show them."""
    periods = np.diff(times_of(rows)) / np.maximum(np.diff(rows["cycle"]), 1)
    periods = periods[np.isfinite(periods)]
    period = float(np.median(periods)) if len(periods) else 0.0
    return period if period > 0 else math.nan


def unplanned_rests(record: Record) -> list[Event]:
    """Return the event that ends each rest between two cycles, except for rests that the program asked for."""
    rests = []
    planned_at = None
    for event in record.events:
        if event.kind in (EventKind.GAUGE_OFF, EventKind.BLOCK_END):
            planned_at = event.cycle
        elif event.kind == EventKind.RESUME:
            # The pulse that was under way at the prompt may still be counted.
            planned = planned_at is not None and event.cycle <= planned_at + 1
            planned_at = None
            if not planned and 0 < event.cycle < record.count:
                rests.append(event)
    return rests


def rests_before(record: Record, cycle: float) -> list[int]:
    """Return the cycles after which the specimen had a rest that can change its stiffness in `cycle`."""
    rests = {rest.cycle for rest in unplanned_rests(record)}
    if not record.has("waveform_error"):  # Another machine's file shows a rest only as a gap in its times.
        cycles = record.cycles["cycle"]
        gaps = _find_rests(np.diff(times_of(record.cycles)), np.diff(cycles) * period_of(record.cycles))
        rests.update(cycles[gaps].tolist())
    return sorted(int(rest) for rest in rests if _NEGLIGIBLE_SHARE * cycle < rest < cycle)


def initial_rows(record: Record, usual: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return the positions of the rows for the initial values, and a message if a rest came before the `usual` ones.

    The cycles after a rest repeat the start of the test, so those just before it are the better ones.
    """
    cycles = record.cycles["cycle"]
    rests = rests_before(record, cycles[usual[-1]]) if len(usual) else []
    if not rests:
        return usual, []
    rest = rests[0]
    earliest_cycle = (1 - _NEGLIGIBLE_SHARE) * cycles[usual[0]]
    candidates = np.flatnonzero((cycles >= earliest_cycle) & (cycles <= rest))
    before = candidates[-len(usual) :]
    if len(before):
        template = (
            "The initial strain and stiffness are those of cycles {first} to {last}, "
            "earlier than usual, because the specimen rested after cycle {rest}."
        )
        first = cycles[before[0]].item()
        last = cycles[before[-1]].item()
        return before, [note("rest.earlier-initial-values", template, first=first, last=last, rest=rest)]
    template = (
        "The initial strain may be too low, and the initial stiffness too high: they are from cycles {first} "
        "to {last}, and the specimen regained stiffness in a rest after cycle {rest}."
    )
    first = cycles[usual[0]].item()
    last = cycles[usual[-1]].item()
    return usual, [warning("rest.before-initial-values", template, first=first, last=last, rest=rests[-1])]


def _recovery_warnings(record: Record) -> Iterator[Message]:
    """Warn of each stop between the end of a hold and the next load. A hold in pieces has a warning of its own."""
    holds_done = 0
    hold_ended_after: int | None = None
    has_stopped = False
    for event in record.events:
        if event.kind == EventKind.HOLD:
            hold_ended_after = None
        elif event.kind == EventKind.HOLD_END:
            holds_done += 1
            hold_ended_after = event.cycle
        elif event.kind in (EventKind.STOPPED, EventKind.FAULT, EventKind.INTERRUPTED):
            has_stopped = True
        elif event.kind == EventKind.RESUME:
            if has_stopped and event.cycle == hold_ended_after:
                template = (
                    "The test stopped after hold {hold}, and was resumed. In between, the specimen recovered without "
                    "its preload, and nothing was recorded. Its recovery curve has a gap, and may differ after it."
                )
                yield warning("hold.recovery-interrupted", template, hold=holds_done)
                hold_ended_after = None
            has_stopped = False


def rest_warnings(record: Record, consequence: str) -> Iterator[Message]:
    """Warn of the rests that the program did not plan, and of stops in the recovery after a hold.

    `consequence` is a sentence on what such a rest means for the results of the test's method.
    """
    yield from _recovery_warnings(record)
    rests = unplanned_rests(record)
    if not rests:
        return
    named = [f"for {show_duration(rest.value or 0.0)} after cycle {rest.cycle}" for rest in rests[:_MAX_NAMED_RESTS]]
    if len(rests) > _MAX_NAMED_RESTS:
        named.append(f"and {len(rests) - _MAX_NAMED_RESTS} more times")
    template = "The specimen rested {rests}, which the program did not plan. {consequence}"
    yield warning("rest.unplanned", template, rests=", ".join(named), consequence=consequence)
