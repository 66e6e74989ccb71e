"""The S-N analysis of a study: life N against stress S, at several probabilities of failure P.

The specimens are split into series (see `lives.py`). Within a series, those that had one stress form the *levels*, and
those that had the same stresses in the same order form the *sequences*. Each level and sequence gets its statistics.
The levels of a series also get a line (`fit.py`), which is then checked (`checks.py`).
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from analysis.errors import InputError
from analysis.life import checks, suspects
from analysis.life.conditions import CONDITIONS
from analysis.life.fatigue_limit import FatigueLimit, LimitModel, fit_limit_model, spectrum_life
from analysis.life.fit import (
    Distribution,
    Fit,
    NoFit,
    check_probability,
    least_squares,
    maximum_likelihood,
    require_slope,
)
from analysis.life.lives import Life, Lives, Measure, grouped, listed
from analysis.life.scatter import Scatter, failed_cycles, scatter
from analysis.messages import Message, error, warning
from analysis.units import Unit

PROBABILITIES = (0.1, 0.5, 0.9)
# Only the first lines, up to this many, are compared. They are compared in pairs, so more would give too long a table.
_MAX_COMPARED = 6
# The user is warned if more than this share of the failures repeat another life of their group exactly.
_MOST_TIED = 0.3


@dataclass(frozen=True)
class Group:
    """Specimens that were loaded alike: at one level, or in one sequence of levels."""

    stresses: tuple[float, ...]
    statistics: Scatter
    specimens: tuple[Life, ...]

    def life(self, probability: float) -> float | None:
        """Return the cycles by which that share has failed, from this group's own probability plot.

        This is the method of Cowher and Kennedy's Fig. 25. It needs two failures, and gives None without them.
        """
        check_probability(probability)
        statistics = self.statistics
        if statistics.log_mean is None or statistics.probability_slope is None:
            return None
        return float(10 ** (statistics.log_mean + statistics.probability_slope * special.ndtri(probability)))

    @property
    def share_at_larger_stress(self) -> float:
        """The share of all its cycles that were at its highest stress."""
        at_highest = sum(life.applied()[max(self.stresses)] for life in self.specimens)
        return at_highest / sum(life.cycles for life in self.specimens)


@dataclass(frozen=True)
class Series:
    """The specimens of one mix that were tested under the same conditions, and their line."""

    name: str
    """The mix, with each condition or method in which the study's series differ. Without any, it is `all`."""
    stress_min: float | None
    """The minimum stress, in the unit of the result, if the table of lives states it."""
    levels: tuple[Group, ...]
    """The specimens that had a single stress, with a group for each level."""
    sequences: tuple[Group, ...]
    """The specimens that had several stresses, with a group for each order of levels."""
    fit: Fit | None
    """The S-N-P line through the `levels`. It is None if they give no line, and a warning then says why."""
    lack_of_fit: checks.LackOfFit | None
    """The test of whether a straight line fits the levels, if there are enough specimens for it."""
    endurance: checks.Endurance | None
    """The stress whose median life is a million cycles, if the line gives one."""

    @property
    def simple(self) -> list[Life]:
        """The specimens that had a single stress."""
        return _specimens_of(self.levels)

    @property
    def simulated(self) -> bool:
        return any(life.simulated for life in _specimens_of(self.levels + self.sequences))

    @property
    def conditions(self) -> dict[str, float | None]:
        """The temperature (°C), the frequency (Hz) and the stress ratio. One that is unknown or pooled is None."""
        lives = _specimens_of(self.levels + self.sequences)
        conditions = {}
        for condition in CONDITIONS:
            values = {getattr(life, condition.name) for life in lives} - {None}
            conditions[condition.name] = values.pop() if values else None
        return conditions


@dataclass(frozen=True)
class SnResult:
    unit: Unit
    """The unit of every stress."""
    series: tuple[Series, ...]
    """The statistics and the line of each series."""
    probabilities: tuple[float, ...]
    """The probabilities of failure at which lives are given."""
    limit_model: LimitModel | None
    """The model with a fatigue limit, if the user gave one."""
    lognormality: tuple[checks.Lognormality, ...]
    """The tests of whether the lives scatter lognormally."""
    comparisons: tuple[checks.Comparison, ...]
    """The tests of whether the lines of the series differ."""
    spectrum: dict[float, float]
    """The share of the cycles at each stress, if the user asked for the life under such a mixture."""
    spectrum_lives: dict[str, tuple[float, ...]]
    """The life of each series under the spectrum, at each of the `probabilities`."""
    invalid: tuple[str, ...]
    """The names of the specimens that were left out."""
    simulated: bool
    """Whether any specimen was simulated."""
    warnings: tuple[str, ...]
    """The warnings and notes about the lives and their statistics."""
    notes: tuple[str, ...] = ()
    """How the lives were read."""
    measure: Measure | None = None
    """Whether the stresses are maxima, amplitudes or ranges, if their source says."""


