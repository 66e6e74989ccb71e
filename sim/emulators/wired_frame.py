"""The simulated frame in real time, with its enable relay, for emulated instruments to be wired to."""

import contextlib
import selectors
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from sim.emulators.link import Link
from sim.emulators.readings import Readings
from sim.frame import INPUTS, Frame, Traits
from sim.physical.frame import PhysicalFrame
from sim.physical.traits import Physics
from sim.roughness import Roughness
from sim.specimen import Disc

RATE = 1000.0
ENABLE_LINE = 0
_STEP_SECONDS = 0.005
_CLOCK_ERROR = -30e-6  # of the DAQ, against the PC
_LEAST_PULSE = 60.0  # newtons
_LEVEL_NEWTONS = 2.0
_HELD_SECONDS = 0.3  # at one level, which the top of no pulse lasts
_TESTED = 0.01  # of a life: more than a commissioning spends

_STATION = """\
# Emulated instruments on this PC. The ports change each time that they are started.
name: {name}
simulated: true
control: {control}
loader: {{{loader}}}
daq: {{{daq}}}
interlock: {{{interlock}}}
watchdog: 2 s
sample_rate: 1000 Hz
channels:
  load: {{input: 0, scale: 1000 N/V}}
  horizontal: {{input: 1, scale: 0.25 mm/V}}{second}
  vertical: {{input: 2, scale: 0.5 mm/V}}
  command: {{input: 3, scale: {command}}}
  sync: {{input: 4}}
  temperature: {{input: 6, scale: 10 degC/V}}
limits: {{load: {limit}, horizontal: 3 mm, stroke: 6 mm}}
"""


class Tally:
    """The pulses that the specimen has felt, counted from its true load alone. A load that is held is no pulse."""

    def __init__(self) -> None:
        self.peaks: list[float] = []
        self._valley = 0.0
        self._rising = False
        self._level = 0.0
        self._samples_at_level = 0

    def feel(self, load: np.ndarray) -> None:
        for value in load.tolist():
            if self._rising:
                self._follow_pulse(value)
            elif value > self._valley + _LEAST_PULSE:
                self.peaks.append(value)
                self._rising = True
                self._samples_at_level = 0
            else:
                self._valley = min(value, self._valley + 0.5)  # it forgets, so that a slow ramp is no pulse

    def _follow_pulse(self, value: float) -> None:
        self._samples_at_level += 1
        if abs(value - self._level) > _LEVEL_NEWTONS:
            self._level = value
            self._samples_at_level = 0
        self.peaks[-1] = max(self.peaks[-1], value)
        is_held = self._samples_at_level > _HELD_SECONDS * RATE
        if is_held or value < self.peaks[-1] - _LEAST_PULSE:
            self._valley = value
            self._rising = False
        if is_held:
            self.peaks.pop()


