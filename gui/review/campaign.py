"""The Campaign page: what is done, what is next, and what must be repeated."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from gui.parts.basics import STRETCH, Notice, button, card, choose, column, row
from gui.parts.sheets import SheetView
from gui.tasks import Tasks, one_at_a_time
from rig import api


class CampaignPage(QWidget):
    setup_wanted = Signal(object, Path)
    """A specimen's plan, and the folder for its run."""
    resume_wanted = Signal(Path)
    shown_changed = Signal()

    def __init__(self, preferences: dict[str, Any]) -> None:
        super().__init__()
        self._preferences, self.notice = preferences, Notice()
        self.tasks = Tasks(self, self.notice.complain)
        self.campaign: api.Campaign | None = None
        self.status: api.Status | None = None
        self.summary, self.order = SheetView(), SheetView()
        self.summary.setPlainText("Open a campaign's folder, or plan a new one from a campaign file.")
        self.next = button("Set up the &next specimen  →", self._set_up_next, "primary")
        self.report = button("Write the &report", self._write_report)
        opening = button("&Open…", lambda: choose(self, "A campaign's folder", "", self.open, mode="folder"))
        planning = button(
            "&Plan a new one…",
            lambda: choose(self, "A campaign file", "Campaigns (*.yaml *.yml)", self._ask_for_folder),
        )
        sheets = row((card("", (self.summary, 1)), 2), (card("", (self.order, 1)), 3))
        self.setLayout(
            column(self.notice, (sheets, 1), row(opening, planning, self.report, STRETCH, self.next), margin=10)
        )
        for one in (self.next, self.report):
            one.setEnabled(False)

    @property
    def simulated(self) -> bool | None:
        return True if self.status and self.status.simulated else None

    def showEvent(self, event: Any) -> None:
        if folder := self._preferences.get("campaign"):
            self.open(Path(str(folder)))

    def _ask_for_folder(self, file: Path) -> None:
        def plan(folder: Path) -> None:
            self.tasks.run(lambda: api.plan_campaign(file, folder), lambda campaign: self.open(campaign.folder))

        choose(self, "An empty folder for the campaign", "", plan, file.parent, "folder")

    def open(self, folder: Path) -> None:
        def read() -> tuple[api.Campaign, api.Status]:
            campaign = api.Campaign(folder)
            return campaign, api.campaign_status(campaign)

        self.next.setEnabled(False)
        self.tasks.run(read, self._show, key="status")

    def _show(self, found: tuple[api.Campaign, api.Status]) -> None:
        self.campaign, self.status = found
        self._preferences["campaign"] = str(self.campaign.folder.resolve())
        self.notice.say("")
        self.summary.show_sheets([self.status.summary_sheet()], self.status.warnings)
        self.order.show_sheets([self.status.specimens_sheet()])
        self.next.setEnabled(self.status.next is not None)
        self.report.setEnabled(True)
        self.shown_changed.emit()

    def _set_up_next(self) -> None:
        campaign, status = self.campaign, self.status
        if campaign and status and (entry := status.next):
            if entry.to_resume:
                self.resume_wanted.emit(entry.path)
            else:
                self.tasks.run(
                    lambda: campaign.freeze(status.entries, entry.slot),
                    lambda plan: self.setup_wanted.emit(plan, campaign.runs_folder),
                )

    def _write_report(self) -> None:
        if campaign := self.campaign:
            self.notice.say("Writing…")
            self.tasks.run(
                lambda: one_at_a_time(lambda: api.write_campaign_report(campaign, api.Workers())),
                lambda path: self.notice.say(f"Saved as {path}."),
            )
