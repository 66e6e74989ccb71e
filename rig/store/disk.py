"""Getting bytes onto the disk for good."""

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
"""Windows lets nobody move, replace or remove a file that is open."""
_TRIES = 50
Result = TypeVar("Result")


class StorageError(Exception):
    """The disk does not take the run's data."""


def cause_of(error: OSError) -> str:
    """For a message. Windows says "denied" of a file that is merely open elsewhere."""
    cause = str(error.strerror or error).rstrip(".")
    if OPEN_FILES_STAY and isinstance(error, PermissionError):
        return f"{cause}. If another program has the file open, close it there and try again"
    return cause


def write_all(file: io.RawIOBase, data: Any) -> None:
    view = memoryview(data).cast("B")
    while view:
        view = view[file.write(view) :]


def write_durably(path: Path, text: str) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())


def write_privately(path: Path, text: str) -> None:
    """All or nothing, and for this user alone. On Windows the user's own folder sees to that."""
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
    """Whether that open file is the one under this name."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except OSError:
        return False


def present_name(descriptor: int) -> Path | None:
    """Where an open file has been moved to, if the system tells. Windows lets nobody move one."""
    with contextlib.suppress(OSError):
        if sys.platform == "darwin":
            import fcntl

            return Path(os.fsdecode(fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0")))
        return Path(os.readlink(f"/proc/self/fd/{descriptor}"))
    return None


def sync_folder(folder: Path) -> None:
    # Windows cannot open a folder, and NTFS journals its names anyway.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def retry(action: Callable[[], Result]) -> Result:
    """Windows refuses to replace, remove or write to a file while a reader or a virus scanner has it open."""
    for _ in range(_TRIES):
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(0.1)
    return action()


def replace(source: Path, target: Path) -> None:
    retry(lambda: os.replace(source, target))
    sync_folder(target.parent)


def remove(path: Path) -> None:
    retry(lambda: path.unlink(missing_ok=True))
    sync_folder(path.parent)


def discard(path: Path) -> None:
    """Tidying up, which must not hide the error that made it necessary."""
    with contextlib.suppress(OSError):
        retry(lambda: path.unlink(missing_ok=True))


class ShieldedFile(io.FileIO):
    """The file under h5py while a run is written.

    Its I/O lets other threads run, which HDF5's own does not always do, so a stalled disk cannot hold up the guards.
    It also keeps write errors to itself, because HDF5 can crash on closing a file that it failed to write.
    """

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        size = len(view)
        try:
            while view and not self.failure:
                view = view[super().write(view) :]
        except OSError as error:
            self.failure = error
        return size

    def move(self, path: Path) -> None:
        """Windows renames no open file, so it is closed and opened again, unnoticed by h5py."""
        self.close()
        replace(Path(str(self.name)), path)
        retry(lambda: io.FileIO.__init__(self, path, "r+"))

    def flush(self) -> None:
        """Nothing is buffered, and the inherited one refuses a file that has ever been closed."""

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0
