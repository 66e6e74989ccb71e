"""Keeps the Set up page and the seated specimen consistent, until the specimen's test is under way.

- While a specimen is seated, the Set up page still describes it. A change there blocks the start, until the user seats
  the specimen again with that change.
- When the test is under way, the Set up page is cleared for the next specimen.
- If the test then ends without loading the specimen, that specimen's data is put back.

A specimen is *seated* when it has been placed in the rig and its test waits for the start. To *withdraw* a test is to
cancel it at that stage.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from PySide6.QtCore import QObject, Signal

from analysis.units import parse_quantity
from gui.live.activities import Activities
from gui.live.seat import SeatPage
from gui.live.session import Session
from gui.setup.assignment import Assignment
from gui.setup.page import SetupPage
from gui.state import AppState
from rig import api

_KINDS_THAT_CONVERT = ("length", "force", "stress", "temperature", "speed")
# Two values in different units count as equal if their relative difference is at most this. They are not exactly equal,
# because a field rounds a converted value to six digits.
_CONVERSION_TOLERANCE = 2e-5


def _are_equivalent(first: Any, second: Any) -> bool:
    """Return whether the data of two programs is the same, apart from a conversion between SI and US units."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_are_equivalent(first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_are_equivalent, first, second))
    with contextlib.suppress(ValueError):
        first_quantity = parse_quantity(str(first), *_KINDS_THAT_CONVERT)
        second_quantity = parse_quantity(str(second), *_KINDS_THAT_CONVERT)
        is_same_kind = first_quantity.unit.kind == second_quantity.unit.kind
        if is_same_kind and first_quantity.unit != second_quantity.unit:
            return math.isclose(first_quantity.value, second_quantity.value, rel_tol=_CONVERSION_TOLERANCE)
    return bool(first == second)


class _ClearedForm(NamedTuple):
    """What the Set up page held before it was cleared for the next specimen."""

    specimen_data: dict[str, str]
    assignment: Assignment | None


class Seating(QObject):
    cancelled = Signal()
    """The user has gone back from the Seat page, and the rig is free again."""

    def __init__(self, activities: Activities, setup: SetupPage, seat: SeatPage, app_state: AppState) -> None:
        super().__init__(activities)
        self._activities = activities
        self._setup = setup
        self._seat = seat
        self._app_state = app_state
        self.session: Session | None = None
        """The test of the seated specimen that the Set up page describes."""
        self._after_withdrawal: dict[Session, Callable[[], object]] = {}
        self._cleared_forms: dict[Session, _ClearedForm] = {}
        seat.back_requested.connect(lambda session: self._withdraw(session, self.cancelled.emit))
        seat.reseat_requested.connect(setup.seat_specimen)
        setup.validation_changed.connect(self.refresh)
        activities.updated.connect(self.refresh)

    def begin(self, job: api.Job) -> Session | None:
        """Start seating a specimen, and return its session.

        If the specimen is already seated, return None. Its test is then withdrawn first, and the Set up page makes a
        new job afterwards.
        """
        if self.session and self.session.is_live:
            self._withdraw(self.session, self._setup.seat_specimen)
            return None
        self._set_session(self._activities.follow(job.path, job))
        return self.session

    def _withdraw(self, session: Session, on_done: Callable[[], object]) -> None:
        """Stop a test that is being seated. Call `on_done` once it has ended without a problem."""
        session.is_acknowledged = True
        session.is_withdrawn = True
        self._after_withdrawal[session] = on_done
        session.stop()

    @property
    def is_outdated(self) -> bool:
        """True if a specimen is seated, and the Set up page no longer describes the program that was seated."""
        if not self.session:
            return False
        seated_plan = self.session.plan
        validated = self._setup.validated
        if not seated_plan or not validated:
            return True
        return not _are_equivalent(validated.plan.document.data, seated_plan.document.data)

    def _set_session(self, session: Session | None) -> None:
        self.session = session
        # The next launch must know that the Set up page belongs to this run, even if the page has been changed.
        self._app_state.save_preferences(seated=str(session.feed.path) if session else "")

    def refresh(self) -> None:
        if not self.session:
            self.session = self._session_of_earlier_launch()
        for session in [session for session in self._after_withdrawal if session.is_finalized]:
            self._finish_withdrawal(session)
        seated = self.session
        if seated and seated.is_under_way and not seated.is_withdrawn:
            self._set_session(None)
            self._cleared_forms[seated] = _ClearedForm(self._setup.specimen.raw_values(), self._setup.assignment)
            self._setup.advance_to_next_specimen()
        elif seated and seated.is_finalized:
            self._set_session(None)
        for session in [session for session in self._cleared_forms if session.is_finalized]:
            self._restore_form_if_untested(session)
        self._seat.outdated_session = self.session if self.is_outdated else None
        self._seat.is_setup_being_checked = self.session is not None and not self._setup.is_validation_current
        self._setup.show_seating_state(self._reason_not_to_seat(), is_seated=self.session is not None)

    def _session_of_earlier_launch(self) -> Session | None:
        seated_path = self._app_state.get_text("seated")
        for session in self._activities.sessions:
            if str(session.feed.path) == seated_path and session.plan:
                return session
        return None

    def _reason_not_to_seat(self) -> str:
        """Return why the chosen rig cannot take a specimen now, or "" if it can."""
        activity = self._activities.active_on(self._setup.rig.key)
        if not activity:
            return ""
        if activity is not self.session:
            return f"{activity.rig_name} is busy. Meanwhile, you can enter the next specimen."
        can_seat_again = self.is_outdated and not self.session.is_start_requested and not self.session.is_withdrawn
        return "" if can_seat_again else "This specimen is seated. Continue on the Run page."

    def _finish_withdrawal(self, session: Session) -> None:
        on_done = self._after_withdrawal.pop(session)
        self._set_session(None if self.session is session else self.session)
        if session.status.tone == "bad" or session.was_loaded:
            session.is_acknowledged = False  # This brings up the alarm strip.
            return
        self._restore_form_if_untested(session)
        api.acknowledge(session.feed.path)
        self._activities.remove(session)
        on_done()

    def _restore_form_if_untested(self, session: Session) -> None:
        """Put back the data of a specimen that was never loaded, unless the next one has been entered meanwhile."""
        cleared = self._cleared_forms.pop(session, None)
        if cleared and not session.was_loaded and not self._setup.specimen.has_measurements and not self.session:
            self._setup.set_assignment(cleared.assignment)
            self._setup.specimen.fill(cleared.specimen_data)
        self._setup.refresh_assignment()
