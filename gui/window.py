"""The main window: the pages, the banner, and a Stop that is always there."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QCheckBox, QFrame, QStackedWidget, QTabBar, QWidget

from gui import preferences, theme
from gui.live.run import RunPage
from gui.live.seat import BEFORE_CYCLING, SeatPage
from gui.live.session import Session
from gui.live.station_dialogs import CalibrationDialog, CheckDialog
from gui.parts.basics import STRETCH, Notice, ask, button, column, label, present, row
from gui.parts.plots import Plot
from gui.review.campaign import CampaignPage
from gui.review.page import ReviewPage
from gui.review.study import StudyPage
from gui.setup.page import SetupPage
from gui.tasks import Tasks
from rig import api

STOP_KEY = "F12"
_BANNER = "SIMULATION  ·  No specimen is being loaded, and these figures are not measurements"


class Window(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("fatigue-rig")
        self.resize(1340, 700)
        self.preferences = preferences.load()
        self.dark = QCheckBox("Dark")
        system = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        self.dark.setChecked(bool(self.preferences.get("dark", system)))
        self._restyle()
        self.notice = Notice(button("Dismiss", lambda: self.notice.say("")))
        self.tasks, self.session = Tasks(self, self.notice.complain), Session(self)
        self.setup, self.seat = SetupPage(self.preferences), SeatPage(self.session)
        self.run, self.review, self.study = RunPage(self.session), ReviewPage(), StudyPage()
        self.campaign = CampaignPage(self.preferences)
        self.pages, self.tabs = QStackedWidget(), QTabBar(drawBase=False, expanding=False)
        self.tabs.setObjectName("pages")
        for name, page in (
            ("Set up", self.setup),
            ("Seat", self.seat),
            ("Run", self.run),
            ("Review", self.review),
            ("Study", self.study),
            ("Campaign", self.campaign),
        ):
            self._add_page(name, page)
        self.banner, self.state = label(_BANNER, "banner"), label(style="faint")
        self.banner.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.stop = button(f"■  STOP  ({STOP_KEY})", self.stop_now, "stop")
        self.stop.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # a stray space bar must not end a week's test
        self._check: CheckDialog | None = None
        self._seating: api.Job | None = None
        self._closing = self._may_close = False
        self._lay_out()
        self._connect()
        self._refresh()

    def _add_page(self, name: str, page: QWidget) -> None:
        self.pages.addWidget(page)
        number = self.tabs.addTab(name) + 1
        self.tabs.setTabToolTip(number - 1, f"Ctrl+{number}")
        QShortcut(QKeySequence(f"Ctrl+{number}"), self, lambda: self.go_to(page))

    def _lay_out(self) -> None:
        header = QFrame()
        header.setObjectName("header")
        header.setLayout(row(self.tabs, STRETCH, self.state, self.dark, self.stop))
        header.layout().setContentsMargins(10, 4, 10, 4)  # type: ignore[union-attr]
        layout = column(self.banner, header, self.notice, (self.pages, 1))
        layout.setSpacing(0)
        self.setLayout(layout)

    def _connect(self) -> None:
        QShortcut(QKeySequence(STOP_KEY), self, self.stop_now, context=Qt.ShortcutContext.ApplicationShortcut)
        QShortcut(QKeySequence.StandardKey.Open, self, self.review.choose_runs)
        self.tabs.currentChanged.connect(self.pages.setCurrentIndex)
        self.dark.toggled.connect(self._choose_theme)
        for signal in (
            self.pages.currentChanged,
            self.session.updated,
            self.setup.station_changed,
            self.review.shown_changed,
            self.study.shown_changed,
            self.campaign.shown_changed,
        ):
            signal.connect(self._refresh)
        self.session.trouble.connect(lambda text: self.notice.say(text, bad=True))
        self.setup.job_ready.connect(self.start)
        self.seat.service_wanted.connect(self._service)
        self.run.review_wanted.connect(self.open)
        self.review.open_wanted.connect(self.open)
        self.campaign.setup_wanted.connect(self._set_up_for_campaign)
        for page in (self.run, self.review, self.campaign):
            page.resume_wanted.connect(self.offer_resume)

    def go_to(self, page: QWidget) -> None:
        self.tabs.setCurrentIndex(self.pages.indexOf(page))

    def _set_up_for_campaign(self, plan: api.Plan, folder: Path) -> None:
        self.setup.take_specimen(plan, folder)
        self.go_to(self.setup)

    def _choose_theme(self, dark: bool) -> None:
        self.preferences["dark"] = dark
        self._restyle()

    def _restyle(self) -> None:
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        theme.apply(application, self.dark.isChecked())
        for plot in self.findChildren(Plot):
            plot.restyle()

    def _refresh(self, *_: Any) -> None:
        session, feed = self.session, self.session.feed
        checking = bool(self._check and self._check.running)
        self.stop.setEnabled(session.live or checking)
        self.setup.set_running(session.live or checking)
        self.state.setText(f"{feed.path.name}: {session.phase or 'starting'}" if feed and session.live else "")
        simulated = getattr(self.pages.currentWidget(), "simulated", None)
        # With a real test running, nothing may suggest that the rig is idle.
        real_test = session.live and self.run.simulated is False
        self.banner.setText("SIMULATED data on this page  ·  A real test is running" if real_test else _BANNER)
        self.banner.setVisible(self.setup.simulated and not real_test if simulated is None else simulated)
        if self._seating and (not session.live or session.phase not in BEFORE_CYCLING):
            if session.phase == "cycling" or (feed and feed.view and feed.view["cycle"]):
                self.setup.remember(self._seating.plan)
                preferences.save(self.preferences)
            self._seating = None
            self.go_to(self.run)
        if self._closing and not session.live:
            self.close()

    def stop_now(self) -> None:
        self.session.request("stop")
        if self._check:
            self._check.stop()

    def start(self, job: api.Job) -> None:
        if self.session.live:
            return self.notice.say("This window already has a test. Open another window for another station.", bad=True)
        self.notice.say("")
        self._seating = job if job.attended else None
        self.session.start(job)
        return self.go_to(self.seat if job.attended else self.run)

    def open(self, path: Path) -> None:
        """Attach to a live run; review any other."""

        def route(view: dict | None) -> None:
            if view and not view["ending"] and not self.session.live:
                self.session.attach(path)
                self.go_to(self.seat if view["phase"] in BEFORE_CYCLING and not view["cycle"] else self.run)
            else:
                self.review.open_run(path)
                self.go_to(self.review)

        self.tasks.run(lambda: api.ask(path, "status"), route)

    def offer_resume(self, path: Path) -> None:
        def brief() -> tuple[list[str], api.Job]:
            run = api.Run(path)
            return api.resume_briefing(run), api.Job(path, speed=api.AS_BEFORE, attended=not run.record.count)

        def confirm(found: tuple[list[str], api.Job]) -> None:
            choices = {"Resume, and load the specimen": lambda: self.start(found[1]), "Cancel": None}
            ask(self, "Resume the test", "\n\n".join([*found[0], api.RESUME_QUESTION]), choices)

        self.tasks.run(brief, confirm)

    def offer_unfinished(self) -> None:
        def offer(found: list[tuple[Path, bool]]) -> None:
            for path, live in found:
                if live:
                    ask(
                        self,
                        "A test is running",
                        f"{path} is being recorded.",
                        {"Attach": partial(self.open, path), "Not now": None},
                    )
                else:
                    self._offer_interrupted(path)

        self.tasks.run(lambda: [(path, bool(api.ask(path, "status"))) for path in api.unfinished_runs()], offer)

    def _offer_interrupted(self, path: Path) -> None:
        choices = {
            "Resume…": lambda: self.offer_resume(path),
            "Recover and review": lambda: self.tasks.run(lambda: api.recover(path), lambda _: self.open(path)),
            "Not now": None,
        }
        ask(self, "A test was interrupted", f"{path} was not closed. Its cycles are safe in its journal.", choices)

    def _service(self, what: str) -> None:
        if (station := self.setup.station) is None:
            return self.notice.say("The station file named under Set up cannot be read.", bad=True)
        if what == "calibrate":
            dialog = CalibrationDialog(self, station)
            dialog.saved.connect(self.setup.validate)
            return present(dialog)
        if self._check is None:
            self._check = CheckDialog(self, station)
            self._check.running_changed.connect(self._refresh)
            self._check.finished.connect(lambda: setattr(self, "_check", None))
        return present(self._check)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._check and self._check.running:
            self._check.stop()
            return event.ignore()
        if self.session.live and not self._may_close:
            text = "The test goes on without this window, which can attach to it again later."
            ask(
                self,
                "A test is running",
                text,
                {"Leave it running": self._leave, "Stop the test": self._stop_and_close, "Cancel": None},
            )
            return event.ignore()
        self.session.leave()
        self.setup.remember()
        preferences.save(self.preferences)
        return event.accept()

    def _leave(self) -> None:
        self._may_close = True
        self.close()

    def _stop_and_close(self) -> None:
        self._closing = True
        self.stop_now()
