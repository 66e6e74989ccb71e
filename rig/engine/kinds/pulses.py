"""How the engine drives and watches pulses or a sine in load control."""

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
from rig.engine.cutter import Cut, bare_edges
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

_EDGE_JITTER = 9  # samples by which a spike beside an edge can move it
_INTERRUPTED = 0.05  # RMS, of the pulse's height


def pulse_schedule(plan: Plan, station: Station, done: int, holds_done: int, first_rest: float | None) -> Schedule:
    newtons_per_volt = station.channels["command"].scale.value

    def steps() -> Iterator[Train | Rest]:
        for index, step in enumerate(plan.steps(done, holds_done)):
            rest = first_rest if index == 0 and first_rest is not None else step.rest
            if step.cycles != 0:
                if rest:
                    yield Rest(rest)
                yield Train(step.peak / newtons_per_volt, step.cycles)

    timing = plan.timing_of(done + 1)
    return Schedule(
        timing.period,
        timing.loaded,
        plan.preload / newtons_per_volt,
        plan.highest.peak / newtons_per_volt,
        1 + plan.program.compensation.value,
        steps,
    )


class PulseMonitor(Monitor):
    def __init__(
        self, plan: Plan, station: Station, full_scale: float, start_from: StartingPoint, loader: Loader
    ) -> None:
        super().__init__(plan, station, full_scale, start_from, loader)
        start_from = replace(start_from, rows=self._lasting(start_from.rows))
        self._search, self._prompted = LoadSearch(plan, station), start_from.gauge_is_off
        timing = self.blocks.timing
        has_other_timing = np.abs(start_from.rows["period"] - np.float32(timing.period)) > 0
        has_other_timing |= np.abs(start_from.rows["pulse_duration"] - np.float32(timing.loaded)) > 0
        for compliance in _compliances(start_from.rows[~has_other_timing][:10]):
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

    @property
    def _creeping_gauge(self) -> str:
        return self._station.directions[-1 if self._plan.gauge_off_after else 0]

    def _comparable_rows(self) -> np.ndarray:
        """Return the whole cycles with which the last moments of the test can be compared."""
        return self._trends.rows

    def _label(self, rows: np.ndarray) -> None:
        rows["period"] = self._timing.period
        rows["pulse_duration"] = self._timing.loaded

    def _settled(self, rows: np.ndarray) -> list[int]:
        """Return the positions of the new rows whose resilient deformation can be trusted."""
        return list(range(len(rows)))

    @property
    def recent_rows(self) -> np.ndarray:
        return self._trends.rows

    def note_scale_check(self, ratio: float, offset: float) -> None:
        self._agreement.note_scale_check(ratio, offset)

    def _lasting(self, rows: np.ndarray) -> np.ndarray:
        """Trends are watched on a gauge that stays on to the end."""
        return _without_horizontal(rows.copy()) if self._plan.gauge_off_after else rows

    def judge(self, stopped_at: int, trip: Alarm | None) -> Verdict:
        if trip and trip.kind == EventKind.SPLIT:
            return split_verdict(self.signals, trip, round(self._shape.period))
        edges = [edge for edge in self._edges if edge[1] <= stopped_at]
        rows = self._comparable_rows()
        rows = rows[rows["time"] + 0.99 * self._timing.period <= self.time(stopped_at)]
        floor, dead = load_floor(self._plan, self._station), {name.removesuffix("_2") for name in self._gauges.doubted}
        with np.errstate(all="ignore"):
            moments = evidence.last_moments(self.signals, rows, edges, stopped_at, floor)
            if moments and self._plan.gauge_off_after:
                moments = replace(moments, signals={k: v for k, v in moments.signals.items() if k != "horizontal"})
            if self.guards.lvdts_seated_at is None or not moments:
                return judge(columns_of(rows), None, dead)
            lost = evidence.lost_gauges(self.signals, stopped_at, self._full_scale) - self.guards.ignored
            return judge(columns_of(rows), moments, dead | lost)

    def _rows(self, scan: Scan, cut: Cut) -> None:
        signals = self.signals
        cycles, starts, ends = np.array(cut.cycles).T
        steps = [self.blocks.step(cycle) for cycle, _, _ in cut.cycles]
        reduced = reduce_cycles(
            signals.values, starts - signals.first, ends - signals.first, self._shape, signals.gauge_rule
        )
        rows = scan.rows = reduced.rows
        rows["cycle"], rows["time"] = cycles, self._start_from.time + starts / self._station.rate
        rows["block"] = [step.block for step in steps]
        rows["load_target"] = [math.nan if step.cycles == 0 else step.peak for step in steps]
        self._label(rows)
        if self.guards.ignored:
            _without_horizontal(rows)
            reduced.responses.update({name: np.full(len(rows), np.nan) for name in self.guards.ignored})
        blips = bare_edges(signals, starts[0], ends[-1])
        rows["spikes"] += (blips.searchsorted(ends - _EDGE_JITTER) - blips.searchsorted(starts + _EDGE_JITTER)).astype(
            "u2"
        )
        if self.cutter.winding_down:
            mark_cut_short(rows, np.array([self._was_interrupted(start, end) for _, start, end in cut.cycles]))
        scan.waveforms = [
            Waveform(cycle, time, signals.as_first_seated(start, end))
            for (cycle, start, end), time in zip(cut.cycles, rows["time"].tolist(), strict=True)
        ]
        next_steps = [*steps[1:], self.blocks.step(int(cycles[-1]) + 1)]
        for step, next_step, end in zip(steps, next_steps, ends.tolist(), strict=True):
            if step.cycles != 0 and next_step.cycles == 0:
                scan.alarms.append(Alarm(end, AlarmAction.FINISH, EventKind.LAST_CYCLE, ""))
        whole = np.flatnonzero(rows["cut_short"] == 0).tolist()
        if len(whole) < len(rows):
            reduced = reduced.select(whole)
        if whole:
            scan.alarms += self._watch(
                reduced, [steps[at] for at in whole], starts[whole].tolist(), ends[whole].tolist()
            )

    def _reduce(self, begun: int, cut: Cut, alarms: list[Alarm]) -> Scan:
        scan = super()._reduce(begun, cut, alarms)
        if self.guards.lvdts_seated_at is not None:
            for _, start, end in cut.holds:
                scan.alarms += self._excursions.check_rest(self.signals, start, end)
        return scan

    def _was_interrupted(self, start: int, end: int) -> bool:
        """Some loaders drop to the preload in the middle of a pulse when they are told to hold."""
        command = self.signals.values["command"][start - self.signals.first : end - self.signals.first]
        angle = 2 * np.pi * np.minimum(np.arange(end - start) / self._shape.pulse, 1)
        pulses = np.column_stack([np.ones(end - start), np.cos(angle), np.sin(angle)])
        terms = np.linalg.lstsq(pulses, np.nan_to_num(command), rcond=None)[0]
        return bool(np.std(command - pulses @ terms) > _INTERRUPTED * 2 * abs(terms[1]))

    def _watch(self, reduced: Reduction, steps: list[Step], starts: list[int], ends: list[int]) -> Iterator[Alarm]:
        rows = self._lasting(reduced.rows)
        settled = self._settled(rows)
        assert reduced.curves
        agreement = self._agreement.check(rows, reduced.curves, ends)
        peaks = rows["load_peak"].tolist()
        trusted_peaks = agreement.trusted_peaks.tolist()
        valleys = rows["load_valley"].tolist()
        compliances = np.full(len(rows), np.nan)
        compliances[settled] = np.array(_compliances(rows))[settled]
        times = rows["time"].tolist()
        deformations = rows[f"{self._creeping_gauge}_permanent"].tolist()
        for step, start, end, peak, trusted_peak, valley, compliance, time, deformation in zip(
            steps, starts, ends, peaks, trusted_peaks, valleys, compliances.tolist(), times, deformations, strict=True
        ):
            if alarm := self._peaks.observe(start, end, step.peak, peak):
                yield alarm
            if alarm := self.compensator.observe(start, end, step.block, step.peak, trusted_peak, valley, compliance):
                yield alarm
            if self._onset.observe(step.block, step.peak, time, deformation):
                action = AlarmAction.NEXT if step.until_tertiary else AlarmAction.LOG
                message = note("creep.tertiary", "Tertiary creep has begun.")
                yield Alarm(end, action, EventKind.TERTIARY, message, deformation)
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
        yield from self._interludes(reduced, ends)

    def _interludes(self, reduced: Reduction, ends: list[int]) -> Iterator[Alarm]:
        plan, rows = self.blocks.plan, reduced.rows
        if plan.searching is not None:
            seen = zip(rows, reduced.horizontal_response.tolist(), ends, strict=True)
            for row, response, end in seen:
                yield from self._search.observe(plan, row, response, end)
        if plan.gauge_off_after and not self._prompted and rows["cycle"][-1] >= plan.gauge_off_after:
            self._prompted, at = True, int(np.argmax(rows["cycle"] >= plan.gauge_off_after))
            yield Alarm(ends[at], AlarmAction.PROMPT, EventKind.GAUGE_OFF, GAUGE_OFF_PROMPT)


def _without_horizontal(rows: np.ndarray) -> np.ndarray:
    for name in (name for name in RESPONSE if name.startswith(("horizontal", "loop"))):
        rows[name] = np.nan
    return rows


def _compliances(rows: np.ndarray) -> list[float]:
    stiffness = breaks.stiffness(columns_of(rows))
    return [0.0] * len(rows) if stiffness is None else np.nan_to_num(1 / np.maximum(stiffness, 1e-6)).tolist()


KIND = Kind(PulseMonitor, PulseSequencer, pulse_schedule)
