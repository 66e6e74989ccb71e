"""A line for each run in a laboratory's folders. The index only saves time: a changed file is read again."""

import contextlib
import json
import os
from collections.abc import Generator, Iterable, Iterator
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from analysis.api import analyze
from analysis.errors import InputError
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
_OUTCOMES = {"runout": "ran out", "failed": "failed by criterion"}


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
    """Each run, with what changes when it, its journal or its review does."""
    try:
        entries = {entry.name: entry for entry in os.scandir(folder)}
    except OSError:
        return
    for name, entry in entries.items():
        with contextlib.suppress(OSError):
            if entry.is_dir(follow_symlinks=False):
                yield from _files(Path(entry), depth + 1) if depth < MAX_DEPTH and name[0] != "." else ()
            elif is_named_run(run := Path(name)):
                parts = (entries.get(part.name) for part in (run, journal_path(run), review_path(run)))
                states = [part.stat() for part in parts if part]
                yield entry.path, [number for one in states for number in (one.st_mtime_ns, one.st_size)]


def _listing(path: Path, header: Header, record: Record) -> Listing:
    stresses = tuple(dict.fromkeys(stress for stage in record.loading for stress in stage.shares))
    return Listing(
        path=str(path),
        specimen=record.specimen.get("id") or path.stem,
        mix=record.specimen.get("mix", ""),
        method=method_of(record).label if header.program or record.method_file else "imported",
        date=header.started,
        outcome=_OUTCOMES.get(record.standing, record.standing),
        cycles=None if header.is_one_curve else record.life or record.count or None,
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
    except (InputError, OSError) as error:
        return Listing(str(path), path.stem, reason=str(error))


def _read_index(file: Path) -> dict[str, tuple[list[int], Listing]]:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        index = json.loads(file.read_bytes())
        if index["version"] == software_version():
            known = ((state, Listing(*line)) for state, line in index["runs"])
            return {one.path: (state, replace(one, stresses_mpa=tuple(one.stresses_mpa))) for state, one in known}
    return {}


def _write_index(file: Path, known: Iterable[tuple[list[int], Listing]]) -> None:
    lasting = [
        (state, astuple(listing))
        for state, listing in known
        if listing.outcome not in ("running", "interrupted", UNREADABLE) and listing.result != NO_PLUGIN
    ]
    with contextlib.suppress(OSError):
        disk.write_privately(file, json.dumps({"version": software_version(), "runs": lasting}))


def list_runs(folders: Iterable[Path]) -> Generator[tuple[list[Listing], int], None, None]:
    """All that is known so far, and how many are still to be read; again and again until that is none."""
    files = {path: state for folder in folders for path, state in _files(folder.expanduser().resolve())}
    index = _read_index(file := home() / "library.json")
    known = {path: index[path] for path, state in files.items() if path in index and index[path][0] == state}
    unread = sorted(files.keys() - known.keys(), key=files.__getitem__)
    outdated = bool(unread)
    try:
        while True:
            for path in [unread.pop() for _ in unread[:_READ_AT_ONCE]]:  # the newest first
                known[path] = files[path], read_listing(Path(path))
            yield [listing for _, listing in known.values()], len(unread)
            if not unread:
                return
    finally:
        if outdated:
            away = (entry for path, entry in index.items() if path not in files and not Path(path).parent.exists())
            _write_index(file, [*known.values(), *away])  # a network folder may be back tomorrow
