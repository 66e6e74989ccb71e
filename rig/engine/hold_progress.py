"""Counts how far a run has come with its holds. A hold is a steady load, as in a creep test.

The events are the only record of that progress, so a resumed run reads it from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.events import EventKind
from analysis.messages import Message, as_message, note, warning
from analysis.record import Event, Hold
from analysis.units import show_duration

_ENDS_COMPENSATION = ("hold.level-missed", "hold.correction-not-followed")


@dataclass(frozen=True)
class HoldProgress:
    done: int = 0
    """The number of holds that are complete."""
    seconds_of_next: float = 0.0
    """The time for which the next hold has already been applied, before it was interrupted."""
    seconds_since_cycle: float | None = None
    """The time under holds since the last cycle, or None if no hold has begun since then."""

    @classmethod
    def of(cls, holds: Sequence[Hold], cycles: int) -> "HoldProgress":
        """Return the progress of a run with these holds and this many cycles."""
        progress = cls()
        for hold in holds:
            progress = progress.after(hold.seconds, hold.is_complete)
        latest = [hold.seconds for hold in holds if hold.after_cycle == cycles]
        return cls(progress.done, progress.seconds_of_next, sum(latest) if latest else None)

    def after(self, seconds: float, is_complete: bool) -> "HoldProgress":
        """Return the progress after one more hold, or a piece of one."""
        since_cycle = (self.seconds_since_cycle or 0.0) + seconds
        if is_complete:
            return HoldProgress(self.done + 1, 0.0, since_cycle)
        return HoldProgress(self.done, self.seconds_of_next + seconds, since_cycle)


def has_ended_compensation(events: Sequence[Event]) -> bool:
    """Return whether a hold among these events has switched off the automatic correction of the load."""
    return any(as_message(event.message).code in _ENDS_COMPENSATION for event in events)


def return_note(is_complete: bool) -> Message:
    """Return the message of the event that marks the end of a hold's time at its level."""
    return note("hold.returning", "The command is returning to the preload.", is_complete=is_complete)


def closing_event(seconds: float, is_complete: bool) -> tuple[EventKind, Message]:
    """Return the kind and the message of the event that closes a hold."""
    held = show_duration(seconds)
    if is_complete:
        return EventKind.HOLD_END, note("hold.ended", "The hold has ended, after {held} at its level.", held=held)
    message = warning(
        "hold.interrupted",
        "The hold was interrupted after {held} at its level. The specimen recovers until the rest of the hold is "
        "applied, so its creep curve is in pieces.",
        held=held,
    )
    return EventKind.HOLD_INTERRUPTED, message
