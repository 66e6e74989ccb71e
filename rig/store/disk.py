"""These file operations survive a power cut, and work on Windows too.

The system keeps written data in memory for a while. To sync a file is to wait until its data are on the disk. A new or
removed name is on the disk only when its folder has been synced as well.
"""

import contextlib
import io
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

OPEN_FILES_STAY = sys.platform == "win32"
"""Whether an open file cannot be moved, replaced or removed, as on Windows."""
_TRIES = 50  # This many tries, with the pause below, give a virus scanner 5 s to close a file.
_RETRY_SECONDS = 0.1
Result = TypeVar("Result")


class StorageError(Exception):
    """The disk does not take the run's data."""


def cause_of(error: OSError) -> str:
    """Return the cause of an error, for a message. Windows says "denied" of a file that is only open elsewhere."""
    cause = str(error.strerror or error).rstrip(".")
    if OPEN_FILES_STAY and isinstance(error, PermissionError):
        return f"{cause}. If another program has the file open, close it there and try again"
    return cause


def write_all(file: io.RawIOBase, data: Any) -> None:
    """Write all of the data. An unbuffered file may take only a part in one call."""
    unwritten = memoryview(data).cast("B")
    while unwritten:
        count = file.write(unwritten)
        unwritten = unwritten[count:]


def write_durably(path: Path, text: str) -> None:
    """Write a text file, and sync it."""
    with path.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def write_privately(path: Path, text: str) -> None:
    """Replace a text file in one step with one that only this user can read.

    On Windows the file has the rights of its folder, so it must be in the user's own folder.
    """
    descriptor, draft = tempfile.mkstemp(".draft", f"{path.name}.", path.parent)
    try:
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        replace(Path(draft), path)
    finally:
        discard(Path(draft))


def is_at(descriptor: int, path: Path) -> bool:
    """Return whether this open file is the one that now has this path."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except OSError:
        return False


def current_path(descriptor: int) -> Path | None:
    """Return the path that an open file has now, even if it was moved. Return None if the system does not tell."""
    with contextlib.suppress(OSError):
        if sys.platform == "darwin":
            import fcntl

            padded_name = fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024))
            return Path(os.fsdecode(padded_name.rstrip(b"\0")))
        return Path(os.readlink(f"/proc/self/fd/{descriptor}"))
    return None


def sync_folder(folder: Path) -> None:
    # This fails on Windows, which cannot open a folder. Its file system, NTFS, keeps names safe by itself.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def retry(action: Callable[[], Result]) -> Result:
    """Call `action`, and try again for some seconds while permission is denied.

    Windows refuses to replace, remove or write to a file while a reader or a virus scanner has it open.
    """
    for _ in range(_TRIES):
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(_RETRY_SECONDS)
    return action()


def replace(source: Path, target: Path) -> None:
    retry(lambda: os.replace(source, target))
    sync_folder(target.parent)


def remove(path: Path) -> None:
    retry(lambda: path.unlink(missing_ok=True))
    sync_folder(path.parent)


def discard(path: Path) -> None:
    """Remove a file if that is possible. A failure is ignored, so that it cannot hide an earlier error."""
    with contextlib.suppress(OSError):
        retry(lambda: path.unlink(missing_ok=True))


class ShieldedFile(io.FileIO):
    """h5py writes a run through this file object, which protects the engine from the disk in two ways.

    Other threads can run while it waits for the disk. That is not always so with HDF5's own file access, where a
    stalled disk could hold up the safety checks. And a write error is kept in `failure` and not raised, because HDF5
    can crash when it closes a file that it failed to write.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        unwritten = memoryview(data).cast("B")
        size = len(unwritten)
        try:
            while unwritten and not self.failure:
                count = super().write(unwritten)
                unwritten = unwritten[count:]
        except OSError as error:
            self.failure = error
        return size

    def move(self, path: Path) -> None:
        """Rename the file. Windows cannot rename an open one, so it is closed and opened again, unnoticed by h5py."""
        self.close()
        replace(Path(str(self.name)), path)
        retry(lambda: io.FileIO.__init__(self, path, "r+"))

    def flush(self) -> None:
        """Do nothing, since nothing is buffered. The inherited method refuses a file that has ever been closed."""

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0
