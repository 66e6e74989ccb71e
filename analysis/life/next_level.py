"""Where one more specimen tells most about the S-N line for its rig time."""

from collections.abc import Mapping, Sequence

import numpy as np


def gain_per_hour(tested: Sequence[float], hours: Mapping[float, float]) -> dict[float, float]:
    """For each candidate stress: the share of the line's mean variance that a specimen there removes, per hour."""
    centre = float(np.mean(np.log10(list(hours))))

    def design(stresses: Sequence[float]) -> np.ndarray:
        return np.column_stack([np.ones(len(stresses)), np.log10(stresses) - centre])

    candidates, done = design(list(hours)), design(tested)
    information = done.T @ done + 1e-6 * np.eye(2)  # so that it has an inverse before two levels are tested

    def variance(matrix: np.ndarray) -> float:
        return float(np.trace(candidates @ np.linalg.solve(matrix, candidates.T)))

    falls = [1 - variance(information + np.outer(row, row)) / variance(information) for row in candidates]
    return {stress: fall / time for (stress, time), fall in zip(hours.items(), falls, strict=True)}
