"""Gathers rows, waveforms and events, and passes them to the recorder in batches.

Every cycle gets a row, but usually only some keep their waveform. The cycles around an event are among those.
"""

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

_SHOWN_LIVE = frozenset(
    {*NOTICES, EventKind.TRAVEL, EventKind.REFUSED, EventKind.UNSENT, EventKind.SENT_LATE, EventKind.GAUGE_OFF}
)
"""The kinds of event that are shown to whoever watches the running test."""
_NOTICES_KEPT = 5


class Logbook:
    def __init__(
        self, plan: Plan, monitor: Monitor, recorder: Recorder, state: State, events: tuple[Event, ...]
    ) -> None:
        """The `events` are logged first."""
        self._plan = plan
        self._monitor = monitor
        self._recorder = recorder
        self.state = state
        self._selector = WaveformSelector(plan.program.waveforms == "all")
        self._events = list(events)
        self._waveforms: list[Waveform] = []
        self._scans: list[Scan] = []
        self._current_block: int | None = None
        self.tertiary_from: int | None = None
        """The cycle in which tertiary creep was last found to begin."""
        self.notices: tuple[str, ...] = ()
        """The latest messages that the live view of the test should show."""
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
        """Log an event. Its sample and its cycle are the latest ones, unless they are given."""
        if cycle is None:
            cycle = self._monitor.cutter.begun
        if sample is None:
            sample = self._monitor.signals.end
        if value is not None:
            value = float(value)
        if kind == EventKind.TERTIARY:
            self.tertiary_from = cycle
        if kind in _SHOWN_LIVE:
            notice = classified(message, kind).prefixed(f"Cycle {cycle}: ")
            self.notices = (*self.notices, notice)[-_NOTICES_KEPT:]
        self._events.append(Event(self._monitor.time(sample), cycle, kind, message, value, now()))
        self._waveforms += self._selector.mark(cycle)

    def add_scan(self, scan: Scan) -> None:
        """Take the rows and waveforms of a scan, and log the start of each block of the program."""
        self._waveforms += scan.pieces
        blocks = scan.rows["block"].tolist()
        targets = scan.rows["load_target"].tolist()
        for waveform, block, target in zip(scan.waveforms, blocks, targets, strict=True):
            if block != self._current_block and math.isfinite(target):
                self._begin_block(block, target, waveform)
            self._waveforms += self._selector.offer(waveform)
        if len(scan.rows):
            self.last_row = scan.rows[-1]
            self.last_waveform = scan.waveforms[-1]
        if len(scan.rows) or len(scan.holds):
            self._scans.append(scan)

    def _begin_block(self, block: int, target_load: float, first_cycle: Waveform) -> None:
        self._current_block = block
        display = self._plan.display
        stress = target_load * self._plan.program.specimen.geometry.stress_per_load
        message = note(
            "block.begun",
            "Block {block}, at {stress} ({load}).",
            block=block,
            stress=display.show(stress, "stress"),
            load=display.show(target_load, "force"),
        )
        self._events.append(Event(first_cycle.time, first_cycle.cycle, EventKind.LEVEL, message, target_load, now()))
        self._waveforms += self._selector.mark(first_cycle.cycle - 1)

    def finish(self, ending: Ending) -> None:
        """Put the ending into the run's state, and keep the waveforms of the last cycles."""
        self._waveforms += self._selector.finish()
        self.state = replace(
            self.state,
            status=ending.status,
            reason=ending.reason,
            outcome=ending.outcome,
            outcome_cycle=ending.cycle,
            pid=None,
        )

    def flush(self, checkpoint: dict | None, may_wait: bool) -> None:
        """Pass all that has been gathered to the recorder, as one batch.

        The `checkpoint` is a simulator's state. Only a simulated test `may_wait` for a slow disk.
        """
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
        parts.append(Batch(self.state, waveforms=waveforms, events=events))
        self._scans = []
        self._events = []
        self._waveforms = []
        self._recorder.add(Batch.joined(parts), may_wait)
