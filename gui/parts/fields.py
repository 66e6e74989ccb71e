"""The fields of forms. Each has a control, a label for its unit, and a line for its error message.

Values go in and out as text, in the form that a YAML file would have, such as "48 mm". The computer's locale never
changes how a number is read.
"""

import contextlib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from analysis.readers.yaml.fields import read_number
from analysis.units import Display, Quantity, figure, parse_quantity, unit
from gui.parts.basics import button, column, label, row, set_style_property
from gui.parts.dialogs import ChooserMode, choose_path

REQUIRED = "Fill this in."
"""The error message for a required field that is blank."""
_SAME_IN_SI_AND_US = {"time": "s", "frequency": "Hz", "mass": "g", "percentage": "%", "voltage": "V"}
_WIDEST_UNIT = "mm/V"  # Every unit label is at least this wide, so that the controls line up.


def with_decimal_point(text: str) -> str:
    """Replace a decimal comma with a point, so that "1,5 mm" becomes "1.5 mm".

    Raises ValueError for a text such as "1,250", in which the comma could also be a thousands separator.
    """
    text = text.strip()
    if "," not in text:
        return text
    match = re.fullmatch(r"([+-]?\d*),(\d+)([^\d,.]*)", text)
    if not match:
        raise ValueError("Do not use thousands separators.")
    whole, decimals, rest = match.groups()
    is_below_one = not whole.lstrip("+-0")
    if len(decimals) == 3 and not is_below_one:
        raise ValueError(f"Ambiguous: write {whole}.{decimals} or {whole}{decimals}.")
    return f"{whole}.{decimals}{rest}"


class Field(QWidget):
    """The base class of all fields."""

    changed = Signal()

    def __init__(self, control: QWidget, symbol: str = "") -> None:
        super().__init__()
        self.control = control
        self.error = label(style="error", wrap=True)
        self.unit_label = label(symbol, "faint")
        self.unit_label.setMinimumWidth(self.fontMetrics().horizontalAdvance(_WIDEST_UNIT))
        self.control_row = row((control, 1), self.unit_label, spacing=5)
        self.setLayout(column(self.control_row, self.error, spacing=1))
        self.setFocusProxy(control)
        self.error.hide()

    def value(self) -> str:
        """Return the value, or "" if the field is blank. Raises ValueError if the input cannot be read."""
        raise NotImplementedError

    def set_value(self, text: str) -> None:
        raise NotImplementedError

    def value_or_raw_text(self) -> str:
        """Return the value. If the input cannot be read, return it as it was typed."""
        try:
            return self.value()
        except ValueError:
            return str(self.control.property("text"))

    def show_error(self, message: str) -> None:
        """Show a message below the control. An empty message removes the error."""
        self.error.setText(message)
        self.error.setVisible(bool(message))
        set_style_property(self.control, "bad", bool(message))


class TextField(Field):
    """A field for free text. The hint is shown in grey while the field is blank."""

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


class PathField(TextField):
    """A text field with a button that opens a file chooser."""

    def __init__(
        self, title: str, file_filter: str = "", mode: ChooserMode = "file", hint: str = "", start: Path | str = ""
    ) -> None:
        super().__init__(hint)

        def browse() -> None:
            choose_path(self, title, file_filter, lambda path: self.set_value(str(path)), self.value() or start, mode)

        browse_button = button("…", browse)
        browse_button.setAccessibleName(f"Browse: {title}")
        browse_button.setFixedWidth(self.unit_label.minimumWidth())
        browse_button.setStyleSheet("padding: 3px 0")
        self.unit_label.hide()
        self.control_row.addWidget(browse_button)


class NumberField(TextField):
    """A text field that accepts a decimal comma. It checks nothing else."""

    def value(self) -> str:
        return with_decimal_point(super().value())


