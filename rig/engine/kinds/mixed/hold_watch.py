"""Follows one hold by the command's read-back, since a hold has no Sync edge.

The command rises from the preload to the hold's level, stays there, and returns. The height is the level less the
preload. The watch sees the means of windows of 0.2 s. It logs each stage, and measures the time at the level.

The guards compare the load with the command, sample by sample. This watch compares the command with the program.

A *hold* is a steady load. The *read-back* is the command as it is measured. *Sync* is the signal that marks the start
of each cycle, and the *guards* are the checks that stop the rig at the station's limits.
"""

from collections.abc import Iterator

from analysis.events import EventKind
from analysis.messages import Message, error, note
from analysis.units import show_duration
from rig.engine.cutter import HOLD_SECONDS, START_SECONDS
from rig.engine.hold_progress import closing_event, return_note
from rig.engine.kinds.mixed.hold_load import LATENCY_SECONDS, HoldLoad, HoldStart, Window
from rig.engine.states import Alarm, AlarmAction
from rig.program.plan import Plan
from rig.program.segments import Segment
from rig.station import Station
from rig.store.holds import LEAST_REMAINDER

_AT_THE_PRELOAD = 0.1  # of the height: below this, the command has not yet left the preload or is nearly back
_AT_THE_LEVEL = 0.95  # of the height, which allows for the read-back's calibration
# Below this share of the height, the return has begun. Noise cannot take the command this far below the level.
_RETURNING = 0.9
_TOO_HIGH = 1.1  # A command above this share of the height is a fault.
_CLOCK_TOLERANCE = 0.02  # The loader's timing of a hold may be wrong by this share, as for a rest.
_LATE_SECONDS = 1.0  # A hold may also end this much later, which allows for the windows at both its ends.


class HoldWatch:
    def __init__(self, hold: Segment, plan: Plan, station: Station, start: HoldStart) -> None:
        self.hold = hold
        self.load = HoldLoad(hold.level, plan, station, start)
        self.is_over = False
        self._start = start
        self._display = plan.display
        self._rate = station.rate
        self._height = hold.level - plan.preload
        self._seconds_near_level = 0.0
        self._has_reached_level = False
        self._last_loaded = start.sample
        self._ends_early_from: int | None = None
        """If the loader has been told to return early, the sample by which that must begin to show."""
        self._deadline = start.sample + self._samples(START_SECONDS + hold.timing.rise)
        self._level_from = start.sample
        """The sample at which the rise is over, once the command has come near the level."""
        self._has_logged_level = False
        self._has_logged_return = False

    @property
    def seconds_held(self) -> float:
        """The time at the level so far, without the ends of the two ramps that are near it."""
        end_of_rise = 1 - _AT_THE_LEVEL
        start_of_return = 1 - _AT_THE_LEVEL * self.load.least_gain / self.load.gain
        return max(0.0, self._seconds_near_level - (end_of_rise + start_of_return) * self.hold.timing.rise)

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

    def is_loading(self, window: Window) -> bool:
        """Return whether the window ends in the rise or at the level, and so before the return."""
        if self.is_over or self._has_logged_return or window.end <= self._start.sample:
            return False
        if self._ends_early_from is not None:
            return False
        seconds_at_level = (window.end - self._level_from) / self._rate
        return not self._has_reached_level or seconds_at_level < self.hold.timing.loaded

    def is_past_rise(self, window: Window) -> bool:
        """Return whether the whole window comes after the rise."""
        return self._has_reached_level and window.end - self._samples(window.seconds) >= self._level_from

    def end_early(self, sample: int) -> float:
        """Take note that the loader has been told to return. Return the seconds that the level will have lasted."""
        self._ends_early_from = sample + self._samples(self._start.lead + LATENCY_SECONDS)
        self._deadline = self._ends_early_from + self._samples(START_SECONDS + self.hold.timing.rise)
        if not self._has_reached_level:
            return 0.0
        seconds = (sample - self._level_from) / self._rate + self._start.lead
        return min(max(seconds, 0.0), self.hold.timing.loaded)

    def observe(self, window: Window) -> Iterator[Alarm]:
        """Take the next window, and yield its events and faults."""
        if self.is_over or window.end <= self._start.sample:
            return
        share = (window.command - self._start.command) / self._height
        if share > _AT_THE_PRELOAD:
            self._last_loaded = window.end
        if share > _TOO_HIGH * self.load.most_gain:
            yield self._wrong_command(window)
        elif self._has_returned(window):
            yield from self._end(window)
        elif window.end > self._deadline:
            yield self._overdue(window)
        elif share > _AT_THE_LEVEL * self.load.least_gain:
            yield from self._at_level(window)
        elif share < _RETURNING * self.load.least_gain and self._has_logged_level and not self._has_logged_return:
            self._has_logged_return = True
            message = return_note(self.is_complete)
            yield Alarm(window.end, AlarmAction.LOG, EventKind.HOLD_RETURN, message, self.seconds_held)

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
            self._come_near_level(window)
        seconds_at_level = (window.end - self._level_from) / self._rate
        if seconds_at_level < 0:
            return
        if not self._has_logged_level:
            yield self._reach_level(window)
        elif self._ends_early_from is None and seconds_at_level < self.hold.timing.loaded - LEAST_REMAINDER:
            yield from self.load.observe(window)

    def _come_near_level(self, window: Window) -> None:
        self._has_reached_level = True
        timing = self.hold.timing
        rest_of_the_rise = (1 - _AT_THE_LEVEL) * timing.rise
        self._level_from = window.end + self._samples(rest_of_the_rise - window.seconds)
        if self._ends_early_from is None:
            seconds = rest_of_the_rise + timing.loaded * (1 + _CLOCK_TOLERANCE) + timing.rise + _LATE_SECONDS
            self._deadline = window.end + self._samples(seconds)

    def _reach_level(self, window: Window) -> Alarm:
        """Return the event. Its values show when the return began, if the record ends before that was seen."""
        self._has_logged_level = True
        timing = self.hold.timing
        message = note(
            "hold.reached",
            "The command has reached the level of the hold.",
            planned_seconds=timing.loaded,
            unseen_return_seconds=2 * (1 - _RETURNING) * timing.rise + LATENCY_SECONDS,
        )
        return Alarm(self._level_from, AlarmAction.LOG, EventKind.HOLD_REACHED, message, window.load)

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
