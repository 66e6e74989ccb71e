"""Evaluates a fatigue test under repeated pulses, after Cowher and Kennedy (1975).

It gives the fatigue life Nf, and the service life Ns from the curve of permanent deformation. `FatigueResult` is also
the base of the other fatigue methods.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

import configs
from analysis.cycles.rows import stretches
from analysis.events import Status
from analysis.method import Method, MethodPlugin, ResultQuantity
from analysis.methods.base import Assessed, Choices, SpecimenResult
from analysis.methods.facts import GENERAL_CHECKS, general_facts
from analysis.methods.findings import Findings, Values
from analysis.record import Record
from analysis.report.fatigue import (
    CRITERIA_FORMULA,
    PLAIN_CONSTRUCTION_FORMULA,
    SERVICE_LIFE_FORMULA,
    fatigue_tables,
    initial_table,
)
from analysis.report.specimen import counted, cycle_columns, has_only_holds
from analysis.report.text_table import Figures, TextTable
from analysis.specimen.fatigue import Fatigue, find_fatigue, stress_of_block

FATIGUE_LIFE = ResultQuantity("fatigue_life", "Fatigue life", "cycles", 0)
STRESS = ResultQuantity("stress_mpa", "Tensile stress", "MPa", 3, kind="stress")
_ONE_LEVEL = 1.05
"""A test is at one level if its highest stress is below this multiple of its lowest. The rig keeps the peaks of one
level much closer than that."""


@dataclass(frozen=True, repr=False)
class FatigueResult(Fatigue, SpecimenResult):
    gives_a_life = True
    optional_keys = (*SpecimenResult.optional_keys, "runout", "failure")
    has_sets: ClassVar[bool] = False
    user_settings: ClassVar[tuple[str, ...]] = ("poisson", "initial_cycle", "stiffness_cycle", "plain_construction")
    method: Findings

    @property
    def test(self) -> str:  # type: ignore[override]
        return "Creep" if has_only_holds(self.record) else "Fatigue"

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        record = cls.judged(record)
        label = choices.method.label if record.states_its_method else ""
        fatigue = find_fatigue(record, choices.reference, choices.secondary, choices.settings, choices.similar, label)
        return cls(method=Findings(choices.method), **vars(fatigue))

    def assess(self, method: Method) -> Assessed:
        values: Values = {
            "fatigue_life": self.fatigue_life,
            "service_life": self.service_life.cycles if self.service_life else None,
        }
        return Assessed(values, general_facts(self.record), formulas=self.formulas_with(self._moduli_formula()))

    def formulas_with(self, *own: str) -> tuple[str, ...]:
        """Return the paragraphs that describe any fatigue test, with a method's `own` paragraphs among them."""
        service_life = PLAIN_CONSTRUCTION_FORMULA if self.settings.plain_construction else SERVICE_LIFE_FORMULA
        paragraphs = (self._stress_formula(), self.life_formula(), *own, service_life, CRITERIA_FORMULA)
        return tuple(paragraph for paragraph in paragraphs if paragraph)

    def life_formula(self) -> str:
        if self.record.status == Status.FAILED:
            return "The fatigue life Nf counts every cycle up to that in which the program's criterion was met."
        return "The fatigue life Nf counts every cycle up to and including that of fracture."

    def _stress_formula(self) -> str:
        disc = self.record.geometry
        if disc is None:
            return ""
        if disc.line_load:
            formula = "that of a line load, 2 P / (π t D)"
        else:
            formula = "Eq. 10 of Cowher and Kennedy (1975, Research Report 183-3), which allows for the strip's width"
        return f"Tensile stress is {formula}. P is the peak load, with the preload included."

    def _moduli_formula(self) -> str:
        return (
            "Moduli, Poisson's ratio and strain come from Hondros' elastic disc for the strip and the gauge length, "
            f"as in ASTM D4123. Moduli and strain take ν = {self.settings.poisson:g}. Total values use the deformation "
            "recovered by the end of the cycle, and instantaneous ones that recovered by the end of the pulse. "
            "Dissipated energy is the area of the loop of load against deformation."
        )

    def single_stress(self) -> float | None:
        """Return the stress if the whole test was at one level."""
        levels = [level for level in map(stress_of_block, self.blocks) if level]
        return levels[-1] if levels and max(levels) < _ONE_LEVEL * min(levels) else None

    def headline(self) -> str:
        parts = [self.record.title]
        if self.method.method.based_on:
            parts.append(f"by {self.method.label}")
        parts.append(self.record.shown_status)
        if has_only_holds(self.record):
            parts.append(counted(self.record.holds[-1].number, "hold"))
        elif self.fatigue_life:
            parts.append(f"Nf {self.fatigue_life}")
        else:
            parts.append(counted(self.record.count, "cycle"))
        if self.service_life:
            parts.append(f"Ns {self.service_life.cycles:.0f}")
        return ", ".join(parts)

    def initial_cycle(self) -> int:
        """Return the cycle near which the initial values are taken. It comes before any hold or change of pulse."""
        cycles = self.record.cycles["cycle"][stretches(self.record.cycles)[0]]
        last = int(cycles[-1]) if len(cycles) else 0
        return min(self.settings.initial_cycle, (last + 1) // 2)

    def initial_values_table(self) -> TextTable:
        return initial_table(self, self.initial_cycle())

    def text_tables(self) -> list[TextTable]:
        summary, *others = fatigue_tables(self, self.initial_values_table())
        return [summary, *self.method.text_tables(), *others]

    def figures(self) -> Figures:
        from analysis.report.plots.specimen import holds_figure, mechanics_figure, service_life_figure

        of_holds: Figures = {"holds": partial(holds_figure, self.record)} if self.record.holds else {}
        if self.record.count <= 1:
            return of_holds
        figures: Figures = {"service-life": partial(service_life_figure, self), **of_holds}
        if self.reviewed:
            by_hand = replace(self, creep=self.reviewed, service_life=self.reviewed.service_life)
            figures["service-life-by-hand"] = partial(service_life_figure, by_hand)
        if self.record.has("load_peak"):
            figures["cycles"] = lambda: mechanics_figure(self.record, self.per_cycle())
        return figures

    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        return "Cycles", cycle_columns(self.record, self.per_cycle())


COWHER_KENNEDY = MethodPlugin(
    file=configs.FOLDER / "methods" / "cowher-kennedy.yaml",
    calculation="cowher-kennedy",
    result=FatigueResult,
    quantities=(FATIGUE_LIFE, ResultQuantity("service_life", "Service life", "cycles", 0)),
    checks=GENERAL_CHECKS,
)
