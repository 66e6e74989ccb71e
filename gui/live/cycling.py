"""The Run page's view of a cyclic test: its permanent deformations, its last cycle, its modulus and its forecast.

A *level* is the peak load or stress of the pulses. The *feed* collects the data that the running test sends. Its
`last_whole` is the row of the latest cycle that was measured in full.
"""

import math
from collections.abc import Mapping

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
from gui.parts.headlines import Headline
from gui.parts.plots import CyclePlot, GetPoints, Legend, LegendEntry, fine_unit, pen
from gui.parts.pulse import PulsePlots
from gui.parts.tiles import NO_VALUE
from rig import api

_MARKED_EVENTS = (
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
_NO_FORECAST = "No forecast yet. It needs similar specimens, reference lives, or accelerating creep."
_FORECAST_HORIZON = 4.0
"""A forecast is drawn only up to this multiple of the present cycle. A later one would make the curve too small."""


class _ForecastMark:
    """Draws the forecast of fracture on a plot: a band for its 90 % interval, and a line at its best estimate."""

    def __init__(self, plot: CyclePlot) -> None:
        self._plot = plot
        self.band = pg.LinearRegionItem(movable=False, brush=theme.translucent(theme.VERMILION, 35), pen=pg.mkPen(None))
        self._line = pg.InfiniteLine(pen=pen(theme.VERMILION, 1.5, dashed=True))
        plot.addItem(self.band)
        plot.addItem(self._line)

    def show(self, forecast: Forecast | None, last_cycle: float) -> None:
        """Show the part of the forecast that lies before `last_cycle`."""
        self.band.setVisible(bool(forecast and forecast.low < last_cycle))
        self._line.setVisible(bool(forecast and forecast.cycles < last_cycle))
        if forecast:
            interval = np.minimum([forecast.low, forecast.high], last_cycle)
            self.band.setRegion(self._plot.x_of(interval))
            self._line.setPos(self._plot.x_of(forecast.cycles))


def _points_of_trace(feed: api.Feed, name: str) -> GetPoints:
    """Return a function that reads one of the feed's traces while holding the feed's lock."""

    def get_points(first_cycle: float, last_cycle: float, is_logarithmic: bool) -> tuple[np.ndarray, np.ndarray]:
        with feed.lock:
            return feed.traces[name].points(first_cycle, last_cycle, is_logarithmic)

    return get_points


class CyclingView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.horizontal_plot = CyclePlot("")
        self.vertical_plot = CyclePlot()
        self.response_plot = CyclePlot()
        """This shows the modulus or, for some methods, the resilient deformation."""
        self.plots = [self.horizontal_plot, self.vertical_plot, self.response_plot]
        self.response_title = label("", "heading")
        self.forecast_marks = [_ForecastMark(self.horizontal_plot), _ForecastMark(self.vertical_plot)]
        self.pulse = PulsePlots()
        self.log_axis = QCheckBox("Log c&ycles")
        self.log_axis.toggled.connect(self._set_logarithmic)
        self.legend = Legend()
        self.timeline = Timeline()
        self.timeline.hide()
        self._lay_out()
        self._forget_session()

    def _lay_out(self) -> None:
        creep_heading = row(label("Permanent deformation", "heading"), STRETCH, self.log_axis)
        self._creep_card = card("", creep_heading, self.legend, (self.horizontal_plot, 1), (self.vertical_plot, 1))
        pulse_heading = row(label("Last cycle", "heading"), STRETCH, self.pulse.legend)
        self._pulse_card = card("", pulse_heading, (row(self.pulse.time_plot, self.pulse.loop_plot), 1))
        self._response_card = card("", self.response_title, (self.response_plot, 1))
        right = panel(column((self._pulse_card, 2), (self._response_card, 2), (self.timeline, 3)))
        self.setLayout(row((self._creep_card, 1), (right, 1)))

    def _forget_session(self) -> None:
        self.level_change_cycles: list[float] = []
        self._event_cycles: list[float] = []
        self._level: float | None = None
        self._events_seen = 0
        self._last_drawn: object = None

    def _set_logarithmic(self, is_logarithmic: bool) -> None:
        for plot in self.plots:
            plot.set_logarithmic(is_logarithmic)
        self._last_drawn = None

    def set_session(self, session: Session, display: Display) -> None:
        """Show the plots that suit the session's plan and method."""
        self._forget_session()
        plan = session.plan
        if plan is None:
            return
        directions = session.station.directions if session.station else ["horizontal"]
        result_class = result_type(plan.analysed_by)

        self._set_up_creep_plot(self.horizontal_plot, session.feed, "horizontal", display)
        self._set_up_creep_plot(self.vertical_plot, session.feed, "vertical", display)
        self.horizontal_plot.setVisible("horizontal" in directions)
        entries = [LegendEntry("│", theme.GREEN, "New level"), LegendEntry("┊", theme.PURPLE, "Event")]
        if result_class.gives_a_life:
            entries.append(LegendEntry("▮", theme.VERMILION, "Forecast, 90 % interval"))
        self.legend.show_entries(entries)

        # The feed's modulus uses the general formula. It would differ from the result of a method that has its own.
        if result_class.has_own_cycle_formulas():
            title = "Resilient horizontal deformation"
            trace = "horizontal_resilient"
            unit = fine_unit("length", display)
        else:
            title = result_class.modulus_label
            trace = "modulus"
            unit = modulus_unit(display)
        self.response_title.setText(title)
        self.response_plot.clear_curves()
        self.response_plot.set_axis_titles("Cycles", unit.symbol)
        self.response_plot.add_curve(_points_of_trace(session.feed, trace), theme.PURPLE, unit)

        has_cycles = plan.cycles > 0
        deformations = [name for name in ("horizontal", "vertical") if name in directions]
        if has_cycles:  # Below the plots of the last cycle, there is space for only one deformation.
            deformations = deformations[:1]
        self.timeline.set_session(session, ["load", *deformations], display)
        self.timeline.setVisible(not plan.is_uniform)
        self._response_card.setVisible(plan.is_uniform)
        self._creep_card.setVisible(has_cycles)
        self._pulse_card.setVisible(has_cycles)

    def _set_up_creep_plot(self, plot: CyclePlot, feed: api.Feed, direction: str, display: Display) -> None:
        unit = display.unit("length")
        colour = theme.BLUE if direction == "horizontal" else theme.ORANGE
        x_title = "Cycles" if plot is self.vertical_plot else ""
        plot.clear_curves()
        plot.set_axis_titles(x_title, f"{direction.capitalize()} ({unit.symbol})")
        plot.add_curve(_points_of_trace(feed, f"{direction}_permanent"), colour, unit)
        plot.add_marks(self.level_change_cycles, theme.GREEN, dashed=False)
        plot.add_marks(self._event_cycles, theme.PURPLE)

    def draw(self, session: Session, display: Display) -> None:
        feed = session.feed
        self._mark_new_events(feed)
        if self.timeline.isVisible():
            self.timeline.draw()
        cycle = session.view.get("cycle", 0)
        drawn = (len(feed.traces["modulus"]), self._events_seen, cycle, feed.forecast, session.is_live)
        if drawn == self._last_drawn:
            return
        self._last_drawn = drawn
        for mark in self.forecast_marks:
            mark.show(feed.forecast if session.is_live else None, _FORECAST_HORIZON * cycle)
        for plot in self.plots:
            plot.redraw()
        self.pulse.show_cycle(session.view.get("pulse"), display)

    def _mark_new_events(self, feed: api.Feed) -> None:
        new_events = feed.events[self._events_seen :]
        self._events_seen += len(new_events)
        for event in new_events:
            if event.kind in _MARKED_EVENTS:
                self._event_cycles.append(event.cycle)
            elif event.kind == EventKind.LEVEL:
                # The first level is not a change, and a resumed test reports its level again.
                if self._level is not None and event.value != self._level:
                    self.level_change_cycles.append(event.cycle)
                self._level = event.value

    def headlines(self, session: Session, display: Display) -> list[Headline]:
        plan = session.plan
        assert plan
        if not plan.cycles:
            return [_present_value_headline(session, name, display) for name in ("load", "horizontal", "vertical")]
        last_row = session.feed.last_whole
        cycle = session.view.get("cycle", 0)
        progress = _progress_text(plan, cycle, last_row["block"]) if session.is_live and last_row else ""
        return [
            Headline("Cycle", str(cycle), progress),
            _load_headline(session, plan, last_row, display),
            _deformation_headline(last_row, session.feed.cycle_ratio, display),
        ]

    def outlook(self, session: Session) -> str:
        """Say in a sentence or two how the test will go on."""
        plan = session.plan
        assert plan
        forecast = session.feed.forecast
        if plan.search:
            return "The load rises in steps until it gives the method's target deformation. The measured pulses follow."
        if forecast:
            is_real_time = session.phase == "cycling" and not session.is_simulated
            return f"Forecast: {forecast_text(forecast, is_real_time)}.{track_record_text(forecast)}"
        if plan.is_endless:
            return _NO_FORECAST
        text = f"The whole program takes {show_duration(plan.seconds(plan.cycles))}."
        if plan.cycles:
            text += f" It ends with cycle {plan.cycles:.0f}."
        return text


def _text_or_dash(value: float, kind: str, display: Display, digits: int = 4) -> str:
    return display.show(value, kind, digits) if math.isfinite(value) else NO_VALUE


def _load_headline(session: Session, plan: api.Plan, last_row: Mapping[str, float], display: Display) -> Headline:
    peak = _text_or_dash(last_row.get("load_peak", math.nan), "force", display)
    is_pulsing_steadily = session.phase == "cycling" and plan.is_uniform
    if session.is_live and not is_pulsing_steadily:
        load = api.present_value(session.view, "load")
        return Headline("Load now", reading_text("load", load, display), f"last peak {peak}")
    note = ""
    if last_row:
        target_stress = last_row["load_target"] * plan.program.specimen.geometry.stress_per_load
        note = f"target {_text_or_dash(target_stress, 'stress', display)}"
    return Headline("Peak load" if session.is_live else "Last peak", peak, note)


def _deformation_headline(last_row: Mapping[str, float], cycle_ratio: float | None, display: Display) -> Headline:
    direction = "horizontal"
    if last_row and not math.isfinite(last_row["horizontal_permanent"]):
        direction = "vertical"
    deformation = _text_or_dash(last_row.get(f"{direction}_permanent", math.nan), "length", display, digits=3)
    note = "" if cycle_ratio is None else f"cycle ratio {cycle_ratio:.3f}"
    return Headline(f"{direction.capitalize()}, permanent", deformation, note)


def _present_value_headline(session: Session, channel: str, display: Display) -> Headline:
    value = session.view.get("measures", {}).get(channel) if session.is_live else None
    return Headline(f"{channel.capitalize()} now", reading_text(channel, value, display))


def _progress_text(plan: api.Plan, cycle: int, block: float) -> str:
    """Say how far the test is within its present top-level block, if the length of that block is known."""
    stages = () if plan.search else plan.stages()
    cycle_in_stage = cycle
    for stage in stages:
        if stage.cycles is None:
            break
        if cycle_in_stage <= stage.cycles:
            return f"block {block:.0f}: {cycle_in_stage} of {stage.cycles:.0f}"
        cycle_in_stage -= int(stage.cycles)
    if plan.program.runout:
        return f"block {block:.0f}, run-out at {plan.program.runout}"
    return f"block {block:.0f}"
