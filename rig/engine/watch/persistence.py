"""This module decides whether a condition lasts, or is only an electrical spike.

A mask is an array that says, for each sample, whether a condition such as "the load is over its limit" is true. The
station file states how long a spike can be. The condition counts if it is true for longer than that, or if it keeps
coming back.
"""

from dataclasses import dataclass

import numpy as np

from rig.station import Station

_WINDOW_IN_SPIKES = 10  # A condition that keeps coming back is counted over this many spike lengths.
_OSCILLATION_SHARE = 0.25  # Spikes never fill this share of that window, but an oscillation of the ram does.


def first_true(mask: np.ndarray) -> int | None:
    """Return the position of the first true value, or None if there is none."""
    return int(mask.argmax()) if mask.any() else None


def earliest(*positions: int | None) -> int | None:
    """Return the lowest of the positions that are not None, or None if all are."""
    return min((position for position in positions if position is not None), default=None)


def running(extreme: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """Return, for each sample, the extreme of that sample and the `width` - 1 samples before it.

    `extreme` is a function such as `np.maximum`. Each pass doubles the width that is covered, so few are needed.
    """
    values = values.copy()
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        values[step:] = extreme(values[step:], values[:-step])
        covered += step
    return values


def first_run(mask: np.ndarray, count: int, within: int, since: int) -> int | None:
    """Return the first true position, from `since` on, at which `count` of the last `within` samples are true."""
    true_positions = np.flatnonzero(mask)
    # Each start and its end enclose exactly `count` true samples.
    ends = true_positions[count - 1 :]
    starts = true_positions[: len(ends)]
    ends = ends[(ends - starts < within) & (ends >= since)]
    return int(ends[0]) if len(ends) else None


@dataclass(frozen=True)
class Persistence:
    """The rule for how long a condition must last before it counts."""

    samples: int
    """The condition must be true for this many samples in a row, which is one more than the longest spike has."""

    @classmethod
    def of(cls, station: Station) -> "Persistence":
        return cls(round(station.settings.limits.spike.value * station.rate) + 1)

    @property
    def window(self) -> int:
        """The number of earlier samples that a mask must include for `first`."""
        return _WINDOW_IN_SPIKES * self.samples

    def unbroken(self, mask: np.ndarray, since: int) -> int | None:
        """Return the first position, from `since` on, at which the condition has outlasted a spike."""
        return first_run(mask, self.samples, self.samples, since)

    def first(self, mask: np.ndarray, since: int) -> int | None:
        """Return the first position, from `since` on, at which the condition has lasted or has kept coming back."""
        repeated = first_run(mask, int(_OSCILLATION_SHARE * self.window), self.window, since)
        return earliest(self.unbroken(mask, since), repeated)
