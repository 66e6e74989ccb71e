"""Miner's rule against measured lives (Cowher and Kennedy 1975, Eqs. 11 to 16; Warner and Hulsbos 1966, Eq. 7)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean, stdev

from analysis.errors import InputError
from analysis.life import ratio_doubt
from analysis.life.damage_curve import RuleScores, score_rules
from analysis.life.deacon import Technique, rank_techniques
from analysis.life.fatigue_limit import FatigueLimit
from analysis.life.lives import Life, Lives, grouped, listed
from analysis.life.ratio_doubt import SequenceEffect
from analysis.life.reference import Reference
from analysis.life.scatter import Scatter, scatter
from analysis.life_curve import LifeCurve
from analysis.messages import note, warning
from analysis.units import Unit


@dataclass(frozen=True)
class Damage:
    """One specimen under Miner's rule."""

    life: Life
    cycle_ratio: float
    predicted_life: float
    """With the programmed shares of each level; infinite if none of them does damage."""
    parts: dict[float, float]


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
    cycle_ratio_ci: tuple[float, float] | None
    expected_ratio: float
    statistics: Scatter
    specimens: tuple[Damage, ...]

    @property
    def rejects_miner(self) -> bool | None:
        """Only if the interval leaves out both 1 and what scatter alone would make of it."""
        bounds = self.cycle_ratio_ci
        return None if bounds is None else bounds[1] < 1 or bounds[0] > self.expected_ratio


@dataclass(frozen=True)
class MinerResult:
    unit: Unit
    specimens: tuple[Damage, ...]
    sequences: tuple[Sequence, ...]
    mean_ratio: float | None
    ratio_sd: float | None
    """Over all that failed."""
    sequence_effects: tuple[SequenceEffect, ...]
    techniques: tuple[Technique, ...]
    rules: RuleScores | None
    invalid: tuple[str, ...]
    simulated: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """How the lives were read."""


def miner(lives: Lives, reference: Lives, *, fatigue_limit: Mapping[float, float] | None = None) -> MinerResult:
    try:
        reference = reference.measured_as(lives.measure, lives.source)
    except InputError:  # the minimum stress may be known on the other side
        if all(life.stress_min is None and life.stress_ratio is None for life in lives.valid):
            raise
        lives = lives.measured_as(reference.measure, reference.source)
    lives, known, limit = lives.settled(), Reference.of(reference), FatigueLimit.of(fatigue_limit)
    warnings = [*lives.warnings, *known.warnings, *lives.left_out()]
    if unbroken := [life for life in lives.valid if life.outcome == "runout"]:
        warnings.append(
            note(
                "miner.runouts-left-out",
                "Unbroken, so their ratios are lower bounds and not in the means: {specimens}.",
                specimens=listed(unbroken),
            )
        )
    damages: dict[int, Damage] = {}
    sequences, effects, alike_groups = [], [], []
    for name, members in grouped(lives.valid, lives.series_name).items():
        minimum = members[0].stress_min
        example = next((life for life in members if life.stated_method), members[0])
        curve = known.curve_like(example, lives.unit)
        warnings += curve.method_warnings(example.stated_method)
        harmless = max(minimum or 0.0, limit.at(minimum) if limit else 0.0)
        damages |= {id(life): _damage(life, curve, harmless) for life in members}
        if outside := sorted({s for life in members for s in life.stresses if s > harmless and not curve.covers(s)}):
            shown = ", ".join(f"{stress:g}" for stress in outside[:8])
            warnings.append(
                warning(
                    "reference.extrapolated",
                    "the life at {stresses} {unit} is extrapolated beyond the reference.",
                    stresses=shown,
                    unit=lives.unit.symbol,
                ).at(name)
            )
        if limit and not limit.covers(minimum):
            warnings.append(
                warning(
                    "fatigue-limit.extrapolated",
                    "the fatigue limit, {limit:g}, is taken from beyond the minimum stresses given.",
                    limit=harmless,
                ).at(name)
            )
        failed = [life for life in members if life.outcome == "failed"]
        for stresses, alike in sorted(grouped(failed, lambda life: life.stresses).items()):
            sequences.append(_sequence(name, stresses, [damages[id(life)] for life in alike], curve))
            alike_groups += [(alike, curve)] if min(stresses) > harmless else []
        effects.append(_effect([damages[id(life)] for life in failed], curve))
    ratios = [damage.cycle_ratio for sequence in sequences for damage in sequence.specimens]
    return MinerResult(
        unit=lives.unit,
        specimens=tuple(damages[id(life)] for life in lives.valid),
        sequences=tuple(sequences),
        mean_ratio=fmean(ratios) if ratios else None,
        ratio_sd=stdev(ratios) if len(ratios) > 1 else None,
        sequence_effects=tuple(effect for effect in effects if effect),
        techniques=rank_techniques(alike_groups),
        rules=score_rules(alike_groups),
        invalid=lives.invalid,
        simulated=lives.simulated or reference.simulated,
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(dict.fromkeys([*lives.notes, *known.notes])),
    )


def _damage(life: Life, curve: LifeCurve, harmless: float) -> Damage:
    per_cycle = {stress: 1 / curve.life(stress) if stress > harmless else 0.0 for stress in life.stresses}
    parts = {stress: cycles * per_cycle[stress] for stress, cycles in life.applied().items()}
    per_pass = sum(cycles * per_cycle[stress] for stress, cycles in life.blocks)
    predicted = sum(cycles for _, cycles in life.blocks) / per_pass if per_pass else math.inf
    return Damage(life, sum(parts.values()), predicted, parts)


def _sequence(name: str, stresses: tuple[float, ...], damages: list[Damage], curve: LifeCurve) -> Sequence:
    life = math.exp(fmean(math.log(damage.life.cycles) for damage in damages))
    predicted = math.exp(fmean(math.log(damage.predicted_life) for damage in damages))
    return Sequence(
        mix=name,
        stresses=stresses,
        life=life,
        predicted_life=predicted,
        deviation_pct=100 * (predicted / life - 1),
        cycle_ratio=fmean(damage.cycle_ratio for damage in damages),
        cycle_ratio_ci=ratio_doubt.mean_ratio_interval([damage.parts for damage in damages], curve),
        expected_ratio=ratio_doubt.expected_ratio(curve),
        statistics=scatter([damage.life for damage in damages]),
        specimens=tuple(damages),
    )


def _effect(damages: list[Damage], curve: LifeCurve) -> SequenceEffect | None:
    two_level = [
        one for one in damages if one.life.total is None and len(one.life.blocks) == len(one.life.stresses) == 2
    ]
    up, down = (
        [one.parts for one in two_level if (one.life.stresses[1] > one.life.stresses[0]) == rising]
        for rising in (True, False)
    )
    return ratio_doubt.sequence_effect(up, down, curve)
