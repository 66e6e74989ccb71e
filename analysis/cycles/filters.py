"""Taking spikes out of samples."""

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
