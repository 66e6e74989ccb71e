"""The live readings against time, for a loading that the rows of its cycles do not describe."""

from PySide6.QtWidgets import QWidget

from analysis.units import Display
from gui import theme
from gui.live.session import Session
from gui.parts.basics import card, column
from gui.parts.plots import CyclePlot, fine_unit

_CHANNELS = {
    "load": ("Load", "force", theme.PURPLE),
    "horizontal": ("Horizontal", "length", theme.BLUE),
    "vertical": ("Vertical", "length", theme.ORANGE),
}


class Timeline(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plots = {name: CyclePlot("") for name in _CHANNELS}
        self.setLayout(column(card("Mean readings", *((plot, 1) for plot in self.plots.values()))))

    def connect_to(self, session: Session, channels: list[str], display: Display) -> None:
        shown = [name for name in _CHANNELS if name in channels]
        for name, (title, kind, colour) in _CHANNELS.items():
            plot = self.plots[name]
            unit = fine_unit(kind, display)
            plot.clear_curves()
            plot.add_curve(session.readings[name], colour, unit)
            plot.name_axes("Time (s)" if name == shown[-1] else "", f"{title} ({unit.symbol})")
            plot.setVisible(name in shown)

    def draw(self) -> None:
        for plot in self.plots.values():
            plot.redraw()
