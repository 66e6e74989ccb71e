"""Checks a ramp, sample by sample, in stroke control. The checks stop the test when:

- the vertical LVDT differs too much from the commanded stroke;
- the load falls away while the ram advances, which is how a ramp normally ends;
- the LVDT stands still while the command advances;
- the load stays flat while the LVDT moves, which means that the load signal is clipped.

The lag is the time by which the ram may be behind its command. The floor is the load below which a reading counts as
noise. A span is the time in which the command advances by `_SPAN_MM`. A position is an index into the arrays of the
signals.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.cycles.flat_top import FEWEST_SAMPLES, ends_in_flat_top
from analysis.cycles.peak import BEDDING_STROKE, BEYOND_A_STONE, LEAST_STRENGTH, SOFTEST_FRAME
from analysis.events import EventKind
from analysis.messages import error
from analysis.specimen.strength import tensile_stress
from rig.engine.kinds.ramp.schedule import SEATING_STEP
from rig.engine.signals import Signals
from rig.engine.watch.guards import Finding, Guards
from rig.engine.watch.persistence import running
from rig.program.kinds.ramp import RampPlan
from rig.program.plan import Plan
from rig.station import Station

FALLEN = 0.5  # Below this share of its peak, the load has fallen. The halves are not yet crushed by then.
_SLACK = 0.2  # The vertical LVDT may differ from the ram by this many mm, because the fixture has play.
# The load must fall below this share of the plan's `down_to`, so that noise cannot end a ramp early.
_SURELY_BELOW = 0.85
_NEAR_THE_PEAK = 0.9  # Above this share of its peak, the load counts as still carried.
_SPAN_MM = 0.3  # While the command advances by this many mm, the ram must move and the load must change.
# A flat load is looked for over these numbers of spans. Slight clipping or noise needs the longer ones.
_FLAT_SPANS = (1.5, 3, 6)
_CHECKS_PER_SPAN = 10
_LEAST_SHARE = 0.05  # The LVDT must move by this share of the command. Even a stiff specimen in a soft frame does.
_COMMAND_NOISE = 0.01  # The command's reading may be wrong by this many mm.
_HUM_SECONDS = 0.1  # This time holds whole waves of both 50 and 60 Hz.
_MEDIANS_PER_SPAN = 6  # A reading is the median over a sixth of a span, so that a spike does not count.


class RampGuards(Guards):
    def __init__(self, plan: Plan, station: Station, full_scale: float) -> None:
        super().__init__(plan, station, full_scale)
        assert isinstance(plan, RampPlan)
        self._highest = self._limits.load.value
        self._down_to = _SURELY_BELOW * plan.down_to.value if plan.down_to else None
        self._stress_per_load = tensile_stress(1.0, plan.program.specimen.geometry)
        self._bedding = self._samples(BEDDING_STROKE / plan.speed.value)
        self._span = max(FEWEST_SAMPLES, self._samples(_SPAN_MM / plan.speed.value))
        self._peak = 0.0
        self._last_carried = 0
        """The latest sample at which the ram stood still, or the load was near its peak."""
        self.command_at_zero = 0.0
        """The commanded stroke at which the LVDTs were zeroed."""

    def _check_following(self, signals: Signals) -> Iterator[Finding]:
        yield from self._stroke_error(signals)
        if not self.expect_load:
            return
        yield from self._load_drop(signals)
        # At fixed sample numbers, so that the outcome does not depend on how the blocks are cut.
        step = self._span // _CHECKS_PER_SPAN
        first = max(signals.fresh, 2 * self._span + self._lag)
        first += -(signals.first + first) % step  # on to the next sample whose number is a multiple of the step
        for at in range(first, signals.volts.shape[1], step):
            finding = self._stall_or_clipping(signals, at)
            if finding:
                yield finding
                return

    def _recent(self, signals: Signals) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        """Return a position far enough before the newest block, and three arrays that begin there.

        They are the command, and its lowest and its highest value within the lag before each sample.
        """
        first = max(0, signals.fresh - self._lag - 2 * self._persistence.samples)
        command = signals.values["command"][first:] - self.command_at_zero
        return first, command, running(np.minimum, command, self._lag), running(np.maximum, command, self._lag)

    def _stroke_error(self, signals: Signals) -> Iterator[Finding]:
        """Compare the LVDT with the command. It may be behind by the frame's stretch under load, but never ahead."""
        first, command, least, most = self._recent(signals)
        moved = signals.values["vertical"][first:]
        is_off = moved > most + self._tolerance * np.abs(most) + _SLACK
        if self.expect_load:
            load = running(np.maximum, signals.values["load"][first:], self._lag)
            frame_stretch = load.clip(0) / SOFTEST_FRAME
            is_off |= moved < least - self._tolerance * np.abs(least) - _SLACK - frame_stretch
        at = self._persistence.unbroken(is_off, signals.fresh - first)
        if at is not None:
            message = error(
                "stroke.following-error",
                "The stroke was {stroke} while the command was {command}. Check the hydraulics, the vertical LVDT, "
                "and that the controller is in stroke control.",
                stroke=self._display.show(float(moved[at]), "length"),
                command=self._display.show(float(command[at]), "length"),
            )
            yield first + at, EventKind.FOLLOWING_ERROR, message, float(moved[at])

    def _load_drop(self, signals: Signals) -> Iterator[Finding]:
        """Find the fall of the load. After a low peak the ram goes on a little, since a stone may have given way."""
        first, command, least, most = self._recent(signals)
        since = signals.fresh - first
        load = signals.values["load"][first:]
        advancing = (command > least) & (command >= most - _COMMAND_NOISE) & (command > SEATING_STEP)

        # The peak so far is the highest load that has lasted longer than a spike.
        steady = running(np.minimum, load, self._persistence.samples)
        steady[:since] = 0  # these samples were handled with an earlier block
        peak = np.maximum.accumulate(np.maximum(steady, self._peak))
        self._peak = float(peak[-1])

        samples = signals.first + first + np.arange(len(load))
        carried = (steady > np.maximum(_NEAR_THE_PEAK * peak, self._floor)) | (most <= SEATING_STEP)
        last_carried = np.maximum.accumulate(np.where(carried, samples, self._last_carried))
        self._last_carried = int(last_carried[-1])

        fallen = load < np.maximum(FALLEN * peak, self._floor)
        if not fallen.any():
            return
        smooth = self._without_hum(signals.values["load"], first)
        stress = self._stress_per_load * peak
        # A fall counts if the load is gone, if the peak was too high for a stone, or if the load has not come back.
        has_no_load = (smooth < self._floor) & (stress > LEAST_STRENGTH)
        fallen &= has_no_load | (stress > BEYOND_A_STONE) | (samples - last_carried > self._bedding)
        if self._down_to:
            fallen &= smooth < self._down_to
        at = self._persistence.unbroken(fallen & advancing, since)
        if at is not None:
            message = error(
                "load.fell-away",
                "The load was lost while the ram was commanded to advance. Check the load cell and the hydraulics.",
            )
            yield first + at, EventKind.LOAD_DROP, message, float(load[at])

    def _without_hum(self, load: np.ndarray, first: int) -> np.ndarray:
        """Return the load from the position `first` on, each sample as the median of the time just before it."""
        width = self._samples(_HUM_SECONDS)
        if first < width:
            return load[first:]
        return np.median(sliding_window_view(load[first - width + 1 :], width), axis=1)

    def _stall_or_clipping(self, signals: Signals, at: int) -> Finding | None:
        """While the command advances the LVDT must move, and while the LVDT moves the load must change."""

        def level(name: str, end: int) -> float:
            """Return the median of a channel just before this position."""
            values = signals.values[name][end - self._span // _MEDIANS_PER_SPAN : end + 1]
            return float(np.sort(values)[len(values) // 2])

        begin = at - self._span - self._lag
        command = min(level("command", at), level("command", at - self._lag))
        commanded = command - level("command", begin)
        if commanded < _SPAN_MM - 3 * _COMMAND_NOISE:  # The command did not advance during the whole span.
            return None
        if level("vertical", at) - level("vertical", begin) < _LEAST_SHARE * commanded:
            message = error(
                "stroke.stood-still",
                "The vertical LVDT stood still while the command advanced. Check the hydraulics, the LVDT, and that "
                "the controller is in stroke control.",
            )
            return at, EventKind.FOLLOWING_ERROR, message, level("vertical", at)

        load = level("load", at)
        if load * self._stress_per_load < LEAST_STRENGTH:
            return None
        still_moving = level("vertical", at) - level("vertical", at - self._span // 2) > _LEAST_SHARE * commanded
        spans = [round(count * self._span) for count in _FLAT_SPANS]
        loads = signals.values["load"]
        if still_moving and any(ends_in_flat_top(loads[at - span : at]) for span in spans if span <= at):
            message = error(
                "load.clipped",
                "The load signal is clipped: it stayed at {load} while the ram advanced, so the true load is higher. "
                "Check the range of the load cell and of its conditioner.",
                load=self._display.show(load, "force"),
            )
            return at, EventKind.CLIPPED, message, load
        return None
