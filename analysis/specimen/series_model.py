"""The share of life that a specimen has used, judged by the broken specimens of its series.

Four features are read from the creep curve so far. Each is a natural logarithm:

1. the recent creep rate times the cycles so far;
2. the recent rate over an earlier rate;
3. the very last rate over the recent rate;
4. the deformation so far.

For each share of life, they are compared with the features that the broken specimens had at that share of their own
lives. The comparison is a linear regression on log life, since the features may differ between short and long lives.
The life that each share implies is also compared with the lives of the series.

A *profile* is a creep curve at even shares of its length. The confidence interval holds each share whose log
likelihood is within a *drop* of the best.

The width of the confidence interval comes from leave-one-out cross-validation: each broken specimen is forecast from
the others. The typical values below count as one more specimen, so they matter only in a small series.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analysis.record import Broken
from analysis.specimen.creep import Curve
from analysis.specimen.likelihood import CONFIDENCE, SHARES, Prior, median_share, share_interval, theoretical_drop
from analysis.specimen.similar import MIN_SIMILAR, PROFILE_SHARES, PROFILE_STEP, profile_of

_FEATURE_SHARES = SHARES[SHARES >= 0.02]  # A profile is too coarse for smaller shares of the life.
_TRIAL_SHARES = (0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98)  # The cross-validation forecasts at these shares.
_REPORTED_SHARES = (0.3, 0.5, 0.8, 0.95)
_RATE_WINDOWS = np.array([[0.3, 0.65], [0.65, 1], [0.88, 1]])
"""The earlier, the recent and the very last rate are measured between these shares of the test so far."""
_MIN_RATE = 0.02
"""The rate times the cycles is at least this share of the deformation so far. Noise can make a slow rate negative, and
that has no logarithm."""

_TYPICAL_FEATURE_SCATTER = np.array([0.2, 0.1, 0.1, 0.2])  # Replicates differ more in size than in shape.
_TYPICAL_LIFE_SCATTER = 0.25 * math.log(10)  # This is the standard deviation of the natural logarithm of life.
_TREND_UNCERTAINTY = 0.15
"""A feature's slope on log life is expected to be about this far from zero, because Monkman and Grant's exponent is
about this far from 1."""
_TYPICAL_SN_SLOPE = -5.0  # This is the slope of log life on log stress.
_SN_SLOPE_UNCERTAINTY = 10.0  # It covers the slopes of both asphalt and composites.
_MAX_DOF = 5.0  # Student's t keeps wide tails, since even a large series has more outliers than a normal distribution.
_UNCORRELATED_SPECIMENS = 2
"""A few specimens cannot give the six correlations between the features. So these are shrunk, as if the series had this
many more specimens without any correlation."""

# The quantile of a small sample is too low, so its level is raised. These corrections were tuned on made-up series.
_EXTRA_SPECIMENS = 0.5
_EXTRA_TRIALS = 2
_TWO_SIDED_UP_TO = 0.8  # After this share of the life the interval becomes one-sided, since no share exceeds 1.


@dataclass(frozen=True)
class ValidationScore:
    """How well the similar specimens were forecast at one share of their lives, each from the others."""

    share: float
    median_error: float
    """As a share of the life."""
    covered: float
    """The share of the confidence intervals that held the true life."""
    median_width: float
    """Of the confidence intervals, as a share of the life."""


@dataclass(frozen=True)
class Comparison:
    """What a series says of an unbroken specimen. Both arrays have a value for each of `SHARES`."""

    log_likelihood: np.ndarray
    drop: np.ndarray
    """The fall in log likelihood that limits the confidence interval."""
    uses_stress: bool
    scores: tuple[ValidationScore, ...]


def compare_with_series(
    curve: Curve, cycles: int, stress: float | None, specimens: tuple[Broken, ...], prior: Prior | None
) -> Comparison:
    """Compare a specimen that has had `cycles` at one `stress` with broken ones. `prior` is a life in cycles."""
    series, drop, scores = _cross_validate(specimens)
    profile = profile_of(curve, float(curve.x[-1]))
    features_now = _features(profile, shares=np.ones(1))[0]
    log_stress = math.log(stress or math.nan)
    return Comparison(
        log_likelihood=series.log_likelihood(features_now, cycles, log_stress, prior),
        drop=drop,
        uses_stress=series.can_use_stress(log_stress),
        scores=scores,
    )


def _features(profile: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return a row of the four features for each share at which the profile is cut off."""
    from scipy.interpolate import CubicHermiteSpline

    # A window's rate comes from the areas under its two halves, which have much less noise than single values.
    area = np.append(0, np.cumsum(profile[1:] + profile[:-1]) * PROFILE_STEP / 2)
    area_up_to = CubicHermiteSpline(PROFILE_SHARES, area, profile)
    start_middle_end = np.column_stack([_RATE_WINDOWS[:, 0], _RATE_WINDOWS.mean(axis=1), _RATE_WINDOWS[:, 1]])
    difference_of_halves = np.diff(area_up_to(shares[:, None, None] * start_middle_end), 2)[..., 0]
    half_widths = np.ptp(_RATE_WINDOWS, axis=1) / 2
    rate_times_cycles = difference_of_halves / half_widths**2 / shares[:, None]

    # The range of the readings does not depend on where the gauge was zeroed.
    range_so_far = np.maximum.accumulate(profile) - np.minimum.accumulate(profile)
    deformation = np.interp(shares, PROFILE_SHARES, range_so_far) + 1e-9
    earlier, recent, last = np.log(np.maximum(rate_times_cycles, _MIN_RATE * deformation[:, None])).T
    return np.column_stack([recent, recent - earlier, last - recent, np.log(deformation)])


