"""Miner's rule against measured lives (Cowher and Kennedy 1975, Eqs. 11 to 16)."""

import math
from dataclasses import dataclass
from statistics import fmean, geometric_mean

from analysis.life.lives import Life, Lives, grouped, listed
from analysis.life.reference import LifeCurve, Reference
from analysis.life.scatter import Scatter, scatter
from analysis.units import Unit


@dataclass(frozen=True)
class Damage:
    """One specimen under Miner's rule."""

    life: Life
    cycle_ratio: float
    predicted_life: float
    """With the same shares of each level; infinite if none of them does damage."""


@dataclass(frozen=True)
class Sequence:
    """The specimens of one series that failed under the same levels in the same order."""

    mix: str
    stresses: tuple[float, ...]
    life: float
    predicted_life: float
    """Both are geometric means."""
    deviation_pct: float
    cycle_ratio: float
    """The arithmetic mean."""
    statistics: Scatter
    specimens: tuple[Damage, ...]


@dataclass(frozen=True)
class MinerResult:
    unit: Unit
    specimens: tuple[Damage, ...]
    sequences: tuple[Sequence, ...]
    invalid: tuple[str, ...]
    simulated: bool
    warnings: tuple[str, ...]


def miner(lives: Lives, reference: Lives) -> MinerResult:
    """Cycle ratios and predicted lives, from the geometric mean life of each level in `reference`."""
    known = Reference.of(reference)
    warnings = [*lives.warnings, *known.warnings]
    invalid = [life for life in lives.specimens if life.outcome == "invalid"]
    if invalid:
        warnings.append(f"Left out as invalid: {listed(invalid)}.")
    valid = [life for life in lives.specimens if life.outcome != "invalid"]
    if unbroken := [life for life in valid if life.outcome == "runout"]:
        warnings.append(f"Unbroken, so their ratios are lower bounds and not in the means: {listed(unbroken)}.")
    damages: dict[int, Damage] = {}
    sequences = []
    for name, members in grouped(valid, lives.series_name).items():
        curve = known.curve(members[0].mix, lives.unit, members[0].stress_min)
        damages |= {id(life): _damage(life, curve) for life in members}
        if outside := sorted({s for life in members for s in life.stresses if not curve.covers(s)}):
            shown = ", ".join(f"{stress:g}" for stress in outside)
            warnings.append(f"{name}: the life at {shown} {lives.unit.symbol} is extrapolated beyond the reference.")
        failed = (life for life in members if life.outcome == "failed")
        for stresses, alike in sorted(grouped(failed, lambda life: life.stresses).items()):
            sequences.append(_sequence(name, stresses, [damages[id(life)] for life in alike]))
    return MinerResult(
        lives.unit,
        tuple(damages[id(life)] for life in valid),
        tuple(sequences),
        tuple(life.specimen for life in invalid),
        lives.simulated or reference.simulated,
        tuple(dict.fromkeys(warnings)),
    )


def _damage(life: Life, curve: LifeCurve) -> Damage:
    per_cycle = {stress: 1 / curve.life(stress) for stress in life.stresses}
    ratio = sum(cycles * per_cycle[stress] for stress, cycles in life.applied().items())
    per_pass = sum(cycles * per_cycle[stress] for stress, cycles in life.blocks)
    return Damage(life, ratio, sum(cycles for _, cycles in life.blocks) / per_pass if per_pass else math.inf)


def _sequence(name: str, stresses: tuple[float, ...], damages: list[Damage]) -> Sequence:
    life = geometric_mean(damage.life.cycles for damage in damages)
    predicted = geometric_mean(damage.predicted_life for damage in damages)
    ratio = fmean(damage.cycle_ratio for damage in damages)
    statistics = scatter([damage.life for damage in damages])
    return Sequence(name, stresses, life, predicted, 100 * (predicted / life - 1), ratio, statistics, tuple(damages))
