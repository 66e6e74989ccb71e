"""Dialogs that check a station and calibrate its sensors."""

import threading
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
from rig.engine.engine import Engine
from rig.maintenance import calibration, commissioning
from rig.maintenance.survey import Survey
from rig.station import Station, load_station


class CheckDialog(QDialog):
    running_changed = Signal()

    def __init__(self, parent: QWidget, station: Station) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check the station")
        self.resize(760, 440)
        self._station, self._peak = station, commissioning.default_load(station)
        self._engine: Engine | None = None
        self._stopped = threading.Event()
        self.running = False
        self.notice, self.result_view = Notice(), SheetView()
        self.tasks = Tasks(parent, self.notice.complain)
        self.start = button("The dummy is in place: &start", self._start, "primary")
        steps = label("\n".join(commissioning.instructions(station, self._peak)), wrap=True)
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
        def started(engine: Engine) -> None:
            self._engine = engine
            if self._stopped.is_set():
                self.stop()

        self._stopped.clear()
        self._set_running(True)
        self.notice.say("Checking…")
        self.tasks.run(lambda: commissioning.commission(self._station, self._peak, started), self._show, self._fail)

    def _set_running(self, running: bool) -> None:
        self.running = running
        self.start.setEnabled(not running)
        self.running_changed.emit()

    def _show(self, found: tuple[list[commissioning.Check], Survey | None]) -> None:
        checks, survey = found
        self._set_running(False)
        passed = commissioning.passed(checks)
        self.notice.say(
            "The station passed." if passed else "The station FAILED its check. Do not test a specimen on it.",
            not passed,
        )
        self.result_view.show_sheets(commissioning.sheets(self._station, checks, survey))

    def _fail(self, error: Exception) -> None:
        self._set_running(False)
        self.notice.complain(error)

    def stop(self) -> None:
        self._stopped.set()
        if self._engine:
            self._engine.request("stop")

    def reject(self) -> None:
        """Closing it stops the check first, and it stays open to show how that ended."""
        self.stop() if self.running else super().reject()


class CalibrationDialog(QDialog):
    saved = Signal()

    def __init__(self, parent: QWidget, station: Station) -> None:
        super().__init__(parent)
        self.setWindowTitle("Calibrate a sensor")
        self.resize(620, 480)
        self._station, self.notice, self.table = station, Notice(), SheetView()
        self.tasks = Tasks(self, self.notice.complain)
        self._points: list[tuple[Quantity, float]] = []
        self._line: calibration.Line | None = None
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
        self._points, self._line = [], None
        self.table.clear()
        self.save.setEnabled(False)

    def _read(self) -> None:
        channel = self.channel.currentText()
        try:
            applied = calibration.read_quantity(
                with_point(self.applied.value()), calibration.channel_kind(self._station, channel)
            )
        except ValueError as error:
            return self.applied.show_error(str(error))
        self.applied.show_error("")
        self.notice.say("Reading…")
        return self.tasks.run(
            lambda: calibration.read_volts(self._station, channel), lambda volts: self._add(applied, volts), key="read"
        )

    def _add(self, applied: Quantity, volts: float) -> None:
        self._points.append((applied, volts))
        self.applied.set_value("")
        try:
            self._line = calibration.fit_line(self._points)
            self.table.show_sheets([self._line.sheet(self.channel.currentText())])
            self.notice.say(calibration.change_of_scale(self._station, self.channel.currentText(), self._line))
        except InputError as reason:
            self._line = None
            self.table.show_sheets(
                [Sheet("", ("Applied", "Reading (V)"), [(str(a), f"{v:.5f}") for a, v in self._points], text_columns=0)]
            )
            self.notice.say(str(reason).capitalize())
        self.save.setEnabled(self._line is not None)

    def _save(self) -> None:
        line, channel, serial = self._line, self.channel.currentText(), self.serial.value()
        self.serial.show_error("" if serial else "Fill this in.")
        if line and serial:
            name = self._station.document.name  # read again, since another sensor may have been saved meanwhile
            self.tasks.run(lambda: calibration.save_calibration(load_station(name), channel, line, serial), self._saved)

    def _saved(self, earlier: object) -> None:
        self.notice.say(f"Saved. The earlier file is {earlier}.")
        self.save.setEnabled(False)
        self.saved.emit()
