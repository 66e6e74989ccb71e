"""A disc that a ram in stroke control crushes. Its strength and its curve are assumptions, not measurements."""

import math

import numpy as np

from sim.specimen import Disc

_STRENGTH = 0.62  # MPa, about 90 psi
_STROKE_AT_PEAK = 1.6  # mm, as are the two below
_SPRING_BACK, _ELASTIC_OPENING = 0.15, 0.03
_SHARE_AT_PEAK = 0.02  # of the diameter, for a present-day asphalt
_SPREAD, _CRACK = 0.17, 0.35  # horizontal for each unit of vertical, throughout and past the peak


class CrushedSpecimen:
    """A disc whose load rises to a peak and falls as the stroke grows."""

    def __init__(self, disc: Disc, random: np.random.Generator) -> None:
        self.disc = disc
        self.strength = (
            disc.asphalt.strength * random.lognormal(0, 0.04) if disc.asphalt else _STRENGTH * random.lognormal(0, 0.12)
        )
        cold = min(1.0, disc.asphalt.strength**-0.5) * random.uniform(0.93, 1.05) if disc.asphalt else 1.0
        self.stroke_at_peak = _SHARE_AT_PEAK * disc.diameter * cold if disc.asphalt else _STROKE_AT_PEAK
        self.peak_load = self.strength * math.pi * disc.height * disc.diameter / 2
        self.damage = 0.0
        """The furthest stroke so far, over that at the peak."""
        self.damages = np.zeros(0)
        self.highest_load = 0.0

    @property
    def broken(self) -> bool:
        return self.damage >= 1

    def respond(self, stroke: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The load, and the horizontal and vertical deformation."""
        furthest = np.maximum.accumulate(np.maximum(stroke, self.damage * self.stroke_at_peak))
        damage = furthest / self.stroke_at_peak
        load = self.peak_load * (damage * np.exp(1 - damage)) ** 1.5
        load *= np.maximum(1 - (furthest - stroke) / np.clip(furthest, 1e-9, _SPRING_BACK), 0)
        self.damage, self.damages = float(damage[-1]), damage
        opening = _SPREAD * furthest + _CRACK * np.maximum(furthest - self.stroke_at_peak, 0)
        return load, opening + _ELASTIC_OPENING * load / self.peak_load, stroke
