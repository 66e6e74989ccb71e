"""Other definitions of failure, beside fracture and service life. They do not agree, so each keeps its name."""

import contextlib
import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from analysis.cycles import mechanics
from analysis.cycles.breaks import stiffness
from analysis.errors import InputError
from analysis.messages import error
from analysis.record import Record
from analysis.specimen.creep import Curve, NotApplicable, thin
from analysis.specimen.product_peak import bridged, top_of_cubic
from analysis.specimen.rests import TransientFilter, period_of, times_of

_MOST_EXTRAPOLATED = 2.0  # times the cycles that were applied


class _DefaultRatio(float):
    """A ratio that the user has not given, so that a method's own may take its place."""


class _DefaultCycle(int):
    """A cycle that the user has not given."""


@dataclass(frozen=True)
class Settings:
    """Constants that differ between test methods, or whose clause we could not check.

    One that is given takes the place of a method's own. One that is left out does not.

    >>> Settings(poisson=0.3).initial_cycle
    100
    """

    poisson: float = _DefaultRatio(mechanics.POISSON)
    initial_cycle: int = _DefaultCycle(100)
    """Initial modulus and strain are means of five cycles around this one."""
    stiffness_cycle: int = _DefaultCycle(50)
    """Half stiffness is measured from this one."""
    plain_construction: bool = False
    """If true, the creep stages and the service life are found on the curve as measured, with nothing removed."""

    def given(self) -> dict[str, Any]:
        """Return the settings that the user has given."""
        given = {
            name: value for name, value in vars(self).items() if not isinstance(value, _DefaultRatio | _DefaultCycle)
        }
        if not self.plain_construction:
            del given["plain_construction"]
        return given

    def with_defaults(self, poisson: float, initial_cycle: int | None = None) -> "Settings":
        """Return these settings with a method's own figures in place of those that the user has not given."""
        defaults: dict[str, Any] = {"poisson": _DefaultRatio(poisson)}
        if initial_cycle is not None:
            defaults["initial_cycle"] = _DefaultCycle(initial_cycle)
        return replace(self, **(defaults | self.given()))

    def checked(self) -> "Settings":
        if not isinstance(self.plain_construction, bool | np.bool_):
            template = "plain_construction must be True or False, not {given}."
            raise InputError(error("argument.wrong-type", template, given=repr(self.plain_construction)))
        numbers = all(isinstance(value, Real) for value in (self.poisson, self.initial_cycle, self.stiffness_cycle))
        if not (numbers and 0 <= self.poisson <= 0.5 and self.initial_cycle >= 1 and self.stiffness_cycle >= 1):
            raise InputError(
                error(
                    "settings.out-of-range", "Poisson's ratio must be from 0 to 0.5, and the initial cycles 1 or more."
                )
            )
        return self


@dataclass(frozen=True)
class Criteria:
    """In cycles; None where the record does not reach one."""

    half_stiffness: float | None = None
    half_stiffness_fitted: float | None = None
    """Where an exponential fitted to the whole test halves; it may lie beyond the end."""
    stiffness_cycles_peak: float | None = None
    flow_number: float | None = None


