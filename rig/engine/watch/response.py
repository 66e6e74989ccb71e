"""This module checks the response to each whole cycle: the load must reach its peak, and every LVDT must move."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.cycles.reduction import Reduction
from analysis.events import EventKind
from analysis.messages import Message, error
from analysis.remedies import StationLimit
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.guards import load_floor
from rig.program.plan import Plan
from rig.program.segments import Timing
from rig.station import LVDTS, Station

_MISSES_TO_TRIP = 3  # This many peaks in a row must miss their target.
# One miss is enough if a pulse reaches less than this share of its height just after a good pulse.
_COLLAPSED_SHARE = 0.3

_DEAD_SCORE = 5  # A gauge is dead at this score. One cycle adds 1 at most, so this takes five cycles or more.
_CLEAR_RESPONSE = 8.0  # If a response of this many standard errors is missing, the cycle adds a whole 1 to the score.
_FAINT_RESPONSE = 4.0  # A gauge is expected to show this many standard errors, unless it has always shown fewer.
# In the running mean of the compliance, the old value has this weight and the new cycle the rest.
_COMPLIANCE_MEMORY = 0.9
_AVERAGING_SHARE = 0.05  # Each cycle moves the usual signal-to-noise ratio by this share of the way to its own.
# A response counts towards the usual compliance as at most this multiple of the required movement. Otherwise a slip of
# the gauge would make the usual compliance too large.
_LARGEST_LEARNED_RESPONSE = 8.0
_SMALLEST_ERROR_MM = 1e-7  # This avoids a division by zero for a gauge without noise.


def error_per_noise(plan: Plan, station: Station, timing: Timing | None = None) -> float:
    """Return about the standard error of a cycle's fitted height (peak less valley), for samples with a noise of 1.

    It falls with the root of the number of samples in the pulse. The timing is the plan's first, unless one is given.
    """
    timing = timing or plan.timings[0]
    return 4 / math.sqrt(timing.loaded * station.rate)


class PeakWatch:
    """This class compares each cycle's peak load with its target.

    It catches two faults that the checks on single samples (`guards`) cannot: a wrong command, which the load follows
    well, and a very brief peak.
    """

    def __init__(self, plan: Plan, station: Station) -> None:
        self._plan = plan
        self._limits = station.settings.limits
        self._floor = load_floor(plan, station)
        self._misses = 0
        self._last_target = math.nan
        self._last_end = -1

    def observe(self, start: int, end: int, target: float, peak: float) -> Alarm | None:
        """Take in the next cycle, which lies between the samples `start` and `end`, and return any fault."""
        follows_without_rest = start - self._last_end <= 1
        lowest_target = target
        highest_target = target
        if follows_without_rest:
            # Under a servo that lags by much of a period, the peak may still be that of the previous target.
            lowest_target = min(target, self._last_target)
            highest_target = max(target, self._last_target)
        self._last_target = target
        self._last_end = end

        tolerance = self._limits.following_error.value
        is_too_low = peak < lowest_target * (1 - tolerance) - self._floor
        is_too_high = peak > highest_target * (1 + tolerance) + self._floor
        has_missed = is_too_low or is_too_high

        preload = self._plan.preload
        follows_good_peak = follows_without_rest and self._misses == 0
        is_far_too_low = peak - preload < _COLLAPSED_SHARE * (lowest_target - preload)
        has_collapsed = has_missed and follows_good_peak and is_far_too_low
        self._misses = self._misses + 1 if has_missed else 0

        if peak > self._limits.load.value:
            return Alarm(end, AlarmAction.FAULT, EventKind.LOAD_LIMIT, self._over_limit_message(peak), peak)
        if has_collapsed or self._misses == _MISSES_TO_TRIP:
            return Alarm(end, AlarmAction.FAULT, EventKind.PEAK, self._missed_peak_message(peak, target), peak)
        return None

    def _over_limit_message(self, peak: float) -> Message:
        return error(
            "limit.exceeded",
            "The load reached {reading}, beyond the station's {load_limit}, {limit}.",
            reading=self._plan.display.show(peak, "force"),
            load_limit=StationLimit("load"),
            limit=self._limits.load,
        )

    def _missed_peak_message(self, peak: float, target: float) -> Message:
        return error(
            "load.peak-astray",
            "The peak was {peak} instead of {target}. Check the hydraulics, the command's scale and the controller's "
            "span. If the frame cannot follow so quick a pulse, lower the program's pulse.frequency or lengthen its "
            "pulse.duration. The station's {following_error_limit} allows {tolerance}.",
            peak=self._plan.display.show(peak, "force"),
            target=self._plan.display.show(target, "force"),
            following_error_limit=StationLimit("following_error"),
            tolerance=self._limits.following_error,
        )


@dataclass
class _GaugeHistory:
    """What the cycles so far have shown about one LVDT."""

    score: float = 0.0
    """The evidence that the gauge is dead. It rises in a cycle with too little movement, and falls in the others."""
    suspect_cycles: int = 0
    """The number of cycles since the score was last zero."""
    usual_compliance: float = 0.0
    """The gauge's response, in mm/N, in the recent cycles in which it worked."""
    usual_signal_to_noise: float = 0.0
    last_level: float = math.nan
    """The gauge's reading at rest in the last cycle, in mm."""

    def add_cycle(self, load: float, response: float, movement: float, standard_error: float) -> None:
        """Update the score. `load` is the pulse's height in N, and the other values are in mm."""
        signal_to_noise = min(movement / standard_error, _FAINT_RESPONSE)
        self.usual_signal_to_noise += _AVERAGING_SHARE * (signal_to_noise - self.usual_signal_to_noise)
        # If a gauge shows a faint response in cycle after cycle, no more than that is required of it.
        required_errors = self.usual_signal_to_noise if self.usual_signal_to_noise > 1 else _FAINT_RESPONSE
        # The gauge must show half of its usual response, and must also stand out from its noise.
        required = max(self.usual_compliance * load / 2, required_errors * standard_error)

        # The shortfall is 1 without any movement, 0 at half of the required movement, and negative beyond that.
        shortfall = 1 - 2 * movement / required
        # A cycle counts for more if the required movement is large compared with the noise.
        weight = (required / standard_error / _CLEAR_RESPONSE) ** 2
        self.score = max(0.0, self.score + min(shortfall * weight, 1.0))
        if self.score:
            self.suspect_cycles += 1
            return
        self.suspect_cycles = 0
        learned = min(max(response, 0.0), _LARGEST_LEARNED_RESPONSE * required)
        self.usual_compliance = _COMPLIANCE_MEMORY * self.usual_compliance + (1 - _COMPLIANCE_MEMORY) * learned / load


