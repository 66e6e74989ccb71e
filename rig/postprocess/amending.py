"""A person's last word on a run: its outcome, or a correction of its specimen sheet."""

import contextlib
import getpass
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from analysis.errors import InputError, as_path
from analysis.events import Outcome, Status
from analysis.messages import error
from analysis.readers.yaml.document import dump, parse
from analysis.readers.yaml.fields import check_keys, validate
from analysis.record import Amendment, Record
from analysis.remedies import Recover
from rig.program.model import Specimen
from rig.store import locks
from rig.store.contents import now
from rig.store.reader import Run
from rig.store.review import update_review

_MAX_TEXT = 2000
_STAND_INS = {"height": "50 mm", "diameter": "500 mm"}  # an imported sheet may have no dimensions


def amend(
    path: str | Path,
    *,
    reason: str,
    outcome: Literal["fractured", "unbroken"] | None = None,
    cycle: int | None = None,
    specimen: Mapping[str, str] | None = None,
    who: str | None = None,
) -> Run:
    """Set the outcome and its cycle, or correct keys of the specimen sheet, such as `{"height": "63.5 mm"}`.

    The run is not touched: who, when and why are kept beside it, in RUN.h5.review.json.

    >>> amend("101.h5", outcome="fractured", cycle=380, reason="The video shows it", who="Lab 2").record.life
    380
    """
    run = Run(as_path("path", path))
    if run.record.status == Status.RUNNING and outcome:
        raise InputError(
            error("amendment.still-running", "is still running. Stop it before you give its outcome."), run.path
        )
    if run.unfinished and outcome and not locks.is_owned(run.path):
        raise InputError(
            error("run.not-closed", "was not closed. First {recover}", recover=Recover(str(run.path))), run.path
        )
    if not reason.strip() or max(len(reason), len(who or "")) > _MAX_TEXT:
        raise InputError(
            error("amendment.no-reason", "an amendment needs a reason, of {limit} characters at most.", limit=_MAX_TEXT)
        )
    if not outcome and not specimen:
        raise InputError(
            error(
                "amendment.empty", "there is nothing to amend: give an outcome, or a correction of the specimen sheet."
            )
        )
    amendment = Amendment(
        who=(who or "").strip() or _user(),
        date=now(),
        reason=reason.strip(),
        outcome=outcome,
        cycle=_checked_cycle(run.record, outcome, cycle),
        specimen=_checked_specimen_data(run.record, specimen or {}),
        run_time=run.state.time,
    )
    update_review(run.path, run.header.run_id, amendments=(*run.record.amendments, amendment))
    return Run(run.path)


def review(run: Run, **decisions: Any) -> None:
    """Keep beside a run that it is `invalid`, with the reason, or its `secondary` stage. None takes either back."""
    update_review(run.path, run.header.run_id, **decisions)


def _user() -> str:
    with contextlib.suppress(OSError, KeyError, ImportError):
        return getpass.getuser()
    raise InputError(error("amendment.no-author", "say who you are: this PC does not tell."))


def _checked_cycle(record: Record, outcome: str | None, cycle: int | None) -> int | None:
    if outcome not in (None, "fractured", "unbroken"):
        raise InputError(
            error(
                "amendment.unknown-outcome",
                "the outcome is 'fractured' or 'unbroken', not {outcome!q}.",
                outcome=outcome,
            )
        )
    if cycle is not None and not outcome:
        raise InputError(error("amendment.cycle-without-outcome", "a cycle needs an outcome to go with it."))
    if outcome == Outcome.FRACTURED and cycle is None:
        cycle = record.suspected_cycle or record.life or record.count
    if cycle is not None and not (cycle == int(cycle) and 1 <= cycle <= record.count):
        raise InputError(
            error(
                "amendment.no-such-cycle",
                "has no cycle {cycle}: it ends with cycle {last}.",
                cycle=cycle,
                last=record.count,
            ),
            record.file,
        )
    return cycle and int(cycle)


def _checked_specimen_data(record: Record, changes: Mapping[str, str]) -> dict[str, str]:
    """As a program's own sheet would be read."""
    if not changes:
        return {}
    earlier = {key: text for key, text in record.specimen.items() if key in Specimen.model_fields}
    try:
        check_keys(dict(changes), list(Specimen.model_fields))
        sheet = validate(Specimen, parse(dump({**_STAND_INS, **earlier, **changes}), "")).sheet()
    except ValueError as failure:
        reason = failure.cause if isinstance(failure, InputError) else failure
        keys = getattr(failure, "place", ())
        cause = error("amendment.bad-specimen-data", "the specimen sheet: {reason}", reason=reason, keys=keys)
        raise InputError(cause, record.file) from None
    derived = ["bulk_specific_gravity"] * any(key.endswith("_mass") for key in changes)
    return {key: sheet.get(key, "") for key in (*changes, *derived)}
