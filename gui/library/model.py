"""The Qt model behind the Library's table. It filters and sorts the listings, each of which summarises one run."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtCore import QAbstractTableModel, Qt
from PySide6.QtGui import QColor

from analysis.events import Status
from analysis.units import Display, figure
from gui import theme
from gui.parts.basics import as_tooltip
from gui.parts.wording import for_the_gui
from rig import api

_Role = Qt.ItemDataRole
_TONE_BY_OUTCOME = {
    "invalid": "bad",
    "may have fractured": "bad",
    api.UNREADABLE: "bad",
    Status.FAULT: "bad",
    Status.INTERRUPTED: "bad",
    Status.RUNNING: "good",
    Status.FRACTURED: "over",
    "failed by criterion": "over",
}
_NUMERIC_COLUMNS = ("Stress", "Cycles", "Result")


def _shortest_first(text: str) -> tuple[int, str]:
    """This sort key puts specimen 9 before specimen 10."""
    return len(text), text.casefold()


_SORT_KEYS: dict[str, Callable[[api.Listing], Any]] = {
    "Specimen": lambda listing: _shortest_first(listing.specimen),
    "Mix": lambda listing: listing.mix.casefold(),
    "Method": lambda listing: listing.method,
    "Date": lambda listing: listing.date,
    "Outcome": lambda listing: listing.outcome,
    "Stress": lambda listing: listing.stresses_mpa,
    "Cycles": lambda listing: listing.cycles or 0,
    "Result": lambda listing: (listing.method, _shortest_first(listing.result)),
    "Folder": lambda listing: listing.path,
}
COLUMNS = tuple(_SORT_KEYS)


def date_and_time(iso_time: str) -> str:
    """Shorten a time in ISO 8601 to a text such as "2026-03-31 14:05"."""
    return iso_time[: len("2026-03-31T14:05")].replace("T", " ")


def _alignment_of(column: str) -> Qt.AlignmentFlag:
    horizontal = Qt.AlignmentFlag.AlignRight if column in _NUMERIC_COLUMNS else Qt.AlignmentFlag.AlignLeft
    return horizontal | Qt.AlignmentFlag.AlignVCenter


@dataclass(frozen=True)
class Query:
    """What the user searches for. An empty value matches every run.

    `since` and `until` are inclusive. Each is a year, a month or a day in ISO 8601, so dates are compared as text.
    """

    words: str = ""
    mix: str = ""
    method: str = ""
    outcome: str = ""
    since: str = ""
    until: str = ""

    def matches(self, listing: api.Listing) -> bool:
        if self.mix and self.mix != listing.mix.casefold():
            return False
        if self.method and self.method != listing.method:
            return False
        if self.outcome and self.outcome != listing.outcome:
            return False
        # The date is cut to the length of `until`, so that "2026-03" includes every day of that month.
        if listing.date < self.since or listing.date[: len(self.until)] > self.until:
            return False
        return not self.words or self._has_all_words(listing)

    def _has_all_words(self, listing: api.Listing) -> bool:
        text = " ".join([listing.specimen, listing.mix, listing.method, listing.outcome, listing.notes]).casefold()
        for word in self.words.casefold().split():
            # A word of up to four characters, such as "20", is more likely a specimen's ID than the start of a date.
            is_its_date = len(word) > len("2026") and listing.date.startswith(word)
            if word not in text and not is_its_date:
                return False
        return True


class RunsModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.all: list[api.Listing] = []
        self.shown: list[api.Listing] = []
        self.query = Query()
        self.display = Display()
        self._sort_column = "Date"
        self._is_descending = True

    def update(self) -> None:
        """Filter and sort again. Call this after changing `all`, `query` or `display`."""
        self.beginResetModel()
        matching = filter(self.query.matches, self.all)
        self.shown = sorted(matching, key=_SORT_KEYS[self._sort_column], reverse=self._is_descending)
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sort_column = COLUMNS[column]
        self._is_descending = order == Qt.SortOrder.DescendingOrder
        self.update()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.shown)

    def columnCount(self, parent: Any = None) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        column = COLUMNS[section]
        if role == _Role.DisplayRole:
            return f"Stress ({self.display.stress})" if column == "Stress" else column
        if role == _Role.TextAlignmentRole:
            return _alignment_of(column)
        return None

    def data(self, index: Any, role: int = _Role.DisplayRole) -> Any:
        listing = self.shown[index.row()]
        column = COLUMNS[index.column()]
        if role == _Role.DisplayRole:
            return self._cell_texts(listing)[column]
        if role == _Role.DecorationRole and column == "Outcome":
            tone = _TONE_BY_OUTCOME.get(listing.outcome, "idle")
            return QColor(theme.TONES[tone].background)
        if role == _Role.TextAlignmentRole:
            return _alignment_of(column)
        if role == _Role.ToolTipRole:
            lines = [listing.path, listing.notes, for_the_gui(listing.reason)]
            return as_tooltip("\n".join(line for line in lines if line))
        return None

    def _cell_texts(self, listing: api.Listing) -> dict[str, str]:
        stress_unit = self.display.unit("stress")
        last_two_folders = Path(listing.path).parent.parts[-2:]
        return {
            "Specimen": listing.specimen,
            "Mix": listing.mix,
            "Method": f"{listing.method}, simulated" if listing.simulated else listing.method,
            "Date": date_and_time(listing.date),
            "Outcome": f"{listing.outcome}, amended" if listing.amended else listing.outcome,
            "Stress": ", ".join(figure(stress_unit.from_base(stress)) for stress in listing.stresses_mpa),
            "Cycles": str(listing.cycles or ""),
            "Result": listing.result,
            "Folder": "/".join(last_two_folders),
        }
