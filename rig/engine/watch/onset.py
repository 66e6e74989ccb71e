"""Watches the creep curve of a constant block for the onset of its third stage."""

import contextlib
import math

import numpy as np

from analysis.specimen.creep import NotApplicable, thin
from analysis.specimen.disturbances import without_jolts
from analysis.specimen.tertiary import is_tertiary

_MOST_POINTS = 320
_FEWEST_POINTS = 40
_GROWTH_BETWEEN_LOOKS = 1.015
_WORTH_A_LOOK = 1.25  # times the usual rate, and well short of what `is_tertiary` asks


def _is_gaining(points: np.ndarray) -> bool:
    """A quick check, which spares the engine most of the full looks."""
    rates = np.diff(points[len(points) % 16 :].reshape(16, -1).mean(axis=1))
    return bool(rates[-1] > _WORTH_A_LOOK * np.median(rates[2:-1]))


class OnsetWatch:
    """Reports the onset of tertiary creep, once in each block."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._time, self._peak = -math.inf, math.nan
        self._announced_in, self._highest = 0, 0.0
        self._start_again()

    def change_loading(self, period: float) -> None:
        """After a hold or a change of frequency, the creep may first recover, as after a step down in load."""
        self._period = period
        self._highest = math.inf
        self._start_again()

    def _start_again(self) -> None:
        self._points: tuple[float, ...] = ()
        self._width, self._sum, self._count, self._seen, self._next_look, self._sightings = 1, 0.0, 0, 0, 0.0, 0

    def observe(self, block: int, peak: float, time: float, deformation: float) -> bool:
        """Called for each cycle in turn; True once in a block."""
        # A change of level, and the recovery in a rest, both bend the curve without any cracking.
        if peak != self._peak or time - self._time > 1.5 * self._period:
            self._start_again()
        self._peak, self._time, self._highest = peak, time, max(self._highest, peak)
        self._sum, self._count, self._seen = self._sum + deformation, self._count + 1, self._seen + 1
        if self._count < self._width or block == self._announced_in:
            return False
        self._points, self._sum, self._count = (*self._points, self._sum / self._count), 0.0, 0
        if len(self._points) == _MOST_POINTS:
            self._points, self._width = tuple(np.reshape(self._points, (-1, 2)).mean(axis=1).tolist()), 2 * self._width
        if len(self._points) < _FEWEST_POINTS or self._seen < self._next_look:
            return False
        self._next_look, sighted = self._seen * _GROWTH_BETWEEN_LOOKS, False
        points = np.array(self._points)
        if _is_gaining(points):
            with contextlib.suppress(NotApplicable):
                curve, _ = without_jolts(thin(np.arange(len(points)), points))
                sighted = is_tertiary(curve, peak < self._highest)
        self._sightings = self._sightings + 1 if sighted else 0
        self._announced_in = block if self._sightings >= 2 else self._announced_in
        return self._sightings >= 2
