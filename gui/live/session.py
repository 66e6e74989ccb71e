"""Follows one test for the GUI, from its start until the user has acknowledged how it ended.

The test itself runs in another process, the *engine*. A `Session` reads the engine's reports through an `api.Feed`,
and sends it the user's commands. The feed has its own thread, so the phase can change between any two reads.

A report is called a *view*. Its *phase* says how far the test is, and its *ending* says how the test ended, once it
has. The *interlock* is the device that switches the hydraulics. Its last *order* is the last command that any program
sent to it.
"""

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
from gui.live.status import (
    HYDRAULICS_OFF,
    HYDRAULICS_UNKNOWN,
    PHASES_BEFORE_CYCLING,
    STARTUP_PHASES,
    RigStatus,
    status_after_ending,
    status_while_running,
    status_without_contact,
)
from gui.state import last_interlock_order, rig_key
from gui.tasks import Tasks
from rig import api

# Data older than these times is stale (out of date). The longer time applies while the engine connects or shuts down,
# because it then sends no samples.
_STALE_SECONDS = 2.0
_STALE_SECONDS_IN_SLOW_PHASES = 15.0
_SLOW_PHASES = (*STARTUP_PHASES, "unloading", "closed")


class Activity(QObject):
    """The base class of anything that occupies a rig and can move it: a test, or a station check."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rig_key = ""
        self.rig_name = ""
        self.subject = ""
        """What the rig is working on, such as "specimen 7"."""
        self.is_simulated: bool | None = None
        """This is None while it is not known."""
        self.is_acknowledged = False
        """True when the user has seen how it ended."""

    @property
    def is_active(self) -> bool:
        """True while there is something for STOP to stop."""
        raise NotImplementedError

    @property
    def may_move(self) -> bool:
        """True if it is active, and the hydraulics are on, are unknown, or will come on without another command."""
        return self.is_active

    @property
    def is_over(self) -> bool:
        """True when no more reports will come. A test whose contact was lost is over, but it is still active."""
        return not self.is_active

    @property
    def status(self) -> RigStatus:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def poll(self) -> None:
        """Bring the attributes up to date. This is called a few times a second."""

    def acknowledge(self) -> None:
        self.is_acknowledged = True
        self.changed.emit()

    def detach(self) -> None:
        """Stop following it. A running test continues."""


class Session(Activity):
    """One test, as the GUI sees it."""

    def __init__(self, path: Path, job: api.Job | None, on_error: Callable[[Exception], None]) -> None:
        """Start the job. Without a job, attach to the test that writes the run file at `path`."""
        super().__init__()
        self.path: Path | None = path.resolve()
        """The run file. If the specimen was never loaded, it is moved or deleted at the end. None means deleted."""
        self.job = job
        self.tasks = Tasks(self, on_error)
        self.rig_name = path.name  # This is shown until the station is known.
        self.is_start_requested = job is not None and not job.attended
        self._is_preload_requested = False
        self.is_withdrawn = False
        """True if the user has cancelled the seating."""
        self.is_finalized = False
        """True when the test is over and `path` will not change again."""
        self._is_finalizing = False
        self._is_command_unanswered = False
        self.readings = {name: Trace() for name in ("load", "horizontal", "vertical")}
        """The received readings against the run's time. They are kept only if the plan has holds or several timings."""
        self._last_reading_time = -1.0
        self._refusal_count = 0
        self._interlock_order = last_interlock_order(job.station if job else None)
        self._launch_cancelled = threading.Event()
        self.feed = api.Feed(self.path, self._views)
        self._update_names()
        self.feed.start()

    def _views(self) -> Iterator[api.View]:
        if self.job:
            return api.launch(self.job, self._launch_cancelled.is_set, detailed=True)
        return api.follow(self.feed.path, detailed=True)

    @property
    def plan(self) -> api.Plan | None:
        if self.feed.plan:
            return self.feed.plan
        return self.job.plan if self.job else None

    @property
    def station(self) -> api.Station | None:
        if self.feed.station:
            return self.feed.station
        return self.job.station if self.job else None

    @property
    def view(self) -> api.View:
        """The engine's latest report. It is empty until the first one has come."""
        return self.feed.view or {}

    @property
    def phase(self) -> str:
        return self.view.get("phase", "")

    @property
    def is_live(self) -> bool:
        """True while the feed is following the engine."""
        return not self.feed.done

    @property
    def is_over(self) -> bool:
        return self.feed.done

    @property
    def is_active(self) -> bool:
        # If contact is lost, the rig may still be running. STOP stays available until the user has acknowledged that.
        may_still_run = bool(self.view) and not self.view["ending"] and not self.is_acknowledged
        return self.is_live or may_still_run

    @property
    def may_move(self) -> bool:
        if not self.is_active:
            return False
        if self.status.hydraulics != HYDRAULICS_OFF:
            return True
        if self.phase == "closed":
            return False
        waits_for_a_person = self.phase == "ready" or bool(self.job and self.job.attended)
        return self.is_start_requested or self._is_preload_requested or not waits_for_a_person

    @property
    def was_loaded(self) -> bool:
        """True if the specimen has had more than the preload."""
        return was_loaded(self.view.get("cycle", 0), self.feed.events)

    @property
    def is_seating(self) -> bool:
        """True while the Seat page applies: the engine is running, but the program's loading has not begun."""
        return self.is_live and not self.was_loaded and self.phase in PHASES_BEFORE_CYCLING

    @property
    def is_under_way(self) -> bool:
        """True once the test has been started and the hydraulics have come on. Its setup can then not be corrected."""
        has_pressure = self.is_live and self.phase in ("soaking", "seating", "preloading")
        return self.was_loaded or self.phase == "cycling" or (self.is_start_requested and has_pressure)

    @property
    def is_stale(self) -> bool:
        """True if the engine has sent no new data for too long."""
        max_age = _STALE_SECONDS_IN_SLOW_PHASES if self.phase in _SLOW_PHASES else _STALE_SECONDS
        return self.is_live and self.feed.age > max_age

    @property
    def status(self) -> RigStatus:
        """The status that the engine reports, corrected by what the interlock has answered to other programs."""
        reported = self._reported_status()
        order = self._interlock_order
        has_just_attached = self.is_live and not self.job and not self.view
        if has_just_attached:
            return replace(reported, hydraulics=HYDRAULICS_UNKNOWN)
        if order and not order.confirmed_off and reported.hydraulics == HYDRAULICS_OFF:
            return replace(reported, hydraulics=HYDRAULICS_UNKNOWN)
        # The interlock has confirmed "off" after this test last used the rig, so that answer is the newer one.
        if order and order.confirmed_off and not self.is_active and self._last_used_rig_before(order.date):
            return replace(reported, hydraulics=HYDRAULICS_OFF)
        return reported

    def _last_used_rig_before(self, date: datetime) -> bool:
        for event in reversed(self.feed.events):
            if event.kind in (EventKind.HYDRAULICS, EventKind.DEVICE) and event.date:
                return datetime.fromisoformat(event.date) < date
        return False

    def _reported_status(self) -> RigStatus:
        feed = self.feed
        view = self.view
        cycle = self.view.get("cycle", 0)
        has_interlock = not self.station or bool(self.station.settings.interlock)
        plan = self.plan
        if feed.done and view.get("ending"):
            return status_after_ending(view, feed.events, has_interlock, can_resume=plan is None or plan.can_pause)
        if feed.done and not view:
            instruction = "Correct the cause, and try again."
            return RigStatus("Not started", "bad", instruction=instruction, reason=feed.error or "")
        if feed.done:
            return status_without_contact("Lost contact", feed.error or "", cycle)
        if self._is_command_unanswered:
            return status_without_contact("No answer", "The engine did not answer the last command.", cycle)
        if self.is_stale:
            reason = f"No new data for {feed.age:.0f} s. The values shown are out of date."
            return status_without_contact("No data", reason, cycle)
        loading_state = view.get("activity", "").capitalize()
        if not loading_state:  # The engine of an earlier release does not report it.
            loading_state = plan.activity if plan else "Loading"
        return status_while_running(view, feed.events, has_interlock, loading_state)

    def poll(self) -> None:
        self._update_names()
        self._keep_readings()
        self._notice_refusals()
        # While this test has the rig, the engine's own report on the hydraulics is the only one that counts.
        if self.is_over or self.phase in (*STARTUP_PHASES, "closed"):
            self._interlock_order = last_interlock_order(self.station)
        else:
            self._interlock_order = None
        if self.feed.done and not self._is_finalizing:
            self._is_finalizing = True
            self._finalize()

    def _update_names(self) -> None:
        station = self.station
        if station and not self.rig_key:
            self.rig_key = rig_key(station.document.name)
            self.rig_name = station.name
            if station.in_process:  # In the GUI, the simulator in stroke control is not a separate rig.
                self.rig_name = station.name.removesuffix(" in stroke control")
        if self.plan:
            self.subject = f"specimen {self.plan.program.specimen.id}".strip()
        self.is_simulated = self.view.get("simulated", station.simulated if station else None)

    def _keep_readings(self) -> None:
        view = self.view
        if self.plan is None or self.plan.is_uniform:
            return
        if view.get("phase", "") in PHASES_BEFORE_CYCLING or view.get("time", -1.0) <= self._last_reading_time:
            return
        self._last_reading_time = view["time"]
        for name, trace in self.readings.items():
            value = view.get("measures", {}).get(name)
            trace.extend(np.array([self._last_reading_time]), np.array([value], float))

    def _notice_refusals(self) -> None:
        """If the engine has refused to start or to preload, let the user request it again."""
        if not self.is_seating:
            return
        refusal_count = sum(event.kind == EventKind.REFUSED for event in self.feed.events)
        if refusal_count > self._refusal_count:
            self._refusal_count = refusal_count
            self.is_start_requested = False
            self._is_preload_requested = False

    def _finalize(self) -> None:
        """Move or delete the run file if it belongs to a specimen that was seated here but never loaded."""
        was_seated_here = self.is_withdrawn or bool(self.job and self.job.plan)
        is_unused = was_seated_here and self.feed.record is not None and not self.was_loaded
        path = self.feed.path

        def find_final_path() -> Path | None:
            return api.remove_if_unloaded(path) if is_unused else path

        self.tasks.run(find_final_path, self._set_final_path, on_error=lambda _: self._set_final_path(path))

    def _set_final_path(self, path: Path | None) -> None:
        self.path = path
        self.is_finalized = True
        self.changed.emit()

    def send_command(self, name: str, text: str = "") -> None:
        """Send a command, such as "pause", to the engine without waiting for the answer."""
        if not self.is_active:
            return
        if name == "start":
            self.is_start_requested = True
        if name == "preload":
            self._is_preload_requested = True
        self.tasks.run(lambda: api.ask(self.feed.path, name, text), self._on_answer)

    def _on_answer(self, answer: api.View | None) -> None:
        self._is_command_unanswered = answer is None and bool(self.view) and not self.view["ending"]

    def stop(self) -> None:
        self._launch_cancelled.set()
        self.send_command("stop")

    def acknowledge(self) -> None:
        path = self.feed.path
        api.acknowledge(path)
        if self.view.get("status") == Status.INTERRUPTED:
            self.tasks.run(lambda: api.recover(path), lambda _: api.forget(path))
        super().acknowledge()

    def detach(self) -> None:
        self.feed.leave()
