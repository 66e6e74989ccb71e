"""Checks the gauges against each other in a hold.

Under a steady load, every gauge on a specimen moves forward with the rise, and then creeps smoothly and together with
the others. The check sees only the means of whole windows, so the size of the blocks does not matter to it.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from analysis.cycles.filters import MAD_TO_DEVIATION, steady_mean
from analysis.events import EventKind
from analysis.messages import Message, warning
from analysis.units import show_duration
from rig.engine.cutter import HOLD_SECONDS
from rig.engine.kinds.mixed.hold_load import Window
from rig.engine.states import Alarm, AlarmAction
from rig.program.plan import Plan

_FINEST_RESOLUTION = 1e-4  # mm: about one step of a converter
_NOISE_SHARE = 0.5  # of the samples' deviation, which is about six deviations of a window's mean
_CLEAR = 10  # resolutions: a movement that noise cannot feign or hide
_WAS_MOVING = 5  # resolutions: less will do before a stop, since what is missing after it must be clear too
_LEAST_SHARE = 0.1  # of another gauge's movement: an uneven specimen makes gauges differ by less
_LEAST_SHARE_OF_VERTICAL = 0.003  # for a horizontal gauge, as the vertical one may also read frame and bedding-in
_LEAST_SLIP = 0.002  # mm
_SLIP_SHARE = 0.05  # of the gauge's movement so far: a smaller step hardly changes the result
_SHARED_STEP = 0.2  # of the step that another gauge would show if the specimen itself had moved
_STEP_WINDOWS = 2  # since a step may fall on the border of two windows
_SLIP_WINDOWS = 3 * _STEP_WINDOWS  # before, during and after a step
_LOAD_STEP = 0.01  # of the height: a larger step in the load explains one in a gauge
_STILL_WINDOWS = 10  # a gauge must stand still for 2 s, which outlasts a correction of the load
_STILL_RISING = 0.8  # of the height: the rest of the rise must move a free gauge
_LOADED = 0.5  # of the height: with less, the specimen has broken or the load has failed

_NAMES = {"horizontal": "horizontal", "horizontal_2": "second horizontal", "vertical": "vertical"}


class _Gauge:
    """One gauge's movement since just before the hold, with a value for each window."""

    def __init__(self, name: str, before: np.ndarray, rate: float) -> None:
        self.name = name
        self.is_vertical = name == "vertical"
        earlier, later = np.array_split(before, 2)
        self._zero = steady_mean(later)
        deviation = MAD_TO_DEVIATION * float(np.median(np.abs(later - self._zero)))
        self.resolution = max(_FINEST_RESOLUTION, _NOISE_SHARE * deviation)
        self.recovery_rate = max(0.0, steady_mean(earlier) - self._zero) * rate / len(later)
        """In mm/s. Recovery from an earlier load only slows down, so this is its highest rate in the hold."""
        self.moved = [0.0]
        self.farthest = 0.0
        self.still_from = 0
        """The window since which the gauge has stayed within its resolution."""

    def add(self, reading: float) -> None:
        moved = reading - self._zero
        self.moved.append(moved)
        self.farthest = max(self.farthest, abs(moved))
        if abs(moved - self.moved[self.still_from]) > self.resolution:
            self.still_from = len(self.moved) - 1


def _step(values: list[float]) -> float:
    """Return the lasting step in the middle of the latest windows, beyond the trend on both sides of it."""
    before, during, after = np.diff(values[-_SLIP_WINDOWS - 1 :: _STEP_WINDOWS]).tolist()
    step = during - min(max(during, min(before, after)), max(before, after))
    return step if abs(before - after) < abs(step) / 2 else 0.0


