"""Writing the HDF5 run file. docs/run-file.md describes its layout."""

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
from rig.store import disk, seal
from rig.store.contents import FORMAT, FORMAT_VERSION, HOLD, HOLD_UNITS, Batch, Header, State, event_details
from rig.store.waveforms import Pieces

_ROW_CHUNK, _EVENT_CHUNK, _SAMPLE_CHUNK = 1024, 64, 32768
_CACHE_BYTES = 256 * 1024  # for each dataset; the default lets memory grow with the length of the run
_BUFFER_BYTES = 4_000_000
_BUFFER_BATCHES = 2000
WAVEFORM_FILTERS: dict[str, Any] = {
    "compression": "gzip",
    "compression_opts": 1,
    "shuffle": True,
    "fletcher32": True,
}
_INDEX = {"cycle": ("<i8", "1"), "time": ("<f8", "s"), "start": ("<i8", "1"), "length": ("<i8", "1")}
_EVENT_NUMBERS = {"time": ("<f8", "s"), "cycle": ("<i8", "1"), "value": ("<f8", "")}
EVENT_TEXTS = ("kind", "message", "date")


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()


class RunWriter:
    """Overwrites `path`, which is therefore always a draft."""

    def __init__(self, path: Path, header: Header, state: State) -> None:
        self.path, self._header, self._state = path, header, state
        self._pieces = Pieces()
        self._pending: list[Batch] = []
        self._stored_zeros: tuple[dict[str, float] | None, ...] = None, None
        self._pending_bytes = self._samples = 0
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
        header, file = self._header, self._file
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, status=Status.RUNNING.value, reason="")
        file.attrs.update(simulated=self._state.simulated, run_id=header.run_id, started=header.started)
        file.attrs["software_version"] = header.software_version
        for name, text in (
            ("program", header.program),
            ("station", header.station),
            ("setup", json.dumps(header.setup)),
        ):
            file[name] = _storable(text)
        sheet = file.create_group("specimen", track_order=True)
        sheet.attrs.update({key: _storable(text) for key, text in header.specimen.items()})
        for group, dtype, units in (("cycles", ROW, UNITS), ("preload", HOLD, HOLD_UNITS)):
            for name, unit in units.items():
                self._create(f"{group}/{name}", dtype[name], _ROW_CHUNK, unit, fletcher32=True)
        for group, columns in (("waveforms", _INDEX), ("events", _EVENT_NUMBERS)):
            for name, (code, unit) in columns.items():
                self._create(f"{group}/{name}", np.dtype(code), _EVENT_CHUNK * 4, unit, fletcher32=True)
        for name in (*EVENT_TEXTS, "details"):
            self._create(f"events/{name}", h5py.string_dtype(), _EVENT_CHUNK, "")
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
        self._pending.append(replace(batch, waveforms=self._pieces.taken_from(batch.waveforms)))
        self._pending_bytes += batch.size
        if self._pending_bytes > _BUFFER_BYTES or len(self._pending) > _BUFFER_BATCHES:
            self._write_pending()

    def flush(self) -> None:
        self._write_pending()
        if (self._state.zeros, self._state.shifts) != self._stored_zeros:  # a file without its journal needs them
            self._store_state()
        self._file.flush()
        if self._raw.failure:
            raise self._raw.failure

    def _store_state(self) -> None:
        self._file.pop("state", None)
        self._file["state"] = json.dumps(self._state.to_stored())
        self._stored_zeros = self._state.zeros, self._state.shifts

    def _write_pending(self) -> None:
        if not self._pending:
            return
        batch, self._pending, self._pending_bytes = Batch.joined(self._pending), [], 0
        for group, rows in (("cycles", batch.cycles), ("preload", batch.holds)):
            for name in rows.dtype.names or ():
                self._extend(f"{group}/{name}", rows[name])
        if batch.waveforms:
            lengths = np.array([waveform.samples.shape[1] for waveform in batch.waveforms])
            samples = np.concatenate([waveform.samples for waveform in batch.waveforms], axis=1)
            for name, row in zip(self._header.channels, samples, strict=True):
                self._extend(f"waveforms/{name}", row)
            self._extend("waveforms/cycle", [waveform.cycle for waveform in batch.waveforms])
            self._extend("waveforms/time", [waveform.time for waveform in batch.waveforms])
            self._extend("waveforms/start", self._samples + np.cumsum(lengths) - lengths)
            self._extend("waveforms/length", lengths)
            self._samples += samples.shape[1]
        for name in _EVENT_NUMBERS:
            self._extend(f"events/{name}", [getattr(event, name) for event in batch.events])
        for name in EVENT_TEXTS:
            self._extend(f"events/{name}", [_storable(getattr(event, name)) for event in batch.events])
        details = map(event_details, batch.events)
        self._extend("events/details", [json.dumps(data) if data else "" for data in details])
        if self._raw.failure:
            raise self._raw.failure

    def _extend(self, name: str, values: Any) -> None:
        if len(values):
            dataset = self._datasets[name]
            array = np.ascontiguousarray(values, dataset.dtype)
            dataset.resize((len(dataset) + len(array),))
            dataset[-len(array) :] = array
            self._checksums[name] = _checksum(array, self._checksums.get(name, 0))

    def is_at(self, path: Path) -> bool:
        return disk.is_at(self._raw.fileno(), path)

    def move(self, path: Path) -> None:
        """Give the open file its real name."""
        self.flush()
        self._raw.move(path)
        self.path = path

    def finish(self) -> None:
        """Close the file, read it back and seal it. Raises if it does not hold all that it was given."""
        try:
            state, file = self._state, self._file
            self.append(Batch(state, waveforms=self._pieces.left_over()))
            # h5py takes no subclass of str, such as an enum.
            file.attrs.update(status=str(state.status), reason=_storable(state.reason), simulated=state.simulated)
            file.attrs.update(ended=state.date, outcome=str(state.outcome), outcome_cycle=state.outcome_cycle or 0)
            self._store_state()
            for name in self._header.channels:
                file[f"waveforms/{name}"].attrs["zero"] = (state.zeros or {}).get(name, 0.0)
            self.flush()
        finally:
            self.abandon()
        if self._raw.failure:
            raise self._raw.failure
        self._read_back()
        seal.seal(self.path)

    def abandon(self) -> None:
        with contextlib.suppress(Exception):  # the file is already given up, and HDF5 may choke on it
            self._file.close()
        self._raw.close()

    def _read_back(self) -> None:
        with self.path.open("rb") as raw, h5py.File(raw, "r", rdcc_nbytes=_CACHE_BYTES) as file:
            file.visititems(lambda _, item: list(item.attrs.values()) and None)
            sound = file.attrs["run_id"] == self._header.run_id and file.attrs["status"] == self._state.status
            for name, expected in self._checksums.items():
                dataset, found = file[name], 0
                for start in range(0, len(dataset), 1 << 18):
                    found = _checksum(dataset[start : start + (1 << 18)], found)
                sound = sound and found == expected
        if not sound:
            raise OSError("the file does not read back as it was written")


def _checksum(array: np.ndarray, start: int) -> int:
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
