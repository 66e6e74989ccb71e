"""The dialog that calibrates a sensor, with its volts live."""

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
from gui.parts.fields import Choice, Field, NumberField
from gui.parts.forms import form
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import Tile
from gui.parts.wording import explain, in_window_words
from gui.stations.meter import Meter
from gui.tasks import Tasks
from rig import api

_ADVICE = "The hydraulics stay off. Apply three or more reference values across the range, and take a point at each."


class CalibrationDialog(FormDialog):
    saved = Signal()

    def __init__(self, parent: QWidget, station: api.Station) -> None:
        super().__init__(parent, f"Calibrate a sensor of {station.name}", 680, 500)
        self._station, self.notice, self.table, self.volts = station, Notice(), TextTableView(), Tile("It reads")
        self.tasks, self.meter = Tasks(self, self.notice.complain), Meter(self)
        self.channel = Choice({name: SENSORS[name][0] for name in station.channels if name in SENSORS}).bare()
        self.serial, self.applied = Field(), NumberField("with its unit, as 2 kN or 0.5 mm")
        self.serial.symbol.hide()
        self.applied.symbol.hide()
        self.read, self.point = button("&Take the point", self._read), Choice(letters=12).bare()
        self.applied.line.addWidget(self.read)
        self.applied.edit.returnPressed.connect(self._read)
        self.drop, self.save = button("&Drop it", self._drop), button("&Save", self._save, "primary")
        fields = form(("Sensor", self.channel), ("Serial number", self.serial), ("Applied now", self.applied))
        foot = row(label("Point"), self.point, self.drop, STRETCH, button("Close", self.close), self.save)
        head = row((fields, 2), (self.volts, 1))
        self.setLayout(column(label(_ADVICE, wrap=True), head, (self.table, 1), self.notice, foot, margin=12))
        self._sensor, self._skip = self.channel.value(), 0
        self._awaited: Quantity | None = None
        self._calibration = api.Calibration(station, self._sensor)
        self.channel.changed.connect(self._change_sensor)
        self.meter.read.connect(self._hear)
        self.meter.failed.connect(lambda text: self.notice.say(text, bad=True))
        self.meter.stopped.connect(lambda: self.volts.show_figure("–"))
        self.finished.connect(self.meter.stop)
        self.meter.start(station)
        self._show_points()

    def _change_sensor(self) -> None:
        def change(name: str) -> None:
            self._sensor, self._calibration, self._awaited = name, api.Calibration(self._station, name), None
            self.channel.set_value(name)
            self.serial.set_value("")
            self._show_points()

        if (name := self.channel.value()) != self._sensor and self.typed:
            self.channel.set_value(self._sensor)
            ask(
                self,
                "Another sensor",
                "These points are not saved.",
                {"Discard them": partial(change, name), "Cancel": None},
            )
        elif name != self._sensor:
            change(name)

    def _read(self) -> None:
        try:
            self._awaited = self._calibration.applied(self.applied.value())
        except ValueError as error:
            return self.applied.show_error(in_window_words(text_of(error)))
        self._skip = 1  # the reading that is under way began before the press
        self.applied.show_error("")
        self.notice.say("Reading…")
        return None if self.meter.running else self.meter.start(self._station)

    def _hear(self, reading: dict[str, float]) -> None:
        volts = reading[self._sensor]
        self.volts.show_figure("saturated" if math.isnan(volts) else f"{volts:z.4f} V")
        self._skip -= 1
        if self._awaited and self._skip < 0:
            applied, self._awaited = self._awaited, None
            try:
                self._calibration.points.append((applied, self._calibration.volts_in(reading)))
            except InputError as error:
                return self.notice.complain(error)
            self.applied.set_value("")
            self._show_points()
        return None

    def _drop(self) -> None:
        del self._calibration.points[self.point.box.currentIndex()]
        self._show_points()

    def _show_points(self) -> None:
        points = self._calibration.points
        self.typed = bool(points)
        self.point.offer(f"{number}: {applied}" for number, (applied, _) in enumerate(points, 1))
        self.drop.setEnabled(bool(points))
        try:
            self.table.show_tables([self._calibration.sheet()])
            self.notice.say(self._calibration.change_of_scale())
            self.save.setEnabled(True)
        except InputError as reason:
            rows = [(str(applied), f"{volts:.5f}") for applied, volts in points]
            self.table.show_tables([TextTable("", ("Applied", "Reading (V)"), rows, text_columns=0)] if rows else [])
            self.notice.say(explain(reason) if rows else "")
            self.save.setEnabled(False)

    def _save(self) -> None:
        self.serial.show_error("" if (serial := self.serial.value()) else "Fill this in.")
        if serial:
            self.tasks.run(partial(self._calibration.save, serial), self._saved)

    def _saved(self, earlier: object) -> None:
        self.notice.say(f"Saved. The earlier settings are kept in {earlier}.")
        self.save.setEnabled(False)
        self.typed = False
        self.saved.emit()
