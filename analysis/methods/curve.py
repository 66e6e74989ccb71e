"""Holds the base class for methods that load a specimen once to failure, and so have one load curve."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from analysis.method import ResultQuantity
from analysis.methods.base import Choices, SpecimenResult
from analysis.methods.findings import Findings
from analysis.methods.readers import LOAD_CURVE
from analysis.record import NOTICES, Record
from analysis.report.specimen import curve_columns, summary_table
from analysis.report.text_table import Figures, TextTable
from analysis.specimen.stored_events import event_message
from analysis.specimen.strength import find_peak_load

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PEAK_LOAD = ResultQuantity("peak_load_n", "Peak load", "N", 4, kind="force")
"""Declares the value `peak_load_n`, which is the peak load in N. List it in a plug-in's `quantities`."""
PEAK_LOAD_FORMULA = (
    "P is the peak load. In a dense record, a short running median first takes out any spikes. The peak counts only if "
    "the load signal was not clipped, and the load then fell by a tenth while the ram advanced."
)
"""The paragraph that tells a report's reader how `CurveResult.peak_load` is found. Add it to a method's `formulas`."""


def recorded_warnings(record: Record) -> list[str]:
    """Return what the reader of a file, or the engine during the test, has warned of."""
    return [*record.warnings, *(event_message(event) for event in record.events if event.kind in NOTICES)]


@dataclass(frozen=True, repr=False)
class CurveResult(SpecimenResult):
    """The base for a method that loads a specimen once, to failure. A subclass needs only `test` and `assess`."""

    optional_keys = ("specimen.conditioning",)
    reader = LOAD_CURVE
    record: Record
    warnings: tuple[str, ...]
    method: Findings
    peak_load: float | None
    """In N. If the curve has no true peak, this is None and a warning says why."""

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        peak_load, peak_warnings = find_peak_load(record)
        warnings = (*recorded_warnings(record), *peak_warnings, *record.review_warnings)
        return cls(record, warnings, Findings(choices.method), peak_load)

    def shows_why_no_value(self) -> bool:
        return self.peak_load is None

    def text_tables(self) -> list[TextTable]:
        return [summary_table(self.record, []), *self.method.text_tables()]

    def figures(self) -> Figures:
        """Return a function that draws the load curve, under the name `load-curve`. Without a curve, there is none."""
        return {"load-curve": self._load_curve} if self.record.curve else {}

    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        return "Load curve", curve_columns(self.record)

    def peak_label(self) -> str | None:
        """Return the words with which the figure marks the peak, if there is one."""
        return f"Peak load, {self.record.display.show(self.peak_load, 'force')}" if self.peak_load else None

    def _load_curve(self) -> "Figure":
        from analysis.report.plots.specimen import load_curve_figure

        return load_curve_figure(self.record, f"{self.test} test of {self.record.title}", self.peak_label())
