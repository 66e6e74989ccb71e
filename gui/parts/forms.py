"""Fields that stand for the keys of a file, and lists that grow by a row."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLabel, QWidget

from analysis.messages import text_of
from analysis.readers.yaml.document import Place
from analysis.units import Display
from gui.parts.basics import STRETCH, button, column, label, named, panel, row
from gui.parts.fields import Entry, QuantityField
from gui.parts.wording import in_window_words

WIDEST = 460


def form(*rows: tuple[str, QWidget]) -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, widget in rows:
        control, words = widget.focusProxy() or widget, QLabel(name)
        control.setAccessibleName(name.replace("&", ""))
        words.setBuddy(control)
        words.setMinimumWidth(words.fontMetrics().horizontalAdvance("Stiffness falls to."))
        words.setContentsMargins(0, 3, 0, 3)
        layout.addRow(words, widget)
    return layout


def read_all(fields: Iterable[Entry]) -> list[str] | None:
    """None, with each cause shown, if any cannot be read."""
    values, sound = [], True
    for field in fields:
        try:
            values.append(field.value())
            field.show_error("")
        except ValueError as error:
            field.show_error(in_window_words(text_of(error)))
            sound = False
    return values if sound else None


def merged(*parts: Mapping[str, Any]) -> dict[str, Any]:
    whole: dict[str, Any] = {}
    for key, value in (pair for part in parts for pair in part.items()):
        both = isinstance(value, dict) and isinstance(whole.get(key), dict)
        whole[key] = merged(whole[key], value) if both else value
    return whole


def _take(data: dict[str, Any], keys: Sequence[str]) -> Any:
    if len(keys) == 1:
        return data.pop(keys[0], None)
    inner = dict(data.pop(keys[0], None) or {})
    found = _take(inner, keys[1:])
    data |= {keys[0]: inner} if inner else {}
    return found


class Form(QWidget):
    """Each field has a key, such as `pulse.frequency`. One that is hidden keeps its text, and does not count."""

    changed = Signal()

    def __init__(self, rows: Mapping[str, tuple[str, Entry]]) -> None:
        super().__init__()
        self.fields = {key: field for key, (_, field) in rows.items()}
        self.rows, self._shown = form(*rows.values()), set(rows)
        self.setLayout(self.rows)
        self.setMaximumWidth(WIDEST)
        for field in self.fields.values():
            field.changed.connect(self.changed)

    def __getitem__(self, key: str) -> Any:
        return self.fields[key]

    def show_only(self, keys: Iterable[str]) -> None:
        self._shown = set(keys)
        for key, field in self.fields.items():
            self.rows.setRowVisible(field, key in self._shown)

    def texts(self) -> dict[str, str] | None:
        """By key, blank ones too."""
        keys = [key for key in self.fields if key in self._shown]
        values = read_all(map(self.fields.__getitem__, keys))
        return None if values is None else dict(zip(keys, values, strict=True))

    def read(self) -> dict[str, Any] | None:
        """As a file would have what is not blank."""
        if (texts := self.texts()) is None:
            return None
        whole: dict[str, Any] = {}
        for key, text in texts.items():
            nested: Any = text
            for part in reversed(key.split(".")):
                nested = {part: nested}
            whole = merged(whole, nested) if text else whole
        return whole

    def fill(self, data: Mapping[str, Any], only: Iterable[str] | None = None) -> dict[str, Any]:
        """Gives back what it has no field for."""
        rest = dict(data)
        for key in self.fields if only is None else only:
            self.fields[key].set_value(str(_take(rest, key.split(".")) or ""))
        return rest

    def show_error(self, place: Place, cause: str) -> bool:
        """Whether there is a field to show it beside."""
        path = ".".join(map(str, place))
        for key in (key for key in self.fields if key in self._shown and path):
            if f"{path}.".startswith(f"{key}.") or key.startswith(f"{path}."):
                self.fields[key].show_error(cause)
                return True
        return False


class Rows(QWidget):
    """A list, each of whose rows has the fields that `make` gives."""

    changed = Signal()

    def __init__(self, name: str, make: Callable[[], Sequence[Entry]], heads: str = "") -> None:
        super().__init__()
        self._name, self._make, self.display = name, make, Display()
        self.lines: dict[QWidget, Sequence[Entry]] = {}
        self.error, self._list = label(style="error", wrap=True), column(spacing=3)
        self.more = button(f"+ {name}", lambda: self.add()[0].setFocus(), "quiet")
        foot = row(self.more, label(heads, "faint", elide=True), STRETCH)
        self.setLayout(column(self._list, self.error, foot, spacing=2))
        self.setMaximumWidth(WIDEST)
        self.setFocusProxy(self.more)
        self.error.hide()

    def add(self, values: Sequence[str] = ()) -> Sequence[Entry]:
        fields = self._make()
        remove = named(button("✕", lambda: self._remove(line), "quiet"), f"Remove this {self._name.lower()}")
        line = panel(row(*((field, 1) for field in fields), remove, spacing=4))
        for field in fields:
            named(field.control, self._name)
            if isinstance(field, QuantityField):
                field.set_display(self.display)
            else:
                field.symbol.hide()
            field.changed.connect(self.changed)
        for field, text in zip(fields, values, strict=False):
            field.set_value(text)
        self.lines[line] = fields
        self._list.addWidget(line)
        self.changed.emit()
        return fields

    def _remove(self, line: QWidget) -> None:
        del self.lines[line]
        line.hide()
        line.deleteLater()
        self.changed.emit()

    def fill(self, rows: Iterable[Sequence[str]]) -> None:
        for line in list(self.lines):
            self._remove(line)
        for values in rows:
            self.add(values)

    def read(self) -> list[list[str]] | None:
        """Without the rows that are wholly blank."""
        self.show_error("")
        rows = [read_all(fields) for fields in self.lines.values()]
        return None if None in rows else [values for values in rows if values and any(values)]

    def show_error(self, cause: str) -> None:
        self.error.setText(cause)
        self.error.setVisible(bool(cause))


def set_display(parent: QWidget, display: Display) -> None:
    for rows in parent.findChildren(Rows):
        rows.display = display
    for field in parent.findChildren(QuantityField):
        field.set_display(display)
