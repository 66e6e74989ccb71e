"""Cuts the stream into cycles at the rising edges of Sync, and checks that each edge comes when it is due."""

import math
from dataclasses import dataclass, field

import numpy as np

from drivers.ports import SYNC_THRESHOLD
from rig.engine.course import Course
from rig.engine.signals import Signals
from rig.engine.states import Alarm

HOLD_SECONDS = 0.2
START_SECONDS = 5.0
_CLOCKS_APART = 3e-4


@dataclass
class Cut:
    """Windows of samples, by their numbers in the stream."""

    cycles: list[tuple[int, int, int]] = field(default_factory=list)
    """Cycle, first sample, end."""
    holds: list[tuple[int, int, int]] = field(default_factory=list)
    """Stretches between cycles: cycles so far, first sample, end."""
    edges: list[int] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)


class Cutter:
    """Attributes are replaced and never changed in place, so a shallow copy is a snapshot."""

    def __init__(self, course: Course, period: float, rate: float, done: int) -> None:
        self._course, self._rate, self._period = course, rate, period * rate
        self._longest = math.ceil(self._period * (1 + _CLOCKS_APART))
        self._hold = round(HOLD_SECONDS * rate)
        self.begun = done
        self.in_cycle = False
        self.last_edge: int | None = None
        self._cursor = 0
        self._earliest = self._latest = math.inf
        self._winding_down = False

    def expect_start(self, sample: int) -> None:
        rest = self._course.rest_before(self.begun + 1) * self._rate
        self._earliest, self._winding_down = sample, False
        self._latest = sample + rest * (1 + _CLOCKS_APART) + START_SECONDS * self._rate

    def wind_down(self) -> None:
        """The loader has been told to hold: pulses may still come, but need not."""
        self._latest, self._winding_down = math.inf, True

    def expect_nothing(self) -> None:
        self._earliest = self._latest = math.inf

    def cut(self, signals: Signals) -> Cut:
        high = signals.volts[-1, max(0, signals.fresh - 1) :] > SYNC_THRESHOLD
        offset = signals.end - len(high) + 1
        cut = Cut(edges=(np.flatnonzero(high[1:] > high[:-1]) + offset).tolist())
        for edge in cut.edges:
            self._close_windows(cut, edge)
            self._close(cut, edge)
            self._begin(cut, edge)
        self._close_windows(cut, signals.end - 1)
        if signals.end - 1 > self._latest:
            cut.alarms.append(self._missed())
        return cut

    def finish(self, end: int) -> Cut:
        cut = Cut()
        self._close(cut, end)
        return cut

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
        if edge > self._latest + 1:
            cut.alarms.append(self._missed())
        elif edge < self._earliest:
            message = (
                f"Sync signalled a pulse that the program does not have, after cycle {self.begun}. "
                "Check the loader and the Sync wire."
            )
            cut.alarms.append(Alarm(edge, "fault", "sync", message))
        self.begun, self.in_cycle, self.last_edge = self.begun + 1, True, edge
        self.expect_nothing()
        if self._course.step(self.begun + 1).cycles != 0:
            rest = self._course.rest_before(self.begun + 1) * self._rate
            slack = 0.4 * self._period + (rest and 0.1 * self._rate + _CLOCKS_APART * rest)
            self._earliest = edge + self._period + rest - slack
            self._latest = math.inf if self._winding_down else edge + self._period + rest + slack

    def _missed(self) -> Alarm:
        due, self._latest = self._latest, math.inf
        message = f"No Sync pulse came for cycle {self.begun + 1}. Check the loader and the Sync wire."
        return Alarm(math.floor(due) + 1, "fault", "sync", message)
