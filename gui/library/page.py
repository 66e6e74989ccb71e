"""The Library page. It lists every run in the library's folders, and lets the user search and select them."""

import contextlib
import re
from pathlib import Path
from typing import Any

from PySide6.QtCore import QItemSelection, QItemSelectionModel, QSize, Qt, Signal
from PySide6.QtWidgets import QDialog, QListWidget, QTableView, QWidget

from gui.library.model import COLUMNS, Query, RunsModel
from gui.parts.basics import STRETCH, Notice, button, card, column, label, page_layout, row, with_accessible_name
from gui.parts.dialogs import TABLE_FILES, choose_path, resize_within_screen, show_dialog
from gui.parts.fields import Choice, Field, TextField
from gui.state import AppState
from gui.tasks import Tasks
from rig import api

_MAX_OVERLAID_RUNS = 20
_COLUMN_WIDTHS_IN_CHARACTERS = (16, 16, 30, 21, 28, 15, 11, 14)  # The last column, the folder, takes the rest.
_DATE = re.compile(r"\d{4}(-\d\d){0,2}")  # It matches 2026, 2026-03 and 2026-03-31.
_DATE_BEING_TYPED = re.compile(rf"\d{{1,3}}|{_DATE.pattern}(-\d?)?")  # It also matches 202, 2026- and 2026-0.


def _read_date(field: Field) -> str:
    """Return the complete part of a date that the user is typing. Show an error if it cannot become a date."""
    text = field.value()
    if text and not _DATE_BEING_TYPED.fullmatch(text):
        field.show_error("Write it as 2026-03-31")
        return ""
    field.show_error("")
    match = _DATE.match(text)
    return match.group() if match else ""


def _choices_with_any(any_text: str, values: set[str]) -> dict[str, str]:
    choices = {"": any_text}
    for value in sorted(values - {""}):
        choices[value] = value
    return choices


class FoldersDialog(QDialog):
    """Lets the user add folders to the library, and remove them."""

    def __init__(self, parent: QWidget, app_state: AppState) -> None:
        super().__init__(parent)
        self.setWindowTitle("Library folders")
        resize_within_screen(self, 620, 320)
        self._app_state = app_state
        self._folders: list[Path] = []
        self.list = with_accessible_name(QListWidget(), "Folders")
        advice = label("Subfolders are searched too. New runs are saved in the first folder.", wrap=True)
        add_button = button("&Add…", lambda: choose_path(self, "Add a folder of runs", "", self.add, mode="folder"))
        remove_button = button("&Remove from the list", self.remove_selected)
        footer = row(add_button, remove_button, STRETCH, button("Close", self.close))
        self.setLayout(column(advice, (self.list, 1), footer, margin=12))
        self._show_folders()

    def _show_folders(self) -> None:
        self._folders = self._app_state.library_folders
        self.list.clear()
        for folder in self._folders:
            self.list.addItem(str(folder) if folder.is_dir() else f"{folder}  (not found)")
        self._app_state.runs_changed.emit()

    def add(self, folder: Path) -> None:
        self._app_state.add_to_list("folders", str(folder))
        self._show_folders()

    def remove_selected(self) -> None:
        index = self.list.currentRow()
        if index > 0:  # The folder for new runs cannot be removed.
            folder = str(self._folders[index])
            self._app_state.remove_from_list("folders", folder)
            self._app_state.remove_from_list("campaigns", folder)
        self._show_folders()


