"""Form fields that keep what was typed, whatever the locale, and show their errors beside them."""

import contextlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from analysis.readers.yaml.fields import read_number
from analysis.units import Display, Quantity, figure, parse_quantity, unit
from gui.parts.basics import button, column, label, row, set_property
from gui.parts.dialogs import choose

_FIXED_UNITS = {"time": "s", "frequency": "Hz", "mass": "g", "percentage": "%", "voltage": "V"}
_UNIT_LETTERS = "mm/V"


def with_point(text: str) -> str:
    """`1,5` is 1.5. Raises ValueError on `1,250`, which could be either."""
    text = text.strip()
    if "," not in text:
        return text
    match = re.fullmatch(r"([+-]?\d*),(\d+)([^\d,.]*)", text)
    if not match:
        raise ValueError("Leave out thousands separators.")
    if len(match[2]) == 3 and match[1].lstrip("+-0"):
        raise ValueError(f"Ambiguous: write {match[1]}.{match[2]} or {match[1]}{match[2]}.")
    return f"{match[1]}.{match[2]}{match[3]}"


def drop_down(items: Iterable[str] = (), letters: int = 8) -> QComboBox:
    """One that asks for no more room than `letters` need, however long its items."""
    box = QComboBox(minimumContentsLength=letters, maxVisibleItems=20)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.addItems(list(items))
    return box


class Entry(QWidget):
    """A control, the place of its unit, and its error."""

    changed = Signal()

    def __init__(self, control: QWidget, symbol: str = "") -> None:
        super().__init__()
        self.control, self.error, self.symbol = control, label(style="error", wrap=True), label(symbol, "faint")
        self.symbol.setMinimumWidth(self.fontMetrics().horizontalAdvance(_UNIT_LETTERS))
        self.line = row((control, 1), self.symbol, spacing=5)
        self.setLayout(column(self.line, self.error, spacing=1))
        self.setFocusProxy(control)
        self.error.hide()

    def value(self) -> str:
        """As it would stand in a file; empty if left blank. Raises ValueError with the cause."""
        raise NotImplementedError

    def set_value(self, text: str) -> None:
        raise NotImplementedError

    def as_typed(self) -> str:
        """Its value; or its text, if that cannot be read."""
        try:
            return self.value()
        except ValueError:
            return str(self.control.property("text"))

    def show_error(self, cause: str) -> None:
        self.error.setText(cause)
        self.error.setVisible(bool(cause))
        set_property(self.control, "bad", bool(cause))


class Field(Entry):
    """Free text."""

    def __init__(self, hint: str = "", symbol: str = "") -> None:
        self.edit = QLineEdit(placeholderText=hint)
        super().__init__(self.edit, symbol)
        self.edit.setMinimumWidth(56)
        self.edit.textChanged.connect(self.changed)

    def value(self) -> str:
        return self.edit.text().strip()

    def set_value(self, text: str) -> None:
        self.edit.setText(text)
        self.edit.setCursorPosition(0)


class PathField(Field):
    def __init__(self, title: str, kinds: str = "", mode: str = "one", hint: str = "", start: Path | str = "") -> None:
        super().__init__(hint)

        def browse() -> None:
            choose(self, title, kinds, lambda path: self.set_value(str(path)), self.value() or start, mode)

        self.browse = button("…", browse)
        self.browse.setAccessibleName(f"Browse: {title}")
        self.browse.setFixedWidth(self.symbol.minimumWidth())
        self.browse.setStyleSheet("padding: 3px 0")
        self.symbol.hide()
        self.line.addWidget(self.browse)


class NumberField(Field):
    """Whatever is typed, with a decimal comma as a point."""

    def value(self) -> str:
        return with_point(super().value())


