"""The engine's states, the moves between them, and the reasons to act."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal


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

DROPPING = "Dropping the hydraulics"
"""The step of a shutdown whose failure needs a person at once."""
BY_THE_OPERATOR = "Stopped by the operator."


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


Action = AlarmAction | Literal["log", "pause", "stop", "fault", "trim", "next", "replan", "prompt", "finish"]
"""An action, or its word as a program's file gives it."""


@dataclass(frozen=True)
class Alarm:
    sample: int
    action: Action
    kind: str
    message: str
    value: float | None = None


@dataclass(frozen=True)
class Ending:
    status: str
    reason: str
    problems: tuple[str, ...] = ()
    """Shutdown steps that failed."""
    outcome: str = "unbroken"
    """What became of the specimen: also `fractured`, `failed` by the program's criterion, or `unsure`."""
    cycle: int | None = None
    """In which it did."""

    @property
    def failed(self) -> bool:
        return self.status in ("fault", "interrupted") or bool(self.problems)
