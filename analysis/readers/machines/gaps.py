"""Cycles that went on while a machine without a counter logged nothing."""

from itertools import pairwise

import numpy as np

from analysis.cycles.breaks import gauges
from analysis.cycles.rows import columns_of

GAP = 5  # sample intervals
_FEW, _LONG_STRETCH = 2, 20  # more gaps, between shorter stretches of cycles, are a plan of logging
_PAUSED = 0.2  # of the creep that the missing cycles would have brought


class Gaps:
    """Numbers the detected cycles by the clock wherever the samples have a gap. A logged rest is no gap."""

    def __init__(self, count: int, interval: float) -> None:
        self._few, self._interval = count <= _FEW, interval
        self._last_peak = self._period = float("nan")
        self._logged_since_peak = 0
        self.missed = self.bridged = self.pauses = 0

    def numbers_ahead(self, rows: np.ndarray, time: np.ndarray, load: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """How many cycles were missed before each row. Rows with a gap inside are marked as cut short."""
        peaks = np.array([start + load[start:end].argmax() for start, end in pairwise(bounds)])
        elapsed = np.diff(time[peaks], prepend=self._last_peak)
        logged = np.diff(peaks, prepend=bounds[0] - self._logged_since_peak) * self._interval
        unlogged = elapsed - logged
        whole = np.sort(elapsed[(unlogged < GAP * self._interval) & (elapsed > 0)])
        if len(whole):
            self._period = float(np.mean(whole[np.abs(whole / whole[len(whole) // 2] - 1) <= 0.3]))
        elif np.isnan(self._period):
            self._period = float(np.median(np.diff(bounds))) * self._interval
        missed = np.where(unlogged > self._period / 2, np.rint(elapsed / self._period) - 1, 0).clip(0, 1e12).astype(int)
        for since, row in pairwise([0, *np.flatnonzero(missed).tolist()]):
            if row - since >= (5 if self._few else _LONG_STRETCH) and self._paused(
                rows[since:], row - since, missed[row]
            ):
                missed[row], self.pauses = 0, self.pauses + 1
        inside = np.setdiff1d(np.flatnonzero(np.diff(time[: bounds[-1]]) > self._period / 2) + 1, bounds)
        rows["cut_short"][(np.searchsorted(bounds, inside[inside > bounds[0]]) - 1)] = 1
        self._last_peak, self._logged_since_peak = float(time[peaks[-1]]), int(bounds[-1] - peaks[-1])
        before, self.missed = self.missed, self.missed + int(missed.sum())
        self.bridged += int(np.count_nonzero(missed))
        return np.asarray(before + np.cumsum(missed))

    def _paused(self, rows: np.ndarray, row: int, missed: int) -> bool:
        """A specimen that is not loaded does not creep."""
        for name in gauges(columns_of(rows))[:1]:
            before, after = np.split(rows[f"{name}_permanent"][max(0, row - 20) : row + 2], [min(row, 20) - 1])
            rate = (before[-1] - before[0]) / (len(before) - 1)
            return bool(after[-1] - before[-1] < rate * (len(after) + _PAUSED * min(missed, 5 * row)))
        return False
