"""The Run page's view of a test that records one load curve, such as a strength test.

It has the same four methods as `CyclingView`, so the Run page can use either.
"""

import numpy as np
from PySide6.QtWidgets import QWidget

from analysis.cycles.peak import without_spikes
from analysis.units import Display
from gui import theme
from gui.live.readings import reading_text
from gui.live.session import Session
from gui.parts.basics import card, column
from gui.parts.headlines import Headline
from gui.parts.plots import Plot, load_curve_points, load_curve_titles
from gui.parts.tiles import NO_VALUE
from rig import api


class LoadCurveView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = Plot()
        self._line = self.plot.add_line(theme.BLUE)
        self.setLayout(column(card("Load against stroke", (self.plot, 1))))

    def set_session(self, session: Session, display: Display) -> None:
        self.plot.set_axis_titles(*load_curve_titles(display))

    def draw(self, session: Session, display: Display) -> None:
        stroke, load = load_curve_points(session.feed.curve, display)
        self._line.setData(stroke, load)
        self.plot.set_axes_visible(len(stroke) > 0)

    def headlines(self, session: Session, display: Display) -> list[Headline]:
        loads = session.feed.curve.get("load", np.zeros(0))
        peak = float(without_spikes(loads).max()) if len(loads) > 1 else None
        return [
            Headline("Load now", _present_reading(session, "load", display)),
            Headline("Peak so far", display.show(peak, "force") if peak else NO_VALUE),
            Headline("Stroke", _present_reading(session, "vertical", display)),
        ]

    def outlook(self, session: Session) -> str:
        """Say in a sentence or two how the test will go on."""
        assert session.plan
        sentences = [": ".join(cells) + "." for cells in session.plan.loading_table().rows]
        if not session.plan.can_pause:
            sentences.append("This test cannot be paused.")
        return " ".join(sentences)


def _present_reading(session: Session, sensor: str, display: Display) -> str:
    value = api.present_value(session.view, sensor) if session.is_live else None
    return reading_text(sensor, value, display)