class GaugeWatch:
    """This class finds a dead LVDT. It still gives noise and hum, so its only sign is that it ignores the load.

    The evidence is added up over the cycles, as in a sequential test. A noisier gauge, or one with a smaller response,
    needs more cycles. A station whose limit for a flat channel is 0 s has this check turned off.
    """

    def __init__(self, plan: Plan, station: Station, timing: Timing | None = None) -> None:
        self._error_per_noise = error_per_noise(plan, station, timing)
        self._histories: dict[str, _GaugeHistory] = {}
        if station.settings.limits.flat.value:
            self._histories = {name: _GaugeHistory() for name in LVDTS if name in station.inputs}

    @property
    def suspect_gauges(self) -> list[str]:
        """The gauges that have shown no response in the latest cycles, and are half-way to counting as dead."""
        return [name for name, history in self._histories.items() if history.score >= _DEAD_SCORE / 2]

    def check(self, reduced: Reduction, ends: list[int]) -> Iterator[Alarm]:
        """Take in the next cycles, and yield a fault for each one in which a gauge counts as dead."""
        rows = reduced.rows
        loads = np.maximum(rows["load_peak"] - rows["load_valley"], 0).tolist()
        for name, history in self._histories.items():
            errors = (reduced.gauge_noise(name) * self._error_per_noise + _SMALLEST_ERROR_MM).tolist()
            responses = reduced.responses[name].tolist()
            levels = reduced.levels[name]
            creeps = np.fmax(np.diff(levels, prepend=history.last_level), 0).tolist()
            history.last_level = float(levels[-1])
            for end, load, response, creep, standard_error in zip(ends, loads, responses, creeps, errors, strict=True):
                # The deformation that a cycle leaves is missing from its response, but only a working gauge shows it.
                movement = response + creep
                if math.isnan(movement + standard_error) or not load:
                    continue
                history.add_cycle(load, response, movement, standard_error)
                if history.score >= _DEAD_SCORE:
                    yield _dead_gauge_alarm(name, end, history.suspect_cycles)


def _dead_gauge_alarm(name: str, sample: int, suspect_cycles: int) -> Alarm:
    message = error(
        "gauge.does-not-move",
        "The {gauge} LVDT does not move with the load. Check its cable, its seat and the sign of its "
        "scale. If the specimen is too stiff for it, set the station's {flat_limit} to 0 s.",
        gauge=name,
        flat_limit=StationLimit("flat"),
    )
    direction = name.removesuffix("_2")
    return Alarm(sample, AlarmAction.FAULT, EventKind(f"{direction} lost"), message, suspect_cycles)
