"""A line for each run in a laboratory's folders. The index only saves time: a changed file is read again."""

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
from analysis.specimen.fatigue import level_of
from analysis.version import software_version
from rig.runs.opening import is_named_run
from rig.store import disk
from rig.store.contents import Header, journal_path
from rig.store.home import home
from rig.store.reader import Run, glance
from rig.store.review import review_path

MAX_DEPTH = 6
UNREADABLE = "unreadable"
NO_PLUGIN = "no plug-in"
_READ_AT_ONCE = 200
_LEVELS_SHOWN = 3
_OUTCOMES: dict[str, str] = {Status.RUNOUT: "ran out", Status.FAILED: "failed by criterion"}


@dataclass(frozen=True)
class Listing:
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
    """With the operator."""
    reason: str = ""
    """Why it ended, is invalid or cannot be read."""


def _files(folder: Path, depth: int = 0) -> Iterator[tuple[str, list[int]]]:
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


def _stamp(run: Path, entries: Mapping[str, os.DirEntry]) -> list[int]:
    """Return the time and the size of each of a run's files that is among a folder's entries."""
    stamp = []
    for file in (run, journal_path(run), review_path(run)):
        if file.name in entries:
            state = entries[file.name].stat()
            stamp += [state.st_mtime_ns, state.st_size]
    return stamp


def _listing(path: Path, header: Header, record: Record) -> Listing:
    stresses = tuple(dict.fromkeys(stress for stage in record.loading for stress in stage.shares))
    return Listing(
        path=str(path),
        specimen=record.specimen.get("id") or path.stem,
        mix=record.specimen.get("mix", ""),
        method=method_of(record).label if header.program or record.method_file else "imported",
        date=header.started,
        outcome=_OUTCOMES.get(record.standing, record.standing),
        cycles=(record.life or record.count or None) if record.traits.has_cycles else None,
        stresses_mpa=stresses[:_LEVELS_SHOWN],
        simulated=record.simulated,
        amended=bool(record.amendments),
        notes="; ".join(filter(None, map(record.specimen.get, ("operator", "notes")))),
        reason=record.invalid or record.reason,
    )


def read_listing(path: Path) -> Listing:
    try:
        header, record = glance(path)
        listing = _listing(path, header, record)
        if has_a_life(record) or journal_path(path).exists():
            return listing
        result = analyze(Run(path).record)
        if result.method.method.unavailable:
            return replace(listing, result=NO_PLUGIN)
        main_value = result.method.shown(next(iter(result.method.values), ""))
        last = tuple(filter(None, map(level_of, result.blocks[-1:])))  # a load that is searched for is in no program
        return replace(listing, result=main_value, stresses_mpa=last)
    except (InputError, OSError) as failure:
        return Listing(str(path), path.stem, reason=text_of(failure))


def _read_index(file: Path) -> dict[str, tuple[list[int], Listing]]:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        index = json.loads(file.read_bytes())
        if index["version"] == software_version():
            known = {}
            for stamp, line in index["runs"]:
                listing = Listing(*line)
                reason = Message.from_stored(listing.reason)
                known[listing.path] = stamp, replace(listing, stresses_mpa=tuple(listing.stresses_mpa), reason=reason)
            return known
    return {}


def _write_index(file: Path, known: Iterable[tuple[list[int], Listing]]) -> None:
    """Write the listings that last as long as their files are unchanged. The reason is stored as a whole message."""
    lasting = [
        (state, [*astuple(listing)[:-1], as_message(listing.reason).to_stored()])
        for state, listing in known
        if listing.outcome not in (Status.RUNNING, Status.INTERRUPTED, UNREADABLE) and listing.result != NO_PLUGIN
    ]
    with contextlib.suppress(OSError):
        disk.write_privately(file, json.dumps({"version": software_version(), "runs": lasting}))


def list_runs(folders: Iterable[Path]) -> Generator[tuple[list[Listing], int], None, None]:
    """Yield the runs that are known so far, and the number still to be read, until that number is zero."""
    files = {path: state for folder in folders for path, state in _files(folder.expanduser().resolve())}
    file = home() / "library.json"
    index = _read_index(file)
    known = {path: index[path] for path, state in files.items() if path in index and index[path][0] == state}
    unread = sorted(files.keys() - known.keys(), key=files.__getitem__)
    outdated = bool(unread)
    try:
        while True:
            for _ in range(min(_READ_AT_ONCE, len(unread))):
                path = unread.pop()  # The newest comes first.
                known[path] = files[path], read_listing(Path(path))
            yield [listing for _, listing in known.values()], len(unread)
            if not unread:
                return
    finally:
        if outdated:
            away = (entry for path, entry in index.items() if path not in files and not Path(path).parent.exists())
            _write_index(file, [*known.values(), *away])  # a network folder may be back tomorrow
