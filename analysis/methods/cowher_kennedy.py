"""Fatigue to fracture under repeated pulses, after Cowher and Kennedy (1975)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from analysis.method import Method
from analysis.methods.base import Assessed, Choices, SpecimenResult
from analysis.methods.facts import general_facts
from analysis.methods.findings import Findings
from analysis.record import Record
from analysis.report.fatigue import fatigue_sheets
from analysis.report.sheet import Figures, Sheet
from analysis.report.specimen import cycle_columns
from analysis.specimen.fatigue import Fatigue, find_fatigue, level_of


@dataclass(frozen=True, repr=False)
class FatigueResult(Fatigue, SpecimenResult):
    test = "Fatigue"
    formulas: ClassVar[Sequence[str]] = ("stress", "service", "criteria", "moduli")
    method: Findings

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        found = find_fatigue(record, choices.reference, choices.secondary, choices.settings, choices.similar)
        return cls(method=Findings(choices.method), **vars(found))

    def assess(self, method: Method) -> Assessed:
        service = self.service_life.cycles if self.service_life else None
        return Assessed({"fatigue_life": self.fatigue_life, "service_life": service}, general_facts(self.record))

    def one_stress(self) -> float | None:
        """None unless the whole test was at one level."""
        levels = [level for block in self.blocks if (level := level_of(block))]
        return levels[-1] if levels and max(levels) < 1.05 * min(levels) else None

    def headline(self) -> str:
        life = f"Nf {self.fatigue_life}" if self.fatigue_life else f"{self.record.count} cycles"
        service = f", Ns {self.service_life.cycles:.0f}" if self.service_life else ""
        return f"{self.record.title}, {self.record.standing}, {life}{service}"

    def sheets(self) -> list[Sheet]:
        summary, *others = fatigue_sheets(self)
        return [summary, *self.method.sheets(), *others]

    def figures(self) -> Figures:
        from analysis.report.plots.specimen import mechanics_figure, service_life_figure

        figures: Figures = {"service-life": partial(service_life_figure, self)}
        if self.reviewed:
            by_hand = replace(self, creep=self.reviewed, service_life=self.reviewed.service_life)
            figures["service-life-by-hand"] = partial(service_life_figure, by_hand)
        if self.record.has("load_peak"):
            figures["cycles"] = partial(mechanics_figure, self)
        return figures if self.record.count > 1 else {}

    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        return "Cycles", cycle_columns(self.record, self.per_cycle())


RESULT = FatigueResult
