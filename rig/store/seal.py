"""A finished run's checksum: SHA-256 of the whole file, kept in the HDF5 user block at its start."""

import hashlib
import os
from pathlib import Path
from typing import BinaryIO

from rig.store import disk

BLOCK_BYTES = 512
_LEAD = b"fatigue-rig run file. SHA-256 of all that follows these 512 bytes: "


def _block(file: BinaryIO) -> bytes:
    file.seek(BLOCK_BYTES)
    digest = hashlib.sha256()
    while chunk := file.read(1 << 20):
        digest.update(chunk)
    return (_LEAD + digest.hexdigest().encode() + b"\n").ljust(BLOCK_BYTES, b"\0")


def seal(path: Path) -> None:
    with disk.retry(lambda: path.open("r+b")) as file:
        block = _block(file)
        file.seek(0)
        file.write(block)
        file.flush()
        os.fsync(file.fileno())


def is_sealed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_LEAD)) == _LEAD


def is_intact(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(BLOCK_BYTES) == _block(file)
