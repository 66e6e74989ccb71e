"""Life statistics per level and per sequence, and an S-N-P line for each series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.life.fit import Distribution, Fit, NoFit, least_squares, maximum_likelihood
from analysis.life.lives import Life, Lives, grouped, listed
from analysis.life.scatter import Scatter, scatter
from analysis.units import Unit


@dataclass(frozen=True)
class Group:
    """Specimens that were loaded alike: at one level, or in one sequence of levels."""

    stresses: tuple[float, ...]
    statistics: Scatter
    specimens: tuple[Life, ...]


@dataclass(frozen=True)
class Series:
    name: str
    levels: tuple[Group, ...]
    sequences: tuple[Group, ...]
    fit: Fit | None

    @property
    def simple(self) -> list[Life]:
        return [life for level in self.levels for life in level.specimens]


@dataclass(frozen=True)
class SnResult:
    unit: Unit
    series: tuple[Series, ...]
    invalid: tuple[str, ...]
    simulated: bool
    warnings: tuple[str, ...]


def fit_lives(lives: Sequence[Life], distribution: Distribution = "lognormal") -> Fit:
    """Least squares where that is exact, and maximum likelihood for run-outs or Weibull scatter."""
    stress = np.array([life.stresses[0] for life in lives])
    cycles = np.array([life.cycles for life in lives])
    failed = np.array([life.outcome == "failed" for life in lives])
    if failed.all() and distribution == "lognormal":
        return least_squares(stress, cycles)
    return maximum_likelihood(stress, cycles, failed, distribution)


def sn(lives: Lives, *, distribution: Distribution = "lognormal") -> SnResult:
    """Statistics of each level and sequence, and the S-N-P line of each mix or minimum stress."""
    invalid = [life for life in lives.specimens if life.outcome == "invalid"]
    warnings = list(lives.warnings)
    if invalid:
        warnings.append(f"Left out as invalid: {listed(invalid)}.")
    valid = (life for life in lives.specimens if life.outcome != "invalid")
    series = [
        _series(name, members, distribution, warnings) for name, members in grouped(valid, lives.series_name).items()
    ]
    return SnResult(
        lives.unit, tuple(series), tuple(life.specimen for life in invalid), lives.simulated, tuple(warnings)
    )


def _series(name: str, members: list[Life], distribution: Distribution, warnings: list[str]) -> Series:
    groups = [
        Group(stresses, scatter(alike), tuple(alike))
        for stresses, alike in sorted(grouped(members, lambda life: life.stresses).items())
    ]
    levels = tuple(group for group in groups if len(group.stresses) == 1)
    sequences = tuple(group for group in groups if len(group.stresses) > 1)
    fit = None
    if levels:
        try:
            fit = fit_lives([life for level in levels for life in level.specimens], distribution)
        except NoFit as reason:
            warnings.append(f"{name}: no S-N line, because {reason}.")
    if fit and fit.slope >= 0:
        warnings.append(f"{name}: life does not fall as stress rises. Check the table.")
    if any(group.statistics.runouts and group.statistics.failures for group in groups):
        warnings.append(f"{name}: where a level has run-outs, its own statistics are of the failures, and so too low.")
    return Series(name, levels, sequences, fit)
