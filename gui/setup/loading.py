"""The form for a program's loading. What it shows depends on the choice in the list of methods.

- For a standard method, it shows only the values that the method needs.
- For the custom loading, the user chooses a *protocol*. One stress and two stresses each have a short form. Any other
  program is entered in the block editor.
- For a single-block loading, such as a ramp, it shows the keys of that block.

A program that is opened from a file may have *extra keys*, for which there is no field. These are kept and listed.

A *level* is the peak stress of the load pulses. Some methods give it as a percentage of the strength.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

import configs
from analysis.method import Method
from analysis.methods import bare_method
from analysis.readers.yaml.document import Place
from analysis.record import FIRST_METHOD
from analysis.units import Display
from gui.parts.basics import Notice, button, card, column, label
from gui.parts.dialogs import TABLE_FILES, YAML_FILES, choose_path
from gui.parts.fields import REQUIRED, Choice, NumberField, PathField, QuantityField
from gui.parts.forms import Form, merge_nested
from gui.parts.wording import for_the_gui
from gui.setup.blocks import Block, BlockEditor
from gui.setup.conditions import CONDITIONS_TITLE, METHOD_DEPENDENT_KEYS, ConditionsForm
from gui.setup.methods import (
    CUSTOM_LOADING,
    SINGLE_BLOCK_LOADINGS,
    level_keys,
    level_kind,
    method_choices,
    method_or_none,
    single_block_loading_for,
)

ONE_LEVEL = "One stress, to fracture"
TWO_LEVELS = "Two levels"
ANY_BLOCKS = "Any program of blocks"
_KEYS_BY_PROTOCOL = {ONE_LEVEL: ("stress",), TWO_LEVELS: ("first_stress", "first_length", "stress"), ANY_BLOCKS: ()}

# These two are further choices in the list of methods.
_CHOOSE_FILE = "from a file"
_AS_OPENED = "as opened"  # An opened program has blocks that the editor cannot show.

# The block editor cannot show a block that has one of these keys.
_KEYS_BEYOND_THE_EDITOR = {"pulse", "hold", "of_level", "remove_gauge", "ramp"}
_CUSTOM_LOADING_KEYS = ("pulse.shape", "pulse.frequency", "pulse.duration", "preload", "reference")
_CUSTOM_LOADING_SECTIONS: tuple[str, ...] = ("pulse", "preload", "reference")
_DEFAULT_PRELOAD = "20 lbf"  # This is the preload of a program that gives none.
_US_EXAMPLE = {"first_stress": "16 psi", "stress": "32 psi", "preload": "20 lbf", "ramp": "2 in/min"}
_SI_EXAMPLE = {"first_stress": "110 kPa", "stress": "220 kPa", "preload": "89 N", "ramp": "50 mm/min"}


def example_values(display: Display) -> dict[str, Any]:
    """Return the values with which the form starts, as round numbers in the display's units."""
    values = _US_EXAMPLE if display.length == "in" else _SI_EXAMPLE
    return {
        **values,
        "first_length": "2000",
        "pulse": {"frequency": "1 Hz", "duration": "0.4 s"},
        "blocks": [{"stress": values["stress"], "until": "fracture"}],
    }


def _all_choices() -> dict[str, str]:
    choices = method_choices()
    for name, loading in SINGLE_BLOCK_LOADINGS.items():
        choices[name] = loading.title
    choices[_CHOOSE_FILE] = "Your laboratory's own method file…"
    return choices


def _fits_the_editor(blocks: list[Block]) -> bool:
    for block in blocks:
        if block.keys() & _KEYS_BEYOND_THE_EDITOR or not _fits_the_editor(block.get("blocks", [])):
            return False
    return True


def _protocol_values(blocks: list[Block]) -> dict[str, str]:
    """Return the simplest protocol that can show these blocks, with the values of its short form."""
    *earlier, last = blocks
    are_all_stresses = all("stress" in block for block in blocks)
    if len(earlier) > 1 or not are_all_stresses or last.get("until") != "fracture":
        return {"protocol": ANY_BLOCKS}
    if not earlier:
        return {"protocol": ONE_LEVEL, "stress": last["stress"]}
    first = earlier[0]
    length = _cycles_or_percentage(first)
    if not length:
        return {"protocol": ANY_BLOCKS}
    return {"protocol": TWO_LEVELS, "first_stress": first["stress"], "first_length": length, "stress": last["stress"]}


