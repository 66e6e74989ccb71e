"""Making an unfinished run whole, and checking a finished one."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.cycles.rows import DIRECTIONS, ROW
from analysis.errors import InputError, as_path
from analysis.events import EventKind, Status
from analysis.messages import error, warning
from analysis.readers.text import first_bytes
from analysis.record import Event
from analysis.remedies import Recover
from rig.store import disk, locks, seal
from rig.store.contents import ENGINE_GONE, Batch, Header, State, journal_path, now
from rig.store.journal import JournalReader
from rig.store.reader import run_file
from rig.store.writer import build

_ALWAYS_MEASURED = ("time", "load_peak", "load_valley")


def recover(path: str | Path) -> bool:
    """Rebuild a run that was not closed. False if it was closed, and so is left alone.

    >>> recover("101.h5")
    False
    """
    path = as_path("path", path)
    if not journal_path(path).exists():
        with run_file(path) as stored:
            if stored.state.status != Status.RUNNING:
                return False
    with locks.own_run(path):
        rebuild_or_refuse(path)
    return True


def rebuild_or_refuse(path: Path) -> None:
    try:
        rebuild(path)
    except OSError as problem:
        template = "cannot be rebuilt: {reason}. Nothing is lost."
        raise InputError(error("run.cannot-rebuild", template, reason=disk.cause_of(problem)), path) from None


def rebuild(path: Path) -> None:
    """The caller owns the run. The old file and the journal stay until the new file is verified and in place."""
    try:
        journal = JournalReader(journal_path(path)) if journal_path(path).exists() else None
    except InputError:
        with run_file(path) as stored:
            spare = stored.header, stored.version
        journal = JournalReader(journal_path(path), *spare)
    finished = path.exists() and seal.is_sealed(path) and seal.is_intact(path)
    if journal and finished and _stored_header(path).run_id != journal.header.run_id:
        cause = "is a finished run, but the journal beside it belongs to another. Rename one of them."
        raise InputError(error("journal.of-another-run", cause), path)
    header = journal.header if journal else _stored_header(path)
    merger = _Merger(path, journal)
    build(path, header, merger.batches())
    if merger.damaged and journal:
        disk.replace(journal.path, journal.path.with_name(f"{journal.path.name}.damaged"))
    else:
        disk.remove(journal_path(path))


def _stored_header(path: Path) -> Header:
    with run_file(path) as stored:
        return stored.header


class _Merger:
    """The journal's batches, with the rows that it lacks taken from the old HDF5 file where that has them."""

    def __init__(self, path: Path, journal: JournalReader | None) -> None:
        self._path, self._journal = path, journal
        self._state, self._cycle = State(), 0
        self.damaged = False

    def batches(self) -> Iterator[Batch]:
        empty = True
        for batch in self._journal.batches() if self._journal else ():
            empty, self._state = False, batch.state
            if len(batch.cycles):
                yield from self._fill(int(batch.cycles["cycle"][0]) - 1)
                self._cycle = int(batch.cycles["cycle"][-1])
            yield batch
        self.damaged = bool(self._journal and self._journal.gaps)
        if empty:
            yield from self._without_journal()
        if empty and self._state.status == Status.RUNNING:
            text = "The journal was missing or destroyed: the last cycles may be lost."
            yield self._note(EventKind.DAMAGE, error("journal.lost", text))
        if self.damaged:
            text = "Part of the journal was damaged: waveforms and events there are lost."
            yield self._note(EventKind.DAMAGE, error("journal.partly-lost", text))
        if self._state.status == Status.RUNNING:
            self._state = replace(self._state, status=Status.INTERRUPTED, reason=ENGINE_GONE)
            message = warning("run.recovered", "Recovered after cycle {cycle}.", cycle=self._cycle)
            yield self._note(EventKind.INTERRUPTED, message)

    def _note(self, kind: str, message: str) -> Batch:
        return Batch(self._state, events=(Event(self._state.time, self._cycle, kind, message, None, now()),))

    def _fill(self, last: int) -> Iterator[Batch]:
        if last > self._cycle:
            yield self._salvage(last)
        if last > self._cycle:
            template = "The rows of cycles {first} to {last} are lost."
            yield self._note(EventKind.DAMAGE, error("run.rows-lost", template, first=self._cycle + 1, last=last))

    def _salvage(self, last: int) -> Batch:
        """Each chunk of the old file has a checksum, and what was never written reads as NaN."""
        try:
            with run_file(self._path) as stored:
                rows = stored.rows("cycles", ROW, self._cycle, last)
                measured = [f"{name}_permanent" for name in DIRECTIONS if name in stored.header.channels]
        except InputError:
            return Batch(self._state)
        sound = rows["cycle"] == self._cycle + 1 + np.arange(len(rows))
        for name in _ALWAYS_MEASURED:
            sound &= np.isfinite(rows[name])
        for name in measured:
            sound &= np.isfinite(rows[name]) | (rows["cut_short"] == 1)
        rows = rows[: int(np.argmin(np.append(sound, False)))]
        self._cycle += len(rows)
        self._state = replace(self._state, time=max([self._state.time, *rows["time"][-1:].tolist()]))
        return Batch(self._state, cycles=rows)

    def _without_journal(self) -> Iterator[Batch]:
        try:
            with run_file(self._path) as stored:
                self._state = stored.state
                for batch in stored.batches():
                    yield self._salvage(self._cycle + len(batch.cycles)) if len(batch.cycles) else batch
        except InputError:
            if self._journal is None:  # the file is all that there is, so it must not be replaced by less
                raise


def verify(path: str | Path) -> str | None:
    """What is wrong with a finished run, or None if every byte is as it was when the run was closed.

    >>> verify("101.h5") is None
    True
    """
    path = as_path("path", path)
    if journal_path(path).exists():
        if locks.is_owned(path):
            cause = "is still being recorded. Verify it when the test has ended."
            raise InputError(error("run.being-recorded", cause), path)
        return warning("run.not-closed", "was not closed. {recover}", recover=Recover(str(path)))
    first_bytes(path)
    if seal.is_sealed(path):
        if seal.is_intact(path):
            return None
        return warning("run.changed", "has been changed or damaged since it was closed.")
    with run_file(path):
        cause = "has no checksum: it was rewritten by another program, or copied before it was closed."
        return warning("run.no-checksum", cause)
