"""Plots that follow the theme, and one for long curves against cycles."""

import math
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal

from analysis.report.trace import Trace
from gui import theme

_MAX_MARKS = 150
Points = Callable[[float, float, bool], tuple[np.ndarray, np.ndarray]]


def pen(colour: str, width: float = 2, dashed: bool = False) -> Any:
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


class _Axis(pg.AxisItem):
    def logTickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        """Only the decades, unless there are none: the ticks between would crowd a small plot."""
        few = self.range[1] - self.range[0] < 1
        return [f"{10**value:.6g}" if few or abs(value - round(value)) < 1e-6 else "" for value in values]


class Plot(pg.PlotWidget):
    def __init__(self, bottom: str = "", left: str = "") -> None:
        super().__init__(enableMenu=False, axisItems={"bottom": _Axis("bottom")})
        self.setMinimumSize(140, 90)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.showGrid(x=True, y=True, alpha=0.12)
        for side in ("bottom", "left"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1, maxTextLevel=0)
        self.getAxis("left").setWidth(62)
        self.key: Any = None
        self._names = ("", "")
        self.name_axes(bottom, left)
        self.restyle()

    def restyle(self) -> None:
        colours = theme.current()
        self.setBackground(colours.card)
        for side in ("bottom", "left"):
            self.getAxis(side).setPen(colours.faint)
            self.getAxis(side).setTextPen(colours.text)
        if self.key:
            self.key.setLabelTextColor(colours.text)
            for _, text in self.key.items:
                text.setText(text.text)

    def name_axes(self, bottom: str, left: str) -> None:
        if (bottom, left) != self._names:
            self._names = bottom, left
            self.setLabel("bottom", bottom or None)
            self.setLabel("left", left or None)
            for side in ("bottom", "left"):
                self.getAxis(side).resizeEvent()  # or a longer name is not centred again

    def add_key(self, offset: tuple[int, int] = (8, 4)) -> None:
        self.key = self.addLegend(offset=offset, verticalSpacing=-6, labelTextColor=theme.current().text)

    def add_line(self, colour: str, name: str = "", width: float = 2, dashed: bool = False) -> Any:
        line = pg.PlotCurveItem(
            pen=pen(colour, width, dashed), antialias=True, connect="finite", name=escape(name) or None
        )
        self.addItem(line)
        return line


class CyclePlot(Plot):
    """Asks each curve for just the points that the view needs, so a week's test draws as fast as a minute's."""

    picked = Signal(float)

    def __init__(self, bottom: str = "Cycles", left: str = "") -> None:
        super().__init__(bottom, left)
        self.logarithmic = False
        self._curves: dict[Any, tuple[Points, float]] = {}
        self._marks: list[tuple[Any, Sequence[float]]] = []
        self.getViewBox().setMouseEnabled(x=True, y=False)
        self.getViewBox().setAutoVisible(y=True)
        self.getViewBox().sigRangeChangedManually.connect(self.redraw)
        self.getPlotItem().autoBtn.clicked.connect(self.redraw)
        self.scene().sigMouseClicked.connect(self._clicked)

    def add_curve(self, points: Points | Trace, colour: str, name: str = "", factor: float = 1.0) -> Any:
        line = self.add_line(colour, name)
        self._curves[line] = (points.points if isinstance(points, Trace) else points), factor
        return line

    def clear_curves(self) -> None:
        for line in (*self._curves, *(line for line, _ in self._marks)):
            self.removeItem(line)
        self._curves, self._marks = {}, []
        self.enableAutoRange()

    def add_marks(self, cycles: Sequence[float], colour: str, name: str = "", dashed: bool = True) -> None:
        """Upright lines at `cycles`, a list that may go on growing."""
        line = pg.PlotCurveItem(pen=pen(colour, 1, dashed), connect="pairs")
        self.addItem(line, ignoreBounds=True)
        self._marks.append((line, cycles))
        if name and self.key:
            self.key.addItem(line, name)

    def set_logarithmic(self, logarithmic: bool) -> None:
        self.logarithmic = logarithmic
        self.getAxis("bottom").setLogMode(logarithmic)
        self.enableAutoRange()
        self.redraw()

    def position(self, cycles: Any) -> Any:
        return np.log10(np.maximum(cycles, 1)) if self.logarithmic else cycles

    def cycle_at(self, position: float) -> float:
        return 10 ** min(position, 15) if self.logarithmic else position

    def redraw(self) -> None:
        box = self.getViewBox()
        low, high = (-math.inf, math.inf) if box.autoRangeEnabled()[0] else map(self.cycle_at, box.viewRange()[0])
        bounds = []
        for line, (points, factor) in self._curves.items():
            x, y = points(low, high, self.logarithmic)
            known = np.isfinite(y)
            line.setData(self.position(x[known]), y[known] * factor)
            bounds += [y[known].min() * factor, y[known].max() * factor] if known.any() else []
        for line, cycles in self._marks:
            shown = np.array(cycles[:: 1 + len(cycles) // _MAX_MARKS] if bounds else [], float)
            ends = [min(bounds), max(bounds)] if bounds else []
            line.setData(np.repeat(self.position(shown), 2), np.tile(ends, len(shown)))

    def _clicked(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.getViewBox().sceneBoundingRect().contains(
            event.scenePos()
        ):
            self.picked.emit(self.cycle_at(self.getViewBox().mapSceneToView(event.scenePos()).x()))
