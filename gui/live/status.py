"""Works out what to tell the user about a rig: its state, its hydraulics, and what to do next.

The input is a *view*, which is the dictionary in which the engine reports on its test, and the run's events.
The view's *phase* says how far the test is. The phase is "" until the engine has reported for the first time.

The *engine* is the process that runs the test. The view's *ending* says how the test ended. The *interlock* is the
device that switches the hydraulics, so without one their state is unknown.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from analysis.events import EventKind, Outcome, Status
from analysis.record import Event, was_loaded
from gui.parts.wording import for_the_gui, paragraph
from rig import api

HYDRAULICS_ON = "Hydraulics ON"
HYDRAULICS_OFF = "Hydraulics off"
HYDRAULICS_UNKNOWN = "Hydraulics UNKNOWN"
HYDRAULICS_TONES = {HYDRAULICS_ON: "live", HYDRAULICS_OFF: "idle", HYDRAULICS_UNKNOWN: "bad"}

PRESS_EMERGENCY_STOP = "Press the rig's emergency stop."
HANDS_CLEAR = "The specimen is in place, and &hands are clear"
"""The text of the checkbox that the user must tick before each command that loads the specimen."""

STARTUP_PHASES = ("", "preparing")
PHASES_BEFORE_CYCLING = (*STARTUP_PHASES, "ready", "soaking", "seating", "preloading")
_PHASES_WITHOUT_PRESSURE = (*STARTUP_PHASES, "ready", "closed")


@dataclass(frozen=True)
class RigStatus:
    state: str
    """A word or two, such as "Paused"."""
    tone: str
    """The colours in which the state is shown. See `theme.TONES`."""
    hydraulics: str = HYDRAULICS_OFF
    cycle: int = 0
    instruction: str = ""
    """What the user should do. If there is an instruction, the alarm strip shows it."""
    reason: str = ""


class _Ending(NamedTuple):
    state: str
    tone: str
    instruction: str


_STATE_AND_TONE_BY_PHASE = {
    "": ("Starting", "ready"),
    "preparing": ("Connecting", "ready"),
    "ready": ("Seated", "ready"),
    "soaking": ("Soaking", "wait"),
    "seating": ("Preloading", "wait"),
    "preloading": ("Preloaded", "wait"),
    "pausing": ("Pausing", "wait"),
    "paused": ("Paused", "wait"),
    "unloading": ("Stopping", "wait"),
    "closed": ("Stopping", "wait"),
}

_REMOVE_SPECIMEN = "Remove the specimen."
_ENDINGS: dict[str, _Ending] = {
    Status.FRACTURED: _Ending("Fractured", "over", _REMOVE_SPECIMEN),
    Status.FAILED: _Ending("Failed by criterion", "over", _REMOVE_SPECIMEN),
    Status.RUNOUT: _Ending("Run-out", "over", _REMOVE_SPECIMEN),
    Status.COMPLETED: _Ending("Completed", "over", _REMOVE_SPECIMEN),
    Status.UNBROKEN: _Ending("Unbroken", "over", _REMOVE_SPECIMEN),
    Status.STOPPED: _Ending("Stopped", "over", "Remove the specimen, or resume its test."),
    Status.FAULT: _Ending(
        "Fault", "bad", "Correct the cause. Then, if the specimen is unbroken, press Resume on the Run page."
    ),
    Status.INTERRUPTED: _Ending(
        "Interrupted", "bad", "Make sure that the rig has stopped. To continue, press Resume on the Run page."
    ),
}
_UNSURE_ENDING = _Ending(
    "May have fractured", "bad", "Inspect the specimen. Then press Amend on the Run page, and enter the outcome."
)
_CANNOT_RESUME = f"{_REMOVE_SPECIMEN} This test cannot be resumed."
_INSTRUCTIONS_IF_NOT_RESUMABLE: dict[str, str] = {
    Status.STOPPED: _CANNOT_RESUME,
    Status.FAULT: f"Correct the cause. {_CANNOT_RESUME}",
    Status.INTERRUPTED: f"Make sure that the rig has stopped. {_CANNOT_RESUME}",
}
_SHUTDOWN_PROBLEMS = (EventKind.SHUTDOWN, EventKind.INTERLOCK_FAILED)

_HOW_TO_RESUME = "confirm that hands are clear, and press Resume on the Run page."
_PAUSES_THAT_END_AUTOMATICALLY = {EventKind.TEMPERATURE, EventKind.BLOCK_END, EventKind.LOAD_SEARCH}
_EVENTS_THAT_EXPLAIN_A_PAUSE = (EventKind.LIMIT, EventKind.TEMPERATURE, EventKind.REFUSED)
# Only this many of the latest events are searched for the reason of a pause, because every refresh repeats the search.
_RECENT_EVENT_COUNT = 50


def _events_after_last(events: Sequence[Event], kind: str) -> list[Event]:
    """Return the events that follow the last event of that kind, or all events if there is none."""
    later: list[Event] = []
    for event in reversed(events):
        if event.kind == kind:
            break
        later.append(event)
    later.reverse()
    return later


def pause_causes(view: api.View) -> set[str]:
    """Return why the test is paused. It is empty until the loading stops, so that hands stay out of the rig."""
    if view.get("phase") != "paused":
        return set()
    return set(view.get("pause_causes", ["operator"]))  # The engine of an earlier release reports no causes.


def waits_for_resume(view: api.View) -> bool:
    """Return whether the test is paused and will continue only when the user presses Resume."""
    return bool(pause_causes(view) - _PAUSES_THAT_END_AUTOMATICALLY)


def _pause_advice(view: api.View, events: Sequence[Event]) -> tuple[str, str]:
    """Return the instruction and the reason for a pause. Both are empty if the user has nothing to learn or to do."""
    causes = pause_causes(view)
    if not causes:
        return "", ""
    since_resume = _events_after_last(events[-_RECENT_EVENT_COUNT:], EventKind.RESUME)
    messages = [event.message for event in since_resume if event.kind in _EVENTS_THAT_EXPLAIN_A_PAUSE]
    reason = paragraph(messages[-2:])
    if EventKind.GAUGE_OFF in causes:
        return "Take the horizontal gauge off.", f"The preload stays on. Afterwards, {_HOW_TO_RESUME} {reason}"
    if waits_for_resume(view):
        if reason or EventKind.LIMIT in causes:
            return f"Correct the cause. Then {_HOW_TO_RESUME}", reason
    elif EventKind.TEMPERATURE in causes:
        return "The test will continue automatically, so keep clear.", reason
    return "", ""


def status_while_running(
    view: api.View, events: Sequence[Event], has_interlock: bool, loading_state: str = "Cycling"
) -> RigStatus:
    """Return the status of a test that has not ended. `loading_state` is its state while the program is loading."""
    phase = view.get("phase", "")
    if phase == "cycling":
        state, tone = loading_state, "good"
    else:
        state, tone = _STATE_AND_TONE_BY_PHASE.get(phase, _STATE_AND_TONE_BY_PHASE[""])
    if not has_interlock:
        hydraulics = HYDRAULICS_UNKNOWN
    elif phase in _PHASES_WITHOUT_PRESSURE:
        hydraulics = HYDRAULICS_OFF
    else:
        hydraulics = HYDRAULICS_ON
    instruction, reason = _pause_advice(view, events)
    return RigStatus(state, tone, hydraulics, view.get("cycle", 0), instruction, reason.strip())


def status_after_ending(view: api.View, events: Sequence[Event], has_interlock: bool, can_resume: bool) -> RigStatus:
    """Return the status of a test whose view has an ending."""
    ending = view["ending"]
    assert ending
    cycle = view["cycle"]
    is_untested = not was_loaded(cycle, events)
    is_unsure = ending.get("outcome") == Outcome.UNSURE
    is_interrupted = ending["status"] == Status.INTERRUPTED
    state, tone, instruction = _UNSURE_ENDING if is_unsure else _ENDINGS[ending["status"]]
    had_pressure = any(event.kind == EventKind.HYDRAULICS for event in events)
    if had_pressure and ending["interlock_failed"]:
        instruction = f"{PRESS_EMERGENCY_STOP} The hydraulics could not be switched off."
        return RigStatus(state, "bad", HYDRAULICS_UNKNOWN, cycle, instruction, for_the_gui(ending["reason"]))

    if is_untested and ending["status"] in (Status.FAULT, Status.STOPPED):
        instruction = "Correct the cause, and seat the specimen again." if tone == "bad" else "No cycle was applied."
    elif not can_resume and not is_unsure:
        instruction = _INSTRUCTIONS_IF_NOT_RESUMABLE.get(ending["status"], instruction)
    if not has_interlock:
        instruction = f"Switch the pump off: this rig has no interlock. {instruction}"

    # A resumed run connects to its devices again, so earlier problems are left out.
    since_connecting = _events_after_last(events, EventKind.DEVICE)
    problems = [event.message for event in since_connecting if event.kind in _SHUTDOWN_PROBLEMS]
    if not is_interrupted:
        problems += ending["problems"]
    if is_untested and not had_pressure:
        problems = []
    if problems:
        tone = "bad"
    hydraulics = HYDRAULICS_OFF if has_interlock and not is_interrupted else HYDRAULICS_UNKNOWN
    return RigStatus(state, tone, hydraulics, cycle, instruction, paragraph([ending["reason"], *problems]))


def status_without_contact(state: str, reason: str, cycle: int) -> RigStatus:
    """Return the status of a test whose engine does not answer, or sends no new data."""
    instruction = "If the rig is still moving, press its emergency stop."
    return RigStatus(state, "bad", HYDRAULICS_UNKNOWN, cycle, instruction, reason)
