"""The whole simulated rig, in one process: the three ports, and the clock that they share."""

import time
from collections.abc import Mapping
from typing import Any

from drivers.ports import DeviceError, Samples
from sim.frame import FULL_SCALE, Frame
from sim.player import Player
from sim.snapshot import Snapshot

_LARGEST_BLOCK = 96_000


class SimulatedInterlock:
    NAME = "Simulated interlock"

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._timeout = self._fed = 0.0

    def open(self) -> str:
        return self.NAME

    def enable(self, timeout: float) -> None:
        self._timeout, self._fed, self._frame.pressure = timeout * self._frame.rate, self._frame.sample, True

    def feed(self) -> None:
        if not self._frame.pressure:
            raise DeviceError(self.NAME, "the hydraulics have dropped")
        self._fed = self._frame.sample

    def disable(self) -> None:
        self._frame.pressure = False

    def check(self) -> None:
        """It has no link to fail."""

    def close(self) -> None:
        self.disable()

    def watch(self) -> None:
        """Called between blocks, so a long block that is fed afterwards does no harm."""
        if self._frame.sample - self._fed > self._timeout:
            self._frame.pressure = False


class Simulator:
    """Is the Daq and the engine's clock, and has the other two ports. `speed` None is flat out.

    It gives one short block at a time, as a real acquisition does, so the engine runs the loop that a real rig runs.
    """

    full_scale = FULL_SCALE
    can_wait = True
    can_rewind = False
    tick_seconds = 0.04

    def __init__(self, frame: Frame, speed: float | None) -> None:
        self.frame = frame
        self.loader = Player(frame.rate)
        self.interlock = SimulatedInterlock(frame)
        self._speed = speed
        self._idle = False
        self._tick = max(1, round(self.tick_seconds * frame.rate))
        self._due: float | None = None
        self._inputs: list[int] = []

    def open(self) -> str:
        return "Simulated acquisition"

    def refusal(self, inputs: Mapping[str, int], rate: float) -> str | None:
        return None if all(0 <= number < 8 for number in inputs.values()) else "its inputs are numbered 0 to 7"

    def start(self, inputs: Mapping[str, int], rate: float) -> None:
        self._inputs = list(inputs.values())

    def read(self) -> Samples:
        self.interlock.watch()
        return self._generate(self._paced_ticks() * self._tick)

    def close(self) -> None:
        self._inputs = []

    def rewind(self, sample: int) -> Samples | None:
        return None

    def wait_for_person(self, waiting: bool) -> None:
        if waiting != self._idle:
            self._idle, self._due = waiting, None

    def checkpoint(self) -> dict[str, Any]:
        return self.frame.checkpoint()

    def monotonic(self) -> float:
        return time.monotonic()

    @property
    def _pace(self) -> float | None:
        return 1.0 if self._idle else self._speed

    def _next_ticks(self) -> int:
        return 1

    def _paced_ticks(self) -> int:
        ticks = self._next_ticks()
        if self._pace is None:
            return ticks
        ticks = max(1, min(ticks, round(self._pace)))
        now = time.monotonic()
        # After a hold-up it carries on from here, and does not race to catch up.
        self._due = max(self._due or now, now - 0.5) + ticks * self._tick / self.frame.rate / self._pace
        time.sleep(max(0.0, self._due - now))
        return ticks

    def _generate(self, count: int) -> Samples:
        first = self.frame.sample
        return Samples(first, self.frame.run(*self.loader.render(count), self._inputs))


class FastSimulator(Simulator):
    """Gives many ticks in one block. When the engine finds something to act on in the middle, it goes back to the end
    of that tick. So every speed gives the same run.
    """

    can_rewind = True
    tick_seconds = 0.02

    def __init__(self, frame: Frame, speed: float | None) -> None:
        super().__init__(frame, speed)
        self._ticks_ahead = 1
        self._before = self.frame.sample, Snapshot(self.frame, self.loader)

    def rewind(self, sample: int) -> Samples | None:
        """Give the last block again, ending with the tick that holds `sample`; None if it does already."""
        first, end = self._before[0], self.frame.sample
        wanted = (max(sample, first) // self._tick + 1) * self._tick
        if wanted >= end:
            return None
        self._before[1].restore()
        self._ticks_ahead = max(25, (wanted - first) // self._tick)
        if self._due is not None:
            self._due -= (end - wanted) / self.frame.rate / (self._pace or 1)
        return self._generate(wanted - first)

    def _next_ticks(self) -> int:
        self._ticks_ahead = min(2 * self._ticks_ahead, _LARGEST_BLOCK // self._tick)
        return self._ticks_ahead

    def _generate(self, count: int) -> Samples:
        self._before = self.frame.sample, Snapshot(self.frame, self.loader)
        return super()._generate(count)
