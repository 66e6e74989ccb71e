"""An order-dependent rule beside Miner's: the damage curve approach of Manson and Halford.

At a change from a level of life N1 to one of N2, the cycle ratio r becomes r ** ((N1 / N2) ** exponent). An exponent of
0 is Miner's rule. Above 0, a high stress first does more harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.life.lives import Life
from analysis.life_curve import LifeCurve

_EXPONENTS = np.linspace(-1, 1, 401)
_MINER = 200
_MAX_BLOCKS = 20


@dataclass(frozen=True)
class RuleScores:
    """Errors are root mean squares of log10(predicted life / life)."""

    specimens: int
    exponent: float
    """Fitted to all of them."""
    miner_error: float
    damage_curve_error: float
    """Each sequence is predicted with an exponent that was fitted without it."""


def predicted_life(life: Life, curve: LifeCurve, exponent: np.ndarray) -> np.ndarray:
    """With the counts of all blocks but the last as they were applied."""
    ratio, cycles, before = np.zeros_like(exponent), np.zeros_like(exponent), curve.life(life.blocks[0][0])
    for index, (stress, count) in enumerate(life.blocks):
        own = curve.life(stress)
        ratio = ratio ** ((before / own) ** exponent)
        applied = np.minimum((1 - ratio) * own, np.inf if index == len(life.blocks) - 1 else count)
        ratio, cycles, before = np.minimum(ratio + applied / own, 1), cycles + applied, own
    return cycles


def score_rules(sequences: Sequence[tuple[Sequence[Life], LifeCurve]]) -> RuleScores | None:
    """Leave-one-sequence-out cross-validation, on sequences that were applied once and not repeated."""
    errors, count = [], 0
    for lives, curve in sequences:
        used = [
            life for life in lives if life.total is None and len(life.stresses) > 1 and len(life.blocks) <= _MAX_BLOCKS
        ]
        if used:
            errors.append(sum(np.log10(predicted_life(life, curve, _EXPONENTS) / life.cycles) ** 2 for life in used))
            count += len(used)
    if len(errors) < 3:
        return None
    total = np.sum(errors, axis=0)
    held_out = sum(float(np.asarray(own)[np.argmin(total - own)]) for own in errors)
    return RuleScores(
        count, float(_EXPONENTS[total.argmin()]), float(total[_MINER] / count) ** 0.5, (held_out / count) ** 0.5
    )
