"""The Run page: the test as it goes."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from analysis.record import OPEN_ENDED
from analysis.report.fatigue import forecast_text, track_record_text
from analysis.units import modulus_unit
from gui import theme
from gui.live.session import Session
from gui.parts.basics import STRETCH, Notice, Tile, button, card, column, label, named, row
from gui.parts.plots import CyclePlot
from gui.parts.pulse import PulsePlots
from rig import api

_LOG_LINES = 500
_MARKED = (
    "pause",
    "resume",
    "limit",
    "temperature",
    "note",
    "fault",
    "fracture",
    "reseat",
    "tertiary",
    "stopped",
    "interrupted",
)
_NO_FORECAST = "No forecast yet: it needs similar specimens, reference lives, or creep that speeds up."
_UNSURE = "Look at the specimen, then press Review, and Amend."
_GOING_ON = "The hydraulics have been switched off. Put right the cause; then, if the specimen is whole, press Resume."


class RunPage(QWidget):
    review_wanted = Signal(Path)
    resume_wanted = Signal(Path)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.review = button("Re&view", lambda: self._with_path(self.review_wanted))
        self.notice = Notice(self.review)
        self.tiles = {
            name: Tile(name) for name in ("State", "Cycle", "Level", "Peak", "Horizontal deformation", "Cycle ratio")
        }
        self.plots = {"horizontal_permanent": CyclePlot(""), "vertical_permanent": CyclePlot(), "modulus": CyclePlot()}
        self.plots["horizontal_permanent"].add_key()
        self.pulse = PulsePlots()
        self.log_axis = QCheckBox("&Log cycles")
        self.log_axis.toggled.connect(self._set_logarithmic)
        self.log = named(QPlainTextEdit(readOnly=True, maximumBlockCount=_LOG_LINES, tabChangesFocus=True), "Event log")
        self.note = named(QLineEdit(placeholderText="Add a note, and press Enter"), "Note")
        self.note.returnPressed.connect(self._add_note)
        self.pause, self.resume = button("&Pause", lambda: session.request("pause")), button("&Resume", self._resume)
        self.outlook = label(style="heading", wrap=True)
        self._lay_out()
        self._plan: api.Plan | None = None
        self._logged = 0
        self._levels: list[float] = []
        self._events: list[float] = []
        self._drawn: object = None
        session.attached.connect(self._reset)
        session.updated.connect(self.refresh)
        self.refresh()

    def _lay_out(self) -> None:
        plots = self.plots
        heading = row(label("Permanent deformation", "heading"), STRETCH, self.log_axis)
        creep = card("", heading, (plots["horizontal_permanent"], 1), (plots["vertical_permanent"], 1))
        cycle = card("Last cycle", (row(self.pulse.pulse, self.pulse.loop), 1))
        log = card("Events", (self.log, 1), self.note)
        right = column((cycle, 1), (row((card("Resilient modulus", (plots["modulus"], 1)), 1), (log, 1)), 1))
        self.setLayout(
            column(
                self.notice,
                row(*((tile, 1) for tile in self.tiles.values())),
                (row((creep, 1), (right, 1)), 1),
                row((self.outlook, 1), self.pause, self.resume),
                margin=10,
            )
        )

    @property
    def simulated(self) -> bool | None:
        feed = self._session.feed
        return feed.view["simulated"] if feed and feed.view else None

    def _with_path(self, signal: Any) -> None:
        if self._session.feed:
            signal.emit(self._session.feed.path)

    def _resume(self) -> None:
        self._session.request("resume") if self._session.live else self._with_path(self.resume_wanted)

    def _add_note(self) -> None:
        if text := self.note.text().strip():
            self._session.request("note", text)
        self.note.clear()

    def _set_logarithmic(self, logarithmic: bool) -> None:
        for plot in self.plots.values():
            plot.set_logarithmic(logarithmic)

    def _reset(self) -> None:
        self._plan, self._logged, self._levels, self._events, self._drawn = None, 0, [], [], None
        self.log.clear()
        for plot in self.plots.values():
            plot.clear_curves()

    def _connect_curves(self, feed: api.Feed, plan: api.Plan) -> None:
        def points(name: str) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
            def locked(*view: Any) -> tuple[np.ndarray, np.ndarray]:
                with feed.lock:
                    return feed.traces[name].points(*view)

            return locked

        self._plan, length, modulus = plan, plan.display.unit("length"), modulus_unit(plan.display)
        for name, text, colour, factor in (
            ("horizontal_permanent", f"Horizontal ({length.symbol})", theme.BLUE, 1 / length.factor),
            ("vertical_permanent", f"Vertical ({length.symbol})", theme.ORANGE, 1 / length.factor),
            ("modulus", modulus.symbol, theme.PURPLE, 1 / modulus.factor),
        ):
            plot = self.plots[name]
            plot.name_axes("" if name == "horizontal_permanent" else "Cycles", text)
            plot.add_curve(points(name), colour, factor=factor)
            if name != "modulus":
                plot.add_marks(self._levels, theme.GREEN, "New level", dashed=False)
                plot.add_marks(self._events, theme.PURPLE, "Event")

    def refresh(self) -> None:
        session, feed = self._session, self._session.feed
        view = (feed.view if feed else None) or {}
        ending = view.get("ending") if feed and feed.done else None
        one_curve = bool(feed and feed.plan and feed.plan.is_one_curve)
        self.pause.setEnabled(session.live and session.phase == "cycling" and not one_curve)
        self.resume.setEnabled(
            session.phase == "paused"
            if session.live
            else bool(ending and ending["status"] in OPEN_ENDED and not one_curve)
        )
        self.note.setEnabled(session.live)
        self.review.setVisible(bool(ending))
        self.notice.say(*self._message(feed, ending))
        if feed is None:
            return
        if feed.plan and feed.plan is not self._plan:
            self._connect_curves(feed, feed.plan)
        self._show_figures(feed, view)
        self._show_events(feed)
        state = len(feed.traces["modulus"]), self._logged, view.get("cycle")
        if self._plan and self.isVisible() and state != self._drawn:
            self._drawn = state
            for plot in self.plots.values():
                plot.redraw()
            self.pulse.show(view.get("pulse"), self._plan.display, self._plan.is_one_curve)

    def showEvent(self, event: Any) -> None:
        self.refresh()

    def _message(self, feed: api.Feed | None, ending: dict | None) -> tuple[str, bool]:
        if feed is None:
            return "No test is running. Fill in Set up, or open a run under Review.", False
        if feed.error:
            return feed.error, True
        if ending and ending["status"] == "interrupted":
            return f"{ending['reason']} Make sure that the rig has stopped. Resume recovers the run and goes on.", True
        if ending and ending.get("outcome") == "unsure":
            return " ".join([ending["reason"], *ending["problems"], _UNSURE]), True
        if ending:
            fault = ending["status"] == "fault"
            advice = [_GOING_ON] if fault and not ending["problems"] else ending["problems"]
            return " ".join([("Fault. " if fault else "") + ending["reason"], *advice]), fault or bool(
                ending["problems"]
            )
        if self._session.stale:
            return (
                f"No fresh data for {feed.age:.0f} s: these figures are old. If the rig is still moving, "
                "press its emergency stop.",
                True,
            )
        return next(reversed((feed.view or {}).get("notices", ())), ""), False

    def _show_figures(self, feed: api.Feed, view: dict) -> None:
        last, plan, stale = view.get("row") or {}, self._plan, self._session.stale

        def show(name: str, kind: str, factor: float = 1.0, digits: int = 4) -> str:
            return plan.display.show(last[name] * factor, kind, digits) if plan and last.get(name) is not None else "–"

        state = view.get("status") if view.get("ending") else view.get("phase", "starting")
        figures = {
            "State": "No data" if stale else "Refused" if feed.error and not view else str(state).capitalize(),
            "Cycle": f"{view.get('cycle', 0):,}".replace(",", "\u202f"),
            "Level": show("load_target", "stress", plan.program.specimen.geometry.stress_per_load if plan else 1),
            "Peak": show("load_peak", "force"),
            "Horizontal deformation": show("horizontal_permanent", "length", digits=3),
            "Cycle ratio": "–" if feed.cycle_ratio is None else f"{feed.cycle_ratio:.3f}",
        }
        for name, text in figures.items():
            self.tiles[name].show_figure(text, stale and name != "State")
        self.tiles["Cycle ratio"].title.setText(
            "Cycle ratio" if not plan or plan.reference else "Cycle ratio (needs a reference)"
        )
        real_time = not view.get("simulated") and view.get("phase") == "cycling"
        ahead = feed.forecast
        outlook = f"Forecast: {forecast_text(ahead, real_time)}.{track_record_text(ahead)}" if ahead else _NO_FORECAST
        self.outlook.setText(str(feed.path) if view.get("ending") or (plan and plan.is_one_curve) else outlook)

    def _show_events(self, feed: api.Feed) -> None:
        with feed.lock:
            new, self._logged = feed.events[self._logged :], len(feed.events)
        self._levels += [event.cycle for event in new if event.kind == "level" and event.cycle > 1]
        self._events += [event.cycle for event in new if event.kind in _MARKED]
        for event in new[-_LOG_LINES:]:
            clock = datetime.fromisoformat(event.date).strftime("%H:%M") if event.date else ""
            self.log.appendPlainText(f"{clock} · {event.cycle} · {'Note: ' * (event.kind == 'note')}{event.message}")
