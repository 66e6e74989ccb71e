"""Plots the live readings against time, for a program that has a hold or several frequencies."""

from PySide6.QtWidgets import QWidget

from analysis.units import Display
from gui import theme
from gui.live.readings import SENSORS
from gui.live.session import Session
from gui.parts.basics import card, column
from gui.parts.plots import CyclePlot, fine_unit

_COLOURS = {"load": theme.PURPLE, "horizontal": theme.BLUE, "vertical": theme.ORANGE}


class Timeline(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plots = {channel: CyclePlot("") for channel in _COLOURS}
        stretched_plots = [(plot, 1) for plot in self.plots.values()]
        self.setLayout(column(card("Mean readings", *stretched_plots)))

    def set_session(self, session: Session, channels: list[str], display: Display) -> None:
        """Show one plot for each of the channels. Only the lowest plot has a title on its time axis."""
        shown = [channel for channel in self.plots if channel in channels]
        for channel, plot in self.plots.items():
            unit = fine_unit(SENSORS[channel].kind, display)
            plot.clear_curves()
            plot.add_curve(session.readings[channel], _COLOURS[channel], unit)
            x_title = "Time (s)" if channel == shown[-1] else ""
            plot.set_axis_titles(x_title, f"{channel.capitalize()} ({unit.symbol})")
            plot.setVisible(channel in shown)

    def draw(self) -> None:
        for plot in self.plots.values():
            plot.redraw()
