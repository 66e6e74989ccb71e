"""A program's blocks with their loads worked out, and the segments that they unroll to."""

import math
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from rig.program.segments import Control, Segment, Shape, Timing

_DECK = 1000


@dataclass(frozen=True)
class Constant:
    peak: float
    cycles: int | None
    """None, here and below, is until fracture."""
    timing: Timing
    until_tertiary: bool = False
    """It has no `cycles` until the engine has ended it."""
    searching: bool = False
    """A step in the search for a load. The engine decides what follows it."""
    of_found: float | None = None
    """Its `peak` is the search's own so far, and becomes this share of the one that is found."""


@dataclass(frozen=True)
class Spectrum:
    peaks: tuple[float, ...]
    shares: tuple[float, ...]
    seed: int
    cycles: int | None
    timing: Timing


@dataclass(frozen=True)
class Hold:
    """A steady load. It is no cycle, so holds are counted apart."""

    peak: float
    timing: Timing
    of_found: float | None = None


@dataclass(frozen=True)
class Break:
    seconds: float


@dataclass(frozen=True)
class Repeat:
    times: int | None
    nodes: tuple["Node", ...]


Node = Constant | Spectrum | Hold | Break | Repeat


@dataclass(frozen=True)
class Totals:
    """A figure is infinite if it grows until fracture."""

    cycles: float = 0
    holds: float = 0
    blocks: float = 0
    cycling: float = 0
    holding: float = 0
    rest: float = 0
    """These three are seconds. The time of a hold includes its rise and its return."""

    @property
    def seconds(self) -> float:
        return self.cycling + self.holding + self.rest

    @property
    def is_endless(self) -> bool:
        return math.isinf(self.cycles + self.holds)

    def plus(self, other: "Totals", times: float = 1) -> "Totals":
        added = {name: getattr(self, name) + times * value for name, value in vars(other).items() if value}
        return replace(self, **added)


def totals(nodes: Sequence[Node], cap: float = math.inf) -> Totals:
    """Return what `nodes` come to within their first `cap` cycles. An unfinished pass counts pro rata."""
    total = Totals()
    for node in nodes:
        room = cap - total.cycles
        if total.is_endless or room <= 0:
            break
        if isinstance(node, Break):
            total = total.plus(Totals(rest=node.seconds))
        elif isinstance(node, Hold):
            total = total.plus(Totals(holds=1, blocks=1, holding=node.timing.period))
        elif isinstance(node, Repeat):
            each = totals(node.nodes)
            passes = node.times or math.inf
            if each.cycles and passes * each.cycles >= room:
                return replace(total.plus(each, room / each.cycles), cycles=cap)
            total = total.plus(each, passes)
        else:
            cycles = min(node.cycles or math.inf, room)
            total = total.plus(Totals(cycles=cycles, blocks=1, cycling=cycles * node.timing.period))
    return total


def mixture(node: Node) -> Counter[float]:
    """Return the cycles at each peak in one pass, or shares of one cycle if the node is endless."""
    if isinstance(node, Constant):
        return Counter({node.peak: node.cycles or 1})
    counts: Counter[float] = Counter()
    if isinstance(node, Spectrum):
        for peak, share in zip(node.peaks, node.shares, strict=True):
            counts.update({peak: share * (node.cycles or 1)})
    if isinstance(node, Repeat):
        times = node.times or 1
        for inner in node.nodes:
            counts.update({peak: cycles * times for peak, cycles in mixture(inner).items()})
    return counts


def timings(nodes: Sequence[Node]) -> tuple[Timing, ...]:
    """Return each timing of cycles and holds once, in the order in which they first come."""
    listed: list[Timing] = []
    for node in nodes:
        if isinstance(node, Repeat):
            listed += timings(node.nodes)
        elif not isinstance(node, Break):
            listed.append(node.timing)
    return tuple(dict.fromkeys(listed))


