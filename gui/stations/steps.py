"""The steps of describing a rig. Each shows a part of its file, and gives the changes to it."""

import math
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import TypeAdapter
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from analysis.readers.yaml.document import Place
from analysis.units import Display
from gui.live.readings import SENSORS, reading_text
from gui.parts.basics import STRETCH, button, card, column, label, named, row, tip
from gui.parts.fields import Choice, Entry, Field, NumberField, QuantityField
from gui.parts.forms import Form, read_all
from gui.parts.text_tables import TextTableView
from gui.parts.wording import LIMITS
from rig import api

PORTS = {"loader": "Loader", "daq": "Acquisition", "interlock": "Interlock"}
CHANNELS = {name: title for name, (title, _) in SENSORS.items()} | {"command": "Command", "sync": "Sync"}
_NONE = "none"
_LIMIT_FIELDS = {
    "load": ("force", "needed: under the cell's and the frame's capacity", "kN"),
    "horizontal": ("length", "needed with a horizontal LVDT", "mm"),
    "stroke": ("length", "needed", "mm"),
    "following_error": ("percentage", "25", "%"),
    "lag": ("time", "50", "ms"),
    "load_noise": ("force", "the check proposes it", "N"),
    "bandwidth": ("frequency", "the check proposes it", "Hz"),
    "spike": ("time", "10", "ms"),
    "jump": ("length", "0.5", "mm"),
    "tare": ("force", "1 % of the load limit", "N"),
    "ram_weight": ("force", "0", "N"),
    "scale_error": ("percentage", "5", "%"),
    "flat": ("time", "10", "s"),
}


class Step(QWidget):
    changed = Signal()

    def changes(self) -> dict[tuple[str, ...], Any] | None:
        """None, with each cause shown, if a field cannot be read."""
        raise NotImplementedError

    def show_error(self, place: Place, cause: str) -> bool:
        raise NotImplementedError


class FormStep(Step):
    def __init__(self, advice: str, rows: Mapping[str, tuple[str, Entry]], data: Mapping[str, Any]) -> None:
        super().__init__()
        self.form = Form(rows)
        self.form.fill(data)
        self.form.setMaximumWidth(560)
        self._at_first = self.form.texts() or {}
        self.form.changed.connect(self.changed)
        self.setLayout(column(label(advice, wrap=True), self.form, STRETCH))

    def changes(self) -> dict[tuple[str, ...], Any] | None:
        texts = self.form.texts()
        different = {key: text for key, text in (texts or {}).items() if not text or text != self._at_first.get(key)}
        return None if texts is None else {tuple(key.split(".")): text or None for key, text in different.items()}

    def show_error(self, place: Place, cause: str) -> bool:
        return self.form.show_error(place, cause)


def general_step(data: Mapping[str, Any]) -> FormStep:
    rows: dict[str, tuple[str, Entry]] = {
        "name": ("&Name", Field("as it is called in the laboratory")),
        "control": (
            "The command sets",
            Choice({"load": "the load: fatigue and modulus", "stroke": "the stroke: strength"}),
        ),
        "sample_rate": ("Sample rate", QuantityField("frequency", "1000")),
        "watchdog": ("Watchdog", QuantityField("time", "2")),
    }
    return FormStep("A frame that serves in load control and in stroke control is added once for each.", rows, data)


def limits_step(data: Mapping[str, Any]) -> FormStep:
    rows: dict[str, tuple[str, Entry]] = {
        f"limits.{key}": (LIMITS[key], QuantityField(kind, hint, symbol))
        for key, (kind, hint, symbol) in _LIMIT_FIELDS.items()
    }
    return FormStep("Beyond a limit, the hydraulics drop. Set the controller's own limits too.", rows, data)


class _Instrument(QWidget):
    changed = Signal()

    def __init__(self, port: str, entry: Any) -> None:
        super().__init__()
        known, entry = api.driver_settings(port), entry if isinstance(entry, dict) else {"driver": _NONE}
        self.driver = Choice([*known, *[_NONE] * (port == "interlock")], 14)
        self.driver.set_value(entry["driver"])
        rows: dict[str, tuple[str, Entry]] = {"driver": ("Driver", self.driver)}
        for name, settings in known.items():
            for key, about in settings.items():
                usual = "" if about.is_required() else "optional" if about.default is None else str(about.default)
                hint = f"as {about.examples[0]}" if about.is_required() and about.examples else usual
                listed = get_args(about.annotation) if get_origin(about.annotation) is Literal else ()
                field = Choice(list(dict.fromkeys([usual, *map(str, listed)]))) if listed else Field(hint)
                rows[f"{name}/{key}"] = about.title or key.replace("_", " ").capitalize(), field
                field.setToolTip(tip(about.description or ""))
        self.form = Form(rows)
        self.form.setMaximumWidth(620)
        self.form.fill({f"{entry['driver']}/{key}": text for key, text in entry.items()} | {"driver": entry["driver"]})
        self.setLayout(column(self.form))
        self.driver.changed.connect(self._rearrange)
        self.form.changed.connect(self.changed)
        self._rearrange()

    def _rearrange(self) -> None:
        self.form.show_only(
            key for key in self.form.fields if key == "driver" or key.startswith(f"{self.driver.value()}/")
        )

    def entry(self) -> dict[str, str] | str:
        texts = {key.rpartition("/")[2]: text for key, text in (self.form.texts() or {}).items() if text}
        return _NONE if self.driver.value() == _NONE else texts


