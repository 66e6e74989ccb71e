"""The dialog in which the user sets a run's outcome, or corrects its specimen data.

An amendment never changes the run file. It is stored beside it, with its author, its date and its reason.
"""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from analysis.errors import InputError
from analysis.events import Outcome
from gui.parts.basics import STRETCH, Notice, button, column, label, row, scroll_area
from gui.parts.dialogs import FormDialog
from gui.parts.fields import REQUIRED, Choice, NumberField, TextField
from gui.parts.forms import Form
from gui.parts.wording import beside_a_field, for_the_gui
from gui.tasks import Tasks
from rig import api

_OUTCOMES = {"": "No change", Outcome.FRACTURED.value: "Fractured", Outcome.UNBROKEN.value: "Unbroken"}
_HOW_IT_IS_STORED = (
    "The run file is not changed. The amendment is stored beside it, with your name, the date and the reason."
)
_EFFECT_OF_NEW_SIZE = (
    "The loads stay the same, so the stresses change. "
    "If the specimen then misses its target level, its campaign plans a replacement."
)


def _make_specimen_form() -> Form:
    return Form(
        {
            "id": ("Specimen ID", TextField()),
            "mix": ("Mix", TextField()),
            "operator": ("Operator", TextField()),
            "notes": ("Notes", TextField()),
            "height": ("Height", NumberField("with its unit")),
            "diameter": ("Diameter", NumberField("with its unit")),
            "temperature": ("Temperature", NumberField("with its unit")),
        }
    )


class AmendDialog(FormDialog):
    amended = Signal(Path)

    def __init__(self, parent: QWidget, run: api.Run) -> None:
        record = run.record
        super().__init__(parent, f"Amend {record.title}", 500, 520)
        self._run = run
        self.notice = Notice()
        self.tasks = Tasks(self, self._show_error)
        self.outcome = Choice(_OUTCOMES)
        self.cycle = TextField(hint=str(record.suspected_cycle or record.life or record.count))
        self.cycle.setEnabled(False)
        self.outcome.changed.connect(lambda: self.cycle.setEnabled(self.outcome.value() == Outcome.FRACTURED))
        self.specimen = _make_specimen_form()
        self.specimen.fill(record.specimen)
        self.reason = TextField("required; reports show it")
        self.author = TextField("default: your login name")
        self.save_button = button("&Amend", self._save, "primary")

        present_outcome = label(f"{record.shown_status.capitalize()}. {for_the_gui(record.reason)}", wrap=True)
        outcome_form = Form({"outcome": ("&Outcome", self.outcome), "cycle": ("Fracture cycle", self.cycle)})
        author_form = Form({"reason": ("&Reason", self.reason), "author": ("Your name", self.author)})
        forms = (outcome_form, self.specimen, author_form)
        content = scroll_area(column(present_outcome, *forms, label(_HOW_IT_IS_STORED, "faint", wrap=True), STRETCH))
        footer = row(STRETCH, button("Cancel", self.close), self.save_button)
        self.setLayout(column((content, 1), self.notice, footer, margin=12))
        for form in forms:
            form.changed.connect(self.mark_unsaved)
        for key in ("height", "diameter"):
            self.specimen[key].changed.connect(lambda: self.notice.show_text(_EFFECT_OF_NEW_SIZE))

    def _read(self) -> dict[str, Any] | None:
        """Return the arguments for `api.amend`. Return None after showing an error."""
        cycle = self.cycle.value() if self.cycle.isEnabled() else ""
        reason = self.reason.value()
        specimen_data = self.specimen.read_flat()
        is_cycle_valid = not cycle or cycle.isdecimal()
        self.cycle.show_error("" if is_cycle_valid else "Give a whole number.")
        self.reason.show_error("" if reason else REQUIRED)
        if specimen_data is None or not is_cycle_valid or not reason:
            return None
        stored = self._run.record.specimen
        return {
            "outcome": self.outcome.value() or None,
            "cycle": int(cycle) if cycle else None,
            "specimen": {key: text for key, text in specimen_data.items() if text != stored.get(key, "").strip()},
            "reason": reason,
            "who": self.author.value(),
        }

    def _save(self) -> None:
        arguments = self._read()
        if arguments:
            self.save_button.setEnabled(False)
            self.tasks.run(lambda: api.amend(self._run.path, **arguments), self._on_saved)

    def _on_saved(self, run: api.Run) -> None:
        self.amended.emit(run.path)
        self.accept()

    def _show_error(self, error: Exception) -> None:
        self.save_button.setEnabled(True)
        if isinstance(error, InputError) and error.code == "amendment.bad-specimen-data":
            is_shown = self.specimen.show_error(error.values["keys"], beside_a_field(error.values["reason"]))
            if is_shown:
                return
        self.notice.show_exception(error)
