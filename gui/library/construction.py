"""Draws Cowher and Kennedy's construction of the service life (their Fig. 32) over a creep curve.

A straight line is fitted to the secondary stage of creep, and is extended to the cycle of fracture. That gives point A.
Point B is where the curve reached the deformation of A, and B's cycle is the service life. The secondary stage is
shown as a band, which the user can drag.
"""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QObject, Signal

from analysis.methods.base import SpecimenResult
from analysis.specimen.service_life import Creep, ServiceLife
from gui import theme
from gui.parts.plots import CyclePlot, pen

# The fitted line is drawn through this many points. It is straight against the x values of the fit (the *abscissa*:
# cycles, or the cumulative cycle ratio), but it can be curved on the plot, such as on a logarithmic axis.
_POINTS_ON_LINE = 200


def shown_creep(result: SpecimenResult) -> Creep | None:
    """Return the creep analysis with the secondary stage that was set by hand, or else the automatic one."""
    return result.reviewed or result.creep


class Construction(QObject):
    stage_dragged = Signal(int, int)
    """The user has dragged the secondary stage to this first cycle and this last cycle."""

    def __init__(self, plot: CyclePlot) -> None:
        super().__init__(plot)
        self._plot = plot
        self.stage_band = pg.LinearRegionItem(
            brush=theme.translucent(theme.GREEN, 28),
            hoverBrush=theme.translucent(theme.GREEN, 45),
            pen=pen(theme.GREEN),
        )
        self.stage_band.setZValue(-5)  # The band lies behind the curves.
        self.stage_band.sigRegionChangeFinished.connect(self._on_drag_finished)
        plot.addItem(self.stage_band, ignoreBounds=True)
        self._stage_line = plot.add_line(theme.GREEN, dashed=True)
        self._guide_lines = plot.add_line(theme.VERMILION, width=1.5)
        self._cleaned_curve = plot.add_line(theme.GREEN, width=1)
        self._points = pg.ScatterPlotItem(brush=theme.VERMILION, pen=None, size=9)
        self._letter_a = pg.TextItem("A", theme.VERMILION, anchor=(1.1, 1))
        self._letter_b = pg.TextItem("B", theme.VERMILION, anchor=(1.1, 1))
        for item in (self._points, self._letter_a, self._letter_b):
            plot.addItem(item, ignoreBounds=True)

    @property
    def shows_service_life(self) -> bool:
        return self._points.isVisible()

    def _on_drag_finished(self) -> None:
        first, last = (max(0, round(self._plot.cycle_at(x))) for x in self.stage_band.getRegion())
        self.stage_dragged.emit(first, last)

    def show(self, result: SpecimenResult | None, column: str, units_per_mm: float) -> None:
        """Draw the construction if it was made on the column of deformations that the plot shows. None hides it."""
        creep = shown_creep(result) if result else None
        if creep and creep.column != column:
            creep = None
        service_life = creep.service_life if creep else None
        for item in (self._points, self._guide_lines, self._letter_a, self._letter_b):
            item.setVisible(service_life is not None)
        self._stage_line.setVisible(creep is not None)
        self._cleaned_curve.setVisible(bool(creep and creep.disturbances))
        self.stage_band.setVisible(bool(result and result.record.count > 1))
        if result is None:
            return

        record = result.record
        if record.secondary:
            stage = record.secondary
        elif creep:
            stage = (creep.secondary_from, creep.secondary_to)
        else:  # No stage was found, so the user gets a band to start from.
            stage = (record.count / 4, record.count / 2)
        self.stage_band.blockSignals(True)
        self.stage_band.setRegion(self._plot.x_of(np.array(stage)))
        self.stage_band.blockSignals(False)
        if creep:
            self._draw_creep(creep, record.cycles["cycle"], stage[0], units_per_mm)
        if service_life:
            self._draw_service_life(service_life, record.count, units_per_mm)

    def _draw_creep(self, creep: Creep, cycles: np.ndarray, first_cycle: float, units_per_mm: float) -> None:
        """Draw the stage's line from its first cycle to the test's end, and the curve without its disturbances."""
        last_row = len(cycles) - 1
        first_row = min(int(np.searchsorted(cycles, first_cycle)), last_row)
        rows = np.unique(np.linspace(first_row, last_row, _POINTS_ON_LINE).astype(int))
        line_mm = creep.stages.line(creep.abscissa[rows])
        self._stage_line.setData(self._plot.x_of(cycles[rows]), line_mm * units_per_mm)
        cleaned_cycles = np.interp(creep.curve.x, creep.abscissa, cycles)
        self._cleaned_curve.setData(self._plot.x_of(cleaned_cycles), creep.curve.y * units_per_mm)

    def _draw_service_life(self, service_life: ServiceLife, last_cycle: int, units_per_mm: float) -> None:
        x_a = self._plot.x_of(last_cycle)
        x_b = self._plot.x_of(service_life.cycles)
        y = service_life.deformation_mm * units_per_mm
        self._guide_lines.setData([x_a, x_a, x_b, x_b], [0, y, y, 0])
        self._points.setData([x_a, x_b], [y, y])
        self._letter_a.setPos(x_a, y)
        self._letter_b.setPos(x_b, y)
