"""A frame whose servo loop is closed through the specimen: command volts in, sensor volts out."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sim.frame import Frame, Traits
from sim.physical.fatigue_disc import FatigueDisc
from sim.physical.ram import Ram
from sim.physical.ramp_disc import RampDisc
from sim.physical.sensors import HorizontalGauge, load_reading
from sim.physical.traits import Physics
from sim.roughness import Roughness
from sim.specimen import Disc

_LEAST_STEP_RATE = 1000.0  # The simulation takes at least this many steps a second, to follow the valve's short lags.
_MAINS_HERTZ = 50.0
_BLOW_HERTZ = 100.0  # the frequency whose stiffness turns a blow's load into the ram's movement


class PhysicalFrame(Frame):
    """The simulated frame. Of the imperfections in a `Roughness`, it has only what the wires pick up."""

    specimen: FatigueDisc | RampDisc  # type: ignore[assignment]

    def __init__(self, disc: Disc, traits: Traits, physics: Physics, rate: float, seed: int) -> None:
        self.physics = physics
        self._steps_per_sample = math.ceil(_LEAST_STEP_RATE / rate)
        self._step_seconds = 1 / (rate * self._steps_per_sample)
        self._earlier_seconds = 0.0
        super().__init__(disc, traits, rate, seed)

    def _place_specimen(self, disc: Disc, random: np.random.Generator, roughness: Roughness) -> None:
        machine = self.physics.machine
        material = self.physics.material
        frame_compliance = machine.frame_deflection / 1000
        if self.traits.stroke_control:
            self.specimen = RampDisc(disc, material, frame_compliance, random)
            self._ram = Ram(machine, 1.0, self._step_seconds)
            self._blow_travel = 0.0
        else:
            celsius = self.traits.chamber_setpoint
            self.specimen = FatigueDisc(disc, material, celsius, frame_compliance, self._step_seconds, random)
            self._ram = Ram(machine, self.specimen.stiffness(machine.bandwidth), self._step_seconds)
            self._blow_travel = self.physics.faults.blow / self.specimen.stiffness(_BLOW_HERTZ)
        self._gauge = HorizontalGauge(self.physics.faults)
        self._is_parked = machine.gap > 0
        self._load = 0.0
        self._sync_was_high = False
        self._blow_began = -math.inf

    def checkpoint(self) -> dict[str, Any]:
        if isinstance(self.specimen, RampDisc):
            return {}  # a ramp cannot be resumed
        return self.specimen.checkpoint() | {"seconds": self._earlier_seconds + self.sample / self.rate}

    def restore_checkpoint(self, checkpoint: Mapping[str, Any], rested_seconds: float) -> None:
        assert isinstance(self.specimen, FatigueDisc)
        self.specimen.restore(dict(checkpoint), rested_seconds)
        self._earlier_seconds = checkpoint["seconds"]
        self._ram.position = self.specimen.travel_at(self.physics.machine.ram_weight)
        self._is_parked = False

    def _read(self, command: np.ndarray, sync: np.ndarray, names: list[str]) -> np.ndarray:
        first = self.sample
        self.sample += len(command)
        faults = self.physics.faults
        fault_age = self._earlier_seconds + np.arange(first, self.sample) / self.rate - faults.start
        setpoints = self._setpoints(command, fault_age)
        self.carried, opening, vertical = self._follow(setpoints, self._blows(sync, fault_age))
        opening = self._gauge.read(opening, fault_age)
        load = load_reading(self.carried, faults, fault_age)
        volts = self._to_volts(names, first, command, sync, load, (opening, opening), vertical)
        if "horizontal" in names:
            self._miswire(volts, names, fault_age >= 0)
        return volts

    def _setpoints(self, command: np.ndarray, fault_age: np.ndarray) -> np.ndarray:
        faults = self.physics.faults
        sound = command * self._command_scale
        faulty = sound * faults.span
        if faults.command_hum:
            faulty += faults.command_hum * np.sin(2 * np.pi * _MAINS_HERTZ * fault_age)
        return np.where(fault_age >= 0, faulty, sound)

    def _blows(self, sync: np.ndarray, fault_age: np.ndarray) -> list[float]:
        """Return how far a blow moves the strip at each sample. Sync falls at the top of each pulse."""
        if not self._blow_travel:
            return [0.0] * len(sync)
        travels = []
        for level, age in zip(sync.tolist(), fault_age.tolist(), strict=True):
            is_high = level > 0.5
            if self._sync_was_high and not is_high and age >= 0:
                self._blow_began = age
            self._sync_was_high = is_high
            phase = (age - self._blow_began) / self.physics.faults.blow_time
            travels.append(self._blow_travel * math.sin(math.pi * phase) if phase < 1 else 0.0)
        return travels

    def _follow(self, setpoints: np.ndarray, blows: list[float]) -> np.ndarray:
        """Return the true load, opening and vertical deformation, a row each."""
        ram = self._ram
        specimen = self.specimen
        in_stroke_control = self.traits.stroke_control
        machine = self.physics.machine
        load = self._load
        states = []
        if self.pressure:
            self._is_parked = False
        for setpoint, blow in zip(setpoints.tolist(), blows, strict=True):
            for _ in range(self._steps_per_sample):
                if self.pressure:
                    ram.drive(setpoint - (ram.position + machine.gap if in_stroke_control else load))
                elif not self._is_parked:
                    ram.settle(specimen.travel_at(machine.ram_weight))
                load = specimen.press(ram.position + blow)
            states.append((load, specimen.horizontal, specimen.vertical(ram.position + blow, load)))
        self._load = load
        return np.array(states).T

    def _miswire(self, volts: np.ndarray, names: list[str], is_faulty: np.ndarray) -> None:
        faults = self.physics.faults
        horizontal = names.index("horizontal")
        vertical = names.index("vertical")
        if faults.cross_talk:
            volts[horizontal] += faults.cross_talk * volts[names.index("load")] * is_faulty
        if faults.swapped_gauges:
            swapped = volts[[vertical, horizontal]]
            volts[[horizontal, vertical]] = np.where(is_faulty, swapped, volts[[horizontal, vertical]])
