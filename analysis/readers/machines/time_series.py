"""Cuts another machine's time series into cycles, and reduces each cycle to one of our rows.

The machine's cycle counter says where the cycles start. Without a counter, the pulses of the load do. The samples come
from a `Spool` in chunks, so a record may be of any length. The thresholds of the warnings are empirical.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from analysis.cycles.reduction import reduce_cycles
from analysis.gauge_rule import GaugeRule
from analysis.messages import error, note, warning
from analysis.readers.machines.counting import PulseDetector
from analysis.readers.machines.gaps import GAP_INTERVALS, GapBridge
from analysis.readers.machines.per_cycle import MAX_STEP_NUMBER
from analysis.readers.machines.spool import Spool
from analysis.readers.tables.table import Chunk, Table
from analysis.remedies import OmitColumn

MAX_CYCLE_ROWS = 2_000_000
_LEAD_IN_SAMPLES = 200
# The noise is taken to be at most the load's range divided by this. In a coarsely sampled record, the pulses themselves
# look like noise.
_MIN_RANGE_TO_NOISE = 40

# The counter disagrees with the load if their counts differ both by number and by ratio.
_MIN_PULSES_TO_COMPARE = 5
_MAX_COUNT_DIFFERENCE = 3
_MIN_COUNT_RATIO = 0.6
_MAX_COUNT_RATIO = 1.5

# A cycle includes a rest if it is more than this many times as long as the median cycle.
_REST_LENGTH_FACTOR = 2.5


@dataclass(frozen=True)
class Piece:
    """Some consecutive cycles."""

    rows: np.ndarray
    """A row for each cycle. Its `block` is the step of the machine's program, if the record has steps."""
    windows: list[np.ndarray]
    """The samples of each cycle, with a row for each of the time series' `signals`."""


