"""Watches cycles and holds in turn.

Stiffness and creep rate depend on the frequency, and a hold deforms the specimen. So cycles are compared only within
a stretch, which is a run of cycles of one timing with no hold between them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.cycles.filters import steady_mean
from analysis.cycles.fracture import Verdict, judge
from analysis.cycles.rows import DIRECTIONS, blank_rows, columns_of, stretches
from analysis.events import Outcome
from drivers.ports import Loader, StreamingLoader
from rig.engine.cutter import HOLD_SECONDS, Cut
from rig.engine.kinds.mixed.breaking import HoldSplitWatch, hold_verdict
from rig.engine.kinds.mixed.hold_gauges import HoldGaugeWatch
from rig.engine.kinds.mixed.hold_load import HoldStart, Window
from rig.engine.kinds.mixed.hold_watch import HoldWatch
from rig.engine.kinds.pulses import PulseMonitor
from rig.engine.monitor import Scan
from rig.engine.starting_point import StartingPoint
from rig.engine.states import Alarm
from rig.engine.watch import evidence
from rig.engine.watch.compensation import Compensator, compensator_for
from rig.engine.watch.guards import load_floor
from rig.program.plan import Plan
from rig.program.segments import Segment, Timing
from rig.station import LVDTS, Station

# A specimen is still recovering from a hold if its permanent deformation falls, in one cycle, by more than this share
# of its resilient deformation. That cycle's stiffness is then wrong.
_RECOVERING = 0.05


class MixedMonitor(PulseMonitor):
    def __init__(
        self, plan: Plan, station: Station, full_scale: float, start_from: StartingPoint, loader: Loader
    ) -> None:
        super().__init__(plan, station, full_scale, start_from, loader)
        self.progress = start_from.holds
        self.blocks.follow(plan, start_from.cycles, self.progress.done)
        self.hold_watch: HoldWatch | None = None
        """It is there from the start of a hold until the sequencer has taken note of its end."""
        self._lead = loader.lead if isinstance(loader, StreamingLoader) else 0.0
        self._hold_split = HoldSplitWatch(station)
        self._hold_gauges: HoldGaugeWatch | None = None
        self._hold_gains: dict[float, float] = {}
        """The gain that earlier holds have needed, by their level."""
        self._before_hold: dict[str, float] = {}
        self._moved_in_hold = start_from.moved_in_hold
        self._is_recovering = False
        self._last_permanent = np.nan
        self._compensators: dict[Timing, Compensator] = {
            timing: compensator_for(plan, loader, station.rate, 1.0, 0.0) for timing in plan.timings
        }
        self._compensators[self._timing] = self.compensator
        if start_from.compensation_is_off:
            self._switch_compensation_off()
        self._scale_ratio = 1.0
        self._scale_offset = 0.0
        self._stretch_from = 1
        """The first cycle of the current stretch."""
        if len(start_from.rows):
            last_stretch = stretches(columns_of(start_from.rows))[-1]
            self._stretch_from = int(start_from.rows["cycle"][last_stretch.start])
        self._last_timing = plan.timing_of(start_from.cycles)

    @property
    def recent_rows(self) -> np.ndarray:
        """After a hold, this is one row with the hold's movement, which says how far the specimen can recover."""
        if not self._follows_hold:
            return super().recent_rows
        row = blank_rows(1)
        for name, moved in self._moved_in_hold.items():
            row[f"{name}_resilient"] = moved
        return row

    @property
    def running_timing(self) -> Timing:
        watch = self.hold_watch
        if watch:
            return watch.hold.timing
        return super().running_timing

    @property
    def _follows_hold(self) -> bool:
        return self.hold_watch is not None or self.progress.seconds_since_cycle is not None

    def note_scale_check(self, ratio: float, offset: float) -> None:
        super().note_scale_check(ratio, offset)
        self._scale_ratio = ratio
        self._scale_offset = offset
        self._hold_gains = {}  # they were based on the earlier check

    def _switch_compensation_off(self) -> None:
        for compensator in self._compensators.values():
            compensator.switch_off()

    def begin_cycles(self) -> None:
        """Get ready for the cycles that the loader is about to play."""
        timing = self.blocks.timing
        if timing == self._last_timing and not self._follows_hold:
            return
        if self.compensator.is_switched_off:
            self._compensators[timing].switch_off()
        self.compensator = self._compensators[timing]
        self._set_timing(timing)
        self._onset.change_loading(timing.period)
        self._last_timing = timing
        self._stretch_from = self.cutter.begun + 1
        self._edges = []
        self._is_recovering = self._follows_hold
        self._last_permanent = np.nan

    def begin_hold(self, hold: Segment) -> HoldWatch:
        """Get ready for the hold that the loader is about to play."""
        may_compensate = not self.compensator.is_switched_off
        start = HoldStart(
            sample=self.signals.end,
            command=self.signals.mean("command", HOLD_SECONDS),
            gain=self._hold_gains.get(hold.level, 1.0) if may_compensate else 1.0,
            may_compensate=may_compensate,
            lead=self._lead,
            scale_ratio=self._scale_ratio,
            scale_offset=self._scale_offset,
        )
        self.hold_watch = HoldWatch(hold, self._plan, self._station, start)
        self._hold_split = HoldSplitWatch(self._station)
        looked_back = round(2 * HOLD_SECONDS * self._station.rate)
        before = {name: values[-looked_back:] for name, values in self.signals.values.items()}
        self._hold_gauges = HoldGaugeWatch(self.progress.done + 1, hold.level, self._plan, before, self._station.rate)
        self._before_hold = {name: self.signals.mean(name, HOLD_SECONDS) for name in self._station.directions}
        self._moved_in_hold = dict.fromkeys(self._before_hold, 0.0)
        return self.hold_watch

    def end_hold(self) -> None:
        watch = self.hold_watch
        assert watch is not None
        self.hold_watch = None
        self._hold_gains[watch.hold.level] = watch.load.proven_gain
        self.progress = self.progress.after(watch.seconds_held, watch.is_complete)
        self.blocks.follow(self.blocks.plan, self.cutter.begun, self.progress.done)

    def judge(self, stopped_at: int, trip: Alarm | None) -> Verdict:
        if not self._follows_hold:
            return super().judge(stopped_at, trip)
        with np.errstate(all="ignore"):
            of_the_cycles = judge(columns_of(self._comparable_rows()), None)
            if self.guards.lvdts_seated_at is None:
                return of_the_cycles
            lost = evidence.lost_gauges(self.signals, stopped_at, self._full_scale) | self.guards.ignored
            floor = load_floor(self._plan, self._station)
            of_the_hold = hold_verdict(self.signals, self.cutter.begun, stopped_at, trip, floor, lost)
        return of_the_cycles if of_the_hold.outcome == Outcome.UNBROKEN else of_the_hold

    def _comparable_rows(self) -> np.ndarray:
        rows = super()._comparable_rows()
        return rows[rows["cycle"] >= self._stretch_from]

    def _label_rows(self, rows: np.ndarray) -> None:
        super()._label_rows(rows)
        held = self.progress.seconds_since_cycle
        if held is not None:
            rows["hold_before"][0] = held
            self.progress = replace(self.progress, seconds_since_cycle=None)

    def _settled_positions(self, rows: np.ndarray) -> list[int]:
        """Leave out the cycles in which the specimen still recovers from a hold."""
        if not self._is_recovering:
            return super()._settled_positions(rows)
        gauge = self._creeping_gauge
        permanent = rows[f"{gauge}_permanent"]
        recovery = -np.diff(permanent, prepend=self._last_permanent)
        self._last_permanent = permanent[-1]
        has_settled = recovery <= _RECOVERING * np.abs(rows[f"{gauge}_resilient"])
        if not has_settled.any():
            return []
        self._is_recovering = False
        return list(range(int(has_settled.argmax()), len(rows)))

    def _make_scan(self, begun: int, cut: Cut, alarms: list[Alarm]) -> Scan:
        scan = super()._make_scan(begun, cut, alarms)
        if self.hold_watch:
            for _, start, end in cut.holds:
                scan.alarms += self._watch_hold(self.hold_watch, start, end)
        return scan

    def _watch_hold(self, watch: HoldWatch, start: int, end: int) -> Iterator[Alarm]:
        """Show one window of a hold to the watches of the command, the gauges, a split and the LVDTs' travel."""
        span = slice(start - self.signals.first, end - self.signals.first)
        means = {name: steady_mean(values[span]) for name, values in self.signals.measures.items()}
        for name in self.guards.ignored:
            means.pop(name, None)
        seconds = (end - start) / self._station.rate
        window = Window(end, seconds, means["load"], means["command"])
        yield from watch.observe(window)
        if self._hold_gauges and watch.is_loading(window):
            in_place = [name for name in LVDTS if name in self.signals.values and name not in self.guards.ignored]
            readings = {name: steady_mean(self.signals.values[name][span]) for name in in_place}
            yield from self._hold_gauges.check(window, readings, watch.is_past_rise(window))
        if watch.load.has_warned:
            self._switch_compensation_off()
        for name in means.keys() & self._before_hold.keys():
            self._moved_in_hold[name] = max(self._moved_in_hold[name], means[name] - self._before_hold[name])
        horizontal = means.get("horizontal", np.nan)
        yield from self._hold_split.check(end, self.cutter.begun, horizontal, means.get("vertical", np.nan))
        # The travel watch leaves space for a pulse, and a hold has none.
        at_rest = blank_rows(1)
        for name in means.keys() & set(DIRECTIONS):
            at_rest[f"{name}_resilient"] = 0.0
        yield from self.travel.check(self.signals, at_rest, [end])
