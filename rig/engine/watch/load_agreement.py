"""Compares each cycle's load with its command, to find what makes the recorded load differ from the true one.

The controller closes its loop on its own reading of the load cell, and this software records a second reading. The
checks here warn of a wrong scale, a drift, clipping, lift-off, hum and spikes. docs/true-load.md lists their limits.

A *level* is a target peak load, and a *row* has the figures of one cycle. *Compensation* scales the command so that the
peaks meet their target. The *floor* is the largest error of the load that can be noise. The *scale check* compares the
load with the command at a low, slow load, before the pulses begin.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.cycles.reduction import LoadCurves
from analysis.events import EventKind
from analysis.messages import warning
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.guards import load_floor
from rig.engine.watch.mean_error import UNCERTAINTY, MeanErrorEstimator, MeanErrors
from rig.engine.watch.persistence import first_run
from rig.program.plan import Plan
from rig.program.segments import Timing
from rig.station import Station

# A warning needs this many suspect cycles at one level, so that one disturbed cycle cannot cause it.
_CONFIRMING_CYCLES = 5
# Clipping needs fewer cycles, since a high level may be rare, and no load limit sees a clipped peak.
_CONFIRMING_FLAT_TOPS = 3
# A hidden overload needs more cycles. Its evidence is weaker, so the warning of a wrong scale should come first.
_CONFIRMING_OVERLOADS = 10
# This key keeps the suspect cycles of a hidden overload apart from those of a wrong scale.
_HIDDEN_OVERLOAD = "hidden overload"
# The load may be wrong by this share. The uncertainty is subtracted, so that an error of 5 % is always found.
_LOAD_TOLERANCE = 0.05 - UNCERTAINTY
# A drift of this share of the floor gives a warning, before the limit on the following error stops the test.
_DRIFT_SHARE = 0.6
_NEAR_THE_TOP = 0.9  # The width of a pulse's top is measured at this share of its height.
# A channel that saturates gradually loses this many times more of a pulse's peak than of its mean.
_SATURATION_AT_THE_PEAK = 2.0
# Saturation is suspected only if the mean has lost more than this share. A good frame may lose this at a high load.
_LEAST_SATURATION = 0.015
_LARGE_SPIKE = 0.1  # A sample is a large spike if it is above the fitted peak by this share of the pulse's height.
# With a large spike, a misfit above this share of the height means more spikes than the fit can leave out.
_LARGE_MISFIT = 0.08
_LIFTED = 0.25  # of the preload: below this, the strip is taken to be off the specimen
_LIFTED_SECONDS = 0.02  # A lift-off must last this long, which is longer than a ripple of the fitted curve.


def is_off_scale(ratio: np.ndarray | float, scale_limit: float) -> np.ndarray:
    """Return whether this ratio of the load's reading to its command calls for a warning."""
    return np.asarray(np.abs(1 / ratio - 1) > min(_LOAD_TOLERANCE, scale_limit))


def allowed_drift(plan: Plan, station: Station) -> float:
    """Return the newtons by which the load's zero may drift without a warning."""
    lowest_peak = min(level.peak for level in plan.levels)
    return min(_DRIFT_SHARE * load_floor(plan, station), _LOAD_TOLERANCE * lowest_peak)


@dataclass(frozen=True)
class Agreement:
    """What the comparison found in some cycles."""

    alarms: list[Alarm]
    """An alarm with the action `TRIM` means that the reading is too low for peak compensation to rely on."""
    trusted_peaks: np.ndarray
    """Each cycle's peak for compensation. Any drift is taken off, and a peak that cannot be read is NaN."""


