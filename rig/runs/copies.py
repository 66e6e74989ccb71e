"""Copies of a run's file, which must count as one specimen wherever runs are pooled."""

from collections.abc import Sequence
from pathlib import Path

from analysis.errors import InputError
from analysis.messages import Message, warning
from analysis.record import Record
from rig.store.reader import Run, glance, is_run


def without_copies(files: Sequence[Path]) -> tuple[list[Path], list[Message]]:
    """Return the files with one for each run id, and a warning for each copy that is left out.

    Tables and unreadable runs stay, for their readers to deal with.
    """
    files_by_run: dict[str, list[Path]] = {}
    for file in dict.fromkeys(files):
        run_id = _run_id(file)
        if run_id:
            files_by_run.setdefault(run_id, []).append(file)
    left_out = set()
    warnings = []
    for copies in files_by_run.values():
        if len(copies) == 1:
            continue
        records = _readable_records(copies)
        ranked = sorted(records, key=lambda file: _rank(file, records[file]), reverse=True)
        for file in ranked[1:]:
            left_out.add(file)
            warnings.append(_copy_warning(records[file], records[ranked[0]]))
    return [file for file in dict.fromkeys(files) if file not in left_out], warnings


def _run_id(file: Path) -> str | None:
    try:
        return glance(file)[0].run_id if is_run(file) else None
    except (InputError, OSError):
        return None


def _readable_records(files: Sequence[Path]) -> dict[Path, Record]:
    records = {}
    for file in files:
        try:
            records[file] = Run(file).record
        except (InputError, OSError):
            continue
    return records


def _rank(file: Path, record: Record) -> tuple[int, ...]:
    """Rank a copy by how much it knows of the test. Among equals, the original usually has the shortest name."""
    return (
        bool(record.invalid),
        len(record.amendments),
        record.count,
        len(record.events),
        bool(record.secondary),
        -len(file.name),
    )


def _contents(record: Record) -> dict[str, object]:
    """Return what can differ between two copies, by the words that a warning uses for it."""
    return {
        "cycles": record.count,
        "status": record.status,
        "amendments": record.amendments,
        "review": (record.invalid, record.secondary),
        "specimen data": dict(record.specimen),
    }


def _copy_warning(copy: Record, kept: Record) -> Message:
    kept_contents = _contents(kept)
    differences = [name for name, content in _contents(copy).items() if content != kept_contents[name]]
    if not differences:
        template = "{file} is left out: it is the same run as {kept}, and a specimen counts once."
        return warning("run.copy-left-out", template, file=copy.file, kept=kept.file)
    template = (
        "{file} and {kept} are the same run, but they differ in their {differences}. Only {kept} is used. "
        "If the other is the right one, move this one away."
    )
    return warning("run.copies-differ", template, file=copy.file, kept=kept.file, differences=" and ".join(differences))
