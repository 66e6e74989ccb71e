"""Reading a run: from its HDF5 file, or from its journal while there is one."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from analysis.cycles.rows import ROW, blank_rows
from analysis.errors import InputError
from analysis.events import EventKind, Outcome, Status
from analysis.gauge_rule import single_gauge_columns
from analysis.geometry import Geometry
from analysis.life_curve import LifeCurve
from analysis.messages import Message, error, warning
from analysis.readers.text import first_bytes
from analysis.record import Broken, Event, Record, Stage
from analysis.remedies import Recover
from analysis.specimen.amended import amended
from analysis.specimen.stored_events import event_message
from analysis.units import Display
from rig.store import locks, seal
from rig.store.contents import FORMAT, FORMAT_VERSION, HOLD, PIECE, Batch, Header, State, Waveform, journal_path
from rig.store.holds import holds_in, holds_with_curves, read_means
from rig.store.journal import JournalReader
from rig.store.message_details import with_details
from rig.store.review import read_review
from rig.store.waveforms import Pieces, scaled

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_ROWS_AT_ONCE, _WAVEFORMS_AT_ONCE = 50_000, 100
_NEIGHBOURS = 16  # waveforms
_CALIBRATION = ("unit", "scale", "offset", "scaled_unit")


def is_run(path: Path) -> bool:
    """Whether `path` is meant as a run file, and not as a table."""
    if path.is_dir():
        return False
    if path.suffix.lower() in (".h5", ".hdf5") or journal_path(path).exists():
        return True
    head = first_bytes(path)
    return _SIGNATURE in (head[:8], head[seal.BLOCK_BYTES :][:8])


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


class RunFile:
    """An open HDF5 run file."""

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        attrs, waveforms = file.attrs, file["waveforms"]
        self.version = int(attrs["format_version"])
        channels = {
            name: {key: _plain(waveforms[name].attrs[key]) for key in _CALIBRATION}
            for name in waveforms.attrs["channels"].split()
        }
        program, station, setup = (file[name].asstr()[()] for name in ("program", "station", "setup"))
        self.header = Header(
            dict(file["specimen"].attrs), channels, json.loads(setup), program, station,
            attrs["run_id"], attrs["started"], attrs["software_version"],
        )  # fmt: skip
        state = State.from_stored(json.loads(file["state"][()])) if "state" in file else State()
        self.state = replace(state, status=attrs["status"], simulated=bool(attrs["simulated"]))

    def columns(self, group: str) -> dict[str, np.ndarray]:
        columns = {name: dataset[()] for name, dataset in self.file[group].items()}
        length = min(map(len, columns.values()))  # they differ only in a file that was never closed
        return {name: values[:length] for name, values in columns.items()}

    def rows(self, group: str, dtype: np.dtype, first: int, stop: int) -> np.ndarray:
        columns = {name: self.file[group][name][first:stop] for name in self.file[group]}
        count = min(map(len, columns.values()))
        rows = blank_rows(count) if dtype == ROW else np.zeros(count, dtype)  # earlier versions have fewer columns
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
        """By their positions in the file."""
        group = self.file["waveforms"]
        index = [group[name][first:stop].tolist() for name in ("cycle", "time", "start", "length")]
        if not index[0]:
            return ()
        low, high = index[2][0], index[2][-1] + index[3][-1]
        samples = np.stack([group[name][low:high] for name in self.header.channels])
        return tuple(
            Waveform(cycle, time, samples[:, start - low : start - low + length])
            for cycle, time, start, length in zip(*index, strict=True)
        )

    def batches(self) -> Iterator[Batch]:
        yield Batch(self.state, events=self.events())
        for first in range(0, len(self.file["cycles/cycle"]), _ROWS_AT_ONCE):
            yield Batch(self.state, cycles=self.rows("cycles", ROW, first, first + _ROWS_AT_ONCE))
        for first in range(0, len(self.file["preload/time"]), _ROWS_AT_ONCE):
            yield Batch(self.state, holds=self.rows("preload", HOLD, first, first + _ROWS_AT_ONCE))
        for first in range(0, len(self.file["waveforms/cycle"]), _WAVEFORMS_AT_ONCE):
            yield Batch(self.state, waveforms=self.waveforms(first, first + _WAVEFORMS_AT_ONCE))


@contextlib.contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, MemoryError) as problem:
        template = "is damaged or cut short, and cannot be read as a run file ({reason})."
        raise InputError(error("run.damaged", template, reason=problem), path) from None


@contextlib.contextmanager
def run_file(path: Path) -> Iterator[RunFile]:
    """Damage met anywhere inside the block is an InputError too, so keep other file work out of it."""
    head = first_bytes(path)
    if path.suffix == ".journal":
        template = "is a run's journal. Name the run instead: {run}"
        raise InputError(error("run.is-a-journal", template, run=path.with_suffix("")), path)
    if not head:
        raise InputError(error("file.empty", "is empty."), path)
    if _SIGNATURE not in head:
        raise InputError(error("run.not-hdf5", "is not an HDF5 file."), path)
    with _refusing_damage(path), h5py.File(path, "r", locking=False) as file:
        if str(file.attrs.get("format")) != FORMAT:
            raise InputError(error("run.not-ours", "is an HDF5 file, but not a fatigue-rig run."), path)
        version = int(file.attrs["format_version"])
        if version > FORMAT_VERSION:
            template = "has format version {version}, from a newer fatigue-rig; this one reads up to {newest}. Upgrade."
            raise InputError(error("file.newer-format", template, version=version, newest=FORMAT_VERSION), path)
        yield RunFile(file)


def _loading(header: Header, events: tuple[Event, ...]) -> tuple[Stage, ...]:
    """A block that waited for tertiary creep has its length from the event that ended it."""
    ends, stages, done = [event.cycle for event in events if event.kind == EventKind.BLOCK_END], [], 0.0
    for shares, cycles, seconds in header.setup.get("loading", ()):
        stages.append(Stage(dict(shares), ends.pop(0) - done if cycles is None and ends else cycles, seconds))
        done += stages[-1].cycles or 0
    return tuple(stages)


def make_record(
    path: Path, header: Header, state: State, cycles: dict[str, np.ndarray], events: tuple[Event, ...]
) -> Record:
    geometry = header.setup.get("geometry")
    review = read_review(path, header.run_id)
    if missing := [name for name in ROW.names or () if name not in cycles]:
        cycles = cycles | _added_columns(missing, len(cycles["cycle"]), bool(header.program) and state.status)
    record = Record(
        file=str(path),
        status=state.status,
        cycles=cycles,
        simulated=state.simulated,
        reason=state.reason,
        specimen=header.specimen,
        geometry=Geometry(**geometry) if geometry else None,
        display=Display(**header.setup["display"]),
        events=events,
        notes=tuple(event_message(event) for event in events if event.kind == EventKind.IMPORT),
        warnings=tuple(
            event_message(event) for event in events if event.kind == EventKind.WARNING and not header.program
        ),
        loading=_loading(header, events),
        reference=LifeCurve.stored(header.setup.get("reference")),
        invalid=review.invalid,
        secondary=review.secondary,
        curve={} if header.keeps_curve else None,
        method=header.method,
        method_file=header.setup.get("basis", {}).get("method_file", ""),
        method_as_installed=header.setup.get("basis", {}).get("method_as_installed", False),
        departures=tuple(header.setup.get("departures", ())),
        preload=header.setup.get("preload"),
        end_cycle=state.outcome_cycle if state.outcome != Outcome.UNSURE else None,
        suspected_cycle=state.outcome_cycle if state.outcome == Outcome.UNSURE else None,
        amendments=review.amendments,
        similar=Broken.stored(header.setup.get("similar")),
        holds=holds_in(events, state.time),
        vertical_excludes_frame=header.setup.get("vertical_excludes_frame", False),
        gauge_rule=header.gauge_rule,
        stored_traits=header.traits,
        single_gauge_columns=single_gauge_columns(header.table_roles),
    )
    return amended(record, state.time) if review.amendments else record


def _added_columns(names: list[str], count: int, status: str | bool) -> dict[str, np.ndarray]:
    """`status` is False for an imported run. Version 1 did not flag the cycle that a stop cut short."""
    blank = blank_rows(1)
    columns = {name: blank[name].repeat(count) for name in names}
    if "cut_short" in columns:
        columns["cut_short"][-1:] = status in (Status.FRACTURED, Status.STOPPED, Status.FAULT)
    return columns


def glance(path: Path) -> tuple[Header, Record]:
    """Quickly, however long the run: a record with no events, and no cycles but the number of a closed run's last."""
    with contextlib.suppress(FileNotFoundError):
        header, state = (
            JournalReader(journal_path(path)).header,
            State(Status.RUNNING if locks.is_owned(path) else Status.INTERRUPTED),
        )
        return header, make_record(path, header, state, {"cycle": np.zeros(0, int)}, ())
    with run_file(path) as stored:
        state = (
            replace(stored.state, status=Status.INTERRUPTED) if stored.state.status == Status.RUNNING else stored.state
        )
        return stored.header, make_record(path, stored.header, state, {"cycle": stored.file["cycles/cycle"][-1:]}, ())


