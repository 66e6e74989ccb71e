"""The loading: only what the chosen method needs, a short form for one or two levels, or the block editor."""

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
from gui.parts.dialogs import TABLE_FILES, YAML_FILES, choose
from gui.parts.fields import Choice, NumberField, PathField, QuantityField
from gui.parts.forms import Form, merged
from gui.parts.wording import in_window_words
from gui.setup.blocks import BlockEditor
from gui.setup.conditions import OPTIONAL_KEYS, Conditions
from gui.setup.methods import OWN, keys_needed, level_kind, method_choices, method_or_none
from gui.setup.own_loadings import SINGLE_BLOCKS, single_block_for

SIMPLE, TWO_LEVEL, BLOCKS = "One stress, to fracture", "Two levels", "Any program of blocks"
AS_OPENED = "as opened"
_FROM_FILE = "from a file"
_EXTRA = {name: form.title for name, form in SINGLE_BLOCKS.items()} | {_FROM_FILE: "Your laboratory's own method file…"}
_NOT_EDITABLE = {"pulse", "hold", "of_level", "remove_gauge", "ramp"}
_PULSE = ("pulse.shape", "pulse.frequency", "pulse.duration", "preload", "reference")
_SHORT = {SIMPLE: ("stress",), TWO_LEVEL: ("first", "prestress", "stress"), BLOCKS: ()}


def example(display: Display) -> dict[str, Any]:
    """In round figures of either family."""
    customary, metric = ("16 psi", "32 psi", "20 lbf", "2 in/min"), ("110 kPa", "220 kPa", "89 N", "50 mm/min")
    first, stress, preload, speed = customary if display.length == "in" else metric
    usual = {"pulse": {"frequency": "1 Hz", "duration": "0.4 s"}, "first": first, "prestress": "2000", "ramp": speed}
    return usual | {"stress": stress, "preload": preload, "blocks": [{"stress": stress, "until": "fracture"}]}


def _editable(blocks: list[dict[str, Any]]) -> bool:
    return all(not _NOT_EDITABLE & block.keys() and _editable(block.get("blocks", [])) for block in blocks)


def _short_form(blocks: list[dict[str, Any]]) -> dict[str, str] | None:
    *before, last = blocks
    if len(before) > 1 or not all("stress" in one for one in blocks) or last.get("until") != "fracture":
        return None
    if not before:
        return {"protocol": SIMPLE, "stress": last["stress"]}
    share = before[0].get("life_fraction", "")
    length = share if "%" in share else f"{100 * float(share):.6g} %" if share else before[0].get("cycles")
    if not length:
        return None
    return {
        "protocol": TWO_LEVEL,
        "first": before[0]["stress"],
        "prestress": length,
        "stress": last["stress"],
    }


def _in_words(data: Mapping[str, Any], within: str = "") -> Iterator[str]:
    for key, value in data.items():
        name = f"{within}{key}".replace("_", " ")
        if isinstance(value, dict):
            yield from _in_words(value, f"{name} ")
        else:
            yield "its own blocks" if key == "blocks" else f"{name} {value}"


def _about(method: Method) -> str:
    """Return where a method comes from, and how its file departs from the installed one."""
    lines = [f"After {method.source}. {method.unconfirmed}".strip() if method.source else method.unconfirmed]
    lines += [f"Departure: {in_window_words(departure)}" for departure in method.departures]
    return "\n".join(filter(None, lines))


