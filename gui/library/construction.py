"""The service-life construction over a creep curve, with a secondary range that can be dragged."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QObject, Signal

from analysis.methods.base import SpecimenResult
from gui import theme
from gui.parts.plots import CyclePlot, pen


class Construction(QObject):
    dragged = Signal(int, int)

    def __init__(self, plot: CyclePlot) -> None:
        super().__init__(plot)
        self._plot = plot
        self.region = pg.LinearRegionItem(
            brush=pg.mkBrush(0, 158, 115, 28), hoverBrush=pg.mkBrush(0, 158, 115, 45), pen=pen(theme.GREEN)
        )
        self.region.setZValue(-5)
        self.region.sigRegionChangeFinished.connect(self._released)
        plot.addItem(self.region, ignoreBounds=True)
        self.line, self.path = plot.add_line(theme.GREEN, dashed=True), plot.add_line(theme.VERMILION, width=1.5)
        self.alone = plot.add_line(theme.GREEN, width=1)
        self.points = pg.ScatterPlotItem(brush=theme.VERMILION, pen=None, size=9)
        self._letters = [pg.TextItem(letter, theme.VERMILION, anchor=(1.1, 1)) for letter in "AB"]
        for item in (self.points, *self._letters):
            plot.addItem(item, ignoreBounds=True)

    def _released(self) -> None:
        self.dragged.emit(*(max(0, round(self._plot.cycle_at(end))) for end in self.region.getRegion()))

    def show(self, result: SpecimenResult | None, column: str, factor: float) -> None:
        """The construction that was set by hand if there is one, else the automatic one."""
        creep = result and (result.reviewed or result.creep)
        creep = creep if creep and creep.column == column else None
        life, position = creep and creep.service_life, self._plot.position
        for item in (self.points, self.path, *self._letters):
            item.setVisible(bool(life))
        self.line.setVisible(bool(creep))
        self.alone.setVisible(bool(creep and creep.disturbances))
        self.region.setVisible(bool(result and result.record.count > 1))
        if result is None:
            return
        cycle, count = result.record.cycles["cycle"], result.record.count
        stage = result.record.secondary or (
            (creep.secondary_from, creep.secondary_to) if creep else (count / 4, count / 2)
        )
        self.region.blockSignals(True)
        self.region.setRegion(position(np.array(stage)))
        self.region.blockSignals(False)
        if creep:
            rows = np.unique(
                np.linspace(np.searchsorted(cycle, stage[0]).clip(max=len(cycle) - 1), len(cycle) - 1, 200).astype(int)
            )
            self.line.setData(position(cycle[rows]), creep.stages.line(creep.abscissa[rows]) * factor)
            self.alone.setData(position(np.interp(creep.curve.x, creep.abscissa, cycle)), creep.curve.y * factor)
        if life:
            a, b, level = position(count), position(life.cycles), life.deformation_mm * factor
            self.path.setData([a, a, b, b], [0, level, level, 0])
            self.points.setData([a, b], [level, level])
            for letter, x in zip(self._letters, (a, b), strict=True):
                letter.setPos(x, level)
