"""Definitions of failure other than fracture and service life. They give different lives, so each keeps its name."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from analysis.cycles import breaks
from analysis.record import Record
from analysis.specimen.creep import Curve, NotApplicable, thin_curve
from analysis.specimen.product_peak import top_of_cubic, widen_across_gap
from analysis.specimen.rests import TransientFilter, period_of, times_of
from analysis.specimen.settings import Settings

_MAX_EXTRAPOLATION = 2.0  # A fitted life is given only up to this multiple of the cycles that were applied.
_SAME_LEVEL = 0.97  # A test is at one level if its lowest target load exceeds this share of its highest.
_MIN_FALL_DEVIATIONS = 4  # Stiffness × cycles has peaked only if it has fallen by this many standard deviations.
_MIN_FALL = 0.002  # It must also have fallen by this share of its peak, which matters for a curve without noise.
_NEAR_THE_TOP = 0.95  # A cubic is fitted to the points above this share of the peak.
_MIN_CUBIC_POINTS = 8  # This is twice the number of a cubic's coefficients.

# For Francken's model, with the cycles as shares of the test. The search starts from the best pair of first guesses.
_B_GUESSES = (0.2, 0.5, 0.8)
_D_GUESSES = (1.0, 4.0, 12.0, 40.0)
_LOWEST_B_AND_D = [1e-3, 1e-2]
_HIGHEST_B_AND_D = [0.999, 300]  # With B of 1 or more, the creep would never slow down.
_MAX_FRANCKEN_STEPS = 60
_JUST_AFTER_START = 1e-6  # The curvature is read at this share of the test, since it is infinite at the start.


@dataclass(frozen=True)
class Criteria:
    """The life in cycles by each criterion. It is None if the record does not reach that criterion."""

    half_stiffness: float | None = None
    """The first cycle in which the stiffness has fallen to half its early value."""
    half_stiffness_fitted: float | None = None
    """The cycle in which an exponential, fitted to the whole test, has halved. It may be after the end of the test."""
    stiffness_cycles_peak: float | None = None
    """The cycle in which stiffness × cycles is greatest."""
    flow_number: float | None = None
    """The cycle in which Francken's model, fitted to the creep curve, has its least rate."""


