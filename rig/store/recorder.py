"""Takes batches from the engine without ever making it wait for the disk."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from analysis.errors import InputError
from analysis.events import EventKind
from analysis.messages import error, note, warning
from analysis.record import Event
from rig.store import disk, recovery
from rig.store.contents import Batch, Header, State, journal_path, now
from rig.store.disk import StorageError
from rig.store.journal import JournalWriter
from rig.store.reader import run_file
from rig.store.writer import RunWriter

SYNC_SECONDS = 0.2
STALL_SECONDS = 20.0
_FLUSH_SECONDS = 5.0
_BACKLOG_BYTES = 8_000_000


def refuse_existing(path: Path) -> None:
    if journal_path(path).exists():
        cause = "is an unfinished run, and no run is ever overwritten. Resume it, or choose another name."
        raise InputError(error("run.exists-unfinished", cause), path)
    if path.exists() or path.is_symlink():
        raise InputError(error("run.exists", "exists, and no run is ever overwritten. Choose another name."), path)


class Recorder:
    """The journal is the record; the HDF5 file follows it, and is rebuilt from it if anything goes wrong there.

    The caller owns the run.
    """

    def __init__(self, path: Path, run_id: str, journal: JournalWriter, writer: RunWriter) -> None:
        self.run_id = run_id
        self.path = path.absolute()
        self._journal = journal
        self._writer: RunWriter | None = writer
        self._changed = threading.Condition()
        self._waiting: list[Batch] = []
        self._waiting_bytes = 0
        self._waiting_since: float | None = None
        self._writing_since: float | None = None
        """Both are when the oldest of those batches came."""
        self._notices: list[tuple[str, str]] = []
        self.on_events: Callable[[tuple[Event, ...]], object] = lambda events: None
        """Called in the engine's thread, so it must not wait."""
        self._closing = False
        self._failure: StorageError | None = None
        self._stall: StorageError | None = None
        """Each is raised as the same object every time, so that a caller knows what it has already reported."""
        self._last_state: State | None = None
        self._last_cycle = 0
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    @classmethod
    def create(cls, path: Path, header: Header, state: State) -> "Recorder":
        refuse_existing(path)
        return cls._start(path, header, state, None)

    @classmethod
    def reopen(cls, path: Path, header: Header, state: State) -> "Recorder":
        """Go on with a closed run. Its contents go into a new journal first, so that is again the whole record."""
        return cls._start(path, header, state, path)

    @classmethod
    def _start(cls, path: Path, header: Header, state: State, earlier: Path | None) -> "Recorder":
        drafts = [name.with_name(f"{name.name}.draft") for name in (path, journal_path(path))]
        try:
            with contextlib.ExitStack() as undo:
                for draft in drafts:
                    undo.callback(disk.discard, draft)
                journal = undo.enter_context(contextlib.closing(JournalWriter(drafts[1], header)))
                writer = RunWriter(drafts[0], header, state)
                undo.callback(writer.abandon)
                for batch in _stored(earlier, state):
                    journal.append(batch)
                    writer.append(batch)
                journal.sync()
                journal.close()
                disk.replace(drafts[1], journal_path(path))
                try:
                    writer.move(path)
                except OSError:
                    if drafts[0].exists():  # a run that was there is untouched, and must not look interrupted
                        disk.discard(journal_path(path))
                    raise
                journal = JournalWriter(journal_path(path), resuming=journal)
                undo.pop_all()
        except OSError as problem:
            cause = error("file.cannot-write", "cannot be written: {reason}.", reason=disk.cause_of(problem))
            raise InputError(cause, path) from None
        return cls(path, header.run_id, journal, writer)

    def add(self, batch: Batch, may_wait: bool = False) -> None:
        """`may_wait` is for a simulator, which can outrun any disk and loses nothing by waiting."""
        if batch.events:
            self.on_events(batch.events)
        with self._changed:
            self._waiting.append(batch)
            self._waiting_since = self._waiting_since or time.monotonic()
            self._waiting_bytes += batch.size
            if self._waiting_bytes > _BACKLOG_BYTES / 4:
                self._changed.notify_all()
            if may_wait:
                self._changed.wait_for(lambda: self._waiting_bytes < _BACKLOG_BYTES or self._failure, 1)

    @property
    def delay(self) -> float:
        """Seconds for which the oldest batch that is not yet safe has waited."""
        since = self._writing_since or self._waiting_since
        return time.monotonic() - since if since else 0.0

    def notice(self, kind: str, message: str) -> None:
        """From any thread: an event for the engine to log."""
        self._notices.append((kind, message))

    def take_notices(self) -> list[tuple[str, str]]:
        """Events to log: each a kind and a message."""
        return [self._notices.pop(0) for _ in range(len(self._notices))]

    def check(self) -> None:
        if self._failure:
            raise self._failure
        if self.delay > STALL_SECONDS:
            if not self._stall:
                template = "The disk under {run} has not answered for {seconds:g} s."
                self._stall = StorageError(error("disk.stalled", template, run=self.path, seconds=STALL_SECONDS))
            raise self._stall

    def close(self) -> None:
        """Raises StorageError if the run could not be closed; the journal then stays."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        while self._thread.is_alive() and self.delay < 3 * STALL_SECONDS:
            self._thread.join(0.1)
        if self._thread.is_alive():
            self.check()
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
        try:
            if self._writer and self._writer.is_at(self.path):
                self._writer.path = self.path
                self._writer.finish()
            else:
                self._give_up_file()
        except Exception as problem:  # whatever has happened to the file, the journal can replace it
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
        """The engine logs nothing more, so these go straight to the journal, from which the file will be rebuilt."""
        state = self._last_state
        notices = self.take_notices()
        if state and notices:
            events = tuple(Event(state.time, self._last_cycle, kind, text, None, now()) for kind, text in notices)
            self._journal.append(Batch(state, events=events))
            self._journal.sync()

    def _work(self) -> None:
        flushed_at = time.monotonic()
        closing = False
        while not closing:
            with self._changed:
                self._changed.wait_for(lambda: self._closing or self._waiting_bytes > _BACKLOG_BYTES / 4, SYNC_SECONDS)
                batches = self._waiting
                closing = self._closing
                self._waiting = []
                self._waiting_bytes = 0
                self._writing_since = self._waiting_since
                self._waiting_since = None
                self._changed.notify_all()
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

    def _write_to_journal(self, batch: Batch) -> None:
        self._journal.append(batch)
        self._journal.sync()
        self._last_state = batch.state
        if len(batch.cycles):
            self._last_cycle = int(batch.cycles["cycle"][-1])

    def _keep_journal_in_place(self) -> None:
        """Follow a run that has been moved whole, and write a journal anew that has been taken from its run."""
        if disk.OPEN_FILES_STAY or disk.is_at(self._journal.fileno(), journal_path(self.path)):
            return
        time.sleep(SYNC_SECONDS)  # its file may be about to follow it
        moved = disk.present_name(self._journal.fileno())
        if moved and moved.suffix == ".journal" and self._writer and self._writer.is_at(moved.with_suffix("")):
            self.path = moved.with_suffix("")
            template = "The run was moved while it was open, and is now {name}."
            self.notice(EventKind.MOVED, note("run.moved", template, name=self.path.name))
            return
        beside = moved and moved.parent / self.path.name
        if beside and self._writer and self._writer.is_at(beside):
            self.path = beside
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._journal = self._journal.copy_to(journal_path(self.path))
        text = "The journal was deleted or replaced, and has been written anew in full."
        self.notice(EventKind.JOURNAL, note("journal.rewritten", text))

    def _copy_to_file(self, batch: Batch, flush: bool) -> None:
        try:
            if self._writer:
                self._writer.append(batch)
            if self._writer and flush:
                self._writer.flush()
        except Exception as problem:  # no reason to stop a test: the file is rebuilt at the end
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


def _stored(path: Path | None, state: State) -> Iterator[Batch]:
    yield Batch(state)
    if path:
        with run_file(path) as stored:
            yield from (replace(batch, state=state) for batch in stored.batches())
