"""Tests whether strength differs between classes of rutting, by a one-way analysis of variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from analysis.errors import InputError
from analysis.messages import error

MAX_CLASSES = 20


@dataclass(frozen=True)
class Rutting:
    """The result of the analysis of variance, with its F statistic and its p-value."""

    strengths: dict[str, np.ndarray]
    """The strengths of each class, in the order of the table."""
    f: float
    degrees_of_freedom: tuple[int, int]
    """The degrees of freedom between the classes, and within them."""
    p: float


def compare_classes(strengths: np.ndarray, classes: Sequence[str]) -> Rutting:
    """Compare the strengths by class. `classes` names the class of each strength, in any letter case."""
    keys = np.array([name.casefold() for name in classes])
    first_spellings: dict[str, str] = {}
    for key, name in zip(keys, classes, strict=True):
        first_spellings.setdefault(key, name)
    if not 2 <= len(first_spellings) <= MAX_CLASSES:
        raise InputError(
            error("rutting.class-count", "a comparison needs from 2 to {limit} rutting classes.", limit=MAX_CLASSES)
        )
    groups = {name: strengths[keys == key] for key, name in first_spellings.items()}
    if not any(np.ptp(group) for group in groups.values()):
        raise InputError(
            error("rutting.no-scatter", "no rutting class has two different strengths, so their scatter is unknown.")
        )
    test = stats.f_oneway(*groups.values())
    degrees_of_freedom = (len(groups) - 1, len(keys) - len(groups))
    return Rutting(groups, float(test.statistic), degrees_of_freedom, float(test.pvalue))
