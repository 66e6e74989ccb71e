"""A program that has been read and checked, with stresses turned into loads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

from analysis.life_curve import LifeCurve, NoReference
from analysis.method import Method
from analysis.readers.yaml.document import Document, Place
from analysis.record import Broken, Stage
from analysis.report.sheet import Sheet
from analysis.report.specimen import sheet_rows
from analysis.units import Display, Quantity
from rig.program.loading import Break, Constant, Node, Step, mixture, steps, totals
from rig.program.method import Basis
from rig.program.model import Program

BLOCK_END, LOAD_SEARCH, LOAD_FOUND, GAUGE_OFF = "block end", "load search", "load found", "gauge off"
GAUGE_OFF_PROMPT = "The test pauses at the preload. Then take the horizontal gauge off the specimen, and resume."
SEARCH_PULSES = 3
STANDSTILL = Break(4.0)
"""Time for the engine to hold the loader before its next pulse."""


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
    control: ClassVar[str]
    """What the frame's command must set."""
    calculation: ClassVar[str]
    """By which its run is analysed, unless the program names a method."""
    is_one_curve: ClassVar[bool] = False
    """One long cycle, whose samples are the result. It can be neither paused nor resumed."""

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
    doubts: tuple[str, ...] = ()
    similar: tuple[Broken, ...] = ()
    """For the forecast. They too are stored with the run."""
    shown_in: Display | None = None
    """In place of the units of its first level."""

    @abstractmethod
    def loading_sheet(self) -> Sheet: ...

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

    def specimen_sheet(self) -> Sheet:
        return Sheet("Specimen", (), sheet_rows(self.program.specimen.sheet()))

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

    @property
    def searching(self) -> int | None:
        """The position of the step of the search that is not yet decided."""
        return next((at for at, node in enumerate(self.nodes) if isinstance(node, Constant) and node.searching), None)

    def with_load(self, cycle: int, peak: float, found: bool) -> "Plan":
        """That step, ended with `cycle`, and followed by the next step or by the test itself at `peak`."""
        index = self.searching
        assert index is not None
        before, step = self.nodes[:index], self.nodes[index]
        ended = Constant(next(iter(mixture(step))), max(1, cycle - int(totals(before).cycles)))
        onward = () if found else (Constant(peak, SEARCH_PULSES, searching=True), STANDSTILL)
        rest = (
            replace(node, peak=peak * node.of_found) if isinstance(node, Constant) and node.of_found else node
            for node in self.nodes[index + 2 :]
        )
        return replace(self, nodes=(*before, ended, STANDSTILL, *onward, *rest))

    def method_rows(self) -> list[tuple[str, str]]:
        if not self.method:
            return []
        named = f"{self.method.name}: {self.method.title}. {self.method.unconfirmed}".strip()
        return [("Method", named), *(("Departure", text) for text in self.departures)]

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
