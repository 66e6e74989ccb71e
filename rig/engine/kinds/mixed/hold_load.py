"""Compares a hold's load with its command, and corrects the error that the scale check explains.

The correction is a gain on the hold's height, which is its level less the preload.

A closed loop under a steady command has no reason to lose load. A reading that falls later, or that is lower than the
scale check leads one to expect, may be the channel's fault, and to correct it would overload the specimen.

A *hold* is a steady load, which is called its *level*. The *scale check* compared the load with the command at a low
load, before the test. The *floor* is the largest error of the load that can be noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from analysis.events import EventKind
from analysis.messages import Message, note, warning
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.guards import load_floor
from rig.engine.watch.load_agreement import is_off_scale
from rig.program.plan import Plan
from rig.station import Station

LATENCY_SECONDS = 0.4  # A change that is sent to the loader takes this long to show in a whole window.
# A correction needs this many windows that agree, so that a load that is still changing is not corrected.
_STEADY_WINDOWS = 3
_DEADBAND = 0.005  # of the level: a smaller error is not corrected
# Nor is an error below this share of the floor, which is about the noise that is left in a window's mean.
_DEADBAND_OF_FLOOR = 0.05
_FRICTION_OF_FLOOR = 0.25  # This share of the floor is allowed for friction, as in the scale check.
# The load must rise by this share of a correction. A true reading rises by all of it, and a clipped one by none.
_FOLLOWED = 0.5
_MISSED = 0.05  # The level is missed if the load differs from it by more than this share, as for the peaks of pulses.
# A warning needs a miss that lasts this long. A slow loop falls behind a creeping specimen, but catches up.
_MISSED_SECONDS = 3.0
_ADVICE = (
    "Check the load channel's scale and range, the controller's span and the supply pressure. If the channel is "
    "wrong, so is the recorded load. Compensation is off for the rest of the test, and any gain above 1 is taken back."
)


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
    """What is known when a hold begins."""

    sample: int
    command: float
    """The read-back at the preload, in newtons."""
    gain: float
    may_compensate: bool
    lead: float
    """The seconds by which the loader obeys late."""
    scale_ratio: float
    """The scale check showed that load = `scale_ratio` × command + `scale_offset`."""
    scale_offset: float


class HoldLoad:
    """The gain is set once, when the load first settles. After that, a raised gain can only come down towards 1."""

    def __init__(self, level: float, plan: Plan, station: Station, start: HoldStart) -> None:
        self.gain = start.gain
        self.least_gain = start.gain
        self.most_gain = start.gain
        self.has_warned = False
        self._level = level
        self._height = level - plan.preload
        self._start = start
        self._station = station
        self._display = plan.display
        self._deadband = max(_DEADBAND * level, _DEADBAND_OF_FLOOR * load_floor(plan, station))
        self._friction = _FRICTION_OF_FLOOR * load_floor(plan, station)
        self._max_correction = plan.program.compensation.value if start.may_compensate else 0.0
        self._seconds_to_settle = LATENCY_SECONDS
        self._recent: list[Window] = []
        self._has_settled = False
        self._before_raise: Window | None = None
        """The steady load before the gain was raised, until the reading has followed."""
        self._seconds_missed = 0.0

    @property
    def proven_gain(self) -> float:
        """The gain with which a later hold at this level may begin."""
        if self._before_raise:
            return min(self._start.gain, self.gain)
        return self.gain

    def observe(self, window: Window) -> Iterator[Alarm]:
        """Take the next window in which the command is at the hold's level."""
        if self.has_warned:
            return
        is_missed = self._is_off_scale(window) or abs(window.load / self._level - 1) > _MISSED
        self._seconds_missed = self._seconds_missed + window.seconds if is_missed else 0.0
        if self._seconds_missed >= _MISSED_SECONDS + self._start.lead:
            yield self._level_missed(window)
            return
        steady = self._steady_mean(window)
        if steady is None or not self._max_correction:
            return
        if self._before_raise:
            yield from self._check_raise(self._before_raise, steady)
        else:
            yield from self._correct(steady)

    def _droop(self, command: float) -> float:
        """Return the newtons by which this frame is known to fall short of this command."""
        return self._station.droop * command**2

    def _is_off_scale(self, window: Window) -> bool:
        """Return whether the load differs from the command by more than the station allows."""
        error = window.load + self._droop(window.command) - window.command
        # The offset of the scale check is friction, which is not an error of scale, however low the hold is.
        error = min(error, error - self._start.scale_offset, key=abs)
        if abs(error) <= self._friction:
            return False
        load = window.command + error
        return load <= 0 or bool(is_off_scale(load / window.command, self._station.scale_error))

    def _steady_mean(self, window: Window) -> Window | None:
        """Return the mean of the latest windows, or None if the load has not settled."""
        if self._seconds_to_settle > 0:
            self._seconds_to_settle -= window.seconds
            return None
        self._recent = [*self._recent, window][-_STEADY_WINDOWS:]
        loads = [recent.load for recent in self._recent]
        if len(loads) < _STEADY_WINDOWS or max(loads) - min(loads) > self._deadband:
            return None
        seconds = sum(recent.seconds for recent in self._recent)
        return Window(window.end, seconds, fmean(loads), fmean(recent.command for recent in self._recent))

    def _credible_load(self, steady: Window) -> float:
        """Return the reading, but no further from the command than the scale check explains."""
        expected = self._start.scale_ratio * steady.command + self._start.scale_offset - self._droop(steady.command)
        lowest, highest = sorted((expected, steady.command))
        return min(max(steady.load, lowest), highest)

    def _correct(self, steady: Window) -> Iterator[Alarm]:
        is_first = not self._has_settled
        self._has_settled = True
        if self._is_off_scale(steady):
            return
        gain = self.gain + (self._level - self._credible_load(steady)) / self._height
        gain = min(max(gain, 1 - self._max_correction), 1 + self._max_correction)
        if not is_first:  # a slow loop may catch up, and then needs less
            gain = min(max(gain, 1.0), self.gain)
        if abs(gain - self.gain) * self._height < self._deadband:
            return
        if gain > self.gain:
            self._before_raise = steady
        self._set_gain(gain)
        message = note("hold.compensated", "The hold is scaled by {gain:.4f}.", gain=gain)
        yield Alarm(steady.end, AlarmAction.TRIM, EventKind.COMPENSATION, message, gain)

    def _check_raise(self, before: Window, steady: Window) -> Iterator[Alarm]:
        """Check that the load has followed a raised command. A clipped reading does not."""
        ordered = (self.gain - self._start.gain) * self._height
        command_rise = steady.command - before.command
        if command_rise < _FOLLOWED * ordered:  # the loader has not obeyed yet
            return
        self._before_raise = None
        missing = command_rise - (steady.load - before.load)
        if missing <= max((1 - _FOLLOWED) * command_rise, self._friction):
            return
        message = warning(
            "hold.correction-not-followed",
            "The command of the hold was raised by {rise}, but the load did not follow: it reads {load}. " + _ADVICE,
            rise=self._force(command_rise),
            load=self._force(steady.load),
        )
        yield self._give_up(steady, message)

    def _level_missed(self, window: Window) -> Alarm:
        message = warning(
            "hold.level-missed",
            "The held load reads {load} instead of {level}, and the command is {command}. " + _ADVICE,
            load=self._force(window.load),
            level=self._force(self._level),
            command=self._force(window.command),
        )
        return self._give_up(window, message)

    def _give_up(self, window: Window, message: Message) -> Alarm:
        self.has_warned = True
        action = AlarmAction.TRIM if self.gain > 1 else AlarmAction.LOG
        self._set_gain(min(self.gain, 1.0))
        return Alarm(window.end, action, EventKind.LOAD_PEAK, message, window.load / self._level)

    def _set_gain(self, gain: float) -> None:
        self.gain = gain
        self.least_gain = min(self.least_gain, gain)
        self.most_gain = max(self.most_gain, gain)
        self._recent = []
        self._seconds_to_settle = self._start.lead + LATENCY_SECONDS

    def _force(self, newtons: float) -> str:
        return self._display.show(newtons, "force")
