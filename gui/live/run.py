"""The Run page: the test as it goes, and its result."""

from datetime import datetime
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QStackedWidget, QWidget

from analysis.units import show_duration
from gui.laboratory import Laboratory
from gui.live.cycling import Cycling
from gui.live.load_curve import LoadCurve
from gui.live.margins import Margins
from gui.live.readings import reading_text
from gui.live.result import ResultCard
from gui.live.rigs import Rigs
from gui.live.session import Session
from gui.live.standing import HANDS_CLEAR, pause_causes, waits_for_resume
from gui.parts.basics import Notice, button, card, column, label, named, page, panel, row, set_property
from gui.parts.events import EventTable
from gui.parts.figures import Figure
from gui.parts.tiles import Headlines, Tile
from gui.tasks import Tasks
from rig import api

_IDLE = "No test is running.\nFill in Set up and seat a specimen, or find an earlier run in the Library."


class RunPage(QWidget):
    amended = Signal(Path)

    def __init__(self, rigs: Rigs, laboratory: Laboratory) -> None:
        super().__init__()
        self._rigs, self._laboratory, self.notice = rigs, laboratory, Notice()
        self.tasks = Tasks(self, self.notice.complain)
        self.state, self.headlines, self.card = Tile("State"), Headlines(5, 19), ResultCard(self.notice)
        self.cycling = Cycling()
        self.load_curve = LoadCurve()
        self._plots = QStackedWidget()
        self.margins, self.log = Margins(), EventTable()
        self.note = named(QLineEdit(placeholderText="Add a note, and press Enter"), "Note")
        self.note.returnPressed.connect(self._add_note)
        self.pause = button("&Pause", lambda: self._order("pause"))
        self.clear = QCheckBox(HANDS_CLEAR)
        self.clear.toggled.connect(self._enable_resume)
        self.resume = button("Resume", lambda: self._order("resume"), "live")  # no key, since it starts the pulses
        self._pause_shown: tuple[object, ...] = ()
        self.outlook, self.idle = label(style="strong", wrap=True), label(_IDLE, "faint")
        self._lay_out()
        self._connected: tuple[object, ...] = ()
        self._concluded: object = None
        self._logged = 0
        self._drafts: dict[Path, str] = {}
        rigs.updated.connect(self.refresh)
        laboratory.runs_changed.connect(self._conclude_again)

    def _lay_out(self) -> None:
        for plots in (self.cycling, self.load_curve):
            self._plots.addWidget(plots)
        self.idle.setAlignment(Qt.AlignmentFlag.AlignCenter)
        side = column(card("Margin to the limits", self.margins), (card("Events", (self.log, 1), self.note), 1))
        tiles = row((self.state, 1), (self.headlines, 5), (self.card.headlines, 5))
        self._test = panel(column(tiles, (row((self._plots, 7), (side, 3)), 1)))
        self._controls = panel(row(self.pause, self.clear, self.resume, (self.outlook, 1)))
        self.setLayout(page(column(self._test, self.idle), self.notice, column(self._controls, self.card)))

    @property
    def simulated(self) -> bool | None:
        return self._rigs.session.simulated if self._rigs.session else None

    def _order(self, name: str) -> None:
        self.clear.setChecked(False)
        if self._rigs.session:
            self._rigs.session.request(name)

    def _enable_resume(self) -> None:
        self.resume.setEnabled(self.clear.isChecked())

    def _offer_pause_and_resume(self, session: Session, can_pause: bool) -> None:
        """A tick holds for one pause of one test. It cannot be given ahead, and it is used up by Resume."""
        waiting = session.live and not session.stale and waits_for_resume(session.view)
        pause = (session, waiting, session.view.get("cycle"), pause_causes(session.view))
        if pause != self._pause_shown:
            self._pause_shown = pause
            self.clear.setChecked(False)
        self.clear.setEnabled(waiting)
        self.clear.setVisible(waiting)
        self._enable_resume()
        goes_on_by_itself = session.phase == "paused" and not waits_for_resume(session.view)
        self.pause.setVisible(can_pause)
        self.resume.setVisible(can_pause)
        self.pause.setEnabled(can_pause and (session.phase == "cycling" or goes_on_by_itself))

    def _add_note(self) -> None:
        def amend(path: Path) -> None:
            notes = "; ".join(filter(None, [api.Run(path).record.specimen.get("notes"), text]))
            api.amend(path, specimen={"notes": notes}, reason="A note after the test")

        def kept(path: Path) -> None:
            self.note.clear()
            self.notice.say(f"Added to the specimen's notes: {text}")
            self.amended.emit(path)

        session, text = self._rigs.session, self.note.text().strip()
        if session and text and session.live:
            session.request("note", text)
            self.note.clear()
        elif session and text and (path := session.path):
            self.tasks.run(lambda: amend(path), lambda _: kept(path))

    def showEvent(self, event: Any) -> None:
        self.refresh()

    def hideEvent(self, event: Any) -> None:
        self.clear.setChecked(False)

    def _conclude_again(self) -> None:
        self._concluded = None

    def refresh(self) -> None:
        if not self.isVisible():
            return
        session, display = self._rigs.session, self._laboratory.display
        self.idle.setVisible(not session)
        self._test.setVisible(bool(session))
        self._controls.setVisible(bool(session and session.live))
        self.card.setVisible(bool(session and session.settled))
        if not session:
            return
        plan, standing = session.plan, session.standing
        plots = self.load_curve if plan and plan.keeps_curve else self.cycling
        self._connect(session, plots)
        self.state.show_figure(standing.state, standing.hydraulics)
        set_property(self.state, "tone", standing.tone)
        self._offer_pause_and_resume(session, can_pause=plan is None or plan.can_pause)
        self.note.setEnabled(session.live or bool(session.path and session.was_loaded))
        self._logged += len(new := session.feed.events[self._logged :])
        self.log.add_events(new)
        self._plots.setVisible(bool(plan))
        self.margins.setVisible(bool(plan))
        if plan:
            plots.draw(session, display)
            self.outlook.setText(plots.outlook(session))
            self.margins.show_margins(session, display)
            self.headlines.show_figures([*plots.figures(session, display), *self._surroundings(session)], session.stale)
        if session.settled and self._concluded != (session, display):
            self._concluded = session, display
            self.card.show_session(session, display)
        concluded = session.settled and self.card.result is not None
        self.card.headlines.setVisible(concluded)
        self.headlines.setVisible(not concluded)

    def _connect(self, session: Session, plots: Cycling | LoadCurve) -> None:
        display, station = self._laboratory.display, session.station
        if (connected := (session, plots, bool(session.plan), bool(station), display)) == self._connected:
            return
        if (before := self._connected[:1]) != (session,):  # a half-typed note stays with its own test
            self._drafts |= {one.feed.path: self.note.text() for one in before if isinstance(one, Session)}
            self.note.setText(self._drafts.pop(session.feed.path, ""))
            self.notice.say("")
        self._connected, self._logged = connected, 0
        self.headlines.show_figures([])
        self.outlook.setText("")
        self.log.setRowCount(0)
        self._plots.setCurrentWidget(plots)
        plots.connect_to(session, station.directions if station else ["horizontal"], display)

    def _surroundings(self, session: Session) -> list[Figure]:
        assert session.plan
        view, program, display = session.view, session.plan.program, self._laboratory.display
        measured = api.present_value(view, "temperature") if session.live else None
        stated = program.temperature.target if program.temperature else program.specimen.temperature
        due = f"{display.show(stated.value, 'temperature', 3)} is due" if stated else ""
        began = next((datetime.fromisoformat(one.date) for one in session.feed.events if one.date), None)
        since = f"since {began.astimezone():%d %b %H:%M}" if began else ""
        return [
            ("Temperature", reading_text("temperature", measured, display), due or "not measured" * (measured is None)),
            ("Time", show_duration(round(view["time"])) if "time" in view else "–", since),
        ]
