"""The whole simulated rig in one process: the acquisition, the loader and the interlock of `drivers.ports`.

Simulated time advances only when the engine reads samples. Usually it reads one short block. With a `FastSimulator` it
may also *leap*: it takes many cycles at once, and undoes the leap if something in them needs its attention.
"""

import time
from collections.abc import Mapping
from typing import Any

from drivers.ports import DeviceError, Samples
from sim.frame import FULL_SCALE, Frame
from sim.player import Player

_LONGEST_LEAP = 96_000  # A leap has at most this many samples, since longer arrays are not quicker.
_FASTEST_WITHOUT_LEAPS = 20.0  # Even a slow PC reaches this multiple of real time block by block.
_MAX_CATCH_UP_SECONDS = 0.5  # After a delay on the PC, the simulator runs faster to regain at most this much time.
_INPUT_COUNT = 8


class SimulatedInterlock:
    """Switches the frame's pressure. Its watchdog releases the pressure unless it is fed in simulated time."""

    NAME = "Simulated interlock"

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._timeout_samples = 0.0
        self._last_fed_sample = 0

    def open(self) -> str:
        return self.NAME

    def enable(self, timeout: float) -> None:
        self._timeout_samples = timeout * self._frame.rate
        self._last_fed_sample = self._frame.sample
        self._frame.pressure = True

    def feed(self) -> None:
        if not self._frame.pressure:
            raise DeviceError(self.NAME, "the hydraulics have dropped")
        self._last_fed_sample = self._frame.sample

    def disable(self) -> None:
        self._frame.pressure = False

    def check(self) -> None:
        """Do nothing, because a simulated interlock has no link that could fail."""

    def close(self) -> None:
        self.disable()

    def watch(self) -> None:
        """Release the pressure if the watchdog has run out.

        This is called only between blocks, so a long block does no harm if the watchdog is fed after it.
        """
        if self._frame.sample - self._last_fed_sample > self._timeout_samples:
            self._frame.pressure = False


class Simulator:
    """The simulated acquisition (`Daq`) and the engine's clock. It holds the `loader` and the `interlock`.

    It gives one short block at a time, as a real acquisition does, so the engine runs the loop that a real rig runs.
    `speed` is a multiple of real time. With None, the simulator runs as fast as it can.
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
        """Return the reason why these inputs cannot be sampled, or None if they can."""
        if all(0 <= number < _INPUT_COUNT for number in inputs.values()):
            return None
        return f"its inputs are numbered 0 to {_INPUT_COUNT - 1}"

    def start(self, inputs: Mapping[str, int], rate: float) -> None:
        self._inputs = list(inputs.values())

    def read(self) -> Samples:
        self.interlock.watch()
        self.keep_pace(self.block_samples)
        return self._generate(self.block_samples)

    def close(self) -> None:
        self._inputs = []

    def wait_for_person(self, waiting: bool) -> None:
        """Run in real time while the engine waits for the operator, and at the set speed otherwise."""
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
        block_start = max(self._wake_at or now, now - _MAX_CATCH_UP_SECONDS)
        self._wake_at = block_start + count / self.frame.rate / speed
        time.sleep(max(0.0, self._wake_at - now))

    def _generate(self, count: int) -> Samples:
        first = self.frame.sample
        command, sync = self.loader.render(count)
        return Samples(first, self.frame.run(command, sync, self._inputs))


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
        """Return this many samples at once. The caller must call `keep_pace`, since it may undo the leap."""
        self.interlock.watch()
        return self._generate(count)
