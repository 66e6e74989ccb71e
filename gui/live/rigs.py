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

_REFRESH_MS, _LOOK_AROUND_MS = 200, 2000
HOLD_SECONDS = 5.0
"""For so long after a stop or an ending, STOP stays with its rig, so that pressing it again stops no other."""


class Rigs(QObject):
    updated = Signal()
    ended = Signal(object)

    def __init__(self, parent: QObject, report: Callable[[Exception], None]) -> None:
        super().__init__(parent)
        self.all: list[Activity] = []
        self.shown: Activity | None = None
        self._report, self.tasks = report, Tasks(self, report)
        self._held_until = 0.0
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
        """Of STOP: the rig that is shown; but if that is at rest, whatever is not."""
        if shown := self.shown and (self.shown if self.shown.active else self.busy_with(self.shown.key)):
            return [shown]
        return [] if time.monotonic() < self._held_until else self.active

    def stop(self) -> None:
        for one in (targets := self.targets):
            one.stop()
        if targets:
            self.shown, self._held_until = targets[0], time.monotonic() + HOLD_SECONDS

    def show(self, activity: Activity) -> None:
        self.shown, self._held_until = activity, 0.0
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
            paths = [*api.unfinished_runs(), *(api.unseen_runs() if first_time else ())]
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
