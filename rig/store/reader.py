"""This module opens a run for analysis.

A run that is still going on, or that was interrupted, has a journal beside its HDF5 file. The journal is then the more
complete of the two, so the run is read from it. A closed run is read from its HDF5 file.
"""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.cycles.rows import ROW
from analysis.errors import InputError
from analysis.events import Status
from analysis.messages import Message, error, warning
from analysis.readers.text import first_bytes
from analysis.record import Event, Record
from analysis.remedies import Recover
from rig.store import locks, seal
from rig.store.contents import PIECE, Header, State, Waveform, journal_path
from rig.store.hdf5_reader import HDF5_SIGNATURE, reporting_damage, run_file
from rig.store.holds import holds_with_curves, read_means
from rig.store.journal import JournalReader
from rig.store.records import make_record
from rig.store.waveforms import PieceCollector, scaled

_WAVEFORMS_PER_READ = 16  # Opening the file costs more than reading one waveform, so its neighbours are read too.


def is_run(path: Path) -> bool:
    """Return whether `path` is meant as a run file, and not as a table."""
    if path.is_dir():
        return False
    if path.suffix.lower() in (".h5", ".hdf5") or journal_path(path).exists():
        return True
    head = first_bytes(path)
    return head.startswith(HDF5_SIGNATURE) or head.startswith(HDF5_SIGNATURE, seal.BLOCK_BYTES)


def read_summary(path: Path) -> tuple[Header, Record]:
    """Return a run's header and a short record, quickly however long the run is.

    The record has no events. Of the cycles, it has only the number of the last one, and only if the run is closed.
    """
    with contextlib.suppress(FileNotFoundError):  # A closed run has no journal.
        header = JournalReader(journal_path(path)).header
        state = State(Status.RUNNING if locks.is_owned(path) else Status.INTERRUPTED)
        return header, make_record(path, header, state, {"cycle": np.zeros(0, int)}, ())
    with run_file(path) as stored:
        state = stored.state
        if state.status == Status.RUNNING:
            state = replace(state, status=Status.INTERRUPTED)
        last_cycle = stored.file["cycles/cycle"][-1:]
        return stored.header, make_record(path, stored.header, state, {"cycle": last_cycle}, ())


