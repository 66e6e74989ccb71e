"""Follows one hold by the command's read-back, since a hold has no Sync edge.

The guards compare the load with the command, sample by sample. This watch compares the command with the program.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from analysis.events import EventKind
from analysis.messages import Message, error, note, warning
from analysis.units import show_duration
from rig.engine.cutter import HOLD_SECONDS, START_SECONDS
from rig.engine.hold_progress import LEAST_REMAINDER, closing_event
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.guards import load_floor
from rig.program.plan import Plan
from rig.program.segments import Segment
from rig.station import Station

_AT_THE_PRELOAD = 0.1  # of the height: below this, the command has not yet left the preload or is nearly back
_AT_THE_LEVEL = 0.95  # of the height, which leaves room for the read-back's calibration
_TOO_HIGH = 1.1  # of the height
_CLOCK_TOLERANCE = 0.02  # of the hold's time, as for a rest
_LATE_SECONDS = 1.0  # beside that share, for the windows at both ends
_LATENCY_SECONDS = 0.4  # until an order shows in a whole window
_STEADY_WINDOWS = 3  # a correction rests on these, so that a load that is still settling gives none
_DEADBAND = 0.005  # of the level
_DEADBAND_OF_FLOOR = 0.05  # of the noise floor, which is about what is left of the noise in a window's mean
_MISSED = 0.05  # of the level, as for the peaks of pulses
_MISSED_SECONDS = 3.0  # a slow loop trails a creeping specimen, but less the longer the load is held


@dataclass(frozen=True)
class Window:
    """The mean load and command over a short time, in newtons."""

    end: int
    """The sample after its last."""
    seconds: float
    load: float
    command: float


@dataclass(frozen=True)
class HoldStart:
    sample: int
    command: float
    """The read-back at the preload, in newtons."""
    gain: float
    may_compensate: bool
    lead: float
    """The seconds by which the loader obeys late."""


class HoldWatch:
    def __init__(self, hold: Segment, plan: Plan, station: Station, start: HoldStart) -> None:
        self.hold = hold
        self.gain = start.gain
        self.is_over = False
        self._start = start
        self._display = plan.display
        self._rate = station.rate
        self._height = hold.level - plan.preload
        self._scale_error = station.scale_error
        self._deadband = max(_DEADBAND * hold.level, _DEADBAND_OF_FLOOR * load_floor(plan, station))
        self._bound = plan.program.compensation.value if start.may_compensate else 0.0
        self._least_gain = start.gain
        self._most_gain = start.gain
        self._seconds_near_level = 0.0
        self._has_reached_level = False
        self._last_loaded = start.sample
        self._ends_early_from: int | None = None
        self._deadline = start.sample + self._samples(START_SECONDS + hold.timing.rise)
        self._trusted_from = start.sample
        self._steady: list[Window] = []
        self._seconds_missed = 0.0
        self._has_warned = False

    @property
    def seconds_held(self) -> float:
        """The time at the level so far, without the ends of the two ramps that are near it."""
        ramps = 2 * (1 - _AT_THE_LEVEL) * self.hold.timing.rise
        return max(0.0, self._seconds_near_level - ramps)

    @property
    def is_complete(self) -> bool:
        tolerance = LEAST_REMAINDER
        if self._ends_early_from is None:  # the loader has timed it, by its own clock
            tolerance += _CLOCK_TOLERANCE * self.hold.timing.loaded + (1 - _AT_THE_LEVEL) * self.hold.timing.rise
        return self._has_reached_level and self.seconds_held > self.hold.timing.loaded - tolerance

    @property
    def unloaded_at(self) -> int:
        """The sample at which the command was back at the preload."""
        return self._last_loaded + self._samples(_AT_THE_PRELOAD * self.hold.timing.rise)

    def end_early(self, sample: int) -> None:
        """The loader has been told to return to the preload."""
        self._ends_early_from = sample + self._samples(self._start.lead + _LATENCY_SECONDS)
        self._deadline = self._ends_early_from + self._samples(START_SECONDS + self.hold.timing.rise)

    def observe(self, window: Window) -> Iterator[Alarm]:
        if self.is_over or window.end <= self._start.sample:
            return
        share = (window.command - self._start.command) / self._height
        if share > _AT_THE_PRELOAD:
            self._last_loaded = window.end
        if share > _TOO_HIGH * self._most_gain:
            yield self._wrong_command(window)
        elif self._has_returned(window):
            yield from self._end(window)
        elif window.end > self._deadline:
            yield self._overdue(window)
        elif share > _AT_THE_LEVEL * self._least_gain:
            yield from self._at_level(window)

    def _samples(self, seconds: float) -> int:
        return round(seconds * self._rate)

    def _force(self, newtons: float) -> str:
        return self._display.show(newtons, "force")

    def _has_returned(self, window: Window) -> bool:
        if window.end < self.unloaded_at + self._samples(HOLD_SECONDS):
            return False
        if self._ends_early_from is None:
            return self._has_reached_level
        # A rise that was ended below the threshold takes as long to come down as it has taken to go up.
        return window.end > self._ends_early_from + self._samples(_AT_THE_PRELOAD * self.hold.timing.rise)

    def _at_level(self, window: Window) -> Iterator[Alarm]:
        self._seconds_near_level += window.seconds
        if not self._has_reached_level:
            yield self._reach_level(window)
        elif self._ends_early_from is None and self.seconds_held < self.hold.timing.loaded - LEAST_REMAINDER:
            yield from self._warn_if_missed(window)
            yield from self._compensate(window)

    def _reach_level(self, window: Window) -> Alarm:
        self._has_reached_level = True
        timing = self.hold.timing
        rest_of_the_rise = (1 - _AT_THE_LEVEL * self._least_gain / self._most_gain) * timing.rise
        self._trusted_from = window.end + self._samples(rest_of_the_rise + _LATENCY_SECONDS)
        if self._ends_early_from is None:
            seconds = rest_of_the_rise + timing.loaded * (1 + _CLOCK_TOLERANCE) + timing.rise + _LATE_SECONDS
            self._deadline = window.end + self._samples(seconds)
        message = note("hold.reached", "The command has reached the level of the hold.")
        return Alarm(window.end, AlarmAction.LOG, EventKind.HOLD_REACHED, message, window.load)

    def _warn_if_missed(self, window: Window) -> Iterator[Alarm]:
        is_missed = abs(window.load / self.hold.level - 1) > _MISSED
        self._seconds_missed = self._seconds_missed + window.seconds if is_missed else 0.0
        if self._seconds_missed >= _MISSED_SECONDS + self._start.lead and not self._has_warned:
            self._has_warned = True
            message = warning(
                "hold.level-missed",
                "The held load reads {load} instead of {level}. Check the load channel's scale and range, the "
                "controller's span and the supply pressure. If the channel is wrong, so is the recorded load.",
                load=self._force(window.load),
                level=self._force(self.hold.level),
            )
            yield Alarm(window.end, AlarmAction.LOG, EventKind.LOAD_PEAK, message, window.load / self.hold.level)

    def _compensate(self, window: Window) -> Iterator[Alarm]:
        """Correct only what the station allows its scale to be off by. More may be a channel that reads too low."""
        if not self._bound or window.end < self._trusted_from:
            return
        self._steady = [*self._steady, window][-_STEADY_WINDOWS:]
        loads = [steady.load for steady in self._steady]
        if len(loads) < _STEADY_WINDOWS or max(loads) - min(loads) > self._deadband:
            return
        load = math.fsum(loads) / len(loads)
        shortfall = self.hold.level - load
        if abs(shortfall) < self._deadband or abs(load - window.command) > self._scale_error * window.command:
            return
        gain = min(max(self.gain + shortfall / self._height, 1 - self._bound), 1 + self._bound)
        if gain == self.gain:
            return
        self.gain = gain
        self._least_gain = min(self._least_gain, gain)
        self._most_gain = max(self._most_gain, gain)
        self._steady = []
        self._trusted_from = window.end + self._samples(self._start.lead + 2 * _LATENCY_SECONDS)
        message = note("hold.compensated", "The hold is scaled by {gain:.4f}.", gain=gain)
        yield Alarm(window.end, AlarmAction.TRIM, EventKind.COMPENSATION, message, gain)

    def _end(self, window: Window) -> Iterator[Alarm]:
        if not self.is_complete and self._ends_early_from is None:
            message = error(
                "hold.too-short",
                "The command left the level of the hold after {held} instead of {planned}. Check the loader.",
                held=show_duration(self.seconds_held),
                planned=show_duration(self.hold.timing.loaded),
            )
            yield self._fault(window, message)
            return
        self.is_over = True
        kind, message = closing_event(self.seconds_held, self.is_complete)
        yield Alarm(window.end, AlarmAction.LOG, kind, message, self.seconds_held)
        yield Alarm(window.end, AlarmAction.FINISH, kind, "")

    def _overdue(self, window: Window) -> Alarm:
        if not self._has_reached_level and self._ends_early_from is None:
            return self._wrong_command(window)
        message = error(
            "hold.too-long",
            "The command still reads {command} when the hold should be over. Check the loader.",
            command=self._force(window.command),
        )
        return self._fault(window, message)

    def _wrong_command(self, window: Window) -> Alarm:
        message = error(
            "hold.wrong-command",
            "The command reads {command} in a hold at {level}. Check the loader, its termination and the read-back "
            "wire.",
            command=self._force(window.command),
            level=self._force(self.hold.level),
        )
        return self._fault(window, message)

    def _fault(self, window: Window, message: Message) -> Alarm:
        return Alarm(window.end, AlarmAction.FAULT, EventKind.HOLD_COMMAND, message, window.command)
