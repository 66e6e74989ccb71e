"""From a block of samples to alarms and rows. It touches no instrument and no file."""

import copy
import math
from dataclasses import dataclass, field

import numpy as np

from analysis.specimen.reduction import Shape, blank_rows, reduce_cycles
from drivers.ports import Samples
from rig.engine import fracture
from rig.engine.compensation import Compensator
from rig.engine.course import Course
from rig.engine.cutter import Cut, Cutter
from rig.engine.detectors import Detectors
from rig.engine.guards import Guards, load_floor
from rig.engine.onset import OnsetWatch
from rig.engine.origin import Origin
from rig.engine.signals import Signals
from rig.engine.states import Action, Alarm
from rig.program.plan import Plan
from rig.station import LVDTS, Station
from rig.store.contents import HOLD, Waveform

_MISSES_ALLOWED = 3
_UNRESPONSIVE_CYCLES = 5
_LEAST_CORRELATION = 0.3
_CORRELATED_POINTS = 100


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
    def __init__(self, plan: Plan, station: Station, full_scale: float, origin: Origin) -> None:
        self._plan, self._station, self._origin = plan, station, origin
        pulse, rate = plan.program.pulse, station.rate
        self._shape = Shape(pulse.period * rate, pulse.seconds * rate)
        self._history = round((2 * fracture.lookback(pulse.period) + fracture.AFTERMATH_SECONDS + 0.5) * rate)
        self._tolerance, self._floor = (
            station.settings.limits.following_error.value,
            load_floor(plan, station),
        )
        self.signals = Signals.empty(station, origin.zeros)
        self.course = Course(plan, origin.cycles)
        self.guards = Guards(plan, station, full_scale)
        self.detectors = Detectors(plan.program, origin.messages)
        self.cutter = Cutter(self.course, pulse.period, rate, origin.cycles)
        self.compensator = Compensator(plan.preload, plan.program.compensation.value, rate, origin.trim)
        for compliance in origin.compliances:
            self.compensator.watch_stiffness(compliance)
        self._onset = OnsetWatch(pulse.period)
        self.zeroed = origin.zeros is not None
        self._misses = 0
        self._unresponsive = {name: 0 for name in LVDTS if name in station.inputs}

    def snapshot(self) -> dict:
        parts = ("guards", "detectors", "cutter", "compensator", "_onset")
        return vars(self) | {name: copy.copy(getattr(self, name)) for name in parts}

    def restore(self, snapshot: dict) -> None:
        vars(self).update(snapshot)

    def time(self, sample: int) -> float:
        return self._origin.time + sample / self._station.rate

    def seat_lvdts(self) -> None:
        """They have been set, and are guarded from here on."""
        self.guards.lvdts_seated = True
        if not self.zeroed:
            self.signals = self.signals.zeroed(slice(-1, None))

    def zero(self, seconds: float) -> None:
        self.signals, self.zeroed = (
            self.signals.zeroed(slice(-round(seconds * self._station.rate), None)),
            True,
        )
        self.cutter.finish(self.signals.end)

    def scan(self, block: Samples) -> Scan:
        self.signals = self.signals.extended(block, self._history)
        with np.errstate(invalid="ignore", over="ignore"):  # a reading that is no number is the guards' to report
            alarms = [*self.guards.check(self.signals), *self.detectors.check(self.signals)]
            return self._reduce(self.cutter.begun, self.cutter.cut(self.signals), alarms)

    def finish(self) -> Scan:
        """Close the cycle that the end of the test cut short."""
        with np.errstate(invalid="ignore", over="ignore"):
            return self._reduce(self.cutter.begun, self.cutter.finish(self.signals.end), [])

    def is_fracture(self, trip: Alarm) -> bool:
        return fracture.is_fracture(self.signals, trip, self._plan.program.pulse.period)

    def _reduce(self, begun: int, cut: Cut, alarms: list[Alarm]) -> Scan:
        scan = Scan(begun, cut.edges, alarms + cut.alarms)
        if cut.holds and self.zeroed:
            scan.holds = self._holds(cut)
        if cut.cycles:
            self._rows(scan, cut)
        scan.alarms.sort(key=lambda alarm: alarm.sample)
        return scan

    def _holds(self, cut: Cut) -> np.ndarray:
        cycles, starts, ends = np.array(cut.holds).T
        holds = np.zeros(len(starts), HOLD)
        holds["cycle"], holds["time"] = cycles, self._origin.time + (starts + ends) / 2 / self._station.rate
        spans = [slice(start - self.signals.first, end - self.signals.first) for _, start, end in cut.holds]
        for name in ("load", "horizontal", "vertical", "temperature"):
            values = self.signals.measures.get(name)
            holds[name] = (
                np.nan if values is None else [values[span].sum() / (span.stop - span.start) for span in spans]
            )
        return holds

    def _rows(self, scan: Scan, cut: Cut) -> None:
        signals = self.signals
        cycles, starts, ends = np.array(cut.cycles).T
        steps = [self.course.step(cycle) for cycle, _, _ in cut.cycles]
        rows = reduce_cycles(signals.values, starts - signals.first, ends - signals.first, self._shape)
        rows["cycle"], rows["time"] = cycles, self._origin.time + starts / self._station.rate
        rows["block"] = [step.block for step in steps]
        rows["load_target"] = [math.nan if step.cycles == 0 else step.peak for step in steps]
        scan.rows, scan.starts = rows, starts.tolist()
        scan.waveforms = [
            Waveform(cycle, time, signals.volts[:-1, start - signals.first : end - signals.first])
            for (cycle, start, end), time in zip(cut.cycles, rows["time"].tolist(), strict=True)
        ]
        compliances = rows["horizontal_resilient"] / np.maximum(rows["load_peak"] - rows["load_valley"], 1e-6)
        for (cycle, start, end), step, peak, compliance in zip(
            cut.cycles, steps, rows["load_peak"].tolist(), compliances.tolist(), strict=True
        ):
            found = [self._check_peak(end, step.peak, peak)]
            found.append(self.compensator.observe(start, end, step.block, step.peak, peak, compliance))
            if cycle == self.course.plan.cycles:
                found.append(Alarm(end, "finish", "last cycle", ""))
            scan.alarms += [alarm for alarm in found if alarm]
        scan.alarms += self._check_response(starts, ends)
        creep = zip(steps, rows["time"].tolist(), rows["horizontal_permanent"].tolist(), ends.tolist(), strict=True)
        for step, time, deformation, end in creep:
            if self._onset.observe(step.block, step.peak, time, deformation):
                action: Action = "next" if step.until_tertiary else "log"
                scan.alarms.append(Alarm(end, action, "tertiary", "Tertiary creep has begun.", deformation))

    def _check_peak(self, end: int, target: float, peak: float) -> Alarm | None:
        """Catches a wrong command, which the load follows faithfully."""
        self._misses = self._misses + 1 if abs(peak - target) > self._tolerance * target + self._floor else 0
        if self._misses != _MISSES_ALLOWED:
            return None
        got, wanted = (self._plan.display.show(load, "force") for load in (peak, target))
        message = (
            f"The peak was {got} instead of {wanted}, {_MISSES_ALLOWED} cycles running. "
            "Check the command's scale and the controller's span."
        )
        return Alarm(end, "fault", "peak", message, peak)

    def _check_response(self, starts: np.ndarray, ends: np.ndarray) -> list[Alarm]:
        """A dead LVDT may still give noise, so it is known by not moving with the load."""
        if not self._station.settings.limits.flat.value:
            return []
        spans = np.minimum(ends - starts, round(2 * self._shape.pulse))
        points = (starts - self.signals.first)[:, None] + spans[:, None] * np.arange(
            _CORRELATED_POINTS
        ) // _CORRELATED_POINTS

        def centred(name: str) -> np.ndarray:
            values = self.signals.values[name][points]
            return np.asarray(values - values.mean(axis=1, keepdims=True))

        load, alarms = centred("load"), []
        for name, count in self._unresponsive.items():
            moved = centred(name)
            norm = np.sqrt(np.square(load).sum(axis=1) * np.square(moved).sum(axis=1))
            for end, responds in zip(
                ends.tolist(), ((load * moved).sum(axis=1) > _LEAST_CORRELATION * norm).tolist(), strict=True
            ):
                count = 0 if responds else count + 1
                if count == _UNRESPONSIVE_CYCLES:
                    message = (
                        f"The {name} LVDT does not move with the load. Check its cable, "
                        "its seat and the sign of its scale."
                    )
                    alarms.append(Alarm(end, "fault", "flat", message))
            self._unresponsive = self._unresponsive | {name: count}
        return alarms
