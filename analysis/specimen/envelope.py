"""Predicts the deformation under compound loading from tests under simple loading.

Simple loading has one level of stress, and compound loading has several. Cowher and Kennedy (1975) give five steps:

1. Measure the creep curves of several specimens at each level, under simple loading.
2. Draw each against its share of life, n / Nf, and find the specimens that deformed least and most.
3. Take these two as the limiting curves of that level.
4. For a specimen under compound loading, add up what the limiting curves gain while each level is applied. This gives
   a lower and an upper prediction: the envelope.
5. Compare the measured deformation with the envelope.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.life_curve import SAME_LEVEL
from analysis.messages import note
from analysis.specimen.creep import NotApplicable
from analysis.specimen.fatigue import Fatigue, stress_of_block

JUDGED_UP_TO = 0.95
"""Beyond this share of life, the curves are too steep to compare."""
_COLUMN = "horizontal_permanent"
_SHARES = np.arange(201) / 200  # The curves are given at these shares of the life.
_TOLERANCE = 0.01  # A point that is outside by at most this share of the upper prediction counts as inside.
_MAX_OUTSIDE = 0.05  # If more than this share of the points lies on one side, the verdict names that side.


@dataclass(frozen=True)
class LimitingCurves:
    """The least and the greatest deformation of one mix at one stress, at even shares of the life from 0 to 1."""

    mix: str
    stress: float
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Envelope:
    """The `measured` deformation of a specimen, with the `low` and the `high` prediction of it, against `damage`."""

    result: Fatigue
    damage: np.ndarray
    """The cycle ratio. If the specimen broke, it is divided by the cycle ratio at fracture."""
    measured: np.ndarray
    low: np.ndarray
    high: np.ndarray
    share_above: float
    """The share of the measured points that lie above the envelope."""
    share_below: float

    @property
    def verdict(self) -> str:
        sides = []
        if self.share_above > _MAX_OUTSIDE:
            sides.append("above")
        if self.share_below > _MAX_OUTSIDE:
            sides.append("below")
        return " and ".join(sides) if sides else "inside"


def levels(result: Fatigue) -> list[float]:
    """Return the distinct stresses of a test, to four figures. An unknown stress is given as 0."""
    return sorted({float(f"{stress_of_block(block) or 0:.4g}") for block in result.blocks})


def _mix(result: Fatigue) -> str:
    return result.record.specimen.get("mix", "").casefold()


def _deformation_at(shares: np.ndarray, result: Fatigue, share_of_row: np.ndarray) -> np.ndarray:
    """Interpolate the measured deformation, from zero at the start. The last row may be a jump, and is left out."""
    x = share_of_row[:-1]
    y = result.record.cycles[_COLUMN][:-1]
    is_known = np.isfinite(y)
    return np.asarray(np.interp(shares, np.append(0, x[is_known]), np.append(0, y[is_known])))


def limiting_curves(results: Sequence[Fatigue]) -> list[LimitingCurves]:
    """Return the limiting curves of each mix and level that has at least two broken specimens (steps 1 to 3)."""
    curves_by_level: dict[tuple[str, float], list[np.ndarray]] = {}
    for result in results:
        record = result.record
        stresses = levels(result)
        has_one_stress = len(stresses) == 1 and stresses[0] != 0
        if result.fatigue_life and has_one_stress and record.has(_COLUMN) and not record.invalid:
            curve = _deformation_at(_SHARES, result, record.cycles["cycle"] / record.count)
            curves_by_level.setdefault((_mix(result), stresses[0]), []).append(curve)
    limits = []
    for (mix, stress), curves in curves_by_level.items():
        if len(curves) > 1:
            low = min(curves, key=_mean_deformation)
            high = max(curves, key=_mean_deformation)
            limits.append(LimitingCurves(mix, stress, low, high))
    return limits


def _mean_deformation(curve: np.ndarray) -> float:
    return float(curve[_SHARES <= JUDGED_UP_TO].mean())


def predict_deformation(result: Fatigue, limits: Sequence[LimitingCurves]) -> Envelope:
    """Return the envelope of a specimen (steps 4 and 5). Raises NotApplicable if it cannot be predicted."""
    ratio = result.cumulative_ratio
    if ratio is None or not result.record.has(_COLUMN) or len(ratio) < 3:
        raise NotApplicable(note("envelope.no-data", "it has no cycle ratio, or no horizontal deformation"))
    damage = ratio / ratio[-1] if result.fatigue_life else ratio
    damage_before = np.append(0, damage[:-1])

    block_stresses = np.array([stress_of_block(block) or 0.0 for block in result.blocks])
    row_stresses = block_stresses[result.block_of_row]
    low_gains = np.zeros(len(damage))
    high_gains = np.zeros(len(damage))
    for stress in np.unique(row_stresses):
        curves = _curves_for(result, stress, limits)
        rows = row_stresses == stress
        low_gains[rows] = _gains(curves.low, damage_before[rows], damage[rows])
        high_gains[rows] = _gains(curves.high, damage_before[rows], damage[rows])

    last_share = min(JUDGED_UP_TO, damage[-2])
    shares = _SHARES[(_SHARES > 0) & (last_share >= _SHARES)]
    if not len(shares):
        raise NotApplicable(note("envelope.too-short", "it has hardly begun"))

    def prediction(gains: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(shares, np.append(0, damage), np.append(0, np.cumsum(gains))))

    low, high = np.sort([prediction(low_gains), prediction(high_gains)], axis=0)  # The two may cross.
    measured = _deformation_at(shares, result, damage)
    tolerance = _TOLERANCE * high
    return Envelope(
        result=result,
        damage=shares,
        measured=measured,
        low=low,
        high=high,
        share_above=float(np.mean(measured > high + tolerance)),
        share_below=float(np.mean(measured < low - tolerance)),
    )


def _curves_for(result: Fatigue, stress: float, limits: Sequence[LimitingCurves]) -> LimitingCurves:
    for curves in limits:
        if curves.mix == _mix(result) and abs(stress / curves.stress - 1) <= SAME_LEVEL:
            return curves
    template = "it needs two simple-loading runs of its mix at {stress}"
    raise NotApplicable(note("envelope.too-few-runs", template, stress=result.record.display.show(stress, "stress")))


def _gains(curve: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return what a limiting curve gains from each start to its end. Both are shares of the life."""
    return np.asarray(np.interp(ends, _SHARES, curve) - np.interp(starts, _SHARES, curve))