@dataclass(frozen=True)
class _Series:
    """The broken specimens. The first axis of each array is the specimen."""

    log_lives: np.ndarray
    log_stresses: np.ndarray
    """NaN where the stress is unknown."""
    features: np.ndarray
    """By specimen, by each of `_FEATURE_SHARES`, and by feature."""

    def without(self, specimen: int) -> "_Series":
        return _Series(
            np.delete(self.log_lives, specimen),
            np.delete(self.log_stresses, specimen),
            np.delete(self.features, specimen, axis=0),
        )

    def can_use_stress(self, log_stress: float) -> bool:
        """Return whether the series has an S-N line, and the specimen has a stress to read it at."""
        return math.isfinite(log_stress) and np.isfinite(self.log_stresses).sum() >= MIN_SIMILAR - 1

    def log_likelihood(
        self, features: np.ndarray, cycles: float, log_stress: float, prior: Prior | None = None
    ) -> np.ndarray:
        """Return the log likelihood of each of `SHARES`. The `prior` is used only if the stress cannot be."""
        lives = cycles / SHARES
        if prior and not self.can_use_stress(log_stress):
            from_life = prior.log_likelihood(lives)
        else:
            from_life = self._life_log_likelihood(np.log(lives), log_stress)
        from_features = np.interp(SHARES, _FEATURE_SHARES, self._feature_log_likelihood(features, cycles))
        return np.asarray(from_life + from_features)

    def _life_log_likelihood(self, log_lives: np.ndarray, log_stress: float) -> np.ndarray:
        """Return the log likelihood of these lives, by Student's t about the S-N line of the series.

        The line is a ridge regression, which pulls its slope towards the typical one. Without stresses, it reduces to
        the mean life.
        """
        if self.can_use_stress(log_stress):
            has_stress = np.isfinite(self.log_stresses)
            x = self.log_stresses[has_stress] - log_stress
            y = self.log_lives[has_stress] - _TYPICAL_SN_SLOPE * x
        else:
            x = np.zeros(len(self.log_lives))
            y = self.log_lives
        count = len(x)
        centred_x = x - x.mean()
        sum_xx = centred_x @ centred_x
        ridged_xx = sum_xx + (_TYPICAL_LIFE_SCATTER / _SN_SLOPE_UNCERTAINTY) ** 2
        slope = centred_x @ y / ridged_xx
        dof = count - sum_xx / ridged_xx
        residuals = y - y.mean() - slope * centred_x
        variance = (np.sum(residuals**2) + _TYPICAL_LIFE_SCATTER**2) / dof

        # The unbroken specimen is at x = 0.
        prediction_variance = variance * (1 + 1 / count + x.mean() ** 2 / ridged_xx)
        deviations = log_lives - y.mean() + slope * x.mean()
        return np.asarray(-(dof + 1) / 2 * np.log1p(deviations**2 / prediction_variance / dof))

    def _feature_log_likelihood(self, features: np.ndarray, cycles: float) -> np.ndarray:
        """Return the log likelihood of these features at each of `_FEATURE_SHARES`.

        It is the multivariate t distribution about a ridge regression of the features on log life.
        """
        count = len(self.log_lives)
        centred_x = self.log_lives - self.log_lives.mean()
        sum_xx = centred_x @ centred_x
        ridged_xx = sum_xx + (_TYPICAL_FEATURE_SCATTER.max() / _TREND_UNCERTAINTY) ** 2
        means = self.features.mean(axis=0)
        slopes = np.tensordot(centred_x, self.features, 1) / ridged_xx
        residuals = self.features - means - centred_x[:, None, None] * slopes
        dof = count - sum_xx / ridged_xx

        # There is one covariance matrix for each share.
        products = np.einsum("nsi,nsj->sij", residuals, residuals)
        covariance = (products + np.diag(_TYPICAL_FEATURE_SCATTER**2)) / dof
        is_diagonal = np.eye(len(features), dtype=bool)
        covariance *= np.where(is_diagonal, 1, count / (count + _UNCORRELATED_SPECIMENS))

        # Each share implies a life for the unbroken specimen, and so a place on the regression line.
        implied_x = math.log(cycles) - np.log(_FEATURE_SHARES) - self.log_lives.mean()
        covariance *= (1 + 1 / count + implied_x**2 / ridged_xx)[:, None, None]
        deviations = features - means - implied_x[:, None] * slopes
        scaled_deviations = np.linalg.solve(covariance, deviations[..., None])[..., 0]
        squared_distance = np.sum(deviations * scaled_deviations, axis=1)  # Mahalanobis
        log_determinant = np.linalg.slogdet(covariance)[1]
        dof = min(dof, _MAX_DOF)
        return np.asarray(-log_determinant / 2 - (dof + len(features)) / 2 * np.log1p(squared_distance / dof))


