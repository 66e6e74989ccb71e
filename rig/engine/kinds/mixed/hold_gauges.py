"""Checks the gauges against each other in a hold.

Under a steady load, every gauge on a specimen moves forward with the rise, and then creeps smoothly and together with
the others. The check sees only the means of whole windows, so the size of the blocks does not matter to it.

A *hold* is a steady load, which is called its *level*. Its *height* is the level less the preload. A *window* is 0.2 s
of samples. A gauge's *resolution* is the smallest movement that can be seen in spite of its noise.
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
# The resolution is this share of the samples' standard deviation, which is about six deviations of a window's mean.
_NOISE_SHARE = 0.5
_CLEAR = 10  # A movement of this many resolutions is clear: noise can neither cause it nor hide it.
# Before a stop, a gauge must have moved by this many resolutions. That is enough, since the movement that is missing
# after the stop must also be clear.
_WAS_MOVING = 5
# A gauge is stuck if it moves by less than this share of another's movement. An uneven specimen cannot explain that.
_LEAST_SHARE = 0.1
# The share is smaller if the other gauge is the vertical one, which may also read the frame and the bedding-in.
_LEAST_SHARE_OF_VERTICAL = 0.003
_LEAST_SLIP = 0.002  # mm
# A slip must be at least this share of the gauge's movement so far. A smaller one hardly changes the result.
_SLIP_SHARE = 0.05
# A step is not a slip if another gauge shows this share of the step that a real movement would give it.
_SHARED_STEP = 0.2
_STEP_WINDOWS = 2  # A step is measured over this many windows, since it may fall on the border between two.
_SLIP_WINDOWS = 3 * _STEP_WINDOWS  # before, during and after a step
_LOAD_STEP = 0.01  # A step in the load of more than this share of the height explains a step in a gauge.
# A gauge has stopped if it is still for this many windows (2 s), which is longer than a correction of the load.
_STILL_WINDOWS = 10
_STILL_RISING = 0.8  # Up to this share of the height, the remaining rise of the load must move a gauge that is free.
_LOADED = 0.5  # Below this share of the height, no gauge is judged: the specimen has broken, or the load has failed.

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
    # Take four values, `_STEP_WINDOWS` apart and ending with the latest. They give three changes.
    before, during, after = np.diff(values[-_SLIP_WINDOWS - 1 :: _STEP_WINDOWS]).tolist()
    # The step is how far the middle change lies outside the range of the other two.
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
