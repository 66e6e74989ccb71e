"""Estimates the errors of the load channel's scale and zero, from the mean load of each cycle.

A servo's lag changes the shape of a pulse, but not its mean. So the mean load must equal the mean command. If it does
not, the load in the *rest* between two pulses shows which of the two usual causes it is:

- A drift of the zero changes the rest as much as the mean, and leaves the pulse above the rest alone.
- A wrong scale changes the mean, the rest and the pulse in the same proportion.

A rig in good order can also miss the mean command, for two reasons. Neither is counted as a fault:

- Friction, or a valve's dead band, keeps the load behind its command by a fixed force. The scale check measures it.
  The load is then too low while a pulse rises, and as much too high while it falls. These two errors cancel. But the
  load stays too high for the whole rest. If this were not taken off, it would hide a channel that reads too low.
  A loop with an integrator lowers the whole cycle until its mean is right again, which looks like a small drift.
- A loop without an integrator needs a steady error to move the ram on as the specimen creeps. That error is estimated
  from the creep.
"""

import statistics
from dataclasses import dataclass

import numpy as np

from analysis.cycles.reduction import LoadCurves
from rig.program.segments import Timing

UNCERTAINTY = 0.005  # of the load: how well a load and its command can be compared at all

# These were chosen on simulated rigs.
# The time constant of a loop that follows its pulses is at most this many times the lag of the peak.
_TIME_CONSTANT_IN_LAGS = 2.0
_FIRST_CYCLES = 5  # This many first cycles show how much steady error the loop needs to follow the creep.
_CREEP_NEED_MARGIN = 2.0  # Later cycles are allowed this many times the error that the first cycles needed.
_ESTIMATES_AGREE = 1 / 3  # Two estimates of an error have the same cause if they differ by less than this share of it.


@dataclass(frozen=True)
class MeanErrors:
    """How the mean load differs from the mean command. Each array has one element for each cycle."""

    ratio: np.ndarray
    """The mean load over the mean that the command and the friction should give."""
    scale: np.ndarray
    """The share by which the scale is surely wrong."""
    drift: np.ndarray
    """The newtons by which the zero is surely wrong. A sine has no rest, so it always gives 0."""
    pulse_scale: np.ndarray
    """The share by which the scale is wrong if the load had settled in the rest. A sine always gives 0.

    A small drift, or friction that the scale check did not show, can hide a wrong scale in the mean, but not in this.
    It is less sure than `scale`, since a slow servo does not settle.
    """


