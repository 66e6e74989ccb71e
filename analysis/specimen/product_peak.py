"""The peak of stiffness × cycles, found as the cycles come: the same during a test as after it."""

from dataclasses import dataclass, field

import numpy as np

from analysis.cycles import breaks
from analysis.cycles.rows import Columns
from analysis.messages import Message, warning
from analysis.specimen.rests import TransientFilter, period_of, times_of

_LEAST_GROUP, _GROWTH = 10, 0.01
_NEAR_THE_TOP = 0.97
_FLAT_TOP = 0.1  # of the life: the product hardly changes within this, so the peak could be anywhere in it
_LEAST_FALL = 0.02  # of the peak, in a finished test; less may be noise
_CONFIRMING = 2  # groups
_BRIDGING = 3  # points on each side of the top, which carry the cubic across a transient that is left out


@dataclass
class ProductPeak:
    """Follows the product of stiffness and cycles, to find its peak and the fall after it."""

    _transients: TransientFilter
    _points: tuple[tuple[float, float], ...] = ()
    """The middle cycle of each group, and its median product."""
    _open: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))

    def observe(self, rows: Columns, fall: float = np.inf) -> int | None:
        """Return the cycle, if any of these, with which the product has fallen by that share of its peak."""
        stiffness = breaks.stiffness(rows)
        if stiffness is None:
            return None
        settled = self._transients.settled(rows["cycle"], times_of(rows), stiffness)
        self._open = np.hstack([self._open, [rows["cycle"][settled], stiffness[settled]]])
        while self._open.shape[1]:
            cycles = self._open[0]
            end = cycles[0] + max(_LEAST_GROUP, _GROWTH * cycles[0]) - 1
            if cycles[-1] < end:
                break
            group, self._open = np.split(self._open, [int(np.searchsorted(cycles, end, "right"))], axis=1)
            self._add(group)
            if self.has_fallen(fall):
                # After a gap, it is the next row that shows the group to be complete.
                return int(cycles[np.searchsorted(cycles, end)])
        return None

    def finish(self) -> None:
        """No more cycles will come, so the last ones are a group."""
        count = self._open.shape[1]
        if count > 2 or (count and self._are_sparse):
            self._add(self._open)

    def _add(self, group: np.ndarray) -> None:
        cycles, stiffness = group
        self._points = (*self._points, (float(cycles.mean()), float(np.median(cycles * stiffness))))

    @property
    def _are_sparse(self) -> bool:
        return len(self._points) > 1 and self._points[-1][0] > (1 + 5 * _GROWTH) * self._points[-2][0] + _LEAST_GROUP

    def has_fallen(self, fall: float) -> bool:
        if len(self._points) <= _CONFIRMING or fall >= 1:
            return False
        products = [product for _, product in self._points]
        return max(products[-1 if self._are_sparse else -_CONFIRMING :]) < (1 - fall) * max(products)

    @property
    def cycle(self) -> int:
        cycles, products = np.array(self._points).T
        near = products > _NEAR_THE_TOP * products.max()
        if self._transients.has_rested:
            near = bridged(near, cycles)
        if near.sum() < 6:
            return round(cycles[products.argmax()])
        return round(top_of_cubic(cycles[near], products[near]))


def peak_of_finished_test(rows: Columns) -> int | None:
    """Return the cycle of the peak, or None unless the product has clearly fallen since."""
    peak = ProductPeak(TransientFilter(period_of(rows)))
    peak.observe(rows)
    peak.finish()
    return peak.cycle if peak.has_fallen(_LEAST_FALL) else None


def hidden_life_warnings(rows: Columns, life: int) -> list[Message]:
    """Warn of a life in or beside the transient after a rest, where no cycle shows the true stiffness."""
    stiffness = breaks.stiffness(rows)
    if stiffness is None:
        return []
    settled = TransientFilter(period_of(rows)).settled(rows["cycle"], times_of(rows), stiffness)
    hidden = rows["cycle"][np.isfinite(stiffness) & ~settled]
    nearby = hidden[np.abs(hidden - life) < _FLAT_TOP * life]
    if not len(nearby):
        return []
    shown = rows["cycle"][settled]
    first = shown[shown < nearby[0]].max(initial=0)
    last = shown[shown > nearby[-1]].min(initial=hidden[-1] + 1)
    template = "The life is an estimate: between cycles {first} and {last}, the effect of a rest hides the stiffness."
    return [warning("rest.hides-life", template, first=int(first), last=int(last))]


def bridged(near: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Add a few points on each side, since the top may lie in a transient that was left out."""
    positions = np.flatnonzero(near)
    wider = near.copy()
    wider[max(0, positions[0] - _BRIDGING) : positions[0]] = True
    wider[positions[-1] : positions[-1] + _BRIDGING + 1] = True
    # The wider the gap, the better the slopes on its sides must be known.
    span = cycles[wider]
    reach = np.diff(span).max(initial=0) / 2
    return wider | ((cycles > cycles[positions[0]] - reach) & (cycles < cycles[positions[-1]] + reach))


def top_of_cubic(cycles: np.ndarray, products: np.ndarray) -> float:
    """The top is flat, so it is taken from a cubic through its neighbourhood."""
    fine = np.linspace(cycles[0], cycles[-1], 1000)
    return float(fine[np.polynomial.Polynomial.fit(cycles, products, 3)(fine).argmax()])
