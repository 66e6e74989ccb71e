"""The dialog that saves a report, with whom it is for and who made it."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QWidget

import configs
from gui.library.pdf import write_by_ending
from gui.parts.basics import STRETCH, Notice, button, card, column, row, scrolling
from gui.parts.dialogs import FormDialog, show_outside, unless_it_exists
from gui.parts.fields import Choice, Field, PathField
from gui.parts.forms import Form
from gui.tasks import Tasks, one_at_a_time
from rig import api

_KINDS = {".pdf": "PDF", ".html": "Web page", ".xlsx": "Workbook, with the data", ".csv": "CSV, with the data"}
_JOB = {
    "customer": ("Customer", ""),
    "item": ("Project or item", "and its condition"),
    "received": ("Received", ""),
    "number": ("Report number", "made up unless given"),
    "replaces": ("Replaces report", "only if it amends one"),
}


def _suggested_name(request: api.Request, folder: Path) -> Path:
    """Beside what it reports on, unless that is one of our examples."""
    first, alone = request.paths[0], len(request.paths) == 1
    folder = folder if first.is_relative_to(configs.FOLDER) else first.parent
    name = "study" if not alone else first.stem if first.suffix == ".h5" else f"{first.stem}-report"
    return request.lead.file.with_suffix(".pdf") if request.lead else folder / f"{name}.pdf"


class ReportDialog(FormDialog):
    def __init__(self, parent: QWidget, request: api.Request, folder: Path) -> None:
        paths, self._suggested = request.paths, _suggested_name(request, folder)
        super().__init__(parent, f"Report on {paths[0].name if len(paths) == 1 else f'{len(paths)} files'}", 520, 520)
        self._request, self.written = request, Path()
        self.show_it = button("&Open it", lambda: show_outside(self.written))
        self.notice = Notice(self.show_it)
        self.tasks = Tasks(self, self._fail)
        self.kind, self.out = Choice(_KINDS), PathField("Save the report as", mode="name")
        self.out.set_value(str(self._suggested))
        self.job = Form({key: (name, Field(hint)) for key, (name, hint) in _JOB.items()})
        logo = PathField("The laboratory's logo", "Images (*.png *.jpg *.jpeg)")
        self.laboratory = Form(
            {"laboratory": ("Name", Field()), "address": ("Address", Field()), "logo": ("Logo", logo)}
            | {"authorised_by": ("Authorised by", Field())}
        )
        self.save = button("&Save the report", self._save, "primary")
        self.save.setEnabled(False)
        saving = card("", Form({"kind": ("As", self.kind), "out": ("File", self.out)}), self.job)
        parts = scrolling(column(saving, card("The laboratory, remembered", self.laboratory), STRETCH))
        self.setLayout(column((parts, 1), self.notice, row(STRETCH, button("Close", self.close), self.save), margin=10))
        self.job.changed.connect(self.note_typing)
        self.kind.changed.connect(self._change_ending)
        self.out.changed.connect(
            lambda: self.kind.set_value(ending) if (ending := Path(self.out.value()).suffix.lower()) in _KINDS else None
        )
        self.tasks.run(api.saved_report_metadata, self._fill)

    def _fill(self, particulars: dict[str, str]) -> None:
        self.laboratory.fill(particulars)
        self.laboratory.changed.connect(self.note_typing)
        self.save.setEnabled(True)

    def _path(self) -> Path:
        path = Path(self.out.value() or "report").expanduser()
        named = path.with_suffix("") if path.suffix.lower() in _KINDS else path
        return self._suggested.parent / f"{named}{self.kind.value()}"

    def _change_ending(self) -> None:
        if Path(self.out.value()).suffix.lower() != self.kind.value():
            self.out.set_value(str(self._path()))

    def _save(self) -> None:
        unless_it_exists(self, self._path(), self._write)

    def _write(self, out: Path) -> None:
        def work() -> Path:
            api.save_report_metadata(own)
            out.parent.mkdir(parents=True, exist_ok=True)
            one_at_a_time(lambda: write_by_ending(request, out))
            return out

        own, request = self.laboratory.texts() or {}, replace(self._request, particulars=self.job.texts() or {})
        self.save.setEnabled(False)
        self.show_it.hide()
        self.notice.say("Writing…")
        self.tasks.run(work, self._done)

    def _done(self, out: Path) -> None:
        self.written, self.typed = out, False
        self.save.setEnabled(True)
        self.show_it.show()
        self.notice.say(f"Saved as {out}.")

    def _fail(self, error: Exception) -> None:
        self.save.setEnabled(True)
        self.show_it.hide()
        self.notice.complain(error)
