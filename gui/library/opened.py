"""A run that is open for review, with all that is slow already worked out."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from analysis.api import analyze
from analysis.events import Status
from analysis.life.lives import Lives
from analysis.methods.base import SpecimenResult
from analysis.record import Record
from analysis.report.trace import Trace
from analysis.units import Display, Unit, modulus_unit
from gui.parts.plots import Points, fine_unit, load_curve
from rig import api

CURVES = {
    "horizontal_permanent": "Horizontal deformation",
    "vertical_permanent": "Vertical deformation",
    "modulus_total": "Modulus",
    "load_peak": "Peak load",
    "temperature": "Temperature",
}
"""The columns that can be drawn against the cycles."""
_AGAINST_TIME = {"horizontal": ("Horizontal", "length"), "vertical": ("Vertical", "length"), "load": ("Load", "force")}


def axis_of(name: str, display: Display) -> tuple[str, Unit]:
    """Return the title and the unit of one of `CURVES`."""
    kind = {"load_peak": "force", "temperature": "temperature"}.get(name, "length")
    unit = modulus_unit(display) if name == "modulus_total" else display.unit(kind)
    return f"{CURVES[name].removesuffix(' deformation')} ({unit.symbol})", unit


@dataclass(frozen=True)
class Graph:
    """One of the lines that a run offers for review."""

    title: str
    x_name: str
    y_name: str
    points: Points | Trace
    unit: Unit | None = None
    """The unit into which its values still have to be converted."""
    counts_cycles: bool = False


def _graphs_of_cycles(result: SpecimenResult) -> dict[str, Graph]:
    record = result.record
    cycles = record.cycles["cycle"]
    if len(cycles) < 2:  # One row makes no line.
        return {}
    columns = {**record.cycles, **result.per_cycle()}
    # The jump at fracture would flatten the rest of the curve.
    rows = slice(0, -1 if record.status == Status.FRACTURED else None)
    graphs = {}
    for name, title in (CURVES | {"modulus_total": result.modulus_label}).items():
        if name in columns and np.isfinite(columns[name]).any():
            y_name, unit = axis_of(name, record.display)
            trace = Trace(cycles[rows], columns[name][rows])
            graphs[name] = Graph(title, "Cycles", y_name, trace, unit, counts_cycles=True)
    return graphs


def _graphs_of_samples(record: Record) -> dict[str, Graph]:
    display = record.display
    graphs = {}
    points = load_curve(record.curve or {}, display)
    if len(points[0]):
        axes = f"Vertical deformation ({display.length})", f"Load ({display.force})"
        graphs["load-curve"] = Graph("Load against stroke", *axes, lambda *_: points)
    for channel, (title, kind) in _AGAINST_TIME.items():
        times, readings = record.against_time(channel)
        if np.isfinite(readings).any():
            unit = fine_unit(kind, display)
            y_name = f"{title} ({unit.symbol})"
            graphs[channel] = Graph(f"{title} against time", "Time (s)", y_name, Trace(times, readings), unit)
    return graphs


@dataclass(frozen=True)
class Opened:
    run: api.Run
    result: SpecimenResult
    graphs: dict[str, Graph]

    @classmethod
    def read(cls, path: Path, reference: Lives | None, display: Display) -> "Opened":
        run = api.Run(path)
        result = analyze(replace(run.record, display=display), reference=reference)
        return cls(run, result, _graphs_of_cycles(result) | _graphs_of_samples(result.record))

    def nearest_waveform(self, cycle: float) -> int | None:
        stored = self.run.stored_cycles
        return int(stored[np.argmin(np.abs(stored - cycle))]) if len(stored) else None
