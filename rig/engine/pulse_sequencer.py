"""Adds the steps of a test in load control: reaching the preload, and checking the load's scale.

The load channel and the servo controller each have their own zero and scale, and either can be wrong. So:

- While the preload is being reached, an offset of the load channel is tared. After a pause, so is a drift.
- Before the first pulse, the command rises slowly to a low load and returns. The load must rise by as much as the
  command does, or the test ends.

Friction keeps the load behind its command. So the preload reads higher when the ram comes from above than when it comes
from below. That difference is called the reversal, and is twice the friction. The first check measures it, and the
monitor then allows for it in every cycle. The floor is the largest error of the load that can be noise.

The *loader* is the instrument that gives the command. *Seating* is the ramp to the preload. A *poll* is one look at the
latest readings. The *guards* check every sample against the station's limits.
"""

import math
from dataclasses import replace

import numpy as np

from analysis.cycles.filters import steady_mean
from analysis.events import EventKind
from analysis.messages import Message, error, warning
from analysis.remedies import StationLimit
from drivers.ports import Train
from rig.engine.scale_check import Rise, check_load
from rig.engine.sequencer import POLL_SECONDS, RAMP_SECONDS, SEATING_SECONDS, Sequencer
from rig.engine.watch.guards import load_floor
from rig.engine.watch.load_agreement import allowed_drift, is_off_scale

_SETTLING_POLLS = 2  # The command is trusted only after the loader has been idle for more than this many polls.
# An error of the load that lasts this long is taken to be a drift, and not a slow approach to the preload.
_DRIFT_SECONDS = 2.0
# The scale check waits this long for the load. A slow loop falls behind a creeping specimen, but catches up.
_LONGEST_CHECK_SECONDS = 3.0
_HUM_SECONDS = 0.1  # A mean over this time has no mains hum, since it covers whole waves of both 50 and 60 Hz.
# A drift is tared from this share of the drift that gives a warning, so that each reported drift is tared.
_SURELY_TARED = 0.8
_STEADY_SECONDS = 0.5  # the load must stay at the preload for this long
_HELD_ABOVE_SECONDS = 4.0  # a load that stays too high is a fault after this, which leaves time to tare a drift
# The load has the wrong sign if it is below zero by the tolerance plus this share of the preload.
_NEGATIVE_SHARE = 0.25
# The scale check allows this share of the floor for friction, when both its loads are reached from below.
_FRICTION_SHARE = 0.25


