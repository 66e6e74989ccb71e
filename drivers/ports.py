"""The engine reaches a rig's instruments only through the three interfaces, or ports, that are defined here.

- A `Loader` makes the command: the voltage that tells the servo controller which load to apply.
- A `Daq` (data acquisition unit) samples the sensors, the command and Sync.
- An `Interlock` keeps the hydraulics enabled for as long as the engine shows that it is alive.

Sync is a logic signal that the loader raises at the start of each pulse, so that cycles can be counted. The preload is
the small load that stays on the specimen between pulses.

Everything here is in volts and seconds. The station file holds the calibration that turns volts into other units.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

SYNC_THRESHOLD = 1.65
"""Sync counts as high above this many volts, which is half of its 3.3 V logic level."""


class DeviceError(Exception):
    """An instrument failed, or cannot do what was asked. The text names the instrument."""

    def __init__(self, device: str, cause: str) -> None:
        super().__init__(f"{device}: {cause}")


class LinkError(DeviceError):
    """No complete reply came, and the same call may safely be made again.

    The engine repeats the call for as long as the measured signals are good.
    """


@dataclass(frozen=True)
class Train:
    """A train is a number of equal pulses from the preload to `peak`. It is endless if `cycles` is None."""

    peak: float
    cycles: int | None


@dataclass(frozen=True)
class Rest:
    """During a rest, the command stays at the preload."""

    seconds: float


@dataclass(frozen=True)
class Schedule:
    """A schedule describes the pulse trains and rests that a loader plays, in their order."""

    period: float
    pulse: float
    """The pulse is the loaded part of each period. A continuous sine is a pulse that is as long as its period."""
    preload: float
    highest: float
    """This is the peak that is furthest from zero. All levels have its sign."""
    max_trim: float
    """This is the largest gain that `Loader.trim` may apply."""
    steps: Callable[[], Iterator[Train | Rest]]
    """Each call gives a new iterator that starts at the first step. It may never end."""
    ramp: bool = False
    """If true, a pulse is not a haversine. It rises linearly for `pulse` seconds, and falls for the rest of its period.
    """

    def shape(self, phase: np.ndarray, rate: float) -> np.ndarray:
        """Return the pulse's height at `phase` samples into a cycle, from 0 at the preload to 1 at the peak.

        `rate` is in samples per second.
        """
        period_samples = self.period * rate
        pulse_samples = self.pulse * rate
        if self.ramp:
            rising = phase / pulse_samples
            falling = (period_samples - phase) / (period_samples - pulse_samples)
            return np.asarray(np.minimum(rising, falling))
        haversine = np.sin(np.pi * phase / pulse_samples) ** 2
        return np.where(phase < pulse_samples, haversine, 0)


@dataclass(frozen=True)
class Dwell:
    """A dwell is a steady load, during which Sync stays low.

    The command rises linearly from the preload to `level`, stays there for `seconds`, and returns linearly.
    """

    preload: float
    level: float
    rise: float
    """The rise takes this many seconds, and so does the return."""
    seconds: float
    max_trim: float
    """This is the largest gain that `Loader.trim` may apply."""

    @property
    def duration(self) -> float:
        return self.seconds + 2 * self.rise

    def shape(self, elapsed: np.ndarray, end: float) -> np.ndarray:
        """Return the height at the times `elapsed`, from 0 at the preload to 1 at the level.

        The return to the preload is complete at `end`. Both arguments are in seconds from the start.
        """
        seconds_from_nearer_end = np.minimum(elapsed, end - elapsed)
        return np.asarray(np.clip(seconds_from_nearer_end / self.rise, 0, 1))

    def earliest_end(self, elapsed: float) -> float:
        """Return when the command is back at the preload, if it begins to return at `elapsed` seconds."""
        return_seconds = min(elapsed, self.rise)
        return min(self.duration, elapsed + return_seconds)


@dataclass(frozen=True)
class Samples:
    """This is one block of consecutive samples from a `Daq`."""

    first: int
    """This many samples came before the block."""
    volts: np.ndarray
    """The array is float32, and has a row for each input."""


class Device(Protocol):
    """Every driver can be opened and closed, whichever port it serves."""

    def open(self) -> str:
        """Connect, make sure that it is the right instrument, put it in a safe state, and return its identity."""

    def close(self) -> None:
        """Release the instrument. This may be called at any time, and more than once."""


class Loader(Device, Protocol):
    """A loader plays a schedule on its own clock, and raises Sync at the start of each pulse.

    A call may take seconds. The engine therefore makes the calls from a separate thread, one at a time.
    """

    def refusal(self, schedule: Schedule) -> str | None:
        """Return why the loader cannot play the schedule, or None if it can. Do not contact the instrument."""

    def prepare(self, schedule: Schedule) -> None:
        """Take the schedule and verify every setting. Meanwhile the command stays between zero and the preload."""

    def seat(self, seconds: float) -> None:
        """Ramp the command to the preload, over the given time."""

    def start(self) -> None:
        """Play the schedule once, then hold the preload."""

    def trim(self, gain: float) -> None:
        """Scale each peak's height above the preload by `gain`, until the next `prepare`."""

    def hold(self) -> None:
        """Go back to the preload, no later than the end of the running cycle."""

    def stop(self) -> None:
        """Command zero load at once."""

    def check(self) -> None:
        """Raise DeviceError if the instrument is no longer doing as it was told."""


