"""A feed collects the data of a running test for a display, such as the GUI.

The present state comes from the engine, as views. The rows of cycles and the events come from the run's journal, so a
display that stalls for a while misses none of them.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from analysis.api import analyze
from analysis.cycles import mechanics
from analysis.cycles.rows import ROW, blank_rows, columns_of
from analysis.errors import InputError
from analysis.gauge_rule import GaugeRule, gauge_rule
from analysis.geometry import Geometry
from analysis.messages import text_of
from analysis.record import Event, Record
from analysis.report.trace import Trace
from analysis.specimen.measured import measured
from analysis.specimen.remaining_life import Forecast
from rig.control.client import EngineLost
from rig.control.protocol import View
from rig.program.plan import Plan
from rig.program.reading import stored_plan
from rig.station import Station, parse_station
from rig.store.contents import PIECE, Batch, Header, State, journal_path
from rig.store.journal import JournalReader
from rig.store.reader import Run
from rig.store.records import make_record
from rig.store.waveforms import scaled

_TRACED_COLUMNS = ("horizontal_permanent", "vertical_permanent", "horizontal_resilient", "modulus")
# While a long journal is read, `age` is reset after this many batches, so that the engine does not seem to hang.
_BATCHES_PER_SIGN_OF_LIFE = 1000
# The forecast of the remaining life is slow to compute. After each one, there is a pause of this multiple of the time
# that it took. The pause ends early if the count of cycles grows by the given factor, as in a fast simulation.
_FORECAST_PAUSE_FACTOR = 50
_SHORTEST_FORECAST_PAUSE_SECONDS = 1.0
_FORECAST_CYCLE_GROWTH = 1.05


class Feed:
    """This class follows an engine from a thread of its own. Hold `lock` while you read its attributes."""

    def __init__(self, path: Path, views: Callable[[], Iterator[View]]) -> None:
        """`views` is called in that thread, and gives the engine's views of the run at `path`."""
        self.path = path
        self._views = views
        self.lock = threading.Lock()
        self.plan: Plan | None = None
        self.station: Station | None = None
        self.record: Record | None = None
        """The whole record, once the test has ended."""
        self.last_whole: dict[str, float] = {}
        """The row of the latest cycle that was measured in full."""
        self.curve: dict[str, np.ndarray] = {}
        """The samples so far, if the test is one long curve, such as a ramp."""
        self.view: View | None = None
        self.error: str | None = None
        """The reason why the test could not be started or followed."""
        self.traces = {name: Trace() for name in _TRACED_COLUMNS}
        """The curves against the cycle number, for plotting."""
        self.events: list[Event] = []
        self.cycle_ratio: float | None = None
        """Miner's sum so far, if the plan knows the life at each load."""
        self.forecast: Forecast | None = None
        self.done = False
        self._geometry: Geometry | None = None
        self._gauge_rule = GaugeRule.SINGLE
        self._row_bytes = bytearray()
        self._last_cycle = 0
        self._last_view_at = time.monotonic()
        self._next_forecast_at = 0.0
        self._last_forecast_cycle = 0
        self._journal: JournalReader | None = None
        self._forecast_thread: threading.Thread | None = None
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._work, name="feed", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def leave(self) -> None:
        """Stop following. The test goes on."""
        self._leaving.set()

    @property
    def age(self) -> float:
        """The age, in seconds, of the engine's latest sample that we know of."""
        view = self.view or {}
        return time.monotonic() - self._last_view_at + view.get("silent_for", 0.0)

    def _work(self) -> None:
        try:
            for view in self._views():
                if self._leaving.is_set():
                    return
                if view["ending"]:
                    # Reading a long run takes seconds. The phase is set first, so that the engine does not seem to
                    # hang.
                    if self.view:
                        self.view = self.view | {"phase": "closed"}
                    self._read_finished_run()
                with self.lock:
                    self.view = (self.view or {}) | view
                    self._last_view_at = time.monotonic()
                if not view["ending"]:
                    self._read_journal()
        except (InputError, EngineLost, OSError) as failure:
            self.error = text_of(failure)
        finally:
            self.done = True

    def _read_header(self, header: Header) -> None:
        """Get the station, the specimen's geometry and the plan, unless they are known already."""
        self.station = self.station or parse_station(header.station, header.setup["station_file"])
        if self._geometry is None:
            self._geometry = Geometry(**header.setup["geometry"])
            with contextlib.suppress(InputError):  # A damaged review must not hide the test.
                amended = make_record(self.path, header, State(), columns_of(blank_rows(0)), ())
                self._geometry = amended.geometry or self._geometry
            self._gauge_rule = gauge_rule(header.channels, self._geometry)
        self.plan = self.plan or stored_plan(header)

    def _read_journal(self) -> None:
        """Take in what has been added to the journal since the last call."""
        try:
            self._journal = self._journal or JournalReader(journal_path(self.path))
            header = self._journal.header
            self._read_header(header)
            batches: list[Batch] = []
            for batch in self._journal.batches():
                # The copy lets the memory of the batch's waveforms go.
                batches.append(Batch(batch.state, batch.cycles.copy(), events=batch.events))
                self._extend_curve(header, batch)
                if len(batches) % _BATCHES_PER_SIGN_OF_LIFE == 0:
                    self._last_view_at = time.monotonic()
        except FileNotFoundError:  # The run is being closed.
            return
        if not batches:
            return
        new = Batch.joined(batches)
        rows = self._gauge_rule.recombined_rows(new.cycles, made_by=header.gauge_rule)
        self.add(columns_of(rows), new.events)
        self._row_bytes += new.cycles.tobytes()
        if len(new.cycles) and self._needs_forecast():
            # It has its own thread, so that the readings stay fresh meanwhile.
            arguments = (header, new.state, bytes(self._row_bytes), tuple(self.events))
            self._forecast_thread = threading.Thread(
                target=self._update_forecast, args=arguments, name="forecast", daemon=True
            )
            self._forecast_thread.start()

    def _extend_curve(self, header: Header, batch: Batch) -> None:
        for waveform in batch.waveforms:
            if waveform.cycle == PIECE:
                piece = self._gauge_rule.measures(scaled(header, batch.state, waveform))
                self.curve = {name: np.append(self.curve.get(name, ()), piece[name]) for name in piece}

    def _needs_forecast(self) -> bool:
        if self._forecast_thread and self._forecast_thread.is_alive():
            return False
        has_grown = self._last_cycle > _FORECAST_CYCLE_GROWTH * self._last_forecast_cycle
        return has_grown or time.monotonic() > self._next_forecast_at

    def _update_forecast(self, header: Header, state: State, row_bytes: bytes, events: tuple[Event, ...]) -> None:
        started = time.monotonic()
        rows = np.frombuffer(row_bytes, ROW)
        columns = {name: rows[name] for name in ROW.names or ()}
        with contextlib.suppress(InputError):  # A damaged review, for example, must not hide the test.
            self.forecast = analyze(make_record(self.path, header, state, columns, events)).forecast
        self._last_forecast_cycle = int(rows["cycle"][-1])
        pause = max(_SHORTEST_FORECAST_PAUSE_SECONDS, _FORECAST_PAUSE_FACTOR * (time.monotonic() - started))
        self._next_forecast_at = time.monotonic() + pause

    def _read_finished_run(self) -> None:
        """Draw the traces again from the start. Only now is it known which of the last cycles must be left out."""
        run = Run(self.path)
        self._read_header(run.header)
        with self.lock:
            self.traces = {name: Trace() for name in _TRACED_COLUMNS}
            self.cycle_ratio = None
            self._last_cycle = 0
        new_events = run.record.events[len(self.events) :]
        self.add(dict(measured(run.record).cycles), new_events)
        self.curve = run.record.curve_samples()
        self.record = run.record

    def add(self, columns: dict[str, np.ndarray], events: tuple[Event, ...]) -> None:
        """Take in rows of cycles and new events. Cycles that are known already are left out."""
        assert self.plan
        is_new = columns["cycle"] > self._last_cycle
        columns = {name: values[is_new] for name, values in columns.items()}
        geometry = self._geometry or self.plan.program.specimen.geometry
        columns["modulus"] = mechanics.modulus(mechanics.load_range(columns), columns["horizontal_resilient"], geometry)
        whole_rows = np.flatnonzero(np.isfinite(columns["load_peak"]) & (columns["cut_short"] == 0))
        targets = columns["load_target"]
        levels, counts = np.unique(targets[np.isfinite(targets)], return_counts=True)
        lives = [self.plan.life_at(level) for level in levels.tolist()]
        with self.lock:
            self.events += events
            if len(whole_rows):
                self.last_whole = {name: float(values[whole_rows[-1]]) for name, values in columns.items()}
            if is_new.any():
                self._last_cycle = int(columns["cycle"][-1])
                for name, trace in self.traces.items():
                    trace.extend(columns["cycle"], columns[name])
            if lives and all(lives):
                self.cycle_ratio = (self.cycle_ratio or 0.0) + float(np.sum(counts / np.array(lives)))
