"""Keeps the list of activities, knows which one the GUI shows, and decides which ones STOP stops.

An *activity* is a test or a station check (see `gui.live.session`). It stays in the list after it has ended, so that
the user can see how it ended.

A rig *may move* if its hydraulics are on, are in an unknown state, or are about to come on. Any other active rig is *at
rest*, for example while the user seats (places) a specimen in it. *Discovery* is the regular search for tests that
another program has started.
"""

import time
from collections.abc import Callable
from pathlib import Path
from weakref import WeakSet

from PySide6.QtCore import QObject, QTimer, Signal

from gui.live.session import Activity, Session
from gui.state import SIMULATORS
from gui.tasks import Tasks
from rig import api

_POLL_MS = 200
# The time between two discoveries. A new test's process takes about this long to switch the hydraulics on.
_DISCOVERY_MS = 500
SPARE_SEATINGS_SECONDS = 5.0
"""For this time after a stop, or after the shown test has ended, STOP ignores rigs at rest that are not shown.

A user who goes on pressing STOP would otherwise cancel the seating on another rig.
"""
DOUBLE_PRESS_SECONDS = 0.5
"""Two presses of STOP within this time count as one. It is the usual time of a double click."""


class Activities(QObject):
    updated = Signal()
    """This is emitted after each poll and each change, so that the pages refresh."""
    ended = Signal(object)

    def __init__(self, parent: QObject, on_error: Callable[[Exception], None]) -> None:
        super().__init__(parent)
        self.all: list[Activity] = []
        self.shown: Activity | None = None
        self._on_error = on_error
        self.tasks = Tasks(self, on_error)
        self._spare_seatings_until = 0.0
        self._just_stopped: list[Activity] = []
        self._double_press_until = 0.0
        self._predecessors: dict[Activity, WeakSet[Activity]] = {}
        """For each activity, the activities that were already over when it was added."""
        self._endings_announced: set[Activity] = set()
        self._poll_timer = QTimer(self, interval=_POLL_MS)
        self._poll_timer.timeout.connect(self._poll)
        self._poll_timer.start()
        self._discovery_timer = QTimer(self, interval=_DISCOVERY_MS)
        self._discovery_timer.timeout.connect(self.discover_tests)
        self._discovery_timer.start()

    @property
    def sessions(self) -> list[Session]:
        return [activity for activity in self.all if isinstance(activity, Session)]

    @property
    def shown_session(self) -> Session | None:
        return self.shown if isinstance(self.shown, Session) else None

    @property
    def active(self) -> list[Activity]:
        return [activity for activity in self.all if activity.is_active]

    @property
    def latest(self) -> list[Activity]:
        """All activities, except the inactive ones whose rig has been used again."""
        # Simulated tests share a key, but each of them has a simulated rig of its own.
        busy_keys = {activity.rig_key for activity in self.active} - set(SIMULATORS)
        replaced = set()
        for later in self.all:
            for earlier in self._predecessors[later]:
                if later.rig_key and earlier.rig_key == later.rig_key:
                    replaced.add(earlier)
        latest = []
        for activity in self.all:
            is_rig_used_again = activity in replaced or activity.rig_key in busy_keys
            if activity.is_active or not is_rig_used_again:
                latest.append(activity)
        return latest

    def active_on(self, rig_key: str) -> Activity | None:
        """Return the activity that occupies a rig, if there is one."""
        for activity in self.active:
            if activity.rig_key == rig_key:
                return activity
        return None

    def session_of(self, path: Path) -> Session | None:
        for session in self.sessions:
            if session.feed.path == path.resolve():
                return session
        return None

    def active_session_of(self, path: Path) -> Session | None:
        session = self.session_of(path)
        return session if session and session.is_active else None

    @property
    def stop_targets(self) -> list[Activity]:
        """The activities that STOP would stop now.

        The candidates are the rigs that may move or, if there are none, the active rigs at rest. STOP stops the shown
        rig if it is a candidate, and otherwise all candidates.
        """
        candidates = [activity for activity in self.all if activity.may_move]
        if not candidates:
            candidates = self.active
            if time.monotonic() < self._spare_seatings_until and self.shown not in candidates:
                return []
        # A command may never reach a rig whose contact is lost. So even if that rig is the shown one, STOP must also go
        # to the other rigs.
        reachable = [activity for activity in candidates if not activity.is_over]
        if self.shown and self.shown in reachable:
            return [self.shown]
        if self.shown and not self.shown.is_active:
            on_the_shown_rig = [activity for activity in reachable if activity.rig_key == self.shown.rig_key]
            return on_the_shown_rig or candidates
        return candidates

    def stop(self) -> None:
        """Carry out one press of STOP."""
        now = time.monotonic()
        if now < self._double_press_until:
            for activity in self._just_stopped:
                activity.stop()
            return
        targets = self.stop_targets
        any_may_move = any(activity.may_move for activity in targets)
        for activity in targets:
            activity.stop()
        if targets:
            self.shown = targets[0]
            self._spare_seatings_until = now + SPARE_SEATINGS_SECONDS
        if any_may_move:
            self._just_stopped = targets
            self._double_press_until = now + DOUBLE_PRESS_SECONDS
        else:
            self._stop_unattached_tests()

    def _stop_unattached_tests(self) -> None:
        """Stop any test that another program has started since the last discovery, and attach to it."""
        followed = self._followed_paths()

        def stop_tests() -> list[Path]:
            stopped = []
            for path in api.unfinished_runs():
                view = None if path in followed else api.ask(path, "status")
                if view and not view["ending"] and view["phase"] != "ready":
                    api.ask(path, "stop")
                    stopped.append(path)
            return stopped

        def attach(stopped: list[Path]) -> None:
            for path in stopped:
                if not self.active_session_of(path):
                    self.follow(path)

        self.tasks.run(stop_tests, attach)

    def _followed_paths(self) -> set[Path]:
        return {session.feed.path for session in self.sessions if session.is_active}

    def show(self, activity: Activity) -> None:
        """Make an activity the shown one. The next press of STOP then counts as a new one."""
        self.shown = activity
        self._spare_seatings_until = 0.0
        self._double_press_until = 0.0
        self.updated.emit()

    def add(self, activity: Activity, show: bool = True) -> None:
        self._predecessors[activity] = WeakSet(other for other in self.all if other.is_over)
        self.all.append(activity)
        activity.changed.connect(self.updated)
        if show or not self.shown:
            self.show(activity)
        else:
            self.show(self.shown)  # This too makes the next press of STOP a new one.

    def remove(self, activity: Activity) -> None:
        if activity not in self.all:
            return
        activity.detach()
        self.all.remove(activity)
        self._endings_announced.discard(activity)
        del self._predecessors[activity]
        if activity is self.shown:
            others = self.active + self.latest
            self.shown = others[0] if others else None
        self.updated.emit()

    def follow(self, path: Path, job: api.Job | None = None, show: bool = True) -> Session:
        """Add a session that starts the job, or attaches to the run. It replaces any earlier session of that run."""
        earlier = self.session_of(path)
        if earlier:
            if earlier is self.shown:
                show = True
            self.remove(earlier)
        session = Session(path, job, self._on_error)
        self.add(session, show)
        return session

    def discover_tests(self, at_launch: bool = False) -> None:
        """Attach to the tests that other programs have started. At launch, also add unacknowledged ones."""
        if self.tasks.pending and not at_launch:
            return
        followed = self._followed_paths()

        def find_runs() -> dict[Path, bool]:
            paths = list(api.unfinished_runs())
            if at_launch:
                paths += api.unacknowledged_runs()
            return {path: is_running(path) for path in paths if path not in followed}

        def attach(is_running_by_path: dict[Path, bool]) -> None:
            running = [path for path in is_running_by_path if is_running_by_path[path]]
            ended = [path for path in is_running_by_path if not is_running_by_path[path]]
            for path in running:
                if not self.active_session_of(path):
                    self.follow(path, show=not self.active)
            for path in ended:
                if at_launch and not self.session_of(path):
                    self.follow(path, show=False)

        self.tasks.run(find_runs, attach)

    def _poll(self) -> None:
        for activity in list(self.all):
            if activity not in self.all:  # A signal from an earlier activity has removed it.
                continue
            activity.poll()
            # If its rig has been used again, someone has seen how the activity ended, so it is removed. After a fault,
            # it stays until the user has acknowledged it.
            if activity not in self.latest and (activity.is_acknowledged or activity.status.tone != "bad"):
                self.remove(activity)
            elif activity.is_over and activity not in self._endings_announced:
                self._announce_ending(activity)
        self.updated.emit()

    def _announce_ending(self, activity: Activity) -> None:
        self._endings_announced.add(activity)
        # The user may have been about to press STOP for the test that has just ended. That press must not cancel the
        # seating on another rig.
        if activity is self.shown and activity.status.cycle:
            self._spare_seatings_until = max(self._spare_seatings_until, time.monotonic() + SPARE_SEATINGS_SECONDS)
        elif activity.status.tone == "bad" and not activity.is_acknowledged and self.shown and not self.shown.is_active:
            self.shown = activity
        self.ended.emit(activity)

    def detach_all(self) -> None:
        """Stop following everything. Running tests continue."""
        self._poll_timer.stop()
        self._discovery_timer.stop()
        for activity in self.all:
            activity.detach()


def is_running(path: Path) -> bool:
    """Ask a run's engine whether its test is still running. This can take time, so call it in the background."""
    view = api.ask(path, "status")
    return bool(view and not view["ending"])
