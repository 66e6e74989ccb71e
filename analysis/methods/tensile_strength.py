"""The indirect tensile strength, from one load curve to failure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from analysis.methods.base import Choices, SpecimenResult
from analysis.record import Record
from analysis.report.fatigue import summary_sheet
from analysis.report.sheet import Figures, Section, Sheet, titled
from analysis.specimen.strength import Strength, find_strength

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADERS = ("Indirect tensile strength", "Peak load", "Vertical at the peak")
_UNITS = {"time": "s", "load": "N", "horizontal": "mm", "vertical": "mm"}


@dataclass(frozen=True, repr=False)
class StrengthTest(SpecimenResult):
    test = "Strength"
    formulas = ("strength",)
    record: Record
    warnings: tuple[str, ...]
    strength: Strength | None = None

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        warnings = list(record.warnings)
        strength = find_strength(record, warnings)
        return cls(record=record, warnings=(*warnings, *record.review_warnings), strength=strength)

    @classmethod
    def together(cls, results: Sequence[Self]) -> list[Section]:
        rows = [(one.record.name, one.record.standing, *one._cells()) for one in results]
        title = titled("Strengths", any(one.record.simulated for one in results))
        sheet = Sheet(title, ("Specimen", "Status", *_HEADERS), rows, text_columns=2)
        return [Section("Strength tests", [sheet], formulas=cls.formulas)]

    def _cells(self) -> list[str]:
        found = self.strength
        values = (found.strength_mpa, found.peak_load_n, found.vertical_mm) if found else (None,) * 3
        shown = zip(values, ("stress", "force", "length"), strict=True)
        return ["–" if value is None else self.record.display.show(value, kind) for value, kind in shown]

    def headline(self) -> str:
        return f"{self.record.title}, {self.record.standing}, strength {self._cells()[0]}"

    def sheets(self) -> list[Sheet]:
        return [summary_sheet(self.record, list(zip(_HEADERS, self._cells(), strict=True)))]

    def figures(self) -> Figures:
        return {"load-curve": self._load_curve} if self.record.curve else {}

    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        curve = self.record.curve or {"load": np.zeros(0)}
        return "Load curve", {f"{name}_{unit}": curve[name] for name, unit in _UNITS.items() if name in curve}

    def _load_curve(self) -> "Figure":
        from analysis.report.plots.specimen import load_curve_figure

        return load_curve_figure(self.record, self.strength)


RESULT = StrengthTest
