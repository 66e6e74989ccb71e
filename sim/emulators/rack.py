"""The three emulated instruments, wired to the simulated frame and running in real time."""

import contextlib
import selectors
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from sim.emulators import di2108
from sim.emulators.link import HOST, Link
from sim.emulators.readings import Readings
from sim.emulators.t7 import T7
from sim.emulators.trueform import Trueform
from sim.frame import INPUTS, Frame, Traits
from sim.roughness import Roughness
from sim.specimen import Disc

RATE = 1000.0
_STEP_SECONDS = 0.005
_CLOCK_ERROR = -30e-6  # of the DAQ, against the PC
_ENABLE_LINE = 0
_LEAST_PULSE = 60.0  # newtons
_TESTED = 0.01  # of a life: more than a commissioning spends

_STATION = """\
# Emulated instruments on this PC. The ports change each time that they are started.
name: Emulated reference rig
simulated: true
control: {control}
loader: {{driver: keysight-33500, address: "TCPIP0::{host}::{loader}::SOCKET"}}
daq: {{driver: dataq-di2108, port: "socket://{host}:{daq}"}}
interlock: {{driver: labjack-t7, host: {host}, port: {interlock}, line: 0}}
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
    """The pulses that the specimen has felt, counted from its true load alone."""

    def __init__(self) -> None:
        self.peaks: list[float] = []
        self._valley, self._rising = 0.0, False

    def feel(self, load: np.ndarray) -> None:
        for value in load.tolist():
            if self._rising:
                self.peaks[-1] = max(self.peaks[-1], value)
                if value < self.peaks[-1] - _LEAST_PULSE:
                    self._valley, self._rising = value, False
            elif value > self._valley + _LEAST_PULSE:
                self.peaks.append(value)
                self._rising = True
            else:
                self._valley = min(value, self._valley + 0.5)  # it forgets, so that a slow ramp is no pulse


class Rack:
    """A broken specimen is replaced by that of the next seed, and a mishap put right, when the DAQ is next started."""

    def __init__(
        self,
        disc: Disc | None = None,
        seed: int = 0,
        readings: Readings | None = None,
        two_lvdts: bool = False,
        report: Callable[[str], None] = lambda _: None,
        stroke_control: bool = False,
        roughness: Callable[[int], Roughness] = lambda seed: Roughness(),
    ) -> None:
        readings = readings or Readings()
        self.frame = Frame(disc or Disc(), Traits(stroke_control=stroke_control, roughness=roughness(seed)), RATE, seed)
        self._seed, self._report, self._roughness = seed, report, roughness
        self.tally = Tally()
        self.generator, self.daq, self.t7 = Trueform(readings), di2108.Di2108(readings), T7(readings)
        self._selector = selectors.DefaultSelector()
        self.links = {
            "loader": Link(self.generator, self._selector),
            "daq": Link(self.daq, self._selector, exclusive=True),
            "interlock": Link(self.t7, self._selector),
        }
        self._wired = [number for name, number in INPUTS.items() if two_lvdts or name != "horizontal_2"]
        self.forced: dict[int, float] = {}
        """Volts that replace those of an input, as a failed sensor would."""
        self.dropped_at: float | None = None
        self.lock = threading.RLock()
        """Hold it to meddle from another thread."""
        self._started = time.monotonic()

    def station_text(self) -> str:
        second = "\n  horizontal_2: {input: 5, scale: 0.25 mm/V}" if INPUTS["horizontal_2"] in self._wired else ""
        control, command, limit = (
            ("stroke", "1 mm/V", "9.5 kN") if self.frame.traits.stroke_control else ("load", "1000 N/V", "8 kN")
        )
        ports = {name: link.port for name, link in self.links.items()}
        return _STATION.format(host=HOST, second=second, control=control, command=command, limit=limit, **ports)

    def serve(self, until: threading.Event) -> None:
        try:
            while not until.is_set():
                ready = self._selector.select(_STEP_SECONDS)
                with self.lock:
                    self.catch_up()
                    was_scanning = self.daq.scanning
                    for key, _ in ready:
                        key.data(key.fileobj)
                    if self.daq.scanning and not was_scanning:
                        self._change_specimen()
                    self._follow_relay()
        finally:
            for link in self.links.values():
                link.close()
            self._selector.close()

    @contextlib.contextmanager
    def running(self) -> Iterator["Rack"]:
        done = threading.Event()
        thread = threading.Thread(target=self.serve, args=(done,), name="emulators", daemon=True)
        thread.start()
        try:
            yield self
        finally:
            done.set()
            thread.join()

    def catch_up(self) -> None:
        due = int((time.monotonic() - self._started) * RATE * (1 + _CLOCK_ERROR))
        while (count := min(due - self.frame.sample, 20)) > 0:
            volts = np.zeros((8, count))
            volts[self._wired] = self.frame.run(*self.generator.render(count, RATE), self._wired)
            for number, level in self.forced.items():
                volts[number] = level
            self.tally.feel(self.frame.carried)
            link = self.links["daq"]
            if self.daq.scanning:
                link.stream(self.daq.overflow() if link.backlog > di2108.BUFFER_BYTES else self.daq.sample(volts, RATE))
            self.t7.pass_time(count / RATE)
            self._follow_relay()
            for link in self.links.values():
                link.flush()

    def _follow_relay(self) -> None:
        enabled = self.t7.drives_high(_ENABLE_LINE)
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
