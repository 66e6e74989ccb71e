"""The station check, which loads a dummy specimen to find out whether a rig is fit for use.

`StationCheck` runs the check in a thread of the GUI's own process. As with a test, STOP stops it.
`CheckDialog` starts it, and shows its steps, the live load and the findings.
"""

from PySide6.QtWidgets import QCheckBox, QDialog, QWidget

from gui.live.activities import Activities
from gui.live.readings import reading_text
from gui.live.session import Activity
from gui.live.status import (
    HYDRAULICS_OFF,
    HYDRAULICS_ON,
    HYDRAULICS_UNKNOWN,
    PRESS_EMERGENCY_STOP,
    RigStatus,
    status_while_running,
)
from gui.parts.basics import STRETCH, Notice, button, column, label, row, show_tag
from gui.parts.dialogs import resize_within_screen
from gui.parts.text_tables import TextTableView
from gui.parts.tiles import Tile
from gui.parts.wording import explain
from gui.state import AppState, Rig, last_interlock_order
from gui.stations.meter import Meter, with_emulators_started
from gui.tasks import Tasks
from rig import api


class StationCheck(Activity):
    def __init__(self, rig: Rig) -> None:
        """Start the check."""
        super().__init__()
        assert rig.station
        self._station = rig.station
        self.rig_key = rig.key
        self.rig_name = rig.name
        self.subject = "station check"
        self.is_simulated = rig.station.simulated
        self.step_index = 0
        self.view = api.View()
        """The latest report of the engine that loads the dummy."""
        self.findings: api.Findings | None = None
        self.error = ""
        """Why the check could not be carried out."""
        self._commissioning: api.Commissioning | None = None
        self._is_stop_requested = False
        self._interlock_order = last_interlock_order(rig.station)
        Tasks(self, self._on_error).run(self._run, self._on_finished)

    def _run(self) -> api.Findings:
        Meter.release_instruments()
        self._commissioning = api.Commissioning(with_emulators_started(self._station))
        if self._is_stop_requested:  # STOP was pressed before there was anything to stop.
            self._commissioning.stop()
        return self._commissioning.run()

    def _on_finished(self, findings: api.Findings) -> None:
        self.poll()
        self.findings = findings
        # The user must acknowledge only a failed check or a problem with the shutdown.
        self.is_acknowledged = (findings.passed or findings.stopped) and not self._shutdown_problems
        self.changed.emit()

    def _on_error(self, error: Exception) -> None:
        self.error = explain(error)
        self.changed.emit()

    @property
    def _shutdown_problems(self) -> list[str]:
        """What went wrong when the engine tried to make the rig safe, after it had loaded the dummy."""
        ending = self.view.get("ending")
        return ending["problems"] if ending and self.view["cycle"] else []

    @property
    def is_active(self) -> bool:
        return not (self.findings or self.error)

    def poll(self) -> None:
        self._interlock_order = last_interlock_order(self._station)
        if self._commissioning and self.is_active:
            self.step_index, view = self._commissioning.progress()
            self.view = view or {}

    @property
    def status(self) -> RigStatus:
        has_interlock = bool(self._station.settings.interlock)
        is_off_unconfirmed = self._interlock_order is not None and not self._interlock_order.confirmed_off
        hydraulics = HYDRAULICS_OFF if has_interlock and not is_off_unconfirmed else HYDRAULICS_UNKNOWN
        if self.is_active:
            if status_while_running(self.view, (), has_interlock).hydraulics == HYDRAULICS_ON:
                hydraulics = HYDRAULICS_ON
            return RigStatus("Checking", "wait", hydraulics)
        if self._shutdown_problems:
            reason = " ".join(self._shutdown_problems)
            return RigStatus("Check FAILED", "bad", HYDRAULICS_UNKNOWN, instruction=PRESS_EMERGENCY_STOP, reason=reason)
        if not self.findings:
            instruction = "Correct the cause, and check again."
            return RigStatus("Not checked", "bad", hydraulics, instruction=instruction, reason=self.error)
        if self.findings.stopped:
            return RigStatus("Check stopped", "idle", hydraulics)
        if self.findings.passed:
            return RigStatus("Check passed", "good", hydraulics)
        reason = " ".join(f"{check.name}: {check.finding}" for check in self.findings.checks if check.passed is False)
        return RigStatus("Check FAILED", "bad", hydraulics, instruction="Do not test a specimen on it.", reason=reason)

    def stop(self) -> None:
        self._is_stop_requested = True
        if self._commissioning:
            self._commissioning.stop()


