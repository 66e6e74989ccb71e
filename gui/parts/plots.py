"""Interactive plots in the colours of the theme, drawn with pyqtgraph."""

import math
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QLabel, QSizePolicy

from analysis import units
from analysis.report.trace import Trace
from analysis.units import Display, Unit, figure
from gui import theme
from gui.parts.basics import button

GetPoints = Callable[[float, float, bool], tuple[np.ndarray, np.ndarray]]
"""A function that returns the x and y of a curve, given the lowest x, the highest x and whether x is logarithmic."""

# With more marks or points than these, some are left out, because they would overlap on a screen.
_MAX_MARKS = 150
_MAX_LOAD_CURVE_POINTS = 4000

# These limits keep powers of ten finite when the user zooms far out.
_MAX_TICK_EXPONENT = 30
_MAX_CYCLE_EXPONENT = 15

_LOG_TICK_FACTORS = ((1,), (1, 2, 5), (1, 1.5, 2, 3, 4, 5, 7), np.arange(1, 10, 0.25))
"""The possible ticks within each decade of a logarithmic axis, from the fewest to the most."""
_MIN_LOG_TICKS = 3
_SIDES = ("bottom", "left")


def pen(colour: str, width: float = 2, dashed: bool = False) -> Any:
    return pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


class LegendEntry(NamedTuple):
    symbol: str
    colour: str
    text: str


class Legend(QLabel):
    """A legend in one line. It is placed outside the plot, where it hides no curve."""

    def __init__(self, *entries: LegendEntry) -> None:
        super().__init__(textFormat=Qt.TextFormat.RichText)
        self.setMinimumWidth(1)
        self.show_entries(entries)

    def show_entries(self, entries: Sequence[LegendEntry]) -> None:
        parts = [f'<b style="color: {entry.colour}">{entry.symbol}</b>&nbsp;{escape(entry.text)}' for entry in entries]
        self.setText(" &nbsp; ".join(parts))


class _Axis(pg.AxisItem):
    """An axis whose numbers never have an exponent. On a logarithmic axis, a tick's value is its log10."""

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if self.logMode:
            return self.logTickStrings(values, scale, spacing)
        decimals = 0
        if spacing > 0:
            # Without the 1e-9, a rounding error could give a spacing of 0.1 two decimals.
            decimals = max(0, math.ceil(-math.log10(spacing) - 1e-9))
        return [f"{value:z.{decimals}f}" for value in values]

    def logTickValues(self, minVal: float, maxVal: float, size: float, stdTicks: Any) -> list:
        """Put ticks at the powers of ten, and also between them if there would be too few."""
        low = max(minVal, -_MAX_TICK_EXPONENT)
        high = min(maxVal, _MAX_TICK_EXPONENT)
        decades = np.arange(math.floor(low), high + 1)
        for factors in _LOG_TICK_FACTORS:
            ticks = np.add.outer(decades, np.log10(factors)).ravel()
            ticks = ticks[(ticks >= low) & (ticks <= high)]
            if len(ticks) >= _MIN_LOG_TICKS:
                break
        return [(1.0, ticks.tolist())]

    def logTickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [figure(10**value, 6) for value in values]


class Plot(pg.PlotWidget):
    """A plot that cannot be zoomed."""

    def __init__(self, x_title: str = "", y_title: str = "") -> None:
        super().__init__(enableMenu=False, axisItems={side: _Axis(side) for side in _SIDES})
        self.setMinimumSize(130, 84)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.showGrid(x=True, y=True, alpha=0.12)
        for side in _SIDES:
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1, maxTextLevel=0)
        self.getAxis("left").setWidth(62)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self._axis_titles = ("", "")
        self.set_axis_titles(x_title, y_title)
        self.apply_theme()

    def apply_theme(self) -> None:
        colours = theme.current()
        self.setBackground(colours.card)
        for side in _SIDES:
            self.getAxis(side).setPen(colours.faint)
            self.getAxis(side).setTextPen(colours.text)

    def set_axes_visible(self, visible: bool) -> None:
        for side in _SIDES:
            self.showAxis(side, visible)

    def set_axis_titles(self, x_title: str, y_title: str) -> None:
        if (x_title, y_title) == self._axis_titles:
            return
        self._axis_titles = (x_title, y_title)
        self.setLabel("bottom", x_title or None)
        self.setLabel("left", y_title or None)
        for side in _SIDES:
            self.getAxis(side).resizeEvent()  # This centres the new title.

    def add_line(self, colour: str, width: float = 2, dashed: bool = False) -> Any:
        """Add an empty line, and return it. Its `setData(x, y)` gives it points."""
        line = pg.PlotCurveItem(pen=pen(colour, width, dashed), antialias=True, connect="finite")
        self.addItem(line)
        return line


class _Curve(NamedTuple):
    line: Any
    get_points: GetPoints
    unit: Unit | None


class _Marks(NamedTuple):
    line: Any
    cycles: Sequence[float]


