"""This module runs the simulated load frame in real time, so that emulated instruments can be wired to it."""

import contextlib
import selectors
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from sim.emulators.assumptions import Assumptions
from sim.emulators.link import Link
from sim.frame import INPUTS, Frame, Traits
from sim.physical.frame import PhysicalFrame
from sim.physical.traits import Physics
from sim.roughness import Roughness
from sim.specimen import Disc

RATE = 1000.0  # The frame is simulated at this many samples per second.
ENABLE_LINE = 0  # This digital line holds the relay that enables the hydraulics.
_INPUT_COUNT = 8
_STEP_SECONDS = 0.005  # The simulation catches up with the clock at least this often.
_MAX_STEP_SAMPLES = 20  # The relay is looked at again after no more than this many samples.
_CLOCK_ERROR = -30e-6  # The DAQ's clock differs from the PC's by this share.
_TESTED_DAMAGE = 0.01  # A specimen that has used this share of its life has been tested. Commissioning uses less.

# These decide whether a change of the load is a pulse.
_MIN_PULSE_NEWTONS = 60.0  # A pulse rises by more than this, and it ends when it has fallen by more than this.
_LEVEL_NEWTONS = 2.0  # A load that changes by no more than this stays at one level.
_HELD_SECONDS = 0.3  # The top of a pulse never stays at one level for this long.
# The valley follows the load upwards by this much per sample, so that a slow ramp does not count as a pulse.
_VALLEY_RISE_NEWTONS = 0.5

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
  horizontal: {{input: 1, scale: 0.25 mm/V}}{second_lvdt}
  vertical: {{input: 2, scale: 0.5 mm/V}}
  command: {{input: 3, scale: {command}}}
  sync: {{input: 4}}
  temperature: {{input: 6, scale: 10 degC/V}}
limits: {{load: {limit}, horizontal: 3 mm, stroke: 6 mm}}
"""


class Tally:
    """A tally counts the pulses that the specimen has received, from its true load alone.

    It is independent of the engine's own count. A load that is held does not count as a pulse.
    """

    def __init__(self) -> None:
        self.peaks: list[float] = []
        """This lists the peak of each pulse, in newtons."""
        self._valley = 0.0
        self._in_pulse = False
        self._level = 0.0
        self._samples_at_level = 0

    def feel(self, load: np.ndarray) -> None:
        """Take the next samples of the load, in newtons."""
        for value in load.tolist():
            if self._in_pulse:
                self._follow_pulse(value)
            elif value > self._valley + _MIN_PULSE_NEWTONS:
                self.peaks.append(value)
                self._in_pulse = True
                self._samples_at_level = 0
            else:
                self._valley = min(value, self._valley + _VALLEY_RISE_NEWTONS)

    def _follow_pulse(self, value: float) -> None:
        """Update the present pulse's peak. End the pulse if the load has fallen, and discard it if the load is held."""
        self._samples_at_level += 1
        if abs(value - self._level) > _LEVEL_NEWTONS:
            self._level = value
            self._samples_at_level = 0
        self.peaks[-1] = max(self.peaks[-1], value)
        is_held = self._samples_at_level > _HELD_SECONDS * RATE
        if is_held or value < self.peaks[-1] - _MIN_PULSE_NEWTONS:
            self._valley = value
            self._in_pulse = False
        if is_held:
            self.peaks.pop()