class QuantityField(TextField):
    """A field for a number with a unit. If the user types no unit, the unit beside the field applies.

    `kind` is the kind of quantity, such as "length". The unit beside the field follows the choice of SI or US units,
    unless `symbol` fixes it. The user may also type a quantity of one of the `other_kinds`.
    """

    def __init__(self, kind: str, hint: str = "", symbol: str = "", other_kinds: tuple[str, ...] = ()) -> None:
        super().__init__(hint, symbol or _SAME_IN_SI_AND_US.get(kind, ""))
        self._default_kind = kind
        self._other_kinds = other_kinds
        self._has_fixed_unit = bool(symbol)
        # A value that was converted from another unit is shown rounded. Its exact quantity is kept, and is used for
        # as long as the text stays the same, so that a change of units does not change a load.
        self._rounded_text = ""
        self._exact_quantity: Quantity | None = None
        self.set_display(Display())

    def _read_quantity(self) -> Quantity | None:
        text = with_decimal_point(self.edit.text())
        if text == self._rounded_text:
            return self._exact_quantity
        if not text:
            return None
        has_no_unit = re.fullmatch(r"[\d.eE+-]+", text)
        if has_no_unit:
            text = f"{text} {self.unit_label.text()}"
        return parse_quantity(text, self._default_kind, *self._other_kinds)

    def value(self) -> str:
        quantity = self._read_quantity()
        if quantity is None:
            return ""
        if quantity is self._exact_quantity:
            shown_unit = unit(self.unit_label.text())
            return f"{shown_unit.from_base(quantity.value):.6g} {shown_unit.symbol}"
        return str(quantity)

    def set_value(self, text: str) -> None:
        """Show a quantity in the field's unit. Any other text is shown as it is."""
        self._rounded_text = ""
        self._exact_quantity = None
        shown_unit = unit(self.unit_label.text())
        with contextlib.suppress(ValueError):
            quantity = parse_quantity(text, self._default_kind)
            if quantity.unit == shown_unit:
                text = f"{quantity.number:.10g}"
            else:
                text = figure(shown_unit.from_base(quantity.value))
                self._rounded_text = text
                self._exact_quantity = quantity
        super().set_value(text)

    def set_default_kind(self, kind: str) -> None:
        """Choose which kind of quantity a number without a unit is."""
        if kind == self._default_kind:
            return
        all_kinds = (self._default_kind, *self._other_kinds)
        self._default_kind = kind
        self._other_kinds = tuple(other for other in all_kinds if other != kind)
        self.set_display(self._display)

    def set_display(self, display: Display) -> None:
        """Change to the units of `display`, and convert the value."""
        self._display = display
        try:
            text = str(self._read_quantity() or "")
        except ValueError:
            text = self.edit.text()
        if not self._has_fixed_unit:
            self.unit_label.setText(_unit_symbol(self._default_kind, display))
        self.set_value(text)
        self.changed.emit()


def _unit_symbol(kind: str, display: Display) -> str:
    if kind in _SAME_IN_SI_AND_US:
        return _SAME_IN_SI_AND_US[kind]
    if kind == "speed":
        return f"{display.length}/min"
    return getattr(display, kind)


class TemperatureDifferenceField(QuantityField):
    """A field for a difference of temperature, for which 9 °F converts to 5 °C."""

    def __init__(self, hint: str = "") -> None:
        super().__init__("temperature", hint)

    def set_value(self, text: str) -> None:
        with contextlib.suppress(ValueError):
            difference = parse_quantity(text, "temperature").span
            text = f"{difference / unit(self.unit_label.text()).factor:.6g}"
        TextField.set_value(self, text)


class FractionField(QuantityField):
    """A field that shows a percentage. It can also be set with a fraction, such as "0.25"."""

    def __init__(self, hint: str = "") -> None:
        super().__init__("percentage", hint)

    def set_value(self, text: str) -> None:
        with contextlib.suppress(ValueError):
            text = f"{100 * read_number(text):.6g} %"
        super().set_value(text)


class Choice(Field):
    """A drop-down list. `choices` lists the values, or maps each value to the text that is shown for it.

    The list asks for the width of `characters` characters, however long its items are.
    """

    def __init__(self, choices: Mapping[str, str] | Iterable[str] = (), characters: int = 8) -> None:
        self.box = QComboBox(minimumContentsLength=characters, maxVisibleItems=20)
        self.box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        super().__init__(self.box)
        self.set_choices(choices)
        self.box.currentIndexChanged.connect(self.changed)

    def set_choices(self, choices: Mapping[str, str] | Iterable[str]) -> None:
        """Replace the items. The selected value stays selected if it is one of the new choices."""
        previous = self.value()
        self.box.blockSignals(True)
        self.box.clear()
        for value in choices:
            text = choices[value] if isinstance(choices, Mapping) else value
            self.box.addItem(text, value)
        self.box.setCurrentIndex(max(0, self.box.findData(previous)))
        self.box.view().setMinimumWidth(self.box.view().sizeHintForColumn(0) + 24)
        self.box.blockSignals(False)
        if self.value() != previous:
            self.changed.emit()

    def value(self) -> str:
        return self.box.currentData() or ""

    def set_value(self, text: str) -> None:
        """Select a value. A value that is not in the list is added, so that no other value silently replaces it."""
        index = max(self.box.findData(text), self.box.findData(text.lower()))
        if index >= 0:
            self.box.setCurrentIndex(index)
        elif text:
            self.box.addItem(text, text)
            self.box.setCurrentIndex(self.box.count() - 1)
        else:
            self.box.setCurrentIndex(0)

    def without_unit_label(self) -> "Choice":
        """Remove the space that is kept for a unit, and return this field."""
        self.unit_label.hide()
        return self
