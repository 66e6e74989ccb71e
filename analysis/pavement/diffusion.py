"""How granular layers spread a load, by Eqs. 16 to 25 of Bourdeau's "Probabilistic Modeling of Flexible Pavements".

The vertical stress spreads with depth as in a diffusion. Angles are in degrees, and lengths are in any one unit.
"""

import math
from collections.abc import Sequence

import numpy as np

from analysis.errors import InputError
from analysis.messages import error

_LAYER_COEFFICIENT_FACTOR = 0.435  # Eq. 25 multiplies the square root of the diffusivity by this.


def diffusivity(friction_angle: float) -> float:
    """Return the coefficient of diffusivity of a material with this angle of internal friction (Eq. 22)."""
    if not 0 <= friction_angle <= 70:
        raise InputError(
            error(
                "pavement.bad-friction-angle",
                "a friction angle must be from 0 to 70 degrees, not {degrees:g}.",
                degrees=friction_angle,
            )
        )
    return math.tan(math.radians(45 + friction_angle / 2)) ** 2


def equivalence(friction_angle: float) -> float:
    """Return the layer coefficient in Eq. 25: the equivalent thickness that one unit of this material gives."""
    return _LAYER_COEFFICIENT_FACTOR * math.sqrt(diffusivity(friction_angle))


def equivalent_thickness(layers: Sequence[tuple[float, float]], subgrade_friction: float) -> float:
    """Return the depth of subgrade that spreads a load as these (thickness, friction angle) layers do (Eq. 18).

    Angles are in degrees, and the result has the unit of the thicknesses.

    >>> round(equivalent_thickness([(200, 30)], subgrade_friction=30))
    200
    """
    if not layers or not all(0 < thickness < math.inf for thickness, _ in layers):
        raise InputError(error("pavement.no-layers", "give one layer or more, each with a thickness above zero."))
    spreading = sum(thickness * math.sqrt(diffusivity(angle)) for thickness, angle in layers)
    return spreading / math.sqrt(diffusivity(subgrade_friction))


def vertical_stress(offset: float | np.ndarray, depth: float, friction_angle: float) -> np.ndarray:
    """Return the expected vertical stress for each unit of a line load, at a horizontal offset from it (Eq. 16)."""
    width = depth * math.sqrt(diffusivity(friction_angle))
    return np.asarray(np.exp(-np.square(offset / width) / 2) / (width * math.sqrt(2 * math.pi)))
