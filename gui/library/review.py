"""The Review page: finished runs, overlaid, with their results, sheets and events."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QTabWidget, QWidget

import configs
from analysis.events import Status
from analysis.life.lives import Lives
from analysis.report.specimen import conditions_table, specimen_rows
from analysis.report.text_table import TextTable
from gui import theme
from gui.laboratory import Laboratory
from gui.library.curves import Curves
from gui.library.opened import Opened
from gui.parts.basics import STRETCH, Notice, button, card, column, named, page, row, tip
from gui.parts.dialogs import TABLE_FILES, choose
from gui.parts.events import EventTable
from gui.parts.figures import result_figures
from gui.parts.resuming import can_be_resumed
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import Headlines
from gui.tasks import Tasks
from rig import api


def _line(opened: Opened) -> str:
    record, figures = opened.result.record, result_figures(opened.result)
    standing = "INVALID" if record.invalid else record.standing
    return f"{record.specimen.get('id') or opened.run.path.stem}\n{standing}" + (
        f", {figures[0][1]}" if figures else ""
    )


def _specimen_tables(opened: Opened) -> list[TextTable]:
    run, record = opened.run, opened.result.record
    rows = [
        *specimen_rows(record.specimen),
        ("Started", run.header.started[:16].replace("T", " ")),
        ("File", str(run.path)),
    ]
    plan = replace(api.stored_plan(run.header), shown_in=record.display) if run.header.program else None
    loading = [TextTable("Test", (), [*plan.method_rows(), *plan.conditions()]), plan.loading_table()] if plan else []
    return [TextTable("", (), rows), conditions_table(record), *(sheet for sheet in loading if sheet.rows)]


class ReviewPage(QWidget):
    back_wanted = Signal()
    resume_wanted = Signal(Path)
    amend_wanted = Signal(Path)
    report_wanted = Signal(object)

    def __init__(self, laboratory: Laboratory) -> None:
        super().__init__()
        self._laboratory, self.notice = laboratory, Notice()
        self.tasks = Tasks(self, self.notice.complain)
        self.opened: list[Opened] = []
        self._reference: tuple[Path, Lives] | None = None
        self.list, self.headlines, self.curves = named(QListWidget(), "Open runs"), Headlines(4), Curves(self.notice)
        self.results, self.specimen, self.events = TextTableView(), TextTableView(), EventTable(routine=True)
        self.reason = named(QLineEdit(placeholderText="Why it is invalid"), "Reason")
        self.invalid = button("Mark &invalid", self._toggle_invalid)
        self.close_run = button("&Close", self._close, "quiet")
        self.amend = button("A&mend…", lambda: self.amend_wanted.emit(self.current.run.path) if self.current else None)
        self.resume = button(
            "Resume the test…", lambda: self.resume_wanted.emit(self.current.run.path) if self.current else None
        )
        self.recover = button("Recover", self._recover)
        self.report = button("Rep&ort…", self._report, "primary")
        self._lay_out()
        self.list.currentRowChanged.connect(self._select)
        self.list.itemChanged.connect(self._draw)
        self.reason.returnPressed.connect(self._toggle_invalid)
        self.curves.secondary_chosen.connect(lambda ends: self._decide(secondary=ends))
        laboratory.units_changed.connect(self._read_again)
        self._select()

    def _lay_out(self) -> None:
        start = configs.FOLDER / "tables"
        self.reference = button(
            "Reference lives…", lambda: choose(self, "Reference lives", TABLE_FILES, self.set_reference, start), "quiet"
        )
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        runs = card("Open runs", (self.list, 1), row(self.close_run, STRETCH))
        runs.setFixedWidth(185)
        tabs = QTabWidget()
        for title, part in (("Results", self.results), ("Specimen", self.specimen), ("Events", self.events)):
            tabs.addTab(part, title)
        details = card("", (tabs, 1), row((self.reason, 1), self.invalid))
        right = column(self.headlines, (row((self.curves, 3), (details, 2)), 1))
        back = button("←  All runs", self.back_wanted.emit)
        foot = row(back, self.reference, STRETCH, self.recover, self.resume, self.amend, self.report)
        self.setLayout(page(row(runs, (right, 1)), self.notice, foot))

    @property
    def current(self) -> Opened | None:
        return self.opened[self.list.currentRow()] if 0 <= self.list.currentRow() < len(self.opened) else None

    def _drawn(self) -> list[tuple[Opened, str]]:
        return [
            (one, theme.CURVES[index % len(theme.CURVES)])
            for index, one in enumerate(self.opened)
            if one is self.current or self.list.item(index).checkState() == Qt.CheckState.Checked
        ]

    @property
    def simulated(self) -> bool:
        return any(one.result.record.simulated for one, _ in self._drawn())

    def open_runs(self, paths: list[Path]) -> None:
        """Those that were open before stay in the list, unticked."""
        for index in range(self.list.count()):
            self.list.item(index).setCheckState(Qt.CheckState.Unchecked)
        self.notice.say("")
        for path in paths:
            self.tasks.run(partial(self._read, path), self._add)

    def _read(self, path: Path) -> Opened:
        return Opened.read(path.resolve(), self._reference and self._reference[1], self._laboratory.display)

    def read_again(self, path: Path) -> None:
        if any(one.run.path == path.resolve() for one in self.opened):
            self.tasks.run(partial(self._read, path), self._update, key=str(path))

    def _read_again(self) -> None:
        for one in self.opened:
            self.read_again(one.run.path)

    def _position(self, opened: Opened) -> int | None:
        return next((index for index, one in enumerate(self.opened) if one.run.path == opened.run.path), None)

    def _add(self, opened: Opened) -> None:
        self.list.blockSignals(True)
        if (position := self._position(opened)) is None:
            position = len(self.opened)
            self.opened.append(opened)
            self.list.addItem(QListWidgetItem())
        self.list.item(position).setCheckState(Qt.CheckState.Checked)
        self.list.setCurrentRow(position)
        self.list.blockSignals(False)
        self._update(opened)

    def _update(self, opened: Opened) -> None:
        if (position := self._position(opened)) is not None:
            self.opened[position] = opened
            self._select()

    def _close(self) -> None:
        if self.current:
            del self.opened[position := self.list.currentRow()]
            self.list.blockSignals(True)
            self.list.takeItem(position)
            self.list.blockSignals(False)
            self._select()

    def set_reference(self, path: Path) -> None:
        def apply(lives: Lives) -> None:
            self._reference = path, lives
            self._read_again()

        self.tasks.run(lambda: api.load_lives(path), apply)

    def _select(self) -> None:
        self.list.blockSignals(True)
        for index, one in enumerate(self.opened):
            (item := self.list.item(index)).setText(_line(one))
            item.setToolTip(tip(str(one.run.path)))
            item.setData(Qt.ItemDataRole.DecorationRole, QColor(theme.CURVES[index % len(theme.CURVES)]))
        self.list.blockSignals(False)
        opened = self.current
        for part in (self.close_run, self.amend, self.report, self.invalid, self.reason):
            part.setEnabled(opened is not None)
        self.resume.setVisible(bool(opened and can_be_resumed(opened.run)))
        self.recover.setVisible(bool(opened and opened.run.unfinished and opened.run.record.status != Status.RUNNING))
        self.reference.setVisible(bool(opened and opened.result.gives_a_life))
        self._draw()
        self._show_results(opened)

    def _draw(self) -> None:
        self.curves.show_runs(self.current, self._drawn(), self._laboratory.display)

    def _show_results(self, opened: Opened | None) -> None:
        self.headlines.show_figures(result_figures(opened.result) if opened else [])
        self.events.setRowCount(0)
        invalid = opened and opened.result.record.invalid
        self.invalid.setText("Mark val&id" if invalid else "Mark &invalid")
        self.reason.setText(invalid or "")
        if opened is None:
            self.specimen.say("")
            return self.results.say("Open one or more runs from the library to see their results.")
        summary, *others = opened.result.text_tables()
        self.results.show_tables([replace(summary, title=""), *others], opened.result.warnings)
        self.specimen.show_tables(_specimen_tables(opened))
        return self.events.add_events(opened.result.record.events)

    def _report(self) -> None:
        if opened := self.current:
            self.report_wanted.emit(api.Request([opened.run.path], self._reference and self._reference[0]))

    def _change(self, work: partial, path: Path) -> None:
        def done(_: object) -> None:
            self.read_again(path)
            self._laboratory.runs_changed.emit()

        self.notice.say("")
        self.tasks.run(work, done)

    def _recover(self) -> None:
        if opened := self.current:
            self._change(partial(api.recover, opened.run.path), opened.run.path)

    def _decide(self, **changes: object) -> None:
        if opened := self.current:
            self._change(partial(api.review, opened.run, **changes), opened.run.path)

    def _toggle_invalid(self) -> None:
        if self.current and self.current.result.record.invalid:
            self._decide(invalid=None)
        elif reason := self.reason.text().strip():
            self._decide(invalid=reason)
        else:
            self.notice.say("Give a reason for marking the specimen invalid.", bad=True)
            self.reason.setFocus()
