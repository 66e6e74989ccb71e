"""What a series' broken specimens say of an unbroken one's share of life.

Four signs are read from the curve so far. For each share, they are compared with the signs that the broken specimens
showed at that share of their own lives, allowing for a trend with life. The constants here only stand in until there
are enough specimens: the series itself sets the scatter, and the width of the interval.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from analysis.messages import warning
from analysis.record import Broken, Record
from analysis.specimen.blocks import find_blocks
from analysis.specimen.creep import Curve, NotApplicable, thin
from analysis.specimen.disturbances import without_jolts
from analysis.specimen.forecast import CONFIDENCE, SHARES, Prior, likely_shares, median_share, nominal_drop
from analysis.specimen.measured import measured
from analysis.specimen.service_life import creep_column, has_several_levels

FEWEST = 3
_STORED = np.linspace(0, 1, 201)
_SHARES = SHARES[SHARES >= 0.02]  # the stored curve is too coarse for less
_TRIED = (0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98)
_CHECKED = (0.3, 0.5, 0.8, 0.95)
_WINDOWS = np.array([[0.3, 0.65], [0.65, 1], [0.88, 1]])  # of the test so far: earlier, recent, and the very last
_STALL = 0.02  # of the deformation so far: a rate that noise makes negative is only a very slow one
# What is taken for granted counts as one specimen.
_USUAL_SCATTER = np.array([0.2, 0.1, 0.1, 0.2])  # of the signs: replicates differ more in size than in shape
_USUAL_LIFE_SCATTER = 0.25 * math.log(10)
_TREND_UNCERTAINTY = 0.15  # of a sign on log life: Monkman and Grant's exponent is about so far from 1
_USUAL_SLOPE = -5.0  # of log life on log stress
_SLOPE_UNCERTAINTY = 10.0  # anything from asphalt's slope to a composite's
_MOST_FREEDOM = 5.0  # however many specimens there are, an odd one turns up more often than a normal law allows


@dataclass(frozen=True)
class Check:
    """How the forecast did at a share of life, on each similar specimen from the others."""

    share: float
    median_error: float
    covered: float
    """The share of the intervals that held the life."""
    median_width: float
    """Like the error, as a share of the life."""


def _profile(curve: Curve, end: float) -> np.ndarray:
    """The deformation at each of the stored shares of `end`. Each is a mean about it."""
    fine = np.interp(end * (_STORED[:, None] + np.linspace(-0.4, 0.4, 5) * _STORED[1]), curve.x, curve.y)
    return np.asarray(fine.mean(axis=1))


def as_broken(whole: Record) -> Broken:
    """Raises NotApplicable if the record can teach nothing."""
    if whole.invalid:
        raise NotApplicable(warning("similar.invalid", "it is marked invalid"))
    if not (whole.failed and whole.traits.has_cycles):
        raise NotApplicable(warning("similar.no-failure", "it did not end in a fatigue failure"))
    record = measured(whole)
    column, blocks = creep_column(record), find_blocks(record)[0]
    if column is None:
        raise NotApplicable(warning("similar.no-deformation", "it has no permanent deformation"))
    if has_several_levels(blocks):
        raise NotApplicable(warning("similar.several-levels", "it had more than one level of load"))
    if record.holds:
        raise NotApplicable(warning("similar.hold", "it had a hold"))
    curve, found = without_jolts(thin(record.cycles["cycle"][:-1], record.cycles[column][:-1]), broken=True)
    if any(one.kind == "clipping" for one in found):
        raise NotApplicable(warning("similar.clipped", "its gauge was clipped"))
    profile = _profile(curve, record.count)
    if profile[-1] <= profile[len(profile) // 4]:
        raise NotApplicable(warning("similar.no-rise", "its deformation does not rise"))
    return Broken(
        file=record.file,
        mix=record.specimen.get("mix", ""),
        life=record.count,
        stress_mpa=blocks[0].target_mpa or blocks[0].stress_mpa,
        column=column,
        deformation_mm=tuple(float(f"{value:.6g}") for value in profile),
    )


def comparable(record: Record, specimens: Sequence[Broken]) -> tuple[Broken, ...]:
    """Those that are not the specimen itself, nor known to be of another mix, and that were measured as it is."""
    mix, column = record.specimen.get("mix", "").casefold(), creep_column(record)
    return tuple(
        one
        for one in specimens
        if one.column == column
        and (not mix or one.mix.casefold() in (mix, ""))
        and not (Path(one.file).is_file() and Path(one.file).resolve() == Path(record.file).resolve())
    )


def _signs(profile: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """By share, the logs of: rate x cycles; that rate over an earlier one; the very last over it; the deformation."""
    from scipy.interpolate import CubicHermiteSpline

    area = np.append(0, np.cumsum(profile[1:] + profile[:-1]) * _STORED[1] / 2)
    marks = np.column_stack([_WINDOWS[:, 0], _WINDOWS.mean(axis=1), _WINDOWS[:, 1]])
    areas = CubicHermiteSpline(_STORED, area, profile)(shares[:, None, None] * marks)
    rises = np.diff(areas, 2)[..., 0] / (np.ptp(_WINDOWS, axis=1) / 2) ** 2 / shares[:, None]
    swept = np.maximum.accumulate(profile) - np.minimum.accumulate(profile)  # whatever the gauge's zero was
    size = np.interp(shares, _STORED, swept) + 1e-9
    earlier, recent, last = np.log(np.maximum(rises, _STALL * size[:, None])).T
    return np.column_stack([recent, recent - earlier, last - recent, np.log(size)])


class _Series:
    def __init__(self, lives: np.ndarray, stresses: np.ndarray, signs: np.ndarray) -> None:
        """Logs of the lives and stresses, and the signs by specimen and share."""
        self.lives, self.stresses, self.signs = lives, stresses, signs

    def without(self, one: int) -> "_Series":
        return _Series(*(np.delete(values, one, axis=0) for values in (self.lives, self.stresses, self.signs)))

    def knows(self, stress: float) -> bool:
        return math.isfinite(stress) and np.isfinite(self.stresses).sum() >= FEWEST - 1

    def of_life(self, lives: np.ndarray, stress: float) -> np.ndarray:
        """The log likelihood of log lives, on the series' S-N line if the stress is known."""
        known = np.isfinite(self.stresses) if self.knows(stress) else np.ones(len(self.lives), bool)
        levels = self.stresses[known] - stress if self.knows(stress) else np.zeros(len(self.lives))
        own, count = self.lives[known] - _USUAL_SLOPE * levels, int(known.sum())
        lever, firm = levels - levels.mean(), (_USUAL_LIFE_SCATTER / _SLOPE_UNCERTAINTY) ** 2
        slope = lever @ own / (spread := lever @ lever + firm)
        freedom = count - lever @ lever / spread
        variance = (np.sum((own - own.mean() - slope * lever) ** 2) + _USUAL_LIFE_SCATTER**2) / freedom
        variance *= 1 + 1 / count + levels.mean() ** 2 / spread
        miss = lives - own.mean() + slope * levels.mean()
        return np.asarray(-(freedom + 1) / 2 * np.log1p(miss**2 / variance / freedom))

    def of_signs(self, signs: np.ndarray, cycles: float) -> np.ndarray:
        """The log likelihood at each share, by the multivariate t of a regression on log life."""
        count, lever = len(self.lives), self.lives - self.lives.mean()
        mean, spread = self.signs.mean(axis=0), lever @ lever + (_USUAL_SCATTER.max() / _TREND_UNCERTAINTY) ** 2
        trend = np.tensordot(lever, self.signs, 1) / spread
        residuals = self.signs - mean - lever[:, None, None] * trend
        freedom = count - lever @ lever / spread
        scatter = (np.einsum("nsi,nsj->sij", residuals, residuals) + np.diag(_USUAL_SCATTER**2)) / freedom
        # A few specimens cannot tell six correlations, so those are shrunk as if there were two more, with none.
        scatter *= np.where(np.eye(len(signs)), 1, count / (count + 2))
        beyond = math.log(cycles) - np.log(_SHARES) - self.lives.mean()
        scatter *= (1 + 1 / count + beyond**2 / spread)[:, None, None]
        miss = signs - mean - beyond[:, None] * trend
        distance = np.sum(miss * np.linalg.solve(scatter, miss[..., None])[..., 0], axis=1)
        freedom = min(freedom, _MOST_FREEDOM)
        return np.asarray(
            -np.linalg.slogdet(scatter)[1] / 2 - (freedom + len(signs)) / 2 * np.log1p(distance / freedom)
        )

    def log_likelihood(self, signs: np.ndarray, cycles: float, stress: float, prior: Prior | None = None) -> np.ndarray:
        """By each of `SHARES`. A reference's `prior`, in cycles, stands in where the series has no S-N line."""
        lives = cycles / SHARES
        total = prior.log_likelihood(lives) if prior and not self.knows(stress) else self.of_life(np.log(lives), stress)
        return np.asarray(total + np.interp(SHARES, _SHARES, self.of_signs(signs, cycles)))


