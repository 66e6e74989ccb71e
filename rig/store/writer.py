"""This module writes the HDF5 run file. docs/run-file.md describes its layout.

Each column is a dataset that grows as batches are appended. The writer keeps a checksum of each dataset, and at the end
reads the whole file back to verify it.
"""

import contextlib
import json
import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from analysis.cycles.rows import ROW, UNITS
from analysis.events import Status
from analysis.record import Event
from rig.store import disk, seal
from rig.store.contents import FORMAT, FORMAT_VERSION, HOLD, HOLD_UNITS, Batch, Header, State, Waveform, event_details
from rig.store.waveforms import PieceCollector

# HDF5 stores a dataset in chunks. These are their lengths, in values.
_ROW_CHUNK = 1024
_INDEX_CHUNK = 256
_TEXT_CHUNK = 64
_SAMPLE_CHUNK = 32768
_CACHE_BYTES = 256 * 1024  # This is for each dataset. The default lets memory grow with the length of the run.
# Small writes are slow, so batches wait until their bytes or their number exceed these limits.
_BUFFER_BYTES = 4_000_000
_BUFFER_BATCHES = 2000
_READ_BACK_VALUES = 1 << 18  # This many values are verified at once, to limit the memory that is needed.
WAVEFORM_FILTERS: dict[str, Any] = {
    "compression": "gzip",
    "compression_opts": 1,
    "shuffle": True,
    "fletcher32": True,
}
# These give the type and the unit of each column.
_WAVEFORM_INDEX = {"cycle": ("<i8", "1"), "time": ("<f8", "s"), "start": ("<i8", "1"), "length": ("<i8", "1")}
_EVENT_NUMBERS = {"time": ("<f8", "s"), "cycle": ("<i8", "1"), "value": ("<f8", "")}
_EVENT_TEXTS = ("kind", "message", "date")


def _storable(text: str) -> str:
    """Return the text without the characters that HDF5 refuses."""
    return text.replace("\0", "").encode(errors="replace").decode()


