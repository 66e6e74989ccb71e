"""Defines the fixed terms of a run: its status, its specimen's outcome, and the kinds of event in its log.

Each member is also the string that files and JSON hold, and compares equal to it.
"""

from enum import Enum, StrEnum, auto
from typing import Self

from analysis.messages import UNCLASSIFIED, Message, Severity, as_message


class _Term(StrEnum):
    def __repr__(self) -> str:
        """Show as a plain string does, so that a term looks the same whether or not it was read from a file."""
        return repr(self.value)


class Status(_Term):
    """How a run ended, or that it has not."""

    RUNNING = "running"
    FRACTURED = "fractured"
    FAILED = "failed"
    """The specimen met the program's failure criterion."""
    RUNOUT = "runout"
    COMPLETED = "completed"
    STOPPED = "stopped"
    FAULT = "fault"
    INTERRUPTED = "interrupted"
    """The engine ended without closing the run."""
    UNBROKEN = "unbroken"
    """An amendment says that the specimen is whole."""


class Outcome(_Term):
    """What became of the specimen."""

    UNBROKEN = "unbroken"
    FRACTURED = "fractured"
    FAILED = "failed"
    """It met the program's failure criterion."""
    UNSURE = "unsure"
    """It may have fractured. A person has to decide."""


class Topic(Enum):
    """What an event is about."""

    RESULT = auto()
    """The specimen or its measurements. A warning about these goes with the run's results."""
    OPERATION = auto()
    """The course of the test, the rig or the PC."""


