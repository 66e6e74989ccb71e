"""What a plan will do: its levels over the cycles, and its loads, duration and disk space."""

from PySide6.QtWidgets import QWidget

from analysis.report.sheet import Sheet
from gui import theme
from gui.parts.basics import column
from gui.parts.plots import Plot
from gui.parts.sheets import SheetView
from rig import api


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot, self.sheets = Plot("Cycles"), SheetView()
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self._counted, self._endless = (
            self.plot.add_line(theme.BLUE, width=3),
            self.plot.add_line(theme.BLUE, width=3, dashed=True),
        )
        self.setLayout(column((self.plot, 2), (self.sheets, 3)))

    def show_estimate(self, estimate: api.Estimate) -> None:
        plan, line = estimate.plan, estimate.plan.outline()
        self.plot.name_axes(line.x_name, line.y_name)
        self._counted.setData(line.x[: line.endless_from + 1], line.y[: line.endless_from + 1])
        self._endless.setData(line.x[line.endless_from :], line.y[line.endless_from :])
        self.plot.setYRange(0, 1.1 * max(line.y), padding=0)
        self.sheets.show_sheets([plan.loading_sheet(), Sheet("Outlook", (), estimate.rows())], estimate.warnings)

    def clear(self) -> None:
        for line in (self._counted, self._endless):
            line.setData([], [])
        self.sheets.setPlainText("Correct the marked field to see the loading.")
