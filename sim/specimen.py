"""The simulated specimen of a fatigue test: an asphalt disc under a load across its diameter.

Its *damage* is the share of its fatigue life that has been used, by Miner's rule. It fractures at a damage of 1.
Only its life comes from measurements. Its deformations are assumptions, shaped so that the service life falls where
Cowher and Kennedy found it. The service life is a point on the creep curve (see docs/service-life.md). Loads are in
N, and lengths in mm.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from sim import mixes
from sim.asphalt import Asphalt, gauge_factors
from sim.roughness import Roughness

LOADS = np.linspace(0, 12_000, 4801)
"""The loads at which the damage of one pulse is tabulated."""
DAMAGES = np.linspace(0, 1, 2001)
"""The damages at which the compliance and the creep are tabulated."""
_YOKE_LENGTH = 0.97  # A gauge longer than this share of the diameter cannot be fixed to a face, so it is a yoke.

# Stiffness.
_MODULUS = 2200.0  # MPa: the undamaged modulus of the mixes of Cowher and Kennedy
_MODULUS_SCATTER = 0.08  # the standard deviation of its natural logarithm between specimens
_KELVIN_ELEMENTS = ((0.45, 0.07), (0.5, 15.0))  # each has a share of the elastic compliance, and a time constant in s
_EARLY_SOFTENING = 0.12  # This share of the modulus is lost in the first cycles.
_EARLY_SOFTENING_DAMAGE = 0.05  # the damage by which most (1 - 1/e) of that is lost
_STEADY_SOFTENING = 0.2  # This share of the modulus is lost evenly over the life.
_FINAL_SOFTENING = 0.45  # This share of the modulus is lost shortly before fracture.
_FINAL_SOFTENING_EXPONENT = 8  # That last loss grows with this power of the damage.
_COLD_STIFFNESS = 8.0  # A cold specimen has this many times the usual stiffness.

# Creep, which is the permanent horizontal deformation.
_SECONDARY_CREEP_MM = 0.25  # the steady creep over the whole life
_CREEP_SCATTER = 0.15  # the standard deviation of its natural logarithm between specimens
_PRIMARY_CREEP = 0.35  # The first cycles add this share of the secondary creep.
_PRIMARY_CREEP_DAMAGE = 0.035  # the damage by which most (1 - 1/e) of that is gained
_SERVICE_LIFE_RANGE = (0.76, 0.84)  # The service life, as a share of the fracture life, is drawn from this range.
_TERTIARY_LEAD = 0.22  # Tertiary creep begins earlier than the service life, by this share of the fracture life.
_COLD_CREEP = 0.4  # A cold specimen has this share of the usual creep.
VERTICAL_CREEP = 1.8  # The vertical creep is this many times the horizontal creep.


@dataclass(frozen=True)
class Disc:
    """The dimensions of a simulated specimen, in mm, and its material."""

    height: float = 48.0
    diameter: float = 101.85
    strip_width: float = 12.7
    mix: str = mixes.DEFAULT_MIX
    sequence_effect: float = 0.0
    """A pulse does (highest load so far / its own peak) ** sequence_effect times its usual damage."""
    asphalt: Asphalt | None = None
    """A present-day asphalt. If it is given, it is used in place of the mix."""
    gauge_length: float | None = None

    @property
    def has_gauges_on_faces(self) -> bool:
        """Whether the horizontal gauges are on the faces. A gauge of nearly the whole diameter is a yoke."""
        return self.gauge_length is not None and self.gauge_length < _YOKE_LENGTH * self.diameter

    def centre_stress(self, load: np.ndarray) -> np.ndarray:
        """Return the tensile stress at the centre in MPa. It is that of a line load, reduced for the strip's width."""
        ratio = self.strip_width / self.diameter
        return 2 * load / (math.pi * self.height * self.diameter) * (2 * math.sqrt(1 - ratio**2) - 1)


