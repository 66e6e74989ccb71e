"""Finds the cycle numbers of a record: from the machine's counter, or else from the pulses of the load."""

import numpy as np

from analysis.messages import error, note, warning
from analysis.readers.tables.table import Table

_MAX_CYCLE_NUMBER = 1e12
# This is added to a count before it is rounded down. Converting kilocycles or half cycles may leave 6.999... for 7.
_ROUNDING_MARGIN = 1e-9

# A pulse is a rise of the load by at least the larger of these two. Both are empirical.
_MIN_RISE_OF_RANGE = 0.08  # of the load's whole range
_MIN_RISE_OF_NOISE = 8  # standard deviations of the noise
_LEVELS_PER_RISE = 8  # The load is rounded down to levels, of which this many make the smallest rise.


class CycleCounter:
    """Turns a machine's cycle counter, which may start again, into numbers that rise through the whole record."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._first_count: float | None = None
        self._last_count = 0.0
        self._last_step = 0.0
        self._offset = 0.0
        self._restart_count = 0
        self._restarts_within_a_step = False
        self.may_be_out_of_order = False
        """Whether the counter has started again, and has so far stayed below its very first value."""

    def cycle_numbers(self, counts: np.ndarray, steps: np.ndarray | None, lines: np.ndarray) -> np.ndarray:
        """Return the cycle numbers for the next chunk of rows.

        `counts` has the counter's values, and `steps` the step of the machine's program, if the record has that.
        """
        is_possible = (counts >= 0) & (counts < _MAX_CYCLE_NUMBER)
        if not is_possible.all():
            cause = error("counter.impossible", "the cycle number is missing, negative or beyond 1e12.")
            raise self._table.error(cause, lines[~is_possible][0])
        steps = np.zeros(len(counts)) if steps is None else np.nan_to_num(steps)
        if self._first_count is None:
            self._first_count = float(counts[0])
            self._last_count = self._first_count
            self._last_step = float(steps[0])
        previous_counts = np.append(self._last_count, counts[:-1])
        starts_a_step = np.diff(steps, prepend=self._last_step) != 0
        restarts = np.flatnonzero(counts < previous_counts)

        # A counter may fall at a new step, or back to its start. Any other fall means that rows are out of order.
        is_above_start = counts[restarts] > max(self._first_count, 1)
        runs_backwards = (previous_counts[restarts] <= self._first_count) & (counts[restarts] > 1)
        is_unexplained = ~starts_a_step[restarts] & (is_above_start | runs_backwards)
        if is_unexplained.any():
            row = restarts[is_unexplained][0]
            cause = error(
                "counter.falls",
                "the cycle number falls from {before:g} to {after:g}, which is not a restart of the counter. Are the "
                "rows in order?",
                before=previous_counts[row],
                after=counts[row],
            )
            raise self._table.error(cause, lines[row])

        cycles_before_restart = np.zeros(len(counts))
        cycles_before_restart[restarts] = np.floor(previous_counts[restarts])
        if self._first_count < 1:  # A counter that runs from 0 to 9 has counted 10 cycles.
            restarts_at_zero = restarts[counts[restarts] < 1]
            cycles_before_restart[restarts_at_zero] += 1
        offsets = self._offset + np.cumsum(cycles_before_restart)
        self._last_count = float(counts[-1])
        self._last_step = float(steps[-1])
        self._offset = float(offsets[-1])
        self._restart_count += len(restarts)
        if not starts_a_step[restarts].all():
            self._restarts_within_a_step = True
        ends_below_start = self._last_count < self._first_count
        self.may_be_out_of_order = ends_below_start and not steps.any()
        return np.asarray(np.floor(counts + _ROUNDING_MARGIN) + offsets)

    def report_restarts(self) -> None:
        """Add a message to the table if restarts have added to the life. If new steps explain them, it is a note."""
        if not self._restart_count:
            return
        template = "the cycle counter starts again {times}, so the count was continued across each restart."
        make_message = note
        if self._restarts_within_a_step:
            template += " If the rows are from several specimens, the life is too long."
            make_message = warning
        times = "once" if self._restart_count == 1 else f"{self._restart_count} times"
        self._table.warn(make_message("counter.restarts", template, times=times, count=self._restart_count))


class PulseDetector:
    """Finds the start of each load pulse, chunk by chunk.

    It follows the load through its peaks and valleys, and ignores every reversal that is smaller than the smallest
    rise. A pulse starts at the last sample that is still near the bottom of its valley.
    """

    def __init__(self, load_range: float, noise: float) -> None:
        smallest_rise = max(_MIN_RISE_OF_RANGE * load_range, _MIN_RISE_OF_NOISE * noise, 1e-30)
        self._level_size = smallest_rise / _LEVELS_PER_RISE
        self._is_in_pulse = False
        self._extreme_level = np.inf  # the highest level of this pulse, or the lowest of this valley
        self._valley_end = 0

    def find_starts(self, load: np.ndarray, first_sample: int = 0) -> list[int]:
        """Return the numbers of the samples at which pulses start. One of them may lie in an earlier chunk.

        `first_sample` is the number of `load[0]` in the whole record.
        """
        levels = np.floor(load / self._level_size)
        indices = _indices_near_turns(levels)
        starts = []
        for sample, level in zip((indices + first_sample).tolist(), levels[indices].tolist(), strict=True):
            if self._is_in_pulse:
                if level > self._extreme_level - _LEVELS_PER_RISE:
                    self._extreme_level = max(self._extreme_level, level)
                else:
                    self._is_in_pulse = False
                    self._extreme_level = level
                    self._valley_end = sample
            elif level <= self._extreme_level + 1:
                self._extreme_level = min(level, self._extreme_level)
                self._valley_end = sample
            elif level >= self._extreme_level + _LEVELS_PER_RISE:
                self._is_in_pulse = True
                self._extreme_level = level
                starts.append(self._valley_end)
        return starts


def _indices_near_turns(levels: np.ndarray) -> np.ndarray:
    """Return the indices of the few samples that can matter to the detector, so that its Python loop stays short.

    A run of samples at one level is represented by its last sample. Of the runs on a steady rise or fall, only the
    first two and the last matter.
    """
    run_ends = np.append(np.flatnonzero(levels[1:] != levels[:-1]), len(levels) - 1)
    is_rise = np.diff(levels[run_ends]) > 0
    turning_runs = np.flatnonzero(is_rise[1:] != is_rise[:-1]) + 1
    last_run = len(run_ends) - 1
    kept_runs = np.concatenate([[0, 1, last_run], turning_runs, turning_runs + 1])
    return np.asarray(run_ends[np.unique(kept_runs.clip(max=last_run))])