@runtime_checkable
class BalancingLoader(Protocol):
    """A loader may also be able to shift the whole wave. If it cannot, only the peaks of a sine are corrected."""

    def balance(self, gain: float, lift: float) -> None:
        """Apply `gain` as `trim` does, and move the whole wave by `lift` volts.

        The valley never passes zero, and the peak never passes the highest that `trim` could give. `hold` goes back to
        the preload without the lift.
        """


@runtime_checkable
class StreamingLoader(Protocol):
    """A loader that computes each cycle as it plays may also trim each load level separately.

    With any other loader, one gain serves all levels.
    """

    lead: float
    """The loader queues this many seconds ahead, so `trim`, `trim_levels` and `balance` take effect this much later."""

    def trim_levels(self, gain: float, levels: Mapping[float, float]) -> None:
        """Apply `gain` as `trim` does, except to the peaks in `levels`, which maps a `Train.peak` to its own gain."""


@runtime_checkable
class DwellingLoader(Protocol):
    """A loader may also be able to play a `Dwell`. If it cannot, a program that holds a steady load is refused."""

    def dwell_refusal(self, dwell: Dwell) -> str | None:
        """Return why the loader cannot play the dwell, or None if it can. Do not contact the instrument."""

    def prepare_dwell(self, dwell: Dwell) -> None:
        """Do as `prepare` does, with a dwell in place of a schedule. `start` plays it once, on the loader's own clock.

        `trim` scales its height while it plays. `hold` ends it early with a linear return, which takes `rise` at most.
        """


class Daq(Device, Protocol):
    """A data acquisition unit samples analogue inputs continuously, on its own clock."""

    full_scale: float
    """An input saturates at this many volts."""

    def refusal(self, inputs: Mapping[str, int], rate: float) -> str | None:
        """Return why the inputs cannot be sampled at `rate`, or None if they can. Do not contact the instrument."""

    def start(self, inputs: Mapping[str, int], rate: float) -> None:
        """Start sampling at `rate` samples per second.

        `inputs` maps the station's channel names to input numbers. The rows of each block come in the same order.
        """

    def read(self) -> Samples:
        """Return the samples that follow the last block, within 0.1 s. The block may be empty.

        Raise DeviceError if data was lost or may be corrupt.
        """


class Interlock(Device, Protocol):
    """An interlock keeps the hydraulics enabled only while its watchdog is fed.

    Once the hydraulics have dropped, only `enable` brings them back.
    """

    def enable(self, timeout: float) -> None:
        """Arm the watchdog and enable the hydraulics. They drop if `feed` is not called for `timeout` seconds."""

    def feed(self) -> None:
        """Restart the watchdog's timer. Raise DeviceError if the hydraulics have dropped."""

    def disable(self) -> None:
        """Drop the hydraulics."""

    def check(self) -> None:
        """Raise DeviceError if the link has failed since `open`. The engine asks after a fault, to find its cause."""
