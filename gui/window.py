"""The main window: the pages under their header, and what leads from one to another."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QStackedWidget, QWidget

from gui import theme
from gui.campaign.page import CampaignPage
from gui.frame.alarms import AlarmStrip
from gui.frame.errands import Errands
from gui.frame.header import Header
from gui.frame.menus import add_menus
from gui.frame.safety import Safety
from gui.laboratory import SIMULATORS, Laboratory, rig_key
from gui.library.page import LibraryPage
from gui.library.review import ReviewPage
from gui.library.study import StudyPage
from gui.live.rigs import Rigs
from gui.live.run import RunPage
from gui.live.seat import SeatPage
from gui.live.seating import Seating
from gui.live.session import Activity, Session
from gui.parts.basics import Notice, button, column
from gui.parts.dialogs import FormDialog, ask, fit
from gui.setup.assignment import Assignment
from gui.setup.page import SetupPage
from gui.stations.meter import Meter
from gui.stations.page import StationsPage
from gui.tasks import Tasks
from rig import api

_NARROWEST = 600
_NOT_STOPPED = "not stopped. Click its name above, then STOP."


class Window(QWidget):
    dark: QAction

    def __init__(self) -> None:
        super().__init__()
        self.laboratory = laboratory = Laboratory(self)
        system = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        self._restyle(dark := bool(laboratory.preferences.get("dark", system)))
        self.notice = Notice(button("Dismiss", lambda: self.notice.say("")))
        self.tasks, self.rigs = Tasks(self, self.notice.complain), Rigs(self, self.notice.complain)
        self.header, self.alarm = Header(self.rigs, self.stop_now), AlarmStrip(self.rigs)
        self.setup, self.seat, self.run = (
            SetupPage(laboratory),
            SeatPage(self.rigs, laboratory),
            RunPage(self.rigs, laboratory),
        )
        self.library, self.review, self.study = LibraryPage(laboratory), ReviewPage(laboratory), StudyPage(laboratory)
        self.campaign, self.stations = CampaignPage(laboratory), StationsPage(laboratory, self.rigs)
        self.seating, self.errands = (
            Seating(self.rigs, self.setup, self.seat, laboratory),
            Errands(self, laboratory, self.tasks),
        )
        self._safety = Safety(self.header.stop, self.stop_now)
        self.pages, self._tabs = QStackedWidget(), dict[QWidget, int]()
        self._may_close, self._stopping = False, list[Session]()
        self._lay_out()
        self.dark.setChecked(dark)
        self._connect_frame()
        self._connect_pages()
        fit(self, 1340, 740)
        self._refresh()
        self.rigs.look_around(first_time=True)

    def _lay_out(self) -> None:
        for name, pages in (
            ("Set up", [self.setup]),
            ("Run", [self.run, self.seat]),
            ("Library", [self.library, self.review, self.study]),
            ("Campaign", [self.campaign]),
            ("Stations", [self.stations]),
        ):
            number = self.header.tabs.addTab(name)
            self.header.tabs.setTabToolTip(number, f"Ctrl+{number + 1}")
            QShortcut(QKeySequence(f"Ctrl+{number + 1}"), self, partial(self._open_tab, number))
            for page in pages:
                self.pages.addWidget(page)
                self._tabs[page] = number
        add_menus(self)
        for part in (self.header, self.alarm, self.pages):
            part.setMinimumWidth(_NARROWEST)  # better squeezed buttons than STOP off the screen
        self.setLayout(column(self.header, self.alarm, (self.pages, 1), self.notice, spacing=0))

    def _connect_frame(self) -> None:
        self.header.tabs.tabBarClicked.connect(self._open_tab)
        self.header.tabs.currentChanged.connect(self._follow_tab)
        self.header.chosen.connect(self._show_activity)
        self.alarm.chosen.connect(self._show_activity)
        self.dark.toggled.connect(self._choose_theme)
        self.rigs.updated.connect(self._refresh)
        self.rigs.ended.connect(self.laboratory.runs_changed)
        self.seating.returned.connect(lambda: self.go_to(self.setup))
        self.errands.job_ready.connect(self.start)
        self.errands.imported.connect(self._imported)
        for signal in (self.errands.amended, self.run.amended):
            signal.connect(self.review.read_again)
            signal.connect(self.laboratory.runs_changed)

    def _connect_pages(self) -> None:
        card, errands = self.run.card, self.errands
        self.setup.job_ready.connect(self.start)
        card.next_wanted.connect(self._next_specimen)
        card.report_wanted.connect(lambda path: errands.report(api.Request([path])))
        self.library.open_wanted.connect(self._open_runs)
        self.library.study_wanted.connect(self._study)
        self.library.report_wanted.connect(lambda paths: errands.report(api.Request(paths)))
        self.library.import_wanted.connect(errands.take_in)
        self.campaign.setup_wanted.connect(self._set_up_for_campaign)
        self.stations.use_wanted.connect(self._use_rig)
        self.stations.added.connect(self._prefer_rig)
        for signals, action in (
            ((card.review_wanted, self.campaign.open_wanted), self.open),
            ((card.amend_wanted, self.library.amend_wanted, self.review.amend_wanted), errands.amend),
            ((card.resume_wanted, self.review.resume_wanted, self.campaign.resume_wanted), errands.resume),
            ((self.review.report_wanted, self.study.report_wanted, self.campaign.report_wanted), errands.report),
            ((self.review.back_wanted, self.study.back_wanted), lambda: self.go_to(self.library)),
        ):
            for signal in signals:
                signal.connect(action)

    def showEvent(self, event: Any) -> None:
        self._safety.watch(True)

    def go_to(self, page: QWidget) -> None:
        """Run and Seat stand for whichever of them is due."""
        if page in (self.run, self.seat):
            page = self.seat if self.rigs.session and self.rigs.session.seating else self.run
        if page is not self.page:
            self.pages.setCurrentWidget(page)
            self.header.tabs.setCurrentIndex(self._tabs[page])
            if page is not self.setup:
                page.setFocus()  # so that a second Enter or space presses nothing
            self.rigs.updated.emit()

    @property
    def page(self) -> QWidget:
        return self.pages.currentWidget() or self.setup

    def _follow_tab(self, number: int) -> None:
        if number != self._tabs[self.page]:
            self._open_tab(number)

    def _open_tab(self, number: int) -> None:
        self.go_to(next((page for page, tab in self._tabs.items() if tab == number), self.page))

    def _show_activity(self, activity: Activity) -> None:
        self.rigs.show(activity)
        self.go_to(self.run if isinstance(activity, Session) else self.stations)

    def _choose_theme(self, dark: bool) -> None:
        self.laboratory.remember(dark=dark)
        self._restyle(dark)

    def _restyle(self, dark: bool) -> None:
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        theme.apply(application, dark)
        for part in self.findChildren(QWidget):
            getattr(part, "restyle", lambda: None)()

    def _refresh(self) -> None:
        if self.page in (self.run, self.seat):
            self.go_to(self.run)
        words = self.header.refresh(self.setup.rig, self.laboratory.rigs.values())
        self.setWindowTitle(f"{words} — fatigue-rig".replace("[*]", "[ *]"))
        self.alarm.refresh()
        if self.notice.text.text().endswith(_NOT_STOPPED) and (self.rigs.targets or not self.rigs.active):
            self.notice.say("")
        simulated = getattr(self.page, "simulated", None)
        real_test = any(one.simulated is False for one in self.rigs.active)
        self.header.name_the_banner(real_test)
        self.header.banner.setVisible(self.setup.simulated and not real_test if simulated is None else simulated)
        if self._stopping and all(one.settled for one in self._stopping):
            self._close_if_stopped_well()

    def stop_now(self) -> None:
        if not self.rigs.targets and (others := self.rigs.active):
            self.notice.say(f"{', '.join(one.rig for one in others)}: {_NOT_STOPPED}", True)
        self.rigs.stop()

    def start(self, job: api.Job) -> None:
        def begin(_: object) -> None:
            if (known := self.rigs.of(job.path)) and known.active:  # a second press
                return None
            if not job.plan and job.station and (busy := self.rigs.busy_with(rig_key(job.station.document.name))):
                return self.notice.say(f"{busy.rig} is busy with {busy.subject}, so nothing was resumed.", bad=True)
            if self.seating.begin(job) if job.plan and job.attended else self.rigs.follow(job.path, job):
                self.laboratory.take_in(job.path)
                self.go_to(self.run)
            return None

        self.notice.say("")
        self.tasks.run(Meter.release, begin)

    def open(self, path: Path) -> None:
        """Attach to a live run; review any other."""

        def route(view: api.View | None) -> None:
            if view and not view["ending"]:
                known = self.rigs.of(path)
                self._show_activity(known if known and known.active else self.rigs.follow(path))
            else:
                self.review.open_runs([path])
                self.go_to(self.review)

        self.tasks.run(lambda: api.ask(path, "status"), route)

    def _open_runs(self, paths: list[Path]) -> None:
        if len(paths) == 1:
            return self.open(paths[0])
        self.review.open_runs(paths)
        return self.go_to(self.review)

    def _imported(self, path: Path) -> None:
        self.laboratory.take_in(path)
        self.open(path)

    def _study(self, paths: list[Path]) -> None:
        self.study.study(paths or self.study.paths)
        self.go_to(self.study)

    def _next_specimen(self, session: Session) -> None:
        if session.standing.tone != "bad":  # a fault is acknowledged only where its advice stands
            session.acknowledge()
        if session.key in self.laboratory.rigs and not self.seating.session:
            self.setup.rig_choice.set_value(session.key)
        self.go_to(self.setup)
        self.setup.specimen["height"].setFocus()

    def _prefer_rig(self, key: str) -> None:
        """To a simulator."""
        if self.setup.rig.key in SIMULATORS and not self.seating.session:
            self.setup.rig_choice.set_value(key)

    def _use_rig(self, key: str) -> None:
        if self.seating.session:
            return self.notice.say(
                "A specimen is seated. Start it, or go back from it, before choosing another rig.", True
            )
        self.setup.rig_choice.set_value(key)
        return self.go_to(self.setup)

    def _set_up_for_campaign(self, assignment: Assignment) -> None:
        def take() -> None:
            self.setup.assign(assignment)
            self.go_to(self.setup)
            self.setup.specimen["height"].setFocus()

        form = self.setup.specimen
        if self.seating.session:
            self.notice.say("A specimen is seated. Start it, or go back from it, before setting up another.", True)
        elif form.is_measured and not self.setup.is_of(assignment):
            text = f"Set up holds the measurements of specimen {form['id'].value()}, which has not been tested."
            ask(self, "Another specimen", text, {"Replace them": take, "Cancel": None})
        else:
            take()

    def closeEvent(self, event: QCloseEvent) -> None:
        active, names = self.rigs.active, ", ".join(one.rig for one in self.rigs.active)
        if unsaved := [one for one in self.findChildren(FormDialog) if one.isVisible() and one.typed]:
            unsaved[0].reject()
        elif checks := [one for one in active if not isinstance(one, Session)]:
            text = "A station's check cannot go on without this window."
            ask(self, "A check is running", text, {"Stop the check": checks[0].stop, "Cancel": None})
        elif active and not self._may_close:
            text = f"The test on {names} goes on without this window, which attaches to it again at its next launch."
            choices = {
                "Leave it running": self.leave,
                f"Stop {'them all' if active[1:] else 'the test'}": self._stop_and_close,
            }
            ask(self, "A test is running", text, {**choices, "Cancel": None})
        else:
            self.rigs.leave()
            self.setup.remember()
            self._safety.watch(False)
            return event.accept()
        return event.ignore()

    def leave(self) -> None:
        self._may_close = True
        self.close()

    def _stop_and_close(self) -> None:
        self._stopping = [one for one in self.rigs.sessions if one.active]
        for one in self._stopping:
            one.stop()

    def _close_if_stopped_well(self) -> None:
        """Otherwise the window stays, with the alarm."""
        stopped, self._stopping = self._stopping, []
        if all(one.standing.tone != "bad" for one in stopped):
            for one in stopped:
                one.acknowledge()
            self.close()
