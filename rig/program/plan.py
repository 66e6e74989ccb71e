"""Defines the plan: a program that has been read and checked, with its stresses converted to loads.

The engine, which runs the test, asks the plan which segments remain to be played (see segments.py). The commands and
the GUI ask it for tables, a sketch and the expected duration. Loads are in N, lengths in mm, and stresses in MPa.

A plan is immutable, but two things are only decided while the test runs: the cycle at which tertiary creep begins, and
the load that a search finds. The engine then makes a new plan with `with_onset` or `with_load`.

These terms come from loading.py and segments.py:

- A *node* is one block of the program, with its load in N.
- A *timing* is the shape and the times of one cycle, or of one hold. A *hold* is a steady load above the preload.
- The *loader* is the instrument that generates the command signal. It plays one *part* of the loading at a time: one
  hold, or consecutive cycles of one timing.
"""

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
from rig.program.basis import Basis
from rig.program.loading import Constant, Hold, Node, PauseTally, Rest, Totals, cycles_by_peak, timings, totals
from rig.program.model import Program
from rig.program.segments import Control, Segment, Shape, Step, Timing, first_part
from rig.program.unrolling import Unrolling

GAUGE_OFF_PROMPT = warning(
    "gauge.take-off", "The test pauses at the preload. Then take the horizontal gauge off the specimen, and resume."
)
SEARCH_PULSES = 3
"""A search applies this many pulses at each trial load."""
PART_CHANGE_SECONDS = 1.8
"""The engine needs this long to reach the preload again between two parts. A real loader adds its upload time."""
STANDSTILL = Rest(4.0)
"""This rest gives the engine time to stop the loader, after a step of a search or before a gauge is removed."""
_NOMINAL_TIMING = Timing(Shape.HAVERSINE, period=1.0, loaded=0.4)
"""A program with only holds has this timing. It is never played, but the safety checks need a cycle's period."""


@dataclass(frozen=True)
class Level:
    """A level is a peak load, with the value that the user typed for it and the place of that value in the file."""

    peak: float
    typed: Quantity
    place: Place


@dataclass(frozen=True)
class Search:
    """A search raises the peak load in steps, from `least` up to `most`, until it gives this horizontal deformation."""

    deformation: float
    least: float
    most: float


@dataclass(frozen=True)
class Outline:
    """An outline is a line that sketches the loading, in the plan's display units."""

    x: Sequence[float]
    y: Sequence[float]
    x_name: str
    y_name: str
    endless_from: int
    """From the point with this index, the line means 'until fracture', and its length is arbitrary."""


