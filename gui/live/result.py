"""The card that closes a test: its result, and what can be done next."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Signal, SignalInstance
from PySide6.QtWidgets import QWidget

from analysis.api import analyze
from analysis.methods.base import SpecimenResult
from analysis.units import Display
from gui.live.session import Session
from gui.parts.basics import STRETCH, Notice, button, row
from gui.parts.figures import result_figures
from gui.parts.resuming import can_be_resumed
from gui.parts.tiles import Headlines
from gui.tasks import Tasks
from rig import api


class ResultCard(QWidget):
    review_wanted = Signal(Path)
    report_wanted = Signal(Path)
    amend_wanted = Signal(Path)
    resume_wanted = Signal(Path)
    next_wanted = Signal(object)

    def __init__(self, notice: Notice) -> None:
        super().__init__()
        self.tasks, self.headlines = Tasks(self, notice.complain), Headlines(4, 19)
        self._session: Session | None = None
        self.result: SpecimenResult | None = None
        self.review = button("Rev&iew", lambda: self._wish(self.review_wanted))
        self.report = button("Rep&ort…", lambda: self._wish(self.report_wanted))
        self.amend = button("A&mend…", lambda: self._wish(self.amend_wanted))
        self.resume = button("Resume…", lambda: self._wish(self.resume_wanted))
        self.next = button("&Next specimen  →", lambda: self.next_wanted.emit(self._session), "primary")
        self.setLayout(row(self.resume, self.amend, self.review, self.report, STRETCH, self.next))

    def _wish(self, signal: SignalInstance) -> None:
        if self._session and self._session.path:
            signal.emit(self._session.path)

    def show_session(self, session: Session, display: Display) -> None:
        def read(path: Path) -> tuple[SpecimenResult, bool]:
            run = api.Run(path)
            return analyze(replace(run.record, display=display)), can_be_resumed(run)

        self._session, path = session, session.path
        self._show(None)
        if path and session.was_loaded:
            self.tasks.run(lambda: read(path), lambda outcome: self._show(*outcome), key="result")
        else:
            self.tasks.run(lambda: None, self._show, key="result")

    def _show(self, result: SpecimenResult | None, can_resume: bool = False) -> None:
        self.result = result
        self.headlines.show_figures(result_figures(result) if result else [])
        for one in (self.review, self.report, self.amend):
            one.setVisible(bool(result))
        self.resume.setVisible(can_resume)
        self.next.setText("&Next specimen  →" if self._session and self._session.was_loaded else "Back to Set up  →")
