"""What ends a test or holds it back: end criteria, limits and the temperature."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from analysis.method import Method
from analysis.readers.yaml.document import Place
from gui.parts.basics import column
from gui.parts.fields import Choice, Entry, Field, NumberField, QuantityField, ShareField, SpanField
from gui.parts.forms import Form, Rows

_ACTIONS = {"stop": "stop", "pause": "pause", "log": "note it"}
OPTIONAL_KEYS = ("runout", "failure", "compensation")
"""These are shown only if the method takes them."""
_OF_A_TARGET = ("temperature.band", "temperature.soak", "temperature.outside")


def _limit() -> list[Entry]:
    watched = ("horizontal", "vertical", "load", "temperature")
    return [Choice(watched, 7), Choice(("above", "below"), 4), NumberField("as 2 mm"), Choice(_ACTIONS, 4)]


class Conditions(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.form = Form(
            {
                "runout": ("Run-out at", Field("optional", "cycles")),
                "failure.stiffness": ("Stiffness falls to", ShareField("of its early value; optional")),
                "failure.horizontal": ("Opening reaches", QuantityField("length", "permanent; optional")),
                "failure.vertical": ("Stroke reaches", QuantityField("length", "permanent; optional")),
                "temperature.target": ("Chamber at", QuantityField("temperature", "waits for it; optional")),
                "temperature.band": ("Within ±", SpanField("1 °C")),
                "temperature.soak": ("Soak for", QuantityField("time", "0", "min")),
                "temperature.outside": ("Outside it", Choice({"": "pause", "stop": "stop", "log": "note it"})),
                "compensation": ("Compensation", QuantityField("percentage", "15 at most; 0 is off")),
            }
        )
        self.limits = Rows("Limit", _limit, "beside the rig's own")
        self.setLayout(column(self.form, self.limits, spacing=4))
        self._unused_keys: list[str] = []
        self.form.changed.connect(self._rearrange)
        self.limits.changed.connect(self.changed)
        self._rearrange()

    def suit(self, method: Method) -> None:
        self._unused_keys = [key for key in OPTIONAL_KEYS if not method.takes(key)]
        self._rearrange()

    def _rearrange(self) -> None:
        hidden = [key for key in self.form.fields if key.partition(".")[0] in self._unused_keys]
        if not self.form["temperature.target"].edit.text().strip():
            hidden += _OF_A_TARGET
        self.form.show_only(key for key in self.form.fields if key not in hidden)
        self.changed.emit()

    def fill(self, program: Mapping[str, Any]) -> dict[str, Any]:
        """Gives back what it has no field for."""
        rest = dict(program)
        if str((chamber := rest.get("temperature") or {}).get("outside")).lower() == "pause":
            rest["temperature"] = {key: text for key, text in chamber.items() if key != "outside"}
        rest = self.form.fill(rest)
        self.limits.fill(
            (limit["watch"], side, limit[side], limit.get("action") or "stop")
            for limit in rest.pop("limits", None) or ()
            for side in ("above", "below")
            if limit.get(side)
        )
        return rest

    def read(self) -> dict[str, Any] | None:
        data, rows = self.form.read(), self.limits.read()
        if data is None or rows is None:
            return None
        if not all(value for _, _, value, _ in rows):
            self.limits.show_error("A limit needs a value.")
            return None
        limits = [{"watch": watch, side: value, "action": action} for watch, side, value, action in rows]
        return data | ({"limits": limits} if limits else {})

    def show_error(self, place: Place, cause: str) -> bool:
        if place[:1] == ("limits",):
            self.limits.show_error(cause)
            return True
        return self.form.show_error(place, cause)
