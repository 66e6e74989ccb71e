"""The latest samples, in volts and in physical units."""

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
    """The newest block, behind enough earlier samples to look back on."""

    station: Station
    volts: np.ndarray
    first: int = 0
    """The number of the first sample held."""
    fresh: int = 0
    """The position of the newest block's first sample."""
    zeros: dict[str, float] | None = None
    """Of the LVDTs, and the load's tare."""
    shifts: dict[str, float] = field(default_factory=dict)
    """By how much each LVDT has been reseated since it was zeroed."""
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
        return self.first + self.volts.shape[1]

    def in_step(self, block: Samples, due: int) -> Samples:
        if block.first != due or len(block.volts) != len(self.volts):
            cause = error(
                "acquisition.samples-lost",
                "samples were lost: number {received} came where {expected} was due.",
                received=block.first,
                expected=due,
            )
            raise DeviceError("Acquisition", cause)
        return block

    def extended(self, block: Samples, history: int) -> "Signals":
        self.in_step(block, self.end)
        kept = self.volts[:, -history:]
        volts = np.concatenate([kept, block.volts], axis=1, dtype=np.float32)
        first = block.first - kept.shape[1]
        signals = Signals(self.station, volts, first, kept.shape[1], self.zeros, self.shifts, self.gauge_rule)
        # Until the LVDTs are zeroed at the preload, their limits count from where they first stood.
        return signals if self.zeros is not None else signals.zeroed(slice(0, 1))

    def zeroed(self, over: slice) -> "Signals":
        bare = replace(self, zeros={}, shifts={})
        zeros = {name: steady_mean(bare.values[name][over]) for name in LVDTS if name in bare.values}
        return replace(self, zeros=(self.zeros or {}) | zeros, shifts={})

    def row(self, name: str) -> np.ndarray:
        """A channel's volts."""
        return self.volts[list(self.station.inputs).index(name)]

    def as_first_seated(self, first: int, stop: int) -> np.ndarray:
        """The channels' volts at these samples, as they would read had no LVDT been reseated."""
        volts = self.volts[:-1, first - self.first : stop - self.first]
        return volts - self._column(self.shifts) / self.station.calibration[1] if self.shifts else volts

    def _column(self, by_name: dict[str, float]) -> np.ndarray:
        return np.array([[by_name.get(name, 0.0)] for name in self.station.channels], np.float32)

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """By channel, in N, mm and °C."""
        names, (offsets, scales) = self.station.channels, self.station.calibration
        values = self.volts[: len(names)] - offsets
        values *= scales
        values -= self._column(self.zeros or {})
        if self.shifts:
            values -= self._column(self.shifts)
        return dict(zip(names, values, strict=True))

    @cached_property
    def measures(self) -> dict[str, np.ndarray]:
        """As `values`, but with the specimen's deformation as `horizontal`, in place of its gauges."""
        return self.gauge_rule.measures(self.values)

    def mean(self, name: str, seconds: float) -> float:
        return steady_mean(self.measures[name][-max(1, round(seconds * self.station.rate)) :])
