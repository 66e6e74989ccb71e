"""Drives and watches a test of haversine pulses or of a sine, in load control.

`pulse_schedule` translates the plan into the loader's volts. `PulseMonitor` reduces each cycle to a row, and shows the
rows to the watches in `rig.engine.watch`. Compliance is the resilient deformation for each unit of load.

A *row* has the figures of one cycle, and a *watch* looks for one kind of fault or event in the rows. The *loader* is
the instrument that gives the command. Its *Sync* output has an edge at the start of each cycle.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.cycles import breaks
from analysis.cycles.fitting import Shape
from analysis.cycles.fracture import Verdict, judge
from analysis.cycles.reduction import Reduction, reduce_cycles
from analysis.cycles.rows import RESPONSE, columns_of, mark_cut_short
from analysis.events import EventKind
from analysis.messages import note
from drivers.ports import Loader, Rest, Schedule, Train
from rig.engine.cutter import Cut, raw_edges
from rig.engine.kinds.kind import Kind
from rig.engine.monitor import Monitor, Scan
from rig.engine.pulse_sequencer import PulseSequencer
from rig.engine.starting_point import StartingPoint
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch import evidence
from rig.engine.watch.excursions import ExcursionWatch
from rig.engine.watch.guards import load_floor
from rig.engine.watch.load_agreement import LoadAgreement
from rig.engine.watch.onset import OnsetWatch
from rig.engine.watch.response import GaugeWatch, PeakWatch
from rig.engine.watch.search import LoadSearch
from rig.engine.watch.split import SplitWatch, split_verdict
from rig.engine.watch.trends import Trends
from rig.program.plan import GAUGE_OFF_PROMPT, Plan
from rig.program.segments import Step, Timing
from rig.station import Station
from rig.store.contents import Waveform

_EDGE_JITTER = 9  # A spike beside an edge of Sync can move that edge by this many samples.
_INTERRUPTED = 0.05  # of the pulse's height: a command whose RMS error is larger than this was not a whole pulse
_WHOLE_CYCLE = 0.99  # A cycle counts as complete if this share of its period had passed before the stop.
_INITIAL_CYCLES = 10  # the compensator takes the specimen's initial stiffness from this many cycles
_MIN_STIFFNESS = 1e-6  # it only keeps a compliance finite


def pulse_schedule(plan: Plan, station: Station, done: int, holds_done: int, first_rest: float | None) -> Schedule:
    """Return what the loader must play after these cycles and holds. `first_rest` replaces the first step's rest."""
    newtons_per_volt = station.channels["command"].scale.value

    def steps() -> Iterator[Train | Rest]:
        for index, step in enumerate(plan.steps(done, holds_done)):
            if step.cycles == 0:  # the sequencer times a closing rest
                continue
            rest = step.rest
            if index == 0 and first_rest is not None:
                rest = first_rest
            if rest:
                yield Rest(rest)
            yield Train(step.peak / newtons_per_volt, step.cycles)

    timing = plan.timing_of(done + 1)
    return Schedule(
        period=timing.period,
        pulse=timing.loaded,
        preload=plan.preload / newtons_per_volt,
        highest=plan.highest.peak / newtons_per_volt,
        max_trim=1 + plan.program.compensation.value,
        steps=steps,
    )


