"""A rig's state in words and colour, and what a person should do about it first."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from analysis.record import OPEN_ENDED, Event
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
    "cycling": ("Cycling", "good"),
    "pausing": ("Pausing", "wait"),
    "paused": ("Paused", "wait"),
    "unloading": ("Stopping", "wait"),
    "closed": ("Stopping", "wait"),
}
_TAKE_OUT = "Take the specimen out."
_ENDINGS = {
    "fractured": ("Fractured", "over", _TAKE_OUT),
    "failed": ("Failed by criterion", "over", _TAKE_OUT),
    "runout": ("Ran out", "over", _TAKE_OUT),
    "completed": ("Completed", "over", _TAKE_OUT),
    "unbroken": ("Unbroken", "over", _TAKE_OUT),
    "stopped": ("Stopped", "over", "Take the specimen out, or resume its test."),
    "fault": ("Fault", "bad", "Put right the cause. Then, if the specimen is whole, press Resume under Run."),
    "interrupted": ("Interrupted", "bad", "Make sure that the rig has stopped. Then Resume, under Run, goes on."),
}
_UNSURE = ("May have fractured", "bad", "Look at the specimen. Then say what it shows with Amend, under Run.")
_PAUSED = "See to the cause. Then, with hands clear, press Resume under Run."
_PAUSES = ("limit", "temperature", "gauge off", "refused")


@dataclass(frozen=True)
class Standing:
    state: str
    tone: str
    hydraulics: str = OFF
    cycle: int = 0
    first: str = ""
    """What to do, if anything is to be done."""
    why: str = ""


IDLE = Standing("Idle", "idle")


def _since(events: Sequence[Event], *kinds: str) -> list[Event]:
    return list(takewhile(lambda event: event.kind not in kinds, reversed(events)))[::-1]


def while_running(view: api.View, events: Sequence[Event], interlocked: bool, one_curve: bool = False) -> Standing:
    phase = view.get("phase", "")
    state, tone = ("Loading", "good") if one_curve and phase == "cycling" else _PHASES.get(phase, _PHASES[""])
    hydraulics = UNKNOWN if not interlocked else OFF if phase in ("", "preparing", "ready", "closed") else ON
    causes = [one for one in _since(events[-50:], "resume") if one.kind in _PAUSES and phase == "paused"]
    first = "It goes on by itself, so keep clear." if {one.kind for one in causes} == {"temperature"} else _PAUSED
    why = " ".join(one.message for one in causes[-2:])
    return Standing(state, tone, hydraulics, view.get("cycle", 0), first * bool(causes), why)


def ended(view: api.View, events: Sequence[Event], interlocked: bool, one_curve: bool) -> Standing:
    ending, cycle = view["ending"], view["cycle"]
    state, tone, first = _UNSURE if ending.get("outcome") == "unsure" else _ENDINGS[ending["status"]]
    if not cycle and ending["status"] in ("fault", "stopped"):
        first = "Put right the cause, and seat the specimen again." if tone == "bad" else "No cycle was applied."
    elif one_curve and ending["status"] in OPEN_ENDED and ending.get("outcome") != "unsure":
        first = f"{first.partition('. ')[0]}. " * (tone == "bad") + f"{_TAKE_OUT} A strength test cannot go on."
    stored = [event.message for event in _since(events, "device") if event.kind == "shutdown"]
    problems = list(dict.fromkeys([*stored, *(ending["problems"] if ending["status"] != "interrupted" else ())]))
    was_on = any(event.kind == "hydraulics" for event in events)
    if was_on and any(text.startswith(api.DROPPING) for text in problems):
        first = f"{EMERGENCY} The hydraulics could not be switched off."
        return Standing(state, "bad", UNKNOWN, cycle, first, ending["reason"])
    hydraulics = OFF if interlocked and ending["status"] != "interrupted" else UNKNOWN
    first = "Switch the pump off: this rig has no interlock. " * (not interlocked) + first
    problems = problems if cycle or was_on else []
    return Standing(
        state, "bad" if problems else tone, hydraulics, cycle, first, " ".join([ending["reason"], *problems])
    )


def out_of_touch(state: str, why: str, cycle: int) -> Standing:
    return Standing(state, "bad", UNKNOWN, cycle, "If the rig is still moving, press its emergency stop.", why)