class WiredFrame(ABC):
    """A broken specimen is replaced by that of the next seed, and a mishap put right, when the DAQ is next started."""

    name: str

    def __init__(
        self,
        disc: Disc | None = None,
        seed: int = 0,
        readings: Readings | None = None,
        two_lvdts: bool = False,
        report: Callable[[str], None] = lambda _: None,
        stroke_control: bool = False,
        roughness: Callable[[int], Roughness] = lambda seed: Roughness(),
        physics: Physics | None = None,
    ) -> None:
        """With `physics`, the frame is the physical one."""
        disc = disc or Disc()
        traits = Traits(stroke_control=stroke_control, roughness=roughness(seed))
        self.frame = PhysicalFrame(disc, traits, physics, RATE, seed) if physics else Frame(disc, traits, RATE, seed)
        self._seed, self._report, self._roughness = seed, report, roughness
        self.tally = Tally()
        self._selector = selectors.DefaultSelector()
        self.links: dict[str, Link] = {}
        self._wired = [number for name, number in INPUTS.items() if two_lvdts or name != "horizontal_2"]
        self.forced: dict[int, float] = {}
        """Volts that replace those of an input, as a failed sensor would."""
        self.dropped_at: float | None = None
        self.lock = threading.RLock()
        """Hold it to meddle from another thread."""
        self._install(readings or Readings())
        self._started = time.monotonic()

    @abstractmethod
    def _install(self, readings: Readings) -> None:
        """Make the instruments, and their links."""

    @abstractmethod
    def _devices(self) -> dict[str, str]:
        """For each port, its keys in a station file."""

    @abstractmethod
    def _command(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The next samples of the command's volts, and of Sync as a share of a logic high."""

    @abstractmethod
    def _take(self, volts: np.ndarray) -> None:
        """Give the instruments these samples of the eight inputs, and let their time pass."""

    @abstractmethod
    def _is_acquiring(self) -> bool: ...

    @abstractmethod
    def _holds_relay(self) -> bool: ...

    def station_text(self) -> str:
        second = "\n  horizontal_2: {input: 5, scale: 0.25 mm/V}" if INPUTS["horizontal_2"] in self._wired else ""
        control, command, limit = (
            ("stroke", "1 mm/V", "9.5 kN") if self.frame.traits.stroke_control else ("load", "1000 N/V", "8 kN")
        )
        rest = {"second": second, "control": control, "command": command, "limit": limit}
        return _STATION.format(name=self.name, **self._devices(), **rest)

    def serve(self, until: threading.Event) -> None:
        try:
            while not until.is_set():
                if not self.links:  # on Windows, a selector cannot wait for nothing
                    until.wait(_STEP_SECONDS)
                ready = []
                with contextlib.suppress(OSError):  # Windows minds a link that another thread closes meanwhile
                    ready = self._selector.select(_STEP_SECONDS) if self.links else []
                with self._now():
                    for key, _ in ready:
                        key.data(key.fileobj)
        finally:
            for link in self.links.values():
                link.close()
            self._selector.close()

    @contextlib.contextmanager
    def _now(self) -> Iterator[None]:
        """Around whatever the instruments are told."""
        with self.lock:
            self.catch_up()
            was_acquiring = self._is_acquiring()
            try:
                yield
            finally:
                if self._is_acquiring() and not was_acquiring:
                    self._change_specimen()
                self._follow_relay()

    @contextlib.contextmanager
    def running(self) -> Iterator[Self]:
        done = threading.Event()
        thread = threading.Thread(target=self.serve, args=(done,), name="emulators", daemon=True)
        thread.start()
        try:
            yield self
        finally:
            done.set()
            thread.join()

    def skip(self, seconds: float) -> None:
        """Let time pass for the rig alone, as if the PC had stood still."""
        with self.lock:
            self._started -= seconds
            self.catch_up()

    def catch_up(self) -> None:
        due = int((time.monotonic() - self._started) * RATE * (1 + _CLOCK_ERROR))
        while (count := min(due - self.frame.sample, 20)) > 0:
            volts = np.zeros((8, count))
            volts[self._wired] = self.frame.run(*self._command(count), self._wired)
            for number, level in self.forced.items():
                volts[number] = level
            self.tally.feel(self.frame.carried)
            self._take(volts)
            self._follow_relay()
            for link in self.links.values():
                link.flush()

    def _follow_relay(self) -> None:
        enabled = self._holds_relay()
        if enabled == self.frame.pressure:
            return
        self.frame.pressure = enabled
        if enabled:
            self._report("Hydraulics on.")
        else:
            self.dropped_at = time.monotonic()
            state = "broken" if self.frame.specimen.broken else "whole"
            self._report(f"Hydraulics off. The specimen has received {len(self.tally.peaks)} pulses, and is {state}.")

    def _change_specimen(self) -> None:
        if self.frame.specimen.broken:
            self._seed, self.tally = self._seed + 1, Tally()
            self.frame.mount(self.frame.specimen.disc, self._seed, self._roughness(self._seed))
            self._report(f"A new specimen is in place, of seed {self._seed}.")
        elif self.frame.traits.roughness.mishap and self.frame.specimen.damage > _TESTED:
            self.frame.mend()
            self._report("The rig has been put right.")
