"""What the tests of a modulus share: a few pulses that leave the specimen whole."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from analysis.methods.base import Choices, SpecimenResult
from analysis.methods.findings import Findings
from analysis.record import NOTICES, Record
from analysis.report.sheet import Figures, Sheet
from analysis.report.specimen import cycle_columns, summary_sheet
from analysis.specimen.blocks import Block, find_blocks
from analysis.specimen.gauges import gauge_warnings
from analysis.specimen.measured import measured
from analysis.specimen.pulses import stored_pulses
from analysis.specimen.quality import Quality, find_quality, quality_warnings
from analysis.specimen.rests import rest_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def whole_cycles(record: Record) -> np.ndarray:
    """The positions of the rows that have a load and a horizontal deformation."""
    columns = (record.cycles.get(name, np.nan) for name in ("load_peak", "horizontal_resilient"))
    return np.flatnonzero(np.isfinite(record.cycles["cycle"] + sum(columns)))


@dataclass(frozen=True, repr=False)
class ModulusTest(SpecimenResult):
    test = "Modulus"
    formulas = ()
    record: Record
    warnings: tuple[str, ...]
    method: Findings
    blocks: tuple[Block, ...] = ()
    quality: Quality = Quality()  # noqa: RUF009

    @classmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        record = measured(record)
        warnings = [*record.warnings, *(event.message for event in record.events if event.kind in NOTICES)]
        warnings += ["The specimen broke, or may have."] * (record.outcome != "unbroken")
        if record.status == "fault":
            warnings.append(f"The run ended in a fault. {record.reason}")
        warnings += rest_warnings(record, "A rest undoes some of the conditioning, so the modulus may be higher.")
        quality = find_quality(record)
        warnings += quality_warnings(record, quality)
        warnings += gauge_warnings(record, whole_cycles(record))
        blocks = tuple(find_blocks(record)[0])
        return cls(record, (*warnings, *record.review_warnings), Findings(choices.method), blocks, quality)

    def sheets(self) -> list[Sheet]:
        return [summary_sheet(self.record, [("Cycles", str(self.record.count))]), *self.method.sheets()]

    def figures(self) -> Figures:
        last = self.record.cycles["cycle"][whole_cycles(self.record)[-1:]].tolist()
        return {"pulse": lambda: self._pulse(last[0])} if stored_pulses(self.record, last) else {}

    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        return "Cycles", cycle_columns(self.record, {})

    def _pulse(self, cycle: int) -> "Figure":
        from analysis.report.plots.pulse import pulse_figure

        return pulse_figure(self.record, cycle, stored_pulses(self.record, [cycle])[cycle])
