"""How the ram follows what it is asked for."""

import itertools
import math

import numpy as np
from scipy.signal import bilinear, lfilter

from sim.roughness import ServoTraits


class Servo:
    """A first-order lag, or with `traits` a delayed second-order loop that sticks."""

    def __init__(self, rate: float, lag: float, traits: ServoTraits | None) -> None:
        pole = math.exp(-1 / (rate * lag))
        self._filter = np.array([1 - pole]), np.array([1, -pole])
        if traits:
            omega = 2 * math.pi * traits.hertz
            self._filter = bilinear([omega**2], [1, 2 * traits.damping * omega, omega**2], rate)
        self._state = np.zeros(len(self._filter[1]) - 1)
        self._on_its_way = np.zeros(round(traits.delay * rate) if traits else 0)
        self._rings, self._stuck_at = traits is not None, 0.0

    def follow(self, wanted: np.ndarray, stiction: float) -> np.ndarray:
        if stiction:
            wanted = self._stick(wanted, stiction)
        if len(self._on_its_way):
            wanted, self._on_its_way = np.split(np.concatenate([self._on_its_way, wanted]), [len(wanted)])
        moved, self._state = lfilter(*self._filter, wanted, zi=self._state)
        return np.maximum(moved, 0) if self._rings else np.asarray(moved)

    def _stick(self, wanted: np.ndarray, play: float) -> np.ndarray:
        """Backlash, worked out for each stretch in which the command goes one way."""
        falling = wanted[1:] < wanted[:-1]
        turns = (np.flatnonzero(falling[1:] != falling[:-1]) + 2).tolist()
        held = np.empty_like(wanted)
        for first, stop in itertools.pairwise([0, *turns, len(wanted)]):
            part = wanted[first:stop]
            start = min(max(self._stuck_at, part[0] - play), part[0] + play)
            np.minimum(np.maximum(part - play, start), part + play, out=held[first:stop])
            self._stuck_at = float(held[stop - 1])
        return held
