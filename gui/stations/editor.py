"""The dialog that adds a rig or edits its settings, with one tab for each step.

Each step (see `gui.stations.steps`) reports its changes to the station file. The dialog applies them to a copy of the
station, the *draft*, which shows any errors. Only Save writes the file.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget, QWidget

from analysis.errors import InputError
from analysis.readers.yaml.document import PlacedError
from analysis.report.text_table import TextTable
from gui.parts.basics import STRETCH, Notice, button, column, row, scroll_area
from gui.parts.dialogs import FormDialog
from gui.parts.fields import REQUIRED
from gui.parts.wording import beside_a_field
from gui.state import AppState, rig_key
from gui.stations.meter import Meter, with_emulators_started
from gui.stations.notifications import NotificationsStep
from gui.stations.steps import PORTS, ChannelsStep, InstrumentsStep, Step, make_general_step, make_limits_step
from gui.tasks import Tasks
from rig import api

CONNECTION_FAILED = "FAILED"
TESTING_CONNECTIONS = "Contacting each instrument…"
_NO_INTERLOCK = "Without an interlock, nothing stops the rig if this PC fails. Add one, or tick the box below."


def try_connections(station: api.Station) -> TextTable:
    """Contact each instrument, and return a row for each. This is slow, so call it in the background."""
    Meter.release_instruments()
    rows = []
    for port, has_answered, details in api.try_connections(with_emulators_started(station)):
        rows.append((PORTS[port], "answers" if has_answered else CONNECTION_FAILED, details))
    return TextTable("Connections", (), rows)


def _as_template(example: dict[str, Any]) -> dict[str, Any]:
    """Return an example station's data without its name, addresses, scales and limits. The user must enter those."""
    template = dict(example)
    for port in PORTS:
        if isinstance(example.get(port), dict):
            template[port] = {"driver": example[port]["driver"]}
    template["name"] = ""
    template["channels"] = {name: {"input": channel["input"]} for name, channel in example["channels"].items()}
    template["limits"] = {}
    return template


