"""Telling what lasts from what is noise."""

from dataclasses import dataclass

import numpy as np

from rig.station import Station

_WINDOW_IN_SPIKES = 10
_DENSE = 0.25  # of that window; spikes never fill so much, and an oscillation of the ram does


def first_true(mask: np.ndarray) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def running(extreme: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """The least or greatest of each sample and the `width` - 1 before it."""
    values, covered = values.copy(), 1
    while covered < width:
        step = min(covered, width - covered)
        values[step:] = extreme(values[step:], values[:-step])
        covered += step
    return values


def first_run(mask: np.ndarray, count: int, within: int, since: int) -> int | None:
    """The first position, from `since` on, at which `count` of the last `within` samples are true."""
    at = np.flatnonzero(mask)
    ends = at[count - 1 :]
    ends = ends[(ends - at[: len(ends)] < within) & (ends >= since)]
    return int(ends[0]) if len(ends) else None


@dataclass(frozen=True)
class Persistence:
    samples: int
    """One more than the longest spike has."""

    @classmethod
    def of(cls, station: Station) -> "Persistence":
        return cls(round(station.settings.limits.spike.value * station.rate) + 1)

    @property
    def window(self) -> int:
        """How far back a mask should reach."""
        return _WINDOW_IN_SPIKES * self.samples

    def unbroken(self, mask: np.ndarray, since: int) -> int | None:
        return first_run(mask, self.samples, self.samples, since)

    def first(self, mask: np.ndarray, since: int) -> int | None:
        """Where it has been true for longer than a spike, or again and again."""
        found = self.unbroken(mask, since), first_run(mask, int(_DENSE * self.window), self.window, since)
        return min((at for at in found if at is not None), default=None)
