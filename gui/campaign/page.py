"""The Campaign page: what is done, what is next, and what must be repeated."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QProgressBar, QWidget

import configs
from gui.campaign.grid import Grid
from gui.campaign.lives_plot import LivesPlot, Series, series_of
from gui.campaign.planning import PlanDialog
from gui.laboratory import Laboratory
from gui.parts.basics import STRETCH, Notice, button, card, column, label, menu_button, named, page, panel, row
from gui.parts.dialogs import YAML_FILES, choose, present
from gui.parts.fields import Choice
from gui.parts.wording import in_window_words
from gui.setup.assignment import Assignment, reading
from gui.tasks import Tasks
from rig import api

_EMPTY = "A campaign tests many specimens in a random order, and draws their S-N line as it goes. Plan one below."


class CampaignPage(QWidget):
    setup_wanted = Signal(object)
    resume_wanted = Signal(Path)
    open_wanted = Signal(Path)
    report_wanted = Signal(object)

    def __init__(self, laboratory: Laboratory) -> None:
        super().__init__()
        self._laboratory, self.notice = laboratory, Notice()
        self.tasks = Tasks(self, self.notice.complain)
        self.campaign: api.Campaign | None = None
        self.status: api.Status | None = None
        self.known, self.progress, self.summary = (
            Choice(letters=18).bare(),
            QProgressBar(textVisible=False),
            label(wrap=True),
        )
        self.grid, self.lives, self.remark = Grid(), LivesPlot(), label("", "faint", wrap=True)
        self.take, self.show_run = (
            button("Set &up this one", lambda: self._set_up(self.grid.chosen)),
            button("Open its run", self._open_run),
        )
        self.reason, self.repeat = (
            named(QLineEdit(placeholderText="Why it is invalid"), "Reason"),
            button("Repeat it", self._repeat),
        )
        self.next = button(
            "Set up the &next specimen  →", lambda: self._set_up(self.status.next if self.status else None), "primary"
        )
        self.report, self.plan = button("Rep&ort…", self._report), button("&Plan a new one…", self.offer_plan)
        self._lay_out()
        if earlier := laboratory.recall("campaign"):  # the first release kept only one
            laboratory.note("campaigns", earlier)
            laboratory.remember(campaign="")
        self.known.box.activated.connect(lambda: self.open(Path(self.known.value())))
        self.grid.itemSelectionChanged.connect(self._select)
        self.grid.itemActivated.connect(self._open_run)
        for signal in (laboratory.runs_changed, laboratory.units_changed):
            signal.connect(lambda: self.isVisible() and self.campaign and self.open(self.campaign.folder))
        self._enable()

    def _lay_out(self) -> None:
        sources = {
            "A campaign's folder…": lambda: choose(
                self, "A campaign's folder", "", self.open, self._laboratory.folder, "folder"
            ),
            "Plan from a file or an example…": lambda: choose(
                self, "A campaign file", YAML_FILES, self.plan_from, configs.FOLDER / "campaigns"
            ),
        }
        head = card("", row(named(self.known, "Campaign"), (self.progress, 1)), self.summary)
        orders = row(self.take, self.show_run, (self.reason, 1), self.repeat, STRETCH)
        grid = card("Specimens", (self.grid, 1), self.remark, orders)
        self._shown = panel(column(head, (row((grid, 1), (card("Lives so far", (self.lives, 1)), 1)), 1)))
        self._empty = label(_EMPTY, "faint", wrap=True)
        foot = row(self.plan, menu_button("Open", sources), STRETCH, self.report, self.next)
        self.setLayout(page(column(self._shown, self._empty), self.notice, foot))

    @property
    def simulated(self) -> bool:
        return bool(self.status and self.status.simulated)

    def showEvent(self, event: Any) -> None:
        if known := self._laboratory.listed("campaigns"):
            self.open(Path(known[0]))

    def offer_plan(self) -> PlanDialog:
        dialog = PlanDialog(self, self._laboratory)
        dialog.planned.connect(self.open)
        present(dialog)
        return dialog

    def plan_from(self, file: Path) -> None:
        names = (self._laboratory.folder / f"{file.stem}{f'-{number}' * (number > 1)}" for number in range(1, 1000))
        self.tasks.run(
            lambda: api.plan_campaign(file, next(name for name in names if not name.exists())).folder, self.open
        )

    def open(self, folder: Path) -> None:
        def read() -> tuple[api.Campaign, api.Status, list[Series]]:
            campaign = known if known and known.folder == folder.resolve() else api.Campaign(folder.resolve())
            with reading:
                status = api.campaign_status(campaign)
            return campaign, status, series_of(status.entries)

        known = self.campaign
        self.next.setEnabled(False)
        self.tasks.run(read, self._show, self._refuse, key="status")

    def _refuse(self, error: Exception) -> None:
        self.notice.complain(error)
        self._enable()

    def _show(self, found: tuple[api.Campaign, api.Status, list[Series]]) -> None:
        self.campaign, status, series = found
        self.status, folder = status, str(self.campaign.folder)
        self._laboratory.note("campaigns", folder)
        self.known.offer({one: Path(one).name for one in self._laboratory.listed("campaigns")} | {folder: status.name})
        self.known.set_value(folder)
        counted = [entry for entry in status.entries if entry.state != "invalid"]
        self.progress.setRange(0, len(counted))
        self.progress.setValue(sum(entry.state == api.DONE for entry in counted))
        self.summary.setText("   ·   ".join(f"{name}: {text}" for name, text in status.summary_table().rows[:4]))
        self.notice.show_messages(status.warnings)
        self.grid.show_entries(status.entries, status.next)
        self.lives.show_series(series, self._laboratory.display.unit("stress"))
        self._enable()

    def _enable(self) -> None:
        status = self.status
        self._shown.setVisible(bool(status))
        self._empty.setVisible(not status)
        self.next.setEnabled(bool(status and status.next))
        resuming = status and status.next and status.next.to_resume
        self.next.setText("Resume the u&nfinished one…" if resuming else "Set up the &next specimen  →")
        self.report.setEnabled(bool(status and any(entry.state == api.DONE for entry in status.entries)))
        self._select()

    def _select(self) -> None:
        entry = self.grid.chosen
        self.take.setVisible(bool(entry and (entry.state == api.WAITING or entry.to_resume)))
        self.take.setText("Res&ume it…" if entry and entry.to_resume else "Set &up this one")
        self.show_run.setVisible(bool(entry and entry.path))
        for part in (self.reason, self.repeat):
            part.setVisible(bool(entry and entry.path and entry.state not in ("invalid", "running")))
        chosen = f"{entry.slot.id}: {entry.state}. {in_window_words(entry.remark)}" if entry else ""
        self.remark.setText(chosen or "Select a specimen to open it, to repeat it, or to test it out of turn.")

    def _set_up(self, entry: api.Entry | None) -> None:
        if entry and entry.to_resume:
            self.resume_wanted.emit(entry.to_resume)
        elif entry and self.campaign and self.status:
            self.setup_wanted.emit(Assignment(self.campaign, entry, self.status.entries))

    def _open_run(self) -> None:
        if (entry := self.grid.chosen) and entry.path:
            self.open_wanted.emit(entry.path)

    def _repeat(self) -> None:
        def mark(campaign: api.Campaign, name: str) -> None:
            with reading:
                api.mark_invalid(campaign, name, reason)

        def done(_: object) -> None:
            self.reason.clear()
            self._laboratory.runs_changed.emit()

        if not (reason := self.reason.text().strip()):
            self.notice.say("Give a reason. The specimen is then marked invalid, and a replacement is planned.", True)
        elif (campaign := self.campaign) and (entry := self.grid.chosen):
            self.tasks.run(lambda: mark(campaign, entry.slot.id), done)

    def _report(self) -> None:
        if self.campaign and self.status:
            self.report_wanted.emit(api.campaign_request(self.status, self.campaign.folder))
