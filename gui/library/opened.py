"""A run that is open for review, with all that is slow already worked out."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from analysis.api import analyze
from analysis.life.lives import Lives
from analysis.methods.base import SpecimenResult
from analysis.report.trace import Trace
from analysis.units import Display, Unit, modulus_unit
from rig import api

CURVES = {"horizontal_permanent": "Horizontal deformation", "vertical_permanent": "Vertical deformation"} | {
    "modulus_total": "Resilient modulus",
    "load_peak": "Peak load",
    "temperature": "Temperature",
}


def axis_of(name: str, display: Display) -> tuple[str, Unit]:
    """The title and the unit of one of `CURVES`."""
    kind = {"load_peak": "force", "temperature": "temperature"}.get(name, "length")
    unit = modulus_unit(display) if name == "modulus_total" else display.unit(kind)
    return f"{CURVES.get(name, '').removesuffix(' deformation')} ({unit.symbol})", unit


@dataclass(frozen=True)
class Opened:
    run: api.Run
    result: SpecimenResult
    traces: dict[str, Trace]

    @classmethod
    def read(cls, path: Path, reference: Lives | None, display: Display) -> "Opened":
        run = api.Run(path)
        result = analyze(replace(run.record, display=display), reference=reference)
        record = result.record
        columns = {**record.cycles, **result.per_cycle()} if record.curve is None else {}
        # The jump at fracture would flatten the rest of the curve.
        rows = slice(0, -1 if record.status == "fractured" else None)
        traces = {
            name: Trace(record.cycles["cycle"][rows], columns[name][rows])
            for name in CURVES
            if name in columns and np.isfinite(columns[name]).any()
        }
        return cls(run, result, traces)

    def nearest_waveform(self, cycle: float) -> int | None:
        stored = self.run.stored_cycles
        return int(stored[np.argmin(np.abs(stored - cycle))]) if len(stored) else None
