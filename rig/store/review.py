"""What a person has decided about a run. It is kept in a file beside the run, which is itself never changed."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from analysis.errors import InputError
from rig.store import disk
from rig.store.contents import now

_VERSION = 1


@dataclass(frozen=True)
class Review:
    invalid: str | None = None
    """The reason why the specimen is left out of statistics."""
    secondary: tuple[float, float] | None = None


def review_path(run: Path) -> Path:
    return run.with_name(f"{run.name}.review.json")


def read_review(run: Path, run_id: str) -> Review:
    """One that was left behind by another run of the same name does not count."""
    path = review_path(run)
    if not path.exists():
        return Review()
    try:
        data = json.loads(path.read_bytes()[:100_000])
        if data["format_version"] > _VERSION:
            raise InputError("was written by a newer fatigue-rig. Upgrade to read it.", path)
        secondary = (float(data["secondary"][0]), float(data["secondary"][1])) if data["secondary"] else None
        return (
            Review(str(data["invalid"]) if data["invalid"] else None, secondary)
            if data["run_id"] == run_id
            else Review()
        )
    except InputError:
        raise
    except (OSError, ValueError, TypeError, LookupError, RecursionError):
        raise InputError("cannot be read as the review of a run. Mend it or delete it.", path) from None


def write_review(run: Path, run_id: str, review: Review) -> None:
    path = review_path(run)
    draft = path.with_name(f"{path.name}.draft")
    try:
        draft.write_text(
            json.dumps({"format_version": _VERSION, "run_id": run_id, "date": now(), **asdict(review)}, indent=1)
        )
        disk.replace(draft, path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}.", path) from None