class StationEditor(FormDialog):
    saved = Signal(Path)

    def __init__(self, parent: QWidget, station: api.Station, is_new: bool, app_state: AppState) -> None:
        """For a new rig, `station` is the example from which it starts."""
        super().__init__(parent, "Add a rig" if is_new else f"Edit {station.name}", 900, 600)
        self._station = station
        self._is_new = is_new
        self._app_state = app_state
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.show_exception)
        self._meter = Meter(self)
        self._metered_draft: api.Station | None = None

        original = station.document.data
        data = _as_template(original) if is_new else original
        self.general = make_general_step(data)
        self.instruments = InstrumentsStep(data)
        self.channels = ChannelsStep(data, example=original)
        self.limits = make_limits_step(data)
        self.notifications = NotificationsStep(station, self.notice)
        for instrument in self.instruments.forms.values():
            instrument.setEnabled(not api.is_emulated_here(station.document.name))
        self.tabs = QTabWidget()
        self._steps: list[Step] = []
        self._add_step("Name", self.general)
        if not station.in_process:  # A built-in simulator has no instruments.
            self._add_step("Instruments", self.instruments)
        self._add_step("Channels", self.channels)
        self._add_step("Limits", self.limits)
        self._add_step("Notifications", self.notifications)

        self.back_button = button("← &Back", self._go_back)
        self.next_button = button("Ne&xt →", self._go_to_next_step)
        self.save_button = button("&Save", self._save, "primary")
        footer = row(button("Cancel", self.close), STRETCH, self.back_button, self.next_button, self.save_button)
        self.setLayout(column((self.tabs, 1), self.notice, footer, margin=12))
        self._connect_signals()
        self._on_step_changed()

    def _add_step(self, title: str, step: Step) -> None:
        self._steps.append(step)
        self.tabs.addTab(scroll_area(column(step, margin=6), sideways=True), f"{len(self._steps)}. {title}")
        step.changed.connect(self.mark_unsaved)

    def _connect_signals(self) -> None:
        self.instruments.test_requested.connect(self._test_connections)
        self.channels.readings_requested.connect(self._start_readings)
        self.channels.changed.connect(self._meter.stop)
        self._meter.measured.connect(self._show_readings)
        self._meter.stopped.connect(self.channels.clear_readings)
        self._meter.failed.connect(self.notice.show_problem)
        self.tabs.currentChanged.connect(self._on_step_changed)
        self.finished.connect(self._meter.stop)

    def _on_step_changed(self) -> None:
        self._meter.stop()
        is_last_step = self.tabs.currentIndex() == self.tabs.count() - 1
        self.back_button.setEnabled(self.tabs.currentIndex() > 0)
        self.next_button.setEnabled(not is_last_step)
        self.save_button.setEnabled(is_last_step or not self._is_new)

    def _go_back(self) -> None:
        self.tabs.setCurrentIndex(self.tabs.currentIndex() - 1)

    def _go_to_next_step(self) -> None:
        step = self._steps[self.tabs.currentIndex()]
        is_valid = self._validate_name() if step is self.general else self._make_draft(up_to=step) is not None
        if is_valid:
            self.tabs.setCurrentIndex(self.tabs.currentIndex() + 1)

    def _validate_name(self) -> bool:
        """Return whether the rig's name is acceptable. If it is not, show the error."""
        field = self.general.form["name"]
        problem = self._problem_with_name(field.value())
        field.show_error(problem)
        if problem:
            self.tabs.setCurrentIndex(0)
        return not problem

    def _problem_with_name(self, name: str) -> str:
        if not self._is_new and name == self._station.settings.name:
            return ""
        if not name:
            return REQUIRED
        own_key = None if self._is_new else rig_key(self._station.document.name)
        other_names = [rig.name.casefold() for key, rig in self._app_state.rigs.items() if key != own_key]
        if name.casefold() in other_names:
            return "Another rig has this name."
        return ""

    def _read_changes(self, steps: Sequence[Step]) -> api.Changes | None:
        """Combine the changes of these steps. If a step cannot be read, go to that step and return None."""
        changes_of_steps = [step.read_changes() for step in steps]  # Every step shows its errors.
        combined = {}
        for step, changes in zip(steps, changes_of_steps, strict=True):
            if changes is None:
                self.tabs.setCurrentIndex(self._steps.index(step))
                return None
            combined.update(changes)
        return combined

    def _make_draft(self, up_to: Step) -> api.Station | None:
        """Return the station with the changes of the steps so far. Return None after showing an error."""
        steps = self._steps[: self._steps.index(up_to) + 1]
        # The first step sets the control mode, which must agree with the command's scale on the Channels step.
        if self.channels not in steps:
            steps.remove(self.general)
        self.notice.clear()
        try:
            changes = self._read_changes(steps)
            if changes is None:
                return None
            draft = api.changed(self._station, changes)
            if self.limits in steps and not draft.load_limit_is_possible:
                problem = "this is far above the range of the load channel. Check its unit."
                raise draft.document.error(problem, "limits", "load")
            return draft
        except PlacedError as error:
            self._show_error_beside_field(error)
        except InputError as error:
            self.notice.show_exception(error)
        return None

    def _show_error_beside_field(self, error: PlacedError) -> None:
        message = beside_a_field(error.cause)
        if error.code == "station.no-interlock":  # Its own text names a key of the file, for which there is a checkbox.
            message = _NO_INTERLOCK
        for index, step in enumerate(self._steps):
            if step.show_error(error.place, message):
                self.tabs.setCurrentIndex(index)
                return
        self.notice.show_problem(message)

    def _test_connections(self) -> None:
        draft = self._make_draft(up_to=self.instruments)
        if draft is None:
            return
        view = self.instruments.test_result

        def show_error(error: Exception) -> None:
            view.show_text("")
            self.notice.show_exception(error)

        view.show_text(TESTING_CONNECTIONS)
        self.tasks.run(lambda: try_connections(draft), lambda table: view.show_tables([table]), show_error, key="test")

    def _start_readings(self) -> None:
        draft = self._make_draft(up_to=self.channels)
        if draft:
            self._metered_draft = draft
            self._meter.start(draft)

    def _show_readings(self, volts_by_channel: dict[str, float]) -> None:
        if self._metered_draft:
            self.channels.show_readings(self._metered_draft, volts_by_channel, self._app_state.display)

    def _save(self) -> None:
        draft = self._make_draft(up_to=self._steps[-1])
        if draft is None or not self._validate_name():
            return
        changes = self._read_changes(self._steps)
        if changes is None:
            return

        def write() -> Path:
            if self._is_new:
                return api.add_station(draft)
            api.change_station(self._station, changes)
            return Path(self._station.document.name)

        self.tasks.run(write, self._on_saved)

    def _on_saved(self, path: Path) -> None:
        self.saved.emit(path)
        self.accept()