class LoadAgreement:
    """Checks the cycles of one test, in order. Each kind of fault is reported once, after several cycles."""

    def __init__(self, plan: Plan, station: Station, droop: float = 0.0) -> None:
        """`droop` is the share of its load that the frame is known to lose for each newton."""
        self._plan = plan
        self._rate = station.rate
        self._floor = load_floor(plan, station)
        self._scale_limit = station.scale_error
        self._allowed_drift = allowed_drift(plan, station)
        self._estimator = MeanErrorEstimator(plan.timings[0], self._allowed_drift, droop)
        self._suspect_cycles: dict[tuple[str, float], np.ndarray] = {}
        """For each kind of finding and each level, which of its latest cycles were suspect."""
        self._reported: frozenset[str] = frozenset()

    def set_timing(self, timing: Timing) -> None:
        """Take the timing of the cycles that follow a change of pulse or a hold."""
        self._estimator.set_timing(timing)
        self._suspect_cycles = {}

    def note_scale_check(self, ratio: float, offset: float) -> None:
        """Take the result of the check at a low load. The zero is then right too, so a new drift is reported."""
        self._estimator.note_scale_check(ratio, offset)
        self._reported = self._reported - {EventKind.LOAD_DRIFT}
        self._suspect_cycles = {}

    def note_friction(self, newtons: float) -> None:
        """Take the force by which the load stayed behind its command in the scale check."""
        self._estimator.friction = newtons

    @property
    def has_reported_drift(self) -> bool:
        """Whether a drift of the zero was reported since the last scale check."""
        return EventKind.LOAD_DRIFT in self._reported

    def check(self, rows: np.ndarray, curves: LoadCurves, ends: list[int]) -> Agreement:
        """Check these whole cycles. `ends` has the number of each cycle's last sample."""
        seconds = np.gradient(curves.grid) / self._rate
        is_flat = self._is_flat(rows, curves, seconds)
        errors = self._estimator.estimate(rows, curves, seconds)
        is_drifted = np.abs(errors.drift) > self._allowed_drift
        drift = np.where(is_drifted, errors.drift, 0)
        is_spiky = _is_spiky(rows, self._plan.highest.peak)
        alarms = [
            *self._clipping(rows, is_flat, ends),
            *self._scale(rows, errors, is_flat, ends),
            *self._drift(rows, curves, is_drifted, ends),
            *self._lift_off(rows, curves.load - drift[:, None], seconds, ends),
            *self._hum(rows, ends),
            *self._spikes(rows, is_spiky, ends),
        ]
        peaks = rows["load_peak"] - drift
        if self._plan.program.compensation.value:  # the compensator then deals with missed peaks itself
            alarms += self._hidden_overload(rows, peaks, errors, is_flat, ends)
        else:
            alarms += self._missed_peaks(rows, ends)
        return Agreement(alarms, np.where(is_flat | is_spiky, np.nan, peaks))

    def _confirmed(
        self, kind: str, rows: np.ndarray, is_suspect: np.ndarray, needed: int = _CONFIRMING_CYCLES
    ) -> int | None:
        """Return the first row at which `needed` of a level's latest `needed + 1` cycles are suspect, if any."""
        if kind in self._reported or not (is_suspect.any() or self._suspect_cycles):
            return None
        suspect_cycles = dict(self._suspect_cycles)
        confirming_rows = []
        for level in set(rows["load_target"].tolist()):
            at_level = np.flatnonzero(rows["load_target"] == level)
            earlier = suspect_cycles.pop((kind, level), np.zeros(0, bool))
            history = np.concatenate([earlier, is_suspect[at_level]])
            if history[-needed:].any():
                suspect_cycles[kind, level] = history[-needed:]
            position = first_run(history, needed, needed + 1, len(earlier))
            if position is not None:
                confirming_rows.append(int(at_level[position - len(earlier)]))
        self._suspect_cycles = suspect_cycles
        if confirming_rows:
            self._reported = self._reported | {kind}
        return min(confirming_rows, default=None)

    def _force(self, newtons: float) -> str:
        return self._plan.display.show(float(newtons), "force", 3)

    def _is_flat(self, rows: np.ndarray, curves: LoadCurves, seconds: np.ndarray) -> np.ndarray:
        """Return which pulses have a flat top that hides a part of their peak.

        A slow servo widens the whole pulse. Only clipping widens its top and not its middle.
        """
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

    def _scale(self, rows: np.ndarray, errors: MeanErrors, is_flat: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        # What the mean has lost since the check at a low load may be saturation, which takes more off the peak.
        ratio_at_low_load = min(self._estimator.ratio_at_low_load, 1.0)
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
        if self._is_too_low_to_compensate(ratio_at_peak):
            action = AlarmAction.TRIM
            template += " Peak compensation is switched off, so that it cannot overload the specimen."
        suspects = "scale and range" if self._estimator.has_rest else "scale and zero"
        message = warning("load.off-scale", template, ratio=ratio, ratio_at_peak=ratio_at_peak, suspects=suspects)
        yield Alarm(ends[row], action, EventKind.LOAD_SCALE, message, ratio)

    def _is_too_low_to_compensate(self, ratio: np.ndarray | float) -> np.ndarray:
        return np.asarray(1 / ratio - 1 > self._scale_limit - UNCERTAINTY)

    def _hidden_overload(
        self, rows: np.ndarray, peaks: np.ndarray, errors: MeanErrors, is_flat: np.ndarray, ends: list[int]
    ) -> Iterator[Alarm]:
        """Stop compensation if it may be overloading the specimen, although the mean load shows no wrong scale.

        A servo that is too slow to settle gives a low ratio too. But its peaks are low as well, so it is not reported.
        """
        if EventKind.LOAD_SCALE in self._reported:
            return
        ratio = 1 + errors.pulse_scale
        is_overloaded = peaks / ratio > (1 + _LOAD_TOLERANCE) * rows["load_target"]
        is_suspect = self._is_too_low_to_compensate(ratio) & is_overloaded & ~is_flat
        row = self._confirmed(_HIDDEN_OVERLOAD, rows, is_suspect, _CONFIRMING_OVERLOADS)
        if row is not None:
            message = warning(
                "load.pulses-low",
                "Above the load between pulses, the load channel reads {ratio:.2f} times the command. Either its scale "
                "is wrong, and friction or a drift hides this in the mean load, or the servo does not settle between "
                "pulses. Check the load channel's scale. Peak compensation is switched off, so that it cannot overload "
                "the specimen.",
                ratio=float(ratio[row]),
            )
            yield Alarm(ends[row], AlarmAction.TRIM, EventKind.LOAD_SCALE, message, float(ratio[row]))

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

    def _lift_off(self, rows: np.ndarray, loads: np.ndarray, seconds: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        """`loads` are the cycles' curves without any drift. A lift-off keeps the mean, unlike a drift."""
        unloaded_seconds = (loads < _LIFTED * self._plan.preload) @ seconds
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

    def _spikes(self, rows: np.ndarray, is_spiky: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        row = self._confirmed(EventKind.LOAD_SPIKES, rows, is_spiky, needed=1)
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


def _is_spiky(rows: np.ndarray, highest_level: float) -> np.ndarray:
    """Return which cycles have more spikes than their fit could leave out."""
    height = rows["load_peak"] - rows["load_valley"]
    # The first cycle of a lower level fits badly too, but has no sample beyond the level before.
    has_spike = rows["load_raw_peak"] > np.maximum(rows["load_peak"], highest_level) + _LARGE_SPIKE * height
    return np.asarray(has_spike & (rows["load_noise"] > _LARGE_MISFIT * height))
