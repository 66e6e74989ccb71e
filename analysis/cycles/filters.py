"""Taking spikes out of samples."""

import math

import numpy as np


def running_median(values: np.ndarray, width: int) -> np.ndarray:
    """Centred. It keeps steps, and drops whatever is shorter than half its width."""
    half = min(width, len(values) - 1) // 2
    if half < 1:
        return values
    from scipy.ndimage import median_filter

    return np.asarray(median_filter(values, 2 * half + 1, mode="mirror"))


def steady_mean(values: np.ndarray) -> float:
    """The mean of the middle half, which spikes do not move."""
    quarter = len(values) // 4
    return float(np.sort(values)[quarter : len(values) - quarter].mean())


def noise_of(values: np.ndarray, order: int) -> float:
    """The standard deviation of white noise, from differences of that order. They pass over a trend."""
    return 1.4826 * float(np.median(np.abs(np.diff(values, order)))) / math.sqrt(math.comb(2 * order, order))
