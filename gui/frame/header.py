"""The header above every page: the menus, the tabs of the pages, the STOP button, and a chip for each rig.

A *chip* is a small button that shows a rig's name, state and hydraulics. A click on it shows that rig's test.

An *activity* is a test or a station check (see `gui.live.session`). The *shown* activity is the one that the user has
selected.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QGridLayout, QMenuBar, QPushButton, QSizePolicy, QTabBar

from gui.live.activities import Activities
from gui.live.session import Activity
from gui.live.status import HYDRAULICS_OFF, HYDRAULICS_TONES, HYDRAULICS_UNKNOWN, RigStatus
from gui.parts.basics import STRETCH, as_button_text, button, column, label, row, show_tag
from gui.state import Rig

_STOP_TEXT = "STOP  (F12)"

# These are in pixels.
_CHIP_WIDTH = 440
_MIN_STOP_WIDTH = 130
_MAX_STOP_WIDTH = 190
_WIDTH_FOR_LONG_BANNER = 1100  # In a wider header, the simulation banner has its longer text.


def _join(*parts: str) -> str:
    return " · ".join(part for part in parts if part)


@dataclass(frozen=True)
class _RigSummary:
    """What one chip shows. An idle rig has no activity."""

    activity: Activity | None
    rig_name: str
    subject: str
    status: RigStatus

    @property
    def text(self) -> str:
        return _join(self.rig_name, self.subject, self.status.state, self.status.hydraulics)


def _idle_status(rig: Rig) -> RigStatus:
    has_no_interlock = rig.station is not None and not rig.station.settings.interlock
    if has_no_interlock or rig.may_have_pressure:
        return RigStatus("Idle", "idle", HYDRAULICS_UNKNOWN)
    return RigStatus("Idle", "idle", HYDRAULICS_OFF)


class Chip(QPushButton):
    activity_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setCheckable(True)
        self.setObjectName("chip")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(self.fontMetrics().height() + 14)
        self.name = label(style="strong", elide=True)
        self._cycle = label(style="faint")
        self._state = label(style="tag")
        self._hydraulics = label(style="tag")
        layout = row(self._state, self.name, self._cycle, STRETCH, self._hydraulics, spacing=6)
        layout.setContentsMargins(4, 3, 4, 3)
        self.setLayout(layout)
        self._activity: Activity | None = None
        self.clicked.connect(self._on_click)

    def _on_click(self) -> None:
        if self._activity:
            self.activity_chosen.emit(self._activity)

    def show_summary(self, summary: _RigSummary) -> None:
        status = summary.status
        self._activity = summary.activity
        self.name.setText(_join(summary.rig_name, summary.subject))
        self._cycle.setText(f"cycle {status.cycle}" if status.cycle > 1 else "")
        show_tag(self._state, status.state, status.tone)
        show_tag(self._hydraulics, status.hydraulics, HYDRAULICS_TONES[status.hydraulics])
        self.setAccessibleName(summary.text)


class Header(QFrame):
    activity_chosen = Signal(object)

    def __init__(self, activities: Activities, stop: Callable[[], None]) -> None:
        super().__init__()
        self.setObjectName("header")
        self._activities = activities
        self.menus = QMenuBar(nativeMenuBar=False)
        self.menus.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.tabs = QTabBar(drawBase=False, expanding=False)
        self.tabs.setObjectName("pages")
        self.simulation_banner = label(style="banner")
        self.simulation_banner.setMinimumWidth(1)
        self.stop_button = button("", style="stop")
        self.stop_button.pressed.connect(stop)  # It acts when the mouse button goes down, not when it is released.
        self.stop_button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The space bar must not stop a test by accident.
        self.stop_button.setFixedHeight(62)
        self.chips: list[Chip] = []
        self._chip_grid = QGridLayout()
        self._chip_grid.setSpacing(4)
        self._column_count = 0
        top = row(self.menus, self.tabs, STRETCH, self.simulation_banner, spacing=4)
        top.setAlignment(self.simulation_banner, Qt.AlignmentFlag.AlignVCenter)
        layout = row((column(top, self._chip_grid, spacing=2), 1), column(self.stop_button, STRETCH))
        layout.setContentsMargins(8, 3, 8, 4)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def resizeEvent(self, event: Any) -> None:
        self.stop_button.setFixedWidth(max(_MIN_STOP_WIDTH, min(_MAX_STOP_WIDTH, self.width() // 5)))

    def refresh(self, chosen_rig: Rig, all_rigs: Iterable[Rig]) -> str:
        """Update the chips and STOP, and return the text for the window's title.

        `chosen_rig` is the rig that is selected on the Set up page.
        """
        summaries = self._summaries(chosen_rig, all_rigs)
        self._arrange_chips(len(summaries))
        for chip, summary in zip(self.chips, summaries, strict=False):
            chip.show_summary(summary)
            is_shown = summary.activity is not None and summary.activity is self._activities.shown
            chip.setChecked(is_shown and len(summaries) > 1)
        self._update_stop_button()
        return self._title(summaries, chosen_rig)

    def _summaries(self, chosen_rig: Rig, all_rigs: Iterable[Rig]) -> list[_RigSummary]:
        """Summarise each activity, and each idle rig that is the chosen one or may still be under pressure."""
        latest = self._activities.latest
        summaries = [_RigSummary(activity, activity.rig_name, activity.subject, activity.status) for activity in latest]
        keys_with_activity = {activity.rig_key for activity in latest}
        for rig in all_rigs:
            if rig.key not in keys_with_activity and (rig.key == chosen_rig.key or rig.may_have_pressure):
                summaries.append(_RigSummary(None, rig.name, "", _idle_status(rig)))
        # Sorting by name keeps each rig's chip in the same place.
        return sorted(summaries, key=lambda summary: summary.rig_name.casefold())

    def _title(self, summaries: list[_RigSummary], chosen_rig: Rig) -> str:
        """Describe the shown activity, or else the one that STOP would stop, or else an idle rig."""
        if not summaries:
            return ""
        activity = self._activities.shown
        if activity not in self._activities.latest:
            targets = self._activities.stop_targets
            activity = targets[0] if targets else None
        candidates = [summary for summary in summaries if summary.activity is activity]
        if not candidates:
            candidates = summaries
        of_chosen_rig = [summary for summary in candidates if summary.rig_name == chosen_rig.name]
        title = of_chosen_rig[0].text if of_chosen_rig else candidates[0].text
        others = [other for other in self._activities.active if other is not activity]
        if others:
            title += f" (and {len(others)} more running)"
        return title

    def show_simulation_banner(self, is_visible: bool, is_real_test_running: bool) -> None:
        """While a real test is running, the banner must not suggest that everything is simulated."""
        is_wide = self.width() > _WIDTH_FOR_LONG_BANNER
        if is_real_test_running:
            self.simulation_banner.setText("SIMULATED data on this page" if is_wide else "SIMULATED data")
        else:
            self.simulation_banner.setText("SIMULATION: not measurements" if is_wide else "SIMULATION")
        self.simulation_banner.setVisible(is_visible)

    def _arrange_chips(self, count: int) -> None:
        """Make `count` chips visible, in as many columns as fit."""
        column_count = max(1, (self.width() - self.stop_button.width()) // _CHIP_WIDTH)
        visible_count = sum(not chip.isHidden() for chip in self.chips)
        if count == visible_count and column_count == self._column_count:
            return
        while len(self.chips) < count:
            chip = Chip()
            chip.activity_chosen.connect(self.activity_chosen)
            self.chips.append(chip)
        for index, chip in enumerate(self.chips):
            self._chip_grid.removeWidget(chip)
            self._chip_grid.addWidget(chip, index // column_count, index % column_count)
            chip.setVisible(index < count)
        for index in range(max(column_count, self._column_count)):
            self._chip_grid.setColumnStretch(index, 1 if index < column_count else 0)
        self._column_count = column_count

    def _update_stop_button(self) -> None:
        """Write on the button what it would stop."""
        targets = self._activities.stop_targets
        name = self._name_of_targets(targets)
        text = _STOP_TEXT
        if name:
            width = self.stop_button.width() - 16
            elided = self.stop_button.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, width)
            text += f"\n{as_button_text(elided)}"
        self.stop_button.setText(text)
        self.stop_button.setEnabled(bool(targets))

    def _name_of_targets(self, targets: list[Activity]) -> str:
        if not targets:
            return ""
        if len(targets) > 1:
            return f"all {len(targets)} rigs"
        target = targets[0]
        active_names = [activity.rig_name for activity in self._activities.active]
        is_ambiguous = active_names.count(target.rig_name) > 1
        return target.subject if is_ambiguous else target.rig_name
