"""The main window. It holds the header, the alarm strip and the pages, and it connects the pages to each other.

A page never calls another page. It emits a signal such as `report_requested`, which is connected here.

An *activity* is a test or a station check (see `gui.live.session`). The *shown* test is the one that the user has
selected.
"""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QStackedWidget, QWidget

from gui import theme
from gui.campaign.page import CampaignPage
from gui.frame.alarms import AlarmStrip
from gui.frame.header import Header
from gui.frame.menus import add_menus
from gui.frame.safety import SafetyFilter
from gui.frame.shared_actions import SharedActions
from gui.library.page import LibraryPage
from gui.library.review import ReviewPage
from gui.library.study import StudyPage
from gui.live.activities import Activities, is_running
from gui.live.run import RunPage
from gui.live.seat import SeatPage
from gui.live.seating import Seating
from gui.live.session import Activity, Session
from gui.parts.basics import Notice, button, column
from gui.parts.dialogs import FormDialog, ask, resize_within_screen
from gui.setup.assignment import Assignment
from gui.setup.page import SetupPage
from gui.state import SIMULATORS, AppState, rig_key
from gui.stations.meter import Meter
from gui.stations.page import StationsPage
from gui.tasks import Tasks
from rig import api

_MIN_WIDTH_PIXELS = 600  # On a narrow screen, it is better to squeeze the buttons than to push STOP off the edge.
_NOT_STOPPED = "not stopped. Click the rig's name above, then press STOP."


