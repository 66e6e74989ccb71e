"""Simulates a servo-hydraulic load frame with its specimen, temperature chamber and sensors.

`Frame.run` takes a block of command samples in volts, and returns the volts that the acquisition would measure. The
chain is: command, setpoint, servo, specimen, sensors, faults and interference, and a noisy 16-bit converter.

The roughness is the set of the rig's imperfections, such as hum. A mishap is a failure that must end the test.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from sim import mishaps
from sim.crushed import CrushedSpecimen
from sim.interference import interfere
from sim.roughness import Roughness
from sim.servo import Servo
from sim.snapshot import Snapshot
from sim.specimen import Disc, Specimen

FULL_SCALE = 10.0  # The command and every input have a range of plus and minus this many volts.
_HALF_RANGE_COUNTS = 32768  # A 16-bit converter has this many steps on each side of zero.
COUNTS_PER_VOLT = _HALF_RANGE_COUNTS / FULL_SCALE
SYNC_VOLTS = 3.3  # the high level of the Sync signal, which marks the start of each cycle
INPUTS = {
    "load": 0,
    "horizontal": 1,
    "vertical": 2,
    "command": 3,
    "sync": 4,
    "horizontal_2": 5,
    "temperature": 6,
}
"""The number of the acquisition input to which each signal is wired."""
_INPUT_NAMES = {number: name for name, number in INPUTS.items()}

NEWTONS_PER_VOLT = 1000.0
STROKE_MM_PER_VOLT = 1.0
HORIZONTAL_MM_PER_VOLT = 0.25
VERTICAL_MM_PER_VOLT = 0.5
DEGREES_PER_VOLT = 10.0
_LARGE_LOAD_FACTOR = 5  # a large frame has this many times the load for each volt
_LARGE_STROKE_FACTOR = 3  # a large frame has this many times the stroke for each volt

_SEATED_VOLTS = {"horizontal": -6.0, "horizontal_2": -5.5, "vertical": -7.0}  # the LVDTs' readings when undeformed
_FIRST_LVDT_SHARE = 0.52  # Two horizontal gauges do not move quite alike. The first shows this share of their sum.
_THROWN_VOLTS = 11.0  # an LVDT that the fracture throws off reads beyond the input's range
_CONVERTER_NOISE = 1.2 / COUNTS_PER_VOLT  # volts RMS, which is 1.2 counts
# Picking among the normal quantiles with 16 random bits is several times quicker than drawing normal numbers.
_QUANTILES = ndtri((np.arange(65536) + 0.5) / 65536)
_PICKS_PER_WORD = 4  # the random generator gives words of 64 bits

_SPRING_BACK_SECONDS = 0.1  # the time constant with which a ram withdraws when the pressure is released
_DROOP_PER_NEWTON = 3e-6  # The gain falls by this much for each newton, as a valve is less effective at a high load.
_WARMING_GAIN = 0.015  # the gain creeps up by this much as the oil warms
_WARMING_SECONDS = 1800.0  # half of that rise takes this long
_GAIN_STEP = 200  # The gain drifts slowly, so it is updated only once in this many samples.
_CHAMBER_SECONDS = 120.0  # the time constant with which the chamber reaches its setpoint


@dataclass(frozen=True)
class Traits:
    """The settings of a simulated frame. Temperatures are in degrees Celsius."""

    gain: float = 0.97
    """The applied load divided by the commanded load, at a low load and with cold oil."""
    lag: float = 0.002
    """The time constant of the servo, in seconds."""
    chamber_start: float = 23.9
    chamber_setpoint: float = 23.9
    stroke_control: bool = False
    """Whether the command is a stroke. Otherwise it is a load."""
    roughness: Roughness = field(default_factory=Roughness)
    large: bool = False
    """Whether the frame has five times the load and three times the stroke."""


class Frame:
    """A simulated frame. The same commands give the same volts, however they are cut into blocks.

    In its methods, `first` is the number of a block's first sample, and `names` has the signal of each row of volts.
    """

    def __init__(self, disc: Disc, traits: Traits, rate: float, seed: int) -> None:
        self.traits = traits
        self.rate = rate
        self._seed = seed
        self._load_factor = _LARGE_LOAD_FACTOR if traits.large else 1
        self._stroke_factor = _LARGE_STROKE_FACTOR if traits.large else 1
        if traits.stroke_control:
            self._command_scale = STROKE_MM_PER_VOLT * self._stroke_factor
        else:
            self._command_scale = NEWTONS_PER_VOLT * self._load_factor
        self._noise_generator = np.random.default_rng([seed, 1])
        self.sample = 0
        """The number of samples that have been simulated."""
        self.pressure = False
        """Whether the hydraulic pressure is on."""
        self.carried = np.zeros(0)
        """The true load at each sample of the last block."""
        self.mount(disc, seed, traits.roughness)

    def mount(self, disc: Disc, seed: int, roughness: Roughness) -> None:
        """Put a new specimen into the frame, and seat the LVDTs on it."""
        self.traits = replace(self.traits, roughness=roughness)
        self._place_specimen(disc, np.random.default_rng([seed, 0]), roughness)
        # Two gauges across the diameter share the opening. On the faces, each sees all of it.
        total_share = 2.0 if disc.has_gauges_on_faces else 1.0
        self._gauge_shares = (total_share * _FIRST_LVDT_SHARE, total_share * (1 - _FIRST_LVDT_SHARE))
        self._noise_volts = (np.hypot(_CONVERTER_NOISE, roughness.noise) * _QUANTILES).astype(np.float32)
        self._noise_volts.flags.writeable = False  # so that a snapshot does not copy it
        self.seats = dict(_SEATED_VOLTS)
        """The volts that each LVDT reads without deformation. Replace it to reseat an LVDT."""
        if roughness.mishap == mishaps.OUT_OF_TRAVEL:
            self.seats["horizontal"] = mishaps.seat_near_the_end(FULL_SCALE, HORIZONTAL_MM_PER_VOLT)
        self.mishap_sample: int | None = None
        """The sample at which the mishap began, or None if it has not begun."""
        self._volts_at_mishap = 0.0
        self._pressure_on_until = 0

    def _place_specimen(self, disc: Disc, random: np.random.Generator, roughness: Roughness) -> None:
        """Create the models of the specimen and of the servo. A subclass may use other models."""
        self.specimen: CrushedSpecimen | Specimen
        if self.traits.stroke_control:
            self.specimen = CrushedSpecimen(disc, random)
        else:
            self.specimen = Specimen(disc, self.rate, random, roughness)
        self._servo = Servo(self.rate, self.traits.lag, roughness.servo)

    def checkpoint(self) -> dict[str, Any]:
        """Return what `restore_checkpoint` needs to bring back the same specimen."""
        return {"damage": self.specimen.damage, "highest_load": self.specimen.highest_load}

    def restore_checkpoint(self, checkpoint: Mapping[str, Any], rested_seconds: float) -> None:
        """Restore the specimen of an interrupted run. This frame's specimens do not heal in a rest."""
        self.specimen.damage = checkpoint["damage"]
        self.specimen.highest_load = checkpoint["highest_load"]
        self.mend()

    def mend(self) -> None:
        """Repair the mishap, as a technician would before the test is resumed."""
        repaired = replace(self.traits.roughness, mishap=None)
        self.traits = replace(self.traits, roughness=repaired)
        self.seats = dict(_SEATED_VOLTS)
        self.mishap_sample = None

    def run(self, command: np.ndarray, sync: np.ndarray, inputs: Sequence[int]) -> np.ndarray:
        """Simulate the next block of samples, and return a row of volts for each of the numbered `inputs`."""
        roughness = self.traits.roughness
        names = [_INPUT_NAMES.get(number, "") for number in inputs]
        if roughness.mishap and self.mishap_sample is None:
            self._look_ahead_for_mishap(command, sync, names)
        first = self.sample
        volts = self._read(command, sync, names)
        if roughness.mishap and self.mishap_sample is not None:
            age = self._seconds_since(self.mishap_sample, first)
            mishaps.disturb_readings(roughness.mishap, volts, names, age, self._volts_at_mishap)
        if roughness.hum or roughness.drift or roughness.load_offset or roughness.spikes_per_minute:
            interfere(volts, names, roughness, self._seed, self.rate, first)
        self._add_noise(volts, names)
        _quantise(volts)
        return volts

    def _add_noise(self, volts: np.ndarray, names: list[str]) -> None:
        """Add white noise to the row of each sensor, in place."""
        noisy_rows = [row for row, name in zip(volts, names, strict=True) if name not in ("command", "sync")]
        # Each sample takes whole random words, so that the noise does not depend on how blocks are cut.
        words_per_sample = math.ceil(len(noisy_rows) / _PICKS_PER_WORD)
        words = self._noise_generator.bit_generator.random_raw((volts.shape[1], words_per_sample))
        picks = words.view("<u2")
        for number, row in enumerate(noisy_rows):
            row += self._noise_volts.take(picks[:, number], mode="clip")

    def _look_ahead_for_mishap(self, command: np.ndarray, sync: np.ndarray, names: list[str]) -> None:
        """Simulate the block and undo it, to find the sample at which the damage reaches that of the mishap."""
        snapshot = Snapshot(self)
        volts = self._read(command, sync, names)
        damages = self.specimen.damages
        snapshot.restore()
        if damages[-1] >= self.traits.roughness.mishap_at:
            index = int(np.searchsorted(damages, self.traits.roughness.mishap_at))
            self.mishap_sample = self.sample + index
            lvdt_row = names.index(mishaps.affected_lvdt(names))
            self._volts_at_mishap = float(volts[lvdt_row, index])

    def _seconds_since(self, sample: int, first: int) -> np.ndarray:
        """Return the time since `sample`, for each sample of the current block."""
        return np.arange(first - sample, self.sample - sample) / self.rate

    def _read(self, command: np.ndarray, sync: np.ndarray, names: list[str]) -> np.ndarray:
        """Advance the mechanics by one block, and return the sensors' volts without electrical faults or noise."""
        first = self.sample
        self.sample += len(command)
        self.carried, horizontal, vertical = self.specimen.respond(self._move_ram(command, first))
        at_lvdts = self._movement_at_lvdts(horizontal, vertical, first)
        openings = (at_lvdts["horizontal"], horizontal)  # the second horizontal gauge never slips
        volts = self._to_volts(names, first, command, sync, self.carried, openings, at_lvdts["vertical"])
        thrown_lvdt = self.traits.roughness.fracture.throws
        if thrown_lvdt in names and not self.traits.stroke_control:
            volts[names.index(thrown_lvdt), self.specimen.damages >= 1] = _THROWN_VOLTS
        return volts

    def _to_volts(
        self,
        names: list[str],
        first: int,
        command: np.ndarray,
        sync: np.ndarray,
        load: np.ndarray,
        openings: tuple[np.ndarray, np.ndarray],
        vertical: np.ndarray,
    ) -> np.ndarray:
        """Convert the signals to volts. `openings` has the horizontal deformation at each of the two gauges."""
        first_share, second_share = self._gauge_shares if "horizontal_2" in names else (1.0, 0.0)
        # Each source is a signal, and its volts per unit.
        sources = {
            "load": (load, 1 / (NEWTONS_PER_VOLT * self._load_factor)),
            "horizontal": (openings[0], first_share / HORIZONTAL_MM_PER_VOLT),
            "horizontal_2": (openings[1], second_share / HORIZONTAL_MM_PER_VOLT),
            "vertical": (vertical, 1 / (VERTICAL_MM_PER_VOLT * self._stroke_factor)),
            "command": (command, 1.0),
            "sync": (sync, SYNC_VOLTS),
        }
        if "temperature" in names:
            temperature = self._chamber_temperature(self._seconds_since(0, first))
            sources["temperature"] = (temperature, 1 / DEGREES_PER_VOLT)
        unwired = (command, 0.0)  # any signal times zero
        volts = np.empty((len(names), len(command)), np.float32)
        for row, name in zip(volts, names, strict=True):
            signal, volts_per_unit = sources.get(name, unwired)
            np.multiply(signal, volts_per_unit, out=row, casting="same_kind")
            if name in self.seats:
                row += self.seats[name]
        return volts

    def _movement_at_lvdts(self, horizontal: np.ndarray, vertical: np.ndarray, first: int) -> dict[str, np.ndarray]:
        """Return each deformation as its LVDT measures it, with slips and with the withdrawal of the ram."""
        roughness = self.traits.roughness
        movement = {"horizontal": horizontal, "vertical": vertical}
        for life_share, name, slip in roughness.slips:
            if self.specimen.damage >= life_share:
                movement[name] = movement[name] + np.where(self.specimen.damages >= life_share, slip, 0.0)
        if self.pressure:
            self._pressure_on_until = self.sample
        elif roughness.fracture.springs_back:
            seconds_off = self._seconds_since(self._pressure_on_until, first)
            movement["vertical"] = movement["vertical"] * np.exp(-seconds_off / _SPRING_BACK_SECONDS)
        return movement

    def _move_ram(self, command: np.ndarray, first: int) -> np.ndarray:
        """Return the load in N, or in stroke control the stroke in mm, that the ram applies for this command."""
        roughness = self.traits.roughness
        scale = self._command_scale if self.pressure else 0.0
        setpoint = np.maximum(command, 0) * scale  # the strips only press: the frame cannot pull on the specimen
        stiction = 0.0
        if not self.traits.stroke_control:
            setpoint *= self._gain(first, len(command)) - _DROOP_PER_NEWTON * setpoint
            if roughness.servo and self.pressure:
                stiction = roughness.servo.stiction
        if roughness.mishap and self.mishap_sample is not None:
            setpoint = mishaps.disturb_setpoint(
                roughness.mishap, setpoint, self._seconds_since(self.mishap_sample, first)
            )
        return self._servo.follow(setpoint, stiction)

    def _gain(self, first: int, count: int) -> np.ndarray:
        """Return the gain at each of `count` samples. It rises in small steps as the oil warms."""
        first_step, offset = divmod(first, _GAIN_STEP)
        step_count = (offset + count) // _GAIN_STEP + 1
        seconds = np.arange(first_step, first_step + step_count) * _GAIN_STEP / self.rate
        gains = self.traits.gain + _WARMING_GAIN * seconds / (seconds + _WARMING_SECONDS)
        return np.repeat(gains, _GAIN_STEP)[offset : offset + count]

    def _chamber_temperature(self, seconds: np.ndarray) -> np.ndarray:
        setpoint = self.traits.chamber_setpoint
        initial_error = self.traits.chamber_start - setpoint
        return np.asarray(setpoint + initial_error * np.exp(-seconds / _CHAMBER_SECONDS))


def _quantise(volts: np.ndarray) -> None:
    """Round to the converter's steps, and clip to its range, in place."""
    volts *= COUNTS_PER_VOLT
    np.rint(volts, out=volts)
    volts.clip(-_HALF_RANGE_COUNTS, _HALF_RANGE_COUNTS - 1, out=volts)
    volts *= 1 / COUNTS_PER_VOLT