class CheckDialog(QDialog):
    def __init__(self, parent: QWidget, rig: Rig, activities: Activities, app_state: AppState) -> None:
        super().__init__(parent)
        assert rig.station
        self.setWindowTitle(f"Check {rig.name}")
        resize_within_screen(self, 780, 520)
        self._rig = rig
        self._activities = activities
        self._app_state = app_state
        self.check: StationCheck | None = None
        self._instructions = label("\n".join(api.Commissioning(rig.station).instructions()), wrap=True)
        self.everyone_clear = QCheckBox("The &dummy is in place, and everyone is clear")
        self.everyone_clear.toggled.connect(self._refresh)
        self.start_button = button("Hydraulics on, and s&tart", self._start, "live")
        self._step_tags = [label(style="tag") for _ in api.COMMISSIONING_STEPS]
        self._load_tile = Tile("Load")
        self.findings_view = TextTableView()
        self.notice = Notice()
        self.stop_button = button("STOP  (F12)", self._stop, "stop")
        self.stop_button.setMinimumSize(150, 36)

        commands = row(self.everyone_clear, self.start_button, STRETCH)
        progress = row((column(*self._step_tags, spacing=3), 2), (self._load_tile, 1))
        footer = row(self.stop_button, STRETCH, button("Close", self.close))
        findings = (self.findings_view, 1)
        self.setLayout(column(self._instructions, commands, progress, findings, self.notice, footer, margin=12))
        activities.updated.connect(self._refresh)
        self._refresh()

    def _start(self) -> None:
        self.everyone_clear.setChecked(False)
        if self._activities.active_on(self._rig.key):
            self.notice.show_problem(f"{self._rig.name} is busy.")
            return
        self.findings_view.show_text("")
        self.notice.clear()
        self.check = StationCheck(Rig.read(self._rig.key))
        self.check.changed.connect(self._show_outcome)
        self._activities.add(self.check)

    def _stop(self) -> None:
        if self.check:
            self.check.stop()

    def _refresh(self) -> None:
        check = self.check
        is_running = check is not None and check.is_active
        findings = check.findings if check else None
        self.everyone_clear.setEnabled(not is_running)
        self.start_button.setEnabled(self.everyone_clear.isChecked() and not is_running)
        self.stop_button.setEnabled(is_running)
        self._instructions.setVisible(findings is None or findings.stopped)
        self._show_steps()
        self._show_load()

    def _show_steps(self) -> None:
        check = self.check
        has_passed = bool(check and check.findings and check.findings.passed)
        for index, tag in enumerate(self._step_tags):
            text = f"{index + 1}. {api.COMMISSIONING_STEPS[index]}"
            if check and (has_passed or index < check.step_index):
                show_tag(tag, f"{text}: done", "good")
            elif check and check.is_active and index == check.step_index:
                show_tag(tag, f"{text}: running", "wait")
            else:
                show_tag(tag, text, "idle")

    def _show_load(self) -> None:
        check = self.check
        load = None
        if check and check.is_active:
            readings = check.view.get("readings") or {}
            reading = readings.get("load")
            load = reading["value"] if reading else None
        hydraulics = check.status.hydraulics if check else ""
        self._load_tile.show_value(reading_text("load", load, self._app_state.display), hydraulics)

    def _show_outcome(self) -> None:
        assert self.check
        findings = self.check.findings
        status = self.check.status
        self.findings_view.show_tables(findings.text_tables() if findings else [])
        text = f"{status.state}. {status.instruction} {self.check.error}".strip()
        self.notice.show_text(text, is_problem=status.tone == "bad")
        self._app_state.read_rigs()

    def reject(self) -> None:
        """Closing the dialog during a check only stops the check. The dialog stays open, to show how that ended."""
        if self.check and self.check.is_active:
            self.check.stop()
            return
        if self.check and self.check.is_acknowledged:
            self._activities.remove(self.check)
        super().reject()
