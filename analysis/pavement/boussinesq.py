"""Computes the horizontal stress in an elastic half-space under round wheel loads: Eq. 8 of Lee, Kim and Yun."""

from dataclasses import dataclass

import numpy as np

from analysis.pavement.variables import Variable

_RIM_ANGLES = (np.arange(256) + 0.5) * np.pi / 256  # These cover half of the rim. The other half is symmetric.
_DEPTH_POINTS = 600  # Each trial has its own depth, so the stress is computed at this many depths and interpolated.
_MIN_DEPTH = 1e-4  # This least depth, in radii of the contact, is needed because the formula divides by the depth.


def radial_stress(depth: np.ndarray, offset: float, poisson: float) -> np.ndarray:
    """Return the radial stress as a share of the contact pressure, with compression positive.

    The depth, and the horizontal offset from the centre of the contact, are in radii of the contact.

    Boussinesq's point load is integrated in closed form along each ray from the point to the rim, and the rays are
    summed around the rim.
    """
    z = np.asarray(depth, float)[..., None]
    # In plan, each ray reaches this far along and across the direction of the offset.
    along = offset + np.cos(_RIM_ANGLES)
    across = np.sin(_RIM_ANGLES)
    length_squared = along**2 + across**2
    slant = np.sqrt(length_squared + z**2)
    cosine = z / slant
    log_term = (1 - 2 * poisson) * np.log((slant + z) / (2 * z))
    stress_along_ray = 2 - 3 * cosine + cosine**3 - log_term
    stress_across_ray = log_term + (1 - 2 * poisson) * (cosine - 1)
    stress_along_offset = (stress_along_ray * along**2 + stress_across_ray * across**2) / length_squared
    ray_angle_per_rim_angle = (1 + offset * np.cos(_RIM_ANGLES)) / length_squared
    return np.asarray((stress_along_offset * ray_angle_per_rim_angle).mean(axis=-1))


@dataclass(frozen=True)
class Wheels:
    """A single tyre or dual tyres on a pavement. Loads are in N, and lengths in mm."""

    load: Variable
    """The load on one tyre."""
    radius: float
    """The radius of a tyre's contact area."""
    spacing: float | None
    """The distance between the centres of dual tyres, or None for a single tyre."""
    poisson: float
    """Poisson's ratio of the pavement."""

    def stress_per_load(self, depth: np.ndarray) -> np.ndarray:
        """Return the magnitude of the horizontal stress at each depth, in MPa for each N on one tyre.

        For dual tyres it is, as in the paper, the greater of those under a tyre and midway between the two.
        """
        relative_depth = np.maximum(depth / self.radius, _MIN_DEPTH)
        grid = np.geomspace(relative_depth.min(), relative_depth.max() * 1.001, _DEPTH_POINTS)
        pressure_share = radial_stress(grid, 0, self.poisson)
        if self.spacing:
            relative_spacing = self.spacing / self.radius
            under_tyre = pressure_share + radial_stress(grid, relative_spacing, self.poisson)
            midway = 2 * radial_stress(grid, relative_spacing / 2, self.poisson)
            pressure_share = np.maximum(np.abs(under_tyre), np.abs(midway))
        contact_area = np.pi * self.radius**2
        return np.asarray(np.interp(relative_depth, grid, np.abs(pressure_share)) / contact_area)
