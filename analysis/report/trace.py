"""A long, growing curve that can be drawn in a time that does not depend on its length, and without hiding a spike."""

import itertools

import numpy as np

_BINS = 500


class _Column:
    def __init__(self, dtype: type) -> None:
        self._room: np.ndarray = np.empty(16, dtype)
        self.values = self._room[:0]

    def put(self, start: int, values: np.ndarray) -> None:
        end = start + len(values)
        if end > len(self._room):
            self._room = np.concatenate([self._room[:start], np.empty(2 * end - start, self._room.dtype)])
        self._room[start:end] = values
        self.values = self._room[:end]


class Trace:
    """Level k holds, for each stretch of 2 ** (k + 1) points, where its least and its greatest value are."""

    def __init__(self, x: np.ndarray | None = None, y: np.ndarray | None = None) -> None:
        self._x, self._y = _Column(float), _Column(np.float32)
        self._levels: list[tuple[_Column, _Column]] = []
        if x is not None and y is not None:
            self.extend(x, y)

    def __len__(self) -> int:
        return len(self._x.values)

    def extend(self, x: np.ndarray, y: np.ndarray) -> None:
        """`x` goes on rising."""
        start = len(self)
        self._x.put(start, x)
        self._y.put(start, np.where(np.abs(y) < 1e30, y, np.nan))
        y, count = self._y.values, len(self)
        for level in range((count - 1).bit_length() if count else 0):
            if level == len(self._levels):
                self._levels.append((_Column(np.int32), _Column(np.int32)))
                start = 0
            start //= 2
            left = np.arange(2 * start, count, 2)
            right = np.minimum(left + 1, count - 1)
            for side, better in enumerate((np.less, np.greater)):
                below = self._levels[level - 1][side].values if level else None
                a, b = (left, right) if below is None else (below[left], below[right])
                self._levels[level][side].put(start, np.where(better(y[b], y[a]) | np.isnan(y[a]), b, a))
            count = (count + 1) // 2

    def points(
        self, low: float = -np.inf, high: float = np.inf, logarithmic: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """About a thousand points that draw the same line between `low` and `high`; only x > 0 if `logarithmic`."""
        x = self._x.values
        least = int(np.searchsorted(x, 0, "right")) if logarithmic else 0
        first, stop = max(least, int(np.searchsorted(x, low)) - 1), min(len(x), int(np.searchsorted(x, high)) + 1)
        if stop - first <= 2 * _BINS:
            return x[first:stop].copy(), self._y.values[first:stop].astype(float)
        cuts = (
            np.searchsorted(x, np.geomspace(x[first], x[stop - 1], 13)).tolist() if logarithmic else [first, stop - 1]
        )
        picks = [np.array([first, stop - 1])]
        for begin, end in itertools.pairwise(cuts):
            level = ((end - begin) * (len(cuts) - 1) // _BINS).bit_length() - 1
            if level < 0:
                picks.append(np.arange(begin, end))
            else:
                picks += [side.values[begin >> level + 1 : (end >> level + 1) + 1] for side in self._levels[level]]
        rows = np.unique(np.concatenate(picks))
        rows = rows[rows >= least]
        return x[rows], self._y.values[rows].astype(float)
