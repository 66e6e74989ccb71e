"""A run's events as a table, the grave ones marked."""

from collections.abc import Sequence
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


class EventTable(QTableWidget):
    def __init__(self, routine: bool = False) -> None:
        """`routine` also lists the instruments' identities."""
        super().__init__(0, 3)
        self._routine = routine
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
        following = self.verticalScrollBar().value() == self.verticalScrollBar().maximum()
        for event in [one for one in events if self._routine or one.kind not in _ROUTINE][-_MOST:]:
            self.insertRow(number := self.rowCount())
            when = f"{datetime.fromisoformat(event.date).astimezone():%d %b %H:%M}" if event.date else ""
            mark = _MARKS.get(event.severity)
            text = f"Note: {event.message}" if event.kind == "note" else in_window_words(event.message)
            text = (
                "The rig's settings changed. The run's file has the earlier ones." if event.kind == "station" else text
            )
            for place, words in enumerate((when, str(event.cycle), f"{mark[0]}: {text}" if mark else text)):
                self.setItem(number, place, item := QTableWidgetItem(words[:600]))
                item.setToolTip(tip(words) * (place == 2))
                if mark:
                    (ground := QColor(theme.TONES[mark[1]][0])).setAlpha(60)
                    item.setBackground(ground)
            self.resizeRowToContents(number)
        for _ in range(self.rowCount() - _MOST):
            self.removeRow(0)
        if following and events:
            self.scrollToBottom()

    def texts(self) -> list[str]:
        return [item.text() for number in range(self.rowCount()) if (item := self.item(number, 2))]
