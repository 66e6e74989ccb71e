"""Holds a program's loading as a tree of nodes, and counts its cycles, holds and seconds.

A node is one block of the program file, with its stresses converted to loads in N. A `Repeat` contains other nodes, and
one run through them is a pass. A loading may have a billion cycles, or last until fracture. So the functions here
calculate with the length of a pass, and never go through the passes one by one.

Where a node's `cycles` or `times` is None, the node lasts until fracture. Such a node is called endless.
A *timing* is the shape and the times of one cycle or one hold. A *part* is one hold, or consecutive cycles of one
timing. The rig pauses between two parts (see segments.py). The *engine* is the process that runs the test.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rig.program.segments import Shape, Timing


@dataclass(frozen=True)
class Constant:
    """This node applies equal cycles."""

    peak: float
    cycles: int | None
    timing: Timing
    until_tertiary: bool = False
    """Whether the node ends when tertiary creep begins. Its `cycles` is None until the engine has detected that."""
    is_search_step: bool = False
    """Whether these are trial pulses in the search for a load. The engine decides what follows them."""
    share_of_found_load: float | None = None
    """If this is set, `peak` is provisional. It becomes this share of the load that the search finds."""


@dataclass(frozen=True)
class Spectrum:
    """This node applies cycles with several peaks in a random order. Each peak has a share of the cycles."""

    peaks: tuple[float, ...]
    shares: tuple[float, ...]
    seed: int
    cycles: int | None
    timing: Timing


@dataclass(frozen=True)
class Hold:
    """This node applies a steady load. A hold does not count as a cycle."""

    peak: float
    timing: Timing
    share_of_found_load: float | None = None
    """If this is set, `peak` is provisional. It becomes this share of the load that the search finds."""


@dataclass(frozen=True)
class Rest:
    """This node keeps the preload."""

    seconds: float


@dataclass(frozen=True)
class Repeat:
    times: int | None
    nodes: tuple["Node", ...]


Node = Constant | Spectrum | Hold | Rest | Repeat


@dataclass(frozen=True)
class Totals:
    """These are the counts and the times of some loading. A total is infinite if it grows until fracture."""

    cycles: float = 0
    holds: float = 0
    blocks: float = 0
    cycling: float = 0
    """This is the time spent in cycles, in seconds."""
    holding: float = 0
    """This is the time spent in holds, in seconds. It includes the rise and the return of each hold."""
    rest: float = 0
    """This is the time spent in rests, in seconds."""

    @property
    def seconds(self) -> float:
        return self.cycling + self.holding + self.rest

    @property
    def is_endless(self) -> bool:
        return math.isinf(self.cycles + self.holds)

    def plus(self, other: "Totals", times: float = 1) -> "Totals":
        """Return these totals plus `times` times the other totals."""
        sums = {}
        for name, value in vars(other).items():
            if value != 0:  # `times` may be infinite, and infinity times zero is NaN.
                sums[name] = getattr(self, name) + times * value
        return replace(self, **sums)


def totals(nodes: Sequence[Node], max_cycles: float = math.inf) -> Totals:
    """Return the totals of the nodes, up to the end of cycle number `max_cycles`.

    If that cycle is in the middle of a pass, the pass counts in proportion to its completed cycles.
    """
    total = Totals()
    for node in nodes:
        cycles_left = max_cycles - total.cycles
        if total.is_endless or cycles_left <= 0:
            break
        if isinstance(node, Rest):
            total = total.plus(Totals(rest=node.seconds))
        elif isinstance(node, Hold):
            total = total.plus(Totals(holds=1, blocks=1, holding=node.timing.period))
        elif isinstance(node, Repeat):
            per_pass = totals(node.nodes)
            passes = node.times or math.inf
            if per_pass.cycles > 0 and passes * per_pass.cycles >= cycles_left:
                total = total.plus(per_pass, cycles_left / per_pass.cycles)
                return replace(total, cycles=max_cycles)  # This removes the rounding error of the division.
            total = total.plus(per_pass, passes)
        else:
            cycles = min(node.cycles or math.inf, cycles_left)
            total = total.plus(Totals(cycles=cycles, blocks=1, cycling=cycles * node.timing.period))
    return total


def cycles_by_peak(node: Node) -> dict[float, float]:
    """Return how many cycles the node applies at each peak load. The result is empty for a hold or a rest.

    For an endless node, only the proportions of the counts have a meaning.
    """
    counts: dict[float, float] = defaultdict(int)
    if isinstance(node, Constant):
        counts[node.peak] = node.cycles or 1
    elif isinstance(node, Spectrum):
        cycles = node.cycles or 1
        for peak, share in zip(node.peaks, node.shares, strict=True):
            counts[peak] += share * cycles
    elif isinstance(node, Repeat):
        passes = node.times or 1
        for inner_node in node.nodes:
            for peak, cycles_per_pass in cycles_by_peak(inner_node).items():
                counts[peak] += cycles_per_pass * passes
    return dict(counts)


def timings(nodes: Sequence[Node]) -> tuple[Timing, ...]:
    """Return the different timings of the cycles and the holds, in the order of their first use."""
    all_timings: list[Timing] = []
    for node in nodes:
        if isinstance(node, Repeat):
            all_timings += timings(node.nodes)
        elif not isinstance(node, Rest):
            all_timings.append(node.timing)
    return tuple(dict.fromkeys(all_timings))


def part_starts(nodes: Sequence[Node]) -> Iterator[tuple[int, int]]:
    """Yield where each part of the loading starts, as the numbers of cycles and of holds that come before it.

    Of a repeat, only the first, the second and the last pass are included. The others are the same as the second.
    """
    previous_timing = None
    for before, timing in _runs_of_one_timing(nodes, Totals()):
        if timing != previous_timing or timing.shape is Shape.HOLD:
            yield int(before.cycles), int(before.holds)
        previous_timing = timing


def _runs_of_one_timing(nodes: Sequence[Node], before: Totals) -> Iterator[tuple[Totals, Timing]]:
    """For each node that has a single timing, yield the totals of the loading before that node, and the timing."""
    for node in nodes:
        if before.is_endless:
            return
        node_timings = timings([node])
        if isinstance(node, Repeat) and len(node_timings) > 1:
            per_pass = totals(node.nodes)
            for pass_index in _representative_passes(node):
                yield from _runs_of_one_timing(node.nodes, before.plus(per_pass, pass_index))
        elif node_timings:
            yield before, node_timings[0]
        before = before.plus(totals([node]))


def _representative_passes(repeat: Repeat) -> list[int]:
    """Return the indices of the first, the second and the last pass, as far as the repeat has them."""
    if repeat.times == 1:
        return [0]
    if repeat.times is None or repeat.times == 2:
        return [0, 1]
    return [0, 1, repeat.times - 1]


class PauseTally:
    """Adds up the extra time that the rig needs to change from one part of the loading to the next.

    Each change takes `pause_seconds`. If the program has a rest at that place, the pause is taken out of the rest.
    Only the changes within the first `max_cycles` cycles are counted. Call `add`, and then read `seconds`.
    """

    def __init__(self, pause_seconds: float, max_cycles: float) -> None:
        self.seconds = 0.0
        self._pause_seconds = pause_seconds
        self._cycles_left = max_cycles
        self._previous_timing: Timing | None = None
        self._rest_since_last_load = 0.0

    def add(self, nodes: Sequence[Node]) -> None:
        for node in nodes:
            # After an endless node, the cycles left are infinity minus infinity, which is NaN.
            if self._cycles_left <= 0 or math.isnan(self._cycles_left):
                return
            if isinstance(node, Rest):
                self._rest_since_last_load += node.seconds
            elif isinstance(node, Repeat):
                self._add_repeat(node)
            else:
                self._add_load(node)

    def _add_load(self, node: Constant | Spectrum | Hold) -> None:
        is_first_load = self._previous_timing is None
        starts_a_part = isinstance(node, Hold) or node.timing != self._previous_timing
        if starts_a_part and not is_first_load:
            self.seconds += max(self._pause_seconds - self._rest_since_last_load, 0.0)
        self._previous_timing = node.timing
        self._rest_since_last_load = 0.0
        self._cycles_left -= min(totals([node]).cycles, self._cycles_left)

    def _add_repeat(self, repeat: Repeat) -> None:
        """Go through the first two passes, and add the time of the second pass for each later one.

        The first pass may differ, because it follows another block. A pass that `max_cycles` ends early counts in part.
        """
        self.add(repeat.nodes)
        if repeat.times == 1:
            return
        seconds_after_first_pass = self.seconds
        self.add(repeat.nodes)
        seconds_per_pass = self.seconds - seconds_after_first_pass

        passes_left = (repeat.times or math.inf) - 2  # Two passes have been added above.
        cycles_per_pass = totals(repeat.nodes).cycles
        if self._cycles_left == 0:
            return
        if cycles_per_pass > 0:
            passes_left = min(passes_left, self._cycles_left / cycles_per_pass)
            self._cycles_left -= passes_left * cycles_per_pass
        if seconds_per_pass != 0:  # `passes_left` may be infinite, and infinity times zero is NaN.
            self.seconds += passes_left * seconds_per_pass
