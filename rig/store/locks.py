"""One engine to a run, and one to an instrument. The system frees these locks when their process dies."""

import contextlib
import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from analysis.errors import InputError
from rig.store.contents import journal_path

_PATIENCE = 0.5  # long enough to outlast someone who is only looking


def _lock_path(run: Path) -> Path:
    return run.with_name(f"{run.name}.lock")


def _lock(path: Path) -> FileLock:
    return FileLock(path, mode=0o666, thread_local=False, fallback_to_soft=False)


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
        raise InputError("its folder does not exist.", run)
    lock = _lock(_lock_path(run))
    try:
        lock.acquire(_PATIENCE)
    except Timeout:
        raise InputError("an engine or another command is working on this run.", run) from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and not _lock_path(run).exists() and not _can_write(run.parent):
            raise InputError(f"its folder cannot be written to: {error.strerror}.", run) from None
        with contextlib.suppress(OSError):
            _lock_path(run).unlink()
        raise InputError(f"no lock can be taken on this file system ({error}). Record on a local disk.", run) from None
    try:
        if is_held(journal_path(run)):
            raise InputError("an engine is recording this run.", run)
        yield
    finally:
        # Removed while still held where the system allows it, so that nobody can lock a file that is about to go.
        with contextlib.suppress(OSError):
            _lock_path(run).unlink()
        lock.release()
        if os.name == "nt":
            with contextlib.suppress(OSError):
                _lock_path(run).unlink()


def _can_write(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def is_owned(run: Path) -> bool:
    if is_held(journal_path(run)):
        return True
    # Several looks, to outlast another onlooker. Waiting for the lock instead would make its file anew.
    for _ in range(5):
        if not _lock_path(run).exists():
            return False
        try:
            with _lock(_lock_path(run)).acquire(0):
                return False
        except Timeout:
            time.sleep(0.02)
        except (NotImplementedError, OSError):
            return False
    return True


@contextlib.contextmanager
def own_device(address: str, station: str) -> Iterator[None]:
    """Held for all users of this PC, under whichever station file they reach the instrument."""
    folder = Path(os.environ.get("PROGRAMDATA") or ("/tmp" if os.name == "posix" else tempfile.gettempdir()))
    lock = _lock(folder / f"fatigue-rig-{hashlib.sha256(address.casefold().encode()).hexdigest()[:20]}.lock")
    try:
        lock.acquire(_PATIENCE)
    except Timeout:
        raise InputError("another engine is using this station. It takes one at a time.", station) from None
    except OSError as error:
        raise InputError(f"the station's lock, {lock.lock_file}, cannot be taken: {error.strerror}.", station) from None
    try:
        yield
    finally:
        lock.release()
