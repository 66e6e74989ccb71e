"""The steps of the station editor. Each shows one part of a station file, and reports the user's changes to it.

A station has three *ports*, each with its own driver: the loader, which generates the command signal; the data
acquisition; and the interlock, which switches the hydraulics.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from analysis.readers.yaml.document import Place
from analysis.units import Display
from gui.live.readings import SENSORS, reading_text
from gui.parts.basics import STRETCH, as_tooltip, button, card, column, label, row
from gui.parts.fields import Choice, Field, NumberField, QuantityField, TextField
from gui.parts.forms import Form, read_fields
from gui.parts.text_tables import TextTableView
from gui.parts.wording import LIMITS
from rig import api

Changes = dict[tuple[str, ...], Any]
"""New values by their keys in the file, as in {("limits", "load"): "4 kN"}. The value None removes a key."""

PORTS = {"loader": "Loader", "daq": "Data acquisition", "interlock": "Interlock"}
CHANNELS = {name: sensor.title for name, sensor in SENSORS.items()} | {"command": "Command", "sync": "Sync"}
_NO_INSTRUMENT = "none"


class _LimitField(NamedTuple):
    kind: str
    unit: str
    hint: str
    """The default value, or advice."""


_LIMIT_FIELDS = {
    "load": _LimitField("force", "kN", "required: below the capacity of the load cell and the frame"),
    "horizontal": _LimitField("length", "mm", "required with a horizontal LVDT"),
    "stroke": _LimitField("length", "mm", "required"),
    "following_error": _LimitField("percentage", "%", "25"),
    "lag": _LimitField("time", "ms", "50"),
    "load_noise": _LimitField("force", "N", "the station check proposes it"),
    "bandwidth": _LimitField("frequency", "Hz", "the station check proposes it"),
    "spike": _LimitField("time", "ms", "10"),
    "jump": _LimitField("length", "mm", "0.5"),
    "tare": _LimitField("force", "N", "1 % of the load limit"),
    "ram_weight": _LimitField("force", "N", "0"),
    "scale_error": _LimitField("percentage", "%", "5"),
    "flat": _LimitField("time", "s", "10"),
}
_CHANNELS_ADVICE = (
    "A wrong scale gives a wrong load. Compression and opening are positive: if a sensor's volts go the other way, "
    "give its scale a minus sign. The command's scale is the controller's span. Leave unused channels blank."
)


class Step(QWidget):
    """The base class of the steps."""

    changed = Signal()

    def read_changes(self) -> Changes | None:
        """Return the changes to the station file. Return None after showing an error."""
        raise NotImplementedError

    def show_error(self, place: Place, message: str) -> bool:
        """Show a message if `place` belongs to this step. Return whether it does."""
        raise NotImplementedError


class FormStep(Step):
    """A step that is one form, whose keys are those of the station file."""

    def __init__(self, advice: str, rows: Mapping[str, tuple[str, Field]], data: Mapping[str, Any]) -> None:
        super().__init__()
        self.form = Form(rows)
        self.form.fill(data)
        self.form.setMaximumWidth(560)
        self._original_values = self.form.read_flat() or {}
        self.form.changed.connect(self.changed)
        self.setLayout(column(label(advice, wrap=True), self.form, STRETCH))

    def read_changes(self) -> Changes | None:
        values = self.form.read_flat()
        if values is None:
            return None
        changes: Changes = {}
        for key, text in values.items():
            place = tuple(key.split("."))
            if not text:  # For a new rig, this removes the example's value.
                changes[place] = None
            elif text != self._original_values.get(key):
                changes[place] = text
        return changes

    def show_error(self, place: Place, message: str) -> bool:
        return self.form.show_error(place, message)


def make_general_step(data: Mapping[str, Any]) -> FormStep:
    control = Choice({"load": "Load control: fatigue and modulus", "stroke": "Stroke control: strength"})
    rows: dict[str, tuple[str, Field]] = {
        "name": ("&Name", TextField("its name in the laboratory")),
        "control": ("Control mode", control),
        "sample_rate": ("Sample rate", QuantityField("frequency", "1000")),
        "watchdog": ("Watchdog", QuantityField("time", "2")),
    }
    return FormStep("If a frame is used in both load control and stroke control, add it once for each.", rows, data)


def make_limits_step(data: Mapping[str, Any]) -> FormStep:
    rows: dict[str, tuple[str, Field]] = {}
    for key, limit in _LIMIT_FIELDS.items():
        rows[f"limits.{key}"] = (LIMITS[key], QuantityField(limit.kind, limit.hint, limit.unit))
    advice = "If a limit is exceeded, the hydraulics are switched off. Set the controller's own limits too."
    return FormStep(advice, rows, data)


def _make_setting_field(setting: FieldInfo) -> Field:
    """Make the field for one setting of a driver, from the driver's own description of that setting."""
    if setting.is_required():
        default = ""
    elif setting.default is None:
        default = "optional"
    else:
        default = str(setting.default)
    field: Field
    if get_origin(setting.annotation) is Literal:
        others = [str(value) for value in get_args(setting.annotation) if str(value) != default]
        field = Choice([default, *others])
    elif setting.is_required() and setting.examples:
        field = TextField(hint=f"e.g. {setting.examples[0]}")
    else:
        field = TextField(hint=default)
    field.setToolTip(as_tooltip(setting.description or ""))
    return field


