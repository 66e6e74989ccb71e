"""Which of a run's events are worth a message, and when. It is told the time, and touches nothing."""

import math
from collections.abc import Iterator
from datetime import datetime, time, timedelta

from analysis.events import EventKind, Outcome, Status
from analysis.record import OPEN_ENDED, Event
from analysis.specimen.stored_events import event_message
from analysis.units import Display, show_duration
from rig.control.protocol import View
from rig.engine.states import Ending, Phase
from rig.notify.delivery import Message
from rig.notify.wording import Subject

BETWEEN_PAUSES = timedelta(minutes=15)
"""A chamber at the edge of its band can pause a test all night long."""
_STALLED_SECONDS = 60.0
_ENDINGS: dict[str, str] = {
    Status.FRACTURED: "has fractured",
    Status.FAILED: "has reached its failure criterion",
    Status.RUNOUT: "has run out",
    Status.COMPLETED: "has completed its program",
    Status.STOPPED: "was stopped",
    Status.FAULT: "was stopped by a FAULT",
}


class News:
    """Times are those of the PC's clock, without a zone, so that the daily message follows summer time."""

    def __init__(self, subject: Subject, display: Display, resumable: bool, daily_at: time, now: datetime) -> None:
        self.subject, self._display, self._resumable, self._daily_at = subject, display, resumable, daily_at
        self._next_daily = self._daily_after(now)
        self._cause: Event | None = None
        self._pause: Message | None = None
        self._told: dict[str, datetime] = {}
        """By cause, so that a pause by hand does not hold back word of a limit's."""

    def _daily_after(self, now: datetime) -> datetime:
        today = datetime.combine(now.date(), self._daily_at)
        return today if today > now else today + timedelta(days=1)

    def of_event(self, event: Event) -> Iterator[Message]:
        if event.kind == EventKind.TRAVEL:
            line = event_message(event, "Cycle {cycle}: {text}")
            yield self.subject.message("travel", "has an LVDT near its end", line)
        elif event.kind in (EventKind.TEMPERATURE, EventKind.LIMIT, EventKind.GAUGE_OFF):
            self._cause = event
        elif event.kind == EventKind.PAUSE:
            # A pause begins within a cycle or two of its cause.
            self._cause = self._cause if self._cause and event.cycle - self._cause.cycle <= 3 else None
            cause = [self._cause.message] if self._cause else []
            self._pause = self.subject.message("pause", "is paused", event.message, *cause, "The hydraulics are on.")
        elif event.kind == EventKind.RESUME:
            self._cause = self._pause = None

    def due(self, now: datetime, shown: View) -> Iterator[Message]:
        cause = self._cause.kind if self._cause else ""
        if self._pause and abs(now - self._told.get(cause, datetime.min)) >= BETWEEN_PAUSES:
            yield self._pause
            self._pause, self._told[cause] = None, now
        if now >= self._next_daily:
            self._next_daily = self._daily_after(now)
            yield self._daily(shown)

    def _daily(self, shown: View) -> Message:
        lines = [f"Cycle {shown['cycle']}, after {show_duration(shown['time'])}."]
        for name, label, kind in (
            ("load_peak", "Peak load", "force"),
            ("horizontal_permanent", "Permanent horizontal deformation", "length"),
            ("vertical_permanent", "Permanent vertical deformation", "length"),
            ("temperature", "Temperature", "temperature"),
        ):
            if (value := (shown["row"] or {}).get(name)) is not None and math.isfinite(value):
                lines.append(f"{label}: {self._display.show(value, kind, 3)}")
        if self._cause and shown["phase"] == Phase.PAUSED:
            lines.insert(0, self._cause.message)
        if shown["tertiary_from"]:
            lines.append(f"Tertiary creep since cycle {shown['tertiary_from']}.")
        headline = "is still running" if shown["phase"] == Phase.CYCLING else f"is not cycling, but {shown['phase']}"
        if shown["silent_for"] > _STALLED_SECONDS:
            headline = f"has had no sample for {show_duration(shown['silent_for'])}"
        following = f"The next such message is due at {self._next_daily:%Y-%m-%d %H:%M}. If none comes, look at the PC."
        return self.subject.message("daily", headline, *lines, *shown["notices"], following)

    def of_ending(self, ending: Ending, cycles: int) -> Message:
        """A rig that may not have shut down properly is a fault, whatever became of the specimen."""
        if ending.failed:
            kind = "fault"
        elif ending.status in (Status.FRACTURED, Status.FAILED):
            kind = "fracture"
        else:
            kind = "ending"
        headline = _ENDINGS.get(ending.status, ending.status) + (", with problems" if ending.problems else "")
        lines = [ending.reason, *ending.problems, f"It has had {cycles} cycles."]
        if ending.interlock_failed:
            headline = f"NEEDS THE EMERGENCY STOP: it {headline}"
            lines.insert(0, "Go to the rig, and press its emergency stop. The hydraulics could not be switched off.")
        if ending.outcome == Outcome.UNSURE:
            lines.append("It may have broken: look at the specimen, and amend the run.")
        if self._resumable and ending.status in OPEN_ENDED:
            lines.append(self.subject.how_to_resume())
        return self.subject.message(kind, headline, *lines)
