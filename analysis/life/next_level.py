"""Finds the stress at which one more specimen would improve the S-N line most, for each hour on the rig.

The line is a regression of log life on log stress. Its variance at any stress depends only on the stresses that were
tested, and on a scatter that is the same for all. So the gain from another specimen is known before it is tested.
"""

from collections.abc import Mapping, Sequence

import numpy as np

# This is added to the diagonal of the information matrix, so that it has an inverse before two stresses are tested.
_LEAST_INFORMATION = 1e-6


def gain_per_hour(tested: Sequence[float], hours: Mapping[float, float]) -> dict[float, float]:
    """Return, for each candidate stress, the share of the line's variance that a specimen there removes per hour.

    `tested` has the stress of each specimen so far. `hours` gives the expected length of a test at each candidate
    stress. The line's variance is its mean over the candidates.
    """
    centre = float(np.mean(np.log10(list(hours))))
    candidates = _design_matrix(list(hours), centre)
    tested_design = _design_matrix(tested, centre)
    information = tested_design.T @ tested_design + _LEAST_INFORMATION * np.eye(2)
    variance_now = _line_variance(information, candidates)
    gains = {}
    for stress, row in zip(hours, candidates, strict=True):
        variance_after = _line_variance(information + np.outer(row, row), candidates)
        gains[stress] = (1 - variance_after / variance_now) / hours[stress]
    return gains


def _design_matrix(stresses: Sequence[float], centre: float) -> np.ndarray:
    return np.column_stack([np.ones(len(stresses)), np.log10(stresses) - centre])


def _line_variance(information: np.ndarray, candidates: np.ndarray) -> float:
    """Return the sum of the line's variances at the candidates, for a scatter of 1."""
    return float(np.trace(candidates @ np.linalg.solve(information, candidates.T)))
