"""Brings the loading strip onto the specimen before a ramp. This is called the approach.

In stroke control, the controller cannot be asked for a preload. So the ram advances in small steps, until a load shows
that the strip touches. A dead load cell would let it crush the specimen, so each step also checks the other signs of
contact: the specimen opens, or the ram falls behind its command.
"""

import math
from dataclasses import dataclass

from analysis.events import EventKind, Status
from analysis.messages import Message, error, note, warning
from rig.engine.kinds.ramp.guards import RampGuards
from rig.engine.kinds.ramp.schedule import SEATING_STEP, schedule_from, usable_travel
from rig.engine.sequencer import POLL_SECONDS, SEATING_SECONDS, Sequencer
from rig.engine.states import Ending
from rig.engine.watch.guards import load_floor
from rig.program.kinds.ramp import RampPlan

MOST_APPROACH = 1.2  # The approach may be this many mm long: a gap of 1 mm, and the soft start of the contact.
_LEAST_TRAVEL = 0.9  # After the approach, this share of the program's travel must remain below the stroke limit.
_APPROACH_SPEED = 1.0  # The ram moves at this many mm/s at most, even if the loader starts each step from zero.
_MOST_SEATING = 0.1  # During the approach, a load above this share of the station's load limit is a fault.
_FREE_LAG = 0.02  # A ram that touches nothing may be this many mm behind its command.
_SCALE_ERROR = 0.03  # The scales of the command and of the vertical LVDT may differ by this share.
_FREE_OPENING = 0.01  # The horizontal gauge of an untouched specimen may drift by this many mm.
_NO_LOAD = 0.25  # A mean load below this share of the noise floor (`load_floor`) counts as zero.


@dataclass(frozen=True)
class _Reading:
    stroke: float
    """The stroke that was commanded, in mm."""
    load: float
    vertical: float
    horizontal: float


