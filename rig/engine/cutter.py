"""Cuts the stream into cycles at the rising edges of Sync, and checks that each edge comes when it is due."""

import math
from dataclasses import dataclass, field

import numpy as np

from analysis.events import EventKind
from analysis.messages import error
from drivers.ports import SYNC_THRESHOLD
from rig.engine.block_tracker import BlockTracker
from rig.engine.signals import Signals
from rig.engine.states import Alarm, AlarmAction
from rig.program.segments import Timing

HOLD_SECONDS = 0.2
START_SECONDS = 5.0
_CLOCKS_APART = 3e-4
_REST_TOLERANCE = 0.02  # of a rest, over which a loader's clock has time to drift
_LEAST_REST_TOLERANCE = 0.1  # seconds
_VOTE_SECONDS = 0.015
_SLIGHTLY_EARLY = 0.01  # of a period
_RISEN = 0.25  # of the lowest pulse


@dataclass
class Cut:
    """Windows of samples, by their numbers in the stream."""

    cycles: list[tuple[int, int, int]] = field(default_factory=list)
    """Cycle, first sample, end."""
    holds: list[tuple[int, int, int]] = field(default_factory=list)
    """Stretches between cycles: cycles so far, first sample, end."""
    edges: list[int] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)


def bare_edges(signals: Signals, first: int, stop: int) -> np.ndarray:
    """Every sample among these at which Sync rises through its threshold, spikes included."""
    first = max(signals.first, first - 1)
    high = signals.volts[-1, first - signals.first : stop - signals.first] > SYNC_THRESHOLD
    return np.flatnonzero(high[1:] > high[:-1]) + first + 1


