"""This module reads the parts of an HDF5 run file as they are stored. docs/run-file.md describes its layout.

It does not look at a journal or a review. Use `reader.Run` to get the whole, current record of a run.
"""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from analysis.cycles.rows import ROW, blank_rows
from analysis.errors import InputError
from analysis.messages import error
from analysis.readers.text import first_bytes
from analysis.record import Event
from rig.store.contents import FORMAT, FORMAT_VERSION, HOLD, Batch, Header, State, Waveform
from rig.store.message_details import with_details

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A long run is copied in batches of this size, to limit the memory that is needed.
_ROWS_PER_BATCH = 50_000
_WAVEFORMS_PER_BATCH = 100
_CALIBRATION_KEYS = ("unit", "scale", "offset", "scaled_unit")


def _python_value(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _read_header(file: h5py.File) -> Header:
    waveforms = file["waveforms"]
    channels = {}
    for name in waveforms.attrs["channels"].split():
        channels[name] = {key: _python_value(waveforms[name].attrs[key]) for key in _CALIBRATION_KEYS}
    return Header(
        specimen=dict(file["specimen"].attrs),
        channels=channels,
        setup=json.loads(file["setup"].asstr()[()]),
        program=file["program"].asstr()[()],
        station=file["station"].asstr()[()],
        run_id=file.attrs["run_id"],
        started=file.attrs["started"],
        software_version=file.attrs["software_version"],
    )


class RunFile:
    """An open HDF5 run file."""

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.version = int(file.attrs["format_version"])
        self.header = _read_header(file)
        state = State.from_stored(json.loads(file["state"][()])) if "state" in file else State()
        self.state = replace(state, status=file.attrs["status"], simulated=bool(file.attrs["simulated"]))

    def columns(self, group: str) -> dict[str, np.ndarray]:
        """Return all the columns of a group, such as `cycles`."""
        columns = {name: dataset[()] for name, dataset in self.file[group].items()}
        length = min(map(len, columns.values()))  # The lengths differ only in a file that was never closed.
        return {name: values[:length] for name, values in columns.items()}

    def rows(self, group: str, dtype: np.dtype, first: int, stop: int) -> np.ndarray:
        """Return a group's rows from the position `first` until `stop`. Columns that the file lacks are blank."""
        columns = {name: self.file[group][name][first:stop] for name in self.file[group]}
        count = min(map(len, columns.values()))
        rows = blank_rows(count) if dtype == ROW else np.zeros(count, dtype)
        for name in columns.keys() & set(dtype.names or ()):
            rows[name] = columns[name][:count]
        return rows

    def events(self) -> tuple[Event, ...]:
        columns = {name: values.tolist() for name, values in self.columns("events").items()}
        events = []
        for index, text in enumerate(columns["message"]):
            details = columns["details"][index] if "details" in columns else b""
            value = columns["value"][index]
            event = Event(
                time=columns["time"][index],
                cycle=columns["cycle"][index],
                kind=columns["kind"][index].decode(),
                message=with_details(text.decode(), json.loads(details) if details else None),
                value=None if np.isnan(value) else value,
                date=columns["date"][index].decode(),
            )
            events.append(event)
        return tuple(events)

    def waveforms(self, first: int, stop: int) -> tuple[Waveform, ...]:
        """Return the waveforms from `first` until `stop`. These are positions in the file, and not cycle numbers."""
        group = self.file["waveforms"]
        cycles = group["cycle"][first:stop].tolist()
        times = group["time"][first:stop].tolist()
        starts = group["start"][first:stop].tolist()
        lengths = group["length"][first:stop].tolist()
        if not cycles:
            return ()
        first_sample = starts[0]
        stop_sample = starts[-1] + lengths[-1]
        samples = np.stack([group[name][first_sample:stop_sample] for name in self.header.channels])
        waveforms = []
        for cycle, time, start, length in zip(cycles, times, starts, lengths, strict=True):
            offset = start - first_sample
            waveforms.append(Waveform(cycle, time, samples[:, offset : offset + length]))
        return tuple(waveforms)

    def batches(self) -> Iterator[Batch]:
        """Yield the whole contents as batches, from which the run can be written again."""
        yield Batch(self.state, events=self.events())
        for first in range(0, len(self.file["cycles/cycle"]), _ROWS_PER_BATCH):
            yield Batch(self.state, cycles=self.rows("cycles", ROW, first, first + _ROWS_PER_BATCH))
        for first in range(0, len(self.file["preload/time"]), _ROWS_PER_BATCH):
            yield Batch(self.state, holds=self.rows("preload", HOLD, first, first + _ROWS_PER_BATCH))
        for first in range(0, len(self.file["waveforms/cycle"]), _WAVEFORMS_PER_BATCH):
            yield Batch(self.state, waveforms=self.waveforms(first, first + _WAVEFORMS_PER_BATCH))


@contextlib.contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Turn the many errors that a damaged file can cause inside the block into one InputError."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, MemoryError) as problem:
        template = "is damaged or cut short, and cannot be read as a run file ({reason})."
        raise InputError(error("run.damaged", template, reason=problem), path) from None


@contextlib.contextmanager
def run_file(path: Path) -> Iterator[RunFile]:
    """Open a run file, or raise InputError if the file is not a run.

    An error inside the block is reported as damage to this file, so do no work on other files there.
    """
    head = first_bytes(path)
    if path.suffix == ".journal":
        template = "is a run's journal. Name the run instead: {run}"
        raise InputError(error("run.is-a-journal", template, run=path.with_suffix("")), path)
    if not head:
        raise InputError(error("file.empty", "is empty."), path)
    if HDF5_SIGNATURE not in head:
        raise InputError(error("run.not-hdf5", "is not an HDF5 file."), path)
    with reporting_damage(path), h5py.File(path, "r", locking=False) as file:
        if str(file.attrs.get("format")) != FORMAT:
            raise InputError(error("run.not-ours", "is an HDF5 file, but not a fatigue-rig run."), path)
        version = int(file.attrs["format_version"])
        if version > FORMAT_VERSION:
            template = "has format version {version}, from a newer fatigue-rig; this one reads up to {newest}. Upgrade."
            raise InputError(error("file.newer-format", template, version=version, newest=FORMAT_VERSION), path)
        yield RunFile(file)
