"""The Campaign page. It shows which specimens are done, which one is next, and the lives so far."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QProgressBar, QWidget

import configs
from gui.campaign.grid import SpecimenGrid
from gui.campaign.lives_plot import LivesPlot, MixSeries, fit_series
from gui.campaign.planning import PlanDialog
from gui.parts.basics import STRETCH, Notice, button, card, column, label, menu_button, page_layout, panel, row
from gui.parts.dialogs import YAML_FILES, choose_path, show_dialog
from gui.parts.fields import Choice
from gui.parts.wording import for_the_gui
from gui.setup.assignment import Assignment, campaign_lock
from gui.state import AppState
from gui.tasks import Tasks
from rig import api

_NO_CAMPAIGN = (
    "A campaign tests many specimens in a random order, and draws their S-N line as it goes. "
    "Press 'New campaign' to plan one."
)
_SET_UP_NEXT = "Set up the &next specimen  →"
_SET_UP_SELECTED = "Set &up this specimen"
_SUMMARY_ROWS = 4  # Only the first rows of the campaign's summary fit on one line.


@dataclass(frozen=True)
class _Snapshot:
    campaign: api.Campaign
    status: api.Status
    series: list[MixSeries]


def _read_campaign(folder: Path, open_campaign: api.Campaign | None) -> _Snapshot:
    """Read a campaign's status. If it is the campaign that is already open, that object is used again."""
    folder = folder.resolve()
    campaign = open_campaign if open_campaign and open_campaign.folder == folder else api.Campaign(folder)
    with campaign_lock:
        status = api.campaign_status(campaign)
    return _Snapshot(campaign, status, fit_series(status.entries))


def _unused_folder(parent: Path, name: str) -> Path:
    """Return the first of name, name-2, name-3 and so on that does not exist."""
    folder = parent / name
    number = 1
    while folder.exists():
        number += 1
        folder = parent / f"{name}-{number}"
    return folder