class _InstrumentForm(QWidget):
    """The driver of one port, and its settings.

    The form has fields for every driver, with keys such as "keysight-33500/address". It shows the chosen driver's.
    """

    changed = Signal()

    def __init__(self, port: str, section: Any) -> None:
        """`section` is the port's section of the station file."""
        super().__init__()
        if not isinstance(section, dict):
            section = {"driver": _NO_INSTRUMENT}
        settings_by_driver = api.driver_settings(port)
        drivers = list(settings_by_driver)
        if port == "interlock":
            drivers.append(_NO_INSTRUMENT)
        self._driver = Choice(drivers, characters=14)
        rows: dict[str, tuple[str, Field]] = {"driver": ("Driver", self._driver)}
        for driver, settings in settings_by_driver.items():
            for key, setting in settings.items():
                title = setting.title or key.replace("_", " ").capitalize()
                rows[f"{driver}/{key}"] = (title, _make_setting_field(setting))
        self.form = Form(rows)
        self.form.setMaximumWidth(620)
        values = {f"{section['driver']}/{key}": text for key, text in section.items()}
        self.form.fill({"driver": section["driver"], **values})
        self.setLayout(column(self.form))
        self._driver.changed.connect(self._show_settings_of_driver)
        self.form.changed.connect(self.changed)
        self._show_settings_of_driver()

    def _show_settings_of_driver(self) -> None:
        prefix = f"{self._driver.value()}/"
        self.form.show_only(key for key in self.form.fields if key == "driver" or key.startswith(prefix))

    def read(self) -> dict[str, str] | str:
        """Return the port's section of the station file, which is "none" if there is no instrument."""
        values = self.form.read_flat() or {}
        if self._driver.value() == _NO_INSTRUMENT:
            return _NO_INSTRUMENT
        prefix = f"{self._driver.value()}/"
        return {key.removeprefix(prefix): text for key, text in values.items() if text}

    def show_error(self, key: object, message: str) -> bool:
        """Show a message beside the setting with that key, or else beside the driver."""
        if self.form.show_error([f"{self._driver.value()}/{key}"], message):
            return True
        return self.form.show_error(["driver"], message)


class InstrumentsStep(Step):
    test_requested = Signal()

    def __init__(self, data: Mapping[str, Any]) -> None:
        super().__init__()
        self._data = data
        self.forms = {port: _InstrumentForm(port, data.get(port)) for port in PORTS}
        self.accept_no_interlock = QCheckBox("I accept that nothing stops this rig if the PC fails")
        self.accept_no_interlock.setChecked(str(data.get("accept_no_interlock")).lower() in ("true", "yes"))
        self.test_button = button("&Test the connections", self.test_requested.emit)
        self.test_result = TextTableView()
        self.test_result.show_text("The test asks each instrument to identify itself. The hydraulics stay off.")
        instruments = column(
            card(PORTS["loader"], self.forms["loader"]),
            card(PORTS["daq"], self.forms["daq"]),
            card(PORTS["interlock"], self.forms["interlock"], self.accept_no_interlock),
            STRETCH,
        )
        self.setLayout(row((instruments, 3), (card("", self.test_button, (self.test_result, 1)), 2)))
        self.accept_no_interlock.toggled.connect(self._on_change)
        for form in self.forms.values():
            form.changed.connect(self._on_change)
        self.accept_no_interlock.setVisible(self._has_no_interlock())

    def _has_no_interlock(self) -> bool:
        return self.forms["interlock"].read() == _NO_INSTRUMENT

    def _on_change(self) -> None:
        self.accept_no_interlock.setVisible(self._has_no_interlock())
        self.changed.emit()

    def read_changes(self) -> Changes:
        changes: Changes = {}
        for port, form in self.forms.items():
            section = form.read()
            # A new rig starts with only a driver. That too is a change, which removes the example's address.
            has_only_a_driver = isinstance(section, dict) and len(section) == 1
            if has_only_a_driver or section != self._data.get(port):
                changes[(port,)] = section
        is_accepted = self.accept_no_interlock.isChecked() and self._has_no_interlock()
        changes[("accept_no_interlock",)] = True if is_accepted else None
        return changes

    def show_error(self, place: Place, message: str) -> bool:
        if not place or place[0] not in PORTS:
            return False
        return self.forms[str(place[0])].show_error(place[-1], message)