class Run:
    """A run's header, state, rows and events, as they were when it was opened."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.record: Record
        self._read()
        self._waveforms = _Waveforms(self)
        self.record = replace(self.record, waveforms=self._waveforms)
        if self.record.holds:
            with _refusing_damage(path):
                means = self.record.gauge_rule.recombined_columns(read_means(path), made_by=self.header.gauge_rule)
            self.record = replace(self.record, holds=holds_with_curves(self.record.events, self.state.time, means))
        if self.header.keeps_curve and len(self.stored_cycles):
            self.record = replace(self.record, curve=self.waveform(1))

    def __repr__(self) -> str:
        return f"<Run: {self.path.name}, {self.record.standing}, {self.record.count:,} cycles>"

    def _read(self) -> None:
        path = self.path
        self.unfinished = journal_path(path).exists()
        if self.unfinished:
            try:
                self._read_journal()
                return
            except FileNotFoundError:  # the engine closed the run just now
                self.unfinished = False
        with run_file(path) as stored:
            self.header, self.state = stored.header, stored.state
            self.record = make_record(path, self.header, self.state, stored.columns("cycles"), stored.events())
            self.stored_cycles: np.ndarray = stored.file["waveforms/cycle"][()]
        if self.state.status == Status.RUNNING:
            cause = "This is a copy of an unfinished run without its journal, so cycles may be missing."
            self._mark_interrupted(warning("run.without-journal", cause))

    def _read_journal(self) -> None:
        live = locks.is_owned(self.path)
        try:
            journal = JournalReader(journal_path(self.path))
        except InputError:
            cause = error("journal.damaged", "its journal is damaged. {recover}", recover=Recover(str(self.path)))
            raise InputError(cause, self.path) from None
        self.header, self.state = journal.header, State()
        rows, events, stored = bytearray(), list[Event](), list[int]()
        for batch in journal.batches():
            rows += batch.cycles.tobytes()
            events += batch.events
            stored += [waveform.cycle for waveform in batch.waveforms]
            self.state = batch.state
        table = np.frombuffer(rows, ROW)
        self.stored_cycles = np.array([cycle for cycle in stored if cycle != PIECE] or [1] * bool(stored), int)
        columns = {name: table[name].copy() for name in ROW.names or ()}
        self.record = make_record(self.path, self.header, self.state, columns, tuple(events))
        if not live:
            template = "The run was not closed. To make its file whole, {recover}"
            self._mark_interrupted(warning("run.not-closed", template, recover=Recover(str(self.path))))

    def _mark_interrupted(self, message: Message) -> None:
        status = Status.INTERRUPTED if self.record.status == Status.RUNNING else self.record.status
        self.record = replace(self.record, status=status, warnings=(*self.record.warnings, message))

    def waveform(self, cycle: int) -> dict[str, np.ndarray]:
        """A stored cycle's samples in N, mm and °C, with their `time`. `stored_cycles` lists which there are.

        Each gauge is there as it read. `record.samples` gives the specimen's deformation instead.
        """
        if cycle not in self.stored_cycles:
            raise InputError(error("run.no-waveform", "holds no waveform of cycle {cycle}.", cycle=cycle), self.path)
        return self._waveforms[cycle]


class _Waveforms(Mapping[int, dict[str, np.ndarray]]):
    """They are read when one is asked for, with its neighbours, since opening the file costs more than reading."""

    def __init__(self, run: Run) -> None:
        self._path, self._header, self._state = run.path, run.header, run.state
        self._cycles, self._unfinished = run.stored_cycles, run.unfinished
        self._nearby: dict[int, Waveform] = {}

    def __iter__(self) -> Iterator[int]:
        return iter(self._cycles.tolist())

    def __len__(self) -> int:
        return len(self._cycles)

    def __contains__(self, cycle: object) -> bool:
        return cycle in self._cycles

    def __getitem__(self, cycle: int) -> dict[str, np.ndarray]:
        if cycle not in self._cycles:
            raise KeyError(cycle)
        if self._unfinished:
            with contextlib.suppress(FileNotFoundError):
                return scaled(self._header, self._state, next(one for one in self._journalled() if one.cycle == cycle))
        nearby = self._nearby
        if cycle not in nearby:
            position = int(np.flatnonzero(self._cycles == cycle)[0])
            first = position - position % _NEIGHBOURS
            with run_file(self._path) as stored:
                nearby = {waveform.cycle: waveform for waveform in stored.waveforms(first, first + _NEIGHBOURS)}
            self._nearby = nearby
        return scaled(self._header, self._state, nearby[cycle])

    def _journalled(self) -> Iterator[Waveform]:
        pieces = Pieces()
        for batch in JournalReader(journal_path(self._path)).batches():
            yield from pieces.taken_from(batch.waveforms)
        yield from pieces.left_over()
