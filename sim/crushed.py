"""The simulated specimen of a strength test, which a ram in stroke control loads until it splits.

Its strength and its load curve are assumptions, not measurements. Loads are in N, and lengths in mm.
"""

import math

import numpy as np

from sim.specimen import Disc

# A specimen of the mixes of Cowher and Kennedy.
_MIX_STRENGTH = 0.62  # MPa, about 90 psi
_MIX_SCATTER = 0.12  # the standard deviation of the natural logarithm of the strength
_MIX_STROKE_AT_PEAK = 1.6  # mm

# A specimen of present-day asphalt.
_ASPHALT_SCATTER = 0.04  # the standard deviation of the natural logarithm of the strength
_ASPHALT_STROKE_AT_PEAK = 0.02  # The load peaks at a stroke of about this share of the diameter.
_STROKE_SCATTER = (0.93, 1.05)  # the range of a random factor on that stroke

_CURVE_EXPONENT = 1.5  # a larger one gives a softer start and a narrower peak
_SPRING_BACK = 0.15  # The load falls to zero as the ram withdraws by this many mm.
_ELASTIC_OPENING = 0.03  # The elastic part of the opening is this many mm at the peak load.
_OPENING_PER_STROKE = 0.17  # mm of horizontal opening for each mm of stroke
_CRACK_OPENING_PER_STROKE = 0.35  # the further opening for each mm of stroke past the peak


class CrushedSpecimen:
    """A disc whose load rises to a peak and then falls as the stroke grows."""

    def __init__(self, disc: Disc, random: np.random.Generator) -> None:
        self.disc = disc
        if disc.asphalt:
            self.strength = disc.asphalt.strength * random.lognormal(0, _ASPHALT_SCATTER)
            # Colder asphalt is stronger, and reaches its peak after less stroke.
            stroke_factor = min(1.0, disc.asphalt.strength**-0.5) * random.uniform(*_STROKE_SCATTER)
            self.stroke_at_peak = _ASPHALT_STROKE_AT_PEAK * disc.diameter * stroke_factor
        else:
            self.strength = _MIX_STRENGTH * random.lognormal(0, _MIX_SCATTER)
            self.stroke_at_peak = _MIX_STROKE_AT_PEAK
        self.peak_load = self.strength * math.pi * disc.height * disc.diameter / 2
        self.damage = 0.0
        """The furthest stroke so far, divided by the stroke at the peak load."""
        self.damages = np.zeros(0)
        """The damage at each sample of the last block."""
        self.highest_load = 0.0
        """This is not used here. A frame's checkpoint stores it for either kind of specimen."""

    @property
    def broken(self) -> bool:
        return self.damage >= 1

    def respond(self, stroke: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the load, the horizontal deformation and the vertical deformation for the next block of strokes."""
        furthest = np.maximum.accumulate(np.maximum(stroke, self.damage * self.stroke_at_peak))
        damages = furthest / self.stroke_at_peak
        self.damages = damages
        self.damage = float(damages[-1])

        # The curve x × exp(1 - x) starts at 0, has its peak of 1 at x = 1, and then falls.
        load = self.peak_load * (damages * np.exp(1 - damages)) ** _CURVE_EXPONENT
        unloaded_share = (furthest - stroke) / np.clip(furthest, 1e-9, _SPRING_BACK)
        load *= np.maximum(1 - unloaded_share, 0)

        past_peak = np.maximum(furthest - self.stroke_at_peak, 0)
        permanent_opening = _OPENING_PER_STROKE * furthest + _CRACK_OPENING_PER_STROKE * past_peak
        elastic_opening = _ELASTIC_OPENING * load / self.peak_load
        return load, permanent_opening + elastic_opening, stroke