def around(record: Record, cycle: float) -> slice:
    """Five rows near `cycle`, or near the middle of a shorter test."""
    cycles = record.cycles["cycle"]
    middle = int(np.searchsorted(cycles, min(cycle, (record.count + 1) // 2)))
    return slice(max(0, middle - 2), middle + 3)


def finite_mean(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean(dtype=float)) if len(known) else None


def find_criteria(record: Record, creep: Curve | None, settings: Settings) -> Criteria:
    """`creep` is the permanent deformation against cycles, if the loading was steady and it has a third stage."""
    found: dict[str, float | None] = {"flow_number": flow_number(creep) if creep else None}
    values = stiffness(record.cycles)
    with contextlib.suppress(NotApplicable):
        if values is not None:
            cycles = record.cycles["cycle"]
            transients = TransientFilter(period_of(record.cycles))
            settled = transients.settled(cycles, times_of(record.cycles), values)
            curve = thin(cycles[:-1], np.where(settled, values, np.nan)[:-1])
            early = around(record, settings.stiffness_cycle)
            early_cycles = cycles[early][np.isfinite(values[early])]
            initial = finite_mean(np.interp(early_cycles, cycles[settled], values[settled]))
            found |= {
                "half_stiffness": _crossing(curve, initial / 2, min(settings.stiffness_cycle, record.count / 2))
                if initial
                else None,
                "half_stiffness_fitted": _fitted_half(curve) if _at_one_level(record) else None,
                "stiffness_cycles_peak": _peak(curve, transients.has_rested),
            }
    return Criteria(**{name: None if value is None else round(value) for name, value in found.items()})


def _crossing(curve: Curve, level: float, after: float) -> float | None:
    below = np.flatnonzero((curve.y <= level) & (curve.x > after))
    if not len(below) or below[0] == 0:
        return None
    pair = [below[0], below[0] - 1]
    return float(np.interp(level, curve.y[pair], curve.x[pair]))


def _fitted_half(curve: Curve) -> float | None:
    positive = curve.y > 0
    if positive.sum() < 3:
        return None
    rate = float(
        np.polyfit(curve.x[positive] / curve.x[-1], np.log(curve.y[positive]), 1, w=curve.weight[positive] ** 0.5)[0]
    )
    return math.log(0.5) / rate * float(curve.x[-1]) if rate < math.log(0.5) / _MOST_EXTRAPOLATED else None


def _at_one_level(record: Record) -> bool:
    if record.has("load_target"):
        return bool(np.nanmin(record.cycles["load_target"]) > 0.97 * np.nanmax(record.cycles["load_target"]))
    return "block" not in record.cycles or not np.ptp(record.cycles["block"])


def _peak(curve: Curve, has_rested: bool) -> float | None:
    product = curve.x * curve.y
    top = int(product.argmax())
    if product[-1] > product[top] - max(4 * curve.noise * curve.x[-1] / curve.weight[-1] ** 0.5, 0.002 * product[top]):
        return None
    near = product > 0.95 * product[top]
    if has_rested:
        near = bridged(near, curve.x)
    if near.sum() < 8:
        return float(curve.x[top])
    cycle = top_of_cubic(curve.x[near], product[near])
    # A product that still rises at the end has not peaked, even if its last point is low by chance.
    return cycle if cycle < curve.x[-1] else None


def flow_number(curve: Curve) -> float | None:
    """Where Francken's A n^B + C (exp(D n) - 1) creeps most slowly; None if that is not within the record."""
    from scipy.optimize import brentq, least_squares, nnls

    x, scale = curve.x / curve.x[-1], float(np.abs(curve.y).max())
    if not scale or x[0] < 0:
        return None
    y, weight = curve.y / scale, np.sqrt(curve.weight / curve.weight.mean())

    def amplitudes(shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A and C are linear, so only B and D are searched for."""
        design = np.column_stack([x ** shape[0], np.expm1(shape[1] * x) / np.expm1(shape[1])]) * weight[:, None]
        found = nnls(design, y * weight)[0]
        return found, design @ found - y * weight

    starts = [np.array([b, d]) for b in (0.2, 0.5, 0.8) for d in (1.0, 4.0, 12.0, 40.0)]
    start = min(starts, key=lambda shape: float(np.square(amplitudes(shape)[1]).sum()))
    shape = least_squares(lambda shape: amplitudes(shape)[1], start, bounds=([1e-3, 1e-2], [0.999, 300]), max_nfev=60).x
    (a, c), (b, d) = amplitudes(shape)[0], shape

    def bend(at: float) -> float:
        return float(a * b * (b - 1) * at ** (b - 2) + c * d * d * math.exp(d * at) / math.expm1(d))

    return float(brentq(bend, 1e-6, 1) * curve.x[-1]) if bend(1e-6) < 0 < bend(1) else None
