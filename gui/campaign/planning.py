"""The dialog in which the user plans a campaign.

Its fields give the data of a campaign file. Shortly after each edit, the dialog makes a draft of the campaign in the
background, to show its errors or its size. Nothing is written until the user presses the Create button.

A *level* is the peak stress of the load pulses. Some methods give it as a percentage of the strength.
"""

import re
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from analysis.method import Method
from analysis.methods import bare_method
from analysis.readers.yaml.document import PlacedError, dump, parse
from analysis.record import FIRST_METHOD
from gui.parts.basics import STRETCH, Notice, button, card, column, label, row, scroll_area
from gui.parts.dialogs import FormDialog
from gui.parts.fields import Choice, Field, FractionField, PathField, QuantityField, TextField
from gui.parts.forms import CORRECT_THE_FIELDS, Form, RowList, merge_nested, set_display
from gui.parts.wording import beside_a_field
from gui.setup.conditions import CONDITIONS_TITLE, ConditionsForm
from gui.setup.methods import level_keys, level_kind, method_choices, method_or_none
from gui.state import AppState
from gui.tasks import Tasks
from rig import api

_KEYS_ALWAYS_SHOWN = (
    "name",
    "method",
    "specimen.height",
    "specimen.diameter",
    "specimen.strip_width",
    "specimen.temperature",
    "replicates",
    "folder",
)
# The draft is made when the user has not edited anything for this time.
_VALIDATION_DELAY_MS = 250
_MAX_FOLDER_NAME_LENGTH = 60


def _make_form() -> Form:
    strength = PathField("Choose the strength campaign", mode="folder", hint="e.g. 1.7 MPa, or a campaign")
    modulus = PathField("Choose the modulus campaign", mode="folder", hint="e.g. 5000 MPa; optional")
    return Form(
        {
            "name": ("&Name", TextField("required")),
            "method": ("Method", Choice(method_choices())),
            "specimen.height": ("Nominal height", QuantityField("length", "each is measured later")),
            "specimen.diameter": ("Nominal diameter", QuantityField("length", "each is measured later")),
            "specimen.strip_width": ("Strip width", QuantityField("length", "the method's, or 12.7 mm")),
            "specimen.gauge_length": ("Gauge length", QuantityField("length", "the diameter")),
            "specimen.temperature": ("Temperature", QuantityField("temperature", "optional")),
            "replicates": ("Replicates", TextField("of each mix at each level")),
            "strength": ("Strength", strength),
            "modulus": ("Modulus", modulus),
            "program.pulse.shape": ("Pulse shape", Choice(("haversine", "sine"))),
            "program.pulse.frequency": ("Frequency", QuantityField("frequency", "1")),
            "program.pulse.duration": ("Pulse duration", QuantityField("time", "0.4")),
            "program.preload": ("Preload", QuantityField("force", "20 lbf")),
            "prestress": ("First level for", FractionField("25, of its life")),
            "folder": ("Folder", PathField("Choose where to create the campaign's folder", mode="folder")),
        }
    )


def _make_sequence_fields() -> list[Field]:
    return [QuantityField("stress", "first"), QuantityField("stress", "second")]


def _uses_levels(method: Method | None) -> bool:
    return method is None or "level" in level_keys(method)


def _missing_values(data: dict[str, Any]) -> list[str]:
    """Name the required values that the user has not entered yet."""
    required = {"name": "a name", "mixes": "a mix", "folder": "a folder"}
    if "method" not in data:  # A method has default levels.
        required["stresses"] = "a level"
    missing = [text for key, text in required.items() if key not in data]
    missing += [f"the {key}" for key in ("height", "diameter") if key not in data.get("specimen", {})]
    return missing


def _folder_name(campaign_name: str) -> str:
    name = re.sub(r"[^\w-]+", "-", campaign_name).strip("-")
    return name[:_MAX_FOLDER_NAME_LENGTH] or "campaign"


def _draft_campaign(folder: Path, data: dict[str, Any]) -> api.Campaign:
    """Make the campaign without writing it. Raises PlacedError if the data is wrong or the folder is in use."""
    document = parse(dump(data), str(folder / "campaign.yaml"))
    if not folder.is_absolute():
        raise document.error("this needs a full path.", "folder")
    if folder.exists() and any(folder.iterdir()):
        raise document.error(f"{folder} is already in use. Give the campaign another name.", "name")
    return api.draft_campaign(document, folder)


