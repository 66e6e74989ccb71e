"""Thins out a long, growing curve for a live plot, without hiding a spike.

A curve may have millions of points, but a plot needs only about a thousand. So the visible part is cut into bins,
and only the lowest and the highest point of each bin are drawn.

To find those points in a time that does not depend on the curve's length, a `Trace` keeps a pyramid of *levels*.
Level 0 has bins of 2 points, level 1 has bins of 4 points, and so on. Each level holds the indices of the lowest and
the highest point of each of its bins, and is computed from the level below it.
"""

import itertools
from typing import NamedTuple

import numpy as np

_BINS = 500  # A plot has at most this many bins across its width.
_LOG_SEGMENTS = 12  # A logarithmic axis is cut into this many equal parts, and each gets its own size of bin.
_MAX_VALUE = 1e30  # A larger value is treated as missing, which keeps the rest well within the range of a float32.


class _GrowingArray:
    """An array that doubles its buffer when it is full, so that appending is cheap."""

    def __init__(self, dtype: type) -> None:
        self._buffer: np.ndarray = np.empty(16, dtype)
        self.values = self._buffer[:0]

    def put(self, start: int, values: np.ndarray) -> None:
        """Replace everything from `start` on with `values`."""
        end = start + len(values)
        if end > len(self._buffer):
            self._buffer = np.concatenate([self._buffer[:start], np.empty(2 * end - start, self._buffer.dtype)])
        self._buffer[start:end] = values
        self.values = self._buffer[:end]


class _Level(NamedTuple):
    """For each bin of one size, the index of its lowest point and that of its highest point."""

    lowest: _GrowingArray
    highest: _GrowingArray


def _pick(y: np.ndarray, left: np.ndarray, right: np.ndarray, is_better: np.ufunc) -> np.ndarray:
    """Return, of each pair of indices, the one whose value is better. Any value is better than a missing one."""
    return np.where(is_better(y[right], y[left]) | np.isnan(y[left]), right, left)


class Trace:
    """A curve to which points can be added, and which gives the few points that are needed to draw it."""

    def __init__(self, x: np.ndarray | None = None, y: np.ndarray | None = None) -> None:
        self._x = _GrowingArray(float)
        self._y = _GrowingArray(np.float32)
        self._levels: list[_Level] = []
        if x is not None and y is not None:
            self.extend(x, y)

    def __len__(self) -> int:
        return len(self._x.values)

    def extend(self, x: np.ndarray, y: np.ndarray) -> None:
        """Add points at the end. The values of `x` must go on rising."""
        start = len(self)
        self._x.put(start, x)
        self._y.put(start, np.where(np.abs(y) < _MAX_VALUE, y, np.nan))
        self._update_levels(start)

    def _update_levels(self, first_new_point: int) -> None:
        """Compute the bins that the new points fall in. Each joins two items of the level below: bins, or points."""
        y = self._y.values
        item_count = len(self)
        first_changed = first_new_point
        number = 0
        while item_count > 1:
            if number == len(self._levels):
                self._levels.append(_Level(_GrowingArray(np.int32), _GrowingArray(np.int32)))
                first_changed = 0
            first_bin = first_changed // 2
            left = np.arange(2 * first_bin, item_count, 2)
            right = np.minimum(left + 1, item_count - 1)  # An odd item at the end is paired with itself.
            if number == 0:
                lowest = _pick(y, left, right, np.less)
                highest = _pick(y, left, right, np.greater)
            else:
                below = self._levels[number - 1]
                lowest = _pick(y, below.lowest.values[left], below.lowest.values[right], np.less)
                highest = _pick(y, below.highest.values[left], below.highest.values[right], np.greater)
            self._levels[number].lowest.put(first_bin, lowest)
            self._levels[number].highest.put(first_bin, highest)
            first_changed = first_bin
            item_count = (item_count + 1) // 2
            number += 1

    def points(
        self, low: float = -np.inf, high: float = np.inf, logarithmic: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return up to about a thousand points that draw the same line as all points from x = `low` to x = `high`.

        For a `logarithmic` x axis, only points with x > 0 are returned.
        """
        x = self._x.values
        y = self._y.values
        first_allowed = int(np.searchsorted(x, 0, "right")) if logarithmic else 0
        # One more point on each side lets the line reach the edges of the plot.
        first = max(first_allowed, int(np.searchsorted(x, low)) - 1)
        stop = min(len(x), int(np.searchsorted(x, high)) + 1)
        if stop - first <= 2 * _BINS:
            return x[first:stop].copy(), y[first:stop].astype(float)

        last = stop - 1
        if logarithmic:
            edges = np.searchsorted(x, np.geomspace(x[first], x[last], _LOG_SEGMENTS + 1)).tolist()
        else:
            edges = [first, last]
        chosen = [np.array([first, last])]
        for begin, end in itertools.pairwise(edges):
            chosen += self._extremes(begin, end, segment_count=len(edges) - 1)
        indices = np.unique(np.concatenate(chosen))
        indices = indices[indices >= first_allowed]
        return x[indices], y[indices].astype(float)

    def _extremes(self, begin: int, end: int, segment_count: int) -> list[np.ndarray]:
        """Return the indices of the points that draw one segment of the axis."""
        points_per_bin = (end - begin) * segment_count // _BINS
        if points_per_bin == 0:
            return [np.arange(begin, end)]
        number = points_per_bin.bit_length() - 1  # The bins of this level are the smallest with more points.
        bin_size = 2 ** (number + 1)
        bins = slice(begin // bin_size, end // bin_size + 1)
        level = self._levels[number]
        return [level.lowest.values[bins], level.highest.values[bins]]
