"""This module finds the onset of tertiary creep while a test runs.

The creep curve is the permanent deformation against the cycles. In its third (tertiary) stage the deformation
accelerates, and the specimen is about to fail. A program can end a block at that moment.

The watch keeps the curve since the last change of load as a limited number of points. Each point is the mean of some
cycles. From time to time, it asks `analysis.specimen.tertiary` whether that curve accelerates.
"""

import math

import numpy as np

from analysis.specimen.creep import NotApplicable, thin_curve
from analysis.specimen.disturbances import remove_abrupt_disturbances
from analysis.specimen.tertiary import is_tertiary

_MOST_POINTS = 320  # At this number, each two points are merged into one, so that a check stays quick.
_FEWEST_POINTS = 40  # A shorter curve is not checked.
_GROWTH_BETWEEN_CHECKS = 1.015  # The curve is checked again when its number of cycles has grown by this factor.
_CONFIRMING_CHECKS = 2  # The onset is reported when this many checks in a row have found it.
_REST_PERIODS = 1.5  # If two cycles are more than this many periods apart, there was a rest between them.
_QUICK_CHECK_PARTS = 16  # The quick check divides the curve into this many parts.
_QUICK_CHECK_RATE = 1.25  # The last rate must exceed this multiple of the usual one. `is_tertiary` requires far more.


def _may_be_accelerating(points: np.ndarray) -> bool:
    """Return whether the creep rate is higher at the end than usual. This quick check saves most of the full ones."""
    surplus = len(points) % _QUICK_CHECK_PARTS
    means = points[surplus:].reshape(_QUICK_CHECK_PARTS, -1).mean(axis=1)
    rates = np.diff(means)
    usual_rate = np.median(rates[2:-1])  # The first two belong to primary creep, and the last is being tested.
    return bool(rates[-1] > _QUICK_CHECK_RATE * usual_rate)


class OnsetWatch:
    """This class reports the onset of tertiary creep, once in each block of the program."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._last_time = -math.inf
        self._last_peak = math.nan
        self._highest_peak = 0.0
        self._reported_block = 0
        self._start_new_curve()

    def change_loading(self, period: float) -> None:
        """Start again after a hold or a change of frequency. The creep may first recover, as after a lower load."""
        self._period = period
        self._highest_peak = math.inf
        self._start_new_curve()

    def _start_new_curve(self) -> None:
        self._points: tuple[float, ...] = ()
        self._cycles_per_point = 1
        self._cycles_in_curve = 0
        self._next_check_at = 0.0  # This is a number of cycles in the curve.
        self._positive_checks = 0
        self._start_new_point()

    def _start_new_point(self) -> None:
        self._deformation_sum = 0.0
        self._cycles_in_point = 0

    def observe(self, block: int, peak: float, time: float, deformation: float) -> bool:
        """Take in the next cycle, and return whether the onset is found with it. `peak` is the target load."""
        # A change of load, and the recovery in a rest, both bend the curve without any cracking.
        if peak != self._last_peak or time - self._last_time > _REST_PERIODS * self._period:
            self._start_new_curve()
        self._last_peak = peak
        self._last_time = time
        self._highest_peak = max(self._highest_peak, peak)

        self._deformation_sum += deformation
        self._cycles_in_point += 1
        self._cycles_in_curve += 1
        if self._cycles_in_point < self._cycles_per_point or block == self._reported_block:
            return False
        self._finish_point()
        if len(self._points) < _FEWEST_POINTS or self._cycles_in_curve < self._next_check_at:
            return False

        self._next_check_at = self._cycles_in_curve * _GROWTH_BETWEEN_CHECKS
        if self._curve_is_tertiary(is_recovering=peak < self._highest_peak):
            self._positive_checks += 1
        else:
            self._positive_checks = 0
        if self._positive_checks < _CONFIRMING_CHECKS:
            return False
        self._reported_block = block
        return True

    def _finish_point(self) -> None:
        self._points = (*self._points, self._deformation_sum / self._cycles_in_point)
        self._start_new_point()
        if len(self._points) == _MOST_POINTS:
            pairs = np.reshape(self._points, (-1, 2))
            self._points = tuple(pairs.mean(axis=1).tolist())
            self._cycles_per_point *= 2

    def _curve_is_tertiary(self, is_recovering: bool) -> bool:
        points = np.array(self._points)
        if not _may_be_accelerating(points):
            return False
        try:
            curve, _ = remove_abrupt_disturbances(thin_curve(np.arange(len(points)), points))
            return is_tertiary(curve, is_recovering)
        except NotApplicable:
            return False
