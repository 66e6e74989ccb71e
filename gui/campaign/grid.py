"""Shows a campaign's specimens as a grid, with a row for each mix and loading, and a cell for each specimen."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from gui import theme
from gui.parts.basics import as_tooltip
from gui.parts.wording import for_the_gui
from rig import api

_TONE_BY_STATE = {
    "done": "over",
    "running": "good",
    "unfinished": "wait",
    "unsure": "bad",
    "invalid": "bad",
    "blocked": "idle",
}
_WIDEST_CELL_TEXT = "__unfinished__"


def _row_order(entry: api.Entry) -> tuple:
    slot = entry.slot
    stresses = [stress.value for stress in slot.stresses]
    return slot.mix, len(stresses), stresses, slot.conditioning


def _life_or_state(entry: api.Entry, is_next: bool) -> str:
    if entry.state == api.DONE and entry.life:
        cycles = f"{entry.life.cycles:.0f}"
        return cycles if entry.life.outcome == "failed" else f"> {cycles}"
    if is_next and entry.state == api.WAITING:
        return "next"
    return entry.state


def _make_cell(entry: api.Entry, is_next: bool) -> QTableWidgetItem:
    item = QTableWidgetItem(f"{entry.slot.id}\n{_life_or_state(entry, is_next)}")
    item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
    item.setToolTip(as_tooltip(for_the_gui(entry.remark)))
    tone = _TONE_BY_STATE.get(entry.state)
    if tone is None and is_next:
        tone = "ready"
    if tone:
        item.setBackground(QColor(theme.TONES[tone].background))
        item.setForeground(QColor(theme.TONES[tone].text))
    return item


class SpecimenGrid(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Specimens")
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.horizontalHeader().hide()
        self.horizontalHeader().setDefaultSectionSize(self.fontMetrics().horizontalAdvance(_WIDEST_CELL_TEXT))
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(2 * self.fontMetrics().height() + 14)
        self.verticalHeader().setHighlightSections(False)
        self.entries: dict[tuple[int, int], api.Entry] = {}
        """The entry of each cell, by its row and column."""

    @property
    def selected_entry(self) -> api.Entry | None:
        selected = self.selectedIndexes()
        if not selected:
            return None
        return self.entries.get((selected[0].row(), selected[0].column()))

    def show_entries(self, entries: Sequence[api.Entry], next_entry: api.Entry | None) -> None:
        """Show the entries, and mark the one to test next. The selected specimen stays selected."""
        selected = self.selected_entry
        rows: dict[str, list[api.Entry]] = {}
        for entry in sorted(entries, key=_row_order):
            title = f"{entry.slot.mix}\n{entry.slot.loading}"
            rows.setdefault(title, []).append(entry)
        self.clear()
        self.setRowCount(len(rows))
        self.setColumnCount(max(map(len, rows.values()), default=0))
        self.setVerticalHeaderLabels(list(rows))
        self.entries = {}
        for row, row_entries in enumerate(rows.values()):
            for column, entry in enumerate(row_entries):
                self.entries[row, column] = entry
                item = _make_cell(entry, is_next=entry is next_entry)
                self.setItem(row, column, item)
                item.setSelected(selected is not None and selected.slot == entry.slot)
