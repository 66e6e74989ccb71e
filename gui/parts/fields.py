"""Form fields that keep what was typed, whatever the locale, and show their errors beside them."""

import contextlib
import re

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from analysis.units import Display, parse_quantity, unit
from gui.parts.basics import column, label, mark_bad, row

_FIXED_UNITS = {"time": "s", "frequency": "Hz", "mass": "g"}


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


class Field(QWidget):
    """Free text."""

    changed = Signal()

    def __init__(self, hint: str = "") -> None:
        super().__init__()
        self.edit, self.error, self.beside = QLineEdit(), label(style="error", wrap=True), label(style="faint")
        self.edit.setPlaceholderText(hint)
        self.edit.setMinimumWidth(60)
        self.edit.textChanged.connect(self.changed)
        self.line = row((self.edit, 1))
        layout = column(self.line, self.error)
        layout.setSpacing(1)
        self.setLayout(layout)
        self.setFocusProxy(self.edit)
        self.error.hide()

    def value(self) -> str:
        """As it would stand in a program; empty if left blank. Raises ValueError with the cause."""
        return self.edit.text().strip()

    def set_value(self, text: str) -> None:
        self.edit.setText(text)
        self.edit.setCursorPosition(0)

    def show_error(self, cause: str) -> None:
        self.error.setText(cause)
        self.error.setVisible(bool(cause))
        mark_bad(self.edit, bool(cause))


class QuantityField(Field):
    """A number in the unit shown beside it, unless another is typed after it."""

    def __init__(self, kind: str, hint: str = "") -> None:
        super().__init__(hint)
        self._kind, self._symbol = kind, label(_FIXED_UNITS.get(kind, ""), "faint")
        self._symbol.setMinimumWidth(28)
        self.line.addWidget(self._symbol)

    def value(self) -> str:
        text = with_point(super().value())
        if text and re.fullmatch(r"[\d.eE+-]+", text):
            text = f"{text} {self._symbol.text()}"
        return text and str(parse_quantity(text, self._kind))

    def set_value(self, text: str) -> None:
        """It is shown in the field's own unit."""
        with contextlib.suppress(ValueError):
            text = f"{unit(self._symbol.text()).from_base(parse_quantity(text, self._kind).value):.6g}"
        super().set_value(text)

    def set_display(self, display: Display) -> None:
        try:
            before = self.value()
        except ValueError:
            before = self.edit.text()
        self._symbol.setText(getattr(display, self._kind, self._symbol.text()))
        self.set_value(before)


def form(*rows: tuple[str, QWidget]) -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(5)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, widget in rows:
        (widget.focusProxy() or widget).setAccessibleName(name.replace("&", ""))
        layout.addRow(name, widget)
        layout.labelForField(widget).setMinimumWidth(widget.fontMetrics().horizontalAdvance("Stress to fracture."))
    return layout


def read_fields(fields: dict[str, Field]) -> dict[str, str] | None:
    """The values that are not blank; None, with each cause shown, if any cannot be read."""
    values, sound = {}, True
    for key, field in fields.items():
        try:
            values[key] = field.value()
            field.show_error("")
        except ValueError as error:
            field.show_error(str(error))
            sound = False
    return {key: value for key, value in values.items() if value} if sound else None
