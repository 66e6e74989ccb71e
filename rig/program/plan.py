"""A program that has been read and checked, with stresses turned into loads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from analysis.errors import InputError
from analysis.life.reference import Reference
from analysis.life_curve import LifeCurve, NoReference
from analysis.readers.text import encoding_doubts
from analysis.readers.yaml.document import Document, Place, named_path, parse, read_text
from analysis.readers.yaml.fields import MAX_COUNT, validate
from analysis.record import Stage
from analysis.units import Display, Quantity, unit
from rig.program.kinds.ramp import ALONE, Ramp, find_ramp
from rig.program.loading import Break, Constant, Node, Repeat, Spectrum, Step, mixture, steps, totals
from rig.program.model import Block, Peak, Program

BLOCK_END = "block end"
SEATING_STROKE = 0.05  # mm


@dataclass(frozen=True)
class Level:
    """A peak as it stands in the file."""

    peak: float
    typed: Quantity
    place: Place


@dataclass(frozen=True)
class Plan:
    document: Document
    program: Program
    nodes: tuple[Node, ...]
    levels: tuple[Level, ...]
    reference: LifeCurve | None
    """In MPa. It is stored with the run, so that resuming does not need the table."""
    doubts: tuple[str, ...] = ()
    ramp: Ramp | None = None
    """A strength test: one cycle, of no set peak."""

    @property
    def preload(self) -> float:
        return self.program.preload.value

    @property
    def highest(self) -> Level:
        return max(self.levels, key=lambda level: level.peak)

    @property
    def display(self) -> Display:
        return Display.like(self.levels[0].typed.unit)

    @cached_property
    def cycles(self) -> float:
        """The most that the specimen can get; infinite if only fracture ends the test."""
        return min(totals(self.nodes).cycles, self.program.runout or math.inf)

    @property
    def ends_in_runout(self) -> bool:
        return self.cycles == self.program.runout

    def steps(self, done: int = 0) -> Iterator[Step]:
        return steps(self.nodes, self.program.runout, done)

    def seconds(self, cycles: float) -> float:
        """From the first pulse to the end of that cycle, or of the program."""
        whole = cycles >= self.cycles and not self.ends_in_runout
        return cycles * self.program.pulse.period + totals(self.nodes, math.inf if whole else cycles).rest

    @property
    def awaited(self) -> int | None:
        """The position of the first block that waits for tertiary creep."""
        waiting = (index for index, node in enumerate(self.nodes) if isinstance(node, Constant) and node.until_tertiary)
        return next(waiting, None)

    def with_onset(self, cycle: int) -> "Plan":
        """That block, ended with `cycle`."""
        index = self.awaited
        assert index is not None
        ended = Constant(next(iter(mixture(self.nodes[index]))), max(1, cycle - int(totals(self.nodes[:index]).cycles)))
        return replace(self, nodes=(*self.nodes[:index], ended, *self.nodes[index + 1 :]))

    def stages(self) -> Iterator[Stage]:
        per_load, rest = self.program.specimen.geometry.stress_per_load, 0.0
        for node in self.nodes:
            mix, whole, sample = mixture(node), totals([node]), totals([node], MAX_COUNT)
            if mix:
                shares = {peak * per_load: count / mix.total() for peak, count in mix.items()}
                seconds = self.program.pulse.period + (rest + sample.rest) / sample.cycles
                yield Stage(shares, None if math.isinf(whole.cycles) else whole.cycles, seconds)
            rest = 0.0 if mix else rest + whole.rest

    def life_at(self, peak: float) -> float | None:
        try:
            stress = peak * self.program.specimen.geometry.stress_per_load
            return self.reference.life(stress) if self.reference else None
        except NoReference:
            return None

    @cached_property
    def expected_life(self) -> float | None:
        """Where Miner's rule puts fracture, if the reference covers the levels and the program lasts that long."""
        cycles = damage = 0.0
        for node in self.nodes:
            mix = mixture(node)
            lives = [self.life_at(peak) or 0.0 for peak in mix]
            if not all(lives):
                return None
            if mix:
                rate = sum(count / life for count, life in zip(mix.values(), lives, strict=True)) / mix.total()
                length = totals([node]).cycles
                if damage + rate * length >= 1:
                    life = cycles + (1 - damage) / rate
                    return life if life <= self.cycles else None
                cycles, damage = cycles + length, damage + rate * length
        return None


