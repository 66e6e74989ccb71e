"""The specimen sheet."""

import re

from PySide6.QtWidgets import QWidget

from gui.parts.basics import column, label
from gui.parts.fields import Field, QuantityField, form

EXAMPLE = {"id": "1", "mix": "limestone", "height": "1.89 in", "diameter": "4.01 in", "strip_width": "0.5 in"}


def next_id(used: str) -> str:
    """`A-007` is followed by `A-008`."""
    return re.sub(r"\d{1,9}(?=\D*$)", lambda digits: str(int(digits[0]) + 1).zfill(len(digits[0])), used, count=1)


class SpecimenForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        rows = {
            "id": ("Specimen &id", Field()),
            "mix": ("&Mix", Field()),
            "height": ("&Height", QuantityField("length")),
            "diameter": ("&Diameter", QuantityField("length")),
            "strip_width": ("Strip width", QuantityField("length")),
            "gauge_length": ("Gauge length", QuantityField("length", "the diameter")),
            "conditioning": ("Conditioning", Field("dry or wet; optional")),
            "dry_mass": ("Dry mass", QuantityField("mass", "optional")),
            "submerged_mass": ("Mass in water", QuantityField("mass", "optional")),
            "saturated_mass": ("Saturated mass", QuantityField("mass", "optional")),
            "temperature": ("Temperature", QuantityField("temperature", "optional")),
            "operator": ("Operator", Field()),
            "notes": ("Notes", Field()),
        }
        self.fields = {key: field for key, (_, field) in rows.items()}
        self.gravity = label("–")
        layout = form(*rows.values())
        layout.insertRow(10, "Bulk spec. gravity", self.gravity)
        self.setLayout(column(layout))

    def fill(self, sheet: dict[str, str]) -> None:
        for key, field in self.fields.items():
            field.set_value(str(sheet.get(key) or ""))
