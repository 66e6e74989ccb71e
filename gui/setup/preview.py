"""What a plan will do: its peak load, its pulse, its levels over the cycles, its duration and its disk space."""

from dataclasses import replace

import numpy as np
from PySide6.QtWidgets import QWidget

from analysis.report.text_table import TextTable
from analysis.units import Display
from gui import theme
from gui.parts.basics import card, column, row
from gui.parts.figures import loading_figures
from gui.parts.plots import Plot
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import Headlines
from rig import api


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.headlines, self.pulse, self.outline, self.text_tables = Headlines(2, 19), Plot(), Plot(), TextTableView()
        self._pulse = self.pulse.add_line(theme.BLUE)
        self._counted = self.outline.add_line(theme.BLUE, width=3)
        self._endless = self.outline.add_line(theme.BLUE, width=3, dashed=True)
        plots = row((self.pulse, 1), (self.outline, 1))
        self.setLayout(column(self.headlines, (card("", (plots, 2), (self.text_tables, 3)), 1)))

    def show_estimate(self, estimate: api.Estimate, display: Display) -> None:
        line = (plan := replace(estimate.plan, shown_in=display)).outline()
        self.headlines.show_figures(loading_figures(plan, display))
        self.pulse.setVisible(bool(plan.peaks()) and plan.is_uniform)
        self.outline.setVisible(len(set(plan.peaks())) != 1 or len(plan.nodes) > 1 or not plan.is_uniform)
        if plan.peaks():
            pulse, force = plan.timings[0], display.unit("force")
            time = np.linspace(0, pulse.period, 600)
            shape = np.sin(np.pi * np.minimum(time / pulse.loaded, 1)) ** 2
            self._pulse.setData(time, force.from_base(plan.preload + (max(plan.peaks()) - plan.preload) * shape))
            self.pulse.name_axes("One cycle (s)", f"Load ({force.symbol})")
            self.pulse.setYRange(0, 1.1 * force.from_base(max(plan.peaks())), padding=0)
        self.outline.name_axes(line.x_name, line.y_name)
        self._counted.setData(line.x[: line.endless_from + 1], line.y[: line.endless_from + 1])
        self._endless.setData(line.x[line.endless_from :], line.y[line.endless_from :])
        self.outline.setYRange(0, 1.1 * max(line.y), padding=0)
        self.text_tables.show_tables(
            [plan.loading_table(), TextTable("Outlook", (), estimate.rows())], estimate.warnings
        )

    def clear(self, why: str) -> None:
        self.headlines.show_figures([("Peak load", "–", "")])
        for plot in (self.pulse, self.outline):
            plot.hide()
        self.text_tables.say(why)
