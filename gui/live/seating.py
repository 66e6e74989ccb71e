"""Keeps Set up and the seated specimen in step, until its test is under way."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Signal

from analysis.units import parse_quantity
from gui.laboratory import Laboratory
from gui.live.rigs import Rigs
from gui.live.seat import SeatPage
from gui.live.session import Session
from gui.setup.assignment import Assignment
from gui.setup.page import SetupPage
from rig import api

_CONVERTED = ("length", "force", "stress", "temperature", "speed")


def _alike(one: Any, other: Any) -> bool:
    """Of two programs' data, in whichever units."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_alike(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_alike, one, other))
    with contextlib.suppress(ValueError):
        first, second = (parse_quantity(str(text), *_CONVERTED) for text in (one, other))
        if first.unit != second.unit and first.unit.kind == second.unit.kind:
            return math.isclose(first.value, second.value, rel_tol=2e-5)
    return bool(one == other)


class Seating(QObject):
    returned = Signal()
    """The specimen is out of the rig again, and its form is as it was."""

    def __init__(self, rigs: Rigs, setup: SetupPage, seat: SeatPage, laboratory: Laboratory) -> None:
        super().__init__(rigs)
        self._rigs, self._setup, self._seat, self._laboratory = rigs, setup, seat, laboratory
        self.session: Session | None = None
        """The one that the form describes."""
        self._withdrawn: dict[Session, Callable[[], object]] = {}
        self._moved_on: dict[Session, tuple[dict[str, str], Assignment | None]] = {}
        seat.back_wanted.connect(lambda session: self.withdraw(session, self.returned.emit))
        seat.again_wanted.connect(lambda _: setup.seat_specimen())
        setup.checked_changed.connect(self.refresh)
        rigs.updated.connect(self.refresh)

    def begin(self, job: api.Job) -> Session | None:
        """None if the specimen must first come out of the rig, to be seated again as corrected."""
        if (seated := self.session) and seated.live:
            self.withdraw(seated, self._setup.seat_specimen)
            return None
        self._link(self._rigs.follow(job.path, job))
        return self.session

    def withdraw(self, session: Session, then: Callable[[], object]) -> None:
        session.acknowledged = session.withdrawn = True
        self._withdrawn[session] = then
        session.stop()

    @property
    def outdated(self) -> bool:
        seated, checked = self.session, self._setup.checked
        same = seated and seated.plan and checked and _alike(checked.plan.document.data, seated.plan.document.data)
        return bool(seated) and not same

    def _link(self, session: Session | None) -> None:
        """It is remembered, so that the next launch knows whose form it holds, whatever has been corrected in it."""
        self.session = session
        self._laboratory.remember(seated=str(session.feed.path) if session else "")

    def refresh(self) -> None:
        if not self.session and (path := self._laboratory.recall("seated")):
            self.session = next((one for one in self._rigs.sessions if str(one.feed.path) == path and one.plan), None)
        for session in [one for one in self._withdrawn if one.settled]:
            self._finish_withdrawing(session)
        if (seated := self.session) and seated.under_way and not seated.withdrawn:
            self._link(None)
            self._moved_on[seated] = self._setup.specimen.as_typed(), self._setup.assignment
            self._setup.move_on()
        elif seated and seated.settled:
            self._link(None)
        for session in [one for one in self._moved_on if one.settled]:
            self._give_back(session)
        self._seat.outdated = self.session if self.outdated else None
        self._seat.unsure = bool(self.session) and not self._setup.settled
        self._setup.hinder(self._obstacle(), bool(self.session))

    def _obstacle(self) -> str:
        busy = self._rigs.busy_with(self._setup.rig.key)
        if not busy:
            return ""
        if busy is not self.session:
            return f"{busy.rig} is busy. The next specimen can be filled in meanwhile."
        unchanged = not self.outdated or self.session.started or self.session.withdrawn
        return "This specimen is seated, and waits under Run." * unchanged

    def _finish_withdrawing(self, session: Session) -> None:
        then = self._withdrawn.pop(session)
        self._link(None if self.session is session else self.session)
        if session.standing.tone == "bad" or session.was_loaded:
            session.acknowledged = False
            return
        self._give_back(session)
        api.acknowledge(session.feed.path)
        self._rigs.drop(session)
        then()

    def _give_back(self, session: Session) -> None:
        """A specimen that was never loaded is still the one to test, unless the next has been measured meanwhile."""
        sheet, assignment = self._moved_on.pop(session, (None, None))
        if sheet and not session.was_loaded and not self._setup.specimen.is_measured and not self.session:
            self._setup.assign(assignment)
            self._setup.specimen.fill(sheet)
        self._setup.follow_campaign()
