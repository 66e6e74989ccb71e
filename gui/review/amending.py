"""The dialog in which a person gives a run's outcome, or corrects its specimen sheet."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QDialog, QFormLayout, QWidget

from analysis.errors import InputError
from gui.parts.basics import STRETCH, Notice, button, column, label, row
from gui.parts.fields import Field, with_point
from gui.tasks import Tasks
from rig import api

_OUTCOMES = {"As it stands": None, "Fractured": "fractured", "Unbroken": "unbroken"}
_SHEET = {"id": "Specimen", "mix": "Mix", "height": "Height", "diameter": "Diameter", "temperature": "Temperature"}


class AmendDialog(QDialog):
    amended = Signal(Path)

    def __init__(self, parent: QWidget, run: api.Run) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Amend {run.path.name}")
        self.setMinimumWidth(480)
        self._run, record, self.notice = run, run.record, Notice()
        self.tasks = Tasks(parent, self.notice.complain)
        self.outcome = QComboBox()
        self.outcome.addItems(list(_OUTCOMES))
        self.cycle = Field(str(record.suspected_cycle or record.life or record.count))
        self.cycle.setEnabled(False)
        self.outcome.currentTextChanged.connect(lambda text: self.cycle.setEnabled(text == "Fractured"))
        self.sheet = {key: Field("with its unit" if key not in ("id", "mix") else "") for key in _SHEET}
        self.reason, self.who = Field("needed; it is printed in reports"), Field("your login unless given")
        form = QFormLayout()
        form.addRow("Outcome", self.outcome)
        form.addRow("In cycle", self.cycle)
        for key, field in self.sheet.items():
            field.set_value(record.specimen.get(key, ""))
            form.addRow(_SHEET[key], field)
        form.addRow("Reason", self.reason)
        form.addRow("Your name", self.who)
        self.save = button("&Amend", self._save, "primary")
        standing = label(f"{record.standing.capitalize()}. {record.reason}", wrap=True)
        kept = label("The run is not changed. Who, when and why are kept beside it.", "faint", wrap=True)
        buttons = row(STRETCH, button("Cancel", self.close), self.save)
        self.setLayout(column(standing, form, kept, self.notice, buttons, margin=12))

    def _choices(self) -> dict[str, Any]:
        cycle = self.cycle.value() if self.cycle.isEnabled() else ""
        if cycle and not cycle.isdecimal():
            raise InputError("The cycle must be a whole number.")
        typed = {key: field.value() for key, field in self.sheet.items()}
        changed = {key: text for key, text in typed.items() if text != self._run.record.specimen.get(key, "")}
        return {
            "outcome": _OUTCOMES[self.outcome.currentText()],
            "cycle": int(cycle) if cycle else None,
            "specimen": {key: text if key in ("id", "mix") else with_point(text) for key, text in changed.items()},
            "reason": self.reason.value(),
            "who": self.who.value(),
        }

    def _save(self) -> None:
        try:
            choices = self._choices()
        except ValueError as error:
            return self.notice.say(str(error), bad=True)
        return self.tasks.run(lambda: api.amend(self._run.path, **choices), self._done)

    def _done(self, run: api.Run) -> None:
        self.amended.emit(run.path)
        self.close()