class Cutter:
    """Sync is high or low by a vote of its latest samples, so a spike is no edge. An edge that comes early, or a Sync
    that is only ever a blip, counts if the command then rises.
    """

    def __init__(self, blocks: BlockTracker, rate: float, done: int) -> None:
        plan = blocks.plan
        self._blocks = blocks
        self._rate = rate
        self._hold = round(HOLD_SECONDS * rate)
        self._least_rise = _RISEN * (min(level.peak for level in plan.levels) - plan.preload)
        self.set_timing(blocks.timing)
        self.last_cycle_end: float | None = None
        """The sample at which the latest cycle ends by its period."""
        self.begun = done
        self.in_cycle = self.winding_down = False
        self.last_edge: int | None = None
        self._high = self._sync_is_wide = False
        self._doubtful: tuple[int, ...] = ()
        self._cursor = 0
        self._earliest = self._on_time = self._latest = math.inf

    def set_timing(self, timing: Timing) -> None:
        """Take the timing of the cycles that follow. No cycle may be under way."""
        self._period = timing.period * self._rate
        self._longest = math.ceil(self._period * (1 + _CLOCKS_APART))
        self._rising = round(timing.loaded * self._rate / 2)
        self._voters = max(3, min(round(_VOTE_SECONDS * self._rate), self._rising + 3))
        self._majority = math.ceil(0.6 * self._voters)

    def expect_start(self, sample: int) -> None:
        rest = self._blocks.rest_before(self.begun + 1) * self._rate
        self._earliest, self._on_time, self.winding_down = sample, sample, False
        self._latest = sample + rest * (1 + _REST_TOLERANCE) + START_SECONDS * self._rate

    def wind_down(self) -> None:
        """The loader has been told to hold: pulses may still come, but need not."""
        self._latest, self.winding_down = math.inf, True

    def expect_nothing(self) -> None:
        self._earliest = self._on_time = self._latest = math.inf

    def cut(self, signals: Signals) -> Cut:
        cut, known = Cut(), signals.end - self._majority
        blips = [] if self._sync_is_wide else bare_edges(signals, signals.first + signals.fresh, signals.end).tolist()
        for edge, wide in sorted(
            [*((edge, False) for edge in blips), *((edge, True) for edge in self._voted(signals))]
        ):
            self._settle_doubts(cut, signals, edge)
            if wide and edge >= self._on_time:
                self._begin(cut, edge)
                self._sync_is_wide = True
            elif self.last_edge is None or edge > self.last_edge + self._rising:
                self._doubtful = (*self._doubtful, edge)
        self._settle_doubts(cut, signals, known)
        seen = min((known, *self._doubtful))
        self._close_windows(cut, seen)
        if seen > self._latest:
            cut.alarms.append(self._missed())
        return cut

    def finish(self, end: int) -> Cut:
        cut, self._doubtful = Cut(), ()
        self._close(cut, end)
        return cut

    def _voted(self, signals: Signals) -> list[int]:
        """The rising edges that the newest block has decided."""
        missing = max(0, self._voters - signals.fresh)
        high = signals.volts[-1, signals.fresh - self._voters + missing :] > SYNC_THRESHOLD
        if not missing and (high == self._high).all():
            return []
        total = np.cumsum(
            np.concatenate([np.zeros(missing, bool), high]).view(np.uint8), dtype=np.uint8
        )  # wraps, which differences undo
        votes, edges = total[self._voters :] - total[: -self._voters], []
        # Votes change by one at a time, so each decision is first reached at exactly one of these counts.
        deciding = np.flatnonzero((votes == self._majority) | (votes == self._voters - self._majority))
        for at, count in zip(deciding.tolist(), votes[deciding].tolist(), strict=True):
            if count == self._majority and not self._high:
                edges.append(signals.first + signals.fresh + at - self._majority + 1)
            self._high = count == self._majority
        return edges

    def _settle_doubts(self, cut: Cut, signals: Signals, known: int) -> None:
        while self._doubtful and self._doubtful[0] + self._rising <= known:
            edge, self._doubtful = self._doubtful[0], self._doubtful[1:]
            command = signals.values["command"][edge - signals.first :][: self._rising]
            before, after = (np.median(part) for part in (command[: len(command) // 3], command[-len(command) // 3 :]))
            if after - before > self._least_rise and (self._sync_is_wide or edge >= self._earliest):
                self._begin(cut, edge)

    def _close_windows(self, cut: Cut, seen: int) -> None:
        while (end := self._cursor + (self._longest if self.in_cycle else self._hold)) <= seen:
            self._close(cut, end)

    def _close(self, cut: Cut, end: int) -> None:
        if self.in_cycle:
            cut.cycles.append((self.begun, self._cursor, end))
        elif end - self._cursor >= self._hold / 2:
            cut.holds.append((self.begun, self._cursor, end))
        self._cursor, self.in_cycle = end, False

    def _begin(self, cut: Cut, edge: int) -> None:
        self._close_windows(cut, edge)
        self._close(cut, edge)
        cut.edges.append(edge)
        if edge > self._latest + 1:
            cut.alarms.append(self._missed())
        elif edge < self._earliest:
            message = error(
                "sync.extra",
                "The loader gave a pulse that the program does not have, after cycle {cycle}. Check the loader and "
                "the Sync wire.",
                cycle=self.begun,
            )
            cut.alarms.append(Alarm(edge, AlarmAction.FAULT, EventKind.SYNC, message))
        self.begun, self.in_cycle, self.last_edge, self._doubtful = self.begun + 1, True, edge, ()
        self.last_cycle_end = edge + self._period
        self.expect_nothing()
        if self._blocks.step(self.begun + 1).cycles != 0:
            rest = self._blocks.rest_before(self.begun + 1) * self._rate
            due = edge + self._period + rest
            loose = max(_LEAST_REST_TOLERANCE * self._rate, _REST_TOLERANCE * rest) if rest else 0.0
            self._on_time = due - loose - max(_SLIGHTLY_EARLY * self._period, self._majority)
            self._earliest = min(self._on_time, due - loose - 0.4 * self._period)
            self._latest = math.inf if self.winding_down else due + loose + max(0.4 * self._period, self._majority)

    def _missed(self) -> Alarm:
        due, self._latest = self._latest, math.inf
        message = error(
            "sync.missing",
            "No Sync pulse came for cycle {cycle}. Check the loader and the Sync wire.",
            cycle=self.begun + 1,
        )
        return Alarm(math.floor(due) + 1, AlarmAction.FAULT, EventKind.SYNC, message)
