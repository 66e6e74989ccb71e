"""The Review page. It overlays the curves of finished runs, and shows the results of the selected one.

Here the user can also set the secondary stage of creep by hand, or mark a specimen as invalid. Such a decision is
stored beside the run file.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal, SignalInstance
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QTabWidget, QWidget

import configs
from analysis.events import Status
from analysis.life.lives import Lives
from analysis.report.specimen import conditions_table, specimen_rows
from analysis.report.text_table import TextTable
from analysis.specimen.criteria import Settings
from gui import theme
from gui.library.curves import CurvesView
from gui.library.model import date_and_time
from gui.library.opened import OpenedRun
from gui.parts.basics import STRETCH, Notice, as_tooltip, button, card, column, page_layout, row, with_accessible_name
from gui.parts.dialogs import TABLE_FILES, choose_path
from gui.parts.events import EventTable
from gui.parts.headlines import result_headlines
from gui.parts.resuming import can_be_resumed
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import TileRow
from gui.state import AppState
from gui.tasks import Tasks
from rig import api


def _list_text(opened: OpenedRun) -> str:
    record = opened.result.record
    name = record.specimen.get("id") or opened.path.stem
    outcome = "INVALID" if record.invalid else record.shown_status
    headlines = result_headlines(opened.result)
    if headlines:
        return f"{name}\n{outcome}, {headlines[0].value}"
    return f"{name}\n{outcome}"


def _specimen_tables(opened: OpenedRun) -> list[TextTable]:
    header = opened.run.header
    record = opened.result.record
    rows = [*specimen_rows(record.specimen), ("Started", date_and_time(header.started)), ("File", str(opened.path))]
    tables = [TextTable("", (), rows), conditions_table(record)]
    if header.program:  # An imported run has no program.
        plan = replace(api.stored_plan(header), shown_in=record.display)
        test_table = TextTable("Test", (), [*plan.method_rows(), *plan.conditions()])
        tables += [table for table in (test_table, plan.loading_table()) if table.rows]
    return tables


class ReviewPage(QWidget):
    back_requested = Signal()
    resume_requested = Signal(Path)
    amend_requested = Signal(Path)
    report_requested = Signal(object)

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state = app_state
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.show_exception)
        self.opened: list[OpenedRun] = []
        """The open runs, in the order of the items in `run_list`. The ticked ones and the selected one are plotted."""
        self._reference_path: Path | None = None
        self._reference_lives: Lives | None = None
        self._settings = Settings()

        self.run_list = with_accessible_name(QListWidget(), "Open runs")
        self.close_button = button("&Close", self._close_selected, "quiet")
        self.headlines = TileRow(max_tiles=4)
        self.curves = CurvesView(self.notice)
        self.results = TextTableView()
        self.specimen = TextTableView()
        self.events = EventTable(show_devices=True)
        self.reason_edit = with_accessible_name(QLineEdit(placeholderText="Why it is invalid"), "Reason")
        self.invalid_button = button("Mark &invalid", self._toggle_invalid)
        self.reference_button = button("Reference lives…", self._choose_reference, "quiet")
        self.recover_button = button("Recover", self._recover)
        self.resume_button = button("Resume the test…", lambda: self._emit_selected_path(self.resume_requested))
        self.amend_button = button("A&mend…", lambda: self._emit_selected_path(self.amend_requested))
        self.report_button = button("Rep&ort…", self._request_report, "primary")
        self._lay_out()

        self.run_list.currentRowChanged.connect(self._refresh)
        self.run_list.itemChanged.connect(self._draw_curves)
        self.reason_edit.returnPressed.connect(self._toggle_invalid)
        self.curves.secondary_stage_chosen.connect(lambda cycles: self._store_decision(secondary=cycles))
        self.curves.plain_construction.toggled.connect(self._set_plain_construction)
        app_state.units_changed.connect(self._reload_all)
        self._refresh()

    def _lay_out(self) -> None:
        self.run_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        runs = card("Open runs", (self.run_list, 1), row(self.close_button, STRETCH))
        runs.setFixedWidth(185)
        tabs = QTabWidget()
        tabs.addTab(self.results, "Results")
        tabs.addTab(self.specimen, "Specimen data")
        tabs.addTab(self.events, "Events")
        details = card("", (tabs, 1), row((self.reason_edit, 1), self.invalid_button))
        right = column(self.headlines, (row((self.curves, 3), (details, 2)), 1))
        footer = row(
            button("←  All runs", self.back_requested.emit),
            self.reference_button,
            STRETCH,
            self.recover_button,
            self.resume_button,
            self.amend_button,
            self.report_button,
        )
        self.setLayout(page_layout(row(runs, (right, 1)), self.notice, footer))

    @property
    def selected(self) -> OpenedRun | None:
        index = self.run_list.currentRow()
        return self.opened[index] if 0 <= index < len(self.opened) else None

    @property
    def is_simulated(self) -> bool:
        return any(opened.result.record.simulated for opened, _ in self._plotted_runs_and_colours())

    def _plotted_runs_and_colours(self) -> list[tuple[OpenedRun, str]]:
        plotted = []
        for index, opened in enumerate(self.opened):
            is_ticked = self.run_list.item(index).checkState() == Qt.CheckState.Checked
            if is_ticked or opened is self.selected:
                plotted.append((opened, theme.curve_colour(index)))
        return plotted

    def open_runs(self, paths: list[Path]) -> None:
        """Open and plot these runs. The runs that are already open stay in the list, but are no longer ticked."""
        for index in range(self.run_list.count()):
            self.run_list.item(index).setCheckState(Qt.CheckState.Unchecked)
        self.notice.clear()
        for path in paths:
            self.tasks.run(partial(self._read, path), self._add)

    def reload_run(self, path: Path) -> None:
        """Read a run again, if it is open."""
        if self._index_of(path.resolve()) is not None:
            self.tasks.run(partial(self._read, path), self._replace, key=str(path))

    def _reload_all(self) -> None:
        for opened in self.opened:
            self.reload_run(opened.path)

    def _read(self, path: Path) -> OpenedRun:
        return OpenedRun.read(path.resolve(), self._reference_lives, self._settings, self._app_state.display)

    def _index_of(self, path: Path) -> int | None:
        for index, opened in enumerate(self.opened):
            if opened.path == path:
                return index
        return None

    def _add(self, opened: OpenedRun) -> None:
        index = self._index_of(opened.path)
        self.run_list.blockSignals(True)
        if index is None:
            index = len(self.opened)
            self.opened.append(opened)
            self.run_list.addItem(QListWidgetItem())
        self.run_list.item(index).setCheckState(Qt.CheckState.Checked)
        self.run_list.setCurrentRow(index)
        self.run_list.blockSignals(False)
        self._replace(opened)

    def _replace(self, opened: OpenedRun) -> None:
        index = self._index_of(opened.path)
        if index is not None:  # The user may have closed the run while it was being read.
            self.opened[index] = opened
            self._refresh()

    def _close_selected(self) -> None:
        if not self.selected:
            return
        index = self.run_list.currentRow()
        del self.opened[index]
        self.run_list.blockSignals(True)
        self.run_list.takeItem(index)
        self.run_list.blockSignals(False)
        self._refresh()

    def _choose_reference(self) -> None:
        choose_path(self, "Reference lives", TABLE_FILES, self.set_reference, configs.FOLDER / "tables")

    def set_reference(self, path: Path) -> None:
        """Analyse the open runs with this table of lives at single stress levels, which gives their cycle ratios."""

        def use(lives: Lives) -> None:
            self._reference_path = path
            self._reference_lives = lives
            self._reload_all()

        self.tasks.run(lambda: api.load_lives(path), use)

    def _set_plain_construction(self, is_plain: bool) -> None:
        self._settings = Settings(plain_construction=is_plain)
        self._reload_all()

    def _refresh(self) -> None:
        self._describe_runs()
        self._update_buttons()
        self._draw_curves()
        self._show_results()

    def _describe_runs(self) -> None:
        self.run_list.blockSignals(True)
        for index, opened in enumerate(self.opened):
            item = self.run_list.item(index)
            item.setText(_list_text(opened))
            item.setToolTip(as_tooltip(str(opened.path)))
            item.setData(Qt.ItemDataRole.DecorationRole, QColor(theme.curve_colour(index)))
        self.run_list.blockSignals(False)

    def _update_buttons(self) -> None:
        opened = self.selected
        for widget in (self.close_button, self.amend_button, self.report_button, self.invalid_button, self.reason_edit):
            widget.setEnabled(opened is not None)
        needs_recovery = bool(opened and opened.run.unfinished and opened.run.record.status != Status.RUNNING)
        self.resume_button.setVisible(opened is not None and can_be_resumed(opened.run))
        self.recover_button.setVisible(needs_recovery)
        self.reference_button.setVisible(opened is not None and opened.result.gives_a_life)

    def _draw_curves(self) -> None:
        self.curves.show_runs(self.selected, self._plotted_runs_and_colours(), self._app_state.display)

    def _show_results(self) -> None:
        opened = self.selected
        self.headlines.show_headlines(result_headlines(opened.result) if opened else [])
        self.events.clear_events()
        invalid_reason = opened.result.record.invalid if opened else None
        self.invalid_button.setText("Mark val&id" if invalid_reason else "Mark &invalid")
        self.reason_edit.setText(invalid_reason or "")
        if opened is None:
            self.specimen.show_text("")
            self.results.show_text("Open one or more runs from the Library to see their results.")
            return
        summary, *others = opened.result.text_tables()
        self.results.show_tables([replace(summary, title=""), *others], opened.result.warnings)
        self.specimen.show_tables(_specimen_tables(opened))
        self.events.add_events(opened.result.record.events)

    def _emit_selected_path(self, signal: SignalInstance) -> None:
        if self.selected:
            signal.emit(self.selected.path)

    def _request_report(self) -> None:
        if self.selected:
            self.report_requested.emit(api.Request([self.selected.path], self._reference_path, settings=self._settings))

    def _change_run(self, path: Path, change: Callable[[], object]) -> None:
        """Make a change in the background, and then read the run again."""

        def reload(_: object) -> None:
            self.reload_run(path)
            self._app_state.runs_changed.emit()

        self.notice.clear()
        self.tasks.run(change, reload)

    def _recover(self) -> None:
        """Complete the file of a run whose engine (the test's process) crashed, from the run's journal."""
        if self.selected:
            self._change_run(self.selected.path, partial(api.recover, self.selected.path))

    def _store_decision(self, **decision: object) -> None:
        if self.selected:
            self._change_run(self.selected.path, partial(api.review, self.selected.run, **decision))

    def _toggle_invalid(self) -> None:
        reason = self.reason_edit.text().strip()
        if self.selected and self.selected.result.record.invalid:
            self._store_decision(invalid=None)
        elif reason:
            self._store_decision(invalid=reason)
        else:
            self.notice.show_problem("Give a reason for marking the specimen invalid.")
            self.reason_edit.setFocus()
