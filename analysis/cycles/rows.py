"""Defines the table of cycles, which has one row of results for each load cycle.

The table has two forms: a NumPy structured array of the type `ROW`, and a mapping from names to columns (`Columns`).
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

UNITS = {
    "cycle": "1",
    "time": "s",
    "block": "1",
    "load_target": "N",
    "load_peak": "N",
    "load_valley": "N",
    "horizontal_permanent": "mm",
    "vertical_permanent": "mm",
    "horizontal_resilient": "mm",
    "vertical_resilient": "mm",
    "horizontal_instant": "mm",
    "vertical_instant": "mm",
    "horizontal_mismatch": "1",
    "loop_area": "N mm",
    "waveform_error": "1",
    "temperature": "degC",
    "lag": "s",
    "load_noise": "N",
    "load_hum": "N",
    "horizontal_noise": "mm",
    "horizontal_hum": "mm",
    "vertical_noise": "mm",
    "vertical_hum": "mm",
    "spikes": "1",
    "cut_short": "1",
    "load_raw_peak": "N",
    "period": "s",
    "pulse_duration": "s",
    "hold_before": "s",
}
"""The name and the unit of each column, in the stored order. The unit "1" marks a pure number."""
_OTHER_TYPES = {"cycle": "<i8", "time": "<f8", "block": "<i4", "spikes": "<u2", "cut_short": "u1"}
ROW = np.dtype([(name, _OTHER_TYPES.get(name, "<f4")) for name in UNITS])
DIRECTIONS = ("horizontal", "vertical")
TIMING = ("period", "pulse_duration", "hold_before")
"""The programmed timing of a cycle, and the time under holds since the cycle before, if there was one."""
LABELS = ("cycle", "time", "block", "load_target", "cut_short", *TIMING)
"""The columns that are known without measuring the cycle."""
RESPONSE = tuple(name for name in UNITS if name.startswith((*DIRECTIONS, "loop", "waveform", "lag")))
"""The columns that describe the response to the load. They have no meaning for a cycle that was cut short."""
Columns = Mapping[str, np.ndarray]

_BLANK = np.array([tuple(np.nan if ROW[name].kind == "f" else 0 for name in UNITS)], ROW)


def blank_rows(count: int) -> np.ndarray:
    """Return rows with NaN in every floating-point column, and 0 in every integer column."""
    return _BLANK.repeat(count)


def columns_of(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of a structured array by name. They are views, not copies."""
    return {name: rows[name] for name in rows.dtype.names or ()}


def begins_stretch(rows: Columns) -> np.ndarray:
    """Return a mask of the rows that follow a hold, or whose timing differs from that of the row before."""
    if "period" not in rows:
        return np.zeros(len(rows["cycle"]), bool)
    begins = np.isfinite(rows["hold_before"])
    for name in ("period", "pulse_duration"):
        timing = rows[name]
        begins[1:] |= np.abs(timing[1:] - timing[:-1]) > 0  # earlier releases left NaN, which is no change
    return np.asarray(begins)


def stretches(rows: Columns) -> list[slice]:
    """Return the runs of cycles that have one timing and no hold between them. There is always at least one.

    Stiffness and creep can be compared from cycle to cycle only within such a stretch.
    """
    changes = np.flatnonzero(begins_stretch(rows)[1:]) + 1
    boundaries = [0, *changes.tolist(), len(rows["cycle"])]
    return [slice(start, stop) for start, stop in pairwise(boundaries)]


def within(rows: Columns, stretch: slice) -> dict[str, np.ndarray]:
    """Return the rows of one stretch."""
    return {name: values[stretch] for name, values in rows.items()}


def mark_cut_short(rows: np.ndarray, which: np.ndarray) -> None:
    """Mark the rows of the mask `which` as cut short, and blank their response. They keep the load that was reached."""
    if which.any():
        rows["cut_short"][which] = 1
        for name in RESPONSE:
            rows[name][which] = np.nan
