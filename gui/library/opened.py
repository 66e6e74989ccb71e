"""Opens a run for the Review page. All the slow work is done here, so that it can be done in the background."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from analysis.api import analyze
from analysis.events import Status
from analysis.life.lives import Lives
from analysis.methods.base import SpecimenResult
from analysis.record import Record
from analysis.report.trace import Trace
from analysis.specimen.criteria import Settings
from analysis.units import Display, Unit, modulus_unit
from gui.parts.plots import GetPoints, fine_unit, load_curve_points, load_curve_titles
from rig import api

CYCLE_COLUMNS = {
    "horizontal_permanent": "Horizontal deformation",
    "vertical_permanent": "Vertical deformation",
    "modulus_total": "Modulus",
    "load_peak": "Peak load",
    "temperature": "Temperature",
}
"""The columns of a record that can be plotted against the cycles, with their titles."""
_KIND_BY_CHANNEL = {"horizontal": "length", "vertical": "length", "load": "force"}


def y_axis_of(column: str, display: Display) -> tuple[str, Unit]:
    """Return the title and the unit of the y axis for one of `CYCLE_COLUMNS`."""
    if column == "modulus_total":
        unit = modulus_unit(display)
    elif column == "load_peak":
        unit = display.unit("force")
    elif column == "temperature":
        unit = display.unit("temperature")
    else:
        unit = display.unit("length")
    short_title = CYCLE_COLUMNS[column].removesuffix(" deformation")
    return f"{short_title} ({unit.symbol})", unit


@dataclass(frozen=True)
class Graph:
    """One of the curves that the user can choose to see for a run."""

    title: str
    x_title: str
    y_title: str
    points: GetPoints | Trace
    unit: Unit | None = None
    """The unit to which the y values must still be converted, if any."""
    is_against_cycles: bool = False


def _graphs_of_cycles(result: SpecimenResult) -> dict[str, Graph]:
    record = result.record
    cycles = record.cycles["cycle"]
    if len(cycles) < 2:  # One row makes no line.
        return {}
    columns = {**record.cycles, **result.per_cycle()}
    row_count = len(cycles)
    if record.status == Status.FRACTURED:  # The jump in the last cycle would make the rest of the curve look flat.
        row_count -= 1
    titles = CYCLE_COLUMNS | {"modulus_total": result.modulus_label}
    graphs = {}
    for name, title in titles.items():
        if name in columns and np.isfinite(columns[name]).any():
            y_title, unit = y_axis_of(name, record.display)
            trace = Trace(cycles[:row_count], columns[name][:row_count])
            graphs[name] = Graph(title, "Cycles", y_title, trace, unit, is_against_cycles=True)
    return graphs


def _graphs_of_samples(record: Record) -> dict[str, Graph]:
    display = record.display
    graphs = {}
    stroke, load = load_curve_points(record.curve or {}, display)
    if len(stroke):
        x_title, y_title = load_curve_titles(display)
        graphs["load-curve"] = Graph("Load against stroke", x_title, y_title, lambda *_: (stroke, load))
    for channel, kind in _KIND_BY_CHANNEL.items():
        times, readings = record.against_time(channel)
        if np.isfinite(readings).any():
            name = channel.capitalize()
            unit = fine_unit(kind, display)
            trace = Trace(times, readings)
            graphs[channel] = Graph(f"{name} against time", "Time (s)", f"{name} ({unit.symbol})", trace, unit)
    return graphs


@dataclass(frozen=True)
class OpenedRun:
    run: api.Run
    result: SpecimenResult
    graphs: dict[str, Graph]

    @classmethod
    def read(cls, path: Path, reference: Lives | None, settings: Settings, display: Display) -> "OpenedRun":
        run = api.Run(path)
        result = analyze(replace(run.record, display=display), reference=reference, settings=settings)
        return cls(run, result, _graphs_of_cycles(result) | _graphs_of_samples(result.record))

    @property
    def path(self) -> Path:
        return self.run.path

    def nearest_stored_cycle(self, cycle: float) -> int | None:
        """Return the nearest cycle whose samples are in the run file, or None if it has no samples."""
        stored = self.run.stored_cycles
        if not len(stored):
            return None
        return int(stored[np.argmin(np.abs(stored - cycle))])
