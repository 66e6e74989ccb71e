"""The specimen sheet."""

import re
from collections.abc import Mapping

from analysis.method import Method
from analysis.units import Display, parse_quantity
from gui.parts.basics import label
from gui.parts.fields import Choice, Field, QuantityField
from gui.parts.forms import Form

EXAMPLES = {"in": {"height": "1.89 in", "diameter": "4.01 in"}, "mm": {"height": "48 mm", "diameter": "102 mm"}}
NEEDED = ("id", "height", "diameter")
_TYPED = ("height", "diameter", "dry_mass", "submerged_mass", "saturated_mass", "notes")
OF_ONE_SPECIMEN = (*_TYPED, "temperature", "conditioning")
"""Never carried on to the next."""
_OPTIONAL = ("gauge_length", "conditioning")
_MEASURE = "measure it"


def next_id(used: str) -> str:
    """`A-007` is followed by `A-008`, and `core` by nothing."""
    following = re.sub(r"\d{1,9}(?=\D*$)", lambda digits: str(int(digits[0]) + 1).zfill(len(digits[0])), used, count=1)
    return following if following != used else ""


class SpecimenForm(Form):
    def __init__(self) -> None:
        super().__init__(
            {
                "id": ("Specimen &id", Field()),
                "mix": ("&Mix", Field()),
                "height": ("H&eight", QuantityField("length", _MEASURE)),
                "diameter": ("&Diameter", QuantityField("length", _MEASURE)),
                "strip_width": ("Strip width", QuantityField("length")),
                "gauge_length": ("Gauge length", QuantityField("length", "the diameter")),
                "conditioning": ("Conditioning", Choice({"": "not stated", "dry": "dry", "wet": "wet"})),
                "dry_mass": ("Dry mass", QuantityField("mass", "optional")),
                "submerged_mass": ("Mass in water", QuantityField("mass", "optional")),
                "saturated_mass": ("Saturated mass", QuantityField("mass", "optional")),
                "temperature": ("Temperature", QuantityField("temperature", "optional")),
                "operator": ("Operator", Field()),
                "notes": ("Notes", Field()),
            }
        )
        self.gravity = label("–")
        self.rows.insertRow(10, "Bulk spec. gravity", self.gravity)
        self._example: dict[str, str] | None = None

    def _own_texts(self) -> dict[str, str]:
        return {key: self[key].as_typed() for key in _TYPED}

    def show_example(self, sheet: Mapping[str, str]) -> None:
        """So that a newcomer can try the simulator at once."""
        for key, text in sheet.items():
            self[key].set_value(text)
        self._example = self._own_texts()

    @property
    def is_example(self) -> bool:
        return self._example == self._own_texts()

    def drop_example(self) -> None:
        """Whatever of it has not been typed over."""
        for key, text in self._own_texts().items() if self._example else ():
            if self._example and text == self._example[key]:
                self[key].set_value("")
        self._example = None

    @property
    def is_measured(self) -> bool:
        return any(self._own_texts().values()) and not self.is_example

    def as_typed(self) -> dict[str, str]:
        return {key: field.as_typed() for key, field in self.fields.items()}

    def move_on(self, following: str) -> None:
        self._example = None
        for key in OF_ONE_SPECIMEN:
            self[key].set_value("")
        self["id"].set_value(following)

    def suit(self, method: Method, nominal: Mapping[str, str], display: Display) -> None:
        """Say what a blank field stands for."""

        def shown(text: str) -> str:
            return display.show(parse_quantity(text, "length").value, "length")

        strip = nominal.get("strip_width") or method.program.get("specimen", {}).get("strip_width")
        self["strip_width"].edit.setPlaceholderText(shown(strip or "0.5 in"))
        for key in ("height", "diameter"):
            self[key].edit.setPlaceholderText(
                f"{_MEASURE}; about {shown(nominal[key])}" if key in nominal else _MEASURE
            )
        unused = [key for key in _OPTIONAL if not method.takes(f"specimen.{key}")]
        self.show_only(key for key, text in self.as_typed().items() if key not in unused or text)
