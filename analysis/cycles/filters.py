"""Small tools for sampled signals, most of which are insensitive to electrical spikes."""

import math

import numpy as np

MAD_TO_DEVIATION = 1.4826
"""The standard deviation of normal noise, divided by its median absolute deviation."""


def running_median(values: np.ndarray, width: int) -> np.ndarray:
    """Return the centred running median. It keeps steps, and removes whatever is shorter than half its width."""
    half = min(width, len(values) - 1) // 2
    if half < 1:
        return values
    from scipy.ndimage import median_filter

    return np.asarray(median_filter(values, 2 * half + 1, mode="mirror"))


def steady_mean(values: np.ndarray) -> float:
    """Return the mean of the middle half of the sorted values, which spikes do not move."""
    quarter = len(values) // 4
    return float(np.sort(values)[quarter : len(values) - quarter].mean())


def noise_of(values: np.ndarray, order: int) -> float:
    """Estimate the standard deviation of the white noise in a signal.

    The estimate uses the differences of the given order between samples, which a slow trend does not affect.
    """
    median_difference = float(np.median(np.abs(np.diff(values, order))))
    noise_gain = math.sqrt(math.comb(2 * order, order))  # taking differences amplifies white noise by this factor
    return MAD_TO_DEVIATION * median_difference / noise_gain


def first_true(mask: np.ndarray) -> int:
    """Return the index of the first true element, or the length of the mask if there is none."""
    return int(np.argmax(np.append(mask, True)))
