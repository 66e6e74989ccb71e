"""Dialogs that check a station and calibrate its sensors."""

from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QDialog, QWidget

from analysis.errors import InputError
from analysis.report.sheet import Sheet
from analysis.units import Quantity
from gui.parts.basics import STRETCH, Notice, button, column, label, row
from gui.parts.fields import Field, form, with_point
from gui.parts.sheets import SheetView
from gui.tasks import Tasks
from rig import api


class CheckDialog(QDialog):
    running_changed = Signal()

    def __init__(self, parent: QWidget, station: api.Station) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check the station")
        self.resize(760, 440)
        self._station, self._check = station, api.Commissioning(station)
        self.running = False
        self.notice, self.result_view = Notice(), SheetView()
        self.tasks = Tasks(parent, self.notice.complain)
        self.start = button("The dummy is in place: &start", self._start, "primary")
        steps = label("\n".join(self._check.instructions()), wrap=True)
        self.setLayout(
            column(
                steps,
                self.notice,
                (self.result_view, 1),
                row(STRETCH, button("Close", self.close), self.start),
                margin=12,
            )
        )

    def _start(self) -> None:
        self._check = api.Commissioning(self._station)
        self._set_running(True)
        self.notice.say("Checking…")
        self.tasks.run(self._check.run, self._show, self._fail)

    def _set_running(self, running: bool) -> None:
        self.running = running
        self.start.setEnabled(not running)
        self.running_changed.emit()

    def _show(self, found: api.Findings) -> None:
        self._set_running(False)
        passed = found.passed
        self.notice.say(
            "The station passed." if passed else "The station FAILED its check. Do not test a specimen on it.",
            not passed,
        )
        self.result_view.show_sheets(found.sheets())

    def _fail(self, error: Exception) -> None:
        self._set_running(False)
        self.notice.complain(error)

    def stop(self) -> None:
        self._check.stop()

    def reject(self) -> None:
        """Closing it stops the check first, and it stays open to show how that ended."""
        self.stop() if self.running else super().reject()


class CalibrationDialog(QDialog):
    saved = Signal()

    def __init__(self, parent: QWidget, station: api.Station) -> None:
        super().__init__(parent)
        self.setWindowTitle("Calibrate a sensor")
        self.resize(620, 480)
        self._station, self.notice, self.table = station, Notice(), SheetView()
        self.tasks = Tasks(self, self.notice.complain)
        self.channel, self.serial, self.applied = QComboBox(), Field(), Field("with its unit, such as 2 kN or 0.5 mm")
        self.channel.addItems([name for name in station.channels if name != "command"])
        self.channel.currentIndexChanged.connect(self._start_again)
        self.read = button("&Read the sensor", self._read)
        self.applied.line.addWidget(self.read)
        self.applied.edit.returnPressed.connect(self._read)
        self.save = button("&Save in the station file", self._save, "primary")
        advice = label(
            "The hydraulics stay off. Apply three or more reference values across the range, "
            "and read the sensor at each.",
            wrap=True,
        )
        fields = form(("Sensor", self.channel), ("Serial number", self.serial), ("Applied now", self.applied))
        buttons = row(button("Start again", self._start_again), STRETCH, button("Close", self.close), self.save)
        self.setLayout(column(advice, fields, self.notice, (self.table, 1), buttons, margin=12))
        self._start_again()

    def _start_again(self, *_: Any) -> None:
        self._calibration = api.Calibration(self._station, self.channel.currentText())
        self.table.clear()
        self.save.setEnabled(False)

    def _read(self) -> None:
        try:
            applied = self._calibration.applied(with_point(self.applied.value()))
        except ValueError as error:
            return self.applied.show_error(str(error))
        self.applied.show_error("")
        self.notice.say("Reading…")
        return self.tasks.run(self._calibration.read_volts, lambda volts: self._add(applied, volts), key="read")

    def _add(self, applied: Quantity, volts: float) -> None:
        self._calibration.points.append((applied, volts))
        self.applied.set_value("")
        try:
            self.table.show_sheets([self._calibration.sheet()])
            self.notice.say(self._calibration.change_of_scale())
            self.save.setEnabled(True)
        except InputError as reason:
            rows = [(str(applied), f"{volts:.5f}") for applied, volts in self._calibration.points]
            self.table.show_sheets([Sheet("", ("Applied", "Reading (V)"), rows, text_columns=0)])
            self.notice.say(str(reason).capitalize())
            self.save.setEnabled(False)

    def _save(self) -> None:
        self.serial.show_error("" if (serial := self.serial.value()) else "Fill this in.")
        if serial:
            self.tasks.run(partial(self._calibration.save, serial), self._saved)

    def _saved(self, earlier: object) -> None:
        self.notice.say(f"Saved. The earlier file is {earlier}.")
        self.save.setEnabled(False)
        self.saved.emit()
