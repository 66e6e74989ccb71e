"""Ranks Deacon's techniques for predicting the mean life under several stress levels from the lives under each.

The techniques and their numbers are those of Cowher and Kennedy (1975), Table 5, and the ranking is their Eq. 8.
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
    """How far one technique's predictions are from the measured lives, over all the sequences of levels."""

    number: int
    name: str
    mean_squared_deviation: float
    """In per cent squared. The least is the best."""
    mean_deviation_pct: float
    sequences: int


def deviations(lives: Sequence[Life], curve: LifeCurve) -> dict[int, float] | None:
    """Return (predicted − measured) / measured by each technique, for specimens that were loaded alike.

    The techniques need the single lives at each level. So the result is None unless the reference has all the levels.
    """
    stresses = np.array(lives[0].stresses)
    reference_stresses = np.array(curve.stresses)
    nearest_levels = np.abs(np.log(stresses[:, np.newaxis] / reference_stresses)).argmin(axis=1)
    largest_mismatch = np.abs(stresses / reference_stresses[nearest_levels] - 1).max()
    if len(stresses) < 2 or largest_mismatch > SAME_LEVEL or not curve.lives:
        return None

    # Each of these arrays has an item for each level of the sequence.
    applied = np.sum([list(life.applied().values()) for life in lives], axis=0)
    shares = applied / applied.sum()
    # A simple life is that of a reference specimen, which had only one stress.
    simple_lives = [np.array(curve.lives[level]) for level in nearest_levels]
    mean = np.array([np.mean(at_level) for at_level in simple_lives])
    mean_square = np.array([np.mean(at_level**2.0) for at_level in simple_lives])
    mean_reciprocal = np.array([np.mean(at_level**-1.0) for at_level in simple_lives])

    log_stresses = np.log10(np.repeat(reference_stresses, curve.counts))
    slope, _ = np.polyfit(log_stresses, np.log10(np.concatenate(curve.lives)), 1)
    highest = int(stresses.argmax())  # Technique 4 refers to one level, and the report leaves the choice of it open.
    # Each prediction is compared with the same kind of mean of the measured lives: see `NAMES`.
    predicted = {
        1: (shares / mean_square).sum() ** -0.5,
        2: (shares / mean**2).sum() ** -0.5,
        3: 1 / (shares / mean).sum(),
        4: mean[highest] / (shares * (stresses[highest] / stresses) ** slope).sum(),
        9: 1 / (shares * mean_reciprocal).sum(),
    }
    cycles = np.array([life.cycles for life in lives])
    measured = {
        1: np.mean(cycles**2) ** 0.5,
        2: cycles.mean(),
        3: cycles.mean(),
        4: cycles.mean(),
        9: 1 / np.mean(1 / cycles),
    }
    return {number: float(predicted[number] / measured[number] - 1) for number in NAMES}


def rank_techniques(sequences: Sequence[tuple[Sequence[Life], LifeCurve]]) -> tuple[Technique, ...]:
    """Return the techniques with the best one first. Each sequence is its specimens and their reference curve."""
    all_deviations = [deviations(lives, curve) for lives, curve in sequences]
    usable = [of_sequence for of_sequence in all_deviations if of_sequence]
    if not usable:
        return ()
    techniques = []
    for number, name in NAMES.items():
        percents = 100 * np.array([of_sequence[number] for of_sequence in usable])
        techniques.append(Technique(number, name, float(np.mean(percents**2)), float(percents.mean()), len(usable)))
    return tuple(sorted(techniques, key=lambda technique: technique.mean_squared_deviation))
