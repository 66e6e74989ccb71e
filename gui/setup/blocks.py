"""An editor for the blocks of a program, as a tree with one row for each block.

Blocks go in and out as the dictionaries of a program file. The rows show them like this:

    Block     Stress or load   Cycles, time or share    In the file
    Pulses    110 kPa          100                      {stress: 110 kPa, cycles: 100}
    Rest                       10 min                   {rest: 10 min}
    Repeat                     5                        {repeat: 5, blocks: [its child rows]}
    Random    seed 1           1000                     {random: [its child rows], seed: 1, cycles: 1000}
      Level   110 kPa          50 %                     {stress: 110 kPa, share: 50 %}

A Random block mixes pulses of several *levels* (peak stresses or loads). Each level has a share of the cycles.
"""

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
from gui.parts.fields import with_decimal_point
from gui.parts.wording import for_the_gui

Block = dict[str, Any]

_PULSES = "Pulses"
_REST = "Rest"
_REPEAT = "Repeat"
_RANDOM = "Random"
_LEVEL = "Level"

_KIND_COLUMN = 0
_PEAK_COLUMN = 1
_LENGTH_COLUMN = 2
_EDITABLE_COLUMNS = {
    _PULSES: (_PEAK_COLUMN, _LENGTH_COLUMN),
    _REST: (_LENGTH_COLUMN,),
    _REPEAT: (_LENGTH_COLUMN,),
    _RANDOM: (_PEAK_COLUMN, _LENGTH_COLUMN),
    _LEVEL: (_PEAK_COLUMN, _LENGTH_COLUMN),
}
_UNTIL = "until "
_OF_LIFE = "of life"
_HINT = f"Double-click a cell to edit it. Cycles may be 'until fracture', 'until tertiary' or '25 % {_OF_LIFE}'."


class _CellError(Exception):
    """A cell cannot be read. `place` has the index of its row at each level of the tree."""

    def __init__(self, message: str, place: Place) -> None:
        super().__init__(message)
        self.message = message
        self.place = place


class _CellDelegate(QStyledItemDelegate):
    """Lets the user edit only the cells that have a meaning for the row's kind of block."""

    def createEditor(self, parent: Any, option: Any, index: Any) -> Any:
        kind = index.siblingAtColumn(_KIND_COLUMN).data()
        if index.column() in _EDITABLE_COLUMNS[kind]:
            return super().createEditor(parent, option, index)
        return None


def _cells_of(block: Block) -> list[str]:
    if "rest" in block:
        return [_REST, "", block["rest"]]
    if "repeat" in block:
        return [_REPEAT, "", block["repeat"]]
    if "random" in block:
        return [_RANDOM, f"seed {block.get('seed', 0)}", _length_text(block)]
    peak = block.get("stress") or block.get("load", "")
    if "share" in block:
        return [_LEVEL, peak, block["share"]]
    return [_PULSES, peak, _length_text(block)]


def _length_text(block: Block) -> str:
    if "life_fraction" in block:
        return f"{block['life_fraction']} {_OF_LIFE}"
    if "until" in block:
        return f"{_UNTIL}{block['until']}"
    return block["cycles"]


def _read_length(text: str) -> Block:
    if text.lower().startswith(_UNTIL):
        return {"until": text[len(_UNTIL) :]}
    if text.endswith(_OF_LIFE):
        return {"life_fraction": text.removesuffix(_OF_LIFE).strip()}
    return {"cycles": text}


def _read_peak(text: str) -> Block:
    """The unit decides whether the peak is a stress or a load. Raises ValueError if it is neither."""
    is_stress = parse_quantity(text, "stress", "force").unit.kind == "stress"
    return {"stress": text} if is_stress else {"load": text}


def _read_children(parent: QTreeWidgetItem, place: Place) -> list[Block]:
    return [_read_block(parent.child(index), (*place, index)) for index in range(parent.childCount())]


def _read_block(item: Any, place: Place) -> Block:
    kind = item.text(_KIND_COLUMN)
    try:
        peak_text = with_decimal_point(item.text(_PEAK_COLUMN))
        length_text = with_decimal_point(item.text(_LENGTH_COLUMN))
        peak = _read_peak(peak_text) if kind in (_PULSES, _LEVEL) else {}
    except ValueError as error:
        raise _CellError(for_the_gui(text_of(error)), place) from None
    if kind == _REST:
        return {"rest": length_text}
    if kind == _REPEAT:
        return {"repeat": length_text, "blocks": _read_children(item, place)}
    if kind == _RANDOM:
        seed = peak_text.removeprefix("seed").strip() or "0"
        return {"random": _read_children(item, place), "seed": seed, **_read_length(length_text)}
    if kind == _LEVEL:
        return {**peak, "share": length_text}
    return {**peak, **_read_length(length_text)}


