"""Makes a specimen count once, however often it is given: as a file, as a copy of that file, or as an opened run.

Every run has an id, which its copies and reanalyses share. If they differ, the one that knows most about the
test is kept.
"""

import hashlib
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from analysis.errors import InputError
from analysis.events import EventKind
from analysis.inputs import record_in
from analysis.messages import Message, warning
from analysis.record import Record
from rig.store.reader import Run, is_run, read_summary

Source = TypeVar("Source")


def without_copies(sources: Sequence[Source]) -> tuple[list[Source], list[Message]]:
    """Return the sources with one for each test, and a warning for each copy that is left out.

    A source is a `Path`, a run, a record or a result. Tables and unreadable runs stay, for their readers to deal with.
    A path that is simply repeated needs no warning.
    """
    sources = _without_repeated_paths(sources)
    positions_by_run: dict[str, list[int]] = {}
    for position, source in enumerate(sources):
        run_id = run_id_of(source)
        if run_id:
            positions_by_run.setdefault(run_id, []).append(position)
    left_out = set()
    warnings = []
    for positions in positions_by_run.values():
        if len(positions) == 1:
            continue
        records = _readable_records(sources, positions)
        ranked = sorted(records, key=lambda position: _rank(records[position]), reverse=True)
        for position in ranked[1:]:
            left_out.add(position)
            warnings.append(_copy_warning(records[position], kept=records[ranked[0]]))
    return [source for position, source in enumerate(sources) if position not in left_out], warnings


def _without_repeated_paths(sources: Sequence[Source]) -> list[Source]:
    distinct: dict[Hashable, Source] = {}
    for position, source in enumerate(sources):
        key = source.resolve() if isinstance(source, Path) else position
        distinct.setdefault(key, source)
    return list(distinct.values())


def run_id_of(source: object) -> str | None:
    """Return the id of the test behind a path, a run, a record or a result. A table or an unreadable file has none."""
    if isinstance(source, Path):
        return _id_in_file(source)
    record = record_in(source)
    if record is None:
        return None
    return record.run_id or _digest(record)


def _id_in_file(file: Path) -> str | None:
    try:
        if not is_run(file):
            return None
        header, _ = read_summary(file)
    except (InputError, OSError):
        return None
    return header.original_run_id


def _digest(record: Record) -> str:
    """Return an id for a record without a run. It is the same only for the same readings from the same file."""
    digest = hashlib.sha256(str(Path(record.file).resolve()).encode(errors="replace"))
    for columns in (record.cycles, record.curve or {}):
        for name in sorted(columns):
            digest.update(np.asarray(columns[name]).tobytes())
    return digest.hexdigest()[:32]


def _readable_records(sources: Sequence[object], positions: Sequence[int]) -> dict[int, Record]:
    records = {}
    for position in positions:
        source = sources[position]
        try:
            record = Run(source).record if isinstance(source, Path) else record_in(source)
        except (InputError, OSError):
            continue
        if record is not None:
            records[position] = record
    return records


def _rank(record: Record) -> tuple[int, ...]:
    """Rank a copy by how much it knows of the test. In a tie, the shortest name is usually the original."""
    return (
        bool(record.invalid),
        len(record.amendments),
        record.count,
        len(record.events),
        bool(record.secondary),
        -len(Path(record.file).name),
    )


def _contents(record: Record) -> dict[str, object]:
    """Return what can differ between two copies, by the words that a warning uses for it."""
    return {
        "cycles": record.count,
        "status": record.status,
        "amendments": record.amendments,
        "review": (record.invalid, record.secondary),
        "specimen data": dict(record.specimen),
        "method": (record.method, record.method_file),
        "reanalyses": [event for event in record.events if event.kind == EventKind.REANALYSIS],
    }


def _copy_warning(copy: Record, kept: Record) -> Message:
    kept_contents = _contents(kept)
    differences = [name for name, content in _contents(copy).items() if content != kept_contents[name]]
    if copy.file == kept.file:
        template = "{file} was given more than once, and a specimen counts once."
        if differences:
            template += " They differ in their {differences}: give only the right one."
        return warning("run.given-twice", template, file=copy.file, differences=" and ".join(differences))
    if not differences:
        template = "{file} is left out: it is the same run as {kept}, and a specimen counts once."
        return warning("run.copy-left-out", template, file=copy.file, kept=kept.file)
    template = (
        "{file} and {kept} are the same run, but they differ in their {differences}. Only {kept} is used. "
        "If the other is the right one, move this one away."
    )
    return warning("run.copies-differ", template, file=copy.file, kept=kept.file, differences=" and ".join(differences))
