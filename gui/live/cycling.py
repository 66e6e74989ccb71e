"""The live plots and figures of a test that goes cycle by cycle."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QCheckBox, QWidget

from analysis.events import EventKind
from analysis.methods import result_type
from analysis.report.fatigue import forecast_text, track_record_text
from analysis.specimen.remaining_life import Forecast
from analysis.units import Display, modulus_unit, show_duration
from gui import theme
from gui.live.readings import reading_text
from gui.live.session import Session
from gui.live.timeline import Timeline
from gui.parts.basics import STRETCH, card, column, label, panel, row
from gui.parts.figures import Figure
from gui.parts.plots import CyclePlot, Key, fine_unit, pen
from gui.parts.pulse import PulsePlots
from rig import api

_MARKED = (
    EventKind.PAUSE,
    EventKind.RESUME,
    EventKind.LIMIT,
    EventKind.TEMPERATURE,
    EventKind.NOTE,
    EventKind.FAULT,
    EventKind.RESEAT,
    EventKind.TERTIARY,
    EventKind.STOPPED,
    EventKind.INTERRUPTED,
)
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


def _points(feed: api.Feed, name: str) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """Return a function that reads one of the feed's traces while holding its lock."""

    def locked(*view: Any) -> tuple[np.ndarray, np.ndarray]:
        with feed.lock:
            return feed.traces[name].points(*view)

    return locked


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
        self.key = Key()
        self.timeline = Timeline()
        self.timeline.hide()
        self.response_title = label("", "heading")
        heading = row(label("Permanent deformation", "heading"), STRETCH, self.log_axis)
        creep_plots = [(self.plots[name], 1) for name in ("horizontal_permanent", "vertical_permanent")]
        last = row(label("Last cycle", "heading"), STRETCH, self.pulse.key)
        self._creep = card("", heading, self.key, *creep_plots)
        self._last_cycle = card("", last, (row(self.pulse.pulse, self.pulse.loop), 1))
        self._response = card("", self.response_title, (self.plots["modulus"], 1))
        self._right = panel(column((self._last_cycle, 2), (self._response, 2), (self.timeline, 3)))
        self.setLayout(row((self._creep, 1), (self._right, 1)))

    def _set_logarithmic(self, logarithmic: bool) -> None:
        for plot in self.plots.values():
            plot.set_logarithmic(logarithmic)
        self._drawn = None

    def connect_to(self, session: Session, directions: list[str], display: Display) -> None:
        """Show the plots that suit the session's plan and method."""
        self.levels = []
        self._events = []
        self._level = None
        self._counted = 0
        self._drawn = None
        plan = session.plan
        if plan is None:
            return
        result = result_type(plan.analysed_by)
        length = display.unit("length")
        for direction, colour, bottom in (("horizontal", theme.BLUE, ""), ("vertical", theme.ORANGE, "Cycles")):
            plot = self.plots[f"{direction}_permanent"]
            plot.clear_curves()
            plot.name_axes(bottom, f"{direction.capitalize()} ({length.symbol})")
            plot.add_curve(_points(session.feed, f"{direction}_permanent"), colour, length)
            plot.add_marks(self.levels, theme.GREEN, dashed=False)
            plot.add_marks(self._events, theme.PURPLE)
        self.plots["horizontal_permanent"].setVisible("horizontal" in directions)
        entries = [("│", theme.GREEN, "New level"), ("┊", theme.PURPLE, "Event")]
        if result.gives_a_life:
            entries.append(("▮", theme.VERMILION, "Forecast, 90 %"))
        self.key.show_entries(entries)

        # A modulus by the general formula would differ from the one that such a method gives afterwards.
        if result.has_own_cycle_formulas():
            title = "Resilient horizontal deformation"
            trace = "horizontal_resilient"
            unit = fine_unit("length", display)
        else:
            title = result.modulus_label
            trace = "modulus"
            unit = modulus_unit(display)
        self.response_title.setText(title)
        self.plots["modulus"].clear_curves()
        self.plots["modulus"].name_axes("Cycles", unit.symbol)
        self.plots["modulus"].add_curve(_points(session.feed, trace), theme.PURPLE, unit)

        # Beside the last cycle, there is room for only one deformation.
        deformations = [name for name in ("horizontal", "vertical") if name in directions]
        self.timeline.connect_to(session, ["load", *(deformations[:1] if plan.cycles else deformations)], display)
        self.timeline.setVisible(not plan.is_uniform)
        self._response.setVisible(plan.is_uniform)
        self._creep.setVisible(plan.cycles > 0)
        self._last_cycle.setVisible(plan.cycles > 0)

    def draw(self, session: Session, display: Display) -> None:
        feed = session.feed
        self._counted += len(new := feed.events[self._counted :])
        for event in (event for event in new if event.kind == EventKind.LEVEL):  # a resume logs the same level again
            self.levels += [event.cycle] * (self._level not in (None, event.value))
            self._level = event.value
        self._events += [event.cycle for event in new if event.kind in _MARKED]
        if self.timeline.isVisible():
            self.timeline.draw()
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
        if session.live and (session.phase != "cycling" or not plan.is_uniform):
            now = api.present_value(session.view, "load")
            load = ("Load now", reading_text("load", now, display), f"last peak {shown('load_peak', 'force')}")
        direction = "horizontal" if shown("horizontal_permanent", "length") != "–" or not last else "vertical"
        ratio = session.feed.cycle_ratio
        if not plan.cycles:
            return [_reading_now(session, name, display) for name in ("load", "horizontal", "vertical")]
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
        plan = session.plan
        assert plan
        forecast = session.feed.forecast
        if plan.search:
            return "The load is raised in steps until it gives the method's deformation. The measured pulses follow."
        if forecast:
            is_real_time = session.phase == "cycling" and not session.simulated
            return f"Forecast: {forecast_text(forecast, is_real_time)}.{track_record_text(forecast)}"
        if plan.is_endless:
            return _NO_FORECAST
        duration = f"The whole program takes {show_duration(plan.seconds(plan.cycles))}."
        return f"{duration} Its last cycle is number {plan.cycles:.0f}." if plan.cycles else duration


def _reading_now(session: Session, measure: str, display: Display) -> Figure:
    value = session.view.get("measures", {}).get(measure) if session.live else None
    return f"{measure.capitalize()} now", reading_text(measure, value, display), ""


def _progress(plan: api.Plan, cycle: int, block: float) -> str:
    """Within the program's outermost blocks."""
    for stage in () if plan.search else plan.stages():
        if stage.cycles is None:
            break
        if cycle <= stage.cycles:
            return f"block {block:.0f}: {cycle} of {stage.cycles:.0f}"
        cycle -= int(stage.cycles)
    return f"block {block:.0f}" + f", out at {plan.program.runout}" * bool(plan.program.runout)
