"""The dialog in which a person gives a run's outcome, or corrects its specimen sheet."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from analysis.errors import InputError
from analysis.events import Outcome
from gui.parts.basics import STRETCH, Notice, button, column, label, row, scrolling
from gui.parts.dialogs import FormDialog
from gui.parts.fields import Choice, Field, NumberField
from gui.parts.forms import Form
from gui.parts.wording import beside_a_field, in_window_words
from gui.tasks import Tasks
from rig import api

_OUTCOMES = {"": "As it stands", Outcome.FRACTURED.value: "Fractured", Outcome.UNBROKEN.value: "Unbroken"}
_TEXTS = {"id": "Specimen id", "mix": "Mix", "operator": "Operator", "notes": "Notes"}
_MEASURES = {"height": "Height", "diameter": "Diameter", "temperature": "Temperature"}

_RESIZED = "The loads stay, so the stresses change. A campaign plans again a specimen that is then off its level."


class AmendDialog(FormDialog):
    amended = Signal(Path)

    def __init__(self, parent: QWidget, run: api.Run) -> None:
        super().__init__(parent, f"Amend {run.record.title}", 500, 520)
        self._run, record, self.notice = run, run.record, Notice()
        self.tasks = Tasks(self, self._refuse)
        self.outcome, self.cycle = Choice(_OUTCOMES), Field(str(record.suspected_cycle or record.life or record.count))
        self.cycle.setEnabled(False)
        self.outcome.changed.connect(lambda: self.cycle.setEnabled(self.outcome.value() == Outcome.FRACTURED))
        self.sheet = Form(
            {key: (name, Field()) for key, name in _TEXTS.items()}
            | {key: (name, NumberField("with its unit")) for key, name in _MEASURES.items()}
        )
        self.sheet.fill(record.specimen)
        self.reason, self.who = Field("needed; it is printed in reports"), Field("your login unless given")
        verdict = Form({"outcome": ("&Outcome", self.outcome), "cycle": ("In cycle", self.cycle)})
        signature = Form({"reason": ("&Reason", self.reason), "who": ("Your name", self.who)})
        self.save = button("&Amend", self._save, "primary")
        standing = label(f"{record.standing.capitalize()}. {in_window_words(record.reason)}", wrap=True)
        kept = label("The run is not changed. Who, when and why are kept beside it.", "faint", wrap=True)
        parts = scrolling(column(standing, verdict, self.sheet, signature, kept, STRETCH))
        self.setLayout(
            column((parts, 1), self.notice, row(STRETCH, button("Cancel", self.close), self.save), margin=12)
        )
        for part in (verdict, self.sheet, signature):
            part.changed.connect(self.note_typing)
        for key in ("height", "diameter"):
            self.sheet[key].changed.connect(lambda: self.notice.say(_RESIZED))

    def _choices(self) -> dict[str, Any] | None:
        cycle, typed = self.cycle.value() if self.cycle.isEnabled() else "", self.sheet.texts()
        self.cycle.show_error("" if not cycle or cycle.isdecimal() else "Give a whole number.")
        self.reason.show_error("" if self.reason.value() else "Fill this in.")
        if typed is None or self.cycle.error.text() or self.reason.error.text():
            return None
        return {
            "outcome": self.outcome.value() or None,
            "cycle": int(cycle) if cycle else None,
            "specimen": {
                key: text for key, text in typed.items() if text != self._run.record.specimen.get(key, "").strip()
            },
            "reason": self.reason.value(),
            "who": self.who.value(),
        }

    def _save(self) -> None:
        if choices := self._choices():
            self.save.setEnabled(False)
            self.tasks.run(lambda: api.amend(self._run.path, **choices), self._done)

    def _refuse(self, error: Exception) -> None:
        self.save.setEnabled(True)
        if isinstance(error, InputError) and error.code == "amendment.bad-specimen-data":
            is_shown = self.sheet.show_error(error.values["keys"], beside_a_field(error.values["reason"]))
            if is_shown:
                return
        self.notice.complain(error)

    def _done(self, run: api.Run) -> None:
        self.amended.emit(run.path)
        self.accept()
