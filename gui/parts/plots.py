"""Plots that follow the theme, and one for long curves against cycles."""

import math
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QLabel, QSizePolicy

from analysis import units
from analysis.report.trace import Trace
from analysis.units import Display, Unit, figure
from gui import theme
from gui.parts.basics import button

_MAX_MARKS, _MAX_POINTS = 150, 4000
Points = Callable[[float, float, bool], tuple[np.ndarray, np.ndarray]]


def pen(colour: str, width: float = 2, dashed: bool = False) -> Any:
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


class Key(QLabel):
    """Stands beside a plot's heading, where it hides no curve."""

    def __init__(self, *entries: tuple[str, str, str]) -> None:
        super().__init__(textFormat=Qt.TextFormat.RichText)
        self.setMinimumWidth(1)
        self.show_entries(entries)

    def show_entries(self, entries: Sequence[tuple[str, str, str]]) -> None:
        """Each is a sign, its colour and its words."""
        parts = (f'<b style="color: {colour}">{sign}</b>&nbsp;{escape(words)}' for sign, colour, words in entries)
        self.setText(" &nbsp; ".join(parts))


class _Axis(pg.AxisItem):
    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        """Never with an exponent, as in the rest of the window."""
        if self.logMode:
            return self.logTickStrings(values, scale, spacing)
        decimals = max(0, math.ceil(-math.log10(spacing) - 1e-9)) if spacing > 0 else 0
        return [f"{value:z.{decimals}f}" for value in values]

    def logTickValues(self, minVal: float, maxVal: float, size: float, stdTicks: Any) -> list:
        """Powers of ten, with figures between them wherever fewer than three would show."""
        low, high = max(minVal, -30), min(maxVal, 30)
        for between in ((1,), (1, 2, 5), (1, 1.5, 2, 3, 4, 5, 7), np.arange(1, 10, 0.25)):
            ticks = (np.arange(math.floor(low), high + 1)[:, None] + np.log10(between)).ravel()
            if len(ticks := ticks[(ticks >= low) & (ticks <= high)]) >= 3:
                break
        return [(1.0, ticks.tolist())]

    def logTickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [figure(10**value, 6) for value in values]


class Plot(pg.PlotWidget):
    def __init__(self, bottom: str = "", left: str = "") -> None:
        super().__init__(enableMenu=False, axisItems={side: _Axis(side) for side in ("bottom", "left")})
        self.setMinimumSize(130, 84)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.showGrid(x=True, y=True, alpha=0.12)
        for side in ("bottom", "left"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1, maxTextLevel=0)
        self.getAxis("left").setWidth(62)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self._names = ("", "")
        self.name_axes(bottom, left)
        self.restyle()

    def restyle(self) -> None:
        colours = theme.current()
        self.setBackground(colours.card)
        for side in ("bottom", "left"):
            self.getAxis(side).setPen(colours.faint)
            self.getAxis(side).setTextPen(colours.text)

    def show_axes(self, shown: bool) -> None:
        """An empty plot has none."""
        for side in ("bottom", "left"):
            self.showAxis(side, shown)

    def name_axes(self, bottom: str, left: str) -> None:
        if (bottom, left) != self._names:
            self._names = bottom, left
            self.setLabel("bottom", bottom or None)
            self.setLabel("left", left or None)
            for side in ("bottom", "left"):
                self.getAxis(side).resizeEvent()  # or a longer name is not centred again

    def add_line(self, colour: str, width: float = 2, dashed: bool = False) -> Any:
        line = pg.PlotCurveItem(pen=pen(colour, width, dashed), antialias=True, connect="finite")
        self.addItem(line)
        return line


