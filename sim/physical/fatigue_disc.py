"""A viscoelastic disc under repeated load: it beds in, creeps, softens, heals in a rest, and splits."""

import math
from typing import Any

import numpy as np

from sim.asphalt import gauge_factors
from sim.physical.solid import Solid, complex_modulus
from sim.physical.traits import Material
from sim.specimen import DAMAGES, LOADS, VERTICAL_CREEP, Disc, creep_curve, damage_per_pulse

_SOFTENING = (1 - 0.2 * DAMAGES - 0.45 * DAMAGES**8).tolist()  # the stiffness that is left, against damage
_RIPPLE = 1.25  # A new pulse begins only after the load has fallen by more than this factor. A smaller dip is a ripple.
_FLOW_SECONDS = 0.01  # at the top of a pulse, permanent deformation follows the damage with this delay
# Only this share of the fast simulator's creep is used, because here the viscoelastic solid adds its own creep.
_PERMANENT_SHARE = 0.4
_HEALING_SECONDS = 120.0
_REVERSIBLE_DAMAGE = 0.03  # the share of life in which the reversible softening builds up
# The strips bed in as load² × time adds up. This is its scale, in N² s: five pulses of 2 kN and 0.1 s.
_BEDDING_EXPOSURE = 0.75e6
_SPLIT_SECONDS = 0.015
_SPLIT_HORIZONTAL = 1.2  # mm
_SPLIT_VERTICAL = 1.0  # mm


def _look_up(table: list[float], share: float) -> float:
    """Interpolate in a table whose entries are evenly spaced from 0 to 1."""
    last = len(table) - 1
    position = share * last
    if position >= last:
        return table[last]
    index = int(position)
    return table[index] + (position - index) * (table[index + 1] - table[index])


class FatigueDisc:
    """`press` advances it by one step. `horizontal` is then its opening, in mm."""

    def __init__(
        self,
        disc: Disc,
        material: Material,
        celsius: float,
        frame_compliance: float,
        step_seconds: float,
        random: np.random.Generator,
    ) -> None:
        self.disc = disc
        self._material = material
        self._celsius = celsius
        self._frame_compliance = frame_compliance
        self._step_seconds = step_seconds
        self._solid = Solid(celsius, step_seconds)
        horizontal_factor, vertical_factor = gauge_factors((disc.gauge_length or disc.diameter) / disc.diameter)
        self._horizontal_factor = horizontal_factor / disc.height
        self._gauge_factor = vertical_factor / disc.height
        self._vertical_factor = gauge_factors(1.0)[1] / disc.height
        self._damage_per_pulse = (damage_per_pulse(disc, float(random.standard_normal())) / material.life).tolist()
        self._creep_curve = (_PERMANENT_SHARE * creep_curve(random)).tolist()
        self._highest_tabled_load = float(LOADS[-1])
        self.damage = 0.0
        """The share of its life that is spent."""
        self.horizontal = 0.0
        self._strain = 0.0
        self._pulse_peak = 0.0
        self._reversible_loss = 0.0
        self._permanent = 0.0
        self._bedding = 0.0
        self._split = 0.0
        self._softness = 1.0
        self._stiffness_left = 1.0
        self._permanent_target = 0.0
        self._highest_load = 1.0

    @property
    def broken(self) -> bool:
        return self.damage >= 1

    def stiffness(self, hertz: float) -> float:
        """Return the N/mm that the ram meets at this frequency, in the undamaged disc and the frame together."""
        modulus = abs(complex_modulus(np.array(hertz), self._celsius))
        return float(1 / (self._vertical_factor / modulus + self._frame_compliance))

    def travel_at(self, load: float) -> float:
        """Return the ram's travel from first contact that would give this load in the next step."""
        strain = (self._solid.creep + self._solid.compliance * load) * self._softness
        lasting = VERTICAL_CREEP * self._permanent + self._bedding + _SPLIT_VERTICAL * self._split
        return self._vertical_factor * strain + lasting + self._frame_compliance * load

    def press(self, travel: float) -> float:
        """Take one step with the ram at this travel, and return the load. The strips cannot pull."""
        solid = self._solid
        compliance = self._vertical_factor * solid.compliance * self._softness + self._frame_compliance
        squeeze = travel - self.travel_at(0.0)
        load = squeeze / compliance if squeeze > 0 else 0.0
        self._strain = (solid.creep + solid.compliance * load) * self._softness
        self.horizontal = self._horizontal_factor * self._strain + self._permanent + _SPLIT_HORIZONTAL * self._split
        solid.step(load)
        self._wear(load)
        return load

    def vertical(self, travel: float, load: float) -> float:
        """Return the vertical LVDT's reading. Without a gauge length it is between the platens."""
        if self.disc.gauge_length is None:
            return travel - self._frame_compliance * load
        return self._gauge_factor * self._strain + VERTICAL_CREEP * self._permanent + _SPLIT_VERTICAL * self._split

    def _wear(self, load: float) -> None:
        seconds = self._step_seconds
        if load > self._pulse_peak:
            self._add_damage(load)
        elif load * _RIPPLE < self._pulse_peak:
            self._pulse_peak = load * _RIPPLE
        self._reversible_loss *= 1 - seconds / _HEALING_SECONDS
        self._softness = 1 / (self._stiffness_left * (1 - self._reversible_loss))
        flow_rate = (load / self._highest_load) ** 2 / _FLOW_SECONDS
        self._permanent += (self._permanent_target - self._permanent) * flow_rate * seconds
        self._bedding += (self._material.bedding - self._bedding) * load * load * seconds / _BEDDING_EXPOSURE
        if self.damage >= 1:
            self._split += (1 - self._split) * seconds / _SPLIT_SECONDS

    def _add_damage(self, load: float) -> None:
        """Each pulse adds 1 / N, where N is the life at its true peak. It is added bit by bit as the load rises."""
        before = _look_up(self._damage_per_pulse, self._pulse_peak / self._highest_tabled_load)
        growth = _look_up(self._damage_per_pulse, load / self._highest_tabled_load) - before
        self._pulse_peak = load
        if load > self._highest_load:
            self._highest_load = load
        self._set_damage(self.damage + growth)
        still_to_lose = self._material.healing - self._reversible_loss
        self._reversible_loss += still_to_lose * min(1.0, growth / _REVERSIBLE_DAMAGE)

    def _set_damage(self, damage: float) -> None:
        self.damage = damage
        self._stiffness_left = _look_up(_SOFTENING, damage)
        self._permanent_target = _look_up(self._creep_curve, damage)

    def checkpoint(self) -> dict[str, Any]:
        return {
            "damage": self.damage,
            "reversible_loss": self._reversible_loss,
            "permanent": self._permanent,
            "bedding": self._bedding,
            "strains": self._solid.strains.round(6).tolist(),
        }

    def restore(self, checkpoint: dict[str, Any], rested_seconds: float) -> None:
        """Become the disc of that checkpoint, after a rest without load."""
        self._set_damage(checkpoint["damage"])
        self._reversible_loss = checkpoint["reversible_loss"] * math.exp(-rested_seconds / _HEALING_SECONDS)
        self._permanent = checkpoint["permanent"]
        self._bedding = checkpoint["bedding"]
        self._solid.restore(checkpoint["strains"], rested_seconds)
        self._wear(0.0)
