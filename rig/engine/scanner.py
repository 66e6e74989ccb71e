"""Reads the acquisition, and decides when its samples are shown to the monitor.

To scan samples is to pass them to the monitor, which turns them into rows and alarms. A block of samples is calm if a
quick check finds it well inside all limits.
"""

from collections.abc import Callable

import numpy as np

from drivers.ports import DeviceError, Samples
from rig.engine.instruments import Instruments
from rig.engine.monitor import Monitor, Scan
from rig.engine.watch.precheck import FastPrecheck
from rig.program.plan import Plan
from rig.station import Station

SCAN_SECONDS = 0.06
"""The spacing of scans while all is calm. More scans would cost CPU time, and fewer would delay a cycle's alarms."""


class Scanner:
    """Gathers calm blocks, and scans them together.

    A regular scan follows the block that ends `SCAN_SECONDS` or more after the last regular one. An extra scan comes
    when a block is not calm, when the sequencer's deadline is reached, or when a request waits. Extra scans do not
    move the regular ones, so with blocks of one size those lie on a fixed grid of samples.
    """

    def __init__(
        self, plan: Plan, station: Station, instruments: Instruments, monitor: Monitor, has_request: Callable[[], bool]
    ) -> None:
        self._daq = instruments.daq
        self._monitor = monitor
        self._has_request = has_request
        self._precheck = FastPrecheck(plan, station, instruments.daq.full_scale)
        self._scan_spacing = max(1, round(SCAN_SECONDS * station.rate))
        self._next_regular_scan = 0
        self._read_failure: DeviceError | None = None

    def next_scan(self, deadline: float) -> Scan | None:
        """Scan the next samples, or return None if none came. The `deadline` is a sample's number."""
        block = self._gather(deadline)
        if not block.volts.size:
            return None
        return self._monitor.scan(block)

    def _gather(self, deadline: float) -> Samples:
        if self._read_failure:
            raise self._read_failure
        scanned = self._monitor.signals
        if scanned.end >= self._next_regular_scan:
            self._next_regular_scan = scanned.end + self._scan_spacing
        until = min(deadline, self._next_regular_scan)
        blocks = [self._daq.read()]
        while blocks[-1].volts.size:
            latest = blocks[-1]
            end = latest.first + latest.volts.shape[1]
            if end >= until or self._has_request() or not self._precheck.is_calm(latest.volts, scanned):
                break
            try:
                blocks.append(scanned.in_step(self._daq.read(), end))
            except DeviceError as failure:  # The samples before the failure are good, so they are scanned first.
                self._read_failure = failure
                break
        return Samples(blocks[0].first, np.hstack([block.volts for block in blocks]))