def _cycles_or_percentage(block: Block) -> str:
    """Return a block's length as a number of cycles or as a percentage of the life, or "" if it is neither."""
    fraction = block.get("life_fraction", "")
    if "%" in fraction:
        return fraction
    if fraction:
        return f"{100 * float(fraction):.6g} %"
    return block.get("cycles", "")


def _describe_keys(data: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Yield a short text for each value of nested data, such as "failure from cycle 80"."""
    for key, value in data.items():
        name = f"{prefix}{key}".replace("_", " ")
        if isinstance(value, dict):
            yield from _describe_keys(value, f"{name} ")
        elif key == "blocks":
            yield "its own blocks"
        else:
            yield f"{name} {value}"


def _describe_method(method: Method) -> str:
    """Say where a method comes from, and how its file departs from the installed one."""
    origin = method.unconfirmed
    if method.source:
        origin = f"Based on {method.source}. {method.unconfirmed}".strip()
    lines = [origin] if origin else []
    lines += [f"Departure: {for_the_gui(departure)}" for departure in method.departures]
    return "\n".join(lines)


def _make_block_form() -> Form:
    return Form(
        {
            "protocol": ("&Protocol", Choice(list(_KEYS_BY_PROTOCOL))),
            "first_stress": ("First stress", QuantityField("stress")),
            "first_length": ("Applied for", NumberField("or a % of the life", "cycles")),
            "stress": ("Peak stress", QuantityField("stress")),
            "ramp": ("Ram speed", QuantityField("speed")),
            "travel": ("Maximum travel", QuantityField("length", "5 mm")),
        }
    )


def _make_program_form() -> Form:
    strength = PathField("Choose a folder of strength tests", mode="folder", hint="e.g. 1.7 MPa, or a folder")
    modulus = PathField("Choose a folder of modulus tests", mode="folder", hint="e.g. 5000 MPa; optional")
    reference = PathField("Reference lives", TABLE_FILES, hint="optional", start=configs.FOLDER / "tables")
    return Form(
        {
            "level": ("Level", QuantityField("stress", other_kinds=("percentage", "force"))),
            "strength": ("Strength", strength),
            "modulus": ("Modulus", modulus),
            "pulse.shape": ("Pulse shape", Choice(("haversine", "sine"))),
            "pulse.frequency": ("Frequency", QuantityField("frequency", "1")),
            "pulse.duration": ("Pulse duration", QuantityField("time", "0.4")),
            "preload": ("Preload", QuantityField("force", _DEFAULT_PRELOAD)),
            "reference": ("Reference lives", reference),
        }
    )


class LoadingForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.display = Display()
        self.method_choice = Choice(_all_choices(), characters=24).without_unit_label()
        """The Set up page places this list at its top."""
        self.block_form = _make_block_form()
        """The fields from which the blocks are made."""
        self.program_form = _make_program_form()
        """The fields that are keys of the program itself."""
        self.editor = BlockEditor()
        self.conditions = ConditionsForm()
        self.method_description = label(style="faint", wrap=True)
        self.extra_keys_notice = Notice(button("Remove", self._remove_extra_keys))

        # These record the choices for which the fields are arranged.
        self._choice = CUSTOM_LOADING
        self._protocol = ONE_LEVEL
        self._extra_keys_by_choice: dict[str, dict[str, Any]] = {}
        self._level_by_choice: dict[str, str] = {}
        self._blocks_copied_to_editor: list[Block] | None = None
        """While the editor holds exactly these blocks, the user has not edited them, so they may be replaced."""

        parts = (self.method_description, self.block_form, (self.editor, 1), self.program_form, self.extra_keys_notice)
        self.setLayout(column(card("Loading", *parts), card(CONDITIONS_TITLE, self.conditions)))
        for choice in (self.method_choice, self.block_form["protocol"], self.program_form["pulse.shape"]):
            choice.changed.connect(self._rearrange)
        for part in (self.block_form, self.program_form, self.editor, self.conditions):
            part.changed.connect(self.changed)

    @property
    def method(self) -> Method | None:
        """The method that the program names, if it names one and that can be read."""
        choice = self.method_choice.value()
        if choice in (_AS_OPENED, _CHOOSE_FILE) or choice in SINGLE_BLOCK_LOADINGS:
            return None
        return method_or_none(choice)

    @property
    def analysed_by(self) -> Method:
        """The method that will give the result, even if the program names none."""
        single_block = SINGLE_BLOCK_LOADINGS.get(self.method_choice.value())
        return self.method or bare_method(single_block.calculation if single_block else FIRST_METHOD)

    def _rearrange(self) -> None:
        """Adapt the form to the chosen method and protocol."""
        choice = self.method_choice.value()
        protocol = self.block_form["protocol"].value()
        method = self.method
        if choice == _CHOOSE_FILE:
            self.method_choice.set_value(self._choice)  # The earlier choice stays until a file has been chosen.
            choose_path(self, "Open a method file", YAML_FILES, lambda path: self.method_choice.set_value(str(path)))
            return
        is_opening_editor = protocol == ANY_BLOCKS and self._protocol != ANY_BLOCKS
        if is_opening_editor and self.editor.read() == self._blocks_copied_to_editor:
            self._copy_to_editor(self._read_short_form(self._protocol))
        if choice != self._choice:  # Each method keeps its own level, because a level means something else in each.
            level_field = self.program_form["level"]
            self._level_by_choice[self._choice] = level_field.value_or_raw_text()
            level_field.set_default_kind(level_kind(method))
            level_field.set_value(self._level_by_choice.get(choice, ""))
        self._choice = choice
        self._protocol = protocol
        self._show_relevant_fields(method)
        self._show_extra_keys()
        self.conditions.set_method(self.analysed_by)

    def _show_relevant_fields(self, method: Method | None) -> None:
        if self._choice == CUSTOM_LOADING:
            self.block_form.show_only(["protocol", *_KEYS_BY_PROTOCOL[self._protocol]])
            keys = list(_CUSTOM_LOADING_KEYS)
            if self.program_form["pulse.shape"].value() == "sine":  # A sine fills its whole period.
                keys.remove("pulse.duration")
            self.program_form.show_only(keys)
        else:
            single_block = SINGLE_BLOCK_LOADINGS.get(self._choice)
            self.block_form.show_only(single_block.keys if single_block else ())
            self.program_form.show_only(level_keys(method))
        level_hint = f"default: {method.program.get('level')}" if method else ""
        self.program_form["level"].edit.setPlaceholderText(level_hint)
        self.editor.setVisible(self._uses_editor)
        self.method_description.setText(_describe_method(method) if method else "")
        self.method_description.setVisible(method is not None)

    @property
    def _uses_editor(self) -> bool:
        return self._choice == CUSTOM_LOADING and self._protocol == ANY_BLOCKS

    def _show_extra_keys(self) -> None:
        description = ", ".join(_describe_keys(self._extra_keys_by_choice.get(self._choice, {})))
        if description:
            self.extra_keys_notice.show_text(f"Also from the program file: {description}.")
        else:
            self.extra_keys_notice.clear()

    def _remove_extra_keys(self) -> None:
        self._extra_keys_by_choice.pop(self.method_choice.value(), None)
        self._rearrange()

    def _copy_to_editor(self, blocks: list[Block] | None) -> None:
        if blocks:
            self.editor.fill(blocks)
            self._blocks_copied_to_editor = self.editor.read()

    def fill(self, program: Mapping[str, Any]) -> None:
        """Show the data of a valid program file, except for its name and its specimen."""
        # Each step removes the keys that it shows from `remaining`. The keys that are left are the extra keys.
        remaining = {key: value for key, value in program.items() if key not in ("name", "specimen") and value}
        stress_formula = program.get("specimen", {}).get("stress_formula")
        if stress_formula:
            remaining["specimen"] = {"stress_formula": stress_formula}
        blocks = remaining.get("blocks", [])
        single_block_choice = single_block_loading_for(blocks)

        if "method" in remaining:
            self.method_choice.set_value(remaining.pop("method"))
            remaining = self.program_form.fill(remaining, level_keys(self.method))
        elif single_block_choice:
            del remaining["blocks"]
            self.method_choice.set_value(single_block_choice)
            self.block_form.fill(blocks[0], SINGLE_BLOCK_LOADINGS[single_block_choice].keys)
        elif _fits_the_editor(blocks):
            del remaining["blocks"]
            pulse_data = {key: remaining.pop(key) for key in _CUSTOM_LOADING_SECTIONS if key in remaining}
            self._fill_custom_loading(blocks, pulse_data)
        else:
            self.method_choice.set_choices(_all_choices() | {_AS_OPENED: "As in the program that was opened"})
            self.method_choice.set_value(_AS_OPENED)

        method = self.analysed_by
        hidden_conditions = {}
        for key in METHOD_DEPENDENT_KEYS:
            if key in remaining and not method.takes(key):
                hidden_conditions[key] = remaining.pop(key)
        remaining = self.conditions.fill(remaining)
        self._extra_keys_by_choice = {self.method_choice.value(): remaining | hidden_conditions}
        self._rearrange()

    def _fill_custom_loading(self, blocks: list[Block], pulse_data: Mapping[str, Any]) -> None:
        protocol_values = _protocol_values(blocks)
        self.method_choice.set_value(CUSTOM_LOADING)
        example = example_values(self.display)
        values = example | protocol_values
        for key in ("ramp", "travel"):  # These belong to another choice, so they keep what was typed.
            values[key] = self.block_form[key].value_or_raw_text() or example.get(key)
        self.block_form.fill(values)
        self._copy_to_editor(blocks)
        if protocol_values["protocol"] == ANY_BLOCKS:  # No short form could bring these blocks back.
            self._blocks_copied_to_editor = None
        # Without a preload in the file, the exact default applies, and not the example's rounded value.
        data = merge_nested(example, {"preload": _DEFAULT_PRELOAD}, pulse_data)
        self.program_form.fill(data, _CUSTOM_LOADING_KEYS)

    def _read_short_form(self, protocol: str) -> list[Block] | None:
        try:
            values = {key: self.block_form[key].value() for key in _KEYS_BY_PROTOCOL[protocol]}
        except ValueError:
            return None
        blank_keys = [key for key, text in values.items() if not text]
        for key in blank_keys:
            self.block_form[key].show_error(REQUIRED)
        if blank_keys:
            return None
        last = {"stress": values["stress"], "until": "fracture"}
        if protocol == ONE_LEVEL:
            return [last]
        length_key = "life_fraction" if "%" in values["first_length"] else "cycles"
        return [{"stress": values["first_stress"], length_key: values["first_length"]}, last]

    def read(self) -> dict[str, Any] | None:
        """Return the program's data without its specimen. Return None after showing an error."""
        block_values = self.block_form.read()
        program = self.program_form.read()
        conditions = self.conditions.read()
        if block_values is None or program is None or conditions is None:
            return None
        if self._choice == CUSTOM_LOADING:
            blocks = self.editor.read() if self._uses_editor else self._read_short_form(self._protocol)
            if blocks is None:
                return None
            program["blocks"] = blocks
        elif self._choice in SINGLE_BLOCK_LOADINGS:
            required_key = SINGLE_BLOCK_LOADINGS[self._choice].keys[0]
            if required_key not in block_values:
                self.block_form[required_key].show_error(REQUIRED)
                return None
            program["blocks"] = [block_values]
        elif self._choice != _AS_OPENED:
            program = {"method": self._choice, **program}
        return merge_nested(program, conditions, self._extra_keys_by_choice.get(self._choice, {}))

    def show_error(self, place: Place, message: str) -> bool:
        """Show a message beside the field for `place`. Return whether there is such a field."""
        is_in_blocks = bool(place) and place[0] == "blocks"
        if is_in_blocks and self._uses_editor:
            self.editor.show_error(place, message)
            return True
        if is_in_blocks and self._choice in SINGLE_BLOCK_LOADINGS:
            keys = SINGLE_BLOCK_LOADINGS[self._choice].keys
            key = place[-1] if place[-1] in keys else keys[0]
            return self.block_form.show_error([key], message)
        if is_in_blocks and self._choice == CUSTOM_LOADING:
            return self.block_form.show_error([self._short_form_key(place)], message)
        return self.program_form.show_error(place, message) or self.conditions.show_error(place, message)

    def _short_form_key(self, place: Place) -> str:
        """Return the key of the short form's field for a place such as ("blocks", 0, "cycles")."""
        is_in_first_block = len(place) > 1 and place[1] == 0
        if self._protocol == TWO_LEVELS and is_in_first_block:
            return "first_stress" if place[-1] == "stress" else "first_length"
        return "stress"