class Loading(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.method, self.display = Choice(method_choices() | _EXTRA, 24).bare(), Display()
        self.levels = Form(
            {
                "protocol": ("&Protocol", Choice(list(_SHORT))),
                "first": ("First stress", QuantityField("stress")),
                "prestress": ("Applied for", NumberField("or 25 %, of the life", "cycles")),
                "stress": ("Peak stress", QuantityField("stress")),
                "ramp": ("Ram speed", QuantityField("speed")),
                "travel": ("Travel at most", QuantityField("length", "5 mm")),
            }
        )
        self.form = Form(
            {
                "level": ("Level", QuantityField("stress", also=("percentage", "force"))),
                "strength": (
                    "Strength",
                    PathField("A folder of strength tests", mode="folder", hint="as 1.7 MPa, or its tests"),
                ),
                "modulus": (
                    "Modulus",
                    PathField("A folder of modulus tests", mode="folder", hint="as 5000 MPa; optional"),
                ),
                "pulse.shape": ("Pulse shape", Choice(("haversine", "sine"))),
                "pulse.frequency": ("Frequency", QuantityField("frequency", "1")),
                "pulse.duration": ("Loaded for", QuantityField("time", "0.4")),
                "preload": ("Preload", QuantityField("force", "20 lbf")),
                "reference": (
                    "Reference lives",
                    PathField("Reference lives", TABLE_FILES, hint="optional", start=configs.FOLDER / "tables"),
                ),
            }
        )
        self.editor, self.conditions, self.about = BlockEditor(), Conditions(), label(style="faint", wrap=True)
        self.others = Notice(button("Remove", self._drop_others))
        self._others: dict[str, dict[str, Any]] = {}
        """By method: the keys of an opened program that have no field."""
        self._typed_levels: dict[str, str] = {}
        self._from_short_form: list[dict[str, Any]] | None = None
        self._arranged = OWN, SIMPLE
        loading = card("Loading", self.about, self.levels, (self.editor, 1), self.form, self.others)
        self.setLayout(column(loading, card("End, temperature and limits", self.conditions)))
        for choice in (self.method, self.levels["protocol"], self.form["pulse.shape"]):
            choice.changed.connect(self._rearrange)
        for part in (self.levels, self.form, self.editor, self.conditions):
            part.changed.connect(self.changed)

    @property
    def chosen(self) -> Method | None:
        return None if self.method.value() in (AS_OPENED, *_EXTRA) else method_or_none(self.method.value())

    @property
    def analysed_by(self) -> Method:
        """The method that will give the result, also if none is named."""
        single = SINGLE_BLOCKS.get(self.method.value())
        return self.chosen or bare_method(single.calculation if single else FIRST_METHOD)

    def _rearrange(self) -> None:
        name, protocol, method = self.method.value(), self.levels["protocol"].value(), self.chosen
        if name == _FROM_FILE:
            self.method.set_value(self._arranged[0])
            return choose(self, "A method's file", YAML_FILES, lambda path: self.method.set_value(str(path)))
        if protocol == BLOCKS != self._arranged[1] and self.editor.blocks() == self._from_short_form:
            self._fill_editor(self._short_blocks(self._arranged[1]))  # never over blocks that someone has made
        if name != self._arranged[0]:  # a level means something else under each method
            self._typed_levels[self._arranged[0]] = self.form["level"].as_typed()
            self.form["level"].prefer(level_kind(method))
            self.form["level"].set_value(self._typed_levels.get(name, ""))
        self._arranged, own = (name, protocol), name == OWN
        if own:
            self.levels.show_only(("protocol", *_SHORT[protocol]))
        else:
            self.levels.show_only(SINGLE_BLOCKS[name].keys if name in SINGLE_BLOCKS else ())
        pulse = [key for key in _PULSE if key != "pulse.duration" or self.form["pulse.shape"].value() != "sine"]
        self.form.show_only(pulse if own else keys_needed(method))
        self.form["level"].edit.setPlaceholderText(f"{method.program.get('level')} unless given" if method else "")
        self.editor.setVisible(own and protocol == BLOCKS)
        self.about.setText(_about(method) if method else "")
        self.about.setVisible(bool(method))
        others = ", ".join(_in_words(self._others.get(name, {})))
        self.others.say(others and f"Also from the program's file: {others}.")
        return self.conditions.suit(self.analysed_by)

    def _fill_editor(self, blocks: list[dict[str, Any]] | None) -> None:
        if blocks:
            self.editor.fill(blocks)
            self._from_short_form = self.editor.blocks()

    def _drop_others(self) -> None:
        self._others.pop(self.method.value(), None)
        self._rearrange()

    def fill(self, program: Mapping[str, Any]) -> None:
        """`program` is a file's data that has passed its checks. Whatever has no field is kept, and is shown."""
        rest = {key: value for key, value in program.items() if key not in ("name", "specimen") and value}
        if formula := program.get("specimen", {}).get("stress_formula"):
            rest["specimen"] = {"stress_formula": formula}
        usual, blocks, name = example(self.display), rest.get("blocks", []), rest.pop("method", OWN)
        short = dict[str, str]()
        single = single_block_for(blocks)
        if not name and single:
            name = single
            short = rest.pop("blocks")[0]
        elif not name and _editable(blocks):
            short = _short_form(rest.pop("blocks")) or {"protocol": BLOCKS}
        elif not name:
            self.method.offer(method_choices() | _EXTRA | {AS_OPENED: "As in the program that was opened"})
            name = AS_OPENED
        self.method.set_value(name)
        if name == OWN:
            self.levels.fill(
                usual | {key: self.levels[key].as_typed() or usual.get(key) for key in ("ramp", "travel")} | short
            )
            self._fill_editor(blocks)
            self._from_short_form = None if short["protocol"] == BLOCKS else self._from_short_form
            # A file that gives no preload means the usual one exactly.
            own = merged(
                usual,
                {"preload": "20 lbf"},
                {key: rest.pop(key) for key in ("pulse", "preload", "reference") if key in rest},
            )
            self.form.fill(own, _PULSE)
        elif name in SINGLE_BLOCKS:
            self.levels.fill(short, SINGLE_BLOCKS[name].keys)
        else:
            rest = self.form.fill(rest, keys_needed(self.chosen))
        method = self.analysed_by
        unshown = {key: rest.pop(key) for key in OPTIONAL_KEYS if key in rest and not method.takes(key)}
        self._others = {self.method.value(): self.conditions.fill(rest) | unshown}
        self._rearrange()

    def _short_blocks(self, protocol: str) -> list[dict[str, Any]] | None:
        try:
            values = {key: self.levels[key].value() for key in _SHORT[protocol]}
        except ValueError:
            return None
        for key in (blank := [key for key, text in values.items() if not text]):
            self.levels[key].show_error("Fill this in.")
        if blank:
            return None
        last = {"stress": values["stress"], "until": "fracture"}
        if protocol == SIMPLE:
            return [last]
        length = "life_fraction" if "%" in values["prestress"] else "cycles"
        return [{"stress": values["first"], length: values["prestress"]}, last]

    def program(self) -> dict[str, Any] | None:
        """All but the specimen; None, with each cause shown, if a field cannot be read."""
        (name, protocol), levels, own, conditions = (
            self._arranged,
            self.levels.read(),
            self.form.read(),
            self.conditions.read(),
        )
        if levels is None or own is None or conditions is None:
            return None
        if name == OWN:
            own["blocks"] = self.editor.blocks() if protocol == BLOCKS else self._short_blocks(protocol)
        elif name in SINGLE_BLOCKS:
            required = SINGLE_BLOCKS[name].keys[0]
            if required not in levels:
                self.levels[required].show_error("Fill this in.")
                return None
            own["blocks"] = [levels]
        elif name != AS_OPENED:
            own = {"method": name} | own
        return None if own.get("blocks", ()) is None else merged(own, conditions, self._others.get(name, {}))

    def show_error(self, place: Place, cause: str) -> bool:
        """Whether there is a field to show it beside."""
        name, protocol = self._arranged
        if place[:1] == ("blocks",) and (name, protocol) == (OWN, BLOCKS):
            self.editor.show_error(place, cause)
            return True
        if place[:1] == ("blocks",) and name in SINGLE_BLOCKS:
            keys = SINGLE_BLOCKS[name].keys
            return self.levels.show_error([place[-1] if place[-1] in keys else keys[0]], cause)
        if place[:1] == ("blocks",) and name == OWN:
            first = protocol == TWO_LEVEL and place[1:2] == (0,)
            return self.levels.show_error(
                [("first" if place[-1] == "stress" else "prestress") if first else "stress"], cause
            )
        return self.form.show_error(place, cause) or self.conditions.show_error(place, cause)
