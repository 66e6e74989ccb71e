"""What differs in a strength test: the command is a stroke, and the load is free until it falls away."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.cycles.fracture import UNBROKEN, Verdict
from analysis.cycles.peak import without_spikes
from analysis.cycles.rows import blank_rows
from drivers.ports import Samples, Schedule, Train
from rig.engine.cutter import Cut
from rig.engine.kinds.kind import Kind
from rig.engine.monitor import Monitor, Scan
from rig.engine.sequencer import LOOK_SECONDS, SEATING_SECONDS, Sequencer
from rig.engine.signals import Signals
from rig.engine.states import Alarm, Ending
from rig.engine.watch.evidence import lost_gauges
from rig.engine.watch.guards import Finding, Guards, load_floor
from rig.engine.watch.persistence import running
from rig.program.kinds.ramp import RampPlan
from rig.program.plan import Plan
from rig.station import LIMIT_MARGIN, Station
from rig.store.contents import PIECE, Waveform

SEATING_STROKE = 0.05  # mm
_SLACK = 0.2  # mm by which the vertical LVDT may differ from the ram, through play and the frame's own give
_FALLEN = 0.5  # of the peak: well past it, and before the halves are crushed
_SURELY_UNDER = 0.85  # of the load at which a ramp ends, so that noise does not end it early
_PIECE_SECONDS = 0.2
_WHEN = "during the ramp"
_LEAST_OPENING = 0.05  # mm
_MOST_SEATING = 0.1  # of the station's load limit
_SYMPTOMS = {"load drop", "following error", "deformation limit", "stroke limit", "saturated", "jump"}


class RampGuards(Guards):
    def __init__(self, plan: Plan, station: Station, full_scale: float) -> None:
        super().__init__(plan, station, full_scale)
        self._highest = self._limits.load.value
        assert isinstance(plan, RampPlan)
        self.peak, self._down_to = 0.0, _SURELY_UNDER * plan.down_to.value if plan.down_to else None

    def _following(self, signals: Signals) -> Iterator[Finding]:
        lasting = self._lasting.samples
        back = min(signals.fresh, self._lag + 2 * lasting)
        first = signals.fresh - back
        load, moved, command = (signals.values[name][first:] for name in ("load", "vertical", "command"))
        most, least = (running(extreme, command, self._lag) for extreme in (np.maximum, np.minimum))
        astray = moved > most * (1 + self._tolerance) + _SLACK
        if self.expect_load:
            astray |= moved < least * (1 - self._tolerance) - _SLACK
        if (at := self._lasting.unbroken(astray, back)) is not None:
            got, wanted = (self._display.show(float(values[at]), "length") for values in (moved, command))
            message = (
                f"The stroke was {got} while the command was {wanted}. Check the hydraulics, "
                "the vertical LVDT, and that the controller is in stroke control."
            )
            yield first + at, "following error", message, float(moved[at])
        steady = running(np.minimum, load, lasting)
        steady[:back] = 0  # those have had their say, and the first of them lack the samples before
        peak = np.maximum.accumulate(np.maximum(steady, self.peak))
        self.peak = float(peak[-1])
        fallen = load < _FALLEN * peak
        if self._down_to and fallen.any():
            fallen &= self._without_hum(signals.values["load"], first) < self._down_to
        advancing = (command >= least + 1e-4) & (command >= most - 0.01) & (command > 2 * SEATING_STROKE)
        if (at := self._lasting.unbroken(fallen & (peak > 4 * self._floor) & advancing, back)) is not None:
            message = "The load fell away, but the specimen has not opened. Check the rig and the load cell."
            yield first + at, "load drop", message, float(load[at])

    def _without_hum(self, load: np.ndarray, first: int) -> np.ndarray:
        """From `first` on: the median over the last tenth of a second, which holds whole waves of 50 and of 60 Hz."""
        width = self._samples(0.1)
        return (
            np.median(sliding_window_view(load[first - width + 1 :], width), axis=1) if first >= width else load[first:]
        )


class RampMonitor(Monitor):
    """The ramp is one cycle, whose row holds only its peak and its valley."""

    guards_type = RampGuards
    _journalled = 0
    """The sample up to which the curve has been handed on."""

    def scan(self, block: Samples) -> Scan:
        scan, signals = super().scan(block), self.signals
        first = max(self._journalled, self.cutter.last_edge or 0)
        if self.cutter.in_cycle and signals.end - first >= _PIECE_SECONDS * self._station.rate:
            scan.pieces.append(Waveform(PIECE, self.time(first), signals.volts[:-1, first - signals.first :]))
            self._journalled = signals.end
        return scan

    def _rows(self, scan: Scan, cut: Cut) -> None:
        scan.rows = blank_rows(len(cut.cycles))
        for row, (cycle, start, end) in zip(scan.rows, cut.cycles, strict=True):
            span = slice(start - self.signals.first, end - self.signals.first)
            load = without_spikes(self.signals.values["load"][span])
            row["cycle"], row["block"], row["time"] = cycle, 1, self.time(start)
            row["load_peak"], row["load_valley"] = load.max(), load[0]
            scan.waveforms.append(Waveform(cycle, self.time(start), self.signals.volts[:-1, span]))
            scan.alarms.append(Alarm(end, "finish", "last cycle", ""))

    def judge(self, stopped_at: int, trip: Alarm | None) -> Verdict:
        """It stays open, unloaded, wider than it was at the peak. After a failed pump it closes a little instead."""
        if trip is None or trip.kind not in _SYMPTOMS or not self.cutter.begun:
            return UNBROKEN
        signals = {name: without_spikes(values) for name, values in self.signals.measures.items()}
        load, stopped = signals["load"], min(stopped_at - self.signals.first, len(signals["load"]) - 1)
        peak = int(load.argmax())
        if not self.signals.values["load"][stopped] < 0.9 * load[peak]:
            return UNBROKEN
        if "horizontal" in signals and "horizontal" not in lost_gauges(self.signals, stopped_at, self._full_scale):
            opened = signals["horizontal"][-1] - signals["horizontal"][peak] > _LEAST_OPENING
        else:  # the load fell over a long advance of the ram, which a failed load cell does not imitate
            falling = (load[peak:stopped] < 0.9 * load[peak]) & (load[peak:stopped] > _FALLEN * load[peak])
            stroke = signals["vertical"][peak:stopped][falling]
            if not (opened := len(stroke) > 0 and stroke[-1] - stroke[0] > _LEAST_OPENING):
                return Verdict("unsure", 1, "the load fell, and no gauge across the diameter shows why", _WHEN)
        return Verdict("fractured", 1, "it opened, and let go of its load", _WHEN) if opened else UNBROKEN


class RampSequencer(Sequencer):
    def _stray_command(self) -> str | None:
        command = self._monitor.signals.mean("command", LOOK_SECONDS)
        return self._plan.display.show(command, "length") if abs(command) > 2 * SEATING_STROKE else None

    def _await_preload(self) -> None:
        """The ram has advanced by the seating stroke: a load shows that the pressure is on and the strips touch."""
        load, floor = self._monitor.signals.mean("load", LOOK_SECONDS), load_floor(self._plan, self._station)
        shown = self._plan.display.show(load, "force")
        if not -floor < load < _MOST_SEATING * self._station.settings.limits.load.value:
            return self._fail(f"The load is {shown} before the ramp. Check the ram's set point and the load's sign.")
        if not self._instruments.loader.idle() or load < floor:
            self._steady_since = self._now
        if self._seconds_since(self._steady_since) >= 2 * LOOK_SECONDS:
            return self._seated()
        if self._seconds_since(self._entered) > SEATING_SECONDS:
            return self._fail(f"The load stayed at {shown}. Is the pressure on, and do the strips touch the specimen?")
        return self._after(LOOK_SECONDS, self._await_preload)

    def pause(self, cause: str) -> None:
        if self._monitor.cutter.begun:
            return self._log("refused", "A ramp cannot be paused. Stop ends it.")
        return super().pause(cause)

    def _end(self) -> None:
        self.ending = Ending("completed", "The ramp ran its whole travel, and the load never fell away.")


def _schedule(plan: Plan, station: Station, done: int, first_rest: float | None) -> Schedule:
    assert isinstance(plan, RampPlan)
    mm_per_volt, pulse = station.channels["command"].scale.value, plan.program.pulse
    seated, top = SEATING_STROKE / mm_per_volt, (SEATING_STROKE + plan.travel.value) / mm_per_volt
    return Schedule(pulse.period, pulse.seconds, seated, top, 1.0, lambda: iter([Train(top, 1)]), ramp=True)


def _check_travel(plan: Plan, station: Station) -> None:
    assert isinstance(plan, RampPlan)
    limit = station.settings.limits.stroke
    if plan.travel.value + SEATING_STROKE > limit.value * (1 - LIMIT_MARGIN):
        cause = f"a travel of {plan.travel} reaches the station's stroke limit of {limit}."
        raise plan.document.error(cause, "blocks", 0)


KIND = Kind(RampMonitor, RampSequencer, _schedule, _check_travel)
