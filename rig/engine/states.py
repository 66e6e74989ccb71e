"""Defines the phases of a test, the alarms that its checks raise, and its ending."""

from dataclasses import dataclass
from enum import StrEnum

from analysis.events import EventKind, Outcome, Status, classified, kind_of_ending
from analysis.messages import Message, Severity, note


class Phase(StrEnum):
    PREPARING = "preparing"
    READY = "ready"  # the sensors are live and the hydraulics off, until the technician asks for the preload
    SOAKING = "soaking"  # waiting until the temperature has been within its band for long enough
    SEATING = "seating"  # bringing the load up to the preload
    PRELOADING = "preloading"  # staying at the preload, and checking the load's scale
    CYCLING = "cycling"  # playing the program: its cycles, holds and rests
    PAUSING = "pausing"
    PAUSED = "paused"
    UNLOADING = "unloading"
    CLOSED = "closed"


TRANSITIONS: dict[Phase, set[Phase]] = {
    Phase.PREPARING: {Phase.READY, Phase.SOAKING, Phase.SEATING, Phase.UNLOADING},
    Phase.READY: {Phase.SOAKING, Phase.SEATING, Phase.UNLOADING},
    Phase.SOAKING: {Phase.SEATING, Phase.UNLOADING},
    Phase.SEATING: {Phase.PRELOADING, Phase.UNLOADING},
    Phase.PRELOADING: {Phase.CYCLING, Phase.PAUSED, Phase.UNLOADING},
    Phase.CYCLING: {Phase.PAUSING, Phase.UNLOADING},
    Phase.PAUSING: {Phase.PAUSED, Phase.UNLOADING},
    Phase.PAUSED: {Phase.SEATING, Phase.UNLOADING},
    Phase.UNLOADING: {Phase.CLOSED},
    Phase.CLOSED: set(),
}
"""The phases that may follow each phase."""

BY_THE_OPERATOR = note("stop.by-operator", "Stopped by the operator.")


class AlarmAction(StrEnum):
    """What the engine does about an alarm."""

    LOG = "log"
    PAUSE = "pause"
    STOP = "stop"
    FAULT = "fault"
    TRIM = "trim"
    """Send the loader a new gain, which scales the command so that the load reaches its target peak."""
    NEXT = "next"
    """End the block, and go on with the next one."""
    REPLAN = "replan"
    """Go on at the load that is the alarm's value."""
    PROMPT = "prompt"
    """Pause until a person has done what the alarm asks."""
    FINISH = "finish"
    """The program's last cycle is over."""


@dataclass(frozen=True)
class Alarm:
    """What a check has found at a sample, and what the engine must do about it."""

    sample: int
    action: AlarmAction
    kind: EventKind
    message: str
    value: float | None = None


@dataclass(frozen=True)
class Ending:
    """How a test ended."""

    status: Status
    reason: str
    """A `Message`. A plain text gets the code and the severity of the ending's event."""
    problems: tuple[str, ...] = ()
    """A message for each step of the shutdown that failed."""
    outcome: Outcome = Outcome.UNBROKEN
    cycle: int | None = None
    """The cycle in which the specimen fractured or failed, or may have."""
    interlock_failed: bool = False
    """Whether the hydraulics could not be switched off, so that a person is needed at once."""

    def __post_init__(self) -> None:
        reason = classified(self.reason, kind_of_ending(self.status))
        if self.status == Status.FAULT:  # What was only a warning has now stopped the test.
            reason = Message(reason.code, Severity.ERROR, (reason.heading, *reason.parts), reason.values)
        object.__setattr__(self, "reason", reason)

    @property
    def failed(self) -> bool:
        return self.status in (Status.FAULT, Status.INTERRUPTED) or bool(self.problems)
