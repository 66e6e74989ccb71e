"""The peak of stiffness × cycles, which some test methods take as the fatigue life.

The rows are taken as they come, so a running test and its later analysis find the same peak. They are collected into
groups, and each group gives one point: its middle cycle and its median product. After a rest, asphalt is stiffer for a
while. The rows of that *transient* are left out, and the others are called *settled* (see `rests`).
"""

from dataclasses import dataclass, field

import numpy as np

from analysis.cycles import breaks
from analysis.cycles.rows import Columns
from analysis.messages import Message, warning
from analysis.specimen.rests import TransientFilter, period_of, times_of

_MIN_GROUP_CYCLES = 10
_GROUP_LENGTH = 0.01  # A group is as long as this share of the cycles so far.
_MIN_LAST_GROUP_ROWS = 3  # The median of fewer rows does not protect against an outlier.
_SPARSE_GROUPS = 5  # Points that are this many group lengths apart come from a record that keeps only some cycles.
_CONFIRMING_POINTS = 2  # A fall must show in this many points, so that one outlier cannot end a test.
_MIN_FALL = 0.02  # In a finished test, the product must have fallen by this share of its peak. Less may be noise.
_NEAR_THE_TOP = 0.97  # A cubic is fitted to the points above this share of the peak.
_MIN_CUBIC_POINTS = 6
_FLAT_TOP = 0.1  # The product hardly changes within this share of the life, so the peak could be anywhere in it.
_BRIDGING_POINTS = 3  # After a rest, the cubic gets this many more points on each side, to span the transient.


@dataclass
class ProductPeak:
    """Follows the product of stiffness and cycles, to find its peak and the fall after it."""

    _transients: TransientFilter
    _points: tuple[tuple[float, float], ...] = ()
    """The middle cycle of each group, and its median product."""
    _ungrouped: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))
    """The cycles and the stiffnesses of the rows that are in no group yet."""

    def observe(self, rows: Columns, fall: float = np.inf) -> int | None:
        """Take more rows. If the product has now fallen by the share `fall` of its peak, return the cycle of that."""
        stiffness = breaks.stiffness(rows)
        if stiffness is None:
            return None
        is_settled = self._transients.settled(rows["cycle"], times_of(rows), stiffness)
        self._ungrouped = np.hstack([self._ungrouped, [rows["cycle"][is_settled], stiffness[is_settled]]])
        while self._ungrouped.size:
            cycles = self._ungrouped[0]
            group_end = cycles[0] + max(_MIN_GROUP_CYCLES, _GROUP_LENGTH * cycles[0]) - 1
            if cycles[-1] < group_end:
                break
            count = int(np.searchsorted(cycles, group_end, "right"))
            self._add_point(self._ungrouped[:, :count])
            self._ungrouped = self._ungrouped[:, count:]
            if self.has_fallen(fall):
                # After a gap, it is the next row that shows the group to be complete.
                return int(cycles[np.searchsorted(cycles, group_end)])
        return None

    def finish(self) -> None:
        """Make a group of the last rows, since no more will come."""
        count = self._ungrouped.shape[1]
        if count >= _MIN_LAST_GROUP_ROWS or (count > 0 and self._is_sparse):
            self._add_point(self._ungrouped)

    def _add_point(self, group: np.ndarray) -> None:
        cycles, stiffness = group
        point = (float(cycles.mean()), float(np.median(cycles * stiffness)))
        self._points = (*self._points, point)

    @property
    def _is_sparse(self) -> bool:
        if len(self._points) < 2:
            return False
        previous_cycle, _ = self._points[-2]
        last_cycle, _ = self._points[-1]
        return last_cycle > (1 + _SPARSE_GROUPS * _GROUP_LENGTH) * previous_cycle + _MIN_GROUP_CYCLES

    def has_fallen(self, fall: float) -> bool:
        """Return whether the product has fallen by this share of its peak."""
        if len(self._points) <= _CONFIRMING_POINTS or fall >= 1:
            return False
        products = [product for _, product in self._points]
        confirming = 1 if self._is_sparse else _CONFIRMING_POINTS
        return max(products[-confirming:]) < (1 - fall) * max(products)

    @property
    def cycle(self) -> int:
        """The cycle of the peak."""
        cycles, products = np.array(self._points).T
        is_near_top = products > _NEAR_THE_TOP * products.max()
        if self._transients.has_rested:
            is_near_top = widen_across_gap(is_near_top, cycles)
        if is_near_top.sum() < _MIN_CUBIC_POINTS:
            return round(cycles[products.argmax()])
        return round(top_of_cubic(cycles[is_near_top], products[is_near_top]))


def peak_of_finished_test(rows: Columns) -> int | None:
    """Return the cycle of the peak, or None unless the product has clearly fallen since."""
    peak = ProductPeak(TransientFilter(period_of(rows)))
    peak.observe(rows)
    peak.finish()
    return peak.cycle if peak.has_fallen(_MIN_FALL) else None


def hidden_life_warnings(rows: Columns, life: int) -> list[Message]:
    """Warn of a life in or beside the transient after a rest, where no cycle shows the true stiffness."""
    stiffness = breaks.stiffness(rows)
    if stiffness is None:
        return []
    is_settled = TransientFilter(period_of(rows)).settled(rows["cycle"], times_of(rows), stiffness)
    in_transient = rows["cycle"][np.isfinite(stiffness) & ~is_settled]
    near_life = in_transient[np.abs(in_transient - life) < _FLAT_TOP * life]
    if not len(near_life):
        return []
    settled = rows["cycle"][is_settled]
    first = settled[settled < near_life[0]].max(initial=0)
    last = settled[settled > near_life[-1]].min(initial=in_transient[-1] + 1)
    template = "The life is an estimate: between cycles {first} and {last}, the effect of a rest hides the stiffness."
    return [warning("rest.hides-life", template, first=int(first), last=int(last))]


def widen_across_gap(is_near_top: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Add points on each side of those near the top, since the true top may lie in a transient that was left out."""
    near_top = np.flatnonzero(is_near_top)
    first = near_top[0]
    last = near_top[-1]
    is_used = is_near_top.copy()
    is_used[max(0, first - _BRIDGING_POINTS) : first] = True
    is_used[last : last + _BRIDGING_POINTS + 1] = True
    # The wider the gap, the better the slopes on its sides must be known.
    half_gap = np.diff(cycles[is_used]).max(initial=0) / 2
    is_beside = (cycles > cycles[first] - half_gap) & (cycles < cycles[last] + half_gap)
    return is_used | is_beside


def top_of_cubic(cycles: np.ndarray, products: np.ndarray) -> float:
    """Return the cycle at which a cubic through these points is highest. The top is too flat to take from one point."""
    cubic = np.polynomial.Polynomial.fit(cycles, products, 3)
    fine_cycles = np.linspace(cycles[0], cycles[-1], 1000)
    return float(fine_cycles[cubic(fine_cycles).argmax()])
