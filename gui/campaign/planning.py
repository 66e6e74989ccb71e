"""The form in which a campaign is planned."""

import re
import secrets
from pathlib import Path
from typing import Any, cast

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from analysis.methods import bare_method
from analysis.readers.yaml.document import PlacedError, dump, parse
from analysis.record import FIRST_METHOD
from gui.laboratory import Laboratory
from gui.parts.basics import STRETCH, Notice, button, card, column, label, row, scrolling
from gui.parts.dialogs import FormDialog
from gui.parts.fields import Choice, Field, PathField, QuantityField, ShareField
from gui.parts.forms import Form, Rows, merged, set_display
from gui.parts.wording import beside_a_field
from gui.setup.conditions import Conditions
from gui.setup.methods import keys_needed, level_kind, method_choices, method_or_none
from gui.tasks import Tasks
from rig import api

_ALWAYS = (
    "name",
    "method",
    "specimen.height",
    "specimen.diameter",
    "specimen.strip_width",
    "specimen.temperature",
    "replicates",
)
_OWN_LOADING = ("program.pulse.shape", "program.pulse.frequency", "program.pulse.duration", "program.preload")


class PlanDialog(FormDialog):
    planned = Signal(Path)

    def __init__(self, parent: QWidget, laboratory: Laboratory) -> None:
        super().__init__(parent, "Plan a campaign", 920, 620)
        self._laboratory, self.notice, self._seed = laboratory, Notice(), secrets.randbelow(10**6)
        self.tasks = Tasks(self, self._refuse)
        self.form = Form(
            {
                "name": ("&Name", Field("needed")),
                "method": ("Method", Choice(method_choices())),
                "specimen.height": ("Nominal height", QuantityField("length", "each is measured later")),
                "specimen.diameter": ("Nominal diameter", QuantityField("length", "each is measured later")),
                "specimen.strip_width": ("Strip width", QuantityField("length", "the method's, or 12.7 mm")),
                "specimen.gauge_length": ("Gauge length", QuantityField("length", "the diameter")),
                "specimen.temperature": ("Temperature", QuantityField("temperature", "optional")),
                "replicates": ("Specimens", Field("of each mix at each level", "each")),
                "strength": (
                    "Strength",
                    PathField("The strength campaign", mode="folder", hint="as 1.7 MPa, or its campaign"),
                ),
                "modulus": ("Modulus", PathField("The modulus campaign", mode="folder", hint="as 5000 MPa; optional")),
                "program.pulse.shape": ("Pulse shape", Choice(("haversine", "sine"))),
                "program.pulse.frequency": ("Frequency", QuantityField("frequency", "1")),
                "program.pulse.duration": ("Loaded for", QuantityField("time", "0.4")),
                "program.preload": ("Preload", QuantityField("force", "20 lbf")),
                "prestress": ("First level for", ShareField("25, of its life")),
                "folder": ("Folder", PathField("Where the campaign's folder goes", mode="folder")),
            }
        )
        self.mixes = Rows("Mix", lambda: [Field("its name")])
        self.levels = Rows("Level", lambda: [self._level_field()])
        self.sequences = Rows(
            "Two-level sequence", lambda: [QuantityField("stress", "first"), QuantityField("stress", "then")]
        )
        self.wet, self.conditions, self._usual = (
            QCheckBox("A dry set and a wet set"),
            Conditions(),
            label("", "faint", wrap=True),
        )
        self.summary, self.save = label("", "strong", elide=True), button("&Plan it", self._save, "primary")
        self._levels = card("Levels", self.levels, self._usual, self.sequences)
        left = column(card("", self.form, self.wet), card("End, temperature and limits", self.conditions), STRETCH)
        parts = row((left, 3), (column(card("Mixes", self.mixes), self._levels, STRETCH), 2))
        foot = row((self.summary, 1), button("Cancel", self.close), self.save)
        self.setLayout(column((scrolling(parts, sideways=True), 1), self.notice, foot, margin=10))
        self._timer = QTimer(self, singleShot=True, interval=250)
        self._start()

    def _level_field(self) -> QuantityField:
        (field := QuantityField("stress", also=("percentage",))).prefer(
            level_kind(method_or_none(self.form["method"].value()))
        )
        return field

    def _start(self) -> None:
        set_display(self, self._laboratory.display)
        self.form["replicates"].set_value("3")
        self.form["folder"].set_value(str(self._laboratory.folder))
        self.mixes.fill([[""]])
        self.levels.fill([[""]] * 3)
        self._timer.timeout.connect(self._check)
        self.form["method"].changed.connect(self._check)
        for signal in (
            *(one.changed for one in (self.form, self.mixes, self.levels, self.sequences, self.conditions)),
            self.wet.toggled,
        ):
            signal.connect(self._timer.start)
        self._check()
        for one in (self.form, self.mixes, self.levels):
            one.changed.connect(self.note_typing)

    def _data(self) -> dict[str, Any] | None:
        """Shows only what the method needs, and reads that."""
        method = method_or_none(self.form["method"].value())
        needed = keys_needed(method)
        analysed_by = method or bare_method(FIRST_METHOD)
        optional = [key for key in self.form.fields if analysed_by.takes(key)]
        has_wet_sets = analysed_by.takes("specimen.conditioning")
        pulse = [key for key in _OWN_LOADING if "duration" not in key or self.form[_OWN_LOADING[0]].value() != "sine"]
        own = [*pulse, *["prestress"] * bool(self.sequences.lines)]
        self.form.show_only([*_ALWAYS, "folder", *optional, *(needed if method else own)])
        self.conditions.blockSignals(True)
        self.conditions.suit(analysed_by)
        self.conditions.blockSignals(False)
        self._levels.setVisible(levelled := not method or "level" in needed)
        self._usual.setText(
            f"Unless given: {', '.join(map(str, method.levels or [method.program.get('level')]))}" if method else ""
        )
        self._usual.setVisible(bool(method))
        for (level,) in self.levels.lines.values():
            cast(QuantityField, level).prefer(level_kind(method))
        self.sequences.setVisible(not method)
        self.wet.setVisible(has_wet_sets)
        data, conditions, lists = (
            self.form.read(),
            self.conditions.read(),
            [one.read() for one in (self.mixes, self.levels, self.sequences)],
        )
        if data is None or conditions is None or None in lists:
            return None
        mixes, levels, sequences = (rows or [] for rows in lists)
        data |= {
            "seed": self._seed,
            "mixes": [mix for (mix,) in mixes],
            "stresses": [level for (level,) in levels] * levelled,
        }
        data |= {
            "sequences": sequences * (not method),
            "conditioning": ["dry", "wet"] if has_wet_sets and self.wet.isChecked() else [],
        }
        return {key: value for key, value in merged(data, {"program": conditions}).items() if value or key == "seed"}

    def _draft(self, then: Any) -> None:
        data = self._data()
        self._timer.stop()
        self.save.setEnabled(False)
        self.notice.say("")
        sheet = data.get("specimen", {}) if data else {}
        wanted = {"a name": "name", "a mix": "mixes", "a folder": "folder"} | (
            {} if data and "method" in data else {"a level": "stresses"}
        )
        lacking = [words for words, key in wanted.items() if key not in (data or ())] + [
            f"the {key}" for key in ("height", "diameter") if key not in sheet
        ]
        if data is None or lacking:
            self.summary.setText("Correct what is marked." if data is None else f"It needs {', '.join(lacking)}.")
            return self.tasks.run(lambda: None, key="draft")
        folder = Path(data.pop("folder")).expanduser() / (
            re.sub(r"[^\w-]+", "-", data["name"]).strip("-")[:60] or "campaign"
        )
        return self.tasks.run(lambda: _unless_planned(folder, data), then, key="draft")

    def _check(self) -> None:
        def show(campaign: api.Campaign) -> None:
            self.summary.setText(f"{len(campaign.order)} specimens, in a random order, in {campaign.folder}")
            self.save.setEnabled(True)

        self._draft(show)

    def _refuse(self, error: Exception) -> None:
        self.summary.setText("Correct what is marked.")
        if not isinstance(error, PlacedError) or not error.place:
            return self.notice.complain(error)
        cause, (key, *inner) = beside_a_field(error.cause), error.place
        if rows := {"mixes": self.mixes, "stresses": self.levels, "sequences": self.sequences}.get(str(key)):
            return rows.show_error(cause)
        shown = self.form.show_error(error.place, cause) or (
            key == "program" and self.conditions.show_error(inner, cause)
        )
        return None if shown else self.notice.say(cause, bad=True)

    def _save(self) -> None:
        def done(campaign: api.Campaign) -> None:
            self.planned.emit(campaign.folder)
            self.accept()

        self._draft(lambda campaign: self.tasks.run(lambda: api.write_campaign(campaign), lambda _: done(campaign)))


def _unless_planned(folder: Path, data: dict[str, Any]) -> api.Campaign:
    document = parse(dump(data), str(folder / "campaign.yaml"))
    if not folder.is_absolute():
        raise document.error("this needs a whole path.", "folder")
    if folder.exists() and any(folder.iterdir()):
        raise document.error(f"{folder} is taken. Give the campaign another name.", "name")
    return api.draft_campaign(document, folder)
