"""What a person has decided about a run. It is kept in a file beside the run, which is itself never changed."""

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
_MAX_BYTES = 5_000_000


@dataclass(frozen=True)
class Review:
    invalid: str | None = None
    """The reason why the specimen is left out of statistics."""
    secondary: tuple[float, float] | None = None
    amendments: tuple[Amendment, ...] = ()
    """Oldest first. None is ever removed."""


def review_path(run: Path) -> Path:
    return run.with_name(f"{run.name}.review.json")


def _amendment(data: dict[str, Any]) -> Amendment:
    if data["outcome"] not in (None, Outcome.FRACTURED, Outcome.UNBROKEN) or (
        data["cycle"] is not None and data["cycle"] < 1
    ):
        raise ValueError
    return Amendment(
        who=str(data["who"]),
        date=str(data["date"]),
        reason=str(data["reason"]),
        outcome=data["outcome"],
        cycle=data["cycle"] and int(data["cycle"]),
        specimen={str(key): str(text) for key, text in data["specimen"].items()},
        run_time=float(data["run_time"]),
    )


def read_review(run: Path, run_id: str) -> Review:
    """One that was left behind by another run of the same name does not count."""
    path = review_path(run)
    if not path.exists():
        return Review()
    try:
        with path.open("rb") as file:
            data = json.loads(file.read(_MAX_BYTES))
        if data["format_version"] > _VERSION:
            raise InputError(
                error("file.newer-format", "was written by a newer fatigue-rig. Upgrade to read it."), path
            )
        review = Review(
            invalid=str(data["invalid"]) if data["invalid"] else None,
            secondary=(float(data["secondary"][0]), float(data["secondary"][1])) if data["secondary"] else None,
            amendments=tuple(map(_amendment, data.get("amendments", ()))),
        )
        return review if data["run_id"] == run_id else Review()
    except InputError:
        raise
    except OSError as problem:
        raise unreadable(path, problem) from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            error("review.damaged", "cannot be read as the review of a run. Mend it or delete it."), path
        ) from None


def update_review(run: Path, run_id: str, **changes: Any) -> None:
    """Change those fields of the run's `Review`, and keep the rest."""
    path, review = review_path(run), replace(read_review(run, run_id), **changes)
    draft = path.with_name(f"{path.name}.draft")
    try:
        disk.write_durably(
            draft, json.dumps({"format_version": _VERSION, "run_id": run_id, "date": now(), **asdict(review)}, indent=1)
        )
        disk.replace(draft, path)
    except OSError as problem:
        disk.discard(draft)
        cause = error("file.unwritable", "cannot be written: {reason}.", reason=disk.cause_of(problem))
        raise InputError(cause, path) from None
