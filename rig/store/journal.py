"""The journal is the safe record of a running test. The run's HDF5 file can always be rebuilt from it.

It is a series of frames, and is only ever appended to. So a crash or a power cut can damage only its end. A frame has:

1. A prefix: a marker, the length of the payload, a sequence number and a CRC-32 checksum.
2. A payload: the length of a JSON description, that description, and the bytes of the arrays that it lists.

Frame 0 holds the run's header, and is written twice. Each later frame holds one `Batch`. After a damaged frame, a
reader searches for the next marker and goes on from there.

The checksums of the batches start from a salt, which comes from the run's id. After a power cut a file can show blocks
of a deleted file, and the salt keeps the frames of another run from passing as this run's.
"""

import io
import json
import os
import shutil
import struct
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from analysis.cycles.rows import ROW, UNITS, blank_rows
from analysis.errors import InputError
from analysis.messages import error
from analysis.record import Event
from rig.store import disk, locks
from rig.store.contents import FORMAT_VERSION, HOLD, ROW_OF_VERSION, Batch, Header, State, Waveform, event_details
from rig.store.message_details import with_details

_MARKER = b"\x89FRJ"
_PREFIX = struct.Struct("<4sIII")  # These are the marker, the payload's length, the sequence number and the checksum.
_UINT32 = struct.Struct("<I")
_HEADER_SALT = 0  # The run's id is not known until the header has been read.
_HEADER_SPACING_BYTES = 8192  # The header's two copies are this far apart, so that one bad sector cannot destroy both.
_SEARCH_BYTES = 1 << 20  # This much is read at once in the search for a marker.
_HEADER_SEARCH_BYTES = 4 * _SEARCH_BYTES  # The header is looked for only in this many bytes at the start of the file.


class _Frame(NamedTuple):
    sequence: int
    payload: bytes
    end: int
    """The position in the file just after this frame."""


def _checksum(salt: int, sequence: int, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(_UINT32.pack(sequence), salt))


def _salt(header: Header) -> int:
    return zlib.crc32(header.run_id.encode())


def _encode_frame(salt: int, sequence: int, description: dict[str, Any], arrays: list[np.ndarray]) -> bytes:
    text = json.dumps(description, separators=(",", ":")).encode()
    payload = b"".join([_UINT32.pack(len(text)), text, *(array.tobytes() for array in arrays)])
    return _PREFIX.pack(_MARKER, len(payload), sequence, _checksum(salt, sequence, payload)) + payload


def _read_description(payload: bytes) -> tuple[dict[str, Any], int]:
    """Return a payload's description, and the offset at which its arrays begin."""
    (length,) = _UINT32.unpack_from(payload)
    end = _UINT32.size + length
    return json.loads(payload[_UINT32.size : end]), end


