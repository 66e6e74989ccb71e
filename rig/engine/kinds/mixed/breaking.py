"""Decides whether a specimen broke during a hold, which is a steady load.

A *window* is a short time over which the readings are averaged. A *trip* is the alarm that stopped the test.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.cycles.filters import running_median
from analysis.cycles.fracture import UNBROKEN, Verdict, judge
from analysis.cycles.rows import DIRECTIONS, blank_rows, columns_of
from analysis.events import EventKind, Outcome
from rig.engine.cutter import HOLD_SECONDS
from rig.engine.signals import Signals
from rig.engine.states import Alarm
from rig.engine.watch import evidence
from rig.engine.watch.split import has_split, split_alarm, split_verdict
from rig.station import Station

# This time before the stop is examined. It is longer than any limit takes to trip, but too short for much creep.
_LOOKED_BACK_SECONDS = 0.6
_LEAST_OPENING = 0.1  # A break must move a gauge by at least this many mm, as for a crack under pulses.
# The specimen is wide open if every gauge reads more than this, in mm. An unbroken one usually creeps less.
_WIDE_OPEN = 0.5
_SPLIT_WINDOWS = 5  # A split is looked for in this many windows. The first, the middle and the last are compared.
_END_OF_TRAVEL = (EventKind.STROKE_LIMIT, EventKind.DEFORMATION_LIMIT, EventKind.SATURATED)


class HoldSplitWatch:
    """Finds a disc that has split in a hold, and whose halves go on carrying the load."""

    def __init__(self, station: Station) -> None:
        self._jump = station.settings.limits.jump.value
        self._levels: list[Sequence[float]] = []

    def check(self, end: int, cycle: int, horizontal: float, vertical: float) -> Iterator[Alarm]:
        """Take the mean deformations of the next window under the load."""
        self._levels = [*self._levels, (horizontal, vertical)][-_SPLIT_WINDOWS:]
        if len(self._levels) < _SPLIT_WINDOWS:
            return
        # A split may fall on the border of two windows, so every second window is compared.
        if has_split(np.transpose(self._levels[::2]), self._jump).any():
            yield split_alarm(end, cycle)


def hold_verdict(
    signals: Signals, cycle: int, stopped_at: int, trip: Alarm | None, load_floor: float, lost: Collection[str]
) -> Verdict:
    """Judge a test that ended in or after a hold. `lost` names the gauges that measure nothing."""
    looked_back = round(_LOOKED_BACK_SECONDS * signals.station.rate)
    if trip and trip.kind == EventKind.SPLIT:
        verdict = split_verdict(signals, trip, looked_back, "at once")
    else:
        verdict = _from_samples(signals, (cycle, stopped_at - looked_back), stopped_at, load_floor, lost)
    if verdict.outcome == Outcome.UNBROKEN and trip and trip.kind in _END_OF_TRAVEL and _is_wide_open(signals, lost):
        verdict = Verdict("unsure", cycle, "it deformed as far as the rig can follow")
    if verdict.outcome == Outcome.UNBROKEN:
        return verdict
    when = f"in the hold after cycle {cycle}" if cycle else "in a hold"
    return replace(verdict, cycle=cycle, when=when)


def _is_wide_open(signals: Signals, lost: Collection[str]) -> bool:
    working = [name for name in signals.station.directions if name not in lost]
    return bool(working) and all(signals.mean(name, HOLD_SECONDS) > _WIDE_OPEN for name in working)


def _from_samples(
    signals: Signals, begin: tuple[int, int], stopped_at: int, load_floor: float, lost: Collection[str]
) -> Verdict:
    """Judge the samples as those of one cycle. `begin` is the number of that cycle and its first sample."""
    no_rows = blank_rows(0)
    moments = evidence.last_moments(signals, no_rows, [begin], stopped_at, load_floor)
    if moments is None:
        return UNBROKEN
    working = [name for name in DIRECTIONS if name in moments.signals and name not in lost]
    readings = [running_median(moments.signals[name], 2 * moments.spike - 1) for name in working]
    # An unbroken specimen closes when its load is removed. `judge` would mistake that for a withdrawn gauge.
    if readings and all(reading.max() - reading[0] < _LEAST_OPENING for reading in readings):
        return UNBROKEN
    return judge(columns_of(no_rows), moments, lost)
