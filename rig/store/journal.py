"""The journal: an append-only chain of checksummed frames, from which the run file can be rebuilt.

A frame is a marker, its payload's length, its sequence number and a CRC-32, then the payload: the length of a JSON
description, that description, and the arrays that it lists. Frame 0 is the header, which is written twice.
"""

import io
import json
import os
import shutil
import struct
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from analysis.cycles.rows import ROW, UNITS, blank_rows
from analysis.errors import InputError
from analysis.messages import error
from analysis.record import Event
from rig.store import disk, locks
from rig.store.contents import FORMAT_VERSION, HOLD, ROW_OF_VERSION, Batch, Header, State, Waveform, event_details
from rig.store.message_details import with_details

_MARKER = b"\x89FRJ"
_FRAME = struct.Struct("<4sIII")
_LENGTH = struct.Struct("<I")
_HEADER_SPACING = 8192  # so that one bad sector cannot take both copies
_SEARCH = 1 << 20


def _checksum(salt: int, sequence: int, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(_LENGTH.pack(sequence), salt))


def _salt(header: Header) -> int:
    """After a power cut a file can show blocks of a deleted one; another run's frames must not pass."""
    return zlib.crc32(header.run_id.encode())


def _frame(salt: int, sequence: int, description: dict[str, Any], arrays: list[np.ndarray]) -> bytes:
    text = json.dumps(description, separators=(",", ":")).encode()
    payload = b"".join([_LENGTH.pack(len(text)), text, *(array.tobytes() for array in arrays)])
    return _FRAME.pack(_MARKER, len(payload), sequence, _checksum(salt, sequence, payload)) + payload


def _description(payload: bytes) -> tuple[dict[str, Any], int]:
    end = _LENGTH.size + _LENGTH.unpack_from(payload)[0]
    return json.loads(payload[_LENGTH.size : end]), end


class JournalWriter:
    def __init__(self, path: Path, header: Header | None = None, *, resuming: "JournalWriter | None" = None) -> None:
        """Start a journal with `header`, or go on with one that was closed and has been moved to `path`."""
        self._file = disk.retry(lambda: io.FileIO(path, "a+")) if resuming else io.FileIO(path, "w+")
        locks.hold(self._file.fileno())
        self._salt: int = resuming._salt if resuming else 0
        self._sequence: int = resuming._sequence if resuming else 0
        if header:
            self._salt = _salt(header)
            frame = _frame(0, 0, {"format_version": FORMAT_VERSION, "header": asdict(header)}, [])
            try:
                disk.write_all(self._file, frame + bytes(_HEADER_SPACING) + frame)
            except OSError:
                self._file.close()
                raise

    def append(self, batch: Batch) -> None:
        description = {
            "state": {key: value for key, value in batch.state.to_stored().items() if value not in (None, "")},
            "rows": [len(batch.cycles), len(batch.holds)],
            "columns": len(UNITS),
            "waveforms": [[waveform.cycle, waveform.time, waveform.samples.shape[1]] for waveform in batch.waveforms],
            "events": [_stored_event(event) for event in batch.events],
        }
        arrays = [batch.cycles, batch.holds, *(waveform.samples for waveform in batch.waveforms)]
        self._sequence += 1
        disk.write_all(self._file, _frame(self._salt, self._sequence, description, arrays))

    def fileno(self) -> int:
        return self._file.fileno()

    def copy_to(self, path: Path) -> "JournalWriter":
        """All that it holds, wherever its own name has gone. The copy takes over."""
        draft = path.with_name(f"{path.name}.restored")
        with draft.open("wb") as copy:
            self._file.seek(0)
            shutil.copyfileobj(self._file, copy)
        successor = JournalWriter(draft, resuming=self)
        successor.sync()
        disk.replace(draft, path)
        self.close()
        return successor

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


class JournalReader:
    """Reads what is sound. It can be asked again and again while the journal grows, and holds no file open between."""

    def __init__(self, path: Path, spare_header: Header | None = None, spare_version: int = FORMAT_VERSION) -> None:
        self.path = path
        self.gaps = 0
        """Damaged stretches with sound frames after them. A power cut leaves none: it only tears the end."""
        self._position = self._sequence = 0
        self._version = spare_version
        header = self._read_header() or spare_header
        if header is None:
            raise InputError(error("journal.destroyed", "is not a journal, or its beginning is destroyed."), path)
        self.header = header

    def _read_header(self) -> Header | None:
        with self.path.open("rb") as file:
            for _, payload in _frames(file, 0, 0, give_up_at=4 * _SEARCH):
                description, _ = _description(payload[_FRAME.size :])
                if description["format_version"] > FORMAT_VERSION:
                    raise InputError(
                        error("file.newer-format", "was written by a newer fatigue-rig. Upgrade to read it."), self.path
                    )
                self._version = description["format_version"]
                return Header(**description["header"])
        return None

    def batches(self) -> Iterator[Batch]:
        """Those that have not been read yet."""
        with self.path.open("rb") as file:
            for end, frame in _frames(file, self._position, _salt(self.header)):
                sequence = _FRAME.unpack_from(frame)[2]
                if sequence > self._sequence:
                    self.gaps += sequence > self._sequence + 1
                    self._position, self._sequence = end, sequence
                    yield self._batch(frame[_FRAME.size :])

    def _batch(self, payload: bytes) -> Batch:
        description, offset = _description(payload)

        def take(dtype: np.dtype, count: int) -> np.ndarray:
            nonlocal offset
            array = np.frombuffer(payload, dtype, count, offset)
            offset += array.nbytes
            return array

        row = _row_with(description["columns"]) if "columns" in description else ROW_OF_VERSION[self._version]
        cycles = take(row, description["rows"][0])
        if cycles.dtype != ROW:
            stored = cycles
            cycles = blank_rows(len(stored))
            cycles[list(stored.dtype.names or ())] = stored
        holds = take(HOLD, description["rows"][1])
        rows = len(self.header.channels)
        waveforms = tuple(
            Waveform(cycle, time, take(np.dtype("<f4"), rows * length).reshape(rows, length))
            for cycle, time, length in description["waveforms"]
        )
        events = tuple(_restored_event(event) for event in description["events"])
        return Batch(State.from_stored(description["state"]), cycles, holds, waveforms, events)


def _stored_event(event: Event) -> dict[str, Any]:
    details = event_details(event)
    return {**vars(event), "details": details} if details else vars(event)


def _restored_event(data: dict[str, Any]) -> Event:
    details = data.pop("details", None)
    data["message"] = with_details(data["message"], details)
    return Event(**data)


def _row_with(columns: int) -> np.dtype:
    return ROW if columns == len(UNITS) else np.dtype(ROW.descr[:columns])


def _frames(file: BinaryIO, position: int, salt: int, give_up_at: int | None = None) -> Iterator[tuple[int, bytes]]:
    """Each frame that passes its checksum, with the position after it."""
    size = os.fstat(file.fileno()).st_size
    while position + _FRAME.size <= min(size, give_up_at or size):
        file.seek(position)
        start = file.read(_FRAME.size)
        marker, length, sequence, checksum = _FRAME.unpack(start)
        if marker == _MARKER and _LENGTH.size <= length <= size - position - _FRAME.size:
            payload = file.read(length)
            if checksum == _checksum(salt, sequence, payload):
                position += _FRAME.size + length
                yield position, start + payload
                continue
        file.seek(position + 1)
        found = file.read(_SEARCH).find(_MARKER)
        position += 1 + found if found >= 0 else _SEARCH - len(_MARKER)
