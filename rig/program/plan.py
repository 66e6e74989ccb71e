"""A program that has been read and checked, with stresses turned into loads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

from analysis.life_curve import LifeCurve, NoReference
from analysis.messages import warning
from analysis.method import Method
from analysis.methods import bare_method
from analysis.readers.yaml.document import Document, Place
from analysis.record import Broken, SegmentTraits, Stage
from analysis.report.specimen import specimen_rows
from analysis.report.text_table import TextTable
from analysis.units import Display, Quantity
from rig.program.loading import Break, Constant, Hold, Node, PauseTally, Totals, Unrolling, mixture, timings, totals
from rig.program.method import Basis
from rig.program.model import Program
from rig.program.segments import Control, Segment, Shape, Step, Timing, first_part

GAUGE_OFF_PROMPT = warning(
    "gauge.take-off", "The test pauses at the preload. Then take the horizontal gauge off the specimen, and resume."
)
SEARCH_PULSES = 3
PART_CHANGE_SECONDS = 1.8
"""The engine needs this long to reach the preload again between two parts. A real loader adds its upload."""
STANDSTILL = Break(4.0)
"""Time for the engine to hold the loader before its next pulse."""
_WITHOUT_CYCLES = Timing(Shape.HAVERSINE, period=1.0, loaded=0.4)
"""It is never played. The guards look back by its period."""


@dataclass(frozen=True)
class Level:
    """A peak as it stands in the file."""

    peak: float
    typed: Quantity
    place: Place


@dataclass(frozen=True)
class Search:
    deformation: float
    least: float
    most: float
    """Both are peak loads."""


@dataclass(frozen=True)
class Outline:
    """A sketch of the loading, in the plan's display units."""

    x: Sequence[float]
    y: Sequence[float]
    x_name: str
    y_name: str
    endless_from: int
    """The point from which the line only stands for 'until fracture'."""


