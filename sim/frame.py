"""A servo-hydraulic frame, its chamber and its sensors: command volts in, sensor volts out."""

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
_NAMES = {number: name for name, number in INPUTS.items()}
NEWTONS_PER_VOLT, STROKE_MM_PER_VOLT = 1000.0, 1.0
HORIZONTAL_MM_PER_VOLT, VERTICAL_MM_PER_VOLT = 0.25, 0.5
DEGREES_PER_VOLT = 10.0
_SEATED_VOLTS = {"horizontal": -6.0, "horizontal_2": -5.5, "vertical": -7.0}
_FIRST_LVDT_SHARE = 0.52
_CONVERTER_NOISE = 1.2 / COUNTS_PER_VOLT
# Picking among the normal quantiles is several times quicker than drawing normal numbers.
_QUANTILES = ndtri((np.arange(65536) + 0.5) / 65536)
_THROWN_VOLTS = 11.0
_SPRING_BACK_SECONDS = 0.1
DROOP_PER_NEWTON = 3e-6  # the valve passes relatively less at high load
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
    roughness: Roughness = field(default_factory=Roughness)
    large: bool = False
    """A frame with five times the load and three times the stroke."""


class Frame:
    """The same commands give the same volts, however they are cut into blocks."""

    def __init__(self, disc: Disc, traits: Traits, rate: float, seed: int) -> None:
        self.traits, self.rate, self._seed = traits, rate, seed
        self._force, self._reach = (5, 3) if traits.large else (1, 1)
        self._command_scale = (
            STROKE_MM_PER_VOLT * self._reach if traits.stroke_control else NEWTONS_PER_VOLT * self._force
        )
        self._noise = np.random.default_rng([seed, 1])
        self.sample = 0
        self.pressure = False
        self.carried = np.zeros(0)
        """The true load during the last block."""
        self.mount(disc, seed, traits.roughness)

    def mount(self, disc: Disc, seed: int, roughness: Roughness) -> None:
        random, self.traits = np.random.default_rng([seed, 0]), replace(self.traits, roughness=roughness)
        self._place_specimen(disc, random, roughness)
        # Two gauges across the diameter share the opening. On the faces, each sees all of it.
        together = 2.0 if disc.has_gauges_on_faces else 1.0
        self._gauge_shares = (together * _FIRST_LVDT_SHARE, together * (1 - _FIRST_LVDT_SHARE))
        self._noise_volts = (np.hypot(_CONVERTER_NOISE, roughness.noise) * _QUANTILES).astype(np.float32)
        self._noise_volts.flags.writeable = False
        self.seats = dict(_SEATED_VOLTS)
        """What each LVDT reads without deformation. Replace it to reseat one."""
        if roughness.mishap == mishaps.OUT_OF_TRAVEL:
            self.seats["horizontal"] = mishaps.seat_near_the_end(FULL_SCALE, HORIZONTAL_MM_PER_VOLT)
        self.struck_at: int | None = None
        """The sample at which the mishap strikes."""
        self._held = 0.0
        self._pressed_until = 0

    def _place_specimen(self, disc: Disc, random: np.random.Generator, roughness: Roughness) -> None:
        self.specimen = (
            CrushedSpecimen(disc, random)
            if self.traits.stroke_control
            else Specimen(disc, self.rate, random, roughness)
        )
        self._servo = Servo(self.rate, self.traits.lag, roughness.servo)

    def checkpoint(self) -> dict[str, Any]:
        """Return what `take_up` needs to bring back the same specimen."""
        return {"damage": self.specimen.damage, "highest_load": self.specimen.highest_load}

    def take_up(self, checkpoint: Mapping[str, Any], rested_seconds: float) -> None:
        """Go on with the specimen of an earlier engine. This frame's specimens do not heal."""
        self.specimen.damage = checkpoint["damage"]
        self.specimen.highest_load = checkpoint["highest_load"]
        self.mend()

    def mend(self) -> None:
        """Put right the mishap, as a technician would before going on."""
        self.traits = replace(self.traits, roughness=replace(self.traits.roughness, mishap=None))
        self.seats, self.struck_at = dict(_SEATED_VOLTS), None

    def run(self, command: np.ndarray, sync: np.ndarray, inputs: Sequence[int]) -> np.ndarray:
        """Volts at each of the wired `inputs`, a row each."""
        rough, names = self.traits.roughness, [_NAMES.get(number, "") for number in inputs]
        if rough.mishap and self.struck_at is None:
            self._look_ahead_for_mishap(command, sync, names)
        first, volts = self.sample, self._read(command, sync, names)
        if rough.mishap and self.struck_at is not None:
            mishaps.spoil_readings(rough.mishap, volts, names, self._age(self.struck_at, first), self._held)
        if rough.hum or rough.drift or rough.load_offset or rough.spikes_per_minute:
            interfere(volts, names, rough, self._seed, self.rate, first)
        noisy = [row for row, name in zip(volts, names, strict=True) if name not in ("command", "sync")]
        words = -(-len(noisy) // 4)  # for each sample, so that the noise does not depend on how blocks are cut
        picks = self._noise.bit_generator.random_raw((len(command), words)).view("<u2")
        for number, row in enumerate(noisy):
            row += self._noise_volts.take(picks[:, number], mode="clip")
        volts *= COUNTS_PER_VOLT
        np.rint(volts, out=volts).clip(-32768, 32767, out=volts)
        volts *= 1 / COUNTS_PER_VOLT
        return volts

    def _look_ahead_for_mishap(self, command: np.ndarray, sync: np.ndarray, names: list[str]) -> None:
        """Try the block, to find the sample at which the damage reaches that of the mishap."""
        before = Snapshot(self)
        volts = self._read(command, sync, names)
        damages = self.specimen.damages
        before.restore()
        if damages[-1] >= self.traits.roughness.mishap_at:
            at = int(np.searchsorted(damages, self.traits.roughness.mishap_at))
            self.struck_at = self.sample + at
            self._held = float(volts[names.index("horizontal" if "horizontal" in names else "vertical"), at])

    def _age(self, since: int, first: int) -> np.ndarray:
        return np.arange(first - since, self.sample - since) / self.rate

    def _read(self, command: np.ndarray, sync: np.ndarray, names: list[str]) -> np.ndarray:
        """What sound sensors on quiet wires give."""
        first, self.sample = self.sample, self.sample + len(command)
        self.carried, horizontal, vertical = self.specimen.respond(self._push(command, first))
        moved = self._as_the_lvdts_feel_it({"horizontal": horizontal, "vertical": vertical}, first)
        openings = moved["horizontal"], horizontal
        volts = self._to_volts(names, first, command, sync, self.carried, openings, moved["vertical"])
        thrown = self.traits.roughness.fracture.throws
        if thrown in names and not self.traits.stroke_control:
            volts[names.index(thrown), self.specimen.damages >= 1] = _THROWN_VOLTS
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
        """`openings` is the horizontal deformation as each of the two gauges feels it."""
        first_share, second_share = self._gauge_shares if "horizontal_2" in names else (1.0, 0.0)
        sources = {
            "load": (load, 1 / (NEWTONS_PER_VOLT * self._force)),
            "horizontal": (openings[0], first_share / HORIZONTAL_MM_PER_VOLT),
            "horizontal_2": (openings[1], second_share / HORIZONTAL_MM_PER_VOLT),
            "vertical": (vertical, 1 / (VERTICAL_MM_PER_VOLT * self._reach)),
            "command": (command, 1.0),
            "sync": (sync, SYNC_VOLTS),
        }
        if "temperature" in names:
            sources["temperature"] = self._chamber(np.arange(first, self.sample) / self.rate), 1 / DEGREES_PER_VOLT
        volts = np.empty((len(names), len(command)), np.float32)
        for row, name in zip(volts, names, strict=True):
            np.multiply(*sources.get(name, (command, 0.0)), out=row, casting="same_kind")
            if name in self.seats:
                row += self.seats[name]
        return volts

    def _as_the_lvdts_feel_it(self, moved: dict[str, np.ndarray], first: int) -> dict[str, np.ndarray]:
        rough = self.traits.roughness
        for share, name, slip in rough.slips:
            if self.specimen.damage >= share:
                moved[name] = moved[name] + slip * (self.specimen.damages >= share)
        if self.pressure:
            self._pressed_until = self.sample
        elif rough.fracture.springs_back:
            age = self._age(self._pressed_until, first)
            moved["vertical"] = moved["vertical"] * np.exp(-age / _SPRING_BACK_SECONDS)
        return moved

    def _push(self, command: np.ndarray, first: int) -> np.ndarray:
        # The strips only press: the frame cannot pull on the specimen.
        rough, stiction = self.traits.roughness, 0.0
        wanted = np.maximum(command, 0) * (self._command_scale * self.pressure)
        if not self.traits.stroke_control:
            wanted *= self._gain(first, len(command)) - DROOP_PER_NEWTON * wanted
            stiction = rough.servo.stiction if rough.servo and self.pressure else 0.0
        if rough.mishap and self.struck_at is not None:
            wanted = mishaps.spoil_push(rough.mishap, wanted, self._age(self.struck_at, first))
        return self._servo.follow(wanted, stiction)

    def _gain(self, first: int, count: int) -> np.ndarray:
        """It drifts so slowly that steps will do."""
        step, skipped = divmod(first, _GAIN_STEP)
        seconds = np.arange(step, step + (skipped + count) // _GAIN_STEP + 1) * _GAIN_STEP / self.rate
        gains = self.traits.gain + _WARMING * seconds / (seconds + _WARMING_SECONDS)
        return np.repeat(gains, _GAIN_STEP)[skipped : skipped + count]

    def _chamber(self, seconds: np.ndarray) -> np.ndarray:
        start, setpoint = self.traits.chamber_start, self.traits.chamber_setpoint
        return np.asarray(setpoint + (start - setpoint) * np.exp(-seconds / _CHAMBER_SECONDS))
