"""Turns blocks of samples into alarms and rows. It touches no instrument and no file.

A row has the figures of one cycle, such as its peak load. The guards check every sample against the station's limits.
The watches check rows, and each kind of test has its own. A scan is one pass of all these over the newest samples.

An *edge* is the sample at which a cycle begins. When a test stops, its *ending* is judged: did the specimen break? The
samples just after the stop, which help to decide that, are the *aftermath*.
"""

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

_EDGES_KEPT = 64  # This many edges are kept, which is more than the judgement of an ending needs.
# The LVDTs' provisional zero is a mean over this time. The zero at the preload replaces it.
_SEATED_READING_SECONDS = 0.05
_CYCLES_KEPT = 2  # the samples of this many cycles are kept, so that the judgement of an ending can look back
_MIN_KEPT_PERIOD_SECONDS = 0.25  # A shorter period is counted as this long, so more cycles are kept if they are quick.
_SPARE_HISTORY_SECONDS = 0.5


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
    """The mean readings in each window outside the cycles, which is in rests, pauses and holds."""
    pieces: list[Waveform] = field(default_factory=list)
    """The newest samples of a ramp that is still under way, so that a crash does not lose its curve."""

    def cycle_at(self, sample: int) -> int:
        """Return the number of the last cycle that had begun at this sample."""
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
        kept_seconds = _CYCLES_KEPT * max(longest_period, _MIN_KEPT_PERIOD_SECONDS)
        self._history = round((kept_seconds + evidence.AFTERMATH_SECONDS + _SPARE_HISTORY_SECONDS) * rate)
        rule = start_from.gauge_rule or gauge_rule(station.channels, plan.program.specimen.geometry)
        self.signals = Signals.empty(station, start_from.zeros, start_from.shifts, rule)
        self.blocks = BlockTracker(plan, start_from.cycles)
        self.guards = self.guards_type(plan, station, full_scale)
        self.program_limits = ProgramLimits(plan.program, station, start_from.messages)
        self.cutter = Cutter(self.blocks, rate, start_from.cycles)
        self.compensator = compensator_for(plan, loader, rate, start_from.trim, start_from.lift)
        self.travel = TravelWatch(station, full_scale, plan.display)
        self._edges: list[tuple[int, int]] = []
        """The number and the first sample of each of the latest cycles."""
        self.zeroed = start_from.zeros is not None
        """Whether the LVDTs have been zeroed at the preload."""
        self.scale_check = (math.inf, math.inf)
        """The first and last sample of the check of the load's scale. No means are recorded between them."""
        if start_from.gauge_is_off:
            self.take_gauge_off()

    @property
    def recent_rows(self) -> np.ndarray:
        """The rows of the latest complete cycles, oldest first."""
        return blank_rows(0)

    def note_scale_check(self, ratio: float, offset: float) -> None:  # noqa: B027
        """Take the result of the scale check: load = ratio × command + offset. A ramp does not need it."""

    def note_friction(self, newtons: float) -> None:  # noqa: B027
        """Take the force by which the load stayed behind its command in the scale check."""

    @property
    def has_reported_drift(self) -> bool:
        """Whether the cycles since the last scale check have shown that the load's zero has drifted."""
        return False

    @property
    def running_timing(self) -> Timing:
        """The timing of the segment that the loader plays, or is about to. Another thread may read this."""
        return self.blocks.timing

    def time(self, sample: int) -> float:
        """Return the time of a sample, in seconds from the start of the run."""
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
            self._set_zeros(_SEATED_READING_SECONDS)

    def take_gauge_off(self) -> None:
        """Ignore the horizontal channels from here on, since their gauge is being taken off the specimen."""
        self.guards.ignored = frozenset({"horizontal", "horizontal_2"})

    def zero(self, seconds: float) -> None:
        """Zero the LVDTs at their mean over these last seconds."""
        self._set_zeros(seconds)
        self.zeroed = True
        self.cutter.finish(self.signals.end)  # no window may mix readings from before and after the zero

    def _set_zeros(self, seconds: float) -> None:
        count = round(seconds * self._station.rate)
        self.signals = self.signals.zeroed(slice(-count, None))

    def scan(self, block: Samples) -> Scan:
        """Take in the next samples. The alarms come in the order of their samples."""
        self.signals = self.signals.extended(block, self._history)
        with np.errstate(all="ignore"):  # the guards report a reading that is not a number
            begun = self.cutter.begun
            cut = self.cutter.cut(self.signals)
            scan = self._make_scan(begun, cut, self.guards.check(self.signals))
            scan.alarms += self.program_limits.check(self.signals, scan.rows, [end for _, _, end in cut.cycles])
        scan.alarms.sort(key=lambda alarm: alarm.sample)
        return scan

    def finish(self) -> Scan:
        """Close the cycle that the end of the test cut short."""
        with np.errstate(all="ignore"):
            return self._make_scan(self.cutter.begun, self.cutter.finish(self.signals.end), [])

    @abstractmethod
    def judge(self, stopped_at: int, trip: Alarm | None) -> Verdict:
        """Say whether the specimen broke. The rig was stopped at that sample, and the aftermath has been read."""

    @abstractmethod
    def _add_rows(self, scan: Scan, cut: Cut) -> None:
        """Fill in the scan's rows and waveforms, and add their alarms."""

    def _make_scan(self, begun: int, cut: Cut, alarms: list[Alarm]) -> Scan:
        scan = Scan(begun, cut.edges, alarms + cut.alarms)
        if cut.edges:
            self._edges = [*self._edges, *enumerate(cut.edges, begun + 1)][-_EDGES_KEPT:]
        if cut.holds and self.zeroed:
            check_start, check_end = self.scale_check
            is_recorded = [not check_start < (start + end) / 2 < check_end for _, start, end in cut.holds]
            scan.holds = self._window_means(cut)[is_recorded]
        if cut.cycles:
            self._add_rows(scan, cut)
        return scan

    def _window_means(self, cut: Cut) -> np.ndarray:
        cycles, starts, ends = np.array(cut.holds).T
        holds = np.zeros(len(starts), HOLD)
        holds["cycle"] = cycles
        holds["time"] = self._start_from.time + (starts + ends) / 2 / self._station.rate
        spans = [slice(start - self.signals.first, end - self.signals.first) for _, start, end in cut.holds]
        for name in ("load", "horizontal", "vertical", "temperature"):
            if name in self.guards.ignored or name not in self.signals.measures:
                holds[name] = np.nan
            else:
                values = self.signals.measures[name]
                holds[name] = [steady_mean(values[span]) for span in spans]
        return holds