@lru_cache(maxsize=8)
def _cross_validate(specimens: tuple[Broken, ...]) -> tuple[_Series, np.ndarray, tuple[ValidationScore, ...]]:
    """Forecast each specimen from the others. Return the series, the drop for its intervals, and its scores."""
    profiles = [np.array(specimen.deformation_mm) for specimen in specimens]
    series = _Series(
        log_lives=np.log([specimen.life for specimen in specimens]),
        log_stresses=np.log([specimen.stress_mpa or math.nan for specimen in specimens]),
        features=np.array([_features(profile, _FEATURE_SHARES) for profile in profiles]),
    )

    log_likelihoods = np.zeros((len(specimens), len(_TRIAL_SHARES), len(SHARES)))
    needed_drops = np.zeros((len(specimens), len(_TRIAL_SHARES)))
    for index, specimen in enumerate(specimens):
        others = series.without(index)
        features = _features(profiles[index], np.array(_TRIAL_SHARES))
        for trial, share in enumerate(_TRIAL_SHARES):
            log_likelihood = others.log_likelihood(features[trial], share * specimen.life, series.log_stresses[index])
            log_likelihoods[index, trial] = log_likelihood
            needed_drops[index, trial] = log_likelihood.max() - np.interp(share, SHARES, log_likelihood)

    # A specimen must not help to set the interval on which it is scored.
    drops = [_calibrated_drop(np.delete(needed_drops, index, axis=0)) for index in range(len(specimens))]
    scores = [_score(share, log_likelihoods[:, _TRIAL_SHARES.index(share)], drops) for share in _REPORTED_SHARES]
    return series, _calibrated_drop(needed_drops), tuple(scores)


def _calibrated_drop(needed_drops: np.ndarray) -> np.ndarray:
    """Return, for each of `SHARES`, the drop with which nine in ten of the trials would have held the true life.

    `needed_drops` has the least drop that would have held it, by specimen and by each of `_TRIAL_SHARES`.
    """
    count = len(needed_drops)
    # Each trial share is pooled with its two neighbours.
    padded = np.pad(needed_drops, ((0, 0), (1, 1)), "reflect")
    pooled = np.lib.stride_tricks.sliding_window_view(padded, 3, axis=1)
    by_share = np.quantile(pooled, min(1, CONFIDENCE * (1 + _EXTRA_SPECIMENS / count)), axis=(0, 2))

    # One odd specimen may spoil a share, so no share gets more than all shares need together.
    overall = np.quantile(needed_drops, min(1, CONFIDENCE * (1 + _EXTRA_TRIALS / needed_drops.size)))
    measured = np.interp(SHARES, _TRIAL_SHARES, np.minimum(by_share, overall))

    # A few specimens may agree by luck, so no share gets less than theory gives.
    dof = max(1, count - 2)
    two_sided = theoretical_drop(dof, (1 + CONFIDENCE) / 2)
    one_sided = theoretical_drop(dof, CONFIDENCE)
    theoretical = np.interp(SHARES, [_TWO_SIDED_UP_TO, 1], [two_sided, one_sided])
    return np.asarray(np.maximum(measured, theoretical))


def _score(true_share: float, log_likelihoods: np.ndarray, drops: Sequence[np.ndarray]) -> ValidationScore:
    """Score the forecasts at one share of life. There is a log likelihood and a drop for each specimen."""
    estimates = []
    for log_likelihood, drop in zip(log_likelihoods, drops, strict=True):
        estimates.append((median_share(log_likelihood), *share_interval(log_likelihood, drop)))
    # These are forecast lives over the true life. The least share gives the longest life.
    expected, longest, shortest = true_share / np.array(estimates).T
    return ValidationScore(
        share=true_share,
        median_error=float(np.median(np.abs(expected - 1))),
        covered=float(np.mean((shortest <= 1) & (longest >= 1))),
        median_width=float(np.median(longest - shortest)),
    )
