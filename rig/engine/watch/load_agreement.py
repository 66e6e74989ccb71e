"""Compares each cycle's load with its command, for what would make the recorded load differ from the true one."""

from collections.abc import Iterator

import numpy as np

from analysis.cycles.reduction import Reduction
from rig.engine.states import Action, Alarm
from rig.engine.watch.guards import load_floor
from rig.engine.watch.persistence import first_run
from rig.program.plan import Plan
from rig.station import Station

SCALE = "load scale"
CLIPPED = "load clipped"
DRIFT = "load drift"
LIFT_OFF = "lift-off"
HUM = "load hum"
PEAK = "load peak"

_CONFIRMING_CYCLES = 5  # of the last `_LOOKED_BACK`, so that no single disturbed cycle decides
_LOOKED_BACK = 6
_UNCERTAINTY = 0.005  # of the comparison itself
_LOAD_TOLERANCE = 0.05 - _UNCERTAINTY  # so that no error of 5 % passes
_DRIFT_SHARE = 0.6  # of the noise floor, so that the warning comes before the following error trips
_NEAR_THE_TOP = 0.9  # of the pulse's height
_LIFTED = 0.25  # of the preload
_LIFTED_SECONDS = 0.02  # longer than a ripple of the fitted curve


def is_off_scale(ratio: np.ndarray | float, scale_limit: float) -> np.ndarray:
    """Return whether this ratio of the load's reading to its command calls for a warning."""
    return np.asarray(np.abs(1 / ratio - 1) > min(_LOAD_TOLERANCE, scale_limit))