class EventKind(_Term):
    """A kind of event or of alarm. A stored file may also hold kinds that are not listed here."""

    severity: Severity
    topic: Topic

    def __new__(cls, value: str, severity: Severity = Severity.NOTE, topic: Topic = Topic.OPERATION) -> Self:
        kind = str.__new__(cls, value)
        kind._value_ = value
        kind.severity = severity
        kind.topic = topic
        return kind

    # The ordinary course of a test
    DEVICE = "device"
    STATION = "station"
    HYDRAULICS = "hydraulics"
    SOAK = "soak"
    TARE = "tare"
    ZERO = "zero"
    APPROACH = "approach"
    SCALE_CHECK = "scale check"
    LEVEL = "level"
    COMPENSATION = "compensation"
    COMPENSATION_FROZEN = "compensation frozen"
    COMPENSATION_RESUMED = "compensation resumed"
    LOAD_SEARCH = "load search"
    LOAD_FOUND = "load found"
    TERTIARY = "tertiary"
    BLOCK_END = "block end"
    HOLD = "hold"
    HOLD_REACHED = "hold reached"
    HOLD_RETURN = "hold return"
    HOLD_END = "hold end"
    LAST_CYCLE = "last cycle"
    PAUSE = "pause"
    RESUME = "resume"
    NOTE = "note"
    RETRY = "retry"
    SENT = "sent"
    SENT_LATE = "sent late"
    MOVED = "moved"
    JOURNAL = "journal"
    IMPORT = "import"
    REANALYSIS = "reanalysis"

    # The ways in which a run ends
    FRACTURE = "fracture"
    FAILURE = "failure"
    FAILED = "failed"
    RUNOUT = "runout"
    COMPLETED = "completed"
    STOPPED = "stopped"
    FAULT = "fault", Severity.ERROR
    INTERRUPTED = "interrupted", Severity.ERROR
    TRACEBACK = "traceback", Severity.ERROR
    SHUTDOWN = "shutdown", Severity.ERROR
    INTERLOCK_FAILED = "interlock failed", Severity.ERROR

    # What a person at the rig should look at
    WARNING = "warning", Severity.WARNING
    LIMIT = "limit", Severity.WARNING
    TEMPERATURE = "temperature", Severity.WARNING
    TRAVEL = "travel", Severity.WARNING
    REFUSED = "refused", Severity.WARNING
    GAUGE_OFF = "gauge off", Severity.WARNING
    STALL = "stall", Severity.WARNING
    SLOW_DISK = "slow disk", Severity.WARNING
    FILE_REBUILT = "file rebuilt", Severity.WARNING
    UNSENT = "unsent", Severity.WARNING
    # The load's zero is uncertain. The analysis of the strength decides whether that is enough for a warning.
    UNSURE_ZERO = "unsure zero"

    # What may affect the results
    SHIFT = "shift", Severity.WARNING, Topic.RESULT
    RESEAT = "reseat", Severity.WARNING, Topic.RESULT
    DAMAGE = "damage", Severity.ERROR, Topic.RESULT
    UNCERTAINTY = "doubt", Severity.WARNING, Topic.RESULT
    CRACK = "crack", Severity.WARNING, Topic.RESULT
    LOAD_RANGE = "load range", Severity.WARNING, Topic.RESULT
    LOAD_SCALE = "load scale", Severity.WARNING, Topic.RESULT
    LOAD_CLIPPED = "load clipped", Severity.WARNING, Topic.RESULT
    LOAD_DRIFT = "load drift", Severity.WARNING, Topic.RESULT
    LOAD_EXCURSION = "load excursion", Severity.WARNING, Topic.RESULT
    LOAD_HUM = "load hum", Severity.WARNING, Topic.RESULT
    LOAD_PEAK = "load peak", Severity.WARNING, Topic.RESULT
    LOAD_SPIKES = "load spikes", Severity.WARNING, Topic.RESULT
    HOLD_INTERRUPTED = "hold interrupted", Severity.WARNING, Topic.RESULT
    HOLD_GAUGE = "hold gauge", Severity.WARNING, Topic.RESULT
    LIFT_OFF = "lift-off", Severity.WARNING, Topic.RESULT
    RETARE = "retare", Severity.WARNING, Topic.RESULT
    COMPENSATION_LIMIT = "compensation limit", Severity.WARNING, Topic.RESULT
    HORIZONTAL_SLIP = "horizontal slip", Severity.WARNING, Topic.RESULT
    VERTICAL_SLIP = "vertical slip", Severity.WARNING, Topic.RESULT
    HORIZONTAL_LOST = "horizontal lost", Severity.WARNING, Topic.RESULT
    VERTICAL_LOST = "vertical lost", Severity.WARNING, Topic.RESULT

    # Alarms that stop the rig. In the log, the event that ends the run gives the cause.
    MISSING = "missing", Severity.ERROR
    SATURATED = "saturated", Severity.ERROR
    FLAT = "flat", Severity.ERROR
    JUMP = "jump", Severity.ERROR
    LOAD_LIMIT = "load limit", Severity.ERROR
    DEFORMATION_LIMIT = "deformation limit", Severity.ERROR
    STROKE_LIMIT = "stroke limit", Severity.ERROR
    FOLLOWING_ERROR = "following error", Severity.ERROR
    LOAD_DROP = "load drop", Severity.ERROR
    CLIPPED = "clipped", Severity.ERROR
    PEAK = "peak", Severity.ERROR
    SYNC = "sync", Severity.ERROR
    HOLD_COMMAND = "hold command", Severity.ERROR
    SPLIT = "split", Severity.ERROR
    SEARCH = "search", Severity.ERROR
    SCALE_REFUSED = "scale refused", Severity.ERROR

    @property
    def bears_on_results(self) -> bool:
        return self.topic is Topic.RESULT and self.severity is not Severity.NOTE


_SEVERITIES = {kind.value: kind.severity for kind in EventKind}


def severity_of(kind: str) -> Severity:
    """Return the severity of a kind of event. One that this release does not know counts as a note."""
    return _SEVERITIES.get(kind, Severity.NOTE)


def classified(text: str, kind: str) -> Message:
    """Return what an event says as a message. A text without a code gets one, and its severity, from the kind."""
    message = as_message(text)
    if message.code != UNCLASSIFIED:
        return message
    code = "event." + kind.replace(" ", "-")
    return Message(code, severity_of(kind), message.parts, message.values, message.places, message.specimens)


def kind_of_ending(status: str) -> str:
    """Return the kind of the event with which a run ends in this status."""
    return EventKind.FRACTURE if status == Status.FRACTURED else status