def _make_channel_fields(channel: str, example: Mapping[str, Any]) -> dict[str, Field]:
    """Make the fields of one channel. The sync (a timing signal) has only an input. The command has no offset."""
    fields: dict[str, Field] = {"input": TextField("none")}
    if channel == "sync":
        return fields
    typical_scale = "10 °C/V" if channel == "temperature" else "0.25 mm/V"
    example_scale = example["channels"].get(channel, {}).get("scale") or typical_scale
    fields["scale"] = NumberField(f"e.g. {example_scale}")
    if channel != "command":
        fields["offset"] = NumberField("0 V")
    return fields


class ChannelsStep(Step):
    readings_requested = Signal()

    def __init__(self, data: Mapping[str, Any], example: Mapping[str, Any]) -> None:
        """`data` fills the fields. The scales of `example` are shown as hints."""
        super().__init__()
        self._original_channels = data["channels"]
        self.fields = {channel: _make_channel_fields(channel, example) for channel in CHANNELS}
        for channel, fields in self.fields.items():
            for key, field in fields.items():
                field.set_value(self._original(channel).get(key) or "")
                field.unit_label.hide()
                field.control.setAccessibleName(f"{CHANNELS[channel]}: {key}")
                field.changed.connect(self.changed)
        self.readings = {channel: label(style="strong") for channel in CHANNELS}
        includes_frame = self._original("vertical").get("includes_frame", True)
        self._originally_includes_frame = TypeAdapter(bool).validate_python(includes_frame)  # It may be a text.
        self.includes_frame = QCheckBox("The vertical LVDT also reads the deflection of the frame or the fixture")
        self.includes_frame.setChecked(self._originally_includes_frame)
        self.includes_frame.toggled.connect(lambda _: self.changed.emit())
        self.error = label(style="error", wrap=True)
        self.read_button = button("&Read the sensors", self.readings_requested.emit)
        advice = label(_CHANNELS_ADVICE, wrap=True)
        self.setLayout(column(advice, self._make_grid(), self.error, row(self.read_button, STRETCH), STRETCH))

    def _make_grid(self) -> QGridLayout:
        stretch_by_title = {"": 0, "Input": 1, "Scale": 2, "Zero offset": 2, "Reading": 3}
        column_count = len(stretch_by_title)
        grid = QGridLayout()
        for column_index, (title, stretch) in enumerate(stretch_by_title.items()):
            grid.addWidget(label(title, "faint"), 0, column_index)
            grid.setColumnStretch(column_index, stretch)
        for row_index, (channel, title) in enumerate(CHANNELS.items(), start=1):
            grid.addWidget(label(title), row_index, 0)
            for column_index, field in enumerate(self.fields[channel].values(), start=1):
                grid.addWidget(field, row_index, column_index)
            grid.addWidget(self.readings[channel], row_index, column_count - 1)
        grid.addWidget(self.includes_frame, len(CHANNELS) + 1, 0, 1, column_count)
        return grid

    def _original(self, channel: str) -> Mapping[str, Any]:
        return self._original_channels.get(channel) or {}

    def read_changes(self) -> Changes | None:
        self.error.setText("")
        changes: Changes = {}
        if self.includes_frame.isChecked() != self._originally_includes_frame:
            changes["channels", "vertical", "includes_frame"] = "true" if self.includes_frame.isChecked() else "false"
        for channel, fields in self.fields.items():
            values = read_fields(fields.values())
            if values is None:
                return None
            if not any(values):
                changes["channels", channel] = None
                continue
            for key, text in zip(fields, values, strict=True):
                if not text or text != self._original(channel).get(key):
                    changes["channels", channel, key] = text or None
            if ("channels", channel, "scale") in changes:  # The scale no longer comes from the calibration.
                changes["channels", channel, "calibration"] = None
        return changes

    def show_error(self, place: Place, message: str) -> bool:
        if not place or place[0] != "channels":
            return False
        channel = str(place[1]) if len(place) > 1 else ""
        if channel not in CHANNELS:
            self.error.setText(message)
        elif len(place) > 2:
            self.error.setText(f"{CHANNELS[channel]}, {place[2]}: {message}")
        else:
            self.error.setText(f"{CHANNELS[channel]}: {message}")
        return True

    def show_readings(self, station: api.Station, volts_by_channel: Mapping[str, float], display: Display) -> None:
        """Show each channel's volts, and what they mean with the scales of `station`."""
        self.clear_readings()
        for channel, reading_label in self.readings.items():
            if channel in volts_by_channel:
                reading_label.setText(_volts_and_value(station, channel, volts_by_channel[channel], display))

    def clear_readings(self) -> None:
        for reading_label in self.readings.values():
            reading_label.setText("")


def _volts_and_value(station: api.Station, channel: str, volts: float, display: Display) -> str:
    if math.isnan(volts):
        return "saturated"
    if channel not in SENSORS:
        return f"{volts:z.3f} V"
    value = api.Calibration(station, channel).value(volts)
    return f"{volts:z.3f} V  =  {reading_text(channel, value, display)}"