class PulseMonitor(Monitor):
    """Makes one row of each load cycle, and shows the rows to the watches."""

    def __init__(
        self, plan: Plan, station: Station, full_scale: float, start_from: StartingPoint, loader: Loader
    ) -> None:
        super().__init__(plan, station, full_scale, start_from, loader)
        start_from = replace(start_from, rows=self._for_trends(start_from.rows))
        self._search = LoadSearch(plan, station)
        self._has_prompted = start_from.gauge_is_off
        timing = self.blocks.timing
        initial_rows = _with_timing(start_from.rows, timing)[:_INITIAL_CYCLES]
        for compliance in _compliances(initial_rows):
            self.compensator.watch_stiffness(compliance)
        self._onset = OnsetWatch(timing.period)
        self._peaks = PeakWatch(plan, station)
        self._trends = Trends(plan, station, start_from)
        self._agreement = LoadAgreement(plan, station, station.droop)
        self._excursions = ExcursionWatch(plan, station)
        self._set_timing(timing)

    def _set_timing(self, timing: Timing) -> None:
        """Expect cycles of this timing, and drop what the watches have learnt from earlier cycles."""
        rate = self._station.rate
        self._timing = timing
        self._shape = Shape(timing.period * rate, timing.loaded * rate, rate)
        self.cutter.set_timing(timing)
        self.guards.set_period(timing.period)
        self._agreement.set_timing(timing)
        self._gauges = GaugeWatch(self._plan, self._station, timing)
        self._split = SplitWatch(self._station)
        self._last_means: dict[str, float] = {}
        self._last_cycle_end = -1

    @property
    def _creeping_gauge(self) -> str:
        """The direction in which creep is watched. It is horizontal, if such a gauge stays on to the end."""
        # The directions are in the order horizontal, vertical, and the horizontal gauge is the one that is taken off.
        if self._plan.gauge_off_after:
            return self._station.directions[-1]
        return self._station.directions[0]

    def _comparable_rows(self) -> np.ndarray:
        """Return the whole cycles with which the last moments of the test can be compared."""
        return self._trends.rows

    def _label_rows(self, rows: np.ndarray) -> None:
        rows["period"] = self._timing.period
        rows["pulse_duration"] = self._timing.loaded

    def _settled_positions(self, rows: np.ndarray) -> list[int]:
        """Return the positions of the new rows whose resilient deformation can be trusted."""
        return list(range(len(rows)))

    @property
    def recent_rows(self) -> np.ndarray:
        return self._trends.rows

    def note_scale_check(self, ratio: float, offset: float) -> None:
        self._agreement.note_scale_check(ratio, offset)

    def note_friction(self, newtons: float) -> None:
        self._agreement.note_friction(newtons)

    @property
    def has_reported_drift(self) -> bool:
        return self._agreement.has_reported_drift

    def _for_trends(self, rows: np.ndarray) -> np.ndarray:
        """Return the rows without a horizontal gauge that is to be taken off, since a trend must last to the end."""
        if not self._plan.gauge_off_after:
            return rows
        rows = rows.copy()
        _clear_horizontal(rows)
        return rows

    def judge(self, stopped_at: int, trip: Alarm | None) -> Verdict:
        if trip and trip.kind == EventKind.SPLIT:
            return split_verdict(self.signals, trip, round(self._shape.period))
        edges = [(cycle, sample) for cycle, sample in self._edges if sample <= stopped_at]
        rows = self._comparable_rows()
        rows = rows[rows["time"] + _WHOLE_CYCLE * self._timing.period <= self.time(stopped_at)]
        floor = load_floor(self._plan, self._station)
        dead_gauges = {name.removesuffix("_2") for name in self._gauges.suspect_gauges}
        with np.errstate(all="ignore"):
            moments = evidence.last_moments(self.signals, rows, edges, stopped_at, floor)
            if self.guards.lvdts_seated_at is None or not moments:
                return judge(columns_of(rows), None, dead_gauges)
            if self._plan.gauge_off_after:
                signals = {name: values for name, values in moments.signals.items() if name != "horizontal"}
                moments = replace(moments, signals=signals)
            lost_gauges = evidence.lost_gauges(self.signals, stopped_at, self._full_scale) - self.guards.ignored
            return judge(columns_of(rows), moments, dead_gauges | lost_gauges)

    def _add_rows(self, scan: Scan, cut: Cut) -> None:
        cycles, starts, ends = np.array(cut.cycles).T
        steps = [self.blocks.step(cycle) for cycle in cycles.tolist()]
        reduced = self._reduce_cycles(cycles, starts, ends, steps)
        rows = reduced.rows
        if self.cutter.winding_down:
            mark_cut_short(rows, np.array([self._was_interrupted(start, end) for _, start, end in cut.cycles]))
        scan.rows = rows
        for (cycle, start, end), time in zip(cut.cycles, rows["time"].tolist(), strict=True):
            scan.waveforms.append(Waveform(cycle, time, self.signals.unshifted_volts(start, end)))

        next_steps = [*steps[1:], self.blocks.step(int(cycles[-1]) + 1)]
        for step, next_step, end in zip(steps, next_steps, ends.tolist(), strict=True):
            if step.cycles != 0 and next_step.cycles == 0:
                scan.alarms.append(Alarm(end, AlarmAction.FINISH, EventKind.LAST_CYCLE, ""))

        complete = np.flatnonzero(rows["cut_short"] == 0).tolist()
        if len(complete) < len(rows):
            reduced = reduced.select(complete)
        if complete:
            steps = [steps[position] for position in complete]
            scan.alarms += self._watch(reduced, steps, starts[complete].tolist(), ends[complete].tolist())

    def _reduce_cycles(self, cycles: np.ndarray, starts: np.ndarray, ends: np.ndarray, steps: list[Step]) -> Reduction:
        """Fit each cycle's samples to one row, and add what the program says of that cycle."""
        signals = self.signals
        means_before = self._last_means if starts[0] == self._last_cycle_end else None
        reduced = reduce_cycles(
            signals.values, starts - signals.first, ends - signals.first, self._shape, signals.gauge_rule, means_before
        )
        self._last_means = reduced.last_means
        self._last_cycle_end = int(ends[-1])
        rows = reduced.rows
        rows["cycle"] = cycles
        rows["time"] = self._start_from.time + starts / self._station.rate
        rows["block"] = [step.block for step in steps]
        rows["load_target"] = [math.nan if step.cycles == 0 else step.peak for step in steps]
        self._label_rows(rows)
        if self.guards.ignored:
            _clear_horizontal(rows)
            for name in self.guards.ignored:
                reduced.responses[name] = np.full(len(rows), np.nan)

        # An edge of Sync in the middle of a cycle is a spike.
        edges = raw_edges(signals, starts[0], ends[-1])
        sync_spikes = edges.searchsorted(ends - _EDGE_JITTER) - edges.searchsorted(starts + _EDGE_JITTER)
        rows["spikes"] += sync_spikes.astype(np.uint16)
        return reduced

    def _make_scan(self, begun: int, cut: Cut, alarms: list[Alarm]) -> Scan:
        scan = super()._make_scan(begun, cut, alarms)
        if self.guards.lvdts_seated_at is not None:
            for _, start, end in cut.holds:
                scan.alarms += self._excursions.check_rest(self.signals, start, end)
        return scan

    def _was_interrupted(self, start: int, end: int) -> bool:
        """Return whether the command of this cycle differs from the haversine that fits it best.

        Some loaders drop to the preload in the middle of a pulse when they are told to hold.
        """
        command = self.signals.values["command"][start - self.signals.first : end - self.signals.first]
        angle = 2 * np.pi * np.minimum(np.arange(end - start) / self._shape.pulse, 1)
        # A haversine is a constant less a cosine of half its height. The sine allows for a small shift in time.
        basis = np.column_stack([np.ones(end - start), np.cos(angle), np.sin(angle)])
        coefficients = np.linalg.lstsq(basis, np.nan_to_num(command), rcond=None)[0]
        height = 2 * abs(coefficients[1])
        return bool(np.std(command - basis @ coefficients) > _INTERRUPTED * height)

    def _watch(self, reduced: Reduction, steps: list[Step], starts: list[int], ends: list[int]) -> Iterator[Alarm]:
        """Show complete cycles to every watch. Of two alarms at one sample, the engine acts first on the earlier."""
        rows = self._for_trends(reduced.rows)
        settled = self._settled_positions(rows)
        assert reduced.curves
        agreement = self._agreement.check(rows, reduced.curves, ends)
        yield from self._watch_each_cycle(rows, settled, agreement.trusted_peaks.tolist(), steps, starts, ends)
        for alarm in agreement.alarms:
            if alarm.action == AlarmAction.TRIM:
                self.compensator.switch_off()
            yield alarm
        yield from self._excursions.check_cycles(self.signals, reduced, starts, ends)
        yield from self._split.check(reduced.rows, ends)
        if len(settled) == len(rows):
            yield from self._gauges.check(reduced, ends)
        elif settled:
            yield from self._gauges.check(reduced.select(settled), [ends[position] for position in settled])
        yield from self._trends.check(rows, ends)
        yield from self.travel.check(self.signals, reduced.rows, ends)
        yield from self._check_planned_pauses(reduced, ends)

    def _watch_each_cycle(
        self,
        rows: np.ndarray,
        settled: list[int],
        trusted_peaks: list[float],
        steps: list[Step],
        starts: list[int],
        ends: list[int],
    ) -> Iterator[Alarm]:
        """Run the watches that take one cycle at a time: the peak load, its compensation, and tertiary creep."""
        settled_compliances = np.full(len(rows), np.nan)
        settled_compliances[settled] = np.array(_compliances(rows))[settled]
        # Single values are much quicker to take from lists than from arrays.
        compliances = settled_compliances.tolist()
        peaks = rows["load_peak"].tolist()
        valleys = rows["load_valley"].tolist()
        times = rows["time"].tolist()
        deformations = rows[f"{self._creeping_gauge}_permanent"].tolist()
        for index, (step, start, end) in enumerate(zip(steps, starts, ends, strict=True)):
            alarm = self._peaks.observe(start, end, step.peak, peaks[index])
            if alarm:
                yield alarm
            alarm = self.compensator.observe(
                start, end, step.block, step.peak, trusted_peaks[index], valleys[index], compliances[index]
            )
            if alarm:
                yield alarm
            if self._onset.observe(step.block, step.peak, times[index], deformations[index]):
                action = AlarmAction.NEXT if step.until_tertiary else AlarmAction.LOG
                message = note("creep.tertiary", "Tertiary creep has begun.")
                yield Alarm(end, action, EventKind.TERTIARY, message, deformations[index])

    def _check_planned_pauses(self, reduced: Reduction, ends: list[int]) -> Iterator[Alarm]:
        """Ask for the pauses that the program has: for the next load of a search, and to take the gauge off."""
        plan = self.blocks.plan
        rows = reduced.rows
        if plan.searching is not None:
            for row, response, end in zip(rows, reduced.horizontal_response.tolist(), ends, strict=True):
                yield from self._search.observe(plan, row, response, end)
        if plan.gauge_off_after and not self._has_prompted and rows["cycle"][-1] >= plan.gauge_off_after:
            self._has_prompted = True
            position = int(np.argmax(rows["cycle"] >= plan.gauge_off_after))
            yield Alarm(ends[position], AlarmAction.PROMPT, EventKind.GAUGE_OFF, GAUGE_OFF_PROMPT)


def _with_timing(rows: np.ndarray, timing: Timing) -> np.ndarray:
    """Return the rows that have this timing. A row whose timing was not recorded (NaN) is kept too."""
    has_other_period = np.abs(rows["period"] - np.float32(timing.period)) > 0
    has_other_duration = np.abs(rows["pulse_duration"] - np.float32(timing.loaded)) > 0
    return rows[~(has_other_period | has_other_duration)]


def _clear_horizontal(rows: np.ndarray) -> None:
    """Blank every column that comes from the horizontal gauge."""
    for name in RESPONSE:
        if name.startswith(("horizontal", "loop")):
            rows[name] = np.nan


def _compliances(rows: np.ndarray) -> list[float]:
    """Return the compliance of each row, or NaN where it is not known."""
    stiffness = breaks.stiffness(columns_of(rows))
    if stiffness is None:
        return [math.nan] * len(rows)
    return np.asarray(1 / np.maximum(stiffness, _MIN_STIFFNESS)).tolist()


KIND = Kind(PulseMonitor, PulseSequencer, pulse_schedule)
