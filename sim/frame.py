"""A servo-hydraulic frame, its chamber and its sensors: command volts in, sensor volts out."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from sim.crushed import CrushedSpecimen
from sim.specimen import Disc, Specimen

FULL_SCALE = 10.0
COUNTS_PER_VOLT = 32768 / FULL_SCALE
SYNC_VOLTS = 3.3
INPUTS = {
    "load": 0,
    "horizontal": 1,
    "vertical": 2,
    "command": 3,
    "sync": 4,
    "horizontal_2": 5,
    "temperature": 6,
}
NEWTONS_PER_VOLT, STROKE_MM_PER_VOLT = 1000.0, 1.0
HORIZONTAL_MM_PER_VOLT, VERTICAL_MM_PER_VOLT = 0.25, 0.5
DEGREES_PER_VOLT = 10.0
_SEATED_VOLTS = {"horizontal": -6.0, "horizontal_2": -5.5, "vertical": -7.0}
_FIRST_LVDT_SHARE = 0.52
# In counts. Picking among the normal quantiles is several times quicker than drawing normal numbers.
_NOISE = (1.2 * ndtri((np.arange(65536) + 0.5) / 65536)).astype(np.float32)
_DROOP_PER_NEWTON = 3e-6  # the valve passes relatively less at high load
_WARMING, _WARMING_SECONDS = 0.015, 1800.0  # the gain creeps up as the oil warms
_GAIN_STEP = 200  # samples
_CHAMBER_SECONDS = 120.0


@dataclass(frozen=True)
class Traits:
    gain: float = 0.97
    lag: float = 0.002
    """Seconds."""
    chamber_start: float = 23.9
    chamber_setpoint: float = 23.9
    """Degrees Celsius."""
    stroke_control: bool = False


class Frame:
    """The same commands give the same volts, however they are cut into blocks."""

    def __init__(self, disc: Disc, traits: Traits, rate: float, seed: int) -> None:
        self.traits, self.rate = traits, rate
        self.mount(disc, seed)
        self._noise = np.random.default_rng([seed, 1])
        self._servo = np.zeros(1)
        self.sample = 0
        self.pressure = False
        self.carried = np.zeros(0)
        """The true load during the last block."""

    def mount(self, disc: Disc, seed: int) -> None:
        random = np.random.default_rng([seed, 0])
        self.specimen = (
            CrushedSpecimen(disc, random) if self.traits.stroke_control else Specimen(disc, self.rate, random)
        )

    def snapshot(self) -> tuple["Frame", dict]:
        twin = copy.copy(self)
        twin.specimen = copy.copy(self.specimen)
        return twin, dict(self._noise.bit_generator.state)

    def restore(self, snapshot: tuple["Frame", dict]) -> None:
        vars(self).update(vars(snapshot[0]))
        self._noise.bit_generator.state = snapshot[1]

    def run(self, command: np.ndarray, sync: np.ndarray, inputs: Sequence[int]) -> np.ndarray:
        """Volts at each of the wired `inputs`, a row each."""
        first, self.sample = self.sample, self.sample + len(command)
        self.carried, horizontal, vertical = self.specimen.respond(self._push(command, first))
        share = _FIRST_LVDT_SHARE if INPUTS["horizontal_2"] in inputs else 1.0
        sensors = {
            INPUTS["load"]: (self.carried, 1 / NEWTONS_PER_VOLT, 0.0),
            INPUTS["horizontal"]: (horizontal, share / HORIZONTAL_MM_PER_VOLT, _SEATED_VOLTS["horizontal"]),
            INPUTS["horizontal_2"]: (
                horizontal,
                (1 - share) / HORIZONTAL_MM_PER_VOLT,
                _SEATED_VOLTS["horizontal_2"],
            ),
            INPUTS["vertical"]: (vertical, 1 / VERTICAL_MM_PER_VOLT, _SEATED_VOLTS["vertical"]),
        }
        if INPUTS["temperature"] in inputs:
            sensors[INPUTS["temperature"]] = (
                self._chamber(np.arange(first, self.sample) / self.rate),
                1 / DEGREES_PER_VOLT,
                0.0,
            )
        direct = {INPUTS["command"]: (command, 1.0, 0.0), INPUTS["sync"]: (sync, SYNC_VOLTS, 0.0)}
        noisy = [number for number in inputs if number not in direct]
        words = -(-len(noisy) // 4)  # for each sample, so that the noise does not depend on how blocks are cut
        picks = self._noise.bit_generator.random_raw((len(command), words)).view("<u2")
        counts = np.empty((len(inputs), len(command)), np.float32)
        for row, number in zip(counts, inputs, strict=True):
            signal, scale, offset = (sensors | direct).get(number, (command, 0.0, 0.0))
            np.multiply(signal, scale * COUNTS_PER_VOLT, out=row, casting="same_kind")
            if number in noisy:
                row += _NOISE.take(picks[:, noisy.index(number)], mode="clip")
                row += offset * COUNTS_PER_VOLT
        np.rint(counts, out=counts).clip(-32768, 32767, out=counts)
        counts *= 1 / COUNTS_PER_VOLT
        return counts

    def _push(self, command: np.ndarray, first: int) -> np.ndarray:
        # The strips only press: the frame cannot pull on the specimen.
        if self.traits.stroke_control:
            wanted = np.maximum(command, 0) * (STROKE_MM_PER_VOLT * self.pressure)
        else:
            wanted = np.maximum(command, 0) * (NEWTONS_PER_VOLT * self.pressure)
            wanted *= self._gain(first, len(command)) - _DROOP_PER_NEWTON * wanted
        pole = math.exp(-1 / (self.rate * self.traits.lag))
        load, self._servo = lfilter([1 - pole], [1, -pole], wanted, zi=self._servo)
        return np.asarray(load)

    def _gain(self, first: int, count: int) -> np.ndarray:
        """It drifts so slowly that steps will do."""
        step, skipped = divmod(first, _GAIN_STEP)
        seconds = np.arange(step, step + (skipped + count) // _GAIN_STEP + 1) * _GAIN_STEP / self.rate
        gains = self.traits.gain + _WARMING * seconds / (seconds + _WARMING_SECONDS)
        return np.repeat(gains, _GAIN_STEP)[skipped : skipped + count]

    def _chamber(self, seconds: np.ndarray) -> np.ndarray:
        start, setpoint = self.traits.chamber_start, self.traits.chamber_setpoint
        return np.asarray(setpoint + (start - setpoint) * np.exp(-seconds / _CHAMBER_SECONDS))
