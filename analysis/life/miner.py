"""Compares measured lives with Miner's rule (Cowher and Kennedy 1975, Eqs. 11 to 16; Warner and Hulsbos 1966, Eq. 7).

A specimen that receives n cycles at a stress whose life under simple loading is N has used the share n/N of its life.
The sum of those shares is its *cycle ratio*. Miner's rule says that it fails when that reaches 1, whatever the order of
the stresses. The lives N come from a *reference*: a set of specimens that each had one stress.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean, stdev

from analysis.errors import InputError
from analysis.life import ratio_intervals
from analysis.life.damage_curve import RuleScores, score_rules
from analysis.life.deacon import Technique, rank_techniques
from analysis.life.fatigue_limit import FatigueLimit
from analysis.life.lives import Life, Lives, grouped, listed, representative
from analysis.life.ratio_intervals import SequenceEffect
from analysis.life.reference import Reference
from analysis.life.scatter import Scatter, scatter
from analysis.life_curve import LifeCurve
from analysis.messages import Message, note, warning
from analysis.units import Unit

_MOST_STRESSES_NAMED = 8


@dataclass(frozen=True)
class Damage:
    """One specimen under Miner's rule."""

    life: Life
    cycle_ratio: float
    predicted_life: float
    """The life by Miner's rule, with the same share of cycles at each level. It is infinite if none does damage."""
    parts: dict[float, float]
    """The cycle ratio at each stress."""


@dataclass(frozen=True)
class Sequence:
    """The specimens of one series that failed under the same levels in the same order."""

    mix: str
    """The name of the series."""
    stresses: tuple[float, ...]
    life: float
    """The geometric mean of the measured lives."""
    predicted_life: float
    """The geometric mean of the lives by Miner's rule."""
    deviation_pct: float
    """How far the predicted life is above the measured one, in per cent."""
    cycle_ratio: float
    """The arithmetic mean of the cycle ratios."""
    cycle_ratio_ci: tuple[float, float] | None
    """The 95 % confidence interval of that mean."""
    expected_ratio: float
    """The mean that is expected if Miner's rule holds. The scatter of lives puts it above 1."""
    statistics: Scatter
    specimens: tuple[Damage, ...]

    @property
    def rejects_miner(self) -> bool | None:
        """Whether the confidence interval lies wholly below 1, or wholly above the expected ratio."""
        if self.cycle_ratio_ci is None:
            return None
        low, high = self.cycle_ratio_ci
        return high < 1 or low > self.expected_ratio


@dataclass(frozen=True)
class MinerResult:
    unit: Unit
    """The unit of every stress."""
    specimens: tuple[Damage, ...]
    """The cycle ratio and the predicted life of each specimen that failed or ran out."""
    sequences: tuple[Sequence, ...]
    """The means of the specimens that failed, for each series and each order of levels."""
    mean_ratio: float | None
    """The mean cycle ratio of all the specimens that failed."""
    ratio_sd: float | None
    """The standard deviation of those ratios."""
    sequence_effects: tuple[SequenceEffect, ...]
    """The comparison of increasing with decreasing stress, for each series that has tests of both kinds."""
    techniques: tuple[Technique, ...]
    """Deacon's other ways to predict the lives, with the best one first."""
    rules: RuleScores | None
    """How Miner's rule compares with a rule in which the order of the stresses matters."""
    invalid: tuple[str, ...]
    """The names of the specimens that were left out."""
    simulated: bool
    """Whether any specimen was simulated, here or in the reference."""
    warnings: tuple[str, ...]
    """The warnings and notes about the lives, the reference and the comparison."""
    notes: tuple[str, ...] = ()
    """How the lives were read."""


def miner(lives: Lives, reference: Lives, *, fatigue_limit: Mapping[float, float] | None = None) -> MinerResult:
    """Apply Miner's rule to each specimen, with the series of the reference that was tested as it was."""
    lives, reference = _in_one_measure(lives, reference)
    lives = lives.settled()
    curves = Reference.of(reference)
    limit = FatigueLimit.of(fatigue_limit)
    warnings = [*lives.left_out(), *_runout_notes(lives)]

    damage_of: dict[int, Damage] = {}  # by `id`, since two specimens can be equal in all their values
    used_series = set()
    sequences = []
    effects = []
    # The other rules know no fatigue limit, so they get only the sequences in which every level does damage.
    for_other_rules = []
    for name, members in grouped(lives.valid, lives.series_name).items():
        example = representative(members)
        curve = curves.curve_like(example, lives.unit)
        used_series.add(curve.name)
        threshold = _damage_threshold(example.stress_min, limit)
        warnings += curve.method_warnings(example.stated_method)
        warnings += curve.simulation_warnings(all(life.simulated for life in members))
        warnings += [message.at(name) for message in _extrapolation_warnings(members, curve, threshold, lives.unit)]
        if limit and not limit.covers(example.stress_min):
            template = "the fatigue limit, {limit:g}, is taken from beyond the minimum stresses given."
            warnings.append(warning("fatigue-limit.extrapolated", template, limit=threshold).at(name))

        for life in members:
            damage_of[id(life)] = _damage(life, curve, threshold)
        failed = [life for life in members if life.outcome == "failed"]
        for stresses, alike in sorted(grouped(failed, lambda life: life.stresses).items()):
            sequences.append(_sequence(name, stresses, [damage_of[id(life)] for life in alike], curve))
            if min(stresses) > threshold:
                for_other_rules.append((alike, curve))
        effect = _sequence_effect([damage_of[id(life)] for life in failed], curve)
        if effect:
            effects.append(effect)

    warnings = [*lives.warnings, *curves.warnings_for(used_series), *warnings]
    ratios = [damage.cycle_ratio for sequence in sequences for damage in sequence.specimens]
    return MinerResult(
        unit=lives.unit,
        specimens=tuple(damage_of[id(life)] for life in lives.valid),
        sequences=tuple(sequences),
        mean_ratio=fmean(ratios) if ratios else None,
        ratio_sd=stdev(ratios) if len(ratios) > 1 else None,
        sequence_effects=tuple(effects),
        techniques=rank_techniques(for_other_rules),
        rules=score_rules(for_other_rules),
        invalid=lives.invalid,
        simulated=lives.simulated or reference.simulated,
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(dict.fromkeys([*lives.notes, *curves.notes])),
    )


