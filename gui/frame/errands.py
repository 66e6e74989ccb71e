"""What several pages ask for: a report, an amendment, an import, or resuming a run."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from analysis.errors import InputError
from analysis.record import was_loaded
from gui.laboratory import SIMULATORS, Laboratory, rig_key
from gui.library.amending import AmendDialog
from gui.library.importing import ImportDialog
from gui.library.reporting import ReportDialog
from gui.live.standing import HANDS_CLEAR
from gui.parts.dialogs import ask, present
from gui.parts.wording import in_window_words
from gui.tasks import Tasks
from rig import api


class Errands(QObject):
    amended = Signal(Path)
    imported = Signal(Path)
    job_ready = Signal(object)

    def __init__(self, window: QWidget, laboratory: Laboratory, tasks: Tasks) -> None:
        super().__init__(window)
        self._window, self._laboratory, self._tasks = window, laboratory, tasks

    def report(self, request: api.Request) -> None:
        present(ReportDialog(self._window, replace(request, display=self._laboratory.display), self._laboratory.folder))

    def amend(self, path: Path) -> None:
        def show(run: api.Run) -> None:
            dialog = AmendDialog(self._window, run)
            dialog.amended.connect(self.amended)
            present(dialog)

        self._tasks.run(lambda: api.Run(path), show)

    def take_in(self, path: Path) -> ImportDialog:
        dialog = ImportDialog(self._window, path, self._laboratory.display)
        dialog.imported.connect(self.imported)
        present(dialog)
        return dialog

    def resume(self, path: Path) -> None:
        """On its rig as that is described now, since an address or a limit may have been put right."""

        def brief() -> tuple[list[str], api.Job]:
            run, station, remarks = api.Run(path), None, []
            if (key := rig_key(run.header.setup.get("station_file", ""))) in listed:
                try:
                    api.resume_briefing(run, station := api.switched_on(key))
                except InputError as error:
                    station = None
                    remarks = [f"The rig's settings of that time are used, since {in_window_words(error.message)}"]
            return [*api.resume_briefing(run, station), *remarks], api.Job(
                path, None, station, speed=api.AS_BEFORE, attended=not was_loaded(run.record.count, run.record.events)
            )

        def confirm(found: tuple[list[str], api.Job]) -> None:
            choices = {"Hydraulics on, and resume": lambda: self.job_ready.emit(found[1]), "Cancel": None}
            text = "\n\n".join([*map(in_window_words, found[0]), api.RESUME_QUESTION])
            ask(self._window, "Resume the test", text, choices, tick=HANDS_CLEAR)

        listed = self._laboratory.rigs.keys() - set(SIMULATORS)
        self._tasks.run(brief, confirm, key="resume")
