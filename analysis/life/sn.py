"""Life statistics per level and per sequence, and an S-N-P line for each series."""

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
from analysis.life.fit import Distribution, Fit, NoFit, least_squares, maximum_likelihood, require_slope
from analysis.life.lives import Life, Lives, Measure, grouped
from analysis.life.scatter import Scatter, failed_cycles, scatter
from analysis.messages import error, warning
from analysis.units import Unit

PROBABILITIES = (0.1, 0.5, 0.9)
_MAX_COMPARED = 6


@dataclass(frozen=True)
class Group:
    """Specimens that were loaded alike: at one level, or in one sequence of levels."""

    stresses: tuple[float, ...]
    statistics: Scatter
    specimens: tuple[Life, ...]

    def life(self, probability: float) -> float | None:
        """From its own probability plot, as in Cowher and Kennedy's Fig. 25."""
        found = self.statistics
        if found.log_mean is None or found.probability_slope is None:
            return None
        return float(10 ** (found.log_mean + found.probability_slope * special.ndtri(probability)))

    @property
    def share_at_larger_stress(self) -> float:
        return sum(life.applied()[max(self.stresses)] for life in self.specimens) / sum(
            life.cycles for life in self.specimens
        )


@dataclass(frozen=True)
class Series:
    name: str
    stress_min: float | None
    levels: tuple[Group, ...]
    sequences: tuple[Group, ...]
    fit: Fit | None
    lack_of_fit: checks.LackOfFit | None
    endurance: checks.Endurance | None

    @property
    def simple(self) -> list[Life]:
        return [life for level in self.levels for life in level.specimens]

    @property
    def simulated(self) -> bool:
        return any(life.simulated for group in (*self.levels, *self.sequences) for life in group.specimens)

    @property
    def conditions(self) -> dict[str, float | None]:
        """None for one that is not recorded, or is pooled."""
        lives = [life for group in (*self.levels, *self.sequences) for life in group.specimens]
        known = {one.name: {getattr(life, one.name) for life in lives} - {None} for one in CONDITIONS}
        return {name: values.pop() if values else None for name, values in known.items()}


@dataclass(frozen=True)
class SnResult:
    unit: Unit
    series: tuple[Series, ...]
    probabilities: tuple[float, ...]
    limit_model: LimitModel | None
    lognormality: tuple[checks.Lognormality, ...]
    comparisons: tuple[checks.Comparison, ...]
    spectrum: dict[float, float]
    spectrum_lives: dict[str, tuple[float, ...]]
    """By series, at each of `probabilities`."""
    invalid: tuple[str, ...]
    simulated: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """How the lives were read."""
    measure: Measure | None = None


