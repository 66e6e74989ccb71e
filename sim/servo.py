"""Simulates how the ram follows its setpoint, which is a load or a stroke."""

import itertools
import math

import numpy as np
from scipy.signal import bilinear, lfilter

from sim.roughness import ServoTraits


class Servo:
    """The response of the servo loop, as a filter that keeps its state from one block of samples to the next.

    Without `traits`, it is a first-order lag with the time constant `lag`, in seconds. With them, it is a second-order
    loop with a dead time, which can overshoot.
    """

    def __init__(self, rate: float, lag: float, traits: ServoTraits | None) -> None:
        pole = math.exp(-1 / (rate * lag))
        self._numerator = np.array([1 - pole])
        self._denominator = np.array([1, -pole])
        delay_samples = 0
        if traits:
            omega = 2 * math.pi * traits.hertz
            self._numerator, self._denominator = bilinear([omega**2], [1, 2 * traits.damping * omega, omega**2], rate)
            delay_samples = round(traits.delay * rate)
        self._filter_state = np.zeros(len(self._denominator) - 1)
        self._delay_line = np.zeros(delay_samples)
        self._can_overshoot = traits is not None
        self._backlash_output = 0.0

    def follow(self, setpoint: np.ndarray, stiction: float) -> np.ndarray:
        """Return the ram's response to the next block of setpoints. `stiction` has the unit of the setpoint."""
        if stiction:
            setpoint = self._with_backlash(setpoint, stiction)
        if len(self._delay_line):
            queue = np.concatenate([self._delay_line, setpoint])
            self._delay_line = queue[len(setpoint) :]
            setpoint = queue[: len(setpoint)]
        response, self._filter_state = lfilter(self._numerator, self._denominator, setpoint, zi=self._filter_state)
        if self._can_overshoot:
            return np.asarray(np.maximum(response, 0))  # the ram cannot pull on the specimen
        return np.asarray(response)

    def _with_backlash(self, setpoint: np.ndarray, play: float) -> np.ndarray:
        """Model stiction as backlash: the output stays where it is until the setpoint is more than `play` away.

        Each part in which the setpoint moves in one direction is computed at once, for speed.
        """
        is_falling = setpoint[1:] < setpoint[:-1]
        # If the comparison differs at position i, the setpoint turns at sample i + 1, and a new part begins at i + 2.
        reversals = (np.flatnonzero(is_falling[1:] != is_falling[:-1]) + 2).tolist()
        output = np.empty_like(setpoint)
        for first, stop in itertools.pairwise([0, *reversals, len(setpoint)]):
            part = setpoint[first:stop]
            initial = min(max(self._backlash_output, part[0] - play), part[0] + play)
            np.minimum(np.maximum(part - play, initial), part + play, out=output[first:stop])
            self._backlash_output = float(output[stop - 1])
        return output
