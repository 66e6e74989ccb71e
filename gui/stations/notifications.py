"""The step of the station editor that sets up notifications by e-mail or chat.

A recipient has a name and a URL. The URL may contain a password, so it is stored apart from the station file, which
has only the name.
"""

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QLineEdit, QListWidget, QListWidgetItem

from analysis.readers.yaml.document import Place
from gui.parts.basics import STRETCH, Notice, button, card, column, label, row, with_accessible_name
from gui.parts.dialogs import ask
from gui.parts.fields import TextField
from gui.parts.forms import Form
from gui.stations.steps import Changes, Step
from gui.tasks import Tasks
from rig import api

_EVENT_TITLES = {
    "fracture": "A fracture",
    "ending": "Any other ending",
    "fault": "A fault",
    "pause": "A pause",
    "travel": "An LVDT near the end of its travel",
    "daily": "A test still running, once a day",
}
_ADVICE = (
    "Tick the recipients of notifications about this rig's tests. "
    "If the daily notification does not arrive, the PC may be down."
)
_URL_EXAMPLE = (
    "For e-mail: mailtos://USER:PASSWORD@example.org?smtp=mail.example.org&to=NAME@example.org. "
    "The manual has more examples."
)


class NotificationsStep(Step):
    def __init__(self, station: api.Station, notice: Notice) -> None:
        super().__init__()
        self._notice = notice
        self.tasks = Tasks(self, notice.show_exception)
        self.recipients = with_accessible_name(QListWidget(), "Recipients")
        self.error = label(style="error", wrap=True)
        self.test_button = button("Send a &test notification", self._send_test)
        self.new_recipient = Form(
            {"name": ("Name", TextField("e.g. night-shift")), "url": ("URL", TextField("never stored in a run"))}
        )
        self.new_recipient["url"].edit.setEchoMode(QLineEdit.EchoMode.PasswordEchoOnEdit)
        self.add_button = button("&Add the recipient", self._add_recipient)
        self.events = {event: QCheckBox(_EVENT_TITLES.get(event, event)) for event in api.EVENTS}
        self.daily = Form({"daily_at": ("Daily at", TextField("08:00"))})
        self._lay_out()

        settings = station.settings.notify
        if settings:
            for name in settings.to:
                self._tick_recipient(name)
            self.daily.fill({"daily_at": f"{settings.daily_at:%H:%M}"})
        for event, checkbox in self.events.items():
            checkbox.setChecked(not settings or event in settings.events)
            checkbox.toggled.connect(self.changed)
        for signal in (self.recipients.itemChanged, self.daily.changed, self.new_recipient.changed):
            signal.connect(self.changed)
        self._original_settings = self._read_settings()
        self.tasks.run(api.recipient_names, self._list_recipients)

    def _lay_out(self) -> None:
        buttons = row(self.test_button, button("Delete…", self._delete_recipient), STRETCH)
        known = card("Recipients", (self.recipients, 1), self.error, buttons)
        example = label(_URL_EXAMPLE, "faint", wrap=True)
        new = card("Add a recipient, or change its URL", self.new_recipient, example, row(self.add_button, STRETCH))
        events = card("Send a notification for", *self.events.values(), self.daily, STRETCH)
        left = column((known, 1), new)
        self.setLayout(column(label(_ADVICE, wrap=True), (row((left, 3), (events, 2)), 1)))

    def _items(self) -> list[QListWidgetItem]:
        return [self.recipients.item(index) for index in range(self.recipients.count())]

    def _find_or_add_item(self, name: str) -> QListWidgetItem:
        for item in self._items():
            if item.text().casefold() == name.casefold():
                return item
        item = QListWidgetItem(name)
        item.setCheckState(Qt.CheckState.Unchecked)
        self.recipients.addItem(item)
        return item

    def _list_recipients(self, names: list[str]) -> None:
        for name in names:
            self._find_or_add_item(name)

    def _tick_recipient(self, name: str) -> None:
        item = self._find_or_add_item(name)
        item.setCheckState(Qt.CheckState.Checked)
        self.recipients.setCurrentItem(item)

    def _add_recipient(self) -> None:
        name = self.new_recipient["name"].value()
        url = self.new_recipient["url"].value()

        def show_added(_: object) -> None:
            self.new_recipient.fill({})
            self._tick_recipient(name)
            self._notice.show_text(f"Added {name}. Now send a test notification.")

        self.tasks.run(lambda: api.save_recipient(name, url), show_added)

    def _send_test(self) -> None:
        item = self.recipients.currentItem()
        if not item:
            return
        name = item.text()
        self._notice.show_text(f"Sending to {name}…")
        self.tasks.run(lambda: api.send_test_message(name), lambda _: self._notice.show_text(f"Sent to {name}."))

    def _delete_recipient(self) -> None:
        item = self.recipients.currentItem()
        if not item:
            return
        name = item.text()

        def delete() -> None:
            self.recipients.takeItem(self.recipients.row(item))
            self.changed.emit()
            self.tasks.run(lambda: api.remove_recipient(name))

        ask(self, "Delete the recipient?", f"No rig will be able to notify {name} afterwards.", {"Delete": delete})

    def _read_settings(self) -> dict[str, Any] | None:
        """Return the `notify` section of the station file, or None if there is nobody to notify or nothing to send."""
        names = [item.text() for item in self._items() if item.checkState() == Qt.CheckState.Checked]
        events = [event for event, checkbox in self.events.items() if checkbox.isChecked()]
        if not names or not events:
            return None
        return {"to": names, "events": events, **(self.daily.read() or {})}

    def read_changes(self) -> Changes | None:
        self.error.setText("")
        url_field = self.new_recipient["url"]
        if url_field.value():
            url_field.show_error("Press 'Add the recipient', or clear this.")
            return None
        url_field.show_error("")
        settings = self._read_settings()
        if settings == self._original_settings:
            return {}
        return {("notify",): settings}

    def show_error(self, place: Place, message: str) -> bool:
        if not place or place[0] != "notify":
            return False
        if not self.daily.show_error(place[1:], message):
            self.error.setText(message)
        return True
