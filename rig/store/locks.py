"""These locks let only one process work on a run, and only one use an instrument.

The process that has a run's lock owns the run. That lock is a file beside the run. An engine also holds a lock on the
open journal itself, which stays with the journal if someone moves the run or deletes the lock file. The system frees
all of these locks when their process dies.
"""

import contextlib
import errno
import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from filelock import FileLock, Timeout, lock_descriptor, unlock_descriptor

from analysis.errors import InputError
from analysis.messages import error
from rig.store import disk
from rig.store.contents import journal_path

# A process that only asks whether a run is owned takes its lock for a moment. So a lock that is taken is tried again,
# for longer than that moment, before it counts as owned.
_WAIT_SECONDS = 0.5
_POLL_SECONDS = 0.02
_OWNERSHIP_POLLS = 5


def _lock_path(run: Path) -> Path:
    return run.with_name(f"{run.name}.lock")


def _lock(path: Path) -> FileLock:
    return FileLock(path, mode=0o666, thread_local=False, fallback_to_soft=False)


@contextlib.contextmanager
def _try_lock_read_only(path: Path, wait_seconds: float) -> Iterator[bool]:
    """Try to lock an existing file for the block, and yield whether that succeeded.

    It is the same lock as that of `_lock`, but it also works on a file that another user has made.
    """
    descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0))
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(os.close, descriptor)
        deadline = time.monotonic() + wait_seconds
        is_locked = lock_descriptor(descriptor, blocking=False)
        while not is_locked and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            is_locked = lock_descriptor(descriptor, blocking=False)
        if is_locked:
            cleanup.callback(unlock_descriptor, descriptor)  # Windows is slow to free a lock whose file is only closed.
        yield is_locked


def hold(descriptor: int) -> None:
    """Mark an open file as in use for as long as it is open, even if it is renamed.

    On Windows an open file cannot be moved or deleted, so there the lock file is enough.
    """
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX)


def is_held(path: Path) -> bool:
    """Return whether a live process has marked this file with `hold`. On Windows this is always false."""
    if sys.platform != "win32":
        import fcntl

        try:
            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


@contextlib.contextmanager
def own_run(run: Path) -> Iterator[None]:
    """Own a run for the block. Raise InputError if another process owns it, or if it cannot be locked."""
    if not run.parent.is_dir():
        raise InputError(error("run.no-folder", "its folder does not exist."), run)
    lock = _lock(_lock_path(run))
    try:
        lock.acquire(_WAIT_SECONDS)
    except (NotImplementedError, OSError) as problem:
        _refuse_run(run, problem)
    try:
        if is_held(journal_path(run)):
            raise InputError(error("run.being-recorded", "an engine is recording this run."), run)
        yield
    finally:
        # Where the system allows it, the file is removed while it is still locked. Then nobody can lock it in between.
        _remove_lock_file(run)
        lock.release()
        if disk.OPEN_FILES_STAY:
            _remove_lock_file(run)


def _remove_lock_file(run: Path) -> None:
    with contextlib.suppress(OSError):
        _lock_path(run).unlink()


def _refuse_run(run: Path, problem: Exception) -> NoReturn:
    """Raise the InputError that explains why a run's lock could not be taken."""
    lock_path = _lock_path(run)
    if isinstance(problem, Timeout | PermissionError) and _belongs_to_another_user(lock_path) and not is_owned(run):
        template = "another user's engine has left {lock} behind. Continue as that user, or delete it."
        cause = error("run.lock-left-behind", template, lock=lock_path.name)
    elif isinstance(problem, Timeout) or is_owned(run):
        cause = error("run.in-use", "an engine or another command is working on this run.")
    elif isinstance(problem, OSError) and not lock_path.exists() and not _can_write(run.parent):
        cause = error("run.folder-unwritable", "its folder cannot be written to: {reason}.", reason=problem.strerror)
    else:
        _remove_lock_file(run)
        template = "no lock can be taken on this file system ({reason}). Record on a local disk."
        cause = error("run.cannot-lock", template, reason=problem)
    raise InputError(cause, run) from None


def _belongs_to_another_user(path: Path) -> bool:
    try:
        os.close(os.open(path, os.O_RDWR))
    except OSError as problem:
        return isinstance(problem, PermissionError) and path.exists()
    return False


def _can_write(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def is_owned(run: Path) -> bool:
    """Return whether a live process owns this run."""
    if is_held(journal_path(run)):
        return True
    for _ in range(_OWNERSHIP_POLLS):
        try:
            with _try_lock_read_only(_lock_path(run), 0) as is_free:
                if is_free:
                    return False
        except OSError as problem:
            # On NFS a reader gets this error, because it may take only a shared lock. `is_held` takes such a lock.
            return problem.errno == errno.EBADF and is_held(_lock_path(run))
        time.sleep(_POLL_SECONDS)
    return True


def _folder_of_all_users() -> Path:
    if os.environ.get("PROGRAMDATA"):
        return Path(os.environ["PROGRAMDATA"])
    return Path("/tmp" if os.name == "posix" else tempfile.gettempdir())


@contextlib.contextmanager
def own_device(address: str, station: str) -> Iterator[None]:
    """Own the instrument at this address for the block. Raise InputError, which names `station`, if it is in use.

    The lock applies to all users of this PC, and to all station files with that address. Its file is never removed.
    It is opened only for reading, since on Windows other users may not write to it.
    """
    address_hash = hashlib.sha256(address.casefold().encode()).hexdigest()[:20]
    path = _folder_of_all_users() / f"fatigue-rig-{address_hash}.lock"
    with contextlib.ExitStack() as cleanup:
        try:
            with contextlib.suppress(FileExistsError):
                path.touch(exist_ok=False)
                path.chmod(0o666)  # This user's umask must not shut other users out.
            is_locked = cleanup.enter_context(_try_lock_read_only(path, _WAIT_SECONDS))
        except OSError as problem:
            template = "the station's lock, {lock}, cannot be taken: {reason}."
            cause = error("station.cannot-lock", template, lock=path, reason=problem.strerror)
            raise InputError(cause, station) from None
        if not is_locked:
            cause = error("station.in-use", "another engine is using this station. A station runs one test at a time.")
            raise InputError(cause, station)
        yield
