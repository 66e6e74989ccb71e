"""Gives the result of a run whose method's plug-in is missing or has failed. It has the run's data, and no values."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from analysis.cycles import mechanics
from analysis.messages import Message, warning
from analysis.methods.base import Choices, SpecimenResult
from analysis.methods.findings import Findings
from analysis.methods.plugin_failures import PLUGIN_FAILED, has_failed
from analysis.record import Record
from analysis.report.specimen import curve_columns, cycle_columns, summary_table
from analysis.report.text_table import Figures, TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class RawResult(SpecimenResult):
    test = "Unanalysed"
    has_sets = False
    record: Record
    warnings: tuple[str, ...]
    method: Findings

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        result = cls(record, (), Findings(choices.method, departures=record.departures))
        return replace(result, warnings=(result._why_unanalysed(), *record.warnings, *record.review_warnings))

    def _why_unanalysed(self) -> Message:
        method = self.method.method
        if not has_failed(method):
            template = (
                "Only the raw data are given, since the method '{method}' is not available: {cause} "
                "Install or update the package that has its plug-in."
            )
            return warning("method.unavailable", template, method=method.name, cause=method.unavailable)
        lacking = self.what_the_record_lacks()
        template = "Only the raw data of this record are given, since {cause} "
        template += "A possible cause: {lacking}." if lacking else "Send the record and this message to its author."
        return warning(PLUGIN_FAILED, template, method=method.name, cause=method.unavailable, lacking=lacking)

    def _plugin_state(self) -> str:
        return "failed on this record" if has_failed(self.method.method) else "is not available"

    def headline(self) -> str:
        return f"{self.record.title}, by {self.method.label}: raw data only, as its plug-in {self._plugin_state()}"

    def text_tables(self) -> list[TextTable]:
        rows = [("Method", f"{self.method.label}, whose plug-in {self._plugin_state()}")]
        if self.record.traits.has_cycles:
            rows.append(("Cycles", str(self.record.count)))
        rows += [("Departure", departure) for departure in self.method.departures]
        return [summary_table(self.record, rows)]

    def figures(self) -> Figures:
        return {"load-curve": self._load_curve} if self.record.curve else {}

    def per_cycle(self) -> dict[str, np.ndarray]:
        """Return no values, since the method's formulas are unknown."""
        return dict.fromkeys(mechanics.UNITS, np.full(len(self.record.cycles["cycle"]), np.nan))

    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        if self.record.traits.keeps_curve:
            return "Load curve", curve_columns(self.record)
        return "Cycles", cycle_columns(self.record, {})

    def _load_curve(self) -> "Figure":
        from analysis.report.plots.specimen import load_curve_figure

        return load_curve_figure(self.record, f"Load curve of {self.record.title}", None)
