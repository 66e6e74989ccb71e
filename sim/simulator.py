"""The whole simulated rig, in one process: the three ports, and the clock that they share."""

import time
from collections.abc import Mapping
from typing import Any

from drivers.ports import DeviceError, Samples
from sim.frame import FULL_SCALE, Frame
from sim.player import Player

_LONGEST_LEAP = 96_000  # samples; longer arrays are no quicker
_FASTEST_WITHOUT_LEAPS = 20.0  # times real time, which a slow PC still reaches block by block
_LONGEST_HOLD_UP = 0.5  # seconds that are made up for; after a longer one it does not race to catch up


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
    block_seconds = 0.04

    def __init__(self, frame: Frame, speed: float | None) -> None:
        self.frame = frame
        self.loader = Player(frame.rate)
        self.interlock = SimulatedInterlock(frame)
        self.block_samples = max(1, round(self.block_seconds * frame.rate))
        self._speed = speed
        self._person_is_awaited = False
        self._wake_at: float | None = None
        self._inputs: list[int] = []

    def open(self) -> str:
        return "Simulated acquisition"

    def refusal(self, inputs: Mapping[str, int], rate: float) -> str | None:
        return None if all(0 <= number < 8 for number in inputs.values()) else "its inputs are numbered 0 to 7"

    def start(self, inputs: Mapping[str, int], rate: float) -> None:
        self._inputs = list(inputs.values())

    def read(self) -> Samples:
        self.interlock.watch()
        self.keep_pace(self.block_samples)
        return self._generate(self.block_samples)

    def close(self) -> None:
        self._inputs = []

    def wait_for_person(self, waiting: bool) -> None:
        if waiting != self._person_is_awaited:
            self._person_is_awaited = waiting
            self._wake_at = None

    def checkpoint(self) -> dict[str, Any]:
        return self.frame.checkpoint()

    def monotonic(self) -> float:
        return time.monotonic()

    def keep_pace(self, count: int) -> None:
        """Wait for as long as this many samples take at the present speed."""
        speed = 1.0 if self._person_is_awaited else self._speed
        if speed is None:
            return
        now = time.monotonic()
        self._wake_at = max(self._wake_at or now, now - _LONGEST_HOLD_UP) + count / self.frame.rate / speed
        time.sleep(max(0.0, self._wake_at - now))

    def _generate(self, count: int) -> Samples:
        first = self.frame.sample
        return Samples(first, self.frame.run(*self.loader.render(count), self._inputs))


class FastSimulator(Simulator):
    """A simulator whose frame is quick with long blocks, so that it can also leap ahead."""

    block_seconds = 0.02

    @property
    def needs_leaps(self) -> bool:
        """Whether it is to run faster than it could block by block."""
        return self._speed is None or self._speed > _FASTEST_WITHOUT_LEAPS

    def longest_leap(self) -> int:
        """Return the most samples to leap over now. At a set speed, a leap takes as long as a block of real time."""
        if self._person_is_awaited:
            return 0
        if self._speed is None:
            return _LONGEST_LEAP
        return min(_LONGEST_LEAP, round(self._speed) * self.block_samples)

    def leap(self, count: int) -> Samples:
        """Return this many samples at once. The caller keeps the pace, since it may take the leap back."""
        self.interlock.watch()
        return self._generate(count)
