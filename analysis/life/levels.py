"""Finds the settings behind measured values, such as the level of 200 kPa behind stresses of 199 and 201 kPa.

The values are sorted, and split at their widest gap again and again, until each group is narrow enough to be one
setting.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

# Measured values seldom repeat exactly. If at least this share of the values does, they are taken for settings.
_REPEATED_SHARE = 0.75


def settings(values: Iterable[float], tolerance: float, relative: bool = True) -> dict[float, float]:
    """Return the setting of each value. Values within ± `tolerance` of their middle have one setting.

    A `relative` tolerance is a share of the value. Any other is in the unit of the values.
    """
    counter = Counter(values)
    if not counter:
        return {}
    distinct = np.array(sorted(counter))
    counts = np.array([counter[value] for value in distinct])
    positions = np.log(distinct) if relative else distinct
    setting_of: dict[float, float] = {}
    groups = [slice(0, len(distinct))]
    while groups:
        group = groups.pop()
        gaps = np.diff(positions[group])
        is_too_wide = gaps.sum() > 2 * tolerance * (1 + 1e-9)
        if is_too_wide or (relative and _are_separate_settings(positions[group], counts[group], tolerance)):
            cut = group.start + 1 + _widest(gaps)
            groups += [slice(group.start, cut), slice(cut, group.stop)]
        else:
            setting_of |= dict.fromkeys(distinct[group].tolist(), _setting(distinct[group], counts[group]))
    return setting_of


def _are_separate_settings(positions: np.ndarray, counts: np.ndarray, tolerance: float) -> bool:
    """Return whether close values were set, and not measured.

    They were if most of them are repeated exactly, and those lie more than half the tolerance apart.
    """
    is_repeated = counts > 1
    if is_repeated.sum() < 2:
        return False
    are_apart = min(np.diff(positions[is_repeated]).min(), np.diff(positions).max()) > tolerance / 2
    return bool(are_apart and counts[is_repeated].sum() >= _REPEATED_SHARE * counts.sum())


def _widest(gaps: np.ndarray) -> int:
    """Return the index of the widest gap. Of several that are equal but for rounding, it is the middle one."""
    widest = np.flatnonzero(gaps >= gaps.max() * (1 - 1e-6))
    return int(widest[len(widest) // 2])


def _setting(values: np.ndarray, counts: np.ndarray) -> float:
    """Return the value that more than half of a group has, or else the group's mean, to four digits."""
    if 2 * counts.max() > counts.sum():
        return float(values[counts.argmax()])
    return float(f"{np.average(values, weights=counts):.4g}")
