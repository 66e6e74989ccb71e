"""Whether strength differs between rutting classes: a one-way analysis of variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from analysis.errors import InputError
from analysis.messages import error

MAX_CLASSES = 20


@dataclass(frozen=True)
class Rutting:
    strengths: dict[str, np.ndarray]
    """By class, in the order of the table."""
    f: float
    degrees_of_freedom: tuple[int, int]
    p: float


def compare_classes(strengths: np.ndarray, classes: Sequence[str]) -> Rutting:
    keys = np.array([name.casefold() for name in classes])
    names = {key: classes[int(np.argmax(keys == key))] for key in list(dict.fromkeys(keys))[: MAX_CLASSES + 1]}
    if not 2 <= len(names) <= MAX_CLASSES:
        raise InputError(
            error("rutting.class-count", "a comparison needs from 2 to {limit} rutting classes.", limit=MAX_CLASSES)
        )
    groups = {name: strengths[keys == key] for key, name in names.items()}
    if not any(np.ptp(group) for group in groups.values()):
        raise InputError(
            error("rutting.no-scatter", "no rutting class has two different strengths, so their scatter is unknown.")
        )
    test = stats.f_oneway(*groups.values())
    return Rutting(groups, float(test.statistic), (len(groups) - 1, len(keys) - len(groups)), float(test.pvalue))
