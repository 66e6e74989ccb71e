"""The guided way to add a rig, and to change one."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget, QWidget

from analysis.errors import InputError
from analysis.readers.yaml.document import PlacedError
from analysis.report.text_table import TextTable
from gui.laboratory import Laboratory, rig_key
from gui.parts.basics import STRETCH, Notice, button, column, row, scrolling
from gui.parts.dialogs import FormDialog
from gui.parts.wording import beside_a_field
from gui.stations import steps
from gui.stations.messages import MessagesStep
from gui.stations.meter import Meter, connected
from gui.tasks import Tasks
from rig import api


def connections_table(station: api.Station) -> TextTable:
    """Not for the window's own thread."""
    Meter.release()
    answers = api.try_connections(connected(station))
    rows = [(steps.PORTS[port], "answers" if answered else "FAILED", words) for port, answered, words in answers]
    return TextTable("Connections", (), rows)


def _without_its_figures(data: dict[str, Any]) -> dict[str, Any]:
    """An example's addresses, scales and limits are not this rig's, and must be typed."""
    ports = {port: {"driver": data[port]["driver"]} for port in steps.PORTS if isinstance(data.get(port), dict)}
    channels = {name: {"input": channel["input"]} for name, channel in data["channels"].items()}
    return data | ports | {"name": "", "channels": channels, "limits": {}}


class StationEditor(FormDialog):
    saved = Signal(Path)

    def __init__(self, parent: QWidget, station: api.Station, new: bool, laboratory: Laboratory) -> None:
        """A `new` rig starts from `station` as an example."""
        super().__init__(parent, "Add a rig" if new else f"Change {station.name}", 900, 600)
        self._station, self._new, self._laboratory, self.notice = station, new, laboratory, Notice()
        self.tasks, self.meter = Tasks(self, self.notice.complain), Meter(self)
        example = station.document.data
        data = _without_its_figures(example) if new else example
        self.general, self.limits = steps.general_step(data), steps.limits_step(data)
        self.instruments, self.channels = steps.InstrumentsStep(data), steps.ChannelsStep(data, example)
        self.messages = MessagesStep(station, self.notice)
        self.steps: dict[str, steps.Step] = {"Name": self.general}
        self.steps |= {} if station.in_process else {"Instruments": self.instruments}
        self.steps |= {"Channels": self.channels, "Limits": self.limits, "Messages": self.messages}
        self.tabs = QTabWidget()
        for number, (title, step) in enumerate(self.steps.items(), 1):
            self.tabs.addTab(scrolling(column(step, margin=6), sideways=True), f"{number}. {title}")
            step.changed.connect(self.note_typing)
        for one in self.instruments.instruments.values():
            one.setEnabled(not api.is_emulated_here(station.document.name))
        self.back, self.next = button("← &Back", lambda: self._turn(-1)), button("Ne&xt →", lambda: self._turn(1))
        self.save = button("&Save", self._save, "primary")
        foot = row(button("Cancel", self.close), STRETCH, self.back, self.next, self.save)
        self.setLayout(column((self.tabs, 1), self.notice, foot, margin=12))
        self._metered: api.Station | None = None
        self.instruments.test_wanted.connect(self._test)
        self.channels.read_wanted.connect(self._read)
        self.channels.changed.connect(self.meter.stop)
        self.meter.read.connect(lambda volts: self.channels.show_readings(self._metered, volts, laboratory.display))
        self.meter.stopped.connect(lambda: self.channels.show_readings(None, {}, laboratory.display))
        self.meter.failed.connect(lambda text: self.notice.say(text, bad=True))
        self.tabs.currentChanged.connect(self._turned)
        self.finished.connect(self.meter.stop)
        self._turned()

    def _turned(self) -> None:
        self.meter.stop()
        self.back.setEnabled(self.tabs.currentIndex() > 0)
        self.next.setEnabled(not (last := self.tabs.currentIndex() == self.tabs.count() - 1))
        self.save.setEnabled(last or not self._new)

    def _turn(self, by: int) -> None:
        step = list(self.steps.values())[self.tabs.currentIndex()]
        if by < 0 or (self._is_named() if step is self.general else self._draft(step)):
            self.tabs.setCurrentIndex(self.tabs.currentIndex() + by)

    def _is_named(self) -> bool:
        field, own = self.general.form["name"], rig_key(self._station.document.name)
        taken = [rig.name.casefold() for key, rig in self._laboratory.rigs.items() if self._new or key != own]
        renamed = self._new or field.value() != self._station.settings.name
        cause = (
            "Fill this in." if not field.value() else "Another rig has this name." * (field.value().casefold() in taken)
        )
        field.show_error(cause if renamed else "")
        if cause and renamed:
            self.tabs.setCurrentIndex(0)
        return not (cause and renamed)

    def _changes(self, *wanted: steps.Step) -> api.Changes | None:
        found = {step: step.changes() for step in self.steps.values() if step in wanted}
        for step in (step for step, changes in found.items() if changes is None):
            self.tabs.setCurrentIndex(list(self.steps.values()).index(step))
            return None
        return {place: value for changes in found.values() for place, value in (changes or {}).items()}

    def _draft(self, last: steps.Step) -> api.Station | None:
        """With the steps up to `last`; None, with the cause shown, if they are not sound."""
        order = list(self.steps.values())
        wanted = order[: order.index(last) + 1]
        wanted = wanted if self.channels in wanted else wanted[1:]  # the control must agree with the command's scale
        self.notice.say("")
        try:
            draft = None if (changes := self._changes(*wanted)) is None else api.changed(self._station, changes)
            if draft and self.limits in wanted and not draft.load_limit_is_possible:
                raise draft.document.error(
                    "this is far beyond what the load channel reads. Check its unit.", "limits", "load"
                )
            return draft
        except PlacedError as error:
            cause = beside_a_field(error.cause)
            shown = (index for index, step in enumerate(order) if step.show_error(error.place, cause))
            self.notice.say(cause, bad=True) if (index := next(shown, None)) is None else self.tabs.setCurrentIndex(
                index
            )
        except InputError as error:
            self.notice.complain(error)
        return None

    def _test(self) -> None:
        if draft := self._draft(self.instruments):
            self.instruments.result.say("Asking each instrument…")
            self.tasks.run(
                lambda: [connections_table(draft)], self.instruments.result.show_tables, self._no_test, "test"
            )

    def _no_test(self, error: Exception) -> None:
        self.instruments.result.say("")
        self.notice.complain(error)

    def _read(self) -> None:
        if draft := self._draft(self.channels):
            self._metered = draft
            self.meter.start(draft)

    def _save(self) -> None:
        def write(draft: api.Station, changes: api.Changes) -> Path:
            if self._new:
                return api.add_station(draft)
            api.change_station(self._station, changes)
            return Path(self._station.document.name)

        def done(path: Path) -> None:
            self.saved.emit(path)
            self.accept()

        order = list(self.steps.values())
        if (draft := self._draft(order[-1])) and self._is_named() and (changes := self._changes(*order)) is not None:
            self.tasks.run(lambda: write(draft, changes), done)