class QuantityField(Field):
    """A number in the unit shown beside it, unless another is typed after it."""

    def __init__(self, kind: str, hint: str = "", symbol: str = "", also: tuple[str, ...] = ()) -> None:
        super().__init__(hint, symbol or _FIXED_UNITS.get(kind, ""))
        self._kinds, self._fixed = (kind, *also), bool(symbol)
        self._converted: tuple[str, Quantity | None] = "", None
        self.set_display(Display())

    def _quantity(self) -> Quantity | None:
        text = with_point(self.edit.text())
        if text == self._converted[0]:
            return self._converted[1]
        bare = re.fullmatch(r"[\d.eE+-]+", text)
        return parse_quantity(f"{text} {self.symbol.text()}" if bare else text, *self._kinds) if text else None

    def value(self) -> str:
        found, own = self._quantity(), unit(self.symbol.text())
        if found and found is self._converted[1]:
            return f"{own.from_base(found.value):.6g} {own.symbol}"
        return str(found or "")

    def set_value(self, text: str) -> None:
        """It is shown in the field's own unit. A conversion is rounded only to the eye."""
        self._converted, own = ("", None), unit(self.symbol.text())
        with contextlib.suppress(ValueError):
            if (given := parse_quantity(text, self._kinds[0])).unit == own:
                text = f"{given.number:.10g}"
            else:
                self._converted = (text := figure(own.from_base(given.value))), given
        super().set_value(text)

    def prefer(self, kind: str) -> None:
        """Of the kinds that it takes, the one that a bare number is of."""
        if kind != self._kinds[0]:
            self._kinds = (kind, *(other for other in self._kinds if other != kind))
            self.set_display(self._display)

    def set_display(self, display: Display) -> None:
        self._display, kind, before = display, self._kinds[0], self.edit.text()
        with contextlib.suppress(ValueError):
            before = str(self._quantity() or "")
        if not self._fixed:
            self.symbol.setText(_FIXED_UNITS.get(kind) or getattr(display, kind, f"{display.length}/min"))
        self.set_value(before)
        self.changed.emit()


class SpanField(QuantityField):
    """A difference of temperature, which converts without the scale's zero."""

    def __init__(self, hint: str = "") -> None:
        super().__init__("temperature", hint)

    def set_value(self, text: str) -> None:
        with contextlib.suppress(ValueError):
            text = f"{parse_quantity(text, 'temperature').span / unit(self.symbol.text()).factor:.6g}"
        Field.set_value(self, text)


class ShareField(QuantityField):
    """In per cent, although a file may give it as a fraction."""

    def __init__(self, hint: str = "") -> None:
        super().__init__("percentage", hint)

    def set_value(self, text: str) -> None:
        with contextlib.suppress(ValueError):
            text = f"{100 * read_number(text):.6g} %"
        super().set_value(text)


class Choice(Entry):
    """`choices` gives the words for each value."""

    def __init__(self, choices: Mapping[str, str] | Iterable[str] = (), letters: int = 8) -> None:
        self.box = drop_down(letters=letters)
        super().__init__(self.box)
        self.offer(choices)
        self.box.currentIndexChanged.connect(self.changed)

    def offer(self, choices: Mapping[str, str] | Iterable[str]) -> None:
        """The chosen value stays chosen if it is among them."""
        before = self.value()
        self.box.blockSignals(True)
        self.box.clear()
        for value in choices:
            self.box.addItem(choices[value] if isinstance(choices, Mapping) else value, value)
        self.box.setCurrentIndex(max(0, self.box.findData(before)))
        self.box.view().setMinimumWidth(self.box.view().sizeHintForColumn(0) + 24)
        self.box.blockSignals(False)
        if self.value() != before:
            self.changed.emit()

    def value(self) -> str:
        return self.box.currentData() or ""

    def set_value(self, text: str) -> None:
        """One that was not offered is added, so that it is never replaced by another."""
        found = max(self.box.findData(text), self.box.findData(text.lower()))
        if found < 0 and text:
            self.box.addItem(text, text)
        self.box.setCurrentIndex(found if found >= 0 else self.box.count() - 1 if text else 0)

    def bare(self) -> "Choice":
        """Without the place for a unit."""
        self.symbol.hide()
        return self