class MeanErrorEstimator:
    """Gives the `MeanErrors` of a test's cycles, which must come in order."""

    def __init__(self, timing: Timing, allowed_drift: float, droop: float) -> None:
        """`droop` is the share of its load that the frame is known to lose for each newton."""
        self._allowed_drift = allowed_drift
        self._droop = droop
        self.friction = 0.0
        """The newtons by which the load stays behind its command, in either direction."""
        self.set_timing(timing)
        self.note_scale_check(1.0, 0.0)

    def set_timing(self, timing: Timing) -> None:
        """Take the timing of the cycles that follow a change of pulse or a hold."""
        self._period = timing.period
        self.has_rest = timing.loaded < 0.99 * timing.period
        self._rest_share = 1 - timing.loaded / timing.period
        self._last_vertical = np.nan

    def note_scale_check(self, ratio: float, offset: float) -> None:
        """Take the line that the check at a low load gave as it rose: load = ratio × command + offset."""
        self.ratio_at_low_load = ratio
        self._rising_offset = offset
        self._creep_needs: tuple[float, ...] = ()

    @property
    def _offset(self) -> float:
        """The part of the check's offset that is surely an error of the zero, and not friction."""
        if self._rising_offset > 0:
            return self._rising_offset
        return min(self._rising_offset + self.friction, 0.0)

    def estimate(self, rows: np.ndarray, curves: LoadCurves, seconds: np.ndarray) -> MeanErrors:
        """Return the errors of these cycles. `seconds` is the time that each point of a curve stands for."""
        weights = seconds / seconds.sum()
        mean_load = curves.load @ weights
        mean_command = curves.command @ weights
        expected_mean = mean_command + self._rest_share * self.friction
        measured_error = mean_load - expected_mean
        ratio = 1 + measured_error / expected_mean

        # Creep and droop can explain a mean that is too low, but never one that is too high.
        creep_error = self._creep_error(rows)
        creep_error *= self._needed_shares(creep_error, measured_error, expected_mean)
        droop_error = self._droop * (curves.command**2 @ weights)
        unexplained_shortfall = np.minimum(measured_error + creep_error + droop_error, 0)
        mean_error = np.where(measured_error < 0, unexplained_shortfall, measured_error)

        if not self.has_rest:
            scale = _common_part(mean_error, mean_error - self._offset) / expected_mean
            return MeanErrors(ratio, scale, drift=np.zeros(len(rows)), pulse_scale=np.zeros(len(rows)))

        expected_rest = curves.command_valley + self.friction
        rest_error = rows["load_valley"] - expected_rest
        scale = self._scale_error(mean_error, expected_mean, rest_error, expected_rest)

        # An integrator takes the friction out of the mean. Expecting friction there must not hide a high reading.
        frictionless_scale = self._scale_error(
            mean_load - mean_command, mean_command, rest_error + self.friction, curves.command_valley
        )
        scale = np.where(frictionless_scale > 0, np.maximum(scale, frictionless_scale), scale)

        # Creep does not change the rest. So it cannot explain a rest that is clearly wrong in the same proportion.
        measured_pulse_share = (measured_error - rest_error) / (expected_mean - expected_rest)
        is_in_proportion = _is_near(measured_pulse_share, ratio - 1) & _is_near(rest_error / expected_rest, ratio - 1)
        scale = np.where(is_in_proportion & (np.abs(rest_error) > self._allowed_drift), ratio - 1, scale)

        drift = _common_part(rest_error - scale * expected_rest, measured_error)
        pulse_scale = self._pulse_scale(mean_error, expected_mean, rest_error, expected_rest)
        return MeanErrors(ratio, scale, drift, pulse_scale)

    def _pulse_scale(
        self, mean_error: np.ndarray, expected_mean: np.ndarray, rest_error: np.ndarray, expected_rest: np.ndarray
    ) -> np.ndarray:
        """Return the error of scale that is left, whether a drift or more friction has moved the rest.

        A drift moves the mean by as much as the rest. Friction moves it only by the rest's share of the cycle.
        """
        if_drift = (mean_error - rest_error) / (expected_mean - expected_rest)
        if_friction = (mean_error - self._rest_share * rest_error) / (expected_mean - self._rest_share * expected_rest)
        return _common_part(if_drift, if_friction)

    def _scale_error(
        self, mean_error: np.ndarray, expected_mean: np.ndarray, rest_error: np.ndarray, expected_rest: np.ndarray
    ) -> np.ndarray:
        """Return the share by which both the mean, and the pulse above its rest, are wrong."""
        mean_share = mean_error / expected_mean
        pulse_share = (mean_error - rest_error) / (expected_mean - expected_rest)
        scale = _common_part(mean_share, pulse_share)
        # The servo disturbs the rest a little, so the mean is the better estimate if the cause is clearly not drift.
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
        # The error is the time constant × the speed of the creep (creep / period) × the stiffness (height / resilient
        # deformation).
        error = time_constant / self._period * height * creep / np.abs(rows["vertical_resilient"])
        return np.asarray(np.maximum(error, 0))

    def _needed_shares(self, creep_error: np.ndarray, measured: np.ndarray, expected_mean: np.ndarray) -> np.ndarray:
        """Return the share of `creep_error` that this loop may need, for each cycle.

        A loop with an integrator needs almost none. The first cycles show this: the specimen then creeps fast, and
        the scale has only just been checked.
        """
        highest_reading = max(self.ratio_at_low_load - 1, 0) + UNCERTAINTY
        shortfall = highest_reading * expected_mean + max(self._offset, 0) - measured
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
