"""The S-N plot that grows as a campaign goes on."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QWidget

from analysis.api import sn
from analysis.errors import InputError
from analysis.life.lives import Life, Lives
from analysis.units import Unit, unit
from gui import theme
from gui.parts.basics import column, label
from gui.parts.plots import Key, Plot, pen
from rig import api

_MPA = unit("MPa")


@dataclass(frozen=True)
class Series:
    mix: str
    lives: list[Life]
    line: tuple[np.ndarray, np.ndarray] | None
    """The logarithms of its ends' cycles, and their stresses in MPa."""


def series_of(entries: Sequence[api.Entry]) -> list[Series]:
    """Not for the window's own thread."""
    lives: dict[str, list[Life]] = {entry.slot.mix: [] for entry in sorted(entries, key=lambda entry: entry.slot.mix)}
    for entry in entries:
        if entry.state == api.DONE and entry.life and len(entry.life.stresses) == 1:
            lives[entry.slot.mix].append(entry.life)
    return [Series(mix, own, _line(own)) for mix, own in lives.items()]


def _line(lives: list[Life]) -> tuple[np.ndarray, np.ndarray] | None:
    with contextlib.suppress(InputError):
        if lives and len(found := sn(Lives(tuple(lives), _MPA)).series) == 1 and (fit := found[0].fit):
            ends = np.array([bound(life.stresses[0] for life in lives) for bound in (min, max)])
            return np.array([float(fit.log_life(stress)) for stress in ends]), ends
    return None


class LivesPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot, self.key, self.empty = (
            Plot(),
            Key(),
            label("Each specimen at one level adds its point here.", "faint"),
        )
        for side in ("bottom", "left"):
            self.plot.getAxis(side).setLogMode(True)
        self.setLayout(column(self.key, self.empty, (self.plot, 1)))
        self.show_series([], _MPA)

    def show_series(self, found: Sequence[Series], stress: Unit) -> None:
        self.plot.clear()
        self.plot.name_axes("Cycles", f"Stress ({stress.symbol})")
        colours = [theme.CURVES[index % len(theme.CURVES)] for index in range(len(found))]
        points: list[np.ndarray] = []
        for series, colour in zip(found, colours, strict=True):
            spots = np.log10([(life.cycles, stress.from_base(life.stresses[0])) for life in series.lives]).reshape(
                -1, 2
            )
            signs = ["o" if life.outcome == "failed" else "t2" for life in series.lives]
            points.extend(spots)
            if signs:
                self.plot.addItem(pg.ScatterPlotItem(pos=spots, symbol=signs, brush=colour, pen=None, size=11))
            if series.line:
                self.plot.addItem(
                    pg.PlotCurveItem(
                        series.line[0], np.log10(stress.from_base(series.line[1])), pen=pen(colour), antialias=True
                    )
                )
        if points:
            low, high = np.min(points, axis=0), np.max(points, axis=0)
            self.plot.setRange(xRange=(low[0] - 0.25, high[0] + 0.25), yRange=(low[1] - 0.08, high[1] + 0.08))
        ran_out = any(life.outcome != "failed" for series in found for life in series.lives)
        mixes = [("●", colour, series.mix) for series, colour in zip(found, colours, strict=True)]
        self.key.show_entries([*mixes, *[("▶", theme.GREY, "unbroken")] * ran_out])
        self.plot.show_axes(bool(points))
        self.empty.setVisible(not points)
