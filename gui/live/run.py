"""The Run page. It shows the selected test while it runs, and its result when it has ended."""

from datetime import datetime
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QStackedWidget, QWidget

from analysis.units import Display, show_duration
from gui.live.activities import Activities
from gui.live.cycling import CyclingView
from gui.live.load_curve import LoadCurveView
from gui.live.margins import MarginBars
from gui.live.readings import reading_text
from gui.live.result import ResultBar
from gui.live.session import Session
from gui.live.status import HANDS_CLEAR, pause_causes, waits_for_resume
from gui.parts.basics import Notice, button, card, column, label, page_layout, panel, row, set_style_property
from gui.parts.events import EventTable
from gui.parts.headlines import Headline
from gui.parts.tiles import NO_VALUE, Tile, TileRow
from gui.state import AppState
from gui.tasks import Tasks
from rig import api

_NO_TEST = "No test is running.\nFill in the Set up page and seat a specimen, or open an earlier run in the Library."


class RunPage(QWidget):
    amended = Signal(Path)

    def __init__(self, activities: Activities, app_state: AppState) -> None:
        super().__init__()
        self._activities = activities
        self._app_state = app_state
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.show_exception)
        self.state_tile = Tile("State")
        self.headlines = TileRow(max_tiles=5, point_size=19)
        self.result_bar = ResultBar(self.notice)
        self.cycling = CyclingView()
        self.load_curve = LoadCurveView()
        self.margins = MarginBars()
        self.events = EventTable()
        self.note_edit = QLineEdit(placeholderText="Type a note, and press Enter")
        self.note_edit.setAccessibleName("Note")
        self.note_edit.returnPressed.connect(self._add_note)
        self.pause_button = button("&Pause", lambda: self._send_command("pause"))
        self.hands_clear = QCheckBox(HANDS_CLEAR)
        self.hands_clear.toggled.connect(self._enable_resume)
        # Resume has no keyboard shortcut, because it loads the specimen.
        self.resume_button = button("Resume", lambda: self._send_command("resume"), "live")
        self.outlook = label(style="strong", wrap=True)
        self._lay_out()

        self._session: Session | None = None
        self._events_shown = 0
        self._note_drafts: dict[Path, str] = {}
        # The page is refreshed several times a second. These record what it shows, so that it can notice a change.
        self._plots_set_up_for: tuple[object, ...] = ()
        self._result_shown_for: tuple[object, ...] = ()
        self._pause_shown: tuple[object, ...] = ()
        activities.updated.connect(self.refresh)
        app_state.runs_changed.connect(self._forget_result)

    def _lay_out(self) -> None:
        self._views = QStackedWidget()
        self._views.addWidget(self.cycling)
        self._views.addWidget(self.load_curve)
        self._no_test_label = label(_NO_TEST, "faint")
        self._no_test_label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        events = card("Events", (self.events, 1), self.note_edit)
        side = column(card("Margin to the limits", self.margins), (events, 1))
        tiles = row((self.state_tile, 1), (self.headlines, 5), (self.result_bar.headlines, 5))
        self._test_panel = panel(column(tiles, (row((self._views, 7), (side, 3)), 1)))
        self._controls = panel(row(self.pause_button, self.hands_clear, self.resume_button, (self.outlook, 1)))
        content = column(self._test_panel, self._no_test_label)
        self.setLayout(page_layout(content, self.notice, column(self._controls, self.result_bar)))

    @property
    def is_simulated(self) -> bool | None:
        session = self._activities.shown_session
        return session.is_simulated if session else None

    def showEvent(self, event: Any) -> None:
        self.refresh()

    def hideEvent(self, event: Any) -> None:
        self.hands_clear.setChecked(False)

    def refresh(self) -> None:
        if not self.isVisible():
            return
        session = self._activities.shown_session
        self._no_test_label.setVisible(session is None)
        self._test_panel.setVisible(session is not None)
        self._controls.setVisible(session is not None and session.is_live)
        self.result_bar.setVisible(session is not None and session.is_finalized)
        if session:
            self._show_session(session, self._app_state.display)

    def _show_session(self, session: Session, display: Display) -> None:
        plan = session.plan
        status = session.status
        view = self.load_curve if plan and plan.keeps_curve else self.cycling
        if session is not self._session:
            self._change_session(session)
        self._set_up_plots(session, view, display)
        self.state_tile.show_value(status.state, status.hydraulics)
        set_style_property(self.state_tile, "tone", status.tone)
        self._show_pause_and_resume(session, can_pause=plan is None or plan.can_pause)
        self.note_edit.setEnabled(session.is_live or bool(session.path and session.was_loaded))
        new_events = session.feed.events[self._events_shown :]
        self._events_shown += len(new_events)
        self.events.add_events(new_events)
        self._views.setVisible(plan is not None)
        self.margins.setVisible(plan is not None)
        if plan:
            view.draw(session, display)
            self.outlook.setText(view.outlook(session))
            self.margins.show_margins(session, display)
            headlines = view.headlines(session, display)
            headlines += [_temperature_headline(session, plan, display), _time_headline(session)]
            self.headlines.show_headlines(headlines, session.is_stale)
        self._show_result(session, display)

    def _change_session(self, session: Session) -> None:
        """Change to another test. A half-typed note stays with the test for which it was typed."""
        if self._session:
            self._note_drafts[self._session.feed.path] = self.note_edit.text()
        self._session = session
        self.note_edit.setText(self._note_drafts.pop(session.feed.path, ""))
        self.notice.clear()

    def _set_up_plots(self, session: Session, view: CyclingView | LoadCurveView, display: Display) -> None:
        """Reset the plots if the test or the units have changed, or if the plan or the station has become known."""
        set_up_for = (session, view, bool(session.plan), bool(session.station), display)
        if set_up_for == self._plots_set_up_for:
            return
        self._plots_set_up_for = set_up_for
        self._events_shown = 0
        self.headlines.show_headlines([])
        self.outlook.setText("")
        self.events.clear_events()
        self._views.setCurrentWidget(view)
        view.set_session(session, display)

    def _show_result(self, session: Session, display: Display) -> None:
        if session.is_finalized and self._result_shown_for != (session, display):
            self._result_shown_for = (session, display)
            self.result_bar.show_session(session, display)
        has_result = session.is_finalized and self.result_bar.result is not None
        self.result_bar.headlines.setVisible(has_result)
        self.headlines.setVisible(not has_result)

    def _forget_result(self) -> None:
        """Make the next refresh analyse the run again."""
        self._result_shown_for = ()

    def _show_pause_and_resume(self, session: Session, can_pause: bool) -> None:
        """A tick in the "hands are clear" box is valid for one pause of one test. It cannot be given in advance."""
        is_waiting = session.is_live and not session.is_stale and waits_for_resume(session.view)
        pause = (session, is_waiting, session.view.get("cycle"), pause_causes(session.view))
        if pause != self._pause_shown:
            self._pause_shown = pause
            self.hands_clear.setChecked(False)
        self.hands_clear.setEnabled(is_waiting)
        self.hands_clear.setVisible(is_waiting)
        self._enable_resume()
        continues_automatically = session.phase == "paused" and not waits_for_resume(session.view)
        self.pause_button.setVisible(can_pause)
        self.resume_button.setVisible(can_pause)
        self.pause_button.setEnabled(can_pause and (session.phase == "cycling" or continues_automatically))

    def _enable_resume(self) -> None:
        self.resume_button.setEnabled(self.hands_clear.isChecked())

    def _send_command(self, name: str) -> None:
        self.hands_clear.setChecked(False)
        session = self._activities.shown_session
        if session:
            session.send_command(name)

    def _add_note(self) -> None:
        """Add the typed note to the events of a running test, or to the specimen data of a finished one."""
        session = self._activities.shown_session
        text = self.note_edit.text().strip()
        if not session or not text:
            return
        path = session.path
        if session.is_live:
            session.send_command("note", text)
            self.note_edit.clear()
        elif path:
            self.tasks.run(lambda: _append_to_notes(path, text), lambda _: self._on_note_saved(path, text))

    def _on_note_saved(self, path: Path, text: str) -> None:
        self.note_edit.clear()
        self.notice.show_text(f"Added to the specimen's notes: {text}")
        self.amended.emit(path)


def _append_to_notes(path: Path, text: str) -> None:
    earlier = api.Run(path).record.specimen.get("notes")
    notes = f"{earlier}; {text}" if earlier else text
    api.amend(path, specimen={"notes": notes}, reason="A note after the test")


def _temperature_headline(session: Session, plan: api.Plan, display: Display) -> Headline:
    measured = api.present_value(session.view, "temperature") if session.is_live else None
    program = plan.program
    target = program.temperature.target if program.temperature else program.specimen.temperature
    if target:
        note = f"target {display.show(target.value, 'temperature', 3)}"
    elif measured is None:
        note = "not measured"
    else:
        note = ""
    return Headline("Temperature", reading_text("temperature", measured, display), note)


def _time_headline(session: Session) -> Headline:
    view = session.view
    duration = show_duration(round(view["time"])) if "time" in view else NO_VALUE
    for event in session.feed.events:
        if event.date:
            start = datetime.fromisoformat(event.date).astimezone()
            return Headline("Time", duration, f"since {start:%d %b %H:%M}")
    return Headline("Time", duration)
