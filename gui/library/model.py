"""The library's lines as a table that is filtered and sorted."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtCore import QAbstractTableModel, Qt
from PySide6.QtGui import QColor

from analysis.events import Status
from analysis.units import Display, figure
from gui import theme
from gui.parts.basics import tip
from gui.parts.wording import in_window_words
from rig import api

_ROLE = Qt.ItemDataRole
_TONES = {
    "invalid": "bad",
    "may have fractured": "bad",
    api.UNREADABLE: "bad",
    Status.FAULT: "bad",
    Status.INTERRUPTED: "bad",
    Status.RUNNING: "good",
    Status.FRACTURED: "over",
    "failed by criterion": "over",
}
_FIGURES = ("Stress", "Cycles", "Result")


def _side(column: str) -> Qt.AlignmentFlag:
    return (
        Qt.AlignmentFlag.AlignRight if column in _FIGURES else Qt.AlignmentFlag.AlignLeft
    ) | Qt.AlignmentFlag.AlignVCenter


def _natural(text: str) -> tuple[int, str]:
    """So that specimen 9 comes before specimen 10."""
    return len(text), text.casefold()


_ORDERS: dict[str, Callable[[api.Listing], Any]] = {
    "Specimen": lambda one: _natural(one.specimen),
    "Mix": lambda one: one.mix.casefold(),
    "Method": lambda one: one.method,
    "Date": lambda one: one.date,
    "Outcome": lambda one: one.outcome,
    "Stress": lambda one: one.stresses_mpa,
    "Cycles": lambda one: one.cycles or 0,
    "Result": lambda one: (one.method, _natural(one.result)),
    "Folder": lambda one: one.path,
}
COLUMNS = tuple(_ORDERS)


@dataclass(frozen=True)
class Query:
    words: str = ""
    mix: str = ""
    method: str = ""
    outcome: str = ""
    since: str = ""
    until: str = ""
    """Both may be a year, a month or a day, in ISO 8601."""

    def matches(self, one: api.Listing) -> bool:
        chosen = zip((self.mix, self.method, self.outcome), (one.mix.casefold(), one.method, one.outcome), strict=True)
        if any(wanted and wanted != found for wanted, found in chosen):
            return False
        if one.date < self.since or one.date[: len(self.until)] > self.until:
            return False
        if not self.words:
            return True
        text = " ".join([one.specimen, one.mix, one.method, one.outcome, one.notes]).casefold()
        return all(
            word in text or (len(word) > 4 and one.date.startswith(word)) for word in self.words.casefold().split()
        )


class RunsModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.all: list[api.Listing] = []
        self.shown: list[api.Listing] = []
        self.query, self.display = Query(), Display()
        self._order = COLUMNS.index("Date"), Qt.SortOrder.DescendingOrder

    def update(self) -> None:
        self.beginResetModel()
        column, order = self._order
        found = filter(self.query.matches, self.all)
        self.shown = sorted(found, key=_ORDERS[COLUMNS[column]], reverse=order == Qt.SortOrder.DescendingOrder)
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = column, order
        self.update()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.shown)

    def columnCount(self, parent: Any = None) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role == _ROLE.DisplayRole:
            return COLUMNS[section] + f" ({self.display.stress})" * (COLUMNS[section] == "Stress")
        return (
            _side(COLUMNS[section])
            if orientation == Qt.Orientation.Horizontal and role == _ROLE.TextAlignmentRole
            else None
        )

    def cells(self, one: api.Listing) -> tuple[str, ...]:
        stress = self.display.unit("stress")
        return (
            one.specimen,
            one.mix,
            one.method + ", simulated" * one.simulated,
            one.date[:16].replace("T", " "),
            one.outcome + ", amended" * one.amended,
            ", ".join(figure(stress.from_base(level)) for level in one.stresses_mpa),
            str(one.cycles or ""),
            one.result,
            "/".join(Path(one.path).parent.parts[-2:]),
        )

    def data(self, index: Any, role: int = _ROLE.DisplayRole) -> Any:
        one, name = self.shown[index.row()], COLUMNS[index.column()]
        if role == _ROLE.DisplayRole:
            return self.cells(one)[index.column()]
        if role == _ROLE.DecorationRole and name == "Outcome":
            return QColor(theme.TONES[_TONES.get(one.outcome, "idle")][0])
        if role == _ROLE.TextAlignmentRole:
            return _side(name)
        if role == _ROLE.ToolTipRole:
            return tip("\n".join(filter(None, [one.path, one.notes, in_window_words(one.reason)])))
        return None
