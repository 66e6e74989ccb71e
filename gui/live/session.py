"""What a rig is doing: one test, followed from its start to its acknowledged end."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, Signal

from analysis.events import EventKind, Status
from analysis.record import was_loaded
from analysis.report.trace import Trace
from gui.laboratory import last_order, rig_key
from gui.live import standing
from gui.live.standing import BEFORE_CYCLING, Standing
from gui.tasks import Tasks
from rig import api

STALE_SECONDS = 2.0
_SLOW_STEP_SECONDS = 15.0


class Activity(QObject):
    """Whatever has a rig to itself, and may move it."""

    changed = Signal()
    key = rig = subject = ""
    simulated: bool | None = None
    acknowledged = False

    @property
    def active(self) -> bool:
        """There is something for STOP to stop."""
        raise NotImplementedError

    @property
    def may_move(self) -> bool:
        """It is active, and its hydraulics are on, are unknown, or will come on without a further order."""
        return self.active

    @property
    def over(self) -> bool:
        """Nothing more will be heard of it."""
        return not self.active

    @property
    def standing(self) -> Standing:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def tick(self) -> None:
        """A few times a second."""

    def acknowledge(self) -> None:
        self.acknowledged = True
        self.changed.emit()

    def leave(self) -> None:
        """The window lets go of it."""


class Session(Activity):
    def __init__(self, path: Path, job: api.Job | None, report: Callable[[Exception], None]) -> None:
        """Without a job, it attaches."""
        super().__init__()
        self.path: Path | None = path.resolve()
        """None once a seating that was given up has been cleared away."""
        self.job, self.tasks, self.rig = job, Tasks(self, report), path.name
        self.started = bool(job and not job.attended)
        """Start has been pressed."""
        self.settled = self.withdrawn = self._settling = self._unanswered = False
        self.readings = {name: Trace() for name in ("load", "horizontal", "vertical")}
        """What the engine has told this window of each channel, against the run's time."""
        self._read_at = -1.0
        self._refusals = 0
        self._preload_ordered = False
        self._last_order = last_order(job.station if job else None)
        self._cancelled = threading.Event()
        self.feed = api.Feed(self.path, self._views)
        self._learn_names()
        self.feed.start()

    def _views(self) -> Iterator[api.View]:
        if self.job:
            return api.launch(self.job, self._cancelled.is_set, detailed=True)
        return api.follow(self.feed.path, detailed=True)

    @property
    def plan(self) -> api.Plan | None:
        return self.feed.plan or (self.job.plan if self.job else None)

    @property
    def station(self) -> api.Station | None:
        return self.feed.station or (self.job.station if self.job else None)

    @property
    def view(self) -> api.View:
        return self.feed.view or {}

    @property
    def live(self) -> bool:
        return not self.feed.done

    @property
    def active(self) -> bool:
        lost = bool(self.view) and not self.view["ending"] and not self.acknowledged
        return self.live or lost

    @property
    def may_move(self) -> bool:
        if not self.active:
            return False
        if self.standing.hydraulics != standing.OFF:
            return True
        if self.phase == "closed":
            return False
        waits_for_a_person = self.phase == "ready" or bool(self.job and self.job.attended)
        return self.started or self._preload_ordered or not waits_for_a_person

    @property
    def over(self) -> bool:
        return self.feed.done

    @property
    def phase(self) -> str:
        return self.view.get("phase", "")

    @property
    def was_loaded(self) -> bool:
        return was_loaded(self.view.get("cycle", 0), self.feed.events)

    @property
    def seating(self) -> bool:
        return self.live and not self.was_loaded and self.phase in BEFORE_CYCLING

    @property
    def under_way(self) -> bool:
        """Past correcting: it has been started, and its hydraulics have come on."""
        on = self.live and self.phase in ("soaking", "seating", "preloading")
        return self.was_loaded or self.phase == "cycling" or (self.started and on)

    @property
    def stale(self) -> bool:
        slow = self.phase in ("", "preparing", "unloading", "closed")
        return self.live and self.feed.age > (_SLOW_STEP_SECONDS if slow else STALE_SECONDS)

    @property
    def standing(self) -> Standing:
        """The engine's account, with what the interlock has answered to others before or since."""
        own = self._own_standing()
        order = self._last_order
        if self.live and not self.job and not self.view:  # only just attached
            return replace(own, hydraulics=standing.UNKNOWN)
        if order and not order.confirmed_off and own.hydraulics == standing.OFF:
            return replace(own, hydraulics=standing.UNKNOWN)
        if order and order.confirmed_off and not self.active and self._last_used_rig_before(order.date):
            return replace(own, hydraulics=standing.OFF)
        return own

    def _last_used_rig_before(self, date: datetime) -> bool:
        for event in reversed(self.feed.events):
            if event.kind in (EventKind.HYDRAULICS, EventKind.DEVICE) and event.date:
                return datetime.fromisoformat(event.date) < date
        return False

    def _own_standing(self) -> Standing:
        feed, view, cycle = self.feed, self.view, self.view.get("cycle", 0)
        interlocked = not self.station or bool(self.station.settings.interlock)
        plan = self.plan
        if feed.done and view.get("ending"):
            return standing.ended(view, feed.events, interlocked, can_resume=plan is None or plan.can_pause)
        if feed.done and not view:
            return Standing("Not started", "bad", first="Put right the cause, and try again.", why=feed.error or "")
        if feed.done:
            return standing.out_of_touch("Lost contact", feed.error or "", cycle)
        if self._unanswered:
            return standing.out_of_touch("No answer", "The engine did not answer the last order.", cycle)
        if self.stale:
            return standing.out_of_touch("No data", f"No fresh data for {feed.age:.0f} s: the figures are old.", cycle)
        # An engine of an earlier release does not say what its segment does.
        activity = view.get("activity", "").capitalize() or (plan.activity if plan else "Loading")
        return standing.while_running(view, feed.events, interlocked, activity)

    def _learn_names(self) -> None:
        if (station := self.station) and not self.key:
            self.key, self.rig = (
                rig_key(station.document.name),
                station.name.removesuffix(" in stroke control" * station.in_process),
            )
        if self.plan:
            self.subject = f"specimen {self.plan.program.specimen.id}".strip()
        self.simulated = self.view.get("simulated", station.simulated if station else None)

    def tick(self) -> None:
        self._learn_names()
        self._keep_readings()
        refusals = sum(event.kind == EventKind.REFUSED for event in self.feed.events) if self.seating else 0
        if refusals > self._refusals:
            self._refusals = refusals
            self.started = False
            self._preload_ordered = False
        self._last_order = last_order(self.station) if self.over or self.phase in ("", "preparing", "closed") else None
        if self.feed.done and not self._settling:
            self._settling = True
            unused = (self.withdrawn or (self.job and self.job.plan)) and self.feed.record and not self.was_loaded
            path = self.feed.path
            self.tasks.run(lambda: api.clear_away(path) if unused else path, self._settle, lambda _: self._settle(path))

    def _keep_readings(self) -> None:
        view = self.view
        is_shown = self.plan is not None and not self.plan.is_uniform
        if not is_shown or view.get("phase", "") in BEFORE_CYCLING or view.get("time", -1.0) <= self._read_at:
            return
        self._read_at = view["time"]
        for name, trace in self.readings.items():
            trace.extend(np.array([self._read_at]), np.array([view.get("measures", {}).get(name)], float))

    def _settle(self, path: Path | None) -> None:
        self.path, self.settled = path, True
        self.changed.emit()

    def request(self, name: str, text: str = "") -> None:
        def answered(view: object) -> None:
            self._unanswered = view is None and bool(self.view) and not self.view["ending"]

        if self.active:
            self.started |= name == "start"
            self._preload_ordered |= name == "preload"
            self.tasks.run(lambda: api.ask(self.feed.path, name, text), answered)

    def stop(self) -> None:
        self._cancelled.set()
        self.request("stop")

    def acknowledge(self) -> None:
        path = self.feed.path
        api.acknowledge(path)
        if self.view.get("status") == Status.INTERRUPTED:
            self.tasks.run(lambda: api.recover(path), lambda _: api.forget(path))
        super().acknowledge()

    def leave(self) -> None:
        self.feed.leave()
