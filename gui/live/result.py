"""The part of the Run page that appears when a test has ended: its result, and buttons for the next steps."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Signal, SignalInstance
from PySide6.QtWidgets import QWidget

from analysis.api import analyze
from analysis.methods.base import SpecimenResult
from analysis.units import Display
from gui.live.session import Session
from gui.parts.basics import STRETCH, Notice, button, row
from gui.parts.headlines import result_headlines
from gui.parts.resuming import can_be_resumed
from gui.parts.tiles import TileRow
from gui.tasks import Tasks
from rig import api

_NEXT_SPECIMEN = "&Next specimen  →"


def _analyze_run(path: Path, display: Display) -> tuple[SpecimenResult, bool]:
    """Return a run's result, and whether the run can be resumed."""
    run = api.Run(path)
    return analyze(replace(run.record, display=display)), can_be_resumed(run)


class ResultBar(QWidget):
    """The row of buttons. It also fills the tiles in `headlines`, which the Run page places at its top."""

    review_requested = Signal(Path)
    report_requested = Signal(Path)
    amend_requested = Signal(Path)
    resume_requested = Signal(Path)
    next_requested = Signal(object)

    def __init__(self, notice: Notice) -> None:
        super().__init__()
        self.tasks = Tasks(self, notice.show_exception)
        self.headlines = TileRow(max_tiles=4, point_size=19)
        self._session: Session | None = None
        self.result: SpecimenResult | None = None
        self.review_button = button("Rev&iew", lambda: self._emit_path(self.review_requested))
        self.report_button = button("Rep&ort…", lambda: self._emit_path(self.report_requested))
        self.amend_button = button("A&mend…", lambda: self._emit_path(self.amend_requested))
        self.resume_button = button("Resume…", lambda: self._emit_path(self.resume_requested))
        self.next_button = button(_NEXT_SPECIMEN, lambda: self.next_requested.emit(self._session), "primary")
        run_buttons = [self.resume_button, self.amend_button, self.review_button, self.report_button]
        self.setLayout(row(*run_buttons, STRETCH, self.next_button))

    def _emit_path(self, signal: SignalInstance) -> None:
        if self._session and self._session.path:
            signal.emit(self._session.path)

    def show_session(self, session: Session, display: Display) -> None:
        """Analyse a finished test in the background, and show its result. An untested specimen has no result."""
        self._session = session
        self._show_result(None)
        path = session.path
        if path and session.was_loaded:
            self.tasks.run(
                lambda: _analyze_run(path, display), lambda outcome: self._show_result(*outcome), key="result"
            )
        else:
            self.tasks.supersede("result")

    def _show_result(self, result: SpecimenResult | None, can_resume: bool = False) -> None:
        self.result = result
        self.headlines.show_headlines(result_headlines(result) if result else [])
        for result_button in (self.review_button, self.report_button, self.amend_button):
            result_button.setVisible(result is not None)
        self.resume_button.setVisible(can_resume)
        was_tested = self._session is not None and self._session.was_loaded
        self.next_button.setText(_NEXT_SPECIMEN if was_tested else "Back to Set up  →")
