"""The row that each cycle is reduced to."""

from collections.abc import Mapping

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
}
_OTHER_TYPES = {"cycle": "<i8", "time": "<f8", "block": "<i4", "spikes": "<u2", "cut_short": "u1"}
ROW = np.dtype([(name, _OTHER_TYPES.get(name, "<f4")) for name in UNITS])
DIRECTIONS = ("horizontal", "vertical")
LABELS = ("cycle", "time", "block", "load_target", "cut_short")
"""What is known of a cycle without measuring it."""
RESPONSE = tuple(name for name in UNITS if name.startswith((*DIRECTIONS, "loop", "waveform", "lag")))
"""What has no meaning for a cycle that was cut short."""
Columns = Mapping[str, np.ndarray]

_BLANK = np.array([tuple(np.nan if ROW[name].kind == "f" else 0 for name in UNITS)], ROW)


def blank_rows(count: int) -> np.ndarray:
    return _BLANK.repeat(count)


def columns_of(rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: rows[name] for name in rows.dtype.names or ()}


def mark_cut_short(rows: np.ndarray, which: np.ndarray) -> None:
    """Such a row keeps the load that its cycle did reach."""
    if which.any():
        rows["cut_short"][which] = 1
        for name in RESPONSE:
            rows[name][which] = np.nan
