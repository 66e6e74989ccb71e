"""The strip that stays on every page until an ending is acknowledged, or a trouble has passed."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QApplication, QFrame

from gui.live.rigs import Rigs
from gui.live.session import Activity
from gui.parts.basics import button, column, label, row, set_property, tip
from gui.parts.wording import in_window_words

_LONGEST = 320


class AlarmStrip(QFrame):
    chosen = Signal(object)

    def __init__(self, rigs: Rigs) -> None:
        super().__init__()
        self.setObjectName("alarm")
        self._rigs = rigs
        self.activity: Activity | None = None
        self.first, self.why = label(style="heading", wrap=True), label(wrap=True)
        self.show_it = button("Show", lambda: self.chosen.emit(self.activity))
        self.acknowledge = button("Acknowledge", lambda: self.activity.acknowledge() if self.activity else None)
        layout = row((column(self.first, self.why, spacing=0), 1), self.show_it, self.acknowledge)
        layout.setContentsMargins(10, 4, 8, 4)
        self.setLayout(layout)
        self.hide()

    def refresh(self) -> None:
        standings = {one: one.standing for one in self._rigs.all if not one.acknowledged}
        waiting = sorted(
            (one for one in standings if standings[one].first), key=lambda one: standings[one].tone != "bad"
        )
        before, self.activity = self.activity, next(iter(waiting), None)
        self.setVisible(bool(waiting))
        if not (activity := self.activity):
            return
        standing = standings[activity]
        who = ", ".join(filter(None, [activity.rig, activity.subject]))
        why = in_window_words(standing.why)
        self.first.setText(f"{who}: {standing.state}. {standing.first}")
        self.why.setText(why if len(why) <= _LONGEST else f"{why[:_LONGEST]}… The events under Run have the rest.")
        self.why.setToolTip(tip(why))
        self.acknowledge.setText("Acknowledge" + f" (1 of {len(waiting)})" * (len(waiting) > 1))
        self.acknowledge.setVisible(activity.over)
        set_property(self, "tone", standing.tone)
        if activity is not before:
            QApplication.alert(self.window())
