"""One engine to a run, and one to an instrument. The system frees these locks when their process dies."""

import contextlib
import errno
import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout, lock_descriptor, unlock_descriptor

from analysis.errors import InputError
from analysis.messages import error
from rig.store import disk
from rig.store.contents import journal_path

_PATIENCE = 0.5  # long enough to outlast someone who is only looking


def _lock_path(run: Path) -> Path:
    return run.with_name(f"{run.name}.lock")


def _lock(path: Path) -> FileLock:
    return FileLock(path, mode=0o666, thread_local=False, fallback_to_soft=False)


@contextlib.contextmanager
def _locked_for_reading(path: Path, patience: float) -> Iterator[bool]:
    """Whether the lock was got. It is the same lock as `_lock`'s, but works on a file that another user has made."""
    descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0))
    with contextlib.ExitStack() as held:
        held.callback(os.close, descriptor)
        deadline = time.monotonic() + patience
        while not (got := lock_descriptor(descriptor, blocking=False)) and time.monotonic() < deadline:
            time.sleep(0.02)
        if got:
            held.callback(unlock_descriptor, descriptor)  # Windows takes its time over a lock that is only closed
        yield got


def hold(descriptor: int) -> None:
    """Mark an open file as in use for as long as it is open, under whatever name.

    On Windows an open file cannot be moved or deleted, so there the lock file is enough.
    """
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX)


def is_held(path: Path) -> bool:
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
    if not run.parent.is_dir():
        raise InputError(error("run.no-folder", "its folder does not exist."), run)
    lock = _lock(_lock_path(run))
    try:
        lock.acquire(_PATIENCE)
    except (NotImplementedError, OSError) as problem:
        if isinstance(problem, Timeout | PermissionError) and _is_anothers(_lock_path(run)) and not is_owned(run):
            template = "another user's engine has left {lock} behind. Go on as that user, or delete it."
            raise InputError(error("run.lock-left-behind", template, lock=_lock_path(run).name), run) from None
        if isinstance(problem, Timeout) or is_owned(run):
            raise InputError(error("run.in-use", "an engine or another command is working on this run."), run) from None
        if isinstance(problem, OSError) and not _lock_path(run).exists() and not _can_write(run.parent):
            template = "its folder cannot be written to: {reason}."
            raise InputError(error("run.folder-unwritable", template, reason=problem.strerror), run) from None
        with contextlib.suppress(OSError):
            _lock_path(run).unlink()
        template = "no lock can be taken on this file system ({reason}). Record on a local disk."
        raise InputError(error("run.cannot-lock", template, reason=problem), run) from None
    try:
        if is_held(journal_path(run)):
            raise InputError(error("run.being-recorded", "an engine is recording this run."), run)
        yield
    finally:
        # Removed while still held where the system allows it, so that nobody can lock a file that is about to go.
        with contextlib.suppress(OSError):
            _lock_path(run).unlink()
        lock.release()
        if disk.OPEN_FILES_STAY:
            with contextlib.suppress(OSError):
                _lock_path(run).unlink()


def _is_anothers(path: Path) -> bool:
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
    if is_held(journal_path(run)):
        return True
    # Several looks, to outlast another onlooker.
    for _ in range(5):
        try:
            with _locked_for_reading(_lock_path(run), 0) as free:
                if free:
                    return False
        except OSError as problem:
            return problem.errno == errno.EBADF and is_held(_lock_path(run))  # NFS gives a reader only a shared lock
        time.sleep(0.02)
    return True


@contextlib.contextmanager
def own_device(address: str, station: str) -> Iterator[None]:
    """Held for all users of this PC, under whichever station file they reach the instrument.

    Its file stays, and in ProgramData other users may only read it, so nobody asks for more.
    """
    folder = Path(os.environ.get("PROGRAMDATA") or ("/tmp" if os.name == "posix" else tempfile.gettempdir()))
    path = folder / f"fatigue-rig-{hashlib.sha256(address.casefold().encode()).hexdigest()[:20]}.lock"
    with contextlib.ExitStack() as held:
        try:
            with contextlib.suppress(FileExistsError):
                path.touch(exist_ok=False)
                path.chmod(0o666)  # whatever this user's umask
            got = held.enter_context(_locked_for_reading(path, _PATIENCE))
        except OSError as problem:
            template = "the station's lock, {lock}, cannot be taken: {reason}."
            raise InputError(
                error("station.cannot-lock", template, lock=path, reason=problem.strerror), station
            ) from None
        if not got:
            raise InputError(
                error("station.in-use", "another engine is using this station. It takes one at a time."), station
            )
        yield
