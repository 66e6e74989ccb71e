"""The head of every page: the menus, the pages' tabs, a chip for each rig, and STOP."""

from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFrame, QGridLayout, QMenuBar, QPushButton, QSizePolicy, QTabBar

from gui.laboratory import Rig
from gui.live.rigs import Rigs
from gui.live.session import Activity
from gui.live.standing import HYDRAULICS_TONES, OFF, UNKNOWN, Standing
from gui.parts.basics import STRETCH, button, column, label, literal, row, show_tag

STOP_KEY = "F12"
_CHIP_WIDTH, _STOP_WIDTH, _NARROWEST_STOP, _ROOMY = 440, 190, 130, 1100


def in_words(rig: str, subject: str, standing: Standing) -> str:
    return " · ".join(filter(None, [rig, subject, standing.state, standing.hydraulics]))


def _idle(rig: Rig) -> Standing:
    has_no_interlock = rig.station is not None and not rig.station.settings.interlock
    return Standing("Idle", "idle", UNKNOWN if has_no_interlock or rig.may_have_pressure else OFF)


class Chip(QPushButton):
    def __init__(self) -> None:
        super().__init__()
        self.setCheckable(True)
        self.setObjectName("chip")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(self.fontMetrics().height() + 14)
        self.name, self.cycle = label(style="strong", elide=True), label(style="faint")
        self.state, self.hydraulics = label(style="tag"), label(style="tag")
        layout = row(self.state, self.name, self.cycle, STRETCH, self.hydraulics, spacing=6)
        layout.setContentsMargins(4, 3, 4, 3)
        self.setLayout(layout)
        self.activity: Activity | None = None

    def show_rig(self, rig: str, subject: str, standing: Standing) -> None:
        self.name.setText(" · ".join(filter(None, [rig, subject])))
        self.cycle.setText(f"cycle {standing.cycle}" * (standing.cycle > 1))
        show_tag(self.state, standing.state, standing.tone)
        show_tag(self.hydraulics, standing.hydraulics, HYDRAULICS_TONES[standing.hydraulics])
        self.setAccessibleName(in_words(rig, subject, standing))


class Header(QFrame):
    chosen = Signal(object)

    def __init__(self, rigs: Rigs, stop: Callable[[], None]) -> None:
        super().__init__()
        self.setObjectName("header")
        self._rigs = rigs
        self.menus, self.tabs = QMenuBar(nativeMenuBar=False), QTabBar(drawBase=False, expanding=False)
        self.menus.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.tabs.setObjectName("pages")
        self.banner = label(style="banner")
        self.banner.setMinimumWidth(1)
        self.stop = button("", lambda: None, "stop")
        self.stop.pressed.connect(stop)
        self.stop.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # a stray space bar must not end a week's test
        self.stop.setFixedHeight(62)
        self.chips: list[Chip] = []
        self._grid, self._columns = QGridLayout(), 0
        self._grid.setSpacing(4)
        top = row(self.menus, self.tabs, STRETCH, self.banner, spacing=4)
        top.setAlignment(self.banner, Qt.AlignmentFlag.AlignVCenter)
        layout = row((column(top, self._grid, spacing=2), 1), column(self.stop, STRETCH))
        layout.setContentsMargins(8, 3, 8, 4)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def resizeEvent(self, event: Any) -> None:
        self.stop.setFixedWidth(max(_NARROWEST_STOP, min(_STOP_WIDTH, self.width() // 5)))

    def refresh(self, chosen: Rig, listed: Iterable[Rig]) -> str:
        """Gives the words for the window's title.

        An idle rig has a chip if it is the one `chosen` under Set up, or if it may have been left under pressure.
        """
        rigs = self._rigs
        lines: list[tuple[Activity | None, str, str, Standing]] = [
            (one, one.rig, one.subject, one.standing) for one in rigs.latest
        ]
        busy_keys = {activity.key for activity in rigs.latest}
        for rig in listed:
            if rig.key not in busy_keys and (rig.key == chosen.key or rig.may_have_pressure):
                lines.append((None, rig.name, "", _idle(rig)))
        lines.sort(key=lambda line: line[1].casefold())  # so that each keeps its place
        self._arrange(len(lines))
        for chip, (activity, *line) in zip(self.chips, lines, strict=False):
            chip.activity = activity
            chip.show_rig(*line)  # type: ignore[arg-type]
            chip.setChecked(len(lines) > 1 and activity is not None and activity is rigs.shown)
        self._name_the_stop(rigs.targets)
        in_view = next(iter(rigs.targets), None) if rigs.shown not in rigs.latest else rigs.shown
        lines.sort(key=lambda line: line[1] != chosen.name)  # of several idle rigs, the title names the chosen one
        shown = next((line for line in lines if line[0] is in_view), lines[0] if lines else None)
        others = len([one for one in rigs.active if one is not in_view])
        return in_words(*shown[1:]) + f" (and {others} more running)" * bool(others) if shown else ""

    def name_the_banner(self, real_test: bool) -> None:
        """With a real test running, nothing may suggest that its rig is idle."""
        short, rest = ("SIMULATED data", " on this page") if real_test else ("SIMULATION", ": not measurements")
        self.banner.setText(short + rest * (self.width() > _ROOMY))

    def _arrange(self, count: int) -> None:
        columns = max(1, (self.width() - self.stop.width()) // _CHIP_WIDTH)
        if (count, columns) == (sum(not chip.isHidden() for chip in self.chips), self._columns):
            return
        while len(self.chips) < count:
            self.chips.append(chip := Chip())
            chip.clicked.connect(lambda _=False, chip=chip: self.chosen.emit(chip.activity) if chip.activity else None)
        for index, chip in enumerate(self.chips):
            self._grid.removeWidget(chip)
            self._grid.addWidget(chip, *divmod(index, columns))
            chip.setVisible(index < count)
        for number in range(max(columns, self._columns)):
            self._grid.setColumnStretch(number, int(number < columns))
        self._columns = columns

    def _name_the_stop(self, targets: list[Activity]) -> None:
        what = f"all {len(targets)} rigs" if len(targets) > 1 else targets[0].rig if targets else ""
        if len(targets) == 1 and sum(one.rig == what for one in self._rigs.active) > 1:
            what = targets[0].subject
        fitted = self.stop.fontMetrics().elidedText(what, Qt.TextElideMode.ElideMiddle, self.stop.width() - 16)
        self.stop.setText(f"STOP  ({STOP_KEY})" + f"\n{literal(fitted)}" * bool(what))
        self.stop.setEnabled(bool(targets))