class CampaignPage(QWidget):
    setup_requested = Signal(object)
    resume_requested = Signal(Path)
    open_requested = Signal(Path)
    report_requested = Signal(object)

    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self._app_state = app_state
        self.notice = Notice()
        self.tasks = Tasks(self, self.notice.show_exception)
        self.campaign: api.Campaign | None = None
        self.status: api.Status | None = None
        self._campaign_choice = Choice(characters=18).without_unit_label()
        self._campaign_choice.setAccessibleName("Campaign")
        self.progress = QProgressBar(textVisible=False)
        self._summary = label(wrap=True)
        self.grid = SpecimenGrid()
        self.lives_plot = LivesPlot()
        self._remark = label("", "faint", wrap=True)
        self.set_up_button = button(_SET_UP_SELECTED, lambda: self._set_up(self.grid.selected_entry))
        self._open_run_button = button("Open its run", self._open_run)
        self.reason_edit = QLineEdit(placeholderText="Why it is invalid")
        self.reason_edit.setAccessibleName("Reason")
        self.repeat_button = button("Repeat it", self._repeat)
        self.next_button = button(_SET_UP_NEXT, self._set_up_next, "primary")
        self.report_button = button("Rep&ort…", self._request_report)
        self.new_button = button("New cam&paign…", self.show_plan_dialog)
        self._lay_out()

        # The first release remembered only one campaign, under another key. It is moved to the list of campaigns.
        of_first_release = app_state.get_text("campaign")
        if of_first_release:
            app_state.add_to_list("campaigns", of_first_release)
            app_state.save_preferences(campaign="")
        self._campaign_choice.box.activated.connect(lambda: self.open_campaign(Path(self._campaign_choice.value())))
        self.grid.itemSelectionChanged.connect(self._show_selection)
        self.grid.itemActivated.connect(self._open_run)
        app_state.runs_changed.connect(self._reload)
        app_state.units_changed.connect(self._reload)
        self._update_controls()

    def _lay_out(self) -> None:
        header = card("", row(self._campaign_choice, (self.progress, 1)), self._summary)
        actions = row(self.set_up_button, self._open_run_button, (self.reason_edit, 1), self.repeat_button, STRETCH)
        specimens = card("Specimens", (self.grid, 1), self._remark, actions)
        lives = card("Lives so far", (self.lives_plot, 1))
        self._campaign_panel = panel(column(header, (row((specimens, 1), (lives, 1)), 1)))
        self._no_campaign_label = label(_NO_CAMPAIGN, "faint", wrap=True)
        open_button = menu_button(
            "Open", {"A campaign's folder…": self._choose_folder, "Plan from a file or an example…": self._choose_file}
        )
        footer = row(self.new_button, open_button, STRETCH, self.report_button, self.next_button)
        self.setLayout(page_layout(column(self._campaign_panel, self._no_campaign_label), self.notice, footer))

    @property
    def is_simulated(self) -> bool:
        return bool(self.status and self.status.simulated)

    def showEvent(self, event: Any) -> None:
        recent_first = self._app_state.get_list("campaigns")
        if recent_first:
            self.open_campaign(Path(recent_first[0]))

    def show_plan_dialog(self) -> PlanDialog:
        dialog = PlanDialog(self, self._app_state)
        dialog.planned.connect(self.open_campaign)
        show_dialog(dialog)
        return dialog

    def _choose_folder(self) -> None:
        choose_path(self, "Open a campaign's folder", "", self.open_campaign, self._app_state.runs_folder, "folder")

    def _choose_file(self) -> None:
        choose_path(self, "Open a campaign file", YAML_FILES, self.plan_from_file, configs.FOLDER / "campaigns")

    def plan_from_file(self, file: Path) -> None:
        """Plan a campaign in a new folder that is named after the file, and open it."""
        parent = self._app_state.runs_folder
        self.tasks.run(lambda: api.plan_campaign(file, _unused_folder(parent, file.stem)).folder, self.open_campaign)

    def open_campaign(self, folder: Path) -> None:
        campaign = self.campaign
        self.next_button.setEnabled(False)
        self.tasks.run(lambda: _read_campaign(folder, campaign), self._show_campaign, self._show_error, key="status")

    def _reload(self) -> None:
        if self.isVisible() and self.campaign:
            self.open_campaign(self.campaign.folder)

    def _show_error(self, error: Exception) -> None:
        self.notice.show_exception(error)
        self._update_controls()

    def _show_campaign(self, snapshot: _Snapshot) -> None:
        status = snapshot.status
        self.campaign = snapshot.campaign
        self.status = status
        folder = str(snapshot.campaign.folder)
        self._app_state.add_to_list("campaigns", folder)
        names = {known: Path(known).name for known in self._app_state.get_list("campaigns")}
        names[folder] = status.name
        self._campaign_choice.set_choices(names)
        self._campaign_choice.set_value(folder)
        valid_entries = [entry for entry in status.entries if entry.state != "invalid"]
        self.progress.setRange(0, len(valid_entries))
        self.progress.setValue(sum(entry.state == api.DONE for entry in valid_entries))
        summary_rows = status.summary_table().rows[:_SUMMARY_ROWS]
        self._summary.setText("   ·   ".join(f"{name}: {text}" for name, text in summary_rows))
        self.notice.show_messages(status.warnings)
        self.grid.show_entries(status.entries, status.next)
        self.lives_plot.show_series(snapshot.series, self._app_state.display.unit("stress"))
        self._update_controls()

    def _update_controls(self) -> None:
        status = self.status
        self._campaign_panel.setVisible(status is not None)
        self._no_campaign_label.setVisible(status is None)
        next_entry = status.next if status else None
        self.next_button.setEnabled(next_entry is not None)
        self.next_button.setText(
            "Resume the u&nfinished test…" if next_entry and next_entry.unfinished_run else _SET_UP_NEXT
        )
        has_result = status is not None and any(entry.state == api.DONE for entry in status.entries)
        self.report_button.setEnabled(has_result)
        self._show_selection()

    def _show_selection(self) -> None:
        entry = self.grid.selected_entry
        is_waiting = entry is not None and entry.state == api.WAITING
        can_resume = entry is not None and bool(entry.unfinished_run)
        has_run = entry is not None and bool(entry.path)
        can_repeat = entry is not None and has_run and entry.state not in ("invalid", "running")
        self.set_up_button.setVisible(is_waiting or can_resume)
        self.set_up_button.setText("Res&ume it…" if can_resume else _SET_UP_SELECTED)
        self._open_run_button.setVisible(has_run)
        self.reason_edit.setVisible(can_repeat)
        self.repeat_button.setVisible(can_repeat)
        if entry:
            self._remark.setText(f"{entry.slot.id}: {entry.state}. {for_the_gui(entry.remark)}")
        else:
            self._remark.setText("Select a specimen to open its run, to repeat it, or to test it out of order.")

    def _set_up_next(self) -> None:
        if self.status:
            self._set_up(self.status.next)

    def _set_up(self, entry: api.Entry | None) -> None:
        if entry and entry.unfinished_run:
            self.resume_requested.emit(entry.unfinished_run)
        elif entry and self.campaign and self.status:
            self.setup_requested.emit(Assignment(self.campaign, entry, self.status.entries))

    def _open_run(self) -> None:
        entry = self.grid.selected_entry
        if entry and entry.path:
            self.open_requested.emit(entry.path)

    def _repeat(self) -> None:
        """Mark the selected specimen as invalid. The campaign then plans a replacement."""
        reason = self.reason_edit.text().strip()
        campaign = self.campaign
        entry = self.grid.selected_entry
        if not reason:
            self.notice.show_problem(
                "Give a reason. The specimen is then marked invalid, and a replacement is planned."
            )
            return
        if not campaign or not entry:
            return

        def mark_invalid() -> None:
            with campaign_lock:
                api.mark_invalid(campaign, entry.slot.id, reason)

        def show_change(_: object) -> None:
            self.reason_edit.clear()
            self._app_state.runs_changed.emit()

        self.tasks.run(mark_invalid, show_change)

    def _request_report(self) -> None:
        if self.campaign and self.status:
            self.report_requested.emit(api.campaign_request(self.status, self.campaign.folder))
