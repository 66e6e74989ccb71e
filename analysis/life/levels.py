"""Measured values that stand for one setting."""

from collections import Counter
from collections.abc import Iterable

import numpy as np


def settings(values: Iterable[float], tolerance: float, relative: bool = True) -> dict[float, float]:
    """The setting of each value: the mean of those that lie with it within ± `tolerance` of their middle.

    Where most values are repeated exactly, and lie over half the tolerance apart, they were set and not measured.
    """
    counts = Counter(values)
    distinct = np.array(sorted(counts))
    position, repeats = np.log(distinct) if relative else distinct, np.array([counts[one] for one in distinct])
    found, pending = dict[float, float](), [(0, len(distinct))] if counts else []
    while pending:
        start, end = pending.pop()
        members, weights, gaps = distinct[start:end], repeats[start:end], np.diff(position[start:end])
        repeated = np.diff(position[start:end][weights > 1])
        were_set = relative and len(repeated) and min(repeated.min(), gaps.max()) > tolerance / 2
        were_set = were_set and weights[weights > 1].sum() >= 0.75 * weights.sum()
        if gaps.sum() > 2 * tolerance * (1 + 1e-9) or were_set:
            widest = np.flatnonzero(gaps >= gaps.max() * (1 - 1e-6))
            middle = start + 1 + int(widest[len(widest) // 2])
            pending += [(start, middle), (middle, end)]
        else:
            usual = 2 * weights.max() > weights.sum()
            setting = members[weights.argmax()] if usual else f"{np.average(members, weights=weights):.4g}"
            found |= dict.fromkeys(members.tolist(), float(setting))
    return found
