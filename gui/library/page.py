"""The Library page: every run in the laboratory's folders."""

import contextlib
import re
from pathlib import Path
from typing import Any

from PySide6.QtCore import QItemSelection, QItemSelectionModel, QSize, Qt, Signal
from PySide6.QtWidgets import QDialog, QListWidget, QTableView, QWidget

from gui.laboratory import Laboratory
from gui.library.model import COLUMNS, Query, RunsModel
from gui.parts.basics import STRETCH, Notice, button, card, column, label, named, page, row
from gui.parts.dialogs import TABLE_FILES, choose, fit, present
from gui.parts.fields import Choice, Field
from gui.tasks import Tasks
from rig import api

MOST_OVERLAID = 20
_WIDTHS = (16, 16, 30, 21, 28, 15, 11, 14)  # in letters; the folder takes the rest
_DATE = r"\d{4}(-\d\d){0,2}"


class FoldersDialog(QDialog):
    def __init__(self, parent: QWidget, laboratory: Laboratory) -> None:
        super().__init__(parent)
        self.setWindowTitle("The library's folders")
        fit(self, 620, 320)
        self._laboratory, self.list = laboratory, named(QListWidget(), "Folders")
        adding = button("&Add…", lambda: choose(self, "A folder of runs", "", self.add, mode="folder"))
        advice = label("Their subfolders are searched too. The first is where Set up saves new runs.", wrap=True)
        foot = row(adding, button("&Take it off the list", self._strike), STRETCH, button("Close", self.close))
        self.setLayout(column(advice, (self.list, 1), foot, margin=12))
        self._show()

    def _show(self) -> None:
        self.list.clear()
        self.list.addItems(
            [f"{folder}{'' if folder.is_dir() else '  (not found)'}" for folder in self._laboratory.folders]
        )
        self._laboratory.runs_changed.emit()

    def add(self, folder: Path) -> None:
        self._laboratory.note("folders", str(folder))
        self._show()

    def _strike(self) -> None:
        for key in ("folders", "campaigns") if self.list.currentRow() > 0 else ():
            self._laboratory.strike(key, self.list.currentItem().text().removesuffix("  (not found)"))
        self._show()