class JournalWriter:
    """This class appends batches to a journal. They are safe on the disk only after `sync`."""

    def __init__(self, path: Path, header: Header | None = None, *, resuming: "JournalWriter | None" = None) -> None:
        """Start a new journal with `header`, or go on with the journal of `resuming`, which is now at `path`."""
        if resuming:
            self._file = disk.retry(lambda: io.FileIO(path, "a+"))
            self._salt: int = resuming._salt
            self._sequence: int = resuming._sequence
            locks.hold(self._file.fileno())
        else:
            assert header
            self._file = io.FileIO(path, "w+")
            self._salt = _salt(header)
            self._sequence = 0
            locks.hold(self._file.fileno())
            self._write_header(header)

    def _write_header(self, header: Header) -> None:
        frame = _encode_frame(_HEADER_SALT, 0, {"format_version": FORMAT_VERSION, "header": asdict(header)}, [])
        try:
            disk.write_all(self._file, frame + bytes(_HEADER_SPACING_BYTES) + frame)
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
        disk.write_all(self._file, _encode_frame(self._salt, self._sequence, description, arrays))

    def fileno(self) -> int:
        return self._file.fileno()

    def copy_to(self, path: Path) -> "JournalWriter":
        """Copy the whole journal to `path`, close this writer, and return one for the copy.

        The copy is made from the open file, so this works even after the journal has been deleted.
        """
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
    """This class reads the undamaged frames of a journal.

    `batches` can be called again and again while the journal grows. No file stays open between the calls.
    """

    def __init__(self, path: Path, spare_header: Header | None = None, spare_version: int = FORMAT_VERSION) -> None:
        """The spare header and format version are used if both copies of the journal's own header are destroyed."""
        self.path = path
        self.gaps = 0
        """The number of places at which frames are missing between good ones. A power cut leaves none."""
        self._position = 0
        self._sequence = 0
        self._version = spare_version
        header = self._read_header() or spare_header
        if header is None:
            raise InputError(error("journal.destroyed", "is not a journal, or its beginning is destroyed."), path)
        self.header = header

    def _read_header(self) -> Header | None:
        with self.path.open("rb") as file:
            frame = next(_good_frames(file, 0, _HEADER_SALT, give_up_at=_HEADER_SEARCH_BYTES), None)
        if frame is None:
            return None
        description, _ = _read_description(frame.payload)
        if description["format_version"] > FORMAT_VERSION:
            cause = error("file.newer-format", "was written by a newer fatigue-rig. Upgrade to read it.")
            raise InputError(cause, self.path)
        self._version = description["format_version"]
        return Header(**description["header"])

    def batches(self) -> Iterator[Batch]:
        """Yield the batches that have not been read yet."""
        with self.path.open("rb") as file:
            for frame in _good_frames(file, self._position, _salt(self.header)):
                if frame.sequence <= self._sequence:
                    continue
                if frame.sequence > self._sequence + 1:
                    self.gaps += 1
                self._position = frame.end
                self._sequence = frame.sequence
                yield self._decode_batch(frame.payload)

    def _decode_batch(self, payload: bytes) -> Batch:
        description, offset = _read_description(payload)
        cycle_count, hold_count = description["rows"]

        stored_cycles = np.frombuffer(payload, self._row_type(description), cycle_count, offset)
        offset += stored_cycles.nbytes
        holds = np.frombuffer(payload, HOLD, hold_count, offset)
        offset += holds.nbytes

        channel_count = len(self.header.channels)
        waveforms = []
        for cycle, time, length in description["waveforms"]:
            samples = np.frombuffer(payload, "<f4", channel_count * length, offset)
            offset += samples.nbytes
            waveforms.append(Waveform(cycle, time, samples.reshape(channel_count, length)))

        state = State.from_stored(description["state"])
        events = tuple(_restored_event(event) for event in description["events"])
        return Batch(state, _with_all_columns(stored_cycles), holds, tuple(waveforms), events)

    def _row_type(self, description: dict[str, Any]) -> np.dtype:
        """Return the type of a frame's rows of cycles. An earlier release wrote fewer columns, in the same order."""
        if "columns" not in description:
            return ROW_OF_VERSION[self._version]
        return _row_type_with(description["columns"])


@cache
def _row_type_with(column_count: int) -> np.dtype:
    return np.dtype(ROW.descr[:column_count])


def _with_all_columns(stored: np.ndarray) -> np.ndarray:
    """Return rows of cycles with blanks for the columns that they lack."""
    if stored.dtype == ROW:
        return stored
    rows = blank_rows(len(stored))
    rows[list(stored.dtype.names or ())] = stored
    return rows


def _stored_event(event: Event) -> dict[str, Any]:
    details = event_details(event)
    return {**vars(event), "details": details} if details else vars(event)


def _restored_event(data: dict[str, Any]) -> Event:
    details = data.pop("details", None)
    data["message"] = with_details(data["message"], details)
    return Event(**data)


def _good_frames(file: BinaryIO, position: int, salt: int, give_up_at: int | None = None) -> Iterator[_Frame]:
    """Yield each frame from `position` on that passes its checksum. No frame is looked for beyond `give_up_at`."""
    size = os.fstat(file.fileno()).st_size
    search_end = min(size, give_up_at) if give_up_at else size
    while position + _PREFIX.size <= search_end:
        frame = _frame_at(file, position, salt, size)
        if frame:
            yield frame
            position = frame.end
        else:
            position = _next_possible_frame(file, position)


def _frame_at(file: BinaryIO, position: int, salt: int, file_size: int) -> _Frame | None:
    """Return the frame that begins at this position, or None if there is no whole and undamaged one."""
    file.seek(position)
    marker, length, sequence, checksum = _PREFIX.unpack(file.read(_PREFIX.size))
    end = position + _PREFIX.size + length
    if marker != _MARKER or length < _UINT32.size or end > file_size:
        return None
    payload = file.read(length)
    if checksum != _checksum(salt, sequence, payload):
        return None
    return _Frame(sequence, payload, end)


def _next_possible_frame(file: BinaryIO, position: int) -> int:
    """Return the position of the next marker after this one, or the position from which the search must go on."""
    file.seek(position + 1)
    offset = file.read(_SEARCH_BYTES).find(_MARKER)
    if offset < 0:
        return position + _SEARCH_BYTES - len(_MARKER)  # A marker may have been cut by the end of what was read.
    return position + 1 + offset
