"""Lists the runs in a laboratory's folders, with one line, a `Listing`, for each.

Reading many runs is slow, so the listings are kept in an index file. Each has a *stamp* there: the times and the sizes
of the run's files. A run whose stamp has changed is read again, so the index only saves time, and may be deleted.
"""

import contextlib
import json
import os
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from analysis.api import analyze
from analysis.errors import InputError
from analysis.events import Status
from analysis.messages import Message, as_message, text_of
from analysis.methods import has_a_life, method_of
from analysis.record import Record
from analysis.specimen.fatigue import stress_of_block
from analysis.version import software_version
from rig.runs.opening import is_named_run
from rig.store import disk
from rig.store.contents import Header, journal_path
from rig.store.home import home
from rig.store.reader import Run, read_summary
from rig.store.review import review_path

MAX_DEPTH = 6
"""How many levels of subfolders are searched."""
UNREADABLE = "unreadable"
NO_PLUGIN = "no plug-in"
_READ_AT_ONCE = 200  # runs, between two updates of the list
_LEVELS_SHOWN = 3
Stamp = list[int]
_OUTCOMES: dict[str, str] = {Status.RUNOUT: "ran out", Status.FAILED: "failed by criterion"}


@dataclass(frozen=True)
class Listing:
    """What a list of runs shows of one run. The index stores the fields by their positions."""

    path: str
    specimen: str
    mix: str = ""
    method: str = ""
    date: str = ""
    """When it began, in ISO 8601."""
    outcome: str = UNREADABLE
    cycles: int | None = None
    stresses_mpa: tuple[float, ...] = ()
    result: str = ""
    """The method's main value, unless that is the life."""
    simulated: bool = False
    amended: bool = False
    notes: str = ""
    """The operator and the notes in the specimen data."""
    reason: str = ""
    """Why it ended, is invalid or cannot be read."""


def _files(folder: Path, depth: int = 0) -> Iterator[tuple[str, Stamp]]:
    """Yield each run's path, with a stamp that changes when the run, its journal or its review does."""
    try:
        entries = {entry.name: entry for entry in os.scandir(folder)}
    except OSError:
        return
    for name, entry in entries.items():
        with contextlib.suppress(OSError):
            if entry.is_dir(follow_symlinks=False):
                if depth < MAX_DEPTH and not name.startswith("."):
                    yield from _files(Path(entry), depth + 1)
            elif is_named_run(Path(name)):
                yield entry.path, _stamp(Path(name), entries)


def _stamp(run: Path, entries: Mapping[str, os.DirEntry]) -> Stamp:
    """Return the time and the size of each of a run's files that is among a folder's entries."""
    stamp = []
    for file in (run, journal_path(run), review_path(run)):
        if file.name in entries:
            state = entries[file.name].stat()
            stamp += [state.st_mtime_ns, state.st_size]
    return stamp


def _listing(path: Path, header: Header, record: Record) -> Listing:
    stresses = tuple(dict.fromkeys(stress for stage in record.loading for stress in stage.shares))
    cycles = None
    if record.traits.has_cycles:
        cycles = record.life or record.count or None
    notes = [record.specimen[key] for key in ("operator", "notes") if record.specimen.get(key)]
    return Listing(
        path=str(path),
        specimen=record.specimen.get("id") or path.stem,
        mix=record.specimen.get("mix", ""),
        method=method_of(record).label if header.program or record.method_file else "imported",
        date=header.started,
        outcome=_OUTCOMES.get(record.shown_status, record.shown_status),
        cycles=cycles,
        stresses_mpa=stresses[:_LEVELS_SHOWN],
        simulated=record.simulated,
        amended=bool(record.amendments),
        notes="; ".join(notes),
        reason=record.invalid or record.reason,
    )


def read_listing(path: Path) -> Listing:
    """Return a run's listing. Only a finished test without a fatigue life is analysed, for its main value."""
    try:
        header, record = read_summary(path)
        listing = _listing(path, header, record)
        if has_a_life(record) or journal_path(path).exists():
            return listing
        result = analyze(Run(path).record)
        if result.method.method.unavailable:
            return replace(listing, result=NO_PLUGIN)
        main_value = result.method.shown(next(iter(result.method.values), ""))
        # The stress is taken from the last block, because a load that the rig searched for is not in the program.
        last_stress = stress_of_block(result.blocks[-1]) if result.blocks else None
        return replace(listing, result=main_value, stresses_mpa=(last_stress,) if last_stress else ())
    except (InputError, OSError) as failure:
        return Listing(str(path), path.stem, reason=text_of(failure))


def _read_index(file: Path) -> dict[str, tuple[Stamp, Listing]]:
    """Return the stamps and the listings by path. An index that is damaged, or from another release, is ignored."""
    entries = {}
    try:
        index = json.loads(file.read_bytes())
        if index["version"] != software_version():
            return {}
        for stamp, fields in index["runs"]:
            listing = Listing(*fields)
            reason = Message.from_stored(listing.reason)
            listing = replace(listing, stresses_mpa=tuple(listing.stresses_mpa), reason=reason)
            entries[listing.path] = (stamp, listing)
    except (OSError, ValueError, LookupError, TypeError):
        return {}
    return entries


def _write_index(file: Path, entries: Iterable[tuple[Stamp, Listing]]) -> None:
    """Write the listings that stay true as long as their files are unchanged."""
    runs = []
    for stamp, listing in entries:
        if listing.outcome in (Status.RUNNING, Status.INTERRUPTED, UNREADABLE) or listing.result == NO_PLUGIN:
            continue
        *fields, _reason = astuple(listing)
        runs.append((stamp, [*fields, as_message(listing.reason).to_stored()]))
    with contextlib.suppress(OSError):
        disk.write_privately(file, json.dumps({"version": software_version(), "runs": runs}))


def list_runs(folders: Iterable[Path]) -> Generator[tuple[list[Listing], int], None, None]:
    """Yield the runs that are known so far, and the number still to be read, until that number is zero."""
    stamps: dict[str, Stamp] = {}
    for folder in folders:
        stamps.update(_files(folder.expanduser().resolve()))
    index_file = home() / "library.json"
    index = _read_index(index_file)
    known = {path: index[path] for path in stamps if path in index and index[path][0] == stamps[path]}
    # A stamp begins with the time of the file, so the newest run is last here, and is read first.
    unread = sorted(stamps.keys() - known.keys(), key=lambda path: stamps[path])
    is_index_outdated = bool(unread)
    try:
        while True:
            for _ in range(min(_READ_AT_ONCE, len(unread))):
                path = unread.pop()
                known[path] = (stamps[path], read_listing(Path(path)))
            yield [listing for _, listing in known.values()], len(unread)
            if not unread:
                return
    finally:
        if is_index_outdated:
            # Runs whose whole folder is missing stay in the index, because a network folder may come back.
            offline = [index[path] for path in index if path not in stamps and not Path(path).parent.exists()]
            _write_index(index_file, [*known.values(), *offline])
