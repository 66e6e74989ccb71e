"""Lets a person correct a stored run: its outcome, or its specimen data.

The run file is never changed. Each correction is an *amendment*, which is kept in a review file beside the run.
"""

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
from analysis.shadowing import naming_shadows
from rig.program.model import Specimen
from rig.store import locks
from rig.store.contents import now
from rig.store.reader import Run
from rig.store.review import update_review

_MAX_TEXT = 2000  # A reason or a name may have at most this many characters.
# An imported run may have no dimensions, but a program's specimen must. These stand in while other keys are checked.
_STAND_INS = {"height": "50 mm", "diameter": "500 mm"}


@naming_shadows()
def amend(
    path: str | Path,
    *,
    reason: str,
    outcome: Literal["fractured", "unbroken"] | None = None,
    cycle: int | None = None,
    specimen: Mapping[str, str] | None = None,
    who: str | None = None,
) -> Run:
    """Set the outcome of a run, or correct its specimen data.

    The run file is not changed. The amendment is stored beside it, in RUN.h5.review.json, with its author and its time.

    Args:
        path: The run file.
        reason: Why the run is amended. Reports show it.
        outcome: The state in which you found the specimen: `fractured` or `unbroken`.
        cycle: The cycle of the fracture, or the last cycle that counts for an unbroken specimen. It needs an `outcome`.
            The default for a fracture is the cycle in which one was suspected or found, or else the last cycle.
        specimen: Corrections of the specimen data, each with its unit, such as `{"height": "63.5 mm"}`.
        who: The author of the amendment. The default is your login name.

    Returns:
        The run, with the amendment applied.

    >>> amend("101.h5", outcome="fractured", cycle=380, reason="The video shows it", who="Lab 2").record.life
    380
    """
    run = Run(as_path("path", path))
    if outcome and run.record.status == Status.RUNNING:
        cause = error("amendment.still-running", "is still running. Stop it before you give its outcome.")
        raise InputError(cause, run.path)
    if outcome and run.unfinished and not locks.is_owned(run.path):
        cause = error("run.not-closed", "was not closed. First {recover}", recover=Recover(str(run.path)))
        raise InputError(cause, run.path)
    if not reason.strip() or max(len(reason), len(who or "")) > _MAX_TEXT:
        template = "an amendment needs a reason, of {limit} characters at most."
        raise InputError(error("amendment.no-reason", template, limit=_MAX_TEXT))
    if not outcome and not specimen:
        template = "there is nothing to amend: give an outcome, or a correction of the specimen data."
        raise InputError(error("amendment.empty", template))
    amendment = Amendment(
        who=(who or "").strip() or _login_name(),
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
    """Store a reviewer's decisions beside a run. A value of None withdraws a decision.

    `invalid` is the reason for leaving the specimen out. `secondary` is the first and last cycle of secondary creep.
    """
    update_review(run.path, run.header.run_id, **decisions)


def _login_name() -> str:
    with contextlib.suppress(OSError, KeyError, ImportError):
        return getpass.getuser()
    raise InputError(error("amendment.no-author", "give your name, because this PC reports no user name."))


def _checked_cycle(record: Record, outcome: str | None, cycle: int | None) -> int | None:
    """Return the cycle of the outcome. A fracture without a cycle gets the most likely one."""
    if outcome not in (None, "fractured", "unbroken"):
        template = "the outcome is 'fractured' or 'unbroken', not {outcome!q}."
        raise InputError(error("amendment.unknown-outcome", template, outcome=outcome))
    if cycle is not None and not outcome:
        raise InputError(error("amendment.cycle-without-outcome", "a cycle needs an outcome to go with it."))
    if cycle is None and outcome == Outcome.FRACTURED:
        cycle = record.suspected_cycle or record.life or record.count
    if cycle is None:
        return None
    if cycle != int(cycle) or not 1 <= cycle <= record.count:
        template = "has no cycle {cycle}: it ends with cycle {last}."
        raise InputError(error("amendment.no-such-cycle", template, cycle=cycle, last=record.count), record.file)
    return int(cycle)


def _checked_specimen_data(record: Record, changes: Mapping[str, str]) -> dict[str, str]:
    """Check the changes as a program's specimen data are checked, and return them as a run would store them."""
    if not changes:
        return {}
    earlier = {key: text for key, text in record.specimen.items() if key in Specimen.model_fields}
    try:
        check_keys(dict(changes), list(Specimen.model_fields))
        document = parse(dump({**_STAND_INS, **earlier, **changes}), "")
        corrected = validate(Specimen, document).as_texts()
    except ValueError as failure:
        reason = failure.cause if isinstance(failure, InputError) else failure
        place = getattr(failure, "place", ())
        cause = error("amendment.bad-specimen-data", "the specimen data: {reason}", reason=reason, keys=place)
        raise InputError(cause, record.file) from None
    changed_keys = list(changes)
    if any(key.endswith("_mass") for key in changes):
        changed_keys.append("bulk_specific_gravity")  # It is computed from the masses.
    return {key: corrected.get(key, "") for key in changed_keys}
