"""The Study page: what a report on some runs, or on a table of lives, would hold."""

import contextlib
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QListWidget, QStackedWidget, QTabWidget, QWidget

import configs
from analysis.errors import InputError
from analysis.message_lists import serious
from analysis.messages import warning
from analysis.readers.machines.columns import worksheets
from analysis.readers.tables.lives import headers_of
from analysis.readers.tables.options import TableOptions
from analysis.report.html import Report
from analysis.report.text_table import Section
from gui.laboratory import Laboratory
from gui.library.study_options import Advanced
from gui.parts.basics import STRETCH, Notice, button, card, column, label, menu_button, named, page, row, scrolling
from gui.parts.dialogs import TABLE_FILES, choose
from gui.parts.fields import PathField
from gui.parts.forms import form
from gui.parts.picture import Picture
from gui.parts.text_tables import TextTableView
from gui.parts.wording import in_window_words
from gui.tasks import Tasks
from rig import api

_TABLES = configs.FOLDER / "tables"
_EMPTY = "Select runs in the library and press Study, or add a folder or a table of lives here."
_MOST_CONCLUSIONS = 3


def _columns_and_sheets(paths: list[Path], options: TableOptions) -> tuple[list[str], list[str]]:
    headers, worksheet_names = list[str](), list[str]()
    for path in (path for path in paths if path.is_file() and path.suffix != ".h5"):
        with contextlib.suppress(InputError):  # the study itself says why
            worksheet_names += worksheets(path)
            headers += headers_of(path, options)
    return list(dict.fromkeys(headers)), list(dict.fromkeys(worksheet_names))


def _messages_of(section: Section) -> list[str]:
    messages = list(section.warnings)
    if section.more_warnings_in:
        template = "See also the warnings under '{title}: tables'."
        messages.append(warning("report.more-warnings", template, title=section.more_warnings_in))
    return messages


class StudyPage(QWidget):
    back_wanted = Signal()
    report_wanted = Signal(object)
    _progressed = Signal(str)

    def __init__(self, laboratory: Laboratory) -> None:
        super().__init__()
        self._laboratory, self.notice = laboratory, Notice()
        self.tasks = Tasks(self, self.notice.complain)
        self.paths: list[Path] = []
        self.report: Report | None = None
        self._parts: list[tuple[Section, str | None]] = []
        self.sources, self.contents = label("", "faint", wrap=True), named(QListWidget(), "Contents")
        self.reference = PathField("Reference lives", TABLE_FILES, hint="its own simple tests", start=_TABLES)
        self.advanced, self.conclusions = Advanced(), label(style="strong", wrap=True)
        self.warned = button("", lambda: self.contents.setCurrentRow(self._first_warned()), "quiet")
        self.text_tables, self.picture, self.view = TextTableView(), Picture(self.notice.complain), QStackedWidget()
        self.save = button("Rep&ort…", lambda: self.report_wanted.emit(self._request()), "primary")
        self._lay_out()
        self._timer = QTimer(self, singleShot=True, interval=500)
        self._timer.timeout.connect(self.evaluate)
        self._progressed.connect(self.notice.say)
        self.contents.currentRowChanged.connect(self._show_part)
        for signal in (self.advanced.changed, self.reference.changed, laboratory.units_changed):
            signal.connect(self._timer.start)
        self._show(None)

    def _lay_out(self) -> None:
        examples = [_TABLES / f"cowher-kennedy-{kind}.csv" for kind in ("simple", "two-level")]
        sources = {
            "A folder of runs…": lambda: choose(self, "A folder of runs", "", self.add, mode="folder"),
            "Tables of lives…": lambda: choose(self, "Tables of lives", TABLE_FILES, self.add, mode="many"),
            "Cowher and Kennedy's lives, as an example": lambda: self.study([*self.paths, *examples]),
        }
        for part in (self.text_tables, self.picture):
            self.view.addWidget(part)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.contents, "Contents")
        self.tabs.addTab(
            scrolling(column(form(("Reference lives", self.reference)), self.advanced), sideways=True), "Advanced"
        )
        adding = row(
            label("Study", "heading"), STRETCH, menu_button("&Add", sources), button("Clear", lambda: self.study([]))
        )
        side = card("", adding, self.sources, (self.tabs, 1))
        side.setFixedWidth(340)
        main = card("", self.conclusions, row(self.warned, STRETCH), (self.view, 1))
        foot = row(button("←  All runs", self.back_wanted.emit), STRETCH, self.save)
        self.setLayout(page(row(side, (main, 1)), self.notice, foot))

    @property
    def simulated(self) -> bool:
        return bool(self.report and self.report.simulated)

    def add(self, path: Path) -> None:
        self.study([*self.paths, path])

    def study(self, paths: list[Path]) -> None:
        self.paths = list(dict.fromkeys(paths))
        self.evaluate()

    def _request(self) -> api.Request:
        (study, table), reference = self.advanced.read(), self.reference.value()
        display = self._laboratory.display
        return api.Request(
            self.paths, Path(reference) if reference else None, table=table, study=study, display=display
        )

    def evaluate(self) -> None:
        def refuse(error: Exception) -> None:
            self._show(None)
            self.notice.complain(error)

        self._timer.stop()
        names = ", ".join(path.name for path in self.paths[:4])
        self.sources.setText(names + f" and {len(self.paths) - 4} more" * (len(self.paths) > 4) or "Nothing yet.")
        try:
            request = self._request()
        except InputError as error:
            return refuse(error)
        workers = api.Workers(progress=lambda done, total: self._progressed.emit(f"Analysing {done} of {total}…"))
        self.tasks.run(
            lambda: _columns_and_sheets([*request.paths], request.table),
            lambda found: self.advanced.offer(*found),
            key="columns",
        )
        return self.tasks.run(
            lambda: api.gather(request, workers)[0] if request.paths else None, self._show, refuse, key="study"
        )

    def _show(self, report: Report | None) -> None:
        before, self.report = self.contents.currentItem() and self.contents.currentItem().text(), report
        self.notice.say("")
        self._parts = [
            (section, name) for section in (report.sections if report else ()) for name in (*section.figures, None)
        ]
        titles = [
            f"{section.title}: "
            + (name.replace("snp-", "S‑N‑P ").replace("sn-", "S‑N ").replace("-", " ") if name else "tables")
            for section, name in self._parts
        ]
        self.contents.clear()
        self.contents.addItems(titles)
        self.save.setEnabled(report is not None)
        self.conclusions.setText(
            "\n".join(map(in_window_words, report.conclusions[:_MOST_CONCLUSIONS])) if report else ""
        )
        count = report.warning_count if report else 0
        self.warned.setText(f"⚠ Read it with its {'warning' if count == 1 else f'{count} warnings'}")
        self.warned.setVisible(bool(count))
        self.view.setCurrentWidget(self.text_tables)
        self.text_tables.say(_EMPTY)
        figures = (index for index, (_, name) in enumerate(self._parts) if name)
        self.contents.setCurrentRow(titles.index(before) if before in titles else next(figures, 0))

    def _first_warned(self) -> int:
        return next(
            index for index, (section, name) in enumerate(self._parts) if serious(section.warnings) and not name
        )

    def _show_part(self, index: int) -> None:
        if 0 <= index < len(self._parts):
            section, name = self._parts[index]
            self.view.setCurrentWidget(self.picture if name else self.text_tables)
            if name:
                self.picture.show_figure(section.figures[name])
            else:
                self.text_tables.show_tables(section.text_tables, _messages_of(section))
