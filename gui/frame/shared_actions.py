"""The actions that several pages offer: writing a report, amending a run, importing a record and resuming a run."""

from collections.abc import Set
from dataclasses import dataclass, replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from analysis.errors import InputError
from analysis.record import was_loaded
from gui.library.amending import AmendDialog
from gui.library.importing import ImportDialog
from gui.library.reporting import ReportDialog
from gui.live.status import HANDS_CLEAR
from gui.parts.dialogs import ask, show_dialog
from gui.parts.wording import for_the_gui
from gui.state import SIMULATORS, AppState, rig_key
from gui.tasks import Tasks
from rig import api


@dataclass(frozen=True)
class _Resumption:
    job: api.Job
    briefing: list[str]
    """The paragraphs that the user reads before confirming."""


def _prepare_resumption(path: Path, known_rig_keys: Set[str]) -> _Resumption:
    """Prepare to resume a run with its rig's present settings, because an address or a limit may have been corrected.

    If the rig is not known, or its present settings do not suit the run, the settings stored in the run are used.
    """
    run = api.Run(path)
    station = None
    remarks = []
    key = rig_key(run.header.setup.get("station_file", ""))
    if key in known_rig_keys:
        try:
            station = api.load_with_emulators(key)
            api.resume_briefing(run, station)  # This raises InputError if the settings do not suit the run.
        except InputError as error:
            station = None
            remarks.append(f"The settings stored in the run are used, because {for_the_gui(error.message)}")
    briefing = [*api.resume_briefing(run, station), *remarks]
    needs_seating = not was_loaded(run.record.count, run.record.events)
    return _Resumption(api.Job(path, None, station, speed=api.PREVIOUS_SPEED, attended=needs_seating), briefing)


class SharedActions(QObject):
    amended = Signal(Path)
    imported = Signal(Path)
    job_ready = Signal(object)

    def __init__(self, window: QWidget, app_state: AppState, tasks: Tasks) -> None:
        super().__init__(window)
        self._window = window
        self._app_state = app_state
        self._tasks = tasks

    def write_report(self, request: api.Request) -> None:
        request = replace(request, display=self._app_state.display)
        show_dialog(ReportDialog(self._window, request, self._app_state.runs_folder))

    def amend_run(self, path: Path) -> None:
        self._tasks.run(lambda: api.Run(path), self._show_amend_dialog)

    def _show_amend_dialog(self, run: api.Run) -> None:
        dialog = AmendDialog(self._window, run)
        dialog.amended.connect(self.amended)
        show_dialog(dialog)

    def import_record(self, path: Path) -> ImportDialog:
        dialog = ImportDialog(self._window, path, self._app_state.display)
        dialog.imported.connect(self.imported)
        show_dialog(dialog)
        return dialog

    def resume_run(self, path: Path) -> None:
        """Ask the user to confirm, and then emit `job_ready`."""
        known_rig_keys = self._app_state.rigs.keys() - set(SIMULATORS)
        self._tasks.run(lambda: _prepare_resumption(path, known_rig_keys), self._confirm_resumption, key="resume")

    def _confirm_resumption(self, resumption: _Resumption) -> None:
        paragraphs = [for_the_gui(paragraph) for paragraph in resumption.briefing]
        text = "\n\n".join([*paragraphs, api.RESUME_QUESTION])
        actions = {"Hydraulics on, and resume": lambda: self.job_ready.emit(resumption.job)}
        ask(self._window, "Resume the test", text, actions, confirmation=HANDS_CLEAR)
