"""Horizontal stress in an elastic half-space under round wheel loads: Eq. 8 of Lee, Kim and Yun."""

from dataclasses import dataclass

import numpy as np

from analysis.pavement.variables import Variable

_RIM = (np.arange(256) + 0.5) * np.pi / 256
_DEPTHS = 600


def radial_stress(depth: np.ndarray, offset: float, poisson: float) -> np.ndarray:
    """As a share of the contact pressure, compression positive. Depth and offset are in radii of the contact.

    Boussinesq's point load is integrated in closed form along each ray from the point to the rim, and the rays are
    summed around the rim.
    """
    z, along, across = np.asarray(depth, float)[..., None], offset + np.cos(_RIM), np.sin(_RIM)
    squared = along**2 + across**2
    slant = np.sqrt(squared + z**2)
    cosine, bulge = z / slant, (1 - 2 * poisson) * np.log((slant + z) / (2 * z))
    radial, tangential = 2 - 3 * cosine + cosine**3 - bulge, bulge + (1 - 2 * poisson) * (cosine - 1)
    turning = (1 + offset * np.cos(_RIM)) / squared
    return np.asarray(((radial * along**2 + tangential * across**2) / squared * turning).mean(axis=-1))


@dataclass(frozen=True)
class Wheels:
    """In N and mm."""

    load: Variable
    """On one tyre."""
    radius: float
    spacing: float | None
    """Between the centres of dual tyres."""
    poisson: float

    def stress_per_load(self, depth: np.ndarray) -> np.ndarray:
        """As in the paper, the greater magnitude of those under a tyre and midway between two."""
        z = np.maximum(depth / self.radius, 1e-4)
        grid = np.geomspace(z.min(), z.max() * 1.001, _DEPTHS)
        share = radial_stress(grid, 0, self.poisson)
        if self.spacing:
            far, midway = (radial_stress(grid, self.spacing / self.radius / n, self.poisson) for n in (1, 2))
            share = np.maximum(np.abs(share + far), 2 * np.abs(midway))
        return np.asarray(np.interp(z, grid, np.abs(share)) / (np.pi * self.radius**2))
