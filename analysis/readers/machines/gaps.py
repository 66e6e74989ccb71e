"""Counts the cycles that went on during gaps in a time series that has no cycle counter.

Many machines log a few cycles, then nothing for a while. The clock then shows how many cycles were missed. But a gap
may also be a pause, in which the machine stood still. A specimen does not creep without load, so a gap across which the
permanent deformation hardly grows is taken for a pause. The thresholds are empirical.
"""

from itertools import pairwise

import numpy as np

from analysis.cycles.breaks import gauges
from analysis.cycles.rows import columns_of

GAP_INTERVALS = 5
"""A step in time of more than this many sample intervals is a gap."""

# Only the periods within this fraction of the median period are averaged.
_PERIOD_TOLERANCE = 0.3
_MAX_MISSED_CYCLES = 1e12

# Many gaps between short runs of cycles are a logging schedule. So a pause must follow a run of some length.
_FEW_GAPS = 2
_MIN_RUN_WITH_FEW_GAPS = 5  # cycles
_MIN_RUN_WITH_MANY_GAPS = 20  # cycles

_CREEP_RATE_CYCLES = 20  # The creep rate is measured within this many cycles before a gap.
# A gap is a pause if the specimen crept less than this fraction of what the missed cycles would have caused.
_PAUSE_CREEP_FRACTION = 0.2
# Creep slows down. So its rate is extrapolated over at most this many times the cycles in the run before the gap.
_MAX_EXTRAPOLATION = 5


class GapBridge:
    """Is given the detected cycles chunk by chunk. `gap_count` is the number of gaps in the whole record."""

    def __init__(self, gap_count: int, sample_interval: float) -> None:
        self._min_run = _MIN_RUN_WITH_FEW_GAPS if gap_count <= _FEW_GAPS else _MIN_RUN_WITH_MANY_GAPS
        self._sample_interval = sample_interval
        self._period = float("nan")
        self._last_peak_time = float("nan")
        self._samples_since_last_peak = 0
        self.missed_cycles = 0
        self.bridged_gaps = 0
        self.pauses = 0

    def count_missed_cycles(
        self, rows: np.ndarray, time: np.ndarray, load: np.ndarray, edges: np.ndarray
    ) -> np.ndarray:
        """Return, for each row, how many cycles have been missed since the start of the record.

        Row `i` has the samples from `edges[i]` up to `edges[i + 1]`. A row with a gap inside is marked `cut_short`.
        """
        peaks = np.array([start + load[start:end].argmax() for start, end in pairwise(edges)])
        # These times all run from the previous peak to each row's own.
        elapsed = np.diff(time[peaks], prepend=self._last_peak_time)
        logged = np.diff(peaks, prepend=edges[0] - self._samples_since_last_peak) * self._sample_interval
        unlogged = elapsed - logged
        self._update_period(elapsed, unlogged, edges)

        follows_gap = unlogged > self._period / 2
        missed = np.where(follows_gap, np.rint(elapsed / self._period) - 1, 0)
        missed = missed.clip(0, _MAX_MISSED_CYCLES).astype(int)
        run_start = 0
        for row in np.flatnonzero(missed).tolist():
            run_length = row - run_start
            if run_length >= self._min_run and _is_pause(rows[run_start:], run_length, missed[row]):
                missed[row] = 0
                self.pauses += 1
            run_start = row
        self._mark_interrupted_rows(rows, time, edges)

        self._last_peak_time = float(time[peaks[-1]])
        self._samples_since_last_peak = int(edges[-1] - peaks[-1])
        missed_so_far = self.missed_cycles + np.cumsum(missed)
        self.missed_cycles += int(missed.sum())
        self.bridged_gaps += int(np.count_nonzero(missed))
        return np.asarray(missed_so_far)

    def _update_period(self, elapsed: np.ndarray, unlogged: np.ndarray, edges: np.ndarray) -> None:
        is_fully_logged = (unlogged < GAP_INTERVALS * self._sample_interval) & (elapsed > 0)
        periods = np.sort(elapsed[is_fully_logged])
        if len(periods):
            median = periods[len(periods) // 2]
            is_typical = np.abs(periods / median - 1) <= _PERIOD_TOLERANCE
            self._period = float(np.mean(periods[is_typical]))
        elif np.isnan(self._period):  # No two cycles follow each other, so a logged cycle's length is used.
            self._period = float(np.median(np.diff(edges))) * self._sample_interval

    def _mark_interrupted_rows(self, rows: np.ndarray, time: np.ndarray, edges: np.ndarray) -> None:
        after_gaps = np.flatnonzero(np.diff(time[: edges[-1]]) > self._period / 2) + 1
        inside_cycles = np.setdiff1d(after_gaps[after_gaps > edges[0]], edges)
        rows["cut_short"][np.searchsorted(edges, inside_cycles) - 1] = 1


def _is_pause(rows: np.ndarray, first_after_gap: int, missed_cycles: int) -> bool:
    """Return whether the specimen crept too little across a gap to have been loaded. `rows` begins with the run."""
    directions = gauges(columns_of(rows))
    if not directions:
        return False
    creep = rows[f"{directions[0]}_permanent"]
    # The last row before the gap may be incomplete, so it is counted with those after the gap.
    last_before_gap = first_after_gap - 1
    before = creep[max(0, first_after_gap - _CREEP_RATE_CYCLES) : last_before_gap]
    after = creep[last_before_gap : first_after_gap + 2]
    creep_per_cycle = (before[-1] - before[0]) / (len(before) - 1)
    extrapolated_cycles = min(missed_cycles, _MAX_EXTRAPOLATION * first_after_gap)
    # Even with a pause, the logged cycles in `after` add their own creep.
    max_creep_in_pause = creep_per_cycle * (len(after) + _PAUSE_CREEP_FRACTION * extrapolated_cycles)
    return bool(after[-1] - before[-1] < max_creep_in_pause)
