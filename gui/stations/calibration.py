"""The dialog that calibrates a sensor.

The user applies a known load or displacement, types its value, and takes a point. The next live reading gives that
point's volts. A line through the points gives the sensor's scale and offset.
"""

import math
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from analysis.errors import InputError
from analysis.messages import text_of
from analysis.report.text_table import TextTable
from analysis.units import Quantity
from gui.live.readings import SENSORS
from gui.parts.basics import STRETCH, Notice, button, column, label, row
from gui.parts.dialogs import FormDialog, ask
from gui.parts.fields import REQUIRED, Choice, NumberField, TextField
from gui.parts.forms import form_layout
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import NO_VALUE, Tile
from gui.parts.wording import explain, for_the_gui
from gui.stations.meter import Meter
from gui.tasks import Tasks
from rig import api

_ADVICE = "The hydraulics stay off. Apply three or more reference values across the range, and take a point at each."


class CalibrationDialog(FormDialog):
    saved = Signal()

    def __init__(self, parent: QWidget, station: api.Station) -> None:
        super().__init__(parent, f"Calibrate a sensor of {station.name}", 680, 500)
        self._station = station
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.show_exception)
        self._meter = Meter(self)
        sensors = {name: SENSORS[name].title for name in station.channels if name in SENSORS}
        self.sensor_choice = Choice(sensors).without_unit_label()
        self.serial_number = TextField()
        self.reference_value = NumberField("e.g. 2 kN or 0.5 mm")
        self._volts_tile = Tile("Reading")
        self._table = TextTableView()
        self.point_choice = Choice(characters=12).without_unit_label()
        self.delete_button = button("&Delete the point", self._delete_point)
        self.save_button = button("&Save", self._save, "primary")
        self._lay_out()

        self._sensor = self.sensor_choice.value()
        self._calibration = api.Calibration(station, self._sensor)
        self._pending_value: Quantity | None = None
        """The reference value of a point that is waiting for its reading."""
        self._skip_next_reading = False
        self.reference_value.edit.returnPressed.connect(self._take_point)
        self.sensor_choice.changed.connect(self._on_sensor_chosen)
        self._meter.measured.connect(self._on_reading)
        self._meter.failed.connect(self.notice.show_problem)
        self._meter.stopped.connect(lambda: self._volts_tile.show_value(NO_VALUE))
        self.finished.connect(self._meter.stop)
        self._meter.start(station)
        self._show_points()

    def _lay_out(self) -> None:
        self.serial_number.unit_label.hide()
        self.reference_value.unit_label.hide()
        self.reference_value.control_row.addWidget(button("&Take the point", self._take_point))
        fields = form_layout(
            ("Sensor", self.sensor_choice),
            ("Serial number", self.serial_number),
            ("Reference value", self.reference_value),
        )
        top = row((fields, 2), (self._volts_tile, 1))
        close_button = button("Close", self.close)
        footer = row(label("Point"), self.point_choice, self.delete_button, STRETCH, close_button, self.save_button)
        self.setLayout(column(label(_ADVICE, wrap=True), top, (self._table, 1), self.notice, footer, margin=12))

    def _on_sensor_chosen(self) -> None:
        sensor = self.sensor_choice.value()
        if sensor == self._sensor:
            return
        if self.has_unsaved_input:
            self.sensor_choice.set_value(self._sensor)  # The old sensor stays until the user has answered.
            actions = {"Discard them": partial(self._change_sensor, sensor)}
            ask(self, "Change the sensor?", "The points of this sensor are not saved.", actions)
        else:
            self._change_sensor(sensor)

    def _change_sensor(self, sensor: str) -> None:
        self._sensor = sensor
        self._calibration = api.Calibration(self._station, sensor)
        self._pending_value = None
        self.sensor_choice.set_value(sensor)
        self.serial_number.set_value("")
        self._show_points()

    def _take_point(self) -> None:
        try:
            self._pending_value = self._calibration.applied(self.reference_value.value())
        except ValueError as error:
            self.reference_value.show_error(for_the_gui(text_of(error)))
            return
        self._skip_next_reading = True  # That reading began before the button was pressed.
        self.reference_value.show_error("")
        self.notice.show_text("Reading…")
        if not self._meter.is_running:
            self._meter.start(self._station)

    def _on_reading(self, volts_by_channel: dict[str, float]) -> None:
        volts = volts_by_channel[self._sensor]
        self._volts_tile.show_value("saturated" if math.isnan(volts) else f"{volts:z.4f} V")
        if self._skip_next_reading:
            self._skip_next_reading = False
        elif self._pending_value:
            value = self._pending_value
            self._pending_value = None
            self._add_point(value, volts_by_channel)

    def _add_point(self, value: Quantity, volts_by_channel: dict[str, float]) -> None:
        try:
            volts = self._calibration.volts_in(volts_by_channel)
        except InputError as error:
            self.notice.show_exception(error)
            return
        self._calibration.points.append((value, volts))
        self.reference_value.set_value("")
        self._show_points()

    def _delete_point(self) -> None:
        del self._calibration.points[self.point_choice.box.currentIndex()]
        self._show_points()

    def _show_points(self) -> None:
        """Show the points with their fitted line or, if no line can be fitted yet, with the reason for that."""
        points = self._calibration.points
        self.has_unsaved_input = bool(points)
        self.point_choice.set_choices(f"{number}: {value}" for number, (value, _) in enumerate(points, start=1))
        self.delete_button.setEnabled(bool(points))
        try:
            self._table.show_tables([self._calibration.text_table()])
            self.notice.show_text(self._calibration.change_of_scale())
            self.save_button.setEnabled(True)
        except InputError as reason:
            self.save_button.setEnabled(False)
            if points:
                rows = [(str(value), f"{volts:.5f}") for value, volts in points]
                self._table.show_tables([TextTable("", ("Applied", "Reading (V)"), rows, text_columns=0)])
                self.notice.show_text(explain(reason))
            else:
                self._table.show_tables([])
                self.notice.clear()

    def _save(self) -> None:
        serial_number = self.serial_number.value()
        self.serial_number.show_error("" if serial_number else REQUIRED)
        if serial_number:
            self.tasks.run(partial(self._calibration.save, serial_number), self._on_saved)

    def _on_saved(self, backup_path: object) -> None:
        self.notice.show_text(f"Saved. The earlier settings are kept in {backup_path}.")
        self.save_button.setEnabled(False)
        self.has_unsaved_input = False
        self.saved.emit()