def _specimens_of(groups: Sequence[Group]) -> list[Life]:
    return [life for group in groups for life in group.specimens]


def _columns(lives: Sequence[Life]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return each specimen's measured stress, its cycles, whether it failed, and its level."""
    stress = np.array([life.line_stress for life in lives])
    cycles = np.array([life.cycles for life in lives])
    failed = np.array([life.outcome == "failed" for life in lives])
    level = np.array([life.stresses[0] for life in lives])
    return stress, cycles, failed, level


def fit_lives(lives: Sequence[Life], distribution: Distribution = "lognormal") -> Fit:
    """Fit the line by least squares where that is exact, and by maximum likelihood for run-outs or Weibull lives."""
    stress, cycles, failed, level = _columns(lives)
    require_slope(level, failed)
    if failed.all() and distribution == "lognormal":
        return least_squares(stress, cycles)
    return maximum_likelihood(stress, cycles, failed, distribution)


def sn(
    lives: Lives,
    *,
    distribution: Distribution = "lognormal",
    probabilities: Sequence[float] = PROBABILITIES,
    fatigue_limit: Mapping[float, float] | None = None,
    spectrum: Mapping[float, float] | None = None,
) -> SnResult:
    """Analyse a study. `analysis.sn` describes the arguments."""
    _check_arguments(distribution, probabilities, spectrum or {})
    lives = lives.settled()
    warnings = [*lives.warnings, *lives.left_out(), *suspects.unmarked_runouts(lives.valid)]

    all_series = []
    for name, members in grouped(lives.valid, lives.series_name).items():
        series, series_warnings = _series(name, members, distribution)
        all_series.append(series)
        warnings += [message.at(name) for message in series_warnings]

    model = None
    limit = FatigueLimit.of(fatigue_limit)
    if limit:
        try:
            model = _limit_model(all_series, limit, lives)
        except NoFit as reason:
            template = "No model with a fatigue limit, because {reason}."
            warnings.append(warning("sn.no-limit-model", template, reason=reason))

    for series in all_series:
        warnings += _simulation_warnings(series)

    spectrum_lives = {}
    for series in all_series:
        if spectrum and (model or series.fit):
            spectrum_lives[series.name] = _spectrum_lives(series, model, spectrum, probabilities)
            warnings += _spectrum_warnings(series, model, spectrum)

    return SnResult(
        unit=lives.unit,
        series=tuple(all_series),
        probabilities=tuple(probabilities),
        limit_model=model,
        lognormality=_lognormality(all_series, lives.unit),
        comparisons=_comparisons(all_series),
        spectrum=dict(spectrum or {}),
        spectrum_lives={name: cycles for name, cycles in spectrum_lives.items() if cycles},
        invalid=lives.invalid,
        simulated=lives.simulated,
        warnings=tuple(warnings),
        notes=lives.notes,
        measure=lives.measure,
    )


def _check_arguments(distribution: str, probabilities: Sequence[float], spectrum: Mapping[float, float]) -> None:
    if distribution not in ("lognormal", "weibull"):
        template = "the distribution must be lognormal or weibull, not '{distribution}'."
        raise InputError(error("sn.unknown-distribution", template, distribution=distribution))
    for probability in probabilities:
        check_probability(probability)
    if not all(0 < value < math.inf for value in [*spectrum.keys(), *spectrum.values()]):
        raise InputError(error("sn.bad-spectrum", "a spectrum's stresses and shares must be above zero."))


def _series(name: str, members: list[Life], distribution: Distribution) -> tuple[Series, list[Message]]:
    """Return the analysis of one series, and the warnings about it."""
    by_loading = sorted(grouped(members, lambda life: life.stresses).items())
    groups = [Group(stresses, scatter(alike), tuple(alike)) for stresses, alike in by_loading]
    levels = tuple(group for group in groups if len(group.stresses) == 1)
    sequences = tuple(group for group in groups if len(group.stresses) > 1)
    simple = _specimens_of(levels)

    warnings = []
    fit = None
    if levels:
        try:
            fit = fit_lives(simple, distribution)
        except NoFit as reason:
            warnings.append(warning("sn.no-line", "no S-N line, because {reason}.", reason=reason))
    lack_of_fit = checks.lack_of_fit(fit, *_columns(simple)) if fit else None
    endurance = checks.endurance(fit) if fit else None

    warnings += suspects.outliers(simple)
    if fit and fit.slope >= 0:
        warnings.append(warning("sn.life-does-not-fall", "life does not fall as stress rises. Check the table."))
    if lack_of_fit and lack_of_fit.p < checks.SIGNIFICANCE:
        template = (
            "a straight line does not fit the levels (p = {p:.2g}). The statistics of each level are more reliable."
        )
        warnings.append(warning("sn.lack-of-fit", template, p=lack_of_fit.p))
    warnings += _group_warnings(groups)
    return Series(name, members[0].stress_min, levels, sequences, fit, lack_of_fit, endurance), warnings


def _group_warnings(groups: list[Group]) -> list[Message]:
    """Return warnings if run-outs or tied lives distort the statistics of the levels and sequences."""
    warnings = []
    if any(group.statistics.runouts and group.statistics.failures for group in groups):
        template = "the statistics of a level with run-outs use only its failures, so they are too low."
        warnings.append(warning("sn.level-has-runouts", template))
    failures = sum(group.statistics.failures for group in groups)
    distinct_lives = sum(len(set(failed_cycles(group.specimens))) for group in groups)
    ties = failures - distinct_lives
    if ties > _MOST_TIED * failures:
        template = "{count} lives are tied with others. If they are rounded, or are run-outs, the scatter is too small."
        warnings.append(warning("sn.tied-lives", template, count=ties))
    return warnings


def _limit_model(all_series: list[Series], limit: FatigueLimit, lives: Lives) -> LimitModel:
    """Fit one model to all the series, which may differ only in their minimum stress."""
    if len({(life.mix, life.temperature, life.frequency, life.method) for life in lives.valid}) > 1:
        template = "a fatigue limit belongs to one mix under one set of conditions, and the table has several"
        raise NoFit(error("fit.several-mixes", template))
    levels = []
    for series in all_series:
        levels += [(series.stress_min, level.stresses[0], failed_cycles(level.specimens)) for level in series.levels]
    return fit_limit_model(levels, limit)


def _comparisons(all_series: list[Series]) -> tuple[checks.Comparison, ...]:
    lines = [(series.name, series.fit) for series in all_series if series.fit]
    comparisons = []
    for (first_name, first_fit), (second_name, second_fit) in itertools.combinations(lines[:_MAX_COMPARED], 2):
        comparison = checks.compare(first_name, first_fit, second_name, second_fit)
        if comparison:
            comparisons.append(comparison)
    return tuple(comparisons)


def _lognormality(all_series: list[Series], unit: Unit) -> tuple[checks.Lognormality, ...]:
    """Test each level, each series, and all series together, wherever there are enough lives.

    A level with run-outs is left out, because it shows only part of its scatter.
    """
    groups_by_name: dict[str, list[np.ndarray]] = {}
    for series in all_series:
        levels = [level for level in series.levels if not level.statistics.runouts]
        if len(levels) > 1:
            for level in levels:
                name = f"{series.name}, at {level.stresses[0]:g} {unit.symbol}"
                groups_by_name[name] = [failed_cycles(level.specimens)]
        groups_by_name[series.name] = [failed_cycles(level.specimens) for level in levels]
    if len(all_series) > 1:
        groups_by_name["all series"] = [cycles for series in all_series for cycles in groups_by_name[series.name]]
    tests = [checks.lognormality(name, groups) for name, groups in groups_by_name.items()]
    return tuple(test for test in tests if test)


def _spectrum_lives(
    series: Series, model: LimitModel | None, spectrum: Mapping[float, float], probabilities: Sequence[float]
) -> tuple[float, ...]:
    """Return the life at each probability, by the model with a fatigue limit if there is one, or else by the line."""

    def log_life(stress: float, probability: float) -> float:
        if model:
            return model.log_life(stress, series.stress_min, probability)
        assert series.fit
        return float(series.fit.log_life(stress, probability))

    return tuple(spectrum_life(partial(log_life, probability=probability), spectrum) for probability in probabilities)


def _simulation_warnings(series: Series) -> list[Message]:
    """Return a warning if a series has both real and simulated specimens."""
    specimens = list(_specimens_of(series.levels + series.sequences))
    simulated = [life for life in specimens if life.simulated]
    if len(simulated) in (0, len(specimens)):
        return []
    template = "real specimens are mixed with simulated ones, so the line is not a measurement. Simulated: {names}."
    return [warning("set.simulated-and-real", template, names=listed(simulated)).at(series.name)]


def _spectrum_warnings(series: Series, model: LimitModel | None, spectrum: Mapping[float, float]) -> list[Message]:
    if model:
        outside = [stress for stress in spectrum if not model.covers(stress, series.stress_min)]
    else:
        assert series.fit
        lowest, highest = series.fit.stress_range
        outside = [stress for stress in spectrum if not lowest <= stress <= highest]
    if not outside:
        return []
    template = "the spectrum's {stresses} is outside the range that the model was fitted to."
    named = ", ".join(f"{stress:g}" for stress in outside)
    return [warning("sn.spectrum-extrapolated", template, stresses=named).at(series.name)]
