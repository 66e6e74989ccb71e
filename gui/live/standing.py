"""A rig's state in words and colour, and what a person should do about it first."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from analysis.events import EventKind, Outcome, Status
from analysis.record import Event, was_loaded
from gui.parts.wording import in_window_words, paragraph
from rig import api

ON, OFF, UNKNOWN = "Hydraulics ON", "Hydraulics off", "Hydraulics UNKNOWN"
HYDRAULICS_TONES = {ON: "live", OFF: "idle", UNKNOWN: "bad"}
BEFORE_CYCLING = ("", "preparing", "ready", "soaking", "seating", "preloading")
EMERGENCY = "Press the rig's emergency stop."
_PHASES = {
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
_TAKE_OUT = "Take the specimen out."
_ENDINGS: dict[str, tuple[str, str, str]] = {
    Status.FRACTURED: ("Fractured", "over", _TAKE_OUT),
    Status.FAILED: ("Failed by criterion", "over", _TAKE_OUT),
    Status.RUNOUT: ("Ran out", "over", _TAKE_OUT),
    Status.COMPLETED: ("Completed", "over", _TAKE_OUT),
    Status.UNBROKEN: ("Unbroken", "over", _TAKE_OUT),
    Status.STOPPED: ("Stopped", "over", "Take the specimen out, or resume its test."),
    Status.FAULT: ("Fault", "bad", "Put right the cause. Then, if the specimen is whole, press Resume under Run."),
    Status.INTERRUPTED: ("Interrupted", "bad", "Make sure that the rig has stopped. Then Resume, under Run, goes on."),
}
_CANNOT_GO_ON = f"{_TAKE_OUT} This test cannot be resumed."
_WITHOUT_RESUMING: dict[str, str] = {
    Status.STOPPED: _CANNOT_GO_ON,
    Status.FAULT: f"Put right the cause. {_CANNOT_GO_ON}",
    Status.INTERRUPTED: f"Make sure that the rig has stopped. {_CANNOT_GO_ON}",
}
"""What to do about an unfinished test that cannot be resumed."""
_UNSURE = ("May have fractured", "bad", "Look at the specimen. Then say what it shows with Amend, under Run.")
HANDS_CLEAR = "The specimen is in place, and &hands are clear"
_TO_GO_ON = "tick that hands are clear and press Resume, under Run."
_PROMPTS = {EventKind.GAUGE_OFF: "Take the horizontal gauge off."}
"""The instruction of each planned pause, by its cause."""
_ENDING_BY_THEMSELVES = {EventKind.TEMPERATURE, EventKind.BLOCK_END, EventKind.LOAD_SEARCH}
"""The causes of a pause that need no Resume."""
_EXPLAINING_A_PAUSE = (EventKind.LIMIT, EventKind.TEMPERATURE, EventKind.REFUSED)
_SHUTDOWN_PROBLEMS = (EventKind.SHUTDOWN, EventKind.INTERLOCK_FAILED)


@dataclass(frozen=True)
class Standing:
    state: str
    tone: str
    hydraulics: str = OFF
    cycle: int = 0
    first: str = ""
    """What to do, if anything is to be done."""
    why: str = ""


def _since(events: Sequence[Event], *kinds: str) -> list[Event]:
    return list(takewhile(lambda event: event.kind not in kinds, reversed(events)))[::-1]


def pause_causes(view: api.View) -> set[str]:
    """Empty until the pulses have ended, so that nobody is sent to a specimen that is still being loaded."""
    if view.get("phase") != "paused":
        return set()
    return set(view.get("pause_causes", ["operator"]))  # an engine of an earlier release names none


def waits_for_resume(view: api.View) -> bool:
    return bool(pause_causes(view) - _ENDING_BY_THEMSELVES)


def _pause_advice(view: api.View, events: Sequence[Event]) -> tuple[str, str]:
    """Gives what to do and why. A pause that the operator asked for needs neither."""
    causes = pause_causes(view)
    if not causes:
        return "", ""
    messages = [event.message for event in _since(events[-50:], EventKind.RESUME) if event.kind in _EXPLAINING_A_PAUSE]
    why = paragraph(messages[-2:])
    instructions = [instruction for cause, instruction in _PROMPTS.items() if cause in causes]
    if instructions:
        return " ".join(instructions), f"The preload stays on. When you have done it, {_TO_GO_ON} {why}"
    if not waits_for_resume(view):
        return ("It goes on by itself, so keep clear.", why) if EventKind.TEMPERATURE in causes else ("", "")
    if why or EventKind.LIMIT in causes:
        return f"See to the cause. Then {_TO_GO_ON}", why
    return "", ""


def while_running(view: api.View, events: Sequence[Event], interlocked: bool, activity: str = "Cycling") -> Standing:
    phase = view.get("phase", "")
    state, tone = (activity, "good") if phase == "cycling" else _PHASES.get(phase, _PHASES[""])
    hydraulics = UNKNOWN if not interlocked else OFF if phase in ("", "preparing", "ready", "closed") else ON
    first, why = _pause_advice(view, events)
    return Standing(state, tone, hydraulics, view.get("cycle", 0), first, why.strip())


def ended(view: api.View, events: Sequence[Event], interlocked: bool, can_resume: bool) -> Standing:
    ending = view["ending"]
    assert ending
    cycle = view["cycle"]
    is_untested = not was_loaded(cycle, events)
    is_unsure = ending.get("outcome") == Outcome.UNSURE
    is_interrupted = ending["status"] == Status.INTERRUPTED
    state, tone, first = _UNSURE if is_unsure else _ENDINGS[ending["status"]]
    was_on = any(event.kind == EventKind.HYDRAULICS for event in events)
    if was_on and ending["interlock_failed"]:
        first = f"{EMERGENCY} The hydraulics could not be switched off."
        return Standing(state, "bad", UNKNOWN, cycle, first, in_window_words(ending["reason"]))

    if is_untested and ending["status"] in (Status.FAULT, Status.STOPPED):
        first = "Put right the cause, and seat the specimen again." if tone == "bad" else "No cycle was applied."
    elif not can_resume and ending["status"] in _WITHOUT_RESUMING and not is_unsure:
        first = _WITHOUT_RESUMING[ending["status"]]
    if not interlocked:
        first = f"Switch the pump off: this rig has no interlock. {first}"

    problems = [event.message for event in _since(events, EventKind.DEVICE) if event.kind in _SHUTDOWN_PROBLEMS]
    if not is_interrupted:
        problems += ending["problems"]
    if is_untested and not was_on:
        problems = []
    why = paragraph([ending["reason"], *problems])
    hydraulics = OFF if interlocked and not is_interrupted else UNKNOWN
    return Standing(state, "bad" if problems else tone, hydraulics, cycle, first, why)


def out_of_touch(state: str, why: str, cycle: int) -> Standing:
    return Standing(state, "bad", UNKNOWN, cycle, "If the rig is still moving, press its emergency stop.", why)
