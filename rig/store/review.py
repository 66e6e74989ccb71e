"""A review holds what a person has decided about a run.

It is a separate JSON file beside the run, so that the run's own file never has to be changed.
"""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from analysis.events import Outcome
from analysis.messages import error
from analysis.readers.text import unreadable
from analysis.record import Amendment
from rig.store import disk
from rig.store.contents import now

_VERSION = 2
_MAX_BYTES = 5_000_000  # A real review is far smaller, so a larger file counts as damaged.


@dataclass(frozen=True)
class Review:
    invalid: str | None = None
    """The reason why the specimen is left out of statistics."""
    secondary: tuple[float, float] | None = None
    """The first and the last cycle of the secondary creep stage, if a person has chosen them."""
    amendments: tuple[Amendment, ...] = ()
    """The corrections of the outcome and of the specimen data, oldest first. An amendment is never removed."""


def review_path(run: Path) -> Path:
    return run.with_name(f"{run.name}.review.json")


def _parse_amendment(data: dict[str, Any]) -> Amendment:
    if data["outcome"] not in (None, Outcome.FRACTURED, Outcome.UNBROKEN):
        raise ValueError
    cycle = data["cycle"]
    if cycle is not None and cycle < 1:
        raise ValueError
    return Amendment(
        who=str(data["who"]),
        date=str(data["date"]),
        reason=str(data["reason"]),
        outcome=data["outcome"],
        cycle=None if cycle is None else int(cycle),
        specimen={str(key): str(text) for key, text in data["specimen"].items()},
        run_time=float(data["run_time"]),
    )


def _parse_review(data: dict[str, Any]) -> Review:
    secondary = data["secondary"]
    return Review(
        invalid=str(data["invalid"]) if data["invalid"] else None,
        secondary=(float(secondary[0]), float(secondary[1])) if secondary else None,
        amendments=tuple(map(_parse_amendment, data.get("amendments", ()))),
    )


def read_review(run: Path, run_id: str) -> Review:
    """Return a run's review. It is empty if there is none, or if the file is from another run of the same name."""
    path = review_path(run)
    if not path.exists():
        return Review()
    try:
        with path.open("rb") as file:
            data = json.loads(file.read(_MAX_BYTES))
        if data["format_version"] > _VERSION:
            cause = error("file.newer-format", "was written by a newer fatigue-rig. Upgrade to read it.")
            raise InputError(cause, path)
        review = _parse_review(data)
        return review if data["run_id"] == run_id else Review()
    except InputError:
        raise
    except OSError as problem:
        raise unreadable(path, problem) from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        cause = error("review.damaged", "cannot be read as the review of a run. Repair it or delete it.")
        raise InputError(cause, path) from None


def update_review(run: Path, run_id: str, **changes: Any) -> None:
    """Change these fields of the run's `Review`, and keep the rest."""
    path = review_path(run)
    review = replace(read_review(run, run_id), **changes)
    data = {"format_version": _VERSION, "run_id": run_id, "date": now(), **asdict(review)}
    draft = path.with_name(f"{path.name}.draft")
    try:
        disk.write_durably(draft, json.dumps(data, indent=1))
        disk.replace(draft, path)
    except OSError as problem:
        disk.discard(draft)
        cause = error("file.unwritable", "cannot be written: {reason}.", reason=disk.cause_of(problem))
        raise InputError(cause, path) from None
