"""Deformation under compound loading, predicted from simple loading: Cowher and Kennedy's five steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.life_curve import SAME_LEVEL
from analysis.messages import note
from analysis.specimen.creep import NotApplicable
from analysis.specimen.fatigue import Fatigue, level_of

COLUMN = "horizontal_permanent"
GRID = np.arange(201) / 200
JUDGED_UP_TO = 0.95
"""Beyond this share of life, the curves are too steep to compare."""
_TOLERANCE = 0.01


@dataclass(frozen=True)
class Limits:
    """The simple-loading specimens of one mix and level that deformed least and most, against n / Nf on `GRID`."""

    mix: str
    stress: float
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Envelope:
    result: Fatigue
    damage: np.ndarray
    """The cycle ratio; as a share of that at fracture, if the specimen broke."""
    measured: np.ndarray
    low: np.ndarray
    high: np.ndarray
    share_above: float
    share_below: float

    @property
    def verdict(self) -> str:
        sides = [side for side, share in (("above", self.share_above), ("below", self.share_below)) if share > 0.05]
        return " and ".join(sides) or "inside"


def levels(result: Fatigue) -> list[float]:
    return sorted({float(f"{level_of(block) or 0:.4g}") for block in result.blocks})


def _mix(result: Fatigue) -> str:
    return result.record.specimen.get("mix", "").casefold()


def _curve(result: Fatigue, x: np.ndarray, at: np.ndarray) -> np.ndarray:
    y = result.record.cycles[COLUMN][:-1]
    known = np.isfinite(y)
    return np.asarray(np.interp(at, np.append(0, x[:-1][known]), np.append(0, y[known])))


def limiting_curves(results: Sequence[Fatigue]) -> list[Limits]:
    """Steps 1 to 3. A level needs two specimens."""
    curves: dict[tuple[str, float], list[np.ndarray]] = {}
    for result in results:
        stresses, record = levels(result), result.record
        if result.fatigue_life and len(stresses) == 1 and stresses[0] and record.has(COLUMN) and not record.invalid:
            curves.setdefault((_mix(result), stresses[0]), []).append(
                _curve(result, record.cycles["cycle"] / record.count, GRID)
            )
    return [
        Limits(*key, min(found, key=_size), max(found, key=_size)) for key, found in curves.items() if len(found) > 1
    ]


def _size(curve: np.ndarray) -> float:
    return float(curve[GRID <= JUDGED_UP_TO].mean())


def predict_deformation(result: Fatigue, limits: Sequence[Limits]) -> Envelope:
    """Steps 4 and 5: each level adds what its limiting curves gain over the same stretch of damage."""
    ratio, record = result.cumulative_ratio, result.record
    if ratio is None or not record.has(COLUMN) or len(ratio) < 3:
        raise NotApplicable(note("envelope.no-data", "it has no cycle ratio, or no horizontal deformation"))
    damage = ratio / ratio[-1] if result.fatigue_life else ratio
    before, totals = np.append(0, damage[:-1]), np.zeros((2, len(damage)))
    stress = np.array([level_of(block) or 0.0 for block in result.blocks])[result.block_of_row]
    for level in np.unique(stress):
        own = next(
            (one for one in limits if one.mix == _mix(result) and abs(level / one.stress - 1) <= SAME_LEVEL), None
        )
        if own is None:
            template = "it needs two simple-loading runs of its mix at {stress}"
            raise NotApplicable(note("envelope.too-few-runs", template, stress=record.display.show(level, "stress")))
        rows = stress == level
        for total, curve in zip(totals, (own.low, own.high), strict=True):
            total[rows] = np.interp(damage[rows], GRID, curve) - np.interp(before[rows], GRID, curve)
    at = GRID[min(JUDGED_UP_TO, damage[-2]) >= GRID][1:]
    if not len(at):
        raise NotApplicable(note("envelope.too-short", "it has hardly begun"))
    low, high = np.sort(
        [np.interp(at, np.append(0, damage), np.append(0, np.cumsum(total))) for total in totals], axis=0
    )
    measured, slack = _curve(result, damage, at), _TOLERANCE * high
    return Envelope(
        result, at, measured, low, high, float(np.mean(measured > high + slack)), float(np.mean(measured < low - slack))
    )
