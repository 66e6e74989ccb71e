"""Records a ramp as it goes, and judges how it ended."""

import numpy as np

from analysis.cycles.fracture import UNBROKEN, Verdict
from analysis.cycles.peak import read_ramp
from analysis.cycles.rows import blank_rows
from analysis.cycles.split import WHEN, judge_split
from analysis.events import EventKind, Outcome
from analysis.specimen.strength import tensile_stress
from drivers.ports import Samples
from rig.engine.cutter import Cut
from rig.engine.kinds.ramp.guards import FALLEN, RampGuards
from rig.engine.monitor import Monitor, Scan
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.evidence import lost_gauges
from rig.store.contents import PIECE, Waveform

_PIECE_SECONDS = 0.2  # the curve goes to the journal in pieces of this length, so that a crash loses little
_SYMPTOMS = {
    EventKind.LOAD_DROP,
    EventKind.FOLLOWING_ERROR,
    EventKind.DEFORMATION_LIMIT,
    EventKind.STROKE_LIMIT,
    EventKind.LOAD_LIMIT,
    EventKind.SATURATED,
    EventKind.CLIPPED,
    EventKind.JUMP,
}
"""The trips that a split, or the crushing of the halves, can cause."""


class RampMonitor(Monitor):
    """The ramp is one cycle, whose row holds only its peak and its valley."""

    guards_type = RampGuards
    _journalled = 0
    """The sample up to which the curve has been passed to the journal."""

    def scan(self, block: Samples) -> Scan:
        scan = super().scan(block)
        signals = self.signals
        first = max(self._journalled, self.cutter.last_edge or 0)
        if self.cutter.in_cycle and signals.end - first >= _PIECE_SECONDS * self._station.rate:
            scan.pieces.append(Waveform(PIECE, self.time(first), signals.volts[:-1, first - signals.first :]))
            self._journalled = signals.end
        return scan

    def _curve(self, start: int, end: int) -> dict[str, np.ndarray]:
        span = slice(max(0, start - self.signals.first), end - self.signals.first)
        curve = {name: values[span] for name, values in self.signals.measures.items()}
        return curve | {"time": np.arange(len(curve["load"])) / self._station.rate}

    def _add_rows(self, scan: Scan, cut: Cut) -> None:
        scan.rows = blank_rows(len(cut.cycles))
        for row, (cycle, start, end) in zip(scan.rows, cut.cycles, strict=True):
            curve = self._curve(start, end)
            ramp = read_ramp(curve)
            row["cycle"] = cycle
            row["block"] = 1
            row["period"] = self.blocks.timing.period
            row["pulse_duration"] = self.blocks.timing.loaded
            row["time"] = self.time(start)
            row["load_peak"] = ramp.peak_load
            row["load_raw_peak"] = curve["load"].max()
            row["load_valley"] = ramp.load[0]
            span = slice(start - self.signals.first, end - self.signals.first)
            scan.waveforms.append(Waveform(cycle, self.time(start), self.signals.volts[:-1, span]))
            scan.alarms.append(Alarm(end, AlarmAction.FINISH, EventKind.LAST_CYCLE, ""))

    def judge(self, stopped_at: int, trip: Alarm | None) -> Verdict:
        start = self.cutter.last_edge
        if start is None or (trip and trip.kind not in _SYMPTOMS):
            return UNBROKEN
        curve = self._curve(start, self.signals.end)
        ramp = read_ramp(curve)
        if not trip:
            ran_whole_travel = stopped_at - start >= self._plan.timings[0].loaded * self._station.rate
            has_given_way = ramp.crushed or ramp.least_load < FALLEN * ramp.peak_load
            if not (ran_whole_travel and has_given_way):
                return UNBROKEN
        if "horizontal" in lost_gauges(self.signals, stopped_at, self._full_scale):
            del curve["horizontal"]
        verdict = judge_split(curve, ramp)
        stress = tensile_stress(ramp.peak_load, self._plan.program.specimen.geometry)
        if verdict.outcome == Outcome.FRACTURED and ramp.may_be_a_stone(stress):
            peak = self._plan.display.show(ramp.peak_load, "force")
            return Verdict("unsure", 1, f"the load fell after only {peak}, which may be a stone that gave way", WHEN)
        return verdict
