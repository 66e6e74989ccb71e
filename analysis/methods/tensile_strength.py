"""The indirect tensile strength, from one load curve to failure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from analysis.method import Method
from analysis.methods.base import Assessed, Choices, SpecimenResult
from analysis.methods.facts import curve_facts, general_facts
from analysis.methods.findings import Facts, Findings
from analysis.methods.sets import Member, Summary, known, statistics
from analysis.record import NOTICES, Record
from analysis.report.sheet import Figures, Section, Sheet, titled
from analysis.report.specimen import summary_sheet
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
    method: Findings
    strength: Strength | None = None

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        warnings = [*record.warnings, *(event.message for event in record.events if event.kind in NOTICES)]
        strength = find_strength(record, warnings)
        return cls(
            record=record,
            warnings=(*warnings, *record.review_warnings),
            method=Findings(choices.method),
            strength=strength,
        )

    def assess(self, method: Method) -> Assessed:
        values = {key: getattr(self.strength, key, None) for key in ("strength_mpa", "peak_load_n")}
        return Assessed(values, general_facts(self.record) | curve_facts(self.record))

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        """With conditioned specimens, the statistics are the dry ones', and each set must pass the checks."""
        parts = [
            [one for one in members if (one.sheet.get("conditioning") == "wet") == wanted] for wanted in (False, True)
        ]
        dry, wet = (statistics(part, ["strength_mpa"]) for part in parts)
        means = dry.values["strength_mpa"], wet.values["strength_mpa"]
        if not (means[0] and means[1]):
            return dry if means[0] else wet
        values = {
            "strength_ratio_pct": 100 * means[1] / means[0],
            "dry_strength_mpa": means[0],
            "wet_strength_mpa": means[1],
        }
        deviations = [one for one in (dry.facts["deviation"], wet.facts["deviation"]) if isinstance(one, float)]
        counts = [len(known(part, "strength_mpa")) for part in parts]
        facts: Facts = {"specimens": min(counts), "deviation": max(deviations, default=None)}
        return Summary(values | dry.values, facts, ("The other figures are those of the dry specimens.",))

    @classmethod
    def together(cls, results: Sequence[Self]) -> list[Section]:
        if any(one.method.method.set_checks for one in results):
            return []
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
        if self.method.checks:
            return super().headline()
        return f"{self.record.title}, {self.record.standing}, strength {self._cells()[0]}"

    def sheets(self) -> list[Sheet]:
        return [summary_sheet(self.record, list(zip(_HEADERS, self._cells(), strict=True))), *self.method.sheets()]

    def figures(self) -> Figures:
        return {"load-curve": self._load_curve} if self.record.curve else {}

    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        curve = self.record.curve or {"load": np.zeros(0)}
        return "Load curve", {f"{name}_{unit}": curve[name] for name, unit in _UNITS.items() if name in curve}

    def _load_curve(self) -> "Figure":
        from analysis.report.plots.specimen import load_curve_figure

        return load_curve_figure(self.record, self.strength)


RESULT = StrengthTest