class LibraryPage(QWidget):
    open_wanted = Signal(list)
    study_wanted = Signal(list)
    report_wanted = Signal(list)
    amend_wanted = Signal(Path)
    import_wanted = Signal(Path)
    _found = Signal(object, list, int)

    def __init__(self, laboratory: Laboratory) -> None:
        super().__init__()
        self._laboratory, self.notice, self.model = laboratory, Notice(), RunsModel()
        self.tasks = Tasks(self, self.notice.complain)
        self.search, self.since, self.until = (
            Field("Search specimens, mixes and notes"),
            Field("from 2026-01"),
            Field("to 2026-12-31"),
        )
        self.mix, self.method, self.outcome = Choice(letters=9), Choice(letters=11), Choice(letters=11)
        self.table, self.count = named(QTableView(), "Runs"), label("", "faint", elide=True)
        self.open = button("&Open", lambda: self.open_wanted.emit(self.selected), "primary")
        self.amend = button("A&mend…", lambda: self.amend_wanted.emit(self.selected[0]))
        self.study = button("&Study", lambda: self.study_wanted.emit(self.selected))
        self.report = button("&Report…", lambda: self.report_wanted.emit(self.selected))
        self._lay_out()
        self._scan = object()
        self._unread = 0
        self._kept: set[Path] = set()
        self._found.connect(self._show, Qt.ConnectionType.QueuedConnection)
        self.model.modelAboutToBeReset.connect(lambda: setattr(self, "_kept", set(self.selected)))
        self.model.modelReset.connect(self._select_again)
        self.table.selectionModel().selectionChanged.connect(self._enable)
        self.table.activated.connect(self.open.click)
        laboratory.runs_changed.connect(lambda: self.scan() if self.isVisible() else None)
        laboratory.units_changed.connect(self._filter)
        self._show(self._scan, [], 0)

    def _lay_out(self) -> None:
        filters = {"Search": self.search, "Mix": self.mix, "Method": self.method, "Outcome": self.outcome}
        for name, one in (filters := filters | {"From": self.since, "To": self.until}).items():
            one.symbol.hide()
            one.changed.connect(self._filter)
            named(one.control, name)
        table, letter = self.table, self.fontMetrics().horizontalAdvance("x")
        table.setModel(self.model)
        table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        table.sortByColumn(COLUMNS.index("Date"), Qt.SortOrder.DescendingOrder)
        table.setSortingEnabled(True)
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.setTabKeyNavigation(False)
        table.setIconSize(QSize(10, 10))
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 9)
        table.horizontalHeader().setStretchLastSection(True)
        table.horizontalHeader().setHighlightSections(False)
        for number, width in enumerate(_WIDTHS):
            table.setColumnWidth(number, width * letter)
        folders = button("Fol&ders…", lambda: present(FoldersDialog(self, self._laboratory)), "quiet")
        importing = button("&Import…", self.choose_import, "quiet")
        head = row(*((one, 3 if one is self.search else 1) for one in filters.values()))
        foot = row(folders, importing, (self.count, 1), self.amend, self.study, self.report, self.open)
        self.setLayout(page(column(card("", head, (table, 1))), self.notice, foot))

    def choose_import(self) -> None:
        choose(self, "Import another machine's record", TABLE_FILES, self.import_wanted.emit)

    @property
    def selected(self) -> list[Path]:
        return [Path(one.path) for one in self._chosen()]

    def _chosen(self) -> list[api.Listing]:
        selection = self.table.selectionModel().selection()
        spans = map(selection.at, range(selection.count()))
        rows = sorted({number for span in spans for number in range(span.top(), span.bottom() + 1)})
        return [self.model.shown[number] for number in rows]

    @property
    def simulated(self) -> bool:
        """Each line says so for itself."""
        return False

    def showEvent(self, event: Any) -> None:
        self.scan()

    def scan(self) -> None:
        def work() -> None:
            with contextlib.closing(api.list_runs(folders)) as found:
                for listings, unread in found:
                    if self._scan is not scan:
                        return
                    self._found.emit(scan, listings, unread)

        scan = self._scan = object()
        folders = self._laboratory.folders
        self.tasks.run(work)

    def _show(self, scan: object, listings: list[api.Listing], unread: int) -> None:
        if scan is not self._scan:
            return
        self._unread = unread
        if set(listings) != set(self.model.all) or not listings:
            self.model.all = listings
            mixes = {one.mix.casefold(): one.mix for one in listings if one.mix}
            self.mix.offer({"": "Any mix"} | dict(sorted(mixes.items())))
            for choice, name in ((self.method, "method"), (self.outcome, "outcome")):
                found = sorted({getattr(one, name) for one in listings} - {""})
                choice.offer({"": f"Any {name}"} | {value: value for value in found})
            self._filter()
        self._enable()

    def _filter(self) -> None:
        dates = []
        for field in (self.since, self.until):
            known = re.match(_DATE, field.value())
            sound = not field.value() or re.fullmatch(rf"\d{{1,3}}|{_DATE}(-\d?)?", field.value())
            field.show_error("" if sound else "As 2026-03-31")
            dates.append(known[0] if known and sound else "")
        self.model.query = Query(
            self.search.value(), self.mix.value(), self.method.value(), self.outcome.value(), *dates
        )
        self.model.display = self._laboratory.display
        self.model.update()

    def _select_again(self) -> None:
        selection, kept = QItemSelection(), set(map(str, self._kept))
        rows = [number for number, one in enumerate(self.model.shown) if one.path in kept]
        for number in range(1) if len(self.model.shown) == 1 else rows:
            selection.select(self.model.index(number, 0), self.model.index(number, len(COLUMNS) - 1))
        self.table.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.Select)
        self._enable()

    def _enable(self) -> None:
        chosen, shown, every = len(self._chosen()), len(self.model.shown), len(self.model.all)
        self.open.setText("&Overlay" if chosen > 1 else "&Open")
        self.open.setEnabled(0 < chosen <= MOST_OVERLAID)
        self.amend.setEnabled(chosen == 1)
        self.report.setEnabled(chosen > 0)
        words = f"{shown} of {every} runs" + f", {chosen} selected" * bool(chosen)
        words += f". Reading {self._unread} more…" if self._unread else ""
        self.count.setText(words if every else f"No run yet in {self._laboratory.folder}. Folders adds others.")
