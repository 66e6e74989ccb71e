"""Compares each cycle's load with its command, for what would make the recorded load differ from the true one."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.cycles.reduction import LoadCurves
from analysis.events import EventKind
from analysis.messages import warning
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.guards import load_floor
from rig.engine.watch.persistence import first_run
from rig.program.plan import Plan
from rig.program.segments import Timing
from rig.station import Station

_CONFIRMING_CYCLES = 5  # at one level, so that no single disturbed cycle decides
_CONFIRMING_FLAT_TOPS = 3  # fewer, since a high level may come seldom and no load limit sees it
_UNCERTAINTY = 0.005  # of the comparison itself
_LOAD_TOLERANCE = 0.05 - _UNCERTAINTY  # so that no error of 5 % passes
_DRIFT_SHARE = 0.6  # of the noise floor, so that the warning comes before the following error trips
_NEAR_THE_TOP = 0.9  # of the pulse's height
_SATURATION_AT_THE_PEAK = 2.0  # times what a channel that saturates softly takes off a pulse's mean
_TIME_CONSTANT_IN_LAGS = 2.0  # at most, for a loop that still follows its pulses
_CREEP_NEED_MARGIN = 2.0  # times the share of that allowance which a loop needed in its first cycles
_ESTIMATES_AGREE = 1 / 3  # of the mean's error: if the pulse shows the same within this, the zero is not its cause
_LEAST_SATURATION = 0.015  # of the mean: a sound frame may fall this much further short at a high load
_SPOILT_SPIKE = 0.1  # of the pulse's height, above its fitted peak
_SPOILT_NOISE = 0.08  # of that height: with a spike, so much misfit means more spikes than the fit can leave out
_LIFTED = 0.25  # of the preload
_LIFTED_SECONDS = 0.02  # longer than a ripple of the fitted curve


def is_off_scale(ratio: np.ndarray | float, scale_limit: float) -> np.ndarray:
    """Return whether this ratio of the load's reading to its command calls for a warning."""
    return np.asarray(np.abs(1 / ratio - 1) > min(_LOAD_TOLERANCE, scale_limit))


def allowed_drift(plan: Plan, station: Station) -> float:
    """Return the newtons by which the load's zero may wander without a warning."""
    lowest_peak = min(level.peak for level in plan.levels)
    return min(_DRIFT_SHARE * load_floor(plan, station), _LOAD_TOLERANCE * lowest_peak)


@dataclass(frozen=True)
class _Errors:
    """How each cycle's mean load differs from its mean command."""

    ratio: np.ndarray
    """Of the two means, as they were measured."""
    scale: np.ndarray
    """The share by which the scale is surely wrong."""
    drift: np.ndarray
    """The newtons by which the zero is surely wrong. A sine cannot show this."""


@dataclass(frozen=True)
class Agreement:
    alarms: list[Alarm]
    """One with the action `trim` means that the reading is too low for compensation to rely on."""
    trusted_peaks: np.ndarray
    """For compensation: each cycle's peak without a drift of the zero, or NaN if it cannot be read."""