def _in_one_measure(lives: Lives, reference: Lives) -> tuple[Lives, Lives]:
    """Return both with their stresses as maxima, as amplitudes or as ranges.

    The conversion may need the minimum stress. So if the reference cannot be converted, the lives are instead.
    """
    try:
        return lives, reference.measured_as(lives.measure, lives.source)
    except InputError:
        if all(life.stress_min is None and life.stress_ratio is None for life in lives.valid):
            raise
        return lives.measured_as(reference.measure, reference.source), reference


def _runout_notes(lives: Lives) -> list[Message]:
    runouts = [life for life in lives.valid if life.outcome == "runout"]
    if not runouts:
        return []
    template = "Unbroken, so their ratios are lower bounds and not in the means: {specimens}."
    return [note("miner.runouts-left-out", template, specimens=listed(runouts))]


def _damage_threshold(minimum: float | None, limit: FatigueLimit | None) -> float:
    """Return the stress up to which a cycle does no damage: the fatigue limit, or at least the minimum stress."""
    thresholds = [0.0]
    if minimum is not None:
        thresholds.append(minimum)
    if limit:
        thresholds.append(limit.at(minimum))
    return max(thresholds)


def _extrapolation_warnings(lives: list[Life], curve: LifeCurve, threshold: float, unit: Unit) -> list[Message]:
    stresses = sorted({stress for life in lives for stress in life.stresses})
    outside = [f"{stress:g}" for stress in stresses if stress > threshold and not curve.covers(stress)]
    if not outside:
        return []
    template = "the life at {stresses} {unit} is extrapolated beyond the reference."
    named = ", ".join(outside[:_MOST_STRESSES_NAMED])
    return [warning("reference.extrapolated", template, stresses=named, unit=unit.symbol)]


def _damage(life: Life, curve: LifeCurve, threshold: float) -> Damage:
    damage_per_cycle = {stress: 1 / curve.life(stress) if stress > threshold else 0.0 for stress in life.stresses}
    parts = {stress: cycles * damage_per_cycle[stress] for stress, cycles in life.applied().items()}
    damage_per_pass = sum(cycles * damage_per_cycle[stress] for stress, cycles in life.blocks)
    predicted_life = life.cycles_per_pass / damage_per_pass if damage_per_pass else math.inf
    return Damage(life, sum(parts.values()), predicted_life, parts)


def _geometric_mean(values: list[float]) -> float:
    return math.exp(fmean(math.log(value) for value in values))


def _sequence(name: str, stresses: tuple[float, ...], damages: list[Damage], curve: LifeCurve) -> Sequence:
    life = _geometric_mean([damage.life.cycles for damage in damages])
    predicted_life = _geometric_mean([damage.predicted_life for damage in damages])
    return Sequence(
        mix=name,
        stresses=stresses,
        life=life,
        predicted_life=predicted_life,
        deviation_pct=100 * (predicted_life / life - 1),
        cycle_ratio=fmean(damage.cycle_ratio for damage in damages),
        cycle_ratio_ci=ratio_intervals.mean_ratio_interval([damage.parts for damage in damages], curve),
        expected_ratio=ratio_intervals.expected_ratio(curve),
        statistics=scatter([damage.life for damage in damages]),
        specimens=tuple(damages),
    )


def _sequence_effect(damages: list[Damage], curve: LifeCurve) -> SequenceEffect | None:
    """Compare the two orders of loading. Only tests of two blocks that were not repeated have a clear order."""
    increasing = []
    decreasing = []
    for damage in damages:
        life = damage.life
        if life.total is not None or len(life.blocks) != 2:
            continue
        (first_stress, _), (second_stress, _) = life.blocks
        if second_stress > first_stress:
            increasing.append(damage.parts)
        elif second_stress < first_stress:
            decreasing.append(damage.parts)
    return ratio_intervals.sequence_effect(increasing, decreasing, curve)
