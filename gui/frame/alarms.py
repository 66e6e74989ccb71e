"""The coloured strip below the header. It tells the user what to do when a test has ended, faulted or paused.

It is visible on every page, until the user presses Acknowledge or the problem has passed.

An *activity* is a test or a station check (see `gui.live.session`). Its alarm is red if its status has the tone "bad".
"""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QApplication, QFrame

from gui.live.activities import Activities
from gui.live.session import Activity
from gui.live.status import RigStatus
from gui.parts.basics import as_tooltip, button, column, label, row, set_style_property
from gui.parts.wording import for_the_gui

_MAX_REASON_CHARACTERS = 320  # A longer text would push the page out of view.


class AlarmStrip(QFrame):
    activity_chosen = Signal(object)

    def __init__(self, activities: Activities) -> None:
        super().__init__()
        self.setObjectName("alarm")
        self._activities = activities
        self._activity: Activity | None = None
        self.instruction = label(style="heading", wrap=True)
        self.reason = label(wrap=True)
        self.show_button = button("Show", lambda: self.activity_chosen.emit(self._activity))
        self.acknowledge_button = button("Acknowledge", self._acknowledge)
        texts = column(self.instruction, self.reason, spacing=0)
        layout = row((texts, 1), self.show_button, self.acknowledge_button)
        layout.setContentsMargins(10, 4, 8, 4)
        self.setLayout(layout)
        self.hide()

    def _acknowledge(self) -> None:
        if self._activity:
            self._activity.acknowledge()

    def refresh(self) -> None:
        """Show the most urgent alarm: the oldest red one, or else the oldest one."""
        statuses = {activity: activity.status for activity in self._activities.all if not activity.is_acknowledged}
        alarmed = [activity for activity, status in statuses.items() if status.instruction]
        red = [activity for activity in alarmed if statuses[activity].tone == "bad"]
        self.setVisible(bool(alarmed))
        if not alarmed:
            self._activity = None
            return
        activity = red[0] if red else alarmed[0]
        is_new = activity is not self._activity
        self._activity = activity
        self._show_alarm(activity, statuses[activity], len(alarmed))
        if is_new:
            QApplication.alert(self.window())  # This flashes the window's entry in the task bar.

    def _show_alarm(self, activity: Activity, status: RigStatus, alarm_count: int) -> None:
        names = ", ".join(name for name in (activity.rig_name, activity.subject) if name)
        self.instruction.setText(f"{names}: {status.state}. {status.instruction}")
        reason = for_the_gui(status.reason)
        self.reason.setToolTip(as_tooltip(reason))
        if len(reason) > _MAX_REASON_CHARACTERS:
            reason = f"{reason[:_MAX_REASON_CHARACTERS]}… See the events on the Run page for the rest."
        self.reason.setText(reason)
        self.acknowledge_button.setText(f"Acknowledge (1 of {alarm_count})" if alarm_count > 1 else "Acknowledge")
        self.acknowledge_button.setVisible(activity.is_over)
        set_style_property(self, "tone", status.tone)