class LoadAgreement:
    """Each finding is reported once."""

    def __init__(self, plan: Plan, station: Station, droop: float = 0.0) -> None:
        """`droop` is the share of its load that the frame is known to lose for each newton."""
        self._plan = plan
        self._rate = station.rate
        self._floor = load_floor(plan, station)
        self._scale_limit = station.scale_error
        self._droop = droop
        self._allowed_drift = allowed_drift(plan, station)
        self.set_timing(plan.timings[0])
        self._suspicions: dict[tuple[str, float], np.ndarray] = {}
        """For each kind of finding and each level, which of its latest cycles were suspect."""
        self._reported: frozenset[str] = frozenset()
        self._last_vertical = np.nan
        self._ratio_at_low_load = 1.0
        self._creep_needs: tuple[float, ...] = ()
        """The share of the allowance for creep that each of the first cycles needed, at most."""
        self._offset = 0.0

    def set_timing(self, timing: Timing) -> None:
        """Take the timing of the cycles that follow a change of pulse or a hold."""
        self._period = timing.period
        self._has_rest = timing.loaded < 0.99 * timing.period
        self._last_vertical = np.nan
        self._suspicions = {}

    def note_scale_check(self, ratio: float, offset: float) -> None:
        """Take the result of the check at a low load. The zero is then right too, so a new drift is reported."""
        self._ratio_at_low_load = ratio
        self._creep_needs = ()
        self._offset = offset
        self._reported = self._reported - {EventKind.LOAD_DRIFT}
        self._suspicions = {}

    def check(self, rows: np.ndarray, curves: LoadCurves, ends: list[int]) -> Agreement:
        seconds = np.gradient(curves.grid) / self._rate
        is_flat = self._is_flat(rows, curves, seconds)
        errors = self._mean_errors(rows, curves, seconds)
        is_drifted = np.abs(errors.drift) > self._allowed_drift
        is_spoilt = _is_spoilt(rows, self._plan.highest.peak)
        alarms = [
            *self._clipping(rows, is_flat, ends),
            *self._scale(rows, errors, is_flat, ends),
            *self._drift(rows, curves, is_drifted, ends),
            *self._lift_off(rows, curves, seconds, ends),
            *self._hum(rows, ends),
            *self._spikes(rows, is_spoilt, ends),
        ]
        if not self._plan.program.compensation.value:  # otherwise compensation corrects it, or says that it cannot
            alarms += self._missed_peaks(rows, ends)
        peaks = rows["load_peak"] - np.where(is_drifted, errors.drift, 0)
        return Agreement(alarms, np.where(is_flat | is_spoilt, np.nan, peaks))

    def _confirmed(
        self, kind: str, rows: np.ndarray, is_suspect: np.ndarray, needed: int = _CONFIRMING_CYCLES
    ) -> int | None:
        """Return the row that first confirms a finding: all but one of a level's latest cycles are suspect."""
        if kind in self._reported or not (is_suspect.any() or self._suspicions):
            return None
        suspicions = dict(self._suspicions)
        confirming_rows = []
        for level in set(rows["load_target"].tolist()):
            at_level = np.flatnonzero(rows["load_target"] == level)
            earlier = suspicions.pop((kind, level), np.zeros(0, bool))
            history = np.concatenate([earlier, is_suspect[at_level]])
            if history[-needed:].any():
                suspicions[kind, level] = history[-needed:]
            position = first_run(history, needed, needed + 1, len(earlier))
            if position is not None:
                confirming_rows.append(int(at_level[position - len(earlier)]))
        self._suspicions = suspicions
        if confirming_rows:
            self._reported = self._reported | {kind}
        return min(confirming_rows, default=None)

    def _force(self, newtons: float) -> str:
        return self._plan.display.show(float(newtons), "force", 3)

    def _is_flat(self, rows: np.ndarray, curves: LoadCurves, seconds: np.ndarray) -> np.ndarray:
        """A slow servo widens the whole pulse. Only clipping widens its top and not its middle."""
        peak = rows["load_peak"]
        height = peak - rows["load_valley"]
        top_width = (curves.load > (peak - (1 - _NEAR_THE_TOP) * height)[:, None]) @ seconds
        half_width = (curves.load > (peak - height / 2)[:, None]) @ seconds
        # The height of a haversine with these two widths, less the height that was read.
        hidden = height * (_NEAR_THE_TOP / np.cos(np.pi / 4 * top_width / half_width) ** 2 - 1)
        return np.asarray(hidden > np.maximum(_LOAD_TOLERANCE * peak, self._floor))

    def _clipping(self, rows: np.ndarray, is_flat: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        row = self._confirmed(EventKind.LOAD_CLIPPED, rows, is_flat, _CONFIRMING_FLAT_TOPS)
        if row is not None:
            peak = float(rows["load_peak"][row])
            message = warning(
                "load.flat-top",
                "The load signal is flat at {peak}. Either its conditioner clips, and the true peaks are higher than "
                "any limit can see, or the supply pressure is too low for the load. Check both. Peak compensation is "
                "switched off.",
                peak=self._force(peak),
            )
            yield Alarm(ends[row], AlarmAction.TRIM, EventKind.LOAD_CLIPPED, message, peak)

    def _mean_errors(self, rows: np.ndarray, curves: LoadCurves, seconds: np.ndarray) -> _Errors:
        """A servo's lag changes the shape of a pulse, but not its mean. So the means must agree."""
        weights = seconds / seconds.sum()
        mean_command = curves.command @ weights
        measured_error = curves.load @ weights - mean_command
        creep_error = self._creep_error(rows)
        creep_error *= self._needed_shares(creep_error, measured_error, mean_command)
        droop_error = self._droop * (curves.command**2 @ weights)
        unexplained = np.minimum(measured_error + creep_error + droop_error, 0)
        mean_error = np.where(measured_error < 0, unexplained, measured_error)
        ratio = 1 + measured_error / mean_command
        if not self._has_rest:
            scale = _agreed(mean_error, mean_error - self._offset) / mean_command
            return _Errors(ratio, scale, np.zeros(len(rows)))
        # Both a drift of the zero and a wrong scale change the mean. Only the first changes the rest as much, and
        # only the second changes the pulse above its rest.
        rest_error = rows["load_valley"] - curves.command_valley
        pulse_mean = mean_command - curves.command_valley
        pulse_error = (mean_error - rest_error) / pulse_mean
        mean_share = mean_error / mean_command
        scale = _agreed(mean_share, pulse_error)
        # The servo disturbs the rest a little, so the mean is the better estimate where both tell the same.
        scale = np.where(_is_near(scale, mean_share), mean_share, scale)
        # Creep leaves the rest alone. So it is no excuse if the rest is clearly off, and in the same proportion.
        is_in_proportion = _is_near((measured_error - rest_error) / pulse_mean, ratio - 1)
        is_in_proportion &= _is_near(rest_error / curves.command_valley, ratio - 1)
        scale = np.where(is_in_proportion & (np.abs(rest_error) > self._allowed_drift), ratio - 1, scale)
        return _Errors(ratio, scale, _agreed(rest_error - scale * curves.command_valley, measured_error))

    def _creep_error(self, rows: np.ndarray) -> np.ndarray:
        """Return the mean error that a proportional loop needs, to move the ram on by each cycle's creep."""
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
        highest_reading = max(self._ratio_at_low_load - 1, 0) + _UNCERTAINTY
        shortfall = highest_reading * mean_command + max(self._offset, 0) - measured
        shares = np.ones(len(creep_error))
        row = 0
        while row < len(shares) and len(self._creep_needs) < _CONFIRMING_CYCLES:
            if creep_error[row] > 0:
                self._creep_needs = (*self._creep_needs, abs(shortfall[row]) / creep_error[row])
            row += 1
        if len(self._creep_needs) == _CONFIRMING_CYCLES:
            shares[row:] = min(_CREEP_NEED_MARGIN * statistics.median(self._creep_needs), 1)
        return shares

    def _scale(self, rows: np.ndarray, errors: _Errors, is_flat: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        # What the mean has lost since the check at a low load may be saturation, which takes more off the peak.
        ratio_at_low_load = min(self._ratio_at_low_load, 1.0)
        lost = ratio_at_low_load - 1 - errors.scale
        saturated_ratio = ratio_at_low_load - _SATURATION_AT_THE_PEAK * lost
        is_saturated = (lost > _LEAST_SATURATION) & is_off_scale(saturated_ratio, self._scale_limit)
        is_wrong = is_off_scale(1 + errors.scale, self._scale_limit)
        row = self._confirmed(EventKind.LOAD_SCALE, rows, (is_wrong | is_saturated) & ~is_flat)
        if row is None:
            return
        ratio = float(errors.ratio[row])
        ratio_at_peak = ratio if is_wrong[row] else float(saturated_ratio[row])
        template = "The load channel reads {ratio:.2f} times the command, and the servo's lag does not explain this. "
        if not is_wrong[row]:
            template += "If the channel saturates, it reads about {ratio_at_peak:.2f} times the true peak. "
        template += (
            "Check the load channel's {suspects}, and the controller's span. If the channel is wrong, so are the "
            "recorded loads."
        )
        action = AlarmAction.LOG
        if 1 / ratio_at_peak - 1 > self._scale_limit - _UNCERTAINTY:
            action = AlarmAction.TRIM
            template += " Peak compensation is switched off, so that it cannot overload the specimen."
        suspects = "scale and range" if self._has_rest else "scale and zero"
        message = warning("load.off-scale", template, ratio=ratio, ratio_at_peak=ratio_at_peak, suspects=suspects)
        yield Alarm(ends[row], action, EventKind.LOAD_SCALE, message, ratio)

    def _drift(self, rows: np.ndarray, curves: LoadCurves, is_drifted: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        row = self._confirmed(EventKind.LOAD_DRIFT, rows, is_drifted)
        if row is not None:
            reading = float(rows["load_valley"][row])
            command = float(curves.command_valley[row])
            message = warning(
                "load.drift",
                "Between pulses the load reads {reading}, and the command is {command}. The load channel's zero has "
                "probably drifted, and the recorded loads with it. Compensation ignores this drift. Pause and resume "
                "the test to tare it again.",
                reading=self._force(reading),
                command=self._force(command),
            )
            yield Alarm(ends[row], AlarmAction.LOG, EventKind.LOAD_DRIFT, message, reading - command)

    def _lift_off(self, rows: np.ndarray, curves: LoadCurves, seconds: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        unloaded_seconds = (curves.load < _LIFTED * self._plan.preload) @ seconds
        row = self._confirmed(EventKind.LIFT_OFF, rows, unloaded_seconds > _LIFTED_SECONDS)
        if row is not None:
            message = warning(
                "load.lift-off",
                "The load falls to about zero for {milliseconds:.0f} ms in each cycle, so the strip lifts off the "
                "specimen. It can then hammer or shift it. Raise the preload, or tune the servo.",
                milliseconds=1000 * unloaded_seconds[row],
            )
            yield Alarm(ends[row], AlarmAction.LOG, EventKind.LIFT_OFF, message, float(unloaded_seconds[row]))

    def _hum(self, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        hum = rows["load_hum"]
        row = self._confirmed(
            EventKind.LOAD_HUM, rows, hum > np.maximum(_LOAD_TOLERANCE * rows["load_peak"], self._floor)
        )
        if row is not None:
            message = warning(
                "load.hum",
                "The load has {hum} of mains hum, which is left out of the recorded peaks. If the hum is on the "
                "controller's input, the specimen receives it too. Check the grounds and shields.",
                hum=self._force(hum[row]),
            )
            yield Alarm(ends[row], AlarmAction.LOG, EventKind.LOAD_HUM, message, float(hum[row]))

    def _spikes(self, rows: np.ndarray, is_spoilt: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        row = self._confirmed(EventKind.LOAD_SPIKES, rows, is_spoilt, needed=1)
        if row is not None:
            message = warning(
                "load.spikes",
                "The load signal has more spikes than can be left out, so this cycle's peak is unreliable. Later "
                "such cycles have a large load_noise, and compensation ignores them. Check the cables and shields.",
            )
            yield Alarm(ends[row], AlarmAction.LOG, EventKind.LOAD_SPIKES, message, float(rows["load_noise"][row]))

    def _missed_peaks(self, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        peak = rows["load_peak"]
        target = rows["load_target"]
        row = self._confirmed(EventKind.LOAD_PEAK, rows, np.abs(peak / target - 1) > _LOAD_TOLERANCE)
        if row is not None:
            message = warning(
                "load.peaks-missed",
                "The peaks are {peak} instead of {target}, and the program has no peak compensation. Tune the servo, "
                "or allow compensation.",
                peak=self._force(peak[row]),
                target=self._force(target[row]),
            )
            yield Alarm(ends[row], AlarmAction.LOG, EventKind.LOAD_PEAK, message, float(peak[row] / target[row]))


def _is_spoilt(rows: np.ndarray, highest_level: float) -> np.ndarray:
    height = rows["load_peak"] - rows["load_valley"]
    # The first cycle of a lower level fits badly too, but has no sample beyond the level before.
    has_spike = rows["load_raw_peak"] > np.maximum(rows["load_peak"], highest_level) + _SPOILT_SPIKE * height
    return np.asarray(has_spike & (rows["load_noise"] > _SPOILT_NOISE * height))


def _is_near(estimate: np.ndarray, error: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(estimate - error) < _ESTIMATES_AGREE * np.abs(error))


def _agreed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the smaller of two estimates of an error, or zero where they differ in sign."""
    smaller = np.where(np.abs(first) < np.abs(second), first, second)
    return np.where(first * second > 0, smaller, 0.0)
