"""The peak of stiffness × cycles, found as the cycles come: the same during a test as after it."""

from dataclasses import dataclass, field

import numpy as np

_LEAST_GROUP, _GROWTH = 10, 0.01
_NEAR_THE_TOP = 0.97
_CONFIRMING = 2  # groups


@dataclass
class ProductPeak:
    """Attributes are replaced and never changed in place, so a shallow copy is a snapshot."""

    _points: tuple[tuple[float, float], ...] = ()
    """The middle cycle of each group, and its median product."""
    _open: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))

    def observe(self, cycles: np.ndarray, stiffness: np.ndarray, fall: float = np.inf) -> int | None:
        """The cycle, if any of these, with which the product has fallen by that share of its peak."""
        known = np.isfinite(stiffness)
        left = np.hstack([self._open, [cycles[known], stiffness[known]]])
        while left.shape[1] and left[0, -1] >= (end := left[0, 0] + max(_LEAST_GROUP, _GROWTH * left[0, 0]) - 1):
            group, left = np.split(left, [int(np.searchsorted(left[0], end, "right"))], axis=1)
            self._points = (*self._points, (float(group[0].mean()), float(np.median(group[0] * group[1]))))
            if self.has_fallen(fall):
                self._open = left
                return int(group[0, -1])
        self._open = left
        return None

    def finish(self) -> None:
        """No more cycles will come, so the last ones are a group."""
        if (left := self._open).shape[1] > 2 or (left.shape[1] and self._are_sparse):
            self._points = (*self._points, (float(left[0].mean()), float(np.median(left[0] * left[1]))))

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
        """The top is flat, so it is taken from a cubic through its neighbourhood."""
        cycles, products = np.array(self._points).T
        near = products > _NEAR_THE_TOP * products.max()
        if near.sum() < 6:
            return round(cycles[products.argmax()])
        fine = np.linspace(cycles[near][0], cycles[near][-1], 1000)
        return round(fine[np.polynomial.Polynomial.fit(cycles[near], products[near], 3)(fine).argmax()])
