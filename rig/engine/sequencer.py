"""Takes a test from state to state: soak, seat, zero, creep, cycle, pause and go on."""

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
from rig.engine.starting_point import StartingPoint, resumed
from rig.engine.states import TRANSITIONS, Alarm, Ending, Phase
from rig.engine.watch.compensation import LevelCompensator, RangeCompensator
from rig.engine.watch.guards import load_floor
from rig.engine.watch.program_limits import BAND_RETURN
from rig.program.plan import GAUGE_OFF_PROMPT, Plan
from rig.station import Station

RAMP_SECONDS = 1.0
SEATING_SECONDS = 60.0  # time for a person to reset the safety chain and bring the pressure up
LOOK_SECONDS = 0.25
_HOLD_MARGIN = 0.1

Scheduler = Callable[[Plan, Station, int, int, float | None], Schedule]
"""A plan in the loader's terms, after so many cycles and holds. The seconds, if given, replace the first rest."""


class Sequencer(ABC):
    """Acts only at `deadline`, a sample number, or when it is told something; so its moves do not depend on speed."""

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
        self._plan, self._station, self._instruments, self._monitor = plan, station, instruments, monitor
        self._start_from, self._log, self._attended = start_from, log, attended
        self._schedule = schedule
        self._sensors = Sensors(station, monitor, plan.display, start_from.deformations, log)
        self.phase = Phase.PREPARING
        self.deadline: float = math.inf
        self.ending: Ending | None = None
        self._then: Callable[[], None] = lambda: None
        self._pauses: set[str] = set()
        self._next_load: Alarm | None = None
        self._nobody_there = station.in_process and not attended
        self._entered = self._steady_since = 0

    @property
    def pause_causes(self) -> frozenset[str]:
        """Why the test pauses, or is about to. It is a copy, so that another thread may read it."""
        return frozenset(self._pauses)

    def move(self, phase: Phase) -> None:
        if phase not in TRANSITIONS[self.phase]:
            raise RuntimeError(f"the engine cannot go from {self.phase} to {phase}")
        self.phase, self._entered, self._steady_since, self.deadline = phase, self._now, self._now, math.inf
        self._instruments.clock.wait_for_person(False)

    def begin(self) -> None:
        if self._start_from.prompt_is_open:
            self._log(EventKind.GAUGE_OFF, GAUGE_OFF_PROMPT)
            self._pauses.add(EventKind.GAUGE_OFF)
        self._prepare()
        if self._attended:
            self.move(Phase.READY)
            self._instruments.clock.wait_for_person(True)
        else:
            self._after(LOOK_SECONDS, self._pressurise)

    @property
    def _has_begun(self) -> bool:
        """The specimen has had some of the program's load."""
        return self._monitor.cutter.begun > 0

    @property
    def _is_complete(self) -> bool:
        """No load is left to apply."""
        return self._monitor.cutter.begun >= self._plan.cycles

    @property
    def _pause_was_planned(self) -> bool:
        """The program itself goes through pauses, which are no news if they end at once."""
        return self._plan.search is not None

    def _seconds_rested(self) -> float:
        """Return the time since the last load ended."""
        cutter = self._monitor.cutter
        if cutter.last_cycle_end is not None:
            return self._seconds_since(cutter.last_cycle_end)
        return self._start_from.rested if cutter.begun else 0.0

    def _prepare(self) -> None:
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
        if self._now > self.deadline:
            self.deadline = math.inf
            self._then()

    def obey(self, request: str) -> None:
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
            self._pauses &= {EventKind.TEMPERATURE, EventKind.BLOCK_END, EventKind.LOAD_SEARCH}
            self._instruments.clock.wait_for_person(False)

    def pause(self, cause: str) -> None:
        self._pauses.add(cause)
        if self.phase == Phase.CYCLING:
            self.move(Phase.PAUSING)
            self._hold_when_unloaded()

    def pause_for(self, alarm: Alarm) -> None:
        """For the next load of a search, or for a person to take the gauge off."""
        if alarm.kind == EventKind.GAUGE_OFF:
            self._monitor.take_gauge_off()
        else:
            self._next_load = alarm
        self.pause(EventKind.GAUGE_OFF if alarm.kind == EventKind.GAUGE_OFF else EventKind.LOAD_SEARCH)

    def send_trim(self) -> None:
        compensator, newtons_per_volt = self._monitor.compensator, self._station.channels["command"].scale.value
        trim, lift = compensator.trim, compensator.lift / newtons_per_volt
        if isinstance(compensator, RangeCompensator):
            self._instruments.loader.send(lambda loader: cast(BalancingLoader, loader).balance(trim, lift))
        elif isinstance(compensator, LevelCompensator):
            gains = {peak / newtons_per_volt: gain for peak, gain in compensator.gains.items()}
            self._instruments.loader.send(lambda loader: cast(StreamingLoader, loader).trim_levels(trim, gains))
        else:
            self._instruments.loader.send(lambda loader: loader.trim(trim))

    def finish(self) -> None:
        """The last cycle is over; only a closing rest may remain."""
        rest = self._monitor.blocks.rest_before(self._monitor.cutter.begun + 1)
        if self.phase == Phase.CYCLING or not rest:
            self._after(rest, self._end)

    @property
    def _now(self) -> int:
        return self._monitor.signals.end

    def _seconds_since(self, sample: float) -> float:
        return (self._now - sample) / self._station.rate

    def _after(self, seconds: float, then: Callable[[], None]) -> None:
        self.deadline, self._then = self._now + round(seconds * self._station.rate) - 1, then

    def _pressurise(self) -> None:
        if not self._instruments.loader.idle() or self._seconds_since(0) < LOOK_SECONDS:
            return self._after(LOOK_SECONDS, self._pressurise)
        if shown := self._stray_command():
            cause = error(
                "command.stray",
                "The command reads {command} before any load was asked for. Check the loader and its read-back wire.",
                command=shown,
            )
            return self._fail(cause)
        if reason := self._sensors.refusal(load_floor(self._plan, self._station)):
            self._attended = self.phase == Phase.READY
            self._instruments.clock.wait_for_person(self._attended)
            return self._log(EventKind.REFUSED, reason) if self._attended else self._fail(reason)
        self._sensors.take_tare()
        self._sensors.carry_on()
        self._monitor.guards.pressurised = True
        self._monitor.guards.allowance = max(0.0, self._sensors.load_without_pressure)
        self._monitor.seat_lvdts()
        self.move(Phase.SOAKING if self._plan.program.temperature else Phase.SEATING)
        if self._instruments.interlock:
            self._instruments.interlock.enable(self._station.settings.watchdog.value)
        self._log(EventKind.HYDRAULICS, note("hydraulics.enabled", "Hydraulics enabled."))
        return self._soak() if self.phase == Phase.SOAKING else self._seat()

    def _stray_command(self) -> str | None:
        command = self._monitor.signals.mean("command", LOOK_SECONDS)
        allowed = self._plan.preload + load_floor(self._plan, self._station)
        return self._plan.display.show(command, "force") if abs(command) > allowed else None

    def _soaked(self) -> bool:
        chamber = self._plan.program.temperature
        if chamber is None:
            return True
        if (
            abs(self._monitor.signals.mean("temperature", LOOK_SECONDS) - chamber.target.value)
            > BAND_RETURN * chamber.band.span
        ):
            self._steady_since = self._now + 1
        return self._seconds_since(self._steady_since) >= chamber.soak.value

    def _soak(self) -> None:
        if not self._soaked():
            return self._after(1, self._soak)
        message = note("temperature.soaked", "The temperature has been within its band for long enough.")
        self._log(
            EventKind.SOAK,
            message,
            self._monitor.signals.mean("temperature", 1),
        )
        self.move(Phase.SEATING)
        return self._seat()

    def _seat(self) -> None:
        self._monitor.guards.expect_load = self._monitor.program_limits.active = False
        self._monitor.guards.allowance = self._station.tare + max(0.0, self._sensors.load_without_pressure)
        self._instruments.loader.send(lambda loader: loader.seat(RAMP_SECONDS))
        self._steady_since = self._now + round(RAMP_SECONDS * self._station.rate)
        self._after(RAMP_SECONDS + LOOK_SECONDS, self._await_preload)

    @abstractmethod
    def _await_preload(self) -> None:
        """Look again and again until the specimen is seated, and then call `_seated`."""

    def _seated(self) -> None:
        self.move(Phase.PRELOADING)
        self._monitor.guards.expect_load = True
        self._monitor.guards.allowance = 0.0
        if not self._monitor.zeroed:
            self._sensors.log_tare()
            self._zero()
        self._sensors.settle()
        self._monitor.program_limits.active = True
        self._instruments.clock.wait_for_person(self._attended)
        self._after(0 if self._has_begun else self._plan.program.preload_hold.value, self._cycle)

    def _zero(self) -> None:
        self._monitor.zero(HOLD_SECONDS)
        message = note("gauge.zeroed", "LVDTs zeroed at the preload.")
        self._log(EventKind.ZERO, message, self._monitor.signals.mean("load", HOLD_SECONDS))

    def _cycle(self) -> None:
        if self._attended:
            return self._after(LOOK_SECONDS, self._cycle)
        if self._pauses:
            return self._paused()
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

    def _hold_when_unloaded(self) -> None:
        """Some loaders drop to the preload at once, so the order is given between two pulses."""
        cutter, pulse = self._monitor.cutter, self._monitor.blocks.timing
        if cutter.in_cycle and cutter.last_edge is not None:
            phase = self._seconds_since(cutter.last_edge)
            unloaded = min(pulse.loaded, max(pulse.period - _HOLD_MARGIN, 0.8 * pulse.loaded))
            if pulse.period > _HOLD_MARGIN and phase < unloaded:
                return self._after(unloaded - phase, self._hold)
            if pulse.period - phase < _HOLD_MARGIN < pulse.period - pulse.loaded:
                return self._after(pulse.period - phase + unloaded, self._hold)
        return self._hold()

    def _hold(self) -> None:
        self._monitor.cutter.wind_down()
        self._instruments.loader.send(lambda loader: loader.hold())
        self._after(LOOK_SECONDS, self._await_hold)

    def _await_hold(self) -> None:
        if not self._instruments.loader.idle():
            self._steady_since = self._now
        if self._monitor.cutter.in_cycle or self._seconds_since(self._steady_since) < LOOK_SECONDS - 1e-9:
            if self._seconds_since(self._entered) > 3 * self._monitor.blocks.timing.period + 10:
                cause = error("loader.did-not-hold", "The loader went on pulsing after it was told to hold.")
                return self._fail(cause)
            return self._after(LOOK_SECONDS, self._await_hold)
        return self._paused()

    def _paused(self) -> None:
        self.move(Phase.PAUSED)
        self._monitor.cutter.expect_nothing()
        cycle = self._monitor.cutter.begun
        if EventKind.BLOCK_END in self._pauses and cycle < self._plan.cycles:
            self._plan = self._plan.with_onset(cycle)
            self._monitor.blocks.follow(self._plan, cycle)
            message = note(
                "block.ended", "The block has ended at the onset of tertiary creep, after cycle {cycle}.", cycle=cycle
            )
            self._log(EventKind.BLOCK_END, message)
        step = self._next_load
        if step:
            self._plan = self._plan.with_load(cycle, step.value or 0.0, step.kind == EventKind.LOAD_FOUND)
            self._next_load = None
            self._monitor.blocks.follow(self._plan, cycle)
        self._pauses -= {EventKind.BLOCK_END, EventKind.LOAD_SEARCH}
        if self._nobody_there:
            self._pauses.discard(EventKind.GAUGE_OFF)
        if self._pauses:
            message = note("test.paused", "Paused at the preload after cycle {cycle}.", cycle=cycle)
            self._log(EventKind.PAUSE, message)
        if self._is_complete and not self._monitor.blocks.rest_before(cycle + 1):
            return self._end()
        return self._stay_paused()

    def _stay_paused(self) -> None:
        if EventKind.TEMPERATURE in self._pauses and self._soaked():
            self._pauses.discard(EventKind.TEMPERATURE)
        self._instruments.clock.wait_for_person(bool(self._pauses - {EventKind.TEMPERATURE}))
        released = self._monitor.guards.lvdts_seated_at is None
        if self._pauses - {EventKind.TEMPERATURE} and not released:
            self._sensors.release()
        elif released and self._sensors.collapsed:
            self._monitor.seat_lvdts()
            cause = error(
                "specimen.moved-in-pause", "Every LVDT has moved on while the test was paused. Look at the specimen."
            )
            return self._fail(cause)
        if not self._pauses and (stuck := self._monitor.guards.saturated_lvdts(self._monitor.signals)):
            message = warning(
                "gauge.saturated", "The {gauge} LVDT is saturated, so the test stays paused. Reseat it.", gauge=stuck[0]
            )
            self._log(EventKind.REFUSED, message)
            self._pauses.add("operator")
        if self._pauses:
            return self._after(LOOK_SECONDS, self._stay_paused)
        self._sensors.carry_on()
        self._monitor.seat_lvdts()
        cutter, seconds = self._monitor.cutter, self._seconds_since(self._entered)
        if seconds or not self._pause_was_planned:
            self._log(EventKind.RESUME, resumed(cutter.begun, seconds), seconds)
        self.move(Phase.SEATING)
        self._prepare()
        return self._seat()

    def _end(self) -> None:
        cycles = self._monitor.cutter.begun
        if self._plan.ends_in_runout:
            reason = note("test.runout", "The specimen ran out, unbroken, at {cycles} cycles.", cycles=cycles)
            self.ending = Ending(Status.RUNOUT, reason)
        else:
            applied = f"{cycles} cycles"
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
