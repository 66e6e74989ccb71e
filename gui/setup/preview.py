"""Shows what a plan will do: its peak load, its pulse, its stress history, its duration and its disk space."""

from dataclasses import replace

import numpy as np
from PySide6.QtWidgets import QWidget

from analysis.report.text_table import TextTable
from analysis.units import Display
from gui import theme
from gui.parts.basics import card, column, row
from gui.parts.headlines import Headline, loading_headlines
from gui.parts.plots import Plot
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import NO_VALUE, TileRow
from rig import api

_POINTS_PER_CYCLE = 600
_HEADROOM = 1.1  # The y axis ends at this multiple of the highest value.


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.headlines = TileRow(max_tiles=2, point_size=19)
        self._pulse_plot = Plot()
        self._pulse_line = self._pulse_plot.add_line(theme.BLUE)
        self._outline_plot = Plot()
        self._finite_line = self._outline_plot.add_line(theme.BLUE, width=3)
        self._endless_line = self._outline_plot.add_line(theme.BLUE, width=3, dashed=True)
        self.tables = TextTableView()
        plots = row((self._pulse_plot, 1), (self._outline_plot, 1))
        self.setLayout(column(self.headlines, (card("", (plots, 2), (self.tables, 3)), 1)))

    def show_estimate(self, estimate: api.Estimate, display: Display) -> None:
        plan = replace(estimate.plan, shown_in=display)
        self.headlines.show_headlines(loading_headlines(plan, display))
        peaks = plan.peaks()
        has_one_constant_level = len(set(peaks)) == 1 and len(plan.nodes) <= 1 and plan.is_uniform
        self._pulse_plot.setVisible(bool(peaks) and plan.is_uniform)
        self._outline_plot.setVisible(not has_one_constant_level)
        if peaks:
            self._draw_pulse(plan, max(peaks), display)
        self._draw_outline(plan)
        self.tables.show_tables([plan.loading_table(), TextTable("Estimate", (), estimate.rows())], estimate.warnings)

    def _draw_pulse(self, plan: api.Plan, peak: float, display: Display) -> None:
        """Draw one cycle: a haversine from the preload to the peak, followed by the rest period."""
        timing = plan.timings[0]
        unit = display.unit("force")
        time = np.linspace(0, timing.period, _POINTS_PER_CYCLE)
        # This rises from 0 to 1 and falls back during the loaded time. The minimum keeps it at 0 during the rest.
        haversine = np.sin(np.pi * np.minimum(time / timing.loaded, 1)) ** 2
        load = plan.preload + (peak - plan.preload) * haversine
        self._pulse_line.setData(time, unit.from_base(load))
        self._pulse_plot.set_axis_titles("One cycle (s)", f"Load ({unit.symbol})")
        self._pulse_plot.setYRange(0, _HEADROOM * unit.from_base(peak), padding=0)

    def _draw_outline(self, plan: api.Plan) -> None:
        """Draw the level over the whole test. The part whose length is not known in advance is dashed."""
        outline = plan.outline()
        split = outline.endless_from  # Both lines have this point.
        self._outline_plot.set_axis_titles(outline.x_name, outline.y_name)
        self._finite_line.setData(outline.x[: split + 1], outline.y[: split + 1])
        self._endless_line.setData(outline.x[split:], outline.y[split:])
        self._outline_plot.setYRange(0, _HEADROOM * max(outline.y), padding=0)

    def show_text(self, text: str) -> None:
        """Show a text in place of the preview."""
        self.headlines.show_headlines([Headline("Peak load", NO_VALUE)])
        self._pulse_plot.hide()
        self._outline_plot.hide()
        self.tables.show_text(text)
