"""Fatigue to fracture under repeated pulses, after Cowher and Kennedy (1975)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from analysis.cycles import mechanics, rows
from analysis.methods.base import Choices, SpecimenResult
from analysis.record import Record
from analysis.report.fatigue import fatigue_sheets
from analysis.report.sheet import Figures, Sheet
from analysis.specimen.fatigue import Fatigue, find_fatigue


@dataclass(frozen=True, repr=False)
class FatigueResult(Fatigue, SpecimenResult):
    test = "Fatigue"
    formulas = ("stress", "service", "criteria", "moduli")

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        return cls(
            **vars(find_fatigue(record, choices.reference, choices.secondary, choices.settings, choices.similar))
        )

    def headline(self) -> str:
        life = f"Nf {self.fatigue_life:,}" if self.fatigue_life else f"{self.record.count:,} cycles"
        service = f", Ns {self.service_life.cycles:,.0f}" if self.service_life else ""
        return f"{self.record.title}, {self.record.standing}, {life}{service}"

    def sheets(self) -> list[Sheet]:
        return fatigue_sheets(self)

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
        derived = {name: values.astype("float32") for name, values in self.per_cycle().items()}
        columns, named = dict(self.record.cycles) | derived, {}
        for name, unit in (rows.UNITS | mechanics.UNITS).items():
            values = columns.get(name, np.zeros(0))
            if name == "cycle" or (values if name in ("spikes", "cut_short") else np.isfinite(values)).any():
                named[name if unit == "1" else f"{name}_{unit.replace(' ', '')}"] = values
        return "Cycles", named


RESULT = FatigueResult
