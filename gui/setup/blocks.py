"""An editor for any list of blocks."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QBrush, QColor
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QStyledItemDelegate, QTreeWidget, QTreeWidgetItem, QWidget

from analysis.messages import text_of
from analysis.readers.yaml.document import Place
from analysis.units import Display, parse_quantity
from gui import theme
from gui.parts.basics import STRETCH, button, column, label, row
from gui.parts.fields import with_point
from gui.parts.wording import in_window_words

PULSES, REST, REPEAT, RANDOM, LEVEL = "Pulses", "Rest", "Repeat", "Random", "Level"
_KIND, _VALUE, _LENGTH = range(3)
_EDITABLE = {
    PULSES: (_VALUE, _LENGTH),
    REST: (_LENGTH,),
    REPEAT: (_LENGTH,),
    RANDOM: (_VALUE, _LENGTH),
    LEVEL: (_VALUE, _LENGTH),
}
_OF_LIFE = "of life"


class _Delegate(QStyledItemDelegate):
    def createEditor(self, parent: Any, option: Any, index: Any) -> Any:
        editable = index.column() in _EDITABLE[index.siblingAtColumn(_KIND).data()]
        return super().createEditor(parent, option, index) if editable else None


def _length(block: dict[str, Any]) -> str:
    if "life_fraction" in block:
        return f"{block['life_fraction']} {_OF_LIFE}"
    return f"until {block['until']}" if "until" in block else block["cycles"]


class BlockEditor(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.display = Display()
        self.tree = QTreeWidget()
        self.tree.setHeaderLabels(["Block", "Stress or load", "Cycles, time or share"])
        self.tree.setAccessibleName("Blocks")
        self.tree.setObjectName("blocks")
        self.tree.setEditTriggers(
            QAbstractItemView.EditTrigger.AllEditTriggers & ~QAbstractItemView.EditTrigger.CurrentChanged
        )
        self.tree.setItemDelegate(_Delegate(self.tree))
        self.tree.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectItems)
        self.tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.tree.setMinimumHeight(150)
        self.tree.itemChanged.connect(lambda: self.changed.emit())
        self.error = label(style="error", wrap=True)
        self.buttons = {
            kind: button(f"+ {kind}", partial(self.add, kind), "quiet") for kind in (PULSES, REST, REPEAT, RANDOM)
        }
        moves = [
            button("Up", lambda: self._move(-1), "quiet"),
            button("Down", lambda: self._move(1), "quiet"),
            button("Remove", self._remove, "quiet"),
        ]
        hint = label(
            f"Double-click a cell to edit it. Cycles may be 'until fracture', 'until tertiary' or '25 % {_OF_LIFE}'.",
            "faint",
            wrap=True,
        )
        adding, moving = row(*self.buttons.values(), STRETCH, spacing=2), row(*moves, STRETCH, spacing=2)
        self.setLayout(column(adding, (self.tree, 1), moving, self.error, hint, spacing=2))

    def fill(self, blocks: list[dict[str, Any]], parent: QTreeWidgetItem | None = None) -> None:
        if parent is None:
            self.tree.clear()
        for block in blocks:
            self._insert(block, parent or self.tree.invisibleRootItem(), None)
        self.changed.emit()

    def _insert(self, block: dict[str, Any], parent: QTreeWidgetItem, index: int | None) -> QTreeWidgetItem:
        peak = block.get("stress") or block.get("load")
        if "rest" in block:
            texts = [REST, "", block["rest"]]
        elif "repeat" in block:
            texts = [REPEAT, "", block["repeat"]]
        elif "random" in block:
            texts = [RANDOM, f"seed {block.get('seed', 0)}", _length(block)]
        else:
            texts = [LEVEL, peak, block["share"]] if "share" in block else [PULSES, peak, _length(block)]
        item = QTreeWidgetItem(texts)
        item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        parent.insertChild(parent.childCount() if index is None else index, item)
        self.fill(block.get("blocks") or block.get("random") or [], item)
        item.setExpanded(True)
        return item

    def add(self, kind: str) -> None:
        """After the chosen block; inside it if it repeats. Pulses in a random block are one more level."""
        stress = "16 psi" if self.display.stress == "psi" else self.display.show(0.1, "stress")
        pulses, level = {"stress": stress, "cycles": "100"}, {"stress": stress, "share": "50 %"}
        new: dict[str, Any] = {
            PULSES: pulses,
            REST: {"rest": "10 min"},
            REPEAT: {"repeat": "5", "blocks": [pulses]},
            RANDOM: {"random": [level, level], "seed": "1", "cycles": "1000"},
        }
        chosen = self.tree.currentItem()
        if chosen and chosen.text(_KIND) == LEVEL:
            chosen = chosen.parent()
        if chosen and (chosen.text(_KIND) == REPEAT or (chosen.text(_KIND), kind) == (RANDOM, PULSES)):
            item = self._insert(level if chosen.text(_KIND) == RANDOM else new[kind], chosen, None)
        else:
            parent = self._parent(chosen)
            item = self._insert(new[kind], parent, parent.indexOfChild(chosen) + 1 if chosen else None)
        self.tree.setCurrentItem(item, _EDITABLE[item.text(_KIND)][0])

    def _parent(self, item: QTreeWidgetItem | None) -> QTreeWidgetItem:
        return (item and item.parent()) or self.tree.invisibleRootItem()

    def _move(self, step: int) -> None:
        if item := self.tree.currentItem():
            parent = self._parent(item)
            index = parent.indexOfChild(item)
            parent.takeChild(index)
            parent.insertChild(min(max(index + step, 0), parent.childCount()), item)
            self.tree.expandAll()
            self.tree.setCurrentItem(item)
            self.changed.emit()

    def _remove(self) -> None:
        if item := self.tree.currentItem():
            self._parent(item).removeChild(item)
            self.changed.emit()

    def blocks(self) -> list[dict[str, Any]] | None:
        """None, with the cause shown, if a cell cannot be read."""
        self.show_error((), "")
        try:
            return self._read_children(self.tree.invisibleRootItem(), ())
        except _BadCell as bad:
            self.show_error(bad.args[1], bad.args[0])
            return None

    def _read_children(self, parent: QTreeWidgetItem, place: Place) -> list[dict[str, Any]]:
        return [self._read(parent.child(index), (*place, index)) for index in range(parent.childCount())]

    def _read(self, item: Any, place: Place) -> dict[str, Any]:
        kind = item.text(_KIND)
        try:
            value, length = with_point(item.text(_VALUE)), with_point(item.text(_LENGTH))
            block: dict[str, Any] = {}
            if kind in (PULSES, LEVEL):
                block["stress" if parse_quantity(value, "stress", "force").unit.kind == "stress" else "load"] = value
        except ValueError as error:
            raise _BadCell(in_window_words(text_of(error)), place) from None
        if kind == RANDOM:
            block = {"random": self._read_children(item, place), "seed": value.removeprefix("seed").strip() or "0"}
        if kind in (REST, REPEAT, LEVEL):
            block[{REST: "rest", REPEAT: "repeat", LEVEL: "share"}[kind]] = length
        elif length.lower().startswith("until "):
            block["until"] = length[len("until ") :]
        else:
            block["life_fraction" if length.endswith(_OF_LIFE) else "cycles"] = length.removesuffix(_OF_LIFE).strip()
        return block | ({"blocks": self._read_children(item, place)} if kind == REPEAT else {})

    def show_error(self, place: Place, cause: str) -> None:
        self.error.setText(cause)
        self.error.setVisible(bool(cause))
        wrong: Any = self.tree.invisibleRootItem()
        for index in (part for part in place if isinstance(part, int)):
            wrong = wrong.child(index) or wrong
        self.tree.blockSignals(True)
        for item in self.tree.findItems("", Qt.MatchFlag.MatchContains | Qt.MatchFlag.MatchRecursive):
            for number in range(3):
                item.setBackground(number, QBrush(QColor(theme.current().error_ground)) if item is wrong else QBrush())
        self.tree.blockSignals(False)
        self.tree.viewport().update()


class _BadCell(Exception):
    pass
