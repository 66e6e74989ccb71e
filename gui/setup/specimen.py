"""The form for the specimen data: its ID, mix, dimensions, masses and notes.

The load is calculated from the height and the diameter. So these are never carried over to the next specimen, and
example values are offered only on the simulator.
"""

import re
from collections.abc import Mapping

from analysis.method import Method
from analysis.units import Display, parse_quantity
from gui.parts.basics import label
from gui.parts.fields import Choice, QuantityField, TextField
from gui.parts.forms import Form
from gui.parts.tiles import NO_VALUE

EXAMPLE_SIZES = {"in": {"height": "1.89 in", "diameter": "4.01 in"}, "mm": {"height": "48 mm", "diameter": "102 mm"}}
_REQUIRED = {"id": "ID", "height": "height", "diameter": "diameter"}
_MEASUREMENT_KEYS = ("height", "diameter", "dry_mass", "submerged_mass", "saturated_mass", "notes")
_KEYS_NEVER_CARRIED_OVER = (*_MEASUREMENT_KEYS, "temperature", "conditioning")
_METHOD_DEPENDENT_KEYS = ("gauge_length", "conditioning")
_DEFAULT_STRIP_WIDTH = "0.5 in"
_MEASURE_IT = "measure it"
_LAST_NUMBER = re.compile(r"\d{1,9}(?=\D*$)")


def next_id(used_id: str) -> str:
    """Add one to the last number in an ID, so that "A-007" gives "A-008". Return "" if the ID has no number."""
    match = _LAST_NUMBER.search(used_id)
    if not match:
        return ""
    digits = match.group()
    next_digits = str(int(digits) + 1).zfill(len(digits))
    return used_id[: match.start()] + next_digits + used_id[match.end() :]


def describe_missing_data(specimen_data: Mapping[str, str]) -> str:
    """List the required values that are missing, as in "height and diameter". Return "" if none is missing."""
    missing = [name for key, name in _REQUIRED.items() if key not in specimen_data]
    if len(missing) <= 1:
        return "".join(missing)
    return f"{', '.join(missing[:-1])} and {missing[-1]}"


def _in_display_units(length: str, display: Display) -> str:
    return display.show(parse_quantity(length, "length").value, "length")


class SpecimenForm(Form):
    def __init__(self) -> None:
        super().__init__(
            {
                "id": ("Specimen &ID", TextField()),
                "mix": ("&Mix", TextField()),
                "height": ("H&eight", QuantityField("length", _MEASURE_IT)),
                "diameter": ("&Diameter", QuantityField("length", _MEASURE_IT)),
                "strip_width": ("Strip width", QuantityField("length")),
                "gauge_length": ("Gauge length", QuantityField("length", "the diameter")),
                "conditioning": ("Conditioning", Choice({"": "not stated", "dry": "dry", "wet": "wet"})),
                "dry_mass": ("Dry mass", QuantityField("mass", "optional")),
                "submerged_mass": ("Mass in water", QuantityField("mass", "optional")),
                "saturated_mass": ("Saturated mass", QuantityField("mass", "optional")),
                "temperature": ("Temperature", QuantityField("temperature", "optional")),
                "operator": ("Operator", TextField()),
                "notes": ("Notes", TextField()),
            }
        )
        self.gravity = label(NO_VALUE)
        below_masses = list(self.fields).index("saturated_mass") + 1
        self._layout.insertRow(below_masses, "Bulk spec. gravity", self.gravity)
        self._example_measurements: dict[str, str] | None = None

    def raw_values(self) -> dict[str, str]:
        """Return the content of every field, even if it is hidden or cannot be read."""
        return {key: field.value_or_raw_text() for key, field in self.fields.items()}

    def _measurements(self) -> dict[str, str]:
        return {key: self[key].value_or_raw_text() for key in _MEASUREMENT_KEYS}

    @property
    def shows_example(self) -> bool:
        return self._measurements() == self._example_measurements

    @property
    def has_measurements(self) -> bool:
        """True if the user has typed any measurement or note."""
        return any(self._measurements().values()) and not self.shows_example

    def show_example(self, specimen_data: Mapping[str, str]) -> None:
        """Fill in example values, so that a new user can try the simulator at once."""
        for key, text in specimen_data.items():
            self[key].set_value(text)
        self._example_measurements = self._measurements()

    def remove_example(self) -> None:
        """Clear each example measurement that the user has not replaced."""
        example = self._example_measurements
        if example is None:
            return
        for key, text in self._measurements().items():
            if text == example[key]:
                self[key].set_value("")
        self._example_measurements = None

    def clear_for_next(self, specimen_id: str) -> None:
        """Clear the values that belong to one specimen, and set the next ID. The mix and the operator stay."""
        self._example_measurements = None
        for key in _KEYS_NEVER_CARRIED_OVER:
            self[key].set_value("")
        self["id"].set_value(specimen_id)

    def set_method(self, method: Method, nominal_data: Mapping[str, str], display: Display) -> None:
        """Show the defaults and a campaign's nominal size as hints, and hide blank fields that the method ignores."""
        method_data = method.program.get("specimen", {})
        strip_width = nominal_data.get("strip_width") or method_data.get("strip_width") or _DEFAULT_STRIP_WIDTH
        self["strip_width"].edit.setPlaceholderText(_in_display_units(strip_width, display))
        for key in ("height", "diameter"):
            hint = _MEASURE_IT
            if key in nominal_data:
                hint += f"; about {_in_display_units(nominal_data[key], display)}"
            self[key].edit.setPlaceholderText(hint)
        ignored = [key for key in _METHOD_DEPENDENT_KEYS if not method.takes(f"specimen.{key}")]
        self.show_all_except(key for key in ignored if not self[key].value_or_raw_text())
