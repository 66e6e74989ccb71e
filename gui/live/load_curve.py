"""The live plot and figures of a test that is one long curve."""

import numpy as np
from PySide6.QtWidgets import QWidget

from analysis.cycles.peak import without_spikes
from analysis.units import Display
from gui import theme
from gui.live.readings import reading_text
from gui.live.session import Session
from gui.parts.basics import card, column
from gui.parts.figures import Figure
from gui.parts.plots import Plot, load_curve
from rig import api


class LoadCurve(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = Plot()
        self.line = self.plot.add_line(theme.BLUE)
        self.setLayout(column(card("Load against stroke", (self.plot, 1))))

    def connect_to(self, session: Session, directions: list[str], display: Display) -> None:
        self.plot.name_axes(f"Vertical deformation ({display.length})", f"Load ({display.force})")

    def draw(self, session: Session, display: Display) -> None:
        x, y = load_curve(session.feed.curve, display)
        self.line.setData(x, y)
        self.plot.show_axes(bool(len(x)))

    def figures(self, session: Session, display: Display) -> list[Figure]:
        load = session.feed.curve.get("load", np.zeros(0))
        peak = float(without_spikes(load).max()) if len(load) > 1 else None
        now = {
            name: reading_text(name, api.present_value(session.view, name) if session.live else None, display)
            for name in ("load", "vertical")
        }
        highest = display.show(peak, "force") if peak else "–"
        return [("Load now", now["load"], ""), ("Peak so far", highest, ""), ("Stroke", now["vertical"], "")]

    def outlook(self, session: Session) -> str:
        assert session.plan
        loading = " ".join(f"{': '.join(cells)}." for cells in session.plan.loading_table().rows)
        return loading if session.plan.can_pause else f"{loading} This test cannot be paused."