class LibraryPage(QWidget):
    open_requested = Signal(list)
    study_requested = Signal(list)
    report_requested = Signal(list)
    amend_requested = Signal(Path)
    import_requested = Signal(Path)
    _scan_progressed = Signal(object, list, int)

    is_simulated = False
    """The page never needs the simulation banner, because each row says whether its run was simulated."""

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state = app_state
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.show_exception)
        self.model = RunsModel()
        self.search = TextField("Search specimens, mixes and notes")
        self.mix = Choice(characters=9)
        self.method = Choice(characters=11)
        self.outcome = Choice(characters=11)
        self.since = TextField("from 2026-01")
        self.until = TextField("to 2026-12-31")
        self.table = self._make_table()
        self.count_label = label("", "faint", elide=True)
        self.open_button = button("&Open", lambda: self.open_requested.emit(self.selected_paths), "primary")
        self.amend_button = button("A&mend…", lambda: self.amend_requested.emit(self.selected_paths[0]))
        self.study_button = button("&Study", lambda: self.study_requested.emit(self.selected_paths))
        self.report_button = button("&Report…", lambda: self.report_requested.emit(self.selected_paths))
        self._lay_out()

        self._current_scan = object()
        """A token for the latest scan of the folders. An earlier scan stops when it sees that this has changed."""
        self._unread_count = 0
        self._selection_before_update: set[str] = set()
        self._scan_progressed.connect(self._show_listings, Qt.ConnectionType.QueuedConnection)
        self.model.modelAboutToBeReset.connect(self._remember_selection)
        self.model.modelReset.connect(self._restore_selection)
        self.table.selectionModel().selectionChanged.connect(self._update_controls)
        self.table.activated.connect(self.open_button.click)
        app_state.runs_changed.connect(self._scan_if_visible)
        app_state.units_changed.connect(self._apply_filters)
        self._show_listings(self._current_scan, [], 0)

    def _make_table(self) -> QTableView:
        table = with_accessible_name(QTableView(), "Runs")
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
        character_width = self.fontMetrics().horizontalAdvance("x")
        for index, characters in enumerate(_COLUMN_WIDTHS_IN_CHARACTERS):
            table.setColumnWidth(index, characters * character_width)
        return table

    def _lay_out(self) -> None:
        filters: dict[str, Field] = {
            "Search": self.search,
            "Mix": self.mix,
            "Method": self.method,
            "Outcome": self.outcome,
            "From": self.since,
            "To": self.until,
        }
        filter_row = row()
        for name, field in filters.items():
            field.unit_label.hide()
            field.control.setAccessibleName(name)
            field.changed.connect(self._apply_filters)
            filter_row.addWidget(field, 3 if field is self.search else 1)
        footer = row(
            button("Fol&ders…", lambda: show_dialog(FoldersDialog(self, self._app_state)), "quiet"),
            button("&Import…", self.choose_file_to_import, "quiet"),
            (self.count_label, 1),
            self.amend_button,
            self.study_button,
            self.report_button,
            self.open_button,
        )
        self.setLayout(page_layout(column(card("", filter_row, (self.table, 1))), self.notice, footer))

    def choose_file_to_import(self) -> None:
        choose_path(self, "Import another machine's record", TABLE_FILES, self.import_requested.emit)

    @property
    def selected_paths(self) -> list[Path]:
        return [Path(listing.path) for listing in self._selected_listings()]

    def _selected_listings(self) -> list[api.Listing]:
        selection = self.table.selectionModel().selection()
        rows: set[int] = set()
        for index in range(selection.count()):
            selected_range = selection.at(index)
            rows.update(range(selected_range.top(), selected_range.bottom() + 1))
        return [self.model.shown[row_index] for row_index in sorted(rows)]

    def showEvent(self, event: Any) -> None:
        self._scan()

    def _scan_if_visible(self) -> None:
        if self.isVisible():
            self._scan()

    def _scan(self) -> None:
        """Search the folders in the background. The table grows as the runs are read."""
        scan = object()
        self._current_scan = scan
        folders = self._app_state.library_folders

        def list_runs() -> None:
            with contextlib.closing(api.list_runs(folders)) as progress:
                for listings, unread_count in progress:
                    if self._current_scan is not scan:
                        return
                    self._scan_progressed.emit(scan, listings, unread_count)

        self.tasks.run(list_runs)

    def _show_listings(self, scan: object, listings: list[api.Listing], unread_count: int) -> None:
        if scan is not self._current_scan:
            return
        self._unread_count = unread_count
        if not listings or set(listings) != set(self.model.all):
            self.model.all = listings
            mixes = {listing.mix.casefold(): listing.mix for listing in listings if listing.mix}
            self.mix.set_choices({"": "Any mix"} | dict(sorted(mixes.items())))
            self.method.set_choices(_choices_with_any("Any method", {listing.method for listing in listings}))
            self.outcome.set_choices(_choices_with_any("Any outcome", {listing.outcome for listing in listings}))
            self._apply_filters()
        self._update_controls()

    def _apply_filters(self) -> None:
        self.model.query = Query(
            words=self.search.value(),
            mix=self.mix.value(),
            method=self.method.value(),
            outcome=self.outcome.value(),
            since=_read_date(self.since),
            until=_read_date(self.until),
        )
        self.model.display = self._app_state.display
        self.model.update()

    def _remember_selection(self) -> None:
        self._selection_before_update = {listing.path for listing in self._selected_listings()}

    def _restore_selection(self) -> None:
        """Select the runs that were selected before the table was updated. If only one run is listed, select it."""
        selection = QItemSelection()
        is_single = len(self.model.shown) == 1
        for row_index, listing in enumerate(self.model.shown):
            if is_single or listing.path in self._selection_before_update:
                selection.select(self.model.index(row_index, 0), self.model.index(row_index, len(COLUMNS) - 1))
        self.table.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.Select)
        self._update_controls()

    def _update_controls(self) -> None:
        selected_count = len(self._selected_listings())
        self.open_button.setText("&Overlay" if selected_count > 1 else "&Open")
        self.open_button.setEnabled(0 < selected_count <= _MAX_OVERLAID_RUNS)
        self.amend_button.setEnabled(selected_count == 1)
        self.report_button.setEnabled(selected_count > 0)
        self.count_label.setText(self._count_text(selected_count))

    def _count_text(self, selected_count: int) -> str:
        if not self.model.all:
            return f"There are no runs in {self._app_state.runs_folder} yet. Press Folders to add other folders."
        text = f"{len(self.model.shown)} of {len(self.model.all)} runs"
        if selected_count:
            text += f", {selected_count} selected"
        if self._unread_count:
            text += f". Reading {self._unread_count} more…"
        return text