class CyclePlot(Plot):
    """A plot of long curves, usually against cycles. The user can zoom along x and click on a cycle.

    It asks each curve only for the points that the view needs, so a test of a week is drawn as fast as a short one.
    """

    cycle_clicked = Signal(float)

    def __init__(self, x_title: str = "Cycles") -> None:
        super().__init__(x_title)
        self._is_logarithmic = False
        self._curves: list[_Curve] = []
        self._marks: list[_Marks] = []
        self.getViewBox().setMouseEnabled(x=True, y=False)
        self.getViewBox().setAutoVisible(y=True)
        self.getViewBox().sigRangeChangedManually.connect(self.redraw)
        self.reset_zoom_button = button("Reset zoom", self._reset_zoom)
        self.reset_zoom_button.setParent(self)
        self.reset_zoom_button.move(70, 2)
        self.reset_zoom_button.hide()
        self.scene().sigMouseClicked.connect(self._on_click)

    def add_curve(self, points: GetPoints | Trace, colour: str, unit: Unit | None = None) -> None:
        """Add a curve. If `unit` is given, its y values are converted from the base unit to that unit."""
        get_points = points.points if isinstance(points, Trace) else points
        self._curves.append(_Curve(self.add_line(colour), get_points, unit))

    def add_load_curve(self, samples: Mapping[str, np.ndarray], colour: str, display: Display) -> None:
        points = load_curve_points(samples, display)
        self.add_curve(lambda *_: points, colour)
        self.set_axis_titles(*load_curve_titles(display))

    def add_marks(self, cycles: Sequence[float], colour: str, dashed: bool = True) -> None:
        """Add a vertical line at each of `cycles`. The caller may append to that list later."""
        line = pg.PlotCurveItem(pen=pen(colour, 1, dashed), connect="pairs")
        self.addItem(line, ignoreBounds=True)
        self._marks.append(_Marks(line, cycles))

    def clear_curves(self) -> None:
        """Remove the curves and the marks, and reset the zoom."""
        for curve in self._curves:
            self.removeItem(curve.line)
        for marks in self._marks:
            self.removeItem(marks.line)
        self._curves = []
        self._marks = []
        self.enableAutoRange()

    def set_logarithmic(self, is_logarithmic: bool) -> None:
        self._is_logarithmic = is_logarithmic
        self.getAxis("bottom").setLogMode(is_logarithmic)
        self._reset_zoom()

    def _reset_zoom(self) -> None:
        self.enableAutoRange()
        self.redraw()

    def x_of(self, cycles: Any) -> Any:
        """Return the x coordinate of a cycle, or of each cycle of an array."""
        if self._is_logarithmic:
            return np.log10(np.maximum(cycles, 1))
        return cycles

    def cycle_at(self, x: float) -> float:
        if self._is_logarithmic:
            return 10 ** min(x, _MAX_CYCLE_EXPONENT)
        return x

    def redraw(self) -> None:
        view = self.getViewBox()
        is_zoomed = not view.autoRangeEnabled()[0]
        self.reset_zoom_button.setVisible(is_zoomed)
        first_cycle = -math.inf
        last_cycle = math.inf
        if is_zoomed:
            left, right = view.viewRange()[0]
            first_cycle = self.cycle_at(left)
            last_cycle = self.cycle_at(right)

        y_extremes = []
        for curve in self._curves:
            cycles, y = curve.get_points(first_cycle, last_cycle, self._is_logarithmic)
            is_finite = np.isfinite(y)
            cycles = cycles[is_finite]
            y = y[is_finite]
            if curve.unit:
                y = curve.unit.from_base(y)
            curve.line.setData(self.x_of(cycles), y)
            if len(y):
                y_extremes += [y.min(), y.max()]
        self.set_axes_visible(bool(y_extremes) or is_zoomed)

        for marks in self._marks:
            if y_extremes:
                self._draw_marks(marks, min(y_extremes), max(y_extremes))
            else:
                marks.line.setData([], [])

    def _draw_marks(self, marks: _Marks, bottom: float, top: float) -> None:
        step = 1 + len(marks.cycles) // _MAX_MARKS
        x = self.x_of(np.array(marks.cycles[::step], float))
        # Each mark is a pair of points with the same x.
        marks.line.setData(np.repeat(x, 2), np.tile([bottom, top], len(x)))

    def _on_click(self, event: Any) -> None:
        view = self.getViewBox()
        is_inside = view.sceneBoundingRect().contains(event.scenePos())
        if is_inside and event.button() == Qt.MouseButton.LeftButton:
            x = view.mapSceneToView(event.scenePos()).x()
            self.cycle_clicked.emit(self.cycle_at(x))


def fine_unit(kind: str, display: Display) -> Unit:
    """Return the display's unit of that kind. For a length, return µm or mil, which suit elastic deformations."""
    if kind != "length":
        return display.unit(kind)
    return units.unit("mil" if display.length == "in" else "µm")


def load_curve_titles(display: Display) -> tuple[str, str]:
    """Return the titles of the x and y axes of a load curve."""
    return f"Vertical deformation ({display.length})", f"Load ({display.force})"


def load_curve_points(samples: Mapping[str, np.ndarray], display: Display) -> tuple[np.ndarray, np.ndarray]:
    """Return the stroke and the load of a monotonic test in the display's units, without the ram's return."""
    load = samples.get("load", np.zeros(0))
    length_unit = display.unit("length")
    stroke = length_unit.from_base(samples["vertical"]) if "vertical" in samples else np.arange(len(load))
    # The curve ends at the largest stroke. After that, the ram returns.
    end = int(stroke.argmax()) + 1 if len(stroke) else 0
    step = 1 + len(stroke) // _MAX_LOAD_CURVE_POINTS
    return stroke[:end:step], display.unit("force").from_base(load[:end:step])