def part_starts(nodes: Sequence[Node]) -> Iterator[tuple[int, int]]:
    """Return the cycles and the holds that come before each part of the loading. A part is played in one go.

    The passes in the middle of a repeat are left out, since they are like its second pass.
    """
    previous = None
    for before, timing in _uniform_stretches(nodes, Totals()):
        if timing != previous or timing.shape is Shape.HOLD:
            yield int(before.cycles), int(before.holds)
        previous = timing


def _uniform_stretches(nodes: Sequence[Node], before: Totals) -> Iterator[tuple[Totals, Timing]]:
    for node in nodes:
        if before.is_endless:
            return
        own_timings = timings([node])
        if isinstance(node, Repeat) and len(own_timings) > 1:
            each = totals(node.nodes)
            last = node.times - 1 if node.times else 1
            for passes_before in sorted({0, min(1, last), last}):
                yield from _uniform_stretches(node.nodes, before.plus(each, passes_before))
        elif own_timings:
            yield before, own_timings[0]
        before = before.plus(totals([node]))


class PauseTally:
    """Adds up the seconds that the pauses between parts add to a loading, within its first `cap` cycles."""

    def __init__(self, pause: float, cap: float) -> None:
        self.seconds = 0.0
        self._pause = pause
        self._cycles_left = cap
        self._timing: Timing | None = None
        self._rest = 0.0

    def add(self, nodes: Sequence[Node]) -> None:
        for node in nodes:
            if not self._cycles_left > 0:
                return
            if isinstance(node, Break):
                self._rest += node.seconds
            elif isinstance(node, Repeat):
                self._add_repeat(node)
            else:
                self._add_loaded(node)

    def _add_loaded(self, node: Constant | Spectrum | Hold) -> None:
        if self._timing and (isinstance(node, Hold) or node.timing != self._timing):
            self.seconds += max(self._pause - self._rest, 0.0)  # A pause counts towards a rest.
        self._timing = node.timing
        self._rest = 0.0
        self._cycles_left -= min(totals([node]).cycles, self._cycles_left)

    def _add_repeat(self, node: Repeat) -> None:
        """Every later pass is like the second. An unfinished one counts pro rata."""
        self.add(node.nodes)
        if node.times == 1:
            return
        after_first = self.seconds
        self.add(node.nodes)
        each_adds = self.seconds - after_first
        passes_left = (node.times or math.inf) - 2
        cycles = totals(node.nodes).cycles
        if cycles or not self._cycles_left:
            passes_left = min(passes_left, self._cycles_left / max(cycles, 1))
            self._cycles_left -= passes_left * cycles
        if each_adds:
            self.seconds += passes_left * each_adds


def _deal(owed: list[float], size: int) -> Iterator[int]:
    """Levels, each time the one that is owed most."""
    for _ in range(size):
        level = max(range(len(owed)), key=owed.__getitem__)
        owed[level] -= 1
        yield level


def _counts(owed: list[float], size: int) -> list[int]:
    """Of each level in `_deal`, whose last few cards are all that is in doubt."""
    sure = [max(0, math.floor(cycles) - 1) for cycles in owed]
    if sum(sure) > size:
        sure = [0] * len(owed)
    rest = Counter(_deal([cycles - given for cycles, given in zip(owed, sure, strict=True)], size - sum(sure)))
    return [given + rest[level] for level, given in enumerate(sure)]


def _shuffled(spectrum: Spectrum, skipped: int) -> Iterator[float]:
    """Shuffled decks, so that every thousand cycles hold the shares as nearly as whole cycles can.

    The first `skipped` cycles, which are whole decks, are only counted.
    """
    generator = random.Random(spectrum.seed)  # random() alone is promised not to change between Python versions
    dealt = [0] * len(spectrum.peaks)
    while size := int(min(_DECK, (spectrum.cycles or math.inf) - sum(dealt))):
        owed = [share * (sum(dealt) + size) - done for share, done in zip(spectrum.shares, dealt, strict=True)]
        draws = [generator.random() for _ in range(size)]
        if sum(dealt) >= skipped:
            deck = list(_deal(owed.copy(), size))
            yield from (spectrum.peaks[deck[card]] for card in sorted(range(size), key=draws.__getitem__))
        dealt = [before + more for before, more in zip(dealt, _counts(owed, size), strict=True)]


