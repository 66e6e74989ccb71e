"""Notices when the samples stop coming.

A silence is a time in which the acquisition is read but gives nothing, and it is a fault. A stall is a time in which
the PC itself stood still. Its samples arrive late, so it is only logged.
"""

import math

from analysis.messages import Message, warning
from drivers.ports import DeviceError
from rig.engine.instruments import Clock
from rig.station import Station

SILENCE_SECONDS = 1.0
_LONGEST_READ_SECONDS = 0.15  # a read that took longer was held up by the PC, and not by the instrument
_STALL_SECONDS = 1.0  # a longer gap between two scans is a stall
_RECENT_SECONDS = 3.0  # a fault that comes this soon after a stall may have been caused by it
_WATCHDOG_MARGIN_SECONDS = 0.5  # The watchdog may have been fed for the last time this long before the stall.


class StallWatch:
    """Keeps the times, by the PC's clock, at which samples came."""

    def __init__(self, clock: Clock, station: Station) -> None:
        self._clock = clock
        self._watchdog = station.settings.watchdog
        self._last_arrival = clock.monotonic()
        self._silent_seconds = 0.0
        self._stall_ended = -math.inf
        self._stall_seconds = 0.0

    @property
    def seconds_since_samples(self) -> float:
        return self._clock.monotonic() - self._last_arrival

    def start(self) -> None:
        """Count from now. The time that the instruments took to open does not count as a stall."""
        self._last_arrival = self._clock.monotonic()

    def note_empty_read(self, asked_at: float) -> None:
        """Raise DeviceError if the acquisition has been silent for too long."""
        self._silent_seconds += min(self._clock.monotonic() - asked_at, _LONGEST_READ_SECONDS)
        if self._silent_seconds > SILENCE_SECONDS:
            raise DeviceError("Acquisition", f"no samples came for {SILENCE_SECONDS} s. Check its cable.")

    def note_arrival(self) -> float | None:
        """Return the length in seconds of the stall that these samples have ended, if there was one."""
        now = self._clock.monotonic()
        gap = now - self._last_arrival
        self._last_arrival = now
        self._silent_seconds = 0.0
        if gap <= _STALL_SECONDS or self._clock.can_wait:
            return None
        self._stall_ended = now
        self._stall_seconds = gap
        return gap

    def cause_of_fault(self) -> Message | None:
        """Describe the last stall, if it was recent and long enough for the watchdog to have acted."""
        is_recent = self._last_arrival - self._stall_ended < _RECENT_SECONDS
        is_long = self._stall_seconds > self._watchdog.value - _WATCHDOG_MARGIN_SECONDS
        if not (is_recent and is_long):
            return None
        return warning(
            "engine.stall-beyond-watchdog",
            "This PC, or its link to the acquisition, stood still for {seconds:.1f} s, and the station's "
            "watchdog allows {watchdog}.",
            seconds=self._stall_seconds,
            watchdog=self._watchdog,
        )
