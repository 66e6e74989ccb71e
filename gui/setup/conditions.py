"""The form for the conditions of a test: its end criteria, its temperature and its limits.

*Compensation* is a small automatic correction of the command, so that the load peaks meet their target.
"""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from analysis.method import Method
from analysis.readers.yaml.document import Place
from gui.parts.basics import column
from gui.parts.fields import (
    Choice,
    Field,
    FractionField,
    NumberField,
    QuantityField,
    TemperatureDifferenceField,
    TextField,
)
from gui.parts.forms import Form, RowList

CONDITIONS_TITLE = "End criteria, temperature and limits"
METHOD_DEPENDENT_KEYS = ("runout", "failure", "compensation")
"""The fields for these keys of a program are shown only if the method uses them."""
_KEYS_THAT_NEED_A_TARGET = ("temperature.band", "temperature.soak", "temperature.outside")


def _make_limit_fields() -> list[Field]:
    channel = Choice(("horizontal", "vertical", "load", "temperature"), characters=7)
    side = Choice(("above", "below"), characters=4)
    action = Choice(("stop", "pause", "log"), characters=4)
    return [channel, side, NumberField("e.g. 2 mm"), action]


class ConditionsForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.form = Form(
            {
                "runout": ("Run-out at", TextField("optional", "cycles")),
                "failure.stiffness": ("Stiffness falls to", FractionField("of its early value; optional")),
                "failure.horizontal": ("Opening reaches", QuantityField("length", "permanent; optional")),
                "failure.vertical": ("Stroke reaches", QuantityField("length", "permanent; optional")),
                "temperature.target": ("Chamber target", QuantityField("temperature", "optional; the test waits")),
                "temperature.band": ("Tolerance ±", TemperatureDifferenceField("1 °C")),
                "temperature.soak": ("Soak time", QuantityField("time", "0", "min")),
                "temperature.outside": ("Out of tolerance", Choice({"": "pause", "stop": "stop", "log": "log"})),
                "compensation": ("Compensation", QuantityField("percentage", "15 at most; 0 is off")),
            }
        )
        self.limits = RowList("Limit", _make_limit_fields, "in addition to the rig's limits")
        self.setLayout(column(self.form, self.limits, spacing=4))
        self._unused_keys: list[str] = []
        self.form.changed.connect(self._show_relevant_fields)
        self.limits.changed.connect(self.changed)
        self._show_relevant_fields()

    def set_method(self, method: Method) -> None:
        self._unused_keys = [key for key in METHOD_DEPENDENT_KEYS if not method.takes(key)]
        self._show_relevant_fields()

    def _show_relevant_fields(self) -> None:
        hidden = [key for key in self.form.fields if key.partition(".")[0] in self._unused_keys]
        has_target = self.form["temperature.target"].edit.text().strip()
        if not has_target:
            hidden += _KEYS_THAT_NEED_A_TARGET
        self.form.show_all_except(hidden)
        self.changed.emit()

    def fill(self, program: Mapping[str, Any]) -> dict[str, Any]:
        """Set the fields from a program's data. Return the part of the data that has no field here."""
        data = dict(program)
        temperature = data.get("temperature") or {}
        if str(temperature.get("outside")).lower() == "pause":  # This is the default, whose value in the list is "".
            data["temperature"] = {key: text for key, text in temperature.items() if key != "outside"}
        unused = self.form.fill(data)
        rows = []
        for limit in unused.pop("limits", None) or ():
            for side in ("above", "below"):
                if limit.get(side):
                    rows.append([limit["watch"], side, limit[side], limit.get("action") or "stop"])
        self.limits.fill(rows)
        return unused

    def read(self) -> dict[str, Any] | None:
        """Return the conditions as a part of a program's data. Return None after showing an error."""
        data = self.form.read()
        rows = self.limits.read()
        if data is None or rows is None:
            return None
        limits = []
        for channel, side, value, action in rows:
            if not value:
                self.limits.show_error("A limit needs a value.")
                return None
            limits.append({"watch": channel, side: value, "action": action})
        if limits:
            data["limits"] = limits
        return data

    def show_error(self, place: Place, message: str) -> bool:
        """Show a message beside the field for `place`. Return whether there is such a field."""
        if place and place[0] == "limits":
            self.limits.show_error(message)
            return True
        return self.form.show_error(place, message)