class Unrolling:
    """Goes once through a program's blocks, and gives the segments that remain after so many cycles and holds."""

    def __init__(self, control: Control, preload: float, runout: int | None, cycles_done: int, holds_done: int) -> None:
        self._control = control
        self._preload = preload
        self._runout = runout or math.inf
        self._cycles_done = cycles_done
        self._holds_done = holds_done
        self._cycles: float = 0
        self._holds = 0
        self._block = 0

    @property
    def _is_over(self) -> bool:
        return self._cycles >= self._runout

    @property
    def _has_caught_up(self) -> bool:
        return self._cycles >= self._cycles_done and self._holds >= self._holds_done

    def segments(self, nodes: Sequence[Node]) -> Iterator[Segment]:
        for node in nodes:
            if self._is_over:
                return
            if isinstance(node, Repeat):
                yield from self._repeat(node)
            elif isinstance(node, Break):
                if self._has_caught_up:
                    rest = Timing(Shape.REST, node.seconds, 0.0)
                    yield Segment(self._block, self._control, rest, self._preload, 1)
            else:
                self._block += 1
                yield from self._loaded(node)

    def _loaded(self, node: Constant | Spectrum | Hold) -> Iterator[Segment]:
        if isinstance(node, Hold):
            if self._has_caught_up:
                yield Segment(self._block, self._control, node.timing, node.peak, 1)
            self._holds += 1
        elif isinstance(node, Constant):
            yield from self._equal_cycles(node.timing, node.peak, node.cycles, node.until_tertiary)
        elif len(set(node.peaks)) == 1:
            yield from self._equal_cycles(node.timing, node.peaks[0], node.cycles)
        else:
            yield from self._random_cycles(node)

    def _equal_cycles(
        self, timing: Timing, peak: float, cycles: int | None, until_tertiary: bool = False
    ) -> Iterator[Segment]:
        first = max(self._cycles, self._cycles_done)
        self._cycles = min(self._cycles + (cycles or math.inf), self._runout)
        if self._cycles > first:
            count = None if math.isinf(self._cycles) else int(self._cycles - first)
            yield Segment(self._block, self._control, timing, peak, count, until_tertiary)

    def _random_cycles(self, node: Spectrum) -> Iterator[Segment]:
        done_here = int(min(self._cycles_done - self._cycles, node.cycles or math.inf))
        if done_here == node.cycles:
            self._cycles += done_here
            return
        skipped = max(0, done_here - 1) // _DECK * _DECK
        self._cycles += skipped
        for peak, run in groupby(_shuffled(node, skipped)):
            if self._is_over:
                return
            yield from self._equal_cycles(node.timing, peak, len(list(run)))

    def _repeat(self, node: Repeat) -> Iterator[Segment]:
        passes_left = node.times or math.inf
        passes_left -= self._skip_passes(node)
        while passes_left and not self._is_over:
            yield from self.segments(node.nodes)
            passes_left -= 1

    def _skip_passes(self, node: Repeat) -> int:
        """Count off the passes that are done, so that the time to find a position does not grow with the test."""
        each = totals(node.nodes)
        passes = 0
        if each.cycles:
            passes = max(passes, int((self._cycles_done - self._cycles - 1) // each.cycles))
        if each.holds:
            passes = max(passes, int((self._holds_done - self._holds - 1) // each.holds))
        passes = min(passes, node.times or passes)
        self._cycles += passes * int(each.cycles)
        self._holds += passes * int(each.holds)
        self._block += passes * int(each.blocks)
        return passes