def _new_block(kind: str, display: Display) -> Block:
    """Return a block of that kind with example values, for the user to edit."""
    stress = "16 psi" if display.stress == "psi" else display.show(0.1, "stress")
    pulses = {"stress": stress, "cycles": "100"}
    level = {"stress": stress, "share": "50 %"}
    blocks: dict[str, Block] = {
        _PULSES: pulses,
        _REST: {"rest": "10 min"},
        _REPEAT: {"repeat": "5", "blocks": [pulses]},
        _RANDOM: {"random": [level, level], "seed": "1", "cycles": "1000"},
        _LEVEL: level,
    }
    return blocks[kind]


class BlockEditor(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.display = Display()
        self.tree = QTreeWidget()
        self.tree.setHeaderLabels(["Block", "Stress or load", "Cycles, time or share"])
        self.tree.setAccessibleName("Blocks")
        self.tree.setObjectName("blocks")
        triggers = QAbstractItemView.EditTrigger
        self.tree.setEditTriggers(triggers.AllEditTriggers & ~triggers.CurrentChanged)
        self.tree.setItemDelegate(_CellDelegate(self.tree))
        self.tree.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectItems)
        self.tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.tree.setMinimumHeight(150)
        self.tree.itemChanged.connect(lambda: self.changed.emit())
        self.error = label(style="error", wrap=True)
        self.add_buttons = {
            kind: button(f"+ {kind}", partial(self._add, kind), "quiet") for kind in (_PULSES, _REST, _REPEAT, _RANDOM)
        }
        up = button("Up", lambda: self._move(-1), "quiet")
        down = button("Down", lambda: self._move(1), "quiet")
        remove = button("Remove", self._remove, "quiet")
        above = row(*self.add_buttons.values(), STRETCH, spacing=2)
        below = row(up, down, remove, STRETCH, spacing=2)
        self.setLayout(column(above, (self.tree, 1), below, self.error, label(_HINT, "faint", wrap=True), spacing=2))

    def fill(self, blocks: list[Block]) -> None:
        self.tree.clear()
        for index, block in enumerate(blocks):
            self._insert(block, self.tree.invisibleRootItem(), index)
        self.changed.emit()

    def _insert(self, block: Block, parent: QTreeWidgetItem, index: int) -> QTreeWidgetItem:
        item = QTreeWidgetItem(_cells_of(block))
        item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        parent.insertChild(index, item)
        children = block.get("blocks") or block.get("random") or []
        for child_index, child in enumerate(children):
            self._insert(child, item, child_index)
        item.setExpanded(True)
        return item

    def _add(self, kind: str) -> None:
        """Add a block after the selected one, or inside it if that is a Repeat. In a Random, Pulses adds a level."""
        selected: QTreeWidgetItem | None = self.tree.currentItem()
        if selected and selected.text(_KIND_COLUMN) == _LEVEL:
            selected = selected.parent()
        if not selected:
            parent = self.tree.invisibleRootItem()
            index = parent.childCount()
        elif selected.text(_KIND_COLUMN) == _REPEAT:
            parent = selected
            index = parent.childCount()
        elif selected.text(_KIND_COLUMN) == _RANDOM and kind == _PULSES:
            kind = _LEVEL
            parent = selected
            index = parent.childCount()
        else:
            parent = self._parent_of(selected)
            index = parent.indexOfChild(selected) + 1
        item = self._insert(_new_block(kind, self.display), parent, index)
        self.changed.emit()
        self.tree.setCurrentItem(item, _EDITABLE_COLUMNS[kind][0])

    def _parent_of(self, item: QTreeWidgetItem) -> QTreeWidgetItem:
        return item.parent() or self.tree.invisibleRootItem()

    def _move(self, step: int) -> None:
        item = self.tree.currentItem()
        if not item:
            return
        parent = self._parent_of(item)
        index = parent.indexOfChild(item)
        parent.takeChild(index)
        new_index = min(max(index + step, 0), parent.childCount())
        parent.insertChild(new_index, item)
        self.tree.expandAll()
        self.tree.setCurrentItem(item)
        self.changed.emit()

    def _remove(self) -> None:
        item = self.tree.currentItem()
        if item:
            self._parent_of(item).removeChild(item)
            self.changed.emit()

    def read(self) -> list[Block] | None:
        """Return the blocks. If a cell cannot be read, show the error and return None."""
        self.show_error((), "")
        try:
            return _read_children(self.tree.invisibleRootItem(), ())
        except _CellError as error:
            self.show_error(error.place, error.message)
            return None

    def show_error(self, place: Place, message: str) -> None:
        """Show a message, and colour the row to which the indices in `place` lead. An empty place colours no row."""
        self.error.setText(message)
        self.error.setVisible(bool(message))
        wrong_item = self.tree.invisibleRootItem()
        for index in place:
            if isinstance(index, int):
                wrong_item = wrong_item.child(index) or wrong_item
        all_items = self.tree.findItems("", Qt.MatchFlag.MatchContains | Qt.MatchFlag.MatchRecursive)
        self.tree.blockSignals(True)  # A new colour must not count as an edit.
        for item in all_items:
            background = QBrush(QColor(theme.current().error_background)) if item is wrong_item else QBrush()
            for column_index in range(self.tree.columnCount()):
                item.setBackground(column_index, background)
        self.tree.blockSignals(False)
        self.tree.viewport().update()
