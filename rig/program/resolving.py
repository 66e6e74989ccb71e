"""Converts the blocks of a program in load control to the nodes of loading.py.

A block may give its peak as a load, as a stress, or as a share of the program's `level`. It may give its length as a
share of the expected fatigue life. A node has a load in N and a number of cycles instead. Blocks that do not fit
together are refused here.

The key `level` is a peak that the user chooses, and a block's `of_level` is a percentage of it. If the program has
`find` instead, the test first searches for the load that gives a target deformation. `of_level` then refers to it.

A `place` is the path of keys and list indices to a value in the YAML file, such as `("blocks", 2, "stress")`. An error
uses it to name the line.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from analysis.life_curve import LifeCurve, NoReference
from analysis.messages import Message, Severity, as_message, error, text_of, warning
from analysis.readers.yaml.document import Place
from analysis.readers.yaml.fields import KeyProblem
from analysis.units import Display, Quantity, unit
from rig.program.basis import ASSUMED_STRENGTH
from rig.program.loading import Constant, Hold, Node, Repeat, Rest, Spectrum, timings, totals
from rig.program.method import CheckedProgram
from rig.program.model import DEFAULT_RISE_SECONDS, Block, OwnPulse, Peak, SpectrumLevel
from rig.program.plan import SEARCH_PULSES, STANDSTILL, Level, Search
from rig.program.segments import Timing


class Resolver:
    """Call `resolve` once to get the nodes. Each public attribute then has the value for a field of `Plan`."""

    def __init__(self, checked: CheckedProgram, reference: LifeCurve | None) -> None:
        self._document = checked.document
        self._program = checked.program
        self._reference = reference
        self._stress_per_load = checked.program.specimen.geometry.stress_per_load
        self._strength = checked.basis.strength
        self.levels: list[Level] = []
        self.timing_places: dict[Timing, Place] = {}
        self.warnings: list[Message] = []
        self.search: Search | None = None
        self.gauge_off_after: int | None = None
        self.assumes_strength = False

    def resolve(self) -> tuple[Node, ...]:
        search_nodes = self._resolve_search()
        block_nodes = self._resolve_blocks(self._program.blocks, ("blocks",))
        return search_nodes + block_nodes

    def _resolve_search(self) -> tuple[Node, ...]:
        """Return the first step of the search for a load, if the program has one. The engine adds the later steps."""
        find = self._program.find
        if not find:
            return ()
        least = self._add_level(find.least, ("find", "least"))
        most = self._add_level(find.most, ("find", "most"))
        if least >= most:
            cause = error("find.range", "'most' must be above 'least'.")
            raise self._document.error(cause, "find", "most")
        deformation = find.deformation.value
        if find.deformation.unit.kind == "percentage":
            deformation *= self._program.specimen.diameter.value
        self.search = Search(deformation, least, most)
        timing = self._resolve_pulse(own_pulse=None, block_place=())
        return Constant(least, SEARCH_PULSES, timing, is_search_step=True), STANDSTILL

    def _resolve_blocks(self, blocks: Sequence[Block], place: Place) -> tuple[Node, ...]:
        nodes: list[Node] = []
        can_reach_next_block = True
        for index, block in enumerate(blocks):
            block_place = (*place, index)
            if not can_reach_next_block:
                cause = error(
                    "block.never-reached", "this block is never reached: the one before lasts until fracture."
                )
                raise self._document.error(cause, *block_place)
            if block.remove_gauge:
                self._plan_gauge_removal(nodes, block_place)
            node = self._resolve_block(block, block_place)
            nodes.append(node)
            # A block that lasts until tertiary creep has no known length, but it does end.
            can_reach_next_block = block.until == "tertiary" or not totals([node]).is_endless
        return tuple(nodes)

    def _resolve_block(self, block: Block, place: Place) -> Node:
        if block.rest:
            return Rest(block.rest.value)
        if block.remove_gauge:
            return STANDSTILL
        if block.of_level and self.search:
            return self._resolve_share_of_found_load(block, block.of_level.value, self.search, place)
        if block.of_level:
            return self._resolve_share_of_level(block, block.of_level.value, place)
        if block.blocks:
            return self._resolve_repeat(block, block.blocks, place)
        if block.random:
            return self._resolve_spectrum(block, block.random, place)
        peak = self._resolve_peak(block, place)
        return self._make_node_at(peak, block, place)

    def _resolve_repeat(self, block: Block, inner_blocks: Sequence[Block], place: Place) -> Repeat:
        inner_nodes = self._resolve_blocks(inner_blocks, (*place, "blocks"))
        applies_a_load = bool(timings(inner_nodes))
        if not applies_a_load or totals(inner_nodes).is_endless:
            cause = error("block.cannot-repeat", "what is repeated must apply a load, and must have a set length.")
            raise self._document.error(cause, *place)
        times = block.repeat if isinstance(block.repeat, int) else None  # The only other value is "until fracture".
        return Repeat(times, inner_nodes)

    def _resolve_spectrum(self, block: Block, levels: Sequence[SpectrumLevel], place: Place) -> Spectrum:
        peaks = [self._resolve_peak(level, (*place, "random", index)) for index, level in enumerate(levels)]
        total_share = sum(level.share for level in levels)  # The typed shares may be rounded, such as 3 × 0.33.
        shares = [level.share / total_share for level in levels]
        timing = self._resolve_timing(block, place)
        return Spectrum(tuple(peaks), tuple(shares), block.seed or 0, block.cycles, timing)

    def _resolve_share_of_found_load(self, block: Block, share: float, search: Search, place: Place) -> Constant | Hold:
        """Return a node with a provisional peak, which is the share of the search's first trial load."""
        provisional_peak = share * search.least
        if share > 1 or _is_in_a_repeat(place) or provisional_peak <= self._program.preload.value:
            cause = error(
                "find.bad-share",
                "a share of a load that is found must be 100 % at most, above the preload, and not in a repeat.",
            )
            raise self._document.error(cause, *place, "of_level")
        node = self._make_node_at(provisional_peak, block, place)
        return replace(node, share_of_found_load=share)

    def _resolve_share_of_level(self, block: Block, share: float, place: Place) -> Constant | Hold:
        level = self._program.level
        if level is None:
            cause = error("level.missing", "'of_level' needs the program's 'level'.")
            raise self._document.error(cause, *place, "of_level")
        if "level" not in self._document.data:
            message = warning(
                "level.assumed", "The program gives no 'level', so it is the method's usual one, {level}.", level=level
            )
            self.warnings.append(message)
        if level.unit.kind == "percentage":
            self.assumes_strength = not self._strength
            strength = self._strength or ASSUMED_STRENGTH
            level = Quantity(level.value * strength, unit("MPa"))
        rounded_number = float(f"{level.number * share:.6g}")  # Messages show this number as if it had been typed.
        peak = self._add_level(Quantity(rounded_number, level.unit), ("level",))
        return self._make_node_at(peak, block, place)

    def _make_node_at(self, peak: float, block: Block, place: Place) -> Constant | Hold:
        timing = self._resolve_timing(block, place)
        if block.hold:
            return Hold(peak, timing)
        cycles = block.cycles
        if block.life_fraction:
            cycles = self._cycles_for_life_fraction(peak, block.life_fraction, place)
        return Constant(peak, cycles, timing, until_tertiary=block.until == "tertiary")

    def _cycles_for_life_fraction(self, peak: float, life_fraction: float, place: Place) -> int:
        try:
            if self._reference is None:
                cause = error(
                    "reference.missing", "it needs a table of lives: name one with the program's 'reference'."
                )
                raise NoReference(cause)
            life = self._reference.life(peak * self._stress_per_load)
        except NoReference as problem:
            cause = as_message(text_of(problem), Severity.ERROR)
            raise self._document.error(cause.at("life_fraction"), *place, "life_fraction") from None
        return max(1, round(life_fraction * life))

    def _resolve_timing(self, block: Block, place: Place) -> Timing:
        if not block.hold:
            return self._resolve_pulse(block.pulse, place)
        rise_seconds = block.rise.value if block.rise else DEFAULT_RISE_SECONDS
        timing = Timing.of_hold(block.hold.value, rise_seconds)
        self.timing_places.setdefault(timing, (*place, "hold"))
        return timing

    def _resolve_pulse(self, own_pulse: OwnPulse | None, block_place: Place) -> Timing:
        """Return the timing of the program's pulse, as changed by a block's own pulse if it has one."""
        pulse = self._program.pulse
        place: Place = ("pulse",)
        if own_pulse:
            place = (*block_place, "pulse")
            try:
                pulse = pulse.changed_by(own_pulse)
            except KeyProblem as problem:
                raise self._document.error(text_of(problem), *place, *problem.place) from None
        key = "duration" if pulse.duration else "frequency"
        self.timing_places.setdefault(pulse.timing, (*place, key))
        return pulse.timing

    def _resolve_peak(self, peak: Peak, place: Place) -> float:
        key = "stress" if peak.stress else "load"
        return self._add_level(getattr(peak, key), (*place, key))

    def _add_level(self, typed: Quantity, place: Place) -> float:
        """Convert a stress or a force to a peak load in N. Check the load, add it to `levels`, and return it."""
        is_stress = typed.unit.kind == "stress"
        peak = typed.value / self._stress_per_load if is_stress else typed.value
        preload = self._program.preload
        if peak <= preload.value:
            needs = ""
            if is_stress:
                shown_load = Display.like(preload.unit).show(peak, "force")
                needs = f" needs {shown_load}, which"
            cause = error(
                "level.below-preload",
                "a peak of {peak}{needs} is not above the preload of {preload}.",
                peak=typed,
                needs=needs,
                preload=preload,
            )
            raise self._document.error(cause, *place)
        self.levels.append(Level(peak, typed, place))
        return peak

    def _plan_gauge_removal(self, earlier_nodes: list[Node], place: Place) -> None:
        """Check that the horizontal gauge can be removed after the earlier nodes, and set `gauge_off_after`."""
        program = self._program
        cycles_before = totals(earlier_nodes).cycles
        follows_known_cycles = 0 < cycles_before < math.inf and not program.find
        is_already_removed = self.gauge_off_after is not None
        if _is_in_a_repeat(place) or is_already_removed or not follows_known_cycles:
            cause = error(
                "gauge.off-misplaced", "a gauge comes off once, after a set number of cycles, and not in a repeat."
            )
            raise self._document.error(cause, *place)

        loads = [node for node in earlier_nodes if not isinstance(node, Rest)]
        last_load = loads[-1]
        if totals([last_load]).holds > 0:
            cause = error("gauge.off-after-hold", "a gauge comes off after a block of cycles, and not after a hold.")
            raise self._document.error(cause, *place)

        has_horizontal_limit = any(limit.watch == "horizontal" for limit in program.limits)
        has_horizontal_criterion = program.failure and program.failure.horizontal
        if has_horizontal_limit or has_horizontal_criterion:
            cause = error("gauge.off-with-limit", "the program sets a limit on the gauge that comes off here.")
            raise self._document.error(cause, *place)
        self.gauge_off_after = int(cycles_before)


def _is_in_a_repeat(block_place: Place) -> bool:
    return block_place.count("blocks") > 1  # The first "blocks" is the program's own list. A repeat adds another.
