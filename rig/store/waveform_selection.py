"""Which cycles keep their raw waveforms."""

import math
from collections import deque

from rig.store.contents import Waveform

FIRST, LAST = 200, 200
AROUND = 3
PER_DECADE = 50


def _is_milestone(cycle: int) -> bool:
    return math.floor(PER_DECADE * math.log10(cycle) + 1e-9) > math.floor(PER_DECADE * math.log10(cycle - 1) + 1e-9)


def expected_count(cycles: float, blocks: float) -> float:
    return min(cycles, FIRST + LAST + PER_DECADE * math.log10(max(cycles / FIRST, 1)) + 2 * AROUND * (blocks + 20))


class WaveformSelector:
    """Is offered every cycle, and remembers the latest so that those before an event or the end can still be kept."""

    def __init__(self, everything: bool) -> None:
        self._everything = everything
        self._passed_over: deque[Waveform] = deque()
        self._wanted: deque[range] = deque()

    def mark(self, cycle: int) -> list[Waveform]:
        """Something happened during or after `cycle`. Marks come in order, and before later cycles are offered."""
        wanted = range(cycle - AROUND + 1, cycle + AROUND + 1)
        self._wanted.append(wanted)
        kept: list[Waveform] = []
        while self._passed_over and self._passed_over[-1].cycle >= wanted.start:
            kept.insert(0, self._passed_over.pop())
        return kept

    def offer(self, waveform: Waveform) -> list[Waveform]:
        cycle = waveform.cycle
        while self._wanted and self._wanted[0].stop <= cycle:
            self._wanted.popleft()
        while self._passed_over and self._passed_over[0].cycle <= cycle - LAST:
            self._passed_over.popleft()
        if self._everything or cycle <= FIRST or _is_milestone(cycle) or (self._wanted and cycle in self._wanted[0]):
            return [waveform]
        self._passed_over.append(waveform)
        return []

    def finish(self) -> list[Waveform]:
        kept, self._passed_over = list(self._passed_over), deque()
        return kept
