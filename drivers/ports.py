"""What the engine needs of a rig. Everything here is in volts and seconds: calibration is the station's business."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

SYNC_THRESHOLD = 1.65


class DeviceError(Exception):
    """An instrument failed, or cannot do what was asked. The text names it."""

    def __init__(self, device: str, cause: str) -> None:
        super().__init__(f"{device}: {cause}")


class LinkError(DeviceError):
    """No whole reply came, and the same call may safely be made again. While the signals are good, the engine does."""


@dataclass(frozen=True)
class Train:
    """Equal pulses from the preload to `peak`; endless if `cycles` is None."""

    peak: float
    cycles: int | None


@dataclass(frozen=True)
class Rest:
    seconds: float


@dataclass(frozen=True)
class Schedule:
    period: float
    pulse: float
    """The loaded part of each period. A continuous sine is a pulse as long as its period."""
    preload: float
    highest: float
    """The peak that is furthest from zero. All levels have its sign."""
    max_trim: float
    steps: Callable[[], Iterator[Train | Rest]]
    """Starts afresh at each call, and may never end."""
    ramp: bool = False
    """Each pulse is no haversine, but rises evenly for `pulse` seconds and falls evenly for the rest of its period."""

    def shape(self, phase: np.ndarray, rate: float) -> np.ndarray:
        """From 0 at the preload to 1 at the peak, at `phase` samples into a cycle."""
        period, pulse = self.period * rate, self.pulse * rate
        if self.ramp:
            return np.asarray(np.minimum(phase / pulse, (period - phase) / (period - pulse)))
        return np.where(phase < pulse, np.sin(np.pi * phase / pulse) ** 2, 0)


@dataclass(frozen=True)
class Dwell:
    """A steady load: an even rise from the preload to `level`, `seconds` there, and an even return. Sync stays low."""

    preload: float
    level: float
    rise: float
    """The seconds that the rise takes, and the return too."""
    seconds: float
    max_trim: float

    @property
    def duration(self) -> float:
        return self.seconds + 2 * self.rise

    def shape(self, elapsed: np.ndarray, end: float) -> np.ndarray:
        """From 0 at the preload to 1 at the level, if the return is over at `end`. Both are seconds from the start."""
        return np.asarray(np.clip(np.minimum(elapsed, end - elapsed) / self.rise, 0, 1))

    def earliest_end(self, elapsed: float) -> float:
        """When the command is back at the preload, if it begins to return after so many seconds."""
        return min(self.duration, elapsed + min(elapsed, self.rise))


@dataclass(frozen=True)
class Samples:
    first: int
    """The number of samples that came before these."""
    volts: np.ndarray
    """float32, a row for each input."""


class Device(Protocol):
    def open(self) -> str:
        """Connect, make sure that it is the right instrument, leave it harmless, and return its identity."""

    def close(self) -> None:
        """Release it. May be called at any time, and more than once."""


class Loader(Device, Protocol):
    """Plays a schedule on its own clock, and raises Sync at the start of each pulse.

    A call may take seconds: the engine makes them from a thread of their own, one at a time.
    """

    def refusal(self, schedule: Schedule) -> str | None:
        """Why it cannot play this, without touching the instrument."""

    def prepare(self, schedule: Schedule) -> None:
        """Take the schedule and verify every setting. The command stays between zero and the preload."""

    def seat(self, seconds: float) -> None:
        """Ramp to the preload."""

    def start(self) -> None:
        """Play the schedule once, then hold the preload."""

    def trim(self, gain: float) -> None:
        """Scale each peak's height above the preload, until the next `prepare`."""

    def hold(self) -> None:
        """Go back to the preload, no later than the end of the running cycle."""

    def stop(self) -> None:
        """Command zero load at once."""

    def check(self) -> None:
        """Raise DeviceError if the instrument is no longer doing as it was told."""


@runtime_checkable
class BalancingLoader(Protocol):
    """A loader may also have this. Without it, only the peaks of a sine are compensated."""

    def balance(self, gain: float, lift: float) -> None:
        """As `trim`, with the whole wave moved by `lift` volts. Its valley never passes zero, nor its peak the most
        that `trim` could give. `hold` goes back to the preload itself."""


@runtime_checkable
class StreamingLoader(Protocol):
    """A loader that makes each cycle anew may also have this. Without it, one gain serves all levels."""

    lead: float
    """The seconds that it has queued ahead, by which `trim`, `trim_levels` and `balance` come late."""

    def trim_levels(self, gain: float, levels: Mapping[float, float]) -> None:
        """As `trim`, but each peak in `levels`, as the schedule's trains give it, has its own gain."""


@runtime_checkable
class DwellingLoader(Protocol):
    """A loader may also have this. Without it, a program with a hold is refused."""

    def dwell_refusal(self, dwell: Dwell) -> str | None:
        """Why it cannot play this, without touching the instrument."""

    def prepare_dwell(self, dwell: Dwell) -> None:
        """As `prepare`, with the dwell in place of a schedule. `start` plays it once, on the loader's own clock.

        `trim` scales its height while it plays. `hold` ends it early with an even return, which takes `rise` at most.
        """


class Daq(Device, Protocol):
    full_scale: float
    """The volts at which an input saturates."""

    def refusal(self, inputs: Mapping[str, int], rate: float) -> str | None:
        """Why it cannot sample these, without touching the instrument."""

    def start(self, inputs: Mapping[str, int], rate: float) -> None:
        """Sample the inputs, whose rows come in this order. The names are the station's channels."""

    def read(self) -> Samples:
        """The next samples, without a gap, within 0.1 s; perhaps none. Lost or doubtful data is a DeviceError."""


class Interlock(Device, Protocol):
    """Keeps the hydraulics enabled only while it is fed. Once they have dropped, only `enable` brings them back."""

    def enable(self, timeout: float) -> None: ...

    def feed(self) -> None:
        """Raise DeviceError if the hydraulics have dropped."""

    def disable(self) -> None: ...

    def check(self) -> None:
        """Raise DeviceError if its link has failed since `open`. Asked after a fault, to find its cause."""