class CyclePlot(Plot):
    """Asks each curve for just the points that the view needs, so a week's test draws as fast as a minute's."""

    picked = Signal(float)

    def __init__(self, bottom: str = "Cycles", left: str = "") -> None:
        super().__init__(bottom, left)
        self.logarithmic = False
        self._curves: dict[Any, tuple[Points, Unit | None]] = {}
        self._marks: list[tuple[Any, Sequence[float]]] = []
        self.getViewBox().setMouseEnabled(x=True, y=False)
        self.getViewBox().setAutoVisible(y=True)
        self.getViewBox().sigRangeChangedManually.connect(self.redraw)
        self.show_all = button("Zoomed: show all", self._show_all)
        self.show_all.setParent(self)
        self.show_all.move(70, 2)
        self.show_all.hide()
        self.scene().sigMouseClicked.connect(self._clicked)

    def add_curve(self, points: Points | Trace, colour: str, unit: Unit | None = None) -> Any:
        line = self.add_line(colour)
        self._curves[line] = (points.points if isinstance(points, Trace) else points), unit
        return line

    def add_load_curve(self, curve: Mapping[str, np.ndarray], colour: str, display: Display) -> None:
        points = load_curve(curve, display)
        self.add_curve(lambda *_: points, colour)
        self.name_axes(f"Vertical deformation ({display.length})", f"Load ({display.force})")

    def clear_curves(self) -> None:
        for line in (*self._curves, *(line for line, _ in self._marks)):
            self.removeItem(line)
        self._curves, self._marks = {}, []
        self.enableAutoRange()

    def add_marks(self, cycles: Sequence[float], colour: str, dashed: bool = True) -> None:
        """Upright lines at `cycles`, a list that may go on growing."""
        line = pg.PlotCurveItem(pen=pen(colour, 1, dashed), connect="pairs")
        self.addItem(line, ignoreBounds=True)
        self._marks.append((line, cycles))

    def set_logarithmic(self, logarithmic: bool) -> None:
        self.logarithmic = logarithmic
        self.getAxis("bottom").setLogMode(logarithmic)
        self._show_all()

    def _show_all(self) -> None:
        self.enableAutoRange()
        self.redraw()

    def position(self, cycles: Any) -> Any:
        return np.log10(np.maximum(cycles, 1)) if self.logarithmic else cycles

    def cycle_at(self, position: float) -> float:
        return 10 ** min(position, 15) if self.logarithmic else position

    def redraw(self) -> None:
        box = self.getViewBox()
        self.show_all.setVisible(zoomed := not box.autoRangeEnabled()[0])
        low, high = map(self.cycle_at, box.viewRange()[0]) if zoomed else (-math.inf, math.inf)
        bounds = []
        for line, (points, unit) in self._curves.items():
            x, y = points(low, high, self.logarithmic)
            known = np.isfinite(y)
            x, y = x[known], unit.from_base(y[known]) if unit else y[known]
            line.setData(self.position(x), y)
            bounds += [y.min(), y.max()] if len(y) else []
        self.show_axes(bool(bounds) or zoomed)
        for line, cycles in self._marks:
            shown = np.array(cycles[:: 1 + len(cycles) // _MAX_MARKS] if bounds else [], float)
            ends = [min(bounds), max(bounds)] if bounds else []
            line.setData(np.repeat(self.position(shown), 2), np.tile(ends, len(shown)))

    def _clicked(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.getViewBox().sceneBoundingRect().contains(
            event.scenePos()
        ):
            self.picked.emit(self.cycle_at(self.getViewBox().mapSceneToView(event.scenePos()).x()))


def fine_unit(kind: str, display: Display) -> Unit:
    """Return the display's unit of that kind, or for a length one that suits a specimen's elastic deformation."""
    if kind != "length":
        return display.unit(kind)
    return units.unit("mil" if display.length == "in" else "µm")


def load_curve(curve: Mapping[str, np.ndarray], display: Display) -> tuple[np.ndarray, np.ndarray]:
    """Load against stroke, without the ram's way back."""
    load = curve.get("load", np.zeros(0))
    stroke = display.unit("length").from_base(curve["vertical"]) if "vertical" in curve else np.arange(len(load))
    advanced = slice(0, int(stroke.argmax()) + 1 if len(stroke) else 0, 1 + len(stroke) // _MAX_POINTS)
    return stroke[advanced], display.unit("force").from_base(load[advanced])
