"""A campaign's specimens as a grid that fills: a row for each mix and loading, a cell for each specimen."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from gui import theme
from gui.parts.basics import tip
from gui.parts.wording import in_window_words
from rig import api

_TONES = {"done": "over", "running": "good", "unfinished": "wait", "unsure": "bad", "invalid": "bad", "blocked": "idle"}


def _words(entry: api.Entry, is_next: bool) -> str:
    if entry.state == api.DONE and entry.life:
        return f"{'' if entry.life.outcome == 'failed' else '> '}{entry.life.cycles:.0f}"
    return "next" if is_next and entry.state == api.WAITING else entry.state


class Grid(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Specimens")
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.horizontalHeader().hide()
        self.horizontalHeader().setDefaultSectionSize(self.fontMetrics().horizontalAdvance("__unfinished__"))
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(2 * self.fontMetrics().height() + 14)
        self.verticalHeader().setHighlightSections(False)
        self.cells: dict[tuple[int, int], api.Entry] = {}

    @property
    def chosen(self) -> api.Entry | None:
        return next((self.cells.get((index.row(), index.column())) for index in self.selectedIndexes()), None)

    def show_entries(self, entries: Sequence[api.Entry], following: api.Entry | None) -> None:
        def order(entry: api.Entry) -> tuple:
            slot = entry.slot
            return slot.mix, len(slot.stresses), [stress.value for stress in slot.stresses], slot.conditioning

        before, rows = self.chosen, dict[str, list[api.Entry]]()
        for entry in sorted(entries, key=order):
            rows.setdefault(f"{entry.slot.mix}\n{entry.slot.loading}", []).append(entry)
        self.clear()
        self.setRowCount(len(rows))
        self.setColumnCount(max(map(len, rows.values()), default=0))
        self.setVerticalHeaderLabels(list(rows))
        self.cells = {(row, place): one for row, line in enumerate(rows.values()) for place, one in enumerate(line)}
        for spot, entry in self.cells.items():
            self.setItem(*spot, item := QTableWidgetItem(f"{entry.slot.id}\n{_words(entry, entry is following)}"))
            item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            item.setToolTip(tip(in_window_words(entry.remark)))
            if tone := _TONES.get(entry.state, "ready" * (entry is following)):
                item.setBackground(QColor(theme.TONES[tone][0]))
                item.setForeground(QColor(theme.TONES[tone][1]))
            item.setSelected(bool(before and before.slot == entry.slot))
