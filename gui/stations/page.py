"""The Stations page. It lists the rigs, shows the settings and the last check of each, and offers their maintenance."""

import math
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QPushButton, QWidget

from analysis.readers.text import encoding_warnings
from analysis.report.text_table import TextTable
from gui.live.activities import Activities
from gui.live.readings import SENSORS, reading_text
from gui.parts.basics import STRETCH, Notice, button, card, column, label, menu_button, page_layout, row, show_tag
from gui.parts.dialogs import YAML_FILES, ask, choose_path, show_dialog
from gui.parts.headlines import Headline
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import NO_VALUE, TileRow
from gui.parts.wording import LIMITS, for_the_gui
from gui.state import SIMULATORS, AppState, Rig, rig_key
from gui.stations.calibration import CalibrationDialog
from gui.stations.check import CheckDialog
from gui.stations.editor import CONNECTION_FAILED, TESTING_CONNECTIONS, StationEditor, try_connections
from gui.stations.meter import Meter, with_emulators_started
from gui.stations.steps import CHANNELS, PORTS
from gui.tasks import Tasks
from rig import api

_EMULATED_RIG_NAME = "Emulated rig"
_MAY_HAVE_PRESSURE = (
    "The interlock has not confirmed that the hydraulics are off. Treat the rig as under pressure. "
    "'Test the connections' sends the command to switch them off again."
)
_ABOUT_THE_CHECK = "The check loads a dummy specimen, trips the watchdog, and proposes limits for noise and lag."
_ABOUT_FIRST_CONTACT = "Tests each instrument with the hydraulics off, and saves a diagnostic file for a bug report"
_LIVE_READINGS = "Live &readings"


def _describe_instrument(station: api.Station, port: str) -> str:
    if not getattr(station.settings, port):
        return "none"
    values = [str(value) for value in station.document.data[port].values()]
    if api.is_emulated_here(station.document.name):
        return values[0]  # This is the driver. An emulator's address changes at each start.
    return ", ".join(values)


def _settings_tables(station: api.Station) -> list[TextTable]:
    settings = station.settings
    instruments = [(title, _describe_instrument(station, port)) for port, title in PORTS.items()]
    instruments += [
        ("Control", settings.control),
        ("Sample rate", str(settings.sample_rate)),
        ("Notifications to", ", ".join(settings.notify.to) if settings.notify else "nobody"),
    ]
    channels = []
    for name, channel in station.channels.items():
        calibration_date = str(channel.calibration.date) if channel.calibration else NO_VALUE
        channels.append((CHANNELS[name], str(channel.input), str(channel.scale), calibration_date))
    limits = []
    for key, title in LIMITS.items():
        limit = getattr(settings.limits, key)
        if limit:
            limits.append((title, str(limit)))
    caption = "" if station.document.name in SIMULATORS else f"Stored in {station.document.name}"
    return [
        TextTable("Instruments", (), instruments),
        TextTable("Channels", ("Channel", "Input", "Scale", "Calibrated"), channels, text_columns=4),
        TextTable("Limits", (), limits, caption),
    ]


def _has_unused_proposals(rig: Rig) -> bool:
    """Return whether the last check has proposed limits that differ from those in the rig's file."""
    if not rig.station or not rig.last_check or rig.key in SIMULATORS:
        return False
    limits = rig.station.settings.limits
    return any(str(getattr(limits, key)) != proposed for key, proposed in rig.last_check.proposed_limits.items())