class HoldGaugeWatch:
    """Warns of a gauge that is stuck, is reversed, stops or slips. It names each gauge at most once in a hold."""

    def __init__(self, number: int, level: float, plan: Plan, before: Mapping[str, np.ndarray], rate: float) -> None:
        """`before` has the samples of the load and of each gauge in the two windows before the hold."""
        self._number = number
        self._display = plan.display
        self._height = level - plan.preload
        self._preload = steady_mean(before["load"])
        self._sound = [_Gauge(name, before[name], rate) for name in _NAMES if name in before]
        self._load_shares = [0.0]
        self._level_from: int | None = None
        """The first window at the level."""

    def check(self, window: Window, readings: Mapping[str, float], is_at_level: bool) -> Iterator[Alarm]:
        """Take the next window of the rise or of the level, and each gauge's mean in it."""
        self._load_shares.append((window.load - self._preload) / self._height)
        self._sound = [gauge for gauge in self._sound if gauge.name in readings]
        for gauge in self._sound:
            gauge.add(readings[gauge.name])
        if is_at_level and self._level_from is None:
            self._level_from = self._latest
        if self._load_shares[-1] < _LOADED:
            return
        for gauge in list(self._sound):
            message = self._reversal(gauge) or self._slip(gauge) or self._sticking(gauge) or self._stop(gauge)
            if message:
                self._sound.remove(gauge)
                yield Alarm(window.end, AlarmAction.LOG, EventKind.HOLD_GAUGE, message)

    @property
    def _latest(self) -> int:
        return len(self._load_shares) - 1

    @property
    def _trusted(self) -> int:
        """The latest window by which another gauge can be judged. A later one may hide a slip that is not yet seen."""
        return max(0, self._latest - 2 * _STEP_WINDOWS)

    def _others(self, gauge: _Gauge) -> list[_Gauge]:
        return [other for other in self._sound if other is not gauge]

    def _length(self, millimetres: float) -> str:
        return self._display.show(millimetres, "length", 3)

    def _reversal(self, gauge: _Gauge) -> Message | None:
        if self._latest != self._level_from:
            return None
        recovery = gauge.recovery_rate * (self._latest + 1) * HOLD_SECONDS
        if gauge.moved[-1] > -(_CLEAR * gauge.resolution + recovery):
            return None
        return warning(
            "hold.gauge-reversed",
            "The {gauge} gauge moved backwards by {distance} as the load of hold {hold} rose. Its sign is probably "
            "reversed, or the gauge or the specimen has shifted. Do not trust its deformation in this hold.",
            gauge=_NAMES[gauge.name],
            distance=self._length(-gauge.moved[-1]),
            hold=self._number,
        )

    def _slip(self, gauge: _Gauge) -> Message | None:
        first = self._latest - _SLIP_WINDOWS
        if self._level_from is None or first < self._level_from:
            return None  # In the rise, a specimen may yield and its loading strips may settle with a jerk.
        step = _step(gauge.moved)
        moved = abs(gauge.moved[first])
        if abs(step) < max(_LEAST_SLIP, _CLEAR * gauge.resolution, _SLIP_SHARE * moved):
            return None
        if abs(_step(self._load_shares)) > _LOAD_STEP:
            return None
        for other in self._others(gauge):
            proportion = min(1.0, abs(other.moved[first]) / max(moved, gauge.resolution))
            if _step(other.moved) * np.sign(step) > max(other.resolution, _SHARED_STEP * proportion * abs(step)):
                return None
        return warning(
            "hold.gauge-slipped",
            "The {gauge} gauge alone jumped by {distance}, about {time} after the start of hold {hold}. It has "
            "probably slipped, unless the specimen cracked there. Its deformation in this hold includes the jump.",
            gauge=_NAMES[gauge.name],
            distance=self._length(step),
            time=show_duration(round((first + _SLIP_WINDOWS / 2) * HOLD_SECONDS)),
            hold=self._number,
        )

    def _sticking(self, gauge: _Gauge) -> Message | None:
        if self._level_from is None:
            return None
        for other in self._others(gauge):
            share = _LEAST_SHARE_OF_VERTICAL if other.is_vertical else _LEAST_SHARE
            if max(gauge.farthest, gauge.resolution) < share * other.moved[self._trusted]:
                return warning(
                    "hold.gauge-stuck",
                    "The {gauge} gauge hardly moved in hold {hold}, while the {other} gauge moved by {distance}. It "
                    "is probably stuck, or does not touch the specimen. Do not trust its deformation in this hold.",
                    gauge=_NAMES[gauge.name],
                    other=_NAMES[other.name],
                    distance=self._length(other.moved[self._trusted]),
                    hold=self._number,
                )
        return None

    def _stop(self, gauge: _Gauge) -> Message | None:
        """Compare the time for which the gauge has stood still with as long a time before it."""
        stop = gauge.still_from
        if self._level_from is None or self._latest - stop < _STILL_WINDOWS:
            return None
        start = max(0, stop - (self._latest - stop))
        if self._load_shares[stop] > _STILL_RISING:  # The rise says nothing of how much a specimen should creep.
            start = min(stop, max(start, self._level_from))
        moved_before = gauge.moved[stop] - gauge.moved[start]
        if moved_before < _WAS_MOVING * gauge.resolution:
            return None
        for other in self._others(gauge):
            other_before = other.moved[stop] - other.moved[start]
            other_since = other.moved[self._trusted] - other.moved[stop]
            # Bedding-in ends, so a gauge is never expected to go on moving further than another.
            expected = other_since * moved_before / max(other_before, moved_before)
            if other_since > _CLEAR * other.resolution and expected > _CLEAR * gauge.resolution:
                return warning(
                    "hold.gauge-stopped",
                    "The {gauge} gauge stopped about {time} after the start of hold {hold}, while the {other} gauge "
                    "went on. It has probably jammed, or reached the end of its travel. Its deformation in this hold "
                    "is too small.",
                    gauge=_NAMES[gauge.name],
                    other=_NAMES[other.name],
                    time=show_duration(round(stop * HOLD_SECONDS)),
                    hold=self._number,
                )
        return None
