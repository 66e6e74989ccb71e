"""Decides whether the top of a load curve is a true, rounded peak, or was clipped, as by a saturated amplifier."""

import math

import numpy as np

from analysis.cycles.filters import MAD_TO_DEVIATION, noise_of

FEWEST_SAMPLES = 12  # A top with fewer samples is not judged.
_PARTS = 6  # The top is cut into this many parts. The range of their medians is the top's *unevenness*.
_MEDIAN_ERROR = 1.25  # This is the standard error of a median, divided by that of a mean.
_NOISE_MARGIN = 6  # The medians of a flat top may differ by this many standard errors.
_FLATNESS = 0.0005  # They may also differ by this share of the load. A saturated amplifier is steadier than that.
_CORNER_RISE = 20  # Before a flat top, the load rises by this multiple of the unevenness. A rounded top gives about 4.
_TOP_DEPTHS = (0.002, 0.005, 0.01, 0.02, 0.04)
"""The top is the samples within such a share of the peak load. Each share is tried, since the noise is not known."""


def ends_in_flat_top(load: np.ndarray) -> bool:
    """Return whether the load rises steeply in the first third of these samples, and is level in the rest.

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
    if rise <= _CORNER_RISE * unevenness:
        return False
    scatter = MAD_TO_DEVIATION * float(np.median(np.abs(parts - levels[:, None])))
    # The scatter includes hum. The estimate from differences is better for few samples.
    noise = max(scatter, noise_of(parts.ravel(), 2))
    error_of_level = _MEDIAN_ERROR * noise / math.sqrt(part_size)
    resolution = float(np.diff(np.unique(load)).min())
    is_level = unevenness <= _NOISE_MARGIN * error_of_level + _FLATNESS * top
    return is_level and rise > _CORNER_RISE * max(2 * error_of_level, resolution)


def is_clipped(load: np.ndarray, smooth_load: np.ndarray, stroke: np.ndarray, peak: int) -> bool:
    """Return whether the load is flat around the index `peak` although the ram advanced.

    `load` is the raw signal, and `smooth_load` is the same without its spikes.
    """
    for depth in _TOP_DEPTHS:
        below_top = np.flatnonzero(smooth_load < (1 - depth) * smooth_load[peak])
        top_start = int(below_top[below_top < peak].max(initial=-1)) + 1
        top_end = int(below_top[below_top > peak].min(initial=len(load)))
        # The samples that are judged are one third rise and two thirds top.
        rise_start = max(0, top_start - (top_end - top_start) // 2)
        top_end = min(top_end, top_start + 2 * (top_start - rise_start))
        ram_advanced = stroke[top_end - 1] - stroke[top_start] > stroke[top_start] - stroke[rise_start]
        if ram_advanced and ends_in_flat_top(load[rise_start:top_end]):
            return True
    return False
