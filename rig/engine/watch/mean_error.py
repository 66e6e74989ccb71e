"""Estimates the errors of the load channel's scale and zero, from the mean load of each cycle.

A servo's lag changes the shape of a pulse, but not its mean. So the mean load must equal the mean command. If it does
not, the *rest* between two pulses tells the two usual causes apart:

- A drift of the zero changes the rest as much as the mean, and leaves the pulse above the rest alone.
- A wrong scale changes the mean, the rest and the pulse in the same proportion.

A sound rig can also have a mean load that is too low. A loop without an integrator needs a steady error to move the
ram on as the specimen creeps. That error is estimated from the creep, and is not counted as a fault.
"""

import statistics
from dataclasses import dataclass

import numpy as np

from analysis.cycles.reduction import LoadCurves
from rig.program.segments import Timing

UNCERTAINTY = 0.005  # of the load: how well a load and its command can be compared at all

# These were chosen on simulated rigs.
_TIME_CONSTANT_IN_LAGS = 2.0  # the longest time constant, in lags of the peak, of a loop that follows its pulses
_FIRST_CYCLES = 5  # the cycles from which a loop's need for a steady error is learnt
_CREEP_NEED_MARGIN = 2.0  # times that need may be allowed later
_ESTIMATES_AGREE = 1 / 3  # of an error: two estimates of it that are nearer than this have the same cause


@dataclass(frozen=True)
class MeanErrors:
    """How the mean load differs from the mean command. Each array has one element for each cycle."""

    ratio: np.ndarray
    """The mean load over the mean command, as they were measured."""
    scale: np.ndarray
    """The share by which the scale is surely wrong."""
    drift: np.ndarray
    """The newtons by which the zero is surely wrong. A sine has no rest, so it always gives 0."""


class MeanErrorEstimator:
    """Gives the `MeanErrors` of a test's cycles, which must come in order."""

    def __init__(self, timing: Timing, allowed_drift: float, droop: float) -> None:
        """`droop` is the share of its load that the frame is known to lose for each newton."""
        self._allowed_drift = allowed_drift
        self._droop = droop
        self.set_timing(timing)
        self.note_scale_check(1.0, 0.0)

    def set_timing(self, timing: Timing) -> None:
        """Take the timing of the cycles that follow a change of pulse or a hold."""
        self._period = timing.period
        self.has_rest = timing.loaded < 0.99 * timing.period
        self._last_vertical = np.nan

    def note_scale_check(self, ratio: float, offset: float) -> None:
        """Take the line that the check at a low load gave: load = ratio × command + offset."""
        self.ratio_at_low_load = ratio
        self._offset = offset
        self._creep_needs: tuple[float, ...] = ()

    def estimate(self, rows: np.ndarray, curves: LoadCurves, seconds: np.ndarray) -> MeanErrors:
        """Return the errors of these cycles. `seconds` is the time that each point of a curve stands for."""
        weights = seconds / seconds.sum()
        mean_command = curves.command @ weights
        measured_error = curves.load @ weights - mean_command
        ratio = 1 + measured_error / mean_command

        # Creep and droop can explain a mean that is too low, but never one that is too high.
        creep_error = self._creep_error(rows)
        creep_error *= self._needed_shares(creep_error, measured_error, mean_command)
        droop_error = self._droop * (curves.command**2 @ weights)
        unexplained_shortfall = np.minimum(measured_error + creep_error + droop_error, 0)
        mean_error = np.where(measured_error < 0, unexplained_shortfall, measured_error)

        if not self.has_rest:
            scale = _common_part(mean_error, mean_error - self._offset) / mean_command
            return MeanErrors(ratio, scale, np.zeros(len(rows)))

        rest_command = curves.command_valley
        rest_error = rows["load_valley"] - rest_command
        scale = self._scale_error(mean_error, mean_command, rest_error, rest_command)

        # Creep leaves the rest alone. So it is no excuse if the rest is clearly off, and in the same proportion.
        measured_pulse_share = (measured_error - rest_error) / (mean_command - rest_command)
        is_in_proportion = _is_near(measured_pulse_share, ratio - 1) & _is_near(rest_error / rest_command, ratio - 1)
        scale = np.where(is_in_proportion & (np.abs(rest_error) > self._allowed_drift), ratio - 1, scale)

        drift = _common_part(rest_error - scale * rest_command, measured_error)
        return MeanErrors(ratio, scale, drift)

    def _scale_error(
        self, mean_error: np.ndarray, mean_command: np.ndarray, rest_error: np.ndarray, rest_command: np.ndarray
    ) -> np.ndarray:
        """Return the share by which both the mean, and the pulse above its rest, are wrong."""
        mean_share = mean_error / mean_command
        pulse_share = (mean_error - rest_error) / (mean_command - rest_command)
        scale = _common_part(mean_share, pulse_share)
        # The servo disturbs the rest a little, so the mean is the better estimate if the cause is clearly no drift.
        # That is so if the pulse agrees with the mean, or if the rest is sound while the mean is far off.
        rest_is_sound = np.abs(rest_error) <= self._allowed_drift
        mean_is_far_off = (np.abs(mean_error) > self._allowed_drift) & ~_is_near(rest_error, mean_error)
        is_no_drift = _is_near(scale, mean_share) | (rest_is_sound & mean_is_far_off)
        return np.where(is_no_drift, mean_share, scale)

    def _creep_error(self, rows: np.ndarray) -> np.ndarray:
        """Return the mean error, in newtons, that a loop without an integrator needs to follow each cycle's creep."""
        creep = np.diff(rows["vertical_permanent"], prepend=self._last_vertical)
        self._last_vertical = rows["vertical_permanent"][-1]
        height = rows["load_peak"] - rows["load_valley"]
        # A slow loop's time constant is longer than the lag of its peak, and viscoelasticity shortens that lag too.
        time_constant = _TIME_CONSTANT_IN_LAGS * rows["lag"]
        error = time_constant / self._period * height * creep / np.abs(rows["vertical_resilient"])
        return np.asarray(np.maximum(error, 0))

    def _needed_shares(self, creep_error: np.ndarray, measured: np.ndarray, mean_command: np.ndarray) -> np.ndarray:
        """Return the share of `creep_error` that this loop may need, for each cycle.

        A loop with an integrator needs almost none. The first cycles show this: the specimen then creeps fast, and
        the scale has only just been checked.
        """
        highest_reading = max(self.ratio_at_low_load - 1, 0) + UNCERTAINTY
        shortfall = highest_reading * mean_command + max(self._offset, 0) - measured
        shares = np.ones(len(creep_error))
        row = 0
        while row < len(shares) and len(self._creep_needs) < _FIRST_CYCLES:
            if creep_error[row] > 0:
                self._creep_needs = (*self._creep_needs, abs(shortfall[row]) / creep_error[row])
            row += 1
        if len(self._creep_needs) == _FIRST_CYCLES:
            shares[row:] = min(_CREEP_NEED_MARGIN * statistics.median(self._creep_needs), 1)
        return shares


def _is_near(estimate: np.ndarray, error: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(estimate - error) < _ESTIMATES_AGREE * np.abs(error))


def _common_part(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the smaller of two estimates of an error, or zero where they differ in sign."""
    smaller = np.where(np.abs(first) < np.abs(second), first, second)
    return np.where(first * second > 0, smaller, 0.0)
