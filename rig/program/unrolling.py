"""Turns the nodes of a loading (see loading.py) into the segments that the rig plays (see segments.py).

The segments are generated one at a time, because a loading may last until fracture. They can start at any position, so
that an interrupted test can be resumed. A position is the number of cycles and the number of holds that are done.

A random block is dealt like cards. A deck has one card for each of 1,000 cycles, and each card names a peak load. Each
deck holds the peaks in their required shares, as nearly as whole cycles allow, and is then shuffled. The order is not
stored: it is drawn again from the seed when a test is resumed. So the order for a given seed must never change.
"""

import math
import random
from collections.abc import Iterator, Sequence
from itertools import groupby

from rig.program.loading import Constant, Hold, Node, Repeat, Rest, Spectrum, totals
from rig.program.segments import Control, Segment, Shape, Timing

_CYCLES_PER_DECK = 1000


class Unrolling:
    """Goes through a loading once, and yields the segments that remain after `cycles_done` and `holds_done`.

    The segments end with cycle number `runout`, if that is given.
    """

    def __init__(self, control: Control, preload: float, runout: int | None, cycles_done: int, holds_done: int) -> None:
        self._control = control
        self._preload = preload
        self._runout = runout or math.inf
        self._cycles_done = cycles_done
        self._holds_done = holds_done
        # These three count from the start of the loading, so they include what is skipped as already done.
        self._cycles_passed: float = 0
        self._holds_passed = 0
        self._block = 0

    @property
    def _has_reached_runout(self) -> bool:
        return self._cycles_passed >= self._runout

    @property
    def _has_passed_all_that_is_done(self) -> bool:
        return self._cycles_passed >= self._cycles_done and self._holds_passed >= self._holds_done

    def segments(self, nodes: Sequence[Node]) -> Iterator[Segment]:
        for node in nodes:
            if self._has_reached_runout:
                return
            if isinstance(node, Repeat):
                yield from self._unroll_repeat(node)
            elif isinstance(node, Rest):
                if self._has_passed_all_that_is_done:
                    timing = Timing(Shape.REST, period=node.seconds, loaded=0.0)
                    yield Segment(self._block, self._control, timing, self._preload, count=1)
            else:
                self._block += 1
                yield from self._unroll_load(node)

    def _unroll_load(self, node: Constant | Spectrum | Hold) -> Iterator[Segment]:
        if isinstance(node, Hold):
            if self._has_passed_all_that_is_done:
                yield Segment(self._block, self._control, node.timing, node.peak, count=1)
            self._holds_passed += 1
        elif isinstance(node, Constant):
            yield from self._unroll_equal_cycles(node.timing, node.peak, node.cycles, node.until_tertiary)
        elif len(set(node.peaks)) == 1:  # A random block with a single peak has nothing to shuffle.
            yield from self._unroll_equal_cycles(node.timing, node.peaks[0], node.cycles)
        else:
            yield from self._unroll_random_cycles(node)

    def _unroll_equal_cycles(
        self, timing: Timing, peak: float, cycles: int | None, until_tertiary: bool = False
    ) -> Iterator[Segment]:
        """Yield one segment for those of the cycles that are not yet done, or nothing if all are done."""
        start = max(self._cycles_passed, self._cycles_done)
        end = min(self._cycles_passed + (cycles or math.inf), self._runout)
        self._cycles_passed = end
        if end > start:
            count = None if math.isinf(end) else int(end - start)
            yield Segment(self._block, self._control, timing, peak, count, until_tertiary)

    def _unroll_random_cycles(self, spectrum: Spectrum) -> Iterator[Segment]:
        done_in_block = int(min(self._cycles_done - self._cycles_passed, spectrum.cycles or math.inf))
        if done_in_block == spectrum.cycles:
            self._cycles_passed += done_in_block
            return
        # Whole decks are skipped, up to the deck that holds the last done cycle.
        skipped_decks = max(0, done_in_block - 1) // _CYCLES_PER_DECK
        skipped_cycles = skipped_decks * _CYCLES_PER_DECK
        self._cycles_passed += skipped_cycles
        for peak, equal_peaks in groupby(_shuffle_peaks(spectrum, skipped_cycles)):
            if self._has_reached_runout:
                return
            cycles = len(list(equal_peaks))
            yield from self._unroll_equal_cycles(spectrum.timing, peak, cycles)

    def _unroll_repeat(self, repeat: Repeat) -> Iterator[Segment]:
        passes_left = repeat.times or math.inf
        passes_left -= self._skip_done_passes(repeat)
        while passes_left > 0 and not self._has_reached_runout:
            yield from self.segments(repeat.nodes)
            passes_left -= 1

    def _skip_done_passes(self, repeat: Repeat) -> int:
        """Skip the passes that are done, and return their number. This keeps resuming quick late in a long test.

        The pass with the last done cycle or hold is not skipped, because a rest or another load may remain in it.
        """
        per_pass = totals(repeat.nodes)
        passes = 0
        if per_pass.cycles > 0:
            cycles_to_skip = self._cycles_done - self._cycles_passed - 1
            passes = max(passes, int(cycles_to_skip // per_pass.cycles))
        if per_pass.holds > 0:
            holds_to_skip = self._holds_done - self._holds_passed - 1
            passes = max(passes, int(holds_to_skip // per_pass.holds))
        if repeat.times is not None:
            passes = min(passes, repeat.times)
        self._cycles_passed += passes * int(per_pass.cycles)
        self._holds_passed += passes * int(per_pass.holds)
        self._block += passes * int(per_pass.blocks)
        return passes


def _shuffle_peaks(spectrum: Spectrum, skipped_cycles: int) -> Iterator[float]:
    """Yield the peak of each cycle of a random block, after the first `skipped_cycles`, which must be whole decks."""
    # Python promises the same numbers in every version for random() only. So shuffle() must not be used here.
    generator = random.Random(spectrum.seed)
    block_cycles = spectrum.cycles or math.inf
    dealt_by_level = [0] * len(spectrum.peaks)
    cycles_dealt = 0
    while cycles_dealt < block_cycles:
        deck_size = int(min(_CYCLES_PER_DECK, block_cycles - cycles_dealt))
        deck_end = cycles_dealt + deck_size
        shortfalls = [share * deck_end - dealt for share, dealt in zip(spectrum.shares, dealt_by_level, strict=True)]
        # A skipped deck also draws its random numbers, so that skipping does not change the later decks.
        sort_keys = [generator.random() for _ in range(deck_size)]
        if cycles_dealt >= skipped_cycles:
            deck = _build_deck(shortfalls, deck_size)
            for card in sorted(range(deck_size), key=sort_keys.__getitem__):
                level = deck[card]
                yield spectrum.peaks[level]
        for level, count in enumerate(_count_cards(shortfalls, deck_size)):
            dealt_by_level[level] += count
        cycles_dealt = deck_end


def _build_deck(shortfalls: list[float], deck_size: int) -> list[int]:
    """Return an unshuffled deck, in which each card is the index of a level, which is one of the block's peaks.

    A level's shortfall is the number of cycles that it needs to reach its share. Each card goes to the level with the
    largest remaining shortfall.
    """
    remaining = shortfalls.copy()
    deck = []
    for _ in range(deck_size):
        level = remaining.index(max(remaining))
        remaining[level] -= 1
        deck.append(level)
    return deck


def _count_cards(shortfalls: list[float], deck_size: int) -> list[int]:
    """Return how many cards `_build_deck` gives to each level, without the time that building the whole deck takes.

    Each level is certain to get nearly all of its shortfall. So only the last few cards are dealt one by one.
    """
    counts = [max(0, math.floor(shortfall) - 1) for shortfall in shortfalls]
    if sum(counts) > deck_size:
        counts = [0] * len(shortfalls)
    remaining = [shortfall - count for shortfall, count in zip(shortfalls, counts, strict=True)]
    for level in _build_deck(remaining, deck_size - sum(counts)):
        counts[level] += 1
    return counts
