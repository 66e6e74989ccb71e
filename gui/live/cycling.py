"""The live plots and figures of a test that goes cycle by cycle."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QCheckBox, QWidget

from analysis.report.fatigue import forecast_text, track_record_text
from analysis.specimen.remaining_life import Forecast
from analysis.units import Display, modulus_unit
from gui import theme
from gui.live.readings import reading_text
from gui.live.session import Session
from gui.parts.basics import STRETCH, card, column, label, row
from gui.parts.figures import Figure
from gui.parts.plots import CyclePlot, Key, pen
from gui.parts.pulse import PulsePlots
from rig import api

_MARKED = ("pause", "resume", "limit", "temperature", "note", "fault", "reseat", "tertiary", "stopped", "interrupted")
_NO_FORECAST = "No forecast yet: it needs similar specimens, reference lives, or creep that speeds up."
_FURTHEST = 4.0  # times the present cycle: a forecast beyond that would squeeze the curve to nothing


class _ForecastMark:
    def __init__(self, plot: CyclePlot) -> None:
        self._plot = plot
        self.band = pg.LinearRegionItem(movable=False, brush=pg.mkBrush(213, 94, 0, 35), pen=pg.mkPen(None))
        self._likeliest = pg.InfiniteLine(pen=pen(theme.VERMILION, 1.5, dashed=True))
        for item in (self.band, self._likeliest):
            plot.addItem(item)

    def show(self, ahead: Forecast | None, furthest: float) -> None:
        self.band.setVisible(bool(ahead and ahead.low < furthest))
        self._likeliest.setVisible(bool(ahead and ahead.cycles < furthest))
        if ahead:
            self.band.setRegion(self._plot.position(np.minimum([ahead.low, ahead.high], furthest)))
            self._likeliest.setPos(self._plot.position(ahead.cycles))


class Cycling(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plots = {"horizontal_permanent": CyclePlot(""), "vertical_permanent": CyclePlot(), "modulus": CyclePlot()}
        self.pulse, self.log_axis = PulsePlots(), QCheckBox("Log c&ycles")
        self.log_axis.toggled.connect(self._set_logarithmic)
        self.forecasts = {name: _ForecastMark(plot) for name, plot in self.plots.items() if name != "modulus"}
        self.levels: list[float] = []
        self._events: list[float] = []
        self._level: float | None = None
        self._drawn: object = None
        self._counted = 0
        key = Key(
            ("│", theme.GREEN, "New level"), ("┊", theme.PURPLE, "Event"), ("▮", theme.VERMILION, "Forecast, 90 %")
        )
        heading = row(label("Permanent deformation", "heading"), STRETCH, self.log_axis)
        creep = card("", heading, key, (self.plots["horizontal_permanent"], 1), (self.plots["vertical_permanent"], 1))
        last = row(label("Last cycle", "heading"), STRETCH, self.pulse.key)
        pulse = card("", last, (row(self.pulse.pulse, self.pulse.loop), 1))
        right = column((pulse, 1), (card("Resilient modulus", (self.plots["modulus"], 1)), 1))
        self.setLayout(row((creep, 1), (right, 1)))

    def _set_logarithmic(self, logarithmic: bool) -> None:
        for plot in self.plots.values():
            plot.set_logarithmic(logarithmic)
        self._drawn = None

    def connect_to(self, feed: api.Feed, directions: list[str], display: Display) -> None:
        def points(name: str) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
            def locked(*view: Any) -> tuple[np.ndarray, np.ndarray]:
                with feed.lock:
                    return feed.traces[name].points(*view)

            return locked

        self.levels, self._events, self._level, self._counted, self._drawn = [], [], None, 0, None
        length, modulus = display.unit("length"), modulus_unit(display)
        for name, text, colour, unit in (
            ("horizontal_permanent", f"Horizontal ({length.symbol})", theme.BLUE, length),
            ("vertical_permanent", f"Vertical ({length.symbol})", theme.ORANGE, length),
            ("modulus", modulus.symbol, theme.PURPLE, modulus),
        ):
            plot = self.plots[name]
            plot.clear_curves()
            plot.name_axes("" if name == "horizontal_permanent" else "Cycles", text)
            plot.add_curve(points(name), colour, unit)
            if name != "modulus":
                plot.add_marks(self.levels, theme.GREEN, dashed=False)
                plot.add_marks(self._events, theme.PURPLE)
        self.plots["horizontal_permanent"].setVisible("horizontal" in directions)

    def draw(self, session: Session, display: Display) -> None:
        feed = session.feed
        self._counted += len(new := feed.events[self._counted :])
        for event in (event for event in new if event.kind == "level"):  # a resume logs the same level again
            self.levels += [event.cycle] * (self._level not in (None, event.value))
            self._level = event.value
        self._events += [event.cycle for event in new if event.kind in _MARKED]
        state = len(feed.traces["modulus"]), self._counted, session.view.get("cycle"), feed.forecast, session.live
        if state != self._drawn:
            self._drawn = state
            for mark in self.forecasts.values():
                mark.show(feed.forecast if session.live else None, _FURTHEST * session.view.get("cycle", 0))
            for plot in self.plots.values():
                plot.redraw()
            self.pulse.show(session.view.get("pulse"), display)

    def figures(self, session: Session, display: Display) -> list[Figure]:
        plan, last, cycle = session.plan, session.feed.last_whole, session.view.get("cycle", 0)
        assert plan

        def shown(name: str, kind: str, factor: float = 1.0, digits: int = 4) -> str:
            return display.show(last[name] * factor, kind, digits) if math.isfinite(last.get(name, math.nan)) else "–"

        level = shown("load_target", "stress", plan.program.specimen.geometry.stress_per_load)
        load = ("Peak load" if session.live else "Last peak", shown("load_peak", "force"), f"at {level}" * bool(last))
        if session.live and session.phase != "cycling":
            now = api.present_value(session.view, "load")
            load = ("Load now", reading_text("load", now, display), f"last peak {shown('load_peak', 'force')}")
        direction = "horizontal" if shown("horizontal_permanent", "length") != "–" or not last else "vertical"
        ratio = session.feed.cycle_ratio
        return [
            ("Cycle", str(cycle), _progress(plan, cycle, last["block"]) if session.live and last else ""),
            load,
            (
                f"{direction.capitalize()}, permanent",
                shown(f"{direction}_permanent", "length", digits=3),
                "" if ratio is None else f"cycle ratio {ratio:.3f}",
            ),
        ]

    def outlook(self, session: Session) -> str:
        ahead, real_time = session.feed.forecast, session.phase == "cycling" and not session.simulated
        if session.plan and session.plan.search:
            return "The load is raised in steps until it gives the method's deformation. The measured pulses follow."
        if session.plan and session.plan.method and math.isfinite(session.plan.cycles) and not ahead:
            return f"The program ends with cycle {session.plan.cycles:.0f}."
        return f"Forecast: {forecast_text(ahead, real_time)}.{track_record_text(ahead)}" if ahead else _NO_FORECAST


def _progress(plan: api.Plan, cycle: int, block: float) -> str:
    """Within the program's outermost blocks."""
    for stage in () if plan.search else plan.stages():
        if stage.cycles is None:
            break
        if cycle <= stage.cycles:
            return f"block {block:.0f}: {cycle} of {stage.cycles:.0f}"
        cycle -= int(stage.cycles)
    return f"block {block:.0f}" + f", out at {plan.program.runout}" * bool(plan.program.runout)
