"""Turns the events that a run has stored into messages."""

from analysis.messages import Message, Severity, as_message, note
from analysis.record import Event


def event_message(event: Event, template: str = "{text}") -> Message:
    """Return what an event says, with its own code, values and remedies.

    The template may use the event's `text`, `cycle` and `value`. The message is a warning at most, since whatever
    stopped the rig has not stopped the analysis.
    """
    stored = as_message(event.message)
    severity = Severity.NOTE if stored.severity is Severity.NOTE else Severity.WARNING
    filled = note(stored.code, template, text=stored, cycle=event.cycle, value=event.value)
    return Message(stored.code, severity, filled.parts, {**filled.values, **stored.values})
