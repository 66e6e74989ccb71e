"""Telling a clipped load signal from the rounded top of a sound curve."""

import math

import numpy as np

from analysis.cycles.filters import noise_of

FEWEST_SAMPLES = 12
_PARTS = 6
_MAD_TO_DEVIATION = 1.4826
_MEDIAN_ERROR = 1.25  # times the error of a mean
_LEVEL = 0.0005  # of the load: a conditioner at its limit is steadier than this, apart from noise
_CORNER = 20  # times the top's unevenness. Before a rounded top, the load rises by about 4 times that.
_BANDS = (0.002, 0.005, 0.01, 0.02, 0.04)  # of the peak: the top is tried at each depth, since its noise is unknown


def ends_in_flat_top(load: np.ndarray) -> bool:
    """Whether the load rises steeply in the first third of these samples, and is level in the rest.

    A specimen's load slows down before its peak. A clipped signal has a corner, and then nothing but noise.
    """
    part_size = 2 * len(load) // 3 // _PARTS
    if part_size * _PARTS < FEWEST_SAMPLES:
        return False
    parts = load[-part_size * _PARTS :].reshape(_PARTS, part_size)
    levels = np.median(parts, axis=1)
    top = float(levels.mean())
    unevenness = float(np.ptp(levels))
    rise = top - float(np.median(load[:part_size]))
    if rise <= _CORNER * unevenness:
        return False
    scatter = _MAD_TO_DEVIATION * float(np.median(np.abs(parts - levels[:, None])))
    noise = max(scatter, noise_of(parts.ravel(), 2))  # the first has the hum; the second is better for few samples
    error_of_level = _MEDIAN_ERROR * noise / math.sqrt(part_size)
    resolution = float(np.diff(np.unique(load)).min())
    is_level = unevenness <= 6 * error_of_level + _LEVEL * top
    return is_level and rise > _CORNER * max(2 * error_of_level, resolution)


def is_clipped(load: np.ndarray, smooth_load: np.ndarray, stroke: np.ndarray, peak: int) -> bool:
    """Whether the top around the sample `peak` is flat although the ram advanced."""
    for band in _BANDS:
        below = np.flatnonzero(smooth_load < (1 - band) * smooth_load[peak])
        first = int(below[below < peak].max(initial=-1)) + 1
        stop = int(below[below > peak].min(initial=len(load)))
        lead_in = max(0, first - (stop - first) // 2)
        stop = min(stop, first + 2 * (first - lead_in))
        advanced = stroke[stop - 1] - stroke[first] > stroke[first] - stroke[lead_in]
        if advanced and ends_in_flat_top(load[lead_in:stop]):
            return True
    return False