class LoadAgreement:
    """Each finding is reported once. Attributes are replaced and never changed in place, so a copy is a snapshot."""

    def __init__(self, plan: Plan, station: Station) -> None:
        self._plan = plan
        self._rate = station.rate
        self._floor = load_floor(plan, station)
        self._scale_limit = station.scale_error
        pulse = plan.program.pulse
        self._has_rest = pulse.seconds < 0.99 * pulse.period
        self._recent = {kind: np.zeros(0, bool) for kind in (SCALE, CLIPPED, DRIFT, LIFT_OFF, HUM, PEAK)}
        self._last_vertical = np.nan

    def check(self, reduced: Reduction, ends: list[int]) -> Iterator[Alarm]:
        """An alarm with the action `trim` means that the reading is too low for compensation to rely on."""
        if reduced.curves is None:
            return
        seconds = np.gradient(reduced.curves.grid) / self._rate
        is_flat, alarms = self._clipping(reduced, seconds, ends)
        yield from alarms
        yield from self._scale_and_zero(reduced, seconds, is_flat, ends)
        yield from self._lift_off(reduced, seconds, ends)
        yield from self._hum(reduced, ends)
        if not self._plan.program.compensation.value:  # otherwise compensation corrects it, or says that it cannot
            yield from self._missed_peaks(reduced, ends)

    def _confirmed(self, kind: str, is_suspect: np.ndarray) -> int | None:
        """Return the row that confirms this kind of finding for the first time, if there is one."""
        if kind not in self._recent:
            return None
        earlier = len(self._recent[kind])
        history = np.concatenate([self._recent[kind], is_suspect])
        self._recent = self._recent | {kind: history[-_LOOKED_BACK:]}
        position = first_run(history, _CONFIRMING_CYCLES, _LOOKED_BACK, earlier) if is_suspect.any() else None
        if position is None:
            return None
        del self._recent[kind]
        return position - earlier

    def _force(self, newtons: float) -> str:
        return self._plan.display.show(float(newtons), "force", 3)

    def _clipping(self, reduced: Reduction, seconds: np.ndarray, ends: list[int]) -> tuple[np.ndarray, list[Alarm]]:
        """A slow servo widens the whole pulse. Only clipping widens its top and not its middle."""
        assert reduced.curves
        peak = reduced.rows["load_peak"]
        height = peak - reduced.rows["load_valley"]
        top_width = (reduced.curves.load > (peak - (1 - _NEAR_THE_TOP) * height)[:, None]) @ seconds
        half_width = (reduced.curves.load > (peak - height / 2)[:, None]) @ seconds
        # The height of a haversine with these two widths, less the height that was read.
        hidden = height * (_NEAR_THE_TOP / np.cos(np.pi / 4 * top_width / half_width) ** 2 - 1)
        is_flat = hidden > np.maximum(_LOAD_TOLERANCE * peak, self._floor)
        row = self._confirmed(CLIPPED, is_flat)
        if row is None:
            return is_flat, []
        message = (
            f"The load signal is flat at {self._force(peak[row])}, as when its conditioner clips. The true peaks are "
            "probably higher, and the load limit cannot see them. Peak compensation is switched off. Check the "
            "conditioner's range and the supply pressure."
        )
        return is_flat, [Alarm(ends[row], "trim", CLIPPED, message, float(peak[row]))]

    def _scale_and_zero(
        self, reduced: Reduction, seconds: np.ndarray, is_flat: np.ndarray, ends: list[int]
    ) -> Iterator[Alarm]:
        """A servo's lag changes the shape of a pulse, but not its mean. So the means must agree."""
        assert reduced.curves
        rows = reduced.rows
        weights = seconds / seconds.sum()
        mean_command = reduced.curves.command @ weights
        mean_error = reduced.curves.load @ weights - mean_command
        rest_command = reduced.curves.command_valley
        rest_error = rows["load_valley"] - rest_command
        ratio = 1 + mean_error / mean_command
        mean_error = np.where(mean_error < 0, np.minimum(mean_error + self._creep_error(rows), 0), mean_error)
        scale_error = mean_error / mean_command
        if self._has_rest:
            # A drift of the zero changes the mean too. A wrong scale also changes the pulse above its rest.
            scale_error = _agreed(scale_error, (mean_error - rest_error) / (mean_command - rest_command))
        row = self._confirmed(SCALE, is_off_scale(1 + scale_error, self._scale_limit) & ~is_flat)
        if row is not None:
            yield self._scale_alarm(float(ratio[row]), ends[row])
        if not self._has_rest:
            return
        drift = _agreed(rest_error, mean_error)
        allowed = np.minimum(_DRIFT_SHARE * self._floor, _LOAD_TOLERANCE * rows["load_target"])
        row = self._confirmed(DRIFT, np.abs(drift) > allowed)
        if row is not None:
            message = (
                f"Between pulses the load reads {self._force(rows['load_valley'][row])}, and the command is "
                f"{self._force(rest_command[row])}. The load channel's zero has probably drifted, and the recorded "
                "loads with it. Pause and resume the test to tare it again."
            )
            yield Alarm(ends[row], "log", DRIFT, message, float(rest_error[row]))

    def _creep_error(self, rows: np.ndarray) -> np.ndarray:
        """Return the mean error that a proportional loop needs, to move the ram on by each cycle's creep."""
        creep = np.diff(rows["vertical_permanent"], prepend=self._last_vertical)
        self._last_vertical = rows["vertical_permanent"][-1]
        height = rows["load_peak"] - rows["load_valley"]
        error = rows["lag"] / self._plan.program.pulse.period * height * creep / np.abs(rows["vertical_resilient"])
        return np.asarray(np.maximum(error, 0))

    def _scale_alarm(self, ratio: float, end: int) -> Alarm:
        message = (
            f"The load channel reads {ratio:.2f} times the command, and the servo's lag does not explain this. Check "
            f"the load channel's {'scale' if self._has_rest else 'scale and zero'}, and the controller's span. If the "
            "channel is wrong, so are the recorded loads."
        )
        action: Action = "log"
        if 1 / ratio - 1 > self._scale_limit - _UNCERTAINTY:
            action = "trim"
            message += " Peak compensation is switched off, so that it cannot overload the specimen."
        return Alarm(end, action, SCALE, message, ratio)

    def _lift_off(self, reduced: Reduction, seconds: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        assert reduced.curves
        is_unloaded = reduced.curves.load < _LIFTED * self._plan.preload
        unloaded_seconds = is_unloaded @ seconds
        row = self._confirmed(LIFT_OFF, unloaded_seconds > _LIFTED_SECONDS)
        if row is not None:
            message = (
                f"The load falls to about zero for {1000 * unloaded_seconds[row]:.0f} ms in each cycle, so the strip "
                "lifts off the specimen. It can then hammer or shift it. Raise the preload, or tune the servo."
            )
            yield Alarm(ends[row], "log", LIFT_OFF, message, float(unloaded_seconds[row]))

    def _hum(self, reduced: Reduction, ends: list[int]) -> Iterator[Alarm]:
        hum = reduced.rows["load_hum"]
        row = self._confirmed(HUM, hum > np.maximum(_LOAD_TOLERANCE * reduced.rows["load_peak"], self._floor))
        if row is not None:
            message = (
                f"The load has {self._force(hum[row])} of mains hum, which is left out of the recorded peaks. If the "
                "hum is on the controller's input, the specimen receives it too. Check the grounds and shields."
            )
            yield Alarm(ends[row], "log", HUM, message, float(hum[row]))

    def _missed_peaks(self, reduced: Reduction, ends: list[int]) -> Iterator[Alarm]:
        peak = reduced.rows["load_peak"]
        target = reduced.rows["load_target"]
        row = self._confirmed(PEAK, np.abs(peak / target - 1) > _LOAD_TOLERANCE)
        if row is not None:
            message = (
                f"The peaks are {self._force(peak[row])} instead of {self._force(target[row])}, and the program has "
                "no peak compensation. Tune the servo, or allow compensation."
            )
            yield Alarm(ends[row], "log", PEAK, message, float(peak[row] / target[row]))


def _agreed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the smaller of two estimates of an error, or zero where they differ in sign."""
    smaller = np.where(np.abs(first) < np.abs(second), first, second)
    return np.where(first * second > 0, smaller, 0.0)