def _columns(lives: Sequence[Life]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    failed = np.array([life.outcome == "failed" for life in lives])
    return np.array([life.line_stress for life in lives]), np.array([life.cycles for life in lives]), failed


def fit_lives(lives: Sequence[Life], distribution: Distribution = "lognormal") -> Fit:
    """Least squares where that is exact, and maximum likelihood for run-outs or Weibull scatter."""
    stress, cycles, failed = _columns(lives)
    require_slope(np.array([life.stresses[0] for life in lives]), failed)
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
    if distribution not in ("lognormal", "weibull"):
        raise InputError(
            error(
                "sn.unknown-distribution",
                "the distribution must be lognormal or weibull, not '{distribution}'.",
                distribution=distribution,
            )
        )
    if not all(0 < probability < 1 for probability in probabilities):
        raise InputError(error("sn.bad-probability", "a probability must lie between 0 and 1, such as 0.05."))
    if not all(0 < value < math.inf for pair in (spectrum or {}).items() for value in pair):
        raise InputError(error("sn.bad-spectrum", "a spectrum's stresses and shares must be above zero."))
    lives = lives.settled()
    warnings = [*lives.warnings, *lives.left_out(), *suspects.unmarked_runouts(lives.valid)]
    series = [
        _series(name, members, distribution, warnings)
        for name, members in grouped(lives.valid, lives.series_name).items()
    ]
    model = _limit_model(series, FatigueLimit.of(fatigue_limit), lives, warnings)
    pairs = itertools.combinations([one for one in series if one.fit][:_MAX_COMPARED], 2)
    comparisons = [checks.compare(a.name, a.fit, b.name, b.fit) for a, b in pairs if a.fit and b.fit]
    under_spectrum = {
        one.name: _spectrum_lives(one, model, spectrum, probabilities, warnings) for one in series if spectrum
    }
    return SnResult(
        unit=lives.unit,
        series=tuple(series),
        probabilities=tuple(probabilities),
        limit_model=model,
        lognormality=_lognormality(series, lives.unit),
        comparisons=tuple(filter(None, comparisons)),
        spectrum=dict(spectrum or {}),
        spectrum_lives={name: found for name, found in under_spectrum.items() if found},
        invalid=lives.invalid,
        simulated=lives.simulated,
        warnings=tuple(warnings),
        notes=lives.notes,
        measure=lives.measure,
    )


def _series(name: str, members: list[Life], distribution: Distribution, warnings: list[str]) -> Series:
    by_loading = sorted(grouped(members, lambda life: life.stresses).items())
    groups = [Group(stresses, scatter(alike), tuple(alike)) for stresses, alike in by_loading]
    levels = tuple(group for group in groups if len(group.stresses) == 1)
    sequences = tuple(group for group in groups if len(group.stresses) > 1)
    simple = [life for level in levels for life in level.specimens]
    fit = misfit = None
    try:
        if levels:
            fit, (stress, cycles, failed) = fit_lives(simple, distribution), _columns(simple)
            misfit = checks.lack_of_fit(fit, stress, cycles, failed, np.array([life.stresses[0] for life in simple]))
    except NoFit as reason:
        warnings.append(warning("sn.no-line", "no S-N line, because {reason}.", reason=reason).at(name))
    warnings += [outlier.at(name) for outlier in suspects.outliers(simple)]
    if fit and fit.slope >= 0:
        warnings.append(
            warning("sn.life-does-not-fall", "life does not fall as stress rises. Check the table.").at(name)
        )
    if misfit and misfit.p < checks.SIGNIFICANCE:
        warnings.append(
            warning(
                "sn.lack-of-fit",
                "a straight line does not fit the levels (p = {p:.2g}). Trust the levels' own figures more.",
                p=misfit.p,
            ).at(name)
        )
    if any(group.statistics.runouts and group.statistics.failures for group in groups):
        warnings.append(
            warning(
                "sn.level-has-runouts",
                "where a level has run-outs, its own statistics are of the failures, and so too low.",
            ).at(name)
        )
    ties = sum(group.statistics.failures - len(set(failed_cycles(group.specimens))) for group in groups)
    if ties > 0.3 * sum(group.statistics.failures for group in groups):
        warnings.append(
            warning(
                "sn.tied-lives",
                "{count} lives are tied with others. If they are rounded, or are run-outs, the scatter is too small.",
                count=ties,
            ).at(name)
        )
    return Series(name, members[0].stress_min, levels, sequences, fit, misfit, checks.endurance(fit) if fit else None)


def _limit_model(
    series: list[Series], limit: FatigueLimit | None, lives: Lives, warnings: list[str]
) -> LimitModel | None:
    levels = [
        (one.stress_min, level.stresses[0], failed_cycles(level.specimens)) for one in series for level in one.levels
    ]
    try:
        if len({(life.mix, life.temperature, life.frequency) for life in lives.valid}) > 1 and limit:
            raise NoFit(
                error(
                    "fit.several-mixes",
                    "a fatigue limit belongs to one mix under one set of conditions, and the table has several",
                )
            )
        return fit_limit_model(levels, limit) if limit else None
    except NoFit as reason:
        warnings.append(warning("sn.no-limit-model", "No model with a fatigue limit, because {reason}.", reason=reason))
        return None


def _lognormality(series: list[Series], unit: Unit) -> tuple[checks.Lognormality, ...]:
    """Of each large level, each series, and all. A level with run-outs shows only part of its scatter."""
    sets: dict[str, list[np.ndarray]] = {}
    for one in series:
        whole = {
            level.stresses[0]: failed_cycles(level.specimens) for level in one.levels if not level.statistics.runouts
        }
        if len(whole) > 1:
            sets |= {f"{one.name}, at {stress:g} {unit.symbol}": [cycles] for stress, cycles in whole.items()}
        sets[one.name] = list(whole.values())
    if len(series) > 1:
        sets["all series"] = [cycles for one in series for cycles in sets[one.name]]
    return tuple(filter(None, (checks.lognormality(name, groups) for name, groups in sets.items())))


def _spectrum_lives(
    series: Series,
    model: LimitModel | None,
    spectrum: Mapping[float, float],
    probabilities: Sequence[float],
    warnings: list[str],
) -> tuple[float, ...]:
    fit, minimum = series.fit, series.stress_min
    if not model and not fit:
        return ()

    def log_life(stress: float, probability: float) -> float:
        return (
            model.log_life(stress, minimum, probability)
            if model
            else float(fit.log_life(stress, probability))
            if fit
            else math.nan
        )

    def covers(stress: float) -> bool:
        return (
            model.covers(stress, minimum)
            if model
            else bool(fit and fit.stress_range[0] <= stress <= fit.stress_range[1])
        )

    if outside := [f"{stress:g}" for stress in spectrum if not covers(stress)]:
        warnings.append(
            warning(
                "sn.spectrum-extrapolated",
                "the spectrum's {stresses} is outside the range that the model was fitted to.",
                stresses=", ".join(outside),
            ).at(series.name)
        )
    return tuple(spectrum_life(partial(log_life, probability=probability), spectrum) for probability in probabilities)