class TimeSeries:
    """Reads the whole table into a temporary file when it is made. Go through `pieces` once, and then `close` it."""

    def __init__(self, table: Table, chunks: Iterator[Chunk], scratch: Path | None, gauge_rule: GaugeRule) -> None:
        self._table = table
        self._gauge_rule = gauge_rule
        self._has_counter = "cycle" in table.columns
        self._spool = Spool(table, chunks, scratch)
        self.signals = self._spool.signals
        self.rate = self._spool.rate
        """The samples per second, if the record has a time."""
        self.lead_in: np.ndarray | None = None
        """The last samples before the first pulse, if the record has no counter."""
        self._notes: list[str] = []
        load_range = self._spool.load_range
        self._detector = PulseDetector(load_range, min(self._spool.load_noise, load_range / _MIN_RANGE_TO_NOISE))
        self._gap_bridge = None
        if self.rate and self._spool.gap_count and not self._has_counter:
            self._gap_bridge = GapBridge(self._spool.gap_count, 1 / self.rate)
        self._cycle_count = 0
        self._cycle_lengths: list[np.ndarray] = []
        self._load_swings: list[np.ndarray] = []

    @property
    def notes(self) -> list[str]:
        return self._spool.notes + self._notes

    def close(self) -> None:
        self._spool.close()

    def pieces(self) -> Iterator[Piece]:
        # `pending` holds the samples that are not yet in a finished cycle. `pending_start` is its place in the record.
        pending = np.zeros(0, self._spool.sample_type)
        pending_start = 0
        is_in_cycle = self._has_counter  # Without a counter, the first cycle starts with the first pulse.
        for chunk in self._spool.corrected_chunks():
            pending = np.concatenate([pending, chunk])
            if self._has_counter:
                starts = self._starts_by_counter(pending, chunk)
            else:
                starts = self._starts_by_load(pending, pending_start, chunk)
            if starts:
                if is_in_cycle:
                    edges = [0, *starts]
                else:
                    edges = starts
                    self._keep_lead_in(pending[: starts[0]])
                    is_in_cycle = True
                if len(edges) > 1:
                    yield self._make_piece(pending, np.array(edges, int))
                pending = pending[starts[-1] :]
                pending_start += starts[-1]
            if len(pending) > MAX_CYCLE_ROWS:
                template = "has more than {limit:,} rows in one cycle, which is the limit."
                raise self._table.error(error("record.cycle-too-long", template, limit=MAX_CYCLE_ROWS))
        if not is_in_cycle:
            raise self._table.error(error("record.no-cycles", "has no cycle column, and its load shows no cycle."))
        yield self._make_piece(pending, np.array([0, len(pending)], int))
        if not self._has_counter:
            self._warn_of_irregular_cycles()
            self._warn_of_gaps()

    def _starts_by_counter(self, pending: np.ndarray, chunk: np.ndarray) -> list[int]:
        """Return the indices in `pending` at which the counter changes. `chunk` is the newest part of `pending`."""
        starts: list[int] = (np.flatnonzero(np.diff(pending["cycle"])) + 1).tolist()
        if self._cycle_count == 0 and "load" in self.signals:
            pulse_count = len(self._detector.find_starts(chunk["load"]))
            self._warn_if_counter_disagrees(len(starts) + 1, pulse_count)
        return starts

    def _starts_by_load(self, pending: np.ndarray, pending_start: int, chunk: np.ndarray) -> list[int]:
        """Return the indices in `pending` at which pulses start. `chunk` is the newest part of `pending`."""
        chunk_start = pending_start + len(pending) - len(chunk)
        starts = [sample - pending_start for sample in self._detector.find_starts(chunk["load"], chunk_start)]
        if self._gap_bridge and self.rate:
            # A pulse that directly follows a gap starts after the gap, and not at the last sample before it.
            for position, start in enumerate(starts):
                if np.ptp(pending["time"][start : start + 2]) > GAP_INTERVALS / self.rate:
                    starts[position] += 1
        return starts

    def _keep_lead_in(self, samples_before_first_pulse: np.ndarray) -> None:
        kept = samples_before_first_pulse[-_LEAD_IN_SAMPLES:]
        self.lead_in = np.stack([kept[name] for name in self.signals])
        count = len(samples_before_first_pulse)
        if count:
            template = "Rows before the first pulse belong to no cycle: {count}."
            self._notes.append(note("record.rows-before-first-pulse", template, count=count))

    def _make_piece(self, samples: np.ndarray, edges: np.ndarray) -> Piece:
        """Reduce some cycles. Cycle `i` has the samples from `edges[i]` up to `edges[i + 1]`."""
        starts = edges[:-1]
        ends = edges[1:]
        signal_rows = np.stack([samples[name] for name in self.signals])
        signals = dict(zip(self.signals, signal_rows, strict=True))
        with np.errstate(invalid="ignore", over="ignore"):
            rows = reduce_cycles(signals, starts, ends, None, self._gauge_rule).rows
        if self._has_counter:
            rows["cycle"] = samples["cycle"][starts]
        else:
            rows["cycle"] = self._cycle_count + 1 + np.arange(len(starts))
        if self._gap_bridge:
            rows["cycle"] += self._gap_bridge.count_missed_cycles(rows, samples["time"], samples["load"], edges)
        rows["time"] = samples["time"][starts] if "time" in self._table.columns else np.nan
        rows["block"] = 0
        if "step" in self._table.columns:
            rows["block"] = np.nan_to_num(samples["step"][ends - 1]).clip(-MAX_STEP_NUMBER, MAX_STEP_NUMBER)
        self._cycle_count += len(starts)
        self._cycle_lengths.append(np.diff(edges).astype("i4"))
        self._load_swings.append(rows["load_peak"] - rows["load_valley"])
        return Piece(rows, [signal_rows[:, start:end] for start, end in pairwise(edges.tolist())])

    def _warn_if_counter_disagrees(self, counted_cycles: int, pulses: int) -> None:
        if pulses < _MIN_PULSES_TO_COMPARE or abs(counted_cycles - pulses) <= _MAX_COUNT_DIFFERENCE:
            return
        if _MIN_COUNT_RATIO < counted_cycles / pulses < _MAX_COUNT_RATIO:
            return
        message = warning(
            "counter.disagrees",
            "{header!q} counts {counts} where the load shows {pulses} pulses. To count the pulses, give {advice}.",
            header=self._table.columns["cycle"].header,
            counts=counted_cycles,
            pulses=pulses,
            advice=self._table.advice(OmitColumn("cycle")),
        )
        self._table.warn(message)

    def _warn_of_irregular_cycles(self) -> None:
        # The last cycle is left out, because the record may end anywhere in it.
        lengths = np.concatenate(self._cycle_lengths)[:-1]
        swings = np.concatenate(self._load_swings)[:-1]
        is_large = swings >= swings.max(initial=0) / 2
        if not is_large.any():
            return
        is_small_and_brief = ~is_large & (lengths < np.median(lengths[is_large]) / 2)
        includes_rest = lengths > _REST_LENGTH_FACTOR * np.median(lengths)
        if is_small_and_brief.any():
            template = "{count} of its cycles are small and brief. If they are noise, the count is too high."
            self._table.warn(warning("record.small-cycles", template, count=is_small_and_brief.sum()))
        elif includes_rest.any() and not self._gap_bridge:
            template = "the load does not pulse for {count} stretches, which are treated as rests."
            self._table.warn(warning("record.rests-assumed", template, count=includes_rest.sum()))

    def _warn_of_gaps(self) -> None:
        bridge = self._gap_bridge
        if bridge is None:
            return
        if bridge.missed_cycles:
            message = warning(
                "record.gaps-bridged",
                "has {gaps} gaps in time, in which {cycles} cycles are assumed to have been applied. If the machine "
                "stood still in them, give {advice}.",
                gaps=bridge.bridged_gaps,
                cycles=bridge.missed_cycles,
                advice=self._table.advice(OmitColumn("time")),
            )
            self._table.warn(message)
        if bridge.pauses:
            template = "has {count} gaps in time without any creep, which are treated as pauses."
            self._table.warn(warning("record.pauses-assumed", template, count=bridge.pauses))
