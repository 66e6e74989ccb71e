"""A run that is open for review, with all that is slow already worked out."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from analysis.api import analyze
from analysis.life.lives import Lives
from analysis.methods.base import SpecimenResult
from analysis.report.trace import Trace
from rig import api

COLUMNS = {"Horizontal": "horizontal_permanent", "Vertical": "vertical_permanent"}


@dataclass(frozen=True)
class Opened:
    run: api.Run
    result: SpecimenResult
    traces: dict[str, Trace]

    @classmethod
    def read(cls, path: Path, reference: Lives | None) -> "Opened":
        run = api.Run(path)
        result = analyze(run.record, reference=reference)
        record = result.record
        # The jump at fracture would flatten the rest of the curve.
        rows = slice(0, -1 if record.status == "fractured" else None)
        traces = {
            name: Trace(record.cycles["cycle"][rows], record.cycles[name][rows])
            for name in COLUMNS.values()
            if record.has(name)
        }
        return cls(run, result, traces)

    def reviewed(self, reference: Lives | None, **changes: object) -> "Opened":
        """Save a decision beside the run, and analyse it again."""
        decided = {"invalid": self.result.record.invalid, "secondary": self.result.record.secondary} | changes
        record = replace(self.run.record, **decided)  # type: ignore[arg-type]
        if changes:
            api.review(self.run, **changes)
        return replace(self, result=analyze(record, reference=reference))

    def nearest_waveform(self, cycle: float) -> int | None:
        stored = self.run.stored_cycles
        return int(stored[np.argmin(np.abs(stored - cycle))]) if len(stored) else None
