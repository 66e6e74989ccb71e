"""This module chooses the cycles whose raw waveforms are stored. All of them would make a long run too large.

It keeps the first and the last cycles, some around each event, and others that are evenly spaced on a log scale.
"""

import math
from collections import deque

from rig.store.contents import Waveform

_FIRST_CYCLES = 200
_LAST_CYCLES = 200
_CYCLES_AROUND_EVENT = 3  # This many cycles are kept on each side of an event.
_CYCLES_PER_DECADE = 50
_EXPECTED_EVENTS = 20  # An estimate of a file's size allows for this many events, besides the changes of block.


def _log_step(cycle: int) -> int:
    """Return the number of the step on the log scale in which a cycle lies. The small addition absorbs rounding."""
    return math.floor(_CYCLES_PER_DECADE * math.log10(cycle) + 1e-9)


def expected_count(cycles: float, blocks: float) -> float:
    """Return about how many waveforms are kept of a test with this many cycles and blocks."""
    decades = math.log10(max(cycles / _FIRST_CYCLES, 1))
    around_events = 2 * _CYCLES_AROUND_EVENT * (blocks + _EXPECTED_EVENTS)
    return min(cycles, _FIRST_CYCLES + _LAST_CYCLES + _CYCLES_PER_DECADE * decades + around_events)


class WaveformSelector:
    """This class is offered every cycle in turn. Each of its methods returns the waveforms to store now.

    It remembers the latest cycles that it has passed over, so that those before an event or the end can still be kept.
    """

    def __init__(self, everything: bool) -> None:
        self._keeps_everything = everything
        self._passed_over: deque[Waveform] = deque()
        self._wanted_ranges: deque[range] = deque()

    def mark(self, cycle: int) -> list[Waveform]:
        """Keep the cycles around an event in or after `cycle`. Mark events in order, before later cycles come."""
        wanted = range(cycle - _CYCLES_AROUND_EVENT + 1, cycle + _CYCLES_AROUND_EVENT + 1)
        self._wanted_ranges.append(wanted)
        kept: list[Waveform] = []
        while self._passed_over and self._passed_over[-1].cycle >= wanted.start:
            kept.insert(0, self._passed_over.pop())
        return kept

    def offer(self, waveform: Waveform) -> list[Waveform]:
        cycle = waveform.cycle
        while self._wanted_ranges and self._wanted_ranges[0].stop <= cycle:
            self._wanted_ranges.popleft()
        while self._passed_over and self._passed_over[0].cycle <= cycle - _LAST_CYCLES:
            self._passed_over.popleft()
        if self._is_wanted(cycle):
            return [waveform]
        self._passed_over.append(waveform)
        return []

    def _is_wanted(self, cycle: int) -> bool:
        if self._keeps_everything or cycle <= _FIRST_CYCLES:
            return True
        if _log_step(cycle) > _log_step(cycle - 1):
            return True
        return bool(self._wanted_ranges) and cycle in self._wanted_ranges[0]

    def finish(self) -> list[Waveform]:
        """Return those of the last cycles that have not been stored yet."""
        kept = list(self._passed_over)
        self._passed_over.clear()
        return kept
