"""The loading: a short form for the report's protocols, and the block editor for the rest."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from analysis.readers.method_file import method_names
from analysis.readers.yaml.document import Place, dump
from analysis.units import Display
from gui.parts.basics import Notice, button, choose, column
from gui.parts.fields import Field, QuantityField, form, read_fields, with_point
from gui.setup.blocks import BlockEditor
from rig import api

SIMPLE, TWO_LEVEL, BLOCKS = "Simple: one stress to fracture", "Two levels", "Any program: block editor"
METHOD, NO_METHOD = "A method, or a file's program", "none"
_METHOD_KEYS = ("level", "strength", "runout")
_NOT_EDITABLE = {"of_level", "remove_gauge", "down_to"}
EXAMPLE = {"blocks": [{"stress": "32 psi", "until": "fracture"}]}
_OWN_KEYS = ("specimen", "pulse", "preload", "blocks", "runout", "reference")


def _editable(blocks: list[dict[str, Any]]) -> bool:
    return all(not _NOT_EDITABLE & block.keys() and _editable(block.get("blocks", [])) for block in blocks)


class ProtocolForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.kind, self.shape, self.method = QComboBox(), QComboBox(), QComboBox()
        self.method.addItems([*method_names(), NO_METHOD])
        self.kind.addItems([SIMPLE, TWO_LEVEL, BLOCKS, METHOD])
        self.shape.addItems(["haversine", "sine"])
        self.fields: dict[str, Field] = {
            "first": QuantityField("stress"),
            "prestress": Field("cycles, or 25 % of the life"),
            "stress": QuantityField("stress"),
            "level": Field("a stress, or a % of the strength; the method's unless given"),
            "strength": Field("of the mix, or a folder of its strength tests"),
            "frequency": QuantityField("frequency"),
            "duration": QuantityField("time"),
            "preload": QuantityField("force"),
            "runout": Field("cycles; optional"),
            "reference": Field("table of lives; optional"),
        }
        fields = self.fields
        for key in ("first", "stress"):
            fields[key].beside.setMinimumWidth(100)
            fields[key].line.addWidget(fields[key].beside)
        fields["reference"].line.addWidget(button("Browse…", self._browse))
        self.editor, self._others = BlockEditor(), dict[str, Any]()
        self.others = Notice(button("Remove", lambda: self._keep({})))
        self._top = form(
            ("&Protocol", self.kind),
            ("Method", self.method),
            ("Level", fields["level"]),
            ("Strength", fields["strength"]),
            ("First stress", fields["first"]),
            ("For", fields["prestress"]),
            ("Stress to fracture", fields["stress"]),
        )
        self._bottom = form(
            ("Pulse shape", self.shape),
            ("Frequency", fields["frequency"]),
            ("Loaded for", fields["duration"]),
            ("Preload", fields["preload"]),
            ("Run-out", fields["runout"]),
            ("Reference", fields["reference"]),
        )
        self.setLayout(column(self._top, (self.editor, 100), self._bottom, self.others, None))
        self._shown = SIMPLE
        for combo in (self.kind, self.shape, self.method):
            combo.currentIndexChanged.connect(self._rearrange)
        for signal in (*(field.changed for field in fields.values()), self.editor.changed):
            signal.connect(self.changed)

    def _browse(self) -> None:
        kinds = "Tables (*.csv *.tsv *.txt *.xlsx *.xls *.ods);;All files (*)"
        choose(self, "Reference lives", kinds, lambda path: self.fields["reference"].set_value(str(path)))

    def _rearrange(self) -> None:
        kind = self.kind.currentText()
        if (kind == METHOD) != (self._shown == METHOD) and self._others:  # they were those of another kind of program
            self._keep({})
        if kind == BLOCKS and self._shown not in (BLOCKS, METHOD) and (blocks := self._form_blocks(self._shown)):
            self.editor.fill(blocks)
        self._shown = kind
        for key, shown in (
            ("first", kind == TWO_LEVEL),
            ("prestress", kind == TWO_LEVEL),
            ("stress", kind in (SIMPLE, TWO_LEVEL)),
            ("level", kind == METHOD),
            ("strength", kind == METHOD),
        ):
            self._top.setRowVisible(self.fields[key], shown)
        self.editor.setVisible(kind == BLOCKS)
        self._top.setRowVisible(self.method, kind == METHOD)
        for widget in (self.shape, *(self.fields[key] for key in ("frequency", "preload", "reference"))):
            self._bottom.setRowVisible(widget, kind != METHOD)
        self._bottom.setRowVisible(self.fields["duration"], kind != METHOD and self.shape.currentText() != "sine")
        self.changed.emit()

    def set_display(self, display: Display) -> None:
        self.editor.display = display

    def fill(self, program: dict[str, Any]) -> None:
        """`program` is a file's data that has passed its checks."""
        formula = (
            {"specimen": {"stress_formula": stated}}
            if (stated := program.get("specimen", {}).get("stress_formula"))
            else {}
        )
        if "method" in program or not _editable(program["blocks"]):
            self.fill(EXAMPLE)
            return self._fill_as_it_is(program, formula)
        pulse, blocks = program.get("pulse", {}), program["blocks"]
        values = {
            "first": "16 psi",
            "prestress": "2000",
            "stress": "32 psi",
            "frequency": "1 Hz",
            "duration": "0.4 s",
            "preload": "20 lbf",
        }
        values |= {key: pulse[key] for key in ("frequency", "duration") if key in pulse}
        values |= {key: program.get(key) or values.get(key, "") for key in ("preload", "runout", "reference")}
        short = (
            len(blocks) <= 2 and all("stress" in block for block in blocks) and blocks[-1].get("until") == "fracture"
        )
        short = short and not any("until" in block for block in blocks[:-1])
        if short:
            values["stress"] = blocks[-1]["stress"]
        if short and len(blocks) == 2:
            share = blocks[0].get("life_fraction", "")
            percent = share if "%" in share or not share else f"{100 * float(share):.6g} %"
            values |= {"first": blocks[0]["stress"], "prestress": percent or blocks[0]["cycles"]}
        for key, text in values.items():
            self.fields[key].set_value(text)
        self.editor.fill(blocks)
        self._shown = [SIMPLE, TWO_LEVEL][len(blocks) - 1] if short else BLOCKS
        self.kind.setCurrentText(self._shown)
        self.shape.setCurrentText(pulse.get("shape", "haversine").lower())
        self._keep({key: value for key, value in program.items() if key not in _OWN_KEYS and key != "name"} | formula)
        return self._rearrange()

    def _fill_as_it_is(self, program: dict[str, Any], formula: dict[str, Any]) -> None:
        """Whatever has no field here is kept, and is shown."""
        name, self._shown = program.get("method") or NO_METHOD, METHOD
        self.kind.setCurrentText(METHOD)
        self.method.addItems([name] * (self.method.findText(name) < 0))
        self.method.setCurrentText(name)
        for key in _METHOD_KEYS:
            self.fields[key].set_value(program.get(key) or "")
        own = ("name", "specimen", "method", *_METHOD_KEYS)
        self._keep({key: value for key, value in program.items() if key not in own and value} | formula)
        self._rearrange()

    def _keep(self, others: dict[str, Any]) -> None:
        self._others = others
        self.others.say(f"Also in this program, from its file:\n{dump(others).strip()}" if others else "")
        self.changed.emit()

    def _form_blocks(self, kind: str) -> list[dict[str, Any]] | None:
        keys = ("first", "prestress", "stress") if kind == TWO_LEVEL else ("stress",)
        values = read_fields({key: self.fields[key] for key in keys})
        if values is None:
            return None
        for key in set(keys) - set(values):
            self.fields[key].show_error("Fill this in.")
        if len(values) < len(keys):
            return None
        last = {"stress": values["stress"], "until": "fracture"}
        if kind == SIMPLE:
            return [last]
        try:
            share = "%" in values["prestress"]
            length = {"life_fraction": with_point(values["prestress"])} if share else {"cycles": values["prestress"]}
        except ValueError as error:
            self.fields["prestress"].show_error(str(error))
            return None
        return [{"stress": values["first"], **length}, last]

    def program(self) -> dict[str, Any] | None:
        """All but the specimen; None, with each cause shown, if a field cannot be read."""
        kind, shape = self.kind.currentText(), self.shape.currentText()
        if kind == METHOD:
            given, name = read_fields({key: self.fields[key] for key in _METHOD_KEYS}), self.method.currentText()
            return None if given is None else ({} if name == NO_METHOD else {"method": name}) | given | self._others
        blocks = self.editor.blocks() if kind == BLOCKS else self._form_blocks(kind)
        if blocks and "ramp" in blocks[0]:
            return {"blocks": blocks, **self._others}
        keys = ("frequency", *(["duration"] if shape != "sine" else []), "preload", "runout", "reference")
        values = read_fields({key: self.fields[key] for key in keys})
        if blocks is None or values is None:
            return None
        pulse = {"shape": shape} | {key: values.pop(key) for key in ("frequency", "duration") if key in values}
        return {"pulse": pulse, **values, "blocks": blocks, **self._others}

    def show_error(self, place: Place, cause: str) -> bool:
        """Whether there is a field to show it beside."""
        kind, key = self.kind.currentText(), place[-1] if place else None
        if place[:1] == ("blocks",) and kind == BLOCKS:
            self.editor.show_error(place, cause)
            return True
        if place[:2] == ("blocks", 0) and kind == TWO_LEVEL:
            key = "first" if key == "stress" else "prestress"
        if kind == METHOD and key not in _METHOD_KEYS:
            return False
        if key in self.fields:
            self.fields[str(key)].show_error(cause)
        return key in self.fields

    def show_loads(self, plan: api.Plan | None, display: Display) -> None:
        for key, index in (("first", 0), ("stress", -1)):
            self.fields[key].beside.setText(f"= {display.show(plan.levels[index].peak, 'force')}" if plan else "")
