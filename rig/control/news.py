"""This module decides which notifications a running test needs and when, and writes their text.

There is one for an LVDT near the end of its travel, one for a pause, one each day, and one at the end. Nothing is sent
from here, and the caller gives the time.
"""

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

# A chamber at the edge of its band can pause a test all night long, so one cause is reported only this often.
_PAUSE_REPORT_INTERVAL = timedelta(minutes=15)
_CYCLES_FROM_CAUSE_TO_PAUSE = 3  # An event is taken as the cause of a pause that begins within this many cycles.
_STALLED_SECONDS = 60.0  # After this long without a sample, the daily notification says so in its headline.
_DAILY_READINGS = (  # These are a column of the latest row, its label, and its kind of quantity.
    ("load_peak", "Peak load", "force"),
    ("horizontal_permanent", "Permanent horizontal deformation", "length"),
    ("vertical_permanent", "Permanent vertical deformation", "length"),
    ("temperature", "Temperature", "temperature"),
)
_ENDINGS: dict[str, str] = {
    Status.FRACTURED: "has fractured",
    Status.FAILED: "has reached its failure criterion",
    Status.RUNOUT: "has run out",
    Status.COMPLETED: "has completed its program",
    Status.STOPPED: "was stopped",
    Status.FAULT: "was stopped by a FAULT",
}


class News:
    """This class makes the notifications of one test.

    Times are those of the PC's clock, without a zone, so that the daily notification follows summer time.
    """

    def __init__(self, subject: Subject, display: Display, resumable: bool, daily_at: time, now: datetime) -> None:
        self.subject = subject
        self._display = display
        self._resumable = resumable
        self._daily_at = daily_at
        self._next_daily = self._first_daily_after(now)
        self._pause_cause: Event | None = None
        self._unsent_pause: Message | None = None
        self._pause_reported_at: dict[str, datetime] = {}
        """This is kept for each cause, so that a pause by hand does not hold back the report of a pause by a limit."""

    def _first_daily_after(self, now: datetime) -> datetime:
        today = datetime.combine(now.date(), self._daily_at)
        return today if today > now else today + timedelta(days=1)

    def of_event(self, event: Event) -> Iterator[Message]:
        """Take in an event, and yield any notification to send at once. That of a pause comes from `scheduled`."""
        if event.kind == EventKind.TRAVEL:
            line = event_message(event, "Cycle {cycle}: {text}")
            yield self.subject.message("travel", "has an LVDT near the end of its travel", line)
        elif event.kind in (EventKind.TEMPERATURE, EventKind.LIMIT, EventKind.GAUGE_OFF):
            self._pause_cause = event
        elif event.kind == EventKind.PAUSE:
            if self._pause_cause and event.cycle - self._pause_cause.cycle > _CYCLES_FROM_CAUSE_TO_PAUSE:
                self._pause_cause = None
            lines = [event.message]
            if self._pause_cause:
                lines.append(self._pause_cause.message)
            self._unsent_pause = self.subject.message("pause", "is paused", *lines, "The hydraulics are on.")
        elif event.kind == EventKind.RESUME:
            self._pause_cause = None
            self._unsent_pause = None

    def scheduled(self, now: datetime, view: View) -> Iterator[Message]:
        """Yield the notifications whose time has come: that of a pause which still lasts, and the daily one."""
        cause = self._pause_cause.kind if self._pause_cause else ""
        since_last_report = abs(now - self._pause_reported_at.get(cause, datetime.min))  # The clock may be set back.
        if self._unsent_pause and since_last_report >= _PAUSE_REPORT_INTERVAL:
            yield self._unsent_pause
            self._unsent_pause = None
            self._pause_reported_at[cause] = now
        if now >= self._next_daily:
            self._next_daily = self._first_daily_after(now)
            yield self._daily(view)

    def _daily(self, view: View) -> Message:
        lines = []
        if self._pause_cause and view["phase"] == Phase.PAUSED:
            lines.append(self._pause_cause.message)
        lines.append(f"Cycle {view['cycle']}, after {show_duration(view['time'])}.")
        row = view["row"] or {}
        for column, label, quantity in _DAILY_READINGS:
            value = row.get(column)
            if value is not None and math.isfinite(value):
                lines.append(f"{label}: {self._display.show(value, quantity, 3)}")
        if view["tertiary_from"]:
            lines.append(f"Tertiary creep since cycle {view['tertiary_from']}.")

        if view["silent_for"] > _STALLED_SECONDS:
            headline = f"has had no sample for {show_duration(view['silent_for'])}"
        elif view["phase"] == Phase.CYCLING:
            headline = "is still running"
        else:
            headline = f"is not cycling, but {view['phase']}"
        last_line = (
            f"The next daily notification will come at {self._next_daily:%Y-%m-%d %H:%M}. If none comes, look at the "
            "PC."
        )
        return self.subject.message("daily", headline, *lines, *view["notices"], last_line)

    def of_ending(self, ending: Ending, cycles: int) -> Message:
        """Return the last notification. If the rig may not have shut down properly, its kind is always "fault"."""
        if ending.failed:
            kind = "fault"
        elif ending.status in (Status.FRACTURED, Status.FAILED):
            kind = "fracture"
        else:
            kind = "ending"
        headline = _ENDINGS.get(ending.status, ending.status)
        if ending.problems:
            headline += ", with problems"
        lines = [ending.reason, *ending.problems, f"It has had {cycles} cycles."]
        if ending.interlock_failed:
            headline = f"NEEDS THE EMERGENCY STOP: it {headline}"
            lines.insert(0, "Go to the rig, and press its emergency stop. The hydraulics could not be switched off.")
        if ending.outcome == Outcome.UNSURE:
            lines.append("It may have broken: look at the specimen, and amend the run.")
        if self._resumable and ending.status in OPEN_ENDED:
            lines.append(self.subject.how_to_resume())
        return self.subject.message(kind, headline, *lines)
