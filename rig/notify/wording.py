"""What a message says."""

import re
import socket
from dataclasses import dataclass
from datetime import datetime

from analysis.messages import note
from analysis.remedies import Resume
from rig.command_terms import for_the_command_line
from rig.notify.delivery import Message


def _fit_for_a_title(text: str) -> str:
    """Services do not escape titles, and a line break would end a mail's subject."""
    return " ".join(re.sub(r"[^\w.,/+-]|__+|\b_|_\b", " ", text).split())[:40]


@dataclass(frozen=True)
class Subject:
    """The test that messages are about."""

    station: str
    specimen: str
    run: str
    simulated: bool

    def message(self, kind: str, headline: str, *lines: str) -> Message:
        title = f"{_fit_for_a_title(self.station)}: specimen {_fit_for_a_title(self.specimen)} {headline}"
        about = [
            f"Specimen: {self.specimen}",
            f"Station: {self.station}, on the PC {socket.gethostname()}",
            f"Run: {self.run}",
            f"Time: {datetime.now().astimezone():%Y-%m-%d %H:%M (UTC%z)}",  # a message may be delivered hours late
        ]
        body = map(for_the_command_line, [*lines, "", *about])
        shown = ["".join(letter if letter.isprintable() else " " for letter in line) for line in body]
        return Message(kind, f"SIMULATED {title}" if self.simulated else title, "\n".join(shown))

    def engine_lost(self) -> Message:
        return self.message(
            "fault",
            "has lost its engine",
            "The engine's process ended without closing the run. Look at the rig: only an interlock stops it then.",
            self.how_to_resume(),
        )

    def how_to_resume(self) -> str:
        return note("run.resumable", "If the specimen is whole, the test can go on: {resume}", resume=Resume(self.run))
