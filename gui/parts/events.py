"""The table of a run's events. Warnings and faults are coloured, and a repeated message is shown once with a count."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from analysis.events import EventKind
from analysis.messages import Severity
from analysis.record import Event
from gui import theme
from gui.parts.basics import as_tooltip
from gui.parts.wording import for_the_gui

_MAX_ROWS = 500
_MAX_CHARACTERS_IN_CELL = 600  # The tooltip has the whole text.
_MESSAGE_COLUMN = 2
_PREFIXES = {Severity.ERROR: "Fault: ", Severity.WARNING: "Warning: "}
_TONES = {Severity.ERROR: "bad", Severity.WARNING: "wait"}


@dataclass
class _Row:
    """The message of one row, and how often it has occurred."""

    text: str
    severity: Severity
    first_cycle: int
    count: int = 1


def _text_of(event: Event) -> str:
    if event.kind == EventKind.NOTE:
        return f"Note: {event.message}"
    if event.kind == EventKind.STATION:
        return "The rig's settings changed. The run file contains the earlier settings."
    return for_the_gui(event.message)


def _local_time_of(event: Event) -> str:
    if not event.date:
        return ""
    return f"{datetime.fromisoformat(event.date).astimezone():%d %b %H:%M}"


class EventTable(QTableWidget):
    def __init__(self, show_devices: bool = False) -> None:
        """With `show_devices`, the table also lists the events that only identify an instrument."""
        super().__init__(0, 3)
        self._show_devices = show_devices
        self._rows: list[_Row] = []
        self.setAccessibleName("Events")
        self.setHorizontalHeaderLabels(["Time", "Cycle", "Event"])
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setMinimumSize(290, 50)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(_MESSAGE_COLUMN, QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().sectionResized.connect(self.resizeRowsToContents)

    def clear_events(self) -> None:
        self.setRowCount(0)
        self._rows = []

    def add_events(self, events: Sequence[Event]) -> None:
        was_at_bottom = self.verticalScrollBar().value() == self.verticalScrollBar().maximum()
        shown = [event for event in events if self._show_devices or event.kind != EventKind.DEVICE]
        for event in shown[-_MAX_ROWS:]:
            row = _Row(_text_of(event), event.severity, event.cycle)
            earlier = self._index_of_same_message(row)
            if earlier is not None:
                row = self._rows.pop(earlier)
                row.count += 1
                self.removeRow(earlier)
            self._append(event, row)
        while self.rowCount() > _MAX_ROWS:
            self.removeRow(0)
            del self._rows[0]
        if was_at_bottom and events:
            self.scrollToBottom()

    def _index_of_same_message(self, row: _Row) -> int | None:
        """Find an earlier row with the same message.

        Notes, such as "Paused", tell the history of the test. So a note is merged only with the row just before it.
        """
        first = 0
        if row.severity == Severity.NOTE:
            first = max(0, len(self._rows) - 1)
        for index in range(first, len(self._rows)):
            earlier = self._rows[index]
            if earlier.text == row.text and earlier.severity == row.severity:
                return index
        return None

    def _append(self, event: Event, row: _Row) -> None:
        index = self.rowCount()
        self.insertRow(index)
        self._rows.append(row)
        message = _PREFIXES.get(row.severity, "") + row.text
        if row.count > 1:
            message += f" ({row.count} times, first in cycle {row.first_cycle})"
        for column, text in enumerate([_local_time_of(event), str(event.cycle), message]):
            item = QTableWidgetItem(text[:_MAX_CHARACTERS_IN_CELL])
            if column == _MESSAGE_COLUMN:
                item.setToolTip(as_tooltip(message))
            if row.severity in _TONES:
                tone = theme.TONES[_TONES[row.severity]]
                item.setBackground(theme.translucent(tone.background, 60))
            self.setItem(index, column, item)
        self.resizeRowToContents(index)

    def texts(self) -> list[str]:
        """Return the message of each row, as it is shown."""
        items = [self.item(index, _MESSAGE_COLUMN) for index in range(self.rowCount())]
        return [item.text() for item in items if item]
