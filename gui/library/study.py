"""The Study page. It analyses several runs or tables of lives together, for S-N curves and Miner's rule.

It makes the same report that the Report button would save, and shows one figure or one set of tables at a time.
"""

import contextlib
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QListWidget, QStackedWidget, QTabWidget, QWidget

import configs
from analysis.errors import InputError
from analysis.message_lists import serious
from analysis.messages import warning
from analysis.readers.machines.columns import worksheets
from analysis.readers.tables.lives import headers_of
from analysis.report.html import Report
from analysis.report.text_table import Section
from gui.library.study_options import AdvancedOptions
from gui.parts.basics import STRETCH, Notice, button, card, column, label, menu_button, page_layout, row, scroll_area
from gui.parts.dialogs import TABLE_FILES, choose_path
from gui.parts.fields import PathField
from gui.parts.figure_view import FigureView
from gui.parts.forms import form_layout
from gui.parts.text_tables import TextTableView
from gui.parts.wording import for_the_gui
from gui.state import AppState
from gui.tasks import Tasks
from rig import api

_EXAMPLE_FOLDER = configs.FOLDER / "tables"
_EXAMPLES = [_EXAMPLE_FOLDER / "cowher-kennedy-simple.csv", _EXAMPLE_FOLDER / "cowher-kennedy-two-level.csv"]
_NO_STUDY = "Select runs in the Library and press Study, or add a folder or a table of lives here."
_MAX_CONCLUSIONS = 3
_MAX_FILE_NAMES = 4
_ANALYSIS_DELAY_MS = 500


class _Part(NamedTuple):
    """One item of the contents: a figure of a report's section or, without a figure's name, that section's tables."""

    section: Section
    figure_name: str | None

    @property
    def title(self) -> str:
        if not self.figure_name:
            return f"{self.section.title}: tables"
        # "S‑N" is written with a non-breaking hyphen, which the last replacement leaves alone.
        name = self.figure_name.replace("snp-", "S‑N‑P ").replace("sn-", "S‑N ").replace("-", " ")
        return f"{self.section.title}: {name}"


def _parts_of(report: Report) -> list[_Part]:
    parts = []
    for section in report.sections:
        parts += [_Part(section, name) for name in section.figures]
        parts.append(_Part(section, None))
    return parts


def _messages_of(section: Section) -> list[str]:
    messages = list(section.warnings)
    if section.more_warnings_in:
        template = "See also the warnings under '{title}: tables'."
        messages.append(warning("report.more-warnings", template, title=section.more_warnings_in))
    return messages


def _headers_and_worksheets(request: api.Request) -> tuple[list[str], list[str]]:
    """Return the column headers and the worksheet names of all the request's tables, each once."""
    headers: list[str] = []
    worksheet_names: list[str] = []
    for path in request.paths:
        if path.is_file() and path.suffix != ".h5":
            with contextlib.suppress(InputError):  # The analysis reports the same error.
                worksheet_names += worksheets(path)
                headers += headers_of(path, request.table)
    return list(dict.fromkeys(headers)), list(dict.fromkeys(worksheet_names))


def _describe_paths(paths: list[Path]) -> str:
    text = ", ".join(path.name for path in paths[:_MAX_FILE_NAMES])
    if len(paths) > _MAX_FILE_NAMES:
        text += f" and {len(paths) - _MAX_FILE_NAMES} more"
    return text or "No files yet."


