"""Holds the base class for methods that measure a modulus with a few pulses, and leave the specimen whole."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from analysis.events import Outcome, Status
from analysis.messages import warning
from analysis.method import CheckedQuantity, ResultQuantity
from analysis.methods.base import Choices, SpecimenResult
from analysis.methods.curve import recorded_warnings
from analysis.methods.findings import Findings
from analysis.record import Record
from analysis.report.specimen import cycle_columns, summary_table
from analysis.report.text_table import Figures, TextTable
from analysis.specimen.blocks import Block, find_blocks
from analysis.specimen.criteria import Settings
from analysis.specimen.gauges import gauge_warnings
from analysis.specimen.measured import measured
from analysis.specimen.pulses import stored_pulses
from analysis.specimen.quality import Quality, find_quality, quality_warnings
from analysis.specimen.rests import rest_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POISSON = ResultQuantity("poisson", "Poisson's ratio, as used", "", 2)
STIFFNESS = ResultQuantity("stiffness_mpa", "Stiffness", "MPa", 3)
CONDITIONING = CheckedQuantity("conditioning", "Conditioning pulses")


def whole_cycles(record: Record) -> np.ndarray:
    """Return the positions of the rows that have a load and a horizontal deformation."""
    has_load = np.isfinite(record.cycles.get("load_peak", np.nan))
    has_deformation = np.isfinite(record.cycles.get("horizontal_resilient", np.nan))
    return np.flatnonzero(np.isfinite(record.cycles["cycle"]) & has_load & has_deformation)


@dataclass(frozen=True, repr=False)
class ModulusResult(SpecimenResult):
    """The base for a method with a few pulses that leave the specimen whole. A subclass needs only `assess`."""

    test = "Modulus"
    record: Record
    warnings: tuple[str, ...]
    method: Findings
    blocks: tuple[Block, ...] = ()
    quality: Quality = field(default_factory=Quality)
    settings: Settings = field(default_factory=Settings)

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        record = measured(record)
        quality = find_quality(record)
        warnings = recorded_warnings(record)
        if record.outcome != Outcome.UNBROKEN:
            warnings.append(warning("modulus.specimen-broke", "The specimen fractured, or may have fractured."))
        if record.status == Status.FAULT:
            warnings.append(warning("run.fault", "The run ended in a fault. {reason}", reason=record.reason))
        warnings += rest_warnings(record, "A rest undoes some of the conditioning, so the modulus may be higher.")
        warnings += quality_warnings(record, quality)
        warnings += gauge_warnings(record, whole_cycles(record))
        warnings += record.review_warnings
        blocks, _ = find_blocks(record)
        return cls(record, tuple(warnings), Findings(choices.method), tuple(blocks), quality, choices.settings)

    def text_tables(self) -> list[TextTable]:
        return [summary_table(self.record, [("Cycles", str(self.record.count))]), *self.method.text_tables()]

    def figures(self) -> Figures:
        """Return a function that draws the last whole pulse, under the name `pulse`, if its samples were stored."""
        last = self.record.cycles["cycle"][whole_cycles(self.record)[-1:]].tolist()
        return {"pulse": partial(self._pulse, last[0])} if stored_pulses(self.record, last) else {}

    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        return "Cycles", cycle_columns(self.record, {})

    def _pulse(self, cycle: int) -> "Figure":
        from analysis.report.plots.pulse import pulse_figure

        return pulse_figure(self.record, cycle, stored_pulses(self.record, [cycle])[cycle])