class Specimen:
    """A disc that deforms, creeps and collects damage under load, until it breaks."""

    def __init__(
        self, disc: Disc, rate: float, random: np.random.Generator, roughness: Roughness | None = None
    ) -> None:
        roughness = roughness or Roughness()
        self.disc = disc
        self._rate = rate
        self._fracture = roughness.fracture
        self.variate = float(random.standard_normal())
        """The number of standard deviations by which this specimen's log life exceeds the median."""
        self._damage_per_pulse = damage_per_pulse(disc, self.variate)
        gauge_length = disc.gauge_length or disc.diameter
        self._horizontal_factor, self._vertical_factor = gauge_factors(gauge_length / disc.diameter)

        creep = creep_curve(random)
        compliance = _compliance_curve(disc, random)
        if roughness.cold:
            compliance = compliance / _COLD_STIFFNESS
            creep = creep * _COLD_CREEP
        # The two tables are the real and imaginary parts of one, so that one interpolation serves both.
        self._compliance_and_creep = compliance + 1j * creep
        self._kelvin_poles = [math.exp(-1 / (rate * seconds)) for _, seconds in _KELVIN_ELEMENTS]
        self._kelvin_states = [np.zeros(1) for _ in _KELVIN_ELEMENTS]

        self.damage = 0.0
        self.damages = np.zeros(0)
        """The damage at each sample of the last block."""
        self.highest_load = 1.0
        """The highest load so far. It is kept up to date only if the disc has a sequence effect."""
        self.broken_for: int | None = None
        """The number of samples since the fracture, or None before it."""
        self._last_pulse_damage = 0.0
        """The damage of a pulse whose peak is the load of the last sample."""
        self._heaviest_pulse_damage = 1e-30  # not zero, because it is a divisor
        self._heaviest_pulse_damages: float | np.ndarray = 1.0
        """The damage of the heaviest pulse so far, at each sample of the last block."""

    @property
    def broken(self) -> bool:
        return self.damage >= 1

    def respond(self, load: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Apply the next block of loads. Return the carried load, and the horizontal and vertical deformation."""
        damages = self._accumulate_damage(load)
        self.damages = damages
        seconds_broken = self._seconds_broken(damages)
        fracture = self._fracture
        if seconds_broken is not None and fracture.release_seconds:
            load = load * np.exp(-seconds_broken / fracture.release_seconds)

        compliance_and_creep = np.interp(damages, DAMAGES, self._compliance_and_creep)
        elastic = self._with_delayed_elasticity(load) * compliance_and_creep.real
        creep = compliance_and_creep.imag
        if seconds_broken is not None and fracture.softer != 1:
            elastic *= np.where(damages >= 1, fracture.softer, 1)
        horizontal = self._horizontal_factor * elastic + creep
        vertical = self._vertical_factor * elastic + VERTICAL_CREEP * creep

        if seconds_broken is not None:
            split_share = -np.expm1(-seconds_broken / fracture.split_seconds)
            pulses_since_fracture = np.maximum(damages - 1, 0) / self._heaviest_pulse_damages
            horizontal = horizontal + fracture.split[0] * split_share + fracture.flow[0] * pulses_since_fracture
            vertical = vertical + fracture.split[1] * split_share + fracture.flow[1] * pulses_since_fracture
        return load, horizontal, vertical

    def _with_delayed_elasticity(self, load: np.ndarray) -> np.ndarray:
        """Return the load under which a purely elastic disc would deform as far as this viscoelastic one."""
        total = load
        new_states = []
        for (share, _), pole, state in zip(_KELVIN_ELEMENTS, self._kelvin_poles, self._kelvin_states, strict=True):
            delayed, new_state = lfilter([share * (1 - pole)], [1, -pole], load, zi=state)
            total = np.add(delayed, total, out=delayed)
            new_states.append(new_state)
        self._kelvin_states = new_states
        return total

    def _accumulate_damage(self, load: np.ndarray) -> np.ndarray:
        """Return the damage at each sample.

        While the load rises, damage grows by the rise of 1 / N(load), where N is the life at that load. So each pulse
        adds 1 / N of its own peak, and no pulse needs to be detected.
        """
        pulse_damage = np.interp(load, LOADS, self._damage_per_pulse)
        if self.disc.sequence_effect:
            highest = np.maximum.accumulate(np.maximum(load, self.highest_load))
            pulse_damage *= (highest / np.maximum(load, 1.0)) ** self.disc.sequence_effect
            self.highest_load = float(highest[-1])
        if any(self._fracture.flow):
            # After a ductile fracture, pulses are counted by dividing the added damage by that of the heaviest pulse.
            self._heaviest_pulse_damages = np.maximum.accumulate(np.maximum(pulse_damage, self._heaviest_pulse_damage))
            self._heaviest_pulse_damage = float(self._heaviest_pulse_damages[-1])

        # These steps work in place, for speed.
        growth = np.empty_like(pulse_damage)
        growth[0] = pulse_damage[0] - self._last_pulse_damage
        np.subtract(pulse_damage[1:], pulse_damage[:-1], out=growth[1:])
        np.maximum(growth, 0, out=growth)
        growth[0] += self.damage
        damages = np.cumsum(growth, out=growth)
        self._last_pulse_damage = float(pulse_damage[-1])
        self.damage = float(damages[-1])
        return damages

    def _seconds_broken(self, damages: np.ndarray) -> np.ndarray | None:
        """Advance `broken_for`, and return the time since the fracture at each sample. It is None while intact."""
        if not self.broken:
            return None
        at_block_start = self.broken_for
        if at_block_start is None:  # the fracture is within this block
            at_block_start = -int(np.searchsorted(damages, 1))
        self.broken_for = at_block_start + len(damages)
        return np.maximum(np.arange(at_block_start, self.broken_for), 0) / self._rate


def damage_per_pulse(disc: Disc, variate: float) -> np.ndarray:
    """Return 1 / N at each of `LOADS`, for a disc that lasts `variate` standard deviations longer than the median."""
    stresses = disc.centre_stress(LOADS)
    lives = disc.asphalt.life(variate, stresses) if disc.asphalt else mixes.life(disc.mix, variate, stresses)
    return np.asarray(1 / lives)


def _compliance_curve(disc: Disc, random: np.random.Generator) -> np.ndarray:
    """Draw a specimen's 1 / (modulus × height), in mm/N, at each of `DAMAGES`."""
    early_loss = _EARLY_SOFTENING * -np.expm1(-DAMAGES / _EARLY_SOFTENING_DAMAGE)
    steady_loss = _STEADY_SOFTENING * DAMAGES
    final_loss = _FINAL_SOFTENING * DAMAGES**_FINAL_SOFTENING_EXPONENT
    remaining_share = 1 - early_loss - steady_loss - final_loss
    median_modulus = disc.asphalt.modulus if disc.asphalt else _MODULUS
    modulus = median_modulus * random.lognormal(0, _MODULUS_SCATTER)
    return np.asarray(1 / (modulus * disc.height * remaining_share))


def creep_curve(random: np.random.Generator) -> np.ndarray:
    """Draw a specimen's permanent horizontal deformation, in mm, at each of `DAMAGES`."""
    scale = _SECONDARY_CREEP_MM * random.lognormal(0, _CREEP_SCATTER)
    service_life = random.uniform(*_SERVICE_LIFE_RANGE)
    tertiary_onset = service_life - _TERTIARY_LEAD
    primary = _PRIMARY_CREEP * -np.expm1(-DAMAGES / _PRIMARY_CREEP_DAMAGE)
    secondary = DAMAGES
    # Tertiary creep is a cubic. At the service life, it has added what secondary creep adds in the rest of the life.
    tertiary = (1 - service_life) * (np.maximum(DAMAGES - tertiary_onset, 0) / (service_life - tertiary_onset)) ** 3
    return np.asarray(scale * (primary + secondary + tertiary))