class PlanDialog(FormDialog):
    planned = Signal(Path)

    def __init__(self, parent: QWidget, app_state: AppState) -> None:
        super().__init__(parent, "New campaign", 920, 620)
        self.notice = Notice()
        self.tasks = Tasks(self, self._show_error)
        self._seed = secrets.randbelow(10**6)  # This decides the random order of the specimens.
        self.form = _make_form()
        self.mixes = RowList("Mix", lambda: [TextField("name")])
        self.levels = RowList("Level", self._make_level_fields)
        self.sequences = RowList("Two-level sequence", _make_sequence_fields)
        self.wet_and_dry = QCheckBox("A dry set and a wet set")
        self.conditions = ConditionsForm()
        self._default_levels = label("", "faint", wrap=True)
        self.summary = label("", "strong", elide=True)
        self.create_button = button("&Create the campaign", self._create, "primary")
        self._lay_out()

        set_display(self, app_state.display)
        self.form["replicates"].set_value("3")
        self.form["folder"].set_value(str(app_state.runs_folder))
        self.mixes.add_row()
        for _ in range(3):
            self.levels.add_row()

        self._validation_timer = QTimer(self, singleShot=True, interval=_VALIDATION_DELAY_MS)
        self._validation_timer.timeout.connect(self._validate)
        self.form["method"].changed.connect(self._validate)
        for part in (self.form, self.mixes, self.levels, self.sequences, self.conditions):
            part.changed.connect(self._validation_timer.start)
        self.wet_and_dry.toggled.connect(lambda: self._validation_timer.start())
        self._validate()
        for part in (self.form, self.mixes, self.levels):
            part.changed.connect(self.mark_unsaved)

    def _lay_out(self) -> None:
        self._levels_card = card("Levels", self.levels, self._default_levels, self.sequences)
        left = column(card("", self.form, self.wet_and_dry), card(CONDITIONS_TITLE, self.conditions), STRETCH)
        right = column(card("Mixes", self.mixes), self._levels_card, STRETCH)
        content = scroll_area(row((left, 3), (right, 2)), sideways=True)
        footer = row((self.summary, 1), button("Cancel", self.close), self.create_button)
        self.setLayout(column((content, 1), self.notice, footer, margin=10))

    def _chosen_method(self) -> Method | None:
        return method_or_none(self.form["method"].value())

    def _make_level_fields(self) -> list[Field]:
        field = QuantityField("stress", other_kinds=("percentage",))
        field.set_default_kind(level_kind(self._chosen_method()))
        return [field]

    def _show_relevant_fields(self, method: Method | None) -> None:
        analysed_by = method or bare_method(FIRST_METHOD)
        keys = [key for key in self.form.fields if key in _KEYS_ALWAYS_SHOWN or analysed_by.takes(key)]
        keys += level_keys(method) if method else self._custom_loading_keys()
        self.form.show_only(keys)
        self.conditions.blockSignals(True)  # Its signal would start another validation, without end.
        self.conditions.set_method(analysed_by)
        self.conditions.blockSignals(False)
        self._levels_card.setVisible(_uses_levels(method))
        if method:
            levels = method.levels or [method.program.get("level")]
            self._default_levels.setText(f"Default: {', '.join(map(str, levels))}")
        self._default_levels.setVisible(method is not None)
        for field in self.levels.findChildren(QuantityField):
            field.set_default_kind(level_kind(method))
        self.sequences.setVisible(method is None)
        self.wet_and_dry.setVisible(analysed_by.takes("specimen.conditioning"))

    def _custom_loading_keys(self) -> list[str]:
        keys = ["program.pulse.shape", "program.pulse.frequency", "program.preload"]
        if self.form["program.pulse.shape"].value() != "sine":  # A sine fills its whole period.
            keys.append("program.pulse.duration")
        if self.sequences.rows:
            keys.append("prestress")
        return keys

    def _read(self, method: Method | None) -> dict[str, Any] | None:
        """Return the campaign file's data and the key "folder", without blank values. Return None after an error."""
        data = self.form.read()
        conditions = self.conditions.read()
        mixes = self.mixes.read()
        levels = self.levels.read()
        sequences = self.sequences.read()
        if data is None or conditions is None or mixes is None or levels is None or sequences is None:
            return None
        data["seed"] = self._seed
        if mixes:
            data["mixes"] = [values[0] for values in mixes]
        if levels and _uses_levels(method):
            data["stresses"] = [values[0] for values in levels]
        if sequences and method is None:
            data["sequences"] = sequences
        if self.wet_and_dry.isChecked() and not self.wet_and_dry.isHidden():
            data["conditioning"] = ["dry", "wet"]
        if conditions:
            data = merge_nested(data, {"program": conditions})
        return data

    def _make_draft(self, on_valid: Callable[[api.Campaign], object]) -> None:
        """Make a draft of the campaign in the background, and pass it to `on_valid` if there is no error."""
        method = self._chosen_method()
        self._show_relevant_fields(method)
        data = self._read(method)
        self._validation_timer.stop()
        self.create_button.setEnabled(False)
        self.notice.clear()
        if data is None:
            self.summary.setText(CORRECT_THE_FIELDS)
            self.tasks.supersede("draft")
            return
        missing = _missing_values(data)
        if missing:
            self.summary.setText(f"The campaign needs {', '.join(missing)}.")
            self.tasks.supersede("draft")
            return
        folder = Path(data.pop("folder")).expanduser() / _folder_name(data["name"])
        self.tasks.run(lambda: _draft_campaign(folder, data), on_valid, key="draft")

    def _validate(self) -> None:
        self._make_draft(self._show_summary)

    def _show_summary(self, campaign: api.Campaign) -> None:
        self.summary.setText(f"{len(campaign.order)} specimens, in a random order, in {campaign.folder}")
        self.create_button.setEnabled(True)

    def _show_error(self, error: Exception) -> None:
        """Show an error beside its field if there is one, and otherwise in the notice."""
        self.summary.setText(CORRECT_THE_FIELDS)
        if not isinstance(error, PlacedError) or not error.place:
            self.notice.show_exception(error)
            return
        message = beside_a_field(error.cause)
        key = str(error.place[0])
        row_lists = {"mixes": self.mixes, "stresses": self.levels, "sequences": self.sequences}
        if key in row_lists:
            row_lists[key].show_error(message)
            return
        if self.form.show_error(error.place, message):
            return
        if key == "program" and self.conditions.show_error(error.place[1:], message):
            return
        self.notice.show_problem(message)

    def _create(self) -> None:
        self._make_draft(self._write)

    def _write(self, campaign: api.Campaign) -> None:
        def finish(_: object) -> None:
            self.planned.emit(campaign.folder)
            self.accept()

        self.tasks.run(lambda: api.write_campaign(campaign), finish)
