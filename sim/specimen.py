"""An asphalt disc under diametral load.

Only its life comes from measurements. Its deformations are assumptions, shaped so that the service life falls where
Cowher and Kennedy found it.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import lfilter

from sim import mixes
from sim.asphalt import Asphalt, gauge_factors
from sim.roughness import Roughness

_MODULUS = 2200.0  # MPa, undamaged
_DELAYED = ((0.45, 0.07), (0.5, 15.0))  # Kelvin elements: share of the elastic compliance, and seconds
VERTICAL_CREEP = 1.8
_COLD_STIFFNESS, _COLD_CREEP = 8.0, 0.4
LOADS = np.linspace(0, 12_000, 4801)
DAMAGES = np.linspace(0, 1, 2001)
_YOKE = 0.97  # of the diameter: no gauge so long can be fixed to a face


@dataclass(frozen=True)
class Disc:
    """In mm."""

    height: float = 48.0
    diameter: float = 101.85
    strip_width: float = 12.7
    mix: str = mixes.DEFAULT_MIX
    sequence_effect: float = 0.0
    """A pulse does (highest load so far / its own peak) ** sequence_effect times its usual damage."""
    asphalt: Asphalt | None = None
    """In place of the mix."""
    gauge_length: float | None = None

    @property
    def has_gauges_on_faces(self) -> bool:
        """Whether the horizontal gauges are on the faces. A gauge of nearly the whole diameter is a yoke."""
        return self.gauge_length is not None and self.gauge_length < _YOKE * self.diameter

    def centre_stress(self, load: np.ndarray) -> np.ndarray:
        """The line-load solution, less what a strip of this width takes off it."""
        ratio = self.strip_width / self.diameter
        return 2 * load / (math.pi * self.height * self.diameter) * (2 * math.sqrt(1 - ratio**2) - 1)


class Specimen:
    """A disc that deforms, creeps and collects damage under load, until it breaks."""

    def __init__(
        self, disc: Disc, rate: float, random: np.random.Generator, roughness: Roughness | None = None
    ) -> None:
        roughness = roughness or Roughness()
        self.disc, self._rate, self._fracture = disc, rate, roughness.fracture
        self.variate = float(random.standard_normal())
        self._damage_per_pulse = damage_per_pulse(disc, self.variate)
        self._horizontal, self._vertical = gauge_factors((disc.gauge_length or disc.diameter) / disc.diameter)
        creep = creep_curve(random)
        softening = 1 - 0.12 * -np.expm1(-DAMAGES / 0.05) - 0.2 * DAMAGES - 0.45 * DAMAGES**8
        modulus = disc.asphalt.modulus if disc.asphalt else _MODULUS
        compliance = 1 / (modulus * random.lognormal(0, 0.08) * disc.height * softening)
        if roughness.cold:
            compliance, creep = compliance / _COLD_STIFFNESS, creep * _COLD_CREEP
        self._compliance_and_creep = compliance + 1j * creep  # so that one look-up serves both
        self._poles = [math.exp(-1 / (rate * seconds)) for _, seconds in _DELAYED]
        self._delayed = [np.zeros(1) for _ in _DELAYED]
        self.damage = 0.0
        self.damages = np.zeros(0)
        """At each sample of the last block."""
        self.highest_load = 1.0
        self._potential = 0.0
        self.broken_for: int | None = None
        """Samples."""
        self._per_pulse: float | np.ndarray = 1.0
        self._heaviest = 1e-30

    @property
    def broken(self) -> bool:
        return self.damage >= 1

    def respond(self, load: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The load that it carries, and its horizontal and vertical deformation, as the frame pushes with `load`."""
        damage = self.damages = self._accumulate(load)
        age, fracture = self._seconds_broken(damage), self._fracture
        if age is not None and fracture.release_seconds:
            load = load * np.exp(-age / fracture.release_seconds)
        felt = load
        states = []
        for (share, _), pole, state in zip(_DELAYED, self._poles, self._delayed, strict=True):
            delayed, state = lfilter([share * (1 - pole)], [1, -pole], load, zi=state)
            felt = np.add(delayed, felt, out=delayed)
            states.append(state)
        self._delayed = states
        both = np.interp(damage, DAMAGES, self._compliance_and_creep)
        elastic, creep = felt * both.real, both.imag
        if age is not None and fracture.softer != 1:
            elastic *= np.where(damage >= 1, fracture.softer, 1)
        horizontal, vertical = self._horizontal * elastic + creep, self._vertical * elastic + VERTICAL_CREEP * creep
        if age is not None:
            parted, pulses = -np.expm1(-age / fracture.split_seconds), np.maximum(damage - 1, 0) / self._per_pulse
            horizontal = horizontal + fracture.split[0] * parted + fracture.flow[0] * pulses
            vertical = vertical + fracture.split[1] * parted + fracture.flow[1] * pulses
        return load, horizontal, vertical

    def _accumulate(self, load: np.ndarray) -> np.ndarray:
        """Damage grows while the load rises, by the rise of 1/N(load): each pulse adds 1/N of its own peak."""
        potential = np.interp(load, LOADS, self._damage_per_pulse)
        if self.disc.sequence_effect:
            highest = np.maximum.accumulate(np.maximum(load, self.highest_load))
            potential *= (highest / np.maximum(load, 1.0)) ** self.disc.sequence_effect
            self.highest_load = float(highest[-1])
        if any(self._fracture.flow):  # the damage of the heaviest pulse so far is the measure of one pulse's flow
            self._per_pulse = np.maximum.accumulate(np.maximum(potential, self._heaviest))
            self._heaviest = float(self._per_pulse[-1])
        growth = np.empty_like(potential)
        growth[0] = potential[0] - self._potential
        np.subtract(potential[1:], potential[:-1], out=growth[1:])
        np.maximum(growth, 0, out=growth)
        growth[0] += self.damage
        damage = np.cumsum(growth, out=growth)
        self._potential, self.damage = float(potential[-1]), float(damage[-1])
        return damage

    def _seconds_broken(self, damage: np.ndarray) -> np.ndarray | None:
        if not self.broken:
            return None
        before = -int(np.searchsorted(damage, 1)) if self.broken_for is None else self.broken_for
        self.broken_for = before + len(damage)
        return np.maximum(np.arange(before, self.broken_for), 0) / self._rate


def damage_per_pulse(disc: Disc, variate: float) -> np.ndarray:
    """Return 1 / N at each of `LOADS`, for a disc that lasts `variate` standard deviations longer than the median."""
    life = disc.asphalt.life if disc.asphalt else partial(mixes.life, disc.mix)
    return np.asarray(1 / life(variate, disc.centre_stress(LOADS)))


def creep_curve(random: np.random.Generator) -> np.ndarray:
    """Permanent horizontal deformation against damage."""
    size, service = 0.25 * random.lognormal(0, 0.15), random.uniform(0.76, 0.84)
    onset = service - 0.22
    tertiary = (1 - service) * (np.maximum(DAMAGES - onset, 0) / (service - onset)) ** 3
    return np.asarray(size * (0.35 * -np.expm1(-DAMAGES / 0.035) + DAMAGES + tertiary))
