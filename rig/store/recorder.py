"""The recorder stores a running test, and never makes the engine wait for the disk.

The engine only adds its batches to a list. A thread takes them from there five times a second, appends them to the
journal and syncs it. Then it copies them to the HDF5 file.

If the journal cannot be written, the test must stop, and `check` raises StorageError. If only the HDF5 file fails, the
test goes on, and the file is rebuilt from the journal at the end.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from analysis.errors import InputError
from analysis.events import EventKind
from analysis.messages import error, note, warning
from analysis.record import Event
from rig.store import disk, recovery
from rig.store.contents import Batch, Header, State, journal_path, now
from rig.store.disk import StorageError
from rig.store.hdf5_reader import run_file
from rig.store.journal import JournalWriter
from rig.store.writer import RunWriter

SYNC_SECONDS = 0.2  # The journal is synced this often, so a power cut loses about this much.
STALL_SECONDS = 20.0  # If a batch is not on the disk after this time, the disk has failed.
_CLOSING_STALLS = 3  # When the run is closed no load is on, so the disk gets this many times `STALL_SECONDS`.
_FLUSH_SECONDS = 5.0  # The HDF5 file is flushed less often, since the journal already has its data.
_BACKLOG_BYTES = 8_000_000  # A simulator waits when this many bytes are not yet written.
_EARLY_WRITE_BYTES = _BACKLOG_BYTES / 4  # With this many bytes waiting, the thread writes them at once.
_BACKLOG_WAIT_SECONDS = 1


def refuse_existing(path: Path) -> None:
    """Raise InputError if a new run at this path would overwrite anything."""
    if journal_path(path).exists():
        cause = "is an unfinished run, and no run is ever overwritten. Resume it, or choose another name."
        raise InputError(error("run.exists-unfinished", cause), path)
    if path.exists() or path.is_symlink():
        raise InputError(error("run.exists", "exists, and no run is ever overwritten. Choose another name."), path)


class Recorder:
    """This class records one run. Make it with `create` or `reopen`, while you own the run (see `locks.own_run`)."""

    def __init__(self, path: Path, run_id: str, journal: JournalWriter, writer: RunWriter) -> None:
        self.run_id = run_id
        self.path = path.absolute()
        self._journal = journal
        self._writer: RunWriter | None = writer
        """It is None once the HDF5 file has failed."""
        self._changed = threading.Condition()
        self._waiting: list[Batch] = []
        self._waiting_bytes = 0
        self._waiting_since: float | None = None
        """When the oldest of the waiting batches was added."""
        self._writing_since: float | None = None
        """When the oldest of the batches that are being written was added."""
        self._notices: list[tuple[str, str]] = []
        self.on_events: Callable[[tuple[Event, ...]], object] = lambda events: None
        """This is called with all new events. It runs in the engine's thread, so it must not wait."""
        self._closing = False
        # Each error is raised as the same object every time, so that a caller knows what it has already reported.
        self._failure: StorageError | None = None
        self._stall: StorageError | None = None
        self._last_state: State | None = None
        self._last_cycle = 0
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    @classmethod
    def create(cls, path: Path, header: Header, state: State) -> "Recorder":
        """Start to record a new run."""
        refuse_existing(path)
        return cls._start(path, header, [Batch(state)], state)

    @classmethod
    def reopen(cls, path: Path, header: Header, state: State) -> "Recorder":
        """Go on with a closed run. Its contents go into a new journal first, so that the journal is complete."""
        return cls._start(path, header, _stored_batches(path, state), state)

    @classmethod
    def _start(cls, path: Path, header: Header, first_batches: Iterable[Batch], state: State) -> "Recorder":
        """Write both files as drafts, and give them their real names only then. A failure leaves nothing changed."""
        file_draft = path.with_name(f"{path.name}.draft")
        journal_draft = path.with_name(f"{journal_path(path).name}.draft")
        try:
            with contextlib.ExitStack() as undo:
                undo.callback(disk.discard, file_draft)
                undo.callback(disk.discard, journal_draft)
                journal = JournalWriter(journal_draft, header)
                undo.callback(journal.close)
                writer = RunWriter(file_draft, header, state)
                undo.callback(writer.abandon)
                for batch in first_batches:
                    journal.append(batch)
                    writer.append(batch)
                journal.sync()
                journal.close()
                disk.replace(journal_draft, journal_path(path))
                try:
                    writer.move(path)
                except OSError:
                    if file_draft.exists():  # An earlier file is then unchanged, and must not look interrupted.
                        disk.discard(journal_path(path))
                    raise
                journal = JournalWriter(journal_path(path), resuming=journal)
                undo.pop_all()
        except OSError as problem:
            cause = error("file.cannot-write", "cannot be written: {reason}.", reason=disk.cause_of(problem))
            raise InputError(cause, path) from None
        return cls(path, header.run_id, journal, writer)

    def add(self, batch: Batch, may_wait: bool = False) -> None:
        """Queue a batch. `may_wait` is for a simulator, which can outrun any disk and loses nothing by waiting."""
        if batch.events:
            self.on_events(batch.events)
        with self._changed:
            self._waiting.append(batch)
            self._waiting_since = self._waiting_since or time.monotonic()
            self._waiting_bytes += batch.size
            if self._waiting_bytes > _EARLY_WRITE_BYTES:
                self._changed.notify_all()
            if may_wait:
                self._changed.wait_for(
                    lambda: self._waiting_bytes < _BACKLOG_BYTES or self._failure, _BACKLOG_WAIT_SECONDS
                )

    @property
    def delay(self) -> float:
        """The age, in seconds, of the oldest batch that is not on the disk yet."""
        since = self._writing_since or self._waiting_since
        return time.monotonic() - since if since else 0.0

    def notice(self, kind: str, message: str) -> None:
        """Leave an event for the engine to log. Any thread may call this."""
        self._notices.append((kind, message))

    def take_notices(self) -> list[tuple[str, str]]:
        """Return the kind and the message of each event that was left with `notice`, and forget them."""
        # They are taken one by one, since another thread may be adding more.
        return [self._notices.pop(0) for _ in range(len(self._notices))]

    def check(self) -> None:
        """Raise StorageError if the journal cannot be written, or if the disk does not answer."""
        if self._failure:
            raise self._failure
        if self.delay > STALL_SECONDS:
            if not self._stall:
                template = "The disk under {run} has not answered for {seconds:g} s."
                self._stall = StorageError(error("disk.stalled", template, run=self.path, seconds=STALL_SECONDS))
            raise self._stall

    def close(self) -> None:
        """Write what is left, and finish the run. If that fails, raise StorageError and leave the journal."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        while self._thread.is_alive() and self.delay < _CLOSING_STALLS * STALL_SECONDS:
            self._thread.join(0.1)
        if self._thread.is_alive():
            self.check()  # The disk has stalled, so this raises. The files stay open for the thread that uses them.
        try:
            self.check()
            self._finish()
        except (OSError, InputError) as problem:
            reason = disk.cause_of(problem) if isinstance(problem, OSError) else problem
            cause = error("disk.cannot-close", "{run} cannot be closed: {reason}.", run=self.path, reason=reason)
            raise StorageError(cause) from None
        finally:
            self._journal.close()
            self._give_up_file()

    def _finish(self) -> None:
        """Seal the HDF5 file and remove the journal. If that file has failed, rebuild it from the journal."""
        try:
            if self._writer and self._writer.is_at(self.path):
                self._writer.path = self.path
                self._writer.finish()
            else:
                self._give_up_file()
        except Exception as problem:  # Whatever has happened to the file, the journal can replace it.
            self._note_file_failure(problem)
        self._keep_journal_in_place()
        if not self._writer:
            self._journal_last_notices()
        if disk.OPEN_FILES_STAY:
            self._journal.close()
        if self._writer:
            disk.remove(journal_path(self.path))
        else:
            recovery.rebuild(self.path)

    def _journal_last_notices(self) -> None:
        """Write the remaining notices straight to the journal, since the engine logs nothing more."""
        state = self._last_state
        notices = self.take_notices()
        if state and notices:
            events = tuple(Event(state.time, self._last_cycle, kind, text, None, now()) for kind, text in notices)
            self._journal.append(Batch(state, events=events))
            self._journal.sync()

    def _work(self) -> None:
        """This is the recorder's thread."""
        flushed_at = time.monotonic()
        closing = False
        while not closing:
            batches, closing = self._take_waiting_batches()
            try:
                self._keep_journal_in_place()
                batch = Batch.joined(batches) if batches else None
                if batch:
                    self._write_to_journal(batch)
            except Exception as problem:
                reason = getattr(problem, "strerror", None) or repr(problem)
                cause = error("disk.cannot-write", "{run} cannot be written: {reason}.", run=self.path, reason=reason)
                self._failure = StorageError(cause)
                return
            if batch:
                flush = time.monotonic() - flushed_at > _FLUSH_SECONDS
                if flush:
                    flushed_at = time.monotonic()
                self._copy_to_file(batch, flush)
            self._writing_since = None

    def _take_waiting_batches(self) -> tuple[list[Batch], bool]:
        """Wait for the next turn to write. Return the batches, and whether they are the last."""
        with self._changed:
            self._changed.wait_for(lambda: self._closing or self._waiting_bytes > _EARLY_WRITE_BYTES, SYNC_SECONDS)
            batches = self._waiting
            self._waiting = []
            self._waiting_bytes = 0
            self._writing_since = self._waiting_since
            self._waiting_since = None
            self._changed.notify_all()
            return batches, self._closing

    def _write_to_journal(self, batch: Batch) -> None:
        self._journal.append(batch)
        self._journal.sync()
        self._last_state = batch.state
        if len(batch.cycles):
            self._last_cycle = int(batch.cycles["cycle"][-1])

    def _keep_journal_in_place(self) -> None:
        """Make sure that the journal is beside its run, even if someone has moved or deleted files during the test.

        If both files were moved, the run goes on at its new path. Otherwise the journal is written again.
        """
        if disk.OPEN_FILES_STAY or disk.is_at(self._journal.fileno(), journal_path(self.path)):
            return
        time.sleep(SYNC_SECONDS)  # The HDF5 file may be about to be moved too.
        moved_journal = disk.current_path(self._journal.fileno())
        if moved_journal and self._writer:
            run_of_journal = moved_journal.with_suffix("")
            if moved_journal.suffix == ".journal" and self._writer.is_at(run_of_journal):
                self.path = run_of_journal
                template = "The run was moved while it was open, and is now {name}."
                self.notice(EventKind.MOVED, note("run.moved", template, name=self.path.name))
                return
            run_in_same_folder = moved_journal.parent / self.path.name
            if self._writer.is_at(run_in_same_folder):
                self.path = run_in_same_folder
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._journal = self._journal.copy_to(journal_path(self.path))
        text = "The journal was deleted or replaced, and has been written again in full."
        self.notice(EventKind.JOURNAL, note("journal.rewritten", text))

    def _copy_to_file(self, batch: Batch, flush: bool) -> None:
        if not self._writer:
            return
        try:
            self._writer.append(batch)
            if flush:
                self._writer.flush()
        except Exception as problem:  # The test can go on, since the file is rebuilt at the end.
            self._note_file_failure(problem)

    def _note_file_failure(self, problem: Exception) -> None:
        message = warning(
            "disk.file-rebuilt",
            "The HDF5 file could not be written ({cause}). Nothing is lost: it is rebuilt from the journal when the "
            "run closes. Check the disk.",
            cause=f"{type(problem).__name__}: {problem}",
        )
        self.notice(EventKind.FILE_REBUILT, message)
        self._give_up_file()

    def _give_up_file(self) -> None:
        if self._writer:
            self._writer.abandon()
        self._writer = None


def _stored_batches(path: Path, state: State) -> Iterator[Batch]:
    """Yield the new state, and then the contents of a closed run with that state."""
    yield Batch(state)
    with run_file(path) as stored:
        for batch in stored.batches():
            yield replace(batch, state=state)
