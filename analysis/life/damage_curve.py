"""Compares Miner's rule with a rule in which the order of stresses matters: the damage curves of Manson and Halford.

At a change from a level whose life is N1 to one whose life is N2, the cycle ratio r becomes
r ** ((N1 / N2) ** exponent). An exponent of 0 is Miner's rule. Above 0, a high stress does more harm if it comes first.
A level is one stress, and the cycle ratio is the share of its life that a specimen has used.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.life.lives import Life
from analysis.life_curve import LifeCurve

_EXPONENTS = np.linspace(-1, 1, 401)  # The best exponent is found by trying each of these.
_INDEX_OF_MINER = len(_EXPONENTS) // 2  # where the exponent is 0
_MAX_BLOCKS = 20
_FEWEST_SEQUENCES = 3  # so that two are left to fit the exponent when one is held out


@dataclass(frozen=True)
class RuleScores:
    """How well each rule predicts the lives. An error is the root mean square of log10(predicted life / life)."""

    specimens: int
    exponent: float
    """The exponent that fits all the specimens best."""
    miner_error: float
    damage_curve_error: float
    """For a fair comparison, each sequence is predicted with an exponent that was fitted without it."""


def predicted_life(life: Life, curve: LifeCurve, exponent: np.ndarray) -> np.ndarray:
    """Return the life for each exponent. The last block runs until failure, and the others keep their cycles."""
    ratio = np.zeros_like(exponent)
    total_cycles = np.zeros_like(exponent)
    previous_life = curve.life(life.stresses[0])
    for number, (stress, block_cycles) in enumerate(life.blocks, 1):
        level_life = curve.life(stress)
        ratio = ratio ** ((previous_life / level_life) ** exponent)
        cycles = (1 - ratio) * level_life  # until failure
        if number < len(life.blocks):
            cycles = np.minimum(cycles, block_cycles)
        ratio = np.minimum(ratio + cycles / level_life, 1)
        total_cycles = total_cycles + cycles
        previous_life = level_life
    return total_cycles


def _has_an_order(life: Life) -> bool:
    """Return whether a specimen had a few blocks at several levels, which were not repeated."""
    return life.total is None and len(life.stresses) > 1 and len(life.blocks) <= _MAX_BLOCKS


def score_rules(sequences: Sequence[tuple[Sequence[Life], LifeCurve]]) -> RuleScores | None:
    """Score both rules by cross-validation. Each sequence is given as its specimens and their reference curve."""
    errors_by_sequence = []  # Each is the sum of the squared errors, for each exponent.
    specimens = 0
    for lives, curve in sequences:
        used = [life for life in lives if _has_an_order(life)]
        if used:
            errors = [np.log10(predicted_life(life, curve, _EXPONENTS) / life.cycles) ** 2 for life in used]
            errors_by_sequence.append(np.asarray(sum(errors)))
            specimens += len(used)
    if len(errors_by_sequence) < _FEWEST_SEQUENCES:
        return None
    total_errors = np.sum(errors_by_sequence, axis=0)
    held_out_errors = []
    for own_errors in errors_by_sequence:
        best_for_the_others = np.argmin(total_errors - own_errors)
        held_out_errors.append(float(own_errors[best_for_the_others]))
    return RuleScores(
        specimens=specimens,
        exponent=float(_EXPONENTS[total_errors.argmin()]),
        miner_error=float(total_errors[_INDEX_OF_MINER] / specimens) ** 0.5,
        damage_curve_error=(sum(held_out_errors) / specimens) ** 0.5,
    )