def rows_around(record: Record, cycle: float) -> slice:
    """Return the five rows around a cycle. If that is after the middle of the test, they are around the middle."""
    cycle = min(cycle, (record.count + 1) // 2)
    row = int(np.searchsorted(record.cycles["cycle"], cycle))
    return slice(max(0, row - 2), row + 3)


def finite_mean(values: np.ndarray) -> float | None:
    """Return the mean of the finite values, or None if there are none."""
    finite = values[np.isfinite(values)]
    return float(finite.mean(dtype=float)) if len(finite) else None


def find_criteria(record: Record, creep: Curve | None, settings: Settings) -> Criteria:
    """Find the life by each criterion.

    `creep` is the permanent deformation against cycles. Give it only if the loading was steady and the curve has a
    tertiary stage.
    """
    criteria = _stiffness_criteria(record, settings.stiffness_cycle)
    if creep is None:
        return criteria
    return replace(criteria, flow_number=_whole_cycles(_flow_number(creep)))


def _whole_cycles(cycles: float | None) -> int | None:
    return None if cycles is None else round(cycles)


def _stiffness_criteria(record: Record, reference_cycle: int) -> Criteria:
    stiffness = breaks.stiffness(record.cycles)
    if stiffness is None:
        return Criteria()
    cycles = record.cycles["cycle"]
    transients = TransientFilter(period_of(record.cycles))
    is_settled = transients.settled(cycles, times_of(record.cycles), stiffness)
    # A cycle is settled once the stiffness that the specimen regained in a rest has gone again.
    settled_stiffness = np.where(is_settled, stiffness, np.nan)
    try:
        curve = thin_curve(cycles[:-1], settled_stiffness[:-1])  # The last cycle may have been cut short.
    except NotApplicable:
        return Criteria()

    early = rows_around(record, reference_cycle)
    early_cycles = cycles[early][np.isfinite(stiffness[early])]
    initial = finite_mean(np.interp(early_cycles, cycles[is_settled], stiffness[is_settled]))
    half = None
    if initial:
        half = _first_fall_to(curve, initial / 2, after=min(reference_cycle, record.count / 2))
    fitted_half = _half_life_of_exponential(curve) if _is_at_one_level(record) else None
    return Criteria(
        half_stiffness=_whole_cycles(half),
        half_stiffness_fitted=_whole_cycles(fitted_half),
        stiffness_cycles_peak=_whole_cycles(_product_peak(curve, transients.has_rested)),
    )


def _first_fall_to(curve: Curve, level: float, after: float) -> float | None:
    """Return the first cycle after `after` in which the curve has fallen to that level."""
    below = np.flatnonzero((curve.y <= level) & (curve.x > after))
    if not len(below) or below[0] == 0:
        return None
    rising_pair = [below[0], below[0] - 1]
    return float(np.interp(level, curve.y[rising_pair], curve.x[rising_pair]))


def _half_life_of_exponential(curve: Curve) -> float | None:
    """Fit an exponential decay, and return the cycles in which it halves. Return None if that is too far ahead."""
    positive = curve.part(curve.y > 0)
    if len(positive.x) < 3:
        return None
    last_cycle = float(curve.x[-1])
    exponent = float(np.polyfit(positive.x / last_cycle, np.log(positive.y), 1, w=positive.weight**0.5)[0])
    if exponent < math.log(0.5) / _MAX_EXTRAPOLATION:
        return math.log(0.5) / exponent * last_cycle
    return None


def _is_at_one_level(record: Record) -> bool:
    if record.has("load_target"):
        targets = record.cycles["load_target"]
        return bool(np.nanmin(targets) > _SAME_LEVEL * np.nanmax(targets))
    return "block" not in record.cycles or np.ptp(record.cycles["block"]) == 0


def _product_peak(stiffness: Curve, has_rested: bool) -> float | None:
    """Return the cycle in which stiffness × cycles peaks, or None unless it has clearly fallen since."""
    cycles = stiffness.x
    product = cycles * stiffness.y
    top = int(product.argmax())
    final_noise = stiffness.noise * cycles[-1] / stiffness.weight[-1] ** 0.5
    min_fall = max(_MIN_FALL_DEVIATIONS * final_noise, _MIN_FALL * product[top])
    if product[-1] > product[top] - min_fall:
        return None
    is_near_top = product > _NEAR_THE_TOP * product[top]
    if has_rested:
        is_near_top = widen_across_gap(is_near_top, cycles)
    if is_near_top.sum() < _MIN_CUBIC_POINTS:
        return float(cycles[top])
    peak = top_of_cubic(cycles[is_near_top], product[is_near_top])
    # A product that still rises at the end has not peaked, even if its last point is low by chance.
    return peak if peak < cycles[-1] else None


def _flow_number(curve: Curve) -> float | None:
    """Fit Francken's model, A n^B + C (exp(D n) - 1), and return the cycle of its least rate if that is in the record.

    For any B and D, the best A and C follow by linear least squares. So only B and D are searched for.
    """
    from scipy.optimize import brentq, least_squares, nnls

    x = curve.x / curve.x[-1]
    scale = float(np.abs(curve.y).max())
    if not scale or x[0] < 0:
        return None
    weight = np.sqrt(curve.weight / curve.weight.mean())
    weighted_y = curve.y / scale * weight

    def design_for(b: float, d: float) -> np.ndarray:
        return np.asarray(np.column_stack([x**b, np.expm1(d * x) / np.expm1(d)]) * weight[:, None])

    def residuals(b_and_d: np.ndarray) -> np.ndarray:
        design = design_for(*b_and_d)
        a_and_c = nnls(design, weighted_y)[0]
        return np.asarray(design @ a_and_c - weighted_y)

    guesses = [np.array(pair) for pair in itertools.product(_B_GUESSES, _D_GUESSES)]
    start = min(guesses, key=lambda guess: float(np.square(residuals(guess)).sum()))
    b, d = least_squares(residuals, start, bounds=(_LOWEST_B_AND_D, _HIGHEST_B_AND_D), max_nfev=_MAX_FRANCKEN_STEPS).x
    a, c = nnls(design_for(b, d), weighted_y)[0]

    def curvature(share: float) -> float:
        return float(a * b * (b - 1) * share ** (b - 2) + c * d * d * math.exp(d * share) / math.expm1(d))

    if curvature(_JUST_AFTER_START) < 0 < curvature(1):
        return float(brentq(curvature, _JUST_AFTER_START, 1) * curve.x[-1])
    return None
