"""The engine's states, the moves between them, and the reasons to act."""

from dataclasses import dataclass
from enum import StrEnum

from analysis.events import EventKind, Outcome, Status, classified, kind_of_ending
from analysis.messages import Message, Severity, note


class Phase(StrEnum):
    PREPARING = "preparing"
    READY = "ready"  # sensors live and hydraulics off, until the technician asks for the preload
    SOAKING = "soaking"
    SEATING = "seating"
    PRELOADING = "preloading"
    CYCLING = "cycling"
    PAUSING = "pausing"
    PAUSED = "paused"
    UNLOADING = "unloading"
    CLOSED = "closed"


_ONWARD = {
    Phase.PREPARING: {Phase.READY, Phase.SOAKING, Phase.SEATING},
    Phase.READY: {Phase.SOAKING, Phase.SEATING},
    Phase.SOAKING: {Phase.SEATING},
    Phase.SEATING: {Phase.PRELOADING},
    Phase.PRELOADING: {Phase.CYCLING, Phase.PAUSED},
    Phase.CYCLING: {Phase.PAUSING},
    Phase.PAUSING: {Phase.PAUSED},
    Phase.PAUSED: {Phase.SEATING},
}
TRANSITIONS = {phase: onward | {Phase.UNLOADING} for phase, onward in _ONWARD.items()} | {
    Phase.UNLOADING: {Phase.CLOSED},
    Phase.CLOSED: set(),
}

BY_THE_OPERATOR = note("stop.by-operator", "Stopped by the operator.")


class AlarmAction(StrEnum):
    """What the engine does about an alarm."""

    LOG = "log"
    PAUSE = "pause"
    STOP = "stop"
    FAULT = "fault"
    TRIM = "trim"
    """Send the peak compensation's new gain to the loader."""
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
    """What a watch has seen at a sample, and what is to be done about it."""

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
    """The hydraulics could not be switched off, so a person is needed at once."""

    def __post_init__(self) -> None:
        reason = classified(self.reason, kind_of_ending(self.status))
        if self.status == Status.FAULT:  # What was only a warning has now stopped the test.
            reason = Message(reason.code, Severity.ERROR, (reason.heading, *reason.parts), reason.values)
        object.__setattr__(self, "reason", reason)

    @property
    def failed(self) -> bool:
        return self.status in (Status.FAULT, Status.INTERRUPTED) or bool(self.problems)