def load_program(path: str | Path) -> Plan:
    """Read and check a program file."""
    path = Path(path)
    plan = parse_program(read_text(path), str(path), path.parent)
    return replace(plan, doubts=tuple(encoding_doubts(path)))


def parse_program(text: str, name: str, folder: Path | None, reference: LifeCurve | None = None) -> Plan:
    """`folder` is where the program's reference is looked for; without one, `reference` is used as it is."""
    document = parse(text, name)
    program = validate(Program, document)
    if ramp := find_ramp(program, document):
        program, level = ramp.as_pulse(program), Level(program.preload.value, ramp.speed, ("blocks", 0))
        return Plan(document, program, (Constant(level.peak, 1),), (level,), None, ramp=ramp)
    if program.reference and folder is not None:
        reference = _read_reference(program, document, folder)
    resolver = _Resolver(document, program, reference)
    nodes = resolver.nodes(program.blocks, ("blocks",))
    if not resolver.levels:
        raise document.error("the program has no block that applies a load.", "blocks")
    plan = Plan(document, program, nodes, tuple(resolver.levels), reference)
    if MAX_COUNT < plan.cycles < math.inf:
        raise document.error(f"the blocks come to more than {MAX_COUNT:,} cycles, which is the limit.", "blocks")
    return plan


def _read_reference(program: Program, document: Document, folder: Path) -> LifeCurve:
    from rig.runs.opening import load_lives

    try:
        lives = load_lives(named_path(folder, program.reference))
        return Reference.of(lives).curve(program.specimen.mix or None, unit("MPa"))
    except InputError as error:
        raise document.error(f"reference: {error}", "reference") from None


class _Resolver:
    def __init__(self, document: Document, program: Program, reference: LifeCurve | None) -> None:
        self._document, self._program, self._reference = document, program, reference
        self._stress_per_load = program.specimen.geometry.stress_per_load
        self.levels: list[Level] = []

    def nodes(self, blocks: Sequence[Block], place: Place) -> tuple[Node, ...]:
        nodes: list[Node] = []
        for index, block in enumerate(blocks):
            if math.isinf(totals(nodes[-1:]).cycles) and blocks[index - 1].until != "tertiary":
                raise self._document.error(
                    "this block is never reached: the one before lasts until fracture.", *place, index
                )
            nodes.append(self._node(block, (*place, index)))
        return tuple(nodes)

    def _node(self, block: Block, place: Place) -> Node:
        if block.ramp:
            raise self._document.error(ALONE, *place)
        if block.rest:
            return Break(block.rest.value)
        if block.blocks:
            inner = self.nodes(block.blocks, (*place, "blocks"))
            if not 0 < totals(inner).cycles < math.inf:
                raise self._document.error("what is repeated must apply a load, and must have a set length.", *place)
            return Repeat(block.repeat if isinstance(block.repeat, int) else None, inner)
        if block.random:
            peaks = tuple(self._peak(level, (*place, "random", n)) for n, level in enumerate(block.random))
            total = sum(level.share for level in block.random)
            return Spectrum(peaks, tuple(level.share / total for level in block.random), block.seed or 0, block.cycles)
        peak = self._peak(block, place)
        cycles = self._share_of_life(peak, block.life_fraction, place) if block.life_fraction else block.cycles
        return Constant(peak, cycles, block.until == "tertiary")

    def _peak(self, given: Peak, place: Place) -> float:
        key = "stress" if given.stress else "load"
        typed: Quantity = getattr(given, key)
        peak = typed.value / (self._stress_per_load if given.stress else 1)
        preload = self._program.preload
        if peak <= preload.value:
            load = f" needs {Display.like(preload.unit).show(peak, 'force')}, which" if given.stress else ""
            raise self._document.error(f"a peak of {typed}{load} is not above the preload of {preload}.", *place, key)
        self.levels.append(Level(peak, typed, (*place, key)))
        return peak

    def _share_of_life(self, peak: float, share: float, place: Place) -> int:
        try:
            if self._reference is None:
                raise NoReference("it needs a table of lives: name one with the program's 'reference'.")
            return max(1, round(share * self._reference.life(peak * self._stress_per_load)))
        except NoReference as error:
            raise self._document.error(f"life_fraction: {error}", *place, "life_fraction") from None
