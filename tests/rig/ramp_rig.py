"""A ram, an elastic frame and a specimen with a given load curve, in place of the simulator's own specimen."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import configs
from rig.engine.job import Job, ready_engine
from rig.program.reading import parse_program
from rig.station import parse_station
from rig.store.reader import Run
from sim.roughness import Roughness

STATION = (configs.FOLDER / "stations" / "simulator-methods-stroke.yaml").read_text("utf-8")
NOISY = Roughness(
    hum={"load": 0.005, "vertical": 0.004, "horizontal": 0.004, "command": 0.001}, noise=0.002, spikes_per_minute=60
)
"""On the load, that is 25 N of hum and 10 N of noise."""
_MM = np.linspace(0, 30, 30_001)
_UNLOADING_STIFFNESS = 100_000.0  # N/mm
_SINKING = 0.002  # mm a sample, with the pressure off


def hump(peak, at, toe=1.5):
    return lambda mm: peak * (mm / at * np.exp(1 - mm / at)) ** toe


def through(*points):
    """Rounded between the points, which are mm and N, so that each of them is a peak or a valley."""
    strokes, loads = np.array(points, float).T

    def curve(mm):
        position = np.interp(mm, strokes, np.arange(len(points)))
        eased = np.floor(position) + np.sin(np.pi / 2 * (position % 1)) ** 2
        return np.interp(eased, np.arange(len(points)), loads)

    return curve


def snap(peak, at, left=0.0):
    return lambda mm: np.where(mm <= at, peak * mm / at, left)


@dataclass
class Bench:
    """The vertical LVDT sits between the platens. Each fault begins when the command passes `faulty_from` mm."""

    curve: Callable
    frame_stiffness: float = 100_000.0
    gap: float = 0.0
    ram_weight: float = 0.0
    clip: float = np.inf
    fault: str = ""
    faulty_from: float = -1.0

    def mount(self, frame):
        self._frame = frame
        self._loads = self.curve(_MM)
        # Where the load falls faster than the frame can follow, the frame springs forward.
        self._travels = np.maximum.accumulate(_MM + self._loads / self.frame_stiffness) + 1e-9 * _MM
        self._furthest = self._ram = self._frozen = 0.0
        self._since_fault = 0
        self._is_parked = self.gap > 0
        self.highest_load = self.damage = 0.0
        self.disc = frame.specimen.disc
        frame.specimen = self

    def _ram_positions(self, command, faulty):
        seconds = (self._since_fault + np.cumsum(faulty)) / self._frame.rate
        self._since_fault += int(faulty.sum())
        if not self._frame.pressure:
            if self._is_parked or not self.ram_weight:
                return np.zeros(len(command))
            carries = self._travels[np.argmax((self._loads >= self.ram_weight) & (self._travels >= self._furthest))]
            resting = self.gap + (carries or self._travels[-1])
            return np.minimum(self._ram + _SINKING * np.arange(len(command)), resting)
        self._is_parked = False
        wrong = {
            "dead pump": self.faulty_from - np.minimum(0.5 * seconds, self.faulty_from),
            "stalled ram": np.full(len(command), self.faulty_from),
            "runaway": command + 5 * seconds,
            # 3 mm/V is taken as 5 kN/V.
            "load control": np.interp(command * 5000 / 3, self._loads[:1500], self._travels[:1500]),
        }
        return np.where(faulty, wrong.get(self.fault, command), command)

    def respond(self, command):
        faulty = (np.maximum.accumulate(command) > self.faulty_from) | (self._since_fault > 0)
        ram = self._ram_positions(command, faulty)
        furthest = np.maximum.accumulate(np.maximum(ram - self.gap, self._furthest))
        reached = np.interp(furthest, self._travels, self._loads)
        unloading = 1 / (1 / _UNLOADING_STIFFNESS + 1 / self.frame_stiffness)
        load = np.maximum(reached - unloading * (furthest - ram + self.gap), 0)
        crushed = furthest - reached / self.frame_stiffness
        first_fall = _MM[np.argmax(self._loads < 0.9 * np.maximum.accumulate(self._loads) - 1000)]
        opening = 0.08 * crushed + 0.3 * np.clip((crushed - first_fall + 0.002) / 0.002, 0, 1)
        vertical = ram - load / self.frame_stiffness
        self._ram = ram[-1]
        self._furthest = furthest[-1]
        self.highest_load = max(self.highest_load, load.max())
        if self.fault == "dead LVDT":
            self._frozen = vertical[~faulty][-1] if not faulty.all() else self._frozen
            vertical = np.where(faulty, self._frozen, vertical)
        if self.fault == "dead load cell":
            load = np.where(faulty, 0, load)
        return np.minimum(load, self.clip), opening, vertical


def run_ramp(path, bench, method="astm-d6931", horizontal=False, extra="", seed=1, noise=NOISY, station=STATION):
    """Return the run, and the bench as the run has left it."""
    size = "height: 62 mm, diameter: 150 mm" if method == "astm-d8225" else "height: 63.5 mm, diameter: 101.6 mm"
    plan = parse_program(f"method: {method}\nspecimen: {{{size}}}\npreload_hold: 0.4 s\n{extra}", "test.yaml", Path())
    if horizontal:
        station = station.replace("  vertical:", "  horizontal: {input: 1, scale: 0.25 mm/V}\n  vertical:")
        station = station.replace("limits: {", "limits: {horizontal: 3 mm, ")
    with ready_engine(Job(path, plan, parse_station(station, "bench.yaml"), seed, None)) as engine:
        frame = engine.instruments.daq.frame
        frame.mount(frame.specimen.disc, seed, noise)
        bench.mount(frame)
        engine.run()
    return Run(path), frame.specimen
