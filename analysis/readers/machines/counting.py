"""Cycle numbers: from a counter that may start again, or from the load alone."""

import numpy as np

from analysis.messages import error
from analysis.readers.tables.table import Table

_RISE = 0.08
_STEPS_IN_A_RISE = 8


class Counter:
    """Makes a machine's counter rise throughout, chunk by chunk."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._first: float | None = None
        self._value = self._step = self._offset = 0.0
        self.restarts = 0

    def follow(self, values: np.ndarray, steps: np.ndarray | None, lines: np.ndarray) -> np.ndarray:
        if (bad := np.flatnonzero(~((values >= 0) & (values < 1e12)))).size:
            raise self._table.error(
                error("counter.impossible", "the cycle number is missing, negative or beyond 1e12."), lines[bad[0]]
            )
        steps = np.zeros(len(values)) if steps is None else np.nan_to_num(steps)
        if self._first is None:
            self._first = self._value = float(values[0])
            self._step = float(steps[0])
        before, stepped = np.append(self._value, values[:-1]), np.diff(steps, prepend=self._step) != 0
        restarts = np.flatnonzero(values < before)
        if (odd := restarts[~stepped[restarts] & (values[restarts] > max(self._first, 1))]).size:
            cause = error(
                "counter.falls",
                "the cycle number falls from {before:g} to {after:g}, which is no new start. Are the rows in order?",
                before=before[odd[0]],
                after=values[odd[0]],
            )
            raise self._table.error(cause, lines[odd[0]])
        added = np.zeros(len(values))
        # A counter that starts again at 0 has not counted its last cycle yet.
        added[restarts] = np.floor(before[restarts]) + (values[restarts] < 1) * (self._first < 1)
        offsets = self._offset + np.cumsum(added)
        self._value, self._step, self._offset = float(values[-1]), float(steps[-1]), float(offsets[-1])
        self.restarts += len(restarts)
        return np.asarray(np.floor(values + 1e-9) + offsets)


class Detector:
    """Starts a cycle wherever the load leaves a valley and goes on to rise by 8 % of its whole range."""

    def __init__(self, span: float, noise: float) -> None:
        self._quantum = max(_RISE * span, 8 * noise, 1e-30) / _STEPS_IN_A_RISE
        self._rising, self._extreme, self._left_valley = False, np.inf, 0

    def starts(self, load: np.ndarray, first: int) -> list[int]:
        """The numbers of the samples, of which `load[0]` is `first`. One may lie in an earlier chunk."""
        levels = np.floor(load / self._quantum)
        ends = np.append(np.flatnonzero(levels[1:] != levels[:-1]), len(levels) - 1)
        # On a long flank, only its first two levels and its last can matter.
        rises = np.diff(levels[ends]) > 0
        turns = np.flatnonzero(rises[1:] != rises[:-1]) + 1
        ends = ends[np.unique(np.concatenate([[0, 1, len(ends) - 1], turns, turns + 1]).clip(max=len(ends) - 1))]
        found = []
        for end, level in zip((ends + first).tolist(), levels[ends].tolist(), strict=True):
            if self._rising and level > self._extreme - _STEPS_IN_A_RISE:
                self._extreme = max(self._extreme, level)
            elif self._rising or level <= self._extreme + 1:
                self._extreme = level if self._rising else min(level, self._extreme)
                self._rising, self._left_valley = False, end
            elif level >= self._extreme + _STEPS_IN_A_RISE:
                self._rising, self._extreme = True, level
                found.append(self._left_valley)
        return found
