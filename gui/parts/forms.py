"""Forms whose fields match the keys of a YAML file, and lists to which the user can add rows.

An error in such a file comes with a `Place`: the keys that lead to the wrong value, such as ("pulse", "frequency").
A form uses the place to show the error beside the right field.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLabel, QWidget

from analysis.messages import text_of
from analysis.readers.yaml.document import Place
from analysis.units import Display
from gui.parts.basics import STRETCH, button, column, label, panel, row
from gui.parts.fields import Field, QuantityField
from gui.parts.wording import for_the_gui

CORRECT_THE_FIELDS = "Correct the marked fields."
_MAX_WIDTH_PIXELS = 460
_TYPICAL_LABEL = "Stiffness falls to."  # Every label is at least this wide, so that neighbouring forms line up.


def form_layout(*rows: tuple[str, QWidget]) -> QFormLayout:
    """Lay out pairs of a label and a widget. An & in a label marks the letter of its keyboard shortcut."""
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for text, widget in rows:
        control = widget.focusProxy() or widget
        control.setAccessibleName(text.replace("&", ""))
        row_label = QLabel(text)
        row_label.setBuddy(control)
        row_label.setMinimumWidth(row_label.fontMetrics().horizontalAdvance(_TYPICAL_LABEL))
        row_label.setContentsMargins(0, 3, 0, 3)
        layout.addRow(row_label, widget)
    return layout


def read_fields(fields: Iterable[Field]) -> list[str] | None:
    """Return the values of the fields. If any field cannot be read, show the errors and return None."""
    values = []
    has_error = False
    for field in fields:
        try:
            values.append(field.value())
            field.show_error("")
        except ValueError as error:
            field.show_error(for_the_gui(text_of(error)))
            has_error = True
    return None if has_error else values


def merge_nested(*mappings: Mapping[str, Any]) -> dict[str, Any]:
    """Merge dictionaries, and also the dictionaries inside them. A later value replaces an earlier one."""
    result: dict[str, Any] = {}
    for mapping in mappings:
        for key, value in mapping.items():
            if isinstance(value, dict) and isinstance(result.get(key), dict):
                result[key] = merge_nested(result[key], value)
            else:
                result[key] = value
    return result


def _pop_nested(data: dict[str, Any], dotted_key: str) -> Any:
    """Remove and return the value of a key such as "pulse.frequency". Inner dictionaries are copied, not changed."""
    key, _, inner_key = dotted_key.partition(".")
    if not inner_key:
        return data.pop(key, None)
    inner = dict(data.pop(key, None) or {})
    value = _pop_nested(inner, inner_key)
    if inner:
        data[key] = inner
    return value


def _nest(dotted_key: str, value: str) -> dict[str, Any]:
    """Turn a key such as "pulse.frequency" into {"pulse": {"frequency": value}}."""
    key, _, inner_key = dotted_key.partition(".")
    if not inner_key:
        return {key: value}
    return {key: _nest(inner_key, value)}


class Form(QWidget):
    """A column of labelled fields. `rows` maps each key, such as "pulse.frequency", to its label and its field.

    A hidden field keeps its text, but it is not read.
    """

    changed = Signal()

    def __init__(self, rows: Mapping[str, tuple[str, Field]]) -> None:
        super().__init__()
        self.fields = {key: field for key, (_, field) in rows.items()}
        self._layout = form_layout(*rows.values())
        self._shown_keys = list(rows)
        self.setLayout(self._layout)
        self.setMaximumWidth(_MAX_WIDTH_PIXELS)
        for field in self.fields.values():
            field.changed.connect(self.changed)

    def __getitem__(self, key: str) -> Any:
        return self.fields[key]

    def show_only(self, keys: Iterable[str]) -> None:
        wanted = set(keys)
        self._shown_keys = [key for key in self.fields if key in wanted]
        for key, field in self.fields.items():
            self._layout.setRowVisible(field, key in wanted)

    def show_all_except(self, keys: Iterable[str]) -> None:
        self.show_only(self.fields.keys() - set(keys))

    def read_flat(self) -> dict[str, str] | None:
        """Return the value of each visible field by its key, including blank ones. Return None after an error."""
        values = read_fields(self.fields[key] for key in self._shown_keys)
        if values is None:
            return None
        return dict(zip(self._shown_keys, values, strict=True))

    def read(self) -> dict[str, Any] | None:
        """Return the values that are not blank, nested as in a file. Return None after an error."""
        values = self.read_flat()
        if values is None:
            return None
        return merge_nested(*[_nest(key, value) for key, value in values.items() if value])

    def fill(self, data: Mapping[str, Any], keys: Iterable[str] | None = None) -> dict[str, Any]:
        """Set all fields, or those of `keys`, from nested data. Return the part of the data that was not used."""
        unused = dict(data)
        if keys is None:
            keys = self.fields
        for key in keys:
            value = _pop_nested(unused, key)
            self.fields[key].set_value(str(value or ""))
        return unused

    def show_error(self, place: Place, message: str) -> bool:
        """Show a message beside the first visible field that belongs to `place`. Return whether there is one."""
        path = ".".join(map(str, place))
        if not path:
            return False
        for key in self._shown_keys:
            if path == key or path.startswith(f"{key}.") or key.startswith(f"{path}."):
                self.fields[key].show_error(message)
                return True
        return False


class RowList(QWidget):
    """A list in which the user adds and removes rows. `make_fields` makes the fields of one new row."""

    changed = Signal()

    def __init__(self, name: str, make_fields: Callable[[], Sequence[Field]], hint: str = "") -> None:
        super().__init__()
        self._name = name
        self._make_fields = make_fields
        self.display = Display()
        self.rows: dict[QWidget, Sequence[Field]] = {}
        self.error = label(style="error", wrap=True)
        self._rows_layout = column(spacing=3)
        add_button = button(f"+ {name}", self._add_blank_row, "quiet")
        footer = row(add_button, label(hint, "faint", elide=True), STRETCH)
        self.setLayout(column(self._rows_layout, self.error, footer, spacing=2))
        self.setMaximumWidth(_MAX_WIDTH_PIXELS)
        self.setFocusProxy(add_button)
        self.error.hide()

    def _add_blank_row(self) -> None:
        fields = self.add_row()
        fields[0].setFocus()

    def add_row(self, values: Sequence[str] = ()) -> Sequence[Field]:
        fields = self._make_fields()
        remove_button = button("✕", lambda: self._remove_row(row_widget), "quiet")
        remove_button.setAccessibleName(f"Remove this {self._name.lower()}")
        stretched_fields = [(field, 1) for field in fields]
        row_widget = panel(row(*stretched_fields, remove_button, spacing=4))
        for field in fields:
            field.control.setAccessibleName(self._name)
            if isinstance(field, QuantityField):
                field.set_display(self.display)
            else:
                field.unit_label.hide()
            field.changed.connect(self.changed)
        for field, value in zip(fields, values, strict=False):
            field.set_value(value)
        self.rows[row_widget] = fields
        self._rows_layout.addWidget(row_widget)
        self.changed.emit()
        return fields

    def _remove_row(self, row_widget: QWidget) -> None:
        del self.rows[row_widget]
        row_widget.hide()
        row_widget.deleteLater()
        self.changed.emit()

    def fill(self, rows: Iterable[Sequence[str]]) -> None:
        """Replace all rows."""
        for row_widget in list(self.rows):
            self._remove_row(row_widget)
        for values in rows:
            self.add_row(values)

    def read(self) -> list[list[str]] | None:
        """Return the values of each row that is not completely blank. Return None after an error."""
        self.show_error("")
        rows = [read_fields(fields) for fields in self.rows.values()]
        if None in rows:
            return None
        return [values for values in rows if values and any(values)]

    def show_error(self, message: str) -> None:
        self.error.setText(message)
        self.error.setVisible(bool(message))


def set_display(parent: QWidget, display: Display) -> None:
    """Change all the fields inside `parent` to the units of `display`."""
    for row_list in parent.findChildren(RowList):
        row_list.display = display
    for field in parent.findChildren(QuantityField):
        field.set_display(display)
