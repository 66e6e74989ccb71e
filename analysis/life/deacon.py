"""Deacon's predictors of mean compound life (Cowher and Kennedy 1975, Table 5), ranked by their Eq. 8.

Techniques 5 to 8 and 10 are left out: the report gives no values for their constants, or no legible formula.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.life.lives import Life
from analysis.life_curve import SAME_LEVEL, LifeCurve

NAMES = {
    1: "root mean square",
    2: "arithmetic mean, from squared lives",
    3: "arithmetic mean, Miner's rule",
    4: "arithmetic mean, Miner's rule on the S-N slope",
    9: "harmonic mean",
}


@dataclass(frozen=True)
class Technique:
    number: int
    name: str
    mean_squared_deviation: float
    """In per cent squared. The least is the best."""
    mean_deviation_pct: float
    sequences: int


def deviations(lives: Sequence[Life], curve: LifeCurve) -> dict[int, float] | None:
    """(predicted - measured) / measured, for specimens loaded alike; None unless every level is in the reference."""
    stresses, tested = np.array(lives[0].stresses), np.array(curve.stresses)
    nearest = np.abs(np.log(stresses[:, None] / tested)).argmin(axis=1)
    if len(stresses) < 2 or np.abs(stresses / tested[nearest] - 1).max() > SAME_LEVEL or not curve.lives:
        return None
    shares = np.sum([list(life.applied().values()) for life in lives], axis=0)
    shares /= shares.sum()
    measured, simple = np.array([life.cycles for life in lives]), [np.array(curve.lives[level]) for level in nearest]
    squared, mean, reciprocal = (np.array([np.mean(level**power) for level in simple]) for power in (2.0, 1.0, -1.0))
    slope = np.polyfit(np.log10(np.repeat(tested, curve.counts)), np.log10(np.concatenate(curve.lives)), 1)[0]
    highest = int(stresses.argmax())  # the report leaves the choice of its condition k open
    pairs = {
        1: ((shares / squared).sum() ** -0.5, np.mean(measured**2) ** 0.5),
        2: ((shares / mean**2).sum() ** -0.5, measured.mean()),
        3: (1 / (shares / mean).sum(), measured.mean()),
        4: (mean[highest] / (shares * (stresses[highest] / stresses) ** slope).sum(), measured.mean()),
        9: (1 / (shares * reciprocal).sum(), 1 / np.mean(1 / measured)),
    }
    return {number: float(predicted / actual - 1) for number, (predicted, actual) in pairs.items()}


def rank_techniques(sequences: Sequence[tuple[Sequence[Life], LifeCurve]]) -> tuple[Technique, ...]:
    found = [one for lives, curve in sequences if (one := deviations(lives, curve))]
    percents = {number: 100 * np.array([one[number] for one in found]) for number in NAMES} if found else {}
    techniques = (
        Technique(number, NAMES[number], float(np.mean(values**2)), float(values.mean()), len(found))
        for number, values in percents.items()
    )
    return tuple(sorted(techniques, key=lambda technique: technique.mean_squared_deviation))