class StationsPage(QWidget):
    use_requested = Signal(str)
    rig_added = Signal(str)
    _progressed = Signal(str)

    def __init__(self, app_state: AppState, activities: Activities) -> None:
        super().__init__()
        self._app_state = app_state
        self._activities = activities
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.show_exception)
        self._meter = Meter(self)
        self._volts_by_channel: dict[str, float] = {}

        self.rig_list = QListWidget()
        self.rig_list.setAccessibleName("Rigs")
        self._name_label = label("", "heading", elide=True)
        self.verdict = label(style="tag")
        self.pressure_warning = Notice()
        self.readings = TileRow(max_tiles=5, point_size=15)
        self.settings_view = TextTableView()
        self.findings_view = TextTableView()
        self.remove_button = button("Remove…", self._ask_to_remove, "quiet")
        self.test_button = button("&Test the connections", self._test_connections)
        self.first_contact_button = button("First contact…", self._choose_diagnostic_file)
        self.first_contact_button.setToolTip(_ABOUT_FIRST_CONTACT)
        self.readings_button = button(_LIVE_READINGS, self._toggle_readings)
        self.tare_button = button("Tare the load…", self._ask_to_tare)
        self.tare_button.setToolTip("Start the live readings first")
        self.calibrate_button = button("Cali&brate…", self.show_calibration_dialog)
        self.edit_button = button("Edit the settin&gs…", self._edit_selected)
        self.check_button = button("&Check the rig…", self.show_check_dialog)
        self.use_limits_button = button("Use the proposed limits", self._use_proposed_limits)
        self.use_button = button("&Use this rig  →", lambda: self.use_requested.emit(self.rig.key), "primary")
        self._lay_out()

        self.rig_list.currentRowChanged.connect(self._on_rig_selected)
        self._progressed.connect(self.notice.show_text)
        self._meter.measured.connect(self._show_readings)
        self._meter.stopped.connect(lambda: self._show_readings({}))
        self._meter.failed.connect(self.notice.show_problem)
        app_state.rigs_changed.connect(self._list_rigs)
        activities.updated.connect(self._update_buttons)
        self._list_rigs()

    def _make_add_button(self) -> QPushButton:
        actions: dict[str, Callable[[], object]] = {"The emulated rig, for practice": self.add_emulated_rig}
        for name, example in api.station_examples().items():
            actions[f"Real: {name}…"] = partial(self.show_editor, example, is_new=True)
        actions["From a station file…"] = lambda: choose_path(self, "Open a station file", YAML_FILES, self.add_file)
        return menu_button("&Add a rig", actions)

    def _lay_out(self) -> None:
        self.rig_list.setSpacing(2)
        self.rig_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        rigs = card("Rigs", (self.rig_list, 1), row((self._make_add_button(), 1), self.remove_button))
        rigs.setFixedWidth(230)
        tools = row(
            self.test_button,
            self.first_contact_button,
            self.readings_button,
            self.tare_button,
            self.calibrate_button,
            STRETCH,
        )
        top = card("", row(self._name_label, self.verdict, STRETCH), self.pressure_warning, tools)
        settings = card("", (self.settings_view, 1), row(self.edit_button, STRETCH))
        findings = card("", (self.findings_view, 1), row(self.check_button, self.use_limits_button, STRETCH))
        details = column(top, self.readings, (row((settings, 1), (findings, 1)), 1))
        self.setLayout(page_layout(row(rigs, (details, 1)), self.notice, row(STRETCH, self.use_button)))

    @property
    def rig(self) -> Rig:
        """The selected rig."""
        item = self.rig_list.currentItem()
        key = item.data(Qt.ItemDataRole.UserRole) if item else ""
        return self._app_state.rigs.get(key) or self._app_state.rigs[api.SIM]

    @property
    def is_simulated(self) -> bool:
        return self.rig.is_simulated

    def showEvent(self, event: Any) -> None:
        self._app_state.read_rigs()

    def hideEvent(self, event: Any) -> None:
        self._meter.stop()

    def _list_rigs(self, key_to_select: str = "") -> None:
        """Fill the list again. Without a key, the selected rig stays selected."""
        if not key_to_select and self.rig_list.count():
            key_to_select = self.rig.key
        names = self._app_state.rig_names()
        keys = list(names)
        self.rig_list.blockSignals(True)
        self.rig_list.clear()
        for key, rig in self._app_state.rigs.items():
            item = QListWidgetItem(f"{names[key]}\n{rig.verdict.text}")
            item.setData(Qt.ItemDataRole.UserRole, key)
            self.rig_list.addItem(item)
        self.rig_list.setCurrentRow(keys.index(key_to_select) if key_to_select in keys else 0)
        self.rig_list.blockSignals(False)
        self._show_rig()

    def _on_rig_selected(self) -> None:
        self._meter.stop()
        self.notice.clear()
        self._show_rig()

    def _show_rig(self) -> None:
        rig = self.rig
        self._name_label.setText(rig.name)
        show_tag(self.verdict, *rig.verdict)
        self.pressure_warning.show_problem(_MAY_HAVE_PRESSURE if rig.may_have_pressure else "")
        if rig.station:
            self.settings_view.show_tables(_settings_tables(rig.station))
        else:
            self.settings_view.show_tables([], [rig.load_error])
        if rig.last_check:
            self.findings_view.show_tables(rig.last_check.text_tables)
        else:
            self.findings_view.show_text(_ABOUT_THE_CHECK)
        self._update_buttons()

    def _update_buttons(self) -> None:
        rig = self.rig
        station = rig.station
        is_free = self._activities.active_on(rig.key) is None
        has_own_file = rig.key not in SIMULATORS
        can_use_instruments = station is not None and not station.in_process and is_free
        for tool in (self.test_button, self.first_contact_button, self.readings_button, self.calibrate_button):
            tool.setEnabled(can_use_instruments)
        has_load_reading = not math.isnan(self._volts_by_channel.get("load", math.nan))
        self.tare_button.setEnabled(can_use_instruments and has_load_reading)
        self.readings_button.setText("Stop the live &readings" if self._meter.is_running else _LIVE_READINGS)
        self.check_button.setEnabled(station is not None and is_free and station.settings.control == "load")
        self.edit_button.setEnabled(station is not None and has_own_file)
        self.remove_button.setEnabled(has_own_file and is_free)
        self.use_button.setEnabled(station is not None)
        self.use_limits_button.setVisible(_has_unused_proposals(rig))

    def _reload_and_select(self, station_file: Path) -> None:
        self._app_state.read_rigs()
        self._list_rigs(rig_key(str(station_file)))

    def _on_added(self, station_file: Path) -> None:
        self._reload_and_select(station_file)
        self.rig_added.emit(self.rig.key)
        self.notice.show_text(f"Added {self.rig.name}. Now test its connections, calibrate its sensors, and check it.")

    def _on_changed(self, station_file: Path) -> None:
        self._reload_and_select(station_file)
        if self._activities.active_on(self.rig.key):
            self.notice.show_text("Saved. The change applies from the next seating or resume, not to the running test.")
        else:
            self.notice.show_text("Saved.")

    def add_emulated_rig(self) -> None:
        used_names = {rig.name for rig in self._app_state.rigs.values()}
        name = _EMULATED_RIG_NAME
        number = 1
        while name in used_names:
            number += 1
            name = f"{_EMULATED_RIG_NAME} {number}"
        self.tasks.run(lambda: api.add_emulated_rig(name), self._on_added)

    def add_file(self, path: Path) -> None:
        """Add the rig of an existing station file, if that file can be read."""

        def add(_: object) -> None:
            self._app_state.add_to_list("stations", str(path.resolve()))
            self._on_added(path)
            for message in encoding_warnings(path):
                self.notice.show_problem(message)

        self.tasks.run(lambda: api.load_station(path), add)

    def _edit_selected(self) -> None:
        if self.rig.station:
            self.show_editor(self.rig.station, is_new=False)

    def show_editor(self, station: api.Station, is_new: bool) -> StationEditor:
        self._meter.stop()
        editor = StationEditor(self, station, is_new, self._app_state)
        editor.saved.connect(self._on_added if is_new else self._on_changed)
        show_dialog(editor)
        return editor

    def _ask_to_remove(self) -> None:
        rig = self.rig
        self._meter.stop()
        text = f"{rig.name} will be removed from the list. Its station file and its runs are kept."
        ask(self, "Remove the rig?", text, {"Remove": lambda: self._remove(rig)})

    def _remove(self, rig: Rig) -> None:
        # Every file in our own folder of stations is listed, so such a file must be moved away.
        if Path(rig.key) in [path.resolve() for path in api.user_stations()]:
            new_path = api.retire_station(Path(rig.key))
            self.notice.show_text(f"Its settings are kept in {new_path}.")
        self._app_state.remove_from_list("stations", rig.key)
        self._app_state.read_rigs()

    def _test_connections(self) -> None:
        station = self.rig.station
        if station:
            self.notice.show_text(TESTING_CONNECTIONS)
            self.tasks.run(lambda: try_connections(station), self._show_connections, key="test")

    def _show_connections(self, table: TextTable) -> None:
        lines = [f"{instrument} {outcome}: {for_the_gui(details)}" for instrument, outcome, details in table.rows]
        has_failure = any(outcome == CONNECTION_FAILED for _, outcome, _ in table.rows)
        self.notice.show_text("\n".join(lines), is_problem=has_failure)

    def _choose_diagnostic_file(self) -> None:
        suggestion = Path.home() / f"first-contact-{date.today()}.zip"
        choose_path(self, "Save the diagnostic file", "ZIP files (*.zip)", self.run_first_contact, suggestion, "name")

    def run_first_contact(self, diagnostic_file: Path) -> None:
        """Test each instrument in detail, with the hydraulics off, and save the results for a bug report."""
        station = self.rig.station
        if not station:
            return

        def run() -> api.FirstContact:
            Meter.release_instruments()
            return api.first_contact(with_emulators_started(station), diagnostic_file, progress=self._progressed.emit)

        self.tasks.run(run, self._show_first_contact, key="test")

    def _show_first_contact(self, contact: api.FirstContact) -> None:
        self.findings_view.show_tables(contact.text_tables())
        if contact.passed:
            self.notice.show_text(f"Every instrument answered correctly. The diagnostic file is {contact.bundle}.")
        else:
            self.notice.show_problem(f"There is a problem: see the findings. The diagnostic file is {contact.bundle}.")

    def _toggle_readings(self) -> None:
        self.notice.clear()
        if self._meter.is_running:
            self._meter.stop()
        elif self.rig.station:
            self._meter.start(self.rig.station)
        self._update_buttons()

    def _show_readings(self, volts_by_channel: dict[str, float]) -> None:
        self._volts_by_channel = volts_by_channel
        station = self.rig.station
        headlines = []
        for name in SENSORS:
            if station and name in volts_by_channel and name in station.inputs:
                headlines.append(self._reading_headline(station, name, volts_by_channel[name]))
        self.readings.show_headlines(headlines)

    def _reading_headline(self, station: api.Station, sensor: str, volts: float) -> Headline:
        title = SENSORS[sensor].title
        if math.isnan(volts):
            return Headline(title, "saturated")
        value = api.Calibration(station, sensor).value(volts)
        return Headline(title, reading_text(sensor, value, self._app_state.display), f"{volts:z.4f} V")

    def _ask_to_tare(self) -> None:
        if not self.rig.station:
            return
        load_cell = api.Calibration(self.rig.station, "load")
        volts_when_asked = self._volts_by_channel["load"]

        def tare() -> None:
            # The user may have unloaded the cell since the question was asked.
            volts = self._volts_by_channel.get("load", volts_when_asked)
            self.tasks.run(lambda: load_cell.save_zero(volts), lambda _: self._on_changed(Path(self.rig.key)))

        reading = reading_text("load", load_cell.value(volts_when_asked), self._app_state.display)
        text = f"The load reads {reading}. Make sure that nothing presses on the load cell. It is then zeroed."
        ask(self, "Tare the load", text, {"The load cell is unloaded: tare": tare})

    def _use_proposed_limits(self) -> None:
        station = self.rig.station
        check = self.rig.last_check
        if station and check:
            changes: api.Changes = {("limits", key): text for key, text in check.proposed_limits.items()}
            self.tasks.run(lambda: api.change_station(station, changes), lambda _: self._app_state.read_rigs())

    def show_calibration_dialog(self) -> CalibrationDialog:
        assert self.rig.station
        dialog = CalibrationDialog(self, self.rig.station)
        dialog.saved.connect(self._app_state.read_rigs)
        show_dialog(dialog)
        return dialog

    def show_check_dialog(self) -> None:
        show_dialog(CheckDialog(self, self.rig, self._activities, self._app_state))
