"""Runs the fast simulator faster than the engine's loop could, and gives the same run as that loop.

The engine does not know of this module. It sees only a scanner whose scans are sometimes long.
"""

import math
from collections.abc import Callable

from rig.engine.instruments import Instruments
from rig.engine.monitor import Monitor, Scan
from rig.engine.scanner import Scanner
from rig.program.plan import Plan
from rig.station import Station
from sim.simulator import FastSimulator
from sim.snapshot import Snapshot

_SHORTEST_LEAP_SECONDS = 1.0  # A shorter leap would cost more time than it saves.
_ALARM_DELAY_SECONDS = 1.0  # an alarm is raised within this time after the sample that it names


class FastForwardScanner(Scanner):
    """Leaps over the stretches in which the engine would do nothing but record.

    A leap is one long block. It ends where the ordinary scanner would also have ended a scan. If it raises an alarm,
    the simulator and the monitor are restored to their state before the leap, and the leap is cut short before that
    alarm. The ordinary scanner then takes over until the alarm comes again. So the engine acts on each alarm at the
    same sample as in real time.
    """

    def __init__(
        self, plan: Plan, station: Station, instruments: Instruments, monitor: Monitor, has_request: Callable[[], bool]
    ) -> None:
        super().__init__(plan, station, instruments, monitor, has_request)
        assert isinstance(instruments.daq, FastSimulator)
        self._simulator = instruments.daq
        self._block = self._simulator.block_samples
        self._grid = math.ceil(self._scan_spacing / self._block) * self._block
        """The samples between the ordinary scanner's regular scans."""
        self._shortest_leap = round(_SHORTEST_LEAP_SECONDS * station.rate)
        self._alarm_delay = round(_ALARM_DELAY_SECONDS * station.rate)
        self._next_leap = self._shortest_leap
        """The length of the next leap, in samples: twice that of the last one."""
        self._no_leap_before = 0
        """While an alarm is awaited, the sample by which it will have come."""

    def next_scan(self, deadline: float) -> Scan | None:
        scan = self._leap(deadline) if self._may_leap() else None
        if scan is None:
            scan = super().next_scan(deadline)
        if scan and scan.alarms:
            self._no_leap_before = 0
        return scan

    def _may_leap(self) -> bool:
        # The moments after a stop are never leapt over, since the specimen is judged by the samples last scanned.
        if not self._simulator.frame.pressure or self._has_request():
            return False
        return self._monitor.signals.end >= self._no_leap_before

    def _leap(self, deadline: float) -> Scan | None:
        """Return the scan of a long block without alarms, or None if the next alarm is too near."""
        simulator = self._simulator
        start = self._monitor.signals.end
        end = self._last_regular_scan(start + min(self._next_leap, simulator.longest_leap()))
        if deadline < end:
            # The ordinary scanner would stop with the block that holds the deadline.
            end = (int(deadline) // self._block + 1) * self._block
        while end > start:
            before = Snapshot(simulator.frame, simulator.loader, simulator.interlock, self._monitor)
            scan = self._monitor.scan(simulator.leap(end - start))
            if not scan.alarms:
                self._next_regular_scan = self._last_regular_scan(end) + self._scan_spacing
                self._next_leap = max(self._shortest_leap, 2 * (end - start))
                simulator.keep_pace(end - start)
                return scan
            before.restore()
            first_alarm = min(scan.alarms[0].sample, end - 1)
            self._no_leap_before = min(end, max(start, first_alarm) + self._alarm_delay)
            self._next_leap = self._shortest_leap
            end = self._last_regular_scan(first_alarm)
        return None

    def _last_regular_scan(self, sample: int) -> int:
        return sample - sample % self._grid
