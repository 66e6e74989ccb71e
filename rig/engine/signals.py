"""Keeps the latest samples, in volts and in physical units.

A sample's number counts from the start of the acquisition. Its position is its index in the arrays that are held here,
which is its number minus `first`.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from analysis.cycles.filters import steady_mean
from analysis.gauge_rule import GaugeRule
from analysis.messages import error
from drivers.ports import DeviceError, Samples
from rig.station import LVDTS, Station


@dataclass(frozen=True)
class Signals:
    """The newest block of samples, with enough earlier samples before it for the checks that look back."""

    station: Station
    volts: np.ndarray
    """There is one row for each channel of the station, and a last row for Sync."""
    first: int = 0
    """The number of the first sample held."""
    fresh: int = 0
    """The position of the newest block's first sample."""
    zeros: dict[str, float] | None = None
    """The reading that counts as zero, for each LVDT in mm and for the load (its tare) in N."""
    shifts: dict[str, float] = field(default_factory=dict)
    """How far each zero has moved since it was set, because an LVDT was reseated or the load was tared again."""
    gauge_rule: GaugeRule = GaugeRule.SINGLE

    @classmethod
    def empty(
        cls,
        station: Station,
        zeros: dict[str, float] | None,
        shifts: dict[str, float],
        gauge_rule: GaugeRule = GaugeRule.SINGLE,
    ) -> "Signals":
        volts = np.zeros((len(station.inputs), 0), np.float32)
        return cls(station, volts, zeros=zeros, shifts=shifts, gauge_rule=gauge_rule)

    def with_volts(self, volts: np.ndarray) -> "Signals":
        """Return other samples, to be read with the same zeros and by the same rule."""
        return Signals(self.station, volts, 0, 0, self.zeros, self.shifts, self.gauge_rule)

    @property
    def end(self) -> int:
        """The number of the sample that comes next."""
        return self.first + self.volts.shape[1]

    @property
    def sync(self) -> np.ndarray:
        """The volts of the Sync input."""
        return self.volts[-1]

    def in_step(self, block: Samples, expected_first: int) -> Samples:
        """Return the block. Raise DeviceError if it does not begin with the expected sample, or lacks a channel."""
        if block.first != expected_first or len(block.volts) != len(self.volts):
            cause = error(
                "acquisition.samples-lost",
                "samples were lost: number {received} came instead of {expected}.",
                received=block.first,
                expected=expected_first,
            )
            raise DeviceError("Acquisition", cause)
        return block

    def extended(self, block: Samples, history: int) -> "Signals":
        """Return signals with this as the newest block, and with at most `history` samples before it."""
        self.in_step(block, self.end)
        kept = self.volts[:, -history:]
        volts = np.concatenate([kept, block.volts], axis=1, dtype=np.float32)
        first = block.first - kept.shape[1]
        signals = Signals(self.station, volts, first, kept.shape[1], self.zeros, self.shifts, self.gauge_rule)
        if self.zeros is None:
            # Until the LVDTs are zeroed at the preload, their limits count from their very first reading.
            return signals.zeroed(slice(0, 1))
        return signals

    def zeroed(self, positions: slice) -> "Signals":
        """Return the same samples, with each LVDT zeroed at its mean over these positions. The tare is kept."""
        readings = replace(self, zeros={}, shifts={}).values
        zeros = {name: steady_mean(readings[name][positions]) for name in LVDTS if name in readings}
        return replace(self, zeros=(self.zeros or {}) | zeros, shifts={})

    def row(self, name: str) -> np.ndarray:
        """Return the volts of one channel."""
        return self.volts[list(self.station.inputs).index(name)]

    def unshifted_volts(self, first: int, stop: int) -> np.ndarray:
        """Return the channels' volts between these sample numbers, as they would read if no zero had been shifted."""
        volts = self.volts[:-1, first - self.first : stop - self.first]
        if not self.shifts:
            return volts
        _, scales = self.station.calibration
        return volts - self._as_column(self.shifts) / scales

    def _as_column(self, by_channel: dict[str, float]) -> np.ndarray:
        """Return one row for each channel, with 0 for a channel that has no value."""
        return np.array([[by_channel.get(name, 0.0)] for name in self.station.channels], np.float32)

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """The readings of each channel from its zero, in N, mm and °C."""
        names = self.station.channels
        offsets, scales = self.station.calibration
        values = self.volts[: len(names)] - offsets
        values *= scales
        values -= self._as_column(self.zeros or {})
        if self.shifts:
            values -= self._as_column(self.shifts)
        return dict(zip(names, values, strict=True))

    @cached_property
    def measures(self) -> dict[str, np.ndarray]:
        """The same as `values`, but with the horizontal gauges combined into one deformation, `horizontal`."""
        return self.gauge_rule.measures(self.values)

    def mean(self, name: str, seconds: float) -> float:
        """Return the mean of one of the `measures` over the last seconds, without its spikes."""
        count = max(1, round(seconds * self.station.rate))
        return steady_mean(self.measures[name][-count:])