class PulseSequencer(Sequencer):
    """The scale is checked once the operator has asked for the pulses, since hands are then clear of the ram."""

    _scale_is_checked = False
    _error_from_below: float | None = None
    """The load less its command at the preload when the ram comes from below, as it did before the first check."""
    _first_reversal: float | None = None
    """The newtons by which the preload read higher just after the first check than just before it."""
    _has_kept_running = False
    """Whether the load has followed its command and the test has not waited since. If so, the pressure is still on."""
    _load_at_preload = 0.0
    _command_at_preload = 0.0
    _polls_since_idle = 0
    _load_has_moved = False

    @property
    def _floor(self) -> float:
        return load_floor(self._plan, self._station)

    @property
    def _tolerance(self) -> float:
        """How near to the preload the load must come, in newtons."""
        return min(self._floor, self._plan.preload / 2)

    @property
    def _checks_for_drift(self) -> bool:
        """Whether even a small error of the load counts as a drift of its zero. It does after the first seating."""
        return self._monitor.zeroed

    def _mean(self, name: str) -> float:
        return self._monitor.signals.mean(name, POLL_SECONDS)

    def _force(self, newtons: float) -> str:
        return self._plan.display.show(newtons, "force")

    def _loader_has_settled(self) -> bool:
        """Count one more poll, and return whether the loader has been idle for enough of them."""
        self._polls_since_idle = self._polls_since_idle + 1 if self._instruments.loader.idle() else 0
        return self._polls_since_idle > _SETTLING_POLLS

    @property
    def _seconds_idle(self) -> float:
        return self._polls_since_idle * POLL_SECONDS

    def _has_pressure(self, load: float) -> bool:
        """Return whether the load differs from what it was before the hydraulics were enabled."""
        return abs(load - self._sensors.load_without_pressure) > self._tolerance

    def _recent_loads(self, seconds: float) -> list[float]:
        """Return the load over these last seconds, in means that leave out hum and spikes."""
        count = round(seconds * self._station.rate)
        recent = self._monitor.signals.measures["load"][-count:]
        return [steady_mean(part) for part in np.array_split(recent, round(seconds / _HUM_SECONDS))]

    def _load_is_steady(self) -> bool:
        return bool(np.ptp(self._recent_loads(_STEADY_SECONDS)) <= self._tolerance / 2)

    def _seat(self) -> None:
        self._polls_since_idle = 0
        super()._seat()
        # A ram that closes a gap in load control lands with a bump. A bump below the check's load is harmless.
        self._monitor.guards.allowance += check_load(self._plan) - self._plan.preload

    def _await_preload(self) -> None:
        """Poll until the load has stayed at the preload. On the way, correct its zero if that explains an error."""
        preload = self._plan.preload
        load = self._mean("load")
        command = self._mean("command")
        has_settled = self._loader_has_settled()
        since_the_ramp = [self._sensors.load_without_pressure, *self._recent_loads(RAMP_SECONDS + POLL_SECONDS)]
        if np.ptp(since_the_ramp) > self._tolerance:
            self._load_has_moved = True
        if load < -self._tolerance - _NEGATIVE_SHARE * preload and not self._monitor.zeroed:
            cause = error("load.negative", "The load reads negative under compression. Reverse the sign of its scale.")
            return self._fail(cause)
        if has_settled and abs(command - preload) > self._tolerance:
            cause = error(
                "command.not-at-preload",
                "The command reads {command} instead of the preload. Check the loader's output, its termination "
                "and the read-back wire.",
                command=self._force(command),
            )
            return self._fail(cause)
        tolerance = self._tolerance
        if self._checks_for_drift:  # a drift that is warned of must also be tared
            tolerance = min(tolerance, _SURELY_TARED * allowed_drift(self._plan, self._station))
        is_off = abs(self._error_at_preload(load)) > tolerance
        if is_off or not self._polls_since_idle:
            self._steady_since = self._now
        if is_off and has_settled and self._correct_zero(load):
            return self._after(POLL_SECONDS, self._await_preload)
        if self._seconds_since(self._steady_since) >= _STEADY_SECONDS:
            return self._enter_preloading()
        is_held_above = load > preload and self._has_pressure(load) and self._seconds_idle > _HELD_ABOVE_SECONDS
        patience = SEATING_SECONDS if self._load_is_steady() else SEATING_SECONDS + _DRIFT_SECONDS
        if is_off and (is_held_above or self._seconds_since(self._phase_start) > patience):
            return self._fail(self._why_not_seated(load))
        return self._after(POLL_SECONDS, self._await_preload)

    def _error_at_preload(self, load: float) -> float:
        """Return the load less the preload, without what friction has left as the ram came down."""
        error = load - self._plan.preload
        if self._first_reversal is None:
            return error
        friction = self._first_reversal / 2
        if self._monitor.has_reported_drift:  # friction must not hide a part of that drift
            return error - friction
        # In a long pause, creep can take away what friction had left.
        return error - min(max(error, 0.0), friction)

    def _correct_zero(self, load: float) -> bool:
        """Return whether the load's zero explained the error, and has been corrected."""
        error = self._error_at_preload(load)
        if not self._load_is_steady():
            return False
        if self._monitor.zeroed:
            return self._tare_drift(load, error)
        return self._correct_first_tare(load, error)

    def _correct_first_tare(self, load: float, error: float) -> bool:
        """Correct a tare that mistook the ram's weight for an offset, or an offset for that weight."""
        # An offset near the preload reads the same as such a weight, for as long as the pressure is off.
        may_have_pressure = self._load_has_moved or self._seconds_since(self._phase_start) > SEATING_SECONDS
        if may_have_pressure and abs(error + self._sensors.tare) < self._tolerance:
            self._sensors.drop_tare()
            return True
        # The weight alone, with the pressure still off, must not be mistaken for an offset.
        return self._has_pressure(load) and self._sensors.correct_tare(error, self._tolerance)

    def _tare_drift(self, load: float, error: float) -> bool:
        """Tare the error once it has lasted so long that the load cannot still be on its way."""
        if self._has_kept_running or self._has_pressure(load):
            has_lasted = self._seconds_idle >= _DRIFT_SECONDS
        else:  # a person may still be bringing the pressure up
            has_lasted = self._seconds_since(self._phase_start) > SEATING_SECONDS
        if not has_lasted or not self._sensors.tare_again(error, self._floor):
            return False
        self._scale_is_checked = False  # only a load that follows its command proves that this was drift
        self._phase_start = self._now
        self._polls_since_idle = 0
        return True

    def _why_not_seated(self, load: float) -> Message:
        stayed = f"The load stayed at {self._force(load)} instead of reaching the preload."
        if self._monitor.zeroed:
            return error(
                "preload.not-regained",
                "{stayed} Is the pressure on, and the specimen in place? If the load channel's zero has drifted, the "
                "station's {tare_limit} says how much of that may be tared.",
                stayed=stayed,
                tare_limit=StationLimit("tare"),
            )
        if self._has_pressure(load):
            return error(
                "preload.off-scale",
                "{stayed} That is {ratio:.2f} times the command. Check the scales of the load channel and of the "
                "command, and the controller's span and zero. For friction, raise the program's preload: the load "
                "must come within half of it, and within the station's {load_noise_limit}.",
                stayed=stayed,
                ratio=load / self._plan.preload,
                load_noise_limit=StationLimit("load_noise"),
            )
        return error(
            "preload.not-reached",
            "{stayed} Is the pressure on, and the specimen in place? For friction, raise the program's preload: the "
            "load must come within half of it, and within the station's {load_noise_limit}.",
            stayed=stayed,
            load_noise_limit=StationLimit("load_noise"),
        )

    def _stay_paused(self) -> None:
        if self._pause_causes:
            self._has_kept_running = False
        if self._pause_needs_person:  # a person at the rig may change a range or a span
            self._scale_is_checked = False
        super()._stay_paused()

    def _start(self) -> None:
        if self._scale_is_checked or self._is_complete:
            super()._start()
            self._has_kept_running = True
        else:
            self._begin_scale_check()

    # The scale check

    def _begin_scale_check(self) -> None:
        self._load_at_preload = self._mean("load")
        self._command_at_preload = self._mean("command")
        load = check_load(self._plan)
        self._watch_for_scale_check(load - self._plan.preload)
        schedule = self._next_schedule()
        # This schedule is never started. A loader ramps slowly only to its preload, so the check's load
        # is given as the preload.
        raised = replace(
            schedule,
            preload=load / self._station.channels["command"].scale.value,
            steps=lambda: iter([Train(schedule.highest, 1)]),
        )
        self._instruments.loader.send(lambda loader: loader.prepare(raised))
        self._ramp_to_preload()
        self._after(RAMP_SECONDS, self._await_check_load)

    def _watch_for_scale_check(self, rise: float) -> None:
        """Let a wrong scale reach the check, whose message gives the ratio, before a guard trips on it."""
        self._monitor.guards.allowance = rise
        self._monitor.guards.expect_load = False
        self._monitor.program_limits.active = False
        self._monitor.scale_check = (self._now, math.inf)

    def _ramp_to_preload(self) -> None:
        self._polls_since_idle = 0
        self._instruments.loader.send(lambda loader: loader.seat(RAMP_SECONDS))

    def _await_check_load(self) -> None:
        """Poll until the load has risen by as much as the command, or has had all its time."""
        if not self._loader_has_settled():
            return self._after(POLL_SECONDS, self._await_check_load)
        rise = Rise(self._mean("load") - self._load_at_preload, self._mean("command") - self._command_at_preload)
        friction = self._friction()
        corrected = rise.without_reversal(self._reversal())
        allowed = self._station.scale_error
        if rise.agrees(allowed, friction) or corrected.agrees(allowed, _FRICTION_SHARE * self._floor):
            self._log_scale(rise, corrected, friction)
            return self._accept_scale(rise, corrected)
        if self._seconds_idle < _LONGEST_CHECK_SECONDS:
            return self._after(POLL_SECONDS, self._await_check_load)
        self._sensors.undo_new_tare()
        self._log(EventKind.SCALE_REFUSED, rise.describe(self._plan.display), rise.ratio)
        return self._fail(rise.refusal(self._plan.display, self._has_begun))

    def _accept_scale(self, rise: Rise, corrected: Rise) -> None:
        """Keep what the check has shown, and return to the preload. `corrected` is the rise without the reversal."""
        if self._error_from_below is None or self._sensors.new_tare:
            self._error_from_below = self._load_at_preload - self._command_at_preload - self._reversal()
        self._sensors.keep_new_tare()
        self._scale_is_checked = True
        load_from_below = self._load_at_preload - (corrected.load - rise.load)
        self._monitor.note_scale_check(corrected.ratio, load_from_below - corrected.ratio * self._command_at_preload)
        self._prepare()
        self._ramp_to_preload()
        self._after(RAMP_SECONDS, self._await_return)

    def _friction(self) -> float:
        """Return the newtons that friction may take off the rise. After a pause, the preload was reached from above."""
        friction = _FRICTION_SHARE * self._floor
        if self._error_from_below is None:
            return friction
        # What friction leaves above the preload now, it will also leave below the check's load.
        left_above = self._load_at_preload + self._sensors.new_tare - self._command_at_preload
        return min(friction + 2 * max(left_above, 0.0), self._floor)

    def _reversal(self) -> float:
        """Return the newtons by which friction leaves the preload higher from above than it did from below.

        This is measured, so it is zero on a rig without friction, and a scale that has fallen only makes it smaller.
        A new tare hides it, so what the first check measured is then used.
        """
        first_reversal = self._first_reversal or 0.0
        if self._sensors.new_tare:
            return first_reversal
        reversal = self._reversal_at(self._load_at_preload, self._command_at_preload)
        return min(reversal, max(self._floor, first_reversal))

    def _reversal_at(self, load: float, command: float) -> float:
        """Return the reversal that these readings show, at a preload that was reached from above."""
        if self._error_from_below is None:
            return 0.0
        reversal = max(load - command - self._error_from_below, 0.0)
        return min(reversal, 2 * self._floor)  # with more friction than the floor, the preload is never reached

    def _may_be_off_scale(self, rise: Rise, corrected: Rise, friction: float) -> bool:
        """Return whether a check that has passed could still hide an error that calls for a warning."""
        allowed = self._station.scale_error
        if not self._sensors.new_tare:
            return not rise.agrees(0.0, friction) and bool(is_off_scale(corrected.ratio, allowed))
        # A drift must not be mistaken for friction, so only the reversal that was measured counts here.
        possible_rises = [Rise(rise.load + self._reversal(), rise.command)]
        if not self._has_kept_running:  # if the pressure was off meanwhile, the ram came from below
            possible_rises.append(rise)
        return any(
            not possible.agrees(0.0, _FRICTION_SHARE * self._floor) and is_off_scale(possible.ratio, allowed)
            for possible in possible_rises
        )

    def _log_scale(self, rise: Rise, corrected: Rise, friction: float) -> None:
        """A station may allow a large disagreement, but the result must still mention it."""
        message = rise.describe(self._plan.display)
        if self._may_be_off_scale(rise, corrected, friction):
            message = warning(
                "scale.allowed-error",
                "{rise} If it is the load channel's scale that is wrong, so are the recorded and the true loads.",
                rise=message,
            )
            self._log(EventKind.LOAD_SCALE, message, rise.ratio)
        else:
            self._log(EventKind.SCALE_CHECK, message, rise.ratio)

    def _await_return(self) -> None:
        if not self._loader_has_settled():
            return self._after(POLL_SECONDS, self._await_return)
        if self._first_reversal is None:
            self._first_reversal = self._reversal_at(self._mean("load"), self._mean("command"))
            self._monitor.note_friction(self._first_reversal / 2)
        self._monitor.guards.allowance = 0.0
        self._monitor.guards.expect_load = True
        self._monitor.program_limits.active = True
        check_start, _ = self._monitor.scale_check
        self._monitor.scale_check = (check_start, self._now)
        return self._start_when_allowed()
