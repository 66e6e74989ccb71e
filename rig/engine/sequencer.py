"""Takes a test through its phases, and controls the loader, which generates the command signal.

The usual order is: enable the hydraulics, wait for the temperature (soak), bring the load to the preload (seat), zero
the LVDTs, stay at the preload for a while, and play the program. After a pause, the specimen is seated again.

The sequencer never blocks. A step that must wait calls `_after`, which notes the next step and a `deadline`. The engine
calls `advance` after each scan, and that takes the step once its deadline has passed. Time is counted in samples, so a
simulated test takes the same steps at every speed.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import cast

from analysis.events import EventKind, Status
from analysis.messages import Message, error, note, warning
from drivers.ports import BalancingLoader, Schedule, StreamingLoader
from rig.engine.cutter import HOLD_SECONDS
from rig.engine.instruments import Instruments
from rig.engine.monitor import Monitor
from rig.engine.sensors import Sensors
from rig.engine.starting_point import StartingPoint, resume_note
from rig.engine.states import TRANSITIONS, Alarm, Ending, Phase
from rig.engine.watch.compensation import LevelCompensator, RangeCompensator
from rig.engine.watch.guards import load_floor
from rig.engine.watch.program_limits import BAND_RETURN
from rig.program.plan import GAUGE_OFF_PROMPT, Plan
from rig.station import Station

RAMP_SECONDS = 1.0  # the command takes this long to reach the preload
SEATING_SECONDS = 60.0  # time for a person to reset the safety chain and bring the pressure up
POLL_SECONDS = 0.25  # a condition that is awaited is checked this often, on the mean readings of that time
_SOAK_POLL_SECONDS = 1.0  # a temperature changes slowly
_SEND_DELAY_SECONDS = 0.1  # An instruction may take this long to reach the loader.
_NEARLY_UNLOADED = 0.8  # After this share of its duration, a haversine has fallen to about a third of its height.
_PERIODS_TO_HOLD = 3  # A loader that is told to hold must obey within this many periods plus `_SECONDS_TO_HOLD`.
_SECONDS_TO_HOLD = 10.0
_ROUNDING_SECONDS = 1e-9

_ENDS_BY_ITSELF = frozenset({EventKind.TEMPERATURE, EventKind.BLOCK_END, EventKind.LOAD_SEARCH})
"""The causes of a pause that the operator's request to resume does not remove."""

Scheduler = Callable[[Plan, Station, int, int, float | None], Schedule]
"""Returns the loader's schedule after this many cycles and holds. The seconds, if given, replace the first rest."""


