"""From a block of samples to alarms and rows. It touches no instrument and no file."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from analysis.cycles import breaks
from analysis.cycles.filters import steady_mean
from analysis.cycles.fitting import Shape
from analysis.cycles.fracture import Verdict, judge
from analysis.cycles.reduction import Reduction, reduce_cycles
from analysis.cycles.rows import blank_rows, columns_of, mark_cut_short
from drivers.ports import Samples
from rig.engine.block_tracker import BlockTracker
from rig.engine.cutter import Cut, Cutter, bare_edges
from rig.engine.signals import Signals
from rig.engine.starting_point import StartingPoint
from rig.engine.states import Action, Alarm
from rig.engine.watch import evidence
from rig.engine.watch.compensation import Compensator
from rig.engine.watch.guards import Guards, load_floor
from rig.engine.watch.onset import OnsetWatch
from rig.engine.watch.program_limits import ProgramLimits
from rig.engine.watch.response import GaugeWatch, PeakWatch
from rig.engine.watch.travel import TravelWatch
from rig.engine.watch.trends import Trends
from rig.program.loading import Step
from rig.program.plan import Plan
from rig.station import Station
from rig.store.contents import HOLD, Waveform

_EDGES_KEPT = 64
_EDGE_JITTER = 9  # samples by which a spike beside an edge can move it
_INTERRUPTED = 0.05  # RMS, of the pulse's height


@dataclass
class Scan:
    begun_before: int
    edges: list[int]
    alarms: list[Alarm]
    rows: np.ndarray = field(default_factory=lambda: blank_rows(0))
    starts: list[int] = field(default_factory=list)
    waveforms: list[Waveform] = field(default_factory=list)
    holds: np.ndarray = field(default_factory=lambda: np.zeros(0, HOLD))

    def cycle_at(self, sample: int) -> int:
        return self.begun_before + sum(edge <= sample for edge in self.edges)


class Monitor:
    _WATCHES = ("guards", "program_limits", "cutter", "compensator", "_onset", "_peaks", "_gauges", "_trends", "travel")

    def __init__(self, plan: Plan, station: Station, full_scale: float, start_from: StartingPoint) -> None:
        self._plan, self._station, self._start_from, self._full_scale = plan, station, start_from, full_scale
        pulse, rate = plan.program.pulse, station.rate
        self._shape = Shape(pulse.period * rate, pulse.seconds * rate, rate)
        self._history = round((2 * max(pulse.period, 0.25) + evidence.AFTERMATH_SECONDS + 0.5) * rate)
        self.signals = Signals.empty(station, start_from.zeros, start_from.shifts)
        self.blocks = BlockTracker(plan, start_from.cycles)
        self.guards = Guards(plan, station, full_scale)
        self.program_limits = ProgramLimits(plan.program, station, start_from.messages)
        self.cutter = Cutter(self.blocks, rate, start_from.cycles)
        self.compensator = Compensator(plan.preload, plan.program.compensation.value, rate, start_from.trim)
        for compliance in _compliances(start_from.rows[:10]):
            self.compensator.watch_stiffness(compliance)
        self.travel = TravelWatch(station, full_scale, plan.display)
        self._onset, self._peaks = OnsetWatch(pulse.period), PeakWatch(plan, station)
        self._gauges, self._trends = (
            GaugeWatch(plan, station),
            Trends(plan, station, start_from.rows, start_from.slipped),
        )
        self._edges: list[tuple[int, int]] = []
        self.zeroed = start_from.zeros is not None

    def snapshot(self) -> dict:
        return vars(self) | {name: copy.copy(getattr(self, name)) for name in self._WATCHES}

    def restore(self, snapshot: dict) -> None:
        vars(self).update(snapshot)

    def time(self, sample: int) -> float:
        return self._start_from.time + sample / self._station.rate

    def seat_lvdts(self, seated: bool = True) -> None:
        """They have been set, and are guarded from here on; or someone may be about to move them."""
        self.guards.lvdts_seated_at, self.program_limits.lvdts_seated = self.signals.end if seated else None, seated
        if seated and not self.zeroed:
            self.signals = self.signals.zeroed(slice(-round(0.05 * self._station.rate), None))

    def zero(self, seconds: float) -> None:
        self.signals, self.zeroed = self.signals.zeroed(slice(-round(seconds * self._station.rate), None)), True
        self.cutter.finish(self.signals.end)

    def scan(self, block: Samples) -> Scan:
        self.signals = self.signals.extended(block, self._history)
        with np.errstate(all="ignore"):  # a reading that is no number is the guards' to report
            begun, cut = self.cutter.begun, self.cutter.cut(self.signals)
            scan = self._reduce(begun, cut, self.guards.check(self.signals))
            scan.alarms += self.program_limits.check(self.signals, scan.rows, [end for _, _, end in cut.cycles])
        scan.alarms.sort(key=lambda alarm: alarm.sample)
        return scan

    def finish(self) -> Scan:
        """Close the cycle that the end of the test cut short."""
        with np.errstate(all="ignore"):
            return self._reduce(self.cutter.begun, self.cutter.finish(self.signals.end), [])

    def judge(self, stopped_at: int, trip: Alarm | None) -> Verdict:
        """Whether the specimen broke. The rig was stopped at that sample, and the aftermath has been read."""
        edges = [edge for edge in self._edges if edge[1] <= stopped_at]
        rows = self._trends.rows
        rows = rows[rows["time"] + 0.99 * self._plan.program.pulse.period <= self.time(stopped_at)]
        floor, dead = load_floor(self._plan, self._station), {name.removesuffix("_2") for name in self._gauges.doubted}
        with np.errstate(all="ignore"):
            moments = evidence.last_moments(self.signals, rows, edges, stopped_at, floor)
            if self.guards.lvdts_seated_at is None or not moments:
                return judge(columns_of(rows), None, dead)
            lost = evidence.lost_gauges(self.signals, stopped_at, self._full_scale)
            return judge(columns_of(rows), moments, dead | lost)

    def _reduce(self, begun: int, cut: Cut, alarms: list[Alarm]) -> Scan:
        scan = Scan(begun, cut.edges, alarms + cut.alarms)
        if cut.edges:
            self._edges = [*self._edges, *enumerate(cut.edges, begun + 1)][-_EDGES_KEPT:]
        if cut.holds and self.zeroed:
            scan.holds = self._holds(cut)
        if cut.cycles:
            self._rows(scan, cut)
        return scan

    def _holds(self, cut: Cut) -> np.ndarray:
        cycles, starts, ends = np.array(cut.holds).T
        holds = np.zeros(len(starts), HOLD)
        holds["cycle"], holds["time"] = cycles, self._start_from.time + (starts + ends) / 2 / self._station.rate
        spans = [slice(start - self.signals.first, end - self.signals.first) for _, start, end in cut.holds]
        for name in ("load", "horizontal", "vertical", "temperature"):
            values = self.signals.measures.get(name)
            holds[name] = np.nan if values is None else [steady_mean(values[span]) for span in spans]
        return holds

    def _rows(self, scan: Scan, cut: Cut) -> None:
        signals = self.signals
        cycles, starts, ends = np.array(cut.cycles).T
        steps = [self.blocks.step(cycle) for cycle, _, _ in cut.cycles]
        reduced = reduce_cycles(signals.values, starts - signals.first, ends - signals.first, self._shape)
        rows = scan.rows = reduced.rows
        rows["cycle"], rows["time"] = cycles, self._start_from.time + starts / self._station.rate
        rows["block"] = [step.block for step in steps]
        rows["load_target"] = [math.nan if step.cycles == 0 else step.peak for step in steps]
        blips = bare_edges(signals, starts[0], ends[-1])
        rows["spikes"] += (blips.searchsorted(ends - _EDGE_JITTER) - blips.searchsorted(starts + _EDGE_JITTER)).astype(
            "u2"
        )
        if self.cutter.winding_down:
            mark_cut_short(rows, np.array([self._was_interrupted(start, end) for _, start, end in cut.cycles]))
        scan.starts = starts.tolist()
        scan.waveforms = [
            Waveform(cycle, time, signals.as_first_seated(start, end))
            for (cycle, start, end), time in zip(cut.cycles, rows["time"].tolist(), strict=True)
        ]
        if cycles[0] <= self.blocks.plan.cycles <= cycles[-1]:
            scan.alarms.append(Alarm(int(ends[int(self.blocks.plan.cycles - cycles[0])]), "finish", "last cycle", ""))
        whole = np.flatnonzero(rows["cut_short"] == 0).tolist()
        if len(whole) < len(rows):
            reduced = Reduction(rows[whole], {name: values[whole] for name, values in reduced.responses.items()})
        if whole:
            scan.alarms += self._watch(
                reduced, [steps[at] for at in whole], starts[whole].tolist(), ends[whole].tolist()
            )

    def _was_interrupted(self, start: int, end: int) -> bool:
        """Some loaders drop to the preload in the middle of a pulse when they are told to hold."""
        command = self.signals.values["command"][start - self.signals.first : end - self.signals.first]
        angle = 2 * np.pi * np.minimum(np.arange(end - start) / self._shape.pulse, 1)
        pulses = np.column_stack([np.ones(end - start), np.cos(angle), np.sin(angle)])
        terms = np.linalg.lstsq(pulses, np.nan_to_num(command), rcond=None)[0]
        return bool(np.std(command - pulses @ terms) > _INTERRUPTED * 2 * abs(terms[1]))

    def _watch(self, reduced: Reduction, steps: list[Step], starts: list[int], ends: list[int]) -> Iterator[Alarm]:
        rows, creeping = reduced.rows, f"{self._station.directions[0]}_permanent"
        each = (rows["load_peak"].tolist(), _compliances(rows), rows["time"].tolist(), rows[creeping].tolist())
        for step, start, end, peak, compliance, time, deformation in zip(steps, starts, ends, *each, strict=True):
            if alarm := self._peaks.observe(start, end, step.peak, peak):
                yield alarm
            if alarm := self.compensator.observe(start, end, step.block, step.peak, peak, compliance):
                yield alarm
            if self._onset.observe(step.block, step.peak, time, deformation):
                action: Action = "next" if step.until_tertiary else "log"
                yield Alarm(end, action, "tertiary", "Tertiary creep has begun.", deformation)
        yield from self._gauges.check(reduced, ends)
        yield from self._trends.check(rows, ends)
        yield from self.travel.check(self.signals, rows, ends)


def _compliances(rows: np.ndarray) -> list[float]:
    stiffness = breaks.stiffness(columns_of(rows))
    return [0.0] * len(rows) if stiffness is None else np.nan_to_num(1 / np.maximum(stiffness, 1e-6)).tolist()
