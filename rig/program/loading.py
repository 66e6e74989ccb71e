"""A program's blocks with their loads worked out, and the steps that they unroll to."""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, groupby

_DECK = 1000


@dataclass(frozen=True)
class Constant:
    peak: float
    cycles: int | None
    """None, here and below, is until fracture."""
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


@dataclass(frozen=True)
class Break:
    seconds: float


@dataclass(frozen=True)
class Repeat:
    times: int | None
    nodes: tuple["Node", ...]


Node = Constant | Spectrum | Break | Repeat


@dataclass(frozen=True)
class Step:
    """A rest, then equal cycles. A program's last step has no cycles, only whatever rest ends it."""

    block: int
    peak: float
    cycles: int | None
    rest: float = 0.0
    until_tertiary: bool = False


@dataclass(frozen=True)
class Totals:
    cycles: float = 0
    """Infinite if the loading goes on until fracture."""
    rest: float = 0
    blocks: float = 0


def totals(nodes: Sequence[Node], cap: float = math.inf) -> Totals:
    """What `nodes` come to within their first `cap` cycles. An unfinished pass counts pro rata."""
    cycles = rest = blocks = 0.0
    for node in nodes:
        if cycles >= cap:
            break
        if isinstance(node, Break):
            rest += node.seconds
        elif isinstance(node, Repeat):
            each = totals(node.nodes)
            passes = min(node.times or math.inf, (cap - cycles) / each.cycles)
            cycles, blocks = min(cap, cycles + passes * each.cycles), blocks + passes * each.blocks
            rest += passes * each.rest if each.rest else 0
        else:
            cycles, blocks = min(cap, cycles + (node.cycles or math.inf)), blocks + 1
    return Totals(cycles, rest, blocks)


def mixture(node: Node) -> Counter[float]:
    """Cycles at each peak in one pass, or shares of one cycle if the node is endless."""
    if isinstance(node, Constant):
        return Counter({node.peak: node.cycles or 1})
    found: Counter[float] = Counter()
    if isinstance(node, Spectrum):
        for peak, share in zip(node.peaks, node.shares, strict=True):
            found.update({peak: share * (node.cycles or 1)})
    for inner in node.nodes if isinstance(node, Repeat) else ():
        found.update({peak: cycles * (node.times or 1) for peak, cycles in mixture(inner).items()})  # type: ignore[union-attr]
    return found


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


def _unroll(nodes: Sequence[Node], numbers: Iterator[int], unwanted: Callable[[], int]) -> Iterator[Step | Break]:
    """`unwanted` gives the cycles from here on that are already done, and whose levels do not matter."""
    for node in nodes:
        if isinstance(node, Break):
            yield node
        elif isinstance(node, Constant):
            yield Step(next(numbers), node.peak, node.cycles, until_tertiary=node.until_tertiary)
        elif isinstance(node, Repeat):
            for _ in count() if node.times is None else range(node.times):
                yield from _unroll(node.nodes, numbers, unwanted)
        else:
            block = next(numbers)
            if len(set(node.peaks)) == 1:
                yield Step(block, node.peaks[0], node.cycles)
            else:
                if skipped := max(0, min(unwanted(), node.cycles or unwanted()) - 1) // _DECK * _DECK:
                    yield Step(block, math.nan, skipped)
                yield from (Step(block, peak, len(list(run))) for peak, run in groupby(_shuffled(node, skipped)))


def steps(nodes: Sequence[Node], runout: int | None, done: int = 0) -> Iterator[Step]:
    """The steps that remain after `done` cycles."""
    position, rest, last = 0, 0.0, Step(0, math.nan, 0)
    for item in _unroll(nodes, count(1), lambda: done - position):  # noqa: B023 - it must see the latest
        if position == runout:
            break
        if isinstance(item, Break):
            rest += item.seconds
            continue
        last = item
        end = min(position + (item.cycles or math.inf), runout or math.inf)
        if end > done:
            cycles = None if math.isinf(end) else int(end) - max(position, done)
            yield replace(item, cycles=cycles, rest=rest if position >= done else 0.0)
            if cycles is None:
                return
        position, rest = int(end), 0.0
    yield replace(last, cycles=0, rest=rest)