@dataclass(frozen=True)
class Plan(ABC):
    """Each kind of test has a subclass, in rig/program/kinds."""

    kind: ClassVar[str]
    """The name of its module there, and in rig/engine/kinds."""
    control: ClassVar[Control]
    """What the frame's command must set. A station has one control mode, so all segments share it."""
    calculation: ClassVar[str]
    """By which its run is analysed, unless the program names a method."""

    document: Document
    program: Program
    nodes: tuple[Node, ...]
    levels: tuple[Level, ...]
    reference: LifeCurve | None
    """In MPa. It is stored with the run, so that resuming does not need the table."""
    method: Method | None = None
    basis: Basis = Basis()  # noqa: RUF009
    departures: tuple[str, ...] = ()
    assumes_strength: bool = False
    """Its loads rest on a strength that nobody gave, so only a simulator may run it."""
    search: Search | None = None
    gauge_off_after: int | None = None
    """The last cycle with the horizontal gauge."""
    warnings: tuple[str, ...] = ()
    similar: tuple[Broken, ...] = ()
    """For the forecast. They too are stored with the run."""
    shown_in: Display | None = None
    """In place of the units of its first level."""
    timing_places: Mapping[Timing, Place] = field(default_factory=dict)
    """Where the file sets the length of each pulse and each hold."""

    @abstractmethod
    def loading_table(self) -> TextTable: ...

    @abstractmethod
    def outline(self) -> Outline: ...

    @abstractmethod
    def duration_rows(self, cycles: float | None, seconds: float | None) -> list[tuple[str, str]]:
        """In words, given what is expected; None if nothing says when the specimen will break."""

    def conditions(self) -> list[tuple[str, str]]:
        """What a report should state beside the loading."""
        return []

    def peaks(self) -> list[float]:
        """The loads that it sets, in newtons."""
        return []

    def stages(self) -> Iterator[Stage]:
        """The loading as a forecast needs it."""
        return iter(())

    def specimen_table(self) -> TextTable:
        return TextTable("Specimen", (), specimen_rows(self.program.specimen.sheet()))

    @property
    def preload(self) -> float:
        return self.program.preload.value

    @property
    def highest(self) -> Level:
        return max(self.levels, key=lambda level: level.peak)

    @property
    def display(self) -> Display:
        return self.shown_in or Display.like(self.levels[0].typed.unit)

    @cached_property
    def cycles(self) -> float:
        """The most that the specimen can get; infinite if only fracture ends the test."""
        return min(totals(self.nodes).cycles, self.program.runout or math.inf)

    @property
    def ends_in_runout(self) -> bool:
        return self.cycles == self.program.runout

    def segments(self, done: int = 0, holds_done: int = 0) -> Iterator[Segment]:
        """Return the loading that remains after so many cycles and holds. It may never end."""
        unrolling = Unrolling(self.control, self.preload, self.program.runout, done, holds_done)
        return unrolling.segments(self.nodes)

    def next_load(self, done: int, holds_done: int) -> Segment | None:
        """Return the first of those segments that is no rest, or None at the program's end."""
        return next((segment for segment in self.segments(done, holds_done) if segment.shape is not Shape.REST), None)

    def steps(self, done: int = 0, holds_done: int = 0) -> Iterator[Step]:
        """Return the part of those segments that a loader plays in one go."""
        return first_part(self.segments(done, holds_done))

    @cached_property
    def timings(self) -> tuple[Timing, ...]:
        """The timings of its cycles, each once. A program of holds alone has a nominal one."""
        counted = tuple(timing for timing in timings(self.nodes) if timing.shape.is_counted)
        return counted or (_WITHOUT_CYCLES,)

    def timing_of(self, cycle: int) -> Timing:
        """Return the timing of that cycle. Past the program's end, it is that of the last cycle."""
        if len(self.timings) == 1:
            return self.timings[0]
        remaining = self.segments(int(min(max(cycle, 1), self.cycles)) - 1)
        return next(segment.timing for segment in remaining if segment.shape.is_counted)

    @cached_property
    def shapes(self) -> frozenset[Shape]:
        """The shapes of the segments that apply a load."""
        return frozenset(timing.shape for timing in timings(self.nodes))

    @property
    def is_uniform(self) -> bool:
        """All of its loading is cycles of one timing, so that only their levels differ."""
        return len(self.timings) == 1 and all(shape.is_counted for shape in self.shapes)

    @property
    def keeps_curve(self) -> bool:
        """Its result is one curve of samples, and not a row for each cycle."""
        return any(shape.keeps_curve for shape in self.shapes)

    @property
    def activity(self) -> str:
        """The word for what the rig does while this plan is played."""
        return "Cycling" if self.shapes <= {Shape.HAVERSINE, Shape.SINE} else "Loading"

    @property
    def analysed_by(self) -> Method:
        """The method that gives its result, also if the program names none."""
        return self.method or bare_method(self.calculation)

    @property
    def traits(self) -> SegmentTraits:
        """What a run of this plan stores about its segments."""
        return SegmentTraits(keeps_curve=self.keeps_curve, has_cycles=not self.keeps_curve, can_resume=self.can_pause)

    @property
    def can_pause(self) -> bool:
        """It can be paused, and it can be resumed after a stop or a crash."""
        return all(shape.can_be_interrupted for shape in self.shapes)

    @property
    def is_endless(self) -> bool:
        """Only the specimen can end it."""
        return self.totals_until(self.cycles).is_endless

    def totals_until(self, cycles: float) -> Totals:
        """Return what the loading comes to at the end of that cycle. After its last cycle, the rest of it counts."""
        return totals(self.nodes, self._cap(cycles))

    def _cap(self, cycles: float) -> float:
        is_whole = cycles >= self.cycles and not self.ends_in_runout
        return math.inf if is_whole else cycles

    def seconds(self, cycles: float) -> float:
        """Return the time from the first load to the end of that cycle, or of the program."""
        return self.totals_until(cycles).seconds

    def duration(self, cycles: float) -> float:
        """Return those seconds together with the pauses between the parts of the loading."""
        pauses = PauseTally(PART_CHANGE_SECONDS, self._cap(cycles))
        pauses.add(self.nodes)
        return self.seconds(cycles) + pauses.seconds

    @property
    def awaited(self) -> int | None:
        """The position of the first block that waits for tertiary creep."""
        waiting = (index for index, node in enumerate(self.nodes) if isinstance(node, Constant) and node.until_tertiary)
        return next(waiting, None)

    def _ended(self, index: int, cycle: int) -> Constant:
        """Return the open block at that position, with `cycle` as its last."""
        node = self.nodes[index]
        assert isinstance(node, Constant)
        cycles_before = int(totals(self.nodes[:index]).cycles)
        return Constant(node.peak, max(1, cycle - cycles_before), node.timing)

    def with_onset(self, cycle: int) -> "Plan":
        """Return the plan in which that block has ended with `cycle`."""
        index = self.awaited
        assert index is not None
        return replace(self, nodes=(*self.nodes[:index], self._ended(index, cycle), *self.nodes[index + 1 :]))

    @property
    def searching(self) -> int | None:
        """The position of the step of the search that is not yet decided."""
        return next((at for at, node in enumerate(self.nodes) if isinstance(node, Constant) and node.searching), None)

    def with_load(self, cycle: int, peak: float, found: bool) -> "Plan":
        """That step, ended with `cycle`, and followed by the next step or by the test itself at `peak`."""
        index = self.searching
        assert index is not None
        ended = self._ended(index, cycle)
        nodes = [*self.nodes[:index], ended, STANDSTILL]
        if not found:
            nodes += [Constant(peak, SEARCH_PULSES, ended.timing, searching=True), STANDSTILL]
        for node in self.nodes[index + 2 :]:
            if isinstance(node, Constant | Hold) and node.of_found:
                nodes.append(replace(node, peak=peak * node.of_found))
            else:
                nodes.append(node)
        return replace(self, nodes=tuple(nodes))

    def method_rows(self) -> list[tuple[str, str]]:
        """Return rows for the method, the departures from it, and the figures that earlier tests gave."""
        origins = [(f"Mix's {key}", origin) for key, origin in self.basis.origins.items()]
        if not self.method:
            return origins
        named = f"{self.method.label}: {self.method.title}. {self.method.unconfirmed}".strip()
        return [("Method", named), *(("Departure", text) for text in self.departures), *origins]

    def life_at(self, peak: float) -> float | None:
        try:
            stress = peak * self.program.specimen.geometry.stress_per_load
            return self.reference.life(stress) if self.reference else None
        except NoReference:
            return None

    @cached_property
    def expected_life(self) -> float | None:
        """Where Miner's rule puts fracture, if the reference covers the levels and the program lasts that long."""
        if not self.is_uniform:
            return None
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
