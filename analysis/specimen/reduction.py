"""The one reduction from samples to cycles: live, on reanalysis and on import.

A row depends on its own cycle's samples alone, so cutting the stream anywhere gives the same rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass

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
}
_WIDE = {"cycle": "<i8", "time": "<f8", "block": "<i4"}
ROW = np.dtype([(name, _WIDE.get(name, "<f4")) for name in UNITS])
DIRECTIONS = ("horizontal", "vertical")

# Peaks are taken from means over this share of the pulse: it tames noise, and costs a haversine 0.1 %.
_SMOOTHING = 0.02
_TAIL = 0.05


@dataclass(frozen=True)
class Shape:
    """How many samples a programmed cycle and its pulse take."""

    period: float
    pulse: float


def blank_rows(count: int) -> np.ndarray:
    rows = np.zeros(count, ROW)
    for name in UNITS.keys() - {"cycle", "block"}:
        rows[name] = np.nan
    return rows


def reduce_cycles(
    signals: Mapping[str, np.ndarray], starts: np.ndarray, ends: np.ndarray, shape: Shape | None
) -> np.ndarray:
    """A row for each window `starts[i]:ends[i]`. The caller fills in cycle, time, block and load_target.

    Without a `shape`, as for another machine's file, a window may start at any phase of the load.
    """
    rows = blank_rows(len(starts))
    lengths = ends - starts
    for length in np.unique(lengths):
        chosen = np.flatnonzero(lengths == length)
        windows = {name: _windows(values, starts[chosen], int(length)) for name, values in signals.items()}
        for name, column in _reduce(windows, int(length), shape).items():
            rows[name][chosen] = column
    return rows


def _windows(values: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    if starts[-1] - starts[0] == length * (len(starts) - 1):
        return values[starts[0] : starts[-1] + length].reshape(-1, length)
    return values[starts[:, None] + np.arange(length)]


def _reduce(windows: dict[str, np.ndarray], length: int, shape: Shape | None) -> dict[str, np.ndarray]:
    pulse = min(length, round(shape.pulse)) if shape else length
    width = max(1, int(_SMOOTHING * pulse)) if shape else 1
    rest = length - pulse
    edges = np.arange(0, length, width)
    counts = np.diff(edges, append=length).astype(np.float32)
    columns = {}

    def smoothed(window: np.ndarray) -> np.ndarray:
        return window if width == 1 else np.add.reduceat(window, edges, axis=1) / counts

    def unloaded(window: np.ndarray, smooth: np.ndarray) -> np.ndarray:
        """The deformation that is left when the cycle is over."""
        if shape is None and load is not None:
            return _when_last_unloaded(window, load)
        if rest > _TAIL * length:
            return window[:, -max(1, min(int(_TAIL * length), rest // 2)) :].mean(axis=1)
        if shape and length < 0.9 * shape.period:
            return window[:, -1]  # cut short by the end of the test
        return smooth.min(axis=1)

    load = smoothed(windows["load"]) if "load" in windows else None
    if load is not None:
        columns["load_peak"], columns["load_valley"] = load.max(axis=1), load.min(axis=1)
    if "horizontal_2" in windows:
        first, second = (np.ptp(smoothed(windows[name]), axis=1) for name in ("horizontal", "horizontal_2"))
        columns["horizontal_mismatch"] = _share(first - second, first + second)
        # Two LVDTs face each other across the diameter, and each sees its own side move.
        windows["horizontal"] = windows["horizontal"] + windows["horizontal_2"]
    for direction in (name for name in DIRECTIONS if name in windows):
        window = windows[direction]
        smooth = smoothed(window)
        peak, permanent = smooth.max(axis=1), unloaded(window, smooth)
        columns[f"{direction}_permanent"], columns[f"{direction}_resilient"] = permanent, peak - permanent
        if rest >= width:
            columns[f"{direction}_instant"] = peak - window[:, pulse : pulse + width].mean(axis=1)
        if load is not None and "loop_area" not in columns:
            columns["loop_area"] = _loop_area(load, smooth)
    if load is not None and "command" in windows:
        command = smoothed(windows["command"])[:, : -(-pulse // width)]
        columns["waveform_error"] = _shape_error(load[:, : command.shape[1]], command)
    if "temperature" in windows:
        columns["temperature"] = windows["temperature"].mean(axis=1)
    return columns


def _when_last_unloaded(deformation: np.ndarray, load: np.ndarray) -> np.ndarray:
    """The mean over the last samples at which the load is near its valley, wherever in the window those are."""
    low = load.min(axis=1, keepdims=True)
    unloaded = load <= low + 0.02 * (load.max(axis=1, keepdims=True) - low)
    last = unloaded & (np.cumsum(unloaded[:, ::-1], axis=1)[:, ::-1] <= max(1, _TAIL * load.shape[1]))
    return _share(np.where(last, deformation, 0).sum(axis=1), last.sum(axis=1))


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)


def _loop_area(load: np.ndarray, deformation: np.ndarray) -> np.ndarray:
    """The area of the closed polygon of load against deformation."""
    load, deformation = load - load[:, :1], deformation - deformation[:, :1]
    return 0.5 * (load[:, :-1] * deformation[:, 1:] - load[:, 1:] * deformation[:, :-1]).sum(axis=1)


def _shape_error(load: np.ndarray, command: np.ndarray) -> np.ndarray:
    """RMS difference between load and command during the pulse, each scaled to its own range."""

    def scaled(values: np.ndarray) -> np.ndarray:
        low = values.min(axis=1, keepdims=True)
        return (values - low) / np.maximum(values.max(axis=1, keepdims=True) - low, 1e-12)

    return np.sqrt(np.square(scaled(load) - scaled(command)).mean(axis=1))
