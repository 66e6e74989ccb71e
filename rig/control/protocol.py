"""These types describe what an engine tells its clients. They travel as lines of JSON, so each one is a dict."""

import json
from collections.abc import Sequence
from typing import Any, NotRequired, TypedDict

from analysis.events import classified, kind_of_ending
from analysis.messages import Message

_EARLIER_INTERLOCK_PROBLEM = "Dropping the hydraulics failed"
"""Earlier releases reported a failed interlock only in these words. We still read their runs and their live engines."""


class EndingView(TypedDict):
    """How a test ended, as in `rig.engine.states.Ending`. Its status is a `Status`, and its outcome an `Outcome`."""

    status: str
    reason: str
    problems: list[str]
    interlock_failed: bool
    outcome: str
    cycle: NotRequired[int | None]


class Reading(TypedDict):
    """The mean of one channel over the last moments. None stands for a reading that is no number."""

    volts: float | None
    value: float | None
    travel: NotRequired[float | None]
    """The travel that an LVDT has left, in mm."""
    range: NotRequired[float]
    """An LVDT's whole travel, in mm."""


class View(TypedDict, total=False):
    """The state of a test. It is in N, mm and s."""

    # These are always there, even for a run that is read from its file.
    status: str
    phase: str
    cycle: int
    engine_pid: int | None
    simulated: bool
    ending: EndingView | None

    # These come only from a running engine.
    activity: str
    """What the test is doing, for display: its phase, or the kind of loading that is applied, such as "holding"."""
    segment: str | None
    """A description of the loading that is being applied."""
    pause_causes: list[str]
    time: float
    silent_for: float
    """The seconds since the engine last received samples."""
    tertiary_from: int | None
    """The cycle in which tertiary creep was found."""
    notices: list[str]
    """The warnings that the operator should see."""
    row: dict[str, float | None] | None
    """The row of the latest cycle."""

    # These come only from a running engine that was asked for details.
    readings: dict[str, Reading]
    """The present reading of each channel."""
    measures: dict[str, float | None]
    """The same values, but with two horizontal LVDTs combined into the specimen's deformation."""
    pulse: dict[str, list[float]] | None
    """The samples of the latest cycle, thinned for a plot."""


def present_value(view: View, channel: str) -> float | None:
    """Return what a channel reads now, or None if the view does not say."""
    reading = view.get("readings", {}).get(channel)
    return reading["value"] if reading else None


def encode(view: View) -> bytes:
    """Return one line of JSON. Messages also go as data, so that each client can word their advice in its terms."""
    data = dict(view)
    ending = view.get("ending")
    if ending:
        data["reason"] = _stored(ending["reason"])
        data["problems"] = [_stored(text) for text in ending["problems"]]
    if view.get("notices"):
        data["stored_notices"] = [_stored(text) for text in view["notices"]]
    return json.dumps(data).encode() + b"\n"


def _stored(text: str) -> str | dict[str, Any]:
    return text.to_stored() if isinstance(text, Message) else text


def decode(line: bytes) -> View:
    """Return the view in a line from an engine of this release or of an earlier one."""
    data = json.loads(line)
    ending = data.get("ending")
    if ending:
        reason = Message.from_stored(data.pop("reason", ending["reason"]))
        ending["reason"] = classified(reason, kind_of_ending(ending["status"]))
        ending["problems"] = [Message.from_stored(stored) for stored in data.pop("problems", ending["problems"])]
        ending.setdefault("interlock_failed", earlier_interlock_failed(ending["problems"]))
    if "notices" in data:
        data["notices"] = [Message.from_stored(stored) for stored in data.pop("stored_notices", data["notices"])]
    view: View = data
    return view


def earlier_interlock_failed(problems: Sequence[str]) -> bool:
    """Return whether the shutdown problems that an earlier release reported include a failed interlock."""
    return any(problem.startswith(_EARLIER_INTERLOCK_PROBLEM) for problem in problems)
