"""Writes the title and the body of a notification about a test."""

import re
import socket
from dataclasses import dataclass
from datetime import datetime

from analysis.messages import note
from analysis.remedies import Resume
from rig.command_terms import for_the_command_line
from rig.notify.delivery import Message

_MAX_NAME_CHARACTERS = 40
# This matches unusual characters, and the underscores that Markdown would read as emphasis.
_UNSAFE_IN_TITLE = re.compile(r"[^\w.,/+-]|__+|\b_|_\b")


def _clean_for_title(name: str) -> str:
    """Return a short name without markup or line breaks. Services do not escape titles as they do the body."""
    words = _UNSAFE_IN_TITLE.sub(" ", name).split()
    return " ".join(words)[:_MAX_NAME_CHARACTERS]


def _clean_for_body(line: str) -> str:
    """Return the line with its advice worded as commands, and with a space for each unprintable character."""
    return "".join(character if character.isprintable() else " " for character in for_the_command_line(line))


@dataclass(frozen=True)
class Subject:
    """The subject identifies the test that notifications are about."""

    station: str
    specimen: str
    run: str
    """This is the path of the run file."""
    simulated: bool

    def message(self, kind: str, headline: str, *lines: str) -> Message:
        """Return a notification. The headline ends its title, as in "Frame 1: specimen 12 has fractured"."""
        title = f"{_clean_for_title(self.station)}: specimen {_clean_for_title(self.specimen)} {headline}"
        if self.simulated:
            title = f"SIMULATED {title}"
        body_lines = [
            *lines,
            "",
            f"Specimen: {self.specimen}",
            f"Station: {self.station}, on the PC {socket.gethostname()}",
            f"Run: {self.run}",
            f"Time: {datetime.now().astimezone():%Y-%m-%d %H:%M (UTC%z)}",  # It may be delivered hours later.
        ]
        return Message(kind, title, "\n".join(map(_clean_for_body, body_lines)))

    def engine_lost(self) -> Message:
        """Return the notification that the process which ran the test has crashed."""
        return self.message(
            "fault",
            "has lost its engine",
            "The engine's process ended without closing the run. Look at the rig: only an interlock stops it then.",
            self.how_to_resume(),
        )

    def how_to_resume(self) -> str:
        return note("run.resumable", "If the specimen is whole, the test can go on: {resume}", resume=Resume(self.run))
