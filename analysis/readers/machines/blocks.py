"""Divides an imported record into blocks. A block is a run of cycles at one load level.

The steps of the machine's program are the blocks, if the record has them. Otherwise the plateaus of the peak load are.
The thresholds are empirical.
"""

import numpy as np

_PLATEAU_END = 0.08  # A peak that differs from a plateau's first peak by more than this fraction ends the plateau.
_SAME_LEVEL = 0.03  # Loads that differ by less than this fraction are one level.
# A plateau needs at least this many rows. A ramp, a stray cycle or the collapse at the end has fewer.
_MIN_PLATEAU_ROWS = 10


def number_blocks(steps: np.ndarray, peak_loads: np.ndarray) -> np.ndarray:
    """Return each row's block number, from 1. Neighbouring steps at the same load are one block."""
    starts = np.flatnonzero(np.append(True, steps[1:] != steps[:-1]))
    if np.isfinite(peak_loads).all():
        if len(starts) == 1:
            starts = _plateau_starts(peak_loads)
        levels = np.array([np.median(part) for part in np.split(peak_loads, starts[1:])])
        changes_level = np.abs(np.diff(levels)) > _SAME_LEVEL * np.abs(levels[:-1])
        starts = starts[np.append(True, changes_level)]
    return np.searchsorted(starts, np.arange(len(steps)), "right")


def _plateau_starts(peak_loads: np.ndarray) -> np.ndarray:
    """Return the first row of each plateau. The rows before the first plateau count as part of it."""
    starts = []
    first_row = 0
    level = peak_loads[0]
    for row, peak in enumerate(peak_loads.tolist()):
        if abs(peak - level) > _PLATEAU_END * abs(level):
            if _is_plateau(peak_loads[first_row:row], level):
                starts.append(first_row)
            first_row = row
            level = peak
    if _is_plateau(peak_loads[first_row:], level):
        starts.append(first_row)
    return np.array([0, *starts[1:]])


def _is_plateau(peak_loads: np.ndarray, level: float) -> bool:
    if len(peak_loads) < _MIN_PLATEAU_ROWS:
        return False
    interquartile_range = np.ptp(np.percentile(peak_loads, [25, 75]))
    return bool(interquartile_range < _SAME_LEVEL * abs(level))