def _drop(needed: np.ndarray) -> np.ndarray:
    """By each of `SHARES`, the fall in likelihood that would have held nine in ten of the lives that were left out.

    `needed` is by specimen and tried share. One odd specimen may spoil a share, so it is never more than all shares
    need together; a few may agree by luck, so it is never less than theory's, which is one-sided at fracture.
    """
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(needed, ((0, 0), (1, 1)), "reflect"), 3, axis=1)
    found = np.quantile(nearby, min(1, CONFIDENCE * (1 + 0.5 / len(needed))), axis=(0, 2))
    found = np.minimum(found, np.quantile(needed, min(1, CONFIDENCE * (1 + 2 / needed.size))))
    two_sided, one_sided = (nominal_drop(max(1, len(needed) - 2), side) for side in ((1 + CONFIDENCE) / 2, CONFIDENCE))
    return np.maximum(np.interp(SHARES, _TRIED, found), np.interp(SHARES, [0.8, 1], [two_sided, one_sided]))


@lru_cache(maxsize=8)
def _learnt(specimens: tuple[Broken, ...]) -> tuple[_Series, np.ndarray, tuple[Check, ...]]:
    """The series, the fall in likelihood that bounds its intervals, and its scores."""
    profiles = [np.array(one.deformation_mm) for one in specimens]
    series = _Series(
        np.log([one.life for one in specimens]),
        np.log([one.stress_mpa or math.nan for one in specimens]),
        np.array([_signs(profile, _SHARES) for profile in profiles]),
    )
    trials = [
        [
            series.without(index).log_likelihood(signs, share * one.life, series.stresses[index])
            for share, signs in zip(_TRIED, _signs(profiles[index], np.array(_TRIED)), strict=True)
        ]
        for index, one in enumerate(specimens)
    ]
    needed = np.array(
        [[one.max() - np.interp(share, SHARES, one) for share, one in zip(_TRIED, row, strict=True)] for row in trials]
    )
    drops = [_drop(np.delete(needed, index, axis=0)) for index in range(len(specimens))]
    checks = tuple(
        _check(share, column, drops)
        for share, column in zip(_TRIED, zip(*trials, strict=True), strict=True)
        if share in _CHECKED
    )
    return series, _drop(needed), checks


def _check(share: float, trials: Sequence[np.ndarray], drops: Sequence[np.ndarray]) -> Check:
    found = [(median_share(one), *likely_shares(one, drop)) for one, drop in zip(trials, drops, strict=True)]
    middle, high, low = share / np.array(found).T
    return Check(
        share=share,
        median_error=float(np.median(np.abs(middle - 1))),
        covered=float(np.mean((low <= 1) & (high >= 1))),
        median_width=float(np.median(high - low)),
    )


@dataclass(frozen=True)
class Likeness:
    log_likelihood: np.ndarray
    """By each of `SHARES`."""
    drop: np.ndarray
    by_stress: bool
    checks: tuple[Check, ...]


def compare(
    curve: Curve, cycles: int, stress: float | None, specimens: tuple[Broken, ...], prior: Prior | None
) -> Likeness:
    """`curve` is that of so many cycles, all at `stress`. `prior` is in cycles."""
    series, drop, checks = _learnt(specimens)
    profile = _profile(curve, float(curve.x[-1]))
    level = math.log(stress or math.nan)
    found = series.log_likelihood(_signs(profile, np.ones(1))[0], cycles, level, prior)
    return Likeness(log_likelihood=found, drop=drop, by_stress=series.knows(level), checks=checks)
