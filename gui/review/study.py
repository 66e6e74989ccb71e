"""The Study page: what a report on a folder of runs or a table of lives would hold."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QComboBox, QLabel, QListWidget, QListWidgetItem, QScrollArea, QStackedWidget, QWidget

from analysis.errors import InputError
from analysis.readers.tables.options import TableOptions
from analysis.report.html import Report
from analysis.report.sheet import Section
from analysis.study import StudyOptions
from gui.parts.basics import Notice, button, card, choose, column, label, named, row
from gui.parts.fields import Field, form, with_point
from gui.parts.sheets import SheetView
from gui.review.page import TABLE_FILES
from gui.review.pdf import REPORTS, write_by_ending
from gui.tasks import Tasks, one_at_a_time
from rig import api


def _pairs(text: str) -> dict[float, float]:
    pairs = (part.rpartition("=")[::2] for part in text.split(";") if part.strip())
    return {float(with_point(key) or 0): float(with_point(value)) for key, value in pairs}


def _picture(draw: Callable[[], Any], width: int) -> QImage:
    figure, png = draw(), io.BytesIO()
    figure.savefig(png, format="png", dpi=width / figure.get_figwidth())
    return QImage.fromData(png.getvalue())


class StudyPage(QWidget):
    shown_changed = Signal()
    _progressed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.complain)
        self._progressed.connect(self.notice.say)
        self.paths: list[Path] = []
        self.report: Report | None = None
        self._parts: list[tuple[Section, str | None]] = []
        self.sources, self.contents = label("Nothing yet.", "faint", wrap=True), named(QListWidget(), "Contents")
        self.contents.currentRowChanged.connect(self._show_part)
        self.distribution = QComboBox()
        self.distribution.addItems(["lognormal", "weibull"])
        self.distribution.activated.connect(self.evaluate)
        self.fields = {
            "Reference": Field("its own simple tests"),
            "Probabilities": Field("0.1; 0.5; 0.9"),
            "Fatigue limit": Field("such as 40=55; 60=71"),
            "Spectrum": Field("such as 24=0.6; 32=0.4"),
            "Columns": Field("such as stress=S1:psi"),
        }
        for field in self.fields.values():
            field.edit.returnPressed.connect(self.evaluate)
        self.sheets, self.picture, self.view = (
            SheetView(),
            QLabel(alignment=Qt.AlignmentFlag.AlignCenter),
            QStackedWidget(),
        )
        scroller = QScrollArea(widgetResizable=True)
        scroller.setWidget(self.picture)
        for page in (self.sheets, scroller):
            self.view.addWidget(page)
        self.saves = [
            button(
                "Re&port…",
                lambda: choose(self, "Save the report", REPORTS, self.write, self._near("study.html"), "save"),
            ),
            button(
                "&Export…",
                lambda: choose(self, "Export", "Tables (*.xlsx *.csv)", self.write, self._near("study.xlsx"), "save"),
            ),
        ]
        adding = row(
            button("+ &Folder…", lambda: choose(self, "A folder of runs", "", self.add, mode="folder")),
            button("+ &Table…", lambda: choose(self, "Tables of lives", TABLE_FILES, self.add, mode="many")),
            button("Clear", self.clear),
        )
        options = form(("Life is", self.distribution), *self.fields.items())
        side = card("Study", adding, self.sources, options, (self.contents, 1), row(*self.saves))
        side.setFixedWidth(330)
        self.setLayout(column(self.notice, (row(side, (card("", (self.view, 1)), 1)), 1), margin=10))
        self._show(None)

    @property
    def simulated(self) -> bool | None:
        return self.report.simulated if self.report else None

    def _near(self, name: str) -> Path:
        return self.paths[0].parent / name

    def add(self, path: Path) -> None:
        self.paths += [] if path in self.paths else [path]
        self.evaluate()

    def clear(self) -> None:
        self.paths = []
        self.evaluate()

    def _request(self) -> api.Request:
        texts = {name: field.value() for name, field in self.fields.items()}
        try:
            probabilities = [float(with_point(part)) for part in texts["Probabilities"].split(";") if part.strip()]
            limits, spectrum = _pairs(texts["Fatigue limit"]), _pairs(texts["Spectrum"])
        except ValueError:
            raise InputError(
                "Probabilities, limits and spectra take plain numbers, with semicolons between the entries."
            ) from None
        distribution: Any = self.distribution.currentText()
        study = StudyOptions(distribution, probabilities or StudyOptions.probabilities, limits, spectrum)
        table = TableOptions(tuple(part for part in texts["Columns"].split(";") if part.strip()), shared=True)
        return api.Request(
            list(self.paths), Path(texts["Reference"]) if texts["Reference"] else None, table=table, study=study
        )

    def evaluate(self, *_: Any) -> None:
        def refuse(error: Exception) -> None:
            self._show(None)
            self.notice.complain(error)

        self.sources.setText(", ".join(path.name for path in self.paths) or "Nothing yet.")
        try:
            request = self._request()
        except InputError as error:
            return refuse(error)
        workers = api.Workers(progress=lambda done, total: self._progressed.emit(f"Analysing {done} of {total}…"))
        return self.tasks.run(
            lambda: api.gather(request, workers)[0] if request.paths else None, self._show, refuse, key="study"
        )

    def _show(self, report: Report | None) -> None:
        self.report = report
        self.notice.say("")
        self._parts = [
            (section, name) for section in (report.sections if report else ()) for name in (None, *section.figures)
        ]
        self.contents.clear()
        for section, name in self._parts:
            words = (name or "").replace("snp-", "S‑N‑P ").replace("sn-", "S‑N ").replace("-", " ")
            self.contents.addItem(QListWidgetItem(f"      Figure: {words}" if name else section.title))
        for save in self.saves:
            save.setEnabled(report is not None)
        self.view.setCurrentIndex(0)
        self.sheets.setPlainText("Add a folder of runs or a table of lives to see S-N-P curves and Miner's rule.")
        self.contents.setCurrentRow(0)
        self.shown_changed.emit()

    def _show_part(self, index: int) -> None:
        if not 0 <= index < len(self._parts):
            return None
        section, name = self._parts[index]
        self.view.setCurrentIndex(1 if name else 0)
        if name is None:
            return self.sheets.show_sheets(section.sheets, section.warnings, warnings_first=True)
        ratio, width = self.devicePixelRatioF(), min(self.view.width() - 30, 1100)

        def show(image: QImage) -> None:
            image.setDevicePixelRatio(ratio)
            self.picture.setPixmap(QPixmap.fromImage(image))

        self.picture.setText("Drawing…")
        return self.tasks.run(
            lambda: one_at_a_time(lambda: _picture(section.figures[name], round(width * ratio))), show, key="figure"
        )

    def write(self, out: Path) -> None:
        request = self._request()
        self.notice.say("Writing…")
        self.tasks.run(
            lambda: one_at_a_time(lambda: write_by_ending(request, out)), lambda _: self.notice.say(f"Saved as {out}.")
        )
