"""A run's stored events as messages."""

from analysis.events import severity_of
from analysis.messages import Message, Severity, note, warning
from analysis.record import Event


def event_message(event: Event, template: str = "{text}") -> Message:
    """Return what an event says, with a code such as `event.load-drift` from its kind.

    The template may use the event's `text`, `cycle` and `value`. The message is a warning at most, since whatever
    stopped the rig has not stopped the analysis.
    """
    make = note if severity_of(event.kind) is Severity.NOTE else warning
    code = "event." + event.kind.replace(" ", "-")
    return make(code, template, text=event.message, cycle=event.cycle, value=event.value)
