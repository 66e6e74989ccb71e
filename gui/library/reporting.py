"""The dialog that saves a report. It asks for the format, the file and the report details, such as the customer."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QWidget

import configs
from gui.library.pdf import write_pdf
from gui.parts.basics import STRETCH, Notice, button, card, column, row, scroll_area
from gui.parts.dialogs import FormDialog, confirm_overwrite, open_externally
from gui.parts.fields import Choice, PathField, TextField
from gui.parts.forms import Form
from gui.tasks import Tasks, matplotlib_lock
from rig import api

_FORMATS = {".pdf": "PDF", ".html": "Web page", ".xlsx": "Workbook, with the data", ".csv": "CSV, with the data"}


def _suggested_path(request: api.Request, runs_folder: Path) -> Path:
    """Suggest a PDF file beside the first file of the request. For one of our examples, use the folder for runs."""
    if request.lead:  # This is a campaign's report.
        return request.lead.file.with_suffix(".pdf")
    first = request.paths[0]
    folder = runs_folder if first.is_relative_to(configs.FOLDER) else first.parent
    if len(request.paths) > 1:
        return folder / "study.pdf"
    if first.suffix == ".h5":
        return folder / f"{first.stem}.pdf"
    return folder / f"{first.stem}-report.pdf"


def _write_report(request: api.Request, path: Path) -> None:
    """Write the report in the format that the path's suffix names."""
    path.parent.mkdir(parents=True, exist_ok=True)
    suffix = path.suffix.lower()
    with matplotlib_lock:
        if suffix == ".pdf":
            write_pdf(request, path)
        elif suffix == ".html":
            api.write_report(request, path)
        else:
            api.write_export(request, path)


def _make_details_form() -> Form:
    return Form(
        {
            "customer": ("Customer", TextField()),
            "item": ("Project or item", TextField("and its condition")),
            "received": ("Received", TextField()),
            "number": ("Report number", TextField("generated if left blank")),
            "replaces": ("Replaces report", TextField("only if it amends one")),
        }
    )


def _make_laboratory_form() -> Form:
    return Form(
        {
            "laboratory": ("Name", TextField()),
            "address": ("Address", TextField()),
            "logo": ("Logo", PathField("Choose the laboratory's logo", "Images (*.png *.jpg *.jpeg)")),
            "authorised_by": ("Authorised by", TextField()),
        }
    )


class ReportDialog(FormDialog):
    def __init__(self, parent: QWidget, request: api.Request, runs_folder: Path) -> None:
        paths = request.paths
        subject = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
        super().__init__(parent, f"Report on {subject}", 520, 520)
        self._request = request
        self._suggested_path = _suggested_path(request, runs_folder)
        self._written_path = Path()
        self._open_button = button("&Open it", lambda: open_externally(self._written_path))
        self.notice = Notice(self._open_button)
        self.tasks = Tasks(self, self._show_error)
        self.format = Choice(_FORMATS)
        self.file = PathField("Save the report as", mode="name")
        self.file.set_value(str(self._suggested_path))
        self.details = _make_details_form()
        self.laboratory = _make_laboratory_form()
        self.save_button = button("&Save the report", self._save, "primary")
        self.save_button.setEnabled(False)  # Saving now would overwrite the laboratory's details with blanks.

        file_form = Form({"format": ("Format", self.format), "file": ("File", self.file)})
        report_card = card("Report details", file_form, self.details)
        laboratory_card = card("Laboratory (saved for later reports)", self.laboratory)
        content = scroll_area(column(report_card, laboratory_card, STRETCH))
        footer = row(STRETCH, button("Close", self.close), self.save_button)
        self.setLayout(column((content, 1), self.notice, footer, margin=10))
        self.details.changed.connect(self.mark_unsaved)
        self.format.changed.connect(self._match_suffix_to_format)
        self.file.changed.connect(self._match_format_to_suffix)
        self.tasks.run(api.saved_report_metadata, self._show_laboratory)

    def _show_laboratory(self, saved_details: dict[str, str]) -> None:
        self.laboratory.fill(saved_details)
        self.laboratory.changed.connect(self.mark_unsaved)
        self.save_button.setEnabled(True)

    def _target_path(self) -> Path:
        """Return the typed path with the format's suffix. A relative path starts in the suggested folder."""
        path = Path(self.file.value() or "report").expanduser()
        if path.suffix.lower() in _FORMATS:
            path = path.with_suffix("")
        return self._suggested_path.parent / f"{path}{self.format.value()}"

    def _typed_suffix(self) -> str:
        return Path(self.file.value()).suffix.lower()

    def _match_suffix_to_format(self) -> None:
        if self._typed_suffix() != self.format.value():
            self.file.set_value(str(self._target_path()))

    def _match_format_to_suffix(self) -> None:
        if self._typed_suffix() in _FORMATS:
            self.format.set_value(self._typed_suffix())

    def _save(self) -> None:
        confirm_overwrite(self, self._target_path(), self._write)

    def _write(self, path: Path) -> None:
        laboratory_details = self.laboratory.read_flat() or {}
        request = replace(self._request, metadata=self.details.read_flat() or {})

        def write() -> None:
            api.save_report_metadata(laboratory_details)
            _write_report(request, path)

        self.save_button.setEnabled(False)
        self._open_button.hide()
        self.notice.show_text("Writing…")
        self.tasks.run(write, lambda _: self._on_written(path))

    def _on_written(self, path: Path) -> None:
        self._written_path = path
        self.has_unsaved_input = False
        self.save_button.setEnabled(True)
        self._open_button.show()
        self.notice.show_text(f"Saved as {path}.")

    def _show_error(self, error: Exception) -> None:
        self.save_button.setEnabled(True)
        self._open_button.hide()
        self.notice.show_exception(error)
