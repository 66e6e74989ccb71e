"""Turns blocks of samples into alarms and rows. It touches no instrument and no file."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from analysis.cycles.filters import steady_mean
from analysis.cycles.fracture import Verdict
from analysis.cycles.rows import blank_rows
from analysis.gauge_rule import gauge_rule
from drivers.ports import Loader, Samples
from rig.engine.block_tracker import BlockTracker
from rig.engine.cutter import Cut, Cutter
from rig.engine.signals import Signals
from rig.engine.starting_point import StartingPoint
from rig.engine.states import Alarm
from rig.engine.watch import evidence
from rig.engine.watch.compensation import compensator_for
from rig.engine.watch.guards import Guards
from rig.engine.watch.program_limits import ProgramLimits
from rig.engine.watch.travel import TravelWatch
from rig.program.plan import Plan
from rig.program.segments import Timing
from rig.station import Station
from rig.store.contents import HOLD, Waveform

_EDGES_KEPT = 64  # more than the cycles that the judgement of an ending looks at
_SEATED_READING_SECONDS = 0.05  # enough for a provisional zero, which the one at the preload replaces


@dataclass
class Scan:
    """What the monitor made of one block of samples."""

    begun_before: int
    """The number of cycles that had begun before the block."""
    edges: list[int]
    """The samples at which cycles began."""
    alarms: list[Alarm]
    rows: np.ndarray = field(default_factory=lambda: blank_rows(0))
    waveforms: list[Waveform] = field(default_factory=list)
    holds: np.ndarray = field(default_factory=lambda: np.zeros(0, HOLD))
    pieces: list[Waveform] = field(default_factory=list)

    def cycle_at(self, sample: int) -> int:
        return self.begun_before + sum(edge <= sample for edge in self.edges)


class Monitor(ABC):
    """Each kind of test has a subclass, which makes its rows and judges its ending."""

    guards_type: ClassVar[type[Guards]] = Guards

    def __init__(
        self, plan: Plan, station: Station, full_scale: float, start_from: StartingPoint, loader: Loader
    ) -> None:
        self._plan = plan
        self._station = station
        self._start_from = start_from
        self._full_scale = full_scale
        rate = station.rate
        longest_period = max(timing.period for timing in plan.timings)
        self._history = round((2 * max(longest_period, 0.25) + evidence.AFTERMATH_SECONDS + 0.5) * rate)
        rule = start_from.gauge_rule or gauge_rule(station.channels, plan.program.specimen.geometry)
        self.signals = Signals.empty(station, start_from.zeros, start_from.shifts, rule)
        self.blocks = BlockTracker(plan, start_from.cycles)
        self.guards = self.guards_type(plan, station, full_scale)
        self.program_limits = ProgramLimits(plan.program, station, start_from.messages)
        self.cutter = Cutter(self.blocks, rate, start_from.cycles)
        self.compensator = compensator_for(plan, loader, rate, start_from.trim, start_from.lift)
        self.travel = TravelWatch(station, full_scale, plan.display)
        self._edges: list[tuple[int, int]] = []
        self.zeroed = start_from.zeros is not None
        self.scale_check = (math.inf, math.inf)
        """The first and last sample of the check of the load's scale, which is no time under the preload."""
        if start_from.gauge_is_off:
            self.take_gauge_off()

    @property
    def recent_rows(self) -> np.ndarray:
        """Some whole cycles, of which the last is the latest."""
        return blank_rows(0)

    def note_scale_check(self, ratio: float, offset: float) -> None:  # noqa: B027
        """Take the line that a low load showed: load = ratio × command + offset. Only pulses need it."""

    @property
    def running_timing(self) -> Timing:
        """The timing of the segment that the loader plays, or is about to. Another thread may read this."""
        return self.blocks.timing

    def time(self, sample: int) -> float:
        return self._start_from.time + sample / self._station.rate

    def as_stored(self, rows: np.ndarray) -> np.ndarray:
        """Return rows or holds with their gauges combined as in the rest of the run's file."""
        rule = self.signals.gauge_rule
        return (self._start_from.stored_gauge_rule or rule).recombined_rows(rows, made_by=rule)

    def seat_lvdts(self, seated: bool = True) -> None:
        """Guard the LVDTs from here on; or stop guarding them, since someone may be about to move them."""
        self.guards.lvdts_seated_at = self.signals.end if seated else None
        self.program_limits.lvdts_seated = seated
        if seated and not self.zeroed:
            self.signals = self.signals.zeroed(slice(-round(_SEATED_READING_SECONDS * self._station.rate), None))

    def take_gauge_off(self) -> None:
        """From here on, whatever the horizontal channels read is no measurement."""
        self.guards.ignored = frozenset({"horizontal", "horizontal_2"})

    def zero(self, seconds: float) -> None:
        """Zero the LVDTs at their mean over these last seconds."""
        self.signals = self.signals.zeroed(slice(-round(seconds * self._station.rate), None))
        self.zeroed = True
        self.cutter.finish(self.signals.end)

    def scan(self, block: Samples) -> Scan:
        """Take in the next samples. The alarms come in the order of their samples."""
        self.signals = self.signals.extended(block, self._history)
        with np.errstate(all="ignore"):  # a reading that is no number is the guards' to report
            begun = self.cutter.begun
            cut = self.cutter.cut(self.signals)
            scan = self._reduce(begun, cut, self.guards.check(self.signals))
            scan.alarms += self.program_limits.check(self.signals, scan.rows, [end for _, _, end in cut.cycles])
        scan.alarms.sort(key=lambda alarm: alarm.sample)
        return scan

    def finish(self) -> Scan:
        """Close the cycle that the end of the test cut short."""
        with np.errstate(all="ignore"):
            return self._reduce(self.cutter.begun, self.cutter.finish(self.signals.end), [])

    @abstractmethod
    def judge(self, stopped_at: int, trip: Alarm | None) -> Verdict:
        """Say whether the specimen broke. The rig was stopped at that sample, and the aftermath has been read."""

    @abstractmethod
    def _rows(self, scan: Scan, cut: Cut) -> None:
        """Fill in the scan's rows and waveforms, and add their alarms."""

    def _reduce(self, begun: int, cut: Cut, alarms: list[Alarm]) -> Scan:
        scan = Scan(begun, cut.edges, alarms + cut.alarms)
        if cut.edges:
            self._edges = [*self._edges, *enumerate(cut.edges, begun + 1)][-_EDGES_KEPT:]
        if cut.holds and self.zeroed:
            first, last = self.scale_check
            is_at_preload = [not first < (start + end) / 2 < last for _, start, end in cut.holds]
            scan.holds = self._holds(cut)[is_at_preload]
        if cut.cycles:
            self._rows(scan, cut)
        return scan

    def _holds(self, cut: Cut) -> np.ndarray:
        cycles, starts, ends = np.array(cut.holds).T
        holds = np.zeros(len(starts), HOLD)
        holds["cycle"] = cycles
        holds["time"] = self._start_from.time + (starts + ends) / 2 / self._station.rate
        spans = [slice(start - self.signals.first, end - self.signals.first) for _, start, end in cut.holds]
        for name in ("load", "horizontal", "vertical", "temperature"):
            values = None if name in self.guards.ignored else self.signals.measures.get(name)
            holds[name] = np.nan if values is None else [steady_mean(values[span]) for span in spans]
        return holds