class MainWindow(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.app_state = AppState(self)
        is_system_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        is_dark = bool(self.app_state.preferences.get("dark", is_system_dark))
        self._apply_theme(is_dark)
        self.dark_theme = QAction("&Dark theme", self)
        self.dark_theme.setCheckable(True)
        self.dark_theme.setChecked(is_dark)

        self.notice: Notice = Notice(button("Dismiss", lambda: self.notice.clear()))
        self.tasks = Tasks(self, self.notice.show_exception)
        self.activities = Activities(self, self.notice.show_exception)
        self.header = Header(self.activities, self.press_stop)
        self.alarm = AlarmStrip(self.activities)

        self.setup = SetupPage(self.app_state)
        self.seat = SeatPage(self.activities, self.app_state)
        self.run = RunPage(self.activities, self.app_state)
        self.library = LibraryPage(self.app_state)
        self.review = ReviewPage(self.app_state)
        self.study = StudyPage(self.app_state)
        self.campaign = CampaignPage(self.app_state)
        self.stations = StationsPage(self.app_state, self.activities)

        self.seating = Seating(self.activities, self.setup, self.seat, self.app_state)
        self.shared_actions = SharedActions(self, self.app_state, self.tasks)
        self._safety_filter = SafetyFilter(self.header.stop_button, self.press_stop)
        self._may_leave_tests_running = False
        self._stopping_before_close: list[Session] = []
        self._lay_out()
        self._connect_frame()
        self._connect_pages()
        resize_within_screen(self, 1340, 740)
        self._refresh()
        self.activities.discover_tests(at_launch=True)

    def _lay_out(self) -> None:
        self._pages = QStackedWidget()
        self._tab_of_page: dict[QWidget, int] = {}
        self._add_tab("Set up", self.setup)
        self._add_tab("Run", self.run, self.seat)
        self._add_tab("Library", self.library, self.review, self.study)
        self._add_tab("Campaign", self.campaign)
        self._add_tab("Stations", self.stations)
        add_menus(self)
        for widget in (self.header, self.alarm, self._pages):
            widget.setMinimumWidth(_MIN_WIDTH_PIXELS)
        self.setLayout(column(self.header, self.alarm, (self._pages, 1), self.notice, spacing=0))

    def _add_tab(self, title: str, *pages: QWidget) -> None:
        """Add a tab that several pages may share. A click on the tab opens the first of them."""
        tab = self.header.tabs.addTab(title)
        shortcut = f"Ctrl+{tab + 1}"
        self.header.tabs.setTabToolTip(tab, shortcut)
        QShortcut(QKeySequence(shortcut), self, partial(self._open_tab, tab))
        for page in pages:
            self._pages.addWidget(page)
            self._tab_of_page[page] = tab

    def _connect_frame(self) -> None:
        self.header.tabs.tabBarClicked.connect(self._open_tab)
        self.header.tabs.currentChanged.connect(self._on_tab_changed)
        self.header.activity_chosen.connect(self._show_activity)
        self.alarm.activity_chosen.connect(self._show_activity)
        self.dark_theme.toggled.connect(self._choose_theme)
        self.activities.updated.connect(self._refresh)
        self.activities.ended.connect(self.app_state.runs_changed)
        self.seating.cancelled.connect(lambda: self.go_to(self.setup))
        self.shared_actions.job_ready.connect(self.start_job)
        self.shared_actions.imported.connect(self._on_imported)
        self.shared_actions.amended.connect(self._on_amended)

    def _connect_pages(self) -> None:
        actions = self.shared_actions
        self.setup.job_ready.connect(self.start_job)

        self.run.amended.connect(self._on_amended)
        result_bar = self.run.result_bar
        result_bar.next_requested.connect(self._set_up_next_specimen)
        result_bar.review_requested.connect(self.open_run)
        result_bar.report_requested.connect(lambda path: actions.write_report(api.Request([path])))
        result_bar.amend_requested.connect(actions.amend_run)
        result_bar.resume_requested.connect(actions.resume_run)

        self.library.open_requested.connect(self._open_runs)
        self.library.study_requested.connect(self._open_study)
        self.library.report_requested.connect(lambda paths: actions.write_report(api.Request(paths)))
        self.library.amend_requested.connect(actions.amend_run)
        self.library.import_requested.connect(actions.import_record)

        self.review.back_requested.connect(lambda: self.go_to(self.library))
        self.review.report_requested.connect(actions.write_report)
        self.review.amend_requested.connect(actions.amend_run)
        self.review.resume_requested.connect(actions.resume_run)

        self.study.back_requested.connect(lambda: self.go_to(self.library))
        self.study.report_requested.connect(actions.write_report)

        self.campaign.setup_requested.connect(self._set_up_for_campaign)
        self.campaign.open_requested.connect(self.open_run)
        self.campaign.report_requested.connect(actions.write_report)
        self.campaign.resume_requested.connect(actions.resume_run)

        self.stations.use_requested.connect(self._use_rig)
        self.stations.rig_added.connect(self._use_rig_in_place_of_simulator)

    def showEvent(self, event: Any) -> None:
        self._safety_filter.install()

    @property
    def page(self) -> QWidget:
        """The visible page."""
        return self._pages.currentWidget() or self.setup

    def go_to(self, page: QWidget) -> None:
        """Show a page. For the Run page or the Seat page, show the one that suits the phase of the shown test."""
        if page in (self.run, self.seat):
            session = self.activities.shown_session
            page = self.seat if session and session.is_seating else self.run
        if page is self.page:
            return
        self._pages.setCurrentWidget(page)
        self.header.tabs.setCurrentIndex(self._tab_of_page[page])
        if page is not self.setup:
            page.setFocus()  # No button gets the focus, so a second Enter or space bar presses nothing.
        self.activities.updated.emit()

    def _on_tab_changed(self, tab: int) -> None:
        if tab != self._tab_of_page[self.page]:
            self._open_tab(tab)

    def _open_tab(self, tab: int) -> None:
        pages = [page for page, its_tab in self._tab_of_page.items() if its_tab == tab]
        self.go_to(pages[0] if pages else self.page)

    def _show_activity(self, activity: Activity) -> None:
        self.activities.show(activity)
        self.go_to(self.run if isinstance(activity, Session) else self.stations)

    def _choose_theme(self, is_dark: bool) -> None:
        self.app_state.save_preferences(dark=is_dark)
        self._apply_theme(is_dark)

    def _apply_theme(self, is_dark: bool) -> None:
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        theme.apply(application, is_dark)
        for widget in self.findChildren(QWidget):
            if hasattr(widget, "apply_theme"):
                widget.apply_theme()

    def _refresh(self) -> None:
        if self.page in (self.run, self.seat):
            self.go_to(self.run)
        title = self.header.refresh(self.setup.rig, self.app_state.rigs.values())
        # Qt would remove "[*]" from the title, because it is Qt's placeholder for unsaved changes.
        self.setWindowTitle(f"{title} — fatigue-rig".replace("[*]", "[ *]"))
        self.alarm.refresh()
        says_not_stopped = self.notice.text.text().endswith(_NOT_STOPPED)
        if says_not_stopped and (self.activities.stop_targets or not self.activities.active):
            self.notice.clear()
        self._refresh_simulation_banner()
        if self._stopping_before_close and all(session.is_finalized for session in self._stopping_before_close):
            self._close_unless_stop_failed()

    def _refresh_simulation_banner(self) -> None:
        """Every page has `is_simulated`. If that is None, the rig chosen on the Set up page decides."""
        is_real_test_running = any(activity.is_simulated is False for activity in self.activities.active)
        is_simulated = getattr(self.page, "is_simulated", None)
        if is_simulated is None:
            is_simulated = self.setup.is_simulated and not is_real_test_running
        self.header.show_simulation_banner(is_simulated, is_real_test_running)

    def press_stop(self) -> None:
        """Handle the STOP button or F12. If STOP ignores the rigs that are at rest, tell the user."""
        if not self.activities.stop_targets:
            spared_names = [activity.rig_name for activity in self.activities.active]
            if spared_names:
                self.notice.show_problem(f"{', '.join(spared_names)}: {_NOT_STOPPED}")
        self.activities.stop()

    def start_job(self, job: api.Job) -> None:
        """Start a new test, or resume one, once the live readings have released the instruments."""
        self.notice.clear()
        self.tasks.run(Meter.release_instruments, lambda _: self._launch(job))

    def _launch(self, job: api.Job) -> None:
        if self.activities.active_session_of(job.path):  # The button was pressed twice.
            return
        is_resumption = job.plan is None
        if is_resumption and job.station:
            other = self.activities.active_on(rig_key(job.station.document.name))
            if other:
                self.notice.show_problem(f"{other.rig_name} is busy with {other.subject}, so nothing was resumed.")
                return
        needs_seating = job.attended and not is_resumption
        session = self.seating.begin(job) if needs_seating else self.activities.follow(job.path, job)
        if session:
            self.app_state.add_to_library(job.path)
            self.go_to(self.run)

    def open_run(self, path: Path) -> None:
        """Show a running test on the Run page, or any other run on the Review page."""

        def show(is_test_running: bool) -> None:
            if is_test_running:
                session = self.activities.active_session_of(path) or self.activities.follow(path)
                self._show_activity(session)
            else:
                self._review_runs([path])

        self.tasks.run(lambda: is_running(path), show)

    def _open_runs(self, paths: list[Path]) -> None:
        if len(paths) == 1:
            self.open_run(paths[0])
        else:
            self._review_runs(paths)

    def _review_runs(self, paths: list[Path]) -> None:
        self.review.open_runs(paths)
        self.go_to(self.review)

    def _open_study(self, paths: list[Path]) -> None:
        """Without a selection, the study keeps the files that it has."""
        self.study.set_paths(paths or self.study.paths)
        self.go_to(self.study)

    def _on_imported(self, path: Path) -> None:
        self.app_state.add_to_library(path)
        self.open_run(path)

    def _on_amended(self, path: Path) -> None:
        self.review.reload_run(path)
        self.app_state.runs_changed.emit()

    def _set_up_next_specimen(self, session: Session) -> None:
        if session.status.tone != "bad":  # A fault must be acknowledged on the alarm strip, beside its instruction.
            session.acknowledge()
        if session.rig_key in self.app_state.rigs and not self.seating.session:
            self.setup.rig_choice.set_value(session.rig_key)
        self._go_to_measurements()

    def _go_to_measurements(self) -> None:
        self.go_to(self.setup)
        self.setup.specimen["height"].setFocus()

    def _use_rig_in_place_of_simulator(self, key: str) -> None:
        if self.setup.rig.key in SIMULATORS and not self.seating.session:
            self.setup.rig_choice.set_value(key)

    def _use_rig(self, key: str) -> None:
        if self.seating.session:
            self.notice.show_problem("A specimen is seated. Start or cancel its test before you choose another rig.")
            return
        self.setup.rig_choice.set_value(key)
        self.go_to(self.setup)

    def _set_up_for_campaign(self, assignment: Assignment) -> None:
        def set_up() -> None:
            self.setup.set_assignment(assignment)
            self._go_to_measurements()

        specimen = self.setup.specimen
        if self.seating.session:
            self.notice.show_problem("A specimen is seated. Start or cancel its test before you set up another.")
        elif specimen.has_measurements and not self.setup.describes(assignment):
            text = (
                f"The Set up page has the measurements of specimen {specimen['id'].value()}, which is not tested yet."
            )
            ask(self, "Replace the specimen data?", text, {"Replace": set_up})
        else:
            set_up()

    def closeEvent(self, event: QCloseEvent) -> None:
        """Close only if nothing would be lost. Otherwise, ask the user what to do."""
        unsaved = [
            dialog for dialog in self.findChildren(FormDialog) if dialog.isVisible() and dialog.has_unsaved_input
        ]
        active = self.activities.active
        checks = [activity for activity in active if not isinstance(activity, Session)]
        if unsaved:
            unsaved[0].reject()
            event.ignore()
        elif checks:
            text = "A station check cannot continue after this window is closed."
            ask(self, "A check is running", text, {"Stop the check": checks[0].stop})
            event.ignore()
        elif active and not self._may_leave_tests_running:
            self._ask_about_running_tests(active)
            event.ignore()
        else:
            self.activities.detach_all()
            self.setup.save_draft()
            self._safety_filter.uninstall()
            event.accept()

    def _ask_about_running_tests(self, active: list[Activity]) -> None:
        names = ", ".join(activity.rig_name for activity in active)
        text = f"The test on {names} can continue after this window is closed. The next launch will show it again."
        stop_text = "Stop them all" if len(active) > 1 else "Stop the test"
        actions = {"Leave it running": self.close_and_leave_tests_running, stop_text: self._stop_tests_and_close}
        ask(self, "A test is running", text, actions)

    def close_and_leave_tests_running(self) -> None:
        self._may_leave_tests_running = True
        self.close()

    def _stop_tests_and_close(self) -> None:
        """Stop the tests. `_refresh` closes the window when they have all ended."""
        self._stopping_before_close = [session for session in self.activities.sessions if session.is_active]
        for session in self._stopping_before_close:
            session.stop()

    def _close_unless_stop_failed(self) -> None:
        """If a test has ended with a problem, the window stays open and shows the alarm."""
        stopped = self._stopping_before_close
        self._stopping_before_close = []
        if all(session.status.tone != "bad" for session in stopped):
            for session in stopped:
                session.acknowledge()
            self.close()
