"""A driver may offer a self-test and a transcript, which a laboratory uses when it first connects the instrument."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from drivers.ports import SYNC_THRESHOLD

# A test can last for days, so the transcript is limited in size. A long line keeps its head and its tail.
_LINES_KEPT = 5000
_MAX_LINE_CHARACTERS = 300
_HEAD_CHARACTERS = 240
_TAIL_CHARACTERS = 55

Observation = tuple[str, bool | None]
"""An observation is a sentence and a verdict: True if all is well, False if not, and None if it could not be tried."""
Listen = Callable[[float], Mapping[str, np.ndarray]]
"""This function waits for the given seconds, and returns each channel's volts since it was last called."""
NO_SYNC_TRIAL: Observation = ("Sync was not tested, because the acquisition is not available.", None)


class Transcript:
    """A transcript keeps the latest exchanges with an instrument. `str` gives them with their times in seconds."""

    def __init__(self) -> None:
        self._lines: deque[tuple[float, str]] = deque(maxlen=_LINES_KEPT)

    def note(self, text: str) -> None:
        """Add a line. Drivers begin it with ">" for what they send, and with "<" for what they receive."""
        if len(text) > _MAX_LINE_CHARACTERS:
            text = f"{text[:_HEAD_CHARACTERS]} ... {text[-_TAIL_CHARACTERS:]}"
        self._lines.append((time.monotonic(), text))

    def __str__(self) -> str:
        lines = self._lines.copy()  # Another thread may add a line meanwhile.
        if not lines:
            return ""
        start, _ = lines[0]
        return "".join(f"{when - start:9.3f} {text}\n" for when, text in lines)


@runtime_checkable
class Examinable(Protocol):
    """A driver that has these members can test its instrument."""

    transcript: Transcript

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        """Try the behaviour that the instrument's documents do not specify, and yield what is observed.

        This is called after `open`. It must neither enable the hydraulics nor command a load. A loader gets `listen` if
        the acquisition works.
        """


def sync_edges(heard: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the indices of the samples at which Sync rises. A first sample that is already high counts as a rise."""
    is_high = heard["sync"] > SYNC_THRESHOLD
    was_high = np.append(False, is_high[:-1])
    return np.flatnonzero(is_high & ~was_high)
