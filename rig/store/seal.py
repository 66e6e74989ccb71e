"""A finished run file is sealed with a checksum, so that any later change or damage can be detected.

The checksum is the SHA-256 of the rest of the file. It is kept as text in the first bytes, the user block, which HDF5
leaves to the application.
"""

import hashlib
import os
from pathlib import Path
from typing import BinaryIO

from rig.store import disk

BLOCK_BYTES = 512
_CHUNK_BYTES = 1 << 20
_LEAD = b"fatigue-rig run file. SHA-256 of all that follows these 512 bytes: "


def _user_block_for(file: BinaryIO) -> bytes:
    """Return the user block that matches the file's present contents."""
    file.seek(BLOCK_BYTES)
    digest = hashlib.sha256()
    chunk = file.read(_CHUNK_BYTES)
    while chunk:
        digest.update(chunk)
        chunk = file.read(_CHUNK_BYTES)
    return (_LEAD + digest.hexdigest().encode() + b"\n").ljust(BLOCK_BYTES, b"\0")


def seal(path: Path) -> None:
    """Write the checksum into a closed run file, and sync the file."""
    with disk.retry(lambda: path.open("r+b")) as file:
        block = _user_block_for(file)
        file.seek(0)
        file.write(block)
        file.flush()
        os.fsync(file.fileno())


def is_sealed(path: Path) -> bool:
    """Return whether the file has a checksum, whether right or wrong."""
    with path.open("rb") as file:
        return file.read(len(_LEAD)) == _LEAD


def is_intact(path: Path) -> bool:
    """Return whether the file has a checksum that matches its contents."""
    with path.open("rb") as file:
        stored_block = file.read(BLOCK_BYTES)
        return stored_block == _user_block_for(file)