class RampSequencer(Sequencer):
    _plan: RampPlan
    _stroke = SEATING_STEP
    """Where the ram is seated, in mm from the command's zero."""
    _ram_has_moved = False
    _before_seating: _Reading
    _first_free_reading: _Reading | None = None
    _was_free = False
    """Whether the ram has made a step under pressure after which the load still read zero."""
    _least_untared = math.inf
    """The lowest load so far, without the tare. The strips cannot pull, so the cell's offset is at most this."""

    def pause(self, cause: str) -> None:
        if self._monitor.cutter.begun:
            message = warning("ramp.pause-refused", "A ramp cannot be paused. Stop ends it.")
            return self._log(EventKind.REFUSED, message)
        return super().pause(cause)

    def _stray_command(self) -> str | None:
        command = self._monitor.signals.mean("command", POLL_SECONDS)
        return self._length(command) if abs(command) > 2 * SEATING_STEP else None

    def _prepare(self) -> None:
        schedule = schedule_from(self._plan, self._station, self._stroke)
        self._instruments.loader.send(lambda loader: loader.prepare(schedule))

    def _seat(self) -> None:
        self._before_seating = self._read()
        self._least_untared = min(self._least_untared, self._before_seating.load + self._sensors.tare)
        self._monitor.guards.expect_load = False
        self._after(2 * POLL_SECONDS, self._seat_after_lift)

    def _seat_after_lift(self) -> None:
        """Begin the seating, now that the pressure has had time to lift a ram that rested on the specimen."""
        reading = self._read()
        self._note_movement(reading)
        if self._tare_held_weight(reading):
            self._sensors.drop_tare()
            self._sensors.take_tare()
        super()._seat()

    def _await_preload(self) -> None:
        """Wait for the pressure, and then step forward until a load shows that the strips touch."""
        floor = load_floor(self._plan, self._station)
        reading = self._read()
        self._note_movement(reading)
        if self._tare_held_weight(reading):  # the pressure came late
            self._sensors.drop_tare()
            reading = self._read()
        if not -floor < reading.load < _MOST_SEATING * self._station.settings.limits.load.value:
            shown = self._plan.display.show(reading.load, "force")
            cause = error(
                "approach.unexpected-load",
                "The load is {load} before the ramp. Check the ram's set point and the load's sign.",
                load=shown,
            )
            return self._fail(cause)

        has_timed_out = self._seconds_since(self._phase_start) > SEATING_SECONDS
        touches = reading.load >= floor
        # A ram that rests on the specimen may already be at its commanded stroke, and so not move. If there is in fact
        # no pressure, the checks during the ramp will find that.
        has_pressure = self._ram_has_moved or (touches and has_timed_out)
        if not has_pressure and has_timed_out:
            cause = error(
                "approach.no-pressure",
                "The ram did not move, and the load stayed at {load}. Is the pressure on, and the vertical LVDT "
                "connected?",
                load=self._plan.display.show(reading.load, "force"),
            )
            return self._fail(cause)
        if not has_pressure or not self._instruments.loader.idle():
            self._steady_since = max(self._steady_since, self._now)
        if self._seconds_since(self._steady_since) < 2 * POLL_SECONDS:
            return self._after(POLL_SECONDS, self._await_preload)
        return self._enter_preloading() if touches else self._step_forward(reading)

    def _read(self) -> _Reading:
        signals = self._monitor.signals
        return _Reading(
            stroke=self._stroke,
            load=signals.mean("load", POLL_SECONDS),
            vertical=signals.mean("vertical", POLL_SECONDS),
            horizontal=signals.mean("horizontal", POLL_SECONDS) if "horizontal" in signals.measures else 0.0,
        )

    def _note_movement(self, reading: _Reading) -> None:
        """Note whether the ram has moved. Only that proves pressure, since a steady load may be the ram's weight."""
        self._least_untared = min(self._least_untared, reading.load + self._sensors.tare)
        moved = abs(reading.vertical - self._before_seating.vertical)
        load_change = abs(reading.load - self._before_seating.load)
        if moved > SEATING_STEP / 2 or load_change > load_floor(self._plan, self._station):
            self._ram_has_moved = True

    def _tare_held_weight(self, reading: _Reading) -> bool:
        """Return whether the load is negative only through the tare. Strips cannot pull, so that tare was a load."""
        floor = load_floor(self._plan, self._station)
        return not self._monitor.zeroed and reading.load < -floor < reading.load + self._sensors.tare

    def _step_forward(self, reading: _Reading) -> None:
        obstacle = self._unseen_contact(reading) or self._lack_of_travel()
        if obstacle:
            return self._fail(obstacle)
        if abs(reading.load) < _NO_LOAD * load_floor(self._plan, self._station):
            self._was_free = True
        self._stroke += SEATING_STEP
        seconds = max(POLL_SECONDS, self._stroke / _APPROACH_SPEED)
        self._prepare()
        self._instruments.loader.send(lambda loader: loader.seat(seconds))
        self._steady_since = self._now + round(seconds * self._station.rate)
        return self._after(POLL_SECONDS, self._await_preload)

    def _unseen_contact(self, reading: _Reading) -> Message | None:
        """Return an error if the specimen opens or the ram is held back, although the load cell shows no load."""
        if self._first_free_reading is None:
            self._first_free_reading = reading
        first = self._first_free_reading
        commanded = reading.stroke - first.stroke
        moved = reading.vertical - first.vertical
        opened = reading.horizontal - first.horizontal
        if opened > _FREE_OPENING:
            return error(
                "approach.opened-without-load",
                "The specimen opened by {opening}, but no load shows. Check the load cell.",
                opening=self._length(opened),
            )
        if commanded - moved > _FREE_LAG + _SCALE_ERROR * commanded:
            return error(
                "approach.ram-held-back",
                "The ram moved {moved} of the {commanded} commanded, but no load shows. Check the load cell, the "
                "vertical LVDT and the pressure, and that the controller is in stroke control.",
                moved=self._length(moved),
                commanded=self._length(commanded),
            )
        return None

    def _lack_of_travel(self) -> Message | None:
        """Return an error if one more step would go too far, or would leave too little travel for the ramp."""
        stroke = self._stroke + SEATING_STEP
        advice = "Bring the strip onto the specimen with the controller's set point, and check the load cell."
        travel_left = usable_travel(self._plan, self._station, stroke)
        if stroke > MOST_APPROACH + SEATING_STEP / 2 or travel_left < _LEAST_TRAVEL * self._plan.travel.value:
            return error(
                "approach.no-contact",
                "No load showed within {stroke} of approach. {advice}",
                stroke=self._length(self._stroke),
                advice=advice,
            )
        refusal = self._instruments.loader.loader.refusal(schedule_from(self._plan, self._station, stroke))
        if refusal:
            return error(
                "approach.out-of-range",
                "The approach leaves the loader too little range for the ramp: {reason}. {advice}",
                reason=refusal,
                advice=advice,
            )
        return None

    def _enter_preloading(self) -> None:
        guards = self._monitor.guards
        assert isinstance(guards, RampGuards)
        if not self._monitor.zeroed:
            guards.command_at_zero = self._stroke
            if not self._was_free:
                self._log_unsure_zero()
            if self._stroke > SEATING_STEP:
                travel = self._length(usable_travel(self._plan, self._station, self._stroke))
                message = note(
                    "approach.touched",
                    "The strip touched after {stroke}. The ramp may travel {travel} more.",
                    stroke=self._length(self._stroke),
                    travel=travel,
                )
                self._log(EventKind.APPROACH, message, self._stroke)
        self._first_free_reading = None
        super()._enter_preloading()

    def _log_unsure_zero(self) -> None:
        """Log that the zero may be wrong. The ram's weight looks like an offset unless the ram was seen free."""
        if self._station.settings.limits.ram_weight.value:
            amount = self._least_untared - self._sensors.tare
            consequence = "was taken as the ram's weight. If it was an offset, every load is too high by that much."
        else:
            amount = self._sensors.tare
            consequence = "was tared. If it was the ram's weight, every load is too low by that much."
        if amount > _NO_LOAD * load_floor(self._plan, self._station):
            shown = self._plan.display.show(amount, "force", 3)
            message = note(
                "zero.unsure",
                "The ram was never seen free of load, and a reading of {reading} {consequence}",
                reading=shown,
                consequence=consequence,
            )
            self._log(EventKind.UNSURE_ZERO, message, amount)

    def _end(self) -> None:
        reason = note("ramp.completed", "The ramp ran its whole travel, and the load never fell to half its peak.")
        self.ending = Ending(Status.COMPLETED, reason)

    def _length(self, mm: float) -> str:
        return self._plan.display.show(mm, "length", 3)
