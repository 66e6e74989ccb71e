"""What a driver may offer beyond its port, for a laboratory's first contact with the instrument."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from drivers.ports import SYNC_THRESHOLD

_LINES_KEPT, _LONGEST_LINE = 5000, 300

Observation = tuple[str, bool | None]
"""A sentence, and whether all is well; None if it could not be tried."""
Listen = Callable[[float], Mapping[str, np.ndarray]]
"""The volts of each channel: those since the last call, and so many seconds more."""
NO_SYNC_TRIAL: Observation = "Sync was not tried, for want of the acquisition.", None


class Transcript:
    """The latest exchanges with an instrument."""

    def __init__(self) -> None:
        self._lines: deque[tuple[float, str]] = deque(maxlen=_LINES_KEPT)

    def note(self, text: str) -> None:
        shown = text if len(text) <= _LONGEST_LINE else f"{text[: _LONGEST_LINE - 60]} ... {text[-55:]}"
        self._lines.append((time.monotonic(), shown))

    def __str__(self) -> str:
        lines = self._lines.copy()
        return "".join(f"{when - lines[0][0]:9.3f} {text}\n" for when, text in lines)


@runtime_checkable
class Examinable(Protocol):
    transcript: Transcript

    def examine(self, listen: Listen | None) -> Iterator[Observation]:
        """After `open`, try what the documents leave open. It neither enables the hydraulics nor commands a load.

        A loader gets `listen` if the acquisition works.
        """


def sync_edges(heard: Mapping[str, np.ndarray]) -> np.ndarray:
    high = heard["sync"] > SYNC_THRESHOLD
    return np.flatnonzero(high & ~np.append(False, high[:-1]))
