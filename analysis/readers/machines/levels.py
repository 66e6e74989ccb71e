"""Blocks for an imported record: its machine's steps, or else the plateaus of its peak load."""

import numpy as np

_CHANGE = 0.08
_SAME = 0.03
_PLATEAU_ROWS = 10


def _plateau_starts(peaks: np.ndarray) -> np.ndarray:
    """A ramp, a stray cycle or the collapse at the end is too short to be a level."""
    starts, level, first = [], peaks[0], 0
    for row, peak in enumerate([*peaks.tolist(), np.inf]):
        if abs(peak - level) > _CHANGE * abs(level):
            if row - first >= _PLATEAU_ROWS and np.ptp(np.percentile(peaks[first:row], [25, 75])) < _SAME * abs(level):
                starts.append(first)
            level, first = peak, row
    return np.array([0, *starts[1:]])


def number_blocks(steps: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """From 1. Neighbours at the same load are one block."""
    starts = np.flatnonzero(np.append(True, steps[1:] != steps[:-1]))
    if np.isfinite(peaks).all():
        starts = starts if len(starts) > 1 else _plateau_starts(peaks)
        levels = np.array([np.median(part) for part in np.split(peaks, starts[1:])])
        starts = starts[np.append(True, np.abs(np.diff(levels)) > _SAME * np.abs(levels[:-1]))]
    return np.searchsorted(starts, np.arange(len(steps)), "right")
