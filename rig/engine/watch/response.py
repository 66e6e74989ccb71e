"""Checks of each whole cycle: that the load reached its peak, and that every LVDT moved with it."""

import math
from collections.abc import Iterator

import numpy as np

from analysis.cycles.reduction import Reduction
from analysis.events import EventKind
from analysis.messages import error
from analysis.remedies import StationLimit
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.guards import load_floor
from rig.program.plan import Plan
from rig.program.segments import Timing
from rig.station import LVDTS, Station

_MISSES_ALLOWED = 3
_COLLAPSED = 0.3  # of the pulse's height, straight after a good one
_DEAD_CYCLES = 5
_CLEAR_RESPONSE = 8.0  # standard errors, at which one cycle without any is a fifth of the proof
_FAINTEST = 4.0  # standard errors: the least that a gauge is expected to show
_MEMORY, _SLOWLY = 0.9, 0.05
_MOST_GAIN = 8.0  # times the least: a slip must not pass for what the gauge usually shows


def error_per_noise(plan: Plan, station: Station, timing: Timing | None = None) -> float:
    """Return about what the fit leaves of the noise in a peak less a valley. The timing is the first, unless given."""
    timing = timing or plan.timings[0]
    return 4 / math.sqrt(timing.loaded * station.rate)


class PeakWatch:
    """Catches a wrong command, which the load follows faithfully, and a peak too brief for the guards of samples."""

    def __init__(self, plan: Plan, station: Station) -> None:
        self._plan, self._limits, self._floor = plan, station.settings.limits, load_floor(plan, station)
        self._misses, self._target, self._last_end = 0, math.nan, -1

    def observe(self, start: int, end: int, target: float, peak: float) -> Alarm | None:
        # Under a servo that lags by much of a period, the peak may still be that of the level before.
        before, straight_after = self._target, start - self._last_end <= 1
        low, high = (min(target, before), max(target, before)) if straight_after else (target, target)
        self._target, self._last_end = target, end
        tolerance, preload = self._limits.following_error.value, self._plan.preload
        missed = peak < low * (1 - tolerance) - self._floor or peak > high * (1 + tolerance) + self._floor
        collapsed = straight_after and not self._misses and peak - preload < _COLLAPSED * (low - preload)
        self._misses = self._misses + 1 if missed else 0
        if peak > self._limits.load.value:
            shown = self._plan.display.show(peak, "force")
            message = error(
                "limit.exceeded",
                "The load reached {reading}, beyond the station's {load_limit}, {limit}.",
                reading=shown,
                load_limit=StationLimit("load"),
                limit=self._limits.load,
            )
            return Alarm(end, AlarmAction.FAULT, EventKind.LOAD_LIMIT, message, peak)
        if self._misses != _MISSES_ALLOWED and not (missed and collapsed):
            return None
        got, wanted = (self._plan.display.show(load, "force") for load in (peak, target))
        message = error(
            "load.peak-astray",
            "The peak was {peak} instead of {target}. Check the hydraulics, the command's scale and the controller's "
            "span. If the frame cannot follow so quick a pulse, lower the program's pulse.frequency or lengthen its "
            "pulse.duration. The station's {following_error_limit} allows {tolerance}.",
            peak=got,
            target=wanted,
            following_error_limit=StationLimit("following_error"),
            tolerance=self._limits.following_error,
        )
        return Alarm(end, AlarmAction.FAULT, EventKind.PEAK, message, peak)


class GaugeWatch:
    """A dead LVDT still gives noise and hum, so it is known by not moving with the load.

    This is a sequential test: the fainter a gauge's response is beside its noise, the more cycles it takes.
    """

    def __init__(self, plan: Plan, station: Station, timing: Timing | None = None) -> None:
        names = [name for name in LVDTS if name in station.inputs and station.settings.limits.flat.value]
        self._error_per_noise = error_per_noise(plan, station, timing)
        self._compliance, self._doubt = dict.fromkeys(names, 0.0), dict.fromkeys(names, (0.0, 0))
        self._average = dict.fromkeys(names, 0.0)
        self._last_level = dict.fromkeys(names, math.nan)

    @property
    def doubted(self) -> list[str]:
        """The gauges that have shown no response in the latest cycles."""
        return [name for name, (doubt, _) in self._doubt.items() if doubt >= _DEAD_CYCLES / 2]

    def _creep(self, name: str, reduced: Reduction) -> list[float]:
        """Return how far the gauge has moved on in each cycle, or zero where it has not."""
        levels = reduced.levels[name]
        steps = np.diff(levels, prepend=self._last_level[name])
        self._last_level = self._last_level | {name: float(levels[-1])}
        creep: list[float] = np.fmax(steps, 0).tolist()
        return creep

    def check(self, reduced: Reduction, ends: list[int]) -> Iterator[Alarm]:
        rows = reduced.rows
        loads = np.maximum(rows["load_peak"] - rows["load_valley"], 0).tolist()
        for name, compliance in self._compliance.items():
            (doubt, cycles), average = self._doubt[name], self._average[name]
            errors = (reduced.gauge_noise(name) * self._error_per_noise + 1e-7).tolist()
            responses = reduced.responses[name].tolist()
            for end, load, response, creep, noise in zip(
                ends, loads, responses, self._creep(name, reduced), errors, strict=True
            ):
                # What a cycle keeps is missing from its response, but only a working gauge can show it.
                moved = response + creep
                if math.isnan(moved + noise) or not load:
                    continue
                # A gauge that shows a faint response, cycle after cycle, is held to no more.
                average += _SLOWLY * (min(moved / noise, _FAINTEST) - average)
                least = max(compliance * load / 2, (average if average > 1 else _FAINTEST) * noise)
                against = (1 - 2 * moved / least) * (least / noise / _CLEAR_RESPONSE) ** 2
                doubt = max(0.0, doubt + min(against, 1.0))
                cycles = cycles + 1 if doubt else 0
                if not doubt:
                    recovered = min(max(response, 0.0), _MOST_GAIN * least)
                    compliance = _MEMORY * compliance + (1 - _MEMORY) * recovered / load
                elif doubt >= _DEAD_CYCLES:
                    message = error(
                        "gauge.does-not-move",
                        "The {gauge} LVDT does not move with the load. Check its cable, its seat and the sign of its "
                        "scale. If the specimen is too stiff for it, set the station's {flat_limit} to 0 s.",
                        gauge=name,
                        flat_limit=StationLimit("flat"),
                    )
                    yield Alarm(end, AlarmAction.FAULT, EventKind(f"{name.removesuffix('_2')} lost"), message, cycles)
            self._compliance, self._doubt = self._compliance | {name: compliance}, self._doubt | {name: (doubt, cycles)}
            self._average = self._average | {name: average}
