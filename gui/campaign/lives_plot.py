"""The S-N plot of a campaign: the lives so far and a fitted line for each mix, on logarithmic axes."""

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
from gui.parts.plots import Legend, LegendEntry, Plot, pen
from rig import api

_MPA = unit("MPa")
# The axes extend this far beyond the outermost points, in decades (factors of ten).
_X_MARGIN = 0.25
_Y_MARGIN = 0.08
# These are pyqtgraph's names of symbols.
_CIRCLE = "o"
_RIGHT_TRIANGLE = "t2"


@dataclass(frozen=True)
class FittedLine:
    """The two ends of an S-N line."""

    log_cycles: np.ndarray
    stresses_mpa: np.ndarray


@dataclass(frozen=True)
class MixSeries:
    mix: str
    lives: list[Life]
    line: FittedLine | None


def fit_series(entries: Sequence[api.Entry]) -> list[MixSeries]:
    """Fit a line to each mix's finished tests at one stress level. This is slow, so call it in the background."""
    mixes = sorted({entry.slot.mix for entry in entries})
    lives_by_mix: dict[str, list[Life]] = {mix: [] for mix in mixes}
    for entry in entries:
        if entry.state == api.DONE and entry.life and len(entry.life.stresses) == 1:
            lives_by_mix[entry.slot.mix].append(entry.life)
    return [MixSeries(mix, lives, _fit_line(lives)) for mix, lives in lives_by_mix.items()]


def _fit_line(lives: list[Life]) -> FittedLine | None:
    """Return None if the lives are too few for a line, or were tested under conditions that do not form one series."""
    if not lives:
        return None
    try:
        series = sn(Lives(tuple(lives), _MPA)).series
    except InputError:
        return None
    fit = series[0].fit if len(series) == 1 else None
    if not fit:
        return None
    stresses = [life.stresses[0] for life in lives]
    ends = np.array([min(stresses), max(stresses)])
    return FittedLine(np.array([float(fit.log_life(stress)) for stress in ends]), ends)


class LivesPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = Plot()
        self.plot.getAxis("bottom").setLogMode(True)
        self.plot.getAxis("left").setLogMode(True)
        self._legend = Legend()
        self._empty_label = label("Each specimen tested at one stress level adds a point here.", "faint")
        self.setLayout(column(self._legend, self._empty_label, (self.plot, 1)))
        self.show_series([], _MPA)

    def show_series(self, all_series: Sequence[MixSeries], stress_unit: Unit) -> None:
        self.plot.clear()
        self.plot.set_axis_titles("Cycles", f"Stress ({stress_unit.symbol})")
        entries = []
        all_lives = []
        for index, series in enumerate(all_series):
            colour = theme.curve_colour(index)
            self._draw_series(series, colour, stress_unit)
            entries.append(LegendEntry("●", colour, series.mix))
            all_lives += series.lives
        if all_lives:
            x, y = _log_coordinates(all_lives, stress_unit)
            x_range = (x.min() - _X_MARGIN, x.max() + _X_MARGIN)
            y_range = (y.min() - _Y_MARGIN, y.max() + _Y_MARGIN)
            self.plot.setRange(xRange=x_range, yRange=y_range)
        if any(life.outcome != "failed" for life in all_lives):
            entries.append(LegendEntry("▶", theme.GREY, "unbroken"))
        self._legend.show_entries(entries)
        self.plot.set_axes_visible(bool(all_lives))
        self._empty_label.setVisible(not all_lives)

    def _draw_series(self, series: MixSeries, colour: str, stress_unit: Unit) -> None:
        if series.lives:
            x, y = _log_coordinates(series.lives, stress_unit)
            symbols = [_CIRCLE if life.outcome == "failed" else _RIGHT_TRIANGLE for life in series.lives]
            self.plot.addItem(pg.ScatterPlotItem(x, y, symbol=symbols, brush=colour, pen=None, size=11))
        if series.line:
            log_stresses = np.log10(stress_unit.from_base(series.line.stresses_mpa))
            self.plot.addItem(pg.PlotCurveItem(series.line.log_cycles, log_stresses, pen=pen(colour), antialias=True))


def _log_coordinates(lives: Sequence[Life], stress_unit: Unit) -> tuple[np.ndarray, np.ndarray]:
    cycles = [life.cycles for life in lives]
    stresses = [stress_unit.from_base(life.stresses[0]) for life in lives]
    return np.log10(cycles), np.log10(stresses)