class RunWriter:
    """This class writes one run file. It overwrites `path`, so it must be given the name of a draft."""

    def __init__(self, path: Path, header: Header, state: State) -> None:
        self.path = path
        self._header = header
        self._state = state
        self._pieces = PieceCollector()
        self._pending: list[Batch] = []
        self._pending_bytes = 0
        self._stored_zeros_and_shifts: tuple[dict[str, float] | None, ...] = (None, None)
        self._sample_count = 0
        self._datasets: dict[str, h5py.Dataset] = {}
        self._checksums: dict[str, int] = {}
        self._raw = disk.ShieldedFile(path, "w+")
        try:
            self._file = h5py.File(self._raw, "w", userblock_size=seal.BLOCK_BYTES, rdcc_nbytes=_CACHE_BYTES)
            self._lay_out()
            self.flush()
        except BaseException:
            self.abandon()
            raise

    def _lay_out(self) -> None:
        """Write the header, and create the empty datasets."""
        header = self._header
        file = self._file
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, status=Status.RUNNING.value, reason="")
        file.attrs.update(simulated=self._state.simulated, run_id=header.run_id, started=header.started)
        file.attrs["software_version"] = header.software_version
        file["program"] = _storable(header.program)
        file["station"] = _storable(header.station)
        file["setup"] = _storable(json.dumps(header.setup))
        specimen = file.create_group("specimen", track_order=True)
        specimen.attrs.update({key: _storable(text) for key, text in header.specimen.items()})
        for group, dtype, units in (("cycles", ROW, UNITS), ("preload", HOLD, HOLD_UNITS)):
            for name, unit in units.items():
                self._create(f"{group}/{name}", dtype[name], _ROW_CHUNK, unit, fletcher32=True)
        for group, columns in (("waveforms", _WAVEFORM_INDEX), ("events", _EVENT_NUMBERS)):
            for name, (type_code, unit) in columns.items():
                self._create(f"{group}/{name}", np.dtype(type_code), _INDEX_CHUNK, unit, fletcher32=True)
        for name in (*_EVENT_TEXTS, "details"):
            self._create(f"events/{name}", h5py.string_dtype(), _TEXT_CHUNK, "")
        file["waveforms"].attrs["channels"] = " ".join(header.channels)
        file["waveforms"].attrs["sample_rate"] = header.setup.get("sample_rate") or np.nan
        for name, calibration in header.channels.items():
            self._create(f"waveforms/{name}", np.dtype("<f4"), _SAMPLE_CHUNK, "", **WAVEFORM_FILTERS)
            file[f"waveforms/{name}"].attrs.update(calibration)

    def _create(self, name: str, dtype: np.dtype, chunk: int, unit: str, **filters: Any) -> None:
        fill = np.nan if dtype.kind == "f" else None
        dataset = self._file.create_dataset(
            name, (0,), dtype, maxshape=(None,), chunks=(chunk,), fillvalue=fill, **filters
        )
        if unit:
            dataset.attrs["unit"] = unit
        self._datasets[name] = dataset

    def append(self, batch: Batch) -> None:
        self._state = batch.state
        self._pending.append(replace(batch, waveforms=self._pieces.take_out_pieces(batch.waveforms)))
        self._pending_bytes += batch.size
        if self._pending_bytes > _BUFFER_BYTES or len(self._pending) > _BUFFER_BATCHES:
            self._write_pending()

    def flush(self) -> None:
        """Write all that is waiting. Raise OSError if any write to the file has failed."""
        self._write_pending()
        # A copy of the file without its journal needs the zeros to scale its waveforms.
        if (self._state.zeros, self._state.shifts) != self._stored_zeros_and_shifts:
            self._store_state()
        self._file.flush()
        self._raise_any_failure()

    def _raise_any_failure(self) -> None:
        if self._raw.failure:
            raise self._raw.failure

    def _store_state(self) -> None:
        self._file.pop("state", None)
        self._file["state"] = json.dumps(self._state.to_stored())
        self._stored_zeros_and_shifts = (self._state.zeros, self._state.shifts)

    def _write_pending(self) -> None:
        if not self._pending:
            return
        batch = Batch.joined(self._pending)
        self._pending = []
        self._pending_bytes = 0
        for group, rows in (("cycles", batch.cycles), ("preload", batch.holds)):
            for name in rows.dtype.names or ():
                self._extend(f"{group}/{name}", rows[name])
        if batch.waveforms:
            self._write_waveforms(batch.waveforms)
        self._write_events(batch.events)
        self._raise_any_failure()

    def _write_waveforms(self, waveforms: tuple[Waveform, ...]) -> None:
        """Each channel is one long dataset. An index says where each cycle's samples are in it."""
        lengths = np.array([waveform.samples.shape[1] for waveform in waveforms])
        samples = np.concatenate([waveform.samples for waveform in waveforms], axis=1)
        for name, row in zip(self._header.channels, samples, strict=True):
            self._extend(f"waveforms/{name}", row)
        self._extend("waveforms/cycle", [waveform.cycle for waveform in waveforms])
        self._extend("waveforms/time", [waveform.time for waveform in waveforms])
        self._extend("waveforms/start", self._sample_count + np.cumsum(lengths) - lengths)
        self._extend("waveforms/length", lengths)
        self._sample_count += samples.shape[1]

    def _write_events(self, events: tuple[Event, ...]) -> None:
        for name in _EVENT_NUMBERS:
            self._extend(f"events/{name}", [getattr(event, name) for event in events])
        for name in _EVENT_TEXTS:
            self._extend(f"events/{name}", [_storable(getattr(event, name)) for event in events])
        all_details = [event_details(event) for event in events]
        self._extend("events/details", [json.dumps(details) if details else "" for details in all_details])

    def _extend(self, name: str, values: Any) -> None:
        """Append values to a dataset, and add them to its checksum."""
        if len(values):
            dataset = self._datasets[name]
            array = np.ascontiguousarray(values, dataset.dtype)
            dataset.resize((len(dataset) + len(array),))
            dataset[-len(array) :] = array
            self._checksums[name] = _checksum(array, self._checksums.get(name, 0))

    def is_at(self, path: Path) -> bool:
        """Return whether the open file is the one that now has this path."""
        return disk.is_at(self._raw.fileno(), path)

    def move(self, path: Path) -> None:
        """Give the open file its real name."""
        self.flush()
        self._raw.move(path)
        self.path = path

    def finish(self) -> None:
        """Close the file, read it back and seal it. Raise OSError if it does not hold all that it was given."""
        state = self._state
        file = self._file
        try:
            self.append(Batch(state, waveforms=self._pieces.unfinished_curve()))
            # h5py takes no subclass of str, such as an enum.
            file.attrs.update(status=str(state.status), reason=_storable(state.reason), simulated=state.simulated)
            file.attrs.update(ended=state.date, outcome=str(state.outcome), outcome_cycle=state.outcome_cycle or 0)
            self._store_state()
            for name in self._header.channels:
                file[f"waveforms/{name}"].attrs["zero"] = (state.zeros or {}).get(name, 0.0)
            self.flush()
        finally:
            self.abandon()
        self._raise_any_failure()
        self._read_back()
        seal.seal(self.path)

    def abandon(self) -> None:
        """Close the file in whatever state it is. HDF5 may fail on a broken file, and that is ignored."""
        with contextlib.suppress(Exception):
            self._file.close()
        self._raw.close()

    def _read_back(self) -> None:
        with self.path.open("rb") as raw, h5py.File(raw, "r", rdcc_nbytes=_CACHE_BYTES) as file:
            file.visititems(_read_attributes)
            is_correct = file.attrs["run_id"] == self._header.run_id and file.attrs["status"] == self._state.status
            for name, expected in self._checksums.items():
                if _dataset_checksum(file[name]) != expected:
                    is_correct = False
        if not is_correct:
            raise OSError("the file does not read back as it was written")


def _read_attributes(name: str, item: h5py.HLObject) -> None:
    """Read all attributes of a group or a dataset, so that a damaged one raises an error."""
    list(item.attrs.values())


def _dataset_checksum(dataset: h5py.Dataset) -> int:
    checksum = 0
    for start in range(0, len(dataset), _READ_BACK_VALUES):
        checksum = _checksum(dataset[start : start + _READ_BACK_VALUES], checksum)
    return checksum


def _checksum(array: np.ndarray, start: int) -> int:
    """Return the CRC-32 of an array of numbers or of texts, continued from the checksum `start`."""
    if array.dtype.kind == "O":
        return zlib.crc32(b"".join(text if isinstance(text, bytes) else text.encode() for text in array), start)
    return zlib.crc32(array.data, start)


def build(path: Path, header: Header, batches: Iterable[Batch]) -> None:
    """Write a whole run beside `path`, and put it in its place only when it is verified."""
    draft = path.with_name(f"{path.name}.draft")
    try:
        writer = RunWriter(draft, header, State())
        try:
            for batch in batches:
                writer.append(batch)
            writer.finish()
        finally:
            writer.abandon()
        disk.replace(draft, path)
    finally:
        disk.discard(draft)
