"""A run's events as a table, the grave ones marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from analysis.events import EventKind
from analysis.messages import Severity
from analysis.record import Event
from gui import theme
from gui.parts.basics import tip
from gui.parts.wording import in_window_words

_MOST = 500
_ROUTINE = (EventKind.DEVICE,)
_MARKS = {Severity.ERROR: ("Fault", "bad"), Severity.WARNING: ("Warning", "wait")}


@dataclass
class _Line:
    """What one row says, and how often it has been said."""

    text: str
    severity: Severity
    first_cycle: int
    count: int = 1


def _text_of(event: Event) -> str:
    if event.kind == EventKind.NOTE:
        return f"Note: {event.message}"
    if event.kind == EventKind.STATION:
        return "The rig's settings changed. The run's file has the earlier ones."
    return in_window_words(event.message)


class EventTable(QTableWidget):
    def __init__(self, routine: bool = False) -> None:
        """`routine` also lists the instruments' identities."""
        super().__init__(0, 3)
        self._routine = routine
        self._lines: list[_Line] = []
        self.setAccessibleName("Events")
        self.setHorizontalHeaderLabels(["When", "Cycle", "What"])
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setMinimumSize(290, 50)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(2, QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().sectionResized.connect(self.resizeRowsToContents)

    def add_events(self, events: Sequence[Event]) -> None:
        is_following = self.verticalScrollBar().value() == self.verticalScrollBar().maximum()
        shown = [event for event in events if self._routine or event.kind not in _ROUTINE]
        if not self.rowCount():
            self._lines = []
        for event in shown[-_MOST:]:
            line = _Line(_text_of(event), event.severity, event.cycle)
            earlier = self._row_repeated_by(line)
            if earlier is not None:
                line = self._lines.pop(earlier)
                line.count += 1
                self.removeRow(earlier)
            self._append(event, line)
        while self.rowCount() > _MOST:
            self.removeRow(0)
            del self._lines[0]
        if is_following and events:
            self.scrollToBottom()

    def _row_repeated_by(self, line: _Line) -> int | None:
        """Return the row that already says the same. Notes tell the test's course, so only the last one counts."""
        first = max(0, len(self._lines) - 1) if line.severity == Severity.NOTE else 0
        for row in range(first, len(self._lines)):
            if (self._lines[row].text, self._lines[row].severity) == (line.text, line.severity):
                return row
        return None

    def _append(self, event: Event, line: _Line) -> None:
        row = self.rowCount()
        self.insertRow(row)
        self._lines.append(line)
        when = f"{datetime.fromisoformat(event.date).astimezone():%d %b %H:%M}" if event.date else ""
        mark = _MARKS.get(line.severity)
        text = f"{mark[0]}: {line.text}" if mark else line.text
        if line.count > 1:
            text += f" ({line.count} times, first in cycle {line.first_cycle})"
        items = [QTableWidgetItem(words[:600]) for words in (when, str(event.cycle), text)]
        items[-1].setToolTip(tip(text))
        for column, item in enumerate(items):
            if mark:
                ground = QColor(theme.TONES[mark[1]][0])
                ground.setAlpha(60)
                item.setBackground(ground)
            self.setItem(row, column, item)
        self.resizeRowToContents(row)

    def texts(self) -> list[str]:
        return [item.text() for number in range(self.rowCount()) if (item := self.item(number, 2))]
