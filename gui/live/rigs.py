"""All the rigs that are busy or have something to report, which of them is shown, and which STOP stops."""

import time
from collections.abc import Callable
from pathlib import Path
from weakref import WeakSet

from PySide6.QtCore import QObject, QTimer, Signal

from gui.laboratory import SIMULATORS
from gui.live.session import Activity, Session
from gui.tasks import Tasks
from rig import api

_REFRESH_MS = 200
_LOOK_AROUND_MS = 500  # about as long as a new engine takes to switch the hydraulics on
HOLD_SECONDS = 5.0
"""For so long after a stop or an ending, STOP spares the rigs at rest, so that pressing on gives up no seating."""
DOUBLE_PRESS_SECONDS = 0.5
"""Two presses within this time, the usual one for a double click, are one order."""


class Rigs(QObject):
    updated = Signal()
    ended = Signal(object)

    def __init__(self, parent: QObject, report: Callable[[Exception], None]) -> None:
        super().__init__(parent)
        self.all: list[Activity] = []
        self.shown: Activity | None = None
        self._report, self.tasks = report, Tasks(self, report)
        self._held_until = 0.0
        self._just_stopped: list[Activity] = []
        self._double_press_until = 0.0
        self._over_before: dict[Activity, WeakSet[Activity]] = {}
        self._announced: set[Activity] = set()
        self._timers = [QTimer(self, interval=_REFRESH_MS), QTimer(self, interval=_LOOK_AROUND_MS)]
        for timer, action in zip(self._timers, (self._tick, self.look_around), strict=True):
            timer.timeout.connect(action)
            timer.start()

    @property
    def sessions(self) -> list[Session]:
        return [one for one in self.all if isinstance(one, Session)]

    @property
    def session(self) -> Session | None:
        return self.shown if isinstance(self.shown, Session) else None

    @property
    def active(self) -> list[Activity]:
        return [one for one in self.all if one.active]

    @property
    def latest(self) -> list[Activity]:
        """Without those that are over and whose rig has been started again."""
        busy = {one.key for one in self.active} - set(SIMULATORS)  # each simulated test has a rig of its own
        followed = {one for later in self.all for one in self._over_before[later] if one.key == later.key != ""}
        return [one for one in self.all if one.active or not (one in followed or one.key in busy)]

    def busy_with(self, key: str) -> Activity | None:
        return next((one for one in self.active if one.key == key), None)

    def of(self, path: Path) -> Session | None:
        return next((one for one in self.sessions if one.feed.path == path.resolve()), None)

    @property
    def targets(self) -> list[Activity]:
        """What STOP stops. Rigs that may move come before rigs at rest, and among equals the shown one comes first."""
        candidates = [activity for activity in self.all if activity.may_move]
        if not candidates:
            candidates = self.active
            if time.monotonic() < self._held_until and self.shown not in candidates:
                return []
        # An order may never reach a rig whose contact is lost, so that rig must not keep STOP from the others.
        reachable = [activity for activity in candidates if not activity.over]
        if self.shown and self.shown in reachable:
            return [self.shown]
        if self.shown and not self.shown.active:
            on_the_shown_rig = [activity for activity in reachable if activity.key == self.shown.key]
            return on_the_shown_rig or candidates
        return candidates

    def stop(self) -> None:
        now = time.monotonic()
        if now < self._double_press_until:
            for activity in self._just_stopped:
                activity.stop()
            return
        targets = self.targets
        any_may_move = any(activity.may_move for activity in targets)
        for activity in targets:
            activity.stop()
        if targets:
            self.shown = targets[0]
            self._held_until = now + HOLD_SECONDS
        if any_may_move:
            self._just_stopped = targets
            self._double_press_until = now + DOUBLE_PRESS_SECONDS
        else:
            self._stop_unattached()

    def _stop_unattached(self) -> None:
        """Something else may have started a test since the last look around."""
        following = {session.feed.path for session in self.sessions if session.active}

        def stop_them() -> list[Path]:
            stopped = []
            for path in api.unfinished_runs():
                view = None if path in following else api.ask(path, "status")
                if view and not view["ending"] and view["phase"] != "ready":
                    api.ask(path, "stop")
                    stopped.append(path)
            return stopped

        def attach(stopped: list[Path]) -> None:
            for path in stopped:
                known = self.of(path)
                if not (known and known.active):
                    self.follow(path)

        self.tasks.run(stop_them, attach)

    def show(self, activity: Activity) -> None:
        self.shown = activity
        self._held_until = 0.0
        self._double_press_until = 0.0
        self.updated.emit()

    def add(self, activity: Activity, show: bool = True) -> None:
        self._over_before[activity] = WeakSet(one for one in self.all if one.over)
        self.all.append(activity)
        activity.changed.connect(self.updated)
        self.show(activity if show or not self.shown else self.shown)

    def drop(self, activity: Activity) -> None:
        if activity in self.all:
            activity.leave()
            self.all.remove(activity)
            self._announced.discard(activity)
            del self._over_before[activity]
            self.shown = next(iter(self.active + self.latest), None) if activity is self.shown else self.shown
            self.updated.emit()

    def follow(self, path: Path, job: api.Job | None = None, show: bool = True) -> Session:
        if earlier := self.of(path):
            show |= earlier is self.shown
            self.drop(earlier)
        session = Session(path, job, self._report)
        self.add(session, show)
        return session

    def look_around(self, first_time: bool = False) -> None:
        """Attach to tests that something else has started; the first time, also to those that ended unseen."""
        following = {one.feed.path for one in self.sessions if one.active}

        def find() -> list[tuple[Path, bool]]:
            paths = [*api.unfinished_runs(), *(api.unacknowledged_runs() if first_time else ())]
            views = {path: api.ask(path, "status") for path in paths if path not in following}
            return [(path, bool(view and not view["ending"])) for path, view in views.items()]

        def attach(found: list[tuple[Path, bool]]) -> None:
            for path, live in sorted(found, key=lambda pair: not pair[1]):
                known = self.of(path)
                if (live and not (known and known.active)) or (first_time and not known):
                    self.follow(path, show=live and not self.active)

        if first_time or not self.tasks.pending:
            self.tasks.run(find, attach)

    def _tick(self) -> None:
        for one in list(self.all):
            if one not in self.all:  # dropped by what an earlier one set off
                continue
            one.tick()
            if one not in self.latest and (one.acknowledged or one.standing.tone != "bad"):
                self.drop(one)  # someone has been there to start its rig again; but a fault waits to be acknowledged
                continue
            if one.over and one not in self._announced:
                self._announced.add(one)
                if one is self.shown and one.standing.cycle:  # a person may have been about to stop it
                    self._held_until = max(self._held_until, time.monotonic() + HOLD_SECONDS)
                elif one.standing.tone == "bad" and not one.acknowledged and self.shown and not self.shown.active:
                    self.shown = one
                self.ended.emit(one)
        self.updated.emit()

    def leave(self) -> None:
        for timer in self._timers:
            timer.stop()
        for one in self.all:
            one.leave()
