"""Gathers rows, waveforms and events into batches for the recorder."""

import math
from dataclasses import replace

import numpy as np

from analysis.events import EventKind, classified
from analysis.messages import note
from analysis.record import NOTICES, Event
from rig.engine.monitor import Monitor, Scan
from rig.engine.states import Ending
from rig.program.plan import Plan
from rig.store.contents import Batch, State, Waveform, now
from rig.store.recorder import Recorder
from rig.store.waveform_selection import WaveformSelector

_SHOWN_TO_FOLLOWERS = frozenset(
    {*NOTICES, EventKind.TRAVEL, EventKind.REFUSED, EventKind.UNSENT, EventKind.SENT_LATE, EventKind.GAUGE_OFF}
)


class Logbook:
    def __init__(
        self, plan: Plan, monitor: Monitor, recorder: Recorder, state: State, events: tuple[Event, ...]
    ) -> None:
        self._plan = plan
        self._monitor = monitor
        self._recorder = recorder
        self.state = state
        self._selector = WaveformSelector(plan.program.waveforms == "all")
        self._events = list(events)
        self._waveforms: list[Waveform] = []
        self._scans: list[Scan] = []
        self._block: int | None = None
        self.tertiary_from: int | None = None
        self.notices: tuple[str, ...] = ()
        """The latest of what whoever follows the test should see."""
        self.last_row: np.void | None = None
        self.last_waveform: Waveform | None = None
        self._selector.mark(monitor.cutter.begun)

    def log(
        self,
        kind: str,
        message: str,
        value: float | None = None,
        sample: int | None = None,
        cycle: int | None = None,
    ) -> None:
        """Log an event at this sample and in this cycle, or else now."""
        cycle = self._monitor.cutter.begun if cycle is None else cycle
        time = self._monitor.time(self._monitor.signals.end if sample is None else sample)
        if kind == EventKind.TERTIARY:
            self.tertiary_from = cycle
        if kind in _SHOWN_TO_FOLLOWERS:
            self.notices = (*self.notices[-4:], classified(message, kind).prefixed(f"Cycle {cycle}: "))
        value = None if value is None else float(value)
        self._events.append(Event(time, cycle, kind, message, value, now()))
        self._waveforms += self._selector.mark(cycle)

    def take(self, scan: Scan) -> None:
        self._waveforms += scan.pieces
        for waveform, block, target in zip(
            scan.waveforms, scan.rows["block"].tolist(), scan.rows["load_target"].tolist(), strict=True
        ):
            if block != self._block and math.isfinite(target):
                self._block = block
                stress = self._plan.display.show(
                    target * self._plan.program.specimen.geometry.stress_per_load, "stress"
                )
                load = self._plan.display.show(target, "force")
                template = "Block {block}, at {stress} ({load})."
                message = note("block.begun", template, block=block, stress=stress, load=load)
                self._events.append(Event(waveform.time, waveform.cycle, EventKind.LEVEL, message, target, now()))
                self._waveforms += self._selector.mark(waveform.cycle - 1)
            self._waveforms += self._selector.offer(waveform)
        if len(scan.rows):
            self.last_row = scan.rows[-1]
            self.last_waveform = scan.waveforms[-1]
        if len(scan.rows) or len(scan.holds):
            self._scans.append(scan)

    def finish(self, ending: Ending) -> None:
        self._waveforms += self._selector.finish()
        self.state = replace(
            self.state,
            status=ending.status,
            reason=ending.reason,
            outcome=ending.outcome,
            outcome_cycle=ending.cycle,
            pid=None,
        )

    def hand_over(self, checkpoint: dict | None, may_wait: bool) -> None:
        if not (self._scans or self._events or self._waveforms):
            return
        monitor = self._monitor
        self.state = replace(
            self.state,
            time=monitor.time(monitor.signals.end),
            date=now(),
            zeros=monitor.signals.zeros if monitor.zeroed else None,
            shifts=monitor.signals.shifts or None,
            trim=monitor.compensator.trim,
            lift=monitor.compensator.lift,
            checkpoint=checkpoint,
        )
        events = tuple(sorted(self._events, key=lambda event: event.time))
        # Copies, so that a few waveforms do not keep their whole blocks in memory.
        waveforms = tuple(replace(waveform, samples=waveform.samples.copy()) for waveform in self._waveforms)
        parts = [Batch(self.state, monitor.as_stored(scan.rows), monitor.as_stored(scan.holds)) for scan in self._scans]
        self._scans = []
        self._events = []
        self._waveforms = []
        self._recorder.add(Batch.joined([*parts, Batch(self.state, waveforms=waveforms, events=events)]), may_wait)
