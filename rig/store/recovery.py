"""This module rebuilds a run that was never closed, as after a power cut, and verifies one that was.

The new HDF5 file is built from the journal. If a part of the journal is damaged, the missing rows are taken from the
old HDF5 file, as far as it has them. Whatever is lost is stated in an event.
"""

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
from rig.store.hdf5_reader import run_file
from rig.store.journal import JournalReader
from rig.store.writer import build

_ALWAYS_MEASURED = ("time", "load_peak", "load_valley")


def recover(path: str | Path) -> bool:
    """Rebuild a run that was not closed, and return True. A closed run is left as it is, and False is returned.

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
    """Call `rebuild`, and report a failure of the disk as an InputError."""
    try:
        rebuild(path)
    except OSError as problem:
        template = "cannot be rebuilt: {reason}. Nothing is lost."
        raise InputError(error("run.cannot-rebuild", template, reason=disk.cause_of(problem)), path) from None


def rebuild(path: Path) -> None:
    """Write a run's HDF5 file again. The caller must own the run.

    The old file and the journal stay until the new file is verified and in place. A damaged journal is kept even then,
    under another name.
    """
    journal = _open_journal(path)
    is_finished = path.exists() and seal.is_sealed(path) and seal.is_intact(path)
    if journal and is_finished and _stored_header(path).run_id != journal.header.run_id:
        cause = "is a finished run, but the journal beside it belongs to another. Rename one of them."
        raise InputError(error("journal.of-another-run", cause), path)
    header = journal.header if journal else _stored_header(path)
    build(path, header, _Merger(path, journal).batches())
    if journal and journal.gaps:
        disk.replace(journal.path, journal.path.with_name(f"{journal.path.name}.damaged"))
    else:
        disk.remove(journal_path(path))


def _open_journal(path: Path) -> JournalReader | None:
    """Return a run's journal, or None if it has none. If its header is destroyed, the HDF5 file's header is used."""
    if not journal_path(path).exists():
        return None
    try:
        return JournalReader(journal_path(path))
    except InputError:
        with run_file(path) as stored:
            header = stored.header
            version = stored.version
        return JournalReader(journal_path(path), header, version)


def _stored_header(path: Path) -> Header:
    with run_file(path) as stored:
        return stored.header


class _Merger:
    """This class merges a run's journal with the rows that only its old HDF5 file still has."""

    def __init__(self, path: Path, journal: JournalReader | None) -> None:
        self._path = path
        self._journal = journal
        self._state = State()
        self._last_cycle = 0

    def batches(self) -> Iterator[Batch]:
        """Yield the contents of the new file. The last batches have events that say what was lost."""
        journal_has_data = False
        if self._journal:
            for batch in self._journal.batches():
                journal_has_data = True
                yield from self._with_missing_rows(batch)
        if not journal_has_data:
            yield from self._batches_of_old_file()
            if self._state.status == Status.RUNNING:
                text = "The journal was missing or destroyed: the last cycles may be lost."
                yield self._event_batch(EventKind.DAMAGE, error("journal.lost", text))
        if self._journal and self._journal.gaps:
            text = "Part of the journal was damaged: waveforms and events there are lost."
            yield self._event_batch(EventKind.DAMAGE, error("journal.partly-lost", text))
        if self._state.status == Status.RUNNING:
            self._state = replace(self._state, status=Status.INTERRUPTED, reason=ENGINE_GONE)
            message = warning("run.recovered", "Recovered after cycle {cycle}.", cycle=self._last_cycle)
            yield self._event_batch(EventKind.INTERRUPTED, message)

    def _event_batch(self, kind: str, message: str) -> Batch:
        event = Event(self._state.time, self._last_cycle, kind, message, None, now())
        return Batch(self._state, events=(event,))

    def _with_missing_rows(self, batch: Batch) -> Iterator[Batch]:
        """Yield any rows that are missing before a batch of the journal, and then that batch."""
        self._state = batch.state
        if len(batch.cycles):
            cycle_before = int(batch.cycles["cycle"][0]) - 1
            if self._last_cycle < cycle_before:
                yield self._salvage_rows(cycle_before)
            if self._last_cycle < cycle_before:  # The old file did not have them all.
                template = "The rows of cycles {first} to {last} are lost."
                message = error("run.rows-lost", template, first=self._last_cycle + 1, last=cycle_before)
                yield self._event_batch(EventKind.DAMAGE, message)
            self._last_cycle = int(batch.cycles["cycle"][-1])
        yield batch

    def _salvage_rows(self, up_to_cycle: int) -> Batch:
        """Return the next rows from the old file, up to this cycle or to the first row that is not complete.

        They can be trusted: each chunk of that file has a checksum, and what was never written reads as NaN.
        """
        try:
            with run_file(self._path) as stored:
                rows = stored.rows("cycles", ROW, self._last_cycle, up_to_cycle)
                deformations = [f"{name}_permanent" for name in DIRECTIONS if name in stored.header.channels]
        except InputError:
            return Batch(self._state)
        is_complete = rows["cycle"] == self._last_cycle + 1 + np.arange(len(rows))
        for name in _ALWAYS_MEASURED:
            is_complete &= np.isfinite(rows[name])
        for name in deformations:
            is_complete &= np.isfinite(rows[name]) | (rows["cut_short"] == 1)
        if not is_complete.all():
            first_incomplete = int(is_complete.argmin())
            rows = rows[:first_incomplete]
        if len(rows):
            self._last_cycle += len(rows)
            self._state = replace(self._state, time=max(self._state.time, float(rows["time"][-1])))
        return Batch(self._state, cycles=rows)

    def _batches_of_old_file(self) -> Iterator[Batch]:
        try:
            with run_file(self._path) as stored:
                self._state = stored.state
                for batch in stored.batches():
                    if len(batch.cycles):
                        yield self._salvage_rows(self._last_cycle + len(batch.cycles))
                    else:
                        yield batch
        except InputError:
            if self._journal is None:  # The old file is the only copy, so a partial one must not replace it.
                raise


def verify(path: str | Path) -> str | None:
    """Return what is wrong with a finished run, or None if every byte is as it was when the run was closed.

    >>> verify("101.h5") is None
    True
    """
    path = as_path("path", path)
    if journal_path(path).exists():
        if locks.is_owned(path):
            cause = "is still being recorded. Verify it when the test has ended."
            raise InputError(error("run.being-recorded", cause), path)
        return warning("run.not-closed", "was not closed. {recover}", recover=Recover(str(path)))
    first_bytes(path)  # This refuses a file that cannot be read.
    if seal.is_sealed(path):
        if seal.is_intact(path):
            return None
        return warning("run.changed", "has been changed or damaged since it was closed.")
    with run_file(path):  # This refuses a file that is not a run.
        cause = "has no checksum: it was rewritten by another program, or copied before it was closed."
        return warning("run.no-checksum", cause)