class StudyPage(QWidget):
    back_requested = Signal()
    report_requested = Signal(object)
    _progressed = Signal(str)

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state = app_state
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.show_exception)
        self.paths: list[Path] = []
        self.report: Report | None = None
        self._parts: list[_Part] = []
        self._paths_label = label("", "faint", wrap=True)
        self.contents = QListWidget()
        self.contents.setAccessibleName("Contents")
        self.reference = PathField("Reference lives", TABLE_FILES, hint="the study's own tests", start=_EXAMPLE_FOLDER)
        self.advanced = AdvancedOptions()
        self.conclusions = label(style="strong", wrap=True)
        self.warnings_button = button("", self._show_first_warning, "quiet")
        self.tables = TextTableView()
        self.figure = FigureView(self.notice.show_exception)
        self.report_button = button("Rep&ort…", lambda: self.report_requested.emit(self._make_request()), "primary")
        self._lay_out()

        self._analysis_timer = QTimer(self, singleShot=True, interval=_ANALYSIS_DELAY_MS)
        self._analysis_timer.timeout.connect(self.analyze)
        self._progressed.connect(self.notice.show_text)
        self.contents.currentRowChanged.connect(self._show_part)
        for signal in (self.advanced.changed, self.reference.changed, app_state.units_changed):
            signal.connect(self._analysis_timer.start)
        self._show_report(None)

    def _lay_out(self) -> None:
        sources = {
            "A folder of runs…": lambda: choose_path(self, "Add a folder of runs", "", self.add_path, mode="folder"),
            "Tables of lives…": lambda: choose_path(self, "Add tables", TABLE_FILES, self.add_path, mode="files"),
            "Cowher and Kennedy's lives, as an example": lambda: self.set_paths([*self.paths, *_EXAMPLES]),
        }
        clear_button = button("Clear", lambda: self.set_paths([]))
        heading = row(label("Study", "heading"), STRETCH, menu_button("&Add", sources), clear_button)
        options = column(form_layout(("Reference lives", self.reference)), self.advanced)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.contents, "Contents")
        self.tabs.addTab(scroll_area(options, sideways=True), "Advanced")
        left = card("", heading, self._paths_label, (self.tabs, 1))
        left.setFixedWidth(340)
        self._views = QStackedWidget()
        self._views.addWidget(self.tables)
        self._views.addWidget(self.figure)
        right = card("", self.conclusions, row(self.warnings_button, STRETCH), (self._views, 1))
        footer = row(button("←  All runs", self.back_requested.emit), STRETCH, self.report_button)
        self.setLayout(page_layout(row(left, (right, 1)), self.notice, footer))

    @property
    def is_simulated(self) -> bool:
        return bool(self.report and self.report.simulated)

    def add_path(self, path: Path) -> None:
        self.set_paths([*self.paths, path])

    def set_paths(self, paths: list[Path]) -> None:
        """Study these runs, folders and tables."""
        self.paths = list(dict.fromkeys(paths))
        self.analyze()

    def _make_request(self) -> api.Request:
        study_options, table_options = self.advanced.read()
        reference = Path(self.reference.value()) if self.reference.value() else None
        display = self._app_state.display
        return api.Request(self.paths, reference, table=table_options, study=study_options, display=display)

    def analyze(self) -> None:
        """Make the report in the background, and show it."""
        self._analysis_timer.stop()
        self._paths_label.setText(_describe_paths(self.paths))
        try:
            request = self._make_request()
        except InputError as error:
            self.tasks.supersede("report")
            self._show_error(error)
            return
        workers = api.Workers(progress=lambda done, total: self._progressed.emit(f"Analysing {done} of {total}…"))

        def make_report() -> Report | None:
            return api.gather(request, workers)[0] if request.paths else None

        def show_choices(names: tuple[list[str], list[str]]) -> None:
            headers, worksheet_names = names
            self.advanced.set_table_choices(headers, worksheet_names)

        self.tasks.run(lambda: _headers_and_worksheets(request), show_choices, key="choices")
        self.tasks.run(make_report, self._show_report, self._show_error, key="report")

    def _show_error(self, error: Exception) -> None:
        self._show_report(None)
        self.notice.show_exception(error)

    def _show_report(self, report: Report | None) -> None:
        current_item = self.contents.currentItem()
        previous_title = current_item.text() if current_item else ""
        self.report = report
        self.notice.clear()
        self._parts = _parts_of(report) if report else []
        self.contents.clear()
        self.contents.addItems([part.title for part in self._parts])
        self.report_button.setEnabled(report is not None)
        conclusions = report.conclusions[:_MAX_CONCLUSIONS] if report else []
        self.conclusions.setText("\n".join(for_the_gui(conclusion) for conclusion in conclusions))
        warning_count = report.warning_count if report else 0
        self.warnings_button.setText(
            "⚠ See the warning" if warning_count == 1 else f"⚠ See the {warning_count} warnings"
        )
        self.warnings_button.setVisible(warning_count > 0)
        self._views.setCurrentWidget(self.tables)
        self.tables.show_text(_NO_STUDY)
        self.contents.setCurrentRow(self._index_to_show(previous_title))

    def _index_to_show(self, previous_title: str) -> int:
        """Stay on the part that was shown before. If it no longer exists, choose the first figure."""
        for index, part in enumerate(self._parts):
            if part.title == previous_title:
                return index
        for index, part in enumerate(self._parts):
            if part.figure_name:
                return index
        return 0

    def _show_first_warning(self) -> None:
        for index, part in enumerate(self._parts):
            if not part.figure_name and serious(part.section.warnings):
                self.contents.setCurrentRow(index)
                return

    def _show_part(self, index: int) -> None:
        if not 0 <= index < len(self._parts):
            return
        section, figure_name = self._parts[index]
        if figure_name:
            self._views.setCurrentWidget(self.figure)
            self.figure.show_figure(section.figures[figure_name])
        else:
            self._views.setCurrentWidget(self.tables)
            self.tables.show_tables(section.text_tables, _messages_of(section))