class WiredFrame(ABC):
    """This is the base of the emulated rigs. It has the frame and its enable relay, and a subclass adds instruments.

    Each time the DAQ starts, the rig is made ready as an operator would: a broken specimen is replaced by the one of
    the next seed, and a simulated mishap is repaired.
    """

    name: str

    def __init__(
        self,
        disc: Disc | None = None,
        seed: int = 0,
        assumptions: Assumptions | None = None,
        two_lvdts: bool = False,
        report: Callable[[str], None] = lambda _: None,
        stroke_control: bool = False,
        roughness: Callable[[int], Roughness] = lambda seed: Roughness(),
        physics: Physics | None = None,
    ) -> None:
        """Mount the specimen `disc` in a new frame. With `physics`, the frame is a `PhysicalFrame`.

        `report` gets a sentence whenever the hydraulics or the specimen change. `roughness` gives the imperfections of
        the rig for each specimen's seed.
        """
        disc = disc or Disc()
        traits = Traits(stroke_control=stroke_control, roughness=roughness(seed))
        self.frame = PhysicalFrame(disc, traits, physics, RATE, seed) if physics else Frame(disc, traits, RATE, seed)
        self._seed = seed
        self._report = report
        self._roughness = roughness
        self.tally = Tally()
        self._selector = selectors.DefaultSelector()
        self.links: dict[str, Link] = {}
        self._wired_inputs = [number for name, number in INPUTS.items() if two_lvdts or name != "horizontal_2"]
        self.forced: dict[int, float] = {}
        """This maps an input's number to fixed volts that replace its signal, as if its sensor had failed."""
        self.dropped_at: float | None = None
        """The hydraulics last dropped at this reading of `time.monotonic`."""
        self.lock = threading.RLock()
        """Hold this lock to change the rig from another thread."""
        self._install(assumptions or Assumptions())
        self._started = time.monotonic()

    @abstractmethod
    def _install(self, assumptions: Assumptions) -> None:
        """Create the instruments and their links."""

    @abstractmethod
    def _devices(self) -> dict[str, str]:
        """Return the station file's settings for the loader, the DAQ and the interlock."""

    @abstractmethod
    def _render_command(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the next `count` samples of the command in volts, and of Sync as a share of a logic high."""

    @abstractmethod
    def _sample_inputs(self, volts: np.ndarray) -> None:
        """Give the instruments these samples of the eight inputs, and let their time pass."""

    @abstractmethod
    def _is_acquiring(self) -> bool:
        """Return whether the DAQ is sampling."""

    @abstractmethod
    def _holds_relay(self) -> bool:
        """Return whether the interlock holds the enable relay closed."""

    def station_text(self) -> str:
        """Return the text of a station file that connects to this rig."""
        second_lvdt = ""
        if INPUTS["horizontal_2"] in self._wired_inputs:
            second_lvdt = "\n  horizontal_2: {input: 5, scale: 0.25 mm/V}"
        if self.frame.traits.stroke_control:
            control = {"control": "stroke", "command": "1 mm/V", "limit": "9.5 kN"}
        else:
            control = {"control": "load", "command": "1000 N/V", "limit": "8 kN"}
        return _STATION.format(name=self.name, second_lvdt=second_lvdt, **self._devices(), **control)

    def serve(self, until: threading.Event) -> None:
        """Simulate the rig and answer its links until the event is set. Then close the links."""
        try:
            while not until.is_set():
                ready = []
                if self.links:
                    with contextlib.suppress(OSError):  # Windows raises it if another thread closes a link meanwhile.
                        ready = self._selector.select(_STEP_SECONDS)
                else:
                    until.wait(_STEP_SECONDS)  # On Windows, a selector cannot wait without any socket.
                with self._up_to_date():
                    for key, _ in ready:
                        handle_socket = key.data
                        handle_socket(key.fileobj)
        finally:
            for link in self.links.values():
                link.close()
            self._selector.close()

    @contextlib.contextmanager
    def _up_to_date(self) -> Iterator[None]:
        """Lock the rig and simulate it up to the present. Wrap every request to an instrument in this.

        Afterwards, the rig responds to what the request did: it may have started the DAQ or moved the relay.
        """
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
        """Serve the rig in a background thread for the length of a `with` block."""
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
        """Simulate the frame and the instruments up to the present time."""
        target_sample = int((time.monotonic() - self._started) * RATE * (1 + _CLOCK_ERROR))
        while self.frame.sample < target_sample:
            count = min(target_sample - self.frame.sample, _MAX_STEP_SAMPLES)
            command, sync = self._render_command(count)
            volts = np.zeros((_INPUT_COUNT, count))
            volts[self._wired_inputs] = self.frame.run(command, sync, self._wired_inputs)
            for number, level in self.forced.items():
                volts[number] = level
            self.tally.feel(self.frame.carried)
            self._sample_inputs(volts)
            self._follow_relay()
            for link in self.links.values():
                link.flush()

    def _follow_relay(self) -> None:
        """Switch the hydraulic pressure to match the relay, and report any change."""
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
        """Replace a broken specimen. If the specimen is whole but has been tested, repair any mishap."""
        if self.frame.specimen.broken:
            self._seed += 1
            self.tally = Tally()
            self.frame.mount(self.frame.specimen.disc, self._seed, self._roughness(self._seed))
            self._report(f"A new specimen is in place, of seed {self._seed}.")
        elif self.frame.traits.roughness.mishap and self.frame.specimen.damage > _TESTED_DAMAGE:
            self.frame.mend()
            self._report("The rig has been put right.")
