"""Cuts the stream of samples into cycles, and checks that each cycle begins on time.

The loader, which generates the command signal, raises its Sync output at the start of each cycle. A cycle lasts from
one rising edge of Sync to the next, or for one period if no edge follows. The time outside cycles, in rests and holds,
is cut into windows of 0.2 s.

Sync may carry electrical spikes, and some loaders give only a very short Sync pulse. So there are two kinds of edge:

- A raw edge is any sample at which Sync rises through its threshold.
- A debounced edge is one after which most of the next samples are high.

A debounced edge that is not early begins a cycle at once. Any other edge is pending: it begins a cycle only if the
command then rises. Raw edges are used only until the first debounced edge has shown that the Sync pulses are wide.

Times in this module are sample numbers, unless their name says otherwise.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from analysis.events import EventKind
from analysis.messages import error
from drivers.ports import SYNC_THRESHOLD
from rig.engine.block_tracker import BlockTracker
from rig.engine.signals import Signals
from rig.engine.states import Alarm, AlarmAction
from rig.program.segments import Timing

HOLD_SECONDS = 0.2
"""The length of a window outside the cycles. It holds whole waves of both 50 and 60 Hz, so its mean has no hum."""
START_SECONDS = 5.0
"""The time that a loader may take to begin, after it has been started."""

_CLOCK_TOLERANCE = 3e-4  # The loader's clock may be slower than that of the acquisition by this share.
_REST_TOLERANCE = 0.02  # A rest may be too long or too short by this share, since a loader's clock drifts.
_MIN_REST_TOLERANCE_SECONDS = 0.1
_DEBOUNCE_SECONDS = 0.015  # Sync is judged over this time, which is longer than a spike.
_MIN_DEBOUNCE_SAMPLES = 3  # With fewer samples, one wrong sample could decide the result.
_MAJORITY = 0.6  # This share of the debounce samples must agree before Sync counts as high, or as low again.
_SLIGHTLY_EARLY = 0.01  # An edge that is early by more than this share of a period is pending.
_EDGE_TOLERANCE = 0.4  # An edge that is early or late by more than this share of a period is a fault.
_MIN_COMMAND_RISE = 0.25  # To confirm a pending edge, the command must rise by this share of the lowest pulse's height.


@dataclass
class Cut:
    """The cycles and windows that one block of samples has completed. An end is the sample after the last."""

    cycles: list[tuple[int, int, int]] = field(default_factory=list)
    """The number, the first sample and the end of each cycle."""
    holds: list[tuple[int, int, int]] = field(default_factory=list)
    """For each window outside the cycles: the count of cycles before it, its first sample and its end."""
    edges: list[int] = field(default_factory=list)
    """The samples at which cycles began."""
    alarms: list[Alarm] = field(default_factory=list)


def raw_edges(signals: Signals, first: int, stop: int) -> np.ndarray:
    """Return each sample from `first` to before `stop` at which Sync rises through its threshold, even in a spike."""
    first = max(signals.first, first - 1)
    is_high = signals.sync[first - signals.first : stop - signals.first] > SYNC_THRESHOLD
    return np.flatnonzero(is_high[1:] > is_high[:-1]) + first + 1


class Cutter:
    """Counts the cycles. The result does not depend on how the samples are divided into blocks."""

    def __init__(self, blocks: BlockTracker, rate: float, done: int) -> None:
        plan = blocks.plan
        self._blocks = blocks
        self._rate = rate
        self._window_samples = round(HOLD_SECONDS * rate)
        lowest_peak = min(level.peak for level in plan.levels)
        self._min_command_rise = _MIN_COMMAND_RISE * (lowest_peak - plan.preload)
        self.set_timing(blocks.timing)

        self.begun = done
        """The number of cycles that have begun."""
        self.in_cycle = False
        self.winding_down = False
        """Whether the loader has been told to hold, so that no further cycle needs to come."""
        self.last_edge: int | None = None
        self.last_cycle_end: float | None = None
        """The sample at which the latest cycle ends by its period."""

        self._sync_is_high = False
        self._sync_is_wide = False
        self._pending_edges: tuple[int, ...] = ()
        self._window_start = 0
        """The first sample of the cycle or window that is still open."""
        self._earliest = math.inf
        """A cycle that begins before this is a fault."""
        self._on_time_from = math.inf
        """From this sample on, a debounced edge needs no confirmation by the command."""
        self._latest = math.inf
        """It is a fault if no cycle has begun by then."""

    def set_timing(self, timing: Timing) -> None:
        """Take the timing of the cycles that follow. No cycle may be under way."""
        self._period = timing.period * self._rate
        self._longest_cycle = math.ceil(self._period * (1 + _CLOCK_TOLERANCE))
        self._rise_samples = round(timing.loaded * self._rate / 2)
        # An edge must be debounced by about the time at which the command has reached its peak.
        debounce_samples = min(round(_DEBOUNCE_SECONDS * self._rate), self._rise_samples + _MIN_DEBOUNCE_SAMPLES)
        self._debounce_samples = max(_MIN_DEBOUNCE_SAMPLES, debounce_samples)
        self._majority = math.ceil(_MAJORITY * self._debounce_samples)

    def expect_start(self, sample: int) -> None:
        """Expect the first cycle of a loader that is started at this sample."""
        rest = self._blocks.rest_before(self.begun + 1) * self._rate
        self.winding_down = False
        self._earliest = sample
        self._on_time_from = sample
        self._latest = sample + rest * (1 + _REST_TOLERANCE) + START_SECONDS * self._rate

    def wind_down(self) -> None:
        """Take note that the loader has been told to hold. Cycles may still come, but need not."""
        self._latest = math.inf
        self.winding_down = True

    def expect_nothing(self) -> None:
        """Treat any further cycle as a fault."""
        self._earliest = math.inf
        self._on_time_from = math.inf
        self._latest = math.inf

    def cut(self, signals: Signals) -> Cut:
        """Take the newest block, and return what it has completed."""
        cut = Cut()
        for edge, is_debounced in self._new_edges(signals):
            self._decide_pending_edges(cut, signals, edge)
            if is_debounced and edge >= self._on_time_from:
                self._begin_cycle(cut, edge)
                self._sync_is_wide = True
            elif self.last_edge is None or edge > self.last_edge + self._rise_samples:
                self._pending_edges = (*self._pending_edges, edge)

        # An edge among the very last samples has not been debounced yet.
        debounced_until = signals.end - self._majority
        self._decide_pending_edges(cut, signals, debounced_until)
        decided_until = min((debounced_until, *self._pending_edges))
        self._close_full_windows(cut, decided_until)
        if decided_until > self._latest:
            self._report_missing_edge(cut)
        return cut

    def finish(self, end: int) -> Cut:
        """Close the open cycle or window at this sample."""
        cut = Cut()
        self._pending_edges = ()
        self._close_window(cut, end)
        return cut

    def _new_edges(self, signals: Signals) -> list[tuple[int, bool]]:
        """Return the edges of the newest block in their order, each with whether it is debounced."""
        edges = [(edge, True) for edge in self._debounced_edges(signals)]
        if not self._sync_is_wide:
            raw = raw_edges(signals, signals.first + signals.fresh, signals.end)
            edges += [(edge, False) for edge in raw.tolist()]
        return sorted(edges)

    def _debounced_edges(self, signals: Signals) -> list[int]:
        """Return the rising edges that the newest block has confirmed."""
        width = self._debounce_samples
        missing = max(0, width - signals.fresh)  # the samples before the start of the test count as low
        is_high = signals.sync[signals.fresh - width + missing :] > SYNC_THRESHOLD
        if not missing and (is_high == self._sync_is_high).all():
            return []

        # For each new sample, count how many of the last `width` samples are high.
        padded = np.concatenate([np.zeros(missing, bool), is_high])
        # Bytes are quickest. Their sum wraps round at 256, but the differences are still right.
        running_total = np.cumsum(padded.view(np.uint8), dtype=np.uint8)
        high_counts = running_total[width:] - running_total[:-width]

        # The count changes by one at a time, so Sync can change its state only at exactly these two counts.
        positions = np.flatnonzero((high_counts == self._majority) | (high_counts == width - self._majority))
        edges = []
        for position, count in zip(positions.tolist(), high_counts[positions].tolist(), strict=True):
            is_now_high = count == self._majority
            if is_now_high and not self._sync_is_high:
                # The edge is the first of the high samples that made the majority.
                edges.append(signals.first + signals.fresh + position - self._majority + 1)
            self._sync_is_high = is_now_high
        return edges

    def _decide_pending_edges(self, cut: Cut, signals: Signals, until: int) -> None:
        """Accept or drop each pending edge whose pulse would have reached its peak by the sample `until`."""
        while self._pending_edges and self._pending_edges[0] + self._rise_samples <= until:
            edge = self._pending_edges[0]
            self._pending_edges = self._pending_edges[1:]
            if self._command_rises_after(signals, edge) and (self._sync_is_wide or edge >= self._earliest):
                self._begin_cycle(cut, edge)

    def _command_rises_after(self, signals: Signals, edge: int) -> bool:
        """Compare the first third of what would be a pulse's rise with its last third."""
        from_edge = signals.values["command"][edge - signals.first :]
        command = from_edge[: self._rise_samples]
        before = np.median(command[: len(command) // 3])
        after = np.median(command[2 * len(command) // 3 :])
        return bool(after - before > self._min_command_rise)

    def _close_full_windows(self, cut: Cut, until: int) -> None:
        """Close each cycle or window that has had its full length by the sample `until`."""
        while True:
            length = self._longest_cycle if self.in_cycle else self._window_samples
            end = self._window_start + length
            if end > until:
                return
            self._close_window(cut, end)

    def _close_window(self, cut: Cut, end: int) -> None:
        """Close the open cycle or window. A window that is less than half full is dropped."""
        if self.in_cycle:
            cut.cycles.append((self.begun, self._window_start, end))
        elif end - self._window_start >= self._window_samples / 2:
            cut.holds.append((self.begun, self._window_start, end))
        self._window_start = end
        self.in_cycle = False

    def _begin_cycle(self, cut: Cut, edge: int) -> None:
        self._close_full_windows(cut, edge)
        self._close_window(cut, edge)
        cut.edges.append(edge)
        if edge > self._latest + 1:
            self._report_missing_edge(cut)
        elif edge < self._earliest:
            self._report_extra_edge(cut, edge)
        self.begun += 1
        self.in_cycle = True
        self.last_edge = edge
        self.last_cycle_end = edge + self._period
        self._pending_edges = ()
        if self._blocks.step(self.begun + 1).cycles == 0:
            self.expect_nothing()
        else:
            self._expect_next_cycle(edge)

    def _expect_next_cycle(self, edge: int) -> None:
        """Set the times for the cycle that follows the one which began at this edge."""
        rest = self._blocks.rest_before(self.begun + 1) * self._rate
        expected = edge + self._period + rest
        rest_tolerance = 0.0
        if rest:
            rest_tolerance = max(_MIN_REST_TOLERANCE_SECONDS * self._rate, _REST_TOLERANCE * rest)
        edge_tolerance = _EDGE_TOLERANCE * self._period
        self._on_time_from = expected - rest_tolerance - max(_SLIGHTLY_EARLY * self._period, self._majority)
        self._earliest = min(self._on_time_from, expected - rest_tolerance - edge_tolerance)
        if self.winding_down:
            self._latest = math.inf
        else:
            self._latest = expected + rest_tolerance + max(edge_tolerance, self._majority)

    def _report_extra_edge(self, cut: Cut, edge: int) -> None:
        message = error(
            "sync.extra",
            "The loader gave a pulse that the program does not have, after cycle {cycle}. Check the loader and "
            "the Sync wire.",
            cycle=self.begun,
        )
        cut.alarms.append(Alarm(edge, AlarmAction.FAULT, EventKind.SYNC, message))

    def _report_missing_edge(self, cut: Cut) -> None:
        message = error(
            "sync.missing",
            "No Sync pulse came for cycle {cycle}. Check the loader and the Sync wire.",
            cycle=self.begun + 1,
        )
        cut.alarms.append(Alarm(math.floor(self._latest) + 1, AlarmAction.FAULT, EventKind.SYNC, message))
        self._latest = math.inf  # so that it is reported only once