@dataclass(frozen=True)
class Plan(ABC):
    """Each kind of test has a subclass of this class, in rig/program/kinds."""

    kind: ClassVar[str]
    """This is the name of the module in rig/engine/kinds that runs the plan."""
    control: ClassVar[Control]
    """A station has one control mode, so all the segments of a plan have the same one."""
    calculation: ClassVar[str]
    """This names the calculation that analyses the run if the program names no test method."""

    document: Document
    program: Program
    nodes: tuple[Node, ...]
    levels: tuple[Level, ...]
    reference: LifeCurve | None
    """This gives the mix's fatigue life at a stress. It is stored with the run, so resuming does not need its table."""
    method: Method | None = None
    basis: Basis = Basis()  # noqa: RUF009
    """This holds what the program takes from other files: the method's text, and the mix's strength and modulus."""
    departures: tuple[str, ...] = ()
    """These texts say how the program differs from its test method."""
    assumes_strength: bool = False
    """Whether the loads are shares of a strength that the program does not give. Only a simulator may run it then."""
    search: Search | None = None
    gauge_off_after: int | None = None
    """The technician removes the horizontal gauge after this cycle."""
    warnings: tuple[str, ...] = ()
    similar: tuple[Broken, ...] = ()
    """The forecast of the fatigue life learns from these fractured specimens. They are stored with the run."""
    shown_in: Display | None = None
    """These display units replace the ones that follow from the unit of the first level."""
    timing_places: Mapping[Timing, Place] = field(default_factory=dict)
    """This gives the place in the file that sets each timing, so that an error about a timing can name its line."""

    # How the plan is shown to the user

    @abstractmethod
    def loading_table(self) -> TextTable: ...

    @abstractmethod
    def outline(self) -> Outline: ...

    @abstractmethod
    def duration_rows(self, cycles: float | None, seconds: float | None) -> list[tuple[str, str]]:
        """Return table rows for the expected cycles and seconds. These are None if the life cannot be estimated."""

    def conditions(self) -> list[tuple[str, str]]:
        """Return the table rows that a report shows beside the loading, such as the pulse and the preload."""
        return []

    def specimen_table(self) -> TextTable:
        return TextTable("Specimen", (), specimen_rows(self.program.specimen.as_texts()))

    def method_rows(self) -> list[tuple[str, str]]:
        """Return table rows for the method, the departures from it, and the values that earlier tests gave."""
        rows = []
        if self.method:
            description = f"{self.method.label}: {self.method.title}. {self.method.unconfirmed}"
            rows.append(("Method", description.strip()))
            for departure in self.departures:
                rows.append(("Departure", departure))
        for key, origin in self.basis.origins.items():
            rows.append((f"Mix's {key}", origin))
        return rows

    @property
    def display(self) -> Display:
        """These are the units in which the plan and its results are shown."""
        return self.shown_in or Display.like(self.levels[0].typed.unit)

    @property
    def activity(self) -> str:
        """This word tells the user what the rig is doing while it plays this plan."""
        has_only_cycles = self.shapes.issubset({Shape.HAVERSINE, Shape.SINE})
        return "Cycling" if has_only_cycles else "Loading"

    # Loads and segments

    def peaks(self) -> list[float]:
        """Return the loads that the plan sets. A plan in stroke control sets none."""
        return []

    @property
    def preload(self) -> float:
        return self.program.preload.value

    @property
    def highest(self) -> Level:
        return max(self.levels, key=lambda level: level.peak)

    def segments(self, done: int = 0, holds_done: int = 0) -> Iterator[Segment]:
        """Return the segments that remain after `done` cycles and `holds_done` holds. They may never end."""
        unrolling = Unrolling(self.control, self.preload, self.program.runout, done, holds_done)
        return unrolling.segments(self.nodes)

    def next_load(self, done: int, holds_done: int) -> Segment | None:
        """Return the first remaining segment that is not a rest, or None if the program has no more loads."""
        for segment in self.segments(done, holds_done):
            if segment.shape is not Shape.REST:
                return segment
        return None

    def steps(self, done: int = 0, holds_done: int = 0) -> Iterator[Step]:
        """Return the remaining steps up to the next hold or change of timing. A loader plays them without a pause."""
        return first_part(self.segments(done, holds_done))

    @cached_property
    def timings(self) -> tuple[Timing, ...]:
        """These are the different timings of the cycles. There is always at least one."""
        cycle_timings = tuple(timing for timing in timings(self.nodes) if timing.shape.is_counted)
        return cycle_timings or (_NOMINAL_TIMING,)

    def timing_of(self, cycle: int) -> Timing:
        """Return the timing of a cycle. A cycle beyond the program's end gets the timing of the last cycle."""
        if len(self.timings) == 1:
            return self.timings[0]
        nearest_cycle = int(min(max(cycle, 1), self.cycles))
        remaining = self.segments(done=nearest_cycle - 1)
        return next(segment.timing for segment in remaining if segment.shape.is_counted)

    @cached_property
    def shapes(self) -> frozenset[Shape]:
        """These are the shapes of the segments that apply a load."""
        return frozenset(timing.shape for timing in timings(self.nodes))

    @property
    def is_uniform(self) -> bool:
        """Whether the plan has no holds and all its cycles have one timing, so that only their levels differ."""
        return len(self.timings) == 1 and all(shape.is_counted for shape in self.shapes)

    @property
    def can_pause(self) -> bool:
        """Whether the test can be paused, and can be resumed after a stop or a crash."""
        return all(shape.can_be_interrupted for shape in self.shapes)

    # Storage and analysis

    @property
    def keeps_curve(self) -> bool:
        """Whether the test's result is one curve of samples, instead of a row for each cycle."""
        return any(shape.keeps_curve for shape in self.shapes)

    @property
    def traits(self) -> SegmentTraits:
        """A run stores these facts about its segments, so that it can be analysed without reading its program."""
        return SegmentTraits(keeps_curve=self.keeps_curve, has_cycles=not self.keeps_curve, can_resume=self.can_pause)

    @property
    def analysed_by(self) -> Method:
        """This is the program's test method. If it names none, this is a method that has only the `calculation`."""
        return self.method or bare_method(self.calculation)

    # Length and duration

    @cached_property
    def cycles(self) -> float:
        """This is the largest number of cycles that the specimen can get. It is infinite if they have no limit."""
        return min(totals(self.nodes).cycles, self.program.runout or math.inf)

    @property
    def ends_in_runout(self) -> bool:
        return self.cycles == self.program.runout

    @property
    def is_endless(self) -> bool:
        """Whether the loading continues until the specimen fails."""
        return self.totals_until(self.cycles).is_endless

    def totals_until(self, cycles: float) -> Totals:
        """Return the totals of the loading up to the end of that cycle.

        For the program's last cycle, they include the holds and rests that follow it, unless a run-out ends the test.
        """
        return totals(self.nodes, self._cycle_limit(cycles))

    def _cycle_limit(self, cycles: float) -> float:
        covers_whole_program = cycles >= self.cycles and not self.ends_in_runout
        return math.inf if covers_whole_program else cycles

    def seconds(self, cycles: float) -> float:
        """Return the time from the first load to the end of that cycle, without the pauses between the parts."""
        return self.totals_until(cycles).seconds

    def duration(self, cycles: float) -> float:
        """Return the seconds from the first load to the end of that cycle, including the pauses between the parts."""
        pauses = PauseTally(PART_CHANGE_SECONDS, self._cycle_limit(cycles))
        pauses.add(self.nodes)
        return self.seconds(cycles) + pauses.seconds

    # Decisions during the test

    @property
    def awaited(self) -> int | None:
        """This is the index of the first node that lasts until tertiary creep and has not yet ended, or None."""
        for index, node in enumerate(self.nodes):
            if isinstance(node, Constant) and node.until_tertiary:
                return index
        return None

    def with_onset(self, cycle: int) -> "Plan":
        """Return a plan in which the first node that was waiting for tertiary creep ends with `cycle`."""
        index = self.awaited
        assert index is not None
        nodes = list(self.nodes)
        nodes[index] = self._end_node(index, cycle)
        return replace(self, nodes=tuple(nodes))

    @property
    def searching(self) -> int | None:
        """This is the index of the node with the search's current trial load. It is None if no search is going on."""
        for index, node in enumerate(self.nodes):
            if isinstance(node, Constant) and node.is_search_step:
                return index
        return None

    def with_load(self, cycle: int, peak: float, is_final: bool) -> "Plan":
        """Return a plan in which the current step of the search ends with `cycle`.

        If `is_final` is true, the search is over and the test continues at `peak`. Otherwise `peak` is the next trial.
        """
        index = self.searching
        assert index is not None
        ended_step = self._end_node(index, cycle)
        nodes = [*self.nodes[:index], ended_step, STANDSTILL]
        if not is_final:
            nodes.append(Constant(peak, SEARCH_PULSES, ended_step.timing, is_search_step=True))
            nodes.append(STANDSTILL)
        later_nodes = self.nodes[index + 2 :]  # These follow the current step and its standstill.
        for node in later_nodes:
            if isinstance(node, Constant | Hold) and node.share_of_found_load:
                nodes.append(replace(node, peak=peak * node.share_of_found_load))
            else:
                nodes.append(node)
        return replace(self, nodes=tuple(nodes))

    def _end_node(self, index: int, last_cycle: int) -> Constant:
        """Return an ordinary node of fixed length, to replace the one at `index` whose length was not yet decided."""
        node = self.nodes[index]
        assert isinstance(node, Constant)
        cycles_before = int(totals(self.nodes[:index]).cycles)
        return Constant(node.peak, max(1, last_cycle - cycles_before), node.timing)

    # Expected life

    def stages(self) -> Iterator[Stage]:
        """Return the loading in the form that the forecast of the fatigue life needs."""
        return iter(())

    def life_at(self, peak: float) -> float | None:
        """Return the reference's fatigue life at a peak load, or None if there is no reference for that load."""
        if not self.reference:
            return None
        stress = peak * self.program.specimen.geometry.stress_per_load
        try:
            return self.reference.life(stress)
        except NoReference:
            return None

    @cached_property
    def expected_life(self) -> float | None:
        """This is the cycle of fracture by Miner's rule: each cycle adds 1 / life to the damage, until that reaches 1.

        It is None if the plan is not uniform, if the reference lacks a peak, or if the program ends before that cycle.
        """
        if not self.is_uniform:
            return None
        cycles_before = 0.0
        damage = 0.0
        for node in self.nodes:
            counts = cycles_by_peak(node)
            if not counts:
                continue
            damage_per_cycle = self._mean_damage_per_cycle(counts)
            if damage_per_cycle is None:
                return None
            node_cycles = totals([node]).cycles
            if damage + damage_per_cycle * node_cycles >= 1:
                life = cycles_before + (1 - damage) / damage_per_cycle
                return life if life <= self.cycles else None
            cycles_before += node_cycles
            damage += damage_per_cycle * node_cycles
        return None

    def _mean_damage_per_cycle(self, counts_by_peak: Mapping[float, float]) -> float | None:
        damages = []
        for peak, count in counts_by_peak.items():
            life = self.life_at(peak)
            if not life:
                return None
            damages.append(count / life)
        return sum(damages) / sum(counts_by_peak.values())