class Sequencer(ABC):
    """Has the steps that all kinds of test share. Each kind has a subclass, which says how its specimen is seated."""

    def __init__(
        self,
        plan: Plan,
        station: Station,
        instruments: Instruments,
        monitor: Monitor,
        start_from: StartingPoint,
        log: Callable[..., None],
        attended: bool,
        schedule: Scheduler,
    ) -> None:
        self._plan = plan
        self._station = station
        self._instruments = instruments
        self._monitor = monitor
        self._start_from = start_from
        self._log = log
        self._schedule = schedule
        self._sensors = Sensors(station, monitor, plan.display, start_from.deformations, log)
        self._attended = attended
        """Whether the test still waits for the operator to ask for the start."""
        self._is_unattended_simulation = station.in_process and not attended
        """Whether this is an unattended simulation, in which nobody can answer a prompt."""

        self.phase = Phase.PREPARING
        self.ending: Ending | None = None
        self.deadline: float = math.inf
        """The next step is taken as soon as the sample with this number has been scanned."""
        self._next_step: Callable[[], None] = lambda: None
        self._pause_causes: set[str] = set()
        self._load_change: Alarm | None = None
        """The alarm that gives the next load of a search, until the plan has been changed to it."""
        self._phase_start = 0
        self._steady_since = 0
        """The sample since which the condition that this phase waits for has been met without a break."""

    @property
    def pause_causes(self) -> frozenset[str]:
        """The reasons for which the test pauses, or is about to. It is a copy, so that another thread may read it."""
        return frozenset(self._pause_causes)

    def move(self, phase: Phase) -> None:
        """Enter a phase, and cancel the step that was waiting."""
        if phase not in TRANSITIONS[self.phase]:
            raise RuntimeError(f"the engine cannot go from {self.phase} to {phase}")
        self.phase = phase
        self._phase_start = self._now
        self._steady_since = self._now
        self.deadline = math.inf
        self._instruments.clock.wait_for_person(False)

    def begin(self) -> None:
        if self._start_from.prompt_is_open:
            self._log(EventKind.GAUGE_OFF, GAUGE_OFF_PROMPT)
            self._pause_causes.add(EventKind.GAUGE_OFF)
        self._prepare()
        if self._attended:
            self.move(Phase.READY)
            self._instruments.clock.wait_for_person(True)
        else:
            self._after(POLL_SECONDS, self._pressurise)

    @property
    def _has_begun(self) -> bool:
        """Whether the specimen has had some of the program's load."""
        return self._monitor.cutter.begun > 0

    @property
    def _is_complete(self) -> bool:
        """Whether all the loads of the program have been applied."""
        return self._monitor.cutter.begun >= self._plan.cycles

    @property
    def _pause_was_planned(self) -> bool:
        """Whether the program itself makes pauses. Such a pause is not logged if it ends at once."""
        return self._plan.search is not None

    def _seconds_rested(self) -> float:
        """Return the time since the last load ended."""
        cutter = self._monitor.cutter
        if cutter.last_cycle_end is not None:
            return self._seconds_since(cutter.last_cycle_end)
        return self._start_from.rested if cutter.begun else 0.0

    def _prepare(self) -> None:
        """Send the loader what it must play next."""
        self._monitor.blocks.shorten_rest(self._monitor.cutter.begun + 1, self._seconds_rested())
        self._send_schedule()

    def _next_schedule(self) -> Schedule:
        blocks = self._monitor.blocks
        done = self._monitor.cutter.begun
        return self._schedule(self._plan, self._station, done, blocks.holds_done, blocks.rest_before(done + 1))

    def _send_schedule(self) -> None:
        schedule = self._next_schedule()
        self._instruments.loader.send(lambda loader: loader.prepare(schedule))

    def advance(self) -> None:
        """Take the next step, if its time has come."""
        if self._now > self.deadline:
            self.deadline = math.inf
            self._next_step()

    def obey(self, request: str) -> None:
        """Carry out a request of the operator. One that makes no sense in this phase is ignored."""
        if request == "preload" and self.phase == Phase.READY:
            self._pressurise()
        elif request == "start" and self._attended:
            self._attended = False
            self._instruments.clock.wait_for_person(False)
            self.obey("preload")
        elif request == "zero" and self.phase == Phase.PRELOADING and not self._has_begun:
            self._zero()
        elif request == "pause":
            self.pause("operator")
        elif request == "resume":
            self._pause_causes &= _ENDS_BY_ITSELF
            self._instruments.clock.wait_for_person(False)

    def pause(self, cause: str) -> None:
        """Pause at the preload. Before the program has started, the pause comes in place of its start."""
        self._pause_causes.add(cause)
        if self.phase == Phase.CYCLING:
            self.move(Phase.PAUSING)
            self._hold_when_unloaded()

    def pause_for(self, alarm: Alarm) -> None:
        """Pause for a person to take the horizontal gauge off, or to change to the next load of a search."""
        if alarm.kind == EventKind.GAUGE_OFF:
            self._monitor.take_gauge_off()
            self.pause(EventKind.GAUGE_OFF)
        else:
            self._load_change = alarm
            self.pause(EventKind.LOAD_SEARCH)

    def send_trim(self) -> None:
        """Send the loader the latest gains (the trim), which scale the command so that the load reaches its peaks."""
        compensator = self._monitor.compensator
        newtons_per_volt = self._station.channels["command"].scale.value
        trim = compensator.trim
        lift = compensator.lift / newtons_per_volt
        if isinstance(compensator, RangeCompensator):
            self._instruments.loader.send(lambda loader: cast(BalancingLoader, loader).balance(trim, lift))
        elif isinstance(compensator, LevelCompensator):
            gains = {peak / newtons_per_volt: gain for peak, gain in compensator.gains.items()}
            self._instruments.loader.send(lambda loader: cast(StreamingLoader, loader).trim_levels(trim, gains))
        else:
            self._instruments.loader.send(lambda loader: loader.trim(trim))

    def finish(self) -> None:
        """Take note that the last cycle is over, and end the test after its closing rest."""
        rest = self._monitor.blocks.rest_before(self._monitor.cutter.begun + 1)
        if self.phase == Phase.CYCLING or not rest:
            self._after(rest, self._end)

    @property
    def _now(self) -> int:
        return self._monitor.signals.end

    def _seconds_since(self, sample: float) -> float:
        return (self._now - sample) / self._station.rate

    def _after(self, seconds: float, step: Callable[[], None]) -> None:
        """Take this step after this many seconds, in place of any step that was waiting."""
        self.deadline = self._now + round(seconds * self._station.rate) - 1
        self._next_step = step

    # Before the first load

    def _pressurise(self) -> None:
        """Enable the hydraulics, once the loader is ready and the readings show that it is safe."""
        if not self._instruments.loader.idle() or self._seconds_since(0) < POLL_SECONDS:
            return self._after(POLL_SECONDS, self._pressurise)
        stray_command = self._stray_command()
        if stray_command:
            cause = error(
                "command.stray",
                "The command reads {command} before any load was asked for. Check the loader and its read-back wire.",
                command=stray_command,
            )
            return self._fail(cause)
        refusal = self._sensors.refusal(load_floor(self._plan, self._station))
        if refusal:
            return self._refuse_pressure(refusal)
        self._sensors.take_tare()
        self._sensors.offset_reseated_gauges()
        self._monitor.guards.pressurised = True
        self._monitor.guards.allowance = max(0.0, self._sensors.load_without_pressure)
        self._monitor.seat_lvdts()
        self.move(Phase.SOAKING if self._plan.program.temperature else Phase.SEATING)
        if self._instruments.interlock:
            self._instruments.interlock.enable(self._station.settings.watchdog.value)
        self._log(EventKind.HYDRAULICS, note("hydraulics.enabled", "Hydraulics enabled."))
        if self.phase == Phase.SOAKING:
            return self._soak()
        return self._seat()

    def _refuse_pressure(self, reason: Message) -> None:
        """Leave the hydraulics off. An operator can correct the fault and ask again. Without one, the test ends."""
        self._attended = self.phase == Phase.READY
        self._instruments.clock.wait_for_person(self._attended)
        if self._attended:
            self._log(EventKind.REFUSED, reason)
        else:
            self._fail(reason)

    def _stray_command(self) -> str | None:
        """Return the command as text if it is too large for the hydraulics to be enabled, and otherwise None."""
        command = self._monitor.signals.mean("command", POLL_SECONDS)
        allowed = self._plan.preload + load_floor(self._plan, self._station)
        return self._plan.display.show(command, "force") if abs(command) > allowed else None

    def _has_soaked(self) -> bool:
        """Return whether the temperature has been in its band for long enough. If it is outside, restart that time."""
        chamber = self._plan.program.temperature
        if chamber is None:
            return True
        temperature = self._monitor.signals.mean("temperature", POLL_SECONDS)
        if abs(temperature - chamber.target.value) > BAND_RETURN * chamber.band.span:
            self._steady_since = self._now + 1  # so that even a soak of 0 s is not over now
        return self._seconds_since(self._steady_since) >= chamber.soak.value

    def _soak(self) -> None:
        if not self._has_soaked():
            return self._after(_SOAK_POLL_SECONDS, self._soak)
        message = note("temperature.soaked", "The temperature has been within its band for long enough.")
        self._log(EventKind.SOAK, message, self._monitor.signals.mean("temperature", _SOAK_POLL_SECONDS))
        self.move(Phase.SEATING)
        return self._seat()

    def _seat(self) -> None:
        """Ramp the command to the preload. The load need not follow yet, since the pressure may still be off."""
        self._monitor.guards.expect_load = False
        self._monitor.program_limits.active = False
        self._monitor.guards.allowance = self._station.tare + max(0.0, self._sensors.load_without_pressure)
        self._instruments.loader.send(lambda loader: loader.seat(RAMP_SECONDS))
        self._steady_since = self._now + round(RAMP_SECONDS * self._station.rate)
        self._after(RAMP_SECONDS + POLL_SECONDS, self._await_preload)

    @abstractmethod
    def _await_preload(self) -> None:
        """Poll until the specimen is seated, and then call `_enter_preloading`."""

    def _enter_preloading(self) -> None:
        self.move(Phase.PRELOADING)
        self._monitor.guards.expect_load = True
        self._monitor.guards.allowance = 0.0
        if not self._monitor.zeroed:
            self._sensors.log_tare()
            self._zero()
        self._sensors.confirm_reseated_gauges()
        self._monitor.program_limits.active = True
        self._instruments.clock.wait_for_person(self._attended)
        seconds_at_preload = 0 if self._has_begun else self._plan.program.preload_hold.value
        self._after(seconds_at_preload, self._start_when_allowed)

    def _zero(self) -> None:
        self._monitor.zero(HOLD_SECONDS)
        message = note("gauge.zeroed", "LVDTs zeroed at the preload.")
        self._log(EventKind.ZERO, message, self._monitor.signals.mean("load", HOLD_SECONDS))

    # Playing the program

    def _start_when_allowed(self) -> None:
        if self._attended:
            return self._after(POLL_SECONDS, self._start_when_allowed)
        if self._pause_causes:
            return self._enter_pause()
        return self._start()

    def _start(self) -> None:
        self.move(Phase.CYCLING)
        if self._is_complete:
            self.finish()
        else:
            self._play()

    def _play(self) -> None:
        self._monitor.cutter.expect_start(self._now)
        if self._monitor.compensator.corrects:
            self.send_trim()
        self._instruments.loader.send(lambda loader: loader.start())

    # Pausing

    def _hold_when_unloaded(self) -> None:
        """Tell the loader to hold at the preload. Some drop to it at once, so this is sent between two pulses."""
        cutter = self._monitor.cutter
        if not cutter.in_cycle or cutter.last_edge is None:
            return self._hold()
        period = self._monitor.blocks.timing.period
        pulse = self._monitor.blocks.timing.loaded
        elapsed = self._seconds_since(cutter.last_edge)
        # If the pulses have no gap, the instruction is sent shortly before the end of this one.
        best_moment = min(pulse, max(period - _SEND_DELAY_SECONDS, _NEARLY_UNLOADED * pulse))
        if period > _SEND_DELAY_SECONDS and elapsed < best_moment:
            return self._after(best_moment - elapsed, self._hold)
        would_arrive_in_next_pulse = period - elapsed < _SEND_DELAY_SECONDS
        has_long_gap = period - pulse > _SEND_DELAY_SECONDS
        if would_arrive_in_next_pulse and has_long_gap:
            return self._after(period - elapsed + best_moment, self._hold)
        return self._hold()

    def _hold(self) -> None:
        self._monitor.cutter.wind_down()
        self._instruments.loader.send(lambda loader: loader.hold())
        self._after(POLL_SECONDS, self._await_hold)

    def _await_hold(self) -> None:
        """Wait until the loader has been idle for one poll, and the last cycle is over."""
        if not self._instruments.loader.idle():
            self._steady_since = self._now
        has_obeyed = self._seconds_since(self._steady_since) >= POLL_SECONDS - _ROUNDING_SECONDS
        if has_obeyed and not self._monitor.cutter.in_cycle:
            return self._enter_pause()
        longest_wait = _PERIODS_TO_HOLD * self._monitor.blocks.timing.period + _SECONDS_TO_HOLD
        if self._seconds_since(self._phase_start) > longest_wait:
            return self._fail(error("loader.did-not-hold", "The loader went on pulsing after it was told to hold."))
        return self._after(POLL_SECONDS, self._await_hold)

    def _enter_pause(self) -> None:
        self.move(Phase.PAUSED)
        self._monitor.cutter.expect_nothing()
        cycle = self._monitor.cutter.begun
        self._change_plan(cycle)
        if self._is_unattended_simulation:
            self._pause_causes.discard(EventKind.GAUGE_OFF)
        if self._pause_causes:
            message = note("test.paused", "Paused at the preload after cycle {cycle}.", cycle=cycle)
            self._log(EventKind.PAUSE, message)
        if self._is_complete and not self._monitor.blocks.rest_before(cycle + 1):
            return self._end()
        return self._stay_paused()

    def _change_plan(self, cycle: int) -> None:
        """End a block at the onset of tertiary creep, or take the next load of a search, if the pause is for that."""
        if EventKind.BLOCK_END in self._pause_causes and cycle < self._plan.cycles:
            self._plan = self._plan.with_onset(cycle)
            self._monitor.blocks.follow(self._plan, cycle)
            message = note(
                "block.ended", "The block has ended at the onset of tertiary creep, after cycle {cycle}.", cycle=cycle
            )
            self._log(EventKind.BLOCK_END, message)
        change = self._load_change
        if change:
            assert change.value is not None
            self._plan = self._plan.with_load(cycle, change.value, change.kind == EventKind.LOAD_FOUND)
            self._load_change = None
            self._monitor.blocks.follow(self._plan, cycle)
        self._pause_causes -= {EventKind.BLOCK_END, EventKind.LOAD_SEARCH}

    @property
    def _pause_needs_person(self) -> bool:
        return bool(self._pause_causes - {EventKind.TEMPERATURE})

    def _stay_paused(self) -> None:
        """Poll until no cause of the pause is left. Meanwhile, a person may reseat the LVDTs."""
        if EventKind.TEMPERATURE in self._pause_causes and self._has_soaked():
            self._pause_causes.discard(EventKind.TEMPERATURE)
        self._instruments.clock.wait_for_person(self._pause_needs_person)
        gauges_are_released = self._monitor.guards.lvdts_seated_at is None
        if self._pause_needs_person and not gauges_are_released:
            self._sensors.release_gauges()
        elif gauges_are_released and self._sensors.has_collapsed:
            self._monitor.seat_lvdts()
            cause = error(
                "specimen.moved-in-pause", "Every LVDT has moved while the test was paused. Look at the specimen."
            )
            return self._fail(cause)
        if not self._pause_causes:
            self._keep_paused_if_saturated()
        if self._pause_causes:
            return self._after(POLL_SECONDS, self._stay_paused)
        return self._resume()

    def _keep_paused_if_saturated(self) -> None:
        saturated = self._monitor.guards.saturated_lvdts(self._monitor.signals)
        if saturated:
            template = "The {gauge} LVDT is saturated, so the test stays paused. Reseat it."
            self._log(EventKind.REFUSED, warning("gauge.saturated", template, gauge=saturated[0]))
            self._pause_causes.add("operator")

    def _resume(self) -> None:
        self._sensors.offset_reseated_gauges()
        self._monitor.seat_lvdts()
        seconds = self._seconds_since(self._phase_start)
        if seconds or not self._pause_was_planned:
            self._log(EventKind.RESUME, resume_note(self._monitor.cutter.begun, seconds), seconds)
        self.move(Phase.SEATING)
        self._prepare()
        self._seat()

    # Ending

    def _end(self) -> None:
        cycles = self._monitor.cutter.begun
        if self._plan.ends_in_runout:
            reason = note("test.runout", "The specimen ran out, unbroken, at {cycles} cycles.", cycles=cycles)
            self.ending = Ending(Status.RUNOUT, reason)
        else:
            applied = "1 cycle" if cycles == 1 else f"{cycles} cycles"
            holds = self._monitor.blocks.holds_done
            if holds:
                applied += " and 1 hold" if holds == 1 else f" and {holds} holds"
            reason = note(
                "test.completed",
                "The program is complete after {applied}, and the specimen is unbroken.",
                applied=applied,
            )
            self.ending = Ending(Status.COMPLETED, reason)

    def _fail(self, reason: Message) -> None:
        self.ending = Ending(Status.FAULT, reason)