class Run:
    """The stored data of one test, read from its run file. Get one from `open_run`, `run` or `resume`.

    `record` has the results: a row of values for each cycle, the events and the outcome. Raw samples are usually kept
    only for some cycles. `stored_cycles` lists those cycles, and `waveform` returns the samples of one.

    A `Run` never changes its file. If the test is still going on, it holds only the cycles that were recorded when it
    was opened. Open the file again to get the later ones.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header: Header
        self.state: State
        self.record: Record
        self.stored_cycles: np.ndarray
        self.unfinished = journal_path(path).exists()
        """Whether the run has a journal, because it is still going on or was never closed."""
        if self.unfinished:
            try:
                self._read_journal()
            except FileNotFoundError:  # The engine has closed the run just now.
                self.unfinished = False
        if not self.unfinished:
            self._read_file()
        self._waveforms = _Waveforms(self)
        self.record = replace(self.record, waveforms=self._waveforms)
        if self.record.holds:
            self._add_curves_of_holds()
        if self.header.keeps_curve and len(self.stored_cycles):
            self.record = replace(self.record, curve=self.waveform(1))

    def __repr__(self) -> str:
        return f"<Run: {self.path.name}, {self.record.shown_status}, {self.record.count:,} cycles>"

    def _read_file(self) -> None:
        with run_file(self.path) as stored:
            self.header = stored.header
            self.state = stored.state
            self.record = make_record(self.path, self.header, self.state, stored.columns("cycles"), stored.events())
            self.stored_cycles = stored.file["waveforms/cycle"][()]
        if self.state.status == Status.RUNNING:
            cause = "This is a copy of an unfinished run without its journal, so cycles may be missing."
            self._mark_interrupted(warning("run.without-journal", cause))

    def _read_journal(self) -> None:
        is_live = locks.is_owned(self.path)
        try:
            journal = JournalReader(journal_path(self.path))
        except InputError:
            cause = error("journal.damaged", "its journal is damaged. {recover}", recover=Recover(str(self.path)))
            raise InputError(cause, self.path) from None
        self.header = journal.header
        self.state = State()
        row_bytes = bytearray()
        events: list[Event] = []
        waveform_cycles: list[int] = []
        for batch in journal.batches():
            row_bytes += batch.cycles.tobytes()
            events += batch.events
            waveform_cycles += [waveform.cycle for waveform in batch.waveforms]
            self.state = batch.state

        stored_cycles = [cycle for cycle in waveform_cycles if cycle != PIECE]
        if waveform_cycles and not stored_cycles:
            stored_cycles = [1]  # There are only the pieces of one long curve, which is read as cycle 1.
        self.stored_cycles = np.array(stored_cycles, int)

        rows = np.frombuffer(row_bytes, ROW)
        columns = {name: rows[name].copy() for name in ROW.names or ()}
        self.record = make_record(self.path, self.header, self.state, columns, tuple(events))
        if not is_live:
            template = "The run was not closed. To complete its file, {recover}"
            self._mark_interrupted(warning("run.not-closed", template, recover=Recover(str(self.path))))

    def _mark_interrupted(self, message: Message) -> None:
        status = Status.INTERRUPTED if self.record.status == Status.RUNNING else self.record.status
        self.record = replace(self.record, status=status, warnings=(*self.record.warnings, message))

    def _add_curves_of_holds(self) -> None:
        with reporting_damage(self.path):
            stored_means = read_means(self.path)
            means = self.record.gauge_rule.recombined_columns(stored_means, made_by=self.header.gauge_rule)
        self.record = replace(self.record, holds=holds_with_curves(self.record.events, self.state.time, means))

    def waveform(self, cycle: int) -> dict[str, np.ndarray]:
        """Return a stored cycle's samples in N, mm and °C, with their `time`. `stored_cycles` lists which there are.

        Each LVDT has its own readings. `record.samples` gives the specimen's deformation instead.
        """
        if cycle not in self.stored_cycles:
            raise InputError(error("run.no-waveform", "holds no waveform of cycle {cycle}.", cycle=cycle), self.path)
        return self._waveforms[cycle]


class _Waveforms(Mapping[int, dict[str, np.ndarray]]):
    """A run's waveforms by their cycle. They are read from the disk only when they are asked for."""

    def __init__(self, run: Run) -> None:
        self._path = run.path
        self._header = run.header
        self._state = run.state
        self._cycles = run.stored_cycles
        self._has_journal = run.unfinished
        self._last_read: dict[int, Waveform] = {}

    def __iter__(self) -> Iterator[int]:
        return iter(self._cycles.tolist())

    def __len__(self) -> int:
        return len(self._cycles)

    def __contains__(self, cycle: object) -> bool:
        return cycle in self._cycles

    def __getitem__(self, cycle: int) -> dict[str, np.ndarray]:
        if cycle not in self._cycles:
            raise KeyError(cycle)
        return scaled(self._header, self._state, self._read(cycle))

    def _read(self, cycle: int) -> Waveform:
        if self._has_journal:
            with contextlib.suppress(FileNotFoundError):  # The run may have been closed since it was opened.
                return next(waveform for waveform in self._all_in_journal() if waveform.cycle == cycle)
        waveforms = self._last_read  # Another thread may replace the attribute meanwhile.
        if cycle not in waveforms:
            position = int(np.flatnonzero(self._cycles == cycle)[0])
            first = position - position % _WAVEFORMS_PER_READ
            with run_file(self._path) as stored:
                neighbours = stored.waveforms(first, first + _WAVEFORMS_PER_READ)
            waveforms = {waveform.cycle: waveform for waveform in neighbours}
            self._last_read = waveforms
        return waveforms[cycle]

    def _all_in_journal(self) -> Iterator[Waveform]:
        pieces = PieceCollector()
        for batch in JournalReader(journal_path(self._path)).batches():
            yield from pieces.take_out_pieces(batch.waveforms)
        yield from pieces.unfinished_curve()