class InstrumentsStep(Step):
    test_wanted = Signal()

    def __init__(self, data: Mapping[str, Any]) -> None:
        super().__init__()
        self._data = data
        self.instruments = {port: _Instrument(port, data.get(port)) for port in PORTS}
        self.unguarded = QCheckBox("I accept that nothing stops this rig if the PC dies")
        self.unguarded.setChecked(str(data.get("accept_no_interlock")).lower() in ("true", "yes"))
        self.test, self.result = button("&Test the connections", self.test_wanted.emit), TextTableView()
        self.result.say("The test asks each instrument who it is. The hydraulics stay off.")
        cards = [
            card(PORTS[port], one, *[self.unguarded] * (port == "interlock")) for port, one in self.instruments.items()
        ]
        self.setLayout(row((column(*cards, STRETCH), 3), (card("", self.test, (self.result, 1)), 2)))
        for signal in (self.unguarded.toggled, *(one.changed for one in self.instruments.values())):
            signal.connect(self._touch)
        self.unguarded.setVisible(self.instruments["interlock"].entry() == _NONE)

    def _touch(self) -> None:
        self.unguarded.setVisible(self.instruments["interlock"].entry() == _NONE)
        self.changed.emit()

    def changes(self) -> dict[tuple[str, ...], Any]:
        found: dict[tuple[str, ...], Any] = {(port,): one.entry() for port, one in self.instruments.items()}
        accepted = self.unguarded.isChecked() and found["interlock",] == _NONE
        found = {
            place: entry
            for place, entry in found.items()
            if entry != self._data.get(place[0]) or (isinstance(entry, dict) and len(entry) == 1)
        }
        return found | {("accept_no_interlock",): accepted or None}

    def show_error(self, place: Place, cause: str) -> bool:
        if not place or place[0] not in PORTS:
            return False
        one = self.instruments[str(place[0])]
        cause = cause.replace("accept that with 'accept_no_interlock: true'", "tick the box below")
        return one.form.show_error([f"{one.driver.value()}/{place[-1]}"], cause) or one.form.show_error(
            ["driver"], cause
        )


class ChannelsStep(Step):
    read_wanted = Signal()

    def __init__(self, data: Mapping[str, Any], example: Mapping[str, Any]) -> None:
        super().__init__()
        self._channels, grid = data["channels"], QGridLayout()
        self.fields: dict[str, dict[str, Field]] = {}
        self.readings = {name: label(style="strong") for name in CHANNELS}
        self.error, self.read = label(style="error", wrap=True), button("&Read the sensors", self.read_wanted.emit)
        for place, title in enumerate(("", "Input", "Scale", "Reads, at zero", "Now")):
            grid.addWidget(label(title, "faint"), 0, place)
            grid.setColumnStretch(place, (0, 1, 2, 2, 3)[place])
        for number, (name, title) in enumerate(CHANNELS.items(), 1):
            usual = example["channels"].get(name, {}).get("scale") or (
                "10 °C/V" if name == "temperature" else "0.25 mm/V"
            )
            fields = {"input": Field("none"), "scale": NumberField(f"as {usual}"), "offset": NumberField("0 V")}
            self.fields[name] = dict(list(fields.items())[: {"sync": 1, "command": 2}.get(name, 3)])
            grid.addWidget(label(title), number, 0)
            grid.addWidget(self.readings[name], number, 4)
            for place, (key, field) in enumerate(self.fields[name].items(), 1):
                field.set_value((self._channels.get(name) or {}).get(key) or "")
                field.symbol.hide()
                field.changed.connect(self.changed)
                named(field.edit, f"{title}: {key}")
                grid.addWidget(field, number, place)
        self.includes_frame = QCheckBox("The vertical LVDT also reads the deflection of the frame or the fixture")
        vertical = self._channels.get("vertical") or {}
        self.includes_frame.setChecked(TypeAdapter(bool).validate_python(vertical.get("includes_frame", True)))
        self._included_frame = self.includes_frame.isChecked()
        grid.addWidget(self.includes_frame, len(CHANNELS) + 1, 0, 1, 5)
        advice = (
            "A wrong scale is a wrong load. Compression and opening are positive: give a scale a minus sign where its "
            "volts go the other way. The command's scale is the controller's span. Leave blank what is not wired."
        )
        self.setLayout(column(label(advice, wrap=True), grid, self.error, row(self.read, STRETCH), STRETCH))

    def changes(self) -> dict[tuple[str, ...], Any] | None:
        self.error.setText("")
        found: dict[tuple[str, ...], Any] = {}
        if self.includes_frame.isChecked() != self._included_frame:
            found["channels", "vertical", "includes_frame"] = str(self.includes_frame.isChecked()).lower()
        for name, fields in self.fields.items():
            if (texts := read_all(fields.values())) is None:
                return None
            before = self._channels.get(name) or {}
            typed = {key: text for key, text in zip(fields, texts, strict=True) if not text or text != before.get(key)}
            if not texts[0] and not any(texts):
                found["channels", name] = None
                continue
            found |= {("channels", name, key): text or None for key, text in typed.items()}
            if "scale" in typed:  # its calibration is then no longer the one in force
                found["channels", name, "calibration"] = None
        return found

    def show_error(self, place: Place, cause: str) -> bool:
        if place[:1] != ("channels",):
            return False
        name, key = (*map(str, place[1:]), "", "")[:2]
        self.error.setText(f"{CHANNELS[name]}{f', {key}' * bool(key)}: {cause}" if name in CHANNELS else cause)
        return True

    def show_readings(self, station: api.Station | None, volts: Mapping[str, float], display: Display) -> None:
        for name, text in self.readings.items():
            text.setText(reading_words(station, name, volts[name], display) if station and name in volts else "")


def reading_words(station: api.Station, name: str, volts: float, display: Display) -> str:
    if math.isnan(volts):
        return "saturated"
    value = api.Calibration(station, name).value(volts) if name in SENSORS else None
    return f"{volts:z.3f} V" + ("" if value is None else f"  =  {reading_text(name, value, display)}")
