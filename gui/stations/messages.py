"""The step that says who gets word of a rig's tests. Their URLs are kept apart from the rig's file."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QLineEdit, QListWidget, QListWidgetItem

from analysis.readers.yaml.document import Place
from gui.parts.basics import STRETCH, Notice, button, card, column, label, named, row
from gui.parts.dialogs import ask
from gui.parts.fields import Field
from gui.parts.forms import Form
from gui.stations.steps import Step
from gui.tasks import Tasks
from rig import api

_EVENTS = {
    "fracture": "A fracture",
    "ending": "Any other ending",
    "fault": "A fault",
    "pause": "A pause",
    "travel": "An LVDT near its end",
    "daily": "Still running, once a day",
}
_ADVICE = "Tick who gets word of this rig's tests. With the daily message, silence means that the PC is down."
_EXAMPLE = (
    "For mail: mailtos://USER:PASSWORD@example.org?smtp=mail.example.org&to=NAME@example.org. The manual has more."
)


class MessagesStep(Step):
    def __init__(self, station: api.Station, notice: Notice) -> None:
        super().__init__()
        self._notice, self.tasks, notify = notice, Tasks(self, notice.complain), station.settings.notify
        self.list, self.error = named(QListWidget(), "Recipients"), label(style="error", wrap=True)
        self.new = Form({"name": ("Name", Field("as night-shift")), "url": ("URL", Field("kept apart from every run"))})
        self.new["url"].edit.setEchoMode(QLineEdit.EchoMode.PasswordEchoOnEdit)
        self.events = {event: QCheckBox(_EVENTS.get(event, event)) for event in api.EVENTS}
        self.daily = Form({"daily_at": ("Daily at", Field("08:00"))})
        self.add, self.test = button("&Add the recipient", self._add), button("Send a &test message", self._test)
        known = card("Recipients", (self.list, 1), self.error, row(self.test, button("Forget…", self._forget), STRETCH))
        adding = card(
            "A new recipient, or a new URL", self.new, label(_EXAMPLE, "faint", wrap=True), row(self.add, STRETCH)
        )
        events = card("Word of", *self.events.values(), self.daily, STRETCH)
        self.setLayout(column(label(_ADVICE, wrap=True), (row((column((known, 1), adding), 3), (events, 2)), 1)))
        self._offer(list(notify.to if notify else ()), ticked=True)
        self.daily.fill({"daily_at": f"{notify.daily_at:%H:%M}"} if notify else {})
        for event, box in self.events.items():
            box.setChecked(not notify or event in notify.events)
            box.toggled.connect(self.changed)
        for signal in (self.list.itemChanged, self.daily.changed, self.new.changed):
            signal.connect(self.changed)
        self._at_first = self._section()
        self.tasks.run(api.recipient_names, self._offer)

    def _items(self) -> dict[str, QListWidgetItem]:
        return {item.text().casefold(): item for item in map(self.list.item, range(self.list.count()))}

    def _offer(self, names: list[str], ticked: bool = False) -> None:
        for name in names:
            if not (item := self._items().get(name.casefold())):
                (item := QListWidgetItem(name)).setCheckState(Qt.CheckState.Unchecked)
                self.list.addItem(item)
            if ticked:
                item.setCheckState(Qt.CheckState.Checked)
                self.list.setCurrentItem(item)

    def _add(self) -> None:
        def added(_: object) -> None:
            self.new.fill({})
            self._offer([name], ticked=True)
            self._notice.say(f"{name} is added. Send a test message.")

        name, url = self.new["name"].value(), self.new["url"].value()
        self.tasks.run(lambda: api.save_recipient(name, url), added)

    def _test(self) -> None:
        if item := self.list.currentItem():
            self._notice.say(f"Sending to {(name := item.text())}…")
            self.tasks.run(lambda: api.send_test_message(name), lambda _: self._notice.say(f"Sent to {name}."))

    def _forget(self) -> None:
        def forget() -> None:
            self.list.takeItem(self.list.row(item))
            self.changed.emit()
            self.tasks.run(lambda: api.remove_recipient(name))

        if item := self.list.currentItem():
            name = item.text()
            ask(
                self,
                "Forget the recipient",
                f"No rig can send to {name} afterwards.",
                {"Forget it": forget, "Cancel": None},
            )

    def _section(self) -> Mapping[str, Any] | None:
        names = [item.text() for item in self._items().values() if item.checkState() == Qt.CheckState.Checked]
        events = [event for event, box in self.events.items() if box.isChecked()]
        return {"to": names, "events": events} | (self.daily.read() or {}) if names and events else None

    def changes(self) -> dict[tuple[str, ...], Any] | None:
        self.new["url"].show_error("Press 'Add the recipient', or clear this." * bool(self.new["url"].value()))
        self.error.setText("")
        if self.new["url"].value():
            return None
        return {} if (section := self._section()) == self._at_first else {("notify",): section}

    def show_error(self, place: Place, cause: str) -> bool:
        if place[:1] == ("notify",) and not self.daily.show_error(place[1:], cause):
            self.error.setText(cause)
        return place[:1] == ("notify",)
