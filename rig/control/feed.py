"""A run as it grows, for a display. The rows come from its journal, so a display that stalls misses none."""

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
from rig.store.reader import Run, make_record
from rig.store.waveforms import scaled

CURVES = ("horizontal_permanent", "vertical_permanent", "horizontal_resilient", "modulus")


class Feed:
    """Follows an engine from a thread of its own. Read its attributes while holding `lock`."""

    def __init__(self, path: Path, views: Callable[[], Iterator[View]]) -> None:
        self.path, self._views = path, views
        self.lock = threading.Lock()
        self.plan: Plan | None = None
        self.station: Station | None = None
        self.record: Record | None = None
        """Once it has ended."""
        self.last_whole: dict[str, float] = {}
        """The last row that is a measurement."""
        self.curve: dict[str, np.ndarray] = {}
        """Of a test that is one long curve, the samples so far."""
        self.view: View | None = None
        self.error: str | None = None
        self.traces = {name: Trace() for name in CURVES}
        self.events: list[Event] = []
        self.cycle_ratio: float | None = None
        self.forecast: Forecast | None = None
        self.done = False
        self._geometry: Geometry | None = None
        self._gauge_rule = GaugeRule.SINGLE
        self._rows = bytearray()
        self._forecast_at, self._forecast_cycle = 0.0, 0
        self._heard = time.monotonic()
        self._cycle = 0
        self._journal: JournalReader | None = None
        self._forecaster: threading.Thread | None = None
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._work, name="feed", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def leave(self) -> None:
        """Stop following. The test goes on."""
        self._leaving.set()

    @property
    def age(self) -> float:
        """Seconds since the engine last had a sample that we know of."""
        return time.monotonic() - self._heard + (self.view or {}).get("silent_for", 0.0)

    def _work(self) -> None:
        try:
            for view in self._views():
                if self._leaving.is_set():
                    return
                if view["ending"]:  # reading a long run takes seconds, which are not the engine's silence
                    self.view = self.view and self.view | {"phase": "closed"}
                    self._read_to_the_end()
                with self.lock:
                    self.view, self._heard = (self.view or {}) | view, time.monotonic()
                if not view["ending"]:
                    self._read_journal()
        except (InputError, EngineLost, OSError) as failure:
            self.error = text_of(failure)
        finally:
            self.done = True

    def _take_up(self, header: Header) -> None:
        self.station = self.station or parse_station(header.station, header.setup["station_file"])
        if self._geometry is None:
            self._geometry = Geometry(**header.setup["geometry"])
            with contextlib.suppress(InputError):  # a damaged review must not hide the test
                amended = make_record(self.path, header, State(), columns_of(blank_rows(0)), ())
                self._geometry = amended.geometry or self._geometry
            self._gauge_rule = gauge_rule(header.channels, self._geometry)
        self.plan = self.plan or stored_plan(header)

    def _read_journal(self) -> None:
        try:
            self._journal = self._journal or JournalReader(journal_path(self.path))
            self._take_up(self._journal.header)
            batches: list[Batch] = []
            for batch in self._journal.batches():
                batches.append(Batch(batch.state, batch.cycles.copy(), events=batch.events))
                for piece in (one for one in batch.waveforms if one.cycle == PIECE):
                    more = self._gauge_rule.measures(scaled(self._journal.header, batch.state, piece))
                    self.curve = {name: np.append(self.curve.get(name, ()), more[name]) for name in more}
                self._heard = time.monotonic() if len(batches) % 1000 == 0 else self._heard
        except FileNotFoundError:  # the run is being closed
            return
        if batches:
            whole = Batch.joined(batches)
            rows = self._gauge_rule.recombined_rows(whole.cycles, made_by=self._journal.header.gauge_rule)
            self.add(columns_of(rows), whole.events)
            self._rows += whole.cycles.tobytes()
            outrun = self._cycle > 1.05 * self._forecast_cycle  # as a fast simulator does
            if len(whole.cycles) and (outrun or time.monotonic() > self._forecast_at) and not self._forecasting():
                # Apart, so that the readings stay fresh meanwhile.
                known = self._journal.header, whole.state, bytes(self._rows), tuple(self.events)
                self._forecaster = threading.Thread(
                    target=self._update_forecast, args=known, name="forecast", daemon=True
                )
                self._forecaster.start()

    def _forecasting(self) -> bool:
        return bool(self._forecaster and self._forecaster.is_alive())

    def _update_forecast(self, header: Header, state: State, table: bytes, events: tuple[Event, ...]) -> None:
        started, rows = time.monotonic(), np.frombuffer(table, ROW)
        columns = {name: rows[name] for name in ROW.names or ()}
        with contextlib.suppress(InputError):  # such as a damaged review, which must not hide the test
            self.forecast = analyze(make_record(self.path, header, state, columns, events)).forecast
        self._forecast_cycle = int(rows["cycle"][-1])
        self._forecast_at = time.monotonic() + max(1.0, 50 * (time.monotonic() - started))

    def _read_to_the_end(self) -> None:
        run = Run(self.path)
        self._take_up(run.header)
        with self.lock:  # only now is it known which of the last cycles were no measurements
            self.traces, self.cycle_ratio, self._cycle = {name: Trace() for name in CURVES}, None, 0
        self.add(dict(measured(run.record).cycles), run.record.events[len(self.events) :])
        self.curve = run.record.curve_samples()
        self.record = run.record

    def add(self, columns: dict[str, np.ndarray], events: tuple[Event, ...]) -> None:
        assert self.plan
        new = columns["cycle"] > self._cycle
        columns = {name: values[new] for name, values in columns.items()}
        geometry = self._geometry or self.plan.program.specimen.geometry
        columns["modulus"] = mechanics.modulus(mechanics.load_range(columns), columns["horizontal_resilient"], geometry)
        peaks, counts = np.unique(columns["load_target"][np.isfinite(columns["load_target"])], return_counts=True)
        whole = np.flatnonzero(np.isfinite(columns["load_peak"]) & (columns["cut_short"] == 0))
        lives = [self.plan.life_at(peak) for peak in peaks.tolist()]
        with self.lock:
            self.events += events
            if len(whole):
                self.last_whole = {name: float(values[whole[-1]]) for name, values in columns.items()}
            if new.any():
                self._cycle = int(columns["cycle"][-1])
                for name, trace in self.traces.items():
                    trace.extend(columns["cycle"], columns[name])
            if lives and all(lives):
                self.cycle_ratio = (self.cycle_ratio or 0.0) + float(np.sum(counts / np.array(lives)))
